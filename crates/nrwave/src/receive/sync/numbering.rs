//! Numbering an uplink's slots where its pilots are the same in several, as with transform precoding.

use std::ops::Range;

use super::sparse_fitter::SparseFitter;
use super::trial::{SLOTS, Tester, Trial, Visit};
use crate::Result;
use crate::receive::pilots::Template;

/// The payload numbers a slot if it has this coherence there, and so many times that of any other number.
const PAYLOAD_COHERENCE: f64 = 0.35;
const PAYLOAD_LEAD: f64 = 1.5;

/// What can be added to the numbers of `slots` without changing their pilots, the least first: 0 always can.
pub(super) fn rises(fitter: &SparseFitter, slots: Range<i64>) -> Vec<i64> {
    let (plan, cycle) = (&fitter.input.plan, fitter.input.plan.block_cycle());
    let are_alike = |a: i64, b: i64| {
        let rows =
            |slot: i64| fitter.template.of(slot).iter().map(|row| (row.symbol, row.first, &row.values));
        plan.slot(a).occupied == plan.slot(b).occupied && rows(a).eq(rows(b))
    };
    let whole = fitter.whole_slots(fitter.input.sources[0].held().start);
    let seen = slots.start.max(whole.start)..slots.end.min(whole.end);
    let mut rises: Vec<i64> = (1 - cycle / 2..=cycle / 2).collect();
    rises.retain(|rise| seen.clone().all(|slot| are_alike(slot, slot + rise)));
    rises.sort_by_key(|rise| rise.abs());
    rises
}

fn renumbered(fitter: &SparseFitter, (slot, timebase): Visit, rise: i64) -> Visit {
    (slot + rise, timebase.renumbered(fitter.input.plan.clock(), slot, slot + rise))
}

/// Keeps only that of `rises` with which the first fitted slot has the scenario's `payload`, if there is one.
pub(super) fn by_payload(fitter: &SparseFitter, payload: &Template, rises: &mut Vec<i64>) -> Result<()> {
    let Some(first) = fitter.visits().next() else { return Ok(()) };
    let mut matches = Vec::new();
    for &rise in &*rises {
        let (slot, timebase) = renumbered(fitter, first, rise);
        matches.push((rise, fitter.probe_one(payload, &timebase, slot)?.coherence));
    }
    matches.sort_by(|a, b| b.1.total_cmp(&a.1));
    if let [(rise, best), (_, second), ..] = matches[..]
        && best > PAYLOAD_COHERENCE.max(PAYLOAD_LEAD * second)
    {
        *rises = vec![rise];
    }
    Ok(())
}

/// Keeps those of `rises` with which the fitted slots decode best. The PT-RS and the redundancy version depend on the
/// slot's number. `unmoved` is how they fare as they are.
pub(super) fn by_decoding(
    fitter: &SparseFitter,
    tester: &mut Tester,
    unmoved: Trial,
    rises: &mut Vec<i64>,
) -> Result<()> {
    let plan = &fitter.input.plan;
    let mut puschs = plan.slots.iter().flat_map(|slot| &slot.pusch);
    let has_ptrs = puschs.any(|pusch| pusch.layout.ptrs_symbols().next().is_some());
    if unmoved.losses == 0 && !has_ptrs && !plan.repeats_blocks() {
        return Ok(());
    }
    // A cycle of frames starts a new block, so only a whole one shows where a list of versions is cut short.
    let whole = plan.repeats_blocks().then(|| plan.block_cycle() as usize);
    for slots in [SLOTS].into_iter().chain(whole) {
        let mut trials: Vec<(i64, Trial)> = Vec::new();
        for &rise in &*rises {
            let visits = fitter.visits().take(slots).map(|visit| renumbered(fitter, visit, rise));
            trials.push((rise, tester.run_all(visits)?));
        }
        let beats = |a: Trial, b: Trial| a.has_data && a.losses < b.losses || a.is_far_better_than(b);
        let best = trials.iter().filter(|(_, own)| !trials.iter().any(|&(_, other)| beats(other, *own)));
        *rises = best.map(|&(rise, _)| rise).collect();
    }
    Ok(())
}
