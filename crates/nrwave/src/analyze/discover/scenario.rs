//! The first frame of what was found, as a scenario.

use std::collections::BTreeSet;
use std::fmt::Write;

use nrwave_phy::carrier::{ChannelBandwidth, CyclicPrefix};
use nrwave_phy::id::RntiType;
use nrwave_phy::reference::{DmrsType, MappingType};

use super::site::Site;
use super::tuning::Tuning;
use crate::analyze::found::LEFT_OUT;
use crate::receive::discover::{FoundControl, FoundShared, FoundSlot, SlotContext};
use crate::scenario::SignalInfo;
use crate::scenario::keys::Link;

/// The most tables of channels and signals.
const MOST_TABLES: usize = 1000;

/// A table without its name and its slots.
#[derive(Clone, PartialEq)]
struct Table {
    kind: &'static str,
    keys: String,
    /// The first common resource block of a shared channel, which the scenario counts from its carrier's.
    start_crb: Option<usize>,
    /// The keys of the CORESET that it names.
    coreset: Option<String>,
}

#[derive(Default)]
pub(super) struct Draft {
    seen: BTreeSet<usize>,
    tables: Vec<(Table, Vec<usize>)>,
    /// The shared channels that have no table.
    left_out: usize,
}

impl Table {
    fn new(kind: &'static str, keys: String) -> Self {
        Self { kind, keys, start_crb: None, coreset: None }
    }
}

impl Draft {
    pub fn add(&mut self, context: &SlotContext, found: &FoundSlot) {
        if !self.seen.insert(context.slot_in_frame) {
            return;
        }
        let mut tables: Vec<Table> = found.controls.iter().filter_map(control_table).collect();
        for shared in &found.shared {
            let own = shared_tables(shared, &found.controls);
            self.left_out += usize::from(own.is_empty());
            tables.extend(own);
            tables.extend(shared.shape.holes.iter().map(|hole| {
                let density = hole.density.map(|own| format!("density = {own}\nodd_blocks = {}\n", hole.odd_blocks));
                let (k, symbol, start, count) = (hole.subcarriers[0], hole.symbol, hole.start_crb.0, hole.num_rb);
                let keys = format!("row = 2\nzero_power = true\nsubcarriers = {k}\nsymbol = {symbol}\nstart_crb = {start}\nnum_rb = {count}\n");
                Table::new("csi_rs", keys + &density.unwrap_or_default())
            }));
        }
        if !context.ssb_symbols.is_empty() {
            let (blocks, symbols) = (&context.ssb_blocks, Vec::from_iter(context.ssb_symbols.iter()));
            tables.push(Table::new(
                "reserved",
                format!("start_crb = {}\nnum_rb = {}\nsymbols = {symbols:?}\n", blocks.start, blocks.len()),
            ));
        }
        for table in tables {
            let is_full = self.tables.len() >= MOST_TABLES;
            match self.tables.iter_mut().find(|own| own.0 == table) {
                Some((_, slots)) => slots
                    .extend((slots.last() != Some(&context.slot_in_frame)).then_some(context.slot_in_frame)),
                None if is_full => self.left_out += 1,
                None => self.tables.push((table, vec![context.slot_in_frame])),
            }
        }
    }

    /// The head of the file, and then each table, any of which may be left out.
    pub fn text(
        &self,
        site: &Site,
        signal: &SignalInfo,
        bandwidth: ChannelBandwidth,
        first_crb: usize,
        offset_hz: f64,
        tuning: &Tuning,
    ) -> Vec<String> {
        let count = |kind: &str| {
            self.tables.iter().filter(|own| own.0.kind == kind).map(|own| own.1.len()).sum::<usize>()
        };
        let link = if count("pusch") > count("pdsch") { Link::Uplink } else { Link::Downlink };
        let mut head = format!("version = 1\nname = \"discovered\"\nlink = \"{link}\"\n");
        if offset_hz != 0.0 {
            let _ = writeln!(head, "offset_mhz = {:?}", offset_hz.round() / 1e6);
        }
        let _ = writeln!(
            head,
            "\n[carrier]\nfrequency_range = \"{}\"\nbandwidth_mhz = {}",
            bandwidth.range(),
            bandwidth.mhz()
        );
        let _ = writeln!(
            head,
            "scs_khz = {}\ncell_id = {}\noffset_to_carrier = {first_crb}",
            signal.scs_khz, signal.cell_id
        );
        if site.cell.carrier.clock().cyclic_prefix() == CyclicPrefix::Extended {
            head += "cyclic_prefix = \"extended\"\n";
        }
        if let Some(hz) = signal.carrier_frequency_hz {
            let _ = writeln!(head, "center_frequency_mhz = {:?}", hz.round() / 1e6);
        }
        let term_hz = tuning.timebase.phase_term_hz + offset_hz
            - site.nominal_hz.unwrap_or(tuning.timebase.frequency_hz);
        if term_hz == 0.0 && signal.carrier_frequency_hz.is_some() {
            head += "phase_compensation = \"off\"\n";
        }
        let left_out = self.left_out + count(if link == Link::Uplink { "pdsch" } else { "pusch" });
        if left_out > 0 {
            let _ = writeln!(
                head,
                "\n{LEFT_OUT} {left_out} allocation(s) without a modulation, of the other link, or with a DM-RS that hops."
            );
        }
        let (mut texts, mut coresets) = (vec![head], Vec::new());
        for (number, (table, slots)) in
            self.tables.iter().filter(|own| (own.0.kind == "pusch") == (link == Link::Uplink)).enumerate()
        {
            let mut slots = slots.clone();
            slots.sort_unstable();
            let mut text = format!("\n[{}.found{number}]\nslots = {slots:?}\n{}", table.kind, table.keys);
            if let Some(start) = table.start_crb {
                let _ = writeln!(text, "start_rb = {}", start.saturating_sub(first_crb));
            }
            if let Some(keys) = &table.coreset {
                let index = coresets.iter().position(|own| *own == keys).unwrap_or(coresets.len());
                if index == coresets.len() {
                    coresets.push(keys);
                    let id = if keys.starts_with("id") {
                        String::new()
                    } else {
                        format!("id = {}\n", index % 15 + 1)
                    };
                    texts.push(format!("\n[coreset.found{index}]\n{id}{keys}"));
                }
                let table = if table.kind == "pdsch" { "scheduling." } else { "" };
                let _ = writeln!(text, "{table}coreset = \"found{index}\"");
            }
            texts.push(text);
        }
        texts
    }
}

fn coreset_keys(control: &FoundControl) -> Option<String> {
    let coreset = control.dci.as_ref()?.allocation.phy.coreset().config();
    let mut keys = format!(
        "start_crb = {}\nnum_rb = {}\nduration = {}\n",
        coreset.groups[0].0,
        6 * coreset.groups.len(),
        coreset.duration
    );
    if coreset.id == 0 {
        return Some(format!("id = 0\n{keys}"));
    }
    let _ = writeln!(keys, "dmrs_scrambling_id = {}", control.identity.id);
    if let Some(own) = coreset.interleaving {
        let (size, rows, shift) = (own.reg_bundle_size, own.interleaver_size, own.shift_index.unwrap_or(0));
        let _ = writeln!(
            keys,
            "interleaving = {{ reg_bundle_size = {size}, interleaver_size = {rows}, shift_index = {shift} }}"
        );
    }
    coreset.groups.is_sorted_by(|low, high| low.0 + 6 == high.0).then_some(keys)
}

fn control_table(control: &FoundControl) -> Option<Table> {
    let dci = control.dci.as_ref()?;
    let config = dci.allocation.phy.config();
    let space = if config.scrambling_rnti == 0 { "common" } else { "ue" };
    let keys = format!(
        "rnti = {}\nsearch_space = \"{space}\"\nstart_symbol = {}\naggregation_level = {}\nfirst_cce = {}\ndci_size = {}\n",
        dci.allocation.rnti.0,
        config.start_symbol,
        config.aggregation_level,
        dci.first_cce,
        dci.bits.len()
    );
    Some(Table { coreset: Some(coreset_keys(control)?), ..Table::new("pdcch", keys) })
}

/// One for each stretch of neighbouring blocks.
fn shared_tables(FoundShared { shape, outcome, .. }: &FoundShared, controls: &[FoundControl]) -> Vec<Table> {
    // The identity behind a DM-RS that hops is not known.
    let Some(modulation) = shape.modulation.filter(|_| shape.hops().next().is_none()) else {
        return Vec::new();
    };
    let (mapping_type, dmrs) = (shape.mapping_type, &shape.dmrs);
    let mut blocks = shape.blocks.clone();
    blocks.sort_unstable();
    let is_unbroken = shape.blocks.is_sorted_by(|low, high| low.0 + 1 == high.0);
    let coding = outcome
        .as_ref()
        .filter(|own| own.block.is_ok() && own.coding.rv == 0 && own.coding.is_plain() && is_unbroken);
    let mut keys = match coding.and_then(|own| own.coding.mcs) {
        Some(mcs) => format!("mcs = {}\n", mcs.index()),
        None => format!("modulation = \"{modulation}\"\n"),
    };
    let mapping_type = if mapping_type == MappingType::A { "A" } else { "B" };
    let _ = writeln!(keys, "rnti = {}\nmapping_type = \"{mapping_type}\"", shape.rnti.0);
    let _ = writeln!(keys, "start_symbol = {}\nnum_symbols = {}", shape.symbols.start, shape.symbols.len());
    let _ = writeln!(
        keys,
        "dmrs.type_a_position = {}\ndmrs.additional_position = {}",
        dmrs.type_a_position, dmrs.additional_position
    );
    let _ = writeln!(
        keys,
        "dmrs.length = {}\ndmrs.cdm_groups_without_data = {}",
        dmrs.length, dmrs.cdm_groups_without_data
    );
    let first_port = if shape.link == Link::Uplink { 1000 } else { 0 };
    let _ =
        writeln!(keys, "dmrs.ports = {:?}", Vec::from_iter(dmrs.ports.iter().map(|port| port - first_port)));
    let n_scid = usize::from(dmrs.n_scid);
    let reference = dmrs.reference_block.0;
    let mut coreset = None;
    let _ = match shape.sequence_group() {
        Some(group) => writeln!(keys, "transform_precoding = true\ndmrs.n_pusch_id = {group}"),
        // Only SIB1 counts its DM-RS from CORESET 0, and its blocks too.
        None if reference > 0 => {
            coreset =
                controls.iter().filter(|own| own.identity.reference == reference).find_map(coreset_keys);
            if coreset.is_none() || RntiType::Si.fixed_value() != Some(shape.rnti) {
                return Vec::new();
            }
            writeln!(
                keys,
                "scheduling.dci_format = \"1_0\"\nscheduling.rnti_type = \"SI-RNTI\"\nscheduling.search_space = \"type0\""
            )
        }
        None => {
            let config_type = if dmrs.config_type == DmrsType::Type1 { 1 } else { 2 };
            let _ = writeln!(keys, "data_scrambling_id = {}\ndmrs.type = {config_type}", shape.scrambling_id);
            writeln!(
                keys,
                "dmrs.n_scid = {n_scid}\ndmrs.scrambling_id{n_scid} = {}",
                dmrs.scrambling_ids[n_scid]
            )
        }
    };
    if let Some(ptrs) = shape.ptrs {
        let _ = writeln!(
            keys,
            "ptrs.time_density = {}\nptrs.frequency_density = {}",
            ptrs.time_density, ptrs.frequency_density
        );
        let _ = writeln!(keys, "ptrs.element_offset = {}", ptrs.element_offset);
    }
    let table = |stretch: &[nrwave_phy::carrier::Crb]| {
        let kind = if shape.link == Link::Uplink { "pusch" } else { "pdsch" };
        let keys = format!("{keys}num_rb = {}\n", stretch.len());
        match &coreset {
            Some(_) => Table {
                kind,
                keys: format!("{keys}start_rb = {}\n", stretch[0].0 - reference),
                start_crb: None,
                coreset: coreset.clone(),
            },
            None => Table { kind, keys, start_crb: Some(stretch[0].0), coreset: None },
        }
    };
    blocks.chunk_by(|low, high| low.0 + 1 == high.0).map(table).collect()
}
