//! Symbol timing, slot number and frequency from the PDCCH alone, for a capture that holds no block.
//!
//! The product of neighbouring pilots loses the channel and keeps the sequence, and its angle gives the delay.
//! So a few FFT windows a symbol are enough. The best matches are then decoded, and a good CRC decides.

use std::f64::consts::TAU;
use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector;
use nrwave_phy::dsp::vector::Ramp;

use super::control::Control;
use super::tuner::{SLACK, Tuner};
use super::{Broadcaster, REACH_S};
use crate::receive::grants::{Candidate, PILOT_STEP};
use crate::receive::source::{SampleBuffer, Timebase, USEFUL_TICKS};
use crate::{Complex32, Result};

/// Windows in a symbol and in one stretch of the search, and the ticks from one to the next.
const PER_SYMBOL: usize = 6;
const WINDOWS: usize = 14 * PER_SYMBOL;
const HOP: f64 = 137.0 / PER_SYMBOL as f64;
/// The subcarriers searched on either side of the earlier frequency error and of none, and the most in all.
const SPREAD: f64 = 1.5;
const MARGIN: usize = 12;
/// A match scores about 1 in noise.
const LEAST_SCORE: f32 = 4.0;
/// The matches that are followed up in the whole capture, and the limits for one stretch.
const TRIES: f64 = 400.0;
const TRIES_AT_ONCE: Range<f64> = 3.0..100.0;

#[derive(Clone, Copy)]
struct Match {
    score: f32,
    occasion: usize,
    /// Where the useful part of the CORESET's first symbol starts.
    sample: f64,
    frequency_error_hz: f64,
}

/// The pairs of neighbouring pilots in the candidates, and what their products should be.
struct Pairs {
    /// The symbol within the CORESET, and the lower pilot's number.
    places: Vec<(usize, usize)>,
    /// The places of each candidate that holds no smaller one.
    parts: Vec<Range<usize>>,
    /// The parts of each candidate.
    candidates: Vec<Vec<usize>>,
    /// For each occasion.
    expected: Vec<Vec<Complex32>>,
}

impl Pairs {
    fn new(control: &Control) -> Self {
        let (duration, per_block) = (control.type0.duration(), SUBCARRIERS_PER_BLOCK / PILOT_STEP);
        let (mut places, mut parts, mut blocks) = (Vec::new(), Vec::new(), Vec::new());
        for candidate in control.search.candidates.iter().filter(|candidate| candidate.level == 4) {
            let pilots =
                candidate.blocks.iter().flat_map(|block| block.0 * per_block..(block.0 + 1) * per_block);
            let is_usable = |n: usize| control.tuner.usable.contains(&(PILOT_STEP * n));
            let lower = pilots
                .filter(|&n| (n + 1) % (6 / duration * per_block) != 0 && is_usable(n) && is_usable(n + 1));
            let first = places.len();
            places.extend(lower.flat_map(|n| (0..duration).map(move |symbol| (symbol, n))));
            parts.push(first..places.len());
            blocks.push(candidate.blocks[0]);
        }
        let parts_of = |own: &Candidate| {
            Vec::from_iter((0..parts.len()).filter(|&part| own.blocks.contains(&blocks[part])))
        };
        let candidates = control.search.candidates.iter().map(parts_of).collect();
        let products = |pilots: &[Vec<Complex32>]| {
            places.iter().map(|&(symbol, n)| pilots[symbol][n + 1] * pilots[symbol][n].conj()).collect()
        };
        let expected = control.occasions.iter().map(|occasion| products(&occasion.pilots)).collect();
        Self { places, parts, candidates, expected }
    }
}

/// The search's working memory.
#[derive(Default)]
struct Search {
    buffer: SampleBuffer,
    /// For each window, the carrier's subcarriers with `MARGIN` more on either side.
    rows: Vec<Vec<Complex32>>,
    products: Vec<Complex32>,
    energies: Vec<f32>,
    sums: Vec<Complex32>,
    matches: Vec<Match>,
}

impl Search {
    /// Transforms the windows of one stretch. Returns whether they hold any signal.
    fn transform(&mut self, tuner: &Tuner, timebase: &Timebase) -> Result<bool> {
        let end = tuner.clock().symbol_start(1) + (self.rows.len() as f64 * HOP) as i64;
        tuner.source.load(timebase, 0..end, &mut self.buffer)?;
        let mut energy = 0.0;
        for (window, row) in self.rows.iter_mut().enumerate() {
            let shift = window as f64 * HOP;
            tuner.source.demodulate(&mut self.buffer, timebase, 0, shift, row);
            energy += vector::energy_and_peak(row).0;
        }
        // The products must stay within what `f32` holds, whatever the capture's scale.
        let gain = (self.rows.len() as f64 / energy).sqrt();
        for (window, row) in self.rows.iter_mut().enumerate() {
            vector::rotate(row, Ramp::new(gain, 0.0, window as f64 * HOP / USEFUL_TICKS));
        }
        Ok(energy > 0.0)
    }

    /// Adds the matches of a signal that lies `shift` whole subcarriers above the tuning.
    fn correlate(&mut self, pairs: &Pairs, tuner: &Tuner, timebase: &Timebase, shift: isize) {
        let frequency_error_hz = tuner.frequency_error_hz(timebase) + shift as f64 * tuner.spacing_hz();
        let first_pilot = (MARGIN + 1).saturating_add_signed(shift);
        for window in 0..WINDOWS {
            self.products.clear();
            self.products.extend(pairs.places.iter().map(|&(symbol, n)| {
                let (row, k) = (&self.rows[window + symbol * PER_SYMBOL], first_pilot + PILOT_STEP * n);
                row[k + PILOT_STEP] * row[k].conj()
            }));
            let energy =
                |part: &usize| vector::energy_and_peak(&self.products[pairs.parts[*part].clone()]).0 as f32;
            self.energies.clear();
            self.energies.extend(pairs.candidates.iter().map(|parts| parts.iter().map(energy).sum::<f32>()));
            for (occasion, expected) in pairs.expected.iter().enumerate() {
                self.sums.clear();
                let sum = |part: &Range<usize>| {
                    vector::correlate(&self.products[part.clone()], &expected[part.clone()])
                };
                self.sums.extend(pairs.parts.iter().map(sum));
                let (mut score, mut best) = (LEAST_SCORE, None);
                for (parts, &energy) in pairs.candidates.iter().zip(&self.energies) {
                    let sum: Complex32 = parts.iter().map(|&part| self.sums[part]).sum();
                    if sum.norm_sqr() > score * energy && energy > 0.0 {
                        (score, best) = (sum.norm_sqr() / energy, Some(sum));
                    }
                }
                let Some(sum) = best else { continue };
                let delay = -f64::from(sum.arg()) / TAU * USEFUL_TICKS / PILOT_STEP as f64;
                let tick = tuner.clock().useful_start(0) as f64 + window as f64 * HOP + delay;
                self.matches.push(Match {
                    score,
                    occasion,
                    sample: timebase.sample_at(tick),
                    frequency_error_hz,
                });
            }
        }
    }
}

/// The timebase of the first DCI for SI-RNTI. It gives up after one period of SIB1, not counting silence.
pub(super) fn acquire(control: &mut Control, cell: &Broadcaster) -> Result<Option<Timebase>> {
    let (pairs, spacing) = (Pairs::new(control), control.tuner.spacing_hz());
    let row = vec![Complex32::ZERO; control.tuner.carrier.subcarriers() + 2 * MARGIN];
    let mut search = Search {
        rows: vec![row; WINDOWS + PER_SYMBOL * (control.type0.duration() - 1)],
        ..Search::default()
    };
    let spread = SPREAD * spacing.max(cell.case.numerology().spacing_hz()) + spacing / 8.0;
    let is_searched = |hz: f64| hz.abs() <= spread || (hz + cell.frequency_error_hz).abs() <= spread;

    let source = &control.tuner.source;
    let (per_tick, len) = (source.nominal_samples_per_tick(), source.held().end);
    let (step, mut left) = (WINDOWS as f64 * HOP * per_tick, REACH_S * source.sample_rate_hz);
    let tries = (TRIES * step / len).clamp(TRIES_AT_ONCE.start, TRIES_AT_ONCE.end) as usize;
    let mut start = -SLACK * per_tick;
    while start < len && left > 0.0 {
        search.matches.clear();
        for fraction in [0.0, 0.5] {
            let tuner = &control.tuner;
            let timebase = tuner.timebase(0.0, start, cell.frequency_error_hz + fraction * spacing);
            if !search.transform(tuner, &timebase)? {
                break;
            }
            left -= step / 2.0;
            for shift in -(MARGIN as isize)..MARGIN as isize {
                if is_searched((shift as f64 + fraction) * spacing) {
                    search.correlate(&pairs, tuner, &timebase, shift);
                }
            }
        }
        search.matches.sort_by(|a, b| b.score.total_cmp(&a.score));
        for found in search.matches.iter().take(tries) {
            if let Some(timebase) = confirm(control, found)? {
                return Ok(Some(timebase));
            }
        }
        start += step;
    }
    Ok(None)
}

fn confirm(control: &mut Control, found: &Match) -> Result<Option<Timebase>> {
    let (at, clock) = (control.occasions[found.occasion].at, control.tuner.clock());
    let slot = at.slot as i64;
    let tick = clock.useful_start(clock.symbol(slot, at.symbol)) as f64;
    let timebase = control.tuner.timebase(tick, found.sample, found.frequency_error_hz);
    if !control.sees(&timebase, slot, found.occasion)? {
        return Ok(None);
    }
    let timebase = Tuner::retuned(&timebase, control.tuner.spacing_hz(), |timebase| {
        control.probe(timebase, slot, found.occasion).map(f64::from)
    })?;
    Ok(control.grant(&timebase, slot, found.occasion)?.map(|_| timebase))
}
