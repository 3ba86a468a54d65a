//! Random access to the samples of a file or of memory.

use std::fmt;
use std::path::{Path, PathBuf};

use super::decode::{StoredSamples, first_not_finite};
use super::{Format, Metadata, ReadOptions, Span, check_ports, csv, iq_tar, mat, npy, raw, sigmf, wv};
use crate::output::is_standard_stream;
use crate::{Complex32, Error, Result};

enum Samples<'a> {
    Stored(StoredSamples),
    /// With the distances from one port to the next, and from one sample to the next.
    Memory(Box<dyn AsRef<[Complex32]> + Send + Sync + 'a>, [usize; 2]),
}

/// I/Q samples on one or more ports, which many threads can read at once. The lifetime is that of
/// borrowed samples; a file's is `'static`.
pub struct Recording<'a> {
    samples: Samples<'a>,
    path: PathBuf,
    ports: usize,
    len: u64,
    /// The stored port and sample that are number 0 here.
    origin: (usize, u64),
    metadata: Metadata,
    change_of_signal: Option<&'static str>,
    warnings: Vec<String>,
}

impl<'a> Recording<'a> {
    /// Opens a file, or standard input for `-`. A file's samples stay on disk until they are read; a
    /// stream (up to 64 GiB), a text or compressed data is first copied to a temporary file.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let &ReadOptions { format, sample_rate_hz, center_frequency_hz, ports, .. } = options;
        Metadata { sample_rate_hz, center_frequency_hz, ..Metadata::default() }
            .check()
            .and(ports.map_or(Ok(()), check_ports))
            .map_err(Error::invalid)?;

        let format = format.map_or_else(|| Format::from_path(path), Ok)?;
        if options.variable.is_some() && format != Format::Mat {
            return Err(Error::invalid(format!("--variable: {} is no MAT file", path.display())));
        }

        let mut warnings = Vec::new();
        let (stored, metadata) = match format {
            Format::Cf32 | Format::Cs16 | Format::Cs8 | Format::Cu8 => {
                raw::open(path, format, options, &mut warnings)?
            }
            Format::Npy => npy::open(path, ports, &mut warnings)?,
            Format::Csv => csv::open(path, ports, &mut warnings)?,
            Format::Sigmf => sigmf::open(path, &mut warnings)?,
            Format::Wv => wv::open(path, &mut warnings)?,
            Format::IqTar => iq_tar::open(path, &mut warnings)?,
            Format::Mat => mat::open(path, options.variable.as_deref(), &mut warnings)?,
        };
        let path = if is_standard_stream(path) { &stored.input.path } else { path }.to_owned();
        let (ports, len, samples) = (stored.ports, stored.len, Samples::Stored(stored));
        Self { samples, path, ports, len, origin: (0, 0), metadata, change_of_signal: None, warnings }
            .adjusted(options)
    }

    /// Applies to a whole recording those `options` that do not concern a file's layout.
    pub(crate) fn adjusted(mut self, options: &ReadOptions) -> Result<Self> {
        let &ReadOptions { sample_rate_hz, center_frequency_hz, ports, .. } = options;
        let (path, metadata, warnings) = (&self.path, &mut self.metadata, &mut self.warnings);
        if let Some(given) = ports.filter(|&given| given != self.ports) {
            let cause = format!("it states {} port(s), not {given}; leave out --ports", self.ports);
            return Err(Error::malformed(path, cause));
        }
        if let (Some(given), Some(own)) = (sample_rate_hz, metadata.sample_rate_hz)
            && (given - own).abs() > 1e-12 * given
        {
            let path = path.display();
            warnings.push(format!("{path} states a sample rate of {own} Hz; the given {given} Hz is used"));
        }
        let differs = |given: Option<f64>, own| given.is_some() && given != own;
        self.change_of_signal = [
            (differs(sample_rate_hz, metadata.sample_rate_hz), "another sample rate was given"),
            (
                differs(center_frequency_hz, metadata.center_frequency_hz),
                "another centre frequency was given",
            ),
            (options.port.is_some() && self.ports > 1, "it describes all the ports"),
        ]
        .into_iter()
        .find_map(|(applies, change)| applies.then_some(change));
        metadata.sample_rate_hz = sample_rate_hz.or(metadata.sample_rate_hz);
        metadata.center_frequency_hz = center_frequency_hz.or(metadata.center_frequency_hz);
        metadata.check().map_err(|cause| Error::malformed(path, cause))?;
        self.select(options)
    }

    fn select(mut self, options: &ReadOptions) -> Result<Self> {
        let (path, len) = (self.path.display(), self.len);
        let count = |span: Option<Span>| span.map(|span| span.samples(|| self.sample_rate_hz())).transpose();
        let (start, wanted) = (count(options.start)?.unwrap_or(0), count(options.length)?);
        if let Some(port) = options.port.filter(|&port| port >= self.ports) {
            let last = self.ports - 1;
            return Err(Error::invalid(format!("--port: {path} has ports 0 to {last}, not {port}")));
        }
        if start >= len {
            return Err(Error::invalid(format!("--start: {path} has {len} samples, so none follow {start}")));
        }
        if wanted == Some(0) {
            return Err(Error::invalid("--length: it must be at least one sample"));
        }
        self.len = wanted.unwrap_or(len).min(len - start);
        if let Some(wanted) = wanted.filter(|&wanted| wanted > self.len) {
            self.warnings.push(format!("{path} ends after {} of the {wanted} samples asked for", self.len));
        }
        self.ports = options.port.map_or(self.ports, |_| 1);
        self.origin = (options.port.unwrap_or(0), start);
        Ok(self)
    }

    /// Wraps samples in memory, whose ports alternate sample by sample.
    pub fn from_samples(
        samples: impl AsRef<[Complex32]> + Send + Sync + 'a,
        ports: usize,
        metadata: Metadata,
    ) -> Result<Self> {
        Self::in_memory(Box::new(samples), ports, false, metadata)
    }

    /// `are_rows` says that each port's samples follow those of the port before.
    pub(crate) fn in_memory(
        samples: Box<dyn AsRef<[Complex32]> + Send + Sync + 'a>,
        ports: usize,
        are_rows: bool,
        metadata: Metadata,
    ) -> Result<Self> {
        check_ports(ports).and_then(|()| metadata.check()).map_err(Error::invalid)?;
        let count = (*samples).as_ref().len();
        if !count.is_multiple_of(ports) {
            return Err(Error::invalid(format!("{count} samples do not divide evenly among {ports} ports")));
        }
        Ok(Self {
            samples: Samples::Memory(samples, if are_rows { [count / ports, 1] } else { [1, ports] }),
            path: "samples in memory".into(),
            ports,
            len: (count / ports) as u64,
            origin: (0, 0),
            metadata,
            change_of_signal: None,
            warnings: Vec::new(),
        })
    }

    /// The recording's name for messages; not always a file's.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file that holds the samples, which a header may name.
    #[cfg(feature = "cli")]
    pub(crate) fn data_path(&self) -> &Path {
        match &self.samples {
            Samples::Stored(stored) => &stored.input.path,
            Samples::Memory(..) => &self.path,
        }
    }

    /// The file's metadata, with the overrides applied.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// Why the metadata's scenario no longer describes these samples, if the options made it so.
    pub(crate) fn change_of_signal(&self) -> Option<&'static str> {
        self.change_of_signal
    }

    /// The sample rate, or an error if nothing states it.
    pub fn sample_rate_hz(&self) -> Result<f64> {
        self.metadata.sample_rate_hz.ok_or_else(|| {
            Error::invalid(format!("{}: the sample rate is unknown; give --sample-rate", self.path.display()))
        })
    }

    /// The number of samples on each port.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether there are no samples.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The number of ports, which files call channels.
    pub fn ports(&self) -> usize {
        self.ports
    }

    /// What was odd about the file, though it could be read.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Fills `out` with the samples of `port` from index `start` on, and with zeros where that is outside
    /// the recording. A sample that is not finite is an error.
    pub fn read(&self, port: usize, start: i64, out: &mut [Complex32]) -> Result<()> {
        if port >= self.ports {
            let (path, last) = (self.path.display(), self.ports - 1);
            return Err(Error::invalid(format!("{path}: there is no port {port}; the last is {last}")));
        }
        let first = start.max(0).unsigned_abs();
        let leading = start.min(0).unsigned_abs().min(out.len() as u64) as usize;
        let (before, rest) = out.split_at_mut(leading);
        let count = self.len.saturating_sub(first).min(rest.len() as u64) as usize;
        let (inside, after) = rest.split_at_mut(count);
        before.fill(Complex32::ZERO);
        after.fill(Complex32::ZERO);
        if inside.is_empty() {
            return Ok(());
        }

        let path = match &self.samples {
            Samples::Stored(stored) => {
                stored.read(self.origin.0 + port, self.origin.1 + first, inside)?;
                &stored.input.path
            }
            Samples::Memory(samples, [port_step, step]) => {
                let offset = (self.origin.0 + port) * port_step + (self.origin.1 + first) as usize * step;
                let samples = &(**samples).as_ref()[offset..];
                if *step == 1 {
                    inside.copy_from_slice(&samples[..count]);
                } else {
                    inside.iter_mut().zip(samples.iter().step_by(*step)).for_each(|(to, from)| *to = *from);
                }
                &self.path
            }
        };
        self.check_finite(path, first, 1, inside)
    }

    /// Fills `out` with samples that all lie within the recording, with the ports interleaved.
    pub(crate) fn read_interleaved(
        &self,
        start: u64,
        out: &mut [Complex32],
        scratch: &mut Vec<Complex32>,
    ) -> Result<()> {
        if let Samples::Stored(stored) = &self.samples
            && stored.ports == self.ports
            && let Some(result) = stored.read_alternating(self.origin.1 + start, out)
        {
            return result.and_then(|()| self.check_finite(&stored.input.path, start, self.ports, out));
        }
        interleave(self.ports, out, scratch, |port, out| self.read(port, start as i64, out))
    }

    fn check_finite(&self, path: &Path, start: u64, ports: usize, samples: &[Complex32]) -> Result<()> {
        first_not_finite(samples).map_or(Ok(()), |index| {
            let index = self.origin.1 + start + (index / ports) as u64;
            let cause = format!("sample {index} is not finite; the data is damaged or of another type");
            Err(Error::malformed(path, cause))
        })
    }
}

/// Fills `out` with alternating ports, each of which `read` supplies.
pub(crate) fn interleave(
    ports: usize,
    out: &mut [Complex32],
    scratch: &mut Vec<Complex32>,
    mut read: impl FnMut(usize, &mut [Complex32]) -> Result<()>,
) -> Result<()> {
    if ports == 1 {
        return read(0, out);
    }
    scratch.resize(out.len() / ports, Complex32::ZERO);
    (0..ports).try_for_each(|port| {
        read(port, scratch)?;
        out.chunks_mut(ports).zip(&*scratch).for_each(|(all, &sample)| all[port] = sample);
        Ok(())
    })
}

impl fmt::Debug for Recording<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording")
            .field("path", &self.path)
            .field("ports", &self.ports)
            .field("len", &self.len)
            .field("metadata", &self.metadata)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::iq::{assert_refused, open_bytes};

    fn open_raw(bytes: &[u8], options: &ReadOptions) -> Result<Recording<'static>> {
        open_bytes("x.CF32", bytes, options)
    }

    fn floats(values: &[f32]) -> Vec<u8> {
        values.iter().flat_map(|value| value.to_le_bytes()).collect()
    }

    #[test]
    fn reads_are_zero_outside_the_recording() {
        let ramp = |count: u8| (1..=count).map(|n| Complex32::from(f32::from(n))).collect::<Vec<_>>();
        let file = open_raw(&floats(&[1.0, 0.0, 2.0, 0.0, 3.0, 0.0]), &ReadOptions::default()).unwrap();
        let one_port = Recording::from_samples(ramp(3), 1, Metadata::default()).unwrap();
        let two_ports = Recording::from_samples(ramp(6), 2, Metadata::default()).unwrap();
        for (recording, port, step) in [(file, 0, 1), (one_port, 0, 1), (two_ports, 1, 2)] {
            (-6..5).chain([i64::MIN, i64::MAX]).for_each(|start| {
                let mut out = [Complex32::I; 5];
                recording.read(port, start, &mut out).unwrap();
                for (n, sample) in (i128::from(start)..).zip(out) {
                    let expected = if (0..3).contains(&n) { step * (n + 1) } else { 0 };
                    assert_eq!(sample, Complex32::from(expected as f32));
                }
            });
            assert_refused(recording.read(port + 1, 0, &mut []), &["no port"]);
        }
    }

    #[test]
    fn a_partial_sample_warns_and_a_nan_is_named() {
        let recording = open_raw(&floats(&[1.0, 0.0, 2.0, f32::NAN, 3.0]), &ReadOptions::default()).unwrap();
        assert_eq!(recording.len(), 2);
        assert!(recording.warnings()[0].contains("x.CF32 ends inside a sample"));
        assert_refused(recording.read(0, -3, &mut [Complex32::ZERO; 9]), &["x.CF32", "sample 1 "]);
        assert_refused(recording.sample_rate_hz(), &["x.CF32", "--sample-rate"]);
    }

    #[test]
    fn bad_input_is_refused() {
        let cases: [(&[u8], _); 4] = [
            (b"", "empty"),
            (b"abc", "too short"),
            (b"1.0,2.0\n3.0,4.0\n", "text"),
            (b"\x93NUMPY\x01\x00", "NumPy"),
        ];
        for (bytes, cause) in cases {
            assert_refused(open_raw(bytes, &ReadOptions::default()), &["x.CF32", cause]);
        }
        for rate in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            let options = ReadOptions { sample_rate_hz: Some(rate), ..ReadOptions::default() };
            assert_refused(open_raw(&[0; 8], &options), &["sample rate"]);
        }
        for (ports, cause) in [(0, "channels"), (2, "divide")] {
            assert_refused(Recording::from_samples([Complex32::I; 3], ports, Metadata::default()), &[cause]);
        }
    }
}
