//! What the planner has found, as the allocations of the result.

use nrwave_phy::modulation::Modulation;
use nrwave_phy::reference::DmrsType;

use crate::analyze::found::{Allocation, Crc, FoundCoreset, FoundDci, FoundDmrs, FoundPtrs};
use crate::plan::ChannelKind;
use crate::receive::discover::{FoundControl, FoundShared};
use crate::scenario::keys::Link;
use crate::text::decibels;

pub(super) fn of_control(control: &FoundControl) -> Allocation {
    let dci = control.dci.as_ref();
    let coreset = dci.map(|dci| dci.allocation.phy.coreset().config()).map(|coreset| FoundCoreset {
        id: (coreset.id == 0).then_some(0),
        start_crb: coreset.groups[0].0,
        num_rb: 6 * coreset.groups.len(),
        duration: coreset.duration,
        interleaved: coreset.interleaving.is_some(),
    });
    Allocation {
        kind: ChannelKind::Pdcch.to_string(),
        start_symbol: control.symbols.start,
        num_symbols: control.symbols.len(),
        crbs: control.blocks.iter().map(|crb| crb.0).collect(),
        modulation: Some(Modulation::Qpsk.to_string()),
        dmrs: FoundDmrs {
            symbols: control.symbols.clone().collect(),
            scrambling_id: control.identity.id,
            ports: vec![2000],
            ..FoundDmrs::default()
        },
        rnti: dci.map(|dci| dci.allocation.rnti.0),
        crc: dci.map(|_| Crc::Good),
        coreset,
        aggregation_level: dci.map(|dci| dci.allocation.phy.config().aggregation_level),
        dci: dci.map(|dci| FoundDci {
            bits: dci.bits.iter().map(|bit| if bit { '1' } else { '0' }).collect(),
            format: dci.fields.as_ref().map(|own| own.0.clone()),
            fields: dci
                .fields
                .iter()
                .flat_map(|own| &own.1)
                .map(|&(key, value)| (key.to_owned(), value))
                .collect(),
        }),
        ..Allocation::default()
    }
}

pub(super) fn of_shared(FoundShared { shape, outcome, noise_share }: &FoundShared) -> Allocation {
    let (dmrs, mut crbs) = (&shape.dmrs, Vec::from_iter(shape.blocks.iter().map(|crb| crb.0)));
    crbs.sort_unstable();
    // An uplink's ports count from 0 (TS 38.211 6.2).
    let first_port = if shape.link == Link::Uplink { 1000 } else { 0 };
    Allocation {
        kind: shape.kind().to_string(),
        start_symbol: shape.symbols.start,
        num_symbols: shape.symbols.len(),
        crbs,
        modulation: shape.modulation.map(|own| own.to_string()),
        transform_precoding: shape.sequence_group().is_some(),
        dmrs: FoundDmrs {
            config_type: Some(if dmrs.config_type == DmrsType::Type1 { 1 } else { 2 }),
            symbols: shape.dmrs_symbols.iter().collect(),
            scrambling_id: shape
                .sequence_group()
                .map_or(dmrs.scrambling_ids[usize::from(dmrs.n_scid)], |group| group as u16),
            n_scid: dmrs.n_scid.into(),
            ports: dmrs.ports.iter().map(|port| port - first_port).collect(),
            cdm_groups_without_data: Some(dmrs.cdm_groups_without_data),
        },
        ptrs: shape.ptrs.map(|own| FoundPtrs {
            time_density: own.time_density,
            frequency_density: own.frequency_density,
        }),
        snr_db: noise_share.map(|share| -decibels(share.into())),
        rnti: outcome.as_ref().map(|_| shape.rnti.0),
        crc: outcome
            .as_ref()
            .filter(|own| own.code.is_some())
            .map(|own| if own.block.is_ok() { Crc::Good } else { Crc::Bad }),
        ..Allocation::default()
    }
}
