//! The modulations of the uplink: square QAM or π/2-BPSK (TS 38.211 table 6.3.1.2-1).

use std::fmt;

use super::{Modulation, pi2_bpsk};
use crate::ConfigError;

/// Any constellation that a shared channel can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Constellation {
    /// 1 bit a symbol.
    Pi2Bpsk,
    /// QPSK and above.
    Qam(Modulation),
}

impl Constellation {
    /// The modulation order Q_m.
    pub fn bits_per_symbol(self) -> usize {
        match self {
            Self::Pi2Bpsk => 1,
            Self::Qam(modulation) => modulation.bits_per_symbol(),
        }
    }

    /// The name that scenarios and results use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pi2Bpsk => pi2_bpsk::NAME,
            Self::Qam(modulation) => modulation.name(),
        }
    }

    /// The square constellation that has the same points: QPSK for π/2-BPSK.
    pub fn points(self) -> Modulation {
        match self {
            Self::Pi2Bpsk => Modulation::Qpsk,
            Self::Qam(modulation) => modulation,
        }
    }
}

impl From<Modulation> for Constellation {
    fn from(modulation: Modulation) -> Self {
        Self::Qam(modulation)
    }
}

impl std::str::FromStr for Constellation {
    type Err = ConfigError;

    /// Takes the name in any letter case.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.trim().eq_ignore_ascii_case(pi2_bpsk::NAME) {
            Ok(Self::Pi2Bpsk)
        } else {
            text.parse().map(Self::Qam)
        }
    }
}

impl fmt::Display for Constellation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
