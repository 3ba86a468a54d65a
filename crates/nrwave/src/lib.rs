//! An open 5G NR signal generator and analyzer.

mod error;
pub mod iq;
mod output;

pub use error::{Error, Result};
pub use num_complex::Complex32;
