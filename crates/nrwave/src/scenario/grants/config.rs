//! A UE's configuration: what its channels need, and what its `[dci_config]` table adds.

use indexmap::IndexSet;
use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{BlockRange, Crb, FrequencyRange};
use nrwave_phy::channel::dci::{
    CodebookSubset, DciConfig, DownlinkConfig, PartConfig, PtrsSetup, ResourceAllocation, TxConfig,
    UplinkConfig,
};
use nrwave_phy::channel::pdsch::TimeAllocation;
use nrwave_phy::id::RntiType;
use nrwave_phy::reference::DmrsConfig;

use super::grant::{Channel, Grant};
use crate::scenario::keys::{
    ComponentKeys, DciConfigKeys, DownlinkConfigKeys, HarqCodebook, PartKeys, TimeAllocationKeys,
    TxConfigName, UplinkConfigKeys,
};

/// The largest K0 or K2 (TS 38.331 k0-v1710, extendedK2).
const MAX_SLOT_OFFSET: usize = 128;
/// From this many blocks on, a bandwidth part has four hopping offsets and not two (TS 38.214 6.3.1).
const FOUR_OFFSETS_BLOCKS: usize = 50;

/// What a PDSCH and a PUSCH alike tell of the configuration.
struct Shared<'a> {
    bwp_name: Option<&'a String>,
    bwp: BlockRange,
    /// rbg-Size, if it has allocation type 0.
    rbg_size_config: Option<usize>,
    dmrs: &'a DmrsConfig,
}

impl<'a> Shared<'a> {
    fn of(grant: &Grant<'a>) -> Self {
        match grant.channel {
            Channel::Pdsch(keys, channel) => Self {
                bwp_name: keys.bwp.as_ref(),
                bwp: channel.bwp(),
                rbg_size_config: keys.rbg_bitmap.as_ref().map(|_| keys.rbg_size_config.unwrap_or(1)),
                dmrs: &channel.phy.config().dmrs,
            },
            Channel::Pusch(keys, channel) => Self {
                bwp_name: keys.bwp.as_ref(),
                bwp: channel.bwp(),
                rbg_size_config: keys.rbg_bitmap.as_ref().map(|_| keys.rbg_size_config.unwrap_or(1)),
                dmrs: &channel.phy.config().dmrs,
            },
        }
    }
}

/// The configuration under which `own` is read. What sizes a field comes from all its `peers`, so that they agree.
pub(super) fn configuration(
    own: &Grant,
    peers: &[&Grant],
    carrier: &ComponentKeys,
) -> Result<DciConfig, ConfigError> {
    let name = |grant: &Grant| grant.config.map(|(name, _)| name.clone());
    if let Some(other) = peers.iter().find(|other| name(other) != name(own)) {
        let message = format!(
            "pdcch.{} goes to the same UE, and names another dci_config (TS 38.212 7.3.1.0)",
            other.name
        );
        return Err(ConfigError::new(own.kind(), message));
    }
    let default = DciConfigKeys::default();
    let keys = own.config.map_or(&default, |(_, keys)| keys);
    let range = own.component.bandwidth.range();
    let mut config = DciConfig::new(&own.component.carrier);
    let shared = Shared::of(own);
    let mib_position = carrier.ssb.as_ref().map(|ssb| ssb.mib.type_a_position.unwrap_or(2));
    config.type_a_position = mib_position.unwrap_or(shared.dmrs.type_a_position);
    config.fr2_2 = range == FrequencyRange::Fr2_2;
    config.channel_access = carrier.carrier.shared_spectrum && range != FrequencyRange::Fr2_1;
    config.monitors_fallback =
        keys.monitors_fallback || peers.iter().any(|peer| peer.is_fallback() && peer.is_in_ue_space());
    config.monitors_non_fallback = keys.monitors_non_fallback || peers.iter().any(|peer| !peer.is_fallback());
    config.group_sizes = keys.group_sizes.clone();
    config.carrier_indicator = keys.carrier_indicator;
    config.dynamic_harq_codebook = keys.harq_codebook == HarqCodebook::Dynamic;
    config.two_sub_codebooks = keys.two_sub_codebooks;
    config.several_cells = keys.several_cells;

    let in_direction = |is_downlink: bool| {
        Vec::from_iter(peers.iter().copied().filter(|peer| peer.is_downlink() == is_downlink))
    };
    let [downlinks, uplinks] = [true, false].map(in_direction);
    let range_of = |name: &String| {
        let keys = &carrier.bwp[name];
        own.component.carrier.blocks().part(Crb(keys.start_crb), keys.num_rb, "the carrier")
    };
    config.downlink.part.bwp = own.pdcch.bwp.as_ref().map_or(Ok(shared.bwp), range_of)?;
    config.uplink.part.bwp = shared.bwp;
    configure_part(&mut config.downlink.part, &keys.downlink.part(), own, &downlinks, carrier)
        .map_err(|error| error.within("dci_config.downlink"))?;
    configure_part(&mut config.uplink.part, &keys.uplink.part(), own, &uplinks, carrier)
        .map_err(|error| error.within("dci_config.uplink"))?;
    config.initial_size = carrier.initial_size().unwrap_or(config.downlink.part.bwp.num_rb());
    let initial = carrier.bwp.iter().find(|(_, bwp)| bwp.initial).map(|(name, _)| name);
    config.uplink.initial_bwp = initial.map_or(Ok(config.uplink.part.bwp), range_of)?;

    let is_broadcast = matches!(own.pdcch.rnti_type.into(), RntiType::Si | RntiType::P);
    if is_broadcast && range.is_fr2() && keys.downlink.default_allocation.is_none() {
        let message = "in FR2 this RNTI type needs this key: \"A\", \"B\" or \"C\" for multiplexing pattern 1, 2 or 3 (TS 38.214 5.1.2.1.1)";
        return Err(ConfigError::new("dci_config.downlink.default_allocation", message));
    }
    configure_downlink(&mut config.downlink, &keys.downlink, own, &downlinks);
    configure_uplink(&mut config.uplink, &keys.uplink, own, &uplinks);
    Ok(config)
}

/// `peers` are those of the part's direction, which need not be that of `own`.
fn configure_part(
    part: &mut PartConfig,
    keys: &PartKeys,
    own: &Grant,
    peers: &[&Grant],
    carrier: &ComponentKeys,
) -> Result<(), ConfigError> {
    // The place of a channel's bandwidth part among the tables, unless it is the initial one.
    let dedicated = |grant: &Grant| {
        let index = Shared::of(grant).bwp_name.and_then(|name| carrier.bwp.get_index_of(name)).unwrap_or(0);
        carrier.bwp.get_index(index).filter(|(_, bwp)| !bwp.initial).map(|_| index)
    };
    let used: std::collections::BTreeSet<usize> = peers.iter().filter_map(|peer| dedicated(peer)).collect();
    let active = peers.iter().find(|peer| peer.name == own.name).or(peers.first());
    part.bwp = active.map_or(part.bwp, |peer| Shared::of(peer).bwp);
    part.dedicated_bwps = keys.dedicated_bwps.unwrap_or(used.len());
    let id = active.and_then(|peer| dedicated(peer)).map(|index| used.range(..=index).count());
    part.bwp_id = keys.bwp_id.or(id).unwrap_or(usize::from(part.dedicated_bwps == 4));

    let sizing: Vec<Shared> =
        peers.iter().filter(|peer| !peer.is_fallback()).map(|peer| Shared::of(peer)).collect();
    let by_groups = sizing.iter().find_map(|peer| peer.rbg_size_config);
    let needed = match by_groups {
        None => ResourceAllocation::Type1,
        Some(_) if sizing.iter().all(|peer| peer.rbg_size_config.is_some()) => ResourceAllocation::Type0,
        Some(_) => ResourceAllocation::DynamicSwitch,
    };
    part.resource_allocation = keys.resource_allocation.map_or(needed, Into::into);
    let stated_size = |peer: &&Grant| match peer.channel {
        Channel::Pdsch(keys, _) => keys.rbg_size_config,
        Channel::Pusch(keys, _) => keys.rbg_size_config,
    };
    part.rbg_size_config = by_groups.or(peers.iter().find_map(stated_size)).unwrap_or(1);
    if let Some(first) = sizing.first() {
        part.dmrs.config_type = first.dmrs.config_type;
        part.dmrs.additional_position = first.dmrs.additional_position;
    }
    part.dmrs.enhanced = sizing.iter().any(|peer| peer.dmrs.enhanced);
    part.dmrs.max_length = keys.max_length.or(sizing.iter().map(|peer| peer.dmrs.length).max()).unwrap_or(1);
    part.dmrs.low_papr = Shared::of(own).dmrs.low_papr;

    part.time_allocations = time_allocations("time_allocations", &keys.time_allocations)?;
    part.common_time_allocations =
        time_allocations("common_time_allocations", &keys.common_time_allocations)?;
    part.harq_process_bits = keys.harq_process_bits.unwrap_or(part.harq_process_bits);
    let stated_groups = |peer: &&Grant| match peer.channel {
        Channel::Pdsch(keys, _) => keys.code_block_groups,
        Channel::Pusch(keys, _) => keys.code_block_groups,
    };
    part.code_block_groups = keys.code_block_groups.or(peers.iter().find_map(stated_groups)).unwrap_or(0);
    part.field_bits = keys.field_bits.iter().map(|(name, &bits)| (name.0, bits)).collect();
    Ok(())
}

fn time_allocations(key: &str, rows: &[TimeAllocationKeys]) -> Result<Vec<TimeAllocation>, ConfigError> {
    let checked = rows.iter().enumerate().map(|(index, row)| {
        let check = |name: &str, value: usize, allowed| {
            ConfigError::check_range(
                &format!("{key}[{index}].{name}"),
                value,
                allowed,
                "TS 38.214 5.1.2.1, 6.1.2.1",
            )
        };
        let slot_offset = check("slot_offset", row.slot_offset, 0..=MAX_SLOT_OFFSET)?;
        let start = check("start_symbol", row.start_symbol, 0..=13)?;
        let count = check("num_symbols", row.num_symbols, 1..=14 - start)?;
        Ok(TimeAllocation::new(row.mapping_type.into(), slot_offset, start..start + count))
    });
    checked.collect()
}

fn configure_downlink(config: &mut DownlinkConfig, keys: &DownlinkConfigKeys, own: &Grant, peers: &[&Grant]) {
    for peer in peers {
        let Channel::Pdsch(pdsch, channel) = peer.channel else { continue };
        let implied = (pdsch.vrb_interleaved && !peer.is_fallback()).then_some(2);
        config.vrb_bundle_size = config.vrb_bundle_size.or(pdsch.vrb_bundle_size).or(implied);
        config.max_codewords = config.max_codewords.max(channel.phy.codewords());
    }
    if let Channel::Pdsch(pdsch, channel) = own.channel {
        config.part.mcs_table = pdsch.mcs_table.unwrap_or_default().into();
        config.part.overhead = pdsch.x_overhead.unwrap_or(0);
        config.prg_size = channel.phy.config().prg_size;
    }
    config.default_allocation = keys.default_allocation.map_or(config.default_allocation, Into::into);
    config.dynamic_bundle = keys.dynamic_bundle.map(Into::into);
    config.rate_match_groups = keys.rate_match_groups;
    config.zp_csi_rs_sets = keys.zp_csi_rs_sets;
    config.max_codewords = keys.max_codewords.unwrap_or(config.max_codewords);
    config.feedback_timings = keys.feedback_timings.unwrap_or(config.feedback_timings);
    config.tci_present = keys.tci_present;
    config.cbg_flush = keys.cbg_flush;
}

fn configure_uplink(config: &mut UplinkConfig, keys: &UplinkConfigKeys, own: &Grant, peers: &[&Grant]) {
    let mut offsets = IndexSet::new();
    let mut codebook_ports = None;
    // The first PUSCH settles what the others must share.
    for peer in peers.iter().rev() {
        let Channel::Pusch(pusch, channel) = peer.channel else { continue };
        let phy = channel.phy.config();
        config.interlaced = pusch.interlaces.is_some();
        config.hopping = pusch.frequency_hopping.map(Into::into).or(config.hopping);
        offsets.extend(channel.hopping_offsets());
        if peer.is_fallback() {
            config.msg3_transform_precoding = phy.transform_precoding;
            continue;
        }
        config.transform_precoding = phy.transform_precoding;
        config.max_rank = config.max_rank.max(channel.phy.layers());
        codebook_ports = phy.codebook.map(|codebook| codebook.antenna_ports).or(codebook_ports);
        if let Some(ptrs) = &phy.ptrs {
            let setup = config.part.ptrs.get_or_insert_with(PtrsSetup::default);
            setup.ports = setup.ports.max(ptrs.layers.len());
        }
    }
    if let Channel::Pusch(pusch, _) = own.channel {
        config.part.mcs_table = pusch.mcs_table.unwrap_or_default().into();
        config.part.overhead = pusch.x_overhead.unwrap_or(0);
        config.pi2_bpsk = pusch.tp_pi2bpsk;
    }
    let count = if config.part.bwp.num_rb() < FOUR_OFFSETS_BLOCKS { 2 } else { 4 };
    let needed_offsets = || offsets.iter().copied().cycle().take(count).collect();
    config.hopping_offsets = keys.hopping_offsets.clone().unwrap_or_else(needed_offsets);
    config.hopping = keys.frequency_hopping.map(Into::into).or(config.hopping);
    let needs_resources = codebook_ports.is_none() && config.max_rank > 1;
    config.max_rank = keys.max_rank.unwrap_or(config.max_rank);
    if keys.tx_config.map_or(needs_resources, |name| name == TxConfigName::NonCodebook) {
        config.tx_config = TxConfig::NonCodebook;
        config.srs_resources = config.max_rank.clamp(1, 4);
    } else {
        let subset = keys.codebook_subset.map_or(CodebookSubset::Full, Into::into);
        config.tx_config = TxConfig::Codebook(codebook_ports.unwrap_or(1), subset);
    }
    config.srs_resources = keys.srs_resources.unwrap_or(config.srs_resources);
    config.csi_request_bits = keys.csi_request_bits;
    config.dynamic_beta_offsets = keys.dynamic_beta_offsets;
}
