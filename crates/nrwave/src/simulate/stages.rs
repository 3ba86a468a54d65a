//! The caller's own stages, in place of the link's.

use std::fmt;

use nrwave_phy::channel::pdsch::Precoder;
use nrwave_phy::grid::Grid;

use crate::link::{Estimate, Slot};
use crate::{Complex32, Result};

/// Fills the estimate from the received grid.
pub type EstimatorFn = dyn Fn(&Slot, &Grid, &mut Estimate) -> Result<()> + Send + Sync;
/// Fills the descrambled soft bits from the received grid, positive for 0 and at any scale.
pub type ReceiverFn = dyn Fn(&Slot, &Grid, &mut [f32]) -> Result<()> + Send + Sync;
/// Chooses a precoder from the true channel, which lies as `[rx][tx][subcarrier]` and is as old as the feedback's delay.
/// Each matrix is then scaled to unit power.
pub type PrecoderFn = dyn Fn(&Slot, &[Complex32]) -> Result<Precoder> + Send + Sync;

/// Functions that a [`Simulator`](super::Simulator) calls for each transmission, from any of its threads. Their errors
/// end the simulation. Payloads, channels and noise are the same as without them.
///
/// ```
/// use nrwave::simulate::{SimulateOptions, Simulator, Stages};
/// use nrwave::{Complex32, Scenario};
///
/// let (mut options, mut stages) = (SimulateOptions::default(), Stages::default());
/// (options.snr_db, options.slots) = (vec![0.0], 24);
/// stages.estimator = Some(Box::new(|_, _, estimate| {
///     estimate.h.as_mut_slice().fill(Complex32::ONE);
///     estimate.noise_variance.fill(1.0);
///     Ok(())
/// }));
/// let simulator = Simulator::with_stages(&Scenario::load("G-FR1-A3-8", &Default::default())?, &options, stages)?;
/// assert_eq!(simulator.run()?.points[0].crc_failures, 0);
/// # Ok::<(), nrwave::Error>(())
/// ```
#[derive(Default)]
#[non_exhaustive]
pub struct Stages {
    /// In place of [`Slot::estimate`].
    pub estimator: Option<Box<EstimatorFn>>,
    /// In place of that and [`Slot::demap`].
    pub receiver: Option<Box<ReceiverFn>>,
    /// In place of a [`Precoding`](super::Precoding).
    pub precoder: Option<Box<PrecoderFn>>,
}

impl Stages {
    /// Those that are given.
    pub(super) fn names(&self) -> Vec<String> {
        let given = [
            self.estimator.as_ref().map(|_| "estimator"),
            self.receiver.as_ref().map(|_| "receiver"),
            self.precoder.as_ref().map(|_| "precoder"),
        ];
        given.into_iter().flatten().map(str::to_owned).collect()
    }
}

impl fmt::Debug for Stages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Stages").field(&self.names()).finish()
    }
}
