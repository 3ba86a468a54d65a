//! The error vector magnitude of TS 38.141-1 Annex H and TS 38.141-2 Annex L.

mod common_phase;
mod equalizer;
mod errors;
mod ideal;
mod slot;
mod totals;

pub(super) use slot::{DeviceLayer, Equalized, HopEqualizer, SlotResult, SlotScratch, Truth};
pub(super) use totals::{CONSTELLATION_POINTS, Totals};

use super::tracker::{Snapshot, Tracker};
use crate::{Complex32, Result};
use common_phase::CommonPhase;
use equalizer::Equalizer;
use slot::Interval;

/// What the pilots of one interval give for measuring its slots.
pub(super) struct Prepared<'a> {
    /// `None` once the slots are measured.
    snapshot: Option<Snapshot<'a>>,
    equalizer: Equalizer,
    common_phase: CommonPhase,
    leakage: Complex32,
}

impl<'a> Prepared<'a> {
    pub fn empty(tracker: &Tracker) -> Self {
        let equalizer = Equalizer::new(tracker.front_end.subcarriers);
        Self { snapshot: None, equalizer, common_phase: CommonPhase::default(), leakage: Complex32::ZERO }
    }

    /// Takes the slots that `tracker` has observed and fitted as one interval.
    pub fn prepare(&mut self, tracker: &Tracker<'a>) {
        let observed = tracker.observed();
        self.equalizer.estimate(observed);
        if tracker.component.bandwidth.range().is_fr2() {
            self.common_phase.estimate(observed, &self.equalizer);
        }
        self.leakage = ideal::leakage(observed, &self.equalizer, tracker.timebase.phase_term_hz);
        self.snapshot = Some(tracker.snapshot());
    }
}

/// Measures one layer's intervals and adds them up.
pub(super) struct Meter {
    layer: usize,
    slots: Vec<SlotResult>,
    pub totals: Totals,
}

impl Meter {
    pub fn new(tracker: &Tracker, layer: usize) -> Self {
        Self { layer, slots: Vec::new(), totals: Totals::new(tracker.component, layer) }
    }

    /// Measures the `prepared` interval, unless that is done.
    pub fn measure(&mut self, prepared: &mut Prepared) -> Result<()> {
        let Some(snapshot) = &prepared.snapshot.take() else { return Ok(()) };
        let count = (snapshot.slots.end - snapshot.slots.start) as usize;
        let interval = Interval {
            snapshot,
            layer: self.layer,
            equalizer: &prepared.equalizer,
            common_phase: &prepared.common_phase,
            leakage: prepared.leakage,
            constellation_points: if self.totals.intervals == 0 { CONSTELLATION_POINTS / count } else { 0 },
            wants_distribution: self.totals.wants_distribution(),
        };
        self.slots.resize_with(count.max(self.slots.len()), SlotResult::default);
        snapshot.workers.for_each(&mut self.slots[..count], |workspace, index, result| {
            interval.measure(
                snapshot.slots.start + index as i64,
                &mut workspace.stretch,
                &mut workspace.slot,
                result,
            )
        })?;
        self.totals.add_interval(snapshot, &prepared.equalizer, &self.slots[..count]);
        Ok(())
    }

    /// Whether any slot that was measured last showed the true data of PDSCH number `channel`.
    pub fn has_true_data(&self, channel: usize) -> bool {
        let mut results = self.slots.iter().flat_map(|slot| &slot.channels);
        results.any(|result| result.channel == channel && result.reference != super::EvmReference::Decisions)
    }

    /// Counts the power of the observed slots, which belong to no whole interval.
    pub fn measure_power(&mut self, tracker: &Tracker) -> Result<()> {
        let (mut result, snapshot) = (SlotResult::default(), tracker.snapshot());
        for slot in snapshot.slots.clone() {
            result.measure_power(
                &snapshot,
                slot,
                self.totals.wants_distribution(),
                &mut tracker.workers.own().stretch,
            )?;
            self.totals.add_power(&result);
        }
        Ok(())
    }
}
