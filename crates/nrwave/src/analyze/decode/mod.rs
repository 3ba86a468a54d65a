//! Decoding every whole slot of one component, jointly over all ports, with each slot's own channel estimate.

mod harq;
mod ledger;
mod merge;
mod slot;

use std::ops::Range;

pub(crate) use ledger::BlockSink;
#[cfg(feature = "cli")]
pub(crate) use ledger::DecodedBlock;

use super::evm::{CONSTELLATION_POINTS, SlotResult, Totals};
use super::{CodedChannel, Findings};
use crate::Result;
use crate::front_end::{FrontEnd, Timebase};
use crate::scenario::{Component, SsbTransmission};
use crate::threads::Workers;
pub(super) use harq::Process;
pub(super) use ledger::{Ledger, Notes};
use slot::{Slot, SlotDecoder};

/// Where a walk on one port has found the signal.
pub(super) struct Track<'a> {
    pub front_end: FrontEnd<'a>,
    /// Slots of at most one interval, each with its fit, in the capture's order.
    pub stretches: Vec<(Range<i64>, Timebase)>,
}

/// What decoding has found.
pub(super) struct Decoded {
    pub channels: Vec<CodedChannel>,
    /// The EVM of each layer.
    layers: Vec<Totals>,
    /// Whether the scenario or a warning already tells why one equalizer for an interval may not do.
    is_explained: bool,
}

pub(super) fn decode(
    component: &Component,
    track: &Track,
    threads: Option<usize>,
    sink: &mut BlockSink,
    findings: &mut Findings,
) -> Result<Decoded> {
    let (front_ends, clock) = (&track.front_end.on_every_port(), component.carrier.clock());
    let (ports, layers) = (front_ends.len(), component.layers().min(front_ends.len()));
    let workers = Workers::new(threads, || (SlotDecoder::new(component, ports), <[Process; 2]>::default()))?;
    let firsts = || 0..=clock.symbols_per_slot() - SsbTransmission::SYMBOLS;
    let ssb_layouts = component
        .ssb
        .iter()
        .flat_map(|ssb| firsts().map(|first| ssb.phy.layout(first, ssb.first_subcarrier)));
    let ssb_layouts = &ssb_layouts.collect::<Vec<_>>();
    // A channel that repeats its blocks is decoded in order, and any other in parallel.
    let mut repeats = vec![false; component.pdsch.len()];
    for sent in (0..component.period()).flat_map(|slot| &component.plan(slot as i64).pdsch) {
        repeats[sent.channel] |= sent.attempt > 0;
    }
    let mut processes: Vec<[Process; 2]> = repeats.iter().map(|_| Default::default()).collect();
    let mut totals: Vec<Totals> = (0..layers).map(|layer| Totals::new(component, layer)).collect();
    let mut results: Vec<Vec<SlotResult>> = totals.iter().map(|_| Vec::new()).collect();
    let (mut ledger, mut notes) = (Ledger::new(component), Notes::default());

    for (index, (slots, timebase)) in
        track.stretches.iter().enumerate().filter(|(_, (slots, _))| !slots.is_empty())
    {
        let count = (slots.end - slots.start) as usize;
        let constellation_points = if totals[0].intervals == 0 { CONSTELLATION_POINTS / count } else { 0 };
        let slot = |offset: u64| Slot {
            number: slots.start + offset as i64,
            component,
            front_ends,
            timebase,
            ssb_layouts,
            constellation_points,
        };
        let transmissions = |slot: Slot, repeated: bool| {
            let repeats = &repeats;
            component.plan(slot.number).pdsch.iter().filter(move |sent| repeats[sent.channel] == repeated)
        };
        results
            .iter_mut()
            .for_each(|results| results.resize_with(count.max(results.len()), SlotResult::default));
        workers.in_order(
            count as u64,
            |(decoder, own), offset| -> Result<u64> {
                decoder.begin(slot(offset))?;
                for sent in transmissions(slot(offset), false) {
                    decoder.pdsch(slot(offset), sent, own);
                    own.iter_mut().for_each(|process| process.close(&mut decoder.notes));
                }
                Ok(offset)
            },
            |(decoder, _), offset| {
                let offset = offset?;
                for sent in transmissions(slot(offset), true) {
                    decoder.pdsch(slot(offset), sent, &mut processes[sent.channel]);
                }
                for (kept, new) in results.iter_mut().zip(&mut decoder.results) {
                    std::mem::swap(&mut kept[offset as usize], new);
                }
                ledger.enter(&mut decoder.notes, sink)
            },
        )?;
        for (totals, results) in totals.iter_mut().zip(&results) {
            totals.add_errors(component, timebase, 0.0, &results[..count]);
        }
        if track.stretches.get(index + 1).is_none_or(|(next, _)| next.start != slots.end) {
            processes.iter_mut().flatten().for_each(|process| process.close(&mut notes));
            ledger.enter(&mut notes, sink)?;
        }
    }
    if track.stretches.iter().all(|(slots, _)| has_lone_dmrs(component, slots.clone())) {
        findings.warn(
            "the PDSCH has a DM-RS at one instant only, so the frequency is rough, and EVM and CRCs may be worse than \
             the signal; send more slots, an additional DM-RS or a PT-RS",
        );
    }
    let is_precoded = component.pdsch.iter().any(|channel| channel.phy.config().precoder.is_some());
    let is_explained = ledger.warn(ports, findings) || is_precoded;
    Ok(Decoded { channels: ledger.channels().collect(), layers: totals, is_explained })
}

/// Whether `slots` hold a PDSCH, and no two of its pilots at different times to show how the phase turns.
fn has_lone_dmrs(component: &Component, slots: Range<i64>) -> bool {
    let instants = slots.map(|slot| {
        let instants = component.plan(slot).pdsch.iter().map(|sent| {
            let length = component.pdsch[sent.channel].phy.config().dmrs.length;
            sent.layout.dmrs_symbols().count() / length + sent.layout.ptrs().runs().len()
        });
        instants.max().unwrap_or(0)
    });
    instants.sum::<usize>() == 1
}
