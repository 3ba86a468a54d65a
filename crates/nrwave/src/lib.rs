//! An open 5G NR signal generator and analyzer.
//!
//! A [`Scenario`] describes a signal; a [`Generator`] makes its samples; [`analyze()`] measures a
//! [`Recording`](iq::Recording) of it. [`scan()`] finds cells in a recording, [`simulate()`] counts errors over a
//! channel, and [`convert()`] changes a recording's format. [`campaign()`] signs off a transmitter, and [`compare()`]
//! measures an amplifier. Each has a module with its options and results. The stages of one channel
//! are open in [`link`], and the physical layer underneath is [`phy`].
//!
//! Options start from `default()`, so that a later release can add more.
//!
//! ```
//! use nrwave::analyze::{AnalyzeOptions, Verdict};
//! use nrwave::generate::GenerateOptions;
//! use nrwave::iq::Recording;
//! use nrwave::scenario::SignalOptions;
//! use nrwave::{Generator, Scenario};
//!
//! let mut options = SignalOptions::default();
//! options.bandwidth_mhz = Some(10);
//! options.set.push("impairments.snr_db=30".into());
//! let scenario = Scenario::load("NR-FR1-TM3.1", &options)?;
//! let generator = Generator::new(&scenario, &GenerateOptions::default())?;
//!
//! // `Recording::open` reads a capture from a file instead.
//! let recording = Recording::from_samples(generator.samples()?, generator.ports(), generator.metadata())?;
//! let analysis = nrwave::analyze(&recording, &AnalyzeOptions::default())?;
//! assert_eq!(analysis.verdict, Verdict::Pass);
//! assert!((3.0..3.4).contains(&analysis.figures.evm_percent.unwrap()["64QAM"]));
//! # Ok::<(), nrwave::Error>(())
//! ```

pub mod analyze;
pub mod campaign;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod compare;
pub mod convert;
mod error;
pub mod fronthaul;
pub mod generate;
mod impair;
pub mod iq;
mod json_version;
pub mod link;
mod measure;
mod named_values;
mod output;
mod pcap;
mod plan;
pub mod preset;
mod receive;
mod report;
mod requirements;
pub mod scan;
pub mod scenario;
pub mod simulate;
mod text;
mod threads;
#[cfg(feature = "viewer")]
mod view;
mod zmq;

pub use analyze::analyze;
pub use campaign::campaign;
pub use compare::compare;
pub use convert::convert;
pub use error::{Error, Result};
pub use generate::Generator;
pub use nrwave_phy as phy;
pub use nrwave_phy::Complex32;
pub use nrwave_rrc as rrc;
pub use scan::scan;
pub use scenario::Scenario;
pub use simulate::simulate;
pub use threads::Interrupt;
