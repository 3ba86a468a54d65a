//! Preamble formats and the random-access configurations (TS 38.211 tables 6.3.3.1-1, -2 and 6.3.3.2-2 to -4).

use std::fmt;

use crate::ConfigError;

/// Tables 6.3.3.2-2, -3 and -4, a paragraph each. A row is the format, x, y, the subframes or slots, the starting
/// symbol, the PRACH slots in each and the occasions in a PRACH slot. A list is `a,b` or `first:step:last`.
const CONFIGURATIONS: &str = include_str!("configurations.txt");

/// A preamble format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PrachFormat {
    name: &'static str,
    /// The spacing of a long format.
    pub(super) long_spacing_hz: Option<u32>,
    repetitions: usize,
    /// N_CP^RA, and the EVM window of TS 38.101-1 F.5.5, in kappa or for a short format kappa x 2^-mu.
    pub(super) prefix: i64,
    pub(super) evm_window: i64,
}

const fn format(
    name: &'static str,
    long_spacing_hz: Option<u32>,
    repetitions: usize,
    prefix: i64,
    evm_window: i64,
) -> PrachFormat {
    PrachFormat { name, long_spacing_hz, repetitions, prefix, evm_window }
}

const FORMATS: [PrachFormat; 13] = [
    format("0", Some(1250), 1, 3168, 2307),
    format("1", Some(1250), 2, 21024, 20163),
    format("2", Some(1250), 4, 4688, 3827),
    format("3", Some(5000), 4, 3168, 2952),
    format("A1", None, 2, 288, 144),
    format("A2", None, 4, 576, 432),
    format("A3", None, 6, 864, 720),
    format("B1", None, 2, 216, 72),
    format("B2", None, 4, 360, 216),
    format("B3", None, 6, 504, 360),
    format("B4", None, 12, 936, 792),
    format("C0", None, 1, 1240, 1096),
    format("C2", None, 4, 2048, 1904),
];

impl PrachFormat {
    /// How often the sequence follows the prefix.
    pub fn repetitions(self) -> usize {
        self.repetitions
    }

    /// N_dur^RA of a short format: its sequences and its prefix, in an even number of symbols.
    pub(super) fn symbols(self) -> usize {
        if self.name.starts_with('C') { (self.repetitions + 1).next_multiple_of(2) } else { self.repetitions }
    }
}

impl fmt::Display for PrachFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

/// Which table a configuration index points into.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PrachSpectrum {
    /// Table 6.3.3.2-2, which serves a supplementary uplink too.
    #[default]
    Fr1Paired,
    /// Table 6.3.3.2-3.
    Fr1Unpaired,
    /// Table 6.3.3.2-4.
    Fr2,
}

impl PrachSpectrum {
    /// The table's place in the standard.
    #[doc(hidden)]
    pub fn clause(self) -> String {
        format!("TS 38.211 table 6.3.3.2-{}", self as usize + 2)
    }
}

/// A row of one of the three tables.
#[derive(Clone, Debug)]
pub(super) struct Configuration {
    /// The format of a slot's earlier occasions, and that of its last.
    pub formats: [PrachFormat; 2],
    /// Frames whose number modulo x is among y have occasions.
    pub x: usize,
    pub y: Vec<usize>,
    /// Subframes, or in FR2 slots of 60 kHz.
    pub subframes: Vec<usize>,
    pub start_symbol: usize,
    pub slots_per_subframe: usize,
    pub occasions_per_slot: usize,
}

impl Configuration {
    pub fn new(spectrum: PrachSpectrum, index: usize) -> Result<Self, ConfigError> {
        let mut rows = CONFIGURATIONS.split_terminator(';');
        let (first, len) = [(0, 256), (256, 263), (519, 256)][spectrum as usize];
        ConfigError::check_range("configuration_index", index, 0..=len - 1, &spectrum.clause())?;
        Ok(rows.nth(first + index).and_then(Self::parse).expect("a test reads every row"))
    }

    fn parse(row: &str) -> Option<Self> {
        let [names, x, y, subframes, start_symbol, slots, occasions] =
            row.split_whitespace().collect::<Vec<_>>().try_into().ok()?;
        let list = |text: &str| -> Option<Vec<usize>> {
            let numbers: Vec<usize> =
                text.split([',', ':']).map(|n| n.parse().ok()).collect::<Option<_>>()?;
            Some(match numbers[..] {
                [first, step, last] if text.contains(':') => (first..=last).step_by(step).collect(),
                _ => numbers,
            })
        };
        let named = |name: &str| FORMATS.into_iter().find(|format| format.name == name);
        let (earlier, last) = names.split_once('/').unwrap_or((names, names));
        Some(Self {
            formats: [named(earlier)?, named(last)?],
            x: x.parse().ok()?,
            y: list(y)?,
            subframes: list(subframes)?,
            start_symbol: start_symbol.parse().ok()?,
            slots_per_subframe: slots.parse().ok()?,
            occasions_per_slot: occasions.parse().ok()?,
        })
    }
}
