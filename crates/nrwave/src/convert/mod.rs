//! Rewriting a recording in another format, at another rate or at another level.

mod grid;
mod notes;
mod resample;

use std::path::Path;

use nrwave_phy::dsp::vector;
use serde::Serialize;

use crate::fronthaul::Fronthaul;
use crate::iq::{Datatype, Format, Recording, WriteOptions, Writer};
use crate::output::check_file_size;
use crate::text::decibels;
use crate::threads::Workers;
use crate::{Complex32, Result};
pub use grid::convert_to_grid;
use resample::Resampler;

/// A stretch of about this many samples, over all ports, stays in a core's cache.
const STRETCH_SAMPLES: usize = 1 << 16;
/// A resampled stretch is long enough to be worth reading the filter's margins for.
const SHORTEST_RESAMPLED: usize = 512;

/// How to convert a recording.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ConvertOptions {
    /// The new sample rate. Default: the recording's own.
    pub resample_hz: Option<f64>,
    /// The new file's format, datatype and level.
    pub write: WriteOptions,
    /// Default: all cores. It never changes a result.
    pub threads: Option<usize>,
}

/// What a conversion wrote.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Conversion {
    /// The new file's format.
    pub format: Format,
    /// How it stores a sample.
    pub datatype: Datatype,
    /// The number of ports.
    pub ports: usize,
    /// The number of samples of each port.
    pub samples: u64,
    /// The sample rate, even if the format cannot hold it.
    pub sample_rate_hz: Option<f64>,
    /// The centre frequency, likewise.
    pub center_frequency_hz: Option<f64>,
    /// The power of the new samples' 0 dBFS, likewise, if the recording stated a level.
    pub full_scale_dbm: Option<f64>,
    /// The gain that was applied.
    pub gain_db: f64,
    /// The highest magnitude after that gain and before any clipping; `None` for silence.
    pub peak_dbfs: Option<f64>,
    /// The samples, over all ports, that were beyond the range of the file's integers.
    pub clipped_samples: u64,
    /// What the recording said about itself and the new file does not.
    pub notes: Vec<String>,
    /// Whatever deserves attention.
    pub warnings: Vec<String>,
    /// The link, if the file holds fronthaul packets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fronthaul: Option<Fronthaul>,
}

/// Writes `recording` to a file, which may be its own, or to standard output for `-`. If it is all of a file
/// that states a checksum, or replaces one, that is verified first.
///
/// ```
/// use nrwave::iq::{Metadata, Recording};
/// use nrwave::convert::ConvertOptions;
/// use nrwave::{Complex32, convert};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("tone.cs16");
/// let recording = Recording::from_samples([Complex32::new(2.0, 0.0); 100], 1, Metadata::default())?;
/// let mut options = ConvertOptions::default();
/// options.write.normalize = true;
/// let conversion = convert(&recording, path, &options)?;
/// assert_eq!((conversion.gain_db.round(), conversion.clipped_samples), (-6.0, 0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn convert(
    recording: &Recording,
    path: impl AsRef<Path>,
    options: &ConvertOptions,
) -> Result<Conversion> {
    convert_observed(recording, path.as_ref(), options, &|_| {})
}

/// As [`convert`], telling `progress` the fraction that is done.
pub(crate) fn convert_observed(
    recording: &Recording,
    path: &Path,
    options: &ConvertOptions,
    progress: &(dyn Fn(f64) + Sync),
) -> Result<Conversion> {
    let (format, datatype) = options.write.resolve(path)?;
    if format.holds_sample_rate() {
        recording.sample_rate_hz()?;
    }
    recording.check_converting_to(path)?;
    let source = Source::new(recording, options)?;
    let (ports, len) = (recording.ports(), source.len);
    check_file_size(path, len.saturating_mul(ports as u64), "select less with --length")?;

    let loss = source.resampler.as_ref().and_then(|resampler| resampler.loss.clone());
    let mut metadata = recording.metadata().clone();
    metadata.sample_rate_hz = options.resample_hz.or(metadata.sample_rate_hz);
    let change = recording.change_of_signal().or(loss.as_ref().map(|_| "the new rate cuts off part of it"));
    let ratio = source.resampler.as_ref().map_or(1.0, |resampler| resampler.step.recip());
    let (document, mut notes) = recording.sigmf_document(ratio)?;
    if let Some(change) = change.filter(|_| format == Format::Sigmf && metadata.scenario.take().is_some()) {
        notes.push(format!("the scenario is left out, since {change}"));
    }
    recording.allow_rewriting_as(path, format);

    let measured = if options.write.normalize { 0.5 } else { 0.0 };
    let find_peak = || source.stream(&|done| progress(measured * done), |_| Ok(()));
    let mut writer =
        Writer::with_peak(path, ports, len, &metadata, document.as_ref(), &options.write, find_peak)?;
    let peak = source
        .stream(&|done| progress(measured + (1.0 - measured) * done), |samples| writer.write(samples))?;
    metadata.full_scale_dbm = metadata.full_scale_dbm.map(|level| level - writer.gain_db());
    let lacking = notes::on_lacking(format, &metadata, recording.segments(), document.as_ref());
    let read_warnings =
        if format == Format::Sigmf { recording.warnings_by_segment() } else { recording.warnings() };
    Ok(Conversion {
        format,
        datatype,
        ports,
        samples: len,
        sample_rate_hz: metadata.sample_rate_hz,
        center_frequency_hz: metadata.center_frequency_hz,
        full_scale_dbm: metadata.full_scale_dbm,
        gain_db: writer.gain_db(),
        peak_dbfs: peak.is_normal().then(|| decibels(peak.into()) + writer.gain_db()),
        clipped_samples: writer.clipped(),
        notes: lacking.into_iter().chain(notes).chain(notes::on_volts(format, &metadata)).collect(),
        warnings: [read_warnings, &recording.packet_warnings(), loss.as_slice(), &writer.finish()?].concat(),
        fronthaul: recording.fronthaul(),
    })
}

#[derive(Default)]
struct Workspace {
    interleaved: Vec<Complex32>,
    port: Vec<Complex32>,
    resampler: resample::Scratch,
}

/// The samples to write, before any gain.
struct Source<'a> {
    recording: &'a Recording<'a>,
    resampler: Option<Resampler>,
    /// Samples on each port, in all and in a stretch.
    len: u64,
    stretch: u64,
    workers: Workers<Workspace>,
}

impl<'a> Source<'a> {
    fn new(recording: &'a Recording<'a>, options: &ConvertOptions) -> Result<Self> {
        let workers = Workers::new(options.threads, Workspace::default)?;
        let resampler = options.resample_hz.map(|hz| Resampler::new(recording, hz, options.threads));
        let resampler = resampler.transpose()?.flatten();
        let stretch = STRETCH_SAMPLES / recording.ports();
        let (len, stretch) = match resampler {
            Some(Resampler { step, .. }) => (
                (recording.len() as f64 / step).round() as u64,
                ((stretch as f64 / step.max(1.0)) as usize).max(SHORTEST_RESAMPLED),
            ),
            None => (recording.len(), stretch),
        };
        Ok(Self { recording, resampler, len, stretch: stretch as u64, workers })
    }

    /// Hands the samples to `sink` in order, with the ports interleaved. Returns their highest power.
    fn stream(
        &self,
        progress: &(dyn Fn(f64) + Sync),
        mut sink: impl FnMut(&[Complex32]) -> Result<()> + Send,
    ) -> Result<f32> {
        let (count, mut done, mut peak) = (self.len.div_ceil(self.stretch), 0.0, 0f32);
        self.workers.in_order(
            count,
            |workspace, number| {
                self.read(number * self.stretch, workspace)?;
                Ok(vector::energy_and_peak(&workspace.interleaved).1)
            },
            |workspace, highest: Result<f32>| {
                peak = peak.max(highest?);
                done += 1.0;
                progress(done / count as f64);
                sink(&workspace.interleaved)
            },
        )?;
        Ok(peak)
    }

    fn read(&self, start: u64, workspace: &mut Workspace) -> Result<()> {
        let Workspace { interleaved, port: samples, resampler: scratch } = workspace;
        let (len, ports) = (self.stretch.min(self.len - start) as usize, self.recording.ports());
        interleaved.resize(len * ports, Complex32::ZERO);
        match &self.resampler {
            None => self.recording.read_interleaved(start, interleaved, samples),
            Some(resampler) => crate::iq::interleave(ports, interleaved, samples, |port, out| {
                resampler.read(self.recording, port, start as i64, out, scratch)
            }),
        }
    }
}
