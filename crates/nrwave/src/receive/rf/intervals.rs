//! The intervals in each of which the power and the spectrum must meet their limits.

use std::ops::Range;

use crate::measure::PowerMeter;
use crate::plan::{CarrierPlan, SlotPlan};
use crate::text::decibels;

/// Counts the slots in which a transmitter is on, and tells where its intervals end.
pub(super) struct Intervals {
    wanted: usize,
    count: usize,
}

impl Intervals {
    /// Each has `wanted` slots that are on.
    pub fn new(wanted: usize) -> Self {
        Self { wanted, count: 0 }
    }

    /// The slots of `lead` that make one: a frame, or its period if the load of any of `plans` varies from frame to frame.
    pub fn slots(lead: &CarrierPlan, plans: &[&CarrierPlan]) -> Range<i64> {
        let load = |frame: &[SlotPlan]| {
            frame.iter().flat_map(|slot| &slot.claims).map(|map| map.elements()).sum::<usize>()
        };
        let is_steady = |plan: &&CarrierPlan| {
            let mut loads = plan.slots.chunks(plan.slots_per_frame() as usize).map(load);
            loads.next().is_none_or(|first| loads.all(|other| other == first))
        };
        0..if plans.iter().all(is_steady) { lead.slots_per_frame() } else { lead.period() }
    }

    pub fn restart(&mut self) {
        self.count = 0;
    }

    /// Counts a slot, and returns whether that ends an interval.
    pub fn ends_with_next(&mut self) -> bool {
        self.count = (self.count + 1) % self.wanted.max(1);
        self.count == 0
    }
}

/// The lowest and the highest power of any interval. What is left at the end joins the last whole one.
#[derive(Clone, Default)]
pub(crate) struct PowerExtremes {
    open: PowerMeter,
    latest: PowerMeter,
    earlier: Option<[f64; 2]>,
}

impl PowerExtremes {
    fn with(&self, meter: &PowerMeter) -> Option<[f64; 2]> {
        let Some(mean) = meter.mean() else { return self.earlier };
        Some(self.earlier.map_or([mean; 2], |[low, high]| [low.min(mean), high.max(mean)]))
    }

    fn close(&mut self) {
        self.earlier = self.with(&self.latest);
        self.latest = std::mem::take(&mut self.open);
    }

    pub fn dbfs(&self) -> Option<[f64; 2]> {
        let mut last = self.latest;
        last.merge(&self.open);
        self.with(&last).map(|powers| powers.map(decibels))
    }
}

/// The power of one carrier, an interval at a time.
pub(crate) struct IntervalPowers {
    intervals: Intervals,
    pub ports: Vec<PowerExtremes>,
    /// Of all ports together.
    pub sum: PowerExtremes,
}

impl IntervalPowers {
    pub fn new(plan: &CarrierPlan, ports: usize) -> Self {
        let on = Intervals::slots(plan, &[plan]).filter(|&slot| plan.slot(slot).has_signal());
        Self {
            intervals: Intervals::new(on.count()),
            ports: vec![PowerExtremes::default(); ports],
            sum: PowerExtremes::default(),
        }
    }

    /// Adds a slot, with the power on each port that has the signal.
    pub fn add(&mut self, slot: &SlotPlan, powers: impl Iterator<Item = (usize, PowerMeter)>) {
        let mut sum = PowerMeter::default();
        for (port, power) in powers {
            self.ports[port].open.merge(&power);
            sum.superpose(&power);
        }
        self.sum.open.merge(&sum);
        if slot.has_signal() && self.intervals.ends_with_next() {
            self.ports.iter_mut().chain([&mut self.sum]).for_each(PowerExtremes::close);
        }
    }
}
