//! The blocks and symbols of a PUCCH (TS 38.213 9.2.1), and which of their elements carry the DM-RS.

use std::ops::Range;

use super::PucchConfig;
use crate::ConfigError;
use crate::carrier::{BlockRange, Carrier, Crb, interlace_blocks};
use crate::grid::{ElementMap, Run};

/// The DM-RS of format 2: subcarriers 1, 4, 7 and 10 of each block (TS 38.211 6.4.1.3.2.2).
pub(super) const FORMAT_2_DMRS: u16 = 0b0100_1001_0010;

/// The most blocks of a PUCCH that is not interlaced.
pub(super) const MAX_BLOCKS: usize = 16;

/// Table 6.4.1.3.3.2-1 for 4 to 14 symbols, and with additional DM-RS for 10 to 14.
const DMRS_SYMBOLS: [[usize; 2]; 11] =
    [[0, 2], [0, 3], [1, 4], [1, 4], [1, 5], [1, 6], [2, 7], [2, 7], [2, 8], [2, 9], [3, 10]];
const ADDITIONAL_DMRS_SYMBOLS: [[usize; 4]; 5] =
    [[1, 3, 6, 8], [1, 3, 6, 9], [1, 4, 7, 10], [1, 4, 7, 11], [1, 5, 8, 12]];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Block {
    pub crb: Crb,
    /// The position in the grid.
    pub index: usize,
    /// n_IRB, or 0 without interlaces.
    pub interlaced: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Hop {
    pub symbols: Range<usize>,
    pub blocks: Vec<Block>,
}

/// The elements of a PUCCH.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PucchLayout {
    data: ElementMap,
    dmrs: ElementMap,
    elements: ElementMap,
    pub(super) hops: Vec<Hop>,
    dmrs_symbols: Vec<usize>,
}

impl PucchLayout {
    pub(super) fn new(carrier: &Carrier, bwp: BlockRange, config: &PucchConfig) -> Result<Self, ConfigError> {
        let contiguous = |key: &str, start_rb: usize| {
            let source = format!("the bandwidth part has {} blocks; TS 38.213 9.2.1", bwp.num_rb());
            ConfigError::check_range("num_rb", config.num_rb, 1..=MAX_BLOCKS, "TS 38.331 nrofPRBs")?;
            ConfigError::check_range(key, start_rb, 0..=bwp.num_rb() - 1, &source)?;
            if key == "start_rb" {
                ConfigError::check_range("num_rb", config.num_rb, 1..=bwp.num_rb() - start_rb, &source)?;
            }
            ConfigError::check_range(key, start_rb, 0..=bwp.num_rb() - config.num_rb, &source)?;
            let blocks = (bwp.start().0 + start_rb..).take(config.num_rb).map(Crb);
            Ok(blocks.map(|crb| Block { crb, index: carrier.grid_block(crb), interlaced: 0 }).collect())
        };
        let blocks = match config.interlace0 {
            Some(_) => interlaced(carrier, bwp, config)?,
            None => contiguous("start_rb", config.start_rb)?,
        };
        let mut hops = vec![Hop { symbols: config.symbols(), blocks }];
        if let Some(start_rb) = config.second_hop_rb {
            hops[0].symbols.end = config.start_symbol + config.num_symbols / 2;
            let symbols = hops[0].symbols.end..config.symbols().end;
            hops.push(Hop { symbols, blocks: contiguous("second_hop_rb", start_rb)? });
        }
        let dmrs_symbols = dmrs_symbols(config).iter().map(|l| config.start_symbol + l).collect();
        let mut layout = Self { dmrs_symbols, ..Self::default() };
        let dmrs_mask = if config.format == 2 { FORMAT_2_DMRS } else { Run::FULL };
        for hop in &hops {
            for symbol in hop.symbols.clone() {
                let dmrs = if layout.has_dmrs(symbol) { dmrs_mask } else { 0 };
                for block in &hop.blocks {
                    layout.dmrs.push(symbol, block.index, dmrs);
                    layout.data.push(symbol, block.index, Run::FULL & !dmrs);
                    layout.elements.push(symbol, block.index, Run::FULL);
                }
            }
        }
        if config.format == 1 {
            // The data of the first hop have the fewest symbols.
            let codes = hops[0].symbols.len() / 2;
            let source = "a cover is as long as the data symbols of a hop; TS 38.211 table 6.3.2.4.1-2";
            ConfigError::check_range("occ_index", config.occ_index, 0..=codes - 1, source)?;
        }
        Ok(Self { hops, ..layout })
    }

    /// The elements that carry UCI.
    pub fn data(&self) -> &ElementMap {
        &self.data
    }

    /// The elements that carry the DM-RS. Format 0 has none.
    pub fn dmrs(&self) -> &ElementMap {
        &self.dmrs
    }

    /// The elements of both kinds.
    pub fn elements(&self) -> &ElementMap {
        &self.elements
    }

    /// The symbols of the slot that have DM-RS.
    pub fn dmrs_symbols(&self) -> &[usize] {
        &self.dmrs_symbols
    }

    /// The symbols and blocks of each hop.
    pub fn hops(&self) -> impl Iterator<Item = (Range<usize>, impl Iterator<Item = Crb>)> {
        self.hops.iter().map(|hop| (hop.symbols.clone(), hop.blocks.iter().map(|block| block.crb)))
    }

    pub(super) fn has_dmrs(&self, symbol: usize) -> bool {
        self.dmrs_symbols.contains(&symbol)
    }

    /// Each symbol, after the number of its hop.
    pub(super) fn symbols(&self) -> impl Iterator<Item = (usize, usize)> {
        self.hops.iter().enumerate().flat_map(|(index, hop)| hop.symbols.clone().map(move |l| (index, l)))
    }
}

/// The blocks of one or two interlaces within the RB set, lowest first. Format 3 takes ten of each.
fn interlaced(carrier: &Carrier, bwp: BlockRange, config: &PucchConfig) -> Result<Vec<Block>, ConfigError> {
    let mut blocks = Vec::new();
    for (key, interlace) in [("interlace0", config.interlace0), ("interlace1", config.interlace1)] {
        let Some(interlace) = interlace else { continue };
        let all =
            interlace_blocks(carrier.numerology(), bwp, interlace).map_err(|error| error.within(key))?;
        let own = all.into_iter().enumerate().filter(|&(_, crb)| config.rb_set.unwrap_or(bwp).contains(crb));
        let count = own.clone().count();
        if !(10..=11).contains(&count) {
            let cure = match config.rb_set {
                Some(_) => "use another interlace or rb_set",
                None => "use a bandwidth part of 20 MHz, or give rb_set",
            };
            let message = format!(
                "interlace {interlace} has {count} blocks, and must have 10 or 11; {cure} (TS 38.213 9.2.1)"
            );
            return Err(ConfigError::new(key, message));
        }
        let own = own.take(if config.format == 3 { 10 } else { count });
        blocks.extend(own.map(|(interlaced, crb)| Block { crb, index: carrier.grid_block(crb), interlaced }));
    }
    blocks.sort_by_key(|block| block.crb);
    Ok(blocks)
}

/// The symbols with DM-RS, counted from the PUCCH's first (TS 38.211 6.4.1.3).
fn dmrs_symbols(config: &PucchConfig) -> Vec<usize> {
    match (config.format, config.num_symbols) {
        (0, _) => Vec::new(),
        (1, len) => (0..len).step_by(2).collect(),
        (2, len) => (0..len).collect(),
        (_, 4) if config.second_hop_rb.is_none() => vec![1],
        (_, len @ 10..) if config.additional_dmrs => ADDITIONAL_DMRS_SYMBOLS[len - 10].to_vec(),
        (_, len) => DMRS_SYMBOLS[len - 4].to_vec(),
    }
}
