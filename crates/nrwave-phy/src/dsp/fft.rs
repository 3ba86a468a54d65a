//! Discrete Fourier transforms of any length.

use std::sync::Arc;

use super::radix::RadixPlan;
use crate::Complex32;

/// An immutable plan for unscaled transforms of one length and direction.
///
/// With AVX-512, the powers of two from 512 to 16384 run on our own kernel. The rest run on RustFFT.
#[derive(Clone)]
pub struct Fft {
    len: usize,
    kernel: Kernel,
}

#[derive(Clone)]
enum Kernel {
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
        let kernel = match RadixPlan::new(len, direction == rustfft::FftDirection::Inverse) {
            Some(plan) => Kernel::Radix(Arc::new(plan)),
            None => Kernel::General(rustfft::FftPlanner::new().plan_fft(len, direction)),
        };
        Self { len, kernel }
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
            Kernel::Radix(plan) => plan.process(Some(input), output, scratch.aligned(self.len)),
            Kernel::General(plan) => {
                let scratch = scratch.aligned(plan.get_immutable_scratch_len());
                plan.process_immutable_with_scratch(input, output, scratch);
            }
        }
    }

    /// Transforms what `fill` writes, which must be every value, into `output`. The input lies where
    /// the kernel works, which leaves one buffer less for the cache to hold.
    pub(crate) fn process_filled(
        &self,
        fill: impl FnOnce(&mut [Complex32]),
        output: &mut [Complex32],
        scratch: &mut FftScratch,
    ) {
        assert_eq!(output.len(), self.len, "wrong length for this FFT plan");
        match &self.kernel {
            Kernel::Radix(plan) => {
                let work = scratch.aligned(self.len);
                fill(work);
                plan.process(None, output, work);
            }
            Kernel::General(plan) => {
                fill(output);
                plan.process_with_scratch(output, scratch.aligned(plan.get_inplace_scratch_len()));
            }
        }
    }
}

impl std::fmt::Debug for Fft {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Fft").field("len", &self.len).finish_non_exhaustive()
    }
}
