//! Streamed writing of samples.

use std::fmt;
use std::io::{self, IsTerminal};
use std::path::Path;

use super::container::{Container, Plan};
use super::decode::{Encoding, first_not_finite};
use super::format::is_compressed_sigmf;
use super::{Datatype, Document, Format, Metadata, check_ports, csv, iq_tar, mat, npy, sigmf, wv};
use crate::output::is_standard_stream;
use crate::text::{amplitude_ratio, decibels};
use crate::{Complex32, Error, Result};

/// Samples encoded at a time, which stay in the cache.
const BLOCK: usize = 1 << 15;
/// Leaves room to count the bytes of any format.
const MAX_SAMPLES: u64 = 1 << 56;
const MAX_GAIN_DB: f64 = 300.0;
/// Keeps a normalised peak from rounding to above 1.
const MARGIN_DB: f64 = 5e-6;

/// How to write a file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct WriteOptions {
    /// By default the file's name tells the format.
    pub format: Option<Format>,
    /// One that the format offers. Default: float32 where the format has it.
    pub datatype: Option<Datatype>,
    /// Scales the highest magnitude to 1. That takes two passes over the samples, so only
    /// [`convert`](crate::convert()) and [`Generator::write`](crate::Generator::write) can do it.
    pub normalize: bool,
    /// Applied after any normalising, before the samples are stored. Default: 0. The file's full scale in dBm
    /// falls by the whole gain, so that the signal keeps its power.
    pub gain_db: f64,
}

impl WriteOptions {
    /// The format and the datatype that a file at `path` gets.
    pub(crate) fn resolve(&self, path: &Path) -> Result<(Format, Datatype)> {
        let format = self.format.map_or_else(|| Format::from_path(path), Ok)?;
        if self.format.is_none() && is_compressed_sigmf(path) {
            let path = path.display();
            return Err(Error::invalid(format!(
                "{path}: it would not be compressed; write .sigmf and pack that"
            )));
        }
        Ok((format, format.datatype(self.datatype)?))
    }

    /// The format of a file at `path`, if it is one of packets.
    pub(crate) fn container(&self, path: &Path) -> Result<Option<Format>> {
        let format =
            self.format.or_else(|| Format::from_path(path).ok()).filter(|format| format.holds_packets());
        if format.is_some() && (self.datatype.is_some() || self.normalize || self.gain_db != 0.0) {
            return Err(Error::invalid(
                "--datatype and --normalize are for samples; packets take --iq-width and --level",
            ));
        }
        Ok(format)
    }
}

/// Writes a recording block by block. Dropped without [`finish`](Self::finish), it leaves nothing behind,
/// and an existing file as it was.
pub struct Writer {
    container: Container,
    ports: usize,
    gain_db: f64,
    /// Samples over all ports.
    announced: u64,
    written: u64,
    clipped: u64,
    /// The highest I or Q that was clipped.
    clipped_peak: f32,
    has_signal: bool,
    scaled: Vec<Complex32>,
    bytes: Vec<u8>,
}

impl Writer {
    /// Starts a file, or standard output for `-`, that will hold `len` samples on each port.
    pub fn create(
        path: impl AsRef<Path>,
        ports: usize,
        len: u64,
        metadata: &Metadata,
        options: &WriteOptions,
    ) -> Result<Self> {
        let unknown =
            || Err(Error::invalid("a Writer cannot normalise samples that are yet to come; set gain_db"));
        Self::with_peak(path.as_ref(), ports, len, metadata, None, options, unknown)
    }

    /// As [`create`](Self::create). To normalise, it asks `find_peak` for the highest power that will come.
    /// SigMF also takes over what a `document` holds.
    pub(crate) fn with_peak(
        path: &Path,
        ports: usize,
        len: u64,
        metadata: &Metadata,
        document: Option<&Document>,
        options: &WriteOptions,
        find_peak: impl FnOnce() -> Result<f32>,
    ) -> Result<Self> {
        check_ports(ports).and_then(|()| metadata.check()).map_err(Error::invalid)?;
        let Some(announced @ 1..=MAX_SAMPLES) = len.checked_mul(ports as u64) else {
            return Err(Error::invalid(format!("{}: a recording cannot hold {len} samples", path.display())));
        };
        if !(-MAX_GAIN_DB..=MAX_GAIN_DB).contains(&options.gain_db) {
            return Err(Error::invalid(format!(
                "the gain must lie within {MAX_GAIN_DB} dB of 0, not {}",
                options.gain_db
            )));
        }
        let (format, datatype) = options.resolve(path)?;
        if is_standard_stream(path) && io::stdout().is_terminal() {
            return Err(Error::invalid("standard output is a terminal; redirect it or name a file"));
        }
        let start = |gain_db: f64| {
            let full_scale_dbm = metadata.full_scale_dbm.map(|level| level - gain_db);
            let metadata = &Metadata { full_scale_dbm, ..metadata.clone() };
            start_format(format, &Plan { path, ports, len, metadata, datatype, document })
        };
        // What the format refuses should show before a long search for the peak, but a level depends on that.
        let early = metadata.full_scale_dbm.is_none().then(|| start(0.0)).transpose()?;
        let peak = options.normalize.then(find_peak).transpose()?;
        let excess_db = peak.filter(|peak| peak.is_normal()).map(|peak| decibels(peak.into()) + MARGIN_DB);
        let gain_db = options.gain_db - excess_db.unwrap_or(0.0);
        let mut container = early.map_or_else(|| start(gain_db), Ok)?;
        if options.normalize && excess_db.is_none() {
            container.warnings.push("--normalize does nothing: the peak is 0 or out of range".into());
        }
        Ok(Self {
            container,
            ports,
            gain_db,
            announced,
            written: 0,
            clipped: 0,
            clipped_peak: 0.0,
            has_signal: false,
            scaled: Vec::new(),
            bytes: Vec::new(),
        })
    }

    /// Appends samples whose ports alternate sample by sample. Nothing is buffered, so give large blocks.
    /// A closed pipe is an [`Error::Io`] of the kind `BrokenPipe`.
    pub fn write(&mut self, interleaved: &[Complex32]) -> Result<()> {
        let total = self.written + interleaved.len() as u64;
        if total > self.announced {
            return Err(self.wrong_count(total));
        }
        let (gain, mut scaled) = (amplitude_ratio(self.gain_db) as f32, std::mem::take(&mut self.scaled));
        for block in interleaved.chunks(BLOCK.next_multiple_of(self.ports)) {
            if gain == 1.0 {
                self.store(block)?;
            } else {
                scaled.clear();
                scaled.extend(block.iter().map(|sample| sample * gain));
                self.store(&scaled)?;
            }
        }
        self.scaled = scaled;
        Ok(())
    }

    fn store(&mut self, block: &[Complex32]) -> Result<()> {
        let encoding = self.container.encoding;
        if let Some(index) = first_not_finite(block) {
            return Err(self.bad_sample(index, "is not finite"));
        }
        if !encoding.complex
            && let Some(index) = block.iter().position(|sample| sample.im != 0.0)
        {
            return Err(self.bad_sample(index, "has a Q part, which a real datatype would lose"));
        }
        if cfg!(target_endian = "little") && encoding == Encoding::CF32_LE {
            self.container.append_samples(bytemuck::cast_slice(block))?;
        } else {
            let parts = || bytemuck::cast_slice::<_, f32>(block).iter().map(|part| part.abs());
            let clipped = encoding.encode(block, &mut self.bytes);
            if clipped > 0 {
                self.clipped += clipped;
                self.clipped_peak = parts().fold(self.clipped_peak, f32::max);
            }
            self.has_signal = self.has_signal || parts().any(|part| part > encoding.scale / 2.0);
            self.container.append_samples(&self.bytes)?;
        }
        self.written += block.len() as u64;
        Ok(())
    }

    /// The whole gain, with that of normalising.
    pub(crate) fn gain_db(&self) -> f64 {
        self.gain_db
    }

    /// How many samples so far, over all ports, were beyond the range of the file's integers.
    pub fn clipped(&self) -> u64 {
        self.clipped
    }

    /// Completes the file, gives it its name and returns any warnings.
    pub fn finish(self) -> Result<Vec<String>> {
        if self.written != self.announced {
            return Err(self.wrong_count(self.written));
        }
        let path = self.container.data.path().display();
        let cure = "--normalize scales the peak to full scale";
        let loss = if self.clipped > 0 {
            Some(format!(
                "{path}: {} of {} samples were clipped, by up to {:.2} dB; {cure}",
                self.clipped,
                self.written,
                20.0 * self.clipped_peak.log10()
            ))
        } else {
            let is_silent = !self.has_signal && !self.container.encoding.scalar.is_float();
            is_silent.then(|| format!("{path}: every sample is 0 as an integer; {cure}"))
        };
        Ok(self.container.commit()?.into_iter().chain(loss).collect())
    }

    fn bad_sample(&self, index: usize, cause: &str) -> Error {
        let index = (self.written + index as u64) / self.ports as u64;
        Error::invalid(format!("{}: sample {index} {cause}", self.container.data.path().display()))
    }

    fn wrong_count(&self, given: u64) -> Error {
        let (path, announced) = (self.container.data.path().display(), self.announced);
        Error::invalid(format!(
            "{path}: {announced} samples were announced over all ports, but {given} given"
        ))
    }
}

fn start_format(format: Format, plan: &Plan) -> Result<Container> {
    match format {
        Format::Cf32
        | Format::Cf64
        | Format::Cs32
        | Format::Cs16
        | Format::Cs8
        | Format::Cu8
        | Format::Bin => Container::bare(plan),
        Format::Sigmf => sigmf::create(plan),
        Format::Wv => wv::create(plan),
        Format::IqTar => iq_tar::create(plan),
        Format::Mat => mat::create(plan),
        Format::Npy => npy::create(plan),
        Format::Csv => csv::create(plan),
        Format::Iqw
        | Format::Siq
        | Format::Wav
        | Format::Sdriq
        | Format::Npz
        | Format::Pcap
        | Format::Pcapng => Err(format.only_read()),
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("path", &self.container.data.path()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::iq::assert_refused;

    fn create(path: &Path, len: u64) -> Result<Writer> {
        Writer::create(path, 1, len, &Metadata::default(), &WriteOptions::default())
    }

    #[test]
    fn raw_files_are_little_endian_floats() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("x.cf32");
        let mut writer = create(&path, 1).unwrap();
        writer.write(&[Complex32::new(1.0, -2.0)]).unwrap();
        writer.finish().unwrap();
        assert_eq!(fs::read(path).unwrap(), [0, 0, 0x80, 0x3f, 0, 0, 0, 0xc0]);
    }

    #[test]
    fn a_failed_write_leaves_the_old_output() {
        for name in ["x.cf32", "x.sigmf", "x.sigmf-meta", "x.sigmf-data"] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join(name);
            fs::write(&path, "old").unwrap();
            assert_refused(create(&path, u64::MAX), &["cannot hold"]);
            let mut writer = create(&path, 2).unwrap();
            writer.write(&[Complex32::I]).unwrap();
            assert_refused(writer.write(&[Complex32::I; 2]), &["3 given"]);
            assert_refused(writer.write(&[f32::NAN.into()]), &["sample 1 is not finite"]);
            assert_refused(writer.finish(), &["1 given"]);
            assert_eq!(fs::read_to_string(path).unwrap(), "old");
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
        }
    }
}
