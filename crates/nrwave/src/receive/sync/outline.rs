//! Whether the PUSCHs of a lock fill the blocks that the plan gives them.
//!
//! Their pilots can match though the capture has more or fewer blocks, or lies further off than was searched: a
//! low-PAPR sequence that is moved in frequency looks like one that is moved in time.

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use super::sparse_fitter::SparseFitter;
use super::trial::SLOTS;
use crate::receive::source::SampleBuffer;
use crate::{Complex32, Result};

/// The subcarriers of the bands at an allocation's edge: beyond it, the outermost, and those near it.
const OUTSIDE: usize = 6;
const RIM: usize = 2;
const INSIDE: usize = 2 * SUBCARRIERS_PER_BLOCK;
/// A band with fewer elements than this can be weak by chance.
const LEAST_ELEMENTS: usize = 16;
/// The shares of power below which the rim and the inside are empty: a steeper fall than any filter's or echo's.
const EMPTY_RIM: f64 = 0.25;
const EMPTY_INSIDE: f64 = 0.15;
/// The outside is filled above this share of the inside's power.
const FILLED_OUTSIDE: f64 = 0.5;

/// Whether they do in the first fitted slots.
pub(super) fn fits(fitter: &SparseFitter) -> Result<bool> {
    Outline::measure(fitter).map(|outline| !outline.falls_short() && !outline.spills_over())
}

#[derive(Clone, Copy, Default)]
struct Band {
    energy: f64,
    elements: usize,
}

impl Band {
    fn add(&mut self, values: impl Iterator<Item = Complex32>) {
        for value in values {
            self.energy += f64::from(value.norm_sqr());
            self.elements += 1;
        }
    }

    /// Its power over that of `other`.
    fn over(self, other: Self) -> Option<f64> {
        let power = |band: Self| band.energy / band.elements as f64;
        (self.elements >= LEAST_ELEMENTS).then(|| power(self) / power(other))
    }
}

#[derive(Clone, Copy, Default)]
struct Edge {
    outside: Band,
    rim: Band,
    inside: Band,
}

/// The power in the symbols without a DM-RS.
#[derive(Default)]
struct Outline {
    edges: [Edge; 2],
    whole: Band,
}

impl Outline {
    fn measure(fitter: &SparseFitter) -> Result<Self> {
        let source = &fitter.input.sources[fitter.ports[0]];
        let has_room = source.sample_rate_hz
            >= (source.subcarriers + 2 * OUTSIDE) as f64 * source.clock.numerology().spacing_hz();
        let margin = if has_room { OUTSIDE } else { 0 };
        let (mut outline, mut buffer) = (Self::default(), SampleBuffer::default());
        let mut row = vec![Complex32::ZERO; source.subcarriers + 2 * margin];
        for (slot, timebase) in fitter.visits().take(SLOTS) {
            let plan = fitter.input.plan.slot(slot);
            for pusch in &plan.pusch {
                let runs = pusch.layout.footprint().runs().iter();
                for run in runs.filter(|run| pusch.layout.dmrs_symbols().all(|symbol| symbol != run.symbol()))
                {
                    source.read_symbol(
                        &timebase,
                        source.clock.symbol(slot, run.symbol()),
                        &mut buffer,
                        &mut row,
                    )?;
                    // Without a code or a transform, a part of a wider signal can be measured by itself.
                    let must_end = pusch.channel.is_coded || pusch.layout.transform_precoder().is_some();
                    let is_free = |index: usize| {
                        let k = index.wrapping_sub(margin);
                        must_end && plan.runs(run.symbol()).all(|other| !other.span().contains(&k))
                    };
                    outline.add(&row, run.span().start + margin..run.span().end + margin, is_free);
                }
            }
        }
        Ok(outline)
    }

    fn add(&mut self, row: &[Complex32], span: std::ops::Range<usize>, is_free: impl Fn(usize) -> bool) {
        let own = &row[span.clone()];
        self.whole.add(own.iter().copied());
        let near = INSIDE.min(own.len());
        let lower = (span.start.saturating_sub(OUTSIDE)..span.start, &own[..RIM], &own[..near]);
        let upper =
            (span.end..row.len().min(span.end + OUTSIDE), &own[own.len() - RIM..], &own[own.len() - near..]);
        for (edge, (outside, rim, inside)) in self.edges.iter_mut().zip([lower, upper]) {
            edge.outside.add(outside.filter(|&index| is_free(index)).map(|index| row[index]));
            edge.rim.add(rim.iter().copied());
            edge.inside.add(inside.iter().copied());
        }
    }

    /// Whether the signal ends before an edge.
    fn falls_short(&self) -> bool {
        self.edges.iter().any(|edge| {
            edge.rim.over(edge.inside).is_some_and(|share| share < EMPTY_RIM)
                || edge.inside.over(self.whole).is_some_and(|share| share < EMPTY_INSIDE)
        })
    }

    /// Whether it, or as much noise, goes on beyond one.
    fn spills_over(&self) -> bool {
        self.edges
            .iter()
            .any(|edge| edge.outside.over(edge.inside).is_some_and(|share| share > FILLED_OUTSIDE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signal_that_is_narrower_wider_or_moved_does_not_fit() {
        for (sent, expected) in [
            (12..132, (false, false)),
            (12..120, (true, false)),
            (12..60, (true, true)),
            (12..144, (false, true)),
            (14..134, (true, false)),
            (0..120, (true, true)),
        ] {
            let row: Vec<_> =
                (0..144).map(|k| Complex32::from(if sent.contains(&k) { 1.0 } else { 0.1 })).collect();
            let mut outline = Outline::default();
            (0..11).for_each(|_| outline.add(&row, 12..132, |_| true));
            assert_eq!((outline.falls_short(), outline.spills_over()), expected, "{sent:?}");
        }
    }
}
