//! How far an EVM that rests on decisions can be trusted.

use nrwave_phy::modulation::{Constellation, Modulation};

use super::errors::ErrorSums;

/// Symbols anywhere between the points read a known error. A symbol or a subcarrier with this share of that, and so many
/// times the channel's mean, has lost its decisions; unless it has too few elements to tell.
const LOST_SHARE: f32 = 0.75;
const LOST_FACTOR: f32 = 3.0;
const LEAST_ELEMENTS: f32 = 8.0;
/// An error with more than this share of the data's power throws many elements beyond the outer points, and so shows.
const MOST_HIDDEN: f32 = 0.5;

/// The EVM squared that may hide in single symbols or subcarriers of `sums`, which are against decisions.
pub(super) fn hidden(sums: &ErrorSums, modulation: Modulation) -> f64 {
    let ratios = sums.ratios();
    let timing = usize::from(ratios[1] > ratios[0]);
    let between = 2.0 / 3.0 * modulation.half_distance().powi(2) as f32;
    let least = (LOST_SHARE * between).max(LOST_FACTOR * ratios[timing] as f32);
    let lost = |errors: &[f32], ideal: &[f32]| -> f32 {
        let is_lost = |&(&error, &ideal): &(&f32, &f32)| ideal > LEAST_ELEMENTS && error > least * ideal;
        errors.iter().zip(ideal).filter(is_lost).map(|own| own.1).sum()
    };
    let (symbols, subcarriers, span) = (&sums.by_symbol, &sums.by_subcarrier, sums.span.clone());
    let most = lost(&symbols.errors[timing], &symbols.ideal)
        .max(lost(&subcarriers.errors[timing][span.clone()], &subcarriers.ideal[span]));
    (MOST_HIDDEN * most / symbols.ideal.iter().sum::<f32>().max(f32::MIN_POSITIVE)).into()
}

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
