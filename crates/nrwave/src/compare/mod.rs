//! An amplifier's output against its input: gain, AM/AM, AM/PM and the error that is left.

// `search` finds a piece of one recording in the other, `fit` refines that over all that they share, and `curve`
// adds up the aligned samples.

mod curve;
mod fit;
mod pair;
mod result;
mod search;

use curve::Curve;
use pair::{Alignment, Pair};
pub use result::*;

use crate::analyze::PowerSpectrum;
use crate::iq::{CaptureInfo, Recording};
use crate::receive::finding::{Cause, Findings, messages};
use crate::receive::rf::Spectrum;
use crate::text::decibels;
use crate::threads::Pool;
use crate::{Error, Result};

/// The interpolator's two ends leave too little of a shorter recording.
const LEAST_SAMPLES: f64 = 1024.0;
/// The interpolator's length grows with the ratio of the rates.
const MOST_RATE_RATIO: f64 = 32.0;
const MOST_ATTENUATION_DB: f64 = 300.0;
const SPECTRUM_POINTS: usize = 2048;
/// Half of the error then comes from changes of the gain over time.
const DRIFT_DB: f64 = 3.0;
/// Below this NMSE, changes of the gain are those of rounding.
const NEGLIGIBLE_DB: f64 = -70.0;
/// Even a hard limiter leaves only -6.7 dB.
const POOR_MATCH_DB: f64 = -6.0;
/// An input that is shorter than this share of the output may have been looped.
const MOST_OF_OUTPUT: f64 = 0.75;

/// How to compare.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CompareOptions {
    /// The port of the input, from 0.
    pub input_port: usize,
    /// The port of the output, from 0.
    pub output_port: usize,
    /// The loss between the amplifier and the receiver, which is added to the gains.
    pub attenuation_db: f64,
    /// Keep the data behind the plots in [`Comparison::traces`].
    pub traces: bool,
    /// Default: all cores. It never changes a result.
    pub threads: Option<usize>,
}

/// Aligns an amplifier's `output` with its `input`, at any delay, frequency offset and sample rate, and compares them.
///
/// An output that does not hold the input is no error: it gives no figures, and a finding.
pub fn compare(input: &Recording, output: &Recording, options: &CompareOptions) -> Result<Comparison> {
    let (input_rate_hz, output_rate_hz) = (input.sample_rate_hz()?, output.sample_rate_hz()?);
    let step = input_rate_hz / output_rate_hz;
    check(input, output, step, options)?;
    let pool = Pool::new(options.threads)?;
    let mut findings = Findings::default();
    let warnings = input.warnings().iter().chain(output.warnings());
    findings.extend(warnings.map(|warning| Cause::File { warning: warning.clone() }));

    let mut figures = AmplifierFigures::default();
    let mut traces = ComparisonTraces::default();
    let mut pair = Pair::new(input, output, options, step);
    if let Some(alignment) = align(&mut pair)? {
        let levels = input.metadata().full_scale_dbm.zip(output.metadata().full_scale_dbm);
        let offset_db = options.attenuation_db + levels.map_or(0.0, |(input, output)| output - input);
        let curve = Curve::measure(&pair, alignment, &pool)?;
        figures = AmplifierFigures {
            delay_samples: Some(alignment.delay()),
            delay_s: Some(alignment.delay() / output_rate_hz),
            frequency_offset_hz: Some(alignment.turns * output_rate_hz),
            clock_error_ppm: Some(1e6 * (alignment.step / step - 1.0)),
            ..curve.figures(offset_db)
        };
        traces.samples = curve.scatter(offset_db);
        findings.extend(pair.is_mirrored.then_some(Cause::SwappedIq));
        findings.extend(doubt(&curve));
        let share = input.len() as f64 / step / output.len() as f64;
        findings.extend((share < MOST_OF_OUTPUT).then_some(Cause::PartlyCompared { percent: 100.0 * share }));
    } else {
        findings.add(Cause::InputNotFound);
    }
    if options.traces {
        traces.input_spectrum = spectrum(input, options.input_port, options.threads)?;
        traces.output_spectrum = spectrum(output, options.output_port, options.threads)?;
    }
    let findings = findings.worded(&[], 1);
    let info = |recording: &Recording| CaptureInfo::of(recording, recording.metadata().center_frequency_hz);
    Ok(Comparison {
        input: info(input)?,
        output: info(output)?,
        figures,
        traces: options.traces.then_some(traces),
        warnings: messages(&findings),
        findings,
    })
}

fn check(input: &Recording, output: &Recording, step: f64, options: &CompareOptions) -> Result<()> {
    if !(0.0..=MOST_ATTENUATION_DB).contains(&options.attenuation_db.abs()) {
        return Err(Error::invalid(format!(
            "--attenuation: it must lie within {MOST_ATTENUATION_DB} dB of 0"
        )));
    }
    if step.max(step.recip()) > MOST_RATE_RATIO {
        return Err(Error::invalid(format!(
            "one sample rate is more than {MOST_RATE_RATIO} times the other; check --sample-rate and --input-sample-rate"
        )));
    }
    for (recording, port, own_step) in [(input, options.input_port, step), (output, options.output_port, 1.0)]
    {
        recording.read(port, 0, &mut [])?;
        let least = (LEAST_SAMPLES * own_step / step.min(1.0)).ceil();
        if (recording.len() as f64) < least {
            let (path, len) = (recording.path().display(), recording.len());
            return Err(Error::invalid(format!(
                "{path}: {len} samples are too few to compare; give {least} or more"
            )));
        }
    }
    Ok(())
}

fn align(pair: &mut Pair) -> Result<Option<Alignment>> {
    for is_mirrored in [false, true] {
        pair.is_mirrored = is_mirrored;
        if let Some(found) = search::find(pair)? {
            return fit::widen(pair, found.alignment, found.probe).map(Some);
        }
    }
    Ok(None)
}

/// Why the error may not be the amplifier's.
fn doubt(curve: &Curve) -> Option<Cause> {
    let (nmse_db, tracked_db) = (decibels(curve.error()), decibels(curve.tracked_error()));
    if nmse_db > POOR_MATCH_DB {
        Some(Cause::PartialMatch { nmse_db })
    } else {
        (nmse_db > (tracked_db + DRIFT_DB).max(NEGLIGIBLE_DB)).then_some(Cause::GainDrifts { tracked_db })
    }
}

fn spectrum(recording: &Recording, port: usize, threads: Option<usize>) -> Result<Option<PowerSpectrum>> {
    let resolution_hz = recording.sample_rate_hz()? / SPECTRUM_POINTS as f64;
    Ok(Spectrum::measure(recording, port, resolution_hz, threads)?.map(|spectrum| {
        let (first_hz, step_hz, dbfs_per_hz) = spectrum.density(SPECTRUM_POINTS);
        PowerSpectrum { first_hz, step_hz, dbfs_per_hz, bands: Vec::new() }
    }))
}
