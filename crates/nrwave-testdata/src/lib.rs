//! Reads outside test vectors and NumPy files, and times benchmarks. Nothing else uses it, so every failure is a panic.

pub mod bench;
mod npy;

use std::fs::{self, File};
use std::io::Read;
use std::ops::Deref;
use std::path::{Path, PathBuf};

pub use npy::{Array, Npy};
use num_complex::Complex32;
pub use serde_json::Value;
use zip::ZipArchive;

/// The path of `relative` in the folder that `NRWAVE_TEST_DATA` names.
pub fn data_path(relative: impl AsRef<Path>) -> PathBuf {
    let root = std::env::var_os("NRWAVE_TEST_DATA").expect("set NRWAVE_TEST_DATA to the test data's folder");
    Path::new(&root).join(relative)
}

/// Reads a `.npy` file.
pub fn read_npy(path: impl AsRef<Path>) -> Npy {
    Npy::parse(&or_panic(fs::read(&path), path.as_ref()))
}

fn or_panic<T>(result: Result<T, impl std::fmt::Display>, path: &Path) -> T {
    result.unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// A `.npz` archive of named arrays.
pub struct Npz {
    path: PathBuf,
    archive: std::cell::RefCell<ZipArchive<File>>,
}

impl Npz {
    /// Opens the archive. Arrays are read when they are asked for.
    pub fn open(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let archive = or_panic(ZipArchive::new(or_panic(File::open(path), path)), path);
        Self { path: path.into(), archive: archive.into() }
    }

    /// Whether there is an array called `name`.
    pub fn contains(&self, name: &str) -> bool {
        self.archive.borrow().index_for_name(&format!("{name}.npy")).is_some()
    }

    /// The array called `name`, of any type.
    pub fn array(&self, name: &str) -> Npy {
        let (mut archive, place) = (self.archive.borrow_mut(), self.path.join(name));
        let mut bytes = Vec::new();
        or_panic(or_panic(archive.by_name(&format!("{name}.npy")), &place).read_to_end(&mut bytes), &place);
        Npy::parse(&bytes)
    }

    /// The array called `name`; see [`Npy::complex`].
    pub fn complex(&self, name: &str) -> Array<Complex32> {
        self.array(name).complex()
    }

    /// The array called `name`; see [`Npy::floats`].
    pub fn floats(&self, name: &str) -> Array<f64> {
        self.array(name).floats()
    }

    /// The array called `name`; see [`Npy::bits`].
    pub fn bits(&self, name: &str) -> Array<u8> {
        self.array(name).bits()
    }
}

/// One folder of outside vectors: its cases, and through `Deref` their arrays, such as `007.grid`.
pub struct Vectors {
    cases: Vec<Value>,
    arrays: Npz,
}

impl Vectors {
    /// Opens `vectors/<name>` of the test data.
    pub fn open(name: &str) -> Self {
        let folder = data_path("vectors").join(name);
        let list = folder.join("cases.jsonl");
        let text = or_panic(fs::read_to_string(&list), &list);
        let cases: Vec<Value> = text.lines().map(|line| or_panic(line.parse(), &list)).collect();
        assert!(!cases.is_empty(), "{} has no cases", list.display());
        Self { cases, arrays: Npz::open(folder.join("arrays.npz")) }
    }

    /// The settings of each case.
    pub fn cases(&self) -> &[Value] {
        &self.cases
    }
}

impl Deref for Vectors {
    type Target = Npz;

    fn deref(&self) -> &Npz {
        &self.arrays
    }
}

/// The name of `case`'s array `array`: `007.grid` for `grid`.
pub fn key(case: &Value, array: &str) -> String {
    format!("{}.{array}", case["id"].as_str().expect("a case has an id"))
}
