//! Streamed writing of samples.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use super::decode::first_not_finite;
use super::{Format, Metadata, check_ports, sigmf};
use crate::output::{OutputFile, is_standard_stream};
use crate::{Complex32, Error, Result};

/// How to write a file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// By default the file's name tells the format.
    pub format: Option<Format>,
}

/// The files of a format, written up to the first sample.
pub(super) struct Container {
    /// Takes the samples.
    pub data: OutputFile,
    /// The bytes that follow the samples.
    pub trailer: Vec<u8>,
    /// A second file, already complete.
    pub companion: Option<OutputFile>,
}

impl Container {
    pub fn bare(path: &Path) -> Result<Self> {
        Ok(Self { data: OutputFile::create(path)?, trailer: Vec::new(), companion: None })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.data.write_all(bytes).map_err(Error::io(self.data.path()))
    }

    fn commit(mut self) -> Result<()> {
        let trailer = std::mem::take(&mut self.trailer);
        self.append(&trailer)?;
        match self.companion {
            Some(companion) => OutputFile::commit_together([self.data, companion]),
            None => self.data.commit(),
        }
    }
}

/// Writes a recording block by block. Dropped without [`finish`](Self::finish), it leaves nothing behind,
/// and an existing file as it was.
pub struct Writer {
    container: Container,
    ports: usize,
    /// Samples over all ports.
    announced: u64,
    written: u64,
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
        let path = path.as_ref();
        check_ports(ports).and_then(|()| metadata.check()).map_err(Error::invalid)?;
        let Some(size @ 1..) = len.checked_mul((ports * size_of::<Complex32>()) as u64) else {
            return Err(Error::invalid(format!("{}: a recording cannot hold {len} samples", path.display())));
        };
        if is_standard_stream(path) && io::stdout().is_terminal() {
            return Err(Error::invalid("standard output is a terminal; redirect it or name a file"));
        }
        let container = match options.format.map_or_else(|| Format::from_path(path), Ok)? {
            Format::Cf32 => Container::bare(path)?,
            Format::Sigmf => sigmf::create(path, ports, size, metadata)?,
        };
        Ok(Self { container, ports, announced: len * ports as u64, written: 0 })
    }

    /// Appends samples whose ports alternate sample by sample. Nothing is buffered, so give large blocks.
    /// A closed pipe is an [`Error::Io`] of the kind `BrokenPipe`.
    pub fn write(&mut self, interleaved: &[Complex32]) -> Result<()> {
        let total = self.written + interleaved.len() as u64;
        if total > self.announced {
            return Err(self.wrong_count(total));
        }
        if let Some(index) = first_not_finite(interleaved) {
            let (path, index) =
                (self.container.data.path(), (self.written + index as u64) / self.ports as u64);
            return Err(Error::invalid(format!("{}: sample {index} is not finite", path.display())));
        }
        if cfg!(target_endian = "little") {
            self.container.append(bytemuck::cast_slice(interleaved))?;
        } else {
            let parts: &[f32] = bytemuck::cast_slice(interleaved);
            self.container.append(&parts.iter().flat_map(|part| part.to_le_bytes()).collect::<Vec<_>>())?;
        }
        self.written = total;
        Ok(())
    }

    /// Completes the file, gives it its name and returns any warnings.
    pub fn finish(self) -> Result<Vec<String>> {
        if self.written != self.announced {
            return Err(self.wrong_count(self.written));
        }
        self.container.commit()?;
        // Float32 neither rounds nor clips.
        Ok(Vec::new())
    }

    fn wrong_count(&self, given: u64) -> Error {
        let (path, announced) = (self.container.data.path().display(), self.announced);
        Error::invalid(format!(
            "{path}: {announced} samples were announced over all ports, but {given} given"
        ))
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
