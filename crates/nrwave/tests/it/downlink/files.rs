//! Scenario files: those with a known grid, those with a mistake, and the examples.

use std::fs;
use std::path::{Path, PathBuf};

use nrwave::Scenario;
use nrwave_testdata::Npz;

use super::Signal;
use crate::support::Folder;

fn scenarios(folder: &str, at_least: usize) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "toml")).collect();
    assert!(paths.len() >= at_least);
    paths
}

#[test]
fn scenarios_give_their_known_grids() {
    for path in scenarios("tests/data/scenarios", 11) {
        let signal = Signal::of(Scenario::from_file(&path).unwrap(), &path.to_string_lossy());
        let expected = Npz::open(path.with_extension("npz")).complex("grid");
        assert_eq!(signal.shape[..], expected.shape, "{path:?}");
        // These grids boost the DM-RS by sqrt(2), where the standard's table says 3 dB.
        signal.assert_close(&signal.grid, &expected, 5e-3);
    }
}

#[test]
fn mistakes_are_refused_with_their_keys() {
    for path in scenarios("tests/data/scenarios/refused", 11) {
        let (folder, text) = (Folder::new(), fs::read_to_string(path).unwrap());
        let keys = text.lines().next().unwrap().strip_prefix("# error:").unwrap().split_whitespace();
        folder.write("x.toml", &text);
        folder.assert_refused("generate x.toml -o x.cf32", &Vec::from_iter(keys.chain(["x.toml, line "])));
    }
}

#[test]
fn the_examples_generate_without_a_warning() {
    for path in scenarios("../../examples", 6) {
        let folder = Folder::new();
        folder.write("x.toml", fs::read(&path).unwrap());
        let summary = folder.json("generate x.toml -o x.sigmf");
        assert_eq!(summary["warnings"], serde_json::json!([]), "{path:?}");
        assert!(summary["power_dbfs"].as_f64().unwrap() > -30.0, "{path:?}");
    }
}
