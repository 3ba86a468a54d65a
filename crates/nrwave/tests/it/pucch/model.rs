//! A literal model of TS 38.211 6.3.2 and 6.4.1.3, and of TS 38.212 6.3.1.4 to 6.3.1.6.
//!
//! From the library it takes only what outside vectors witness: the base sequences of type 1, and the codes
//! for 3 bits and more.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

use nrwave::Complex32;
use nrwave_phy::bits::Bits;
use nrwave_phy::sequence::low_papr;
use nrwave_phy::transport::{UciCode, UciScratch};
use num_complex::Complex64;

use crate::literal::{Modulation, modulate, scramble};

pub const CELL_ID: usize = 301;

/// The placeholder y.
const Y: u8 = 3;

/// Tables 6.3.2.4.1-1 and 6.4.1.3.1.1-1 for 4 to 14 symbols: without hopping, then each hop.
#[rustfmt::skip]
const FORMAT_1_SPREADING: [[[usize; 3]; 11]; 2] = [
    [[2,1,1], [2,1,1], [3,1,2], [3,1,2], [4,2,2], [4,2,2], [5,2,3], [5,2,3], [6,3,3], [6,3,3], [7,3,4]],
    [[2,1,1], [3,1,2], [3,2,1], [4,2,2], [4,2,2], [5,2,3], [5,3,2], [6,3,3], [6,3,3], [7,3,4], [7,4,3]],
];

/// Table 6.3.2.4.1-2.
const FORMAT_1_PHASES: [&[&str]; 7] = [
    &["0"],
    &["00", "01"],
    &["000", "012", "021"],
    &["0000", "0202", "0022", "0220"],
    &["00000", "01234", "02413", "03142", "04321"],
    &["000000", "012345", "024024", "030303", "042042", "054321"],
    &["0000000", "0123456", "0246135", "0362514", "0415263", "0531642", "0654321"],
];

/// Rows of TS 38.212 table 6.3.1.6-1: the symbols of the DM-RS, then of each set.
#[rustfmt::skip]
const SYMBOL_SETS: [&[&[usize]]; 6] = [
    &[&[1], &[0, 2], &[3]],
    &[&[1, 6], &[0, 2, 5, 7], &[3, 4, 8]],
    &[&[2, 7], &[1, 3, 6, 8], &[0, 4, 5, 9], &[10]],
    &[&[1, 4, 7, 11], &[0, 2, 3, 5, 6, 8, 10, 12], &[9]],
    &[&[3, 10], &[2, 4, 9, 11], &[1, 5, 8, 12], &[0, 6, 7, 13]],
    &[&[1, 5, 8, 12], &[0, 2, 4, 6, 7, 9, 11, 13], &[3, 10]],
];

/// One PUCCH in one slot.
pub struct Model {
    pub keys: toml::Table,
    pub slot: usize,
    pub symbols_per_slot: usize,
    pub interlaces: usize,
    pub bwp: Range<usize>,
    pub rb_set: Range<usize>,
}

/// Values by symbol and by subcarrier from point A.
pub type Elements = BTreeMap<(usize, usize), Complex64>;

fn gold(c_init: usize, len: usize) -> Vec<u8> {
    scramble(&vec![0; len], c_init as u64)
}

fn pi2_bpsk(bits: &[u8]) -> Vec<Complex64> {
    let level = |b: u8| (1.0 - 2.0 * f64::from(b)) / 2f64.sqrt();
    let symbol = |(i, &b)| Complex64::cis(PI / 2.0 * (i % 2) as f64) * Complex64::new(level(b), level(b));
    bits.iter().enumerate().map(symbol).collect()
}

fn dft(y: &[Complex64]) -> Vec<Complex64> {
    let len = y.len() as f64;
    let term = |m: usize, k: usize| y[m] * Complex64::cis(-TAU * (m * k) as f64 / len) / len.sqrt();
    (0..y.len()).map(|k| (0..y.len()).map(|m| term(m, k)).sum()).collect()
}

/// TS 38.212 5.3.3 and 5.4.3, for Q_m of 1 and 2.
fn encode(c: &[u8], e: usize, q_m: usize) -> Vec<u8> {
    let d = match (c, q_m) {
        (&[c0], 1) => vec![c0],
        (&[c0], _) => vec![c0, Y],
        (&[c0, c1], _) => vec![c0, c1, c0 ^ c1],
        _ => {
            let (uci, mut coded) = (c.iter().map(|&bit| bit == 1).collect(), Bits::new());
            UciCode::new(c.len(), e, q_m).unwrap().encode(&uci, &mut coded, &mut UciScratch::default());
            coded.iter().map(u8::from).collect()
        }
    };
    (0..e).map(|k| d[k % d.len()]).collect()
}

impl Model {
    fn number(&self, key: &str) -> Option<usize> {
        self.keys.get(key).map(|value| value.as_integer().unwrap() as usize)
    }

    fn or(&self, key: &str, default: usize) -> usize {
        self.number(key).unwrap_or(default)
    }

    fn bits(&self, key: &str) -> Option<Vec<u8>> {
        self.keys.get(key).map(|value| value.as_str().unwrap().bytes().map(|digit| digit - b'0').collect())
    }

    fn is(&self, key: &str, value: impl Into<toml::Value>) -> bool {
        self.keys.get(key) == Some(&value.into())
    }

    fn len(&self) -> usize {
        self.or("num_symbols", 0)
    }

    /// The symbol in the slot.
    fn symbol(&self, l: usize) -> usize {
        self.or("start_symbol", 0) + l
    }

    fn hop(&self, l: usize) -> usize {
        usize::from(self.number("second_hop_rb").is_some() && l >= self.len() / 2)
    }

    /// The blocks of symbol `l`, as (CRB, n_IRB).
    fn blocks(&self, l: usize) -> Vec<(usize, usize)> {
        let (big_m, start) = (self.interlaces, self.bwp.start);
        let crb = |m: usize, n: usize| {
            big_m * n + start + (m as isize - start as isize).rem_euclid(big_m as isize) as usize
        };
        let interlaces: Vec<usize> =
            ["interlace0", "interlace1"].iter().filter_map(|key| self.number(key)).collect();
        if interlaces.is_empty() {
            let first = start + self.or(["start_rb", "second_hop_rb"][self.hop(l)], 0);
            return (first..first + self.or("num_rb", 1)).map(|crb| (crb, 0)).collect();
        }
        let all = interlaces.iter().flat_map(|&m| (0..60).map(move |n| (crb(m, n), n)));
        let mut blocks: Vec<_> =
            all.filter(|(crb, _)| self.bwp.contains(crb) && self.rb_set.contains(crb)).collect();
        blocks.sort();
        if self.is("format", 3) {
            blocks.truncate(10 * interlaces.len());
        }
        blocks
    }

    fn subcarriers(&self, l: usize) -> Vec<usize> {
        self.blocks(l).iter().flat_map(|(crb, _)| 12 * crb..12 * crb + 12).collect()
    }

    fn put(&self, l: usize, values: impl IntoIterator<Item = Complex64>, a: &mut Elements) {
        a.extend(self.subcarriers(l).into_iter().map(|k| (self.symbol(l), k)).zip(values));
    }

    /// 6.3.2.2.
    fn sequence(&self, l: usize, m_0_and_m_cs: usize) -> Vec<Complex64> {
        let (n_id, at) = (self.or("hopping_id", CELL_ID), 2 * self.slot + self.hop(l));
        let byte = |c_init: usize, first: usize| -> usize {
            let c = gold(c_init, first + 8);
            (0..8).map(|m| usize::from(c[first + m]) << m).sum()
        };
        let f_gh = if self.is("group_hopping", "enable") { byte(n_id / 30, 8 * at) % 30 } else { 0 };
        let v = if self.is("group_hopping", "disable") {
            gold(32 * (n_id / 30) + n_id % 30, at + 1)[at]
        } else {
            0
        };
        let n_cs = byte(n_id, 8 * self.symbols_per_slot * self.slot + 8 * self.symbol(l));
        let r = |len: usize, m_int: usize| -> Vec<Complex64> {
            let (mut base, alpha) =
                (vec![Complex32::ZERO; len], TAU / 12.0 * ((m_0_and_m_cs + m_int + n_cs) % 12) as f64);
            low_papr((f_gh + n_id % 30) % 30, v.into(), 0.0, &mut base);
            let shifted = |(n, r): (usize, &Complex32)| {
                Complex64::cis(alpha * n as f64) * Complex64::new(r.re.into(), r.im.into())
            };
            base.iter().enumerate().map(shifted).collect()
        };
        if self.or("format", 0) < 2 && self.number("interlace0").is_some() {
            self.blocks(l).iter().flat_map(|(_, n_irb)| r(12, 5 * n_irb)).collect()
        } else {
            r(self.subcarriers(l).len(), 0)
        }
    }

    fn dmrs_seed(&self, l: usize) -> usize {
        let n_id = self.or("dmrs_scrambling_id0", CELL_ID);
        ((1 << 17) * (self.symbols_per_slot * self.slot + self.symbol(l) + 1) * (2 * n_id + 1) + 2 * n_id)
            % (1 << 31)
    }

    pub fn elements(&self) -> Elements {
        let mut a = Elements::new();
        match self.or("format", 0) {
            0 => self.format_0(&mut a),
            1 => self.format_1(&mut a),
            2 => self.format_2(&mut a),
            _ => self.formats_3_and_4(&mut a),
        }
        a
    }

    /// TS 38.213 tables 9.2.3-3, 9.2.3-4, 9.2.5-1 and 9.2.5-2.
    fn format_0(&self, a: &mut Elements) {
        let [negative, positive] = match self.bits("harq_ack").unwrap_or_default()[..] {
            [0] => [0, 3],
            [1] => [6, 9],
            [0, 0] => [0, 1],
            [0, 1] => [3, 4],
            [1, 1] => [6, 7],
            [1, 0] => [9, 10],
            _ => [0, 0],
        };
        let m_cs = if self.is("positive_sr", true) { positive } else { negative };
        (0..self.len())
            .for_each(|l| self.put(l, self.sequence(l, self.or("initial_cyclic_shift", 0) + m_cs), a));
    }

    fn format_1(&self, a: &mut Elements) {
        let b = self.bits("harq_ack").unwrap_or(vec![0]);
        let d = if b.len() == 1 { pi2_bpsk(&b)[0] } else { modulate(&b, Modulation::Qpsk)[0] };
        for (table, first, d) in [(0, 1, d), (1, 0, Complex64::ONE)] {
            let row = FORMAT_1_SPREADING[table][self.len() - 4];
            let lengths = if self.number("second_hop_rb").is_some() { &row[1..] } else { &row[..1] };
            let w = lengths.iter().flat_map(|&n| {
                let phases = FORMAT_1_PHASES[n - 1][self.or("occ_index", 0)].bytes();
                phases.map(move |phi| Complex64::cis(TAU * f64::from(phi - b'0') / n as f64))
            });
            for (l, w) in (first..).step_by(2).zip(w) {
                self.put(
                    l,
                    self.sequence(l, self.or("initial_cyclic_shift", 0)).iter().map(|r| w * d * r),
                    a,
                );
            }
        }
    }

    /// The coded bits of both parts, or the uncoded ones.
    fn coded(&self, e_tot: usize, q_m: usize) -> [Vec<u8>; 2] {
        let Some(first) = self.bits("uci") else {
            return [
                self.bits("payload_bits").unwrap().into_iter().cycle().take(e_tot).collect(),
                Vec::new(),
            ];
        };
        let csi = self.bits("csi2").map(|bits| [bits.clone(), vec![0; 3 - bits.len().min(3)]].concat());
        let Some(second) = csi.or(self.bits("low_priority_ack")) else {
            return [encode(&first, e_tot, q_m), Vec::new()];
        };
        let crc = [0, 6, 11][usize::from(first.len() >= 12) + usize::from(first.len() >= 20)];
        let symbols =
            (first.len() + crc) as f64 / self.keys["max_code_rate"].as_float().unwrap() / q_m as f64;
        let e = e_tot.min((symbols - 1e-9).ceil() as usize * q_m);
        [encode(&first, e, q_m), encode(&second, e_tot - e, q_m)]
    }

    fn scrambled(&self, b: &[u8]) -> Vec<u8> {
        let c = gold(self.or("rnti", 0) * (1 << 15) + self.or("data_scrambling_id", CELL_ID), b.len());
        let mut scrambled = Vec::new();
        for i in 0..b.len() {
            scrambled.push(if b[i] == Y { scrambled[i - 1] } else { (b[i] + c[i]) % 2 });
        }
        scrambled
    }

    fn format_2(&self, a: &mut Elements) {
        let n_sf = self.or("occ_length", 1);
        let table: &[&[f64]] = match n_sf {
            1 => &[&[1.0]],
            2 => &[&[1.0, 1.0], &[1.0, -1.0]],
            _ => &[&[1.0; 4], &[1.0, -1.0, 1.0, -1.0], &[1.0, 1.0, -1.0, -1.0], &[1.0, -1.0, -1.0, 1.0]],
        };
        let e_tot = 16 * self.len() * self.blocks(0).len() / n_sf;
        let (d, mut index) = (modulate(&self.scrambled(&self.coded(e_tot, 2).concat()), Modulation::Qpsk), 0);
        for l in 0..self.len() {
            let r = modulate(&gold(self.dmrs_seed(l), 8 * self.bwp.end), Modulation::Qpsk);
            for (crb, n_irb) in self.blocks(l) {
                let w = table[(self.or("occ_index", 0) + n_irb) % n_sf];
                for k in 12 * crb..12 * crb + 12 {
                    let (m, values) = if k % 3 == 1 { (k / 3, &r) } else { (index, &d) };
                    a.insert((self.symbol(l), k), w[m % n_sf] * values[m / n_sf]);
                    index += usize::from(k % 3 != 1);
                }
            }
        }
    }

    /// TS 38.212 6.3.1.6.
    fn multiplex([g1, g2]: [Vec<u8>; 2], sets: &[&[usize]], n_symbol: usize, q_m: usize) -> Vec<u8> {
        let room = |j: usize| sets[..j].concat().len() * n_symbol * q_m;
        let j = (1..).find(|&j| room(j) >= g1.len()).unwrap();
        let (rest, last) = ((g1.len() - room(j - 1)) / q_m, sets[j - 1]);
        let (n_bar, mut m) = (rest / last.len(), (rest % last.len()) as isize);
        let (mut g1, mut g2, mut g) = (g1.into_iter(), g2.into_iter(), Vec::new());
        for s in (0..14).filter(|s| sets.concat().contains(s)) {
            let first = if sets[..j - 1].concat().contains(&s) {
                n_symbol
            } else if last.contains(&s) {
                m -= 1;
                n_bar + usize::from(m >= 0)
            } else {
                0
            };
            g.extend(g1.by_ref().take(first * q_m).chain(g2.by_ref().take((n_symbol - first) * q_m)));
        }
        g
    }

    fn formats_3_and_4(&self, a: &mut Elements) {
        let is_row = |row: &&&[&[usize]]| {
            row.concat().len() == self.len() && (row[0].len() == 4) == self.is("additional_dmrs", true)
        };
        let (dmrs, sets) = SYMBOL_SETS.iter().find(is_row).unwrap().split_first().unwrap();
        let (m_sc, n_sf, n) = (self.subcarriers(0).len(), self.or("occ_length", 1), self.or("occ_index", 0));
        let q_m = if self.is("modulation", "pi/2-BPSK") { 1 } else { 2 };
        let e_tot = q_m * m_sc * sets.concat().len() / n_sf;
        let b = self.scrambled(&Self::multiplex(self.coded(e_tot, q_m), sets, m_sc / n_sf, q_m));
        let d = if q_m == 1 { pi2_bpsk(&b) } else { modulate(&b, Modulation::Qpsk) };
        let (one, j) = (Complex64::ONE, Complex64::I);
        let w = match n_sf {
            4 => [[one; 4], [one, -j, -one, j], [one, -one, one, -one], [one, j, -one, -j]][n].to_vec(),
            _ => [[one, one], [one, -one]][n].to_vec(),
        };
        for (index, l) in (0..self.len()).filter(|l| !dmrs.contains(l)).enumerate() {
            let y: Vec<_> =
                (0..m_sc).map(|k| w[k * n_sf / m_sc] * d[index * m_sc / n_sf + k % (m_sc / n_sf)]).collect();
            self.put(l, dft(&y), a);
        }
        for &l in *dmrs {
            let r = match (q_m == 1 && self.is("low_papr_dmrs", true), m_sc) {
                (false, _) => self.sequence(l, [0, 6, 3, 9][n]),
                // Row 1 of table 5.2.3.2-2, which is the cell's group.
                (true, 12) => dft(&pi2_bpsk(&[0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 1, 1])),
                (true, _) => dft(&pi2_bpsk(&gold(self.dmrs_seed(l), m_sc))),
            };
            self.put(l, r, a);
        }
    }
}
