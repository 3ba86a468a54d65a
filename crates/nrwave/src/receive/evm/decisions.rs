//! How far an EVM that rests on decisions can be trusted.

use nrwave_phy::modulation::{Constellation, Modulation};

/// Why an EVM of `percent` that rests on decisions, with `dmrs` per cent on the DM-RS, may not be within `max`.
pub(crate) fn doubt(modulation: Constellation, percent: f64, dmrs: Option<f64>, max: f64) -> Option<String> {
    if let Some(dmrs) = dmrs.filter(|&dmrs| dmrs > max) {
        return Some(format!("the DM-RS shows {dmrs:.2} %"));
    }
    let at_limit = reading_by_decisions(modulation.points(), max);
    (percent > at_limit).then(|| format!("noise at the limit would read {at_limit:.2} %"))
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
