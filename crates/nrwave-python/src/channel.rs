//! Propagation channels and impairments on arrays.

use nrwave::link::{self, parse_channel};
use nrwave::phy::carrier::Numerology;
use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;

use crate::link::{In, Link, Out, item, item_mut};
use crate::work::{Allowed, detached, named};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    crate::add_functions!(module: impair);
    module.add_class::<Channel>()
}

#[pyfunction]
fn impair(py: Python<'_>, mut samples: Out, sample_rate: f64, power: f64, keys: &str) -> PyResult<()> {
    let ports = samples.shape()[0];
    let samples = samples.as_slice_mut()?;
    detached(py, || link::impair(samples, ports, sample_rate, Some(power), keys))
}

#[pyclass(frozen, module = "nrwave._native")]
struct Channel(link::Channel);

#[pymethods]
impl Channel {
    #[new]
    fn new(
        py: Python<'_>,
        text: &str,
        correlation: &str,
        antennas: [Option<usize>; 2],
        seed: u64,
        scs: u32,
        is_uplink: bool,
    ) -> PyResult<Self> {
        let correlation = named("correlation", correlation)?;
        let model = detached(py, || parse_channel(text))?;
        let mut geometry = *model.geometry();
        geometry.is_uplink = is_uplink;
        let model =
            model.at_spacing(Numerology::from_khz(scs).allowed()?).with_geometry(geometry).allowed()?;
        let tx = antennas[0].or(model.transmitters()).unwrap_or(1);
        let rx = antennas[1].or(model.receivers()).unwrap_or(1);
        detached(py, || link::Channel::new(&model, correlation, tx, rx, seed)).map(Self)
    }

    #[getter]
    fn name(&self) -> String {
        self.0.fading().model().to_string()
    }

    #[getter]
    fn tx(&self) -> usize {
        self.0.fading().transmitters()
    }

    #[getter]
    fn rx(&self) -> usize {
        self.0.fading().receivers()
    }

    #[getter]
    fn delays(&self) -> Vec<f64> {
        self.0.fading().model().paths().iter().map(|path| path.delay_s).collect()
    }

    fn mismatch(&self, link: &Link) -> Option<String> {
        self.0.mismatch(&link.link)
    }

    fn apply(
        &self,
        py: Python<'_>,
        samples: In,
        sample_rate: f64,
        starts: Vec<f64>,
        mut out: Out,
    ) -> PyResult<()> {
        let (samples, out) = (samples.as_slice()?, out.as_slice_mut()?);
        let count = starts.len();
        detached(py, || {
            starts.iter().enumerate().try_for_each(|(index, &start)| {
                self.0.apply(item(samples, index, count), sample_rate, start, item_mut(out, index, count))
            })
        })
    }

    fn response(&self, py: Python<'_>, link: &Link, slot: u32, mut out: Out) -> PyResult<()> {
        let out = out.as_slice_mut()?;
        py.detach(|| {
            let mut h = link.link.grid(0);
            self.0.response(&link.link, slot, &mut h);
            out.copy_from_slice(h.as_slice());
        });
        Ok(())
    }

    /// As `[time][rx][tx][path]`.
    fn gains(&self, py: Python<'_>, times: Vec<f64>, mut out: Out) -> PyResult<()> {
        let out = out.as_slice_mut()?;
        py.detach(|| {
            let mut gains = Vec::new();
            for (index, &time) in times.iter().enumerate() {
                self.0.fading().gains(time, &mut gains);
                item_mut(out, index, times.len()).copy_from_slice(&gains);
            }
        });
        Ok(())
    }
}
