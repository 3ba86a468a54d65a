//! The precoding matrices for two and four antenna ports (TS 38.211 6.3.1.5).

use crate::channel::pdsch::Precoder;
use crate::{Complex32, ConfigError};

/// A matrix of the codebook, by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Codebook {
    /// 2 or 4.
    pub antenna_ports: usize,
    /// The TPMI.
    pub tpmi: usize,
}

impl Codebook {
    /// Matrix `tpmi` of those for so many antenna ports.
    pub fn new(antenna_ports: usize, tpmi: usize) -> Self {
        Self { antenna_ports, tpmi }
    }

    /// The matrix W, as a row for each antenna port of a weight for each layer.
    pub fn matrix(
        self,
        layers: usize,
        transform_precoding: bool,
    ) -> Result<Vec<Vec<Complex32>>, ConfigError> {
        let (table, number) = match (self.antenna_ports, layers) {
            (2, 1) => (ONE_ON_TWO, 1),
            (4, 1) if transform_precoding => (ONE_ON_FOUR_PRECODED, 2),
            (4, 1) => (ONE_ON_FOUR, 3),
            (2, 2) => (TWO_ON_TWO, 4),
            (4, 2) => (TWO_ON_FOUR, 5),
            (4, 3) => (THREE_ON_FOUR, 6),
            (4, 4) => (FOUR_ON_FOUR, 7),
            (8, _) => return Err(ConfigError::new("antenna_ports", "8 ports are not supported; use 2 or 4")),
            (ports, _) => {
                let allowed = if layers > 2 { "4" } else { "2 or 4" };
                let message = format!(
                    "there is no codebook for {layers} layer(s) on {ports} port(s); use {allowed} (TS 38.211 6.3.1.5)"
                );
                return Err(ConfigError::new("antenna_ports", message));
            }
        };
        let source = format!("TS 38.211 table 6.3.1.5-{number}");
        let (divisor, rows) =
            table[ConfigError::check_range("tpmi", self.tpmi, 0..=table.len() - 1, &source)?];
        let weight = |digit: char| match digit {
            '+' => Complex32::ONE,
            '-' => -Complex32::ONE,
            'j' => Complex32::I,
            'J' => -Complex32::I,
            _ => Complex32::ZERO,
        };
        let scale = f32::from(divisor).sqrt().recip();
        Ok(rows.split(' ').map(|row| row.chars().map(|digit| weight(digit) * scale).collect()).collect())
    }
}

/// A checked matrix.
#[derive(Clone, Debug)]
pub(super) struct Precoding {
    pub precoder: Precoder,
    /// For each layer, the antenna ports that carry it, port p in bit p.
    pub ports_of_layers: Vec<u16>,
}

impl Precoding {
    pub fn new(codebook: Codebook, layers: usize, transform_precoding: bool) -> Result<Self, ConfigError> {
        let matrix = codebook.matrix(layers, transform_precoding)?;
        let ports_of = |layer: usize| {
            matrix
                .iter()
                .enumerate()
                .map(|(port, row)| u16::from(row[layer] != Complex32::ZERO) << port)
                .sum()
        };
        Ok(Self { ports_of_layers: (0..layers).map(ports_of).collect(), precoder: Precoder::new(&[matrix])? })
    }
}

/// The square of the divisor, and the rows: `+` is 1, `-` is -1, and `J` is -j.
type Matrix = (u8, &'static str);

/// Table 6.3.1.5-1.
#[rustfmt::skip]
const ONE_ON_TWO: &[Matrix] = &[
    (2, "+ 0"), (2, "0 +"), (2, "+ +"), (2, "+ -"), (2, "+ j"), (2, "+ J"),
];

/// Table 6.3.1.5-2.
#[rustfmt::skip]
const ONE_ON_FOUR_PRECODED: &[Matrix] = &[
    (4, "+ 0 0 0"), (4, "0 + 0 0"), (4, "0 0 + 0"), (4, "0 0 0 +"), (4, "+ 0 + 0"), (4, "+ 0 - 0"),
    (4, "+ 0 j 0"), (4, "+ 0 J 0"), (4, "0 + 0 +"), (4, "0 + 0 -"), (4, "0 + 0 j"), (4, "0 + 0 J"),
    (4, "+ + + -"), (4, "+ + j j"), (4, "+ + - +"), (4, "+ + J J"), (4, "+ j + j"), (4, "+ j j +"),
    (4, "+ j - J"), (4, "+ j J -"), (4, "+ - + +"), (4, "+ - j J"), (4, "+ - - -"), (4, "+ - J j"),
    (4, "+ J + J"), (4, "+ J j -"), (4, "+ J - j"), (4, "+ J J +"),
];

/// Table 6.3.1.5-3.
#[rustfmt::skip]
const ONE_ON_FOUR: &[Matrix] = &[
    (4, "+ 0 0 0"), (4, "0 + 0 0"), (4, "0 0 + 0"), (4, "0 0 0 +"), (4, "+ 0 + 0"), (4, "+ 0 - 0"),
    (4, "+ 0 j 0"), (4, "+ 0 J 0"), (4, "0 + 0 +"), (4, "0 + 0 -"), (4, "0 + 0 j"), (4, "0 + 0 J"),
    (4, "+ + + +"), (4, "+ + j j"), (4, "+ + - -"), (4, "+ + J J"), (4, "+ j + j"), (4, "+ j j -"),
    (4, "+ j - J"), (4, "+ j J +"), (4, "+ - + -"), (4, "+ - j J"), (4, "+ - - +"), (4, "+ - J j"),
    (4, "+ J + J"), (4, "+ J j +"), (4, "+ J - j"), (4, "+ J J -"),
];

/// Table 6.3.1.5-4.
#[rustfmt::skip]
const TWO_ON_TWO: &[Matrix] = &[
    (2, "+0 0+"), (4, "++ +-"), (4, "++ jJ"),
];

/// Table 6.3.1.5-5.
#[rustfmt::skip]
const TWO_ON_FOUR: &[Matrix] = &[
    (4, "+0 0+ 00 00"), (4, "+0 00 0+ 00"), (4, "+0 00 00 0+"), (4, "00 +0 0+ 00"), (4, "00 +0 00 0+"),
    (4, "00 00 +0 0+"), (4, "+0 0+ +0 0J"), (4, "+0 0+ +0 0j"), (4, "+0 0+ J0 0+"), (4, "+0 0+ J0 0-"),
    (4, "+0 0+ -0 0J"), (4, "+0 0+ -0 0j"), (4, "+0 0+ j0 0+"), (4, "+0 0+ j0 0-"), (8, "++ ++ +- +-"),
    (8, "++ ++ jJ jJ"), (8, "++ jj +- jJ"), (8, "++ jj jJ -+"), (8, "++ -- +- -+"), (8, "++ -- jJ Jj"),
    (8, "++ JJ +- Jj"), (8, "++ JJ jJ +-"),
];

/// Table 6.3.1.5-6.
#[rustfmt::skip]
const THREE_ON_FOUR: &[Matrix] = &[
    (4, "+00 0+0 00+ 000"), (4, "+00 0+0 +00 00+"), (4, "+00 0+0 -00 00+"), (12, "+++ +-+ ++- +--"),
    (12, "+++ +-+ jjJ jJJ"), (12, "+++ -+- ++- -++"), (12, "+++ -+- jjJ Jjj"),
];

/// Table 6.3.1.5-7.
#[rustfmt::skip]
const FOUR_ON_FOUR: &[Matrix] = &[
    (4, "+000 0+00 00+0 000+"), (8, "++00 00++ +-00 00+-"), (8, "++00 00++ jJ00 00jJ"),
    (16, "++++ +-+- ++-- +--+"), (16, "++++ +-+- jjJJ jJJj"),
];
