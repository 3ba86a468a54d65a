//! Whether the slots around a fit have the signal, and at its timing.

use super::fitter::{TimebaseFitter, observed};
use crate::Result;
use crate::receive::pilots::{Neighbours, Observation, PilotKind, Seen};

/// The timing has jumped if it is off by half a sample and this many standard deviations.
const JUMP_DEVIATIONS: f64 = 6.0;

impl TimebaseFitter<'_> {
    /// Whether `slot` should have pilots that show a signal.
    pub fn expects_signal(&self, slot: i64) -> bool {
        self.pilots.of(slot).iter().any(|row| !row.segments.is_empty())
    }

    /// The first observed slot that has the signal.
    pub fn first_present(&self) -> Option<i64> {
        self.observed().slots.iter().find(|slot| slot.neighbours.is_signal()).map(|slot| slot.slot)
    }

    /// Whether a slot has the signal within half a prefix of `delay` ticks late.
    fn goes_on(&self, slot: Neighbours, delay: f64) -> bool {
        slot.is_signal() && (slot.delay() - delay).abs() <= self.source.clock.short_prefix() as f64 / 2.0
    }

    /// The first observed slot that lacks the signal, or has it at another time than the one before. Unless
    /// `is_fitted`, the first may have any.
    pub fn first_broken(&self, is_fitted: bool) -> Option<i64> {
        let mut delay = is_fitted.then_some(self.usual_delay);
        let mut slots = self.observed().slots.iter().filter(|slot| slot.neighbours.pairs > 0);
        let broken = slots.find(|slot| {
            let own = slot.neighbours.delay();
            !self.goes_on(slot.neighbours, delay.replace(own).unwrap_or(own))
        });
        broken.map(|slot| slot.slot)
    }

    pub(super) fn neighbours_of(&self, slot: i64) -> Result<Neighbours> {
        if let Some(known) = self.observed().slots.iter().find(|known| known.slot == slot) {
            return Ok(known.neighbours);
        }
        let mut observation = Observation::default();
        self.take(slot, &mut self.workers.own(), &mut observation).map(|()| observation.neighbours)
    }

    /// Whether `slot` has the signal at the known timing.
    pub fn goes_on_in(&self, slot: i64) -> Result<bool> {
        Ok(self.goes_on(self.neighbours_of(slot)?, self.usual_delay))
    }

    /// Whether the first DM-RS symbol of a shared channel in `slot` is there, if it has one.
    pub fn has_first_dmrs(&self, slot: i64) -> Result<bool> {
        let mut own = [Observation::default()];
        self.take(slot, &mut self.workers.own(), &mut own[0])?;
        let first = observed(&self.source, &self.pilots, &own).rows_of(PilotKind::Shared).next();
        let neighbours = first.map(|seen| Neighbours::of(seen.row, seen.ratios, &seen.row.segments));
        Ok(neighbours.is_none_or(|own| own.pairs == 0 || own.is_signal()))
    }

    /// Whether slot `next` has the signal at the timing of slot `last`, however far that has drifted from the fit.
    pub fn goes_on_from(&self, last: i64, next: i64) -> Result<bool> {
        Ok(self.goes_on(self.neighbours_of(next)?, self.neighbours_of(last)?.delay()))
    }

    /// Whether a step of so many `samples` in a timing with this `variance`, in ticks, is beyond doubt.
    pub fn is_jump(&self, samples: f64, variance: f64) -> bool {
        samples.abs() > 0.5 + JUMP_DEVIATIONS * variance.sqrt() * self.fitted.samples_per_tick
    }

    /// Whether any row of pilots that the capture holds of slot `cut` has another timing than its like in slot `whole`.
    pub fn is_shifted(&self, cut: i64, whole: i64) -> Result<bool> {
        let mut both = [Observation::default(), Observation::default()];
        for (slot, observation) in [cut, whole].into_iter().zip(&mut both) {
            self.take(slot, &mut self.workers.own(), observation)?;
        }
        let held = self.source.whole_symbols(&self.timebase, self.source.held());
        let [cut, whole] = [&both[..1], &both[1..]].map(|slots| observed(&self.source, &self.pilots, slots));
        let neighbours = |seen: Seen| Neighbours::of(seen.row, seen.ratios, &seen.row.segments);
        let differ = |own: Neighbours, usual: Neighbours| {
            let samples = (own.delay() - usual.delay()) * self.timebase.samples_per_tick;
            own.is_signal()
                && usual.is_signal()
                && self.is_jump(samples, own.delay_variance() + usual.delay_variance())
        };
        let shows_shift = |seen: Seen| {
            let mut alike =
                whole.rows_of(seen.row.kind).filter(|other| other.row.subcarriers == seen.row.subcarriers);
            alike.any(|other| differ(neighbours(seen), neighbours(other)))
        };
        let is_steady = |seen: &Seen| matches!(seen.row.kind, PilotKind::Shared | PilotKind::Control);
        Ok(cut.rows().filter(|seen| is_steady(seen) && held.contains(&seen.symbol)).any(shows_shift))
    }
}
