//! Labelled transmissions, to train a stage on.

use std::fmt;

use nrwave_phy::bits::Bits;
use nrwave_phy::grid::Grid;

use super::Simulator;
use super::channel::Moment;
use super::transmission::{Draws, Transmission, Workspace};
use crate::link::{Estimate, Slot};
use crate::text::power_ratio;
use crate::{Error, Result};

/// Of the random numbers. Runs have lane 0, so that nothing is tested on what it was trained on.
const LANE: usize = 1;

/// First transmissions under the conditions of a [`Simulator`], each through its own draw of the channel.
#[doc(hidden)]
pub struct Dataset {
    simulator: Simulator,
    workspace: Workspace,
    bits: Bits,
    coded: Bits,
}

/// One transmission of a [`Dataset`].
#[derive(Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Example<'a> {
    /// Its slot.
    pub slot: Slot,
    /// One of the simulation's SNRs.
    pub snr_db: f64,
    /// What it carries.
    pub bits: &'a Bits,
    /// The codewords before scrambling, which the [soft bits](Slot::demap) are of.
    pub coded_bits: &'a Bits,
    /// The grid of each transmitting antenna.
    pub sent: &'a Grid,
    /// That of each receiving antenna.
    pub seen: &'a Grid,
    /// The true channel with its precoding, and the noise.
    pub truth: &'a Estimate,
}

impl Dataset {
    /// Takes the signal, the channel, the antennas, the precoding, the SNRs and the seed from `simulator`.
    pub fn new(simulator: Simulator) -> Result<Self> {
        if simulator.options.adapt.is_some() {
            return Err(Error::invalid("--adapt: the examples of a dataset have one format; leave it out"));
        }
        Ok(Self { workspace: simulator.workspace(), simulator, bits: Bits::new(), coded: Bits::new() })
    }

    /// What it was made from.
    pub fn simulator(&self) -> &Simulator {
        &self.simulator
    }

    /// Example `number`, sent in `slot`. It depends on nothing else but the seed. The examples take the SNRs in turn.
    pub fn example(&mut self, number: u64, slot: u32) -> Result<Example<'_>> {
        let Self { simulator, workspace, bits, coded } = self;
        let levels = &simulator.options.snr_db;
        let snr_db = levels[(number % levels.len() as u64) as usize];
        let mut draws = Draws::new(simulator.options.seed, LANE, number);
        let time_s = simulator.redraw(number, &mut draws, workspace);
        // The impairments' samples are those before any run's.
        let moment = Moment { slot, time_s, count: -1 - i64::from(number as u32) };
        let own = Transmission {
            moment,
            noise: power_ratio(-snr_db),
            rv: 0,
            first: None,
            groups: Default::default(),
        };
        let slot = simulator.send(simulator.link.slot(slot)?, &own, &mut draws, workspace)?;
        simulator.reveal(&slot, &own, workspace);
        slot.join(&workspace.parts, bits);
        coded.reset(0);
        workspace.link.coded.iter().for_each(|codeword| coded.extend_from(codeword, 0..codeword.len()));
        let Workspace { sent, seen, known: truth, .. } = workspace;
        Ok(Example { slot, snr_db, bits, coded_bits: coded, sent, seen, truth })
    }
}

impl fmt::Debug for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Dataset").field(&self.simulator).finish()
    }
}
