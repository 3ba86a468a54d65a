//! The worst of the measurements that the standard judges, each of which is one interval or several in a row.

use std::collections::{BTreeMap, VecDeque};

use nrwave_phy::modulation::Constellation;

use super::sums::{Reading, Totals};
use crate::plan::CarrierPlan;
use crate::receive::evm::decisions::doubt;
use crate::receive::evm::slot_errors::{Mean, percent};
use crate::receive::figures::{EvmReference, WorstEvm, keep_highest};
use crate::scenario::keys::Link;

/// A device's DM-RS is judged over this many measurements (TS 38.101-1 6.4.2.1).
const DEVICE_DMRS_MEASUREMENTS: usize = 6;

/// The highest mean of so many values in a row.
struct Sliding {
    len: usize,
    recent: VecDeque<f64>,
    highest: Option<f64>,
    /// Of the parts of intervals: their mean, and the highest.
    parts: Mean,
    highest_part: Option<f64>,
}

impl Sliding {
    fn new(len: usize) -> Self {
        Self {
            len,
            recent: VecDeque::with_capacity(len),
            highest: None,
            parts: Mean::default(),
            highest_part: None,
        }
    }

    fn mean(&self) -> Option<f64> {
        (!self.recent.is_empty()).then(|| self.recent.iter().sum::<f64>() / self.recent.len() as f64)
    }

    /// `part` is the number of slots in less than an interval.
    fn add(&mut self, value: f64, part: Option<usize>) {
        if let Some(slots) = part {
            self.parts.add_sum(value * slots as f64, slots as f64);
            return keep_highest(&mut self.highest_part, Some(value));
        }
        if self.recent.len() == self.len {
            self.recent.pop_front();
        }
        self.recent.push_back(value);
        let whole = self.mean().filter(|_| self.recent.len() == self.len);
        keep_highest(&mut self.highest, whole);
    }

    /// Without a whole measurement, it is the mean of the whole intervals, or else of the parts.
    fn worst(&self) -> Option<f64> {
        self.highest.or(self.mean()).or(self.parts.get())
    }
}

/// EVM squared.
struct Series {
    data: Sliding,
    dmrs: Sliding,
    tracked: Sliding,
    /// With all that wrong decisions may hide.
    highest: Sliding,
}

#[derive(Default)]
pub(crate) struct Measurements(BTreeMap<Constellation, Series>);

impl Measurements {
    /// Adds the interval, or the `part` of so many slots, that was added last to `totals`, and if it was measured again
    /// with each slot's own estimate, to `per_slot`.
    pub fn add(
        &mut self,
        plan: &CarrierPlan,
        totals: &Totals,
        per_slot: Option<&Totals>,
        part: Option<usize>,
    ) {
        for (&modulation, evm) in &totals.modulations {
            let Some(reading) = evm.latest else { continue };
            let series = self.0.entry(modulation).or_insert_with(|| {
                let len = plan.measurement_intervals();
                let dmrs_len = if plan.link == Link::Uplink { DEVICE_DMRS_MEASUREMENTS * len } else { len };
                Series {
                    data: Sliding::new(len),
                    dmrs: Sliding::new(dmrs_len),
                    tracked: Sliding::new(len),
                    highest: Sliding::new(len),
                }
            });
            let max = plan.evm_limit(modulation);
            let passes = |own: &Reading| {
                let is_doubtful = own.reference == EvmReference::Decisions
                    && doubt(modulation, percent(own.data), own.dmrs.map(percent), max).is_some();
                percent(own.data) <= max && !is_doubtful
            };
            let tracked =
                per_slot.and_then(|totals| totals.modulations.get(&modulation)?.latest).filter(passes);
            series.data.add(reading.data, part);
            series.highest.add(reading.data + reading.hidden, part);
            reading.dmrs.inspect(|&dmrs| series.dmrs.add(dmrs, part));
            series.tracked.add(tracked.unwrap_or(reading).data, part);
        }
    }

    pub fn worst(&self) -> Vec<WorstEvm> {
        let worst = |(&modulation, series): (&Constellation, &Series)| {
            let remainder = series.data.highest_part.filter(|_| !series.data.recent.is_empty());
            Some(WorstEvm {
                modulation,
                percent: percent(series.data.worst()?),
                dmrs_percent: series.dmrs.worst().map(percent),
                highest_percent: percent(series.highest.worst()?),
                tracked_percent: percent(series.tracked.worst()?),
                remainder_percent: remainder
                    .map(|data| [data, series.dmrs.highest_part.unwrap_or(0.0)].map(percent)),
            })
        };
        self.0.iter().filter_map(worst).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worst_measurement_is_the_highest_mean_of_neighbours() {
        let mut sliding = Sliding::new(2);
        sliding.add(9.0, Some(1));
        sliding.add(1.0, Some(3));
        assert_eq!(sliding.worst(), Some(3.0));
        sliding.add(5.0, None);
        assert_eq!(sliding.worst(), Some(5.0));
        [1.0, 7.0, 1.0, 1.0].into_iter().for_each(|value| sliding.add(value, None));
        assert_eq!((sliding.worst(), sliding.highest_part), (Some(4.0), Some(9.0)));
    }
}
