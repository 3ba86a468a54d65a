//! The commands.

use std::ffi::OsString;
use std::path::PathBuf;

use nrwave::Complex32;
use nrwave::cli::bridge::{self, Call, Capture};
use nrwave::iq::{Metadata, Recording};
use numpy::{PyReadonlyArray2, PyReadwriteArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use crate::work::interruptible;

/// The sample rate, the centre frequency, the description and the scenario.
type Labels = (Option<f64>, Option<f64>, Option<String>, Option<String>);
type Labelled<'py> = (PyReadonlyArray2<'py, Complex32>, Labels);
type Out<'py> = PyReadwriteArrayDyn<'py, Complex32>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    crate::add_functions!(module: main, run);
    module.add_class::<Views>()?;
    module.add_class::<Waveform>()?;
    module.add_class::<File>()
}

pub fn call(arguments: Vec<OsString>, text: Option<String>) -> Call<'static> {
    Call { arguments, text, capture: None, input: None }
}

fn labels(metadata: Metadata) -> Labels {
    (metadata.sample_rate_hz, metadata.center_frequency_hz, metadata.description, metadata.scenario)
}

#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| nrwave::cli::run(arguments))
}

/// The array has a row for each port, in either C's or Fortran's order.
fn borrowed<'a>((array, labels): &'a Labelled) -> PyResult<Capture<'a>> {
    let mut metadata = Metadata::default();
    (metadata.sample_rate_hz, metadata.center_frequency_hz, metadata.description, metadata.scenario) =
        labels.clone();
    Ok(Capture {
        samples: array.as_slice()?,
        ports: array.shape()[0],
        are_rows: array.is_c_contiguous(),
        metadata,
    })
}

#[pyfunction]
#[pyo3(signature = (arguments, text, capture, input = None))]
fn run(
    py: Python<'_>,
    arguments: Vec<OsString>,
    text: Option<String>,
    capture: Option<Labelled>,
    input: Option<Labelled>,
) -> PyResult<Views> {
    let mut call = call(arguments, text);
    call.capture = capture.as_ref().map(borrowed).transpose()?;
    call.input = input.as_ref().map(borrowed).transpose()?;
    interruptible(py, || call.run()).map(Views)
}

#[pyclass(frozen, module = "nrwave._native")]
pub struct Views(pub bridge::Views);

#[pymethods]
impl Views {
    fn keys(&self) -> Vec<&'static str> {
        self.0.names().to_vec()
    }

    fn __getitem__(&self, py: Python<'_>, name: &str) -> PyResult<Vec<u8>> {
        interruptible(py, || Ok(self.0.render(name)))?.ok_or_else(|| PyKeyError::new_err(name.to_owned()))
    }
}

#[pyclass(frozen, module = "nrwave._native")]
struct Waveform(bridge::Waveform);

#[pymethods]
impl Waveform {
    #[new]
    fn new(py: Python<'_>, arguments: Vec<OsString>, text: Option<String>) -> PyResult<Self> {
        interruptible(py, || bridge::Waveform::new(&call(arguments, text))).map(Self)
    }

    fn labels(&self) -> Labels {
        labels(self.0.metadata())
    }

    fn outline(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.outline())
    }

    fn measure(&self, py: Python<'_>) -> PyResult<String> {
        interruptible(py, || self.0.measure())
    }

    fn write(&self, py: Python<'_>, path: PathBuf, arguments: Vec<OsString>) -> PyResult<Vec<String>> {
        interruptible(py, || self.0.write(&path, &call(arguments, None)))
    }

    fn slots(&self) -> u64 {
        self.0.slots()
    }

    fn slot_start(&self, slot: u64) -> u64 {
        self.0.slot_start(slot)
    }

    fn fill(&self, py: Python<'_>, start: u64, end: u64, mut out: Out) -> PyResult<String> {
        let out = out.as_slice_mut()?;
        interruptible(py, || self.0.fill(start..end, out))
    }

    fn grid_shapes(&self) -> Vec<[u64; 3]> {
        self.0.grid_shapes()
    }

    fn fill_grid(&self, py: Python<'_>, carrier: usize, mut out: Out) -> PyResult<Vec<String>> {
        let out = out.as_slice_mut()?;
        interruptible(py, || self.0.fill_grid(carrier, out))
    }
}

#[pyclass(frozen, module = "nrwave._native")]
struct File(Recording<'static>);

#[pymethods]
impl File {
    #[new]
    fn new(py: Python<'_>, arguments: Vec<OsString>) -> PyResult<Self> {
        interruptible(py, || call(arguments, None).open_input()).map(Self)
    }

    fn labels(&self) -> Labels {
        labels(self.0.metadata().clone())
    }

    fn shape(&self) -> (u64, usize) {
        (self.0.len(), self.0.ports())
    }

    fn fill(&self, py: Python<'_>, mut out: Out) -> PyResult<Vec<String>> {
        let out = out.as_slice_mut()?;
        interruptible(py, || bridge::read_all(&self.0, out).map(|()| bridge::warnings(&self.0)))
    }
}
