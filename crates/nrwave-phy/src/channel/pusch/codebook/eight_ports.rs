//! The precoding matrices for eight antenna ports (TS 38.211 tables 6.3.1.5-8 to -47), by the rules that the tables
//! follow.

use super::{
    FOUR_ON_FOUR, Matrix, ONE_ON_FOUR, ONE_ON_TWO, Rows, THREE_ON_FOUR, TWO_ON_FOUR, TWO_ON_TWO, weights,
};
use crate::{Complex32, ConfigError};

const PORTS: usize = 8;

/// CodebookTypeUL: which of a device's eight ports are coherent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CodebookType {
    /// codebook1: all, in a row of four pairs.
    Ng1N4N1,
    /// codebook1: all, in a square of four pairs.
    Ng1N2N2,
    /// Two groups of four.
    Codebook2,
    /// Four groups of two.
    Codebook3,
    /// None.
    Codebook4,
}

/// A codebook in which each group of ports sends its own layers by a coherent matrix of the smaller codebooks.
struct Grouped {
    first_table: usize,
    /// f(i) of table 6.3.1.5-8.
    ports: [usize; PORTS],
    /// The submatrices for each number of layers, with the first of the table that is coherent.
    parts: &'static [(&'static [Matrix], usize)],
    /// For each number of layers, the ways to share them among the groups, in the order of their TPMIs.
    splits: [&'static str; PORTS],
    /// The last matrix for each number of layers, if there is one that uses all ports at full power.
    full_power: &'static [Matrix],
}

const ALL_ONES: Matrix = (8, "+ + + + + + + +");

const CODEBOOK_2: Grouped = Grouped {
    first_table: 29,
    ports: [0, 1, 4, 5, 2, 3, 6, 7],
    parts: &[(ONE_ON_FOUR, 12), (TWO_ON_FOUR, 14), (THREE_ON_FOUR, 3), (FOUR_ON_FOUR, 3)],
    splits: ["10 01", "20 02 11", "30 03 12 21", "40 04 22", "23", "33", "34", "44"],
    full_power: &[ALL_ONES],
};

const CODEBOOK_3: Grouped = Grouped {
    first_table: 39,
    ports: [0, 4, 1, 5, 2, 6, 3, 7],
    parts: &[(ONE_ON_TWO, 2), (TWO_ON_TWO, 1)],
    splits: [
        "1000 0100 0010 0001",
        "2000 0200 0020 0002 1100 1010 1001 0110 0101 0011",
        "2100 2010 2001 0210 0201 0021 1110 1101 1011 0111",
        "1111 2200 2020 2002 0220 0202 0022",
        "2021 0221 1121",
        "2220 2022 2121",
        "2122",
        "2222",
    ],
    full_power: &[ALL_ONES, (8, "+0 +0 +0 +0 0+ 0+ 0+ 0+"), (8, "+00 +00 +00 +00 0+0 0+0 00+ 00+")],
};

/// The matrices of codebook4 that follow its 255 selections of ports, for 1 to 4 layers.
const FULL_POWER_4: [Matrix; 4] = [
    ALL_ONES,
    (8, "+0 +0 0+ 0+ +0 +0 0+ 0+"),
    (8, "+00 +00 0+0 00+ +00 +00 0+0 00+"),
    (8, "+000 0+00 00+0 000+ +000 0+00 00+0 000+"),
];

impl CodebookType {
    /// W for 1 to 8 `layers`.
    pub(super) fn matrix(self, layers: usize, tpmi: usize) -> Result<Rows, ConfigError> {
        match self {
            Self::Ng1N4N1 => coherent(false, layers, tpmi),
            Self::Ng1N2N2 => coherent(true, layers, tpmi),
            Self::Codebook2 => CODEBOOK_2.matrix(layers, tpmi),
            Self::Codebook3 => CODEBOOK_3.matrix(layers, tpmi),
            Self::Codebook4 => selection(layers, tpmi),
        }
    }
}

fn check_tpmi(tpmi: usize, count: usize, table: usize) -> Result<(), ConfigError> {
    ConfigError::check_range("tpmi", tpmi, 0..=count - 1, &format!("TS 38.211 table 6.3.1.5-{table}"))
        .map(drop)
}

/// Tables 6.3.1.5-9 to -24: the downlink's Type I codebook without oversampling. Each layer has one of four beams, on
/// both polarisations with a phase between them.
fn coherent(is_square: bool, layers: usize, tpmi: usize) -> Result<Rows, ConfigError> {
    // The TPMI counts the phases first, then the second beam's offsets, and then the first beam.
    let phases = if layers == 1 { 4 } else { 2 };
    let offsets: &[usize] = match (layers, is_square) {
        (2, false) => &[0, 1, 2, 3],
        (2, true) => &[0, 2, 1, 3],
        (3 | 4, false) => &[1, 2, 3],
        (3 | 4, true) => &[2, 1, 3],
        (_, false) => &[1],
        (_, true) => &[2],
    };
    let beams = if layers > 6 && !is_square { 2 } else { 4 };
    check_tpmi(tpmi, phases * offsets.len() * beams, if is_square { 16 } else { 8 } + layers)?;
    let (phase, second) = (tpmi % phases, offsets[tpmi / phases % offsets.len()]);
    let first_beam = tpmi / phases / offsets.len();
    let third = match (is_square, layers) {
        (false, _) => 2,
        (true, ..=6) => 3,
        (true, _) => 1,
    };

    // Each layer's offset from the first beam, and its phase in quarter turns.
    let opposite = phase + 2;
    let columns: &[(usize, usize)] = match layers {
        2 => &[(0, phase), (second, opposite)],
        ..=4 => &[(0, phase), (second, phase), (0, opposite), (second, opposite)],
        5 => &[(0, phase), (0, opposite), (second, 0), (second, 2), (third, 0)],
        7 => &[(0, phase), (0, opposite), (second, phase), (third, 0), (third, 2), (3, 0), (3, 2)],
        _ => &[
            (0, phase),
            (0, opposite),
            (second, phase),
            (second, opposite),
            (third, 0),
            (third, 2),
            (3, 0),
            (3, 2),
        ],
    };
    let scale = ((PORTS * layers) as f32).sqrt().recip();
    let weight = |port: usize, &(offset, phase): &(usize, usize)| {
        let (polarisation, element) = (port / 4, port % 4);
        let steering = match is_square {
            true => 2 * ((first_beam ^ offset) & element).count_ones() as usize,
            false => (first_beam + offset) * element,
        };
        Complex32::I.powu((steering + polarisation * phase) as u32) * scale
    };
    Ok((0..PORTS).map(|port| columns[..layers].iter().map(|column| weight(port, column)).collect()).collect())
}

impl Grouped {
    fn matrix(&self, layers: usize, tpmi: usize) -> Result<Rows, ConfigError> {
        let choices = |layers: usize| &self.parts[layers - 1].0[self.parts[layers - 1].1..];
        let (mut rest, mut intermediate) = (tpmi, None);
        for split in self.splits[layers - 1].split(' ') {
            let shares = Vec::from_iter(split.bytes().map(|digit| usize::from(digit - b'0')));
            let count: usize = shares.iter().filter(|&&own| own > 0).map(|&own| choices(own).len()).product();
            if rest >= count {
                rest -= count;
                continue;
            }
            // The last group's submatrix counts fastest.
            let (mut rows, mut end) = (vec![vec![Complex32::ZERO; layers]; PORTS], layers);
            let scale = (shares.len() as f32).sqrt().recip();
            for (rows, &own) in
                rows.chunks_mut(PORTS / shares.len()).zip(&shares).rev().filter(|own| *own.1 > 0)
            {
                for (row, part) in rows.iter_mut().zip(weights(choices(own)[rest % choices(own).len()])) {
                    row[end - own..end]
                        .iter_mut()
                        .zip(part)
                        .for_each(|(weight, part)| *weight = part * scale);
                }
                rest /= choices(own).len();
                end -= own;
            }
            intermediate = Some(rows);
            break;
        }
        let intermediate = match intermediate {
            Some(rows) => rows,
            None => {
                let count = tpmi - rest + usize::from(layers <= self.full_power.len());
                check_tpmi(tpmi, count, self.first_table + layers - 1)?;
                weights(self.full_power[layers - 1])
            }
        };
        let mut rows = vec![Vec::new(); PORTS];
        self.ports.into_iter().zip(intermediate).for_each(|(port, row)| rows[port] = row);
        Ok(rows)
    }
}

/// Table 6.3.1.5-47: each layer has one port. The TPMIs run on from one number of layers to the next.
fn selection(layers: usize, tpmi: usize) -> Result<Rows, ConfigError> {
    let sets_of = |size: usize| (1..=u8::MAX).filter(move |set| set.count_ones() as usize == size);
    let first = (1..layers).flat_map(sets_of).count();
    let full_power = FULL_POWER_4.get(layers - 1).map(|&matrix| (usize::from(u8::MAX) + layers - 1, matrix));
    if let Some((_, matrix)) = full_power.filter(|own| own.0 == tpmi) {
        return Ok(weights(matrix));
    }
    let Some(set) = tpmi.checked_sub(first).and_then(|index| sets_of(layers).nth(index)) else {
        let last = first + sets_of(layers).count() - 1;
        let other = full_power.map_or(String::new(), |(tpmi, _)| format!(" or {tpmi}"));
        let message = format!(
            "{tpmi} is not allowed; for {layers} layer(s) use {first} to {last}{other} (TS 38.211 table 6.3.1.5-47)"
        );
        return Err(ConfigError::new("tpmi", message));
    };
    let used = Vec::from_iter((0..PORTS).filter(|port| set >> port & 1 == 1));
    let scale = (PORTS as f32).sqrt().recip();
    Ok((0..PORTS)
        .map(|port| used.iter().map(|&own| (f32::from(own == port) * scale).into()).collect())
        .collect())
}
