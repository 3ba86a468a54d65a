//! The samples of one component, for any stretch of the waveform.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::Complex32;
use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::ofdm::{Modulator, ModulatorScratch};

use super::slot::SlotTransmitter;
use crate::scenario::Component;
use crate::{Error, Result};

/// One component's share of the waveform. It keeps no state, so stretches can be made in any order.
#[derive(Debug)]
pub(super) struct Voice {
    pub component: Arc<Component>,
    modulator: Modulator,
    slots: u64,
    /// The frequency offset in turns a sample.
    shift: f64,
}

/// One thread's working memory for a [`Voice`].
pub(super) struct VoiceScratch {
    transmitter: SlotTransmitter,
    modulator: ModulatorScratch,
}

impl Voice {
    pub fn new(component: &Arc<Component>, slots: u64, sample_rate_hz: f64, level_dbfs: f64) -> Result<Self> {
        let gain = 10f64.powf(level_dbfs / 20.0) / (component.carrier.subcarriers() as f64).sqrt();
        let modulator = Modulator::new(&component.carrier, sample_rate_hz)
            .map_err(|error| Error::invalid(error.to_string()))?
            .with_gain(gain)
            .with_phase_term(component.phase_term_hz.unwrap_or(0.0));
        Ok(Self {
            component: component.clone(),
            modulator,
            slots,
            shift: component.offset_hz / sample_rate_hz,
        })
    }

    pub fn scratch(&self, ports: usize) -> VoiceScratch {
        VoiceScratch {
            transmitter: SlotTransmitter::new(&self.component, ports),
            modulator: ModulatorScratch::default(),
        }
    }

    pub fn slots(&self) -> u64 {
        self.slots
    }

    /// The waveform's length in symbols.
    pub fn symbols(&self) -> i64 {
        self.component.carrier.clock().symbol(self.slots as i64, 0)
    }

    /// The first sample of `symbol`.
    pub fn symbol_start(&self, symbol: i64) -> i64 {
        self.modulator.sample_at(self.component.carrier.clock().symbol_start(symbol))
    }

    /// The slot of `symbol` and its index there, if it carries anything.
    fn occupied(&self, symbol: i64) -> Option<(u64, usize)> {
        let per_slot = self.component.carrier.clock().symbols_per_slot() as i64;
        let (slot, index) = (symbol / per_slot, (symbol % per_slot) as usize);
        (self.component.plan(slot).occupied_symbols() >> index & 1 == 1).then_some((slot as u64, index))
    }

    /// The parts of `samples` that lie in symbols which carry something.
    pub fn occupied_samples(&self, samples: Range<i64>) -> impl Iterator<Item = Range<i64>> {
        let symbols = self.modulator.symbols_in(samples.clone());
        (symbols.start.max(0)..symbols.end.min(self.symbols()))
            .filter(|&symbol| self.occupied(symbol).is_some())
            .map(move |symbol| {
                self.symbol_start(symbol).max(samples.start)..self.symbol_start(symbol + 1).min(samples.end)
            })
            .filter(|part| !part.is_empty())
    }

    /// Fills `output`, one port after the other, with `samples`.
    pub fn render(&self, samples: Range<i64>, output: &mut [Complex32], scratch: &mut VoiceScratch) {
        let len = (samples.end - samples.start) as usize;
        let symbols = self.modulator.symbols_in(samples.clone());
        for symbol in symbols.start.max(0)..symbols.end.min(self.symbols()) {
            let extent = self.modulator.extent(symbol);
            let within = |sample: i64| (sample.clamp(samples.start, samples.end) - samples.start) as usize;
            let part = within(extent.start)..within(extent.end);
            match self.occupied(symbol) {
                _ if part.is_empty() => {}
                None => {
                    output.chunks_exact_mut(len).for_each(|port| port[part.clone()].fill(Complex32::ZERO))
                }
                Some((slot, index)) => {
                    let grid = scratch.transmitter.grid(&self.component, slot);
                    for (port, output) in output.chunks_exact_mut(len).enumerate() {
                        self.modulator.modulate(
                            symbol,
                            grid.symbol(port, index),
                            samples.start,
                            output,
                            &mut scratch.modulator,
                        );
                    }
                }
            }
        }
        if self.shift != 0.0 {
            let ramp = Ramp::new(1.0, self.shift * samples.start as f64, self.shift);
            output.chunks_exact_mut(len).for_each(|port| vector::rotate(port, ramp));
        }
    }
}
