//! Fitting a timebase to each slot of an uplink, by its pilots, before anything is decoded.

use std::ops::Range;
use std::sync::Arc;

use super::input::CarrierInput;
use super::probe::{Offsets, Probe, Trend};
use crate::Result;
use crate::receive::pilots::Template;
use crate::receive::source::Timebase;
use crate::threads::Workers;

/// The power and the coherence that the pilots of a slot with the signal usually have.
#[derive(Clone, Copy, Default)]
struct Usual {
    level: f64,
    coherence: f64,
}

pub(super) struct SparseFitter<'a> {
    pub input: CarrierInput<'a>,
    pub template: Arc<Template>,
    /// Those that have the signal.
    pub ports: Vec<usize>,
    pub timebase: Timebase,
    probes: Workers<Probe>,
    usual: Usual,
    /// Of the slots that were probed last, and what they have in common.
    pub offsets: Vec<(i64, Offsets)>,
    pub trend: Trend,
}

impl<'a> SparseFitter<'a> {
    pub fn new(input: &CarrierInput<'a>, template: Arc<Template>, port: usize, timebase: Timebase) -> Self {
        Self {
            input: input.clone(),
            template,
            ports: vec![port],
            timebase,
            probes: input.pool.workers(Probe::default),
            usual: Usual::default(),
            offsets: Vec::new(),
            trend: Trend::default(),
        }
    }

    pub fn whole_slots(&self, from: f64) -> Range<i64> {
        self.input.whole_slots(&self.timebase, from, self.input.plan.clock().short_prefix() as f64 / 2.0)
    }

    /// How `slot` differs from `timebase`, going by `template`.
    pub fn probe_one(&self, template: &Template, timebase: &Timebase, slot: i64) -> Result<Offsets> {
        self.probes.own().measure(&self.input, &self.ports, template, timebase, slot)
    }

    /// Fills `offsets` for those of `slots` that should have the signal and are in the capture.
    pub fn probe(&mut self, slots: Range<i64>) -> Result<()> {
        let whole = self.whole_slots(self.input.sources[0].held().start);
        let slots = slots.filter(|slot| whole.contains(slot) && self.input.plan.slot(*slot).has_signal());
        self.offsets.clear();
        self.offsets.extend(slots.map(|slot| (slot, Offsets::default())));
        self.probes.for_each(&mut self.offsets, |probe, _, (slot, offsets)| {
            probe
                .measure(&self.input, &self.ports, &self.template, &self.timebase, *slot)
                .map(|own| *offsets = own)
        })
    }

    /// Learns what is usual from the more coherent half of the probed slots.
    pub fn learn(&mut self) {
        let mut all: Vec<Offsets> = self.offsets.iter().map(|&(_, own)| own).collect();
        all.sort_by(|a, b| b.coherence.total_cmp(&a.coherence));
        let best = all.first().map_or(0.0, |best| best.coherence);
        all.retain(|own| own.coherence >= 0.5 * best);
        if let Some(middle) = all.get(all.len() / 2) {
            self.usual.coherence = middle.coherence;
            all.sort_by(|a, b| b.level.total_cmp(&a.level));
            self.usual.level = all[all.len() / 2].level;
        }
    }

    /// Whether a slot has the signal. In much noise its power must tell, as its pilots cannot.
    pub fn is_present(&self, own: &Offsets) -> bool {
        const WEAK: f64 = 0.3;
        const CLEAR_COHERENCE: f64 = 0.8;
        own.shows_pilots() || own.level >= WEAK * self.usual.level && self.usual.coherence < CLEAR_COHERENCE
    }

    /// Whether it does so within half a prefix of `delay` ticks late.
    pub fn goes_on(&self, own: &Offsets, delay: f64) -> bool {
        let reach = self.input.plan.clock().short_prefix() as f64 / 2.0;
        self.is_present(own)
            && own.delay.is_none_or(|own| (own.value - delay).abs() < reach || !own.differs_from(delay))
    }

    /// The index in `offsets` of the first slot that lacks the signal or has it at another time than the one before.
    pub fn first_broken(&self, mut delay: f64) -> Option<usize> {
        self.offsets.iter().position(|(_, own)| {
            let is_broken = !self.goes_on(own, delay);
            delay = own.delay.filter(|own| own.differs_from(delay)).map_or(delay, |own| own.value);
            is_broken
        })
    }

    /// Corrects the timebase by `offsets`.
    pub fn fit(&mut self) {
        self.trend = Trend::fit(&self.offsets);
        self.timebase = self.trend.apply(&self.timebase, &self.input.sources[0]);
    }

    /// Each of those slots with its own timebase.
    pub fn visits(&self) -> impl Iterator<Item = (i64, Timebase)> {
        self.offsets.iter().map(|(slot, own)| (*slot, self.trend.for_slot(&self.timebase, own)))
    }

    /// Fits the first unbroken slots with the signal among `slots`, by their pilots or only `by_prefix`.
    pub fn settle(&mut self, slots: Range<i64>, by_prefix: bool) -> Result<Vec<(i64, Timebase)>> {
        self.probe(slots)?;
        self.learn();
        let mut offsets = std::mem::take(&mut self.offsets);
        offsets.retain(|(_, own)| self.is_present(own));
        // The lock's timing is rough, but nearer to the slots that gave it than to any beyond a jump.
        let delays = offsets.iter().filter_map(|(_, own)| Some(own.delay?.value));
        let delay = delays.min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
        let first = offsets.iter().position(|(_, own)| self.goes_on(own, delay)).unwrap_or(0);
        self.offsets = offsets.split_off(first);
        self.offsets.truncate(self.first_broken(delay).unwrap_or(usize::MAX));
        for (_, own) in self.offsets.iter_mut().filter(|_| by_prefix) {
            own.frequency = own.prefix_frequency;
        }
        self.fit();
        Ok(self.visits().collect())
    }
}
