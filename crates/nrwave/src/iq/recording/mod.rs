//! Random access to the samples of a file or of memory.

mod annotate;
mod open;
mod origin;
mod packets;
mod select;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::contents::{Contents, Segment};
use super::decode::first_not_finite;
use super::packets::Packets;
use super::{Metadata, check_ports};
use crate::{Complex32, Error, Interrupt, Result};
pub use annotate::{Annotation, AnnotationFile};
pub(super) use open::check_applies;

enum Samples<'a> {
    File(Box<Contents>),
    Packets(Box<Packets>),
    /// With the distances from one port to the next, and from one sample to the next.
    Memory(Box<dyn AsRef<[Complex32]> + Send + Sync + 'a>, [usize; 2]),
}

/// I/Q samples on one or more ports, which many threads can read at once. The lifetime is that of
/// borrowed samples; a file's is `'static`.
///
/// Fronthaul packets read as the samples that a radio unit would make of them, from the start of their first frame.
pub struct Recording<'a> {
    samples: Arc<Samples<'a>>,
    path: PathBuf,
    ports: usize,
    len: u64,
    /// The stored port and sample that are number 0 here.
    first_port: usize,
    first_sample: u64,
    swaps_iq: bool,
    metadata: Metadata,
    segments: Vec<Segment>,
    change_of_signal: Option<&'static str>,
    /// If there are several segments, the last says so.
    warnings: Vec<String>,
}

impl<'a> Recording<'a> {
    /// All of `samples`, as one segment.
    fn whole(samples: Samples<'a>, path: PathBuf, ports: usize, len: u64, metadata: Metadata) -> Self {
        Self {
            samples: Arc::new(samples),
            path,
            ports,
            len,
            first_port: 0,
            first_sample: 0,
            swaps_iq: false,
            segments: vec![Segment { samples: 0..len, center_frequency_hz: metadata.center_frequency_hz }],
            metadata,
            change_of_signal: None,
            warnings: Vec::new(),
        }
    }

    fn contents(&self) -> Option<&Contents> {
        match &*self.samples {
            Samples::File(contents) => Some(contents),
            Samples::Packets(_) | Samples::Memory(..) => None,
        }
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
        let samples = Samples::Memory(samples, if are_rows { [count / ports, 1] } else { [1, ports] });
        Ok(Self::whole(samples, "samples in memory".into(), ports, (count / ports) as u64, metadata))
    }

    /// The recording's name for messages; not always a file's.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file that holds the samples, which a header may name.
    pub(crate) fn data_path(&self) -> &Path {
        self.contents().map_or(&self.path, |contents| &contents.samples.input.path)
    }

    /// Those that it is read from: of its metadata, and of its samples.
    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        let sigmf = self.contents().and_then(|contents| contents.sigmf.as_ref());
        sigmf.map(|text| text.path.as_path()).into_iter().chain([self.data_path()])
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

    /// With the sample rate of `other`, unless it has its own.
    #[cfg(feature = "cli")]
    pub(crate) fn or_at_rate_of(mut self, other: &Recording) -> Self {
        self.metadata.sample_rate_hz = self.metadata.sample_rate_hz.or(other.metadata.sample_rate_hz);
        self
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

        self.read_stored(port, self.first_sample + first, inside)?;
        self.finish_reading(first, 1, inside)
    }

    /// Reads samples that all exist, as they are stored and by their stored index.
    fn read_stored(&self, port: usize, start: u64, out: &mut [Complex32]) -> Result<()> {
        let port = self.first_port + port;
        match &*self.samples {
            Samples::File(contents) => return contents.samples.read(port, start, out),
            Samples::Packets(packets) => {
                return packets.modulate(port, start, self.metadata.center_frequency_hz.unwrap_or(0.0), out);
            }
            Samples::Memory(samples, [port_step, step]) => {
                let samples = &(**samples).as_ref()[port * port_step + start as usize * step..];
                if *step == 1 {
                    out.copy_from_slice(&samples[..out.len()]);
                } else {
                    out.iter_mut().zip(samples.iter().step_by(*step)).for_each(|(to, from)| *to = *from);
                }
            }
        }
        Ok(())
    }

    /// Fills `out` with samples that all lie within the recording, with the ports interleaved.
    pub(crate) fn read_interleaved(
        &self,
        start: u64,
        out: &mut [Complex32],
        scratch: &mut Vec<Complex32>,
    ) -> Result<()> {
        if let Some(Contents { samples, .. }) = self.contents()
            && samples.ports == self.ports
            && let Some(result) = samples.read_alternating(self.first_sample + start, out)
        {
            return result.and_then(|()| self.finish_reading(start, self.ports, out));
        }
        interleave(self.ports, out, scratch, |port, out| self.read(port, start as i64, out))
    }

    /// Checks the samples of alternating `ports` that were read from `start` on, and swaps I and Q if asked.
    fn finish_reading(&self, start: u64, ports: usize, samples: &mut [Complex32]) -> Result<()> {
        if let Some(index) = first_not_finite(samples) {
            return Err(self.refusal_of_gap(self.first_sample + start + (index / ports) as u64)?);
        }
        if self.swaps_iq {
            samples.iter_mut().for_each(|sample| *sample = Complex32::new(sample.im, sample.re));
        }
        Ok(())
    }

    /// Names the run of samples that are not finite around the stored one `known`, and how to leave it out.
    /// Recorders pad with NaN, and the run is the same wherever a thread first meets it.
    fn refusal_of_gap(&self, known: u64) -> Result<Error> {
        let selection = self.first_sample..self.first_sample + self.len;
        let first = self.nearest_finite(known, selection.start)?.map_or(selection.start, |before| before + 1);
        let after = self.nearest_finite(known, selection.end)?;
        let others = match after.unwrap_or(selection.end).saturating_sub(first + 1) {
            0 => String::new(),
            count => format!(", nor are the {count} after it"),
        };
        let before = (first > selection.start)
            .then(|| format!("--length {} reads what precedes", first - selection.start));
        let after = after.map(|start| format!("--start {start} reads what follows"));
        let cures: String = after.into_iter().chain(before).map(|cure| format!("; {cure}")).collect();
        let cause = format!(
            "sample {first} is not finite{others}, so the data is padded, damaged or of another type"
        );
        Ok(Error::malformed(self.data_path(), cause + &cures))
    }

    /// The first stored sample that is finite on all ports, on the way from the boundary `from` to `to`.
    fn nearest_finite(&self, mut from: u64, to: u64) -> Result<Option<u64>> {
        const BLOCK: u64 = 1 << 14;
        let is_forward = to > from;
        let mut samples = Vec::new();
        while from != to {
            Interrupt::current().check()?;
            let count = from.abs_diff(to).min(BLOCK);
            let block = if is_forward { from..from + count } else { from - count..from };
            let mut are_finite = vec![true; count as usize];
            samples.resize(count as usize, Complex32::ZERO);
            for port in 0..self.ports {
                self.read_stored(port, block.start, &mut samples)?;
                are_finite.iter_mut().zip(&samples).for_each(|(all, sample)| *all &= sample.is_finite());
            }
            let mut finite = block.clone().filter(|index| are_finite[(index - block.start) as usize]);
            if let Some(found) = if is_forward { finite.next() } else { finite.next_back() } {
                return Ok(Some(found));
            }
            from = if is_forward { block.end } else { block.start };
        }
        Ok(None)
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
    use crate::iq::{ReadOptions, assert_refused, open_bytes};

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
