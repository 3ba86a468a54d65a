//! Settings that are allowed, but more likely a slip than a wish.

use crate::Scenario;
use crate::text::with_prefix;

/// No carrier lies this low, but every NR frequency does when its MHz or GHz are read as hertz.
const LOWEST_LIKELY_HZ: f64 = 100e3;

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
