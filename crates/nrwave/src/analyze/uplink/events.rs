//! What happened along an uplink's capture that deserves a warning.

use std::collections::BTreeSet;

use super::slot::{Omission, Outcome};
use super::walk::{Followed, Walk};
use crate::analyze::Findings;

/// A slot is spoilt if its error power is above the first of these, and the second times that of an earlier slot.
const SPOILT: (f64, f64) = (0.01, 25.0);

#[derive(Default)]
pub(super) struct Events {
    /// The first and the latest slot with the signal.
    pub seen: Option<(i64, i64)>,
    starts_late: bool,
    /// The slots without the signal, after the first with it.
    absent: Vec<i64>,
    least_error: Option<f64>,
    spoilt: Option<i64>,
    omissions: BTreeSet<(usize, Omission)>,
}

impl Events {
    pub fn add_interval(&mut self, followed: &Followed) {
        if let (Some(&(first, _)), Some(&(latest, _))) = (followed.slots.first(), followed.slots.last()) {
            self.seen = Some((self.seen.map_or(first, |seen| seen.0), latest));
        }
        for &slot in &followed.absent {
            match self.seen {
                Some((first, _)) if slot > first => {
                    self.absent.extend((self.absent.len() < 1 << 20).then_some(slot))
                }
                _ => self.starts_late = true,
            }
        }
    }

    pub fn add_slot(&mut self, slot: i64, outcome: &Outcome) {
        self.omissions.extend(&outcome.omissions);
        let Some(error) = outcome.ports.iter().flat_map(|port| port.errors.error_powers()).reduce(f64::max)
        else {
            return;
        };
        let least = *self.least_error.insert(self.least_error.map_or(error, |least| least.min(error)));
        if error > SPOILT.0.max(SPOILT.1 * least) {
            self.spoilt.get_or_insert(slot);
        }
    }

    pub fn warn(&self, walk: &Walk, findings: &mut Findings) {
        let Some((first, last)) = self.seen else {
            return findings.doubt("the capture holds no whole transmission; capture for longer");
        };
        let (front_end, to_ms) = (walk.front_end, 1e3 / walk.front_end.sample_rate_hz);
        let time = |slot: i64| {
            format!(
                "{:.3} ms",
                to_ms * walk.timebase.sample_at(front_end.clock.slot_start(slot) as f64).max(0.0)
            )
        };
        let gaps = self.absent.partition_point(|&slot| slot < last);
        if gaps > 0 {
            findings.doubt(format!(
                "the signal is missing in {gaps} slot(s), first at {}; check the scenario's slots and TDD pattern",
                time(self.absent[0])
            ));
        }
        if self.starts_late {
            findings.warn(format!("the signal is found only {} into the capture", time(first)));
        }
        if gaps < self.absent.len() {
            findings.warn(format!("the signal ends at {}, before the capture does", time(last + 1)));
        }
        if let Some(slot) = self.spoilt {
            findings.warn(format!(
                "the EVM leaps in the slot at {}; look for dropped samples, a waveform of less than a frame that is looped, \
                 or a transient",
                time(slot)
            ));
        }
        if front_end.capture_len() * to_ms < 9.99 {
            findings.warn(
                "the capture is shorter than the 10 ms that the EVM is averaged over (TS 38.101-1 F.6)",
            );
        }
        for &(channel, omission) in &self.omissions {
            let name = &walk.component.uplink.pucch[channel].name;
            match omission {
                Omission::Shared => {
                    findings.warn(format!("PUCCH {name} shares its elements with another, so it has no EVM"))
                }
                Omission::Unheard => findings.doubt(format!(
                    "PUCCH {name} was not heard in all of its slots, so its EVM is incomplete"
                )),
            }
        }
    }
}
