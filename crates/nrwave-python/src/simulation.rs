//! Simulations with stages in Python, and datasets.

use std::ffi::OsString;
use std::sync::Mutex;

use nrwave::cli::bridge;
use nrwave::link::{self, Estimate};
use nrwave::phy::channel::pdsch::Precoder;
use nrwave::phy::grid::Grid;
use nrwave::simulate::{self, Stages};
use nrwave::{Complex32, Error};
use numpy::{PyUntypedArrayMethods, ToPyArray};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use crate::commands::{Views, call};
use crate::link::{In, Link, Out, Pool, Slot, fill_grid, item_mut};
use crate::work::{Allowed, interruptible, lock, salvaging};

/// The estimator, the receiver and the precoder. Each takes a slot and a flat array, and returns checked arrays.
type Functions = [Option<Py<PyAny>>; 3];

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Simulator>()?;
    module.add_class::<Dataset>()
}

struct Function {
    function: Py<PyAny>,
    pool: Pool,
}

impl Function {
    fn call<T>(
        &self,
        slot: &link::Slot,
        values: &[Complex32],
        take: impl FnOnce(Bound<'_, PyAny>) -> PyResult<T>,
    ) -> nrwave::Result<T> {
        let slot = Slot { slot: slot.clone(), pool: self.pool.clone() };
        Python::attach(|py| self.function.bind(py).call1((slot, values.to_pyarray(py))).and_then(take))
            .map_err(Error::other)
    }

    fn estimate(&self, slot: &link::Slot, seen: &Grid, estimate: &mut Estimate) -> nrwave::Result<()> {
        self.call(slot, seen.as_slice(), |result| {
            let (h, noise): (In, In<f64>) = result.extract()?;
            fill_grid(&mut estimate.h, h.as_slice()?);
            noise.as_slice()?.clone_into(&mut estimate.noise_variance);
            Ok(())
        })
    }

    fn receive(&self, slot: &link::Slot, seen: &Grid, llrs: &mut [f32]) -> nrwave::Result<()> {
        self.call(slot, seen.as_slice(), |result| {
            llrs.copy_from_slice(result.extract::<In<f32>>()?.as_slice()?);
            Ok(())
        })
    }

    fn precode(&self, slot: &link::Slot, response: &[Complex32]) -> nrwave::Result<Precoder> {
        self.call(slot, response, |result| {
            let matrices: In = result.extract()?;
            let precoder = Precoder::from_weights(
                matrices.shape()[1],
                matrices.shape()[2],
                matrices.as_slice()?.to_vec(),
            );
            precoder.map_err(|error| error.within("precoder")).allowed()
        })
    }
}

fn check(
    py: Python<'_>,
    arguments: Vec<OsString>,
    text: Option<String>,
    functions: Functions,
) -> PyResult<bridge::Simulation> {
    let [estimator, receiver, precoder] =
        functions.map(|given| given.map(|function| Function { function, pool: Pool::default() }));
    let mut stages = Stages::default();
    if let Some(own) = estimator {
        stages.estimator = Some(Box::new(move |slot, seen, estimate| own.estimate(slot, seen, estimate)));
    }
    if let Some(own) = receiver {
        stages.receiver = Some(Box::new(move |slot, seen, llrs| own.receive(slot, seen, llrs)));
    }
    if let Some(own) = precoder {
        stages.precoder = Some(Box::new(move |slot, response| own.precode(slot, response)));
    }
    interruptible(py, || bridge::Simulation::new(&call(arguments, text), stages))
}

#[pyclass(frozen, module = "nrwave._native")]
struct Simulator(bridge::Simulation);

#[pymethods]
impl Simulator {
    #[new]
    fn new(
        py: Python<'_>,
        arguments: Vec<OsString>,
        text: Option<String>,
        functions: Functions,
    ) -> PyResult<Self> {
        check(py, arguments, text, functions).map(Self)
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.simulator.warnings().iter().map(|warning| bridge::with_keywords(warning)).collect()
    }

    #[getter]
    fn antennas(&self) -> (usize, usize) {
        (self.0.simulator.rx(), self.0.simulator.tx())
    }

    #[getter]
    fn link(&self) -> Link {
        Link::of(self.0.simulator.link().clone(), self.0.scenario.to_toml())
    }

    /// The finished points, and the exception of a signal that cut them short. One of `progress` is only printed.
    fn run(
        &self,
        py: Python<'_>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(Views, Option<Py<PyBaseException>>)> {
        let tell = |done: f64| {
            let Some(progress) = &progress else { return };
            Python::attach(|py| {
                progress.call1(py, (done,)).map_or_else(|error| error.write_unraisable(py, None), drop)
            });
        };
        let (views, signal) = salvaging(py, || self.0.run(&tell))?;
        Ok((Views(views), signal.map(|signal| signal.into_value(py))))
    }

    /// The scenario as a text that needs no file, and the most shards.
    fn plan_shards(&self, py: Python<'_>) -> PyResult<(String, u64)> {
        interruptible(py, || self.0.check_files())?;
        Ok((self.0.scenario.to_toml(), self.0.simulator.most_shards()))
    }

    fn run_shard(&self, py: Python<'_>, index: u64, count: u64) -> PyResult<String> {
        interruptible(py, || Ok(self.0.simulator.run_shard(index, count)?.to_json()))
    }

    fn merge(&self, py: Python<'_>, shards: Vec<String>) -> PyResult<Views> {
        interruptible(py, || self.0.merge(&shards)).map(Views)
    }
}

#[pyclass(frozen, module = "nrwave._native")]
struct Dataset {
    examples: Mutex<simulate::Dataset>,
    #[pyo3(get)]
    link: Py<Link>,
    #[pyo3(get)]
    antennas: (usize, usize),
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl Dataset {
    #[new]
    fn new(py: Python<'_>, arguments: Vec<OsString>, text: Option<String>) -> PyResult<Self> {
        let checked = Simulator(check(py, arguments, text, Functions::default())?);
        Ok(Self {
            link: Py::new(py, checked.link())?,
            antennas: checked.antennas(),
            warnings: checked.warnings(),
            examples: Mutex::new(interruptible(py, || simulate::Dataset::new(checked.0.simulator))?),
        })
    }

    /// Fills the bits and the coded bits, and what is sent, what is seen and the channel, from example `first` on. Returns
    /// each one's SNR and noise.
    fn fill(
        &self,
        py: Python<'_>,
        first: u64,
        slot: u32,
        mut bits: [Out<u8>; 2],
        mut grids: [Out; 3],
    ) -> PyResult<Vec<[f64; 2]>> {
        let count = grids[0].shape()[0];
        let mut bits = bits.iter_mut().map(Out::as_slice_mut).collect::<Result<Vec<_>, _>>()?;
        let mut grids = grids.iter_mut().map(Out::as_slice_mut).collect::<Result<Vec<_>, _>>()?;
        interruptible(py, || {
            let mut examples = lock(&self.examples);
            let fill = |index: usize| {
                let own = examples.example(first + index as u64, slot)?;
                for (out, own) in bits.iter_mut().zip([own.bits, own.coded_bits]) {
                    item_mut(out, index, count).copy_from_slice(&own.to_bytes());
                }
                for (out, own) in grids.iter_mut().zip([own.sent, own.seen, &own.truth.h]) {
                    item_mut(out, index, count).copy_from_slice(own.as_slice());
                }
                Ok([own.snr_db, own.truth.noise_variance[0]])
            };
            (0..count).map(fill).collect()
        })
    }
}
