//! Grids from fronthaul packets.

use std::sync::Arc;

use nrwave_phy::dsp::phasor;
use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::ofdm::phase_term;

use super::grid::{GridSource, SlotGrid, Window};
use super::ofdm::{OfdmSource, SampleBuffer};
use super::timebase::Timebase;
use crate::measure::PowerStatistics;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::{Complex32, Result};

/// Reads slots on all ports. The packets have one FFT window, which stands for all three.
#[derive(Default)]
pub(crate) struct PacketGrids<'a> {
    sources: Arc<[OfdmSource<'a>]>,
    timebases: Vec<Timebase>,
    /// The selected symbols of each port in turn.
    elements: Vec<Complex32>,
    first: i64,
    symbols: SymbolSet,
}

impl<'a> PacketGrids<'a> {
    pub fn tune(&mut self, sources: &Arc<[OfdmSource<'a>]>, timebases: impl Iterator<Item = Timebase>) {
        self.sources = sources.clone();
        self.timebases.clear();
        self.timebases.extend(timebases);
        self.elements.resize(sources.len() * MAX_SYMBOLS * sources[0].subcarriers, Complex32::ZERO);
    }

    fn place(&self, port: usize, symbol: usize) -> std::ops::Range<usize> {
        let (row, width) = (port * MAX_SYMBOLS + symbol, self.sources[0].subcarriers);
        row * width..(row + 1) * width
    }

    fn rows(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let symbols = self.symbols;
        (0..self.sources.len()).flat_map(move |port| symbols.iter().map(move |symbol| (port, symbol)))
    }
}

impl GridSource for PacketGrids<'_> {
    fn select(&mut self, first: i64, symbols: SymbolSet) -> Result<bool> {
        self.first = first;
        self.symbols = symbols;
        for (port, symbol) in self.rows() {
            let (place, unused) = (self.place(port, symbol), &mut SampleBuffer::default());
            self.sources[port].read_symbol(
                &self.timebases[port],
                first + symbol as i64,
                unused,
                &mut self.elements[place],
            )?;
        }
        let source = &self.sources[0];
        let start = source.clock.symbol_start(first + symbols.span().start as i64);
        Ok(self.timebases[0].sample_at(start as f64) > source.held().start - 1.0)
    }

    fn fill(&mut self, windows: &[Window], grid: &mut SlotGrid) {
        for (port, symbol) in self.rows() {
            for &window in windows {
                grid.at_mut(window)
                    .symbol_mut(port, symbol)
                    .copy_from_slice(&self.elements[self.place(port, symbol)]);
            }
        }
    }

    /// Only the phase from symbol to symbol can be undone. What the error has leaked between subcarriers stays.
    fn retune(&mut self, hz: f64) {
        let clock = self.sources[0].clock;
        for (port, symbol) in self.rows() {
            let ticks = clock.useful_start(self.first + symbol as i64) - clock.useful_start(self.first);
            let place = self.place(port, symbol);
            vector::rotate(
                &mut self.elements[place],
                Ramp::new(1.0, -hz * ticks as f64 / clock.tick_rate_hz(), 0.0),
            );
        }
    }

    fn add_power(&self, port: usize, power: &mut PowerStatistics) {
        self.symbols
            .iter()
            .for_each(|symbol| power.meter.add_spectrum(&self.elements[self.place(port, symbol)]));
    }

    /// The radio unit has taken them out.
    fn phase_terms(&self, port: usize) -> [Complex32; MAX_SYMBOLS] {
        let (clock, hz) = (self.sources[port].clock, self.timebases[port].phase_term_hz);
        std::array::from_fn(|symbol| phasor(phase_term(clock, hz, self.first + symbol as i64)))
    }
}
