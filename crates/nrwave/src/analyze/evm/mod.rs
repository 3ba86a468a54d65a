//! The error vector magnitude of TS 38.141-1 Annex H and TS 38.141-2 Annex L.

mod common_phase;
mod equalizer;
mod errors;
mod ideal;
mod slot;
mod totals;

pub(super) use slot::{DeviceLayer, Equalized, HopEqualizer, SlotResult, SlotScratch, Truth};
pub(super) use totals::{CONSTELLATION_POINTS, Totals};

use super::pilots::Observed;
use super::tracker::Tracker;
use crate::Result;
use common_phase::CommonPhase;
use equalizer::Equalizer;
use slot::Interval;

/// Measures one layer's intervals and adds them up.
pub(super) struct Meter {
    layer: usize,
    equalizer: Equalizer,
    common_phase: CommonPhase,
    slots: Vec<SlotResult>,
    pub totals: Totals,
}

impl Meter {
    pub fn new(tracker: &Tracker, layer: usize) -> Self {
        let (equalizer, totals) =
            (Equalizer::new(tracker.front_end.subcarriers), Totals::new(tracker.component, layer));
        Self { layer, equalizer, common_phase: CommonPhase::default(), slots: Vec::new(), totals }
    }

    /// Measures the slots that `tracker` has observed and fitted as one interval.
    pub fn measure(&mut self, tracker: &Tracker) -> Result<()> {
        let observed: Observed = tracker.observed();
        self.equalizer.estimate(observed);
        if tracker.component.bandwidth.range().is_fr2() {
            self.common_phase.estimate(observed, &self.equalizer);
        }
        let interval = Interval {
            tracker,
            layer: self.layer,
            equalizer: &self.equalizer,
            common_phase: &self.common_phase,
            leakage: ideal::leakage(observed, &self.equalizer, tracker.timebase.phase_term_hz),
            constellation_points: if self.totals.intervals == 0 {
                CONSTELLATION_POINTS / observed.slots.len()
            } else {
                0
            },
            wants_distribution: self.totals.wants_distribution(),
        };
        let count = observed.slots.len();
        self.slots.resize_with(count.max(self.slots.len()), SlotResult::default);
        tracker.workers.for_each(&mut self.slots[..count], |workspace, index, result| {
            interval.measure(observed.slots[index].slot, &mut workspace.stretch, &mut workspace.slot, result)
        })?;
        self.totals.add_interval(tracker, &self.equalizer, &self.slots[..count]);
        Ok(())
    }

    /// Whether any slot that was measured last showed the true data of PDSCH number `channel`.
    pub fn has_true_data(&self, channel: usize) -> bool {
        let mut results = self.slots.iter().flat_map(|slot| &slot.channels);
        results.any(|result| result.channel == channel && result.reference != super::EvmReference::Decisions)
    }

    /// Counts the power of the observed slots, which belong to no whole interval.
    pub fn measure_power(&mut self, tracker: &Tracker) -> Result<()> {
        let mut result = SlotResult::default();
        for observation in tracker.observed().slots {
            result.measure_power(
                tracker,
                observation.slot,
                self.totals.wants_distribution(),
                &mut tracker.workers.own().stretch,
            )?;
            self.totals.add_power(&result);
        }
        Ok(())
    }
}
