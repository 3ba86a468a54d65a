//! Discrete Fourier transforms of any length.

use std::sync::Arc;

#[cfg(target_arch = "x86_64")]
use super::radix::RadixPlan;
use super::vector::{self, Ramp};
use crate::Complex32;

/// An immutable plan for unscaled transforms of one length and direction.
///
/// With AVX-512, the powers of two from 512 to 16384 run on our own kernel. The rest run on RustFFT.
#[derive(Clone)]
pub struct Fft {
    len: usize,
    is_inverse: bool,
    kernel: Kernel,
}

#[derive(Clone)]
enum Kernel {
    #[cfg(target_arch = "x86_64")]
    Radix(Arc<RadixPlan>),
    General(Arc<dyn rustfft::Fft<f32>>),
}

/// Working memory for any [`Fft`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct FftScratch(Vec<Complex32>);

impl FftScratch {
    /// `len` values that start on a cache line.
    fn aligned(&mut self, len: usize) -> &mut [Complex32] {
        const SLACK: usize = 64 / size_of::<Complex32>();
        if self.0.len() < len + SLACK {
            self.0.resize(len + SLACK, Complex32::ZERO);
        }
        let skip = self.0.as_ptr().align_offset(64).min(SLACK);
        &mut self.0[skip..][..len]
    }
}

impl Fft {
    /// A transform with the kernel exp(-j 2 pi k n / `len`).
    pub fn forward(len: usize) -> Self {
        Self::new(len, rustfft::FftDirection::Forward)
    }

    /// A transform with the kernel exp(+j 2 pi k n / `len`).
    pub fn inverse(len: usize) -> Self {
        Self::new(len, rustfft::FftDirection::Inverse)
    }

    fn new(len: usize, direction: rustfft::FftDirection) -> Self {
        let is_inverse = direction == rustfft::FftDirection::Inverse;
        #[cfg(target_arch = "x86_64")]
        if let Some(plan) = RadixPlan::new(len, is_inverse) {
            return Self { len, is_inverse, kernel: Kernel::Radix(Arc::new(plan)) };
        }
        Self { len, is_inverse, kernel: Kernel::General(rustfft::FftPlanner::new().plan_fft(len, direction)) }
    }

    /// The length.
    pub fn size(&self) -> usize {
        self.len
    }

    /// Transforms `input` into `output`.
    ///
    /// # Panics
    /// If either is not of the plan's length.
    pub fn process(&self, input: &[Complex32], output: &mut [Complex32], scratch: &mut FftScratch) {
        assert_eq!((input.len(), output.len()), (self.len, self.len), "wrong length for this FFT plan");
        match &self.kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Radix(plan) => plan.process(Some(input), output, scratch.aligned(plan.work_len())),
            Kernel::General(plan) => {
                let scratch = scratch.aligned(plan.get_immutable_scratch_len());
                plan.process_immutable_with_scratch(input, output, scratch);
            }
        }
    }

    /// Transforms what `fill` writes, which must be every value, into `output`.
    pub(crate) fn process_filled(
        &self,
        fill: impl FnOnce(&mut [Complex32]),
        output: &mut [Complex32],
        scratch: &mut FftScratch,
    ) {
        assert_eq!(output.len(), self.len, "wrong length for this FFT plan");
        fill(output);
        match &self.kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Radix(plan) => plan.process(None, output, scratch.aligned(plan.work_len())),
            Kernel::General(plan) => {
                plan.process_with_scratch(output, scratch.aligned(plan.get_inplace_scratch_len()));
            }
        }
    }

    /// The inverse transform of `factor` times `band`, which is centred on frequency 0 with zeros around it.
    pub(crate) fn process_from_band(
        &self,
        band: &[Complex32],
        factor: Complex32,
        output: &mut [Complex32],
        scratch: &mut FftScratch,
    ) {
        self.assert_fits(true, output, band);
        match &self.kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Radix(plan) => {
                plan.process_from_band(band, factor, output, scratch.aligned(plan.work_len()))
            }
            Kernel::General(plan) => {
                let (half, (bins, spare)) = (
                    band.len() / 2,
                    scratch.aligned(self.len + plan.get_outofplace_scratch_len()).split_at_mut(self.len),
                );
                vector::scale(&band[..half], factor, &mut bins[self.len - half..]);
                vector::scale(&band[half..], factor, &mut bins[..half]);
                bins[half..self.len - half].fill(Complex32::ZERO);
                plan.process_outofplace_with_scratch(bins, output, spare);
            }
        }
    }

    /// The frequencies of the forward transform that lie in `band`, which is centred on 0. Each is multiplied by
    /// `ramp`, which starts at frequency 0 and runs both ways.
    ///
    /// # Panics
    /// If the plan is inverse, `input` is not of its length, or `band` is longer or odd.
    #[doc(hidden)]
    pub fn process_to_band(
        &self,
        input: &[Complex32],
        ramp: Ramp,
        band: &mut [Complex32],
        scratch: &mut FftScratch,
    ) {
        self.assert_fits(false, input, band);
        match &self.kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Radix(plan) => {
                plan.process_to_band(input, ramp.first(), ramp.step(), band, scratch.aligned(plan.work_len()))
            }
            Kernel::General(plan) => {
                let (half, (bins, spare)) = (
                    band.len() / 2,
                    scratch.aligned(self.len + plan.get_immutable_scratch_len()).split_at_mut(self.len),
                );
                plan.process_immutable_with_scratch(input, bins, spare);
                vector::copy_rotated(&bins[self.len - half..], ramp.back(half), &mut band[..half]);
                vector::copy_rotated(&bins[..half], ramp, &mut band[half..]);
            }
        }
    }

    fn assert_fits(&self, is_inverse: bool, samples: &[Complex32], band: &[Complex32]) {
        assert_eq!(
            (is_inverse, samples.len()),
            (self.is_inverse, self.len),
            "wrong direction or length for this FFT plan"
        );
        assert!(
            band.len() <= self.len && band.len().is_multiple_of(2),
            "the band does not fit this FFT plan"
        );
    }
}

impl std::fmt::Debug for Fft {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Fft").field("len", &self.len).finish_non_exhaustive()
    }
}
