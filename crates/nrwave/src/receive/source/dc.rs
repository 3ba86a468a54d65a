//! Measuring a receiver's DC offset finely enough for an EVM, and taking it out of the samples.
//!
//! Whatever is taken for the offset includes some of the signal, which then adds to the EVM. So it is one constant,
//! from as long a time as there is, and mostly from where the transmitter is off.

use std::ops::Range;

use nrwave_phy::dsp::vector;
use num_complex::Complex64;

use super::samples::{DcOffset, Repair, Samples};
use crate::{Complex32, Interrupt, Result};

/// A block, in seconds: longer than any symbol, so that blocks are independent, and short enough for the gaps of TDD.
const BLOCK_S: f64 = 1e-4;
const BLOCK_SAMPLES: Range<usize> = 64..1 << 18;
/// The seconds from which an offset is removed. They leave 0.05 % of EVM on a carrier of 5 MHz.
const REMOVAL_S: f64 = 1.0;
/// An offset has this many times the power that chance gives it. A weaker one is better left alone.
const LEAST_SIGNIFICANCE: f64 = 10.0;
/// A block's variance counts as at least this part of its power, which is what rounding leaves of it.
const LEAST_VARIANCE: f64 = 1e-6;

struct Block {
    mean: Complex64,
    variance: f64,
}

impl DcOffset {
    /// From up to `seconds` of what `port` holds. `None` if chance explains it.
    pub fn measure(samples: &dyn Samples, port: usize, seconds: f64) -> Result<Option<Self>> {
        let (rate_hz, held) = (samples.sample_rate_hz()?, samples.held());
        let size = ((BLOCK_S * rate_hz) as usize).clamp(BLOCK_SAMPLES.start, BLOCK_SAMPLES.end);
        let count = ((held.end - held.start) as usize / size).min((seconds / BLOCK_S) as usize);
        let (mut block, ones) = (vec![Complex32::ZERO; size], vec![Complex32::ONE; size]);
        let (mut blocks, interrupt) = (Vec::with_capacity(count), Interrupt::current());
        for index in 0..count {
            interrupt.check()?;
            samples.read(port, held.start + (index * size) as i64, &mut block)?;
            let (sum, power) =
                (vector::correlate(&block, &ones), vector::energy_and_peak(&block).0 / size as f64);
            let mean = Complex64::new(sum.re.into(), sum.im.into()) / size as f64;
            // Padding with zeros is none of the receiver's.
            if power.is_normal() {
                blocks.push(Block { mean, variance: (power - mean.norm_sqr()).max(LEAST_VARIANCE * power) });
            }
        }

        let weight: f64 = blocks.iter().map(|block| block.variance.recip()).sum();
        let mean = blocks.iter().map(|block| block.mean / block.variance).sum::<Complex64>() / weight;
        let scatter: f64 = blocks.iter().map(|block| ((block.mean - mean) / block.variance).norm_sqr()).sum();
        // The scatter of a few blocks says little, so it counts as no less than that of white noise.
        let chance = scatter.max(weight / size as f64) / weight.powi(2);
        Ok((blocks.len() > 1 && mean.norm_sqr() > LEAST_SIGNIFICANCE * chance).then(|| Self {
            value: Complex32::new(mean.re as f32, mean.im as f32),
            other_power: blocks.iter().map(|block| block.variance).sum::<f64>() / blocks.len() as f64,
            seconds: (count * size) as f64 / rate_hz,
        }))
    }

    pub fn power(&self) -> f64 {
        f64::from(self.value.norm()).powi(2)
    }
}

/// Samples less the offset that each port had when this was made.
pub(crate) struct WithoutDc<'a> {
    samples: &'a dyn Samples,
    offsets: Vec<Option<DcOffset>>,
}

impl<'a> WithoutDc<'a> {
    pub fn new(samples: &'a dyn Samples) -> Result<Self> {
        let offsets = (0..samples.ports()).map(|port| DcOffset::measure(samples, port, REMOVAL_S));
        Ok(Self { samples, offsets: offsets.collect::<Result<_>>()? })
    }

    /// With the `offsets` that other samples have shown.
    #[cfg(feature = "viewer")]
    pub fn known(samples: &'a dyn Samples, offsets: Vec<Option<DcOffset>>) -> Self {
        Self { samples, offsets }
    }
}

impl Repair for WithoutDc<'_> {
    fn source(&self) -> &dyn Samples {
        self.samples
    }

    fn repair(&self, port: usize, _start: i64, samples: &mut [Complex32]) -> Result<()> {
        if let Some(offset) = self.offsets[port] {
            samples.iter_mut().for_each(|sample| *sample -= offset.value);
        }
        Ok(())
    }

    fn dc_offset(&self, port: usize) -> Option<DcOffset> {
        self.offsets[port]
    }
}
