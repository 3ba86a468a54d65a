//! What a format gives the writer: its files, its encoding and whatever surrounds the samples.

use std::io::{self, Write};
use std::path::Path;

use super::decode::Encoding;
use super::{Datatype, Document, Metadata};
use crate::output::OutputFile;
use crate::{Error, Result};

/// The recording that a format is asked to start.
#[derive(Clone, Copy)]
pub(super) struct Plan<'a> {
    pub path: &'a Path,
    pub ports: usize,
    /// Samples on each port; at least 1, and few enough that no size in bytes overflows.
    pub len: u64,
    pub metadata: &'a Metadata,
    /// One that the format offers.
    pub datatype: Datatype,
    /// All else that a SigMF source said about these samples.
    pub document: Option<&'a Document>,
}

impl Plan<'_> {
    /// For a format that cannot do without it.
    pub fn sample_rate_hz(&self) -> Result<f64> {
        self.metadata.sample_rate_hz.ok_or_else(|| {
            Error::invalid(format!(
                "{}: this format needs the sample rate; give --sample-rate",
                self.path.display()
            ))
        })
    }

    /// The size of the samples in bytes.
    pub fn size(&self) -> u64 {
        self.len * (self.ports * self.datatype.encoding().bytes()) as u64
    }
}

/// For a format that does more with the encoded samples than append them.
pub(super) trait Framing: Send + Sync {
    /// Puts whole encoded samples, whose ports alternate, into `data`.
    fn write(&mut self, data: &mut OutputFile, bytes: &[u8]) -> io::Result<()>;

    /// The bytes that follow the samples, or that make up the companion if there is one.
    fn trailer(&mut self) -> io::Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// Runs after the trailer is written, and may seek back to complete a header.
    fn finish(&mut self, _data: &mut OutputFile) -> io::Result<()> {
        Ok(())
    }

    /// What the user should know about the finished file.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// The files of a format, written up to the first sample.
pub(super) struct Container {
    /// Takes the samples.
    pub data: OutputFile,
    pub encoding: Encoding,
    pub framing: Option<Box<dyn Framing>>,
    /// The bytes that follow the samples.
    pub trailer: Vec<u8>,
    /// A second file, for the framing's trailer.
    pub companion: Option<OutputFile>,
    pub warnings: Vec<String>,
}

impl Container {
    /// A file of nothing but samples.
    pub fn bare(plan: &Plan) -> Result<Self> {
        Ok(Self {
            data: OutputFile::create(plan.path)?,
            encoding: plan.datatype.encoding(),
            framing: None,
            trailer: Vec::new(),
            companion: None,
            warnings: Vec::new(),
        })
    }

    /// Writes bytes that are not samples.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.data.write_all(bytes).map_err(Error::io(self.data.path()))
    }

    pub fn append_samples(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.framing {
            Some(framing) => framing.write(&mut self.data, bytes).map_err(Error::io(self.data.path())),
            None => self.append(bytes),
        }
    }

    /// Completes the files and returns the warnings.
    pub fn commit(mut self) -> Result<Vec<String>> {
        let trailer = std::mem::take(&mut self.trailer);
        self.append(&trailer)?;
        if let Some(framing) = &mut self.framing {
            let file = self.companion.as_mut().unwrap_or(&mut self.data);
            framing.trailer().and_then(|bytes| file.write_all(&bytes)).map_err(Error::io(file.path()))?;
            framing.finish(&mut self.data).map_err(Error::io(self.data.path()))?;
            let path = self.data.path().display();
            self.warnings.extend(framing.warning().map(|warning| format!("{path}: {warning}")));
        }
        match self.companion {
            Some(companion) => OutputFile::commit_together([self.data, companion])?,
            None => self.data.commit()?,
        }
        Ok(self.warnings)
    }
}
