//! The 5G NR physical layer of 3GPP Release 18 (TS 38.211 to 38.214) and its signal processing.
//!
//! The crate has no files, threads or serialisation, so anyone can embed it. Constructors check the
//! standard's rules and allocate; the methods that run for each slot reuse the caller's buffers.

pub mod bits;
pub mod carrier;
pub mod channel;
pub mod coding;
pub mod dsp;
pub mod equalize;
mod error;
pub mod estimate;
pub mod fading;
pub mod grid;
pub mod id;
pub mod llr;
pub mod modulation;
pub mod ofdm;
pub mod raster;
pub mod reference;
pub mod sequence;
pub mod simd;
pub mod transport;

pub use error::ConfigError;
pub use num_complex::Complex32;
