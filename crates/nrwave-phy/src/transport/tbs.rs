//! Transport block sizes (TS 38.214 5.1.3.2).

use super::{Mcs, UplinkMcs};
use crate::modulation::Modulation;

/// The most resource elements of one block that count.
const MAX_ELEMENTS: usize = 156;

/// The size in bits of the transport block on `blocks` resource blocks and `layers` layers.
///
/// `elements_per_block` is N'_RE, before the cap of 156. `scaling` is the factor S of table 5.1.3.2-2:
/// 1, 0.5 or 0.25.
///
/// ```
/// use nrwave_phy::transport::{Mcs, McsTable, transport_block_size};
///
/// assert_eq!(transport_block_size(Mcs::new(McsTable::Qam256, 27)?, 144, 273, 1, 1.0), 295_176);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
pub fn transport_block_size(
    mcs: Mcs,
    elements_per_block: usize,
    blocks: usize,
    layers: usize,
    scaling: f64,
) -> usize {
    let elements = elements_per_block.min(MAX_ELEMENTS) as f64 * blocks as f64;
    quantize(scaling * elements * layers as f64, mcs.modulation().bits_per_symbol(), mcs.code_rate())
}

impl UplinkMcs {
    /// As [`transport_block_size`], for a PUSCH (TS 38.214 6.1.4.2).
    pub fn transport_block_size(self, elements_per_block: usize, blocks: usize, layers: usize) -> usize {
        let symbols = (elements_per_block.min(MAX_ELEMENTS) * blocks * layers) as f64;
        quantize(symbols, self.modulation().bits_per_symbol(), self.code_rate())
    }
}

/// TBS_LBRM, which sizes the limited rate-matching buffer (TS 38.212 5.4.2.1).
///
/// `max_blocks` is the widest bandwidth part. At most four of `max_layers` count, and `max_modulation`
/// counts as 64QAM at least.
pub fn limited_buffer_tbs(max_blocks: usize, max_layers: usize, max_modulation: Modulation) -> usize {
    let blocks = [32, 66, 107, 135, 162, 217].into_iter().find(|&step| step >= max_blocks).unwrap_or(273);
    let symbols = MAX_ELEMENTS * blocks * max_layers.clamp(1, 4);
    quantize(symbols as f64, max_modulation.max(Modulation::Qam64).bits_per_symbol(), 948.0 / 1024.0)
}

/// Steps 2 to 4.
fn quantize(symbols: f64, bits_per_symbol: usize, rate: f64) -> usize {
    // Every factor is a short binary fraction, so the product is exact. Each step below divides by a
    // multiple of 8, so only the comparison needs the fraction.
    let exact = symbols * bits_per_symbol as f64 * rate;
    let info = exact.min(f64::from(i32::MAX)) as usize;
    if exact <= 3824.0 {
        let n = info.max(1).ilog2().saturating_sub(6).max(3);
        let rounded = info >> n << n;
        return SMALL_SIZES[SMALL_SIZES.partition_point(|&size| usize::from(size) < rounded)].into();
    }
    let n = (info - 24).ilog2() - 5;
    let rounded = ((info - 24 + (1 << (n - 1))) >> n << n).max(3840);
    let code_blocks = match rounded {
        _ if rate <= 0.25 => (rounded + 24).div_ceil(3816),
        ..=8424 => 1,
        _ => (rounded + 24).div_ceil(8424),
    };
    (rounded + 24).next_multiple_of(8 * code_blocks) - 24
}

/// Table 5.1.3.2-1.
const SMALL_SIZES: [u16; 93] = [
    24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 168, 176, 184, 192, 208,
    224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528, 552, 576, 608, 640,
    672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352,
    1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536,
    2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
];
