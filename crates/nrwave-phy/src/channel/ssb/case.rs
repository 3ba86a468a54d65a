//! Where SS/PBCH blocks may lie in a half frame (TS 38.213 4.1).

use std::fmt;
use std::str::FromStr;

use crate::ConfigError;
use crate::carrier::Numerology;
use crate::error::alternatives;

/// A pattern of candidate blocks.
///
/// ```
/// use nrwave_phy::channel::ssb::SsbCase;
///
/// assert_eq!(SsbCase::C.default_l_max(Some(3.5e9), false), 8);
/// assert_eq!([0, 1, 2].map(|candidate| SsbCase::C.first_symbol(candidate)), [2, 8, 16]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SsbCase {
    /// 15 kHz.
    A,
    /// 30 kHz, in adjacent pairs.
    B,
    /// 30 kHz, spaced as in case A.
    C,
    /// 120 kHz.
    D,
    /// 240 kHz. Some candidates cross from one 14-symbol slot into the next.
    E,
    /// 480 kHz.
    F,
    /// 960 kHz.
    G,
}

impl SsbCase {
    /// The cases in order.
    pub const ALL: &[Self] = &[Self::A, Self::B, Self::C, Self::D, Self::E, Self::F, Self::G];

    /// The subcarrier spacing of the blocks.
    pub fn numerology(self) -> Numerology {
        Numerology::from_khz([15, 30, 30, 120, 240, 480, 960][self as usize])
            .expect("a spacing of the standard")
    }

    /// The numbers of candidates that a half frame may have. Only cases A and C depend on the spectrum.
    pub fn allowed_l_max(self, shared_spectrum: bool) -> &'static [usize] {
        match self {
            Self::A if shared_spectrum => &[10],
            Self::C if shared_spectrum => &[20],
            Self::A | Self::B | Self::C => &[4, 8],
            Self::D | Self::E | Self::F | Self::G => &[64],
        }
    }

    /// The number of candidates at a carrier frequency. An unknown one counts as above 3 GHz, and
    /// case C as unpaired spectrum: paired, it has 4 candidates up to 3 GHz.
    pub fn default_l_max(self, frequency_hz: Option<f64>, shared_spectrum: bool) -> usize {
        let low = frequency_hz.is_some_and(|hz| if self == Self::C { hz < 1.88e9 } else { hz <= 3e9 });
        let allowed = self.allowed_l_max(shared_spectrum);
        allowed[if low { 0 } else { allowed.len() - 1 }]
    }

    /// The first symbol of `candidate`, counted from the start of the half frame.
    pub fn first_symbol(self, candidate: usize) -> usize {
        let (starts, period): (&[usize], _) = match self {
            Self::A | Self::C => (&[2, 8], 14),
            Self::B | Self::D => (&[4, 8, 16, 20], 28),
            Self::E => (&[8, 12, 16, 20, 32, 36, 40, 44], 56),
            Self::F | Self::G => (&[2, 9], 14),
        };
        let group = candidate / starts.len();
        let gaps = if matches!(self, Self::D | Self::E) { group / 4 } else { 0 };
        starts[candidate % starts.len()] + period * (group + gaps)
    }
}

impl fmt::Display for SsbCase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["A", "B", "C", "D", "E", "F", "G"][*self as usize])
    }
}

impl FromStr for SsbCase {
    type Err = ConfigError;

    /// Takes the letter in either case.
    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let found = Self::ALL.iter().find(|case| case.to_string().eq_ignore_ascii_case(text.trim()));
        found.copied().ok_or_else(|| {
            ConfigError::new(
                "",
                format!("{text:?} is no case; use {} (TS 38.213 4.1)", alternatives(Self::ALL)),
            )
        })
    }
}
