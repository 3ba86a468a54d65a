//! A second model of the test models, OFDM and EVM, for the tests to compare the library with.
//!
//! It is written from the standard alone and shares no code with the library. It follows each clause bit by
//! bit and element by element, so keep it plain rather than fast. Clauses are those of Release 18.

mod bandwidths;
pub mod beams;
pub mod downlink;
mod evm;
mod ofdm;
mod payload;
mod pdcch;
mod pdsch;
mod ports;
pub mod prach;
mod sequences;
pub mod srs;
mod test_model;
pub mod users;

pub use bandwidths::configurations;
pub use evm::{Edges, Fit, evm_by_interval, evm_window, united_evm};
pub use ofdm::ofdm_sample;
pub use ports::Ports;
pub use sequences::{Modulation, gold, modulate, scramble};
pub use test_model::{Request, test_model_grid};

/// TS 38.211 4.4.4.1.
const SUBCARRIERS_PER_RB: usize = 12;
/// TS 38.211 table 4.3.2-1.
const SYMBOLS_PER_SLOT: usize = 14;

/// One slot on every port, indexed `[port][symbol][subcarrier]`.
type SlotGrid = Vec<Vec<Vec<num_complex::Complex64>>>;
