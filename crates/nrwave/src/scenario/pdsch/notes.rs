//! What `explain` says about a PDSCH.

use indexmap::IndexSet;
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::channel::scheduling::Choice;
use nrwave_phy::transport::SchCode;

use super::PdschChannel;
use crate::scenario::context::Context;
use crate::scenario::groups;
use crate::scenario::keys::Link;
use crate::scenario::shared_channel::{self, MAX_CODE_RATE, each};
use crate::text::ranges;

impl PdschChannel {
    pub(super) fn note_mapping(
        &self,
        table: &str,
        layouts: &[&PdschLayout],
        avoided: IndexSet<String>,
        context: &mut Context,
    ) {
        let (config, mapping) = (self.phy.config(), self.allocation.mapping);
        let level =
            format!("{} at {:.3} dB, {} layer(s)", config.modulation[0], config.power_db, self.phy.layers());
        context.note(table, "modulation", level, "TS 38.211 7.3.1.2");
        let value = mapping
            .value
            .bundle_size()
            .map_or("not interleaved".to_owned(), |size| format!("interleaved in bundles of {size}"));
        context.note_choice(
            table,
            "VRB-to-PRB mapping",
            Choice::new(value, mapping.reason),
            "TS 38.211 7.3.1.6",
        );
        context.note(
            table,
            "CRBs",
            each(&self.allocation.cycle, |blocks| ranges(blocks.iter().map(|block| block.0))),
            "TS 38.211 7.3.1.6",
        );
        context.note(
            table,
            "PRB bundle",
            config.prg_size.map_or("wideband".to_owned(), |size| format!("{size} blocks")),
            "TS 38.214 5.1.2.3",
        );
        context.note(table, "symbols", each(layouts, |layout| ranges(layout.symbols())), "TS 38.214 5.1.2.1");
        if !avoided.is_empty() {
            context.note(table, "rate-matched around", Vec::from_iter(avoided).join(", "), "TS 38.214 5.1.4");
        }
        context.note(
            table,
            "DM-RS symbols",
            each(layouts, |layout| ranges(layout.dmrs_symbols())),
            "TS 38.211 7.4.1.1.2",
        );
        context.note(
            table,
            "DM-RS above the data",
            format!("{} dB", config.dmrs.boost_db()),
            "TS 38.214 table 4.1-1",
        );
        if layouts
            .iter()
            .any(|layout| layout.dmrs_blocks().any(|(_, blocks)| blocks.len() < layout.blocks().len()))
        {
            context.warn(table, "some of its DM-RS falls on reserved blocks and is not sent there; a UE need not handle that (TS 38.214 5.1.4)");
        }
        if config.ptrs.is_some() {
            let is_absent = layouts.iter().any(|layout| layout.ptrs().runs().is_empty());
            let clause =
                if is_absent { "TS 38.211 7.4.1.2.2, TS 38.214 5.1.6.3" } else { "TS 38.211 7.4.1.2.2" };
            let symbols = |layout: &&PdschLayout| match layout.ptrs().runs() {
                [] => "none".to_owned(),
                runs => ranges(runs.chunk_by(|a, b| a.symbol() == b.symbol()).map(|runs| runs[0].symbol())),
            };
            context.note(table, "PT-RS symbols", each(layouts, symbols), clause);
        }
    }

    pub(super) fn note_bits(&self, table: &str, layouts: &[&PdschLayout], context: &mut Context) {
        for codeword in 0..self.phy.codewords() {
            let suffix =
                if self.phy.codewords() > 1 { format!(", codeword {codeword}") } else { String::new() };
            let mut note = |name: &str, value: String, clause| {
                context.note(table, &format!("{name}{suffix}"), value, clause)
            };
            note("scrambling c_init", self.phy.scrambling_seed(codeword).to_string(), "TS 38.211 7.3.1.1");
            note(
                "bits in a slot",
                each(layouts, |layout| self.phy.bits(layout, codeword).to_string()),
                "TS 38.211 7.3.1.5",
            );
            let Some(mcs) = self.coding.as_ref().map(|coding| coding.mcs[codeword]) else { continue };
            note(
                "MCS",
                format!("{}: {}, rate {}/1024", mcs.index(), mcs.modulation(), 1024.0 * mcs.code_rate()),
                "TS 38.214 5.1.3.1",
            );
            let codes: Vec<&SchCode> =
                self.codes.iter().chain(self.resent.values()).map(|codes| &codes[codeword]).collect();
            let of_groups = groups::notes(&codes, Link::Downlink);
            for (name, value, clause) in
                shared_channel::code_notes(&codes, Link::Downlink).into_iter().chain(of_groups)
            {
                note(name, value, clause);
            }
            let rates = self.codes.iter().zip(layouts).map(|(codes, layout)| {
                codes[codeword].bits_with_crcs() as f64 / self.phy.bits(layout, codeword) as f64
            });
            if let Some(rate) = rates.reduce(f64::max).filter(|&rate| rate > MAX_CODE_RATE) {
                context.warn(table, format!("its code rate, with the CRC, reaches {rate:.2}; a UE need not decode above {MAX_CODE_RATE}, so lower mcs or give it more elements (TS 38.214 5.1.3)"));
            }
        }
    }
}
