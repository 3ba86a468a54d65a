//! What both a PDCCH and its channel may state. The channel takes from the PDCCH what it leaves out.

use std::fmt::Display;

use nrwave_phy::ConfigError;
use nrwave_phy::id::RntiType;

use crate::scenario::context::{check_each, look_up};
use crate::scenario::keys::{
    ComponentKeys, FormatName, GrantName, GrantRntiName, GrantSpace, PdcchKeys, PdschKeys, PuschKeys,
    RntiName, SpaceName,
};

pub(super) fn settle(keys: &mut ComponentKeys) -> Result<(), ConfigError> {
    check_each("pdcch", &keys.pdcch, |_, _, pdcch| check(pdcch, keys))?;
    for (name, pdcch) in &keys.pdcch {
        let table = format!("pdcch.{name}");
        if let Some(channel) = &pdcch.pdsch {
            settle_pdsch(&mut keys.pdsch[channel], pdcch, &table)
                .map_err(|error| error.within(&format!("pdsch.{channel}")))?;
        }
        if let Some(channel) = &pdcch.pusch {
            settle_pusch(&mut keys.pusch[channel], pdcch, &table)
                .map_err(|error| error.within(&format!("pusch.{channel}")))?;
        }
    }
    Ok(())
}

fn check(pdcch: &PdcchKeys, keys: &ComponentKeys) -> Result<(), ConfigError> {
    match (&pdcch.pdsch, &pdcch.pusch) {
        (None, None) if pdcch.dci_config.is_none() => return Ok(()),
        (None, None) => return Err(ConfigError::new("dci_config", "it applies only with pdsch or pusch")),
        (Some(name), None) => drop(look_up("pdsch", "pdsch", name, &keys.pdsch)?),
        (None, Some(name)) => drop(look_up("pusch", "pusch", name, &keys.pusch)?),
        _ => return Err(ConfigError::new("pusch", "a DCI schedules one channel; give either this or pdsch")),
    }
    match &pdcch.dci_config {
        Some(name) => drop(look_up("dci_config", "dci_config", name, &keys.dci_config)?),
        None if keys.dci_config.len() > 1 => {
            return Err(ConfigError::new("dci_config", "there are several; name one"));
        }
        None => {}
    }
    let fault = match RntiType::from(pdcch.rnti_type) {
        RntiType::Cs => {
            "a CS-RNTI activates a channel, and grants no new blocks one by one; give dci or dci_bits instead (TS 38.213 10.2)"
        }
        rnti_type if rnti_type.is_mbs() => {
            "the fields of formats 4_x are not supported; give dci_bits instead (TS 38.212 7.3.1.5)"
        }
        RntiType::C | RntiType::McsC | RntiType::Tc => return Ok(()),
        _ if pdcch.pusch.is_some() => "this RNTI type schedules no PUSCH (TS 38.212 7.3.1.1)",
        _ => return Ok(()),
    };
    Err(ConfigError::new("rnti_type", fault))
}

/// Gives the channel's `key` the value that the PDCCH in `table` has, unless it states another.
fn agree<T: PartialEq + Display>(
    key: &str,
    own: &mut Option<T>,
    value: T,
    table: &str,
) -> Result<(), ConfigError> {
    match own {
        Some(stated) if *stated != value => {
            let message =
                format!("{stated} contradicts {table}, which schedules it and has {value} (TS 38.213 10.1)");
            Err(ConfigError::new(key, message))
        }
        _ => {
            *own = Some(value);
            Ok(())
        }
    }
}

fn check_shared(rnti: u16, mcs: Option<usize>, pdcch: &PdcchKeys, table: &str) -> Result<(), ConfigError> {
    agree("rnti", &mut Some(rnti), pdcch.rnti, table)?;
    let message =
        || format!("{table} schedules it, so it needs mcs in place of modulation (TS 38.212 7.3.1)");
    mcs.map(drop).ok_or_else(|| ConfigError::new("modulation", message()))
}

fn settle_pdsch(pdsch: &mut PdschKeys, pdcch: &PdcchKeys, table: &str) -> Result<(), ConfigError> {
    check_shared(pdsch.rnti, pdsch.mcs, pdcch, table)?;
    let scheduling = &mut pdsch.scheduling;
    agree("scheduling.rnti_type", &mut scheduling.rnti_type, pdcch.rnti_type, table)?;
    agree("scheduling.search_space", &mut scheduling.search_space, pdcch.search_space, table)?;
    if scheduling.linked_coreset.as_ref() != Some(&pdcch.coreset) {
        agree("scheduling.coreset", &mut scheduling.coreset, pdcch.coreset.clone(), table)?;
    }
    scheduling.dci_format.get_or_insert(if pdcch.search_space == SpaceName::Ue {
        FormatName::F1_1
    } else {
        FormatName::F1_0
    });
    pdcch.bwp.iter().try_for_each(|bwp| agree("bwp", &mut pdsch.bwp, bwp.clone(), table))
}

fn settle_pusch(pusch: &mut PuschKeys, pdcch: &PdcchKeys, table: &str) -> Result<(), ConfigError> {
    if pusch.msg_a.is_some() {
        let message = format!("{table} names it, but no DCI schedules MsgA (TS 38.213 8.1A)");
        return Err(ConfigError::new("msg_a", message));
    }
    check_shared(*pusch.rnti.get_or_insert(pdcch.rnti), pusch.mcs, pdcch, table)?;
    let rnti_type = match pdcch.rnti_type {
        RntiName::McsC => GrantRntiName::McsC,
        RntiName::Tc => GrantRntiName::Tc,
        _ => GrantRntiName::C,
    };
    let is_common = pdcch.search_space != SpaceName::Ue;
    let scheduling = &mut pusch.scheduling;
    agree("scheduling.rnti_type", &mut scheduling.rnti_type, rnti_type, table)?;
    let space = if is_common { GrantSpace::Common } else { GrantSpace::Ue };
    agree("scheduling.search_space", &mut scheduling.search_space, space, table)?;
    scheduling.dci_format.get_or_insert(if is_common { GrantName::F0_0 } else { GrantName::F0_1 });
    Ok(())
}
