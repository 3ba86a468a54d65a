//! The keys of a DCI's fields, and of the configuration that sizes them.

use std::fmt;

use indexmap::IndexMap;
use nrwave_phy::channel::dci::{CodebookSubset, DynamicBundle, ResourceAllocation};
use nrwave_phy::channel::pdsch::DefaultAllocation;
use nrwave_phy::transport::DciField;
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::values::spelling;
use super::{MappingName, PuschHopping};
use crate::text::{json_schema_for, named_enum};

/// A field by its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FieldName(pub DciField);

json_schema_for!(FieldName, { "type": "string", "enum": DciField::KEYS });

impl FieldName {
    fn parse<E: Error>(key: &str) -> Result<Self, E> {
        let field = DciField::ALL.iter().find(|field| field.key() == key);
        field.copied().map(Self).ok_or_else(|| E::unknown_field(key, DciField::KEYS))
    }
}

impl<'de> Deserialize<'de> for FieldName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?)
    }
}

/// The fields that a `dci` table gives.
#[derive(Debug, Default)]
pub(crate) struct DciKeys {
    pub start_rb: Option<usize>,
    pub num_rb: Option<usize>,
    pub fields: Vec<(DciField, usize)>,
}

impl DciKeys {
    pub fn get(&self, field: DciField) -> Option<usize> {
        self.fields.iter().find(|&&(own, _)| own == field).map(|&(_, value)| value)
    }

    #[cfg(test)]
    fn schema() -> schemars::Schema {
        use serde_json::json;

        let number =
            |description: &str| json!({ "description": description, "type": "integer", "minimum": 0 });
        let mut properties = serde_json::Map::new();
        properties
            .insert("start_rb".into(), number("The first virtual block of the frequency domain assignment."));
        properties.insert("num_rb".into(), number("Its number of blocks."));
        for &field in DciField::ALL {
            let description = format!("{}.", field.name());
            let schema = match field {
                DciField::VrbInterleaved => json!({ "description": description, "type": "boolean" }),
                _ => number(&description),
            };
            properties.insert(field.key().into(), schema);
        }
        schemars::json_schema!({ "type": "object", "properties": properties, "additionalProperties": false })
    }
}

json_schema_for!(DciKeys, = DciKeys::schema());

enum DciKey {
    StartRb,
    NumRb,
    Field(DciField),
}

impl<'de> Deserialize<'de> for DciKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match String::deserialize(deserializer)?.as_str() {
            "start_rb" => Self::StartRb,
            "num_rb" => Self::NumRb,
            key => Self::Field(FieldName::parse(key)?.0),
        })
    }
}

impl<'de> Visitor<'de> for DciKeys {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a table")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut table: A) -> Result<Self, A::Error> {
        while let Some(key) = table.next_key()? {
            match key {
                DciKey::StartRb => self.start_rb = Some(table.next_value()?),
                DciKey::NumRb => self.num_rb = Some(table.next_value()?),
                DciKey::Field(field @ DciField::VrbInterleaved) => {
                    self.fields.push((field, table.next_value::<bool>()?.into()));
                }
                DciKey::Field(field) => self.fields.push((field, table.next_value()?)),
            }
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for DciKeys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DciConfigKeys {
    /// The UE monitors formats 0_0 and 1_0 in a UE-specific search space. Default: if the scenario sends it one there.
    pub monitors_fallback: bool,
    /// The UE monitors formats 0_1 and 1_1. Default: if the scenario sends it one.
    pub monitors_non_fallback: bool,
    /// The sizes of the formats 2_x that it monitors. Default: none.
    pub group_sizes: Vec<usize>,
    /// cif-Presence. Default: false.
    pub carrier_indicator: bool,
    /// pdsch-HARQ-ACK-Codebook: dynamic (default) or semiStatic.
    pub harq_codebook: HarqCodebook,
    /// That codebook has two sub-codebooks. Default: false.
    pub two_sub_codebooks: bool,
    /// The UE has several serving cells in the downlink. Default: false.
    pub several_cells: bool,
    /// For formats 1_0 and 1_1.
    pub downlink: DownlinkConfigKeys,
    /// For formats 0_0 and 0_1.
    pub uplink: UplinkConfigKeys,
}

/// Defines the keys that both directions have, a struct for each direction that adds its own, and `part` to get the former.
macro_rules! direction_keys {
    (@struct $name:ident { $($shared:tt)* } { $($own:tt)* }) => {
        #[derive(Debug, Default, Deserialize)]
        #[cfg_attr(test, derive(schemars::JsonSchema))]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct $name { $($shared)* $($own)* }
    };
    (@part $name:ident { $($(#[$doc:meta])* pub $field:ident: $type:ty,)+ }) => {
        impl $name {
            pub fn part(&self) -> PartKeys {
                PartKeys { $($field: self.$field.clone(),)+ }
            }
        }
    };
    ($shared:tt $($name:ident $own:tt)+) => {
        direction_keys!(@struct PartKeys $shared {});
        $(direction_keys!(@struct $name $shared $own); direction_keys!(@part $name $shared);)+
    };
}

direction_keys! {
    {
        /// The dedicated TimeDomainAllocationList. Default: the common one.
        pub time_allocations: Vec<TimeAllocationKeys>,
        /// The TimeDomainAllocationList that SIB1 gives. Default: the standard's table.
        pub common_time_allocations: Vec<TimeAllocationKeys>,
        /// The HARQ processes that new blocks take in turn. Default: 8 in the downlink, 16 in the uplink.
        pub harq_processes: Option<usize>,
        /// The bits of the HARQ process number: 4 (default) or 5.
        pub harq_process_bits: Option<usize>,
        /// The bandwidth parts besides the initial one, 0 to 4. Default: those that the UE's channels use.
        pub dedicated_bwps: Option<usize>,
        /// The BWP-Id of the channel's. Default: 0 for the initial one, else its place among those, from 1.
        pub bwp_id: Option<usize>,
        /// resourceAllocation: type0, type1 or dynamicSwitch. Default: what the UE's channels need.
        pub resource_allocation: Option<AllocationName>,
        /// maxLength of the DM-RS: 1 or 2. Default: the longest of the UE's channels.
        pub max_length: Option<usize>,
        /// maxCodeBlockGroupsPerTransportBlock: 2, 4, 6 or 8. Default: that of its channels, or none.
        pub code_block_groups: Option<usize>,
        /// The bits of fields of Release 16 and later, by their keys in `dci`. Default: none.
        pub field_bits: IndexMap<FieldName, usize>,
    }
    DownlinkConfigKeys {
        /// The default table of system information and paging: A, B or C, by the multiplexing pattern. Default: A in FR1.
        pub default_allocation: Option<DefaultTableName>,
        /// bundleSizeSet1 of dynamic bundling: n4, wideband, n2-wideband or n4-wideband. Default: static bundling.
        pub dynamic_bundle: Option<BundleName>,
        /// The rate-matching pattern groups, 0 (default) to 2.
        pub rate_match_groups: usize,
        /// The aperiodic ZP CSI-RS resource sets, 0 (default) to 3.
        pub zp_csi_rs_sets: usize,
        /// maxNrofCodeWordsScheduledByDCI. Default: the most of the UE's PDSCHs.
        pub max_codewords: Option<usize>,
        /// The entries of dl-DataToUL-ACK, 1 to 8 (default).
        pub feedback_timings: Option<usize>,
        /// tci-PresentInDCI. Default: false.
        pub tci_present: bool,
        /// codeBlockGroupFlushIndicator. Default: false.
        pub cbg_flush: bool,
    }
    UplinkConfigKeys {
        /// frequencyHopping: intra-slot or inter-slot. Default: as the UE's PUSCHs hop.
        pub frequency_hopping: Option<PuschHopping>,
        /// frequencyHoppingOffsetLists. Default: the offsets of the UE's PUSCHs, made up to two, or from 50 blocks on to four.
        pub hopping_offsets: Option<Vec<usize>>,
        /// txConfig: codebook or nonCodebook. Default: nonCodebook if there are several layers and no `tpmi`.
        pub tx_config: Option<TxConfigName>,
        /// codebookSubset: nonCoherent, partialAndNonCoherent or fullyAndPartialAndNonCoherent (default).
        pub codebook_subset: Option<SubsetName>,
        /// The SRS resources to choose from, 1 to 4. Default: 1, or without a codebook `max_rank`.
        pub srs_resources: Option<usize>,
        /// maxRank, 1 to 4. Default: the most layers of the UE's PUSCHs.
        pub max_rank: Option<usize>,
        /// reportTriggerSize, 0 (default) to 6.
        pub csi_request_bits: usize,
        /// betaOffsets is dynamic. Default: false.
        pub dynamic_beta_offsets: bool,
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct TimeAllocationKeys {
    /// Default: A.
    #[serde(default)]
    pub mapping_type: MappingName,
    /// K0 or K2: the slots from the PDCCH's to the channel's. Default: 0.
    #[serde(default)]
    pub slot_offset: usize,
    /// The first symbol. Default: 0.
    #[serde(default)]
    pub start_symbol: usize,
    /// The number of symbols.
    pub num_symbols: usize,
}

spelling!(AllocationName for ResourceAllocation { Type0 = "type0", Type1 = "type1", DynamicSwitch = "dynamicSwitch", });
spelling!(DefaultTableName for DefaultAllocation { A = "A", B = "B", C = "C", });
spelling!(BundleName for DynamicBundle {
    Four = "n4", Wideband = "wideband", TwoOrWideband = "n2-wideband", FourOrWideband = "n4-wideband",
});
spelling!(SubsetName for CodebookSubset {
    NonCoherent = "nonCoherent", Partial = "partialAndNonCoherent", Full = "fullyAndPartialAndNonCoherent",
});

named_enum! {
    #[derive(Default)]
    pub(crate) enum HarqCodebook {
        #[default]
        Dynamic = "dynamic",
        SemiStatic = "semiStatic",
    }
}

named_enum! {
    pub(crate) enum TxConfigName {
        Codebook = "codebook",
        NonCodebook = "nonCodebook",
    }
}
