//! A link and its slots. Arrays have one batch axis, and the shapes that the package has checked.

use std::ffi::OsString;
use std::sync::{Arc, Mutex};

use nrwave::Complex32;
use nrwave::link::{self, Estimate, LinkScratch};
use nrwave::phy::bits::Bits;
use nrwave::phy::carrier::Carrier;
use nrwave::phy::channel::pdsch::Precoder;
use nrwave::phy::grid::Grid;
use numpy::{IntoPyArray, PyReadonlyArrayDyn, PyReadwriteArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::commands::call;
use crate::work::{Allowed, Array, detached, interruptible, lock};

pub type In<'py, T = Complex32> = PyReadonlyArrayDyn<'py, T>;
pub type Out<'py, T = Complex32> = PyReadwriteArrayDyn<'py, T>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Link>()?;
    module.add_class::<Slot>()?;
    module.add_class::<HarqBuffers>()
}

/// Item number `index` of `count`.
pub fn item<T>(all: &[T], index: usize, count: usize) -> &[T] {
    &all[index * (all.len() / count)..][..all.len() / count]
}

pub fn item_mut<T>(all: &mut [T], index: usize, count: usize) -> &mut [T] {
    let len = all.len() / count;
    &mut all[index * len..][..len]
}

pub fn fill_grid(grid: &mut Grid, elements: &[Complex32]) {
    grid.set_ports(elements.len() / (grid.symbols() * grid.subcarriers()));
    grid.as_mut_slice().copy_from_slice(elements);
}

/// What one call works in.
struct Memory {
    scratch: LinkScratch,
    grid: Grid,
    estimate: Estimate,
    bits: Bits,
    harq: link::HarqBuffer,
}

/// The memory of calls that have ended, for the next ones on the same carrier.
#[derive(Clone, Default)]
pub struct Pool(Arc<Mutex<Vec<Memory>>>);

impl Pool {
    /// Does `work` for each of `count` items, without the GIL.
    fn for_each(
        &self,
        py: Python<'_>,
        carrier: &Carrier,
        count: usize,
        mut work: impl FnMut(usize, &mut Memory) -> nrwave::Result<()> + Send,
    ) -> PyResult<()> {
        let kept = lock(&self.0).pop();
        let mut memory = kept.unwrap_or_else(|| Memory {
            scratch: LinkScratch::new(carrier),
            grid: Grid::new(carrier, 0),
            estimate: Estimate::new(carrier),
            bits: Bits::new(),
            harq: link::HarqBuffer::default(),
        });
        let outcome = detached(py, || (0..count).try_for_each(|index| work(index, &mut memory)));
        lock(&self.0).push(memory);
        outcome
    }
}

#[pyclass(frozen, module = "nrwave._native")]
pub struct Link {
    pub link: link::Link,
    pool: Pool,
    #[pyo3(get)]
    scenario: String,
}

impl Link {
    pub fn of(link: link::Link, scenario: String) -> Self {
        Self { link, pool: Pool::default(), scenario }
    }
}

#[pymethods]
impl Link {
    #[new]
    fn new(
        py: Python<'_>,
        arguments: Vec<OsString>,
        text: Option<String>,
        target: Option<&str>,
    ) -> PyResult<Self> {
        interruptible(py, || {
            let scenario = call(arguments, text).scenario()?;
            Ok(Self::of(link::Link::new(&scenario, target)?, scenario.to_toml()))
        })
    }

    #[getter]
    fn target(&self) -> &str {
        self.link.target()
    }

    #[getter]
    fn layers(&self) -> usize {
        self.link.layers()
    }

    #[getter]
    fn ports(&self) -> usize {
        self.link.ports()
    }

    #[getter]
    fn period(&self) -> usize {
        self.link.period()
    }

    #[getter]
    fn slots(&self) -> Vec<u32> {
        self.link.slots().to_vec()
    }

    #[getter]
    fn sample_rate(&self) -> f64 {
        self.link.sample_rate_hz()
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        shape(self.link.carrier())
    }

    fn sample_count(&self, slot: u32) -> usize {
        self.link.sample_count(slot)
    }

    fn start(&self, slot: u32) -> f64 {
        self.link.start_s(slot)
    }

    fn slot(&self, py: Python<'_>, number: u32, first: Option<u32>) -> PyResult<Slot> {
        let slot =
            detached(py, || self.link.slot(number)?.repeating(&self.link.slot(first.unwrap_or(number))?))?;
        Ok(Slot { slot, pool: self.pool.clone() })
    }

    fn modulate(&self, py: Python<'_>, grids: In, slot: u32, mut out: Out) -> PyResult<()> {
        let count = grids.shape()[0];
        let (grids, out) = (grids.as_slice()?, out.as_slice_mut()?);
        self.pool.for_each(py, self.link.carrier(), count, |index, Memory { grid, scratch, .. }| {
            fill_grid(grid, item(grids, index, count));
            self.link.modulate(grid, slot, item_mut(out, index, count), scratch)
        })
    }

    fn demodulate(&self, py: Python<'_>, samples: In, slot: u32, mut out: Out) -> PyResult<()> {
        let count = samples.shape()[0];
        let (samples, out) = (samples.as_slice()?, out.as_slice_mut()?);
        self.pool.for_each(py, self.link.carrier(), count, |index, Memory { grid, scratch, .. }| {
            self.link.demodulate(item(samples, index, count), slot, grid, scratch)?;
            item_mut(out, index, count).copy_from_slice(grid.as_slice());
            Ok(())
        })
    }
}

fn shape(carrier: &Carrier) -> (usize, usize) {
    (carrier.clock().symbols_per_slot(), carrier.subcarriers())
}

/// One for each item of a batch.
#[pyclass(frozen, module = "nrwave._native")]
struct HarqBuffers(Mutex<Vec<link::HarqBuffer>>);

#[pymethods]
impl HarqBuffers {
    #[new]
    fn new(count: usize) -> Self {
        Self(Mutex::new(vec![link::HarqBuffer::default(); count]))
    }

    fn copy(&self, py: Python<'_>) -> Self {
        Self(Mutex::new(py.detach(|| lock(&self.0).clone())))
    }

    fn clear(&self, py: Python<'_>, items: Vec<bool>) {
        py.detach(|| {
            lock(&self.0)
                .iter_mut()
                .zip(items)
                .filter(|(_, is_meant)| *is_meant)
                .for_each(|(own, _)| own.clear())
        });
    }

    fn transmissions(&self, py: Python<'_>) -> Vec<usize> {
        py.detach(|| lock(&self.0).iter().map(link::HarqBuffer::transmissions).collect())
    }
}

/// Bits cross in bytes, first bit most significant.
#[pyclass(frozen, module = "nrwave._native")]
pub struct Slot {
    pub slot: link::Slot,
    pub pool: Pool,
}

#[pymethods]
impl Slot {
    #[getter]
    fn number(&self) -> u32 {
        self.slot.number()
    }

    #[getter]
    fn tbs(&self) -> usize {
        self.slot.tbs()
    }

    #[getter]
    fn coded_bits(&self) -> usize {
        self.slot.coded_bits()
    }

    #[getter]
    fn layers(&self) -> usize {
        self.slot.layers()
    }

    #[getter]
    fn ports(&self) -> usize {
        self.slot.precoder().map_or(self.slot.layers(), Precoder::ports)
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        shape(self.slot.carrier())
    }

    fn data_mask<'py>(&self, py: Python<'py>) -> Array<'py, bool> {
        self.slot.data_mask().into_pyarray(py)
    }

    fn bundles(&self) -> Vec<Option<usize>> {
        let mut bundles = Vec::new();
        self.slot.write_bundles(&mut bundles);
        bundles
    }

    fn pilots(&self, py: Python<'_>, is_ptrs: bool, mut out: Out) -> PyResult<()> {
        let out = out.as_slice_mut()?;
        self.pool.for_each(py, self.slot.carrier(), 1, |_, Memory { grid, scratch, .. }| {
            if is_ptrs {
                self.slot.ptrs(grid, scratch)
            } else {
                self.slot.dmrs(grid, scratch)
            }
            out.copy_from_slice(grid.as_slice());
            Ok(())
        })
    }

    /// `precoders` are `[item][matrix][port][layer]`.
    fn transmit(
        &self,
        py: Python<'_>,
        bits: In<u8>,
        rv: usize,
        precoders: Option<In>,
        mut out: Out,
    ) -> PyResult<()> {
        let count = bits.shape()[0];
        let mut own = Vec::new();
        if let Some(all) = &precoders {
            for index in 0..count {
                let weights = item(all.as_slice()?, index, count).to_vec();
                let precoder = Precoder::from_weights(all.shape()[2], all.shape()[3], weights);
                own.push(precoder.map_err(|error| error.within("precoder")).allowed()?);
            }
        }
        let (bytes, out) = (bits.as_slice()?, out.as_slice_mut()?);
        self.pool.for_each(py, self.slot.carrier(), count, |index, Memory { grid, scratch, bits, .. }| {
            bits.reset(0);
            bits.extend_from(&Bits::from_bytes(item(bytes, index, count)), 0..self.slot.tbs());
            self.slot.transmit(bits, rv, own.get(index), grid, scratch)?;
            item_mut(out, index, count).copy_from_slice(grid.as_slice());
            Ok(())
        })
    }

    fn estimate(&self, py: Python<'_>, seen: In, mut h: Out, mut noise: Out<f64>) -> PyResult<()> {
        let count = seen.shape()[0];
        let (seen, h, noise) = (seen.as_slice()?, h.as_slice_mut()?, noise.as_slice_mut()?);
        self.pool.for_each(py, self.slot.carrier(), count, |index, Memory { grid, scratch, estimate, .. }| {
            fill_grid(grid, item(seen, index, count));
            self.slot.estimate(grid, estimate, scratch)?;
            item_mut(h, index, count).copy_from_slice(estimate.h.as_slice());
            item_mut(noise, index, count).copy_from_slice(&estimate.noise_variance);
            Ok(())
        })
    }

    fn frequency_offset(&self, py: Python<'_>, seen: In, mut out: Out<f64>) -> PyResult<()> {
        let (seen, out) = (seen.as_slice()?, out.as_slice_mut()?);
        self.pool.for_each(py, self.slot.carrier(), out.len(), |index, Memory { grid, scratch, .. }| {
            fill_grid(grid, item(seen, index, out.len()));
            self.slot.frequency_offset_hz(grid, scratch).map(|hz| out[index] = hz)
        })
    }

    fn demap(&self, py: Python<'_>, seen: In, h: In, noise: In<f64>, mut out: Out<f32>) -> PyResult<()> {
        let count = seen.shape()[0];
        let (seen, h, noise, out) = (seen.as_slice()?, h.as_slice()?, noise.as_slice()?, out.as_slice_mut()?);
        self.pool.for_each(py, self.slot.carrier(), count, |index, Memory { grid, scratch, estimate, .. }| {
            fill_grid(grid, item(seen, index, count));
            fill_grid(&mut estimate.h, item(h, index, count));
            item(noise, index, count).clone_into(&mut estimate.noise_variance);
            self.slot.demap(grid, estimate, item_mut(out, index, count), scratch)
        })
    }

    fn decode(
        &self,
        py: Python<'_>,
        llrs: In<f32>,
        rv: usize,
        iterations: Option<usize>,
        buffers: Option<&HarqBuffers>,
        mut out: Out<u8>,
    ) -> PyResult<Vec<bool>> {
        let count = llrs.shape()[0];
        let (llrs, out) = (llrs.as_slice()?, out.as_slice_mut()?);
        let slot = self.slot.clone();
        let slot =
            detached(py, || iterations.map_or(Ok(slot.clone()), |limit| slot.with_iteration_limit(limit)))?;
        let mut are_good = Vec::new();
        self.pool.for_each(py, slot.carrier(), count, |index, Memory { scratch, bits, harq, .. }| {
            harq.clear();
            let mut buffers = buffers.map(|buffers| lock(&buffers.0));
            let harq = buffers.as_mut().map_or(harq, |buffers| &mut buffers[index]);
            are_good.push(slot.decode(item(llrs, index, count), rv, harq, bits, scratch)?);
            item_mut(out, index, count).copy_from_slice(&bits.to_bytes());
            Ok(())
        })?;
        Ok(are_good)
    }

    fn receive(&self, py: Python<'_>, seen: In, rv: usize, mut out: Out<u8>) -> PyResult<Vec<bool>> {
        let count = seen.shape()[0];
        let (seen, out) = (seen.as_slice()?, out.as_slice_mut()?);
        let mut are_good = Vec::new();
        self.pool.for_each(py, self.slot.carrier(), count, |index, Memory { grid, scratch, bits, .. }| {
            fill_grid(grid, item(seen, index, count));
            are_good.push(self.slot.receive(grid, rv, bits, scratch)?);
            item_mut(out, index, count).copy_from_slice(&bits.to_bytes());
            Ok(())
        })?;
        Ok(are_good)
    }
}
