//! What a DC offset at the capture's centre means for the figures.

use super::result::{Analysis, CarrierAnalysis, PortAnalysis};
use crate::receive::figures::Figures;
use crate::receive::finding::{Cause, Findings};
use crate::receive::source::{DcOffset, Samples};
use crate::scenario::Component;
use crate::scenario::keys::Link;
use crate::text::{decibels, power_ratio};
use crate::{Result, Scenario};

/// The seconds in which an offset is looked for unasked. They show one that gives 1 % of EVM on any carrier.
const SEARCHED_S: f64 = 0.03;
/// An offset raises the EVM if its power is this part of the error's. Far above the error it is evidently not in it.
const ERROR_SHARES: std::ops::Range<f64> = 0.2..10.0;
/// So much of the error then lies at one frequency. A payload that repeats has a mean too, but that is no error.
const LEAST_NARROW_SHARE: f64 = 0.1;
/// No offset has done harm to an EVM below this.
const CLEAN_PERCENT: f64 = 0.5;
/// An offset may hide a signal if it has this part of the power of all else.
const HIDING_SHARE: f64 = 0.1;
/// Leakage that turns less often than this while the offset is measured is partly taken for it.
const LEAST_TURNS: f64 = 3.0;
/// Annex F takes an offset for the device's leakage, and removes it, within this many subcarriers of that.
const LEAKAGE_SUBCARRIERS: f64 = 0.02;

/// How far the carrier's measured centre lies from the capture's.
fn distance_hz(component: &Component, port: &PortAnalysis) -> f64 {
    (component.offset_hz + port.figures.frequency_error_hz.unwrap_or(0.0)).abs()
}

/// Counts a removed offset as leakage where it cannot be told from that, so that removing it passes no transmitter.
pub(super) fn restore_leakage(
    samples: &dyn Samples,
    scenario: &Scenario,
    carriers: &mut [CarrierAnalysis],
    findings: &mut Findings,
) {
    for (component, carrier) in scenario.components.iter().zip(carriers) {
        for port in &mut carrier.ports {
            let is_alike = |offset: &DcOffset| distance_hz(component, port) * offset.seconds < LEAST_TURNS;
            let Some(offset) = samples.removed_dc(port.port).filter(is_alike) else { continue };
            findings.add_on(port.port, Cause::DcOnLeakage);
            let Some(power_dbfs) = port.figures.power_dbfs else { continue };
            let with_offset =
                |db: f64| decibels(whole_leakage(power_ratio(db), offset.power() / power_ratio(power_dbfs)));
            port.figures.iq_offset_db = port.figures.iq_offset_db.map(with_offset);
        }
        if carrier.ports.iter().any(|port| samples.removed_dc(port.port).is_some()) {
            carrier.figures.iq_offset_db =
                Figures::worst_of(carrier.ports.iter().map(|port| &port.figures)).iq_offset_db;
        }
    }
}

/// The power of leakage of which `removed` was taken for an offset, so that `left` was measured.
///
/// Leakage of amplitude L that turns has the mean L s. Without that, L (1 - s²) is left at its own frequency.
fn whole_leakage(left: f64, removed: f64) -> f64 {
    (left.sqrt() / 2.0 + (left / 4.0 + removed).sqrt()).powi(2)
}

/// Names each port's offset, if it was removed or if it does harm.
pub(super) fn report(
    samples: &dyn Samples,
    is_removed: bool,
    analysis: &Analysis,
    findings: &mut Findings,
) -> Result<()> {
    for port in 0..samples.ports() {
        if is_removed {
            let removed =
                samples.removed_dc(port).map(|offset| Cause::RemovedDc { dbfs: decibels(offset.power()) });
            findings.add_on(port, removed.unwrap_or(Cause::NoDc));
            continue;
        }
        let components = analysis.scenario.iter().flat_map(|scenario| &scenario.components);
        let mut measured = (components.zip(&analysis.carriers))
            .filter_map(|(component, carrier)| {
                Some((component, carrier.ports.iter().find(|own| own.port == port)?))
            })
            .filter(|(_, own)| own.figures.intervals > 0)
            .peekable();
        // Looking costs a pass over the samples, in each interval of a stream.
        if measured.peek().is_some() && !measured.clone().any(|(_, own)| has_narrow_error(own)) {
            continue;
        }
        let Some(offset) = DcOffset::measure(samples, port, SEARCHED_S)? else { continue };
        let effect = match measured.peek() {
            None if may_raise_found_evm(offset, analysis) => Some("may raise the EVM"),
            None => (offset.power() > HIDING_SHARE * offset.other_power).then_some("may hide the signal"),
            Some(_) => measured
                .any(|(component, own)| raises_evm(offset, component, own))
                .then_some("raises the EVM"),
        };
        effect.inspect(|effect| {
            findings.add_on(port, Cause::DcOffset { dbfs: decibels(offset.power()), effect })
        });
    }
    Ok(())
}

fn has_narrow_error(port: &PortAnalysis) -> bool {
    port.figures.narrow_error_share.is_some_and(|share| share > LEAST_NARROW_SHARE)
}

fn raises_evm(offset: DcOffset, component: &Component, port: &PortAnalysis) -> bool {
    let distance_hz = distance_hz(component, port);
    let is_leakage = component.link == Link::Uplink
        && distance_hz < LEAKAGE_SUBCARRIERS * component.carrier.numerology().spacing_hz();
    let Some(power_dbfs) = port.figures.power_dbfs else { return false };
    let share = |percent: f64| offset.power() / power_ratio(power_dbfs) / (percent / 100.0).powi(2);
    !is_leakage
        && has_narrow_error(port)
        && distance_hz < component.carrier.occupied_hz() / 2.0
        && port
            .figures
            .evm_percent
            .iter()
            .flatten()
            .any(|(_, percent)| ERROR_SHARES.contains(&share(percent)))
}

/// That of a signal which nobody described rests on decisions, so it may show far less than the offset.
fn may_raise_found_evm(offset: DcOffset, analysis: &Analysis) -> bool {
    let Some(carrier) = analysis.discovered.as_ref().and(analysis.carriers.first()) else { return false };
    let share = |percent: f64| offset.power() / offset.other_power / (percent / 100.0).powi(2);
    let mut evms = carrier.figures.evm_percent.iter().flatten();
    carrier.offset_hz.abs() < 1e6 * f64::from(carrier.signal.bandwidth_mhz) / 2.0
        && evms.any(|(_, percent)| percent > CLEAN_PERCENT && share(percent) > ERROR_SHARES.start)
}
