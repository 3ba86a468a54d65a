//! Interlaced resource blocks (TS 38.211 4.4.4.6).

use super::{BlockRange, Crb, Numerology};
use crate::ConfigError;

/// The fewest blocks that an interlace may have in a bandwidth part.
const MIN_BLOCKS: usize = 10;

/// The blocks of `interlace` in the bandwidth part `range`. A block's position is its number n_IRB.
/// Errors have an empty key, for the caller to place.
///
/// ```
/// use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock, interlace_blocks};
/// # use nrwave_phy::id::CellId;
///
/// let numerology = Numerology::from_khz(30)?;
/// let carrier = Carrier::new(SymbolClock::normal(numerology), Crb(2), 51, CellId::new(1)?)?;
/// assert_eq!(interlace_blocks(numerology, carrier.blocks(), 1)?[..2], [Crb(6), Crb(11)]);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
pub fn interlace_blocks(
    numerology: Numerology,
    range: BlockRange,
    interlace: usize,
) -> Result<Vec<Crb>, ConfigError> {
    let (khz, source) = (numerology.khz(), "TS 38.211 table 4.4.4.6-1");
    let count = match khz {
        15 => 10,
        30 => 5,
        _ => {
            let message = format!("interlaces exist at 15 and 30 kHz only, not at {khz} kHz ({source})");
            return Err(ConfigError::new("", message));
        }
    };
    ConfigError::check_range("", interlace, 0..=count - 1, &format!("at {khz} kHz; {source}"))?;
    let blocks: Vec<Crb> =
        (range.start().0..range.end().0).filter(|n| n % count == interlace).map(Crb).collect();
    if blocks.len() < MIN_BLOCKS {
        let message = format!(
            "interlace {interlace} has {} blocks in the bandwidth part and needs {MIN_BLOCKS}; use a bandwidth \
             part of at least {} blocks (TS 38.211 4.4.4.6)",
            blocks.len(),
            count * MIN_BLOCKS
        );
        return Err(ConfigError::new("", message));
    }
    Ok(blocks)
}
