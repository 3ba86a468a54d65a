//! The results of the tests that need no demodulation, and the data behind their plots.

use serde::Serialize;

use crate::requirements::Source;
use crate::text::listed;

/// One adjacent channel, outside the carriers or in a gap between them.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Neighbour {
    /// A key of `aclr_db`. In the first gap, `gap1_upper1` lies next above the carriers below it, and `gap1_lower1`
    /// next below those above it.
    pub name: String,
    /// The filter's centre above the capture's 0 Hz.
    pub center_hz: f64,
    /// The filter's width.
    pub bandwidth_hz: f64,
    /// Whether the ratio is that of both carriers beside the gap together (CACLR).
    pub is_cumulative: bool,
    /// The wanted power over that in the filter.
    pub ratio_db: Option<f64>,
    /// The power in the filter.
    pub power_dbm: Option<f64>,
    /// The least ratio; `None` if this neighbour is not judged.
    pub min_db: Option<f64>,
    /// The power up to which it passes whatever the ratio.
    pub max_dbm: Option<f64>,
    #[serde(skip)]
    pub(crate) source: Source,
}

/// The emissions against their mask. Offsets count from the centre of all carriers.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MaskResult {
    /// How far the worst place lies under its limit; negative fails.
    pub margin_db: f64,
    /// The filter's centre there.
    pub worst_offset_hz: f64,
    /// From the lowest up.
    pub segments: Vec<MaskSegment>,
    /// The ranges of the filter's centre that were not measured.
    pub unseen_hz: Vec<[f64; 2]>,
    /// Whether all up to the start of both last segments was measured, as a pass needs.
    pub is_sufficient: bool,
}

impl MaskResult {
    pub(crate) fn unseen_text(&self) -> String {
        let megahertz = |hz: f64| (hz / 1e4).round() / 100.0;
        let range = |&[from, to]: &[f64; 2]| format!("from {:+} to {:+} MHz", megahertz(from), megahertz(to));
        listed(&self.unseen_hz.iter().map(range).collect::<Vec<_>>())
    }
}

/// One row of a mask, on one side. The figures are `None` if none of it was measured.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MaskSegment {
    /// The filter's lowest centre.
    pub from_hz: f64,
    /// Its highest.
    pub to_hz: f64,
    /// The filter's width.
    pub bandwidth_hz: f64,
    /// The filter's centre where the margin is least.
    pub worst_offset_hz: Option<f64>,
    /// The power in the filter there.
    pub worst_level_dbm: Option<f64>,
    /// The limit there.
    pub limit_dbm: Option<f64>,
    /// The limit less the level.
    pub margin_db: Option<f64>,
    /// Where the limit stands.
    pub clause: String,
}

/// The way of the filter through a measured part of a mask's segment. Each point is the worst of those near it.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MaskTrace {
    /// The filter's centre, from the centre of all carriers.
    pub offset_hz: Vec<f64>,
    /// The power in it.
    pub level_dbm: Vec<f32>,
    /// Its limit.
    pub limit_dbm: Vec<f32>,
}

/// Power against time.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PowerTrace {
    /// The first point's time in the capture.
    pub first_s: f64,
    /// The time between points.
    pub step_s: f64,
    /// The mean power around each point.
    pub dbfs: Vec<f32>,
    /// The most that is allowed.
    pub limit_dbfs: Option<f64>,
}
