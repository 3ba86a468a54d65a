//! Propagation channels: the tapped delay lines of TS 38.104 annex G, TS 38.101-5 annex B and TR 38.901 7.7.2, the
//! clustered ones of 7.7.1, the trains of G.3, and paths that the caller gives.
//!
//! A [`PropagationModel`] has paths with fixed delays. A [`Fading`] is one draw of it, which gives each path's gain
//! for each pair of antennas at any time. A [`DelayLine`] applies those to samples, and a [`FrequencyResponse`] gives
//! them by frequency.
//!
//! ```
//! use nrwave_phy::fading::{Correlation, Fading, PropagationModel};
//!
//! let model: PropagationModel = "CDL-C300-100".parse()?;
//! let mut uniform = (1..).map(|n| (f64::from(n) * 0.618_034).fract());
//! let fading = Fading::new(&model, Correlation::Low, 8, 2, || uniform.next().unwrap())?;
//! let mut gains = Vec::new();
//! fading.gains(1e-3, &mut gains);
//! assert_eq!(gains.len(), 2 * 8 * model.paths().len());
//! # Ok::<(), nrwave_phy::ConfigError>(())
//! ```

mod cluster_tables;
mod clusters;
mod correlation;
mod delay_line;
mod draw;
mod given;
mod model;
mod names;
mod panel;
mod profiles;
mod rays;
mod response;
mod taps;
mod tiles;
mod train;

pub use correlation::Correlation;
pub use delay_line::{DelayLine, DelayLineScratch};
pub use draw::Fading;
pub use given::GivenPath;
pub use model::{Path, PropagationModel};
pub use panel::{ElementPattern, Geometry, Panel};
pub use response::FrequencyResponse;
