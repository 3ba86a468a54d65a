//! The identity under which a channel's transmissions are counted and measured.

use nrwave_phy::id::Rnti;
use nrwave_phy::modulation::{Constellation, Modulation};

use crate::text::named_enum;

named_enum! {
    /// The physical channels of TS 38.211.
    pub(crate) enum ChannelKind {
        Pdsch = "PDSCH",
        Pdcch = "PDCCH",
        Pbch = "PBCH",
        Pusch = "PUSCH",
        Pucch = "PUCCH",
        Prach = "PRACH",
    }
}

#[derive(Debug)]
pub(crate) struct Channel {
    /// Its place among its carrier's channels.
    pub id: usize,
    pub kind: ChannelKind,
    pub name: String,
    /// That of each layer.
    pub modulations: Vec<Constellation>,
    /// Whether it counts in the EVM result.
    pub measured: bool,
    pub is_coded: bool,
    /// Whether it need not share the PDSCH's beam, so that only its own DM-RS can equalize it.
    pub has_own_beam: bool,
    /// The one port that a lone layer is measured on, if nobody has said which ports send it.
    pub port: Option<usize>,
    /// The level that a shared channel's DM-RS should have over its data.
    pub dmrs_boost_db: Option<f64>,
}

impl Channel {
    /// A coded QPSK channel that was found on the air, under the name of its `rnti`.
    pub fn found(kind: ChannelKind, rnti: Rnti) -> Self {
        Self {
            id: 0,
            kind,
            name: rnti.0.to_string(),
            modulations: vec![Modulation::Qpsk.into()],
            measured: false,
            is_coded: true,
            has_own_beam: true,
            port: None,
            dmrs_boost_db: None,
        }
    }

    pub fn layers(&self) -> usize {
        self.modulations.len()
    }
}

impl std::fmt::Display for Channel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.kind, self.name)
    }
}
