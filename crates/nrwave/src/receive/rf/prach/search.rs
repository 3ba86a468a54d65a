//! The timing of a carrier that has nothing but preambles.
//!
//! A cyclic correlation shows a table's root sequence at any timing and frequency, but cannot tell a delay from another
//! preamble of that root or from a frequency offset. So the burst's edge gives its start, and its band and prefix the frequency. If
//! the correlation then peaks where the table's own preamble would, that is the exact timing.

use std::f64::consts::TAU;
use std::ops::Range;

use nrwave_phy::channel::prach::PrachOccasion;
use nrwave_phy::dsp::{Fft, FftScratch, vector};
use num_complex::Complex64;

use super::occasion::{Tuner, Window, Workspace, cycle};
use crate::receive::pilots::widen;
use crate::scenario::Component;
use crate::scenario::uplink::PrachChannel;
use crate::threads::Interrupt;
use crate::{Complex32, Result};

/// A peak of this many times the mean of its correlation is a sequence. Noise has one in 10^5 windows.
const LEAST_PEAK: f64 = 20.0;
/// A peak with less than this share of the highest may be a side peak of that one.
const LEAST_PEAK_SHARE: f64 = 0.25;
/// The last sequence of a whole preamble has at least this share of the first one's energy.
const LEAST_END_SHARE: f64 = 0.25;
/// The frequency may be off by so many of the carrier's subcarriers, as that of its other channels may.
const FREQUENCY_REACH: f64 = 7.0;
/// Another frequency is taken if the evidence for it is this many standard deviations of the noise.
const FREQUENCY_SIGMAS: f64 = 6.0;
/// The error of a peak's place that still counts as none, in samples of the sequence.
const PEAK_ERROR: f64 = 0.4;
/// After so many bursts that are no table's preamble, the search ends.
const MOST_FAILURES: usize = 32;

/// What places the occasions in the capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Timing {
    /// The carrier's other channels.
    Locked,
    /// A frame starts at sample 0.
    FromSampleZero,
    /// The preambles, taken to have their tables' delays.
    FromPreambles,
}

pub(super) struct Search {
    /// The sample from which the next step looks.
    position: f64,
    failures: usize,
    /// One for each table.
    correlators: Vec<Correlator>,
}

/// A whole preamble of a table.
#[derive(Clone, Copy)]
struct Sighting {
    table: usize,
    /// The sample where its prefix ends.
    useful_start: f64,
    offset_hz: f64,
}

/// How well a place of the frames explains the capture. The greater is better.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
struct Score {
    /// The preambles that are where they are due, less those that are not.
    hits: i64,
    is_from_sample_zero: bool,
    /// Minus the sum of their errors of timing, in samples.
    exactness: f64,
}

impl Search {
    pub fn new(tuner: &Tuner) -> Self {
        let correlators = (0..tuner.component.uplink.prach.len()).map(|table| Correlator::new(tuner, table));
        Self { position: tuner.samples.held().start as f64, failures: 0, correlators: correlators.collect() }
    }

    /// The frames that a step may read.
    pub fn frames_ahead(component: &Component) -> i64 {
        cycle(&component.uplink.prach) + 2
    }

    pub fn position(&self) -> f64 {
        self.position
    }

    /// Looks into one more frame. At its end it tunes `tuner`, and gives the sample where the scenario's frame 0 starts.
    pub fn step(&mut self, tuner: &mut Tuner, workspace: &mut Workspace) -> Result<Option<(Timing, f64)>> {
        Interrupt::current().check()?;
        let end = (self.position + tuner.frame_samples()).min(tuner.samples.held().end as f64);
        for is_mirrored in [false, true] {
            tuner.mirrored.fill(is_mirrored);
            if let Some(sighting) = self.sight(tuner, end, workspace)? {
                let placed = self.place_frames(tuner, sighting, workspace)?;
                tuner.tune(tuner.rate_hz, tuner.component.offset_hz + sighting.offset_hz);
                return Ok(Some(placed));
            }
        }
        tuner.mirrored.fill(false);
        self.position = end;
        // The detector finds weaker preambles than a search can, if they are in their place.
        let has_ended =
            self.failures >= MOST_FAILURES || tuner.samples.total().is_some_and(|total| end >= total as f64);
        Ok(has_ended.then_some((Timing::FromSampleZero, 0.0)))
    }

    /// The first whole preamble of some table that shows before sample `end`.
    fn sight(&mut self, tuner: &Tuner, end: f64, workspace: &mut Workspace) -> Result<Option<Sighting>> {
        for correlator in &mut self.correlators {
            let hop = correlator.period * (correlator.sequences / 2).max(1) as f64;
            let mut start = self.position;
            while start < end {
                correlator.correlate(tuner, correlator.window(start, 1, 0.0), workspace)?;
                if correlator.highest() > LEAST_PEAK {
                    if let Some(sighting) = correlator.examine(tuner, start, workspace)? {
                        return Ok(Some(sighting));
                    }
                    self.failures += 1;
                    start += correlator.period * correlator.sequences as f64;
                }
                start += hop;
            }
        }
        Ok(None)
    }

    /// Tries each occasion of its table as that of `sighting`.
    fn place_frames(
        &mut self,
        tuner: &Tuner,
        sighting: Sighting,
        workspace: &mut Workspace,
    ) -> Result<(Timing, f64)> {
        let (table, frame_samples) = (&tuner.component.uplink.prach[sighting.table], tuner.frame_samples());
        let mut best: Option<(Score, f64)> = None;
        for frame in 0..cycle(&tuner.component.uplink.prach) {
            for occasion in table.occasions(frame) {
                let first_frame_start = sighting.useful_start - due_sample(tuner, table, frame, occasion);
                let score = self.score(tuner, sighting, first_frame_start, workspace)?;
                if best.is_none_or(|(known, _)| score > known) {
                    best = Some((score, first_frame_start));
                }
            }
        }
        let (score, start) = best.unwrap_or_default();
        Ok(if score.is_from_sample_zero {
            (Timing::FromSampleZero, (start / frame_samples).round() * frame_samples)
        } else {
            (Timing::FromPreambles, start)
        })
    }

    /// Looks for each preamble that is due in the cycle from `sighting` on, and in the frame before.
    fn score(
        &mut self,
        tuner: &Tuner,
        sighting: Sighting,
        first_frame_start: f64,
        workspace: &mut Workspace,
    ) -> Result<Score> {
        let (tables, frame_samples) = (&tuner.component.uplink.prach, tuner.frame_samples());
        let shift = first_frame_start - (first_frame_start / frame_samples).round() * frame_samples;
        let is_from_sample_zero = tables.iter().zip(&self.correlators).all(|(table, own)| {
            shift.abs() < PEAK_ERROR * own.step
                || own.delays.contains(&(shift + table.delay_s * tuner.rate_hz))
        });
        let mut score = Score { is_from_sample_zero, ..Score::default() };
        let first = ((sighting.useful_start - first_frame_start) / frame_samples).floor() as i64 - 1;
        let reach = sighting.useful_start - frame_samples
            ..sighting.useful_start + cycle(tables) as f64 * frame_samples;
        for (table, correlator) in tables.iter().zip(&mut self.correlators) {
            for frame in first..=first + 1 + cycle(tables) {
                for occasion in table.occasions(frame) {
                    let due = first_frame_start + due_sample(tuner, table, frame, occasion);
                    if !reach.contains(&due)
                        || !tuner.holds(first_frame_start + frame as f64 * frame_samples, occasion)
                    {
                        continue;
                    }
                    let window = correlator.window(due - correlator.prefix / 2.0, 1, sighting.offset_hz);
                    correlator.correlate(tuner, window, workspace)?;
                    match correlator.peak_near(correlator.prefix / 2.0) {
                        Some(peak) => {
                            score.hits += 1;
                            score.exactness -= (window.start + peak.delay - due).abs();
                        }
                        // The signal may not have begun before it was sighted.
                        None => score.hits -= i64::from(due > sighting.useful_start),
                    }
                }
            }
        }
        Ok(score)
    }
}

/// The samples from the start of the scenario's frame 0 to the end of the prefix of a preamble of `table`.
fn due_sample(tuner: &Tuner, table: &PrachChannel, frame: i64, occasion: &PrachOccasion) -> f64 {
    frame as f64 * tuner.frame_samples()
        + tuner.in_samples(occasion.useful_start)
        + table.delay_s * tuner.rate_hz
}

/// A peak of a correlation.
struct Peak {
    /// The samples from the window's start to that of a sequence.
    delay: f64,
    /// Over the correlation's mean.
    height: f64,
}

/// Correlates windows with one table's preamble. Its lengths are in the capture's samples.
struct Correlator {
    table: usize,
    resource: usize,
    sequences: usize,
    /// A sequence, one of its values, and the shortest prefix and the longest.
    period: f64,
    step: f64,
    prefix: f64,
    longest_prefix: f64,
    /// The delays at which the detector still tells the preamble.
    delays: Range<f64>,
    /// Up to this far from where it should be, a peak is of no other preamble.
    tolerance: f64,
    conjugate: Vec<Complex32>,
    fft: Fft,
    bins: Vec<Complex32>,
    time: Vec<Complex32>,
    scratch: FftScratch,
    /// The latest correlation's power at each delay, over its mean.
    profile: Vec<f32>,
    /// The energy before each sample of a stretch.
    energies: Vec<f64>,
}

impl Correlator {
    fn new(tuner: &Tuner, index: usize) -> Self {
        let table = &tuner.component.uplink.prach[index];
        let (phy, len) = (&table.phy, table.phy.sequence_len());
        let occasions = || (0..table.cycle() as i64).flat_map(|frame| table.occasions(frame));
        let prefixes =
            || occasions().map(|occasion| tuner.in_samples(occasion.useful_start - occasion.start));
        let prefix = prefixes().fold(f64::INFINITY, f64::min);
        let period = tuner.rate_hz / phy.spacing_hz();
        let step = period / len as f64;
        let zone = if phy.cyclic_shift_step() == 0 { len } else { phy.cyclic_shift_step() } as f64;
        let size = (4 * len).next_power_of_two();
        Self {
            table: index,
            resource: tuner.resource_of(index),
            sequences: occasions().next().map_or(1, |occasion| occasion.format.repetitions()),
            period,
            step,
            prefix,
            longest_prefix: prefixes().fold(0.0, f64::max),
            delays: -PEAK_ERROR * step..prefix.min((zone - 1.0) * step),
            tolerance: (zone / 2.0).clamp(1.5, len as f64 / 16.0) * step,
            conjugate: phy.sequence(table.preamble).iter().map(Complex32::conj).collect(),
            fft: Fft::inverse(size),
            bins: vec![Complex32::ZERO; size],
            time: vec![Complex32::ZERO; size],
            scratch: FftScratch::default(),
            profile: vec![0.0; size],
            energies: Vec::new(),
        }
    }

    fn window(&self, start: f64, sequences: usize, offset_hz: f64) -> Window {
        Window { resource: self.resource, start, sequences, offset_hz }
    }

    /// Returns the window's energy.
    fn correlate(&mut self, tuner: &Tuner, window: Window, workspace: &mut Workspace) -> Result<f64> {
        let (len, energy) =
            (self.conjugate.len(), tuner.demodulate(0..tuner.samples.ports(), window, workspace)?);
        self.profile.fill(0.0);
        for row in workspace.rows.chunks_exact(len).filter(|_| energy > 0.0) {
            let scale = Complex32::from(energy.sqrt().recip() as f32);
            vector::scaled_product(row, &self.conjugate, scale, &mut self.bins[..len]);
            self.fft.process(&self.bins, &mut self.time, &mut self.scratch);
            vector::add_power(&self.time, &mut self.profile);
        }
        Ok(energy)
    }

    fn highest(&self) -> f64 {
        self.profile.iter().copied().fold(0.0, f32::max).into()
    }

    /// The peak within the tolerance of `delay`, if there is one.
    fn peak_near(&self, delay: f64) -> Option<Peak> {
        let (size, per_sample) = (self.profile.len() as i64, self.profile.len() as f64 / self.period);
        let height = |at: i64| f64::from(self.profile[at.rem_euclid(size) as usize]);
        let [first, last] =
            [-self.tolerance, self.tolerance].map(|off| ((delay + off) * per_sample).round() as i64);
        let at = (first..=last).max_by(|&a, &b| height(a).total_cmp(&height(b)))?;
        let [before, here, after] = [at - 1, at, at + 1].map(height);
        let fraction = (after - before) / (2.0 * (2.0 * here - before - after));
        (here > LEAST_PEAK && here > before.max(after))
            .then(|| Peak { delay: (at as f64 + fraction) / per_sample, height: here })
    }

    /// The preamble of which the window from sample `lit` on holds a part, if it is whole and the table's.
    fn examine(&mut self, tuner: &Tuner, lit: f64, workspace: &mut Workspace) -> Result<Option<Sighting>> {
        let duration = self.longest_prefix + self.period * self.sequences as f64;
        let edge = self.rising_edge(tuner, lit - duration..lit + self.period, workspace)?;
        let first = self.window(edge + self.prefix / 2.0, 1, 0.0);
        let last = self.window(edge + duration - self.period, 1, 0.0);
        if self.correlate(tuner, last, workspace)?
            < LEAST_END_SHARE * self.correlate(tuner, first, workspace)?
        {
            return Ok(None);
        }
        let fraction_hz = self.fractional_offset_hz(tuner, edge, workspace)?;
        let whole = self.window(first.start, self.sequences, fraction_hz);
        for offset_hz in [self.frequency_offset_hz(tuner, whole, workspace)?, fraction_hz] {
            self.correlate(tuner, Window { offset_hz, ..whole }, workspace)?;
            let peaks =
                [self.prefix, self.longest_prefix].map(|prefix| self.peak_near(edge + prefix - whole.start));
            if let Some(peak) =
                peaks.into_iter().flatten().find(|peak| peak.height > LEAST_PEAK_SHARE * self.highest())
            {
                return Ok(Some(Sighting {
                    table: self.table,
                    useful_start: whole.start + peak.delay,
                    offset_hz,
                }));
            }
        }
        Ok(None)
    }

    /// The sample `within` a range that has the most energy in the half sequence after it, less that before it.
    fn rising_edge(&mut self, tuner: &Tuner, within: Range<f64>, workspace: &mut Workspace) -> Result<f64> {
        let half = (self.period / 2.0) as usize;
        let stretch = within.start as i64 - half as i64..within.end as i64 + half as i64;
        self.energies.clear();
        self.energies.resize((stretch.end - stretch.start) as usize + 1, 0.0);
        for port in 0..tuner.samples.ports() {
            let mut sum = 0.0;
            let samples = tuner.read(port, stretch.clone(), &mut workspace.samples)?;
            for (energy, sample) in self.energies[1..].iter_mut().zip(samples) {
                sum += f64::from(sample.norm_sqr());
                *energy += sum;
            }
        }
        let rise = |at: usize| self.energies[at + half] - 2.0 * self.energies[at] + self.energies[at - half];
        let steepest = (half..self.energies.len() - half).max_by(|&a, &b| rise(a).total_cmp(&rise(b)));
        Ok((stretch.start + steepest.unwrap_or(half) as i64) as f64)
    }

    /// The frequency within a subcarrier, from how the burst that starts at sample `edge` repeats, or 0 if noise hides that.
    fn fractional_offset_hz(&self, tuner: &Tuner, edge: f64, workspace: &mut Workspace) -> Result<f64> {
        let (len, mut sum, mut chance) = (self.conjugate.len(), Complex64::ZERO, 0.0);
        for port in 0..tuner.samples.ports() {
            tuner.demodulate(port..port + 1, self.window(edge, self.sequences + 1, 0.0), workspace)?;
            let rows = workspace.rows.chunks_exact(len);
            for (early, late) in rows.clone().zip(rows.skip(1)) {
                sum += widen(vector::correlate(late, early));
                chance += vector::energy_and_peak(early).0 * vector::energy_and_peak(late).0 / len as f64;
            }
        }
        let is_clear = sum.norm() > FREQUENCY_SIGMAS * (chance / 2.0).sqrt();
        Ok(if is_clear { sum.arg() / TAU * tuner.rate_hz / self.period } else { 0.0 })
    }

    /// The frequency whose band has the most energy, among those that are whole subcarriers from that of `window`.
    fn frequency_offset_hz(&self, tuner: &Tuner, window: Window, workspace: &mut Workspace) -> Result<f64> {
        let (spacing_hz, ports) = (tuner.rate_hz / self.period, tuner.samples.ports());
        let reach =
            (FREQUENCY_REACH * tuner.component.carrier.numerology().spacing_hz() / spacing_hz).ceil() as i32;
        let moved =
            |subcarriers: f64| Window { offset_hz: window.offset_hz + subcarriers * spacing_hz, ..window };
        let nominal = tuner.demodulate(0..ports, window, workspace)?;
        let (mut best, mut most) = (0.0, nominal);
        for subcarriers in (-reach..=reach).map(f64::from) {
            let energy = tuner.demodulate(0..ports, moved(subcarriers), workspace)?;
            if energy > most {
                (best, most) = (subcarriers, energy);
            }
        }
        tuner.demodulate(0..ports, moved(best), workspace)?;
        let ratio = tuner.error_ratio(self.resource, self.prefix / 2.0 / tuner.rate_hz, workspace);
        let noise_per_subcarrier = most * ratio / (1.0 + ratio) / self.conjugate.len() as f64;
        let sigma = noise_per_subcarrier * (2.0 * f64::abs(best) / (ports * window.sequences) as f64).sqrt();
        Ok(if most - nominal > FREQUENCY_SIGMAS * sigma { moved(best) } else { window }.offset_hz)
    }
}
