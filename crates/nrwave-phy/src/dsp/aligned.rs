//! Memory for samples that starts on a cache line, so that no wide load or store straddles two.

use std::ops::{Deref, DerefMut, Range};

use crate::Complex32;

const LINE_BYTES: usize = 64;
const SLACK: usize = LINE_BYTES / size_of::<Complex32>();

/// A slice of samples to be overwritten. Its memory only grows. A clone is aligned again once it is resized.
#[derive(Clone, Debug, Default)]
pub struct AlignedSamples {
    memory: Vec<Complex32>,
    used: Range<usize>,
}

impl AlignedSamples {
    /// Becomes `len` samples of any value.
    pub fn resize_for_overwrite(&mut self, len: usize) -> &mut [Complex32] {
        self.memory.resize(self.memory.len().max(len + SLACK), Complex32::ZERO);
        let skip = self.memory.as_ptr().align_offset(LINE_BYTES).min(SLACK);
        self.used = skip..skip + len;
        self
    }
}

impl Deref for AlignedSamples {
    type Target = [Complex32];

    fn deref(&self) -> &[Complex32] {
        &self.memory[self.used.clone()]
    }
}

impl DerefMut for AlignedSamples {
    fn deref_mut(&mut self) -> &mut [Complex32] {
        &mut self.memory[self.used.clone()]
    }
}
