//! Files as users bring them, and failures while writing, in every format.

use serde_json::{Value, json};

use crate::convert::floats;
use crate::support::{Folder, assert_contains, text};

const WITH_HEADER: [&str; 5] = ["x.sigmf", "x.wv", "x.iq.tar", "x.mat", "x.npy"];
const OTHERS: [&str; 4] = ["x.cf32", "x.cs16", "x.cu8", "x.csv"];

/// Holds `in.cf32`, with 20000 samples.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("in.cf32", floats(&[0.125; 40_000]));
    folder
}

#[test]
fn broken_files_are_named_and_the_old_output_stays() {
    let folder = folder();
    folder.write("out.cf32", "old");
    for name in WITH_HEADER.into_iter().chain(OTHERS) {
        folder.ok(&format!("convert in.cf32 {name} --sample-rate 1M"));
        let good = folder.read(name);
        let mut broken = vec![Vec::new(), b"<html>\nNot found\n</html>\n".to_vec()];
        if WITH_HEADER.contains(&name) {
            broken.extend([good[..good.len() / 2].to_vec(), good[..20].to_vec(), folder.read("in.cf32")]);
        }
        // The last two samples that are stored as float32.
        if let Some(at) = good.windows(8).rposition(|bytes| bytes == floats(&[0.125; 2])) {
            broken.push([&good[..at], &floats(&[f32::NAN; 2]), &good[at + 8..]].concat());
        }
        for bytes in broken {
            folder.write(name, bytes);
            folder.assert_refused(&format!("convert {name} out.cf32"), &[name]);
        }
    }
    assert_eq!(folder.read("out.cf32"), b"old");
}

#[test]
fn a_partial_sample_is_left_out_with_a_warning() {
    let folder = Folder::new();
    for (name, size) in [("x.FC32", 8), ("x.SC16", 4), ("x.cs8", 2), ("x.cu8", 2)] {
        folder.write(name, vec![1; 4 * size - 1]);
        let conversion = folder.json(&format!("convert {name} out.cf32"));
        assert_eq!(conversion["samples"], 3);
        assert_contains(&conversion["warnings"].to_string(), &[name, "ends inside a sample"]);
    }
}

#[test]
fn an_endless_stream_is_read_as_far_as_asked() {
    use std::io::Write;
    use std::process::Stdio;
    let folder = Folder::new();
    let mut command =
        folder.command("convert - - --input-format cu8 --sample-rate 1k --start 1s --length 2ms");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    while stdin.write_all(&[0xc0; 4096]).is_ok() {}
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.stdout, floats(&[0.5; 4]));
    assert_contains(&text(output.stderr), &["2 samples", "standard output"]);
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_old_output_and_nothing_else() {
    let folder = folder();
    for name in WITH_HEADER.into_iter().chain(OTHERS).chain(["x.sigmf-data"]) {
        folder.write(name, "old");
        let before = folder.files();
        let script = format!("ulimit -f 16; exec \"$0\" convert in.cf32 {name} --sample-rate 1M");
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script, crate::support::program()])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(2), "{name}");
        assert_contains(&text(output.stderr), &[name, "too large"]);
        assert_eq!((folder.read(name), folder.files()), (b"old".to_vec(), before));
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_leaves_the_old_output_and_nothing_else() {
    let folder = Folder::new();
    // Sparse, and far too long to finish.
    std::fs::File::create(folder.path("in.cs8")).unwrap().set_len(1 << 33).unwrap();
    folder.write("x.sigmf-data", "old");
    let mut child =
        folder.command("convert in.cs8 x.sigmf-data --sample-rate 1M --normalize").spawn().unwrap();
    while folder.files().len() < 4 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(folder.files(), ["in.cs8", "x.sigmf-data"]);
    assert_eq!(folder.read("x.sigmf-data"), b"old");
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn every_outside_file_converts_to_its_answer() {
    let (data, folder) = (nrwave_testdata::data_path("formats"), Folder::new());
    let answers: Value = serde_json::from_slice(&std::fs::read(data.join("answers.json")).unwrap()).unwrap();
    for (name, answer) in answers.as_object().unwrap() {
        let output = folder.command("convert --json").arg(data.join(name)).arg("x.cf32").output().unwrap();
        let conversion: Value = serde_json::from_slice(&output.stdout).expect(name);
        for key in ["sample_rate_hz", "center_frequency_hz", "samples"] {
            assert_eq!(conversion[key], answer[key], "{name}: {key}");
        }
        assert_eq!(conversion["ports"], answer["channels"], "{name}");
        let ports: Vec<Vec<[f32; 2]>> = serde_json::from_value(answer["first_samples"].clone()).unwrap();
        let samples = folder.samples("x.cf32");
        assert_eq!(json!(samples.len() / ports.len()), answer["samples"]);
        for (port, expected) in ports.iter().enumerate() {
            for (sample, &[re, im]) in samples[port..].iter().step_by(ports.len()).zip(expected) {
                let error = (sample - nrwave::Complex32::new(re, im)).norm();
                assert!(error <= 3e-7 * sample.norm(), "{name}: {sample}");
            }
        }
    }
}
