//! A power spectrum pieced together from one capture, or from several at stepped centre frequencies.

use std::ops::Range;

use super::spectrum::Spectrum;
use crate::text::power_ratio;

/// Rates and offsets are decimals, so an edge that is met exactly may be missed by their rounding.
const ROUNDING_HZ: f64 = 1e-3;

/// One capture's spectrum at its place.
#[derive(Clone, Copy)]
pub(crate) struct Piece<'a> {
    pub spectrum: &'a Spectrum,
    /// The place of its 0 Hz, on the axis of the carriers' offsets.
    pub center_hz: f64,
    /// How far the signal lies above its place. The filters follow it.
    pub error_hz: f64,
    pub full_scale_dbm: Option<f64>,
    /// What does not count at its lower and its upper edge.
    pub trims_hz: [f64; 2],
}

impl Piece<'_> {
    fn held_hz(&self) -> Range<f64> {
        let half_hz = self.spectrum.sample_rate_hz() / 2.0;
        self.center_hz - half_hz + self.trims_hz[0]..self.center_hz + half_hz - self.trims_hz[1]
    }

    /// 0 at its centre, and 1 at its edges.
    fn remoteness(&self, hz: f64) -> f64 {
        2.0 * (hz - self.center_hz).abs() / self.spectrum.sample_rate_hz()
    }
}

/// The frequencies that one piece answers for.
struct Part<'a> {
    piece: Piece<'a>,
    hz: Range<f64>,
    gain: f64,
}

impl Part<'_> {
    /// Those of `hz` that it has, on its capture's own axis.
    fn own(&self, hz: &Range<f64>) -> Range<f64> {
        let shift_hz = self.piece.error_hz - self.piece.center_hz;
        hz.start.max(self.hz.start) + shift_hz..hz.end.min(self.hz.end) + shift_hz
    }

    fn power(&self, hz: &Range<f64>) -> f64 {
        let own = self.own(hz);
        self.gain * self.piece.spectrum.power(own.start, own.end)
    }
}

pub(crate) struct JoinedSpectrum<'a> {
    /// From the lowest up.
    parts: Vec<Part<'a>>,
    /// Whether powers are milliwatts. If not, all pieces are taken to have the same gain.
    pub has_level: bool,
}

impl<'a> JoinedSpectrum<'a> {
    /// Each frequency comes from the piece whose edges, where a receiver's filter droops, are furthest from it.
    pub fn new(pieces: &[Piece<'a>]) -> Self {
        let has_level = pieces.iter().all(|piece| piece.full_scale_dbm.is_some());
        let mut bounds_hz = Vec::new();
        for a in pieces {
            let rate = a.spectrum.sample_rate_hz();
            bounds_hz.extend([a.held_hz().start, a.held_hz().end]);
            // Where two are equally remote: between their centres, and beyond the narrower one's.
            for b in pieces {
                let others = [1.0, -1.0].map(|sign| sign * b.spectrum.sample_rate_hz());
                bounds_hz
                    .extend(others.map(|other| (a.center_hz * other + b.center_hz * rate) / (rate + other)));
            }
        }
        bounds_hz.retain(|hz| hz.is_finite());
        bounds_hz.sort_by(f64::total_cmp);
        bounds_hz.dedup();
        let mut parts: Vec<Part> = Vec::new();
        for &[low_hz, high_hz] in bounds_hz.array_windows() {
            let hz = low_hz.midpoint(high_hz);
            let holders = pieces.iter().filter(|piece| piece.held_hz().contains(&hz));
            let Some(&piece) = holders.min_by(|a, b| a.remoteness(hz).total_cmp(&b.remoteness(hz))) else {
                continue;
            };
            match parts.last_mut().filter(|last| std::ptr::eq(last.piece.spectrum, piece.spectrum)) {
                Some(last) => last.hz.end = high_hz,
                None => {
                    let gain_db = piece.full_scale_dbm.filter(|_| has_level).unwrap_or(0.0);
                    parts.push(Part { piece, hz: low_hz..high_hz, gain: power_ratio(gain_db) });
                }
            }
        }
        Self { parts, has_level }
    }

    /// The unbroken ranges that it holds, from the lowest up.
    pub fn ranges_hz(&self) -> impl Iterator<Item = Range<f64>> {
        let runs = self.parts.chunk_by(|low, high| high.hz.start - low.hz.end <= ROUNDING_HZ);
        runs.map(|run| run[0].hz.start - ROUNDING_HZ..run[run.len() - 1].hz.end + ROUNDING_HZ)
    }

    pub fn covers(&self, hz: &Range<f64>) -> bool {
        self.ranges_hz().any(|held| held.start <= hz.start && hz.end <= held.end)
    }

    fn parts_in(&self, hz: &Range<f64>) -> impl Iterator<Item = &Part<'a>> {
        self.parts.iter().filter(|part| part.hz.start < hz.end && hz.start < part.hz.end)
    }

    /// The widest bin within `hz`.
    pub fn bin_hz(&self, hz: &Range<f64>) -> f64 {
        self.parts_in(hz).map(|part| part.piece.spectrum.step_hz()).fold(0.0, f64::max)
    }

    /// The power through a square filter, as far as that is held.
    pub fn power(&self, hz: &Range<f64>) -> f64 {
        self.parts_in(hz).map(|part| part.power(hz)).sum()
    }

    /// The frequency below which lies `share` of the power within `hz`.
    pub fn quantile_hz(&self, hz: &Range<f64>, share: f64) -> Option<f64> {
        let mut left = share * self.power(hz);
        for part in self.parts_in(hz) {
            let power = part.power(hz);
            if left < power {
                let own = part.own(hz);
                let own_hz = part.piece.spectrum.quantile_hz(own.start, own.end, left / power)?;
                return Some(own_hz - part.piece.error_hz + part.piece.center_hz);
            }
            left -= power;
        }
        None
    }

    /// The band within `hz` that leaves 0.5 % of the power on each side (TS 38.141-1 6.6.2.4.2).
    pub fn occupied_hz(&self, hz: &Range<f64>) -> Option<f64> {
        Some((self.quantile_hz(hz, 0.995)? - self.quantile_hz(hz, 0.005)?).round())
    }
}
