//! How one slot of an uplink differs from a timebase, and what the slots of an interval have in common.

use std::f64::consts::TAU;
use std::ops::AddAssign;

use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::dsp::vector;
use num_complex::Complex64;

use super::input::CarrierInput;
use crate::plan::SymbolSet;
use crate::receive::pilots::{Template, TemplateRow, widen};
use crate::receive::source::{OfdmSource, SampleBuffer, Timebase, USEFUL_TICKS};
use crate::{Complex32, Result};

/// A difference counts from this many standard deviations.
const DEVIATIONS: f64 = 4.0;
/// The largest clock error that is believed.
const MOST_CLOCK: f64 = 200e-6;

/// An angle whose variance is larger than this, in square radians, says nothing.
const MOST_ANGLE_VARIANCE: f64 = 0.25;
/// Noise seldom lets the squared coherence of n pairs pass the first of these over n; few pairs need only the second.
const CHANCE_COHERENCE: f64 = 12.0;
const ENOUGH_COHERENCE: f64 = 0.5;
/// The pilots' frequency is astray if it differs from the prefixes' by this share of the spacing.
const ASTRAY_SHARE: f64 = 0.01;
/// A symbol is cut if its prefix matches less than this share as well as all of a slot's do, and they match that well.
const CUT_MATCH: f64 = 0.5;
/// Where most of a slot is cut, its other end shows how well prefixes can match, if that is better than this.
const CLEAR_MATCH: f64 = 0.9;
/// The least step of power control is 1 dB (TS 38.213 7.1.1). This is three quarters of it, as a natural logarithm.
const POWER_STEP: f64 = 0.17;
/// The error power that a clock error may leave at the carrier's edges: that of a ten-thousandth of a subcarrier.
const TOLERATED_LEAKAGE: f64 = 3.3e-8;

/// A sum of products whose angle is wanted.
#[derive(Clone, Copy, Default)]
pub(crate) struct Products {
    pub sum: Complex64,
    /// What the sum's size would be without noise.
    pub energy: f64,
    count: f64,
}

impl Products {
    /// The same with no more than `energy`, so that a burst cannot outweigh the rest.
    pub fn capped(self, energy: f64) -> Self {
        let scale = if self.energy > energy { energy / self.energy } else { 1.0 };
        Self { sum: self.sum * scale, energy: self.energy * scale, ..self }
    }

    /// Of each of `later` and the conjugate of each of `earlier`, where neither is 0.
    fn of(later: &[Complex32], earlier: &[Complex32]) -> Self {
        let (sum, energy, count) = vector::correlate_pairs(later, earlier);
        Self { sum: widen(sum), energy: energy.into(), count: count.into() }
    }

    /// How alike the two sides are, from 0 to 1.
    pub fn coherence(self) -> f64 {
        self.sum.norm() / self.energy.max(f64::MIN_POSITIVE)
    }

    /// The angle in turns, divided by `scale`.
    fn estimate(self, scale: f64) -> Option<Estimate> {
        let variance = ((self.energy.powi(2) / self.sum.norm_sqr() - 1.0) / (2.0 * self.count)).max(1e-12);
        let is_clear = self.count > 0.0 && self.sum.norm_sqr() > 0.0 && variance < MOST_ANGLE_VARIANCE;
        is_clear.then(|| Estimate {
            value: self.sum.arg() / TAU / scale,
            variance: variance / (TAU * scale).powi(2),
        })
    }
}

impl AddAssign for Products {
    fn add_assign(&mut self, other: Self) {
        *self = Self {
            sum: self.sum + other.sum,
            energy: self.energy + other.energy,
            count: self.count + other.count,
        };
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub value: f64,
    pub variance: f64,
}

impl Estimate {
    pub fn differs_from(self, value: f64) -> bool {
        (self.value - value).powi(2) > DEVIATIONS.powi(2) * self.variance
    }

    pub fn mean(all: impl Iterator<Item = Self>) -> Option<Self> {
        let (sum, weight) = all.fold((0.0, 0.0), |(sum, weight), one| {
            (sum + one.value / one.variance, weight + one.variance.recip())
        });
        (weight > 0.0).then(|| Self { value: sum / weight, variance: weight.recip() })
    }
}

/// The products of a loaded symbol's end and the middle of its prefix. Their angle is the frequency error in subcarriers.
pub(crate) fn prefix_products(source: &OfdmSource, buffer: &SampleBuffer, symbol: i64) -> Products {
    let end = source.clock.useful_start(symbol);
    let [prefix, echo] = source.ticks_and_echo(buffer, end - source.clock.short_prefix() + 2..end - 2);
    Products::of(echo, prefix)
}

/// How one slot differs from a timebase.
#[derive(Clone, Copy, Default)]
pub(crate) struct Offsets {
    /// The middle of the slot's pilots, in ticks.
    pub tick: f64,
    /// In ticks.
    pub delay: Option<Estimate>,
    /// In hertz.
    pub frequency: Option<Estimate>,
    /// The same from the cyclic prefixes alone, which no phase term changes.
    pub prefix_frequency: Option<Estimate>,
    /// The channel's power, with that of the noise.
    pub level: f64,
    /// The power of a pilot as it is received.
    pilot_power: f64,
    /// The energy of the strongest symbol, and of the strongest one with pilots.
    pub peak: f64,
    pub pilots_peak: f64,
    /// How alike neighbouring pilots are, from 0 to 1, and the number of such pairs.
    pub coherence: f64,
    pairs: f64,
    /// Whether its first and its last symbol repeat their prefixes, as far as the noise lets that show.
    pub edges_are_whole: [bool; 2],
}

impl Offsets {
    /// Whether the transmitter's power differs from that in the `other` slot.
    pub fn steps_from(&self, other: &Self) -> bool {
        let variance = |own: &Self| 2.0 * (1.0 - own.coherence).max(0.0) / own.pairs;
        let step = Estimate {
            value: (self.pilot_power / other.pilot_power).ln(),
            variance: variance(self) + variance(other),
        };
        step.value.abs() > POWER_STEP && step.differs_from(0.0)
    }

    pub fn shows_pilots(&self) -> bool {
        self.pairs == 0.0 || self.coherence.powi(2) >= (CHANCE_COHERENCE / self.pairs).min(ENOUGH_COHERENCE)
    }
}

/// One thread's working memory.
#[derive(Default)]
pub(crate) struct Probe {
    buffer: SampleBuffer,
    row: Vec<Complex32>,
    /// What was received times the conjugate of what is known, as `[row][port]`.
    ratios: Vec<Vec<Complex32>>,
    ports: usize,
}

impl Probe {
    /// On all of `ports` together.
    pub fn measure(
        &mut self,
        input: &CarrierInput,
        ports: &[usize],
        template: &Template,
        timebase: &Timebase,
        slot: i64,
    ) -> Result<Offsets> {
        let rows = template.of(slot);
        let clock = input.plan.clock();
        self.row.resize(input.plan.carrier.subcarriers(), Complex32::ZERO);
        self.ports = ports.len();
        self.ratios.resize(self.ratios.len().max(rows.len() * self.ports), Vec::new());
        let mut offsets = Offsets::default();
        let (mut energy, mut sent) = (0.0, 0.0);
        let (mut neighbours, mut prefixes) = (Products::default(), Products::default());
        let mut edges = [Products::default(); 2];
        let symbols =
            input.plan.slot(slot).data().fold(SymbolSet::default(), |set, data| set | SymbolSet::of(data))
                | rows.iter().map(|row| row.symbol).collect();
        let [first, end] =
            [symbols.span().start, symbols.span().end].map(|symbol| clock.symbol(slot, symbol));
        for (port, source) in ports.iter().map(|&port| &input.sources[port]).enumerate() {
            source.load_symbols(timebase, first..end, &mut self.buffer)?;
            for symbol in symbols.iter().map(|symbol| clock.symbol(slot, symbol)) {
                let own = prefix_products(source, &self.buffer, symbol);
                prefixes += own;
                let all = vector::energy_and_peak(source.symbol_samples(&self.buffer, timebase, symbol)).0;
                offsets.peak = offsets.peak.max(all);
                if rows.iter().any(|row| clock.symbol(slot, row.symbol) == symbol) {
                    offsets.pilots_peak = offsets.pilots_peak.max(all);
                }
                edges
                    .iter_mut()
                    .zip([first, end - 1])
                    .filter(|&(_, edge)| edge == symbol)
                    .for_each(|(sum, _)| *sum += own);
            }
            for (row, ratios) in rows.iter().zip(self.ratios[port..].iter_mut().step_by(self.ports)) {
                let symbol = clock.symbol(slot, row.symbol);
                source.demodulate(&mut self.buffer, timebase, symbol, 0.0, &mut self.row);
                ratios.clear();
                ratios.resize(row.values.len(), Complex32::ZERO);
                vector::add_correlation(&self.row[row.span()], &row.values, ratios);
                offsets.tick += clock.useful_start(symbol) as f64 / (rows.len() * self.ports) as f64;
                offsets.level += vector::energy_and_peak(ratios).0;
                energy += row.squared_powers;
                sent += (row.squared_powers * row.elements as f64).sqrt();
                neighbours += Products::of(&ratios[row.lag..], &ratios[..ratios.len() - row.lag]);
                offsets.pairs += (row.elements - 1) as f64;
            }
        }
        offsets.pilot_power = offsets.level / sent;
        offsets.level /= energy.max(f64::MIN_POSITIVE);
        offsets.coherence = neighbours.coherence();
        offsets.delay = self.delay(rows);
        let edges = edges.map(Products::coherence);
        let best = edges.into_iter().filter(|&edge| edge > CLEAR_MATCH).fold(prefixes.coherence(), f64::max);
        offsets.edges_are_whole = edges.map(|edge| best < CUT_MATCH || edge > CUT_MATCH * best);
        // The pilots are the more exact, but a large step or fast fading can turn them by any angle.
        let spacing_hz = clock.numerology().spacing_hz();
        let (coarse, fine) = (prefixes.estimate(spacing_hz.recip()), self.frequency(rows, clock, slot));
        let is_astray = |fine: &Estimate| {
            coarse.is_some_and(|coarse| {
                coarse.differs_from(fine.value)
                    && (coarse.value - fine.value).abs() > ASTRAY_SHARE * spacing_hz
            })
        };
        offsets.frequency = fine.filter(|fine| !is_astray(fine)).or(coarse);
        offsets.prefix_frequency = coarse;
        Ok(offsets)
    }

    /// From ever more distant pilots, for as long as what is known so far leaves their angle no whole turn to hide.
    fn delay(&self, rows: &[TemplateRow]) -> Option<Estimate> {
        let (lag, mut delay) = (rows.iter().map(|row| row.lag).max()?, None::<Estimate>);
        for lag in [1, 4, 16, 64, 256].map(|factor| factor * lag) {
            let (per_tick, mut products) = (-(lag as f64) / USEFUL_TICKS, Products::default());
            if delay.is_some_and(|known| known.variance * (DEVIATIONS * per_tick).powi(2) > 0.2) {
                break;
            }
            for ratios in
                self.ratios.iter().take(rows.len() * self.ports).filter(|ratios| ratios.len() > 2 * lag)
            {
                products += Products::of(&ratios[lag..], &ratios[..ratios.len() - lag]);
            }
            let so_far = delay.map_or(0.0, |known| known.value);
            products.sum *= Complex64::cis(-TAU * so_far * per_tick);
            let Some(rest) = products.estimate(per_tick) else { break };
            delay = Some(Estimate { value: so_far + rest.value, ..rest });
        }
        delay
    }

    /// From the turn between pilot symbols on the same subcarriers.
    fn frequency(&self, rows: &[TemplateRow], clock: SymbolClock, slot: i64) -> Option<Estimate> {
        let pairs = rows
            .windows(2)
            .zip(self.ratios.windows(2 * self.ports).step_by(self.ports))
            .filter(|(rows, _)| rows[0].span() == rows[1].span());
        // The two of a double symbol differ by the layers' covers.
        let usable = pairs.filter(|(rows, _)| rows[0].lag < 4 || rows[1].symbol > rows[0].symbol + 1);
        Estimate::mean(usable.filter_map(|(rows, ratios)| {
            let [from, to] = [0, 1].map(|index| clock.useful_start(clock.symbol(slot, rows[index].symbol)));
            let mut products = Products::default();
            ratios
                .iter()
                .zip(&ratios[self.ports..])
                .for_each(|(early, late)| products += Products::of(late, early));
            products.estimate((to - from) as f64 / clock.tick_rate_hz())
        }))
    }
}

/// What the slots of an interval have in common.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trend {
    pivot: f64,
    delay: f64,
    /// Ticks of delay for each tick.
    slope: f64,
    pub frequency_hz: f64,
    /// The standard deviation of the slope, if the slots show one.
    pub slope_deviation: Option<f64>,
}

impl Trend {
    pub fn fit(slots: &[(i64, Offsets)]) -> Self {
        // A step that no clock explains, such as a timing advance, is each later slot's own.
        let delays = || {
            let all = slots.iter().filter_map(|(_, slot)| Some((slot.tick, slot.delay?)));
            all.scan((0.0, None::<(f64, Estimate)>), |(steps, last), (tick, delay)| {
                if let Some((last_tick, last)) = last.replace((tick, delay)) {
                    let step = Estimate {
                        value: delay.value - last.value,
                        variance: delay.variance + last.variance,
                    };
                    let is_step =
                        step.differs_from(0.0) && step.value.abs() > MOST_CLOCK * (tick - last_tick);
                    *steps += if is_step { step.value } else { 0.0 };
                }
                Some((tick, Estimate { value: delay.value - *steps, ..delay }))
            })
        };
        let frequency_hz = Estimate::mean(slots.iter().filter_map(|(_, slot)| slot.frequency))
            .map_or(0.0, |mean| mean.value);
        let Some(mean) = Estimate::mean(delays().map(|(_, delay)| delay)) else {
            return Self { frequency_hz, ..Self::default() };
        };
        let sum = |term: &dyn Fn(f64, f64) -> f64| {
            delays().map(|(tick, delay)| term(tick, delay.value) / delay.variance).sum::<f64>()
        };
        let pivot = sum(&|tick, _| tick) * mean.variance;
        let mut trend = Self { pivot, delay: mean.value, slope: 0.0, frequency_hz, slope_deviation: None };
        let count = delays().count();
        if count >= 2 {
            let leverage = sum(&|tick, _| (tick - pivot).powi(2));
            let slope = sum(&|tick, delay| (tick - pivot) * (delay - mean.value)) / leverage;
            let scatter = sum(&|tick, delay| (delay - mean.value - slope * (tick - pivot)).powi(2))
                / (count - 2).max(1) as f64;
            let deviation = (scatter.max(1.0) / leverage).sqrt();
            // A slope that noise explains would shift the frequency of a narrow channel at the carrier's edge.
            trend.slope = if slope.abs() > 3.0 * deviation && slope.abs() < MOST_CLOCK { slope } else { 0.0 };
            trend.slope_deviation = Some(deviation);
        }
        trend
    }

    /// `timebase`, against which the offsets were measured, corrected for the whole interval.
    pub fn apply(&self, timebase: &Timebase, source: &OfdmSource) -> Timebase {
        let mut timebase = *timebase;
        if self.pivot != 0.0 {
            timebase.retime(self.pivot, self.delay, -self.slope / (1.0 + self.slope));
        }
        timebase.frequency_hz += self.frequency_hz;
        timebase.resample = source.needs_resampling(&timebase, TOLERATED_LEAKAGE);
        timebase
    }

    /// The interval's `corrected` timebase, with what one slot clearly has of its own (TS 38.101-1 F.4).
    pub fn for_slot(&self, corrected: &Timebase, own: &Offsets) -> Timebase {
        let (mut timebase, expected) = (*corrected, self.delay + self.slope * (own.tick - self.pivot));
        if let Some(delay) = own.delay.filter(|delay| delay.differs_from(expected)) {
            timebase.retime(own.tick, delay.value - expected, 0.0);
        }
        if let Some(frequency) = own.frequency.filter(|frequency| frequency.differs_from(self.frequency_hz)) {
            timebase.frequency_hz += frequency.value - self.frequency_hz;
        }
        timebase
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_in_timing_is_no_clock_error() {
        let slot = |number: i64| {
            let delay = Estimate { value: if number < 7 { 0.5 } else { 2.5 }, variance: 1e-6 };
            (number, Offsets { tick: 1920.0 * number as f64, delay: Some(delay), ..Offsets::default() })
        };
        let trend = Trend::fit(&(0..20).map(slot).collect::<Vec<_>>());
        assert!(trend.slope == 0.0 && (trend.delay - 0.5).abs() < 1e-9);
    }

    #[test]
    fn a_step_in_power_must_exceed_the_noise() {
        let slot =
            |pilot_power, coherence| Offsets { pilot_power, coherence, pairs: 20.0, ..Offsets::default() };
        assert!(slot(1.26, 0.999).steps_from(&slot(1.0, 0.999)));
        assert!(!slot(1.1, 0.999).steps_from(&slot(1.0, 0.999)));
        assert!(!slot(1.26, 0.9).steps_from(&slot(1.0, 0.9)));
    }
}
