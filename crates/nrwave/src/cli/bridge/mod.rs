//! The commands as functions, for the Python package: the same options, checks and messages, with samples
//! in memory and results that are returned. This is no public API, and changes with that package.

mod following;
mod keywords;
mod simulation;
mod views;
mod waveform;

use std::ffi::OsString;
use std::path::Path;

pub use following::Following;
pub use keywords::with_keywords;
use nrwave_phy::carrier::CyclicPrefix;
use nrwave_phy::channel::scheduling::{DciFormat, SearchSpace};
use nrwave_phy::fading::Correlation;
use nrwave_phy::id::RntiType;
use nrwave_phy::reference::MappingType;
use nrwave_phy::transport::McsTable;
pub use simulation::Simulation;
pub use views::Views;
pub use waveform::Waveform;

use super::{Arguments, Command, analyze, campaign, compare, convert, scan};
use crate::fronthaul::PacketFormat;
use crate::iq::{Metadata, ReadOptions, Recording};
use crate::output::Claims;
use crate::scan::KnownCell;
use crate::scenario::keys::{
    CorrelationName, FormatName, MappingName, PrefixName, RntiName, SpaceName, TableName,
};
use crate::{Complex32, Error, Interrupt, Result, Scenario};

/// Samples over all ports that are read between two looks at the interrupt.
const READ_SAMPLES: usize = 1 << 16;

/// A command line, with what stands in for its files.
pub struct Call<'a> {
    /// The command's name and its arguments.
    pub arguments: Vec<OsString>,
    /// The text of the scenario, or for `scan` that of `--cell-from`.
    pub text: Option<String>,
    /// The recording.
    pub capture: Option<Capture<'a>>,
    /// The input of `compare`, whose output is the `capture`.
    pub input: Option<Capture<'a>>,
}

/// Samples in memory.
pub struct Capture<'a> {
    /// Those of all ports.
    pub samples: &'a [Complex32],
    /// The number of ports.
    pub ports: usize,
    /// Whether one port follows the other. If not, they alternate sample by sample.
    pub are_rows: bool,
    /// What is known about them.
    pub metadata: Metadata,
}

impl Call<'_> {
    fn parse(&self) -> Result<Arguments> {
        self.text.iter().for_each(|text| super::inputs::protect_payloads(text));
        super::parse(["nrwave".into()].into_iter().chain(self.arguments.iter().cloned())).map_err(|error| {
            let text = error.to_string();
            Error::invalid(text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default())
        })
    }

    fn open<'a>(capture: Option<&Capture<'a>>, path: &Path, options: &ReadOptions) -> Result<Recording<'a>> {
        let Some(Capture { samples, ports, are_rows, metadata }) = capture else {
            return Recording::open(path, options);
        };
        if options.format.is_some() || options.variable.is_some() || !options.columns.is_empty() {
            return Err(Error::invalid(
                "--format, --variable and --columns describe a file; leave them out for an array",
            ));
        }
        if options.packets != PacketFormat::default() {
            return Err(Error::invalid(
                "an array holds no fronthaul packets; leave out the options that describe them",
            ));
        }
        Recording::in_memory(Box::new(*samples), *ports, *are_rows, metadata.clone())?.adjusted(options)
    }

    /// Runs `analyze`, `campaign`, `compare`, `scan`, `convert`, `explain` or `list`.
    pub fn run(&self) -> Result<Views> {
        Claims::default().guard(|| self.dispatch())
    }

    fn dispatch(&self) -> Result<Views> {
        let (Arguments { command, common }, text) = (self.parse()?, self.text.as_deref());
        let open = |path: &Path, options: &ReadOptions| Self::open(self.capture.as_ref(), path, options);
        match command {
            Command::Analyze(arguments) => {
                analyze::measure(&arguments, &common, &open, text).map(views::of_analysis)
            }
            Command::Campaign(arguments) => {
                campaign::measure(&arguments, &common, text).map(views::of_campaign)
            }
            Command::Compare(arguments) => {
                let open_input =
                    |path: &Path, options: &ReadOptions| Self::open(self.input.as_ref(), path, options);
                compare::measure(&arguments, &common, &open_input, &open).map(views::of_comparison)
            }
            Command::Scan(arguments) => {
                let known = text.map(KnownCell::from_json).transpose()?.unwrap_or_default();
                scan::search(&arguments, &common, &open, known, true).map(views::of_scan)
            }
            Command::Convert(arguments) => {
                let conversion = convert::rewrite(&arguments, &common, &open)?;
                Ok(views::of_conversion((conversion, arguments.output)))
            }
            Command::Explain(arguments) => arguments.explanation(text).map(views::of_explanation),
            Command::List => Ok(views::of_presets()),
            _ => Err(wrong_command()),
        }
    }

    /// The signal of a `simulate`.
    pub fn scenario(&self) -> Result<Scenario> {
        let Command::Simulate(arguments) = self.parse()?.command else { return Err(wrong_command()) };
        arguments.scenario(self.text.as_deref())
    }

    /// Opens the input file of a `convert`.
    pub fn open_input(&self) -> Result<Recording<'static>> {
        let Command::Convert(arguments) = self.parse()?.command else { return Err(wrong_command()) };
        arguments.open(super::files::OPEN_FILE)
    }
}

fn wrong_command() -> Error {
    Error::invalid("this call does not take that command")
}

/// Fills `out` with the whole of `recording`, with the ports interleaved.
pub fn read_all(recording: &Recording, out: &mut [Complex32]) -> Result<()> {
    let (ports, interrupt, mut scratch) = (recording.ports(), Interrupt::current(), Vec::new());
    if out.len() as u64 != recording.len() * ports as u64 {
        return Err(Error::invalid(format!("the recording does not have {} samples", out.len())));
    }
    let step = READ_SAMPLES.div_ceil(ports);
    out.chunks_mut(step * ports).zip((0..).step_by(step)).try_for_each(|(part, start)| {
        interrupt.check().and_then(|()| recording.read_interleaved(start, part, &mut scratch))
    })
}

/// What was odd about `recording`.
pub fn warnings(recording: &Recording) -> Vec<String> {
    [recording.warnings(), &recording.packet_warnings()].concat()
}

/// A value of the physical layer that scenario files have a name for.
pub trait Named: Sized {
    /// The value with this name, in any letter case.
    fn named(name: &str) -> Result<Self>;
}

macro_rules! named {
    ($($target:ident by $name:ident),+) => {
        $(impl Named for $target {
            fn named(name: &str) -> Result<Self> {
                name.parse::<$name>().map(Self::from)
            }
        })+
    };
}

named!(
    CyclicPrefix by PrefixName, DciFormat by FormatName, Correlation by CorrelationName, MappingType by MappingName, McsTable by TableName,
    RntiType by RntiName, SearchSpace by SpaceName
);
