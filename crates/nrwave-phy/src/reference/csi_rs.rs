//! The channel-state information reference signal (TS 38.211 7.4.1.5).

use super::qpsk_at;
use crate::ConfigError;
use crate::carrier::{BlockRange, Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use crate::grid::{ElementMap, Grid};
use crate::sequence::Gold;
use crate::transmit::{TransmitScratch, amplitude};

/// A row of table 7.4.1.5.3-1.
#[derive(Clone, Copy, Debug)]
struct Row {
    /// How many of k0, k1, ... it takes.
    subcarriers: usize,
    /// The ports of a CDM group, which spans up to two subcarriers and as many symbols as that needs.
    group_size: usize,
    /// The neighbouring symbols that it fills from l0 on, and from l1 on.
    symbols: usize,
    has_l1: bool,
}

const fn row(subcarriers: usize, group_size: usize, symbols: usize, has_l1: bool) -> Row {
    Row { subcarriers, group_size, symbols, has_l1 }
}

const ROWS: [Row; 18] = [
    row(1, 1, 1, false),
    row(1, 1, 1, false),
    row(1, 2, 1, false),
    row(1, 2, 1, false),
    row(1, 2, 2, false),
    row(4, 2, 1, false),
    row(2, 2, 2, false),
    row(2, 4, 2, false),
    row(6, 2, 1, false),
    row(3, 4, 2, false),
    row(4, 2, 2, false),
    row(4, 4, 2, false),
    row(3, 2, 2, true),
    row(3, 4, 2, true),
    row(3, 8, 4, false),
    row(4, 2, 2, true),
    row(4, 4, 2, true),
    row(4, 8, 4, false),
];

/// The settings of a CSI-RS resource.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CsiRsConfig {
    /// The row of table 7.4.1.5.3-1, 1 to 18.
    pub row: usize,
    /// k0, k1, ... within a block, rising, as many as the row has.
    pub subcarriers: Vec<usize>,
    /// l0.
    pub symbol: usize,
    /// l1, for rows 13, 14, 16 and 17.
    pub symbol2: Option<usize>,
    /// 3, 1 or 0.5. `None` is 3 for row 1 and 1 for the others.
    pub density: Option<f64>,
    /// Whether density 0.5 uses the odd common resource blocks, rather than the even.
    pub odd_blocks: bool,
    /// The first block.
    pub start_crb: Crb,
    /// The number of blocks, those that density 0.5 skips included.
    pub num_rb: usize,
    /// n_ID, 0 to 1023.
    pub scrambling_id: u16,
    /// The level of each port's elements.
    pub power_db: f64,
}

/// A checked CSI-RS resource. One of zero power needs only its [`elements`](Self::elements).
///
/// ```
/// use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
/// use nrwave_phy::reference::{CsiRs, CsiRsConfig};
/// use nrwave_phy::{channel::TransmitScratch, grid::Grid, id::CellId};
///
/// let carrier = Carrier::new(SymbolClock::normal(Numerology::from_khz(30)?), Crb(0), 24, CellId::new(1)?)?;
/// let mut config = CsiRsConfig::default();
/// (config.row, config.subcarriers, config.symbol, config.num_rb) = (4, vec![8], 13, 24);
/// let csi_rs = CsiRs::new(&carrier, config)?;
/// assert_eq!((csi_rs.ports(), csi_rs.elements().elements()), (4, 4 * 24));
///
/// let mut grid = Grid::new(&carrier, csi_rs.ports());
/// csi_rs.transmit(0, &mut grid, &mut TransmitScratch::default());
/// assert_eq!(grid.symbol(3, 13)[11], -grid.symbol(2, 13)[11]);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct CsiRs {
    carrier: Carrier,
    config: CsiRsConfig,
    amplitude: f32,
    /// Twice the density.
    half_densities: usize,
    group_size: usize,
    /// The first subcarrier and symbol of each CDM group, in the order of their ports.
    groups: Vec<(usize, usize)>,
    blocks: Vec<Crb>,
    elements: ElementMap,
}

impl CsiRs {
    /// Checks the settings against their row, and that the resource lies within the carrier and the slot.
    pub fn new(carrier: &Carrier, config: CsiRsConfig) -> Result<Self, ConfigError> {
        let row =
            ROWS[ConfigError::check_range("row", config.row, 1..=18, "TS 38.211 table 7.4.1.5.3-1")? - 1];
        let source = format!("row {}; TS 38.211 7.4.1.5.3", config.row);
        let subcarriers = config.group_subcarriers(row, &source)?;
        let symbols = config.symbols(row, carrier.clock().symbols_per_slot(), &source)?;
        let half_densities = config.half_densities(&source)?;
        let blocks = config.blocks(carrier.blocks(), half_densities)?;
        ConfigError::check_range("scrambling_id", config.scrambling_id, 0..=1023, "TS 38.331 ScramblingId")?;
        let amplitude = amplitude("power_db", config.power_db)? as f32;

        let group_mask: u16 = if row.group_size == 1 { 0b1 } else { 0b11 };
        let mask = subcarriers.iter().map(|k| group_mask << k).sum();
        let (mut rising, mut elements) = (symbols.clone(), ElementMap::default());
        rising.sort_unstable();
        for symbol in rising {
            blocks.iter().for_each(|&block| elements.push(symbol, carrier.grid_block(block), mask));
        }
        let first_symbols = symbols.into_iter().step_by(row.group_size.div_ceil(2));
        let groups = first_symbols.flat_map(|l| subcarriers.iter().map(move |&k| (k, l))).collect();
        let group_size = row.group_size;
        Ok(Self {
            carrier: *carrier,
            config,
            amplitude,
            half_densities,
            group_size,
            groups,
            blocks,
            elements,
        })
    }

    /// The settings.
    pub fn config(&self) -> &CsiRsConfig {
        &self.config
    }

    /// The number of antenna ports.
    pub fn ports(&self) -> usize {
        if self.group_size == 1 { 1 } else { self.group_size * self.groups.len() }
    }

    /// The elements of all CDM groups, by rising symbol and subcarrier.
    pub fn elements(&self) -> &ElementMap {
        &self.elements
    }

    /// Writes antenna port 3000 + i to port i of `grid`.
    ///
    /// # Panics
    /// If the grid has too few ports, or is not the carrier's.
    pub fn transmit(&self, slot_in_frame: usize, grid: &mut Grid, scratch: &mut TransmitScratch) {
        let width = self.group_size.min(2);
        // m' of 7.4.1.5.3, without k'.
        let index = |block: Crb, k: usize| {
            block.0 * self.half_densities * width / 2 + k * self.half_densities / (2 * SUBCARRIERS_PER_BLOCK)
        };
        let len = index(Crb(self.config.start_crb.0 + self.config.num_rb), 0) + width;
        for (group, &(k, l)) in self.groups.iter().enumerate() {
            // The three groups of row 1 are all of port 3000.
            let first_port = group * self.group_size % self.ports();
            for l_prime in 0..self.group_size / width {
                Gold::new(self.seed(slot_in_frame, l + l_prime)).fill(2 * len, &mut scratch.sequence);
                for (code, k_prime) in (0..self.group_size).flat_map(|s| (0..width).map(move |k| (s, k))) {
                    // Tables 7.4.1.5.3-2 to -5 are Walsh codes over the bits of k' and l'.
                    let negative = (code & (l_prime << 1 | k_prime)).count_ones() % 2 == 1;
                    let row = grid.symbol_mut(first_port + code, l + l_prime);
                    for &block in &self.blocks {
                        let value = qpsk_at(&scratch.sequence, index(block, k) + k_prime, self.amplitude);
                        row[SUBCARRIERS_PER_BLOCK * self.carrier.grid_block(block) + k + k_prime] =
                            if negative { -value } else { value };
                    }
                }
            }
        }
    }

    /// `c_init` of 7.4.1.5.2, of which the generator takes 31 bits.
    fn seed(&self, slot_in_frame: usize, symbol: usize) -> u32 {
        let count = self.carrier.clock().symbol_in_frame(slot_in_frame, symbol) as u32 + 1;
        let id = u32::from(self.config.scrambling_id);
        count.wrapping_mul(2 * id + 1) << 10 | id
    }
}

impl CsiRsConfig {
    /// The first subcarrier of each CDM group in a symbol.
    fn group_subcarriers(&self, row: Row, source: &str) -> Result<Vec<usize>, ConfigError> {
        let given = &self.subcarriers;
        if given.len() != row.subcarriers || !given.is_sorted_by(|a, b| a < b) {
            let wanted = match row.subcarriers {
                1 => "one subcarrier".to_owned(),
                count => format!("{count} different subcarriers in rising order"),
            };
            return Err(ConfigError::new(
                "subcarriers",
                format!("{given:?} is not allowed; give {wanted} ({source})"),
            ));
        }
        let (allowed, offsets): (&[usize], &[usize]) = match self.row {
            1 => (&[0, 1, 2, 3], &[0, 4, 8]),
            2 => (&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], &[0]),
            4 => (&[0, 4, 8], &[0, 2]),
            _ => (&[0, 2, 4, 6, 8, 10], &[0]),
        };
        given
            .iter()
            .try_for_each(|&k| ConfigError::check_among("subcarriers", k, allowed, source).map(drop))?;
        Ok(given.iter().flat_map(|k| offsets.iter().map(move |offset| k + offset)).collect())
    }

    /// All symbols: those from l0 on, then those from l1 on.
    fn symbols(&self, row: Row, symbols_per_slot: usize, source: &str) -> Result<Vec<usize>, ConfigError> {
        let latest = symbols_per_slot - row.symbols;
        ConfigError::check_range("symbol", self.symbol, 0..=latest, source)?;
        let refusal = |reason: &str| Err(ConfigError::new("symbol2", format!("{reason} ({source})")));
        match (self.symbol2, row.has_l1) {
            (Some(_), false) => {
                return refusal("only rows 13, 14, 16 and 17 have a second symbol; leave it out");
            }
            (None, true) => return refusal("is missing; give the first symbol of the second pair"),
            (Some(second), true) => {
                // The table and the text number the CDM groups alike only if l1 is the later.
                ConfigError::check_range("symbol", self.symbol, 0..=latest - row.symbols, source)?;
                ConfigError::check_range("symbol2", second, self.symbol + row.symbols..=latest, source)?;
            }
            (None, false) => {}
        }
        Ok([self.symbol]
            .into_iter()
            .chain(self.symbol2)
            .flat_map(|first| first..first + row.symbols)
            .collect())
    }

    fn half_densities(&self, source: &str) -> Result<usize, ConfigError> {
        let allowed: &[f64] = match self.row {
            1 => &[3.0],
            4..=10 => &[1.0],
            _ => &[1.0, 0.5],
        };
        Ok((2.0 * ConfigError::check_among("density", self.density.unwrap_or(allowed[0]), allowed, source)?)
            as usize)
    }

    /// The blocks that carry the signal (TS 38.214 5.2.2.3.1).
    fn blocks(&self, carrier: BlockRange, half_densities: usize) -> Result<Vec<Crb>, ConfigError> {
        let range = carrier.part(self.start_crb, self.num_rb, "the carrier")?;
        if self.odd_blocks && half_densities != 1 {
            let message = "applies to density 0.5 only; leave it out (TS 38.214 5.2.2.3.1)";
            return Err(ConfigError::new("odd_blocks", message));
        }
        let used = |block: &usize| half_densities != 1 || (block % 2 == 1) == self.odd_blocks;
        let blocks: Vec<Crb> = (range.start().0..range.end().0).filter(used).map(Crb).collect();
        if blocks.is_empty() {
            let message = "density 0.5 skips the only block; use 2 or more (TS 38.214 5.2.2.3.1)";
            return Err(ConfigError::new("num_rb", message));
        }
        Ok(blocks)
    }
}
