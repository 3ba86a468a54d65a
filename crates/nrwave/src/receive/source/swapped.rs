//! Samples with I and Q exchanged.

use super::samples::{Repair, Samples};
use crate::{Complex32, Result};

pub(crate) struct Swapped<'a>(pub &'a dyn Samples);

impl Repair for Swapped<'_> {
    fn source(&self) -> &dyn Samples {
        self.0
    }

    fn repair(&self, _port: usize, _start: i64, samples: &mut [Complex32]) -> Result<()> {
        samples.iter_mut().for_each(|sample| *sample = Complex32::new(sample.im, sample.re));
        Ok(())
    }
}
