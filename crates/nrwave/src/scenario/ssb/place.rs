//! Where the SS/PBCH block lies in frequency (TS 38.211 7.4.3.1).

use std::ops::Range;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{FrequencyRange, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::ssb::SsbCase;

use super::PLACE;
use crate::scenario::context::Context;
use crate::scenario::keys::SsbKeys;

/// The block's place in frequency.
pub(super) struct Place {
    pub offset_to_point_a: usize,
    pub k_ssb: usize,
    /// From its lowest subcarrier on, in kilohertz above point A.
    pub khz: Range<usize>,
}

impl Place {
    pub fn new(
        keys: &SsbKeys,
        case: SsbCase,
        subcarriers: usize,
        common_khz: u32,
        context: &Context,
    ) -> Result<Self, ConfigError> {
        let (range, own_khz, carrier) =
            (context.bandwidth.range(), case.numerology().khz(), &context.carrier);
        let shared = context.keys.carrier.shared_spectrum;
        // offsetToPointA counts blocks of a fixed spacing, and ends on a block of the common one.
        let (offset_unit, k_unit, most_k) = match range {
            FrequencyRange::Fr1 => (block_khz(15), 15, 23),
            FrequencyRange::Fr2_1 => (block_khz(60), common_khz as usize, 11),
            _ => (block_khz(60), own_khz as usize, 11),
        };
        let aligned = block_khz(if shared || range == FrequencyRange::Fr2_2 { own_khz } else { common_khz });
        let (unit, width) = (block_khz(carrier.numerology().khz()), subcarriers * own_khz as usize);
        let grid = carrier.blocks().start().0 * unit..carrier.blocks().end().0 * unit;
        if width > grid.len() {
            return Err(ConfigError::new(
                "case",
                format!("the block is {width} kHz wide and the carrier only {} kHz ({PLACE})", grid.len()),
            ));
        }
        let middle = grid.start + (grid.len() - width) / 2;
        let offset_to_point_a = keys.offset_to_point_a.unwrap_or(middle / aligned * aligned / offset_unit);
        let k_ssb = keys.k_ssb.unwrap_or(if keys.offset_to_point_a.is_some() {
            0
        } else {
            middle % aligned / k_unit
        });
        ConfigError::check_range("k_ssb", k_ssb, 0..=most_k, PLACE)?;
        if shared && range == FrequencyRange::Fr1 && k_ssb % 2 == 1 {
            return Err(ConfigError::new(
                "k_ssb",
                format!("{k_ssb} is odd; with shared spectrum it must be even ({PLACE})"),
            ));
        }
        let [lowest, highest] = [
            grid.start.saturating_sub(k_ssb * k_unit).div_ceil(offset_unit),
            (grid.end - width).saturating_sub(k_ssb * k_unit) / offset_unit,
        ];
        let source = format!(
            "in blocks of {} kHz, for the whole SS/PBCH block to lie on the carrier; {PLACE}",
            offset_unit / SUBCARRIERS_PER_BLOCK
        );
        let start = offset_to_point_a.saturating_mul(offset_unit).saturating_add(k_ssb * k_unit);
        if start < grid.start || start.saturating_add(width) > grid.end {
            ConfigError::check_range(
                "offset_to_point_a",
                offset_to_point_a,
                lowest..=highest.max(lowest),
                &source,
            )?;
            return Err(ConfigError::new(
                "k_ssb",
                format!("{k_ssb} puts the block past the carrier's edge; lower it ({PLACE})"),
            ));
        }
        if !(offset_to_point_a * offset_unit).is_multiple_of(aligned) {
            let message = format!(
                "{offset_to_point_a} is not on a common resource block; use a multiple of {}, and k_ssb for the rest ({PLACE})",
                aligned / offset_unit
            );
            return Err(ConfigError::new("offset_to_point_a", message));
        }
        Ok(Self { offset_to_point_a, k_ssb, khz: start..start + width })
    }
}

pub(super) fn block_khz(scs_khz: u32) -> usize {
    SUBCARRIERS_PER_BLOCK * scs_khz as usize
}
