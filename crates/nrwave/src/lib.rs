//! An open 5G NR signal generator and analyzer.
//!
//! A [`Scenario`] describes a signal; a [`Generator`] makes its samples; [`analyze()`] measures a
//! [`Recording`](iq::Recording) of it. The physical layer underneath is [`phy`].

mod analyze;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod convert;
mod error;
mod front_end;
mod generate;
mod impair;
pub mod iq;
mod json_version;
mod measure;
mod output;
mod pcap;
mod preset;
mod report;
pub mod scan;
mod scenario;
pub mod simulate;
mod text;
mod threads;

pub use analyze::{
    Aclr, Analysis, AnalyzeOptions, Band, BaseStationClass, CaptureInfo, CarrierAnalysis, ChannelEvm, Check,
    CodedChannel, Constellation, DecodedUci, EvmPeak, Figures, FoundPreamble, IntervalPoint, Limit,
    PortAnalysis, PowerSpectrum, Reference, Signal, Traces, Verdict, analyze,
};
pub use convert::{Conversion, ConvertOptions, convert};
pub use error::{Error, Result};
pub use generate::{GenerateOptions, Generator, Shaping, Summary};
pub use measure::CcdfPoint;
pub use nrwave_phy as phy;
pub use nrwave_phy::Complex32;
pub use nrwave_rrc as rrc;
pub use preset::{Preset, SignalOptions, Spacing, presets};
pub use scan::scan;
pub use scenario::{
    Compression, Correlation, Derived, Duplex, Frequencies, Impairments, Payload, PhaseCompensation,
    PhaseNoiseMask, Scenario, SignalInfo,
};
pub use simulate::simulate;
pub use threads::Interrupt;
