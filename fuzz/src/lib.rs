//! What the fuzz targets share: they put their input into a file and read it as a user would.

use std::path::PathBuf;
use std::sync::LazyLock;

use nrwave::Complex32;
use nrwave::iq::{ReadOptions, Recording};
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::with_prefix("nrwave-fuzz-").unwrap());

/// Writes a file into the process's own folder.
pub fn save(name: &str, bytes: &[u8]) -> PathBuf {
    let path = FOLDER.path().join(name);
    // Some file systems flush a file that is overwritten, which is far slower than making a new one.
    let _ = std::fs::remove_file(&path);
    std::fs::write(&path, bytes).unwrap();
    path
}

/// Reads both ends of a recording. It must give finite samples, or an error that names the file.
pub fn read(name: &str, bytes: &[u8]) {
    read_with(name, bytes, &ReadOptions::default());
}

/// [`read`] with no options, with two columns, and with each of `variables`.
pub fn read_variously(name: &str, bytes: &[u8], variables: &[&str]) {
    read(name, bytes);
    let mut options = ReadOptions::default();
    options.columns = vec![2, 1];
    read_with(name, bytes, &options);
    options.columns.clear();
    for variable in variables {
        options.variable = Some((*variable).to_owned());
        read_with(name, bytes, &options);
    }
}

fn read_with(name: &str, bytes: &[u8], options: &ReadOptions) {
    let result = Recording::open(save(name, bytes), options).and_then(|recording| {
        assert!(!recording.is_empty());
        let mut samples = [Complex32::ZERO; 64];
        for (port, start) in [(0, -1), (recording.ports() - 1, recording.len() as i64 - 63)] {
            recording.read(port, start, &mut samples)?;
            assert!(samples.iter().all(|sample| sample.is_finite()));
        }
        Ok(())
    });
    if let Err(error) = result {
        assert!(error.to_string().contains("nrwave-fuzz-"), "no file is named in: {error}");
    }
}
