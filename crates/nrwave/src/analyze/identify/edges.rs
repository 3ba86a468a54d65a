//! Where the steps of a spectrum leave room for carriers.

use nrwave_phy::carrier::{ChannelBandwidth, Numerology};

use crate::receive::rf::Spectrum;

/// An edge is a step between the powers of so many subcarriers on either side, half of the narrowest allocation.
const SIDE_SUBCARRIERS: usize = 6;
/// The step is at least this factor. The sidelobes of unshaped OFDM leave one of 20.
const LEAST_STEP: f64 = 4.0;
/// Two edges may miss a carrier's width by so many subcarriers, under half of the block by which widths differ.
const WIDTH_SLACK_SUBCARRIERS: f64 = 5.0;
/// No more outlines than this are tried at one spacing, which bounds the time that a comb of spurs takes.
const MOST_OUTLINES: usize = 64;
/// A plateau fills three such parts in a row, as any carrier does and no tone can.
const PLATEAU_PART_HZ: f64 = 0.6e6;

/// A rising and a falling edge that lie a transmission bandwidth apart.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outline {
    pub bandwidth: ChannelBandwidth,
    pub center_hz: f64,
    /// The power in each hertz just above the rising edge.
    pub density: f64,
}

impl Outline {
    pub fn overlaps(&self, other: &Self) -> bool {
        (self.center_hz - other.center_hz).abs()
            < self.bandwidth.occupied_hz().midpoint(other.bandwidth.occupied_hz())
    }
}

struct Edge {
    hz: f64,
    /// The power in each hertz on its higher side.
    density: f64,
}

/// Those of `bandwidths`, which share their spacing. The widest come first.
pub(super) fn outlines(spectrum: &Spectrum, bandwidths: &[ChannelBandwidth]) -> Vec<Outline> {
    let numerology = bandwidths[0].numerology();
    let [rising, falling] = [1.0, -1.0].map(|direction| edges(spectrum, numerology, direction));
    let slack_hz = WIDTH_SLACK_SUBCARRIERS * numerology.spacing_hz();
    let mut all = Vec::new();
    for &bandwidth in bandwidths.iter().rev() {
        let width_hz = bandwidth.occupied_hz();
        let closed = rising
            .iter()
            .filter(|low| falling.iter().any(|high| (high.hz - low.hz - width_hz).abs() <= slack_hz));
        all.extend(closed.map(|low| Outline {
            bandwidth,
            center_hz: low.hz + width_hz / 2.0,
            density: low.density,
        }));
    }
    all.truncate(MOST_OUTLINES);
    all
}

/// The middle of the lowest stretch beside the channels of `known` that has this `density` over a carrier's width.
pub(super) fn plateau_hz(spectrum: &Spectrum, known: &[Outline], density: f64) -> Option<f64> {
    let is_full = |part: i64| {
        let hz = part as f64 * PLATEAU_PART_HZ;
        let is_beside =
            |own: &Outline| (hz - own.center_hz).abs() >= own.bandwidth.hz().midpoint(PLATEAU_PART_HZ);
        known.iter().all(is_beside)
            && spectrum.power(hz - PLATEAU_PART_HZ / 2.0, hz + PLATEAU_PART_HZ / 2.0)
                > density * PLATEAU_PART_HZ
    };
    let reach = (spectrum.sample_rate_hz() / 2.0 / PLATEAU_PART_HZ) as i64;
    let middle = (-reach..=reach).find(|&middle| (middle - 1..=middle + 1).all(is_full))?;
    Some(middle as f64 * PLATEAU_PART_HZ)
}

/// The places where the power steps up in `direction`.
fn edges(spectrum: &Spectrum, numerology: Numerology, direction: f64) -> Vec<Edge> {
    let spacing_hz = numerology.spacing_hz();
    let side_hz = SIDE_SUBCARRIERS as f64 * spacing_hz;
    let reach = (spectrum.sample_rate_hz() / 2.0 / spacing_hz) as i64 - SIDE_SUBCARRIERS as i64;
    let density =
        |middle_hz: f64| spectrum.power(middle_hz - side_hz / 2.0, middle_hz + side_hz / 2.0) / side_hz;
    let step_at = |subcarrier: i64| {
        let hz = subcarrier as f64 * spacing_hz;
        let [inner, outer] = [direction, -direction].map(|side| density(hz + side * side_hz / 2.0));
        (Edge { hz, density: inner }, if inner > LEAST_STEP * outer { inner - outer } else { 0.0 })
    };
    let (places, steps): (Vec<Edge>, Vec<f64>) = (-reach..=reach).map(step_at).unzip();
    let is_peak = |index: usize| {
        let near =
            &steps[index.saturating_sub(SIDE_SUBCARRIERS)..steps.len().min(index + SIDE_SUBCARRIERS + 1)];
        steps[index] > 0.0 && near.iter().all(|&other| other <= steps[index])
    };
    places.into_iter().enumerate().filter(|(index, _)| is_peak(*index)).map(|(_, edge)| edge).collect()
}
