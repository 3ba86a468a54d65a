//! What the standard forbids, but a stored scenario or recording may hold, and so must not keep it from opening.

use std::collections::HashSet;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::ssb::SsbCase;
use nrwave_phy::id::RntiType;

use super::Component;
use super::keys::{ComponentKeys, MbsKeys, PdcchKeys};

/// The faults of a `component` that was made from `keys`.
pub(super) fn faults(keys: &ComponentKeys, component: &Component) -> Vec<ConfigError> {
    let mut faults = Vec::new();
    let mut add = |table: &str, checked: Result<(), ConfigError>| {
        faults.extend(
            checked.err().map(|error| error.within(table).within(&Component::table(&component.name))),
        );
    };
    add("ssb", check_discovery_burst(keys, component));
    for (index, (name, pdcch)) in keys.pdcch.iter().enumerate() {
        let table = format!("pdcch.{name}");
        add(&table, check_rnti(pdcch.rnti, pdcch.rnti_type.into()));
        add(&table, check_mbs_pdcch(index, pdcch, keys, component));
    }
    for (name, pdsch) in &keys.pdsch {
        add(
            &format!("pdsch.{name}"),
            check_rnti(pdsch.rnti, pdsch.scheduling.rnti_type.unwrap_or_default().into()),
        );
    }
    faults
}

fn check_rnti(rnti: u16, rnti_type: RntiType) -> Result<(), ConfigError> {
    match rnti_type.fixed_value() {
        Some(fixed) if fixed.0 != rnti => {
            let message = format!(
                "{rnti:#06X} is not allowed; this RNTI type is always {:#06X} (TS 38.321 table 7.1-1)",
                fixed.0
            );
            Err(ConfigError::new("rnti", message))
        }
        _ => Ok(()),
    }
}

/// With shared spectrum, a half frame has more candidates than it may have blocks.
fn check_discovery_burst(keys: &ComponentKeys, component: &Component) -> Result<(), ConfigError> {
    let Some(ssb) = &keys.ssb else { return Ok(()) };
    let is_licensed = |l_max: usize| SsbCase::from(ssb.case).allowed_l_max(false).contains(&l_max);
    if !keys.carrier.shared_spectrum && ssb.l_max.is_none_or(is_licensed) {
        return Ok(());
    }
    let most = ssb.n_qcl.filter(|_| keys.carrier.shared_spectrum);
    let most = most.unwrap_or(if component.bandwidth.range().is_fr2() { 64 } else { 8 });
    let count = ssb.candidates.iter().flatten().collect::<HashSet<_>>().len();
    if count <= most {
        return Ok(());
    }
    let message = format!(
        "{count} blocks are not allowed; with shared spectrum a half frame has at most n_qcl, which is {most} (TS 38.213 4.1)"
    );
    Err(ConfigError::new("candidates", message))
}

/// A PDCCH whose CORESET names no MBS resource belongs to that of its PDSCH, or else to any of the carrier's.
fn check_mbs_pdcch(
    index: usize,
    pdcch: &PdcchKeys,
    keys: &ComponentKeys,
    component: &Component,
) -> Result<(), ConfigError> {
    if !RntiType::from(pdcch.rnti_type).is_mbs() || keys.mbs.is_empty() {
        return Ok(());
    }
    let scheduled = keys.pdsch.values().filter(|pdsch| pdsch.rnti == pdcch.rnti);
    let mut names: Vec<&String> = scheduled.filter_map(|pdsch| pdsch.mbs.as_ref()).collect();
    if names.is_empty() {
        names.extend(keys.mbs.keys());
    }
    let first_block = component.carrier.blocks().start().0;
    let sent = (0..component.period() as i64).flat_map(|slot| &component.plan(slot).pdcch);
    let runs = sent.filter(|sent| sent.channel == index).flat_map(|sent| sent.layout.data().runs());
    let blocks: HashSet<Crb> =
        runs.flat_map(|run| run.blocks()).map(|block| Crb(first_block + block)).collect();
    let holds_all = |resource: &MbsKeys| {
        blocks
            .iter()
            .all(|block| (resource.start_crb..resource.start_crb + resource.num_rb).contains(&block.0))
    };
    if names.iter().any(|name| holds_all(&keys.mbs[*name])) {
        return Ok(());
    }
    let message = format!(
        "an MBS PDCCH must lie within its common MBS frequency resource; move coreset.{} into mbs.{} (TS 38.211 4.4.6)",
        pdcch.coreset, names[0]
    );
    Err(ConfigError::new("coreset", message))
}
