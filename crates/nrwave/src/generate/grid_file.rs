//! A waveform's resource grid, in memory or as a NumPy file.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use super::renderer::CarrierRenderer;
use super::slot::SlotTransmitter;
use super::{Generator, room_for};
use crate::iq::npy;
use crate::output::{OutputFile, is_standard_stream};
use crate::{Complex32, Error, Interrupt, Result};

/// The resource grid of one carrier over a whole waveform.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CarrierGrid {
    /// The number of ports.
    pub ports: usize,
    /// The number of symbols.
    pub symbols: usize,
    /// The number of subcarriers.
    pub subcarriers: usize,
    /// Flat as `[port][symbol][subcarrier]`, subcarrier 0 lowest, with a 0 dB channel at unit mean power.
    pub elements: Vec<Complex32>,
}

impl Generator {
    /// The resource grid of one carrier, counted from 0.
    pub fn grid(&self, carrier: usize) -> Result<CarrierGrid> {
        let renderer = self.renderers.get(carrier).ok_or_else(|| {
            Error::invalid(format!("there is no carrier {carrier}; the last is {}", self.renderers.len() - 1))
        })?;
        let shape = self.grid_shape(renderer);
        let mut elements = room_for(shape.iter().product(), "write the grid to a file instead")?;
        let interrupt = Interrupt::current();
        self.for_each_grid_row(renderer, |slot| {
            elements.extend_from_slice(slot);
            interrupt.check()
        })?;
        let [ports, symbols, subcarriers] = shape.map(|len| len as usize);
        Ok(CarrierGrid { ports, symbols, subcarriers, elements })
    }

    /// Writes the resource grid as complex64 `.npy`. Several carriers give `NAME-1.npy`, `NAME-2.npy` and
    /// so on. Returns the paths.
    pub fn write_grid(&self, path: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        self.stage_grids(path.as_ref())?.into_iter().map(commit).collect()
    }

    /// What the waveform holds and its grids cannot.
    pub fn grid_warnings(&self) -> Vec<String> {
        let warning = "the grid leaves out the SS/PBCH blocks (ssb), which are not on the carrier's own subcarriers or symbols; the samples have them";
        let blocks = self
            .renderers
            .iter()
            .any(|renderer| renderer.component.companion.is_some())
            .then(|| warning.to_owned());
        let preambles = self.renderers.iter().flat_map(|renderer| &renderer.component.uplink.prach).map(|prach| {
            format!(
                "the grid leaves out the PRACH ({}), which has a numerology of its own; the samples have it",
                prach.table
            )
        });
        blocks.into_iter().chain(preambles).collect()
    }

    /// Writes the grid files, but leaves them to be committed.
    pub(crate) fn stage_grids(&self, path: &Path) -> Result<Vec<OutputFile>> {
        if self.renderers.len() > 1 && is_standard_stream(path) {
            return Err(Error::invalid("--grid: each carrier needs a file of its own; give a name, not -"));
        }
        let stage = |(renderer, number): (&CarrierRenderer, usize)| {
            let path = if self.renderers.len() == 1 { path.to_owned() } else { numbered(path, number) };
            let shape = self.grid_shape(renderer);
            super::file::check_file_size(&path, shape.iter().product())?;
            let mut file = OutputFile::create(&path)?;
            let mut writer = BufWriter::new(&mut file);
            let written = writer.write_all(&npy::header(&shape)).and_then(|()| {
                self.for_each_grid_row(renderer, |slot| {
                    let parts: &[f32] = bytemuck::cast_slice(slot);
                    parts.iter().try_for_each(|part| writer.write_all(&part.to_le_bytes()))
                })
            });
            written.and_then(|()| writer.flush()).map_err(Error::io(&path))?;
            drop(writer);
            Ok(file)
        };
        self.renderers.iter().zip(1..).map(stage).collect()
    }

    pub(super) fn grid_shape(&self, renderer: &CarrierRenderer) -> [u64; 3] {
        [
            self.scenario.ports() as u64,
            renderer.symbols() as u64,
            renderer.component.carrier.subcarriers() as u64,
        ]
    }

    /// Visits each slot of each port, port by port.
    pub(super) fn for_each_grid_row<E>(
        &self,
        renderer: &CarrierRenderer,
        mut visit: impl FnMut(&[Complex32]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut transmitter = SlotTransmitter::new(&renderer.component, self.scenario.ports());
        (0..self.scenario.ports()).try_for_each(|port| {
            (0..renderer.slots())
                .try_for_each(|slot| visit(transmitter.grid(&renderer.component, slot).port(port)))
        })
    }
}

pub(crate) fn commit(file: OutputFile) -> Result<PathBuf> {
    let path = file.path().to_owned();
    file.commit().map(|()| path)
}

fn numbered(path: &Path, number: usize) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{number}"));
    name.extend(path.extension().into_iter().flat_map(|extension| [".".as_ref(), extension]));
    path.with_file_name(name)
}
