//! Channel state information (TS 38.214 5.2.2): the Type I single-panel codebooks, and the choice of RI, PMI and CQI.
//!
//! ```
//! use nrwave_phy::Complex32;
//! use nrwave_phy::csi::{ChannelMatrices, CsiConfig, CsiReport, CsiSelector};
//!
//! // Two ports reach one antenna in opposite phases, on each of three blocks.
//! let response = [1.0, 1.0, 1.0, -1.0, -1.0, -1.0].map(Complex32::from);
//! let channel = ChannelMatrices::new(&response, 1, 2, 0.1)?;
//! let mut report = CsiReport::default();
//! CsiSelector::new(&CsiConfig::new(2))?.select(&channel, &[0..3], &mut report);
//! assert_eq!((report.rank(), report.pmi()[0].i2, report.cqi()), (1, 2, &[11][..]));
//! # Ok::<(), nrwave_phy::ConfigError>(())
//! ```

mod codebook;
mod cqi;
mod information;
mod matrices;
mod select;
mod svd;

pub use codebook::{CodebookMode, Pmi, Type1Codebook};
pub use cqi::CqiTable;
pub use matrices::ChannelMatrices;
pub use select::{Beamforming, CsiConfig, CsiReport, CsiSelector};
