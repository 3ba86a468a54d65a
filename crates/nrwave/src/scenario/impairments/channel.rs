//! The keys of `[impairments]` that describe the propagation channel.

use nrwave_phy::ConfigError;
use nrwave_phy::fading::{ElementPattern, Fading, Geometry, GivenPath, Panel, PropagationModel};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::Impairments;
use crate::Complex32;
use crate::scenario::keys::{Link, Weight};
use crate::scenario::{Component, DerivedValue};
use crate::text::{json_schema_for, named_enum};

/// As many as the receivers combine.
const MOST_RECEIVERS: usize = 8;

named_enum! {
    pub(crate) enum PatternName {
        Isotropic = "isotropic",
        Sector = "sector",
    }
}

/// A rectangular array of antennas (TR 38.901 7.3).
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PanelKeys {
    /// Side by side: the codebook's N1. Default: 1.
    columns: Option<usize>,
    /// One above the other: the codebook's N2. Default: 1.
    rows: Option<usize>,
    /// The antennas at each place, 1 or 2. Default: 2.
    polarizations: Option<usize>,
    /// Between columns and between rows, in wavelengths. Default: [0.5, 0.5].
    spacing: Option<[f64; 2]>,
    /// Of the first polarisation from the vertical; the second has 90 degrees less. Default: 45 for two, 0 for one.
    slant_deg: Option<f64>,
    /// Each element's: isotropic (default), or sector for that of table 7.3-1.
    pattern: Option<PatternName>,
    /// The azimuth that it faces. Default: 0.
    bearing_deg: Option<f64>,
    /// Positive is down. Default: 0.
    downtilt_deg: Option<f64>,
    /// How many such panels stand side by side, and one above the other. Default: [1, 1].
    panels: Option<[usize; 2]>,
    /// Between their centres, in wavelengths. Default: with no gap.
    panel_spacing: Option<[f64; 2]>,
}

impl PanelKeys {
    fn panel(&self) -> Panel {
        let mut panel = Panel::default();
        panel.columns = self.columns.unwrap_or(panel.columns);
        panel.rows = self.rows.unwrap_or(panel.rows);
        panel.polarizations = self.polarizations.unwrap_or(panel.polarizations);
        panel.spacing = self.spacing.unwrap_or(panel.spacing);
        panel.slant_deg = self.slant_deg;
        if self.pattern == Some(PatternName::Sector) {
            panel.pattern = ElementPattern::Sector;
        }
        panel.bearing_deg = self.bearing_deg.unwrap_or(panel.bearing_deg);
        panel.downtilt_deg = self.downtilt_deg.unwrap_or(panel.downtilt_deg);
        panel.panels = self.panels.unwrap_or(panel.panels);
        panel.panel_spacing = self.panel_spacing;
        panel
    }
}

/// One path of a channel, as from a ray tracer.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PathKeys {
    /// Only the differences between the paths count.
    delay_ns: f64,
    /// At any scale: a weight such as "0.5-0.5j", or a row of them for each receiving antenna.
    gain: Gains,
    /// Positive moves the signal up. Default: 0.
    #[serde(default)]
    doppler_hz: f64,
}

/// A row for each receiving antenna, or one weight alone.
#[derive(Clone, Debug, PartialEq)]
struct Gains(Vec<Vec<Complex32>>);

json_schema_for!(Gains, {
    "type": ["number", "string", "array"],
    "items": { "type": "array", "items": { "type": ["number", "string"] } },
});

impl<'de> Deserialize<'de> for Gains {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let rows: Result<Vec<Vec<Weight>>, _> = match toml::Value::deserialize(deserializer)? {
            toml::Value::Array(rows) if !rows.iter().all(toml::Value::is_array) => {
                let cure = "give a row for each receiving antenna, such as [[1, \"0.5j\"], [0, -1]]";
                return Err(de::Error::custom(cure));
            }
            rows @ toml::Value::Array(_) => rows.try_into(),
            alone => alone.try_into().map(|weight| vec![vec![weight]]),
        };
        let rows = rows.map_err(|error: toml::de::Error| de::Error::custom(error.message()))?;
        Ok(Self(rows.iter().map(|row| row.iter().map(|weight| weight.0).collect()).collect()))
    }
}

impl Serialize for Gains {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let text = |gain: &Complex32| format!("{}{:+}j", gain.re, gain.im);
        serializer.collect_seq(self.0.iter().map(|row| row.iter().map(text).collect::<Vec<_>>()))
    }
}

impl Impairments {
    /// The channel, between the ends of a downlink.
    pub(crate) fn model(&self) -> Result<Option<PropagationModel>, ConfigError> {
        let model = match (&self.channel, &self.paths) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => {
                return Err(ConfigError::new("paths", "give either these or a channel's name"));
            }
            (Some(name), None) => name.parse().map_err(|error: ConfigError| error.within("channel"))?,
            (None, Some(paths)) => {
                let given = |path: &PathKeys| {
                    GivenPath::new(1e-9 * path.delay_ns, path.gain.0.clone(), path.doppler_hz)
                };
                let paths: Vec<GivenPath> = paths.iter().map(given).collect();
                PropagationModel::from_paths(&paths).map_err(|error| error.within("paths"))?
            }
        };
        let mut geometry = Geometry::default();
        geometry.tx_panel = self.tx_panel.as_ref().map(PanelKeys::panel);
        geometry.rx_panel = self.rx_panel.as_ref().map(PanelKeys::panel);
        geometry.travel_deg = self.travel_deg;
        model.with_geometry(geometry).map(Some)
    }

    /// Whether every key that is given goes into the [`model`](Self::model).
    pub(crate) fn has_only_model(&self) -> bool {
        let Self { channel, paths, tx_panel, rx_panel, travel_deg, .. } = self.clone();
        *self == Self { channel, paths, tx_panel, rx_panel, travel_deg, ..Self::default() }
    }

    /// The antennas that receive a signal of `ports` through `model`.
    pub(crate) fn receivers(&self, model: &PropagationModel, ports: usize) -> usize {
        self.rx.or(model.receivers()).unwrap_or(ports)
    }

    pub(super) fn check_channel(&self, ports: usize) -> Result<(), ConfigError> {
        if let Some(model) = self.model()? {
            let receivers = self.receivers(&model, ports);
            ConfigError::check_range("rx", receivers, 1..=MOST_RECEIVERS, "antennas; TS 38.104 G.2.3.1")?;
            return Fading::check(&model, self.correlation.unwrap_or_default().into(), ports, receivers);
        }
        let given = [
            ("rx", self.rx.is_some()),
            ("correlation", self.correlation.is_some()),
            ("tx_panel", self.tx_panel.is_some()),
            ("rx_panel", self.rx_panel.is_some()),
            ("travel_deg", self.travel_deg.is_some()),
        ];
        given.iter().find(|(_, is_given)| *is_given).map_or(Ok(()), |(key, _)| {
            Err(ConfigError::new(*key, "it belongs to a channel; add one, such as channel = \"TDLA30-10\""))
        })
    }

    /// The channel in words, with where it is defined.
    pub(super) fn explain_channel(&self) -> Option<DerivedValue> {
        let model = self.model().ok()??;
        let name = self.channel.clone().unwrap_or_else(|| format!("{} given paths", model.paths().len()));
        let correlation = format!("{name}, {} correlation", self.correlation.unwrap_or_default());
        let (value, clause) = match model.to_string().get(..3) {
            _ if self.paths.is_some() => (name, "scaled to a mean gain of 1"),
            Some("CDL") => (name, "TR 38.901 7.7.1"),
            Some("HST") => (name, "TS 38.104 G.3"),
            Some("NTN") => (correlation, "TS 38.101-5 B.2"),
            _ => (correlation, "TS 38.104 annex G, TR 38.901 7.7.2"),
        };
        Some(super::row("channel", value, clause))
    }
}

impl Component {
    /// `model` as this carrier meets it: in its direction, and with a train's Doppler shift for its spacing.
    pub(crate) fn fit_channel(&self, model: &PropagationModel) -> Result<PropagationModel, ConfigError> {
        let mut geometry = *model.geometry();
        geometry.is_uplink = self.link == Link::Uplink;
        model.clone().at_spacing(self.carrier.numerology()).with_geometry(geometry)
    }
}
