//! Operating bands, the channel numbers (NR-ARFCN) and the synchronisation raster (GSCN) of TS 38.104 5.
//!
//! ```
//! use nrwave_phy::raster::{self, Band};
//!
//! assert_eq!(raster::arfcn_to_hz(632_628)?, 3489.42e6);
//! assert_eq!(raster::hz_to_gscn(881.05e6), Some(2203));
//! assert_eq!("n78".parse::<Band>()?.sync_entries().count(), 341);
//! # Ok::<(), nrwave_phy::ConfigError>(())
//! ```

mod band;
mod channel;
mod channel_tables;
mod tables;

use std::ops::RangeInclusive;

pub use band::{Band, SyncEntry};
#[doc(hidden)]
pub use channel::nominal_spacings_hz;

use crate::ConfigError;

/// How far a frequency may lie from a raster point and still be it: room for the rounding of decimals.
const TOLERANCE_HZ: f64 = 0.5;
const LAST_ARFCN: u32 = 3_279_165;
/// Table 5.4.3.1-1.
const GLOBAL_GSCNS: RangeInclusive<u32> = 2..=26639;
/// Table 5.4.3.1-2, for the 3 MHz channel.
const NARROW_GSCNS: RangeInclusive<u32> = 26640..=31634;
/// Table 5.4.3.1-3, for band n100: 12 blocks with a punctured PBCH, and 20 blocks with a whole one.
const N100_PUNCTURED_GSCN: u32 = 41637;
const N100_WHOLE_GSCN: u32 = 41638;

/// The frequency of an NR-ARFCN (TS 38.104 5.4.2.1).
pub fn arfcn_to_hz(arfcn: u32) -> Result<f64, ConfigError> {
    ConfigError::check_range("arfcn", arfcn, 0..=LAST_ARFCN, "TS 38.104 5.4.2.1").map(channel_hz)
}

/// The NR-ARFCN of a frequency, which must lie on the global raster (TS 38.104 5.4.2.1).
pub fn hz_to_arfcn(hz: f64) -> Result<u32, ConfigError> {
    let above = first_from(hz - TOLERANCE_HZ, 0..=LAST_ARFCN, channel_hz);
    let cure = match above {
        Some(arfcn) if (channel_hz(arfcn) - hz).abs() <= TOLERANCE_HZ => return Ok(arfcn),
        Some(arfcn @ 1..) => format!("{} or {}", channel_hz(arfcn - 1) / 1e6, channel_hz(arfcn) / 1e6),
        _ => format!("0 to {}", channel_hz(LAST_ARFCN) / 1e6),
    };
    let message = format!("{} MHz is off the global raster; use {cure} MHz (TS 38.104 5.4.2.1)", hz / 1e6);
    Err(ConfigError::new("", message))
}

/// The frequency of subcarrier 120 of the SS/PBCH block with this GSCN (TS 38.104 5.4.3.1).
pub fn gscn_to_hz(gscn: u32) -> Result<f64, ConfigError> {
    if gscn_ranges().iter().any(|range| range.contains(&gscn)) {
        return Ok(block_hz(gscn));
    }
    let allowed = format!(
        "{} to {}, {N100_PUNCTURED_GSCN} or {N100_WHOLE_GSCN}",
        GLOBAL_GSCNS.start(),
        NARROW_GSCNS.end()
    );
    Err(ConfigError::new("gscn", format!("{gscn} is not allowed; use {allowed} (TS 38.104 5.4.3.1)")))
}

/// The GSCN of a frequency, if it has one. The rasters of narrow channels count too.
pub fn hz_to_gscn(hz: f64) -> Option<u32> {
    gscn_ranges()
        .into_iter()
        .filter_map(|range| first_from(hz - TOLERANCE_HZ, range, block_hz))
        .find(|&gscn| (block_hz(gscn) - hz).abs() <= TOLERANCE_HZ)
}

/// Every GSCN of table 5.4.3.1-1 within `hz`, with its frequency, lowest first. The rasters of narrow
/// channels are left to [`Band::sync_entries`].
pub fn sync_raster(hz: RangeInclusive<f64>) -> impl Iterator<Item = (u32, f64)> {
    first_from(*hz.start(), GLOBAL_GSCNS, block_hz)
        .into_iter()
        .flat_map(|first| first..=*GLOBAL_GSCNS.end())
        .map(|gscn| (gscn, block_hz(gscn)))
        .take_while(move |(_, frequency)| hz.contains(frequency))
}

/// The stretches within which the frequency rises with the number. 921.45 MHz is in two, and band n100
/// calls it 41638.
fn gscn_ranges() -> [RangeInclusive<u32>; 3] {
    [GLOBAL_GSCNS, N100_PUNCTURED_GSCN..=N100_WHOLE_GSCN, NARROW_GSCNS]
}

/// Table 5.4.2.1-1.
fn channel_hz(arfcn: u32) -> f64 {
    let (step_hz, offset_hz, first) = match arfcn {
        ..600_000 => (5e3, 0.0, 0),
        600_000..2_016_667 => (15e3, 3000e6, 600_000),
        _ => (60e3, 24_250_080e3, 2_016_667),
    };
    offset_hz + step_hz * f64::from(arfcn - first)
}

/// Tables 5.4.3.1-1 to 5.4.3.1-3, for a valid number.
fn block_hz(gscn: u32) -> f64 {
    // The number 3 N + (M - 3) / 2, with M of 1, 3 or 5.
    let triplet =
        |number: u32, step_khz: u32| (number + 1) / 3 * step_khz + (2 * ((number + 1) % 3) + 1) * 50;
    let khz = match gscn {
        ..7499 => triplet(gscn, 1200),
        7499..22256 => 3_000_000 + (gscn - 7499) * 1440,
        22256..26640 => 24_250_080 + (gscn - 22256) * 17280,
        N100_PUNCTURED_GSCN => 920_730,
        N100_WHOLE_GSCN => 921_450,
        _ => triplet(gscn - 26638, 600) + 300,
    };
    f64::from(khz) * 1e3
}

/// The first of `numbers` whose frequency is at least `hz`, by bisection.
fn first_from(hz: f64, numbers: RangeInclusive<u32>, frequency: fn(u32) -> f64) -> Option<u32> {
    let (mut low, mut high) = numbers.into_inner();
    while low < high {
        let middle = low.midpoint(high);
        if frequency(middle) < hz {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    (frequency(low) >= hz).then_some(low)
}
