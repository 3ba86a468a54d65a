//! From a PUSCH to the DCI 0_0 or 0_1 that schedules it.

use super::UplinkDci;
use crate::ConfigError;
use crate::channel::dci::PuschGrant;
use crate::channel::dci::blocks::FrequencyField;
use crate::channel::dci::derive::{self, Choices, check_same};
use crate::channel::dci::ports::PortRow;
use crate::channel::pdsch::{TimeAllocation, Vrb};
use crate::channel::pusch::{GrantRnti, PuschConfig};
use crate::transport::{Dci, DciField};

impl UplinkDci {
    /// The fields that schedule `wanted`, together with those that are `given`; the rest are 0.
    ///
    /// An error's key is that of a given field, within `dci`, or else that of the PUSCH's setting that a UE would not
    /// learn. Levels, identities, UCI, the PT-RS's density and the buffer are no DCI's business, and are not compared.
    pub fn fields(&self, wanted: &PuschGrant, given: &[(DciField, usize)]) -> Result<Dci, ConfigError> {
        let mut choices = Choices::new(&self.layout, given, &self.config.uplink.part)?;
        let config = &wanted.config;
        check_same(
            "transform_precoding",
            config.transform_precoding,
            self.transform_precoding(),
            "TS 38.214 6.1.3",
        )?;
        let time = TimeAllocation::new(config.mapping_type, wanted.slot_offset, wanted.symbols.clone());
        let cure = "choose one that it has, or list your own in dci_config.NAME.uplink";
        choices.time(&self.times, &time, cure, "TS 38.214 6.1.2.1.1")?;
        self.choose_blocks(wanted, &mut choices)?;
        self.choose_coding(wanted, &mut choices)?;
        self.choose_layers(config, &mut choices)?;

        let assumed = self.grant(&choices.dci, config.rnti, None)?;
        let clause = "TS 38.214 6.2.2";
        let both = [&config.dmrs, &assumed.config.dmrs];
        derive::check_same_dmrs(both[0], both[1], clause)?;
        let dmrs_symbols = |grant: &PuschGrant| {
            grant.channel(&self.carrier, 0).map(|(_, layout)| Vec::from_iter(layout.dmrs_symbols()))
        };
        if dmrs_symbols(wanted)? != dmrs_symbols(&assumed)? {
            check_same(
                "dmrs.additional_position",
                both[0].additional_position,
                both[1].additional_position,
                clause,
            )?;
            check_same("dmrs.type_a_position", both[0].type_a_position, both[1].type_a_position, clause)?;
        }
        if let Some((sent, assumed)) = wanted.coding.zip(assumed.coding) {
            check_same("x_overhead", sent.overhead, assumed.overhead, "TS 38.214 6.1.4.2")?;
            check_same("ul_sch", sent.ul_sch, assumed.ul_sch, self.layout.clause())?;
        }
        Ok(choices.dci)
    }

    fn choose_blocks(&self, wanted: &PuschGrant, choices: &mut Choices) -> Result<(), ConfigError> {
        choices.set(DciField::FrequencyHopping, wanted.second_hop.is_some().into(), "frequency_hopping")?;
        let mut trial = choices.dci;
        let (candidates, reach) = match &self.blocks {
            FrequencyField::Blocks(field) => {
                let blocks =
                    wanted.blocks.iter().filter_map(|block| block.0.checked_sub(self.first_block().0));
                (field.candidates(&Vec::from_iter(blocks.map(Vrb)), self.hop_bits(&trial)), field.describe())
            }
            FrequencyField::Interlaces(field) => (
                (0..1 << field.width()).collect(),
                "interlaces in whole RB sets; in a common search space, in the only one".to_owned(),
            ),
        };
        let values = candidates.into_iter().filter(|&value| {
            trial[DciField::FrequencyAssignment] = value;
            self.hops(&trial)
                .is_some_and(|(blocks, second)| blocks == wanted.blocks && second == wanted.second_hop)
        });
        match self.hopping().filter(|_| wanted.second_hop.is_some()) {
            None => choices.choose(DciField::FrequencyAssignment, values, "num_rb", || {
                format!("its DCI cannot name these blocks, but only {reach} (TS 38.214 6.1.2.2)")
            }),
            Some((_, offsets)) => choices.choose(DciField::FrequencyAssignment, values, "second_hop_rb", || {
                format!(
                    "its DCI cannot name these hops: the offsets are {offsets:?}, and their bits leave room for a short stretch only (TS 38.214 6.3.1, TS 38.212 7.3.1.1)"
                )
            }),
        }
        .map(drop)
    }

    fn choose_coding(&self, wanted: &PuschGrant, choices: &mut Choices) -> Result<(), ConfigError> {
        let mcs = wanted.coding.map(|coding| coding.mcs);
        let indices = (0..32).filter(|&index| {
            self.mcs(index) == mcs && self.modulation(index) == Some(wanted.config.modulation)
        });
        let why = || {
            "with its DCI a UE reads the MCS in another table; change it, or the DCI's format (TS 38.214 6.1.4.1)".to_owned()
        };
        choices.choose(DciField::Mcs, indices, "mcs_table", why)?;
        choices.set(DciField::Rv, wanted.rv, "rv")?;
        choices.set(DciField::NewData, wanted.new_data_indicator.into(), "")?;
        wanted
            .harq_process
            .into_iter()
            .try_for_each(|process| choices.set(DciField::HarqProcess, process, "harq_process"))?;
        choices.groups(&self.config.uplink.part, |index| wanted.groups.filter(|_| index == 0))?;
        let ul_sch = wanted.coding.is_none_or(|coding| coding.ul_sch);
        choices.set_if_present(DciField::UlSch, ul_sch.into())?;
        if !ul_sch && !self.scheduling.is_fallback() && self.scheduling.rnti_type != GrantRnti::SpCsi {
            let why = || {
                format!(
                    "without a transport block its DCI must ask for CSI; give dci_config.NAME.uplink.csi_request_bits ({})",
                    self.layout.clause()
                )
            };
            choices.choose(
                DciField::CsiRequest,
                1..1 << self.layout.width(DciField::CsiRequest),
                "ul_sch",
                why,
            )?;
        }
        Ok(())
    }

    fn choose_layers(&self, config: &PuschConfig, choices: &mut Choices) -> Result<(), ConfigError> {
        let layers = config.dmrs.ports.len();
        let field = if self.matrices.is_empty() { DciField::SrsResource } else { DciField::Precoding };
        let mut trial = Dci::default();
        let values = (0..1 << self.layout.width(field)).filter(|&value| {
            trial[field] = value;
            self.layers(&trial) == Some((layers, config.codebook))
        });
        let why = || {
            format!(
                "its DCI cannot name {layers} layer(s) with this precoding; change them, the DCI's format or dci_config.NAME.uplink ({})",
                self.layout.clause()
            )
        };
        choices.choose(field, values, if config.codebook.is_some() { "tpmi" } else { "layers" }, why)?;
        if !self.scheduling.is_fallback() {
            let mut ports = PortRow::of(&config.dmrs);
            if config.transform_precoding && config.dmrs.low_papr && config.dmrs.n_scid {
                ports.ports[0] += 1;
            }
            let table = self.port_table(layers);
            choices.ports(table, |row| table.rows[row] == ports)?;
        }
        if config.transform_precoding {
            return Ok(());
        }
        choices.set(DciField::DmrsInitialization, config.dmrs.n_scid.into(), "dmrs.n_scid")?;
        let Some(ptrs) = &config.ptrs else { return Ok(()) };
        let are_wanted = |named: Vec<usize>| {
            named.len() == ptrs.layers.len() && named.iter().all(|layer| ptrs.layers.contains(layer))
        };
        let values = (0..4).filter(|&value| self.ptrs_layers(value, config).is_some_and(are_wanted));
        let why = || {
            "its DCI cannot name these layers; two PT-RS ports are supported with a codebook only (TS 38.214 6.2.3.1)".to_owned()
        };
        choices.choose(DciField::PtrsAssociation, values, "ptrs.layers", why).map(drop)
    }
}
