//! The time alignment error between carriers (TS 38.141-1 6.5.4).

use std::ops::Range;

use nrwave_phy::carrier::SymbolClock;

use crate::receive::source::Timebase;
use crate::receive::sync::Span;

const FRAME_S: f64 = 10e-3;

/// The fits of a carrier's latest span, on all ports.
#[derive(Default)]
pub(super) struct Timing {
    samples: Range<f64>,
    tick_rate_hz: f64,
    fits: Vec<Timebase>,
}

impl Timing {
    pub fn set(&mut self, clock: SymbolClock, span: &Span) {
        let sample = |slot: i64| span.tracks[0].fitted.slot_sample(clock, slot);
        self.samples = sample(span.slots.start)..sample(span.slots.end);
        self.tick_rate_hz = clock.tick_rate_hz();
        self.fits.clear();
        self.fits.extend(span.tracks.iter().map(|track| track.fitted));
    }

    pub fn move_on(&mut self, samples: f64) {
        self.samples = self.samples.start - samples..self.samples.end - samples;
        self.fits.iter_mut().for_each(|fit| fit.anchor_sample -= samples);
    }

    /// The most by which any two fits differ, in the middle of the time that both spans hold.
    pub fn error_ns(&self, other: &Self) -> Option<f64> {
        let start = self.samples.start.max(other.samples.start);
        let end = self.samples.end.min(other.samples.end);
        // Spans that follow each other touch by as much as the error, and lost samples may lie between them.
        let shortest = (self.samples.end - self.samples.start).min(other.samples.end - other.samples.start);
        let middle = (end - start > shortest / 4.0).then(|| start.midpoint(end))?;
        let lag_s = |own: &Timebase, theirs: &Timebase| {
            let lag_s = own.tick_at(middle) / self.tick_rate_hz - theirs.tick_at(middle) / other.tick_rate_hz;
            (lag_s - FRAME_S * (lag_s / FRAME_S).round()).abs()
        };
        let lags_s = self.fits.iter().flat_map(|own| other.fits.iter().map(move |theirs| lag_s(own, theirs)));
        lags_s.reduce(f64::max).map(|seconds| 1e9 * seconds)
    }
}

/// The worst error so far between two carriers.
#[derive(Clone, Copy)]
pub(super) struct Alignment {
    pub pair: [usize; 2],
    pub error_ns: Option<f64>,
}

impl Alignment {
    pub fn of_all_pairs(carriers: usize) -> Vec<Self> {
        let pairs = (0..carriers).flat_map(|high| (0..high).map(move |low| [low, high]));
        pairs.map(|pair| Self { pair, error_ns: None }).collect()
    }
}
