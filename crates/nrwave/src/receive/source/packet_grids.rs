//! Grids from fronthaul packets.

use std::sync::Arc;

use nrwave_phy::dsp::phasor;
use nrwave_phy::ofdm::phase_term;

use super::grid::{GridSource, Powers, SlotGrid, Window, retune_row};
use super::ofdm::{OfdmSource, SampleBuffer};
use super::timebase::Timebase;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::{Complex32, Result};

/// Reads slots on all ports. The packets have one FFT window, which stands for all three.
#[derive(Default)]
pub(crate) struct PacketGrids<'a> {
    sources: Arc<[OfdmSource<'a>]>,
    timebases: Vec<Timebase>,
    row: Vec<Complex32>,
    /// What the selected slot has been tuned higher by.
    retuned_hz: f64,
    first: i64,
    symbols: SymbolSet,
}

impl<'a> PacketGrids<'a> {
    pub fn tune(&mut self, sources: &Arc<[OfdmSource<'a>]>, timebases: impl Iterator<Item = Timebase>) {
        self.sources = sources.clone();
        self.timebases.clear();
        self.timebases.extend(timebases);
    }
}

impl GridSource for PacketGrids<'_> {
    fn select(&mut self, first: i64, symbols: SymbolSet) -> bool {
        (self.first, self.symbols, self.retuned_hz) = (first, symbols, 0.0);
        self.sources[0].holds_start(&self.timebases[0], first + symbols.span().start as i64)
    }

    fn fill_metered(&mut self, windows: &[Window], grid: &mut SlotGrid, powers: Powers) -> Result<()> {
        let (row, unused) = (&mut self.row, &mut SampleBuffer::default());
        for (port, (source, timebase)) in self.sources.iter().zip(&self.timebases).enumerate() {
            let mut power = powers.next();
            row.resize(source.subcarriers, Complex32::ZERO);
            for symbol in self.symbols.iter() {
                let number = self.first + symbol as i64;
                source.read_symbol(timebase, number, unused, row)?;
                power.iter_mut().for_each(|power| power.meter.add_spectrum(row));
                retune_row(source.clock, self.first..number, self.retuned_hz, row);
                windows
                    .iter()
                    .for_each(|&window| grid.at_mut(window).symbol_mut(port, symbol).copy_from_slice(row));
            }
        }
        Ok(())
    }

    fn retune(&mut self, hz: f64) {
        self.retuned_hz += hz;
    }

    /// The radio unit has taken them out.
    fn phase_terms(&self, port: usize) -> [Complex32; MAX_SYMBOLS] {
        let (clock, hz) = (self.sources[port].clock, self.timebases[port].phase_term_hz);
        std::array::from_fn(|symbol| phasor(phase_term(clock, hz, self.first + symbol as i64)))
    }
}
