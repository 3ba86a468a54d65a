//! Samples with I and Q exchanged.

use std::ops::Range;
use std::path::Path;

use super::samples::Samples;
use crate::{Complex32, Result};

pub(crate) struct Swapped<'a>(pub &'a dyn Samples);

impl Samples for Swapped<'_> {
    fn path(&self) -> &Path {
        self.0.path()
    }

    fn ports(&self) -> usize {
        self.0.ports()
    }

    fn sample_rate_hz(&self) -> Result<f64> {
        self.0.sample_rate_hz()
    }

    fn held(&self) -> Range<i64> {
        self.0.held()
    }

    fn total(&self) -> Option<u64> {
        self.0.total()
    }

    fn read(&self, port: usize, start: i64, out: &mut [Complex32]) -> Result<()> {
        self.0.read(port, start, out)?;
        out.iter_mut().for_each(|sample| *sample = Complex32::new(sample.im, sample.re));
        Ok(())
    }
}
