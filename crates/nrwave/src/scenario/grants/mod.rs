//! PDCCHs that name the PDSCH or PUSCH that they schedule.
//!
//! Their DCIs follow from that channel, but a PDSCH is rate-matched around its PDCCH. So such a carrier is checked
//! twice: first without those PDCCHs, which gives the channels' slots and settings, and then with them.

mod agreement;
mod config;
mod grant;
mod series;

use std::sync::Arc;

use nrwave_phy::ConfigError;

use super::Component;
use super::keys::{ComponentKeys, Link};
use grant::Grant;

/// The `link` of a carrier, from `build`. Only that link's tables are left in `keys`.
///
/// A carrier on which a PDCCH schedules a PUSCH has the tables of both links, and both are checked.
pub(super) fn component(
    keys: &mut ComponentKeys,
    link: Link,
    build: impl Fn(&ComponentKeys, Link) -> Result<Component, ConfigError>,
) -> Result<Component, ConfigError> {
    agreement::settle(keys)?;
    if !keys.pdcch.values().any(|pdcch| pdcch.names_channel()) {
        return match keys.dci_config.first() {
            None => build(keys, link),
            Some((name, _)) => {
                let message = "it applies only to a PDCCH that names its channel with pdsch or pusch";
                Err(ConfigError::new(format!("dci_config.{name}"), message))
            }
        };
    }
    let has_uplink = keys.pdcch.values().any(|pdcch| pdcch.pusch.is_some());
    let uplink_keys = has_uplink.then(|| keys.take_uplink());
    let uplink = uplink_keys.as_ref().map(|keys| build(keys, Link::Uplink)).transpose()?;
    let downlink_link = if has_uplink { Link::Downlink } else { link };
    let draft = build(keys, downlink_link)?;

    let grants = Grant::all((keys, &draft), uplink_keys.as_ref().zip(uplink.as_ref()));
    let derive = |grant: &Grant| series::derive(grant, &grants, keys).map_err(|error| grant.place(&error));
    let all: Vec<_> = grants.iter().map(derive).collect::<Result<_, _>>()?;
    let granting = keys.pdcch.values_mut().filter(|pdcch| pdcch.names_channel());
    granting.zip(all).for_each(|(pdcch, series)| pdcch.series = Some(Arc::new(series)));
    let downlink = build(keys, downlink_link)?;

    match uplink_keys.zip(uplink).filter(|_| link == Link::Uplink) {
        None => Ok(downlink),
        Some((uplink_keys, uplink)) => {
            *keys = uplink_keys;
            Ok(uplink)
        }
    }
}
