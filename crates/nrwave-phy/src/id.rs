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
