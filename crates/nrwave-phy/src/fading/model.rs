//! What a propagation channel is, before it is drawn.

use std::fmt;
use std::sync::Arc;

use super::cluster_tables::ClusterTable;
use super::given::{Given, GivenPath};
use super::panel::{Geometry, check_angle};
use super::train::Train;
use crate::ConfigError;
use crate::carrier::Numerology;

/// Given paths that move have shown what they can after this many periods of their largest Doppler shift.
const GIVEN_PERIODS: f64 = 100.0;

/// One tap of a delay profile.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// After the first path.
    pub delay_s: f64,
    /// Its share of the mean power, between isotropic antennas.
    pub power: f64,
    /// Whether it is a single wave such as a line of sight, which does not fade.
    pub is_direct: bool,
}

/// What makes the paths' gains.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Static,
    /// It `follows_spacing` unless its name gives the Doppler shift.
    Train {
        train: Train,
        follows_spacing: bool,
    },
    Taps {
        is_satellite: bool,
    },
    Clusters(&'static ClusterTable),
    Given(Arc<Given>),
}

/// A channel's paths and Doppler shift. It is parsed from a name such as `TDLA30-10`, `TDL-C100-50`, `CDL-C300-5`,
/// `NTN-TDLC5-200` or `HST1-NR350`, or made [from paths](Self::from_paths). The default is `AWGN`.
#[derive(Clone, Debug, PartialEq)]
pub struct PropagationModel {
    name: Arc<str>,
    paths: Arc<[Path]>,
    doppler_hz: f64,
    kind: Kind,
    geometry: Arc<Geometry>,
}

impl PropagationModel {
    pub(super) fn new(name: &str, kind: Kind, paths: Arc<[Path]>, doppler_hz: f64) -> Self {
        Self { name: name.into(), paths, doppler_hz, kind, geometry: Arc::default() }
    }

    pub(super) fn unfaded(name: &str, kind: Kind, doppler_hz: f64) -> Self {
        Self::new(name, kind, [Path { delay_s: 0.0, power: 1.0, is_direct: true }].into(), doppler_hz)
    }

    /// A channel of up to 4096 `paths`, as from a ray tracer. Like every other, it has no delay and no
    /// [gain](Self::removed_gain_db) of its own: the earliest path comes at once, and the mean gain is 1.
    pub fn from_paths(paths: &[GivenPath]) -> Result<Self, ConfigError> {
        let given = Given::new(paths)?;
        let taps = paths.iter().map(|path| Path {
            delay_s: path.delay_s - given.first_delay_s,
            power: path.power() / given.power,
            is_direct: true,
        });
        let taps = taps.collect();
        let doppler_hz = paths.iter().map(|path| path.doppler_hz.abs()).fold(0.0, f64::max);
        Ok(Self::new("given paths", Kind::Given(Arc::new(given)), taps, doppler_hz))
    }

    /// The same between other ends. A CDL model takes all of `geometry`. A TDL model has no directions, and takes only
    /// the panels' counts, for its [`Correlation`](super::Correlation).
    pub fn with_geometry(self, geometry: Geometry) -> Result<Self, ConfigError> {
        let refusal = |key: &str, lack: &str| {
            Err(ConfigError::new(key, format!("{self} has no {lack}; use a CDL model, such as CDL-C300-5")))
        };
        for (key, panel) in [("tx_panel", geometry.tx_panel), ("rx_panel", geometry.rx_panel)] {
            let Some(panel) = panel else { continue };
            panel.check().map_err(|error| error.within(key))?;
            match self.kind {
                Kind::Clusters(_) => {}
                Kind::Taps { .. } if !panel.has_shape() => {}
                Kind::Taps { .. } => return refusal(key, "directions, and takes only a panel's counts"),
                _ => return refusal(key, "panels"),
            }
        }
        check_angle("travel_deg", geometry.travel_deg)?;
        if geometry.travel_deg.is_some() && !matches!(self.kind, Kind::Clusters(_)) {
            return refusal("travel_deg", "directions");
        }
        Ok(Self { geometry: Arc::new(geometry), ..self })
    }

    /// The same for a signal of `numerology`. Only a train whose name gives no Doppler shift changes: it starts with
    /// that of tables G.3-1 and G.3-2 for 15 kHz, and has that for 30 kHz at any wider spacing.
    #[must_use]
    pub fn at_spacing(self, numerology: Numerology) -> Self {
        let Kind::Train { train, follows_spacing: true } = self.kind else { return self };
        Self { doppler_hz: train.doppler_hz[usize::from(numerology.khz() > 15)], ..self }
    }

    /// The same with all paths later by `delay_s`, as from a device without a timing advance.
    #[doc(hidden)]
    #[must_use]
    pub fn delayed(self, delay_s: f64) -> Self {
        let paths = self.paths.iter().map(|path| Path { delay_s: path.delay_s + delay_s, ..*path }).collect();
        Self { paths, ..self }
    }

    pub(super) fn kind(&self) -> &Kind {
        &self.kind
    }

    /// Its two ends.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The number of transmitting antennas, if a panel or given paths settle it.
    pub fn transmitters(&self) -> Option<usize> {
        self.given().map(|given| given.transmitters).or(self.geometry.tx_panel.map(|panel| panel.antennas()))
    }

    /// The number of receiving antennas, if a panel or given paths settle it.
    pub fn receivers(&self) -> Option<usize> {
        self.given().map(|given| given.receivers).or(self.geometry.rx_panel.map(|panel| panel.antennas()))
    }

    fn given(&self) -> Option<&Given> {
        if let Kind::Given(given) = &self.kind { Some(given) } else { None }
    }

    /// The mean gain that [given paths](Self::from_paths) had before they were scaled, and otherwise 0.
    pub fn removed_gain_db(&self) -> f64 {
        self.given().map_or(0.0, |given| 10.0 * given.power.log10())
    }

    /// The taps.
    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    /// The largest Doppler shift.
    pub fn doppler_hz(&self) -> f64 {
        self.doppler_hz
    }

    /// The delay of the last path.
    pub fn longest_delay_s(&self) -> f64 {
        self.paths.iter().map(|path| path.delay_s).fold(0.0, f64::max)
    }

    /// Whether this is `AWGN`, which has one path and no fading (TS 38.104 G.1).
    pub fn is_static(&self) -> bool {
        self.kind == Kind::Static
    }

    /// Whether this is `AWGN` or a train, whose antennas are joined by a fixed DFT matrix.
    #[doc(hidden)]
    pub fn has_fixed_matrix(&self) -> bool {
        matches!(self.kind, Kind::Static | Kind::Train { .. })
    }

    /// For a model that moves but has only one draw, the time in which it goes through all its states.
    #[doc(hidden)]
    pub fn course_s(&self) -> Option<f64> {
        match self.kind {
            Kind::Train { train, .. } => Some(train.period_s()),
            Kind::Given(_) => Some(GIVEN_PERIODS / self.doppler_hz).filter(|time_s| time_s.is_finite()),
            _ => None,
        }
    }
}

impl Default for PropagationModel {
    fn default() -> Self {
        Self::unfaded("AWGN", Kind::Static, 0.0)
    }
}

impl fmt::Display for PropagationModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}
