//! What to simulate.

use nrwave_phy::fading::{Correlation, PropagationModel};

use crate::text::named_enum;
use crate::threads::thread_count;
use crate::{Error, Result};

const MAX_SLOTS: u64 = 1_000_000_000;
const MAX_POINTS: usize = 1000;
/// Four times the longest period of a report (TS 38.331 CSI-ReportPeriodicityAndOffset).
const MAX_FEEDBACK_DELAY: usize = 1280;

named_enum! {
    /// Where a simulation's precoders come from. Each has unit power in all.
    pub enum Precoding {
        /// Any of the Type I codebook, anew for each slot and PRB bundle.
        Random = "random",
        /// The singular vectors of each bundle's true channel.
        Svd = "svd",
        /// The wideband PMI that the receiver chooses from a CSI-RS.
        Pmi = "pmi",
    }
}

named_enum! {
    /// What follows the receiver's reports.
    pub enum Adaptation {
        /// The MCS.
        Cqi = "cqi",
        /// The MCS and the layers, up to the signal's.
        Rank = "rank",
    }
}

/// What to [`simulate`](super::simulate).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The SNR of each point, as in TS 38.104 8.1.1. It leaves out the gain of [`precoding`](Self::precoding).
    pub snr_db: Vec<f64>,
    /// Default: AWGN.
    pub channel: PropagationModel,
    /// Default: low.
    pub correlation: Correlation,
    /// The transmitting antennas. Default: those of the channel's panel or paths, or else the signal's ports.
    pub tx: Option<usize>,
    /// The receiving antennas. Default: those of the channel's panel or paths, or else one for each layer.
    pub rx: Option<usize>,
    /// In place of the signal's own precoder. Default: `Pmi` to [`adapt`](Self::adapt), and `Random` if the antennas are
    /// not the signal's ports.
    pub precoding: Option<Precoding>,
    /// The slots by which the channel behind a precoder or a CQI is older than the transmission. Default: 0.
    pub feedback_delay: usize,
    /// Link adaptation of a PDSCH.
    pub adapt: Option<Adaptation>,
    /// Apply the scenario's impairments, with its channel unless there is one here.
    pub impairments: bool,
    /// The transmissions of each point. Default: 1000.
    pub slots: u64,
    /// A point ends early, with the run in which it reaches this many failures.
    pub max_errors: Option<u64>,
    /// The most transmissions of a transport block, with the redundancy versions 0, 2, 3 and 1. Default: 4.
    pub harq: usize,
    /// Tell the receiver the channel and the noise, which it otherwise estimates.
    pub perfect: bool,
    /// The channel's table, such as `pdcch.grant`. Default: the first coded one, a shared channel if there is any.
    pub target: Option<String>,
    /// Default: 0.
    pub seed: u64,
    /// Default: all cores. It never changes a result.
    pub threads: Option<usize>,
}

impl Default for SimulateOptions {
    fn default() -> Self {
        Self {
            snr_db: Vec::new(),
            channel: PropagationModel::default(),
            correlation: Correlation::default(),
            tx: None,
            rx: None,
            precoding: None,
            feedback_delay: 0,
            adapt: None,
            impairments: false,
            slots: 1000,
            max_errors: None,
            harq: 4,
            perfect: false,
            target: None,
            seed: 0,
            threads: None,
        }
    }
}

impl SimulateOptions {
    /// What needs no scenario.
    pub(super) fn check(&self) -> Result<()> {
        thread_count(self.threads)?;
        let refusal = if !(1..=MAX_POINTS).contains(&self.snr_db.len()) {
            format!("--snr: give 1 to {MAX_POINTS} values, such as 0, 0,1,2 or -4:2:0.5")
        } else if let Some(snr_db) = self.snr_db.iter().find(|db| !(-60.0..=100.0).contains(*db)) {
            format!("--snr: {snr_db} dB is not allowed; use -60 to 100")
        } else if !(1..=MAX_SLOTS).contains(&self.slots) {
            format!("--slots: {} is not allowed; use 1 to {MAX_SLOTS}", self.slots)
        } else if !(1..=8).contains(&self.harq) {
            format!("--harq: {} is not allowed; use 1 to 8 transmissions", self.harq)
        } else if self.max_errors == Some(0) {
            "--max-errors: 0 is not allowed; use 1 or more".to_owned()
        } else if self.feedback_delay > MAX_FEEDBACK_DELAY {
            format!(
                "--feedback-delay: {} is not allowed; use 0 to {MAX_FEEDBACK_DELAY} slots",
                self.feedback_delay
            )
        } else {
            return Ok(());
        };
        Err(Error::invalid(refusal))
    }
}
