//! When a transmitter's carriers are on.

use std::ops::Range;

use nrwave_phy::carrier::SymbolClock;

use crate::plan::CarrierPlan;
use crate::scenario::keys::Link;

/// A TDD pattern's period divides so many frames (TS 38.213 11.1).
const TDD_FRAMES: i64 = 2;

/// Stretches of time that repeat, in the ticks of one carrier.
#[derive(Clone, Debug)]
pub(crate) struct Timetable {
    period: i64,
    /// Within one period, rising and apart.
    stretches: Vec<Range<i64>>,
}

impl Timetable {
    /// When any of `plans` sends something.
    pub fn of_signal(lead: &CarrierPlan, plans: &[&CarrierPlan]) -> Self {
        let frames = lead.period() / lead.slots_per_frame();
        let of_plan = |plan: &&CarrierPlan| {
            let ticks = plan.on_ticks(0..frames * plan.slots_per_frame());
            ticks.map(|ticks| converted(ticks, plan.clock(), lead.clock())).collect::<Vec<_>>()
        };
        Self::new(frames * frame_ticks(lead), plans.iter().flat_map(of_plan))
    }

    /// The ON periods of the OFF power test. A base station's are its TDD pattern's, whatever it sends in them.
    /// A device's are its symbols in any frame, as a capture need not show the frame's number.
    pub fn of_on_periods(lead: &CarrierPlan, plans: &[&CarrierPlan]) -> Self {
        let mut stretches = Vec::new();
        for plan in plans {
            let clock = plan.clock();
            let to_lead = |ticks| converted(ticks, clock, lead.clock());
            match plan.link {
                Link::Downlink => stretches.extend((0..TDD_FRAMES * plan.slots_per_frame()).map(|slot| {
                    let Range { start, end } = plan.own_symbols(slot);
                    let tick = |symbol: usize| clock.symbol_start(clock.symbol(slot, 0) + symbol as i64);
                    to_lead(tick(start)..tick(end))
                })),
                Link::Uplink => stretches.extend(plan.on_ticks(0..plan.period()).map(to_lead)),
            }
        }
        Self::new(if lead.link == Link::Downlink { TDD_FRAMES } else { 1 } * frame_ticks(lead), stretches)
    }

    /// The union of `all`, folded into one period.
    fn new(period: i64, all: impl IntoIterator<Item = Range<i64>>) -> Self {
        let folded = |ticks: Range<i64>| {
            let start = ticks.start.rem_euclid(period);
            let end = start + ticks.end - ticks.start;
            [start..end.min(period), 0..(end - period).min(period)]
        };
        let mut all: Vec<Range<i64>> =
            all.into_iter().flat_map(folded).filter(|own| !own.is_empty()).collect();
        all.sort_by_key(|own| own.start);
        Self { period, stretches: merged(all.into_iter()).collect() }
    }

    /// The share of the time that it holds.
    pub fn share(&self) -> f64 {
        self.stretches.iter().map(|own| own.end - own.start).sum::<i64>() as f64 / self.period as f64
    }

    /// Its parts within `ticks`.
    pub fn within(&self, ticks: Range<i64>) -> impl Iterator<Item = Range<i64>> {
        let periods = ticks.start.div_euclid(self.period)..=ticks.end.div_euclid(self.period);
        merged(periods.flat_map(move |number| {
            let origin = number * self.period;
            let first = self.stretches.partition_point(|own| origin + own.end <= ticks.start);
            let cut = move |own: &Range<i64>| {
                (origin + own.start).max(ticks.start)..(origin + own.end).min(ticks.end)
            };
            self.stretches[first..].iter().map(cut).take_while(|own| !own.is_empty())
        }))
    }

    /// The whole pauses that reach into `ticks`.
    pub fn pauses(&self, ticks: Range<i64>) -> impl Iterator<Item = Range<i64>> {
        let mut last_end = None;
        let all = self.within(ticks.start - self.period..ticks.end + self.period);
        all.filter_map(move |next| Some(last_end.replace(next.end)?..next.start))
            .filter(move |pause| pause.start < ticks.end && ticks.start < pause.end)
    }

    /// The length of the longest pause.
    pub fn longest_pause(&self) -> i64 {
        self.pauses(0..self.period).map(|pause| pause.end - pause.start).max().unwrap_or(0)
    }
}

fn frame_ticks(plan: &CarrierPlan) -> i64 {
    plan.clock().slot_start(plan.slots_per_frame())
}

fn converted(ticks: Range<i64>, from: SymbolClock, to: SymbolClock) -> Range<i64> {
    let [start, end] = [ticks.start, ticks.end]
        .map(|tick| (tick as f64 * to.tick_rate_hz() / from.tick_rate_hz()).round() as i64);
    start..end
}

/// Joins those of `rising` that touch.
fn merged(rising: impl Iterator<Item = Range<i64>>) -> impl Iterator<Item = Range<i64>> {
    let mut rising = rising.peekable();
    std::iter::from_fn(move || {
        let mut joined = rising.next()?;
        while let Some(next) = rising.next_if(|next| next.start <= joined.end) {
            joined.end = joined.end.max(next.end);
        }
        Some(joined)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stretches_join_across_periods_and_pauses_stay_whole() {
        let table = Timetable::new(100, [80..110, 5..20, 40..50, 250..260]);
        assert_eq!(table.within(-30..145).collect::<Vec<_>>(), [-20..20, 40..60, 80..120, 140..145]);
        assert_eq!(table.pauses(30..61).collect::<Vec<_>>(), [20..40, 60..80]);
        assert_eq!((table.share(), table.longest_pause()), (0.6, 20));
        assert_eq!(Timetable::new(100, [30..400, 0..1]).longest_pause(), 0);
    }
}
