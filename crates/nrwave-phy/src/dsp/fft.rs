//! Discrete Fourier transforms of any length.

use std::sync::Arc;

use rustfft::FftDirection;

use super::AlignedSamples;
use super::fft_kernel::Kernel;
use super::vector::{self, Ramp};
use crate::Complex32;
use crate::simd::Width;

/// An immutable plan for unscaled transforms of one length and direction.
///
/// The lengths 2^k and 3 x 2^k from 768 to 262144 are the fastest: they run on our own kernel. Most others run on RustFFT.
#[derive(Clone)]
pub struct Fft {
    len: usize,
    is_inverse: bool,
    kernel: Arc<dyn Kernel>,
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
        Self::new(len, false)
    }

    /// A transform with the kernel exp(+j 2 pi k n / `len`).
    pub fn inverse(len: usize) -> Self {
        Self::new(len, true)
    }

    fn new(len: usize, is_inverse: bool) -> Self {
        let kernel =
            super::radix::plan(len, is_inverse).unwrap_or_else(|| Arc::new(General::new(len, is_inverse)));
        Self { len, is_inverse, kernel }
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
        self.kernel.process(Some(input), output, scratch.aligned(self.kernel.work_len()));
    }

    /// Transforms `output` in place, once `fill` has had it.
    #[doc(hidden)]
    pub fn process_filled(
        &self,
        fill: impl FnOnce(&mut [Complex32]),
        output: &mut [Complex32],
        scratch: &mut FftScratch,
    ) {
        assert_eq!(output.len(), self.len, "wrong length for this FFT plan");
        fill(output);
        self.kernel.process(None, output, scratch.aligned(self.kernel.work_len()));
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
        self.kernel.process_from_band(
            band,
            factor,
            output,
            scratch.aligned(self.len + self.kernel.work_len()),
        );
    }

    /// The frequencies of the forward transform that lie in `band`, which is centred on 0. Each is multiplied by
    /// `ramp`, which starts at frequency 0 and runs both ways. A band wider than the transform holds aliases.
    /// If `input` goes on for another symbol, that is fetched meanwhile.
    ///
    /// # Panics
    /// If the plan is inverse, `input` is shorter than it, or `band` is odd or more than twice as long.
    #[doc(hidden)]
    pub fn process_to_band(
        &self,
        input: &[Complex32],
        ramp: Ramp,
        band: &mut [Complex32],
        scratch: &mut FftScratch,
    ) {
        self.assert_fits(false, &input[..self.len], band);
        let work = scratch.aligned(self.len + self.kernel.work_len());
        if band.len() <= self.len {
            return self.kernel.process_to_band(input, ramp, band, work);
        }
        let (bins, work) = work.split_at_mut(self.len);
        self.kernel.process(Some(&input[..self.len]), bins, work);
        copy_band(bins, ramp, band);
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

/// RustFFT, which takes any length.
struct General(Arc<dyn rustfft::Fft<f32>>);

impl General {
    /// RustFFT's planner for SSE is left out: it is long to compile, and few machines have no AVX2.
    fn new(len: usize, is_inverse: bool) -> Self {
        let direction = if is_inverse { FftDirection::Inverse } else { FftDirection::Forward };
        if Width::in_use() >= Width::Bits256
            && let Ok(mut planner) = rustfft::FftPlannerAvx::new()
        {
            return Self(planner.plan_fft(len, direction));
        }
        if let Ok(mut planner) = rustfft::FftPlannerNeon::new() {
            return Self(planner.plan_fft(len, direction));
        }
        Self(rustfft::FftPlannerScalar::new().plan_fft(len, direction))
    }
}

impl Kernel for General {
    fn work_len(&self) -> usize {
        let plan = &self.0;
        plan.get_immutable_scratch_len()
            .max(plan.get_outofplace_scratch_len())
            .max(plan.get_inplace_scratch_len())
    }

    fn process(&self, input: Option<&[Complex32]>, output: &mut [Complex32], work: &mut [Complex32]) {
        match input {
            Some(input) => self.0.process_immutable_with_scratch(input, output, work),
            None => self.0.process_with_scratch(output, work),
        }
    }

    fn process_from_band(
        &self,
        band: &[Complex32],
        factor: Complex32,
        output: &mut [Complex32],
        work: &mut [Complex32],
    ) {
        let (len, half) = (output.len(), band.len() / 2);
        let (bins, work) = work.split_at_mut(len);
        vector::scale(&band[..half], factor, &mut bins[len - half..]);
        vector::scale(&band[half..], factor, &mut bins[..half]);
        bins[half..len - half].fill(Complex32::ZERO);
        self.0.process_outofplace_with_scratch(bins, output, work);
    }

    fn process_to_band(
        &self,
        input: &[Complex32],
        ramp: Ramp,
        band: &mut [Complex32],
        work: &mut [Complex32],
    ) {
        let (bins, work) = work.split_at_mut(self.0.len());
        self.0.process_immutable_with_scratch(&input[..bins.len()], bins, work);
        copy_band(bins, ramp, band);
    }
}

/// Sets `band` to the `bins` around 0, times `ramp`.
fn copy_band(bins: &[Complex32], ramp: Ramp, band: &mut [Complex32]) {
    let half = band.len() / 2;
    vector::copy_rotated(&bins[bins.len() - half..], ramp.back(half), &mut band[..half]);
    vector::copy_rotated(&bins[..half], ramp, &mut band[half..]);
}
