//! The fading of a tapped delay line: Rayleigh taps with the classical Doppler spectrum, and a line of sight.

use std::f64::consts::TAU;

use super::correlation::{Correlation, Mixer};
use super::model::PropagationModel;
use super::panel::MOST_PAIRS;
use crate::Complex32;
use crate::dsp::{phasor, vector};
use crate::simd::vectorized;

/// The waves that make up a Rayleigh path.
const WAVES: usize = 32;
/// A line of sight has this share of the largest Doppler shift (TR 38.901 7.7.2).
const DIRECT_DOPPLER: f64 = 0.7;

/// Waves from evenly spread directions, whose sum has the classical Doppler spectrum.
#[derive(Clone, Debug, Default)]
struct Scattering {
    shifts_hz: [f64; WAVES],
    phases: [f64; WAVES],
}

#[derive(Clone, Debug)]
pub(super) struct Taps {
    /// Independent processes, as `[path][receiver][transmitter]`.
    scattering: Vec<Scattering>,
    mixer: Option<Mixer>,
    /// The line of sight at time 0, where the standard fixes it. Otherwise all pairs share `direct_phase`, but for
    /// the steering.
    direct_matrix: Option<Vec<Complex32>>,
    direct_phase: f64,
}

/// The gain of a `pair`, counted as `[receiver][transmitter]`, in the DFT matrix of a channel that does not fade.
pub(super) fn static_gain(pair: usize, [transmitters, receivers]: [usize; 2]) -> Complex32 {
    phasor((pair / transmitters * (pair % transmitters)) as f64 / receivers.max(transmitters) as f64)
}

impl Taps {
    pub fn new(
        model: &PropagationModel,
        is_satellite: bool,
        correlation: Correlation,
        transmitters: usize,
        receivers: usize,
    ) -> Self {
        // TS 38.101-5 B.1 has [1 1] for one receiver, and [1 j; 1 -j] for two.
        let satellite_gain = |pair: usize| {
            let quarter_turns = if receivers > 1 { pair % transmitters } else { 0 };
            static_gain(pair, [transmitters, receivers]) * Complex32::I.powu(quarter_turns as u32)
        };
        Self {
            scattering: vec![Scattering::default(); model.paths().len() * transmitters * receivers],
            mixer: Mixer::new(correlation, model.geometry(), transmitters, receivers),
            direct_matrix: is_satellite.then(|| (0..transmitters * receivers).map(satellite_gain).collect()),
            direct_phase: 0.0,
        }
    }

    /// Stored results depend on the order in which this takes its random numbers.
    pub fn redraw(&mut self, model: &PropagationModel, uniform: &mut dyn FnMut() -> f64) {
        let directions: [_; WAVES] = std::array::from_fn(|wave| (TAU * wave as f64 / WAVES as f64).sin_cos());
        for process in &mut self.scattering {
            let (offset_sin, offset_cos) = (TAU * uniform() / WAVES as f64).sin_cos();
            process.shifts_hz =
                directions.map(|(sin, cos)| model.doppler_hz() * (cos * offset_cos - sin * offset_sin));
            process.phases.fill_with(&mut *uniform);
        }
        self.direct_phase = uniform();
        if let Some(mixer) = &mut self.mixer {
            mixer.redraw(uniform);
        }
    }

    /// Fills `gains`, as `[pair][path]`.
    pub fn gains(&self, model: &PropagationModel, time_s: f64, gains: &mut [Complex32]) {
        let paths = model.paths();
        let mut values = [Complex32::ZERO; MOST_PAIRS];
        let values = &mut values[..gains.len() / paths.len()];
        for (index, (path, processes)) in paths.iter().zip(self.scattering.chunks(values.len())).enumerate() {
            if path.is_direct {
                self.direct(DIRECT_DOPPLER * model.doppler_hz() * time_s, values);
            } else {
                vectorized!(_ => for (value, process) in values.iter_mut().zip(processes) {
                    *value = process.at(time_s);
                });
                self.mixer.iter().for_each(|mixer| mixer.mix(values));
            }
            let amplitude = path.power.sqrt() as f32;
            for (gain, value) in gains[index..].iter_mut().step_by(paths.len()).zip(&*values) {
                *gain = value * amplitude;
            }
        }
    }

    fn direct(&self, turns: f64, values: &mut [Complex32]) {
        match &self.direct_matrix {
            Some(matrix) => vector::scale(matrix, phasor(turns), values),
            None => {
                values.fill(phasor(self.direct_phase + turns));
                self.mixer.iter().for_each(|mixer| mixer.steer(values));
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
