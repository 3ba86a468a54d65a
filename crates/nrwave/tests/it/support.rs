//! Running the `nrwave` command in a folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use nrwave::Complex32;
use nrwave_testdata::{Array, read_npy};
use tempfile::TempDir;

/// A temporary working folder. A command `line` is what follows `nrwave`, split at white space.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The samples of a `cf32` file.
    pub fn samples(&self, name: &str) -> Vec<Complex32> {
        let bytes = self.read(name);
        let parts: Vec<f32> = bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
        assert_eq!(bytes.len() % 8, 0, "{name} ends within a sample");
        parts.as_chunks().0.iter().map(|&[re, im]| Complex32::new(re, im)).collect()
    }

    /// A file that `--grid` wrote.
    pub fn grid(&self, name: &str) -> Array<Complex32> {
        let array = read_npy(self.path(name));
        assert_eq!(array.dtype(), "<c8");
        array.complex()
    }

    /// The names of the files, hidden ones too, in order.
    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(program());
        command.args(line.split_whitespace()).current_dir(&self.0).stdin(Stdio::null());
        command
    }

    /// Runs a command that must end with the exit status `status`.
    #[track_caller]
    pub fn run(&self, line: &str, status: i32) -> Output {
        let output = self.command(line).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "nrwave {line}\n{stderr}");
        output
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        text(self.run(line, 0).stdout)
    }

    /// The `--json` result of a command that must succeed.
    #[track_caller]
    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// Checks that a command ends with status 2 and a message that holds all `phrases`, and writes nothing.
    #[track_caller]
    pub fn assert_refused(&self, line: &str, phrases: &[&str]) {
        let before = self.files();
        let output = self.run(line, 2);
        assert_contains(&text(output.stderr), phrases);
        assert!(output.stdout.is_empty(), "nrwave {line} printed a result");
        assert_eq!(self.files(), before, "nrwave {line} left a file");
    }
}

/// The built command, or the script that starts it under an emulator.
pub fn program() -> &'static str {
    static EMULATED: LazyLock<Option<String>> = LazyLock::new(|| std::env::var("NRWAVE_EMULATED").ok());
    EMULATED.as_deref().unwrap_or(env!("CARGO_BIN_EXE_nrwave"))
}

pub fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap()
}

#[track_caller]
pub fn assert_contains(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "{phrase:?} is not in:\n{text}");
    }
}

/// The first carrier's grid.
pub fn grid_of(scenario: &str) -> nrwave::generate::CarrierGrid {
    let scenario = nrwave::Scenario::from_toml(scenario).unwrap();
    nrwave::Generator::new(&scenario, &Default::default()).unwrap().grid(0).unwrap()
}

/// The analysis of a scenario's own samples.
pub fn analysis_of(scenario: &str) -> serde_json::Value {
    let folder = Folder::new();
    folder.write("s.toml", scenario);
    folder.ok("generate s.toml -o s.sigmf-meta");
    let output = folder.command("analyze s.sigmf-meta --json").output().unwrap();
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", text(output.stderr)))
}

#[track_caller]
pub fn assert_same(grid: &[Complex32], expected: &[Complex32]) {
    assert!(grid.len() == expected.len() && expected.iter().any(|value| value.norm() > 0.1));
    assert_eq!(grid.iter().zip(expected).position(|(a, b)| (a - b).norm_sqr() > 1e-10), None);
}

#[track_caller]
pub fn assert_scenario_refused(scenario: &str, phrases: &[&str]) {
    assert_contains(&nrwave::Scenario::from_toml(scenario).map(drop).unwrap_err().to_string(), phrases);
}
