//! The phase-tracking reference signal of a shared channel (TS 38.211 7.4.1.2).

use std::ops::Range;

use super::{DmrsConfig, DmrsType};
use crate::ConfigError;
use crate::id::Rnti;

/// The settings of a PT-RS. It goes with the lowest DM-RS port (TS 38.214 5.1.6.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PtrsConfig {
    /// L_PT-RS: every 1, 2 or 4 symbols.
    pub time_density: usize,
    /// K_PT-RS: every 2 or 4 blocks.
    pub frequency_density: usize,
    /// resourceElementOffset, 0 to 3.
    pub element_offset: usize,
    /// epre-Ratio: 0 raises the level with the number of layers, 1 keeps it at the data's.
    pub epre_ratio: usize,
}

impl Default for PtrsConfig {
    fn default() -> Self {
        Self { time_density: 1, frequency_density: 2, element_offset: 0, epre_ratio: 0 }
    }
}

impl PtrsConfig {
    pub(crate) fn check(&self, clause: &str) -> Result<(), ConfigError> {
        ConfigError::check_among("time_density", self.time_density, &[1, 2, 4], clause)?;
        ConfigError::check_among("frequency_density", self.frequency_density, &[2, 4], clause)?;
        ConfigError::check_range("element_offset", self.element_offset, 0..=3, clause)?;
        ConfigError::check_range("epre_ratio", self.epre_ratio, 0..=1, "TS 38.214 table 4.1-2")?;
        Ok(())
    }

    /// The level above the data in dB (TS 38.214 tables 4.1-2 and 4.1-2A).
    pub(crate) fn boost_db(&self, layers: usize) -> f64 {
        if self.epre_ratio == 0 { [0.0, 3.0, 4.77, 6.0, 7.0, 7.78, 8.45, 9.0][layers - 1] } else { 0.0 }
    }

    /// The PT-RS symbols, symbol l in bit l: every L-th, counted anew from each DM-RS symbol.
    pub(crate) fn symbols(&self, symbols: Range<usize>, dmrs_symbols: u16) -> u16 {
        let (mut set, mut due) = (0, symbols.start);
        for symbol in symbols {
            let is_dmrs = dmrs_symbols >> symbol & 1 == 1;
            if is_dmrs || symbol == due {
                set |= u16::from(!is_dmrs) << symbol;
                due = symbol + self.time_density;
            }
        }
        set
    }

    /// Whether the `index`-th lowest of `blocks` scheduled blocks carries the PT-RS.
    pub(crate) fn uses_block(&self, index: usize, blocks: usize, rnti: Rnti) -> bool {
        let modulus = match blocks % self.frequency_density {
            0 => self.frequency_density,
            remainder => remainder,
        };
        index % self.frequency_density == usize::from(rnti.0) % modulus
    }

    /// k_ref^RE (TS 38.211 table 7.4.1.2.2-1), or `None` for a port that cannot carry a PT-RS.
    pub(crate) fn subcarrier(&self, dmrs: &DmrsConfig, layer: usize) -> Option<usize> {
        let (port, group) = (dmrs.ports[layer] - 1000, dmrs.cdm_group(layer));
        match (dmrs.config_type, port) {
            (DmrsType::Type1, 0..=3 | 8..=11) => {
                Some(([0, 2, 6, 8][self.element_offset] + 2 * (port % 2) + port / 8 * 4 + group) % 12)
            }
            (DmrsType::Type2, 0..=5 | 12..=17) => {
                Some([0, 1, 6, 7][(self.element_offset + port % 2 + port / 12 * 2) % 4] + 2 * group)
            }
            _ => None,
        }
    }
}
