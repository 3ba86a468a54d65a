//! The power spectrum of a capture at its own rate, by Welch's method.

use std::ops::Range;

use nrwave_phy::dsp::{AlignedSamples, FftScratch, vector};

use super::clipping::Rails;
use super::sliding::SlidingSamples;
use super::window::{Segment, Window};
use crate::measure::level_db;
use crate::receive::source::Samples;
use crate::threads::{Pool, Workers};
use crate::{Complex32, Result};

/// Longer captures are sampled evenly instead of covered, which bounds the cost.
const MOST_SAMPLES: usize = 1 << 25;
const LARGEST_FFT: usize = 1 << 18;
/// A survey reads no more segments than this.
const SURVEYED_SEGMENTS: usize = 256;
/// A channel is filtered out if it has less than this share of the power.
const ALONE_SHARE: f64 = 0.9;
/// Without a plan, segments this far below the strongest count as the transmitter's off period.
const GATE: f64 = 0.01;
/// A segment at an edge that would count less than this is left out.
const LEAST_SHARE: f64 = 0.01;
/// Segments are summed in this many fixed groups, so that threads cannot change the rounding.
pub(super) const GROUPS: usize = 8;

/// Places from 0 to 1 that lie evenly, however many are taken, and keep out of step with any period.
fn scattered(index: usize) -> f64 {
    (index as f64 * 0.618_033_988_75).fract()
}

/// The mean power in each frequency bin while the transmitter is on, lowest frequency first.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spectrum {
    sample_rate_hz: f64,
    bins: Vec<f64>,
    /// What the samples' extremes looked like.
    pub rails: Rails,
}

/// Samples in which the transmitter is on, and those around them that a segment may reach into.
#[derive(Clone, Debug)]
pub(crate) struct Stretch {
    pub on: Range<f64>,
    pub room: Range<f64>,
}

impl Stretch {
    pub fn exactly(on: Range<f64>) -> Self {
        Self { room: on.clone(), on }
    }
}

#[derive(Default)]
struct Scratch {
    sliding: SlidingSamples,
    bins: AlignedSamples,
    sums: Vec<f32>,
    fft: FftScratch,
}

#[derive(Clone, Default)]
struct Sums {
    bins: Vec<f64>,
    /// The energy of the windows, as far as those lay on a stretch.
    weight: f64,
    rails: Rails,
}

impl Sums {
    fn merge(&mut self, other: &Self) {
        self.bins.resize(self.bins.len().max(other.bins.len()), 0.0);
        self.bins.iter_mut().zip(&other.bins).for_each(|(own, other)| *own += other);
        self.weight += other.weight;
        self.rails = std::mem::take(&mut self.rails).merged(&other.rails);
    }

    fn clear(&mut self) {
        self.bins.clear();
        (self.weight, self.rails) = Default::default();
    }
}

/// What one window has measured on one port.
#[derive(Clone)]
struct Tally {
    /// Each group's part of the open interval.
    groups: Vec<Sums>,
    /// The intervals before it. Sampling bounds their number.
    closed: Vec<Sums>,
}

impl Tally {
    /// The sum of these `intervals`, of which the last has the open one too.
    fn sum(&self, intervals: Range<usize>) -> Sums {
        let open = self.groups.iter().filter(|_| intervals.end == self.closed.len());
        let mut sum = Sums::default();
        self.closed[intervals.clone()].iter().chain(open).for_each(|part| sum.merge(part));
        sum
    }
}

/// Adds up the spectrum of each port, a stretch at a time.
pub(crate) struct SpectrumMeter<'a> {
    samples: &'a dyn Samples,
    sample_rate_hz: f64,
    /// The one that gives the bins, and then any for its edges.
    windows: Vec<Window>,
    /// The samples from one segment to the next, and those until the next is due.
    hop: f64,
    due: f64,
    /// The segments and the stretches so far.
    count: usize,
    stretches: usize,
    workers: Workers<Scratch>,
    segments: Vec<Segment>,
    /// For each port, that of each window.
    tallies: Vec<Vec<Tally>>,
}

impl<'a> SpectrumMeter<'a> {
    /// Its bins are at most `resolution_hz` wide, as far as the capture is long enough.
    fn new(samples: &'a dyn Samples, resolution_hz: f64, pool: &Pool) -> Result<Self> {
        let sample_rate_hz = samples.sample_rate_hz()?;
        let wanted =
            ((sample_rate_hz / resolution_hz).clamp(256.0, LARGEST_FFT as f64) as usize).next_power_of_two();
        let size = samples.total().map_or(wanted, |total| wanted.min(1 << total.max(16).ilog2().min(20)));
        let spread = samples.total().map_or(size as f64, |total| total as f64 / (MOST_SAMPLES / size) as f64);
        let window = Window::new(size);
        let tally = Tally { groups: vec![Sums::default(); GROUPS], closed: Vec::new() };
        Ok(Self {
            samples,
            sample_rate_hz,
            hop: spread.max(window.hop()),
            windows: vec![window],
            due: 0.0,
            count: 0,
            stretches: 0,
            workers: pool.workers(Scratch::default),
            segments: Vec::new(),
            tallies: vec![vec![tally]; samples.ports()],
        })
    }

    /// One that counts the edges of a stretch as much as its middle.
    pub fn with_edges(samples: &'a dyn Samples, resolution_hz: f64, pool: &Pool) -> Result<Self> {
        let mut meter = Self::new(samples, resolution_hz, pool)?;
        meter.windows.extend(meter.windows[0].shorter(meter.sample_rate_hz));
        meter.tallies.iter_mut().for_each(|own| own.resize(meter.windows.len(), own[0].clone()));
        Ok(meter)
    }

    pub fn segment_len(&self) -> usize {
        self.windows[0].len()
    }

    /// By how much a long capture's segments are thinned out; 1 if they cover it.
    pub fn thinning(&self) -> f64 {
        self.hop / self.windows[0].hop()
    }

    /// Takes no more segments a second than a capture of one second gets.
    pub fn thin_out(&mut self) {
        self.hop = self.hop.max(self.sample_rate_hz / (MOST_SAMPLES / self.segment_len()) as f64);
    }

    pub fn clear(&mut self) {
        for tally in self.tallies.iter_mut().flatten() {
            tally.closed.clear();
            tally.groups.iter_mut().for_each(Sums::clear);
        }
    }

    fn has_room(&self, stretches: &[Stretch]) -> bool {
        stretches.iter().any(|stretch| stretch.room.end - stretch.room.start >= self.segment_len() as f64)
    }

    /// Adds rising `stretches`. No segment reaches beyond the room of one, unless all are too short.
    pub fn add(&mut self, stretches: &[Stretch]) -> Result<()> {
        let (has_room, thinning) = (self.has_room(stretches), self.thinning());
        if has_room && thinning == 1.0 {
            self.segments.clear();
            self.segments.extend(stretches.iter().flat_map(|own| self.windows[0].tiles(&own.room)));
        } else {
            self.place(stretches);
        }
        (0..self.tallies.len()).try_for_each(|port| self.transform(port, 0, stretches, 0.0))?;
        for level in (1..self.windows.len()).filter(|_| has_room) {
            let (longer, window) = (&self.windows[level - 1], &self.windows[level]);
            let numbered = stretches.iter().zip(self.stretches..);
            self.segments.clear();
            for (Stretch { on, room }, _) in
                numbered.filter(|&(_, number)| scattered(number) * thinning < 1.0)
            {
                let is_on = |own: &Segment| on.contains(&(own.start as f64 + window.len() as f64 / 2.0));
                self.segments
                    .extend(window.edges(longer, room).filter(|own| own.share > LEAST_SHARE && is_on(own)));
            }
            (0..self.tallies.len()).try_for_each(|port| self.transform(port, level, stretches, 0.0))?;
        }
        self.stretches += stretches.len();
        Ok(())
    }

    /// Ends an interval.
    pub fn close(&mut self) {
        for tally in self.tallies.iter_mut().flatten() {
            let count = tally.closed.len();
            tally.closed.push(tally.sum(count..count));
            tally.groups.iter_mut().for_each(Sums::clear);
        }
    }

    /// Places long segments a hop apart.
    fn place(&mut self, stretches: &[Stretch]) {
        let (size, has_room) = (self.segment_len() as f64, self.has_room(stretches));
        let at = |start: f64| Segment { start: start as i64, share: 1.0 };
        let hops = |own: &Stretch| ((own.room.end - own.room.start) / self.hop) as usize + 1;
        self.segments.clear();
        self.segments.reserve(stretches.iter().map(hops).sum());
        for Stretch { room: stretch, .. } in stretches {
            let room = stretch.end - stretch.start - size;
            if !has_room {
                let start = stretch.start + room / 2.0;
                let is_due = self.segments.last().is_none_or(|last| start >= last.start as f64 + self.hop);
                self.segments.extend(is_due.then_some(at(start)));
            } else if room >= 0.0 {
                while self.due <= room {
                    // Wide hops are jittered, to keep out of step with the symbols.
                    let jitter = (self.hop - size / 4.0) * scattered(self.count);
                    self.segments.push(at((stretch.start + (self.due + jitter) % (room + 1.0)).ceil()));
                    self.count += 1;
                    self.due += self.hop;
                }
                self.due -= room;
            }
        }
    }

    /// The middle of a segment of `len` samples, which its window weighs most.
    fn middle(len: usize) -> Range<usize> {
        len * 3 / 8..len * 5 / 8
    }

    /// Adds those of the placed segments whose middle has more than the energy `gate`, by the window of this `level`.
    fn transform(&mut self, port: usize, level: usize, stretches: &[Stretch], gate: f64) -> Result<()> {
        let (window, held) = (&self.windows[level], self.samples.held());
        let (size, count) = (window.len(), self.segments.len());
        let groups = GROUPS.min(count.div_ceil(GROUPS));
        // A burst that is shorter than the window still has its true density.
        let weight = |start: f64| {
            let energy = |sample: f64| window.energy_before(sample - start);
            let later = &stretches[stretches.partition_point(|own| own.on.end <= start)..];
            let reached = later.iter().take_while(|own| own.on.start < start + size as f64);
            reached.map(|own| energy(own.on.end) - energy(own.on.start)).sum::<f64>()
        };
        self.workers.for_each(
            &mut self.tallies[port][level].groups[..groups],
            |Scratch { sliding, bins, sums, fft }, number, group| {
                sliding.forget();
                bins.resize_for_overwrite(size);
                sums.clear();
                sums.resize(size, 0.0);
                for own in &self.segments[count * number / groups..count * (number + 1) / groups] {
                    let start = own.start.min(held.end - size as i64).max(held.start);
                    let samples = sliding.read(self.samples, port, start, size)?;
                    let (energy, peak) = vector::energy_and_peak(&samples[Self::middle(size)]);
                    if energy > gate {
                        if level == 0 {
                            group.rails.add(&samples[Self::middle(size)], peak);
                        }
                        let weigh = |segment: &mut _| {
                            vector::weigh(samples, &window.weights, own.share.sqrt() as f32, segment)
                        };
                        window.fft.process_filled(weigh, bins, fft);
                        vector::add_power(bins, sums);
                        group.weight += own.share * weight(start as f64);
                    }
                }
                group.bins.resize(size, 0.0);
                group
                    .bins
                    .iter_mut()
                    .zip(&*sums)
                    .for_each(|(total, &sum)| *total += f64::from(sum) / size as f64);
                Ok(())
            },
        )
    }

    /// The number of whole intervals.
    pub fn intervals(&self) -> usize {
        self.tallies[0][0].closed.len()
    }

    /// That of all the time. `None` for silence.
    pub fn spectrum(&self, port: usize) -> Option<Spectrum> {
        self.spectrum_of(port, 0..self.intervals())
    }

    /// That of some `intervals`. What is left at the end joins the last whole one.
    pub fn spectrum_of(&self, port: usize, intervals: Range<usize>) -> Option<Spectrum> {
        let Sums { mut bins, mut weight, rails } = self.tallies[port][0].sum(intervals.clone());
        bins.resize(self.segment_len(), 0.0);
        for (window, tally) in self.windows.iter().zip(&self.tallies[port]).skip(1) {
            let edges = tally.sum(intervals.clone());
            window.add_bins(&edges.bins, &mut bins);
            weight += edges.weight;
        }
        bins.rotate_left(self.segment_len() / 2);
        bins.iter_mut().for_each(|bin| *bin /= weight);
        let spectrum = Spectrum { sample_rate_hz: self.sample_rate_hz, bins, rails };
        Some(spectrum).filter(|spectrum| spectrum.total().is_normal())
    }

    /// The spectrum of all that `port` holds, wherever it is nearly as strong as it gets, from at most so many segments.
    fn of_all(mut self, port: usize, most_segments: usize) -> Result<Option<Spectrum>> {
        let held = self.samples.held();
        self.hop = self.hop.max((held.end - held.start) as f64 / most_segments as f64);
        let all = [Stretch::exactly(held.start as f64..held.end as f64)];
        self.place(&all);
        let offset = Self::middle(self.segment_len()).start as i64;
        let mut middle = vec![Complex32::ZERO; Self::middle(self.segment_len()).len()];
        let mut strongest = 0f64;
        for own in self.segments.iter().step_by(self.segments.len().div_ceil(SURVEYED_SEGMENTS)) {
            self.samples.read(port, own.start.max(held.start) + offset, &mut middle)?;
            strongest = strongest.max(vector::energy_and_peak(&middle).0);
        }
        self.transform(port, 0, &all, GATE * strongest).map(|()| self.spectrum(port))
    }
}

impl Spectrum {
    /// Measures one port with bins at most `resolution_hz` wide. `None` for silence.
    pub fn measure(
        samples: &dyn Samples,
        port: usize,
        resolution_hz: f64,
        threads: Option<usize>,
    ) -> Result<Option<Self>> {
        SpectrumMeter::new(samples, resolution_hz, &Pool::new(threads)?)?.of_all(port, usize::MAX)
    }

    /// The same, from a quick look.
    pub fn survey(
        samples: &dyn Samples,
        port: usize,
        resolution_hz: f64,
        pool: &Pool,
    ) -> Result<Option<Self>> {
        SpectrumMeter::new(samples, resolution_hz, pool)?.of_all(port, SURVEYED_SEGMENTS)
    }

    /// Whether there is so much beside a channel that a receiver must filter it out.
    pub fn has_neighbours(&self, center_hz: f64, width_hz: f64) -> bool {
        self.share_within(center_hz, width_hz) < ALONE_SHARE
    }

    /// The share of the power that lies in a channel. I and Q may be swapped.
    pub fn share_within(&self, center_hz: f64, width_hz: f64) -> f64 {
        let within = |center_hz: f64| self.power(center_hz - width_hz / 2.0, center_hz + width_hz / 2.0);
        within(center_hz).max(within(-center_hz)) / self.total()
    }

    /// The share of the time in which `port` holds a signal whose spectrum `is_counted`, from a quick look.
    pub fn share_of_time(
        samples: &dyn Samples,
        port: usize,
        resolution_hz: f64,
        pool: &Pool,
        is_counted: impl Fn(&Self) -> bool,
    ) -> Result<f64> {
        let mut meter = SpectrumMeter::new(samples, resolution_hz, pool)?;
        let (held, size) = (samples.held(), meter.segment_len() as f64);
        let room = ((held.end - held.start) as f64 - size).max(0.0);
        let mut count = 0;
        for index in 0..SURVEYED_SEGMENTS {
            let start = (held.start as f64 + room * scattered(index)).floor();
            meter.segments = vec![Segment { start: start as i64, share: 1.0 }];
            meter.tallies[port][0].groups.iter_mut().for_each(Sums::clear);
            meter.transform(port, 0, &[Stretch::exactly(start..start + size)], 0.0)?;
            count += usize::from(meter.spectrum(port).as_ref().is_some_and(&is_counted));
        }
        Ok(count as f64 / SURVEYED_SEGMENTS as f64)
    }

    /// Adds the power of an `other` with the same bins.
    pub fn add(&mut self, other: &Self) {
        self.bins.iter_mut().zip(&other.bins).for_each(|(own, other)| *own += other);
    }

    /// The same spectrum upside down.
    pub fn mirror(&mut self) {
        self.bins[1..].reverse();
    }

    pub fn total(&self) -> f64 {
        self.bins.iter().sum()
    }

    pub fn scale(&mut self, factor: f64) {
        self.bins.iter_mut().for_each(|bin| *bin *= factor);
    }

    pub fn sample_rate_hz(&self) -> f64 {
        self.sample_rate_hz
    }

    pub fn step_hz(&self) -> f64 {
        self.sample_rate_hz / self.bins.len() as f64
    }

    /// Where `hz` lies among the bins, of which number i reaches from i to i + 1.
    fn position(&self, hz: f64) -> f64 {
        ((hz + self.sample_rate_hz / 2.0) / self.step_hz() + 0.5).clamp(0.0, self.bins.len() as f64)
    }

    /// The power through a square filter.
    pub fn power(&self, low_hz: f64, high_hz: f64) -> f64 {
        let [low, high] = [low_hz, high_hz].map(|hz| self.position(hz));
        let part = |index: f64, share: f64| self.bins.get(index as usize).map_or(0.0, |power| share * power);
        if high <= low.ceil() {
            return part(low, (high - low).max(0.0));
        }
        let whole: f64 = self.bins[low.ceil() as usize..high as usize].iter().sum();
        part(low, low.ceil() - low) + whole + part(high, high.fract())
    }

    /// The frequency below which lies `share` of the power between `low_hz` and `high_hz`.
    pub fn quantile_hz(&self, low_hz: f64, high_hz: f64, share: f64) -> Option<f64> {
        let low = self.position(low_hz);
        let bins = self.bins.iter().enumerate().skip(low as usize);
        let mut left = share * self.power(low_hz, high_hz) + low.fract() * self.bins.get(low as usize)?;
        for (index, power) in bins {
            if left < *power {
                return Some(
                    (index as f64 + left / power - 0.5) * self.step_hz() - self.sample_rate_hz / 2.0,
                );
            }
            left -= power;
        }
        None
    }

    /// The density in at most `points` steps, as (the first step's frequency, the step, dBFS per hertz).
    pub fn density(&self, points: usize) -> (f64, f64, Vec<f32>) {
        let merged = self.bins.len().div_ceil(points);
        let step_hz = merged as f64 * self.step_hz();
        let level = |bins: &[f64]| level_db(bins.iter().sum::<f64>() / step_hz) as f32;
        (
            (step_hz - self.step_hz() - self.sample_rate_hz) / 2.0,
            step_hz,
            self.bins.chunks(merged).map(level).collect(),
        )
    }
}
