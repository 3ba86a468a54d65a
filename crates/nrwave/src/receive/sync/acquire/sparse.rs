//! Searching for a signal by a template of its known elements.
//!
//! It may be one block in one symbol of a frame, which is too little for the cyclic prefix to show. So windows at
//! every eighth of a symbol are compared with every row of known elements, by products of neighbours, which no
//! channel or phase term changes. Low-PAPR sequences look alike in other slots and a few subcarriers away; among
//! such ties, the one wins that has the most power where the scenario puts it.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::Range;

use nrwave_phy::dsp::{phasor, vector};

use crate::plan::CarrierPlan;
use crate::receive::pilots::Template;
use crate::receive::source::{OfdmSource, SampleBuffer, Timebase, USEFUL_TICKS};
use crate::receive::sync::input::CarrierInput;
use crate::receive::sync::probe::{Products, prefix_products};
use crate::threads::Pool;
use crate::{Complex32, Result};

/// The ticks from one window to the next.
const HOP: i64 = 16;
/// The frequency error that is searched, in whole subcarriers, and the number of its half steps.
const REACH: usize = 7;
const TUNINGS: usize = 2 * (2 * REACH + 1);
/// The symbols with power that are compared, and the most subcarriers of a row.
const SYMBOLS: usize = 56;
const WIDEST: usize = 900;

/// A score within this share of the best is a tie. Ties are settled on at most this many symbols.
const TIE: f32 = 0.88;
const SETTLING_SYMBOLS: i64 = 1200;
/// The signal-to-noise ratio of a correlation that chance does not reach.
const CERTAIN: f32 = 26.0;

/// Below that, a lock needs this coherence, and its elements that many times the power of the others.
const LEAST_QUALITY: f32 = 0.7;
const LEAST_CONTRAST: f64 = 5.0;
/// Where the loudest window has this many times the power of the quietest, those above that share of the way are active.
const UNEVEN_POWER: f64 = 3.0;
const ACTIVE_SHARE: f64 = 0.15;

/// Where a signal lies in a capture.
#[derive(Clone, Copy)]
pub(crate) struct Lock {
    pub timebase: Timebase,
    /// How well the known elements match, from 0 to 1.
    pub quality: f32,
    /// The same of the cyclic prefixes and their symbols' ends.
    pub prefix_match: f64,
    /// The slot in which it was found.
    pub slot: i64,
    /// Other slot numbers would do as well.
    pub is_ambiguous: bool,
}

/// The products of the neighbours in one known row.
#[derive(Clone)]
struct Pattern {
    /// Where the symbol's useful part starts, in ticks of the period.
    tick: i64,
    first: usize,
    /// An index into the lags.
    lag: usize,
    products: Vec<Complex32>,
}

/// A place of the period in the capture, and a frequency error.
#[derive(Clone, Copy)]
struct Guess {
    /// The period starts at this tick of the capture.
    offset: f64,
    hop: usize,
    tuning: usize,
    score: f32,
}

/// The frequency error of a tuning, in subcarriers.
fn subcarriers_of(tuning: usize) -> f64 {
    tuning as f64 / 2.0 - REACH as f64
}

#[derive(Clone)]
pub(crate) struct SparseAcquirer<'a> {
    plan: &'a CarrierPlan,
    source: &'a OfdmSource<'a>,
    patterns: Vec<Pattern>,
    lags: Vec<usize>,
    /// The ticks of the scenario's period.
    period: i64,
    pool: &'a Pool,
    buffer: SampleBuffer,
    /// One symbol, with `REACH` more subcarriers on each side.
    row: Vec<Complex32>,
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
        Self {
            plan,
            source,
            patterns: patterns.collect(),
            lags,
            period: clock.slot_start(plan.period()),
            pool: &input.pool,
            buffer: SampleBuffer::default(),
            row: vec![Complex32::ZERO; source.subcarriers + 2 * REACH],
        }
    }

    /// The timebase of a period that starts at tick `offset` of the capture, `subcarriers` above its frequency.
    fn timebase(&self, offset: f64, subcarriers: f64) -> Timebase {
        let (source, spacing) = (self.source, self.source.clock.numerology().spacing_hz());
        let frequency_hz = self.plan.offset_hz + subcarriers * spacing;
        let mut timebase = source.search_timebase(offset * source.nominal_samples_per_tick(), frequency_hz);
        timebase.resample |= source.sample_rate_hz < self.row.len() as f64 * spacing;
        timebase
    }

    /// Fills `row` with `symbol` of `timebase`.
    fn demodulate(&mut self, timebase: &Timebase, symbol: i64) -> Result<()> {
        self.source.read_symbol(timebase, symbol, &mut self.buffer, &mut self.row)
    }

    /// Fills `row` with a symbol whose useful part would start at `tick` of the capture.
    fn window(&mut self, tick: i64, subcarriers: f64) -> Result<()> {
        let timebase = self.timebase((tick - self.source.clock.useful_start(1)) as f64, subcarriers);
        self.demodulate(&timebase, 1)
    }

    /// The first windows within `ticks` that have power in the scenario's blocks, in hops; and one over that power's root.
    fn active_windows(&mut self, ticks: Range<i64>) -> Result<(Vec<i64>, f32)> {
        const STRIDE: i64 = 8;
        let mut is_used = vec![false; self.row.len()];
        for elements in self.plan.slots.iter().flat_map(|slot| &slot.claims) {
            elements
                .runs()
                .iter()
                .for_each(|run| is_used[run.span().start..run.span().end + 2 * REACH].fill(true));
        }
        let mut powers = Vec::new();
        for hop in (ticks.start / HOP..ticks.end / HOP).step_by(STRIDE as usize) {
            self.window(hop * HOP, 0.0)?;
            let used = self.row.iter().zip(&is_used).filter(|(_, used)| **used);
            powers.push((hop, used.map(|(value, _)| f64::from(value.norm_sqr())).sum::<f64>()));
        }
        let (least, most) = powers
            .iter()
            .fold((f64::MAX, 0f64), |(low, high), &(_, power)| (low.min(power), high.max(power)));
        let threshold = if most > UNEVEN_POWER * least { least + ACTIVE_SHARE * (most - least) } else { 0.0 };
        let active = powers.iter().filter(|&&(_, power)| power > threshold).take(SYMBOLS);
        let mut hops: Vec<i64> = active.flat_map(|&(hop, _)| hop - STRIDE..=hop + STRIDE).collect();
        hops.sort_unstable();
        hops.dedup();
        Ok((hops, most.sqrt().recip() as f32))
    }

    /// Replaces `products` by those of the neighbours in `row`, for each lag.
    fn multiply_neighbours(&self, gain: f32, products: &mut Vec<Vec<Complex32>>) {
        products.resize(self.lags.len(), Vec::new());
        for (products, &lag) in products.iter_mut().zip(&self.lags) {
            products.clear();
            products.extend(
                self.row.iter().zip(&self.row[lag..]).map(|(low, high)| high * gain * (low * gain).conj()),
            );
        }
    }

    /// The hop at which the period starts if `pattern` is in window `hop`, and the turn that allows for rounding.
    fn place(&self, pattern: &Pattern, hop: i64) -> (usize, Complex32) {
        let start = (hop * HOP - pattern.tick + HOP / 2).div_euclid(HOP);
        let late = start * HOP + pattern.tick - hop * HOP;
        (
            start.rem_euclid(self.period / HOP) as usize,
            phasor((self.lags[pattern.lag] as i64 * late) as f64 / USEFUL_TICKS),
        )
    }

    /// For each hop at which the period may start, and each lag: how well the windows at `hops` match at each tuning.
    fn correlate(&self, hops: &[i64], gain: f32) -> Result<BTreeMap<usize, Vec<[Complex32; TUNINGS]>>> {
        let workers =
            self.pool.workers(|| (self.clone(), Vec::new(), Vec::<[Complex32; 2 * REACH + 1]>::new()));
        let mut sums = BTreeMap::new();
        workers.in_order(
            2 * hops.len() as u64,
            |(finder, products, matches), index| -> Result<(i64, usize)> {
                let (hop, half) = (hops[index as usize / 2], index as usize % 2);
                finder.window(hop * HOP, half as f64 / 2.0)?;
                finder.multiply_neighbours(gain, products);
                matches.clear();
                matches.extend(self.patterns.iter().map(|pattern| {
                    let seen = |shift: usize| {
                        &products[pattern.lag][pattern.first + shift..][..pattern.products.len()]
                    };
                    std::array::from_fn(|shift| vector::correlate(seen(shift), &pattern.products))
                }));
                Ok((hop, half))
            },
            |(.., matches), window| {
                let (hop, half) = window?;
                for (pattern, matches) in self.patterns.iter().zip(&*matches) {
                    let (start, turn) = self.place(pattern, hop);
                    let sums = sums
                        .entry(start)
                        .or_insert_with(|| vec![[Complex32::ZERO; TUNINGS]; self.lags.len()]);
                    sums[pattern.lag][half..]
                        .iter_mut()
                        .step_by(2)
                        .zip(matches)
                        .for_each(|(sum, own)| *sum += own * turn);
                }
                Ok(())
            },
        )?;
        Ok(sums)
    }

    /// Searches a period from sample `from` on. Of slot numbers that do equally well, it takes the nearest to those of the
    /// timebase `before`, or to a period that starts with the capture.
    pub fn find(&mut self, from: f64, before: Option<Timebase>) -> Result<Option<Lock>> {
        let per_tick = self.source.nominal_samples_per_tick();
        let [start, end] = [from, self.source.held().end].map(|sample| (sample / per_tick) as i64);
        let (hops, gain) =
            self.active_windows(start..end.min(start + self.period + self.source.clock.slot_start(1)))?;
        if self.patterns.is_empty() || hops.is_empty() || !gain.is_normal() {
            return Ok(None);
        }
        let sums = self.correlate(&hops, gain)?;
        let guesses =
            sums.iter().flat_map(|(&hop, sums)| (0..TUNINGS).map(move |tuning| (hop, tuning, sums)));
        let mut guesses: Vec<Guess> =
            guesses.map(|(hop, tuning, sums)| self.guess(hop, tuning, sums)).collect();
        let best = guesses.iter().map(|guess| guess.score).fold(f32::MIN_POSITIVE, f32::max);
        guesses.retain(|guess| guess.score >= TIE * best);
        guesses.sort_by(|a, b| b.score.total_cmp(&a.score));
        let Some(&top) = guesses.first() else { return Ok(None) };
        let (quality, evidence) = self.judge(top, &hops, gain)?;
        if evidence < CERTAIN && quality < LEAST_QUALITY {
            return Ok(None);
        }
        let from = (hops[0] * HOP).max(start);
        let usual = before.map_or(0.0, |before| from as f64 - before.tick_at(from as f64 * per_tick));
        let Some((guess, contrast, is_ambiguous)) = self.settle(&guesses, from, usual)? else {
            return Ok(None);
        };
        // A few elements can match by chance, but then they do not stand out of the noise.
        if evidence < CERTAIN && contrast < LEAST_CONTRAST {
            return Ok(None);
        }
        let (timebase, prefix_match) = self.tuned(guess, from)?;
        let tick = timebase.tick_at(from as f64 * self.source.nominal_samples_per_tick());
        Ok(Some(Lock {
            timebase,
            quality,
            prefix_match,
            slot: self.source.clock.slot_at(tick as i64),
            is_ambiguous,
        }))
    }

    /// A delay turns the products, so what a hop's worth of delay cannot explain counts against a guess.
    fn guess(&self, hop: usize, tuning: usize, sums: &[[Complex32; TUNINGS]]) -> Guess {
        let (mut score, mut strongest) = (0.0, (0.0, 0.0));
        for (sums, &lag) in sums.iter().zip(&self.lags) {
            let (size, angle) = sums[tuning].to_polar();
            let per_tick = (TAU * lag as f64 / USEFUL_TICKS) as f32;
            let excess = (angle.abs() - 0.55 * HOP as f32 * per_tick).max(0.0);
            score += size * excess.cos();
            if size > strongest.0 {
                strongest = (size, -angle / per_tick);
            }
        }
        Guess { offset: (hop as i64 * HOP) as f64 + f64::from(strongest.1), hop, tuning, score }
    }

    /// The coherence of `guess`, and the signal-to-noise ratio of its correlation.
    fn judge(&mut self, guess: Guess, hops: &[i64], gain: f32) -> Result<(f32, f32)> {
        let (mut sizes, mut squares, mut products) = (0.0, 0.0, Vec::new());
        for &hop in hops {
            let is_here = |pattern: &&Pattern| self.place(pattern, hop).0 == guess.hop;
            let Some(index) = self.patterns.iter().position(|pattern| is_here(&pattern)) else { continue };
            self.window(hop * HOP, (guess.tuning % 2) as f64 / 2.0)?;
            self.multiply_neighbours(gain, &mut products);
            let pattern = &self.patterns[index];
            for (seen, known) in
                products[pattern.lag][pattern.first + guess.tuning / 2..].iter().zip(&pattern.products)
            {
                let square = seen.norm_sqr() * known.norm_sqr();
                (sizes, squares) = (sizes + square.sqrt(), squares + square);
            }
        }
        Ok(if squares > 0.0 {
            (guess.score / sizes, guess.score * guess.score / squares)
        } else {
            (0.0, 0.0)
        })
    }

    /// The symbols of `timebase` from tick `from` of the capture on, for about a period.
    fn symbols_from(&self, timebase: &Timebase, from: i64) -> Range<i64> {
        let (clock, sample) =
            (self.source.clock, (from - 64) as f64 * self.source.nominal_samples_per_tick());
        let all = self.source.whole_symbols(timebase, sample.max(0.0)..self.source.held().end);
        all.start..all.end.min(all.start + clock.symbol(self.plan.period(), 0).min(SETTLING_SYMBOLS))
    }

    /// Of `guesses`, best first, the one with the most power on the scenario's elements; failing that, the one that
    /// starts a period nearest to the tick `usual`. With it come the power of those elements over that of the
    /// others, and whether another slot does as well.
    fn settle(&mut self, guesses: &[Guess], from: i64, usual: f64) -> Result<Option<(Guess, f64, bool)>> {
        let (clock, per_slot) = (self.source.clock, self.source.clock.symbols_per_slot() as i64);
        let mut tried: Vec<(Guess, i64, f64, f64, f64)> = Vec::new();
        for half in 0..2 {
            let Some(model) = guesses.iter().find(|guess| guess.tuning % 2 == half) else { continue };
            let timebase = self.timebase(model.offset, half as f64 / 2.0);
            let symbols = self.symbols_from(&timebase, from);
            let mut running: Vec<Vec<f32>> = Vec::new();
            for symbol in symbols.clone() {
                self.demodulate(&timebase, symbol)?;
                let sums = self.row.iter().scan(0.0, |sum, value| {
                    *sum += f64::from(value.norm_sqr());
                    Some(*sum as f32)
                });
                running.push([0.0].into_iter().chain(sums).collect());
            }
            let total: f64 = running.iter().map(|sums| f64::from(sums[self.row.len()])).sum();
            for guess in guesses.iter().filter(|guess| guess.tuning % 2 == half) {
                let middle = clock.useful_start(symbols.start) as f64 + USEFUL_TICKS / 2.0;
                let first = clock.symbol_at((middle + model.offset - guess.offset) as i64);
                let number = (first - symbols.start).rem_euclid(self.plan.period() * per_slot);
                if tried.iter().any(|(other, own, ..)| (other.tuning, *own) == (guess.tuning, number)) {
                    continue;
                }
                let (mut power, mut elements) = (0.0, 0.0);
                for (sums, symbol) in running.iter().zip(first..) {
                    for run in
                        self.plan.slot(symbol.div_euclid(per_slot)).runs(symbol.rem_euclid(per_slot) as usize)
                    {
                        let [start, end] =
                            [run.span().start, run.span().end].map(|k| f64::from(sums[k + guess.tuning / 2]));
                        (power, elements) = (power + end - start, elements + run.span().len() as f64);
                    }
                }
                let others = (total - power).max(0.0)
                    / (running.len() as f64 * self.row.len() as f64 - elements).max(1.0);
                tried.push((*guess, number, power, power / elements.max(1.0), others));
            }
        }
        let Some(&(strongest, _, most, ..)) = tried.iter().min_by(|a, b| b.2.total_cmp(&a.2)) else {
            return Ok(None);
        };
        tried.retain(|&(guess, _, power, ..)| guess.tuning == strongest.tuning && power >= 0.999 * most);
        let distance = |guess: &Guess| {
            let late = (guess.offset - usual).rem_euclid(self.period as f64);
            late.min(self.period as f64 - late)
        };
        let nearest = tried.iter().min_by(|a, b| distance(&a.0).total_cmp(&distance(&b.0)));
        // Later frames of a period are alike wherever only the PRACH has that period.
        let frame = clock.symbol(clock.numerology().slots_per_frame() as i64, 0);
        let is_ambiguous = tried.iter().any(|other| (other.1 - tried[0].1) % frame != 0);
        Ok(nearest
            .filter(|_| most > 0.0)
            .map(|&(guess, _, _, level, others)| (guess, level / others, is_ambiguous)))
    }

    /// The timebase of `guess`, with the frequency within a subcarrier from the cyclic prefix, and how well that matches.
    fn tuned(&mut self, guess: Guess, from: i64) -> Result<(Timebase, f64)> {
        let offset =
            guess.offset + ((from as f64 - guess.offset) / self.period as f64).round() * self.period as f64;
        let mut timebase = self.timebase(offset, subcarriers_of(guess.tuning));
        let (clock, mut products) = (self.source.clock, Products::default());
        let per_slot = clock.symbols_per_slot() as i64;
        for symbol in self.symbols_from(&timebase, from) {
            if self
                .plan
                .slot(symbol.div_euclid(per_slot))
                .occupied
                .contains(symbol.rem_euclid(per_slot) as usize)
            {
                self.source.load_symbols(&timebase, symbol..symbol + 1, &mut self.buffer)?;
                products += prefix_products(self.source, &self.buffer, symbol);
            }
        }
        timebase.frequency_hz += products.sum.arg() / TAU * clock.numerology().spacing_hz();
        timebase.resample = false;
        Ok((timebase, products.coherence()))
    }
}
