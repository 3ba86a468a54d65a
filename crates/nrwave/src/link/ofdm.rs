//! Between the grid of one slot and its samples.

use std::ops::Range;

use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::grid::Grid;
use nrwave_phy::ofdm::{Demodulator, DemodulatorScratch, Modulator, ModulatorScratch, default_fft_size};

use crate::scenario::Component;
use crate::{Complex32, Error, Result};

/// A unitary transform with the carrier's phase term.
#[derive(Debug)]
pub(crate) struct Ofdm {
    clock: SymbolClock,
    pub rate_hz: f64,
    modulator: Modulator,
    demodulator: Demodulator,
}

#[derive(Default)]
pub(crate) struct OfdmScratch {
    modulator: ModulatorScratch,
    demodulator: DemodulatorScratch,
}

impl Ofdm {
    /// `advance` gives the samples by which the window starts early, from those of the prefix and the sample rate.
    pub fn new(component: &Component, advance: impl FnOnce(usize, f64) -> usize) -> Result<Self> {
        let carrier = &component.carrier;
        let size = default_fft_size(carrier) as f64;
        let rate_hz = size * carrier.numerology().spacing_hz();
        let phase_term_hz = component.phase_term_hz.unwrap_or(0.0);
        let modulator = Modulator::new(carrier, rate_hz).map_err(Error::refused)?;
        let demodulator = Demodulator::new(carrier, rate_hz).map_err(Error::refused)?;
        let advance = advance(demodulator.prefix(), rate_hz);
        Ok(Self {
            clock: carrier.clock(),
            rate_hz,
            modulator: modulator.with_gain(size.sqrt().recip()).with_phase_term(phase_term_hz),
            demodulator: demodulator
                .with_advance(advance)
                .with_gain(size.sqrt())
                .with_phase_term(phase_term_hz),
        })
    }

    pub fn all_symbols(&self) -> Range<usize> {
        0..self.clock.symbols_per_slot()
    }

    pub fn first_sample(&self, slot: u32, symbol: usize) -> i64 {
        self.modulator.sample_at(self.clock.symbol_start(self.clock.symbol(slot.into(), symbol)))
    }

    /// The samples of `symbols`.
    pub fn len(&self, slot: u32, symbols: &Range<usize>) -> usize {
        (self.first_sample(slot, symbols.end) - self.first_sample(slot, symbols.start)) as usize
    }

    /// Fills a row for each port with `symbols` of `grid`.
    pub fn modulate<'a>(
        &self,
        grid: &Grid,
        slot: u32,
        symbols: Range<usize>,
        rows: impl Iterator<Item = &'a mut [Complex32]>,
        scratch: &mut OfdmScratch,
    ) {
        let first = self.first_sample(slot, symbols.start);
        for (port, row) in rows.enumerate() {
            for index in symbols.clone() {
                let symbol = self.clock.symbol(slot.into(), index);
                self.modulator.modulate(symbol, grid.symbol(port, index), first, row, &mut scratch.modulator);
            }
        }
    }

    /// Undoes [`modulate`](Self::modulate).
    pub fn demodulate<'a>(
        &self,
        rows: impl Iterator<Item = &'a [Complex32]>,
        slot: u32,
        symbols: Range<usize>,
        grid: &mut Grid,
        scratch: &mut OfdmScratch,
    ) {
        let first = self.first_sample(slot, symbols.start);
        for (port, row) in rows.enumerate() {
            for index in symbols.clone() {
                let symbol = self.clock.symbol(slot.into(), index);
                let elements = grid.symbol_mut(port, index);
                self.demodulator.demodulate(symbol, row, first, elements, &mut scratch.demodulator);
            }
        }
    }
}
