//! What a grant says of its transport block, and what RRC must have told its user for that.

use nrwave_phy::id::Rnti;
use nrwave_phy::transport::{Dci10Format, Mcs, McsTable};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Coding {
    /// `None` for an index that keeps the size of an earlier transmission.
    pub mcs: Option<Mcs>,
    pub rv: usize,
    /// The HARQ process, and its new-data bit.
    pub process: Option<(usize, bool)>,
    pub(super) scaling: f64,
    pub(super) overhead: usize,
    pub(super) limited_buffer_tbs: Option<usize>,
}

impl Coding {
    /// Whether its MCS index alone sizes the block, by the default table.
    pub fn is_plain(&self) -> bool {
        self.scaling == 1.0
            && self.overhead == 0
            && self.mcs.is_some_and(|mcs| mcs.table() == McsTable::Qam64)
    }
}

/// The blocks that a DCI 1_0 counts in: `span` of them from `start` on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Scale {
    pub format: Dci10Format,
    pub start: usize,
    pub span: usize,
    /// The blocks that are interleaved together.
    pub bundle: usize,
    /// Bundles and the DM-RS count from `start`, as SIB1's do, and not from point A.
    pub counts_from_start: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Settings {
    pub table: McsTable,
    pub overhead: usize,
    pub limited_buffer_tbs: Option<usize>,
    pub scrambling_id: u16,
}

impl Settings {
    /// Those before RRC has said anything.
    pub fn usual(cell_id: u16) -> Self {
        Self { table: McsTable::Qam64, overhead: 0, limited_buffer_tbs: None, scrambling_id: cell_id }
    }
}

/// A reading of format 1_0 that has given a good CRC, and so can be trusted without one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Habit {
    pub(super) rnti: Rnti,
    pub(super) scale: Scale,
    pub(super) settings: Settings,
    /// The row of the table of times, with its first symbol and its end.
    pub(super) row: (usize, usize, usize),
}
