//! The test requirements of TS 38.141, and the verdict.

use nrwave_phy::modulation::Modulation;

use super::{CarrierAnalysis, Figures, Findings, Limit, Reference, Verdict};
use crate::scenario::Component;

/// The EVM limit in per cent (TS 38.141-1 table 6.5.3.5-1, TS 38.141-2 table 6.6.3.5.2-1).
/// At an unknown frequency, the stricter one holds.
pub(crate) fn evm_limit(modulation: Modulation, frequency_hz: Option<f64>) -> f64 {
    match modulation {
        Modulation::Qam16 => 13.5,
        Modulation::Qam64 => 9.0,
        Modulation::Qam256 => 4.5,
        Modulation::Qam1024 if frequency_hz.is_some_and(|hz| hz > 4.2e9) => 3.8,
        Modulation::Qam1024 => 3.5,
        _ => 18.5,
    }
}

impl Limit {
    fn new(
        name: impl Into<String>,
        value: Option<f64>,
        (min, max): (Option<f64>, Option<f64>),
        unit: &str,
        clause: &str,
    ) -> Self {
        let verdict = match value {
            None => Verdict::Inconclusive,
            Some(value) if min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max) => {
                Verdict::Pass
            }
            Some(_) => Verdict::Fail,
        };
        Self {
            name: name.into(),
            value,
            min,
            max,
            unit: unit.to_owned(),
            clause: clause.to_owned(),
            verdict,
            in_verdict: false,
        }
    }

    /// How far the value is inside the limit.
    fn margin(&self) -> f64 {
        let value = self.value.unwrap_or(f64::NAN);
        self.min
            .map(|min| value - min)
            .into_iter()
            .chain(self.max.map(|max| max - value))
            .fold(f64::INFINITY, f64::min)
    }
}

/// Adds `limit` to `limits`, where only the worst of each name stays.
fn keep_worst(limits: &mut Vec<Limit>, limit: Limit) {
    match limits.iter_mut().find(|known| known.name == limit.name) {
        Some(known) if (limit.verdict, -limit.margin()) > (known.verdict, -known.margin()) => *known = limit,
        Some(_) => {}
        None => limits.push(limit),
    }
}

/// Adds one carrier's limits to `limits`.
pub(super) fn check(
    component: &Component,
    carrier: &CarrierAnalysis,
    limits: &mut Vec<Limit>,
    findings: &mut Findings,
) {
    let clause =
        |fr1: &'static str, fr2: &'static str| if component.bandwidth.range().is_fr2() { fr2 } else { fr1 };
    for figures in carrier.ports.iter().map(|port| &port.figures) {
        for (name, &percent) in figures.evm_percent.iter().flatten() {
            let Ok(modulation) = name.parse() else { continue };
            let max = evm_limit(modulation, component.frequency_hz);
            let mut limit = Limit::new(
                format!("EVM {name}"),
                Some(percent),
                (None, Some(max)),
                "%",
                clause("TS 38.141-1 6.5.3.5", "TS 38.141-2 6.6.3.5"),
            );
            limit.in_verdict = true;
            if let Some(doubt) =
                doubt_decisions(figures, modulation, percent, max).filter(|_| limit.verdict == Verdict::Pass)
            {
                limit.verdict = Verdict::Inconclusive;
                findings.warn(doubt);
            }
            keep_worst(limits, limit);
        }
    }
}

/// Why an EVM of `percent` that rests on decisions cannot be trusted to be within `max`.
fn doubt_decisions(figures: &Figures, modulation: Modulation, percent: f64, max: f64) -> Option<String> {
    let dmrs =
        figures.dmrs_evm_percent.as_ref().and_then(|all| all.get(modulation.name())).copied().unwrap_or(0.0);
    let evidence = match figures.evm_reference {
        Some(Reference::Decisions) if dmrs > max => format!("the DM-RS shows {dmrs:.2} %"),
        Some(Reference::Decisions) if percent > reading_by_decisions(modulation, max) => {
            format!("noise at the limit would read {:.2} %", reading_by_decisions(modulation, max))
        }
        _ => return None,
    };
    Some(format!(
        "the {modulation} EVM of {percent:.2} % rests on decisions, which read low near the limit of {max} %, and {evidence}; \
         send PN23 data for a true figure"
    ))
}

/// What Gaussian noise of a true EVM of `percent` reads when each symbol is compared with its nearest point.
fn reading_by_decisions(modulation: Modulation, percent: f64) -> f64 {
    const STEPS: i32 = 600;
    let (unit, levels) = (modulation.half_distance(), modulation.levels() as i32);
    let (deviation, outermost) = (percent / 100.0 / std::f64::consts::SQRT_2, f64::from(levels - 1));
    let (mut error, mut total) = (0.0, 0.0);
    for level in (1..levels).step_by(2).map(f64::from) {
        for z in (-STEPS..=STEPS).map(|step| 6.0 * f64::from(step) / f64::from(STEPS)) {
            let (received, density) = (level + z * deviation / unit, (-z * z / 2.0).exp());
            let nearest = (2.0 * (received / 2.0).floor() + 1.0).clamp(-outermost, outermost);
            (error, total) = (error + density * (received - nearest).powi(2), total + density);
        }
    }
    100.0 * unit * (2.0 * error / total).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decisions_read_low_only_near_the_limits() {
        assert!((reading_by_decisions(Modulation::Qam1024, 5.0) - 3.2).abs() < 0.05);
        assert!((reading_by_decisions(Modulation::Qam64, 3.0) - 3.0).abs() < 1e-3);
    }
}
