//! What to look for in a capture, and what to judge.

use std::path::PathBuf;

use nrwave_phy::raster::Band;

use crate::iq::Metadata;
use crate::requirements::{BaseStationClass, Category, Declaration, PowerClass};
use crate::scenario::{Frequencies, SignalOptions};
use crate::text::named_enum;
use crate::{Error, Result, Scenario};

/// Beyond the level of any samples that can be measured, and any cable.
const MOST_DB: f64 = 400.0;

/// The signal that a capture is expected to hold.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum ExpectedSignal {
    /// The one that the recording's metadata names, or else the test model that is recognised, or else whatever is found.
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
    /// Search for whatever NR the capture holds, even if it is a test model or its metadata names it. A `signal` then
    /// only gives the configuration of its users' DCIs.
    pub discover: bool,
    /// What such a search finds is a device's. The air does not tell a PUSCH with CP-OFDM from a PDSCH.
    pub uplink: bool,
    /// A signal that is neither named nor recognised is of no use, so it is not searched for.
    pub(crate) needs_declared: bool,
    /// Frequencies that override the recording's and the scenario's.
    pub frequencies: Frequencies,
    /// Limits that join EVM and the CRCs in the verdict.
    pub checks: Vec<Check>,
    /// The power at the receiver of samples whose magnitude is 1. Default: the recording's, if it holds volts.
    pub full_scale_dbm: Option<f64>,
    /// The loss between the antenna connector and the receiver.
    pub attenuation_db: f64,
    /// The operating band. Default: that of `signal_options`, or the strictest of those that hold the carriers.
    pub band: Option<Band>,
    /// A base station's class.
    pub base_station_class: BaseStationClass,
    /// A base station's category.
    pub category: Category,
    /// A base station's rated power for one carrier.
    pub rated_power_dbm: Option<f64>,
    /// A device's power class. Default: 3.
    pub power_class: Option<PowerClass>,
    /// Take the receiver's DC offset, at the capture's 0 Hz, out before measuring.
    pub remove_dc: bool,
    /// Keep the data behind the plots in [`PortAnalysis::traces`](super::PortAnalysis::traces).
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
        /// The time alignment error between layers, and between carriers.
        TimeAlignment = "tae",
        /// A device's carrier leakage.
        Leakage = "leakage",
        /// A device's in-band emissions.
        Emissions = "emissions",
        /// The flatness of a device's equalizer.
        Flatness = "flatness",
        /// The output power.
        Power = "power",
        /// The emission mask.
        Mask = "mask",
        /// The power in the OFF periods, and with it the transient period.
        OffPower = "off-power",
        /// Each of the others that applies to the signal.
        All = "all",
    }
}

impl AnalyzeOptions {
    /// What chooses among the standard's limits.
    pub(crate) fn declaration(&self) -> Declaration {
        let Self { base_station_class, category, rated_power_dbm, power_class, .. } = *self;
        Declaration {
            band: self.band.or(self.signal_options.band),
            base_station_class,
            category,
            rated_power_dbm,
            power_class,
        }
    }

    /// The same options with another `declaration`.
    #[cfg(feature = "cli")]
    pub(crate) fn declaring(self, declaration: Declaration) -> Self {
        let Declaration { band, base_station_class, category, rated_power_dbm, power_class } = declaration;
        Self { band, base_station_class, category, rated_power_dbm, power_class, ..self }
    }

    /// The power at the antenna connector of 0 dBFS in a recording with this `metadata`.
    pub(crate) fn level_dbm(&self, metadata: &Metadata) -> Result<Option<f64>> {
        for (option, db) in
            [("--full-scale-dbm", self.full_scale_dbm), ("--attenuation", Some(self.attenuation_db))]
        {
            if let Some(db) = db.filter(|db| !(-MOST_DB..=MOST_DB).contains(db)) {
                return Err(Error::invalid(format!(
                    "{option}: {db} is not allowed; use -{MOST_DB} to {MOST_DB}"
                )));
            }
        }
        Ok(self.full_scale_dbm.or(metadata.full_scale_dbm).map(|dbm| dbm + self.attenuation_db))
    }
}
