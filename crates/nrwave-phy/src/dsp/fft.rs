//! Discrete Fourier transforms of any length.

use std::sync::Arc;

use super::AlignedSamples;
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
pub struct FftScratch(AlignedSamples);

impl FftScratch {
    fn aligned(&mut self, len: usize) -> &mut [Complex32] {
        self.0.resize_for_overwrite(len)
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
        self.transform(input, output, scratch.aligned(self.work_len()));
    }

    fn work_len(&self) -> usize {
        match &self.kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Radix(plan) => plan.work_len(),
            Kernel::General(plan) => plan.get_immutable_scratch_len(),
        }
    }

    fn transform(&self, input: &[Complex32], output: &mut [Complex32], work: &mut [Complex32]) {
        match &self.kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Radix(plan) => plan.process(Some(input), output, work),
            Kernel::General(plan) => plan.process_immutable_with_scratch(input, output, work),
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
    /// `ramp`, which starts at frequency 0 and runs both ways. A band wider than the transform holds aliases.
    ///
    /// # Panics
    /// If the plan is inverse, `input` is not of its length, or `band` is odd or more than twice that.
    #[doc(hidden)]
    pub fn process_to_band(
        &self,
        input: &[Complex32],
        ramp: Ramp,
        band: &mut [Complex32],
        scratch: &mut FftScratch,
    ) {
        self.assert_fits(false, input, band);
        #[cfg(target_arch = "x86_64")]
        if let (Kernel::Radix(plan), true) = (&self.kernel, band.len() <= self.len) {
            return plan.process_to_band(
                input,
                ramp.first(),
                ramp.step(),
                band,
                scratch.aligned(plan.work_len()),
            );
        }
        let (half, (bins, work)) =
            (band.len() / 2, scratch.aligned(self.len + self.work_len()).split_at_mut(self.len));
        self.transform(input, bins, work);
        vector::copy_rotated(&bins[self.len - half..], ramp.back(half), &mut band[..half]);
        vector::copy_rotated(&bins[..half], ramp, &mut band[half..]);
    }

    fn assert_fits(&self, is_inverse: bool, samples: &[Complex32], band: &[Complex32]) {
        assert_eq!(
            (is_inverse, samples.len()),
            (self.is_inverse, self.len),
            "wrong direction or length for this FFT plan"
        );
        let widest = if is_inverse { self.len } else { 2 * self.len };
        assert!(band.len() <= widest && band.len().is_multiple_of(2), "the band does not fit this FFT plan");
    }
}

impl std::fmt::Debug for Fft {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Fft").field("len", &self.len).finish_non_exhaustive()
    }
}
