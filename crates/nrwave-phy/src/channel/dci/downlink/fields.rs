//! From a PDSCH to the DCI 1_0 or 1_1 that schedules it.

use super::{BLOCK_FIELDS, DISABLED, DownlinkDci, SCALINGS};
use crate::ConfigError;
use crate::channel::dci::PdschGrant;
use crate::channel::dci::derive::{self, Choices, check_same};
use crate::channel::dci::ports::PortRow;
use crate::channel::pdsch::{TimeAllocation, Vrb};
use crate::id::RntiType;
use crate::transport::{Dci, DciField, PAGING_ASSIGNMENT, PAGING_MESSAGES};

impl DownlinkDci {
    /// The fields that schedule `wanted`, together with those that are `given`; the rest are 0.
    ///
    /// An error's key is that of a given field, within `dci`, or else that of the PDSCH's setting that a UE would not
    /// learn. Levels, precoder, identities, PT-RS and buffer are no DCI's business, and are not compared.
    pub fn fields(&self, wanted: &PdschGrant, given: &[(DciField, usize)]) -> Result<Dci, ConfigError> {
        let mut choices = Choices::new(&self.layout, given, &self.config.downlink.part)?;
        let time =
            TimeAllocation::new(wanted.config.mapping_type, wanted.slot_offset, wanted.symbols.clone());
        let cure = match self.scheduling.is_sib1() {
            true => "choose one that it has",
            false => "choose one that it has, or list your own in dci_config.NAME.downlink",
        };
        choices.time(&self.times, &time, cure, "TS 38.214 5.1.2.1.1")?;
        self.choose_blocks(wanted, &mut choices)?;
        self.choose_coding(wanted, &mut choices)?;
        if !self.scheduling.is_fallback() {
            let table = &self.ports[usize::from(wanted.codewords.len() > 1)];
            let ports = PortRow::of(&wanted.config.dmrs);
            choices.ports(table, |row| table.rows[row] == ports)?;
        }
        choices.set(DciField::DmrsInitialization, wanted.config.dmrs.n_scid.into(), "dmrs.n_scid")?;
        if self.scheduling.rnti_type() == RntiType::P {
            let has_messages = choices.dci[DciField::ShortMessages] != 0;
            let values = [PAGING_ASSIGNMENT, PAGING_ASSIGNMENT | PAGING_MESSAGES]
                .into_iter()
                .skip(has_messages.into());
            choices.choose(DciField::ShortMessagesIndicator, values, "", String::new)?;
        }

        let assumed = self.grant(&choices.dci, wanted.config.rnti, None)?;
        let clause = "TS 38.214 5.1.6.2";
        let both = [&wanted.config.dmrs, &assumed.config.dmrs];
        derive::check_same_dmrs(both[0], both[1], clause)?;
        let [sent_symbols, assumed_symbols] =
            both.map(|dmrs| dmrs.downlink_symbols(time.mapping_type, &time.symbols));
        if sent_symbols != assumed_symbols {
            check_same(
                "dmrs.additional_position",
                both[0].additional_position,
                both[1].additional_position,
                clause,
            )?;
            check_same("dmrs.type_a_position", both[0].type_a_position, both[1].type_a_position, clause)?;
        }
        check_same("x_overhead", wanted.overhead, assumed.overhead, "TS 38.214 5.1.3.2")?;
        Ok(choices.dci)
    }

    fn choose_blocks(&self, wanted: &PdschGrant, choices: &mut Choices) -> Result<(), ConfigError> {
        choices.set(DciField::VrbInterleaved, wanted.vrb_interleaved.into(), "vrb_interleaved")?;
        let mapping = &self.mappings[usize::from(wanted.vrb_interleaved)];
        let all = (0..mapping.size()).map(Vrb);
        let blocks: Vec<Vrb> =
            all.filter(|&block| wanted.blocks.contains(&mapping.physical(block))).collect();
        let mut trial = choices.dci;
        let values = self.blocks.candidates(&blocks, 0).into_iter().filter(|&value| {
            trial[DciField::FrequencyAssignment] = value;
            self.physical_blocks(&trial).is_some_and(|(blocks, _)| blocks == wanted.blocks)
        });
        let why = || {
            format!(
                "its DCI cannot name these blocks, but only {} (TS 38.214 5.1.2.2)",
                self.blocks.describe()
            )
        };
        choices.choose(DciField::FrequencyAssignment, values, "num_rb", why)?;

        let values =
            (0..2).filter(|&indicator| self.prg_size(indicator, &wanted.blocks) == wanted.config.prg_size);
        let why = || "with its DCI a UE assumes another size (TS 38.214 5.1.2.3)".to_owned();
        choices.choose(DciField::PrbBundling, values, "prg_size", why).map(drop)
    }

    fn choose_coding(&self, wanted: &PdschGrant, choices: &mut Choices) -> Result<(), ConfigError> {
        let has_two = self.layout.width(DciField::Mcs2) > 0;
        let table = self.mcs_table();
        for (transport_block, [mcs, new_data, rv]) in BLOCK_FIELDS.into_iter().enumerate() {
            let Some(place) = wanted.codewords.iter().position(|own| own.transport_block == transport_block)
            else {
                choices.set_if_present(mcs, DISABLED[0])?;
                choices.set_if_present(rv, DISABLED[1])?;
                continue;
            };
            let codeword = wanted.codewords[place];
            let index = match codeword.mcs {
                Some(own) if own.table() == table => own.index(),
                Some(_) => {
                    let message = format!(
                        "with its DCI a UE reads the MCS in table 5.1.3.1-{}; change it, or the DCI's format (TS 38.214 5.1.3.1)",
                        table as usize + 1
                    );
                    return Err(ConfigError::new("mcs_table", message));
                }
                None => (0..32)
                    .rfind(|&index| table.modulation(index) == wanted.config.modulation.get(place).copied())
                    .unwrap_or(32),
            };
            if has_two && [index, codeword.rv] == DISABLED {
                let message = "with MCS 26, a redundancy version of 1 would disable the block; use another (TS 38.214 5.1.3.2)";
                return Err(ConfigError::new("rv", message));
            }
            choices.set(mcs, index, if transport_block == 0 { "mcs" } else { "layers" })?;
            choices.set(rv, codeword.rv, "rv")?;
            choices.set_if_present(new_data, codeword.new_data_indicator.into())?;
        }
        wanted
            .harq_process
            .into_iter()
            .try_for_each(|process| choices.set(DciField::HarqProcess, process, "harq_process"))?;
        let groups_of =
            |index: usize| wanted.codewords.iter().find(|own| own.transport_block == index)?.groups;
        choices.groups(&self.config.downlink.part, groups_of)?;
        let scaling = SCALINGS.iter().position(|&scaling| scaling == wanted.scaling);
        choices.set(DciField::TbScaling, scaling.unwrap_or(usize::MAX), "tb_scaling")
    }
}
