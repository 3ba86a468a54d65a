//! Opening a file in its format.

use std::path::Path;

use super::{Recording, Samples};
use crate::fronthaul::PacketFormat;
use crate::iq::contents::{Checksum, Contents};
use crate::iq::input::Input;
use crate::iq::{Format, MAX_PORTS, Metadata, ReadOptions, check_ports, foreign};
use crate::iq::{csv, iq_tar, mat, npy, npz, raw, sdriq, sigmf, siq, wav, wv};
use crate::output::{is_file, is_standard_stream};
use crate::{Error, Result};

impl Recording<'_> {
    /// Opens a file, or standard input for `-`. A file's samples stay on disk until they are read; a
    /// stream (up to 64 GiB), a text or compressed data is first copied to a temporary file.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        if crate::zmq::is_address(path) {
            return Err(Error::malformed(
                path,
                "a socket is read only as a stream; use `nrwave analyze --follow`",
            ));
        }
        let &ReadOptions { sample_rate_hz, center_frequency_hz, ports, .. } = options;
        Metadata { sample_rate_hz, center_frequency_hz, ..Metadata::default() }
            .check()
            .and(ports.map_or(Ok(()), check_ports))
            .map_err(Error::invalid)?;
        let format = options.format.map_or_else(|| format_of(path), Ok)?;
        check_applies(options, format, path)?;
        if format.holds_packets() {
            return Self::open_packets(path, options);
        }

        let mut warnings = Vec::new();
        let mut contents = read(path, format, options, &mut warnings).map_err(|error| match error {
            Error::Malformed { path: own, cause } => match advice_on_content(path, Some(format)) {
                Some(advice) if own == path => Error::malformed(path, format!("{cause}; {advice}")),
                _ => Error::Malformed { path: own, cause },
            },
            error => error,
        })?;
        let path = if is_standard_stream(path) { &contents.samples.input.path } else { path }.to_owned();
        if options.verify_checksum {
            contents.verify()?;
            if matches!(std::mem::replace(&mut contents.checksum, Checksum::Verified), Checksum::Absent) {
                warnings.push(format!("{} states no checksum of its samples to verify", path.display()));
            }
        }
        let (ports, len) = (contents.samples.ports, contents.samples.len);
        let (metadata, segments) = (contents.metadata.clone(), contents.segments.clone());
        let whole = Self::whole(Samples::File(Box::new(contents)), path, ports, len, metadata);
        Self { segments, warnings, ..whole }.adjusted(options)
    }
}

fn read(path: &Path, format: Format, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Contents> {
    match format {
        Format::Cf32
        | Format::Cf64
        | Format::Cs32
        | Format::Cs16
        | Format::Cs8
        | Format::Cu8
        | Format::Bin => raw::open(path, format, options, warnings),
        Format::Iqw => raw::open_iqw(path, options, warnings),
        Format::Npy => npy::open(path, options, warnings),
        Format::Npz => npz::open(path, options, warnings),
        Format::Csv => csv::open(path, options, warnings),
        Format::Sigmf => sigmf::open(path, options, warnings),
        Format::Mat => mat::open(path, options, warnings),
        Format::Wv => wv::open(path, warnings),
        Format::IqTar => iq_tar::open(path, warnings),
        Format::Siq => siq::open(path, warnings),
        Format::Wav => wav::open(path, warnings),
        Format::Sdriq => sdriq::open(path, warnings),
        Format::Pcap | Format::Pcapng => Err(format.only_read()),
    }
}

fn format_of(path: &Path) -> Result<Format> {
    Format::from_path(path).map_err(|error| {
        let advice = advice_on_content(path, None).or_else(|| foreign::advice_on_name(path));
        advice.map_or(error, |advice| Error::malformed(path, advice))
    })
}

/// A stream cannot be looked at again.
fn advice_on_content(path: &Path, expected: Option<Format>) -> Option<String> {
    let input = is_file(path).then(|| Input::open(path).ok()).flatten()?;
    foreign::advice_on_content(&input.head(foreign::HEAD_BYTES).ok()?, expected)
}

/// Refuses the options that mean nothing in `format`.
pub(in crate::iq) fn check_applies(options: &ReadOptions, format: Format, path: &Path) -> Result<()> {
    let path = path.display();
    let has_variables = matches!(format, Format::Mat | Format::Npz);
    let has_columns = has_variables || matches!(format, Format::Csv | Format::Npy);
    let columns = &options.columns;
    let fault = if options.variable.is_some() && !has_variables {
        format!("--variable: {path} is no MAT file and no .npz")
    } else if !columns.is_empty() && !has_columns {
        format!("--columns: {path} is no text and no matrix")
    } else if options.packets != PacketFormat::default() && !format.holds_packets() {
        format!("{path} holds no fronthaul packets; leave out the options that describe them")
    } else if columns.contains(&0) || columns.len() > 2 * MAX_PORTS {
        format!("--columns: they count from 1, like 1,2, and make at most {MAX_PORTS} ports")
    } else {
        return Ok(());
    };
    Err(Error::invalid(fault))
}
