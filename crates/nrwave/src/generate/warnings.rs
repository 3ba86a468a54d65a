//! Settings that are allowed, but more likely a slip than a wish.

use indexmap::IndexSet;
use nrwave_phy::carrier::ChannelBandwidth;

use super::{Generator, Shaping};
use crate::Scenario;
use crate::text::with_prefix;

/// No carrier lies this low, but every NR frequency does when its MHz or GHz are read as hertz.
const LOWEST_LIKELY_HZ: f64 = 100e3;
/// A shorter delay leaves the seam of a loop at the file's very ends, where no measurement meets it.
const LONG_DELAY_S: f64 = 10e-6;

pub(super) fn likely_mistakes(scenario: &Scenario) -> Vec<String> {
    let components = &scenario.components;
    let mut warnings = Vec::new();
    let phase_terms = components.iter().filter_map(|component| component.phase_term_hz);
    let mut frequencies = scenario.center_frequency_hz().into_iter().chain(phase_terms);
    if let Some(hz) = frequencies.find(|&hz| hz != 0.0 && hz.abs() < LOWEST_LIKELY_HZ) {
        let frequency = with_prefix(hz, "Hz");
        warnings.push(format!(
            "{frequency} is very low for a radio frequency; if the unit is missing, write it like 3.5GHz"
        ));
    }
    for (index, first) in components.iter().enumerate() {
        for second in &components[index + 1..] {
            let needed_hz = (first.carrier.occupied_hz() + second.carrier.occupied_hz()) / 2.0;
            if (first.offset_hz - second.offset_hz).abs() < needed_hz {
                warnings.push(format!(
                    "component.{} and component.{} overlap in frequency; check their offset_mhz",
                    first.name, second.name
                ));
            }
        }
    }
    warnings
}

/// The channels and signals that are due only after the waveform's end.
pub(super) fn never_sent(scenario: &Scenario) -> Vec<String> {
    let mut warnings = Vec::new();
    for component in &scenario.components {
        let tables = |slots: u64| -> IndexSet<&str> {
            (0..slots as i64).flat_map(|slot| component.plan(slot).claims().map(|(table, _)| table)).collect()
        };
        let period = component.period() as u64;
        let (due, sent) = (tables(period), tables(period.min(scenario.slots(component))));
        let is_on_grid = |table: &&&str| component.uplink.prach.iter().all(|prach| *prach.table != ***table);
        warnings.extend(super::uplink::prach::cut_off(component, scenario.slots(component)));
        warnings.extend(due.difference(&sent).filter(is_on_grid).map(|table| {
            format!("{table} is not in the waveform, which ends before its first slot; raise duration_ms")
        }));
    }
    warnings
}

/// What the sample rate has no room for.
pub(super) fn narrow_rate(scenario: &Scenario, shaping: Shaping, rate_hz: f64) -> Vec<String> {
    let span_hz = |center_hz: f64, width_hz: fn(ChannelBandwidth) -> f64| {
        let spans = scenario
            .components
            .iter()
            .map(|component| 2.0 * (component.offset_hz - center_hz).abs() + width_hz(component.bandwidth));
        spans.fold(0.0, f64::max)
    };
    let mut warnings = Vec::new();
    let mut need = |needed_hz: f64, consequence: &str| {
        if rate_hz < needed_hz {
            let needed = with_prefix(needed_hz, "S/s");
            warnings.push(format!("at this rate {consequence}; raise --sample-rate above {needed}"));
        }
    };
    if shaping != Shaping::None {
        need(
            span_hz(0.0, ChannelBandwidth::hz),
            "the file does not hold the whole channel, so shaping gains little or nothing",
        );
    }
    if scenario.impairments.amplifier.is_some() {
        // Third-order products are three times as wide as the signal.
        let signal_hz = span_hz(scenario.middle_hz(), ChannelBandwidth::occupied_hz);
        need(2.0 * signal_hz, "the amplifier's distortion aliases into the carrier");
    }
    if let Some(mask) = &scenario.impairments.phase_noise_dbc_hz {
        need(2.0 * mask.highest_hz(), "the phase noise ends at half the rate, before its mask does");
    }
    warnings
}

/// Why the file's end does not lead smoothly into its start, where shaping or a delay relies on that.
pub(super) fn seam(generator: &Generator, duration_s: f64) -> Vec<String> {
    let Generator { scenario, sample_rate_hz, .. } = generator;
    let impairments = &scenario.impairments;
    let is_late = (0..scenario.ports()).any(|port| impairments.delay_s(port).abs() > LONG_DELAY_S);
    if generator.options.shaping == Shaping::None && !is_late {
        return Vec::new();
    }
    let (samples, mut causes) = (generator.sample_count() as f64, Vec::new());
    let exact = duration_s * sample_rate_hz / impairments.clock_ratio();
    if samples - exact > 1e-6 + 1e-15 * exact {
        causes.push(format!(
            "the signal lasts {exact:.3} samples, so its timing steps; choose a rate and a duration that make this whole"
        ));
    }
    let mut offsets = scenario.components.iter().map(|component| {
        component.offset_hz * impairments.clock_ratio() + impairments.frequency_offset_hz.unwrap_or(0.0)
    });
    let loop_hz = sample_rate_hz / samples;
    if let Some(hz) = offsets.find(|hz| (hz / loop_hz - (hz / loop_hz).round()).abs() > 1e-4) {
        let [offset, step] = [hz, loop_hz].map(|hz| with_prefix(hz, "Hz"));
        causes.push(format!(
            "a carrier lies {offset} from the centre, so its phase steps; make that offset a multiple of {step}"
        ));
    }
    if impairments.frequency_drift_hz_per_s.is_some() {
        causes.push(
            "the frequency drifts, and does not end where it starts; play the file only once".to_owned(),
        );
    }
    if impairments.phase_noise_dbc_hz.is_some() && generator.options.shaping != Shaping::None {
        causes.push("phase noise does not end where it starts; play the file only once".to_owned());
    }
    if generator.options.shaping != Shaping::None
        && impairments.model().is_ok_and(|model| model.is_some_and(|own| own.doppler_hz() > 0.0))
    {
        causes.push("fading does not end where it starts; play the file only once".to_owned());
    }
    for component in &scenario.components {
        let repeats = component
            .pdcch
            .iter()
            .filter_map(|pdcch| Some((&pdcch.name, pdcch.stream.grants_repeat_slots()?)));
        for (name, slots) in
            repeats.filter(|&(_, slots)| !scenario.slots(component).is_multiple_of(slots as u64))
        {
            let ms = slots / component.carrier.numerology().slots_per_subframe();
            causes.push(format!(
                "the new-data bits of pdcch.{name} do not end where they start; make duration_ms a multiple of {ms}"
            ));
        }
    }
    let place =
        if is_late { "the delayed signal wraps round with a seam" } else { "a loop will have a seam" };
    causes.iter().map(|cause| format!("{place}: {cause}")).collect()
}
