//! All that a format's reader finds in a file.

use std::ops::Range;
use std::path::PathBuf;

use sha2::{Digest, Sha512};

use super::Metadata;
use super::stored::StoredSamples;
use crate::Result;

/// A stretch of a recording that was received at one frequency and without a gap.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    /// Its samples.
    pub samples: Range<u64>,
    /// The radio frequency of its 0 Hz.
    pub center_frequency_hz: Option<f64>,
}

/// A file's protection against damage.
pub(super) enum Checksum {
    Absent,
    /// It was checked on opening.
    Verified,
    /// That of these bytes of the samples' file, in hexadecimal.
    Sha512(String, Range<u64>),
}

/// The metadata of a SigMF recording, as its file has it.
pub(super) struct SigmfText {
    pub json: Vec<u8>,
    /// The index by which it calls the first sample.
    pub offset: u64,
    /// The file that holds it.
    pub path: PathBuf,
    /// The names of an archive's other members.
    pub other_members: Vec<PathBuf>,
}

pub(super) struct Contents {
    pub samples: StoredSamples,
    /// With the first segment's centre.
    pub metadata: Metadata,
    /// In order, and together all the samples.
    pub segments: Vec<Segment>,
    pub checksum: Checksum,
    pub sigmf: Option<SigmfText>,
    /// The names of any variables that are neither these samples nor their metadata, as a list for people.
    pub other_variables: Option<String>,
}

impl Contents {
    /// One segment, with no checksum.
    pub fn new(samples: StoredSamples, mut metadata: Metadata) -> Self {
        metadata.center_frequency_hz = radio_frequency(metadata.center_frequency_hz);
        let whole = Segment { samples: 0..samples.len, center_frequency_hz: metadata.center_frequency_hz };
        Self {
            samples,
            metadata,
            segments: vec![whole],
            checksum: Checksum::Absent,
            sigmf: None,
            other_variables: None,
        }
    }

    /// Reads all the data, if a checksum is still to be verified.
    pub fn verify(&self) -> Result<()> {
        let Checksum::Sha512(stated, extent) = &self.checksum else { return Ok(()) };
        let mut hash = Sha512::new();
        self.samples.input.for_each_block(extent.clone(), |block| hash.update(block))?;
        if hexadecimal(hash).eq_ignore_ascii_case(stated.trim()) {
            return Ok(());
        }
        Err(self.samples.input.malformed(
            "its checksum is not the metadata's core:sha512, so it is damaged or was changed; \
             to read it as it is, remove that field",
        ))
    }
}

/// Instruments and programs write a centre of 0 Hz for baseband.
pub(super) fn radio_frequency(center_hz: Option<f64>) -> Option<f64> {
    center_hz.filter(|&hz| hz != 0.0)
}

pub(super) fn hexadecimal(hash: Sha512) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}
