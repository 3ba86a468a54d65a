//! `generate --report`: measuring the samples that were written, as `analyze` would.

use std::path::{Path, PathBuf};

use super::title;
use crate::analyze::{Analysis, AnalyzeOptions, ExpectedSignal, Observer, analyze_observed};
use crate::fronthaul::PacketOptions;
use crate::iq::{Format, ReadOptions, Recording, WriteOptions};
use crate::output::{OutputFile, ScratchFile, is_pipe_or_device, is_standard_stream};
use crate::{Complex32, Error, Generator, Result, Scenario};

/// As much as a stream that is read may hold.
const MAX_COPY_GIB: u64 = 64;

enum Source {
    Output(PathBuf),
    /// Stands in for an output that cannot be read again.
    Copy(ScratchFile),
}

/// A report that waits for its waveform.
pub(crate) struct ReadBack {
    report: OutputFile,
    source: Source,
    format: Format,
}

impl ReadBack {
    /// Prepares to fill `report` once the waveform has gone to `output`.
    pub fn new(
        report: OutputFile,
        generator: &Generator,
        output: Option<&Path>,
        options: &WriteOptions,
    ) -> Result<Self> {
        let is_regular = |path: &&Path| !is_standard_stream(path) && !is_pipe_or_device(path);
        let values = generator.sample_count() * generator.ports() as u64;
        // SigMF takes every datatype.
        let of_samples = |path| options.resolve(path).map(|(format, _)| format);
        let format = output.map_or(Ok(Format::Sigmf), |path| {
            options.container(path)?.map_or_else(|| of_samples(path), Ok)
        })?;
        let source = match output.filter(is_regular) {
            Some(path) => Source::Output(path.to_owned()),
            None if values > (MAX_COPY_GIB << 30) / size_of::<Complex32>() as u64 => {
                return Err(Error::invalid(format!(
                    "--report: a temporary copy of the waveform may take {MAX_COPY_GIB} GiB; shorten --duration or give -o FILE"
                )));
            }
            None => Source::Copy(ScratchFile::create()?),
        };
        Ok(Self { report, source, format })
    }

    /// Where the waveform must also be written, if anywhere, and in which format.
    pub fn copy(&self) -> Option<(&Path, Format)> {
        match &self.source {
            Source::Output(..) => None,
            Source::Copy(file) => Some((file.path(), self.format)),
        }
    }

    /// Measures the waveform and writes the report.
    pub fn finish(
        self,
        generator: &Generator,
        scenario: &Scenario,
        packets: &PacketOptions,
        threads: Option<usize>,
        observer: &mut dyn Observer,
    ) -> Result<Analysis> {
        let (path, title) = match &self.source {
            Source::Output(path) => (path.as_path(), title(path)),
            Source::Copy(file) => (file.path(), scenario.signal().name),
        };
        let mut read = ReadOptions {
            format: Some(self.format),
            center_frequency_hz: scenario.center_frequency_hz(),
            ..ReadOptions::default()
        };
        if self.format.holds_packets() {
            read.packets.compression = Some(packets.compression);
        } else {
            read.sample_rate_hz = Some(generator.sample_rate_hz());
            read.ports = Some(generator.ports());
        }
        let options = AnalyzeOptions {
            signal: ExpectedSignal::Scenario(scenario.clone().into()),
            traces: true,
            threads,
            ..AnalyzeOptions::default()
        };
        let analysis = Recording::open(path, &read)
            .and_then(|recording| analyze_observed(&recording, &options, observer))
            .map_err(|error| {
                Error::invalid(format!("--report: the waveform was made, but cannot be measured: {error}"))
            })?;
        self.report.finish(analysis.to_html(&title))?;
        Ok(analysis)
    }
}
