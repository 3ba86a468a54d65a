//! Antenna arrays (TR 38.901 7.3), and how they stand to the channel.

use num_complex::Complex64;

use crate::dsp::phasor;
use crate::{Complex32, ConfigError};

/// As many as a CSI-RS has ports.
pub(super) const MOST_ANTENNAS: usize = 32;
pub(super) const MOST_PAIRS: usize = MOST_ANTENNAS * MOST_ANTENNAS;
/// In wavelengths. Beyond it no wave is plane across an array.
const WIDEST_SPACING: f64 = 1000.0;
/// Table 7.3-1.
const BEAMWIDTH_DEG: f64 = 65.0;
const FRONT_TO_BACK_DB: f64 = 30.0;

/// How an element's gain depends on the direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ElementPattern {
    /// Not at all.
    #[default]
    Isotropic,
    /// 65 degrees wide and 30 dB down at the back (TR 38.901 table 7.3-1).
    Sector,
}

/// A rectangular array of antennas, or several side by side (TR 38.901 7.3).
///
/// Antennas are counted as the ports of the codebooks are: up each column, then across the columns, then the second
/// polarisation, then the next panel. So `columns` is N1 and `rows` is N2.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Panel {
    /// Side by side. Default: 1.
    pub columns: usize,
    /// One above the other. Default: 1.
    pub rows: usize,
    /// The antennas at each place, 1 or 2. Default: 2.
    pub polarizations: usize,
    /// Between columns and between rows, in wavelengths. Default: 0.5.
    pub spacing: [f64; 2],
    /// Of the first polarisation from the vertical; the second has 90 degrees less. Default: 45 for two, 0 for one.
    pub slant_deg: Option<f64>,
    /// Default: isotropic.
    pub pattern: ElementPattern,
    /// The azimuth that it faces. Default: 0, where the tables of the CDL models have the device.
    pub bearing_deg: f64,
    /// Positive is down. Default: 0.
    pub downtilt_deg: f64,
    /// How many such panels stand side by side, and one above the other. Default: 1.
    pub panels: [usize; 2],
    /// Between their centres, in wavelengths. Default: with no gap.
    pub panel_spacing: Option<[f64; 2]>,
}

impl Default for Panel {
    fn default() -> Self {
        Self {
            columns: 1,
            rows: 1,
            polarizations: 2,
            spacing: [0.5; 2],
            slant_deg: None,
            pattern: ElementPattern::Isotropic,
            bearing_deg: 0.0,
            downtilt_deg: 0.0,
            panels: [1; 2],
            panel_spacing: None,
        }
    }
}

/// In radians.
#[derive(Clone, Copy)]
pub(super) struct Direction {
    pub azimuth: f64,
    pub zenith: f64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Element {
    pub row: usize,
    pub column: usize,
    pub polarization: usize,
    pub panel: usize,
}

/// What a panel makes of a plane wave.
pub(super) struct PanelResponse {
    /// The θ and φ components of each polarisation, in the global system.
    pub fields: [[f32; 2]; 2],
    /// From each antenna's place.
    pub phases: [Complex32; MOST_ANTENNAS],
}

impl Panel {
    /// One row of cross-polarised pairs, or for an odd number of `antennas` one of vertical elements.
    pub fn row(antennas: usize) -> Self {
        let polarizations = 2 - antennas % 2;
        Self { columns: antennas / polarizations, polarizations, ..Self::default() }
    }

    /// The number of antennas.
    pub fn antennas(&self) -> usize {
        [self.rows, self.polarizations, self.panels[0], self.panels[1]]
            .into_iter()
            .fold(self.columns, usize::saturating_mul)
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        ConfigError::check_range("polarizations", self.polarizations, 1..=2, "TR 38.901 7.3")?;
        ConfigError::check_range("", self.antennas(), 1..=MOST_ANTENNAS, "antennas in all")?;
        for (key, spacing) in [("spacing", Some(self.spacing)), ("panel_spacing", self.panel_spacing)] {
            for wavelengths in spacing.into_iter().flatten() {
                ConfigError::check_range(key, wavelengths, 0.0..=WIDEST_SPACING, "in wavelengths")?;
            }
        }
        check_angle("slant_deg", self.slant_deg)?;
        check_angle("bearing_deg", Some(self.bearing_deg))?;
        check_angle("downtilt_deg", Some(self.downtilt_deg))
    }

    /// Whether it says more than how many antennas there are in each dimension.
    pub(super) fn has_shape(&self) -> bool {
        let Self { columns, rows, polarizations, panels, .. } = *self;
        *self != Self { columns, rows, polarizations, panels, ..Self::default() }
    }

    pub(super) fn elements(&self) -> impl Iterator<Item = Element> {
        let next = |&(mut element): &Element| {
            element.row += 1;
            if element.row == self.rows {
                element.row = 0;
                element.column += 1;
            }
            if element.column == self.columns {
                element.column = 0;
                element.polarization += 1;
            }
            if element.polarization == self.polarizations {
                element.polarization = 0;
                element.panel += 1;
            }
            Some(element)
        };
        std::iter::successors(Some(Element::default()), next).take(self.antennas())
    }

    pub(super) fn respond(&self, direction: Direction) -> PanelResponse {
        let (sin_tilt, cos_tilt) = self.downtilt_deg.to_radians().sin_cos();
        let (sin_zenith, cos_zenith) = direction.zenith.sin_cos();
        let (sin_azimuth, cos_azimuth) = (direction.azimuth - self.bearing_deg.to_radians()).sin_cos();
        // The direction in the panel's own system, which faces along x (equations 7.1-7 and 7.1-8).
        let x = cos_tilt * sin_zenith * cos_azimuth - sin_tilt * cos_zenith;
        let y = sin_zenith * sin_azimuth;
        let z = cos_tilt * cos_zenith + sin_tilt * sin_zenith * cos_azimuth;
        let amplitude = match self.pattern {
            ElementPattern::Isotropic => 1.0,
            ElementPattern::Sector => {
                let cuts = [y.atan2(x), z.clamp(-1.0, 1.0).asin()];
                let loss_db: f64 =
                    cuts.iter().map(|angle| 12.0 * (angle.to_degrees() / BEAMWIDTH_DEG).powi(2)).sum();
                10f64.powf(-loss_db.min(FRONT_TO_BACK_DB) / 20.0)
            }
        };
        // Model 2 of 7.3.2, turned into the global system by the angle of equation 7.1-15.
        let psi = (sin_tilt * sin_azimuth).atan2(cos_tilt * sin_zenith - sin_tilt * cos_zenith * cos_azimuth);
        let slant_deg = self.slant_deg.unwrap_or(if self.polarizations == 2 { 45.0 } else { 0.0 });
        let field = Complex64::from_polar(amplitude, slant_deg.to_radians() + psi);
        let [theta, phi] = [field.re as f32, field.im as f32];
        PanelResponse { fields: [[theta, phi], [phi, -theta]], phases: self.phases(y, z) }
    }

    /// For a wave whose direction has the components `y` along the rows and `z` along the columns.
    fn phases(&self, y: f64, z: f64) -> [Complex32; MOST_ANTENNAS] {
        let [across, upward] = self.spacing;
        let [panel_across, panel_upward] =
            self.panel_spacing.unwrap_or([across * self.columns as f64, upward * self.rows as f64]);
        let per_column = phasor(y * across);
        let per_row = phasor(z * upward);
        let mut phases = [Complex32::ONE; MOST_ANTENNAS];
        for (index, element) in self.elements().enumerate().skip(1) {
            phases[index] = match element {
                Element { row: 1.., .. } => phases[index - 1] * per_row,
                Element { column: 1.., .. } => phases[index - self.rows] * per_column,
                Element { polarization: 1.., .. } => phases[index - self.rows * self.columns],
                Element { panel, .. } => {
                    let [column, row] =
                        [panel / self.panels[1], panel % self.panels[1]].map(|count| count as f64);
                    phasor(y * panel_across * column + z * panel_upward * row)
                }
            };
        }
        phases
    }
}

pub(super) fn check_angle(key: &str, degrees: Option<f64>) -> Result<(), ConfigError> {
    ConfigError::check_range(key, degrees.unwrap_or(0.0), -360.0..=360.0, "in degrees").map(drop)
}

/// The two ends of a channel.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Geometry {
    /// Default: a [row](Panel::row).
    pub tx_panel: Option<Panel>,
    /// Default: a [row](Panel::row).
    pub rx_panel: Option<Panel>,
    /// Whether the device transmits. The same draw of a CDL model is then the transpose of the downlink's.
    pub is_uplink: bool,
    /// The azimuth towards which the device moves in a CDL model. Default: each draw has its own.
    pub travel_deg: Option<f64>,
}

impl Geometry {
    pub(super) fn has_panel(&self) -> bool {
        self.tx_panel.or(self.rx_panel).is_some()
    }

    pub(super) fn station_and_device(&self, transmitters: usize, receivers: usize) -> [Panel; 2] {
        let tx = self.tx_panel.unwrap_or(Panel::row(transmitters));
        let rx = self.rx_panel.unwrap_or(Panel::row(receivers));
        if self.is_uplink { [rx, tx] } else { [tx, rx] }
    }
}
