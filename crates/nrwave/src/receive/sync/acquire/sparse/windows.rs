//! Choosing the FFT windows that a search compares, by their power.

use std::ops::Range;

use super::acquirer::{HOP, MOST_ENERGY, SparseAcquirer};
use crate::Result;
use crate::scenario::keys::Link;

/// The symbols with power that are compared.
const SYMBOLS: usize = 56;
/// Where the loudest window has this many times the power of the quietest, those above that share of the way are active.
const UNEVEN_POWER: f64 = 3.0;
const ACTIVE_SHARE: f64 = 0.15;
/// A window with less than this share of the loudest one's power holds only rounding errors.
const SILENT_SHARE: f64 = 1e-8;
/// The hops between the windows whose power is taken: about a symbol.
const STRIDE: i64 = 8;

/// The windows of one search.
pub(super) struct Windows {
    pub hops: Vec<i64>,
    /// One with less power than this counts that much less.
    pub floor: f64,
}

impl SparseAcquirer<'_> {
    /// Where to search within `ticks`, the likeliest first.
    pub(super) fn choose_windows(&mut self, ticks: Range<i64>) -> Result<Vec<Windows>> {
        let mut powers = Vec::new();
        for hop in (ticks.start / HOP..ticks.end / HOP).step_by(STRIDE as usize) {
            self.window(hop * HOP, 0.0)?;
            powers.push((hop, self.power()));
        }
        let has_signal = |slot: &i64| self.plan.slot(*slot).has_signal();
        let slots: Vec<i64> = (0..2 * self.plan.period()).filter(has_signal).collect();
        let longest = slots.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0);
        let sure = self.source.clock.slot_start(longest + 1) / (STRIDE * HOP);
        let mut all = choose_windows(&powers, sure as usize);
        // Only an uplink has to be found among another's slots, and that search is slow.
        all.truncate(if self.plan.link == Link::Uplink { all.len() } else { 1 });
        Ok(all)
    }
}

/// From the `powers` of windows at every `STRIDE`: the first loud ones; and as something else may be louder, the first
/// and the last `sure` of any power, which is enough to meet the signal.
fn choose_windows(powers: &[(i64, f64)], sure: usize) -> Vec<Windows> {
    let least = powers.iter().map(|&(_, power)| power).fold(f64::MAX, f64::min);
    let most = powers.iter().map(|&(_, power)| power).fold(0.0, f64::max);
    let silent = SILENT_SHARE * most;
    let loud = if most > UNEVEN_POWER * least { least + ACTIVE_SHARE * (most - least) } else { silent };
    let above = |floor: f64| powers.iter().filter(move |&&(_, power)| power > floor).map(|&(hop, _)| hop);
    let around = |centers: Vec<i64>, floor: f64| {
        let mut hops: Vec<i64> = centers.iter().flat_map(|hop| hop - STRIDE..=hop + STRIDE).collect();
        hops.sort_unstable();
        hops.dedup();
        Windows { hops, floor }
    };
    let mut loudest: Vec<f64> =
        powers.iter().map(|&(_, power)| power).filter(|&power| power > loud).collect();
    loudest.sort_by(f64::total_cmp);
    let cap = loudest.get(loudest.len() / 2).map_or(0.0, |median| MOST_ENERGY * median);
    let mut all = vec![
        around(above(loud).take(SYMBOLS).collect(), cap),
        around(above(silent).take(sure.max(SYMBOLS)).collect(), silent),
        around(above(silent).rev().take(sure.max(SYMBOLS)).collect(), silent),
    ];
    all.retain(|windows| !windows.hops.is_empty() && (windows.floor.sqrt().recip() as f32).is_normal());
    all.dedup_by(|a, b| a.hops == b.hops);
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quiet_windows_are_searched_after_the_loud_ones() {
        let spans = |power: fn(i64) -> f64, count: i64, sure: usize| -> Vec<_> {
            let powers: Vec<_> = (0..count).map(|index| (STRIDE * index, power(index))).collect();
            let span = |own: &Windows| own.hops[0] / STRIDE + 1..own.hops[own.hops.len() - 1] / STRIDE;
            choose_windows(&powers, sure).iter().map(span).collect()
        };
        assert_eq!(spans(|_| 0.0, 300, 30), []);
        assert_eq!(spans(|_| 1.0, 40, 30), vec![0..40; 1]);
        assert_eq!(spans(|_| 1.0, 300, 30), [0..56, 244..300]);
        assert_eq!(
            spans(|index| if index < 100 { 1.0 } else { 100.0 }, 300, 150),
            [100..156, 0..150, 150..300]
        );
    }
}
