//! The propagation channels of TS 38.104 annex G and TR 38.901 7.7: tapped delay lines with Doppler and
//! antenna correlation.
//!
//! ```
//! use nrwave_phy::fading::{Correlation, Fading, PropagationModel};
//!
//! let model: PropagationModel = "TDLC300-100".parse()?;
//! let mut uniform = (1..).map(|n| (f64::from(n) * 0.618_034).fract());
//! let fading = Fading::new(&model, Correlation::Low, 1, 2, || uniform.next().unwrap())?;
//! let mut gains = Vec::new();
//! fading.gains(1e-3, &mut gains);
//! assert_eq!(gains.len(), 2 * model.paths().len());
//! # Ok::<(), nrwave_phy::ConfigError>(())
//! ```

mod delay_line;
mod model;
mod profiles;

use std::f64::consts::TAU;

pub use delay_line::{DelayLine, DelayLineScratch};
pub use model::{Correlation, Path, PropagationModel};

use crate::dsp::phasor;
use crate::simd::vectorized;
use crate::{Complex32, ConfigError};

/// The waves that make up a Rayleigh path.
const WAVES: usize = 32;
const MOST_TRANSMITTERS: usize = 4;
const MOST_RECEIVERS: usize = 8;
/// A line of sight has this share of the largest Doppler shift (TR 38.901 7.7.2).
const DIRECT_DOPPLER: f64 = 0.7;

/// Waves from evenly spread directions, whose sum has the classical Doppler spectrum.
#[derive(Clone, Debug, Default)]
struct Scattering {
    shifts_hz: [f64; WAVES],
    phases: [f64; WAVES],
}

/// One random draw of a channel, for all time. Each pair of antennas has a mean power gain of 1.
#[derive(Clone, Debug)]
pub struct Fading {
    model: PropagationModel,
    /// Lower triangular roots of the correlation matrices, transmitter first.
    roots: [Vec<Vec<f32>>; 2],
    /// Independent processes, as `[path][receiver][transmitter]`.
    scattering: Vec<Scattering>,
    direct_phase: f64,
}

impl Fading {
    /// Draws a channel from up to 4 antennas to up to 8. `uniform` gives random numbers from 0 to 1.
    pub fn new(
        model: &PropagationModel,
        correlation: Correlation,
        transmitters: usize,
        receivers: usize,
        uniform: impl FnMut() -> f64,
    ) -> Result<Self, ConfigError> {
        let source = "antennas; TS 38.104 G.2.3.1";
        let most = if model.is_static() { usize::MAX } else { MOST_TRANSMITTERS };
        ConfigError::check_range("ports", transmitters, 1..=most, source)?;
        ConfigError::check_range("rx", receivers, 1..=MOST_RECEIVERS, source)?;
        let processes = if model.is_static() { 0 } else { model.paths().len() * transmitters * receivers };
        let [at_transmitter, at_receiver] = correlation.coefficients();
        let mut fading = Self {
            model: model.clone(),
            roots: [correlation_root(at_transmitter, transmitters), correlation_root(at_receiver, receivers)],
            scattering: vec![Scattering::default(); processes],
            direct_phase: 0.0,
        };
        fading.redraw(uniform);
        Ok(fading)
    }

    /// Becomes another draw of the same kind, without allocating.
    #[doc(hidden)]
    pub fn redraw(&mut self, mut uniform: impl FnMut() -> f64) {
        for process in &mut self.scattering {
            let offset = uniform();
            let shift =
                |wave: usize| self.model.doppler_hz() * (TAU * (wave as f64 + offset) / WAVES as f64).cos();
            *process = Scattering {
                shifts_hz: std::array::from_fn(shift),
                phases: std::array::from_fn(|_| uniform()),
            };
        }
        self.direct_phase = uniform();
    }

    /// The number of transmitting antennas.
    pub fn transmitters(&self) -> usize {
        self.roots[0].len()
    }

    /// The number of receiving antennas.
    pub fn receivers(&self) -> usize {
        self.roots[1].len()
    }

    /// Replaces `gains` by those at `time_s`, as `[receiver][transmitter][path]`.
    ///
    /// A static channel has gains of magnitude 1 that keep the transmitters apart: those of a DFT over the receivers.
    pub fn gains(&self, time_s: f64, gains: &mut Vec<Complex32>) {
        let (paths, transmitters, receivers) = (self.model.paths(), self.transmitters(), self.receivers());
        let links = (0..receivers).flat_map(|rx| (0..transmitters).map(move |tx| (rx, tx)));
        gains.clear();
        if self.model.is_static() {
            return gains
                .extend(links.map(|(rx, tx)| phasor((rx * tx) as f64 / receivers.max(transmitters) as f64)));
        }
        gains.resize(receivers * transmitters * paths.len(), Complex32::ZERO);
        let direct = phasor(self.direct_phase + DIRECT_DOPPLER * self.model.doppler_hz() * time_s);
        for (index, (path, processes)) in
            paths.iter().zip(self.scattering.chunks(receivers * transmitters)).enumerate()
        {
            let mut independent = [Complex32::ZERO; MOST_TRANSMITTERS * MOST_RECEIVERS];
            vectorized!(_ => for (value, process) in independent.iter_mut().zip(processes) {
                *value = process.at(time_s);
            });
            for (link, (rx, tx)) in links.clone().enumerate() {
                let mixed = |row: &[Complex32]| {
                    self.roots[0][tx].iter().zip(row).map(|(weight, value)| value * weight).sum()
                };
                let rows = self.roots[1][rx].iter().zip(independent.chunks(transmitters));
                let scattered =
                    rows.map(|(weight, row)| -> Complex32 { Complex32::scale(&mixed(row), *weight) }).sum();
                gains[link * paths.len() + index] =
                    path.power.sqrt() as f32 * if path.is_direct { direct } else { scattered };
            }
        }
    }
}

impl Scattering {
    #[inline(always)]
    fn at(&self, time_s: f64) -> Complex32 {
        let (mut re, mut im) = ([0f32; WAVES], [0f32; WAVES]);
        for wave in 0..WAVES {
            // A quarter of the angle is small enough for a short series, and two squarings undo that.
            let turns = self.phases[wave] + self.shifts_hz[wave] * time_s;
            let x = (turns - turns.round_ties_even()) as f32 * std::f32::consts::FRAC_PI_2;
            let y = x * x;
            let sin = x * (1.0 - y / 6.0 * (1.0 - y / 20.0 * (1.0 - y / 42.0)));
            let cos = 1.0 - y / 2.0 * (1.0 - y / 12.0 * (1.0 - y / 30.0 * (1.0 - y / 56.0)));
            let (cos, sin) = (cos * cos - sin * sin, 2.0 * cos * sin);
            (re[wave], im[wave]) = (cos * cos - sin * sin, 2.0 * cos * sin);
        }
        Complex32::new(re.iter().sum(), im.iter().sum()) / (WAVES as f32).sqrt()
    }
}

/// The Cholesky factor of the matrix of a linear array whose ends correlate by `coefficient` (TS 38.104 G.2.3.1.1).
fn correlation_root(coefficient: f64, antennas: usize) -> Vec<Vec<f32>> {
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
