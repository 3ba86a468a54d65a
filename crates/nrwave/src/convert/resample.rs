//! A change of sample rate with no delay, in which any stretch of the output can be made by itself.

use nrwave_phy::dsp::Interpolator;

use crate::iq::Recording;
use crate::receive::rf::Spectrum;
use crate::text::with_prefix;
use crate::{Complex32, Error, Result};

/// The filter's design value, which leaves a margin over the 90 dB that are promised.
const ATTENUATION_DB: f64 = 105.0;
/// The widths that the filter may keep flat, as shares of the lower rate. The wider costs five times as much.
const PASSBANDS: [f64; 2] = [0.9, 0.98];
/// The share of the power beyond a passband that is worth a wider one, or a warning. The sidelobes of an
/// unshaped carrier stay below it.
const SIGNIFICANT: f64 = 2e-3;
/// Beyond this the first stage's transition would be narrower than an `Interpolator` allows.
const MAX_RATIO: f64 = 1000.0;

struct Stage {
    filter: Interpolator,
    /// Input samples for each output sample.
    step: f64,
}

pub(super) struct Resampler {
    /// From the output back to the input.
    stages: Vec<Stage>,
    /// Input samples for each output sample.
    pub step: f64,
    /// A warning, if the filter removes a significant part of the recording.
    pub loss: Option<String>,
}

/// The input of each stage.
pub(super) type Scratch = [Vec<Complex32>; 2];

impl Resampler {
    /// `None` if the recording has that rate already.
    pub fn new(recording: &Recording, rate_hz: f64, threads: Option<usize>) -> Result<Option<Self>> {
        let own_hz = recording.sample_rate_hz()?;
        let step = own_hz / rate_hz;
        if !(1.0 / MAX_RATIO..=MAX_RATIO).contains(&step) {
            let [rate, own] = [rate_hz, own_hz].map(|hz| with_prefix(hz, "S/s"));
            return Err(Error::invalid(format!(
                "--resample: {rate} is not within a factor of {MAX_RATIO} of the recording's {own}"
            )));
        }
        if step == 1.0 {
            return Ok(None);
        }

        let lower_hz = own_hz.min(rate_hz);
        let mut beyond = [0f64; 2];
        for port in 0..recording.ports() {
            let Some(spectrum) = Spectrum::measure(recording, port, lower_hz / 1000.0, threads)? else {
                continue;
            };
            for (worst, width) in beyond.iter_mut().zip(PASSBANDS) {
                let edge_hz = width * lower_hz / 2.0;
                *worst = worst.max(1.0 - spectrum.power(-edge_hz, edge_hz) / spectrum.total());
            }
        }
        let edge_hz = PASSBANDS[usize::from(beyond[0] > SIGNIFICANT / 4.0)] * lower_hz / 2.0;
        let loss = (beyond[1] > SIGNIFICANT).then(|| {
            format!(
                "--resample cuts off signal or noise: {:.1} % of the power lies more than {} from the centre",
                100.0 * beyond[1],
                with_prefix(edge_hz, "Hz")
            )
        });

        // A short filter first brings a much higher rate down to two or three times the new one.
        let decimation = (step / 2.0).floor().max(1.0);
        let middle_hz = own_hz / decimation;
        let stage = |pass_hz: f64, stop_hz: f64, input_hz: f64, step| Stage {
            filter: Interpolator::new(pass_hz / input_hz, stop_hz / input_hz, ATTENUATION_DB),
            step,
        };
        let mut stages = vec![stage(edge_hz, lower_hz / 2.0, middle_hz, step / decimation)];
        if decimation > 1.0 {
            stages.push(stage(rate_hz / 2.0, middle_hz - rate_hz / 2.0, own_hz, decimation));
        }
        Ok(Some(Self { stages, step, loss }))
    }

    /// Fills `out` with the new samples of `port` from index `start` on.
    pub fn read(
        &self,
        recording: &Recording,
        port: usize,
        start: i64,
        out: &mut [Complex32],
        scratch: &mut Scratch,
    ) -> Result<()> {
        pull(&self.stages, &|start, out| recording.read(port, start, out), start, out, scratch)
    }
}

fn pull(
    stages: &[Stage],
    source: &dyn Fn(i64, &mut [Complex32]) -> Result<()>,
    start: i64,
    out: &mut [Complex32],
    scratch: &mut [Vec<Complex32>],
) -> Result<()> {
    let ([Stage { filter, step }, earlier @ ..], [input, scratch @ ..]) = (stages, scratch) else {
        return source(start, out);
    };
    let (instant, margin) = (start as f64 * step, filter.margin());
    let first = instant.floor() as i64 - margin as i64;
    input.resize((out.len() as f64 * step) as usize + 2 * margin + 3, Complex32::ZERO);
    pull(earlier, source, first, input, scratch)?;
    filter.process(input, instant - first as f64, *step, out);
    Ok(())
}
