//! A slot's grid that is at hand already.

use nrwave_phy::carrier::{Carrier, SymbolClock};
use nrwave_phy::dsp::phasor;
use nrwave_phy::grid::Grid;
use nrwave_phy::ofdm::phase_term;

use super::grid::{GridSource, Powers, SlotGrid, Window, retune_row};
use super::ofdm::{OfdmSource, SampleBuffer};
use super::timebase::Timebase;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::{Complex32, Result};

/// One slot through one FFT window, which stands for all three.
pub(crate) struct HeldGrid {
    pub grid: Grid,
    clock: SymbolClock,
    first: i64,
    phase_term_hz: f64,
    /// What the selected slot has been tuned higher by.
    retuned_hz: f64,
    buffer: SampleBuffer,
}

impl HeldGrid {
    pub fn new(carrier: &Carrier, ports: usize) -> Self {
        Self {
            grid: Grid::new(carrier, ports),
            clock: carrier.clock(),
            first: 0,
            phase_term_hz: 0.0,
            retuned_hz: 0.0,
            buffer: SampleBuffer::default(),
        }
    }

    /// Takes `slot` from samples or from packets.
    pub fn read(&mut self, sources: &[OfdmSource], timebase: &Timebase, slot: i64) -> Result<()> {
        self.first = self.clock.symbol(slot, 0);
        self.phase_term_hz = timebase.phase_term_hz;
        for (port, source) in sources.iter().enumerate() {
            for symbol in 0..self.grid.symbols() {
                let row = self.grid.symbol_mut(port, symbol);
                source.read_symbol(timebase, self.first + symbol as i64, &mut self.buffer, row)?;
            }
        }
        Ok(())
    }
}

impl GridSource for HeldGrid {
    fn select(&mut self, _: i64, _: SymbolSet) -> bool {
        self.retuned_hz = 0.0;
        true
    }

    fn fill_metered(&mut self, windows: &[Window], grid: &mut SlotGrid, powers: Powers) -> Result<()> {
        for (port, power) in powers.enumerate() {
            (0..self.grid.symbols())
                .for_each(|symbol| power.meter.add_spectrum(self.grid.symbol(port, symbol)));
        }
        for &window in windows {
            let grid = grid.at_mut(window);
            grid.as_mut_slice().copy_from_slice(self.grid.as_slice());
            for (port, symbol) in
                (0..grid.ports()).flat_map(|port| (0..self.grid.symbols()).map(move |own| (port, own)))
            {
                let symbols = self.first..self.first + symbol as i64;
                retune_row(self.clock, symbols, self.retuned_hz, grid.symbol_mut(port, symbol));
            }
        }
        Ok(())
    }

    fn retune(&mut self, hz: f64) {
        self.retuned_hz += hz;
    }

    fn phase_terms(&self, _: usize) -> [Complex32; MAX_SYMBOLS] {
        std::array::from_fn(|symbol| {
            phasor(phase_term(self.clock, self.phase_term_hz, self.first + symbol as i64))
        })
    }
}
