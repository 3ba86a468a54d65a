//! The users who share elements with the target. They are sent too, and its receiver suppresses those that it can.

use nrwave_phy::dsp::vector;
use nrwave_phy::fading::Fading;
use nrwave_phy::grid::Grid;

use super::channel::{ChannelScratch, Moment, OfdmChannel};
use super::setup::Setup;
use super::{SimulateOptions, Stages};
use crate::generate::SlotTransmitter;
use crate::impair::{Purpose, draw_fading, redraw_fading, stream};
use crate::link::{Kind, Link, Slot};
use crate::{Complex32, Error, Result};

/// One thread's transmitters and channels.
pub(super) struct Others {
    /// For each of the carrier's shared channels. A device has a channel of its own, and a base station the target's.
    users: Vec<(SlotTransmitter, Option<Fading>)>,
    heard: Grid,
}

/// Refuses the options that know only the target, and returns the way of the other devices' signals.
pub(super) fn check(
    link: &Link,
    setup: &Setup,
    options: &SimulateOptions,
    stages: &Stages,
) -> Result<Option<OfdmChannel>> {
    let component = &link.target.component;
    if link.target.sharing().next().is_none() {
        return Ok(None);
    }
    let is_wider =
        link.target.kind == Kind::Pdsch && component.pdsch.iter().any(|own| own.phy.ports() > setup.tx);
    let cure = if setup.is_precoded {
        "the scenario's precoders keep them apart; leave out --tx, --precoding and --adapt"
    } else if options.perfect || stages.estimator.is_some() {
        "the receiver must estimate their channels too; leave out --perfect or the estimator"
    } else if is_wider {
        "they are sent on the same antennas; give all precoders the same number of rows"
    } else {
        return OfdmChannel::new(component, &setup.model).map(Some);
    };
    Err(Error::invalid(format!("{} shares its elements with other users, and {cure}", link.target())))
}

impl Others {
    pub fn new(link: &Link, setup: &Setup) -> Result<Self> {
        let component = &link.target.component;
        let stations = component.pdsch.iter().map(|_| Ok((SlotTransmitter::new(component, setup.tx), None)));
        let devices = component.uplink.pusch.iter().map(|own| {
            let mut random = stream(0, Purpose::Fading, 0, -1);
            let fading = draw_fading(&setup.model, setup.correlation, own.phy.ports(), setup.rx, &mut random);
            let fading = fading.map_err(|error| Error::invalid(format!("pusch.{}: {error}", own.name)))?;
            Ok((SlotTransmitter::new(component, own.phy.ports()), Some(fading)))
        });
        Ok(Self { users: stations.chain(devices).collect::<Result<_>>()?, heard: link.grid(setup.rx) })
    }

    pub fn redraw(&mut self, random: &mut rand_chacha::ChaCha8Rng) {
        self.users.iter_mut().flat_map(|user| &mut user.1).for_each(|fading| redraw_fading(fading, random));
    }

    /// Adds the base station's other PDSCHs to what it has `sent`.
    pub fn add_sent(&mut self, slot: &Slot, sent: &mut Grid) {
        for (index, channel) in slot.others() {
            if let (transmitter, None) = &mut self.users[channel] {
                let own = transmitter.user_alone(slot.component(), slot.number().into(), index);
                vector::add_scaled(own.as_slice(), Complex32::ONE, sent.as_mut_slice());
            }
        }
    }

    /// Adds what the other devices' PUSCHs give to what is `seen`.
    pub fn add_heard(
        &mut self,
        slot: &Slot,
        moment: &Moment,
        way: &OfdmChannel,
        seen: &mut Grid,
        scratch: &mut ChannelScratch,
    ) {
        for (index, channel) in slot.others() {
            if let (transmitter, Some(fading)) = &mut self.users[channel] {
                let own = transmitter.user_alone(slot.component(), slot.number().into(), index);
                way.carry(own, moment, fading, &mut self.heard, scratch);
                vector::add_scaled(self.heard.as_slice(), Complex32::ONE, seen.as_mut_slice());
            }
        }
    }
}
