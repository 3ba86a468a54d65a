//! Correlating the windows with the known rows, and making a lock of the best guess.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use nrwave_phy::dsp::{phasor, vector};

use super::acquirer::{Guess, HOP, MOST_ENERGY, Pattern, REACH, SparseAcquirer, TIE};
use super::ties::Tie;
use super::windows::Windows;
use crate::receive::source::{Timebase, USEFUL_TICKS};
use crate::receive::sync::probe::{Products, prefix_products};
use crate::{Complex32, Result};

/// The half steps of the frequency error that is searched.
const TUNINGS: usize = 2 * (2 * REACH + 1);
/// The signal-to-noise ratio of a correlation that chance does not reach.
const CERTAIN: f32 = 26.0;

/// Below that, a lock needs this coherence, and its elements that many times the power of the others.
const LEAST_QUALITY: f32 = 0.7;
const LEAST_CONTRAST: f64 = 5.0;
/// A lock in other windows is preferred if it gains this much quality.
const QUALITY_GAIN: f32 = 0.1;
/// Rounding to a hop explains a delay of half a hop, and a little more.
const EXPLAINED_HOPS: f32 = 0.55;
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

/// The frequency error of a tuning, in subcarriers.
fn subcarriers_of(tuning: usize) -> f64 {
    tuning as f64 / 2.0 - REACH as f64
}

impl SparseAcquirer<'_> {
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
