//! What `explain` says about a PUSCH.

use nrwave_phy::channel::pusch::{PuschHop, PuschLayout};
use nrwave_phy::transport::{SchCode, UciCode};

use super::PuschChannel;
use crate::scenario::context::Context;
use crate::scenario::keys::Link;
use crate::scenario::shared_channel::{MAX_CODE_RATE, code_notes, each};
use crate::text::ranges;

impl PuschChannel {
    pub(super) fn note_mapping(&self, table: &str, layouts: &[&PuschLayout], context: &mut Context) {
        let (config, layout) = (self.phy.config(), layouts[0]);
        let mut note = |name: &str, value: String, clause| context.note(table, name, value, clause);
        let level =
            format!("{} at {:.3} dB, {} layer(s)", config.modulation, config.power_db, self.phy.layers());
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
        note("symbols", of_hops(layout, |hop| ranges(hop.symbols())), "TS 38.214 6.1.2.1");
        note("DM-RS symbols", ranges(layout.dmrs_symbols()), "TS 38.211 6.4.1.1.3");
        note("DM-RS above the data", format!("{} dB", config.dmrs.boost_db()), "TS 38.214 table 6.2.2-1");
        if config.transform_precoding {
            let kind = if config.dmrs.low_papr { 2 } else { 1 };
            note("DM-RS sequence", format!("low-PAPR type {kind}"), "TS 38.211 6.4.1.1.1.2");
        }
        match (&config.ptrs, layout.ptrs_symbols().next()) {
            (None, _) => {}
            (_, None) => note("PT-RS symbols", "none".to_owned(), "TS 38.214 6.2.3.1"),
            _ => note("PT-RS symbols", ranges(layout.ptrs_symbols()), "TS 38.211 6.4.1.2.2"),
        }
    }

    pub(super) fn note_bits(&self, table: &str, layout: &PuschLayout, context: &mut Context) {
        let mut note = |name: &str, value: String, clause| context.note(table, name, value, clause);
        note("scrambling c_init", self.phy.scrambling_seed().to_string(), "TS 38.211 6.3.1.1");
        note("bits in a slot", self.phy.bits(layout).to_string(), "TS 38.211 6.3.1.6");
        let Some(code) = &self.code else { return };
        let mcs = code.coding().mcs;
        let rate = 1024.0 * mcs.code_rate();
        note("MCS", format!("{}: {}, rate {rate}/1024", mcs.index(), mcs.modulation()), "TS 38.214 6.1.4.1");
        for (name, uci) in ["HARQ-ACK", "CSI part 1", "CSI part 2"].into_iter().zip(code.uci().iter()) {
            if let Some(uci) = uci {
                note(
                    name,
                    format!("{} bit(s), coded to {}", uci.size(), uci.coded_len()),
                    "TS 38.212 6.3.2.4",
                );
            }
        }
        if let Some(sch) = code.sch() {
            code_notes(&[sch], Link::Uplink)
                .into_iter()
                .for_each(|(name, value, clause)| note(name, value, clause));
            if code.uci().iter().any(Option::is_some) {
                note("UL-SCH coded bits", code.sch_bits().to_string(), "TS 38.212 6.2.7");
            }
        }
        // One or two bits of HARQ-ACK overwrite these two parts.
        let [.., csi2_sent, block_sent] = code.sent_bits();
        let mut check = |name: &str, size: usize, sent: usize| {
            if size as f64 > MAX_CODE_RATE * sent as f64 {
                let warning = format!(
                    "its {name} of {size} bit(s), with any CRC, has only {sent} coded bits, and may not decode"
                );
                context.warn(table, warning);
            }
        };
        let csi2 = code.coding().uci.sizes.csi2;
        check("CSI part 2", csi2 + UciCode::crc_len(csi2), csi2_sent);
        check("transport block", code.sch().map_or(0, SchCode::bits_with_crcs), block_sent);
    }
}
