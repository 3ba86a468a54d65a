//! The PUSCH as the clauses state it, element by element.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use nrwave_phy::Complex32;
use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pusch::PuschConfig;
use nrwave_phy::dsp::{Fft, FftScratch};
use nrwave_phy::reference::{DmrsType, MappingType};
use nrwave_phy::sequence::{low_papr, low_papr_type2};
use num_complex::Complex64;

use super::tables;
use crate::modulation::point;
use crate::sequence::gold;
use crate::support::{turn, widen};

/// TS 38.211 6.3.1.1, where 2 is the placeholder x and 3 is y.
pub fn scramble(tagged: &[u8], c: &Bits) -> Bits {
    let mut scrambled: Vec<bool> = Vec::new();
    for (i, &bit) in tagged.iter().enumerate() {
        scrambled.push(match bit {
            2 => true,
            3 => scrambled[i - 1],
            _ => (bit == 1) != c.get(i),
        });
    }
    scrambled.into_iter().collect()
}

fn pi2_bpsk(i: usize, bit: bool) -> Complex64 {
    turn((i % 2) as f64 / 4.0) * Complex64::new(1.0, 1.0) * if bit { -FRAC_1_SQRT_2 } else { FRAC_1_SQRT_2 }
}

fn dft(x: &[Complex64]) -> Vec<Complex64> {
    let turns: Vec<_> =
        (0..x.len()).map(|n| turn(-(n as f64) / x.len() as f64) / (x.len() as f64).sqrt()).collect();
    (0..x.len())
        .map(|k| x.iter().enumerate().map(|(i, value)| value * turns[i * k % x.len()]).sum())
        .collect()
}

/// One transmission. Subcarriers count from point A.
pub struct Model<'a> {
    pub config: &'a PuschConfig,
    pub slot: usize,
    pub symbols: Range<usize>,
    /// The common resource blocks of each hop.
    pub hops: Vec<Vec<usize>>,
    /// The symbols by which the second hop of MsgA is later (TS 38.213 8.1A).
    pub guard: usize,
}

/// The value of each layer on each (symbol, subcarrier).
pub type Elements = BTreeMap<(usize, usize), [Complex64; 8]>;

impl Model<'_> {
    fn hop_symbols(&self, hop: usize) -> Range<usize> {
        let middle = self.symbols.start + self.symbols.len() / 2;
        match (self.hops.len(), hop) {
            (1, _) => self.symbols.clone(),
            (_, 0) => self.symbols.start..middle,
            _ => middle + self.guard..self.symbols.end + self.guard,
        }
    }

    /// l-bar of 6.4.1.1.3 within the slot, or `None` where the tables have no entry.
    pub fn dmrs_positions(&self, hop: usize) -> Option<Vec<usize>> {
        let (dmrs, symbols) = (&self.config.dmrs, self.hop_symbols(hop));
        let is_b = self.config.mapping_type == MappingType::B;
        let (row, column) = if self.hops.len() == 2 {
            let kind = if is_b { 2 } else { dmrs.type_a_position - 2 };
            let row = tables::HOPPING[[0, 0, 0, 0, 1, 2, 2, 3][symbols.len()]];
            (row, 4 * kind + 2 * dmrs.additional_position.min(1) + hop)
        } else {
            let table = if dmrs.length == 1 { tables::SINGLE } else { tables::DOUBLE };
            (table[symbols.len().max(3) - 3], 4 * usize::from(is_b) + dmrs.additional_position)
        };
        let first = if is_b { 0 } else { dmrs.type_a_position };
        let position = |text: &str| if text == "f" { Some(first) } else { text.parse().ok() };
        row.split(' ').nth(column)?.split(',').map(|text| Some(symbols.start + position(text)?)).collect()
    }

    fn is_dmrs(&self, l: usize) -> bool {
        let mut positions = (0..self.hops.len()).flat_map(|hop| self.dmrs_positions(hop).unwrap());
        positions.any(|first| (first..first + self.config.dmrs.length).contains(&l))
    }

    /// The time indices of 6.4.1.2.2.
    fn ptrs_symbols(&self) -> Vec<usize> {
        let Some(ptrs) = &self.config.ptrs else { return Vec::new() };
        let (density, len) = (ptrs.pattern.time_density, self.symbols.len());
        if !self.config.transform_precoding && (len <= 2 && density >= 2 || len <= 4 && density == 4) {
            return Vec::new();
        }
        let (mut i, mut l_ref, mut set) = (0, 0, Vec::new());
        while l_ref + i * density < len {
            let from = if i == 0 { l_ref } else { l_ref + (i - 1) * density + 1 };
            match (from..=l_ref + i * density).find(|l| self.is_dmrs(self.symbols.start + l)) {
                Some(l) => (i, l_ref) = (1, l + self.config.dmrs.length - 1),
                None => {
                    set.push(self.symbols.start + l_ref + i * density);
                    i += 1;
                }
            }
        }
        set
    }

    /// The CDM group, Delta, w_f and w_t of `layer`.
    fn cover(&self, layer: usize) -> Vec<usize> {
        let (dmrs, port) = (&self.config.dmrs, self.config.dmrs.ports[layer] - 1000);
        let row =
            if dmrs.config_type == DmrsType::Type1 { tables::COVERS_1[port] } else { tables::COVERS_2[port] };
        row.bytes().map(|digit| usize::from(digit - b'0')).collect()
    }

    fn seed(&self, l: usize, id: u16, extra: usize) -> u32 {
        let id = usize::from(id);
        (((1 << 17) * (14 * self.slot + l + 1) * (2 * id + 1) + 2 * id + extra) % (1 << 31)) as u32
    }

    /// r(n) of 6.4.1.1.1.1.
    fn gold_sequence(&self, layer: usize, l: usize) -> Vec<Complex64> {
        let dmrs = &self.config.dmrs;
        let lambda = if dmrs.low_papr { self.cover(layer)[0] } else { 0 };
        let n_scid = if lambda == 1 { 1 - usize::from(dmrs.n_scid) } else { usize::from(dmrs.n_scid) };
        let seed = self.seed(l, dmrs.scrambling_ids[n_scid], (1 << 17) * (lambda / 2) + n_scid);
        gold(seed, 12 * 60).chunks(2).map(point).collect()
    }

    /// r(n) of 6.4.1.1.1.2. The base sequences of type 1, and the short ones of type 2, have their own tests.
    fn low_papr_sequence(&self, l: usize) -> Vec<Complex64> {
        let (config, len, n_scid) =
            (self.config, 6 * self.hops[0].len(), usize::from(self.config.dmrs.n_scid));
        let is_type2 = config.dmrs.low_papr && config.modulation.bits_per_symbol() == 1;
        let id = if is_type2 { config.dmrs.scrambling_ids[n_scid] } else { config.n_pusch_id };
        let n = 14 * self.slot + l;
        let c = gold(u32::from(id) / 30, 8 * n + 8);
        let f_gh = if config.group_hopping {
            (0..8).map(|m| usize::from(c[8 * n + m]) << m).sum::<usize>() % 30
        } else {
            0
        };
        let v = config.sequence_hopping && len >= 72 && gold(id.into(), n + 1)[n];
        let (u, mut r) = ((f_gh + usize::from(id)) % 30, vec![Complex32::ZERO; len]);
        match (is_type2, len) {
            (false, _) => low_papr(u, v.into(), 0.0, &mut r),
            (true, ..30) => low_papr_type2(u, 0, &mut r, &Fft::forward(len), &mut FftScratch::default()),
            (true, _) => {
                let bits = gold(self.seed(l, id, n_scid), len).into_iter().enumerate();
                return dft(&bits.map(|(i, bit)| pi2_bpsk(i, bit)).collect::<Vec<_>>());
            }
        }
        widen(&r)
    }

    /// k of 6.4.1.1.3, without Delta, for the index `m` in r, and its k'.
    fn dmrs_subcarrier(&self, m: usize) -> (usize, usize) {
        match (self.config.dmrs.config_type, self.config.dmrs.enhanced) {
            (DmrsType::Type1, false) => (4 * (m / 2) + 2 * (m % 2), m % 2),
            (DmrsType::Type2, false) => (6 * (m / 2) + m % 2, m % 2),
            (DmrsType::Type1, true) => (8 * (m / 4) + 2 * (m % 4), m % 4),
            (DmrsType::Type2, true) => (12 * (m / 4) + m % 4 + if m % 4 >= 2 { 4 } else { 0 }, m % 4),
            other => panic!("{other:?} is not in the clause"),
        }
    }

    fn dmrs(&self, hop: usize, elements: &mut Elements) {
        let (dmrs, blocks, precoded) = (&self.config.dmrs, &self.hops[hop], self.config.transform_precoding);
        let beta = 10f64.powf([0.0, 3.0, 4.77][dmrs.cdm_groups_without_data - 1] / 20.0);
        for first in self.dmrs_positions(hop).unwrap() {
            for (l, layer) in
                (first..first + dmrs.length).flat_map(|l| (0..dmrs.ports.len()).map(move |layer| (l, layer)))
            {
                let cover = self.cover(layer);
                let r = if precoded { self.low_papr_sequence(first) } else { self.gold_sequence(layer, l) };
                for (m, r) in r.into_iter().enumerate() {
                    let (start, k_prime) = self.dmrs_subcarrier(m);
                    let place = |k: usize| if precoded { 12 * blocks[k / 12] + k % 12 } else { k };
                    if blocks.contains(&(place(start) / 12)) {
                        let width = if dmrs.config_type == DmrsType::Type1 { 1 } else { 2 };
                        (0..dmrs.cdm_groups_without_data).for_each(|group| {
                            _ = elements.entry((l, place(start) + width * group)).or_default()
                        });
                        let w = turn((cover[2 + k_prime] + cover[6 + l - first]) as f64 / 4.0);
                        elements.get_mut(&(l, place(start) + cover[1])).unwrap()[layer] = beta * w * r;
                    }
                }
            }
        }
    }

    /// 6.4.1.2.2.1, with each port so far above the data.
    fn ptrs(&self, hop: usize, boosts_db: &[f64], elements: &mut Elements) {
        let Some(ptrs) = self.config.ptrs.as_ref().filter(|_| !self.config.transform_precoding) else {
            return;
        };
        let (dmrs, blocks, density) = (&self.config.dmrs, &self.hops[hop], ptrs.pattern.frequency_density);
        let modulus = if blocks.len() % density == 0 { density } else { blocks.len() % density };
        for (&layer, boost_db) in ptrs.layers.iter().zip(boosts_db) {
            let rows = tables::PTRS
                .map(|row| row.split(' ').map(|cell| cell.parse::<usize>().ok()).collect::<Vec<_>>());
            let row = rows.iter().find(|row| row[0] == Some(dmrs.ports[layer] - 1000)).unwrap();
            let k_ref = row
                [1 + 4 * usize::from(dmrs.config_type == DmrsType::Type2) + ptrs.pattern.element_offset]
                .unwrap();
            let (r, delta) =
                (self.gold_sequence(layer, self.dmrs_positions(hop).unwrap()[0]), self.cover(layer)[1]);
            for block in blocks.iter().skip(usize::from(self.config.rnti.0) % modulus).step_by(density) {
                let k = 12 * block + k_ref;
                let m = (0..r.len()).find(|&m| self.dmrs_subcarrier(m).0 + delta == k).unwrap();
                for l in self.ptrs_symbols().into_iter().filter(|l| self.hop_symbols(hop).contains(l)) {
                    elements.entry((l, k)).or_default()[layer] = r[m] * 10f64.powf(boost_db / 20.0);
                }
            }
        }
    }

    /// beta' r_m(m') by m, in symbol `l` (6.4.1.2.1.2, 6.4.1.2.2.2).
    fn ptrs_samples(&self, l: usize) -> BTreeMap<usize, Complex64> {
        let symbols = self.ptrs_symbols();
        let Some(ptrs) =
            self.config.ptrs.as_ref().filter(|_| self.config.transform_precoding && symbols.contains(&l))
        else {
            return BTreeMap::new();
        };
        let size = 12 * self.hops[0].len() as i64;
        let around = |centres: Vec<i64>, ks: Range<i64>| {
            centres.into_iter().flat_map(move |s| ks.clone().map(move |k| s + k))
        };
        let with_ends =
            |centres: Vec<i64>| (0..4).chain(around(centres, -2..2)).chain(size - 4..size).collect();
        let m: Vec<i64> = match (ptrs.groups, ptrs.samples_per_group) {
            (2, 2) => around([1, 3].map(|s| s * (size / 4) - 1).into(), 0..2).collect(),
            (2, 4) => with_ends(vec![]),
            (4, 2) => around([1, 3, 5, 7].map(|s| s * size / 8 - 1).into(), 0..2).collect(),
            (4, 4) => with_ends([1, 2].map(|s| s * size / 4 + size / 8).into()),
            _ => with_ends([1, 2, 3, 4, 5, 6].map(|s| s * size / 8 + size / 16).into()),
        };
        let w =
            [[1.0, 1.0, 1.0, 1.0], [1.0, -1.0, 1.0, -1.0], [1.0, 1.0, -1.0, -1.0], [1.0, -1.0, -1.0, 1.0]];
        let w = w[usize::from(self.config.rnti.0) % ptrs.samples_per_group];
        let beta = [1.0, 1.0, 3.0 / 5f64.sqrt(), 7.0 / 21f64.sqrt(), 15.0 / 85f64.sqrt()];
        let beta = beta[self.config.modulation.bits_per_symbol() / 2];
        let c = gold(self.seed(symbols[0], self.config.n_pusch_id, 0), m.len());
        let value =
            |index: usize, m: usize| (m, pi2_bpsk(m, c[index]) * w[index % ptrs.samples_per_group] * beta);
        m.into_iter().enumerate().map(|(index, m)| value(index, m as usize)).collect()
    }

    /// 6.3.1.1 to 6.3.1.3: x(i) one after the other, from the codewords one after the other.
    fn mapped(&self, bits: &[bool]) -> Vec<Complex64> {
        let config = self.config;
        let layers =
            [[1, 0], [2, 0], [3, 0], [4, 0], [2, 3], [3, 3], [3, 4], [4, 4]][config.dmrs.ports.len() - 1];
        let orders = [config.modulation, config.modulation2.unwrap_or(config.modulation)]
            .map(|own| own.bits_per_symbol());
        let count = bits.len() / (layers[0] * orders[0] + layers[1] * orders[1]);
        let codewords: [_; 2] = bits.split_at(count * layers[0] * orders[0]).into();
        let d = [0, 1].map(|q| {
            let (n_rnti, n_id) = (u32::from(config.rnti.0), u32::from(config.scrambling_id));
            let c_init = match config.preamble_index {
                Some(n_rapid) => n_rnti * 65536 + n_rapid as u32 * 1024 + n_id,
                None => n_rnti * 32768 + q as u32 * 16384 + n_id,
            };
            let c = gold(c_init, codewords[q].len());
            let scrambled: Vec<bool> = codewords[q].iter().zip(c).map(|(&b, c)| b != c).collect();
            let symbol = |(i, b): (usize, &[bool])| if orders[q] == 1 { pi2_bpsk(i, b[0]) } else { point(b) };
            Vec::from_iter(scrambled.chunks(orders[q]).enumerate().map(symbol))
        });
        (0..count).flat_map(|i| [0, 1].map(|q| &d[q][layers[q] * i..][..layers[q]]).concat()).collect()
    }

    /// The layers at 0 dB that carry the codewords in `bits`, which must be as long as they need.
    pub fn layers(&self, bits: &[bool], ptrs_boosts_db: &[f64]) -> Elements {
        let (config, mut d) = (self.config, self.mapped(bits).into_iter());
        let mut elements = Elements::new();
        for (hop, blocks) in self.hops.iter().enumerate() {
            self.dmrs(hop, &mut elements);
            self.ptrs(hop, ptrs_boosts_db, &mut elements);
            for l in self.hop_symbols(hop) {
                let all = blocks.iter().flat_map(|block| 12 * block..12 * block + 12);
                let free: Vec<usize> = all.filter(|&k| !elements.contains_key(&(l, k))).collect();
                let ptrs = self.ptrs_samples(l);
                let next =
                    |m: usize| ptrs.get(&m).copied().or_else(|| d.next()).expect("the codeword is too short");
                let x: Vec<_> = (0..free.len() * config.dmrs.ports.len()).map(next).collect();
                let y = if config.transform_precoding { dft(&x) } else { x };
                for (k, values) in free.into_iter().zip(y.chunks(config.dmrs.ports.len())) {
                    elements.entry((l, k)).or_default()[..values.len()].copy_from_slice(values);
                }
            }
        }
        assert!(d.next().is_none(), "the codeword is too long");
        elements
    }
}

/// The inputs of TS 38.212 6.2.7.
pub struct Multiplexing {
    /// For each symbol of each hop, whether it has a DM-RS, and its elements for data.
    pub hops: Vec<Vec<(bool, usize)>>,
    /// N_L Q_m.
    pub unit: usize,
    pub ack_size: usize,
    /// G_rvd^ACK.
    pub reserved: usize,
    /// HARQ-ACK, CSI part 1, CSI part 2 and the UL-SCH.
    pub coded: [Vec<u8>; 4],
}

impl Multiplexing {
    /// G(1) of HARQ-ACK, the CSI parts and the reserved bits.
    fn first_hop(&self) -> [usize; 4] {
        let [ack, csi1, csi2, sch] = self.coded.each_ref().map(Vec::len);
        if self.hops.len() == 1 {
            return [ack, csi1, csi2, self.reserved];
        }
        let half = |g: usize| self.unit * (g / (2 * self.unit));
        let bits = |symbols: &[(bool, usize)]| {
            symbols.iter().filter(|l| !l.0).map(|l| l.1 * self.unit).sum::<usize>()
        };
        let (m1, m3) =
            (bits(&self.hops[0]), bits(&self.hops[0][self.hops[0].iter().position(|l| l.0).unwrap()..]));
        let (ack1, rvd1) = (half(ack).min(m3), half(self.reserved));
        match (sch, csi2, self.ack_size) {
            (1.., ..) => [half(ack), half(csi1), half(csi2), rvd1],
            (_, 0, _) => [ack1, m1 - ack1, 0, rvd1],
            (.., 3..) => [ack1, half(csi1).min(m1 - ack1), m1 - ack1 - half(csi1).min(m1 - ack1), rvd1],
            _ => [ack1, half(csi1).min(m1 - rvd1), m1 - half(csi1).min(m1 - rvd1), rvd1],
        }
    }

    /// The elements (l, k) that `total` bits take, `first` of them in the first hop, from the `sets` of each symbol.
    fn select(
        &self,
        first: usize,
        total: usize,
        after_dmrs: bool,
        sets: &[Vec<usize>],
    ) -> Vec<(usize, usize)> {
        let mut chosen = Vec::new();
        for (hop, (symbols, g)) in self.hops.iter().zip([first, total - first]).enumerate() {
            let skipped = if after_dmrs { symbols.iter().position(|l| l.0).unwrap() } else { 0 };
            let (mut l, mut count) = (hop * self.hops[0].len() + skipped, 0);
            while count < g {
                let room = sets[l].len() * self.unit;
                let (d, elements) = if g - count >= room {
                    (1, sets[l].len())
                } else {
                    (room / (g - count), (g - count).div_ceil(self.unit))
                };
                chosen.extend((0..elements).map(|j| (l, sets[l][j * d])));
                (count, l) = (count + elements * self.unit, l + 1);
            }
        }
        chosen
    }

    pub fn run(&self) -> Vec<u8> {
        let symbols = self.hops.concat();
        let mut g: Vec<Vec<Option<&[u8]>>> = symbols.iter().map(|l| vec![None; l.1]).collect();
        let sets = |keep: &dyn Fn(usize, usize) -> bool| -> Vec<Vec<usize>> {
            (0..symbols.len())
                .map(|l| (0..symbols[l].1).filter(|&k| !symbols[l].0 && keep(l, k)).collect())
                .collect()
        };
        let firsts = self.first_hop();
        let reserved = self.select(firsts[3], self.reserved, true, &sets(&|_, _| true));
        for part in if self.ack_size > 2 { [0, 1, 2, 3] } else { [1, 2, 3, 0] } {
            let select = |keep: &dyn Fn(usize, usize) -> bool| {
                self.select(firsts[part], self.coded[part].len(), part == 0, &sets(keep))
            };
            let places = match part {
                0 if self.ack_size <= 2 => select(&|l, k| reserved.contains(&(l, k))),
                1 => select(&|l, k| g[l][k].is_none() && !reserved.contains(&(l, k))),
                3 if self.coded[3].is_empty() => Vec::new(),
                3 => (0..g.len())
                    .flat_map(|l| (0..g[l].len()).map(move |k| (l, k)))
                    .filter(|&(l, k)| g[l][k].is_none())
                    .collect(),
                _ => select(&|l, k| g[l][k].is_none()),
            };
            assert_eq!(places.len() * self.unit, self.coded[part].len(), "part {part}");
            places
                .into_iter()
                .zip(self.coded[part].chunks(self.unit))
                .for_each(|((l, k), bits)| g[l][k] = Some(bits));
        }
        g.into_iter().flatten().flat_map(Option::unwrap).copied().collect()
    }
}
