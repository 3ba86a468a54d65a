//! The reference signals that a receiver can expect in each slot, and what it saw of them.

mod expected;

use std::f64::consts::TAU;

pub(super) use expected::{Kind, PilotRow, Pilots};
use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::dsp::vector::{correlate, energy_and_peak};
use num_complex::Complex64;

use crate::front_end::{FrontEnd, Stretch, Timebase};
use crate::{Complex32, Result};

/// The correlation between neighbouring pilots, which needs no knowledge of the channel's phase.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Neighbours {
    /// The sum of products, turned as if the pilots were four subcarriers apart.
    product: Complex64,
    energy: f64,
    pub pairs: usize,
}

impl Neighbours {
    pub fn of(row: &PilotRow, ratios: &[Complex32]) -> Self {
        let (low, high) = (&ratios[..ratios.len() - row.lag], &ratios[row.lag..]);
        let (magnitude, angle) = widen(correlate(high, low)).to_polar();
        let energy = (energy_and_peak(low).0 + energy_and_peak(high).0) / 2.0;
        Self {
            product: Complex64::from_polar(magnitude, angle * 4.0 / row.spacing as f64),
            energy,
            pairs: low.len(),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            product: self.product + other.product,
            energy: self.energy + other.energy,
            pairs: self.pairs + other.pairs,
        }
    }

    /// 1 for clean pilots, near 0 for anything else.
    pub fn coherence(&self) -> f64 {
        if self.energy > 0.0 { (self.product.norm() / self.energy).min(1.0) } else { 0.0 }
    }

    /// The noise's power over the pilots'.
    pub fn noise(&self) -> f64 {
        (1.0 / self.coherence().max(1e-3) - 1.0).max(1e-12)
    }

    pub fn strength(&self) -> f64 {
        self.product.norm()
    }

    /// How late the signal is, in ticks.
    pub fn delay(&self) -> f64 {
        -self.product.arg() / TAU / 4.0 * SymbolClock::USEFUL_TICKS as f64
    }

    /// Whether the pilots are there: noise would pass about once in 100,000 slots.
    pub fn is_signal(&self) -> bool {
        self.coherence().powi(2) > (16.0 / self.pairs as f64).min(0.45)
    }
}

/// One slot's received pilots, each divided by what was sent.
#[derive(Debug, Default)]
pub(super) struct Observation {
    pub slot: i64,
    /// One list for each row; lists past the slot's rows are left over from other slots.
    ratios: Vec<Vec<Complex32>>,
    pub neighbours: Neighbours,
}

impl Observation {
    /// Demodulates the symbols of `slot` that have pilots. `symbol` is working memory as wide as the carrier.
    pub fn take(
        &mut self,
        front_end: &FrontEnd,
        timebase: &Timebase,
        pilots: &Pilots,
        slot: i64,
        stretch: &mut Stretch,
        symbol: &mut [Complex32],
    ) -> Result<()> {
        let rows = pilots.of(slot);
        (self.slot, self.neighbours) = (slot, Neighbours::default());
        self.ratios.resize_with(rows.len().max(self.ratios.len()), Vec::new);
        let mut transformed = None;
        for (row, ratios) in rows.iter().zip(&mut self.ratios) {
            if transformed.replace(row.symbol) != Some(row.symbol) {
                let number = front_end.clock.symbol(slot, row.symbol);
                front_end.load_symbols(timebase, number..number + 1, stretch)?;
                front_end.demodulate(stretch, timebase, number, 0.0, symbol);
            }
            ratios.clear();
            ratios.extend(
                row.subcarriers
                    .iter()
                    .zip(&row.inverse)
                    .map(|(&k, inverse)| symbol[usize::from(k)] * inverse),
            );
            let segments = row.segments.iter().map(|segment| Neighbours::of(row, &ratios[segment.clone()]));
            self.neighbours = segments.fold(self.neighbours, Neighbours::plus);
        }
        Ok(())
    }
}

/// One received row of pilots.
#[derive(Clone, Copy)]
pub(super) struct Seen<'a> {
    pub row: &'a PilotRow,
    /// The symbol's number, and the middle of its FFT window in ticks.
    pub symbol: i64,
    pub tick: f64,
    pub ratios: &'a [Complex32],
}

/// The observations of consecutive slots.
#[derive(Clone, Copy)]
pub(super) struct Observed<'a> {
    pub clock: SymbolClock,
    pub subcarriers: usize,
    pub pilots: &'a Pilots,
    pub slots: &'a [Observation],
}

impl<'a> Observed<'a> {
    /// Every row, in time order.
    pub fn rows(self) -> impl Iterator<Item = Seen<'a>> {
        self.slots.iter().flat_map(move |slot| {
            self.pilots.of(slot.slot).iter().zip(&slot.ratios).map(move |(row, ratios)| {
                let symbol = self.clock.symbol(slot.slot, row.symbol);
                Seen { row, symbol, tick: window_middle(self.clock, symbol), ratios }
            })
        })
    }

    pub fn rows_of(self, kind: Kind) -> impl Iterator<Item = Seen<'a>> {
        self.rows().filter(move |seen| seen.row.kind == kind)
    }

    /// The noise's power over the pilots'. Taken slot by slot, so that a drifting delay does not count.
    pub fn noise(self) -> f64 {
        let (sum, pairs) = self
            .slots
            .iter()
            .map(|slot| slot.neighbours)
            .filter(|n| n.pairs > 0)
            .fold((0.0, 0), |(sum, pairs), n| (sum + n.noise() * n.pairs as f64, pairs + n.pairs));
        sum / pairs.max(1) as f64
    }

    /// The mean instant of the pilots.
    pub fn middle(self) -> f64 {
        let (sum, count) = self.rows().fold((0.0, 0.0), |(sum, count), seen| {
            (sum + seen.tick * seen.ratios.len() as f64, count + seen.ratios.len() as f64)
        });
        sum / count
    }
}

/// The middle of `symbol`'s centred FFT window, in ticks.
pub(super) fn window_middle(clock: SymbolClock, symbol: i64) -> f64 {
    clock.useful_start(symbol) as f64 + (SymbolClock::USEFUL_TICKS - clock.short_prefix()) as f64 / 2.0
}

pub(super) fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}
