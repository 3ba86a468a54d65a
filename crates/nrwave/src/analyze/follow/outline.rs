//! What an interval looks like from afar. It shows the changes that leave a signal's own slots as they were.

use nrwave_phy::dsp::vector;

use crate::analyze::result::Analysis;
use crate::preset::test_model::TestModel;
use crate::receive::source::Samples;
use crate::{Complex32, Result};

/// The envelope is taken in so many places, of so many samples each. A prime keeps out of step with the symbols.
const PLACES: i64 = 401;
const PLACE_SAMPLES: usize = 64;
/// A place is in a pause if it has less than this share of the mean power. A single resource block seldom fades so far.
const PAUSE_POWER: f64 = 0.03;
/// A test model in TDD pauses for a fifth of the time or more.
const CHANGED_SHARE: f64 = 0.15;

pub(super) struct Outline {
    /// The mean of all the time, over all ports.
    pub power: f64,
    /// The share of the time in pauses, if the signal is a test model. Others may vary in it from frame to frame.
    paused_share: Option<f64>,
    /// Whether each port holds something strong beside the carriers.
    has_neighbours: Vec<bool>,
}

impl Outline {
    /// Of the `samples` that gave `analysis`.
    pub fn new(samples: &dyn Samples, analysis: &Analysis) -> Result<Self> {
        let (mut powers, mut place) = ([0.0; PLACES as usize], [Complex32::ZERO; PLACE_SAMPLES]);
        let room = samples.held().end - PLACE_SAMPLES as i64;
        for port in 0..samples.ports() {
            for (power, index) in powers.iter_mut().zip(0..) {
                samples.read(port, room * index / PLACES, &mut place)?;
                *power += vector::energy_and_peak(&place).0 / PLACE_SAMPLES as f64;
            }
        }
        let power = powers.iter().sum::<f64>() / PLACES as f64;
        let pauses = powers.iter().filter(|&&own| own < PAUSE_POWER * power).count();
        let model = analysis.signal.as_ref().and_then(|signal| TestModel::named(&signal.name));

        let edges_hz = || {
            let carriers = analysis.carriers.iter();
            carriers.flat_map(|own| {
                [-0.5e6, 0.5e6].map(|half| own.offset_hz + half * f64::from(own.signal.bandwidth_mhz))
            })
        };
        let (low_hz, high_hz) =
            (edges_hz().reduce(f64::min).unwrap_or(0.0), edges_hz().reduce(f64::max).unwrap_or(0.0));
        let judged = analysis.composite.ports.iter().filter(|port| port.is_judged);
        let spectra = judged.filter_map(|port| port.spectrum.as_ref());
        Ok(Self {
            power,
            paused_share: model.map(|_| pauses as f64 / PLACES as f64),
            has_neighbours: spectra
                .map(|own| own.has_neighbours(low_hz.midpoint(high_hz), high_hz - low_hz))
                .collect(),
        })
    }

    pub fn resembles(&self, other: &Self) -> bool {
        let shares = self.paused_share.zip(other.paused_share);
        self.has_neighbours == other.has_neighbours
            && shares.is_none_or(|(a, b)| (a - b).abs() < CHANGED_SHARE)
    }
}
