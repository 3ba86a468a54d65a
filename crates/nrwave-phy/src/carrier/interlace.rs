//! Interlaced resource blocks (TS 38.211 4.4.4.6) and RB sets (TS 38.214 7).

use super::{BlockRange, Carrier, Crb, Numerology};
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
    let blocks = interlace_members(numerology, range, interlace)?;
    if blocks.len() < MIN_BLOCKS {
        let message = format!(
            "interlace {interlace} has {} blocks in the bandwidth part and needs {MIN_BLOCKS}; use a bandwidth \
             part of at least {} blocks (TS 38.211 4.4.4.6)",
            blocks.len(),
            150 / numerology.khz() as usize * MIN_BLOCKS
        );
        return Err(ConfigError::new("", message));
    }
    Ok(blocks)
}

/// As [`interlace_blocks`], however few they are.
#[doc(hidden)]
pub fn interlace_members(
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
    Ok((range.start().0..range.end().0).filter(|n| n % count == interlace).map(Crb).collect())
}

impl Carrier {
    /// Its RB sets with the nominal guard bands of TS 38.101-1 table 5.3.3-2; if that has none, the whole carrier.
    pub fn rb_sets(&self) -> Vec<BlockRange> {
        let BlockRange { start, len } = self.blocks;
        // The sets and the guard bands between them, in turns.
        let widths: &[usize] = match (self.numerology().khz(), len) {
            (15, 216) => &[105, 6, 105],
            (30, 106) => &[50, 6, 50],
            (30, 162) => &[50, 6, 50, 6, 50],
            (30, 217) => &[50, 6, 50, 5, 50, 6, 50],
            (30, 273) => &[50, 6, 50, 6, 49, 6, 50, 6, 50],
            (60, 51 | 79 | 107 | 135) => &[23, 5, 23, 5, 23, 5, 23, 5, 23][..2 * (len / 28) + 1],
            _ => &[len],
        };
        let set =
            |at: usize| BlockRange { start: start + widths[..at].iter().sum::<usize>(), len: widths[at] };
        (0..widths.len()).step_by(2).map(set).collect()
    }
}
