//! Writing out of order, for a format whose first bytes depend on its last samples.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use crate::output::OutputFile;
use crate::{Error, Result};

/// Writes at any position of an output. One that may not seek, such as a pipe, is assembled in an unnamed
/// temporary file and sent at the end.
pub(super) struct Unordered(Option<File>);

impl Unordered {
    pub fn new(output: &OutputFile) -> Result<Self> {
        let spool = (!output.is_regular()).then(tempfile::tempfile).transpose();
        Ok(Self(spool.map_err(Error::io(&std::env::temp_dir()))?))
    }

    pub fn write_at(&mut self, output: &mut OutputFile, position: u64, bytes: &[u8]) -> io::Result<()> {
        fn put(file: &mut (impl Write + Seek), position: u64, bytes: &[u8]) -> io::Result<()> {
            file.seek(SeekFrom::Start(position))?;
            file.write_all(bytes)
        }
        match &mut self.0 {
            Some(spool) => put(spool, position, bytes),
            None => put(output, position, bytes),
        }
    }

    pub fn finish(&mut self, output: &mut OutputFile) -> io::Result<()> {
        let Some(spool) = &mut self.0 else { return Ok(()) };
        spool.rewind()?;
        io::copy(spool, output).map(drop)
    }
}
