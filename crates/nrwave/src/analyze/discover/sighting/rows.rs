//! The symbols of a few slots, before their frame and their carrier are known.

use std::ops::Range;

use nrwave_phy::carrier::{SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::dsp::vector;

use crate::receive::discover::sequence::{Comb, Identity};
use crate::receive::source::{OfdmSource, SampleBuffer, Timebase};
use crate::{Complex32, Result};

/// Rounding errors lie further under the strongest subcarrier than this.
pub(super) const FLOOR: f32 = 1e-4;
/// A square of the logarithm of a step in the spectrum that noise does not make.
const CLEAR_STEP: f32 = 1.5;

#[derive(Clone, Copy)]
pub(crate) enum Mark {
    Gold(Identity, Comb),
    /// The DM-RS of DFT-s-OFDM, which tells neither point A nor the symbol.
    Spread,
}

#[derive(Clone)]
pub(crate) struct Sighting {
    /// Tuned to the subcarrier from which the sequence counts.
    pub timebase: Timebase,
    pub symbol: i64,
    pub mark: Mark,
    /// The frequencies of the pilots, and the highest that is in use.
    pub pilots_hz: Range<f64>,
    pub top_hz: f64,
}

pub(super) struct Rows {
    pub clock: SymbolClock,
    timebase: Timebase,
    /// The number of the first.
    pub first: i64,
    pub rows: Vec<Vec<Complex32>>,
    /// The power of each subcarrier in all of them.
    pub spectrum: Vec<f32>,
}

impl Rows {
    /// Those within `samples`. A precoder may cancel every other pilot on one port, so the ports are mixed.
    pub fn read(
        sources: &[OfdmSource],
        timebase: Timebase,
        samples: Range<f64>,
        buffer: &mut SampleBuffer,
    ) -> Result<Self> {
        let (clock, symbols) = (sources[0].clock, sources[0].whole_symbols(&timebase, samples));
        let mut own = vec![Complex32::ZERO; sources[0].subcarriers];
        let mut rows = vec![own.clone(); symbols.clone().count()];
        for (symbol, row) in symbols.clone().zip(&mut rows) {
            for (index, source) in sources.iter().enumerate() {
                source.read_symbol(&timebase, symbol, buffer, &mut own)?;
                vector::add_scaled(&own, Complex32::from_polar(1.0 / (index + 1) as f32, index as f32), row);
            }
        }
        let mut spectrum = vec![0.0; own.len()];
        // Products must stay within what `f32` holds, whatever the capture's scale.
        let peak = rows.iter().flatten().map(|value| value.l1_norm()).fold(f32::MIN_POSITIVE, f32::max);
        for row in &mut rows {
            row.iter_mut().for_each(|value| *value /= peak);
            vector::add_power(row, &mut spectrum);
        }
        let floor = FLOOR * spectrum.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
        spectrum.iter_mut().for_each(|power| *power += floor);
        Ok(Self { clock, timebase, first: symbols.start, rows, spectrum })
    }

    /// The symbols of a frame.
    pub fn frame(&self) -> usize {
        self.clock.symbols_per_slot() * self.clock.numerology().slots_per_frame()
    }

    /// Each CDM group has the same sequence, so only the steps in the spectrum tell where the blocks start.
    pub fn on_block_edge(&self, origins: impl Iterator<Item = isize>) -> isize {
        let step = |origin: isize| {
            let edges = self
                .spectrum
                .windows(2)
                .skip((origin - 1).rem_euclid(SUBCARRIERS_PER_BLOCK as isize) as usize);
            edges.step_by(SUBCARRIERS_PER_BLOCK).map(|pair| (pair[0] / pair[1]).ln().powi(2)).sum::<f32>()
        };
        origins
            .reduce(|best, other| if step(other) > step(best) + CLEAR_STEP { other } else { best })
            .unwrap_or(0)
    }

    /// For `row`, which is number `symbol` and `delay` ticks late.
    pub fn sighting(
        &self,
        row: usize,
        symbol: i64,
        delay: f64,
        origin: isize,
        pilots: Range<usize>,
        mark: Mark,
    ) -> Sighting {
        let hz = |k: isize| {
            self.timebase.frequency_hz
                + (k - self.spectrum.len() as isize / 2) as f64 * self.clock.numerology().spacing_hz()
        };
        let timebase = Timebase {
            anchor_sample: self
                .timebase
                .sample_at(self.clock.useful_start(self.first + row as i64) as f64 + delay),
            anchor_tick: self.clock.useful_start(symbol) as f64,
            frequency_hz: hz(origin),
            resample: false,
            ..self.timebase
        };
        let first = origin.rem_euclid(SUBCARRIERS_PER_BLOCK as isize) as usize;
        let blocks: Vec<f32> = self.spectrum[first..]
            .chunks_exact(SUBCARRIERS_PER_BLOCK)
            .map(|block| block.iter().sum())
            .collect();
        let quiet = blocks.iter().copied().fold(f32::MAX, f32::min);
        let least =
            (quiet * SUBCARRIERS_PER_BLOCK as f32 * self.spectrum[pilots.start]).sqrt().max(2.0 * quiet);
        let top = blocks
            .iter()
            .rposition(|&power| power > least)
            .map_or(pilots.end, |block| first + SUBCARRIERS_PER_BLOCK * (block + 1))
            - 1;
        Sighting {
            timebase,
            symbol,
            mark,
            pilots_hz: hz(pilots.start as isize)..hz(pilots.end as isize),
            top_hz: hz(top as isize),
        }
    }
}
