//! CORESET 0 and the Type0-PDCCH search space, which the MIB configures for SIB1 (TS 38.213 clause 13).

mod tables;

use std::fmt;

use super::{Coreset, CoresetConfig, Interleaving};
use crate::ConfigError;
use crate::carrier::{Carrier, Crb, Numerology, SUBCARRIERS_PER_BLOCK};
use crate::channel::pdsch::DefaultAllocation;
use crate::channel::ssb::SsbCase;
use crate::id::RntiType;
use crate::transport::{Dci10Format, Mib};
use tables::{CORESETS, FR1_SEARCH_SPACES, FR2_SEARCH_SPACES, FirstSymbol, SearchSpaceRow};

/// A table that gives controlResourceSetZero its meaning. The spacings are the block's and the PDCCH's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coreset0Table {
    /// 13-0: 15 and 15 kHz, in channels of 3 or 5 MHz.
    T0,
    /// 13-1: 15 and 15 kHz.
    T1,
    /// 13-1A: 15 and 15 kHz with shared spectrum.
    T1A,
    /// 13-2: 15 and 30 kHz.
    T2,
    /// 13-3: 30 and 15 kHz.
    T3,
    /// 13-4: 30 and 30 kHz.
    T4,
    /// 13-4A: 30 and 30 kHz with shared spectrum.
    T4A,
    /// 13-5: 30 and 15 kHz in bands with a minimum bandwidth of 40 MHz.
    T5,
    /// 13-6: 30 and 30 kHz in those bands.
    T6,
    /// 13-7: 120 and 60 kHz.
    T7,
    /// 13-8: 120 and 120 kHz in FR2-1.
    T8,
    /// 13-9: 240 and 60 kHz.
    T9,
    /// 13-10: 240 and 120 kHz.
    T10,
    /// 13-10A: FR2-2, where both have the same spacing.
    T10A,
}

impl Coreset0Table {
    /// The tables that suit a block and its MIB, the more usual first. Only the band tells them apart.
    pub fn possible(case: SsbCase, mib: &Mib, shared_spectrum: bool) -> &'static [Self] {
        match (case.numerology().khz(), mib.scs_common_is_higher) {
            (15, _) if shared_spectrum => &[Self::T1A],
            (30, _) if shared_spectrum => &[Self::T4A],
            (15, false) => &[Self::T1, Self::T0],
            (15, true) => &[Self::T2],
            (30, false) => &[Self::T3, Self::T5],
            (30, true) => &[Self::T4, Self::T6],
            (120, false) => &[Self::T7, Self::T10A],
            (120, true) => &[Self::T8, Self::T10A],
            (240, false) => &[Self::T9],
            (240, true) => &[Self::T10],
            _ => &[Self::T10A],
        }
    }
}

impl fmt::Display for Coreset0Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let numbers = ["0", "1", "1A", "2", "3", "4", "4A", "5", "6", "7", "8", "9", "10", "10A"];
        write!(f, "13-{}", numbers[*self as usize])
    }
}

/// A time at which the PDCCH of SIB1 may start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Type0Occasion {
    /// The slot. With pattern 1 it counts from an even frame, and otherwise from the block's half frame.
    pub slot: usize,
    /// The CORESET's first symbol.
    pub symbol: usize,
}

/// Where a cell sends the PDCCH of SIB1.
///
/// ```
/// use nrwave_phy::channel::pdcch::{Coreset0Table, Type0};
/// use nrwave_phy::{channel::ssb::SsbCase, transport::Mib};
///
/// let mut mib = Mib::default();
/// mib.pdcch_config_sib1 = 0x72;
/// let type0 = Type0::new(Coreset0Table::T1, SsbCase::A, &mib)?;
/// assert_eq!((type0.num_rb(), type0.duration(), type0.offset_rb()), (48, 1, 16));
/// assert!(type0.occasions(1).iter().map(|at| (at.slot, at.symbol)).eq([(3, 0), (4, 0)]));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type0 {
    table: Coreset0Table,
    index: usize,
    case: SsbCase,
    numerology: Numerology,
    k_ssb: usize,
    /// With pattern 1 only.
    search_space: Option<SearchSpaceRow>,
}

impl Type0 {
    /// Whether a cell's MIB configures a CORESET 0 at all (TS 38.213 4.1).
    pub fn is_present(case: SsbCase, mib: &Mib) -> bool {
        mib.k_ssb < if case.numerology().khz() > 30 { 12 } else { 24 }
    }

    /// Reads `mib`, as broadcast, by `table`. Reserved rows are refused.
    pub fn new(table: Coreset0Table, case: SsbCase, mib: &Mib) -> Result<Self, ConfigError> {
        use Coreset0Table::{T0, T1, T1A, T2, T3, T4, T4A, T5, T6, T7, T8, T9, T10, T10A};
        if !Self::is_present(case, mib) {
            let message = format!("{} says that the cell has no CORESET 0 (TS 38.213 4.1)", mib.k_ssb);
            return Err(ConfigError::new("k_ssb", message));
        }
        let is_shared = matches!(table, T1A | T4A);
        if !Coreset0Table::possible(case, mib, is_shared).contains(&table) {
            let message = format!("table {table} is for other subcarrier spacings (TS 38.213 clause 13)");
            return Err(ConfigError::new("scs_common_khz", message));
        }
        let numerology = Numerology::from_khz(match table {
            T0 | T1 | T1A | T3 | T5 => 15,
            T2 | T4 | T4A | T6 => 30,
            T7 | T9 => 60,
            T8 | T10 => 120,
            T10A => case.numerology().khz(),
        })?;
        let [index, space] = [mib.pdcch_config_sib1 >> 4, mib.pdcch_config_sib1 & 15].map(usize::from);
        let reserved = |what: String| ConfigError::new("pdcch_config_sib1", format!("{what} of TS 38.213"));
        let (pattern, ..) = CORESETS[table as usize].get(index).ok_or_else(|| {
            reserved(format!("controlResourceSetZero {index} is reserved in table {table}"))
        })?;
        let spaces = if numerology.khz() > 30 { FR2_SEARCH_SPACES } else { FR1_SEARCH_SPACES };
        if space >= if *pattern == 1 { spaces.len() } else { 1 } {
            return Err(reserved(format!(
                "searchSpaceZero {space} is reserved for pattern {pattern} in clause 13"
            )));
        }
        // With shared spectrum the lowest bit tells of quasi co-location (TS 38.211 7.4.3.1).
        let k_ssb = if is_shared { mib.k_ssb & !1 } else { mib.k_ssb };
        Ok(Self {
            table,
            index,
            case,
            numerology,
            k_ssb,
            search_space: (*pattern == 1).then(|| spaces[space]),
        })
    }

    fn row(&self) -> tables::CoresetRow {
        CORESETS[self.table as usize][self.index]
    }

    /// The table that was read.
    pub fn table(&self) -> Coreset0Table {
        self.table
    }

    /// The subcarrier spacing of the PDCCH and the PDSCH.
    pub fn numerology(&self) -> Numerology {
        self.numerology
    }

    /// The multiplexing pattern: 1, 2 or 3.
    pub fn pattern(&self) -> usize {
        self.row().0.into()
    }

    /// The CORESET's blocks before any puncturing.
    pub fn num_rb(&self) -> usize {
        self.row().1.into()
    }

    /// The blocks that are sent: in a narrow channel the highest are punctured (TS 38.211 7.3.2.2).
    pub fn sent_rb(&self) -> usize {
        match (self.table, self.index) {
            (Coreset0Table::T0, 2..=9) => 15,
            (Coreset0Table::T0, 10..) => 20,
            _ => self.num_rb(),
        }
    }

    /// The CORESET's symbols.
    pub fn duration(&self) -> usize {
        self.row().2.into()
    }

    /// The blocks from the CORESET's first up to the one in which the SS/PBCH block starts.
    pub fn offset_rb(&self) -> isize {
        let offset = isize::from(self.row().3);
        offset - isize::from(offset < 0 && self.k_ssb > 0)
    }

    /// How far the CORESET's lowest subcarrier lies above subcarrier 120 of the SS/PBCH block.
    pub fn start_hz(&self) -> f64 {
        let is_punctured = self.table == Coreset0Table::T0 && self.index < 10;
        let half_block = if is_punctured { 72.0 } else { 120.0 } * self.case.numerology().spacing_hz();
        let spacing = self.numerology.spacing_hz();
        let k_unit = if self.numerology.khz() > 30 { spacing } else { 15e3 };
        let block = SUBCARRIERS_PER_BLOCK as f64 * spacing;
        -half_block - (self.k_ssb as f64 * k_unit) % block - self.offset_rb() as f64 * block
    }

    /// The CORESET before any puncturing, from the block `start` of `carrier` on.
    pub fn coreset(&self, carrier: &Carrier, start: Crb) -> Result<Coreset, ConfigError> {
        let is_in_order = self.table == Coreset0Table::T0 && (6..=9).contains(&self.index);
        let interleaving = Interleaving { reg_bundle_size: 6, interleaver_size: 2, shift_index: None };
        let config = CoresetConfig {
            groups: (0..self.num_rb()).step_by(6).map(|block| Crb(start.0.saturating_add(block))).collect(),
            duration: self.duration(),
            interleaving: (!is_in_order).then_some(interleaving),
            ..CoresetConfig::default()
        };
        Coreset::new(carrier, config)
    }

    /// The aggregation level and first CCE of each distinct candidate in `coreset` (table 10.1-1).
    pub fn candidates(coreset: &Coreset) -> Vec<(usize, usize)> {
        let of_level = |(level, count): (usize, usize)| {
            (0..count).filter_map(move |index| {
                Some((level, coreset.candidate_cce(level, index, count, None, 0).ok()?))
            })
        };
        let mut candidates: Vec<_> = [(4, 4), (8, 2), (16, 1)].into_iter().flat_map(of_level).collect();
        candidates.dedup();
        candidates
    }

    /// The layout of the DCI (TS 38.212 7.3.1.0, 7.3.1.2.1).
    pub fn dci_format(&self) -> Dci10Format {
        let wide = matches!(self.table, Coreset0Table::T1A | Coreset0Table::T4A | Coreset0Table::T10A);
        Dci10Format { rnti_type: RntiType::Si, bwp_size: self.sent_rb(), wide }
    }

    /// The table in which the DCI names the PDSCH's symbols (TS 38.214 table 5.1.2.1.1-1).
    pub fn time_allocations(&self) -> DefaultAllocation {
        [DefaultAllocation::A, DefaultAllocation::B, DefaultAllocation::C][self.pattern() - 1]
    }

    /// The occasions that belong to the SS/PBCH block `candidate`: two with pattern 1, else one.
    pub fn occasions(&self, candidate: usize) -> Vec<Type0Occasion> {
        let Some((whole_ms, has_x, twice_m, first)) = self.search_space else {
            return vec![self.beside_block(candidate)];
        };
        let (x_slots, second) = match self.numerology.khz() {
            480 => (40, 4),
            960 => (40, 8),
            _ => (5 * self.numerology.slots_per_subframe() / 2, 1),
        };
        let offset =
            usize::from(whole_ms) * self.numerology.slots_per_subframe() + usize::from(has_x) * x_slots;
        let slot = offset + candidate * usize::from(twice_m) / 2;
        let symbol = match first {
            FirstSymbol::Always(symbol) => symbol.into(),
            FirstSymbol::OddAfterCoreset => candidate % 2 * self.duration(),
            FirstSymbol::OddAtSeven => candidate % 2 * 7,
        };
        let two_frames = 2 * self.numerology.slots_per_frame();
        [slot, slot + second].map(|slot| Type0Occasion { slot: slot % two_frames, symbol }).to_vec()
    }

    /// Tables 13-13 to 13-15A.
    fn beside_block(&self, candidate: usize) -> Type0Occasion {
        let symbols: &[usize] = match (self.pattern(), self.case) {
            (2, SsbCase::D) => &[0, 1, 6, 7],
            (2, _) => &[0, 1, 2, 3, 12, 13, 0, 1],
            (_, SsbCase::D) => &[4, 8, 2, 6],
            _ => &[2, 9],
        };
        let symbol = symbols[candidate % symbols.len()];
        let slot =
            (self.case.first_symbol(candidate) / 14) >> (self.case.numerology().mu() - self.numerology.mu());
        Type0Occasion { slot: slot - usize::from(symbol >= 12), symbol }
    }
}
