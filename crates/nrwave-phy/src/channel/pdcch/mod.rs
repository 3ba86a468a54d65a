//! The physical downlink control channel (TS 38.211 7.3.2) and its DM-RS (7.4.1.3).

mod coreset;
mod receive;
mod type0;

pub use coreset::{Coreset, CoresetConfig, Interleaving};
pub use type0::{Coreset0Table, Type0, Type0Occasion};

use super::{TransmitScratch, amplitude};
use crate::bits::Bits;
use crate::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use crate::grid::{ElementMap, Grid, Run};
use crate::modulation::{Mapper, Modulation};
use crate::reference::{dmrs_seed, qpsk_at};
use crate::sequence::Gold;
use crate::{Complex32, ConfigError};

/// Subcarriers 1, 5 and 9 of each block.
const DMRS_MASK: u16 = 0b0010_0010_0010;

/// The settings of a PDCCH, with its identities as the rules of 7.3.2.3 have chosen them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PdcchConfig {
    /// The number of CCEs: 1, 2, 4, 8 or 16.
    pub aggregation_level: usize,
    /// The CORESET's first symbol in the slot.
    pub start_symbol: usize,
    /// n_ID of the scrambler.
    pub scrambling_id: u16,
    /// n_RNTI of the scrambler.
    pub scrambling_rnti: u16,
    /// The level.
    pub power_db: f64,
}

/// A checked PDCCH.
#[derive(Clone, Debug)]
pub struct Pdcch {
    carrier: Carrier,
    coreset: Coreset,
    config: PdcchConfig,
    mapper: Mapper,
}

/// The elements of one PDCCH candidate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PdcchLayout {
    data: ElementMap,
    dmrs: ElementMap,
}

impl PdcchLayout {
    /// The elements that carry data.
    pub fn data(&self) -> &ElementMap {
        &self.data
    }

    /// The elements that carry the DM-RS.
    pub fn dmrs(&self) -> &ElementMap {
        &self.dmrs
    }
}

impl Pdcch {
    /// Checks that the PDCCH fits `coreset`, and `coreset` the slot.
    pub fn new(carrier: &Carrier, coreset: &Coreset, config: PdcchConfig) -> Result<Self, ConfigError> {
        let levels: Vec<usize> =
            [1, 2, 4, 8, 16].into_iter().filter(|&level| level <= coreset.cces()).collect();
        let source = format!("the CORESET has {} CCEs; TS 38.211 table 7.3.2.1-1", coreset.cces());
        ConfigError::check_among("aggregation_level", config.aggregation_level, &levels, &source)?;
        let latest = carrier.clock().symbols_per_slot() - coreset.duration();
        let source = "the CORESET must end within the slot; TS 38.213 10.1";
        ConfigError::check_range("start_symbol", config.start_symbol, 0..=latest, source)?;
        let mapper = Mapper::new(Modulation::Qpsk, amplitude("power_db", config.power_db)?);
        Ok(Self { carrier: *carrier, coreset: coreset.clone(), config, mapper })
    }

    /// The settings.
    pub fn config(&self) -> &PdcchConfig {
        &self.config
    }

    /// The CORESET.
    pub fn coreset(&self) -> &Coreset {
        &self.coreset
    }

    /// The constellation, at the channel's level.
    #[doc(hidden)]
    pub fn mapper(&self) -> &Mapper {
        &self.mapper
    }

    /// The number of coded bits: 54 QPSK symbols in each CCE.
    pub fn bits(&self) -> usize {
        108 * self.config.aggregation_level
    }

    /// `c_init` of the scrambler (TS 38.211 7.3.2.3).
    pub fn scrambling_seed(&self) -> u32 {
        (u32::from(self.config.scrambling_rnti) << 16 | u32::from(self.config.scrambling_id)) & 0x7FFF_FFFF
    }

    /// The elements of the candidate that starts at `first_cce`.
    pub fn layout(&self, first_cce: usize) -> Result<PdcchLayout, ConfigError> {
        let level = self.config.aggregation_level;
        let starts: Vec<usize> = (0..=self.coreset.cces() - level).step_by(level).collect();
        let source = "a multiple of the aggregation level, within the CORESET; TS 38.213 10.1";
        ConfigError::check_among("first_cce", first_cce, &starts, source)?;
        let blocks = self.coreset.blocks_of(first_cce..first_cce + level);
        let map = |blocks: &[Crb], mask: u16| {
            let mut map = ElementMap::default();
            for symbol in (self.config.start_symbol..).take(self.coreset.duration()) {
                blocks.iter().for_each(|&block| map.push(symbol, self.carrier.grid_block(block), mask));
            }
            map
        };
        let dmrs = map(&self.coreset.dmrs_blocks(&blocks), DMRS_MASK);
        Ok(PdcchLayout { data: map(&blocks, Run::FULL & !DMRS_MASK), dmrs })
    }

    /// Scrambles `bits` in place and writes the PDCCH with its DM-RS to port 0 of `grid`.
    pub fn transmit(
        &self,
        layout: &PdcchLayout,
        slot_in_frame: usize,
        bits: &mut Bits,
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        Gold::new(self.scrambling_seed()).scramble(bits);
        scratch.symbols.resize(layout.data.elements(), Complex32::ZERO);
        self.mapper.map(bits, 0, &mut scratch.symbols);
        let mut symbols = scratch.symbols.iter().copied();
        layout.data.runs().iter().for_each(|run| run.scatter(&mut symbols, grid.symbol_mut(0, run.symbol())));
        self.write_references(layout, slot_in_frame, grid, scratch);
    }

    /// Writes the DM-RS alone.
    pub fn write_references(
        &self,
        layout: &PdcchLayout,
        slot_in_frame: usize,
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        let (grid_start, reference) = (self.carrier.blocks().start().0, self.coreset.reference_block().0);
        let index =
            |k: usize| (k + SUBCARRIERS_PER_BLOCK * grid_start - SUBCARRIERS_PER_BLOCK * reference) / 4;
        for runs in layout.dmrs.by_symbol() {
            let symbol = runs[0].symbol();
            let seed = dmrs_seed(
                self.carrier.clock().symbol_in_frame(slot_in_frame, symbol),
                self.coreset.dmrs_id(),
            );
            Gold::new(seed).fill(2 * index(runs[runs.len() - 1].span().end), &mut scratch.sequence);
            let row = grid.symbol_mut(0, symbol);
            for k in runs.iter().flat_map(|run| run.span().skip(1).step_by(4)) {
                row[k] = qpsk_at(&scratch.sequence, index(k), self.mapper.amplitude());
            }
        }
    }
}
