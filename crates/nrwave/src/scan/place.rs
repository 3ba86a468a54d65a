//! Where segments, and what is found in them, lie in a recording.

use std::ops::Range;

/// Where a segment lies in the recording.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Place {
    pub first_sample: u64,
    /// Its 0 Hz above the recording's.
    pub offset_hz: f64,
}

/// What something covers of a recording, with I and Q as that has them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Footprint {
    pub samples: Range<f64>,
    /// Above the 0 Hz of its segment.
    pub edges_hz: [f64; 2],
}

impl Footprint {
    pub fn middle(&self) -> f64 {
        (self.samples.start + self.samples.end) / 2.0
    }

    /// From the terms of a segment that starts at `first_sample`, as it was scanned, to those of the recording.
    pub(super) fn move_to(&mut self, first_sample: u64, is_swapped: bool) {
        self.samples =
            self.samples.start.max(0.0) + first_sample as f64..self.samples.end + first_sample as f64;
        let [lower, upper] = self.edges_hz;
        self.edges_hz = if is_swapped { [-upper, -lower] } else { [lower, upper] };
    }
}
