//! A PDCCH together with the channel that it schedules.

use nrwave_phy::ConfigError;
use nrwave_phy::channel::pdcch::Coreset;
use nrwave_phy::id::RntiType;

use crate::scenario::Component;
use crate::scenario::keys::{ComponentKeys, DciConfigKeys, PdcchKeys, PdschKeys, PuschKeys, SpaceName};
use crate::scenario::pdcch::PdcchChannel;
use crate::scenario::pdsch::PdschChannel;
use crate::scenario::uplink::pusch::PuschChannel;

pub(super) struct Grant<'a> {
    pub name: &'a str,
    pub pdcch: &'a PdcchKeys,
    /// The CORESET that the channel's rules go by, and the PDCCH's own length.
    pub coreset: &'a Coreset,
    pub duration: usize,
    /// Its `[dci_config]` table, with that table's name.
    pub config: Option<(&'a String, &'a DciConfigKeys)>,
    pub channel: Channel<'a>,
    /// The link that carries the channel, and the channel's index there.
    pub component: &'a Component,
    pub index: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Channel<'a> {
    Pdsch(&'a PdschKeys, &'a PdschChannel),
    Pusch(&'a PuschKeys, &'a PuschChannel),
}

/// The tables of one link, and what they gave.
type Checked<'a> = (&'a ComponentKeys, &'a Component);

impl<'a> Grant<'a> {
    /// One for each PDCCH that names a channel, in order.
    pub fn all((keys, downlink): Checked<'a>, uplink: Option<Checked<'a>>) -> Vec<Self> {
        let grant = |((name, pdcch), drafted): ((&'a String, &'a PdcchKeys), &'a PdcchChannel)| {
            let own_coreset = drafted.phy.coreset();
            let (component, index, channel) = match &pdcch.pdsch {
                Some(name) => {
                    let index = keys.pdsch.get_index_of(name)?;
                    (downlink, index, Channel::Pdsch(&keys.pdsch[index], &downlink.pdsch[index]))
                }
                None => {
                    let (keys, uplink) = uplink?;
                    let index = keys.pusch.get_index_of(pdcch.pusch.as_ref()?)?;
                    (uplink, index, Channel::Pusch(&keys.pusch[index], &uplink.uplink.pusch[index]))
                }
            };
            let coreset = match channel {
                Channel::Pdsch(_, pdsch) => pdsch.coreset().unwrap_or(own_coreset),
                Channel::Pusch(..) => own_coreset,
            };
            let config = match &pdcch.dci_config {
                Some(name) => keys.dci_config.get_key_value(name),
                None => keys.dci_config.first(),
            };
            Some(Self {
                name,
                pdcch,
                coreset,
                duration: own_coreset.duration(),
                config,
                channel,
                component,
                index,
            })
        };
        keys.pdcch.iter().zip(&downlink.pdcch).filter_map(grant).collect()
    }

    pub fn is_downlink(&self) -> bool {
        self.pdcch.pdsch.is_some()
    }

    /// The key that names its channel, and that channel's kind of table.
    pub fn kind(&self) -> &'static str {
        if self.is_downlink() { "pdsch" } else { "pusch" }
    }

    pub fn channel_table(&self) -> String {
        match self.channel {
            Channel::Pdsch(_, pdsch) => format!("pdsch.{}", pdsch.name),
            Channel::Pusch(_, pusch) => format!("pusch.{}", pusch.name),
        }
    }

    /// Whether its format is 0_0 or 1_0.
    pub fn is_fallback(&self) -> bool {
        match self.channel {
            Channel::Pdsch(_, pdsch) => pdsch.scheduling().is_fallback(),
            Channel::Pusch(_, pusch) => pusch.scheduling().is_fallback(),
        }
    }

    pub fn is_in_ue_space(&self) -> bool {
        self.pdcch.search_space == SpaceName::Ue
    }

    /// Those of `grants` that go to the same UE, itself among them.
    pub fn peers<'b>(&self, grants: &'b [Self]) -> Vec<&'b Self> {
        let ue = |grant: &Self| {
            let rnti_type = RntiType::from(grant.pdcch.rnti_type);
            (rnti_type.is_unicast() || rnti_type == RntiType::Tc)
                .then(|| grant.pdcch.c_rnti.unwrap_or(grant.pdcch.rnti))
        };
        grants
            .iter()
            .filter(|other| other.name == self.name || ue(self).is_some() && ue(other) == ue(self))
            .collect()
    }

    /// Puts `error` within the table that has its key: the configuration's, the PDCCH's or the channel's.
    pub fn place(&self, error: &ConfigError) -> ConfigError {
        let key = error.key();
        let first = key.split('.').next().unwrap_or(key);
        let path = match (key.strip_prefix("dci_config"), self.config) {
            (Some(rest), Some((name, _))) => format!("dci_config.{name}{rest}"),
            (Some(rest), None) => format!("dci_config.NAME{rest}"),
            _ if first == "dci" || first == self.kind() => format!("pdcch.{}.{key}", self.name),
            _ => return error.clone().within(&self.channel_table()),
        };
        ConfigError::new(path, error.message())
    }
}
