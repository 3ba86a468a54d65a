//! Both recordings, read on the output's time axis.

use std::ops::Range;

use nrwave_phy::dsp::Interpolator;
use nrwave_phy::dsp::vector::{self, Ramp};
use num_complex::Complex64;

use super::CompareOptions;
use crate::iq::Recording;
use crate::{Complex32, Result};

/// The interpolator is exact up to this share of the lower sample rate, on each side of 0 Hz.
const PASSBAND: f64 = 0.49;
const STOPBAND_DB: f64 = 100.0;

/// How the input lies in the output.
#[derive(Clone, Copy, Debug)]
pub(super) struct Alignment {
    /// The instant of the input, in its own samples, at the output's sample 0.
    pub start: f64,
    /// The input's samples for each of the output's.
    pub step: f64,
    /// The frequency offset, in turns for each of the output's samples.
    pub turns: f64,
}

impl Alignment {
    pub fn delay(self) -> f64 {
        -self.start / self.step
    }

    /// The same, with the output so many `samples` later.
    pub fn delayed(self, samples: f64) -> Self {
        Self { start: self.start - samples * self.step, ..self }
    }
}

pub(super) struct Pair<'a> {
    input: &'a Recording<'a>,
    output: &'a Recording<'a>,
    options: &'a CompareOptions,
    interpolator: Interpolator,
    /// What the sample rates alone give.
    pub nominal: Alignment,
    /// The output's I and Q are swapped.
    pub is_mirrored: bool,
}

/// The same stretch of both recordings.
#[derive(Default)]
pub(super) struct Stretch {
    pub input: Vec<Complex32>,
    pub output: Vec<Complex32>,
    /// The input at its own rate.
    stored: Vec<Complex32>,
}

impl<'a> Pair<'a> {
    pub fn new(input: &'a Recording, output: &'a Recording, options: &'a CompareOptions, step: f64) -> Self {
        let band = step.recip().min(1.0);
        Self {
            input,
            output,
            options,
            interpolator: Interpolator::new(PASSBAND * band, (1.0 - PASSBAND) * band, STOPBAND_DB),
            nominal: Alignment { start: 0.0, step, turns: 0.0 },
            is_mirrored: false,
        }
    }

    /// In the output's samples.
    pub fn input_len(&self) -> i64 {
        (self.input.len() as f64 / self.nominal.step) as i64
    }

    pub fn output_len(&self) -> i64 {
        self.output.len() as i64
    }

    /// The samples of `within` that the output holds, and for which the input has all that the interpolator needs.
    pub fn shared(&self, alignment: Alignment, within: Range<i64>) -> Range<i64> {
        let margin = self.interpolator.margin() as f64;
        let place = |instant: f64| ((instant - alignment.start) / alignment.step).ceil() as i64;
        let start = place(margin).max(within.start).max(0);
        start..place(self.input.len() as f64 - margin).min(within.end).min(self.output_len()).max(start)
    }

    /// Fills `stretch.input` with the input as it would lie at the output's `samples`.
    pub fn read_input(&self, alignment: Alignment, samples: Range<i64>, stretch: &mut Stretch) -> Result<()> {
        let Stretch { input, stored, .. } = stretch;
        let Alignment { start, step, turns } = alignment;
        let (port, instant) = (self.options.input_port, start + samples.start as f64 * step);
        input.resize((samples.end - samples.start) as usize, Complex32::ZERO);
        if step == 1.0 && instant.fract() == 0.0 {
            self.input.read(port, instant as i64, input)?;
        } else {
            let margin = self.interpolator.margin();
            let first = instant.floor() - margin as f64;
            stored.resize((input.len() as f64 * step) as usize + 2 * margin + 2, Complex32::ZERO);
            self.input.read(port, first as i64, stored)?;
            self.interpolator.process(stored, instant - first, step, input);
        }
        if turns != 0.0 {
            vector::rotate(input, Ramp::new(1.0, turns * samples.start as f64, turns));
        }
        Ok(())
    }

    pub fn read_output(&self, samples: Range<i64>, stretch: &mut Stretch) -> Result<()> {
        stretch.output.resize((samples.end - samples.start) as usize, Complex32::ZERO);
        self.output.read(self.options.output_port, samples.start, &mut stretch.output)?;
        if self.is_mirrored {
            stretch.output.iter_mut().for_each(|sample| *sample = sample.conj());
        }
        Ok(())
    }

    pub fn read(&self, alignment: Alignment, samples: Range<i64>, stretch: &mut Stretch) -> Result<()> {
        self.read_input(alignment, samples.clone(), stretch)?;
        self.read_output(samples, stretch)
    }
}

/// What the least-squares gain of some samples needs.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sums {
    /// Of the output times the input's conjugate.
    pub product: Complex64,
    pub input: f64,
    pub output: f64,
    pub count: u64,
}

impl Sums {
    pub fn of(stretch: &Stretch) -> Self {
        stretch.input.iter().zip(&stretch.output).map(|(&input, &output)| Self::one(input, output)).sum()
    }

    pub fn one(input: Complex32, output: Complex32) -> Self {
        let (input, output) = (wide(input), wide(output));
        Self { product: output * input.conj(), input: input.norm_sqr(), output: output.norm_sqr(), count: 1 }
    }

    pub fn gain(&self) -> Complex64 {
        self.product / self.input
    }

    /// The energy in the output that the gain explains.
    pub fn explained(&self) -> f64 {
        if self.input > 0.0 { self.product.norm_sqr() / self.input } else { 0.0 }
    }
}

impl std::ops::AddAssign for Sums {
    fn add_assign(&mut self, other: Self) {
        self.product += other.product;
        self.input += other.input;
        self.output += other.output;
        self.count += other.count;
    }
}

impl std::iter::Sum for Sums {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut total = Self::default();
        all.for_each(|one| total += one);
        total
    }
}

pub(super) fn wide(sample: Complex32) -> Complex64 {
    Complex64::new(sample.re.into(), sample.im.into())
}

/// At most `count` windows of `len` samples: all of `range`, or spread over it out of step with any period.
pub(super) fn windows(range: Range<i64>, count: i64, len: i64) -> impl Iterator<Item = Range<i64>> {
    let hop = ((range.end - range.start) / count + 1).max(len);
    (range.start..range.end).step_by(hop as usize).zip(0..).filter_map(move |(start, index)| {
        let start = start + ((hop - len) as f64 * (f64::from(index) * 0.618_033_988_75).fract()) as i64;
        (start < range.end).then(|| start..(start + len).min(range.end))
    })
}
