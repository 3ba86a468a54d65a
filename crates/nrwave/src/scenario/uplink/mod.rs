//! The channels and signals of an uplink carrier.
//!
//! A kind of table registers in these places: its keys in `ComponentKeys`, its transmissions in `SlotPlan`, its
//! channels in [`Uplink`] and [`check_link`], and its transmitter in `generate/uplink`.

pub(crate) mod pucch;
pub(crate) mod pusch;

use nrwave_phy::ConfigError;

use super::context::Context;
use super::keys::{ComponentKeys, Link};

#[derive(Debug, Default)]
pub(crate) struct Uplink {
    // PUCCH
    pub pucch: Vec<pucch::PucchChannel>,
    // SRS and PRACH
    pub pusch: Vec<pusch::PuschChannel>,
}

impl Uplink {
    /// Checks the tables and enters them into the schedule.
    pub(super) fn new(context: &mut Context) -> Result<Self, ConfigError> {
        let mut uplink = Self::default();
        // PUCCH
        uplink.pucch = pucch::add_all(context)?;

        // SRS and PRACH

        uplink.pusch = pusch::PuschChannel::all(context)?;

        Ok(std::mem::take(&mut uplink))
    }

    /// The antenna ports that the widest channel or signal needs.
    pub fn ports(&self) -> usize {
        let mut ports = 1;
        // SRS and PRACH

        ports = self.pusch.iter().map(|channel| channel.phy.ports()).fold(ports, usize::max);

        std::mem::take(&mut ports)
    }
}

/// Refuses tables of the other direction, and a carrier with nothing to send.
pub(super) fn check_link(keys: &ComponentKeys, link: Link) -> Result<(), ConfigError> {
    fn first<T>(kind: &str, tables: &super::keys::Named<T>) -> Option<String> {
        tables.keys().next().map(|name| format!("{kind}.{name}"))
    }
    let downlink = [
        keys.ssb.as_ref().map(|_| "ssb".to_owned()),
        first("pdsch", &keys.pdsch),
        first("pdcch", &keys.pdcch),
        first("csi_rs", &keys.csi_rs),
        first("coreset", &keys.coreset),
        first("reserved", &keys.reserved),
        first("mbs", &keys.mbs),
    ];
    let uplink = [
        // PUCCH
        first("pucch", &keys.pucch),
        // SRS and PRACH
        first("pusch", &keys.pusch),
    ];
    let [downlink, uplink] =
        [&downlink[..], &uplink[..]].map(|tables| tables.iter().flatten().next().cloned());
    match (link, downlink, uplink) {
        (Link::Downlink, _, Some(table)) => {
            Err(ConfigError::new(table, "this table needs link = \"uplink\""))
        }
        (Link::Uplink, Some(table), _) => {
            Err(ConfigError::new(table, "this table belongs to a downlink; remove it, or link = \"uplink\""))
        }
        (Link::Uplink, None, None) => {
            Err(ConfigError::new("pusch", "the carrier has no channel; add a table such as [pusch.ue1]"))
        }
        _ => Ok(()),
    }
}
