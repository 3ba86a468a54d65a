//! Fitting a timebase to each slot of an uplink, by its pilots, before anything is decoded.

use std::ops::Range;
use std::sync::Arc;

use super::input::CarrierInput;
use super::probe::{Offsets, Probe, Trend};
use crate::Result;
use crate::receive::pilots::Template;
use crate::receive::source::Timebase;
use crate::threads::Workers;

/// Above this coherence the pilots tell whether a slot has the signal; below it, noise is nearly as strong as the data.
const CLEAR_COHERENCE: f64 = 0.8;
/// Then a slot has it if it has this share of the usual power.
const WEAK_LEVEL: f64 = 0.3;
/// Slots with less than this share of the best coherence teach nothing about the signal.
const TEACHING_COHERENCE: f64 = 0.5;
/// A symbol is swamped if it has so many times the energy of its slot's pilot symbols, and of the usual symbol.
const SWAMPED_OVER_PILOTS: f64 = 10.0;
const SWAMPED_OVER_USUAL: f64 = 4.0;

/// What a slot with the signal usually has: the medians of its `Offsets`.
#[derive(Clone, Copy, Default)]
pub(super) struct Usual {
    level: f64,
    pub coherence: f64,
    peak: f64,
}

pub(super) struct SparseFitter<'a> {
    pub input: CarrierInput<'a>,
    pub template: Arc<Template>,
    /// Those that have the signal.
    pub ports: Vec<usize>,
    pub timebase: Timebase,
    probes: Workers<Probe>,
    pub usual: Usual,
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
        let all = || self.offsets.iter().map(|(_, own)| own);
        let least = TEACHING_COHERENCE * all().map(|own| own.coherence).fold(0.0, f64::max);
        let median = |of: fn(&Offsets) -> f64| {
            let mut values: Vec<f64> = all().filter(|own| own.coherence >= least).map(of).collect();
            values.sort_by(|a, b| b.total_cmp(a));
            values.get(values.len() / 2).copied().unwrap_or(0.0)
        };
        self.usual = Usual {
            level: median(|own| own.level),
            coherence: median(|own| own.coherence),
            peak: median(|own| own.peak),
        };
    }

    /// Whether a slot has the signal, and no burst. In much noise its power must tell, as its pilots cannot.
    pub fn is_present(&self, own: &Offsets) -> bool {
        let is_swamped = own.pilots_peak > 0.0
            && own.peak > (SWAMPED_OVER_PILOTS * own.pilots_peak).max(SWAMPED_OVER_USUAL * self.usual.peak);
        let is_in_noise =
            self.usual.coherence < CLEAR_COHERENCE && own.level >= WEAK_LEVEL * self.usual.level;
        !is_swamped && (own.shows_pilots() || is_in_noise)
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
        // The lock's timing is rough, but nearer to the slots that gave it than to any beyond a jump.
        let delays = offsets
            .iter()
            .filter(|(_, own)| self.is_present(own))
            .filter_map(|(_, own)| Some(own.delay?.value));
        let delay = delays.min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
        // A slot that is next to a break, or lacks an end, may be cut.
        let is_good: Vec<bool> = offsets.iter().map(|(_, own)| self.goes_on(own, delay)).collect();
        let is_whole = |index: usize| {
            is_good[index.saturating_sub(1)..is_good.len().min(index + 2)].iter().all(|&good| good)
                && offsets[index].1.edges_are_whole == [true; 2]
        };
        let first =
            (0..offsets.len()).find(|&index| is_whole(index)).or(is_good.iter().position(|&good| good));
        self.offsets = offsets.split_off(first.unwrap_or(offsets.len()));
        if let Some(broken) = self.first_broken(delay) {
            self.offsets.truncate(broken.max(2) - 1);
        }
        for (_, own) in self.offsets.iter_mut().filter(|_| by_prefix) {
            own.frequency = own.prefix_frequency;
        }
        self.fit();
        Ok(self.visits().collect())
    }
}
