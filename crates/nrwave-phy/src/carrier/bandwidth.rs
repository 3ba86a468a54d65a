//! Channel bandwidths (TS 38.104 5.3.2) and their EVM windows (B.5.2, C.5.2).

use std::fmt;

use FrequencyRange::{Fr1, Fr2_1, Fr2_2};

use super::{BlockRange, CyclicPrefix, Numerology, SUBCARRIERS_PER_BLOCK};
use crate::ConfigError;
use crate::error::alternatives;

/// A frequency range of TS 38.104 5.1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FrequencyRange {
    /// 410 to 7125 MHz.
    #[default]
    Fr1,
    /// 24.25 to 52.6 GHz.
    Fr2_1,
    /// 52.6 to 71 GHz.
    Fr2_2,
}

impl FrequencyRange {
    /// Whether this is either part of FR2.
    pub fn is_fr2(self) -> bool {
        self != Fr1
    }
}

impl fmt::Display for FrequencyRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["FR1", "FR2-1", "FR2-2"][*self as usize])
    }
}

/// Range, kHz, MHz, blocks, the annex's FFT size, and W for the normal and the extended prefix.
type Row = (FrequencyRange, u32, u32, u16, u16, u16, u16);

const TABLE: [Row; 56] = [
    (Fr1, 15, 3, 15, 256, 8, 0),
    (Fr1, 15, 5, 25, 512, 14, 0),
    (Fr1, 15, 10, 52, 1024, 28, 0),
    (Fr1, 15, 15, 79, 1536, 44, 0),
    (Fr1, 15, 20, 106, 2048, 58, 0),
    (Fr1, 15, 25, 133, 2048, 72, 0),
    (Fr1, 15, 30, 160, 3072, 108, 0),
    (Fr1, 15, 35, 188, 3072, 108, 0),
    (Fr1, 15, 40, 216, 4096, 144, 0),
    (Fr1, 15, 45, 242, 4096, 144, 0),
    (Fr1, 15, 50, 270, 4096, 144, 0),
    (Fr1, 30, 5, 11, 256, 8, 0),
    (Fr1, 30, 10, 24, 512, 14, 0),
    (Fr1, 30, 15, 38, 768, 22, 0),
    (Fr1, 30, 20, 51, 1024, 28, 0),
    (Fr1, 30, 25, 65, 1024, 36, 0),
    (Fr1, 30, 30, 78, 1536, 54, 0),
    (Fr1, 30, 35, 92, 1536, 54, 0),
    (Fr1, 30, 40, 106, 2048, 72, 0),
    (Fr1, 30, 45, 119, 2048, 72, 0),
    (Fr1, 30, 50, 133, 2048, 72, 0),
    (Fr1, 30, 60, 162, 3072, 130, 0),
    (Fr1, 30, 70, 189, 3072, 130, 0),
    (Fr1, 30, 80, 217, 4096, 172, 0),
    (Fr1, 30, 90, 245, 4096, 172, 0),
    (Fr1, 30, 100, 273, 4096, 172, 0),
    (Fr1, 60, 10, 11, 256, 8, 54),
    (Fr1, 60, 15, 18, 384, 11, 80),
    (Fr1, 60, 20, 24, 512, 14, 106),
    (Fr1, 60, 25, 31, 512, 18, 110),
    (Fr1, 60, 30, 38, 768, 26, 164),
    (Fr1, 60, 35, 44, 768, 26, 164),
    (Fr1, 60, 40, 51, 1024, 36, 220),
    (Fr1, 60, 45, 58, 1024, 36, 220),
    (Fr1, 60, 50, 65, 1024, 36, 220),
    (Fr1, 60, 60, 79, 1536, 64, 340),
    (Fr1, 60, 70, 93, 1536, 64, 340),
    (Fr1, 60, 80, 107, 2048, 86, 454),
    (Fr1, 60, 90, 121, 2048, 86, 454),
    (Fr1, 60, 100, 135, 2048, 86, 454),
    (Fr2_1, 60, 50, 66, 1024, 36, 220),
    (Fr2_1, 60, 100, 132, 2048, 72, 440),
    (Fr2_1, 60, 200, 264, 4096, 144, 880),
    (Fr2_1, 120, 50, 32, 512, 18, 0),
    (Fr2_1, 120, 100, 66, 1024, 36, 0),
    (Fr2_1, 120, 200, 132, 2048, 72, 0),
    (Fr2_1, 120, 400, 264, 4096, 144, 0),
    (Fr2_2, 120, 100, 66, 1024, 36, 0),
    (Fr2_2, 120, 400, 264, 4096, 144, 0),
    (Fr2_2, 480, 400, 66, 1024, 36, 0),
    (Fr2_2, 480, 800, 124, 2048, 72, 0),
    (Fr2_2, 480, 1600, 248, 4096, 144, 0),
    (Fr2_2, 960, 400, 33, 512, 18, 0),
    (Fr2_2, 960, 800, 62, 1024, 36, 0),
    (Fr2_2, 960, 1600, 124, 2048, 72, 0),
    (Fr2_2, 960, 2000, 148, 2048, 72, 0),
];

/// A channel bandwidth at a subcarrier spacing that allows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChannelBandwidth {
    range: FrequencyRange,
    numerology: Numerology,
    mhz: u32,
    num_rb: u16,
    fft_size: u16,
    windows: [u16; 2],
}

impl ChannelBandwidth {
    /// Looks the combination up; the error lists what is allowed.
    pub fn new(range: FrequencyRange, scs_khz: u32, mhz: u32) -> Result<Self, ConfigError> {
        let source = format!("TS 38.104 table 5.3.2-{}", range as usize + 1);
        let in_range = || Self::all().filter(|entry| entry.range == range);
        let mut spacings: Vec<u32> = in_range().map(|entry| entry.numerology.khz()).collect();
        spacings.dedup();
        ConfigError::check_among("scs_khz", scs_khz, &spacings, &format!("{range}; {source}"))?;
        let at_spacing = || in_range().filter(|entry| entry.numerology.khz() == scs_khz);
        at_spacing().find(|entry| entry.mhz == mhz).ok_or_else(|| {
            let allowed = alternatives(&at_spacing().map(Self::mhz).collect::<Vec<_>>());
            let message =
                format!("{mhz} MHz is not allowed at {scs_khz} kHz in {range}; use {allowed} MHz ({source})");
            ConfigError::new("bandwidth_mhz", message)
        })
    }

    /// Every combination, by range, spacing and bandwidth.
    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.into_iter().filter_map(|(range, khz, mhz, num_rb, fft_size, normal, extended)| {
            let numerology = Numerology::from_khz(khz).ok()?;
            Some(Self { range, numerology, mhz, num_rb, fft_size, windows: [normal, extended] })
        })
    }

    /// The frequency range.
    pub fn range(self) -> FrequencyRange {
        self.range
    }

    /// The subcarrier spacing.
    pub fn numerology(self) -> Numerology {
        self.numerology
    }

    /// The channel bandwidth in megahertz.
    pub fn mhz(self) -> u32 {
        self.mhz
    }

    /// The channel bandwidth in hertz.
    pub fn hz(self) -> f64 {
        1e6 * f64::from(self.mhz)
    }

    /// The transmission bandwidth in resource blocks.
    pub fn num_rb(self) -> usize {
        self.num_rb.into()
    }

    /// The blocks of a carrier of this bandwidth that starts at point A.
    pub fn blocks(self) -> BlockRange {
        BlockRange { start: 0, len: self.num_rb() }
    }

    /// The transmission bandwidth in hertz.
    pub fn occupied_hz(self) -> f64 {
        (self.num_rb() * SUBCARRIERS_PER_BLOCK) as f64 * self.numerology.spacing_hz()
    }

    /// A device's EVM window W as a fraction of a symbol's useful part (TS 38.101-1 and -2, F.5.3 and F.5.4).
    pub fn device_evm_window(self, cyclic_prefix: CyclicPrefix) -> f64 {
        let size = f64::from(self.fft_size);
        match cyclic_prefix {
            // Half of the prefix, in whole samples.
            CyclicPrefix::Normal => (size * 72.0 / 2048.0).ceil() / size,
            // The base station's, except from 60 MHz on in FR1, where that one is wider.
            CyclicPrefix::Extended => self.evm_window(cyclic_prefix).min(440.0 / 2048.0),
        }
    }

    /// A base station's EVM window W as a fraction of a symbol's useful part.
    pub fn evm_window(self, cyclic_prefix: CyclicPrefix) -> f64 {
        f64::from(self.windows[cyclic_prefix as usize]) / f64::from(self.fft_size)
    }
}
