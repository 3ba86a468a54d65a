//! The options of the commands that read or write samples.

use std::path::Path;

use clap::Args;

use super::packets;
use crate::Result;
use crate::iq::{Datatype, Format, ReadOptions, Recording, Span, WriteOptions};
use crate::text::parse_frequency;

/// How a command gets the recording that it names. The bridge may give samples in memory instead.
pub(super) type Open<'a> = &'a dyn Fn(&Path, &ReadOptions) -> Result<Recording<'a>>;

pub(super) const OPEN_FILE: Open = &|path, options| Recording::open(path, options);

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub(super) struct InputArguments {
    /// The sample rate of a file with no header
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    sample_rate: Option<f64>,
    /// The number of interleaved ports of a file with no header [default: 1]
    #[arg(long, value_name = "N")]
    ports: Option<usize>,
    /// The variable of a MAT or .npz file that holds the samples, or those of I and Q, like i,q
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The columns of a CSV or a matrix that hold I and Q, counted from 1, like 1,2
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = |text: &str| text.trim().parse::<usize>())]
    columns: Vec<usize>,
    /// Read this port alone; the first is 0 [default: all]
    #[arg(long, value_name = "N")]
    port: Option<usize>,
    /// Skip this many samples, or a time such as 10ms
    #[arg(long, value_name = "N|TIME", allow_hyphen_values = true)]
    start: Option<Span>,
    /// Read this many samples, or a time such as 10ms [default: to the end]
    #[arg(long, value_name = "N|TIME", allow_hyphen_values = true)]
    length: Option<Span>,
    /// Exchange I and Q, which undoes a mirrored spectrum
    #[arg(long)]
    swap_iq: bool,
    /// Refuse the file unless all of it has the checksum that it states
    #[arg(long)]
    verify_checksum: bool,
    #[command(flatten)]
    packets: packets::ReadArguments,
}

impl InputArguments {
    pub fn options(&self, format: Option<Format>) -> ReadOptions {
        ReadOptions {
            format,
            sample_rate_hz: self.sample_rate,
            center_frequency_hz: None,
            ports: self.ports,
            variable: self.variable.clone(),
            columns: self.columns.clone(),
            port: self.port,
            start: self.start,
            length: self.length,
            swap_iq: self.swap_iq,
            verify_checksum: self.verify_checksum,
            packets: self.packets.format(),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArguments {
    /// How a sample is stored, named as in SigMF: cf32_le, ci16_le, ci16_be, cu8 and so on
    #[arg(long, value_name = "NAME")]
    datatype: Option<Datatype>,
    /// Scale the highest magnitude to full scale
    #[arg(long)]
    normalize: bool,
}

impl OutputArguments {
    pub fn options(&self, format: Option<Format>) -> WriteOptions {
        WriteOptions { format, datatype: self.datatype, normalize: self.normalize, gain_db: 0.0 }
    }
}
