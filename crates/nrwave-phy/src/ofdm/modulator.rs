//! The OFDM signal of TS 38.211 5.3.1, sampled at any rate.

use std::f64::consts::PI;
use std::ops::Range;

use num_complex::Complex64;

use super::phase_term;
use crate::carrier::{Carrier, SymbolClock};
use crate::dsp::{Fft, FftScratch, Interpolator, phasor};
use crate::simd::vectorized;
use crate::{Complex32, ConfigError};

/// Past this size a transform costs more than interpolating a smaller one.
const LARGEST_DIRECT_FFT: f64 = 65536.0;

/// Turns the symbols of a grid into samples.
///
/// Sample 0 is the start of symbol 0's prefix. At a multiple of 128 x the spacing each symbol is one
/// inverse FFT. At other rates each symbol's periodic continuation is interpolated, which gives the
/// same continuous signal to -100 dB and mixes no symbols.
///
/// ```
/// use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
/// use nrwave_phy::ofdm::{Modulator, ModulatorScratch};
/// use nrwave_phy::{Complex32, id::CellId};
///
/// let clock = SymbolClock::normal(Numerology::from_khz(30)?);
/// let carrier = Carrier::new(clock, Crb(0), 11, CellId::new(1)?)?;
/// let modulator = Modulator::new(&carrier, 7.68e6)?;
/// let mut subcarriers = [Complex32::ZERO; 132];
/// subcarriers[66] = Complex32::ONE; // 0 Hz
/// let mut samples = [Complex32::ZERO; 278];
/// assert_eq!(modulator.extent(0), 0..278);
/// modulator.modulate(0, &subcarriers, 0, &mut samples, &mut ModulatorScratch::default());
/// assert!(samples.iter().all(|sample| (sample - 1.0).norm() < 1e-6));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Modulator {
    clock: SymbolClock,
    subcarriers: usize,
    samples_per_tick: f64,
    fft: Fft,
    interpolator: Option<Interpolator>,
    gain: f32,
    phase_term_hz: f64,
    overlap_samples: f64,
    delay_samples: f64,
}

/// Working memory for a [`Modulator`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct ModulatorScratch {
    period: Vec<Complex32>,
    continued: Vec<Complex32>,
    symbol: Vec<Complex32>,
    fft: FftScratch,
}

impl Modulator {
    /// A modulator of unit gain (the plain sum over subcarriers), with no phase term or windowing.
    pub fn new(carrier: &Carrier, sample_rate_hz: f64) -> Result<Self, ConfigError> {
        let source = "from the carrier's own width up, in hertz";
        ConfigError::check_range("sample_rate", sample_rate_hz, carrier.occupied_hz()..=1e12, source)?;
        let (clock, subcarriers) = (carrier.clock(), carrier.subcarriers());
        let samples_per_tick = sample_rate_hz / clock.tick_rate_hz();
        let useful = samples_per_tick * SymbolClock::USEFUL_TICKS as f64;
        let (fft, interpolator) = if samples_per_tick.fract() == 0.0 && useful <= LARGEST_DIRECT_FFT {
            (Fft::inverse(useful as usize), None)
        } else {
            interpolated(subcarriers)
        };
        Ok(Self {
            clock,
            subcarriers,
            samples_per_tick,
            fft,
            interpolator,
            gain: 1.0,
            phase_term_hz: 0.0,
            overlap_samples: 0.0,
            delay_samples: 0.0,
        })
    }

    /// Scales the output by `gain`.
    #[must_use]
    pub fn with_gain(self, gain: f64) -> Self {
        Self { gain: gain as f32, ..self }
    }

    /// Applies the phase term of TS 38.211 5.4 for a carrier at `frequency_hz`.
    #[must_use]
    pub fn with_phase_term(self, frequency_hz: f64) -> Self {
        Self { phase_term_hz: frequency_hz, ..self }
    }

    /// Fades each symbol into the next along a raised cosine centred on their boundary. `overlap`
    /// is its length as a fraction of a symbol's useful part, 1 at most.
    #[must_use]
    pub fn with_overlap(self, overlap: f64) -> Self {
        let useful = self.samples_per_tick * SymbolClock::USEFUL_TICKS as f64;
        Self { overlap_samples: overlap.clamp(0.0, 1.0) * useful, ..self }
    }

    /// Makes everything come later by `samples`, which need be neither whole nor positive.
    #[must_use]
    pub fn with_delay(mut self, samples: f64) -> Self {
        if samples.fract() != 0.0 && self.interpolator.is_none() {
            (self.fft, self.interpolator) = interpolated(self.subcarriers);
        }
        Self { delay_samples: samples, ..self }
    }

    /// Whether symbols overlap, so that [`modulate`](Self::modulate) adds to its output.
    pub fn overlaps(&self) -> bool {
        self.overlap_samples != 0.0
    }

    /// Whether its samples are interpolated from those of a smaller transform.
    #[doc(hidden)]
    pub fn interpolates(&self) -> bool {
        self.interpolator.is_some()
    }

    /// The first sample at or after the instant `tick`.
    pub fn sample_at(&self, tick: i64) -> i64 {
        first_sample_from(self.instant(tick))
    }

    /// The samples that `symbol` contributes to. With an overlap, neighbours share some.
    pub fn extent(&self, symbol: i64) -> Range<i64> {
        let (start, end) = self.boundaries(symbol);
        let reach = self.overlap_samples / 2.0;
        first_sample_from(start - reach)..first_sample_from(end + reach)
    }

    /// The symbols whose extents may meet `samples`.
    pub fn symbols_in(&self, samples: Range<i64>) -> Range<i64> {
        let reach = self.overlap_samples / 2.0 + 1.0;
        let tick = |sample: f64| ((sample - self.delay_samples) / self.samples_per_tick).floor() as i64;
        let symbol = |sample: f64| self.clock.symbol_at(tick(sample));
        symbol(samples.start as f64 - reach)..symbol(samples.end as f64 + reach) + 1
    }

    /// Writes the part of `symbol` that falls within `output`, whose first sample has the number
    /// `first_sample`. With an overlap it adds to `output` instead.
    ///
    /// # Panics
    /// If `subcarriers` is not as wide as the carrier.
    pub fn modulate(
        &self,
        symbol: i64,
        subcarriers: &[Complex32],
        first_sample: i64,
        output: &mut [Complex32],
        scratch: &mut ModulatorScratch,
    ) {
        assert_eq!(subcarriers.len(), self.subcarriers, "wrong number of subcarriers for this carrier");
        let extent = self.extent(symbol);
        let wanted = extent.start.max(first_sample)..extent.end.min(first_sample + output.len() as i64);
        if wanted.is_empty() {
            return;
        }
        let output =
            &mut output[(wanted.start - first_sample) as usize..(wanted.end - first_sample) as usize];
        if !self.overlaps() {
            return self.sample(symbol, subcarriers, wanted.start, output, scratch);
        }
        let mut samples = std::mem::take(&mut scratch.symbol);
        samples.resize(output.len(), Complex32::ZERO);
        self.sample(symbol, subcarriers, wanted.start, &mut samples, scratch);
        self.fade(symbol, wanted, &mut samples);
        vectorized!(_ => for (out, sample) in output.iter_mut().zip(&samples) {
            *out += sample;
        });
        scratch.symbol = samples;
    }

    fn instant(&self, tick: i64) -> f64 {
        tick as f64 * self.samples_per_tick + self.delay_samples
    }

    fn boundaries(&self, symbol: i64) -> (f64, f64) {
        (self.instant(self.clock.symbol_start(symbol)), self.instant(self.clock.symbol_start(symbol + 1)))
    }

    /// Shapes both edges of `symbol`, of which `samples` are the numbers `held`.
    fn fade(&self, symbol: i64, held: Range<i64>, samples: &mut [Complex32]) {
        let ((start, end), reach) = (self.boundaries(symbol), self.overlap_samples / 2.0);
        for (boundary, slope) in [(start, PI / self.overlap_samples), (end, -PI / self.overlap_samples)] {
            let [from, to] = [boundary - reach, boundary + reach]
                .map(|instant| first_sample_from(instant).clamp(held.start, held.end));
            let (mut turn, step) = (Complex64::cis(slope * (from as f64 - boundary)), Complex64::cis(slope));
            for sample in &mut samples[(from - held.start) as usize..(to - held.start) as usize] {
                *sample *= (0.5 + 0.5 * turn.im) as f32;
                turn *= step;
            }
        }
    }

    /// Fills `period` with the useful part of `symbol`.
    fn transform(
        &self,
        symbol: i64,
        subcarriers: &[Complex32],
        period: &mut [Complex32],
        scratch: &mut FftScratch,
    ) {
        let factor = phasor(phase_term(self.clock, self.phase_term_hz, symbol)) * self.gain;
        self.fft.process_from_band(subcarriers, factor, period, scratch);
    }

    /// Fills `output` with the periodic signal of `subcarriers`, from sample number `first` on.
    fn sample(
        &self,
        symbol: i64,
        subcarriers: &[Complex32],
        first: i64,
        output: &mut [Complex32],
        scratch: &mut ModulatorScratch,
    ) {
        let size = self.fft.size();
        let offset = first as f64 - self.instant(self.clock.useful_start(symbol));
        let prefix = -offset as usize;
        if self.interpolator.is_none() && offset <= 0.0 && prefix + size <= output.len() {
            let (before, rest) = output.split_at_mut(prefix);
            let (period, after) = rest.split_at_mut(size);
            self.transform(symbol, subcarriers, period, &mut scratch.fft);
            continue_periodically(period, offset as i64, before);
            return continue_periodically(period, 0, after);
        }
        scratch.period.resize(size, Complex32::ZERO);
        self.transform(symbol, subcarriers, &mut scratch.period, &mut scratch.fft);
        let Some(interpolator) = &self.interpolator else {
            return continue_periodically(&scratch.period, offset as i64, output);
        };
        let step = size as f64 / (SymbolClock::USEFUL_TICKS as f64 * self.samples_per_tick);
        let (start, margin) = (offset * step, interpolator.margin());
        let origin = start.floor() as i64 - margin as i64;
        scratch.continued.resize((output.len() as f64 * step) as usize + 2 * margin + 3, Complex32::ZERO);
        continue_periodically(&scratch.period, origin, &mut scratch.continued);
        interpolator.process(&scratch.continued, start - origin as f64, step, output);
    }
}

/// A transform that oversamples `subcarriers` at least twice, and the filter that reads between its samples.
fn interpolated(subcarriers: usize) -> (Fft, Option<Interpolator>) {
    let size = (2 * subcarriers).next_power_of_two().max(128);
    let edge = 0.5 * subcarriers as f64 / size as f64;
    (Fft::inverse(size), Some(Interpolator::new(edge, 1.0 - edge, 118.0)))
}

/// Rounds up, but takes an instant that misses a sample only by rounding error as that sample.
pub(crate) fn first_sample_from(instant: f64) -> i64 {
    (instant - 1e-9 - 1e-15 * instant.abs()).ceil() as i64
}

/// `output[n] = period[(start + n) mod len]`.
pub(crate) fn continue_periodically(period: &[Complex32], start: i64, output: &mut [Complex32]) {
    let from = &period[start.rem_euclid(period.len() as i64) as usize..];
    let (head, rest) = output.split_at_mut(from.len().min(output.len()));
    head.copy_from_slice(&from[..head.len()]);
    rest.chunks_mut(period.len()).for_each(|chunk| chunk.copy_from_slice(&period[..chunk.len()]));
}
