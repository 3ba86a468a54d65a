//! Following samples as they come.

use std::ffi::OsString;
use std::sync::Mutex;

use nrwave::Complex32;
use nrwave::cli::bridge;
use numpy::PyReadonlyArrayDyn;
use pyo3::prelude::*;

use crate::commands::{Views, call};
use crate::work::{interruptible, lock};

#[pyclass(frozen, module = "nrwave._native")]
pub struct Following(Mutex<bridge::Following>);

impl Following {
    /// Gives the intervals that are finished after `job`.
    fn after(
        &self,
        py: Python<'_>,
        job: impl FnOnce(&mut bridge::Following) -> nrwave::Result<()> + Send,
    ) -> PyResult<Vec<Views>> {
        interruptible(py, || job(&mut lock(&self.0)))?;
        Ok(py.detach(|| lock(&self.0).take_finished()).into_iter().map(Views).collect())
    }
}

#[pymethods]
impl Following {
    #[new]
    fn new(py: Python<'_>, arguments: Vec<OsString>, text: Option<String>) -> PyResult<Self> {
        interruptible(py, || bridge::Following::new(&call(arguments, text))).map(|own| Self(own.into()))
    }

    fn feed(&self, py: Python<'_>, samples: PyReadonlyArrayDyn<'_, Complex32>) -> PyResult<Vec<Views>> {
        let samples = samples.as_slice()?;
        self.after(py, |own| own.feed(samples))
    }

    fn flush(&self, py: Python<'_>) -> PyResult<Vec<Views>> {
        self.after(py, bridge::Following::flush)
    }

    fn close(&self, py: Python<'_>) -> PyResult<Vec<Views>> {
        self.after(py, bridge::Following::close)
    }

    fn summary(&self, py: Python<'_>) -> Option<Views> {
        py.detach(|| lock(&self.0).summary()).map(Views)
    }
}
