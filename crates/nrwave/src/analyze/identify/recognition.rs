//! What recognition can find.

use nrwave_phy::carrier::Numerology;
use nrwave_phy::modulation::Modulation;

use super::arrangement::Arrangement;
use super::duplex::DuplexEvidence;
use super::identity::{Cell, Identity};

/// What a capture holds.
#[derive(Clone, Debug)]
pub(super) enum Recognition {
    Nothing,
    /// Cyclic prefixes of this spacing.
    Symbols(Numerology),
    /// A test model's PDCCH with another PDSCH; its modulation if only that is amiss.
    Foreign(Cell, Option<Modulation>),
    Model(Match),
}

impl Recognition {
    pub fn cell(&self) -> Option<Cell> {
        match self {
            Self::Foreign(cell, _) | Self::Model(Match { identity: Identity { cell, .. }, .. }) => {
                Some(*cell)
            }
            Self::Nothing | Self::Symbols(_) => None,
        }
    }

    pub fn numerology(&self) -> Option<Numerology> {
        match self {
            Self::Symbols(numerology) => Some(*numerology),
            _ => self.cell().map(|cell| cell.bandwidth.numerology()),
        }
    }

    pub fn model(&self) -> Option<&Match> {
        if let Self::Model(found) = self { Some(found) } else { None }
    }
}

/// A recognised test model, and what the capture leaves open.
#[derive(Clone, Debug)]
pub(super) struct Match {
    /// The likeliest reading.
    pub identity: Identity,
    /// Every modulation that fits, the likeliest first.
    pub modulations: Vec<Modulation>,
    pub duplex: DuplexEvidence,
    /// Whether its TDD pattern is another than the model's.
    pub has_own_pattern: bool,
    /// Whether the data obey a known sequence, which leaves no doubt about the modulation and the layers.
    pub is_confirmed: bool,
    /// `None` if the carriers are taken to lie side by side around the expected place.
    pub arrangement: Option<Arrangement>,
}
