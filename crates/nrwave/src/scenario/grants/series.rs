//! From a channel's transmissions to the DCIs that schedule them.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexSet;
use nrwave_phy::ConfigError;
use nrwave_phy::channel::dci::{DownlinkDci, UplinkDci};
use nrwave_phy::channel::pdsch::TimeAllocation;
use nrwave_phy::reference::MappingType;
use nrwave_phy::transport::{Dci, DciField, DciLayout};

use super::config::configuration;
use super::grant::{Channel, Grant};
use crate::scenario::dci_series::{DciSeries, Granted};
use crate::scenario::keys::{ComponentKeys, DciKeys, RntiName, SpaceName};
use crate::scenario::schedule::Transmission;

/// The HARQ processes of a UE that is told no other number (TS 38.331 nrofHARQ-ProcessesForPDSCH and PUSCH).
const DOWNLINK_PROCESSES: usize = 8;
const UPLINK_PROCESSES: usize = 16;
/// The PDCCH of a PDSCH of mapping type A in the same slot lies within so many symbols (TS 38.214 5.1.2.1).
const TYPE_A_CONTROL_SYMBOLS: usize = 3;

pub(super) fn derive(
    grant: &Grant,
    all: &[Grant],
    carrier: &ComponentKeys,
) -> Result<DciSeries, ConfigError> {
    let peers = grant.peers(all);
    if let Channel::Pusch(_, channel) = grant.channel {
        channel.check_grantable()?;
    }
    let config = configuration(grant, &peers, carrier)?;
    let given = given_fields(grant)?;
    let mut series = match grant.channel {
        Channel::Pdsch(keys, channel) => {
            let format =
                DownlinkDci::new(&grant.component.carrier, &config, channel.scheduling(), grant.coreset)?;
            let sent = transmissions(grant, |slot| &grant.component.plan(slot).pdsch);
            let times = sent.iter().map(|&(slot, sent)| (slot, sent.layout.symbols()));
            let slot_offset =
                slot_offset(grant, format.time_allocations(), keys.mapping_type.into(), times.collect())?;
            let series = series(grant, format.layout(), slot_offset, &sent, |slot_in_frame, sent| {
                let mut wanted = channel.grant(slot_in_frame, sent)?;
                wanted.slot_offset = slot_offset;
                check_blocks(
                    grant,
                    keys.start_rb_cycle.is_none() && keys.rbg_bitmap.is_none(),
                    keys.start_rb,
                    wanted.blocks.len(),
                )?;
                format.fields(&wanted, &given)
            })?;
            DciSeries { downlink: Some(format), ..series }
        }
        Channel::Pusch(keys, channel) => {
            let format =
                UplinkDci::new(&grant.component.carrier, &config, channel.scheduling(), grant.coreset)?;
            let sent = transmissions(grant, |slot| &grant.component.plan(slot).pusch);
            let times = sent.iter().map(|&(slot, sent)| (slot, sent.layout.symbols()));
            let slot_offset =
                slot_offset(grant, format.time_allocations(), keys.mapping_type.into(), times.collect())?;
            let is_one_stretch =
                keys.start_rb_cycle.is_none() && keys.rbg_bitmap.is_none() && keys.interlaces.is_none();
            series(grant, format.layout(), slot_offset, &sent, |slot_in_frame, sent| {
                let mut wanted = channel.grant(slot_in_frame, sent);
                wanted.slot_offset = slot_offset;
                check_blocks(grant, is_one_stretch, keys.start_rb, wanted.blocks.len())?;
                format.fields(&wanted, &given)
            })?
        }
    };
    let is_msg3 = !grant.is_downlink() && grant.pdcch.rnti_type == RntiName::Tc;
    if series.layout.width(DciField::HarqProcess) > 0 && !is_msg3 {
        series.processes = processes(grant, &peers, &series.layout)?;
    }
    Ok(series)
}

fn given_fields(grant: &Grant) -> Result<Vec<(DciField, usize)>, ConfigError> {
    let mut given = grant.pdcch.dci.as_ref().map_or(Vec::new(), |dci| dci.fields.clone());
    let has = |given: &[(DciField, usize)], field: DciField| given.iter().any(|&(own, _)| own == field);
    if let Some(field) = [DciField::NewData, DciField::NewData2].into_iter().find(|&field| has(&given, field))
    {
        let message = format!(
            "it toggles with the new blocks of {}; leave it out (TS 38.214 5.1.3.2, 6.1.4.2)",
            grant.channel_table()
        );
        return Err(ConfigError::new(format!("dci.{}", field.key()), message));
    }
    // Only the Type0 search space carries SIB1.
    let is_other_si = grant.pdcch.rnti_type == RntiName::Si && grant.pdcch.search_space != SpaceName::Type0;
    if is_other_si && !has(&given, DciField::SystemInformation) {
        given.push((DciField::SystemInformation, 1));
    }
    Ok(given)
}

/// Compares `dci.start_rb` and `dci.num_rb` with a channel that has `count` blocks, perhaps as one stretch from `start` on.
fn check_blocks(
    grant: &Grant,
    is_one_stretch: bool,
    start: Option<usize>,
    count: usize,
) -> Result<(), ConfigError> {
    let Some(DciKeys { start_rb, num_rb, .. }) = grant.pdcch.dci else { return Ok(()) };
    for (key, given, own) in [("dci.start_rb", start_rb, start.unwrap_or(0)), ("dci.num_rb", num_rb, count)] {
        if let Some(given) = given.filter(|&given| given != own || !is_one_stretch) {
            let message = format!(
                "{given} contradicts the blocks of {}; leave it out (TS 38.214 5.1.2.2, 6.1.2.2)",
                grant.channel_table()
            );
            return Err(ConfigError::new(key, message));
        }
    }
    Ok(())
}

/// Those of the grant's channel in a period, each with its slot. `list` gives a slot's transmissions.
fn transmissions<'a, L>(
    grant: &Grant,
    list: impl Fn(i64) -> &'a Vec<Transmission<L>>,
) -> Vec<(usize, &'a Transmission<L>)> {
    let own = |slot: usize| list(slot as i64).iter().find(|sent| sent.channel == grant.index);
    (0..grant.component.period()).filter_map(|slot| Some((slot, own(slot)?))).collect()
}

/// The series without its HARQ processes. `fields` gives the DCI of a transmission in a slot of the frame.
fn series<L>(
    grant: &Grant,
    layout: &DciLayout,
    slot_offset: usize,
    sent: &[(usize, &Transmission<L>)],
    fields: impl Fn(usize, &Transmission<L>) -> Result<Dci, ConfigError>,
) -> Result<DciSeries, ConfigError> {
    let mut variants = Vec::new();
    let mut known = HashMap::new();
    let mut transmissions = Vec::new();
    let mut blocks = 0;
    for &(slot, sent) in sent {
        let variant = *known
            .entry((Arc::as_ptr(&sent.layout), sent.first_shape, sent.attempt))
            .or_insert(variants.len());
        if variant == variants.len() {
            variants.push(fields(grant.component.plan(slot as i64).slot_in_frame, sent)?);
        }
        blocks += usize::from(sent.attempt == 0);
        transmissions.push(Granted { slot, variant, block: blocks - 1 });
    }
    let format = format!("{}_{}", u8::from(grant.is_downlink()), u8::from(!grant.is_fallback()));
    let period = grant.component.period();
    Ok(DciSeries {
        format,
        layout: *layout,
        downlink: None,
        variants,
        transmissions,
        period,
        slot_offset,
        processes: Vec::new(),
    })
}

/// The least K0 or K2 for which `table` has a row for the symbols of each transmission, and the PDCCH has room.
fn slot_offset(
    grant: &Grant,
    table: &[Option<TimeAllocation>],
    mapping_type: MappingType,
    sent: Vec<(usize, Range<usize>)>,
) -> Result<usize, ConfigError> {
    let given = grant.pdcch.dci.as_ref().and_then(|dci| dci.get(DciField::TimeAssignment));
    let named = given.and_then(|row| table.get(row)?.as_ref()).map(|row| row.slot_offset);
    let offsets_of = |symbols: &Range<usize>| -> BTreeSet<usize> {
        let rows =
            table.iter().flatten().filter(|row| row.mapping_type == mapping_type && row.symbols == *symbols);
        rows.map(|row| row.slot_offset).filter(|&offset| named.is_none_or(|named| named == offset)).collect()
    };
    let shapes: IndexSet<&Range<usize>> = sent.iter().map(|(_, symbols)| symbols).collect();
    let first = offsets_of(shapes[0]);
    let offsets = shapes.iter().fold(first.clone(), |common, symbols| &common & &offsets_of(symbols));
    if offsets.is_empty() {
        // Deriving the fields then names the symbols that have no row.
        return Ok(first.first().copied().unwrap_or(0));
    }
    let fits = |offset: usize, may_be_flexible: bool| {
        sent.iter().all(|(slot, symbols)| {
            has_room(grant, *slot, offset, may_be_flexible)
                && (offset > 0 || comes_first(grant, mapping_type, symbols))
        })
    };
    let chosen = [false, true]
        .into_iter()
        .find_map(|flexible| offsets.iter().copied().find(|&offset| fits(offset, flexible)));
    chosen.ok_or_else(|| {
        let message = format!(
            "the time allocation table puts the PDCCH {:?} slot(s) before {}, where it is not always in downlink symbols and in time; move one of them, or list other time_allocations in dci_config (TS 38.214 5.1.2.1, 6.1.2.1, TS 38.213 11.1)",
            Vec::from_iter(offsets),
            grant.channel_table()
        );
        ConfigError::new(grant.kind(), message)
    })
}

/// Whether the TDD pattern has room for the PDCCH, `offset` slots before slot number `slot` of the waveform.
fn has_room(grant: &Grant, slot: usize, offset: usize, may_be_flexible: bool) -> bool {
    let component = grant.component;
    let Some(tdd) = component.tdd else { return true };
    let first_slot = component.frame(0) as usize * component.carrier.numerology().slots_per_frame();
    let slot = first_slot + slot + offset.next_multiple_of(tdd.period_slots()) - offset;
    let room = match may_be_flexible {
        true => component.carrier.clock().symbols_per_slot() - tdd.uplink_symbols(slot),
        false => tdd.downlink_symbols(slot),
    };
    grant.pdcch.start_symbol + grant.duration <= room
}

/// Whether the PDCCH is early enough for a channel on `symbols` of its own slot.
fn comes_first(grant: &Grant, mapping_type: MappingType, symbols: &Range<usize>) -> bool {
    let start = grant.pdcch.start_symbol;
    match mapping_type {
        _ if !grant.is_downlink() => start + grant.duration <= symbols.start,
        MappingType::A => start + grant.duration <= TYPE_A_CONTROL_SYMBOLS,
        MappingType::B => start <= symbols.start,
    }
}

/// The process that `dci.harq_process` names, or else the channel's share of those that no other channel of the UE names.
fn processes(grant: &Grant, peers: &[&Grant], layout: &DciLayout) -> Result<Vec<usize>, ConfigError> {
    let named = |grant: &Grant| grant.pdcch.dci.as_ref()?.get(DciField::HarqProcess);
    let peers = || peers.iter().filter(|peer| peer.is_downlink() == grant.is_downlink());
    let clashes = |peer: &&&Grant| match peer.index == grant.index {
        true => named(peer) != named(grant),
        false => named(peer).is_some() && named(peer) == named(grant),
    };
    if let Some(other) = peers().find(clashes) {
        let message = format!(
            "it clashes with pdcch.{}; each channel of a UE needs its own processes (TS 38.214 5.1, 6.1)",
            other.name
        );
        return Err(ConfigError::new("dci.harq_process", message));
    }
    let (key, stated, default) = match grant.is_downlink() {
        true => (
            "dci_config.downlink.harq_processes",
            grant.config.and_then(|(_, keys)| keys.downlink.harq_processes),
            DOWNLINK_PROCESSES,
        ),
        false => (
            "dci_config.uplink.harq_processes",
            grant.config.and_then(|(_, keys)| keys.uplink.harq_processes),
            UPLINK_PROCESSES,
        ),
    };
    let most = 1 << layout.width(DciField::HarqProcess);
    let count = ConfigError::check_range(key, stated.unwrap_or(default), 1..=most, layout.clause())?;
    if let Some(process) = named(grant) {
        let last = stated.unwrap_or(most) - 1;
        ConfigError::check_range(
            "dci.harq_process",
            process,
            0..=last,
            "the UE's processes; TS 38.214 5.1, 6.1",
        )?;
        return Ok(vec![process]);
    }
    let sharing: IndexSet<usize> =
        peers().filter(|peer| named(peer).is_none()).map(|peer| peer.index).collect();
    let free = (0..count).filter(|&process| peers().all(|peer| named(peer) != Some(process)));
    let own: Vec<usize> =
        free.skip(sharing.get_index_of(&grant.index).unwrap_or(0)).step_by(sharing.len()).collect();
    if own.is_empty() {
        let message = format!(
            "{count} processes leave none for {}; give the UE more (TS 38.214 5.1, 6.1)",
            grant.channel_table()
        );
        return Err(ConfigError::new(key, message));
    }
    Ok(own)
}
