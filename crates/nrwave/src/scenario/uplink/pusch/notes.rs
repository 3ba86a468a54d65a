//! What `explain` says about a PUSCH.

use nrwave_phy::channel::pusch::{PuschCode, PuschHop, PuschLayout};
use nrwave_phy::transport::{SchCode, UciCode};

use super::PuschChannel;
use super::occasions::Granted;
use crate::scenario::context::Context;
use crate::scenario::groups;
use crate::scenario::keys::Link;
use crate::scenario::shared_channel::{MAX_CODE_RATE, code_notes, each};
use crate::text::ranges;

impl PuschChannel {
    pub(super) fn note_timing(&self, table: &str, granted: &[Granted], context: &mut Context) {
        if self.timing.spreading_key().is_none() {
            return;
        }
        let mut note = |name: &str, value: String| context.note(table, name, value, "TS 38.214 6.1.2.1");
        note("transmissions start in slots", ranges(granted.iter().map(|own| own.places[0].slot)));
        if self.timing.tboms_slots > 1 {
            note("slots of a transport block", self.timing.tboms_slots.to_string());
        }
        let kind = if self.timing.is_type_b() { "B" } else { "A" };
        note("repetitions", format!("{} of type {kind}", self.timing.repetitions));
        if !self.timing.is_type_b() {
            let counted = if self.timing.counts_available { "available" } else { "consecutive" };
            note("slots that count", counted.to_owned());
        }
        let (places, mut parts) = (&granted[0].places, Vec::new());
        for (place, occasion) in places.iter().zip(&self.occasions) {
            parts.push(format!(
                "slot {}, symbols {}, RV {}",
                place.slot,
                ranges(place.symbols.clone()),
                occasion.rv
            ));
        }
        note("first transmission", parts.join("; "));
        if self.timing.windows.is_some() {
            let all = granted.iter().flat_map(|own| &own.places).zip(&self.occasions);
            let mut starts =
                Vec::from_iter(all.filter(|(_, own)| own.bundled == Some(0)).map(|(place, _)| place.slot));
            starts.dedup();
            context.note(table, "DM-RS bundles start in slots", ranges(starts), "TS 38.214 6.1.7");
        }
    }

    /// `slot_offset` is that from its preambles, if they are sent.
    pub(super) fn note_msg_a(&self, table: &str, slot_offset: Option<usize>, context: &mut Context) {
        let Some(preamble_index) = self.phy.config().preamble_index else { return };
        let rntis = each(&self.occasions, |own| own.phy.config().rnti.0.to_string());
        context.note(table, "RA-RNTI", rntis, "TS 38.321 5.1.3");
        context.note(table, "n_RAPID", preamble_index, "TS 38.211 6.3.1.1");
        if let Some(offset) = slot_offset {
            context.note(table, "slots after its PRACH slot", offset, "TS 38.213 8.1A");
        }
    }

    pub(super) fn note_mapping(&self, table: &str, layouts: &[&PuschLayout], context: &mut Context) {
        let (config, layout) = (self.phy.config(), layouts[0]);
        let mut note = |name: &str, value: String, clause| context.note(table, name, value, clause);
        let modulations =
            Vec::from_iter((0..self.phy.codewords()).map(|own| self.phy.modulation(own).to_string()));
        let level = format!(
            "{} at {:.3} dB, {} layer(s)",
            modulations.join(" and "),
            config.power_db,
            self.phy.layers()
        );
        note("modulation", level, "TS 38.211 6.3.1.2");
        let waveform = layout.transform_precoder().map_or("CP-OFDM".to_owned(), |precoder| {
            format!("DFT-s-OFDM, with a transform of {} points", precoder.size())
        });
        note("waveform", waveform, "TS 38.211 6.3.1.4");
        if let Some(codebook) = config.codebook {
            note(
                "codebook",
                format!("TPMI {} on {} ports", codebook.tpmi, codebook.antenna_ports),
                "TS 38.211 6.3.1.5",
            );
        }
        let of_hops = |layout: &PuschLayout, value: fn(&PuschHop) -> String| {
            Vec::from_iter(layout.hops().iter().map(value)).join(", then ")
        };
        let blocks = |hop: &PuschHop| ranges(hop.blocks().iter().map(|block| block.0));
        note("CRBs", each(layouts, |layout| of_hops(layout, blocks)), "TS 38.214 6.1.2.2, 6.3.1");
        note(
            "symbols",
            each(layouts, |layout| of_hops(layout, |hop| ranges(hop.symbols()))),
            "TS 38.214 6.1.2.1",
        );
        note("DM-RS symbols", each(layouts, |layout| ranges(layout.dmrs_symbols())), "TS 38.211 6.4.1.1.3");
        if self.phy.codewords() > 1 {
            note(
                "DM-RS ports",
                ranges(config.dmrs.ports.iter().map(|port| port - 1000)),
                "TS 38.211 6.4.1.1.3",
            );
        }
        note("DM-RS above the data", format!("{} dB", config.dmrs.boost_db()), "TS 38.214 table 6.2.2-1");
        if config.transform_precoding {
            let kind = if config.dmrs.low_papr { 2 } else { 1 };
            note("DM-RS sequence", format!("low-PAPR type {kind}"), "TS 38.211 6.4.1.1.1.2");
        }
        if config.ptrs.is_some() {
            let has_ptrs = |layout: &&PuschLayout| layout.ptrs_symbols().next().is_some();
            let symbols = |layout: &&PuschLayout| match has_ptrs(layout) {
                true => ranges(layout.ptrs_symbols()),
                false => "none".to_owned(),
            };
            let clause =
                if layouts.iter().any(has_ptrs) { "TS 38.211 6.4.1.2.2" } else { "TS 38.214 6.2.3.1" };
            note("PT-RS symbols", each(layouts, symbols), clause);
        }
    }

    pub(super) fn note_bits(&self, table: &str, layouts: &[&PuschLayout], context: &mut Context) {
        for codeword in 0..self.phy.codewords() {
            let suffix =
                if self.phy.codewords() > 1 { format!(", codeword {codeword}") } else { String::new() };
            let mut note = |name: &str, value: String, clause| {
                context.note(table, &format!("{name}{suffix}"), value, clause)
            };
            let seeds = each(&self.occasions, |own| own.phy.codeword_seed(codeword).to_string());
            note("scrambling c_init", seeds, "TS 38.211 6.3.1.1");
            let bits = each(layouts, |layout| self.phy.codeword_bits(layout, codeword).to_string());
            note(
                if self.timing.is_type_b() { "bits in a repetition" } else { "bits in a slot" },
                bits,
                "TS 38.211 6.3.1.6",
            );
            let codes = Vec::from_iter(self.occasions.iter().filter_map(|own| own.codes.get(codeword)));
            if !codes.is_empty() {
                note_code(&codes, &mut note);
                self.warn_of_rates(table, codeword, &codes, context);
            }
        }
    }

    /// `codes` are those of that `codeword` in all occasions.
    fn warn_of_rates(&self, table: &str, codeword: usize, codes: &[&PuschCode], context: &mut Context) {
        let mut check = |name: &str, size: usize, sent: usize| {
            if size as f64 > MAX_CODE_RATE * sent as f64 {
                let warning = format!(
                    "its {name} of {size} bit(s), with any CRC, has only {sent} coded bits, and may not decode"
                );
                context.warn(table, warning);
            }
        };
        // One or two bits of HARQ-ACK overwrite these two parts.
        let [.., csi2_sent, _] = codes[0].sent_bits();
        let csi2 = codes[0].coding().uci.sizes.csi2;
        check("CSI part 2", csi2 + UciCode::crc_len(csi2), csi2_sent);
        // Invalid symbols take more from some transmissions than from others.
        let transmissions = self.occasions.chunk_by(|own, _| own.continues);
        let block_sent = transmissions
            .map(|parts| parts.iter().map(|own| own.whole_codes[codeword].sent_bits()[3]).sum())
            .min();
        check("transport block", codes[0].sch().map_or(0, SchCode::bits_with_crcs), block_sent.unwrap_or(0));
    }
}

/// `codes` are those of one codeword in all occasions.
fn note_code(codes: &[&PuschCode], note: &mut impl FnMut(&str, String, &'static str)) {
    let mcs = codes[0].coding().mcs;
    let rate = 1024.0 * mcs.code_rate();
    note("MCS", format!("{}: {}, rate {rate}/1024", mcs.index(), mcs.modulation()), "TS 38.214 6.1.4.1");
    for (part, name) in ["HARQ-ACK", "CSI part 1", "CSI part 2"].into_iter().enumerate() {
        let own = Vec::from_iter(codes.iter().filter_map(|code| code.uci()[part].as_ref()));
        if let Some(first) = own.first() {
            let lengths = each(&own, |uci| uci.coded_len().to_string());
            note(name, format!("{} bit(s), coded to {lengths}", first.size()), "TS 38.212 6.3.2.4");
        }
    }
    let blocks = Vec::from_iter(codes.iter().filter_map(|code| code.sch()));
    if blocks.is_empty() {
        return;
    }
    for (name, value, clause) in
        code_notes(&blocks, Link::Uplink).into_iter().chain(groups::notes(&blocks, Link::Uplink))
    {
        note(name, value, clause);
    }
    if codes[0].uci().iter().any(Option::is_some) {
        note("UL-SCH coded bits", each(codes, |code| code.sch_bits().to_string()), "TS 38.212 6.2.7");
    }
}
