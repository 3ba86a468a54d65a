//! Paths that the caller gives, as from a ray tracer.

use super::panel::MOST_ANTENNAS;
use super::rays::{Ray, Rays};
use crate::{Complex32, ConfigError};

pub(super) const MOST_DOPPLER_HZ: f64 = 20_000.0;
const MOST_PATHS: usize = 4096;
/// From the first path to the last: about that of the longest model with a name.
const LONGEST_DELAY_S: f64 = 200e-6;

/// One path of a channel that is [given](super::PropagationModel::from_paths).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GivenPath {
    /// From any instant that all paths share.
    pub delay_s: f64,
    /// At time 0 and at any scale, with a row for each receiving antenna and a column for each transmitting one.
    pub gains: Vec<Vec<Complex32>>,
    /// Positive moves the signal up.
    pub doppler_hz: f64,
}

impl GivenPath {
    /// From its three fields.
    pub fn new(delay_s: f64, gains: Vec<Vec<Complex32>>, doppler_hz: f64) -> Self {
        Self { delay_s, gains, doppler_hz }
    }

    /// The mean over the pairs of antennas.
    pub(super) fn power(&self) -> f64 {
        let gains = || self.gains.iter().flatten();
        gains().map(|gain| f64::from(gain.re).powi(2) + f64::from(gain.im).powi(2)).sum::<f64>()
            / gains().count() as f64
    }
}

/// Checked paths, with a mean gain of 1.
#[derive(Debug, PartialEq)]
pub(super) struct Given {
    pub transmitters: usize,
    pub receivers: usize,
    pub first_delay_s: f64,
    /// The mean gain as given.
    pub power: f64,
    pub rays: Rays,
}

impl Given {
    pub fn new(paths: &[GivenPath]) -> Result<Self, ConfigError> {
        ConfigError::check_range("", paths.len(), 1..=MOST_PATHS, "the number of paths")?;
        let receivers = paths[0].gains.len();
        let transmitters = paths[0].gains.first().map_or(0, Vec::len);
        let first_delay_s = paths.iter().map(|path| path.delay_s).fold(f64::INFINITY, f64::min);
        for (index, path) in paths.iter().enumerate() {
            let is_regular = path.gains.len() == receivers
                && path.gains.iter().all(|row| row.len() == transmitters)
                && [transmitters, receivers].iter().all(|count| (1..=MOST_ANTENNAS).contains(count));
            let fault = if !is_regular {
                format!(
                    "every gain needs the same 1 to {MOST_ANTENNAS} rows, one for each receiving antenna, of the same 1 to \
                     {MOST_ANTENNAS} values, one for each transmitting antenna"
                )
            } else if !path.power().is_finite() {
                "its gain must be finite".to_owned()
            } else if !(0.0..=LONGEST_DELAY_S).contains(&(path.delay_s - first_delay_s)) {
                format!("its delay must be within {:.0} µs of the earliest", 1e6 * LONGEST_DELAY_S)
            } else if !(0.0..=MOST_DOPPLER_HZ).contains(&path.doppler_hz.abs()) {
                format!("its Doppler shift must be within ±{MOST_DOPPLER_HZ} Hz")
            } else {
                continue;
            };
            return Err(ConfigError::new("", format!("path {} of {}: {fault}", index + 1, paths.len())));
        }
        let power: f64 = paths.iter().map(GivenPath::power).sum();
        if power == 0.0 {
            return Err(ConfigError::new("", "every gain is 0"));
        }
        let scaled = |part: f32| (f64::from(part) / power.sqrt()) as f32;
        let gains = paths.iter().flat_map(|path| path.gains.iter().flatten());
        let rays = Rays {
            rays: paths
                .iter()
                .enumerate()
                .map(|(path, own)| Ray { path, doppler_hz: own.doppler_hz })
                .collect(),
            matrices: gains.map(|gain| Complex32::new(scaled(gain.re), scaled(gain.im))).collect(),
        };
        Ok(Self { transmitters, receivers, first_delay_s, power, rays })
    }
}
