//! The precoding matrices (TS 38.211 6.3.1.5).

mod eight_ports;

pub use eight_ports::CodebookType;

use crate::channel::pdsch::Precoder;
use crate::{Complex32, ConfigError};

/// A matrix of the codebook, by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Codebook {
    /// 2, 4 or 8.
    pub antenna_ports: usize,
    /// The TPMI.
    pub tpmi: usize,
    /// Which of the codebooks for 8 ports.
    pub codebook_type: Option<CodebookType>,
}

/// A row for each antenna port, of a weight for each layer.
type Rows = Vec<Vec<Complex32>>;

impl Codebook {
    /// Matrix `tpmi` of those for 2 or 4 antenna ports.
    pub fn new(antenna_ports: usize, tpmi: usize) -> Self {
        Self { antenna_ports, tpmi, codebook_type: None }
    }

    /// Matrix `tpmi` of a codebook for 8 antenna ports.
    pub fn eight_ports(codebook_type: CodebookType, tpmi: usize) -> Self {
        Self { antenna_ports: 8, tpmi, codebook_type: Some(codebook_type) }
    }

    /// The matrix W, as a row for each antenna port of a weight for each layer.
    pub fn matrix(
        self,
        layers: usize,
        transform_precoding: bool,
    ) -> Result<Vec<Vec<Complex32>>, ConfigError> {
        if self.codebook_type.is_some() != (self.antenna_ports == 8) {
            let message = "8 antenna ports need this key, and only they have it (TS 38.211 table 6.3.1.5-8)";
            return Err(ConfigError::new("codebook_type", message));
        }
        if let Some(kind) = self.codebook_type {
            return kind
                .matrix(ConfigError::check_range("layers", layers, 1..=8, "TS 38.211 6.3.1.5")?, self.tpmi);
        }
        let (table, number) = match (self.antenna_ports, layers) {
            (2, 1) => (ONE_ON_TWO, 1),
            (4, 1) if transform_precoding => (ONE_ON_FOUR_PRECODED, 2),
            (4, 1) => (ONE_ON_FOUR, 3),
            (2, 2) => (TWO_ON_TWO, 4),
            (4, 2) => (TWO_ON_FOUR, 5),
            (4, 3) => (THREE_ON_FOUR, 6),
            (4, 4) => (FOUR_ON_FOUR, 7),
            (ports, _) => {
                let allowed = match layers {
                    ..=2 => "2, 4 or 8",
                    3 | 4 => "4 or 8",
                    _ => "8",
                };
                let message = format!(
                    "there is no codebook for {layers} layer(s) on {ports} port(s); use {allowed} (TS 38.211 6.3.1.5)"
                );
                return Err(ConfigError::new("antenna_ports", message));
            }
        };
        let source = format!("TS 38.211 table 6.3.1.5-{number}");
        Ok(weights(table[ConfigError::check_range("tpmi", self.tpmi, 0..=table.len() - 1, &source)?]))
    }
}

fn weights((divisor, rows): Matrix) -> Rows {
    let weight = |digit: char| match digit {
        '+' => Complex32::ONE,
        '-' => -Complex32::ONE,
        'j' => Complex32::I,
        'J' => -Complex32::I,
        _ => Complex32::ZERO,
    };
    let scale = f32::from(divisor).sqrt().recip();
    rows.split(' ').map(|row| row.chars().map(|digit| weight(digit) * scale).collect()).collect()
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
