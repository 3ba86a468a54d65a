//! The known rows of a search, and how it looks at one symbol.

use std::ops::Range;

use nrwave_phy::dsp::vector;

use crate::plan::CarrierPlan;
use crate::receive::pilots::Template;
use crate::receive::source::{OfdmSource, SampleBuffer, Timebase, USEFUL_TICKS};
use crate::receive::sync::input::CarrierInput;
use crate::threads::Pool;
use crate::{Complex32, Result};

/// The ticks from one window to the next.
pub(super) const HOP: i64 = 16;
/// The frequency error that is searched, in whole subcarriers.
pub(super) const REACH: usize = 7;
/// The most subcarriers of a row that are compared.
const WIDEST: usize = 900;

/// A score within this share of the best is a tie. Ties are settled on at most this many symbols.
pub(super) const TIE: f32 = 0.88;
const SETTLING_SYMBOLS: i64 = 1200;
/// A prefix or a loud window counts with at most so many times the median energy.
pub(super) const MOST_ENERGY: f64 = 2.0;

/// The products of the neighbours in one known row.
#[derive(Clone)]
pub(super) struct Pattern {
    /// Where the symbol's useful part starts, in ticks of the period.
    pub(super) tick: i64,
    pub(super) first: usize,
    /// An index into the lags.
    pub(super) lag: usize,
    pub(super) products: Vec<Complex32>,
}

impl Pattern {
    /// How well the `products` of a symbol match, from 0 to 1, if it lies `shift` subcarriers into the row.
    pub(super) fn coherence(&self, products: &[Vec<Complex32>], shift: usize) -> f32 {
        let seen = &products[self.lag][self.first + shift..][..self.products.len()];
        let energies = vector::energy_and_peak(seen).0 * vector::energy_and_peak(&self.products).0;
        (f64::from(vector::correlate(seen, &self.products).norm()) / energies.sqrt().max(f64::MIN_POSITIVE))
            as f32
    }
}

/// A place of the period in the capture, and a frequency error.
#[derive(Clone, Copy)]
pub(super) struct Guess {
    /// The period starts at this tick of the capture.
    pub(super) offset: f64,
    pub(super) hop: usize,
    pub(super) tuning: usize,
    pub(super) score: f32,
}

#[derive(Clone)]
pub(crate) struct SparseAcquirer<'a> {
    pub(super) plan: &'a CarrierPlan,
    pub(super) source: &'a OfdmSource<'a>,
    pub(super) patterns: Vec<Pattern>,
    pub(super) lags: Vec<usize>,
    /// The ticks of the scenario's period.
    pub(super) period: i64,
    pub(super) pool: &'a Pool,
    pub(super) buffer: SampleBuffer,
    /// One symbol, with `REACH` more subcarriers on each side.
    pub(super) row: Vec<Complex32>,
    /// Where in it the scenario's blocks may lie.
    is_used: Vec<bool>,
}

impl<'a> SparseAcquirer<'a> {
    pub fn new(input: &'a CarrierInput, port: usize, template: &Template) -> Self {
        let (plan, source) = (&*input.plan, &input.sources[port]);
        let clock = source.clock;
        let mut lags = Vec::new();
        let patterns = template.rows().map(|(slot, row)| {
            if !lags.contains(&row.lag) {
                lags.push(row.lag);
            }
            let pairs = row.values.iter().zip(&row.values[row.lag..]).take(WIDEST);
            Pattern {
                tick: clock.useful_start(clock.symbol(slot, row.symbol)),
                first: row.first,
                lag: lags.iter().position(|&lag| lag == row.lag).unwrap_or(0),
                products: pairs.map(|(low, high)| high * low.conj()).collect(),
            }
        });
        let mut is_used = vec![false; source.subcarriers + 2 * REACH];
        for run in plan.slots.iter().flat_map(|slot| &slot.claims).flat_map(|elements| elements.runs()) {
            is_used[run.span().start..run.span().end + 2 * REACH].fill(true);
        }
        Self {
            plan,
            source,
            patterns: patterns.collect(),
            lags,
            period: clock.slot_start(plan.period()),
            pool: &input.pool,
            buffer: SampleBuffer::default(),
            row: vec![Complex32::ZERO; is_used.len()],
            is_used,
        }
    }

    /// The timebase of a period that starts at tick `offset` of the capture, `subcarriers` above its frequency.
    pub(super) fn timebase(&self, offset: f64, subcarriers: f64) -> Timebase {
        let (source, spacing) = (self.source, self.source.clock.numerology().spacing_hz());
        let frequency_hz = self.plan.offset_hz + subcarriers * spacing;
        let mut timebase = source.search_timebase(offset * source.nominal_samples_per_tick(), frequency_hz);
        timebase.resample |= source.sample_rate_hz < self.row.len() as f64 * spacing;
        timebase
    }

    /// Fills `row` with `symbol` of `timebase`.
    pub(super) fn demodulate(&mut self, timebase: &Timebase, symbol: i64) -> Result<()> {
        self.source.read_symbol(timebase, symbol, &mut self.buffer, &mut self.row)
    }

    /// Fills `row` with a symbol whose useful part would start at `tick` of the capture.
    pub(super) fn window(&mut self, tick: i64, subcarriers: f64) -> Result<()> {
        let timebase = self.timebase((tick - self.source.clock.useful_start(1)) as f64, subcarriers);
        self.demodulate(&timebase, 1)
    }

    /// That of `row` where the scenario's blocks may lie.
    pub(super) fn power(&self) -> f64 {
        let used = self.row.iter().zip(&self.is_used).filter(|(_, used)| **used);
        used.map(|(value, _)| f64::from(value.norm_sqr())).sum()
    }

    /// Replaces `products` by those of the neighbours in `row`, for each lag, at a power of 1 unless that is below `floor`.
    pub(super) fn multiply_neighbours(&self, floor: f64, products: &mut Vec<Vec<Complex32>>) {
        let gain = self.power().max(floor).sqrt().recip() as f32;
        products.resize(self.lags.len(), Vec::new());
        for (products, &lag) in products.iter_mut().zip(&self.lags) {
            products.clear();
            products.extend(
                self.row.iter().zip(&self.row[lag..]).map(|(low, high)| high * gain * (low * gain).conj()),
            );
        }
    }

    /// The symbols of `timebase` from tick `from` of the capture on, for about a period.
    pub(super) fn symbols_from(&self, timebase: &Timebase, from: i64) -> Range<i64> {
        let (clock, sample) =
            (self.source.clock, (from as f64 - USEFUL_TICKS / 2.0) * self.source.nominal_samples_per_tick());
        let all = self.source.whole_symbols(timebase, sample.max(0.0)..self.source.held().end);
        all.start..all.end.min(all.start + clock.symbol(self.plan.period(), 0).min(SETTLING_SYMBOLS))
    }
}
