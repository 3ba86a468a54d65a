//! What a receiver saw of the pilots.

use std::f64::consts::TAU;
use std::ops::Range;

use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::dsp::vector::{correlate, energy_and_peak};
use num_complex::Complex64;

use super::expected::{PilotKind, PilotRow, Pilots};
use super::template::TemplateRow;
use crate::receive::source::USEFUL_TICKS;
use crate::{Complex32, Result};

/// Noise lets the squared coherence of n pairs pass this over n about once in 100,000 slots.
const CHANCE_COHERENCE: f64 = 16.0;
/// No more is asked of the squared coherence of few pairs, which a signal 3 dB above the noise has.
const ENOUGH_COHERENCE: f64 = 0.45;

/// The correlation between neighbouring pilots, which needs no knowledge of the channel's phase.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Neighbours {
    /// The sum of products, turned as if the pilots were four subcarriers apart.
    product: Complex64,
    energy: f64,
    pub pairs: usize,
}

impl Neighbours {
    /// Of some `segments` of a `row`.
    pub fn of(row: &PilotRow, ratios: &[Complex32], segments: &[Range<usize>]) -> Self {
        let mut sums = Self::default();
        for segment in segments {
            let low = &ratios[segment.start..segment.end - row.lag];
            let high = &ratios[segment.start + row.lag..segment.end];
            let (product, energy) = compared([low, high]);
            sums = sums.plus(Self { product, energy, pairs: low.len() });
        }
        sums.turned(row.spacing)
    }

    /// Of the `known` elements of a `symbol`.
    pub fn of_template(known: &TemplateRow, symbol: &[Complex32]) -> Self {
        let ratios =
            symbol[known.span()].iter().zip(&known.values).map(|(seen, sent)| (seen * sent.conj(), sent));
        let mut sums = Self::default();
        for ((low, first), (high, second)) in ratios.clone().zip(ratios.skip(known.lag)) {
            if first * second != Complex32::ZERO {
                let energy = f64::from(low.norm_sqr() + high.norm_sqr()) / 2.0;
                sums = sums.plus(Self { product: widen(high * low.conj()), energy, pairs: 1 });
            }
        }
        sums.turned(known.lag)
    }

    /// From the sums of pilots that are `spacing` subcarriers apart.
    fn turned(self, spacing: usize) -> Self {
        let (magnitude, angle) = self.product.to_polar();
        Self { product: Complex64::from_polar(magnitude, angle * 4.0 / spacing.max(1) as f64), ..self }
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
        -self.product.arg() / TAU / 4.0 * USEFUL_TICKS
    }

    /// The variance that noise gives that delay, at most.
    pub fn delay_variance(&self) -> f64 {
        self.noise() / self.pairs.max(1) as f64 * (USEFUL_TICKS / 4.0 / TAU).powi(2)
    }

    /// Whether the pilots are there.
    pub fn is_signal(&self) -> bool {
        self.coherence().powi(2) > (CHANCE_COHERENCE / self.pairs as f64).min(ENOUGH_COHERENCE)
    }
}

/// One slot's received pilots, each divided by what was sent.
#[derive(Debug, Default)]
pub(crate) struct Observation {
    pub slot: i64,
    /// One list for each row; lists past the slot's rows are left over from other slots.
    ratios: Vec<Vec<Complex32>>,
    pub neighbours: Neighbours,
}

impl Observation {
    /// Takes the pilots of `slot`. `fill` writes the subcarriers of one of its symbols to `symbol`.
    pub fn take(
        &mut self,
        pilots: &Pilots,
        slot: i64,
        symbol: &mut [Complex32],
        mut fill: impl FnMut(usize, &mut [Complex32]) -> Result<()>,
    ) -> Result<()> {
        let rows = pilots.of(slot);
        self.slot = slot;
        self.neighbours = Neighbours::default();
        self.ratios.resize_with(rows.len().max(self.ratios.len()), Vec::new);
        let mut transformed = None;
        for (row, ratios) in rows.iter().zip(&mut self.ratios) {
            if transformed.replace(row.symbol) != Some(row.symbol) {
                fill(row.symbol, symbol)?;
            }
            ratios.clear();
            ratios.extend(
                row.subcarriers
                    .iter()
                    .zip(&row.inverse)
                    .map(|(&k, inverse)| symbol[usize::from(k)] * inverse),
            );
            self.neighbours = self.neighbours.plus(Neighbours::of(row, ratios, &row.segments));
        }
        Ok(())
    }
}

/// One received row of pilots.
#[derive(Clone, Copy)]
pub(crate) struct Seen<'a> {
    pub row: &'a PilotRow,
    /// The symbol's number, and the middle of its FFT window in ticks.
    pub symbol: i64,
    pub tick: f64,
    pub ratios: &'a [Complex32],
}

/// The observations of consecutive slots.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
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

    pub fn rows_of(self, kind: PilotKind) -> impl Iterator<Item = Seen<'a>> {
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

    pub fn neighbours(self) -> Neighbours {
        self.slots.iter().fold(Neighbours::default(), |all, slot| all.plus(slot.neighbours))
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
pub(crate) fn window_middle(clock: SymbolClock, symbol: i64) -> f64 {
    clock.useful_start(symbol) as f64 + (SymbolClock::USEFUL_TICKS - clock.short_prefix()) as f64 / 2.0
}

/// The sum of the products of `second` and the conjugate of `first`, and the mean of their two energies.
pub(crate) fn compared([first, second]: [&[Complex32]; 2]) -> (Complex64, f64) {
    /// Fewer values than this do not pay for the calls of vector kernels.
    const LEAST_VECTOR: usize = 16;
    if first.len() >= LEAST_VECTOR {
        return (
            widen(correlate(second, first)),
            (energy_and_peak(first).0 + energy_and_peak(second).0) / 2.0,
        );
    }
    let pairs = first.iter().zip(second).map(|(&first, &second)| (widen(first), widen(second)));
    pairs.fold((Complex64::ZERO, 0.0), |(product, energy), (first, second)| {
        (product + second * first.conj(), energy + (first.norm_sqr() + second.norm_sqr()) / 2.0)
    })
}

pub(crate) fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

pub(crate) fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::PortPlan;
    use crate::receive::fixture::{PDSCH, Sent};

    #[test]
    fn neighbours_show_a_delay_whatever_the_gain_and_nothing_in_another_slot() {
        let sent = Sent::new(PDSCH);
        let pilots = Pilots::new(&sent.plan, PortPlan::default());
        let grid = sent.grid(4);
        let taken_for = |slot: i64| {
            let delayed = |symbol: usize, row: &mut [Complex32]| {
                for (k, (seen, sent)) in row.iter_mut().zip(grid.symbol(0, symbol)).enumerate() {
                    *seen =
                        sent * narrow(Complex64::from_polar(0.3, 1.0 - TAU * k as f64 * 2.5 / USEFUL_TICKS));
                }
                Ok(())
            };
            let mut observation = Observation::default();
            observation.take(&pilots, slot, &mut vec![Complex32::ZERO; grid.subcarriers()], delayed).unwrap();
            observation.neighbours
        };
        let own = taken_for(4);
        assert!(own.is_signal() && own.noise() < 1e-5 && (own.delay() - 2.5).abs() < 1e-3, "{own:?}");
        assert!(!taken_for(5).is_signal());
    }
}
