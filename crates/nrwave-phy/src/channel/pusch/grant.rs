//! How a PUSCH was scheduled, and the identities that follow from it (TS 38.211 6.3.1.1, 6.4.1.1.1).

use crate::ConfigError;
use crate::channel::scheduling::{Choice, or_cell};
use crate::id::CellId;
use crate::transport::McsTable;

/// What grants a PUSCH (TS 38.214 6.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grant {
    /// The fallback DCI format.
    F0_0,
    /// The usual DCI format.
    #[default]
    F0_1,
    /// The compact DCI format.
    F0_2,
    /// The DCI format for several cells at once.
    F0_3,
    /// A configured grant.
    Configured,
    /// A random-access response.
    Rar,
    /// None: it is MsgA of the two-step random access, and follows its preamble.
    MsgA,
}

/// The kind of RNTI that a PUSCH is sent with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GrantRnti {
    /// C-RNTI.
    #[default]
    C,
    /// MCS-C-RNTI.
    McsC,
    /// CS-RNTI.
    Cs,
    /// SP-CSI-RNTI: semi-persistent CSI reports.
    SpCsi,
    /// TC-RNTI.
    Tc,
    /// The RA-RNTI of MsgA.
    Ra,
}

/// The grant of a PUSCH.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PuschScheduling {
    pub(crate) grant: Grant,
    pub(crate) rnti_type: GrantRnti,
    /// DCI 0_0 in a common search space.
    pub(crate) is_common_fallback: bool,
}

impl PuschScheduling {
    /// Checks that the three can occur together. `common` says that the DCI is in a common search space.
    pub fn new(grant: Grant, rnti_type: GrantRnti, common: bool) -> Result<Self, ConfigError> {
        use Grant::{Configured, F0_0, F0_1, F0_2, F0_3, Rar};
        let (grants, names): (&[Grant], _) = match rnti_type {
            GrantRnti::C => (&[F0_0, F0_1, F0_2, F0_3, Configured, Rar], ""),
            GrantRnti::McsC => (&[F0_0, F0_1, F0_2, F0_3], "0_0, 0_1, 0_2 or 0_3"),
            GrantRnti::Cs => (&[F0_0, F0_1, F0_2, Configured], "0_0, 0_1, 0_2 or configured"),
            GrantRnti::SpCsi => (&[F0_1, F0_2], "0_1 or 0_2"),
            GrantRnti::Tc => (&[F0_0, Rar], "0_0 or rar"),
            GrantRnti::Ra => (&[Grant::MsgA], "MsgA"),
        };
        if !grants.contains(&grant) {
            return Err(ConfigError::new(
                "dci_format",
                format!("this RNTI type needs {names} (TS 38.212 7.3.1.1)"),
            ));
        }
        let message = match (grant, rnti_type, common) {
            (F0_1 | F0_2 | F0_3, _, true) => {
                "formats 0_1 to 0_3 are monitored in \"ue\" search spaces only; use that or format 0_0"
            }
            (F0_0, GrantRnti::Tc, false) => {
                "a TC-RNTI is monitored in common search spaces only; use \"common\""
            }
            _ => return Ok(Self { grant, rnti_type, is_common_fallback: grant == F0_0 && common }),
        };
        Err(ConfigError::new("search_space", format!("{message} (TS 38.213 10.1)")))
    }

    /// What grants it.
    #[doc(hidden)]
    pub fn grant(self) -> Grant {
        self.grant
    }

    /// Whether the grant is one of the small ones, with one layer and a fixed DM-RS: DCI 0_0 or a RAR.
    pub fn is_fallback(self) -> bool {
        matches!(self.grant, Grant::F0_0 | Grant::Rar)
    }

    /// Whether this is Msg3 of random access, or its retransmission.
    pub fn is_msg3(self) -> bool {
        self.grant == Grant::Rar || self.rnti_type == GrantRnti::Tc
    }

    /// Whether dmrs-UplinkTransformPrecoding applies to π/2-BPSK, if it is configured (TS 38.211 6.4.1.1.1.2).
    #[doc(hidden)]
    pub fn allows_pi2_bpsk_dmrs(self) -> bool {
        !self.is_msg3() && !self.is_common_fallback
    }

    /// Whether any configuration makes a UE read the grant's MCS in `table` (TS 38.214 6.1.4.1).
    #[doc(hidden)]
    pub fn allows_table(self, table: McsTable) -> bool {
        match (self.rnti_type, table) {
            (GrantRnti::McsC, _) => table == McsTable::Qam64LowSe,
            (GrantRnti::Cs, _) | (_, McsTable::Qam64) => true,
            (GrantRnti::Ra, _) => false,
            (_, McsTable::Qam64LowSe) => !self.is_msg3() && !self.is_common_fallback,
            _ => !self.is_fallback(),
        }
    }

    /// n_ID of the scrambler, given dataScramblingIdentityPUSCH or that of MsgA (TS 38.211 6.3.1.1).
    pub fn data_scrambling_id(self, configured: Option<u16>, cell_id: CellId) -> Choice<u16> {
        let applies = self.rnti_type != GrantRnti::Tc && !self.is_common_fallback;
        let name = if self.grant == Grant::MsgA {
            "msgA-DataScramblingIndex"
        } else {
            "dataScramblingIdentityPUSCH"
        };
        or_cell(configured.filter(|_| applies).map(|id| (id, name)), cell_id)
    }

    /// N_ID^0 and N_ID^1 of the DM-RS, given those that are configured (TS 38.211 6.4.1.1.1).
    pub fn dmrs_ids(self, [first, second]: [Option<u16>; 2], cell_id: CellId) -> [Choice<u16>; 2] {
        let names = match self.grant {
            Grant::MsgA => ["msgA-ScramblingID0", "msgA-ScramblingID1"],
            _ => ["scramblingID0", "scramblingID1"],
        };
        [
            or_cell(first.filter(|_| !self.is_msg3()).map(|id| (id, names[0])), cell_id),
            or_cell(second.filter(|_| !self.is_fallback()).map(|id| (id, names[1])), cell_id),
        ]
    }

    /// n_SCID, where the grant's field would say `requested` (TS 38.211 6.4.1.1.1).
    pub fn n_scid(self, requested: bool) -> Choice<bool> {
        if self.is_fallback() {
            Choice::new(false, "this grant has no such field")
        } else if self.grant == Grant::MsgA {
            Choice::new(requested, "that of the DM-RS resource that its preamble maps to")
        } else {
            Choice::new(requested, "the grant's DM-RS sequence initialization")
        }
    }

    /// n_ID^RS of a DM-RS of type 1, given nPUSCH-Identity (TS 38.211 6.4.1.1.1.2). π/2-BPSK with
    /// dmrs-UplinkTransformPrecoding `asks_for_type_2`, and passes that identity over even if it gets type 1.
    pub fn n_pusch_id(self, configured: Option<u16>, asks_for_type_2: bool, cell_id: CellId) -> Choice<u16> {
        let applies = !self.is_msg3() && !asks_for_type_2;
        or_cell(configured.filter(|_| applies).map(|id| (id, "nPUSCH-Identity")), cell_id)
    }
}
