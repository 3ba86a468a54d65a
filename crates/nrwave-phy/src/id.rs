//! Identities that seed the scramblers (TS 38.211 7.4.2.1, TS 38.321 7.1).

use crate::ConfigError;

/// A physical cell identity, 0 to 1007.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellId(u16);

impl CellId {
    /// Checks the range.
    pub fn new(id: u32) -> Result<Self, ConfigError> {
        ConfigError::check_range("cell_id", id, 0..=1007, "TS 38.211 7.4.2.1").map(|id| Self(id as u16))
    }

    /// All 1008 identities, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..1008).map(Self)
    }

    /// The number.
    pub fn get(self) -> u16 {
        self.0
    }
}

/// A radio network temporary identifier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rnti(pub u16);

/// What an RNTI identifies (TS 38.321 7.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RntiType {
    /// C-RNTI: a UE.
    #[default]
    C,
    /// MCS-C-RNTI: a UE, with the MCS table of low spectral efficiency.
    McsC,
    /// CS-RNTI: a UE's configured scheduling.
    Cs,
    /// SI-RNTI: system information.
    Si,
    /// P-RNTI: paging.
    P,
    /// RA-RNTI: a random-access response.
    Ra,
    /// MSGB-RNTI: the response of two-step random access.
    MsgB,
    /// TC-RNTI: a UE during random access.
    Tc,
    /// G-RNTI: an MBS group.
    G,
    /// G-CS-RNTI: an MBS group's configured scheduling.
    GCs,
    /// MCCH-RNTI: the broadcast control channel of MBS.
    Mcch,
    /// multicast-MCCH-RNTI: the multicast control channel of MBS.
    MulticastMcch,
}

impl RntiType {
    /// The one value that the SI-RNTI and the P-RNTI each have (TS 38.321 table 7.1-1).
    #[doc(hidden)]
    pub fn fixed_value(self) -> Option<Rnti> {
        match self {
            Self::Si => Some(Rnti(0xFFFF)),
            Self::P => Some(Rnti(0xFFFE)),
            _ => None,
        }
    }

    /// Whether a UE's dedicated configuration applies: C-RNTI, MCS-C-RNTI or CS-RNTI.
    pub fn is_unicast(self) -> bool {
        matches!(self, Self::C | Self::McsC | Self::Cs)
    }

    /// Whether this is one of the four RNTIs of multicast and broadcast.
    pub fn is_mbs(self) -> bool {
        matches!(self, Self::G | Self::GCs | Self::Mcch | Self::MulticastMcch)
    }
}
