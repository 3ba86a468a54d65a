//! What a spectrum shows of a transmitter: occupied bandwidth (TS 38.141-1 6.6.2), ACLR (6.6.3) and the mask (6.6.4).

use serde::Serialize;

use super::joined::JoinedSpectrum;
use super::mask;
use crate::measure::{MaskResult, MaskTrace, Neighbour, level_db};
use crate::receive::figures::{Aclr, AclrBand};
use crate::requirements::{AdjacentChannel, Filter, Mask, OccupiedBandwidth, Requirements, Side};
use crate::text::decibels;

/// The ratio that stands for an empty neighbour.
const MOST_RATIO_DB: f64 = 200.0;
/// The window spreads a carrier over so many bins, which must not reach its neighbour's filter.
const SPREAD_BINS: f64 = 4.0;
/// With so many bins in a channel, the window spreads less than 0.5 % of a carrier's power past its edge.
const OCCUPIED_BINS: f64 = 100.0;

/// The figures of the spectrum that have limits.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Emissions {
    /// The ratios outside the carriers.
    pub aclr_db: Aclr,
    /// Those and the ones in gaps, each with its filter, power and limits.
    pub adjacent_channels: Vec<Neighbour>,
    /// The occupied bandwidth of each carrier, and then that of contiguous carriers together.
    pub occupied_bandwidths: Vec<OccupiedBand>,
    /// `None` unless the level is known.
    pub mask: Option<MaskResult>,
    #[serde(skip)]
    pub(crate) mask_traces: Vec<MaskTrace>,
}

/// The band that holds 99 % of some carriers' power.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OccupiedBand {
    /// The carriers, from 0.
    pub carriers: Vec<usize>,
    /// The band's width.
    pub obw_hz: Option<f64>,
    /// Whether all of the standard's span was captured, as a pass needs.
    pub is_sufficient: bool,
    /// Whether the bins are narrow enough not to widen it.
    #[serde(skip)]
    pub(crate) is_resolved: bool,
    #[serde(skip)]
    pub(crate) limit: OccupiedBandwidth,
}

/// The filters and limits of one transmitter.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct EmissionTests {
    pub requirements: Requirements,
    channels: Vec<AdjacentChannel>,
    bandwidths: Vec<OccupiedBandwidth>,
    /// `None` at an unknown level, or if the declaration does not settle it.
    mask: Option<Mask>,
}

impl EmissionTests {
    pub fn new(requirements: Requirements, has_level: bool) -> Self {
        Self {
            channels: requirements.adjacent_channels(),
            bandwidths: requirements.occupied_bandwidths(),
            mask: has_level.then(|| requirements.mask().ok()).flatten(),
            requirements,
        }
    }

    /// The widest bins that serve: half a subcarrier, and a part of the narrowest filter.
    pub fn resolution_hz(&self) -> f64 {
        let carriers = self.requirements.carriers().iter();
        let segments = self.mask.iter().flat_map(|mask| &mask.segments);
        (carriers.map(|carrier| carrier.bandwidth.numerology().spacing_hz() / 2.0))
            .chain(segments.map(|segment| segment.bandwidth_hz / mask::WANTED_BINS))
            .fold(f64::INFINITY, f64::min)
    }

    pub fn measure(&self, spectrum: &JoinedSpectrum) -> Emissions {
        let adjacent_channels: Vec<Neighbour> =
            self.channels.iter().map(|channel| neighbour(spectrum, channel)).collect();
        let ratio = |name: &str| adjacent_channels.iter().find(|own| own.name == name)?.ratio_db;
        let mask = self.mask.as_ref().filter(|_| spectrum.has_level);
        let (mask, traces) = mask.and_then(|mask| mask::measure(spectrum, mask, &self.requirements)).unzip();
        Emissions {
            aclr_db: Aclr {
                lower1: ratio("lower1"),
                upper1: ratio("upper1"),
                lower2: ratio("lower2"),
                upper2: ratio("upper2"),
                eutra_lower1: ratio("eutra_lower1"),
                eutra_upper1: ratio("eutra_upper1"),
                eutra_lower2: ratio("eutra_lower2"),
                eutra_upper2: ratio("eutra_upper2"),
            },
            adjacent_channels,
            occupied_bandwidths: self
                .bandwidths
                .iter()
                .map(|own| self.occupied_band(spectrum, own))
                .collect(),
            mask,
            mask_traces: traces.unwrap_or_default(),
        }
    }

    fn occupied_band(&self, spectrum: &JoinedSpectrum, limit: &OccupiedBandwidth) -> OccupiedBand {
        let carriers = self.requirements.carriers();
        let lowest = carriers[limit.carriers[0]];
        let highest = carriers[limit.carriers[limit.carriers.len() - 1]];
        // The span ends halfway to another carrier's channel.
        let mut span_hz = limit.span.range_hz();
        for other in carriers {
            if other.offset_hz < lowest.offset_hz {
                span_hz.start =
                    span_hz.start.max(other.edge_hz(Side::Upper).midpoint(lowest.edge_hz(Side::Lower)));
            } else if other.offset_hz > highest.offset_hz {
                span_hz.end =
                    span_hz.end.min(other.edge_hz(Side::Lower).midpoint(highest.edge_hz(Side::Upper)));
            }
        }
        OccupiedBand {
            carriers: limit.carriers.clone(),
            obw_hz: spectrum.occupied_hz(&span_hz),
            is_sufficient: spectrum.covers(&span_hz),
            is_resolved: OCCUPIED_BINS * spectrum.bin_hz(&span_hz) <= limit.max_hz,
            limit: limit.clone(),
        }
    }

    /// For a plot: the filters of the carriers and of the NR neighbours that `spectrum` holds, moved by `error_hz`.
    pub fn bands(&self, spectrum: &JoinedSpectrum, error_hz: f64) -> Vec<AclrBand> {
        let carriers = self.requirements.carriers().iter().map(|carrier| ("carrier", carrier.filter()));
        let channels = self.channels.iter().filter(|channel| {
            !channel.name.starts_with("eutra") && spectrum.covers(&channel.filter.range_hz())
        });
        let band = |(name, filter): (&str, Filter)| AclrBand {
            name: name.to_owned(),
            low_hz: filter.range_hz().start + error_hz,
            high_hz: filter.range_hz().end + error_hz,
        };
        carriers.chain(channels.map(|channel| (channel.name.as_str(), channel.filter))).map(band).collect()
    }
}

fn neighbour(spectrum: &JoinedSpectrum, channel: &AdjacentChannel) -> Neighbour {
    let Filter { center_hz, width_hz } = channel.filter;
    let power = |filter: &Filter| {
        Some(filter.range_hz()).filter(|hz| spectrum.covers(hz)).map(|hz| spectrum.power(&hz))
    };
    let is_resolved = channel.references.iter().all(|own| {
        let clearance_hz = (own.center_hz - center_hz).abs() - own.width_hz.midpoint(width_hz);
        SPREAD_BINS * spectrum.bin_hz(&own.range_hz()) <= clearance_hz
    });
    let leaked = power(&channel.filter).filter(|_| is_resolved);
    let wanted = channel.references.iter().map(power).sum::<Option<f64>>().filter(|&power| power > 0.0);
    Neighbour {
        name: channel.name.clone(),
        center_hz,
        bandwidth_hz: width_hz,
        is_cumulative: channel.references.len() > 1,
        ratio_db: wanted.zip(leaked).map(|(wanted, leaked)| decibels(wanted / leaked).min(MOST_RATIO_DB)),
        power_dbm: leaked.filter(|_| spectrum.has_level).map(level_db),
        min_db: channel.min_db,
        max_dbm: channel.max_dbm,
        source: channel.source,
    }
}
