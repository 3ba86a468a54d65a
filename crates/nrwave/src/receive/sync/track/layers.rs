//! Which of a base station's layers a port holds.

use nrwave_phy::dsp::vector::correlate;
use num_complex::Complex64;

use crate::Result;
use crate::plan::{CarrierPlan, PortPlan};
use crate::receive::pilots::{PilotKind, widen};
use crate::receive::sync::fitter::TimebaseFitter;

/// A port whose weaker layer has more than this share of the power holds both.
pub(crate) const MIXED_SHARE: f64 = 0.1;

/// What a port that is `expected` to hold one thing may hold, the likeliest first, and how many of those it holds.
/// `observe` gives the first layer's pilots on it.
///
/// Of two layers in one CDM group, the second has every other pilot inverted. So adjacent pilots correlate by the
/// difference of the two powers.
pub(super) fn layers_on<'a>(
    plan: &CarrierPlan,
    expected: PortPlan,
    observe: impl FnOnce() -> Result<TimebaseFitter<'a>>,
) -> Result<(Vec<PortPlan>, usize)> {
    // The control channels go with the first layer, wherever that is plugged in.
    let holding = |layer: usize| {
        let is_as_expected = plan.precoding_varies || layer == expected.layer;
        PortPlan {
            layer,
            has_control: if is_as_expected { expected.has_control } else { layer == 0 },
            ..expected
        }
    };
    let mut pdschs = plan.slots.iter().flat_map(|slot| &slot.pdsch);
    if plan.precoding_varies
        || plan.layers() != 2
        || !pdschs.all(|pdsch| pdsch.phy.config().dmrs.ports == [1000, 1001])
    {
        return Ok((
            (0..plan.layers()).cycle().skip(expected.layer).take(plan.layers()).map(holding).collect(),
            1,
        ));
    }
    let fitter = observe()?;
    let mut difference = Complex64::ZERO;
    let mut total = 0.0;
    for seen in fitter.observed().rows_of(PilotKind::Shared) {
        difference += widen(correlate(&seen.ratios[1..], &seen.ratios[..seen.ratios.len() - 1]));
        total += correlate(&seen.ratios[2..], &seen.ratios[..seen.ratios.len() - 2]).norm() as f64;
    }
    let stronger = usize::from(difference.re < 0.0);
    let is_mixed = (1.0 - difference.norm() / total) / 2.0 > MIXED_SHARE;
    Ok((vec![holding(stronger), holding(1 - stronger)], 1 + usize::from(is_mixed)))
}
