//! A channel's power against the delay, from its values on some subcarriers.

use std::f64::consts::{PI, TAU};

use nrwave_phy::dsp::{Fft, FftScratch};

use crate::Complex32;
use crate::receive::source::USEFUL_TICKS;

/// The delays are sampled this many times finer than the carrier resolves them.
const OVERSAMPLING: usize = 4;
/// A peak has this many times the noise's power, which noise reaches about once in a million delays.
const PEAK_OVER_NOISE: f32 = 14.0;
/// A peak has this many times the power of the sidelobes of a path out of reach, which few subcarriers raise by 4 dB.
const PEAK_OVER_SIDELOBES: f64 = 4.0;
/// An earlier path counts from this share of the strongest one's power on, 6 dB, which the sidelobes of two stay below.
const FIRST_PATH_SHARE: f32 = 0.25;
/// The paths that stand for a channel: about as many as a short delay spread resolves.
const MOST_PATHS: usize = 8;

/// One resource in one slot on one port.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    /// In ticks.
    pub delay: f64,
    /// Of one element.
    pub power: f64,
}

/// Where a resource is looked for.
#[derive(Clone, Copy)]
pub(super) struct Search {
    /// The delays either way, as a share of a symbol.
    pub reach: f64,
    /// That of each symbol.
    pub comb: usize,
    /// Whether all symbols have the same sequence. Another one then gathers within the delays that the comb resolves.
    pub repeats_sequence: bool,
}

/// What the subcarriers of a profile let it show, in its steps of delay.
struct View {
    count: usize,
    /// From the peak of a path to its first null.
    lobe: f64,
    /// The reach.
    half: isize,
    /// The delays either way that a wrong sequence fills.
    filled: isize,
}

pub(super) struct Profile {
    /// For each subcarrier, the mean and the number of its elements.
    channel: Vec<Complex32>,
    counts: Vec<u8>,
    fft: Fft,
    scratch: FftScratch,
    taps: Vec<Complex32>,
    powers: Vec<f32>,
}

impl Profile {
    pub fn new(subcarriers: usize) -> Self {
        let len = (OVERSAMPLING * subcarriers).next_power_of_two();
        Self {
            channel: vec![Complex32::ZERO; len],
            counts: vec![0; subcarriers],
            fft: Fft::inverse(len),
            scratch: FftScratch::default(),
            taps: vec![Complex32::ZERO; len],
            powers: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.channel.fill(Complex32::ZERO);
        self.counts.fill(0);
    }

    pub fn add(&mut self, subcarrier: usize, value: Complex32) {
        self.counts[subcarrier] += 1;
        let mean = &mut self.channel[subcarrier];
        *mean += (value - *mean) / f32::from(self.counts[subcarrier]);
    }

    /// The first strong path within reach.
    pub fn find(&mut self, search: Search) -> Option<Sighting> {
        let view = self.view(search)?;
        self.transform(&view);
        let (len, half) = (self.taps.len() as isize, view.half);
        let noise = self.floor(len / 2);
        let strongest = (-half..half).map(|delay| self.power(delay)).fold(0.0, f32::max);
        let least = (PEAK_OVER_NOISE * self.floor(view.filled)).max(FIRST_PATH_SHARE * strongest);
        let first = (-half..half).find(|&delay| self.is_path(delay, least, &view))?;
        let energy: f64 = (-half..half).map(|delay| f64::from(self.power(delay) - noise)).sum();
        Some(Sighting {
            delay: self.refined(first) / len as f64 * USEFUL_TICKS,
            power: (energy / view.lobe).max(f64::from(self.power(first) - noise)),
        })
    }

    /// Moves the strongest paths within reach out of the profile, and adds them to each subcarrier of `paths`.
    pub fn take_paths(&mut self, search: Search, paths: &mut [Complex32]) {
        let Some(view) = self.view(search) else { return };
        for _ in 0..MOST_PATHS {
            self.transform(&view);
            let least = PEAK_OVER_NOISE * self.floor(view.filled);
            let strongest = (-view.half..view.half).max_by(|&a, &b| self.power(a).total_cmp(&self.power(b)));
            let Some(delay) = strongest.filter(|&delay| self.is_path(delay, least, &view)) else { return };
            let slope = -TAU * self.refined(delay) / self.taps.len() as f64;
            let turn = |k: usize| Complex32::cis((slope * k as f64 % TAU) as f32);
            let known = || (0..self.counts.len()).filter(|&k| self.counts[k] > 0);
            let gain =
                known().map(|k| self.channel[k] * turn(k).conj()).sum::<Complex32>() / view.count as f32;
            for k in known() {
                let path = gain * turn(k);
                self.channel[k] -= path;
                paths[k] += path;
            }
        }
    }

    fn view(&self, Search { reach, comb, repeats_sequence }: Search) -> Option<View> {
        let known = || (0..self.counts.len()).filter(|&k| self.counts[k] > 0);
        let gaps = || known().zip(known().skip(1)).map(|(low, high)| high - low);
        let (count, gap, len) = (known().count(), gaps().max()?, self.taps.len());
        // Where the symbols together have evenly spaced subcarriers, no peak repeats as it does for one comb.
        let spacing = if gaps().all(|own| own == gap) { gap } else { comb };
        let width = (gaps().sum::<usize>() * count) as f64 / (count - 1) as f64;
        Some(View {
            count,
            lobe: len as f64 / width,
            half: (reach.min(0.5 / spacing as f64) * len as f64) as isize,
            filled: (len / 2 / if repeats_sequence { comb } else { 1 }) as isize,
        })
    }

    fn transform(&mut self, view: &View) {
        self.fft.process(&self.channel, &mut self.taps, &mut self.scratch);
        self.taps.iter_mut().for_each(|tap| *tap /= view.count as f32);
    }

    fn power(&self, delay: isize) -> f32 {
        self.taps[delay.rem_euclid(self.taps.len() as isize) as usize].norm_sqr()
    }

    /// The mean power of the noise within `half` delays either way, by the median, which a few paths do not move.
    fn floor(&mut self, half: isize) -> f32 {
        let mut powers = std::mem::take(&mut self.powers);
        powers.clear();
        powers.extend((-half..half).step_by(OVERSAMPLING - 1).map(|delay| self.power(delay)));
        let middle = powers.len() / 2;
        let median = *powers.select_nth_unstable_by(middle, f32::total_cmp).1;
        self.powers = powers;
        median / std::f32::consts::LN_2
    }

    /// Whether `delay` has a peak above `least` that is no sidelobe of a path out of reach.
    fn is_path(&self, delay: isize, least: f32, view: &View) -> bool {
        let (len, peak) = (self.taps.len() as isize, self.power(delay));
        let outshines = |other: isize| {
            let lobes = (other - delay).min(len - (other - delay)) as f64 / view.lobe;
            lobes < 1.0
                || f64::from(peak) * (PI * lobes).powi(2) > PEAK_OVER_SIDELOBES * f64::from(self.power(other))
        };
        peak > least
            && peak >= self.power(delay - 1).max(self.power(delay + 1))
            && (view.half..len - view.half).all(outshines)
    }

    /// Where the peak at `delay` has its top.
    fn refined(&self, delay: isize) -> f64 {
        let [before, peak, after] = [-1, 0, 1].map(|step| f64::from(self.power(delay + step)).sqrt());
        delay as f64 + 0.5 * (before - after) / (before - 2.0 * peak + after).min(-f64::MIN_POSITIVE)
    }
}
