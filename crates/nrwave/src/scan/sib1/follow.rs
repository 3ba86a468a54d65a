//! The walk through a capture, from one occasion of the Type0 search space to the next.

use nrwave_phy::carrier::SymbolClock;

use super::control::Control;
use super::repeats::Repeats;
use super::tuner::{SLACK, Tuner};
use super::{Broadcaster, Decoded, REACH_S};
use crate::Result;
use crate::receive::source::Timebase;

/// Blocks measure the sample clock if they are this many seconds apart: enough for their timing errors to
/// matter little, and too few for any clock to slip by a half frame.
const CLOCK_SPAN_S: std::ops::Range<f64> = 0.035..5.0;

/// An instant at which the cell's timing is known.
pub(super) struct Reference {
    timebase: Timebase,
    /// Of the frame that starts at tick 0. Only a block tells it.
    sfn: Option<usize>,
}

impl Reference {
    pub fn from_pdcch(timebase: Timebase) -> Self {
        Self { timebase, sfn: None }
    }

    pub fn from_blocks(tuner: &Tuner, cell: &Broadcaster) -> Vec<Self> {
        let (own, per_ms) =
            (SymbolClock::normal(cell.case.numerology()), tuner.clock().ticks_per_subframe() as f64);
        let fast = clock_error(cell, tuner.source.sample_rate_hz);
        let references = cell.blocks.iter().map(|block| {
            let start = own.symbol_start(cell.case.first_symbol(block.candidate) as i64);
            let ms = 5.0 * f64::from(block.half_frame) + start as f64 / own.ticks_per_subframe() as f64;
            let mut timebase = tuner.timebase(ms * per_ms, block.sample, cell.frequency_error_hz);
            timebase.retime(timebase.anchor_tick, 0.0, fast);
            Self { timebase, sfn: Some(block.sfn) }
        });
        references.collect()
    }
}

/// The fraction by which the transmitter's clock is fast, from two blocks of one beam; or 0.
fn clock_error(cell: &Broadcaster, sample_rate_hz: f64) -> f64 {
    let Some(first) = cell.blocks.first() else { return 0.0 };
    let same_beam = cell.blocks.iter().filter(|block| block.candidate == first.candidate);
    let span = same_beam
        .map(|block| (block.sample - first.sample) / sample_rate_hz)
        .rfind(|span| CLOCK_SPAN_S.contains(span));
    span.map(|span| (span / 5e-3).round() * 5e-3 / span - 1.0).filter(|fast| fast.abs() < 1e-3).unwrap_or(0.0)
}

/// Visits each occasion with the timing of the nearest reference, until SIB1 decodes.
pub(super) fn follow(
    control: &mut Control,
    references: &[Reference],
    repeats: &mut Repeats,
) -> Result<Option<Decoded>> {
    let (clock, duration) = (control.tuner.clock(), control.type0.duration());
    let per_frame = clock.numerology().slots_per_frame() as i64;
    let (reach, len) = (REACH_S * control.tuner.source.sample_rate_hz, control.tuner.source.held().end);
    let slack = SLACK * control.tuner.source.nominal_samples_per_tick();
    // Occasions that start before this sample are done with.
    let mut cursor = -slack;
    for (index, &Reference { mut timebase, sfn }) in references.iter().enumerate() {
        let here = timebase.anchor_sample;
        let midway =
            references.get(index + 1).map_or(len, |next| (here + next.timebase.anchor_sample) / 2.0 + slack);
        // With no block to go by, each PDCCH gives the timing for the next.
        let (start, end) =
            (cursor.max(here - reach), if sfn.is_some() { midway.min(here + reach) } else { len });
        let [first, last] = [start, end].map(|sample| clock.slot_at(timebase.tick_at(sample).floor() as i64));
        for slot in first..=last {
            let slot_in_frame = control.tuner.slot_in_frame(slot);
            let [from, to] = [0, 1]
                .map(|more| control.occasions.partition_point(|own| own.at.slot < slot_in_frame + more));
            for occasion in from..to {
                let symbol = control.occasions[occasion].at.symbol;
                let sample = timebase.sample_at(control.tuner.tick(slot, symbol));
                if sample < start
                    || sample > end
                    || !control.tuner.holds(&timebase, slot, symbol..symbol + duration)
                {
                    continue;
                }
                cursor = sample + slack;
                let sfn = sfn.map(|sfn| (sfn as i64 + slot.div_euclid(per_frame)).rem_euclid(1024) as usize);
                if let Some(sfn) = sfn {
                    control.note_search(occasion, sfn);
                }
                let Some(grant) = control.grant(&timebase, slot, occasion)? else { continue };
                if sfn.is_none() {
                    timebase = grant.timebase;
                }
                if grant.dci.system_information_indicator == 0
                    && let Some(decoded) = repeats.receive(&mut control.tuner, &control.type0, grant, sfn)?
                {
                    return Ok(Some(decoded));
                }
            }
        }
    }
    Ok(None)
}
