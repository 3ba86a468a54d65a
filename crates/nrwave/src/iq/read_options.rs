//! What the user knows about a file, and which part of it to read.

use super::{Format, Span};
use crate::fronthaul::PacketFormat;

/// How to read a file. The rate and the frequency override the file's own.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// By default the file's name tells the format.
    pub format: Option<Format>,
    /// Samples a second on each port.
    pub sample_rate_hz: Option<f64>,
    /// The radio frequency of the recording's 0 Hz.
    pub center_frequency_hz: Option<f64>,
    /// The number of interleaved ports of a file with no header. Default: 1.
    pub ports: Option<usize>,
    /// The variable of a MAT or `.npz` file that holds the samples, or those of I and Q, like `i,q`. By
    /// default the file's layout tells.
    pub variable: Option<String>,
    /// The columns of a text or a matrix to read, counted from 1: I and Q of each port, or one for each port
    /// if they are complex. By default the titles or the layout tell.
    pub columns: Vec<usize>,
    /// The one port to read, counted from 0. Default: all.
    pub port: Option<usize>,
    /// What to skip. The recording's sample 0 is the one that follows.
    pub start: Option<Span>,
    /// How much to read. Default: all that is left.
    pub length: Option<Span>,
    /// Exchanges I and Q, which mirrors the spectrum.
    pub swap_iq: bool,
    /// Reads all of the file at once, and refuses it unless it has the checksum that it states.
    pub verify_checksum: bool,
    /// What is known about a file of fronthaul packets.
    pub packets: PacketFormat,
}

impl ReadOptions {
    /// The index after the last sample that is wanted, if the options alone tell it.
    pub(super) fn end(&self) -> Option<u64> {
        let rate = || self.sample_rate_hz.ok_or_else(|| crate::Error::invalid("the rate is unknown"));
        let start = self.start.map_or(Ok(0), |start| start.samples(rate)).ok()?;
        start.checked_add(self.length?.samples(rate).ok()?.max(1))
    }
}
