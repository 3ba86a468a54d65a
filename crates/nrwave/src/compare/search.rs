//! Finding a piece of the shorter recording, the probe, anywhere in the longer one.

use std::ops::Range;

use nrwave_phy::dsp::{Fft, FftScratch, vector};
use num_complex::Complex64;

use super::fit;
use super::pair::{Alignment, Pair, Stretch, Sums, wide, windows};
use crate::{Complex32, Interrupt, Result};

/// A clock error of 20 ppm moves the ends of such a probe by less than a sample.
const PROBE_SAMPLES: i64 = 1 << 16;
/// The shorter recording offers a probe from each of so many parts, since only some may be in the other.
const PARTS: i64 = 8;
/// A probe with this share of the strongest one's energy holds signal.
const STRONG_SHARE: f64 = 0.25;
/// The share of the output's power that the input must explain in the probe.
const LEAST_COHERENCE: f64 = 0.5;
/// A signal that repeats, wholly or nearly, has several peaks. Those with this share of the highest are its rivals.
const RIVAL_SHARE: f64 = 0.8;
const MOST_RIVALS: usize = 256;
/// Rivals are tried on so many windows of so many samples, and those with this share of the best score are equal.
/// Slots that differ only in one DM-RS symbol score 0.93.
const TRIAL_WINDOWS: i64 = 128;
const TRIAL_SAMPLES: i64 = 256;
const EQUAL_SHARE: f64 = 0.98;
/// Below this share of the energy around it, a window's variance is the transform's rounding.
const ROUNDING_SHARE: f64 = 1e-6;

pub(super) struct Found {
    pub alignment: Alignment,
    /// The output's samples on which it was fitted.
    pub probe: Range<i64>,
}

#[derive(Clone, Copy, Default)]
struct Probe {
    start: i64,
    energy: f64,
}

#[derive(Clone, Copy)]
struct Peak {
    delay: i64,
    score: f64,
}

struct Search<'a> {
    pair: &'a Pair<'a>,
    /// Whether the probes come from the input.
    probes_input: bool,
    probe_len: i64,
    stretch: Stretch,
    scratch: FftScratch,
}

pub(super) fn find(pair: &Pair) -> Result<Option<Found>> {
    let shorter = pair.input_len().min(pair.output_len());
    let mut search = Search {
        pair,
        probes_input: pair.input_len() <= pair.output_len(),
        probe_len: (shorter / PARTS).min(PROBE_SAMPLES),
        stretch: Stretch::default(),
        scratch: FftScratch::default(),
    };
    let probes = search.probes(shorter)?;
    // What the recordings share holds one end of the shorter. A probe beyond it may match the wrong slot.
    let strong = probes.iter().filter(|probe| probe.energy >= STRONG_SHARE * probes[0].energy);
    let starts = strong.map(|probe| probe.start);
    let mut ends: Vec<i64> = starts.clone().min().into_iter().chain(starts.max()).collect();
    ends.dedup();
    let mut found = Vec::new();
    for &start in &ends {
        found.extend(search.place(start)?);
    }
    for probe in probes.iter().filter(|probe| !ends.contains(&probe.start)) {
        if found.is_empty() {
            found.extend(search.place(probe.start)?);
        }
    }
    let best = search.choose(found.iter().map(|own| own.alignment))?;
    Ok(found.into_iter().nth(best))
}

impl Search<'_> {
    fn read(&mut self, is_input: bool, samples: Range<i64>) -> Result<&[Complex32]> {
        Interrupt::current().check()?;
        Ok(if is_input {
            self.pair.read_input(self.pair.nominal, samples, &mut self.stretch)?;
            &self.stretch.input
        } else {
            self.pair.read_output(samples, &mut self.stretch)?;
            &self.stretch.output
        })
    }

    /// Each part's strongest probe, the strongest first.
    fn probes(&mut self, len: i64) -> Result<Vec<Probe>> {
        let mut strongest = vec![Probe::default(); PARTS as usize];
        let count = len / self.probe_len;
        for index in 0..count {
            let start = index * self.probe_len;
            let energy =
                vector::energy_and_peak(self.read(self.probes_input, start..start + self.probe_len)?).0;
            let part = &mut strongest[(index * PARTS / count) as usize];
            if energy > part.energy {
                *part = Probe { start, energy };
            }
        }
        strongest.retain(|probe| probe.energy > 0.0);
        strongest.sort_by(|a, b| b.energy.total_cmp(&a.energy));
        Ok(strongest)
    }

    /// Where the probe at `start` fits best.
    fn place(&mut self, start: i64) -> Result<Option<Found>> {
        let peaks = self.peaks(start)?;
        let Some(found) = self.lock(start, peaks[0].delay)? else { return Ok(None) };
        let moved = peaks.iter().map(|peak| found.alignment.delayed((peak.delay - peaks[0].delay) as f64));
        Ok(match self.choose(moved)? {
            0 => Some(found),
            other => self.lock(start, peaks[other].delay)?.or(Some(found)),
        })
    }

    /// Each sample's turn from the one before, at its magnitude. A frequency offset only turns all of these alike.
    fn signature(
        &mut self,
        is_input: bool,
        samples: Range<i64>,
        signature: &mut Vec<Complex32>,
    ) -> Result<()> {
        let pairs = self.read(is_input, samples.start - 1..samples.end)?.windows(2);
        let products = pairs.map(|pair| wide(pair[1]) * wide(pair[0]).conj());
        let scaled =
            products.map(|product| product / product.norm_sqr().sqrt().sqrt().max(f64::MIN_POSITIVE));
        signature.clear();
        signature.extend(scaled.map(|value| Complex32::new(value.re as f32, value.im as f32)));
        Ok(())
    }

    /// The delay at which the signatures have the highest correlation coefficient, and then its rivals.
    fn peaks(&mut self, probe_start: i64) -> Result<Vec<Peak>> {
        let len = self.probe_len as usize;
        let size = (4 * len).next_power_of_two();
        let (forward, inverse) = (Fft::forward(size), Fft::inverse(size));
        let [mut values, mut probe, mut bins, mut sums] = [(); 4].map(|()| vec![Complex32::ZERO; size]);
        self.signature(self.probes_input, probe_start..probe_start + self.probe_len, &mut values)?;
        let mean = values.iter().map(|&value| wide(value)).sum::<Complex64>() / len as f64;
        values.iter_mut().for_each(|value| *value -= Complex32::new(mean.re as f32, mean.im as f32));
        values.resize(size, Complex32::ZERO);
        forward.process(&values, &mut probe, &mut self.scratch);

        let other_len = if self.probes_input { self.pair.output_len() } else { self.pair.input_len() };
        let sign = if self.probes_input { 1 } else { -1 };
        let (mut best, mut rivals, mut scores) = (Peak { delay: 0, score: 0.0 }, Vec::new(), Vec::new());
        for first in (-self.probe_len / 2..other_len - self.probe_len / 2).step_by(size - len) {
            self.signature(!self.probes_input, first..first + size as i64, &mut values)?;
            forward.process(&values, &mut bins, &mut self.scratch);
            bins.iter_mut().zip(&probe).for_each(|(bin, probe)| *bin *= probe.conj() / size as f32);
            inverse.process(&bins, &mut sums, &mut self.scratch);
            normalize(&sums, &values, len, &mut scores);

            let least = RIVAL_SHARE * scores.iter().copied().fold(best.score, f64::max);
            let mut place = first;
            for run in scores.chunk_by(|a, b| (*a > least) == (*b > least)) {
                let peaks = run
                    .iter()
                    .zip(place..)
                    .map(|(&score, at)| Peak { delay: sign * (at - probe_start), score });
                let peak = peaks.filter(|peak| peak.score > least).max_by(|a, b| a.score.total_cmp(&b.score));
                best = peak.filter(|peak| peak.score > best.score).unwrap_or(best);
                rivals.extend(peak);
                place += run.len() as i64;
            }
            rivals.retain(|peak: &Peak| peak.score > least);
            rivals.sort_by_key(|peak| peak.delay.abs());
            rivals.truncate(MOST_RIVALS);
        }
        Ok([best].into_iter().chain(rivals.into_iter().filter(|peak| peak.delay != best.delay)).collect())
    }

    /// Fits the probe at this `delay`, unless the two recordings differ there.
    fn lock(&mut self, probe_start: i64, delay: i64) -> Result<Option<Found>> {
        let rough = self.pair.nominal.delayed(delay as f64);
        let start = probe_start + if self.probes_input { delay } else { 0 };
        let probe = self.pair.shared(rough, start..start + self.probe_len);
        if probe.end - probe.start < self.probe_len / 2 {
            return Ok(None);
        }
        self.pair.read(rough, probe.clone(), &mut self.stretch)?;
        let Stretch { input, output, .. } = &self.stretch;
        let size = (4 * input.len()).next_power_of_two();
        let (mut products, mut bins) = (vec![Complex32::ZERO; size], vec![Complex32::ZERO; size]);
        products
            .iter_mut()
            .zip(input.iter().zip(output))
            .for_each(|(product, (x, y))| *product = y * x.conj());
        Fft::forward(size).process(&products, &mut bins, &mut self.scratch);
        let strongest =
            (0..size).max_by(|&a, &b| wide(bins[a]).norm_sqr().total_cmp(&wide(bins[b]).norm_sqr()));
        let turns = strongest.unwrap_or(0) as f64 / size as f64;

        let alignment =
            fit::refine(self.pair, Alignment { turns: turns - turns.round(), ..rough }, &probe, &probe)?;
        self.pair.read(alignment, probe.clone(), &mut self.stretch)?;
        let sums = Sums::of(&self.stretch);
        Ok((sums.explained() > LEAST_COHERENCE * sums.output).then_some(Found { alignment, probe }))
    }

    /// The index of the shortest delay among the `alignments` that fit all the shared samples best.
    fn choose(&mut self, alignments: impl Iterator<Item = Alignment> + Clone) -> Result<usize> {
        let mut scores = Vec::new();
        for alignment in alignments.clone() {
            Interrupt::current().check()?;
            let (mut total, mut magnitudes) = (Sums::default(), 0.0);
            for window in windows(self.pair.shared(alignment, 0..i64::MAX), TRIAL_WINDOWS, TRIAL_SAMPLES) {
                self.pair.read(alignment, window, &mut self.stretch)?;
                let sums = Sums::of(&self.stretch);
                magnitudes += sums.product.norm();
                total += sums;
            }
            scores.push(magnitudes / (total.input * total.output).sqrt());
        }
        let least = EQUAL_SHARE * scores.iter().copied().fold(0.0, f64::max);
        let equal = alignments.enumerate().filter(|&(index, _)| scores[index] >= least);
        Ok(equal.min_by(|a, b| a.1.delay().abs().total_cmp(&b.1.delay().abs())).map_or(0, |(index, _)| index))
    }
}

/// Divides each of the correlation's `sums` by the deviation of the `len` `values` that it covers.
fn normalize(sums: &[Complex32], values: &[Complex32], len: usize, scores: &mut Vec<f64>) {
    let floor = ROUNDING_SHARE * vector::energy_and_peak(values).0 + f64::MIN_POSITIVE;
    let mut total: Complex64 = values[..len].iter().map(|&value| wide(value)).sum();
    let mut energy: f64 = values[..len].iter().map(|&value| wide(value).norm_sqr()).sum();
    scores.clear();
    for ((&sum, &leaving), &entering) in sums.iter().zip(values).zip(&values[len..]) {
        scores.push((wide(sum).norm_sqr() / (energy - total.norm_sqr() / len as f64).max(floor)).sqrt());
        total += wide(entering) - wide(leaving);
        energy += wide(entering).norm_sqr() - wide(leaving).norm_sqr();
    }
}
