//! How a scenario file spells values that are more than a number.

use nrwave_phy::carrier::{CyclicPrefix, FrequencyRange};
use nrwave_phy::channel::scheduling::{DciFormat, SearchSpace};
use nrwave_phy::channel::ssb::SsbCase;
use nrwave_phy::fading::Correlation;
use nrwave_phy::id::RntiType;
use nrwave_phy::modulation::Modulation;
use nrwave_phy::reference::MappingType;
use nrwave_phy::transport::McsTable;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Value;

use crate::Complex32;
use crate::fronthaul::Direction;
use crate::text::{json_schema_for, named_enum};

named_enum! {
    #[derive(Default)]
    pub(crate) enum Link {
        #[default]
        Downlink = "downlink",
        Uplink = "uplink",
    }
}

impl From<Link> for Direction {
    fn from(link: Link) -> Self {
        if link == Link::Uplink { Self::Uplink } else { Self::Downlink }
    }
}

/// Defines the spelling of an enum of the physical layer, which knows nothing of files.
macro_rules! spelling {
    ($(#[$meta:meta])* $name:ident for $target:ident { $($(#[$inner:meta])* $variant:ident = $text:literal,)+ }) => {
        named_enum! { $(#[$meta])* pub(crate) enum $name { $($(#[$inner])* $variant = $text,)+ } }

        impl From<$name> for $target {
            fn from(name: $name) -> Self {
                match name { $($name::$variant => Self::$variant,)+ }
            }
        }
    };
}
pub(super) use spelling;

spelling!(#[derive(Default)] RangeName for FrequencyRange { #[default] Fr1 = "FR1", Fr2_1 = "FR2-1", Fr2_2 = "FR2-2", });
spelling!(#[derive(Default)] PrefixName for CyclicPrefix { #[default] Normal = "normal", Extended = "extended", });
spelling!(#[derive(Default)] MappingName for MappingType { #[default] A = "A", B = "B", });
spelling!(ModulationName for Modulation {
    Qpsk = "QPSK", Qam16 = "16QAM", Qam64 = "64QAM", Qam256 = "256QAM", Qam1024 = "1024QAM",
});

spelling!(#[derive(Default)] RntiName for RntiType {
    #[default] C = "C-RNTI", McsC = "MCS-C-RNTI", Cs = "CS-RNTI", Si = "SI-RNTI", P = "P-RNTI", Ra = "RA-RNTI",
    MsgB = "MSGB-RNTI", Tc = "TC-RNTI", G = "G-RNTI", GCs = "G-CS-RNTI", Mcch = "MCCH-RNTI",
    MulticastMcch = "multicast-MCCH-RNTI",
});
spelling!(#[derive(Default)] SpaceName for SearchSpace {
    #[default] Ue = "ue", Type0 = "type0", Mbs = "mbs", Common = "common",
});
spelling!(#[derive(Default)] FormatName for DciFormat {
    F1_0 = "1_0", #[default] F1_1 = "1_1", F1_2 = "1_2", F1_3 = "1_3", F4_0 = "4_0", F4_1 = "4_1", F4_2 = "4_2",
});
spelling!(#[derive(Default)] TableName for McsTable {
    #[default] Qam64 = "qam64", Qam256 = "qam256", Qam64LowSe = "qam64LowSE", Qam1024 = "qam1024",
});
spelling!(#[derive(Default)] CorrelationName for Correlation { #[default] Low = "low", Medium = "medium", High = "high", });
spelling!(CaseName for SsbCase { A = "A", B = "B", C = "C", D = "D", E = "E", F = "F", G = "G", });

named_enum! {
    #[derive(Default)]
    pub(crate) enum Granularity {
        #[default]
        SameAsRegBundle = "sameAsREG-bundle",
        AllContiguous = "allContiguousRBs",
    }
}

named_enum! {
    pub(crate) enum Restart {
        Block = "block",
        Frame = "frame",
        Never = "never",
    }
}

/// The size of a PRB bundle: a number of blocks, or `None` for "wideband".
#[derive(Clone, Copy, Debug)]
pub(crate) struct PrgSize(pub Option<usize>);

json_schema_for!(PrgSize, { "anyOf": [{ "enum": [2, 4] }, crate::text::names_schema(&["wideband"])] });

impl<'de> Deserialize<'de> for PrgSize {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Integer(size @ (2 | 4)) => Ok(Self(Some(size as usize))),
            Value::String(text) if text.eq_ignore_ascii_case("wideband") => Ok(Self(None)),
            other => Err(D::Error::custom(format!(
                "{other} is not allowed; use 2, 4 or \"wideband\" (TS 38.214 5.1.2.3)"
            ))),
        }
    }
}

/// One number, or a list of them.
#[derive(Clone, Debug)]
pub(crate) struct Numbers(pub Vec<usize>);

json_schema_for!(Numbers, { "type": ["integer", "array"], "minimum": 0, "items": { "type": "integer", "minimum": 0 } });

impl<'de> Deserialize<'de> for Numbers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let list = match Value::deserialize(deserializer)? {
            list @ Value::Array(_) => list,
            one => Value::Array(vec![one]),
        };
        list.try_into().map(Self).map_err(|error: toml::de::Error| D::Error::custom(error.message()))
    }
}

/// A complex weight: a number, or text such as "0.5-0.5j".
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weight(pub Complex32);

json_schema_for!(Weight, { "type": ["number", "string"] });

impl<'de> Deserialize<'de> for Weight {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_lowercase);
        let refusal = |_| {
            D::Error::custom(format!("{value} is not a weight; write a number or text such as \"0.5-0.5j\""))
        };
        text.parse().map(Self).map_err(refusal)
    }
}
