//! `nrwave convert`.

use std::path::PathBuf;

use super::files::{InputArguments, OPEN_FILE, Open, OutputArguments};
use super::options::whole_number_of;
use super::packets::BandwidthArgument;
use super::print::{self, Progress};
use super::{Common, Outcome};
use crate::convert::{Conversion, ConvertOptions, convert_observed, convert_to_grid};
use crate::iq::{Format, ReadOptions, Recording, WriteOptions};
use crate::output::is_standard_stream;
use crate::report::text;
use crate::text::parse_frequency;
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  nrwave convert capture.iq.tar capture.sigmf
  nrwave convert capture.cs16 replay.wv --sample-rate 30.72M --start 5ms --length 10ms --normalize
  nrwave convert capture.sigmf slower.mat --resample 23.04M";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The recording; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The file to write, which may be IN itself; - is standard output
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    /// The format of whichever file's extension does not give it
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// The format of IN, whatever its extension
    #[arg(long, value_name = "NAME")]
    input_format: Option<Format>,
    /// The format of OUT, whatever its extension
    #[arg(long, value_name = "NAME")]
    output_format: Option<Format>,
    /// Change the sample rate to this
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    resample: Option<f64>,
    /// The radio frequency of the file's 0 Hz; it labels the samples and does not shift them
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    center_frequency: Option<f64>,
    /// Amplify by this much, after any --normalize
    #[arg(long, value_name = "DB", value_parser = parse_gain, allow_hyphen_values = true, default_value_t)]
    gain: f64,
    /// Write the resource grid of fronthaul packets to OUT as complex64, shape (ports, symbols, subcarriers)
    #[arg(long, conflicts_with_all = ["resample", "gain", "normalize", "datatype", "output_format"])]
    grid: bool,
    /// The subcarrier spacing of fronthaul packets in kHz [default: what they show]
    #[arg(long, value_name = "KHZ", value_parser = |text: &str| whole_number_of(text, "khz"))]
    scs: Option<u32>,
    #[command(flatten)]
    read: InputArguments,
    #[command(flatten)]
    write: OutputArguments,
    #[command(flatten)]
    carrier: BandwidthArgument,
}

fn parse_gain(text: &str) -> Result<f64, &'static str> {
    let lower = text.trim().to_lowercase();
    lower.trim_end_matches("db").trim().parse().map_err(|_| "write decibels, like -3 or -3dB")
}

/// The formats that the options state for the input and the output.
fn formats(arguments: &Arguments) -> Result<[Option<Format>; 2]> {
    let stated = [arguments.input_format, arguments.output_format];
    let Some(format) = arguments.format else { return Ok(stated) };
    let told = [
        stated[0].or(Format::settled_by(&arguments.input)),
        stated[1].or(Format::settled_by(&arguments.output)),
    ];
    if told.iter().flatten().filter(|&&told| told != format).count() == 2 {
        return Err(Error::invalid(
            "--format: both files have a format already; give --input-format or --output-format",
        ));
    }
    Ok([0, 1].map(|side| stated[side].or(told[side].is_none_or(|told| told == format).then_some(format))))
}

impl Arguments {
    pub fn open<'a>(&self, open: Open<'a>) -> Result<Recording<'a>> {
        let [format, _] = formats(self)?;
        let mut options =
            ReadOptions { center_frequency_hz: self.center_frequency, ..self.read.options(format) };
        options.packets.scs_khz = self.scs;
        options.packets.bandwidth_mhz = self.carrier.bandwidth;
        open(&self.input, &options)
    }
}

pub(super) fn rewrite(arguments: &Arguments, common: &Common, open: Open) -> Result<Conversion> {
    let [_, output_format] = formats(arguments)?;
    let options = ConvertOptions {
        resample_hz: arguments.resample,
        write: WriteOptions { gain_db: arguments.gain, ..arguments.write.options(output_format) },
        threads: common.threads,
    };
    // A stream cannot be read a second time, so a mistake in the output's name must show first.
    options.write.resolve(&arguments.output)?;
    crate::output::check_place(&arguments.output)?;
    let recording = arguments.open(open)?;
    if arguments.grid {
        return convert_to_grid(&recording, &arguments.output);
    }
    let progress = Progress::new("converting");
    convert_observed(&recording, &arguments.output, &options, &|done| progress.show(done))
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let conversion = rewrite(arguments, common, OPEN_FILE)?;
    print::warnings(&conversion.warnings);
    conversion.notes.iter().for_each(|note| print::message("note", note));
    let text = if common.json {
        print::json(&conversion)
    } else {
        text::conversion::describe(&conversion, &arguments.output)
    };
    if is_standard_stream(&arguments.output) {
        print::aside(&text);
    } else {
        print::result(&text)?;
    }
    Ok(Outcome::Done)
}
