//! Estimating from all the slots of a DM-RS bundle so far (TS 38.214 6.1.7).
//!
//! The transmitter keeps its phase within a bundle, but the channel need not. So a slot's pilots join the mean of the
//! earlier ones only if their difference looks like noise.

use super::basis::TIME_ORDERS;
use super::functions::Reach;
use super::{ChannelEstimate, PilotPattern};
use crate::Complex32;
use crate::grid::Grid;

/// What the earlier slots of a DM-RS bundle have shown of its channel.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct DmrsBundle {
    /// Their received over their sent pilots, each slot weighted by the inverse of its noise, and the sum of those weights.
    mean: Vec<Complex32>,
    weight: f64,
    /// Working memory for the noise of the slot at hand.
    noise: Vec<f64>,
}

impl DmrsBundle {
    /// Starts on a new bundle.
    pub fn clear(&mut self) {
        self.mean.clear();
    }
}

impl ChannelEstimate {
    /// Adds the slot that was last estimated, from `pattern` and `received`, to `bundle`, and estimates from all its slots.
    /// The noise stays that of the slot. Returns the slot's share in the mean, which is 1 where that starts anew.
    pub(crate) fn join(&mut self, bundle: &mut DmrsBundle, pattern: &PilotPattern, received: &Grid) -> f64 {
        let weight = self.noise.iter().sum::<f64>().recip();
        if self.known.is_some() || !weight.is_normal() {
            bundle.clear();
            return 1.0;
        }
        if bundle.mean.len() != self.ratios.len() {
            bundle.mean.clone_from(&self.ratios);
            bundle.weight = weight;
            return 1.0;
        }
        bundle.noise.clone_from(&self.noise);
        self.ratios.iter_mut().zip(&bundle.mean).for_each(|(own, mean)| *own -= mean);
        self.set_reach(Reach::Near);
        let has_changed = self.solve(pattern, received, TIME_ORDERS).are_beyond_doubt();
        bundle.weight = if has_changed { weight } else { bundle.weight + weight };
        let share = weight / bundle.weight;
        bundle.mean.iter_mut().zip(&self.ratios).for_each(|(mean, step)| *mean += step * share as f32);

        self.ratios.copy_from_slice(&bundle.mean);
        self.set_reach(Reach::Near);
        self.solve(pattern, received, TIME_ORDERS);
        self.noise.copy_from_slice(&bundle.noise);
        share
    }

    /// For data that are the mean of several slots, and have this `share` of one slot's noise.
    pub(crate) fn lower_noise(&mut self, share: f64) {
        self.noise.iter_mut().for_each(|noise| *noise *= share);
    }
}
