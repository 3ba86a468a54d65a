//! What a plan needs of the code that transforms.

use super::vector::Ramp;
use crate::Complex32;

/// One way to compute what the methods of [`Fft`](super::Fft) describe. `work` starts on a cache line. It is of
/// [`Self::work_len`], and for a band longer by the transform's length.
pub(super) trait Kernel: Send + Sync {
    fn work_len(&self) -> usize;

    /// Transforms `input`, or else `output` itself, into `output`.
    fn process(&self, input: Option<&[Complex32]>, output: &mut [Complex32], work: &mut [Complex32]);

    fn process_from_band(
        &self,
        band: &[Complex32],
        factor: Complex32,
        output: &mut [Complex32],
        work: &mut [Complex32],
    );

    /// `band` is no wider than the transform, and `input` no shorter.
    fn process_to_band(
        &self,
        input: &[Complex32],
        ramp: Ramp,
        band: &mut [Complex32],
        work: &mut [Complex32],
    );
}
