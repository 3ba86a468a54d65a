//! The layers and the matrix of a PUSCH, from its SRS resource indicator and precoding information (TS 38.212 7.3.1.1.2).

use std::ops::Range;

use super::config::{TxConfig, UplinkConfig};
use crate::channel::pusch::Codebook;

/// What each codebook subset adds to tables 7.3.1.1.2-2 and -4: the TPMIs for 1 to 4 layers.
/// Tables -3 and -5 are their rows for one layer.
const FOUR_PORTS: [[Range<usize>; 4]; 3] =
    [[0..4, 0..6, 0..1, 0..1], [4..12, 6..14, 1..3, 1..3], [12..28, 14..22, 3..7, 3..5]];
const TWO_PORTS: [[Range<usize>; 4]; 3] =
    [[0..2, 0..1, 0..0, 0..0], [0..0, 0..0, 0..0, 0..0], [2..6, 1..3, 0..0, 0..0]];

/// The layers and the matrix of each value of the precoding information. Empty if there is no such field.
pub(super) fn matrices(config: &UplinkConfig) -> Vec<(usize, Codebook)> {
    let TxConfig::Codebook(ports @ (2 | 4), subset) = config.tx_config else { return Vec::new() };
    let table = if ports == 2 { &TWO_PORTS } else { &FOUR_PORTS };
    let ranks = if config.transform_precoding || config.max_rank == 1 { 1 } else { 4 };
    let stretches = table[..=subset as usize].iter().flat_map(|added| (1..=ranks).zip(added.iter().cloned()));
    stretches
        .flat_map(|(layers, tpmis)| tpmis.map(move |tpmi| (layers, Codebook::new(ports, tpmi))))
        .collect()
}

/// The number of resources that each value of the SRS resource indicator names (tables 7.3.1.1.2-28 to -32B).
pub(super) fn srs_ranks(config: &UplinkConfig) -> Vec<usize> {
    let most = if config.tx_config == TxConfig::NonCodebook { config.max_rank } else { 1 };
    let subsets = (1..1usize << config.srs_resources).map(|subset| subset.count_ones() as usize);
    let mut ranks: Vec<usize> = subsets.filter(|&rank| rank <= most).collect();
    ranks.sort_unstable();
    ranks
}
