//! `generate`, up to the point where it would write.

use std::ops::Range;
use std::path::Path;

use super::{Call, wrong_command};
use crate::cli::{Arguments, Command, print};
use crate::iq::Metadata;
use crate::output::Claims;
use crate::{Complex32, Generator, Result};

/// A waveform whose samples are yet to be made. Summaries are the JSON of `generate`.
pub struct Waveform(Generator, Claims);

impl Waveform {
    /// Checks a `generate`.
    pub fn new(call: &Call) -> Result<Self> {
        let claims = Claims::default();
        let Arguments { command: Command::Generate(arguments), common } = claims.guard(|| call.parse())?
        else {
            return Err(wrong_command());
        };
        arguments.generator(&common, call.text.as_deref()).map(|(_, generator)| Self(generator, claims))
    }

    /// What a recording of it would say.
    pub fn metadata(&self) -> Metadata {
        self.0.metadata()
    }

    /// The summary as far as it is known without the samples.
    pub fn outline(&self) -> String {
        print::json(&self.0.summary())
    }

    /// The summary, from samples that are not kept.
    pub fn measure(&self) -> Result<String> {
        self.0.stream(|_| Ok(())).map(|summary| print::json(&summary))
    }

    /// Writes it with the output options of another `generate`, and returns the warnings.
    pub fn write(&self, path: &Path, call: &Call) -> Result<Vec<String>> {
        let Command::Generate(arguments) = call.parse()?.command else { return Err(wrong_command()) };
        if arguments.is_endless {
            let mut warnings = Vec::new();
            return arguments
                .write_endless(&self.0, path, |own| warnings.push(own.to_owned()))
                .map(|()| warnings);
        }
        let (options, packets) = (arguments.write_options(), arguments.packets.options());
        self.1
            .guard(|| self.0.write_observed(path, &options, &packets, |_| {}))
            .map(|summary| summary.warnings)
    }

    /// The number of slots of the first carrier.
    pub fn slots(&self) -> u64 {
        self.0.slots()
    }

    /// The first sample of one of those slots; the length for any later one.
    pub fn slot_start(&self, slot: u64) -> u64 {
        self.0.slot_start(slot)
    }

    /// Fills `out` with `slots`, with the ports interleaved, and returns the summary of that part.
    pub fn fill(&self, slots: Range<u64>, out: &mut [Complex32]) -> Result<String> {
        self.0.fill_slots(slots, out).map(|summary| print::json(&summary))
    }

    /// The (ports, symbols, subcarriers) of each carrier's grid.
    pub fn grid_shapes(&self) -> Vec<[u64; 3]> {
        self.0.grid_shapes()
    }

    /// Fills `out` with the grid of `carrier`, and returns warnings about what grids leave out.
    pub fn fill_grid(&self, carrier: usize, out: &mut [Complex32]) -> Result<Vec<String>> {
        self.0.fill_grid(carrier, out).map(|()| self.0.grid_warnings())
    }
}
