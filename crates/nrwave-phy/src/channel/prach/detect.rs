//! Finding preambles and their delays.
//!
//! The correlations of all antennas and repetitions add up by power, so no frequency offset cancels them. The
//! strongest peak is fitted in delay and frequency and subtracted, until what is left passes for noise.

use super::preamble::inverse;
use super::waveform::transform_size;
use super::{Prach, Preamble};
use crate::Complex32;
use crate::dsp::vector::{self, Ramp};
use crate::dsp::{Fft, FftScratch};

/// The bound on false alarms in an occasion: half of what TS 38.104 8.4.1.2 allows.
const FALSE_ALARMS: f64 = 5e-4;
/// Peaks this far below the strongest are more likely its distortion than another user.
const DYNAMIC_RANGE: f64 = 1e-3;
/// A path this much weaker than another and this few samples from it belongs to the same preamble.
const ECHO: (f64, f64) = (0.1, 2.5);
/// Distortion puts peaks on both sides of a path. They have at most this share of its energy, and at least that share of
/// each other's.
const SIDE_PEAK_SHARE: f64 = 0.25;
const SIDE_PEAK_BALANCE: f64 = 0.2;
/// The steps in which a peak is climbed, in subcarriers or samples: from nearby, and from up to 0.6 away.
const SHORT_CLIMB: &[f64] = &[0.25, 0.05];
const LONG_CLIMB: &[f64] = &[0.25, 0.25, 0.1, 0.03];
const MAX_PATHS: usize = 96;

/// A preamble that was found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// Its index, 0 to 63.
    pub preamble: usize,
    /// How late its strongest path is, in seconds: the timing advance that it needs.
    pub delay_s: f64,
    /// That path's power over the noise on a subcarrier, not in dB.
    pub snr: f64,
    /// It is one of a pair of weak peaks around a stronger preamble, such as that one's phase noise makes.
    #[doc(hidden)]
    pub may_be_side_peak: bool,
}

/// A detector for the 64 preambles of a [`Prach`].
#[derive(Clone, Debug)]
pub struct PrachDetector {
    len: usize,
    /// The sequence's samples in a second.
    rate_hz: f64,
    /// The delays that tell a preamble, in those samples.
    earliest: f64,
    zone: f64,
    roots: Vec<Root>,
    forward: Fft,
    inverse: Fft,
}

#[derive(Clone, Debug)]
struct Root {
    spectrum: Vec<Complex32>,
    conjugate: Vec<Complex32>,
    zones: Vec<Zone>,
    /// The samples by which an offset of one subcarrier moves its peak.
    alias: f64,
}

/// Where a preamble peaks when it is `subcarriers` off in frequency, which moves it by `alias` samples.
#[derive(Clone, Copy, Debug)]
struct Zone {
    preamble: usize,
    shift: f64,
    subcarriers: f64,
    alias: f64,
}

/// One copy of a root sequence.
#[derive(Clone, Debug, Default)]
struct Path {
    root: usize,
    /// Its delay less its cyclic shift, in samples of the sequence.
    position: f64,
    /// Its frequency offset in subcarriers, and the whole number that this stays near.
    offset: f64,
    nominal_offset: f64,
    /// Its subcarriers, and their gain in each row.
    model: Vec<Complex32>,
    gains: Vec<Complex32>,
    energy: f64,
}

/// Working memory for a [`PrachDetector`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct DetectorScratch {
    bins: Vec<Complex32>,
    time: Vec<Complex32>,
    reference: Vec<Complex32>,
    products: Vec<Complex32>,
    tone: Vec<Complex32>,
    profile: Vec<f32>,
    /// Those of an occasion, and those that only keep their memory.
    paths: Vec<Path>,
    spare: Vec<Path>,
    fft: FftScratch,
}

impl PrachDetector {
    /// Prepares the root sequences.
    pub fn new(prach: &Prach) -> Self {
        let (len, reach) = (prach.sequence_len(), prach.config().restricted_set as i32);
        let indexed: Vec<(usize, Preamble)> = prach.preambles().iter().copied().enumerate().collect();
        let root = |preambles: &[(usize, Preamble)]| {
            let root = preambles[0].1.root;
            let (spectrum, q) = (Preamble { root, shift: 0 }.spectrum(len), inverse(root, len) as f64);
            let zones = preambles.iter().flat_map(|&(preamble, Preamble { shift, .. })| {
                let zone = move |m: f64| Zone { preamble, shift: shift as f64, subcarriers: m, alias: m * q };
                (-reach..=reach).map(f64::from).map(zone)
            });
            Root {
                conjugate: spectrum.iter().map(Complex32::conj).collect(),
                spectrum,
                zones: zones.collect(),
                alias: q,
            }
        };
        let zone = match prach.cyclic_shift_step() {
            0 => len,
            step => step,
        } as f64;
        Self {
            len,
            rate_hz: len as f64 * prach.spacing_hz(),
            // Noise must not push a preamble that is on time into its neighbour's zone.
            earliest: -(zone / 4.0).min(1.0),
            zone,
            roots: indexed.chunk_by(|a, b| a.1.root == b.1.root).map(root).collect(),
            forward: Fft::forward(transform_size(len)),
            inverse: Fft::inverse(transform_size(len)),
        }
    }

    /// The preambles in one occasion, strongest first. `rows` has L_RA subcarriers for each antenna and repetition,
    /// from windows that start `advance_s` before the prefix ends; what is left in it is noise.
    pub fn detect(
        &self,
        rows: &mut [Complex32],
        advance_s: f64,
        scratch: &mut DetectorScratch,
    ) -> Vec<Detection> {
        let mut found = Vec::new();
        self.detect_into(rows, advance_s, scratch, &mut found);
        found
    }

    /// As [`detect`](Self::detect), in place of what `found` holds.
    #[doc(hidden)]
    pub fn detect_into(
        &self,
        rows: &mut [Complex32],
        advance_s: f64,
        scratch: &mut DetectorScratch,
        found: &mut Vec<Detection>,
    ) {
        let (threshold, advance) = (self.threshold(rows.len() / self.len), advance_s * self.rate_hz);
        let mut paths = std::mem::take(&mut scratch.paths);
        // The energy down to which the paths so far are known to be fitted well enough.
        let mut settled = 0.0;
        while paths.len() < MAX_PATHS {
            let (root, position, energy) = self.strongest(rows, scratch);
            let floor = paths.first().map_or(0.0, |path| DYNAMIC_RANGE * path.energy);
            if energy <= floor.max(threshold * vector::energy_and_peak(rows).0) {
                break;
            }
            if paths.len() > 1 && energy < settled {
                // The error of a poor fit could pass for a preamble.
                self.refit(&mut paths, rows, scratch);
                settled = 0.25 * energy;
                continue;
            }
            let path = self.extract(root, position, advance, rows, scratch);
            if paths.is_empty() {
                settled = 0.25 * path.energy;
            }
            paths.push(path);
        }
        if paths.len() > 1 {
            self.refit(&mut paths, rows, scratch);
        }

        paths.sort_unstable_by(|a, b| b.energy.total_cmp(&a.energy));
        let noise = vector::energy_and_peak(rows).0;
        found.clear();
        for path in &paths {
            let is_echo = paths.iter().any(|other| {
                let distance = self.wrapped(other.position - path.position, -ECHO.1);
                other.root == path.root && path.energy < ECHO.0 * other.energy && distance < ECHO.1
            });
            let Some((zone, delay)) = self.zone_of(path, advance).filter(|_| !is_echo) else { continue };
            if found.iter().all(|known| known.preamble != zone.preamble) {
                let snr = path.energy / noise.max(1e-15 * path.energy);
                let may_be_side_peak = self.is_side_peak(path, &paths, rows, scratch);
                found.push(Detection {
                    preamble: zone.preamble,
                    delay_s: delay / self.rate_hz,
                    snr,
                    may_be_side_peak,
                });
            }
        }
        scratch.spare.append(&mut paths);
        scratch.paths = paths;
    }

    /// Whether `path` has a twin on the other side of a far stronger one, among `paths` or in the `rows` that they leave.
    /// A root sequence turns a frequency offset into a delay, and a varying phase or level has sidebands in pairs.
    fn is_side_peak(
        &self,
        path: &Path,
        paths: &[Path],
        rows: &[Complex32],
        scratch: &mut DetectorScratch,
    ) -> bool {
        let root = &self.roots[path.root];
        let is_main = |main: &&Path| main.root == path.root && path.energy < SIDE_PEAK_SHARE * main.energy;
        let mut delayed = std::mem::take(&mut scratch.tone);
        let has_twin = paths.iter().filter(is_main).any(|main| {
            let distance =
                path.position - main.position + (path.nominal_offset - main.nominal_offset) * root.alias;
            // The energy on each side, at the main path's frequency, of all but that path.
            let [own, twin] = [distance, -distance].map(|distance| {
                delayed.clone_from(&root.spectrum);
                vector::rotate(
                    &mut delayed,
                    Ramp::new(1.0, 0.0, -(main.position + distance) / self.len as f64),
                );
                let model = self.shifted(&delayed, main.offset, scratch);
                let of_row = |(index, row): (usize, &[Complex32])| {
                    let others = paths.iter().filter(|&other| !std::ptr::eq(other, main));
                    let taken =
                        others.map(|other| other.gains[index] * vector::correlate(&other.model, model));
                    f64::from((vector::correlate(row, model) + taken.sum::<Complex32>()).norm()).powi(2)
                };
                rows.chunks_exact(self.len).enumerate().map(of_row).sum::<f64>()
            });
            twin > SIDE_PEAK_BALANCE * own
        });
        scratch.tone = delayed;
        has_twin
    }

    /// The power of what the strongest preamble in `rows` leaves unexplained, over its own, when its delay, its
    /// frequency and one gain for each row are fitted (TS 38.101-1 F.4). The arguments are those of
    /// [`detect`](Self::detect).
    #[doc(hidden)]
    pub fn error_ratio(&self, rows: &mut [Complex32], advance_s: f64, scratch: &mut DetectorScratch) -> f64 {
        let (root, position, _) = self.strongest(rows, scratch);
        let mut path = self.extract(root, position, advance_s * self.rate_hz, rows, scratch);
        let by_turns = vector::energy_and_peak(rows).0 / path.energy;
        self.fit_jointly(&mut path, rows, scratch);
        let jointly = vector::energy_and_peak(rows).0 / path.energy;
        scratch.spare.push(path);
        by_turns.min(jointly)
    }

    /// The share of the energy of `rows` rows of noise that hardly any peak in a zone reaches. The share at one
    /// delay has a beta distribution, and the chances of all delays are added.
    fn threshold(&self, rows: usize) -> f64 {
        let zones: usize = self.roots.iter().map(|root| root.zones.len()).sum();
        let delays = zones as f64 * self.zone * self.forward.size() as f64 / self.len as f64;
        let n = (rows * self.len) as f64 - 1.0;
        let tail = |share: f64| {
            let (mut log_term, mut sum) = (n * (-share).ln_1p(), 0.0);
            for j in 0..rows {
                sum += log_term.exp();
                log_term += ((n - j as f64) / (j + 1) as f64 * share / (1.0 - share)).ln();
            }
            sum
        };
        let halve = |(low, high): (f64, f64), _| match (low + high) / 2.0 {
            middle if delays * tail(middle) > FALSE_ALARMS => (middle, high),
            middle => (low, middle),
        };
        (0..24).fold((0.0, 1.0), halve).1
    }

    /// `value` modulo the sequence's length, from `lowest` up.
    fn wrapped(&self, value: f64, lowest: f64) -> f64 {
        (value - lowest).rem_euclid(self.len as f64) + lowest
    }

    /// The zone in which `path` peaks, and its delay there.
    fn zone_of(&self, path: &Path, advance: f64) -> Option<(Zone, f64)> {
        let zones = self.roots[path.root].zones.iter();
        let candidates =
            zones.filter(|zone| path.nominal_offset == 0.0 || zone.subcarriers == path.nominal_offset);
        let delays = candidates.map(|&zone| {
            let alias = if path.nominal_offset == 0.0 { zone.alias } else { 0.0 };
            (zone, self.wrapped(path.position - advance + zone.shift - alias, self.earliest))
        });
        delays.into_iter().find(|&(_, delay)| delay <= self.earliest + self.zone)
    }

    /// The oversampled signal whose subcarriers `fill` writes, left in `time`.
    fn synthesize(
        &self,
        fill: impl FnOnce(&mut [Complex32]),
        time: &mut Vec<Complex32>,
        fft: &mut FftScratch,
    ) {
        time.resize(self.inverse.size(), Complex32::ZERO);
        let fill = |bins: &mut [Complex32]| {
            fill(&mut bins[..self.len]);
            bins[self.len..].fill(Complex32::ZERO);
        };
        self.inverse.process_filled(fill, time, fft);
    }

    /// The subcarriers of `row` after it is moved up by `offset` of them.
    fn shifted<'a>(
        &self,
        row: &[Complex32],
        offset: f64,
        scratch: &'a mut DetectorScratch,
    ) -> &'a [Complex32] {
        let (DetectorScratch { bins, time, fft, .. }, size) = (scratch, self.forward.size());
        self.synthesize(|bins| bins.copy_from_slice(row), time, fft);
        vector::rotate(time, Ramp::new(1.0 / size as f64, 0.0, offset / size as f64));
        bins.resize(size, Complex32::ZERO);
        self.forward.process(time, bins, fft);
        &bins[..self.len]
    }

    /// The root, the position and the energy of the highest peak.
    fn strongest(&self, rows: &[Complex32], scratch: &mut DetectorScratch) -> (usize, f64, f64) {
        let (DetectorScratch { time, profile, fft, .. }, size) = (scratch, self.inverse.size());
        let mut best = (0, 0, 0.0);
        for (index, root) in self.roots.iter().enumerate() {
            profile.clear();
            profile.resize(size, 0.0);
            for row in rows.chunks_exact(self.len) {
                self.synthesize(|bins| vector::product(row, &root.conjugate, bins), time, fft);
                vector::add_power(time, profile);
            }
            for (at, &power) in profile.iter().enumerate() {
                if power > best.2 {
                    best = (index, at, power);
                }
            }
        }
        (best.0, (best.1 * self.len) as f64 / size as f64, f64::from(best.2) / self.len as f64)
    }

    /// Takes the path that peaks at `position` out of `rows`.
    fn extract(
        &self,
        root: usize,
        position: f64,
        advance: f64,
        rows: &mut [Complex32],
        scratch: &mut DetectorScratch,
    ) -> Path {
        let Path { model, gains, .. } = scratch.spare.pop().unwrap_or_default();
        let mut path = Path { root, position, offset: 0.0, nominal_offset: 0.0, model, gains, energy: 0.0 };
        if let Some((zone, _)) = self.zone_of(&path, advance) {
            (path.position, path.offset, path.nominal_offset) =
                (position - zone.alias, zone.subcarriers, zone.subcarriers);
        }
        self.subtract(&mut path, rows, scratch);
        path
    }

    /// Fits each of `paths` again, now that the others no longer disturb it.
    fn refit(&self, paths: &mut [Path], rows: &mut [Complex32], scratch: &mut DetectorScratch) {
        for index in (0..paths.len()).chain(0..paths.len()) {
            paths[index].add_to(rows, 1.0);
            self.subtract(&mut paths[index], rows, scratch);
        }
    }

    /// Fits `path` again, with the best delay for each frequency. A root that is a slow chirp hardly tells the two apart,
    /// so that fitting them by turns stops short.
    fn fit_jointly(&self, path: &mut Path, rows: &mut [Complex32], scratch: &mut DetectorScratch) {
        path.add_to(rows, 1.0);
        let (mut products, guess) = (std::mem::take(&mut scratch.products), path.offset);
        let mut energy_at = |offset: f64| {
            path.offset = offset;
            self.fit_delay(path, rows, &mut products, scratch);
            // The delay may have had to move further than one fit goes.
            path.position = -nearest_tone(&products, self.len, -path.position, &mut scratch.tone);
            self.fit_gains(path, rows, scratch);
            path.energy
        };
        let best = climb(guess, LONG_CLIMB, &mut energy_at);
        energy_at(best);
        scratch.products = products;
        path.add_to(rows, -1.0);
    }

    /// Gives `path` the subcarriers of its delay and frequency, and their gains in `rows`.
    fn fit_gains(&self, path: &mut Path, rows: &[Complex32], scratch: &mut DetectorScratch) {
        self.delay_root(path);
        let model = self.shifted(&path.model, path.offset, scratch);
        path.model.copy_from_slice(model);
        let energy = vector::energy_and_peak(model).0;
        path.gains.clear();
        path.gains
            .extend(rows.chunks_exact(self.len).map(|row| vector::correlate(row, model) / energy as f32));
        path.energy = energy * vector::energy_and_peak(&path.gains).0;
    }

    fn delay_root(&self, path: &mut Path) {
        path.model.clone_from(&self.roots[path.root].spectrum);
        vector::rotate(&mut path.model, Ramp::new(1.0, 0.0, -path.position / self.len as f64));
    }

    /// Leaves in `products` the rows at the frequency of `path`, over its root.
    fn fit_delay(
        &self,
        path: &mut Path,
        rows: &[Complex32],
        products: &mut Vec<Complex32>,
        scratch: &mut DetectorScratch,
    ) {
        products.resize(rows.len(), Complex32::ZERO);
        for (row, product) in rows.chunks_exact(self.len).zip(products.chunks_exact_mut(self.len)) {
            vector::product(
                self.shifted(row, -path.offset, scratch),
                &self.roots[path.root].conjugate,
                product,
            );
        }
        path.position = -nearest_tone(products, self.len, -path.position, &mut scratch.tone);
    }

    /// Fits `path` to `rows`, in delay and frequency by turns, and subtracts it.
    fn subtract(&self, path: &mut Path, rows: &mut [Complex32], scratch: &mut DetectorScratch) {
        let (len, size) = (self.len, self.forward.size());
        let mut products = std::mem::take(&mut scratch.products);
        for _ in 0..3 {
            self.fit_delay(path, rows, &mut products, scratch);
            self.delay_root(path);

            let DetectorScratch { time, reference, tone, fft, .. } = &mut *scratch;
            self.synthesize(|bins| bins.copy_from_slice(&path.model), reference, fft);
            reference.iter_mut().for_each(|value| *value = value.conj() / len as f32);
            products.resize(rows.len() / len * size, Complex32::ZERO);
            for (row, product) in rows.chunks_exact(len).zip(products.chunks_exact_mut(size)) {
                self.synthesize(|bins| bins.copy_from_slice(row), time, fft);
                vector::product(time, reference, product);
            }
            let offset = nearest_tone(&products, size, path.offset, tone);
            path.offset = offset.clamp(path.nominal_offset - 0.6, path.nominal_offset + 0.6);
        }
        scratch.products = products;
        self.fit_gains(path, rows, scratch);
        path.add_to(rows, -1.0);
    }
}

impl Path {
    fn add_to(&self, rows: &mut [Complex32], sign: f32) {
        for (row, gain) in rows.chunks_exact_mut(self.model.len()).zip(&self.gains) {
            row.iter_mut().zip(&self.model).for_each(|(value, model)| *value += gain * sign * model);
        }
    }
}

/// The frequency, in turns a row, of the peak next to `guess` in the summed spectra of rows of `len` values.
fn nearest_tone(rows: &[Complex32], len: usize, guess: f64, tone: &mut Vec<Complex32>) -> f64 {
    climb(guess, SHORT_CLIMB, |turns| {
        tone.clear();
        tone.resize(len, Complex32::ONE);
        vector::rotate(tone, Ramp::new(1.0, 0.0, turns / len as f64));
        rows.chunks_exact(len).map(|row| f64::from(vector::correlate(row, tone).norm()).powi(2)).sum()
    })
}

/// The peak of `height` next to `guess`, by a parabola for each of `steps`.
fn climb(guess: f64, steps: &[f64], mut height: impl FnMut(f64) -> f64) -> f64 {
    steps.iter().fold(guess, |at, step| {
        let [below, here, above] = [at - step, at, at + step].map(&mut height);
        let curvature = (2.0 * here - below - above).max((above - below).abs() / 2.0);
        if curvature > 0.0 { at + step * (above - below) / (2.0 * curvature) } else { at }
    })
}
