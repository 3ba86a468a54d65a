//! What to look for in a capture, and what to judge.

use std::path::PathBuf;

use crate::Scenario;
use crate::requirements::{BaseStationClass, Declaration};
use crate::scenario::{Frequencies, SignalOptions};
use crate::text::named_enum;

/// The signal that a capture is expected to hold.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum ExpectedSignal {
    /// The one that the recording's metadata names, or else the test model that is recognised.
    #[default]
    Auto,
    /// A preset's name or the path of a scenario file.
    Named(PathBuf),
    /// This scenario.
    Scenario(Box<Scenario>),
}

/// What to look for in a capture, and how.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AnalyzeOptions {
    /// The signal.
    pub signal: ExpectedSignal,
    /// What is known about it. Whatever a preset leaves open beyond that is detected.
    pub signal_options: SignalOptions,
    /// Frequencies that override the recording's and the scenario's.
    pub frequencies: Frequencies,
    /// Limits that join EVM and the CRCs in the verdict.
    pub checks: Vec<Check>,
    /// It sets the limit on the frequency error.
    pub base_station_class: BaseStationClass,
    /// Keep the data behind the plots in [`PortAnalysis::traces`].
    pub traces: bool,
    /// Default: all cores. It never changes a result.
    pub threads: Option<usize>,
}

named_enum! {
    /// A limit that depends on the receiver too, and so joins the verdict only on request.
    pub enum Check {
        /// The adjacent channel leakage ratio.
        Aclr = "aclr",
        /// The occupied bandwidth.
        OccupiedBandwidth = "obw",
        /// The frequency error.
        Frequency = "frequency",
        /// The time alignment error between layers.
        TimeAlignment = "tae",
        /// A device's carrier leakage.
        Leakage = "leakage",
        /// A device's in-band emissions.
        Emissions = "emissions",
        /// The flatness of a device's equalizer.
        Flatness = "flatness",
    }
}

impl AnalyzeOptions {
    /// What chooses among the standard's limits.
    pub(crate) fn declaration(&self) -> Declaration {
        Declaration { base_station_class: self.base_station_class, ..Declaration::default() }
    }
}
