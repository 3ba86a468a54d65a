//! One carrier in one capture.

use std::ops::Range;
use std::sync::Arc;

use crate::Result;
use crate::plan::CarrierPlan;
use crate::receive::source::{Interference, OfdmSource, Samples, Timebase};
use crate::threads::Pool;

#[derive(Clone)]
pub(crate) struct CarrierInput<'a> {
    pub plan: Arc<CarrierPlan>,
    /// One for each port.
    pub sources: Arc<[OfdmSource<'a>]>,
    pub pool: Pool,
}

impl<'a> CarrierInput<'a> {
    /// `interference` gives that of each port.
    pub fn new(
        plan: Arc<CarrierPlan>,
        samples: &'a dyn Samples,
        interference: impl Fn(usize) -> Interference,
        pool: &Pool,
    ) -> Result<Self> {
        let source = |port| OfdmSource::for_plan(samples, port, &plan, interference(port));
        let sources = (0..samples.ports()).map(source).collect::<Result<_>>()?;
        Ok(Self { plan, sources, pool: pool.clone() })
    }

    /// Reads `port` with I and Q swapped, or as it is.
    pub fn set_mirrored(&mut self, port: usize, mirrored: bool) {
        if self.sources[port].mirrored != mirrored {
            Arc::make_mut(&mut self.sources)[port].mirrored = mirrored;
        }
    }

    /// The slots whose occupied symbols lie between sample `from` and the last that is held, give or take `slack` ticks.
    pub fn whole_slots(&self, timebase: &Timebase, from: f64, slack: f64) -> Range<i64> {
        // A sample stands for the time around it.
        const ROUNDING: f64 = 0.75;
        let (plan, clock) = (&self.plan, self.plan.clock());
        let start = timebase.tick_at(from - ROUNDING) - slack;
        let end = timebase.tick_at(self.sources[0].held().end + ROUNDING) + slack;
        let [first, last] = [start, end].map(|tick| clock.slot_at(tick.floor() as i64));
        let is_empty = |slot: &i64| plan.slot(*slot).occupied.is_empty();
        let starts_inside = !is_empty(&first) && plan.occupied_ticks(first).start as f64 >= start;
        let ends_inside = plan.occupied_ticks(last).end as f64 <= end;
        // Empty slots need not be in the capture for an interval to be whole.
        let after = last + i64::from(ends_inside);
        let empty = (after..after + plan.period()).take_while(is_empty).count();
        first + i64::from(!starts_inside)..after + empty as i64
    }
}
