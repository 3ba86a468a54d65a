//! The SS/PBCH block (TS 38.211 7.4.3) and its broadcast channel (7.3.3).

mod case;
mod receive;
mod search;
mod sequence;

use std::ops::Range;

pub use case::SsbCase;
pub use receive::SsbLayout;
pub use search::{PssPeak, PssScratch, PssSearch, detect_sss};
pub use sequence::{DMRS_LEN, SYNC_LEN, pbch_dmrs, pss, sss};

use super::{TransmitScratch, amplitude};
use crate::grid::Grid;
use crate::id::CellId;
use crate::modulation::{Mapper, Modulation};
use crate::reference::qpsk_at;
use crate::sequence::Gold;
use crate::transport::{BchCode, BchPayload};
use crate::{Complex32, ConfigError};

/// The first subcarrier of the PSS, in the block's symbol 0, and of the SSS, in symbol 2.
pub const SYNC_START: usize = 56;

/// The symbols and subcarriers of the PBCH with its DM-RS (table 7.4.3.1-1).
const PBCH: [(usize, Range<usize>); 4] = [(1, 0..240), (2, 0..48), (2, 192..240), (3, 0..240)];

/// The settings of a cell's SS/PBCH blocks.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SsbConfig {
    /// The number of candidates in a half frame: 4, 8, 10, 20 or 64.
    pub l_max: usize,
    /// The level of the SSS, the PBCH and its DM-RS.
    pub power_db: f64,
    /// How far the PSS lies above the rest. Receivers expect 0 or 3 (TS 38.213 4.1).
    pub pss_power_db: f64,
    /// Whether only the middle 144 subcarriers are sent, as in a 3 MHz channel.
    pub punctured: bool,
}

/// A cell's checked SS/PBCH block.
///
/// ```
/// use nrwave_phy::carrier::{Carrier, Crb, SymbolClock};
/// use nrwave_phy::channel::{TransmitScratch, ssb::{Ssb, SsbCase, SsbConfig, pss}};
/// use nrwave_phy::{grid::Grid, id::CellId, transport::BchPayload};
///
/// let cell_id = CellId::new(301)?;
/// let mut config = SsbConfig::default();
/// config.l_max = 8;
/// let ssb = Ssb::new(cell_id, config)?;
///
/// let carrier = Carrier::new(SymbolClock::normal(SsbCase::C.numerology()), Crb(0), 24, cell_id)?;
/// let mut grid = Grid::new(&carrier, 1);
/// ssb.transmit(&BchPayload::default(), 2, 24, &mut grid, &mut TransmitScratch::default());
/// assert_eq!(grid.symbol(0, 2)[24 + 56].re, pss(cell_id)[0]);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Ssb {
    cell_id: CellId,
    config: SsbConfig,
    code: BchCode,
    mapper: Mapper,
    /// The PSS and the SSS at their levels.
    sync: [[f32; SYNC_LEN]; 2],
}

impl Ssb {
    /// Checks the settings.
    pub fn new(cell_id: CellId, config: SsbConfig) -> Result<Self, ConfigError> {
        let code = BchCode::new(cell_id, config.l_max)?;
        let level = amplitude("power_db", config.power_db)?;
        let pss_level = level * amplitude("pss_power_db", config.pss_power_db)?;
        let sync = [pss(cell_id).map(|d| d * pss_level as f32), sss(cell_id).map(|d| d * level as f32)];
        Ok(Self { cell_id, config, code, mapper: Mapper::new(Modulation::Qpsk, level), sync })
    }

    /// The cell.
    pub fn cell_id(&self) -> CellId {
        self.cell_id
    }

    /// The settings.
    pub fn config(&self) -> &SsbConfig {
        &self.config
    }

    /// The code of the broadcast channel.
    pub fn code(&self) -> &BchCode {
        &self.code
    }

    /// The PBCH's constellation, at its level.
    #[doc(hidden)]
    pub fn mapper(&self) -> &Mapper {
        &self.mapper
    }

    /// Those of the block's 240 subcarriers that are sent.
    pub fn sent_subcarriers(&self) -> Range<usize> {
        if self.config.punctured { 48..192 } else { 0..240 }
    }

    /// The number of subcarriers that are sent.
    pub fn subcarriers(&self) -> usize {
        self.sent_subcarriers().len()
    }

    /// The scrambler of the coded bits of `candidate` (7.3.3.1).
    pub fn scrambler(&self, candidate: usize) -> Gold {
        let part = candidate % self.config.l_max.min(8);
        Gold::new(self.cell_id.get().into()).skip((part * BchCode::CODED_LEN) as u64)
    }

    /// Which of the 8 DM-RS sequences a block has (7.4.1.4.1).
    pub fn dmrs_index(&self, candidate: usize, half_frame: bool) -> usize {
        if self.config.l_max == 4 { candidate % 4 + 4 * usize::from(half_frame) } else { candidate % 8 }
    }

    /// The (symbol, subcarrier) within the block of the PBCH's 432 symbols, punctured ones included.
    pub fn data_positions(&self) -> impl Iterator<Item = (usize, usize)> + Clone + use<> {
        self.positions(false)
    }

    /// The (symbol, subcarrier) within the block of the 144 DM-RS values, punctured ones included.
    pub fn dmrs_positions(&self) -> impl Iterator<Item = (usize, usize)> + Clone + use<> {
        self.positions(true)
    }

    /// Writes a block to port 0 of `grid`, with the lowest subcarrier that is sent at `first_subcarrier`.
    /// The block's empty elements keep what they hold.
    ///
    /// # Panics
    /// If the block does not lie within the grid.
    pub fn transmit(
        &self,
        payload: &BchPayload,
        first_symbol: usize,
        first_subcarrier: usize,
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        self.code.encode(payload, &mut scratch.sequence, &mut scratch.polar);
        self.scrambler(payload.candidate).scramble(&mut scratch.sequence);
        scratch.symbols.resize(BchCode::CODED_LEN / 2, Complex32::ZERO);
        self.mapper.map(&scratch.sequence, 0, &mut scratch.symbols);
        let data = self.data_positions().zip(scratch.symbols.iter().copied());
        self.write(data, first_symbol, first_subcarrier, grid);
        self.write_references(
            payload.candidate,
            payload.half_frame,
            first_symbol,
            first_subcarrier,
            grid,
            scratch,
        );
    }

    /// Writes the PSS, the SSS and the DM-RS alone, where [`transmit`](Self::transmit) would.
    pub fn write_references(
        &self,
        candidate: usize,
        half_frame: bool,
        first_symbol: usize,
        first_subcarrier: usize,
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        for (symbol, values) in [0, 2].into_iter().zip(&self.sync) {
            let elements = (SYNC_START..).zip(values).map(|(k, &value)| ((symbol, k), value.into()));
            self.write(elements, first_symbol, first_subcarrier, grid);
        }
        sequence::dmrs_generator(self.cell_id, self.dmrs_index(candidate, half_frame))
            .fill(2 * DMRS_LEN, &mut scratch.sequence);
        let values = (0..DMRS_LEN).map(|m| qpsk_at(&scratch.sequence, m, self.mapper.amplitude()));
        self.write(self.dmrs_positions().zip(values), first_symbol, first_subcarrier, grid);
    }

    fn positions(&self, dmrs: bool) -> impl Iterator<Item = (usize, usize)> + Clone + use<> {
        let shift = usize::from(self.cell_id.get() % 4);
        let all = PBCH.into_iter().flat_map(|(symbol, subcarriers)| subcarriers.map(move |k| (symbol, k)));
        all.filter(move |(_, k)| (k % 4 == shift) == dmrs)
    }

    fn write(
        &self,
        elements: impl Iterator<Item = ((usize, usize), Complex32)>,
        first_symbol: usize,
        first_subcarrier: usize,
        grid: &mut Grid,
    ) {
        let sent = self.sent_subcarriers();
        assert!(first_symbol + 4 <= grid.symbols(), "the SS/PBCH block must end within the grid");
        for ((symbol, k), value) in elements.filter(|((_, k), _)| sent.contains(k)) {
            grid.symbol_mut(0, first_symbol + symbol)[first_subcarrier + k - sent.start] = value;
        }
    }
}
