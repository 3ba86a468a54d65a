//! What a walk through a capture gives reason to warn of.

use super::CarrierJob;
use crate::analyze::Findings;
use crate::analyze::limits::exceeds_evm_limit;
use crate::analyze::walk::{Break, Walked, interval_slots};
use crate::front_end::FrontEnd;
use crate::text::with_prefix;

impl CarrierJob<'_> {
    /// Warns of whatever the walk had to work around.
    pub(super) fn note(&self, front_end: &FrontEnd, walked: &Walked, findings: &mut Findings) {
        let milliseconds = |sample: f64| format!("{:.3} ms", 1e3 * sample / front_end.sample_rate_hz);
        if front_end.mirrored {
            findings.warn(
                "I and Q are swapped (the spectrum is inverted); the figures are those with the swap undone",
            );
        }
        let (found, period) = (walked.timebase.phase_term_hz, front_end.clock.tick_rate_hz());
        let term = format!(
            "the phase term (TS 38.211 5.4) of {} plus a multiple of {}",
            with_prefix(found.rem_euclid(period), "Hz"),
            with_prefix(period, "Hz")
        );
        match self.component.phase_term_hz {
            Some(expected) if expected != found => {
                let has = if found == 0.0 { "no phase term (TS 38.211 5.4)".to_owned() } else { term };
                let wanted = if expected == 0.0 { "none".to_owned() } else { format!("that of {}", with_prefix(expected, "Hz")) };
                findings.doubt(format!(
                    "the signal has {has}, but should have {wanted}; the figures allow for it. Either the transmitter or the \
                     center frequency is wrong: check --center-frequency, or accept it with --phase-compensation {}",
                    if found == 0.0 { "off".to_owned() } else { found.rem_euclid(period).to_string() }
                ));
            }
            None if found != 0.0 => findings.warn(format!(
                "the signal has {term}, and the figures allow for it; give --center-frequency to check that it is the right one"
            )),
            _ => {}
        }
        if !walked.totals.has_clock_error() {
            findings.warn("no clock error: the signal is too short or too narrow to show it");
        }
        if walked.is_partial {
            let (slots, whole) = (walked.totals.slots, interval_slots(self.component));
            findings.warn(format!("only {slots} of a measurement interval's {whole} slots were captured whole; TS 38.141 asks for at least one interval"));
        }
        if let Some(start) = walked.late_start {
            findings.warn(format!(
                "the signal was found only from {} on; what comes before is about as strong but was not measured",
                milliseconds(start)
            ));
        }
        // Every oscillator varies a little, so that is worth a word only where it may explain a failure.
        let fails = || exceeds_evm_limit(self.component, &walked.totals.figures());
        if let Some(unsteady) = walked.unsteady.filter(|unsteady| unsteady.jump.is_some() || fails()) {
            findings.warn(unsteady.warning(front_end.sample_rate_hz));
        }
        if let Some(k) = walked.totals.spoilt_subcarrier().filter(|_| fails()) {
            let cause = match k.min(front_end.subcarriers - 1 - k) {
                ..3 => "a filter that cuts into the carrier, or an echo",
                _ => "a spur, carrier leakage or the receiver's DC offset",
            };
            findings.warn(format!("most of the error lies around subcarrier {k}; look for {cause}"));
        }
        let prefix = front_end.clock.short_prefix() as f64 * front_end.nominal_samples_per_tick();
        let is_gap =
            |at: &&Break| at.resumes.map_or(at.power_remains, |resumes| (resumes - at.sample).abs() > prefix);
        let more = match walked.breaks.len() {
            ..=1 => String::new(),
            count => format!(" ({count} breaks in all)"),
        };
        match (walked.breaks.iter().find(is_gap), walked.breaks.first()) {
            (Some(gap), _) => findings.doubt(format!(
                "the signal breaks off at {}{more}, and what is missing could not be measured; look for dropped samples or a \
                 transmitter fault, and check --duplex",
                milliseconds(gap.sample)
            )),
            (None, Some(jump)) if jump.resumes.is_some() => {
                findings.warn(format!("the slot number jumps at {}{more}, as when a waveform of less than a frame is looped", milliseconds(jump.sample)));
            }
            (None, Some(end)) => findings.warn(format!("the signal ends at {}, before the capture does", milliseconds(end.sample))),
            (None, None) => {}
        }
    }
}
