//! How far an EVM that rests on decisions can be trusted.

use nrwave_phy::modulation::{Constellation, Modulation};

use super::{EvmReference, Figures};

/// Decisions among the wrong points can read within the limit: clean QPSK reads 2.4 % as 256QAM.
pub(super) fn suspect_modulation(figures: &Figures, modulation: &str, percent: f64) -> Option<String> {
    let dmrs = figures.dmrs_evm_percent.as_ref()?.get(modulation)?;
    (figures.evm_reference == Some(EvmReference::Decisions) && percent > 2.0 * dmrs.max(0.5)).then(|| {
        format!(
            "the data read {percent:.2} % as {modulation} but the DM-RS only {dmrs:.2} %, so they may have another \
             modulation; check the signal's name and --modulation"
        )
    })
}

/// Why an EVM of `percent` that rests on decisions cannot be trusted to be within `max`.
pub(super) fn doubt_decisions(
    figures: &Figures,
    modulation: Constellation,
    percent: f64,
    max: f64,
) -> Option<String> {
    let dmrs = figures.dmrs_evm_percent.as_ref().and_then(|all| all.get(modulation.name())).unwrap_or(0.0);
    let evidence = match figures.evm_reference {
        Some(EvmReference::Decisions) if dmrs > max => format!("the DM-RS shows {dmrs:.2} %"),
        Some(EvmReference::Decisions) if percent > reading_by_decisions(modulation.points(), max) => {
            format!("noise at the limit would read {:.2} %", reading_by_decisions(modulation.points(), max))
        }
        _ => return None,
    };
    Some(format!(
        "the {modulation} EVM of {percent:.2} % rests on decisions, which read low near the limit of {max} %, and {evidence}; \
         send PN23 data for a true figure"
    ))
}

/// What Gaussian noise of a true EVM of `percent` reads when each symbol is compared with its nearest point.
pub(super) fn reading_by_decisions(modulation: Modulation, percent: f64) -> f64 {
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
