//! Searching for a signal by a template of its known elements.
//!
//! It may be one block in one symbol of a frame, which is too little for the cyclic prefix to show. So windows at
//! every eighth of a symbol are compared with every row of known elements, by products of neighbours, which no
//! channel or phase term changes. Low-PAPR sequences look alike in other slots and a few subcarriers away; among
//! such ties, the one wins that matches throughout a period and has the most power where the scenario puts it.
//! No window counts much more than the others, so that a downlink or a burst cannot outweigh the signal.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::Range;

use nrwave_phy::dsp::{phasor, vector};

use crate::plan::CarrierPlan;
use crate::receive::pilots::Template;
use crate::receive::source::{OfdmSource, SampleBuffer, Timebase, USEFUL_TICKS};
use crate::receive::sync::input::CarrierInput;
use crate::receive::sync::probe::{Products, prefix_products};
use crate::scenario::keys::Link;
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
/// A window with less than this share of the loudest one's power holds only rounding errors.
const SILENT_SHARE: f64 = 1e-8;
/// The hops between the windows whose power is taken: about a symbol.
const STRIDE: i64 = 8;
/// A lock in other windows is preferred if it gains this much quality.
const QUALITY_GAIN: f32 = 0.1;
/// Rounding to a hop explains a delay of half a hop, and a little more.
const EXPLAINED_HOPS: f32 = 0.55;
/// Guesses whose powers are within this share of each other have the same elements.
const SAME_POWER: f64 = 0.999;
/// A prefix or a loud window counts with at most so many times the median energy.
const MOST_ENERGY: f64 = 2.0;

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

impl Pattern {
    /// How well the `products` of a symbol match, from 0 to 1, if it lies `shift` subcarriers into the row.
    fn coherence(&self, products: &[Vec<Complex32>], shift: usize) -> f32 {
        let seen = &products[self.lag][self.first + shift..][..self.products.len()];
        let energies = vector::energy_and_peak(seen).0 * vector::energy_and_peak(&self.products).0;
        (f64::from(vector::correlate(seen, &self.products).norm()) / energies.sqrt().max(f64::MIN_POSITIVE))
            as f32
    }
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

/// The windows of one search.
struct Windows {
    hops: Vec<i64>,
    /// One with less power than this counts that much less.
    floor: f64,
}

/// How a guess fits the symbols of a period.
#[derive(Clone, Copy)]
struct Tie {
    guess: Guess,
    /// What it adds to the symbols' numbers.
    rise: i64,
    /// The known rows, and the sum of their coherences.
    rows: f32,
    matched: f32,
    /// The energy and the number of the scenario's elements, and of the others in their symbols.
    energies: [f64; 2],
    elements: [f64; 2],
}

impl Tie {
    /// The power of the scenario's elements over that of the others.
    fn contrast(&self) -> f64 {
        self.energies[0] / self.elements[0] / (self.energies[1].max(0.0) / self.elements[1])
    }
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

    /// That of `row` where the scenario's blocks may lie.
    fn power(&self) -> f64 {
        let used = self.row.iter().zip(&self.is_used).filter(|(_, used)| **used);
        used.map(|(value, _)| f64::from(value.norm_sqr())).sum()
    }

    /// Where to search within `ticks`, the likeliest first.
    fn choose_windows(&mut self, ticks: Range<i64>) -> Result<Vec<Windows>> {
        let mut powers = Vec::new();
        for hop in (ticks.start / HOP..ticks.end / HOP).step_by(STRIDE as usize) {
            self.window(hop * HOP, 0.0)?;
            powers.push((hop, self.power()));
        }
        let has_signal = |slot: &i64| self.plan.slot(*slot).has_signal();
        let slots: Vec<i64> = (0..2 * self.plan.period()).filter(has_signal).collect();
        let longest = slots.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0);
        let sure = self.source.clock.slot_start(longest + 1) / (STRIDE * HOP);
        let mut all = choose_windows(&powers, sure as usize);
        // Only an uplink has to be found among another's slots, and that search is slow.
        all.truncate(if self.plan.link == Link::Uplink { all.len() } else { 1 });
        Ok(all)
    }

    /// Replaces `products` by those of the neighbours in `row`, for each lag, at a power of 1 unless that is below `floor`.
    fn multiply_neighbours(&self, floor: f64, products: &mut Vec<Vec<Complex32>>) {
        let gain = self.power().max(floor).sqrt().recip() as f32;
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
    fn correlate(
        &self,
        Windows { hops, floor }: &Windows,
    ) -> Result<BTreeMap<usize, Vec<[Complex32; TUNINGS]>>> {
        let workers =
            self.pool.workers(|| (self.clone(), Vec::new(), Vec::<[Complex32; 2 * REACH + 1]>::new()));
        let mut sums = BTreeMap::new();
        workers.in_order(
            2 * hops.len() as u64,
            |(finder, products, matches), index| -> Result<(i64, usize)> {
                let (hop, half) = (hops[index as usize / 2], index as usize % 2);
                finder.window(hop * HOP, half as f64 / 2.0)?;
                finder.multiply_neighbours(*floor, products);
                matches.clear();
                matches.extend(self.patterns.iter().map(|pattern| {
                    let seen = &products[pattern.lag][pattern.first..][..pattern.products.len() + 2 * REACH];
                    let mut sums = [Complex32::ZERO; 2 * REACH + 1];
                    vector::correlate_shifted(seen, &pattern.products, &mut sums);
                    sums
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
        let ticks = start..end.min(start + self.period + self.source.clock.slot_start(1));
        let mut best: Option<Lock> = None;
        for windows in self.choose_windows(ticks)? {
            if self.patterns.is_empty() || best.is_some_and(|best| best.quality >= LEAST_QUALITY) {
                break;
            }
            let lock = self.search(&windows, start, before)?;
            best = lock
                .filter(|lock| best.is_none_or(|best| lock.quality > best.quality + QUALITY_GAIN))
                .or(best);
        }
        Ok(best)
    }

    /// The same in some `windows`, from tick `start` on.
    fn search(&mut self, windows: &Windows, start: i64, before: Option<Timebase>) -> Result<Option<Lock>> {
        let per_tick = self.source.nominal_samples_per_tick();
        let sums = self.correlate(windows)?;
        let guesses =
            sums.iter().flat_map(|(&hop, sums)| (0..TUNINGS).map(move |tuning| (hop, tuning, sums)));
        let mut guesses: Vec<Guess> =
            guesses.map(|(hop, tuning, sums)| self.guess(hop, tuning, sums)).collect();
        let best = guesses.iter().map(|guess| guess.score).fold(f32::MIN_POSITIVE, f32::max);
        guesses.retain(|guess| guess.score >= TIE * best);
        guesses.sort_by(|a, b| b.score.total_cmp(&a.score));
        let Some(&top) = guesses.first() else { return Ok(None) };
        let (quality, evidence) = self.judge(top, windows)?;
        if evidence < CERTAIN && quality < LEAST_QUALITY {
            return Ok(None);
        }
        let from = (windows.hops[0] * HOP).max(start);
        let usual = before.map_or(0.0, |before| from as f64 - before.tick_at(from as f64 * per_tick));
        let ties = self.settle(&guesses, from, windows.floor)?;
        let distance = |tie: &&Tie| {
            let late = (tie.guess.offset - usual).rem_euclid(self.period as f64);
            late.min(self.period as f64 - late)
        };
        let nearest = ties.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        // A few elements can match by chance, but then they do not stand out of the noise.
        let Some(tie) = nearest.filter(|tie| evidence >= CERTAIN || tie.contrast() >= LEAST_CONTRAST) else {
            return Ok(None);
        };
        // Later frames of a period are alike wherever only the PRACH has that period.
        let cycle = self.source.clock.symbol(self.plan.block_cycle(), 0);
        let is_ambiguous = ties.iter().any(|other| (other.rise - tie.rise) % cycle != 0);
        let guess = self.clearest_alias(tie.guess, &guesses, windows)?;
        let (timebase, prefix_match) = self.tuned(guess, from)?;
        let tick = timebase.tick_at(from as f64 * per_tick);
        Ok(Some(Lock {
            timebase,
            quality,
            prefix_match,
            slot: self.source.clock.slot_at(tick as i64),
            is_ambiguous,
        }))
    }

    /// Pilots on every nth subcarrier match again an nth of a symbol away, where the window only adds interference.
    fn clearest_alias(&mut self, guess: Guess, guesses: &[Guess], windows: &Windows) -> Result<Guess> {
        let (mut best, period) = (guess, self.period as f64);
        for &other in guesses.iter().filter(|other| other.tuning == guess.tuning) {
            let late = (other.offset - guess.offset).rem_euclid(period);
            let is_alias = (HOP as f64..USEFUL_TICKS / 2.0).contains(&late.min(period - late));
            if is_alias && self.judge(other, windows)?.0 > self.judge(best, windows)?.0 {
                best = other;
            }
        }
        Ok(best)
    }

    /// A delay turns the products, so what a hop's worth of delay cannot explain counts against a guess.
    fn guess(&self, hop: usize, tuning: usize, sums: &[[Complex32; TUNINGS]]) -> Guess {
        let (mut score, mut strongest) = (0.0, (0.0, 0.0));
        for (sums, &lag) in sums.iter().zip(&self.lags) {
            let (size, angle) = sums[tuning].to_polar();
            let per_tick = (TAU * lag as f64 / USEFUL_TICKS) as f32;
            let excess = (angle.abs() - EXPLAINED_HOPS * HOP as f32 * per_tick).max(0.0);
            score += size * excess.cos();
            if size > strongest.0 {
                strongest = (size, -angle / per_tick);
            }
        }
        Guess { offset: (hop as i64 * HOP) as f64 + f64::from(strongest.1), hop, tuning, score }
    }

    /// The coherence of `guess`, and the signal-to-noise ratio of its correlation.
    fn judge(&mut self, guess: Guess, Windows { hops, floor }: &Windows) -> Result<(f32, f32)> {
        let (mut sizes, mut squares, mut products) = (0.0, 0.0, Vec::new());
        for &hop in hops {
            let is_here = |pattern: &&Pattern| self.place(pattern, hop).0 == guess.hop;
            let Some(index) = self.patterns.iter().position(|pattern| is_here(&pattern)) else { continue };
            self.window(hop * HOP, (guess.tuning % 2) as f64 / 2.0)?;
            self.multiply_neighbours(*floor, &mut products);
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
            (self.source.clock, (from as f64 - USEFUL_TICKS / 2.0) * self.source.nominal_samples_per_tick());
        let all = self.source.whole_symbols(timebase, sample.max(0.0)..self.source.held().end);
        all.start..all.end.min(all.start + clock.symbol(self.plan.period(), 0).min(SETTLING_SYMBOLS))
    }

    /// Those of `guesses` that fit the period from tick `from` on best, and equally well.
    fn settle(&mut self, guesses: &[Guess], from: i64, floor: f64) -> Result<Vec<Tie>> {
        let (clock, per_slot) = (self.source.clock, self.source.clock.symbols_per_slot() as i64);
        let period = self.plan.period() * per_slot;
        let mut ties: Vec<Tie> = Vec::new();
        let (mut products, mut running, mut best_row) = (Vec::new(), Vec::new(), 0f32);
        for half in 0..2 {
            let Some(model) = guesses.iter().find(|guess| guess.tuning % 2 == half) else { continue };
            let timebase = self.timebase(model.offset, half as f64 / 2.0);
            let (symbols, first) = (self.symbols_from(&timebase, from), ties.len());
            let middle = clock.useful_start(symbols.start) as f64 + USEFUL_TICKS / 2.0;
            for &guess in guesses.iter().filter(|guess| guess.tuning % 2 == half) {
                let number = clock.symbol_at((middle + model.offset - guess.offset) as i64);
                let rise = (number - symbols.start).rem_euclid(period);
                if ties.iter().all(|other| (other.guess.tuning, other.rise) != (guess.tuning, rise)) {
                    ties.push(Tie {
                        guess,
                        rise,
                        rows: 0.0,
                        matched: 0.0,
                        energies: [0.0; 2],
                        elements: [0.0; 2],
                    });
                }
            }
            for symbol in symbols {
                self.demodulate(&timebase, symbol)?;
                self.multiply_neighbours(floor, &mut products);
                let scale = self.power().max(floor).recip();
                running.clear();
                running.push(0.0);
                running.extend(self.row.iter().scan(0.0, |sum, value| {
                    *sum += scale * f64::from(value.norm_sqr());
                    Some(*sum)
                }));
                for tie in &mut ties[first..] {
                    let (own, shift) = ((symbol + tie.rise).rem_euclid(period), tie.guess.tuning / 2);
                    let (mut energy, mut elements) = (0.0, 0.0);
                    for run in self.plan.slot(own / per_slot).runs((own % per_slot) as usize) {
                        energy += running[run.span().end + shift] - running[run.span().start + shift];
                        elements += run.span().len() as f64;
                    }
                    if elements > 0.0 {
                        tie.energies =
                            [tie.energies[0] + energy, tie.energies[1] + running[self.row.len()] - energy];
                        tie.elements =
                            [tie.elements[0] + elements, tie.elements[1] + self.row.len() as f64 - elements];
                    }
                    if let Ok(index) =
                        self.patterns.binary_search_by_key(&clock.useful_start(own), |own| own.tick)
                    {
                        let coherence = self.patterns[index].coherence(&products, shift);
                        best_row = best_row.max(coherence);
                        tie.rows += 1.0;
                        tie.matched += coherence;
                    }
                }
            }
        }
        // A row that is missing counts as much against a guess as one that is there counts for it.
        let merit = |tie: &Tie| tie.matched - tie.rows * best_row / 2.0;
        let Some(&best) = ties.iter().max_by(|a, b| merit(a).total_cmp(&merit(b))) else { return Ok(ties) };
        ties.retain(|tie| merit(tie) >= merit(&best) - (1.0 - TIE) * best.matched);
        let strongest = *ties.iter().min_by(|a, b| b.energies[0].total_cmp(&a.energies[0])).unwrap_or(&best);
        ties.retain(|tie| {
            tie.guess.tuning == strongest.guess.tuning && tie.energies[0] > SAME_POWER * strongest.energies[0]
        });
        Ok(ties)
    }

    /// The timebase of `guess`, with the frequency within a subcarrier from the cyclic prefix, and how well that matches.
    fn tuned(&mut self, guess: Guess, from: i64) -> Result<(Timebase, f64)> {
        let offset =
            guess.offset + ((from as f64 - guess.offset) / self.period as f64).round() * self.period as f64;
        let mut timebase = self.timebase(offset, subcarriers_of(guess.tuning));
        let (clock, mut prefixes) = (self.source.clock, Vec::new());
        let per_slot = clock.symbols_per_slot() as i64;
        for symbol in self.symbols_from(&timebase, from) {
            if self
                .plan
                .slot(symbol.div_euclid(per_slot))
                .occupied
                .contains(symbol.rem_euclid(per_slot) as usize)
            {
                self.source.load_symbols(&timebase, symbol..symbol + 1, &mut self.buffer)?;
                prefixes.push(prefix_products(self.source, &self.buffer, symbol));
            }
        }
        prefixes.retain(|own| own.energy > 0.0);
        prefixes.sort_by(|a, b| a.energy.total_cmp(&b.energy));
        let mut products = Products::default();
        for own in &prefixes {
            products += own.capped(MOST_ENERGY * prefixes[prefixes.len() / 2].energy);
        }
        timebase.frequency_hz += products.sum.arg() / TAU * clock.numerology().spacing_hz();
        timebase.resample = false;
        Ok((timebase, products.coherence()))
    }
}

/// From the `powers` of windows at every `STRIDE`: the first loud ones; and as something else may be louder, the first
/// and the last `sure` of any power, which is enough to meet the signal.
fn choose_windows(powers: &[(i64, f64)], sure: usize) -> Vec<Windows> {
    let least = powers.iter().map(|&(_, power)| power).fold(f64::MAX, f64::min);
    let most = powers.iter().map(|&(_, power)| power).fold(0.0, f64::max);
    let silent = SILENT_SHARE * most;
    let loud = if most > UNEVEN_POWER * least { least + ACTIVE_SHARE * (most - least) } else { silent };
    let above = |floor: f64| powers.iter().filter(move |&&(_, power)| power > floor).map(|&(hop, _)| hop);
    let around = |centers: Vec<i64>, floor: f64| {
        let mut hops: Vec<i64> = centers.iter().flat_map(|hop| hop - STRIDE..=hop + STRIDE).collect();
        hops.sort_unstable();
        hops.dedup();
        Windows { hops, floor }
    };
    let mut loudest: Vec<f64> =
        powers.iter().map(|&(_, power)| power).filter(|&power| power > loud).collect();
    loudest.sort_by(f64::total_cmp);
    let cap = loudest.get(loudest.len() / 2).map_or(0.0, |median| MOST_ENERGY * median);
    let mut all = vec![
        around(above(loud).take(SYMBOLS).collect(), cap),
        around(above(silent).take(sure.max(SYMBOLS)).collect(), silent),
        around(above(silent).rev().take(sure.max(SYMBOLS)).collect(), silent),
    ];
    all.retain(|windows| !windows.hops.is_empty() && (windows.floor.sqrt().recip() as f32).is_normal());
    all.dedup_by(|a, b| a.hops == b.hops);
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quiet_windows_are_searched_after_the_loud_ones() {
        let spans = |power: fn(i64) -> f64, count: i64, sure: usize| -> Vec<_> {
            let powers: Vec<_> = (0..count).map(|index| (STRIDE * index, power(index))).collect();
            let span = |own: &Windows| own.hops[0] / STRIDE + 1..own.hops[own.hops.len() - 1] / STRIDE;
            choose_windows(&powers, sure).iter().map(span).collect()
        };
        assert_eq!(spans(|_| 0.0, 300, 30), []);
        assert_eq!(spans(|_| 1.0, 40, 30), vec![0..40; 1]);
        assert_eq!(spans(|_| 1.0, 300, 30), [0..56, 244..300]);
        assert_eq!(
            spans(|index| if index < 100 { 1.0 } else { 100.0 }, 300, 150),
            [100..156, 0..150, 150..300]
        );
    }
}
