//! How alike the antennas of a tapped delay line fade (TS 38.104 G.2.3).

use std::fmt;

use super::panel::{Geometry, MOST_ANTENNAS, Panel};
use crate::Complex32;
use crate::dsp::phasor;

/// How alike the antennas of a tapped delay line fade.
///
/// Without a [`Panel`] they are linear arrays (TS 38.104 table G.2.3.1.2-1). With one they are the cross-polarised
/// arrays of G.2.3.2, with the levels of TS 38.101-4 B.2.3.2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correlation {
    /// Not at all.
    #[default]
    Low,
    /// By 0.3 at the transmitter and 0.9 at the receiver. Panels: 0.3 at the base station, 0.6 at the device, and 0.2
    /// between polarisations.
    Medium,
    /// By 0.9 at both. Panels: also by 0.3 between polarisations.
    High,
}

impl fmt::Display for Correlation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Low => "low",
            Self::Medium => "medium",
            Self::High => "high",
        })
    }
}

/// A lower triangular matrix.
type Root = Vec<Vec<f32>>;

/// Turns independent values, as `[receiver][transmitter]`, into correlated ones.
#[derive(Clone, Debug)]
pub(super) struct Mixer {
    at_transmitter: Root,
    at_receiver: Root,
    panels: Option<Panels>,
}

#[derive(Clone, Debug)]
struct Panels {
    station: Panel,
    device: Panel,
    is_uplink: bool,
    /// Between the base station's two polarisations.
    gamma: f32,
    /// The phase of each of the base station's antennas, which points its beam.
    steering: [Complex32; MOST_ANTENNAS],
}

impl Mixer {
    /// `None` if the antennas are independent.
    pub fn new(
        level: Correlation,
        geometry: &Geometry,
        transmitters: usize,
        receivers: usize,
    ) -> Option<Self> {
        let ([at_transmitter, at_receiver], [alpha, beta, gamma]) = match level {
            Correlation::Low => return None,
            Correlation::Medium => ([0.3, 0.9], [0.3, 0.6, 0.2]),
            Correlation::High => ([0.9, 0.9], [0.9, 0.9, 0.3]),
        };
        if !geometry.has_panel() {
            return Some(Self {
                at_transmitter: linear_root(at_transmitter, transmitters),
                at_receiver: linear_root(at_receiver, receivers),
                panels: None,
            });
        }
        let [station, device] = geometry.station_and_device(transmitters, receivers);
        let mut roots = [panel_root(alpha, &station), panel_root(beta, &device)];
        if geometry.is_uplink {
            roots.reverse();
        }
        let [at_transmitter, at_receiver] = roots;
        let steering = [Complex32::ONE; MOST_ANTENNAS];
        let panels = Panels { station, device, is_uplink: geometry.is_uplink, gamma: gamma as f32, steering };
        Some(Self { at_transmitter, at_receiver, panels: Some(panels) })
    }

    /// Points a panel's beam anywhere, lest one precoder always be the best (TS 38.101-4 B.2.3.2.3).
    pub fn redraw(&mut self, uniform: &mut dyn FnMut() -> f64) {
        let Some(Panels { station, steering, .. }) = &mut self.panels else { return };
        let per_column = uniform();
        let per_row = uniform();
        for (phase, element) in steering.iter_mut().zip(station.elements()) {
            *phase = phasor(per_column * element.column as f64 + per_row * element.row as f64);
        }
    }

    pub fn mix(&self, values: &mut [Complex32]) {
        let transmitters = self.at_transmitter.len();
        // From the last to the first, as each needs only those before it.
        for row in values.chunks_mut(transmitters) {
            for (tx, weights) in self.at_transmitter.iter().enumerate().rev() {
                row[tx] = weights.iter().zip(&*row).map(|(weight, value)| value * weight).sum();
            }
        }
        for (rx, weights) in self.at_receiver.iter().enumerate().rev() {
            for tx in 0..transmitters {
                let column = values[tx..].iter().step_by(transmitters);
                values[rx * transmitters + tx] =
                    weights.iter().zip(column).map(|(weight, value)| value * weight).sum();
            }
        }
        if let Some(panels) = &self.panels {
            panels.mix(values);
        }
        self.steer(values);
    }

    /// Points the base station's beam, if it has a panel.
    pub fn steer(&self, values: &mut [Complex32]) {
        let Some(panels) = &self.panels else { return };
        let transmitters = self.at_transmitter.len();
        for (pair, value) in values.iter_mut().enumerate() {
            *value *=
                panels.steering[if panels.is_uplink { pair / transmitters } else { pair % transmitters }];
        }
    }
}

impl Panels {
    /// Applies the polarisation correlation matrix of table G.2.3.2.1-1.
    fn mix(&self, values: &mut [Complex32]) {
        let [stations, devices] = [&self.station, &self.device].map(Panel::antennas);
        let pair = |at_station: usize, at_device: usize| match self.is_uplink {
            true => at_station * devices + at_device,
            false => at_device * stations + at_station,
        };
        let own_share = (1.0 - self.gamma * self.gamma).sqrt();
        for (at_device, element) in self.device.elements().enumerate() {
            let gamma = if element.polarization == 0 { -self.gamma } else { self.gamma };
            for (second, _) in self.station.elements().enumerate().filter(|(_, own)| own.polarization == 1) {
                let first = values[pair(second - self.station.columns * self.station.rows, at_device)];
                let value = &mut values[pair(second, at_device)];
                *value = first * gamma + *value * own_share;
            }
        }
    }
}

/// The Cholesky factor of the matrix of a linear array whose ends correlate by `coefficient` (G.2.3.1.1).
fn linear_root(coefficient: f64, antennas: usize) -> Root {
    let mut root: Vec<Vec<f64>> = Vec::new();
    for row in 0..antennas {
        let mut own: Vec<f64> = Vec::new();
        for (column, earlier) in root.iter().enumerate() {
            let wanted = coefficient.powf(((row - column) as f64 / (antennas - 1) as f64).powi(2));
            // Eight antennas that correlate by 0.9 give a matrix that is singular but for this.
            let rest = wanted / (1.0 + 1e-7) - own.iter().zip(earlier).map(|(a, b)| a * b).sum::<f64>();
            own.push(rest / earlier[column]);
        }
        own.push((1.0 - own.iter().map(|value| value * value).sum::<f64>()).sqrt());
        root.push(own);
    }
    root.iter().map(|row| row.iter().map(|&value| value as f32).collect()).collect()
}

/// The Kronecker product of a linear array's factors along the rows and along the columns, for each polarisation.
fn panel_root(coefficient: f64, panel: &Panel) -> Root {
    let [across, upward] = [panel.columns, panel.rows].map(|count| linear_root(coefficient, count));
    let entry = |root: &Root, row: usize, column: usize| root[row].get(column).copied().unwrap_or(0.0);
    let rows = panel.elements().enumerate().map(|(index, own)| {
        let weights = panel.elements().take(index + 1).map(|other| {
            let is_alike = own.panel == other.panel && own.polarization == other.polarization;
            f32::from(is_alike)
                * entry(&across, own.column, other.column)
                * entry(&upward, own.row, other.row)
        });
        weights.collect()
    });
    rows.collect()
}
