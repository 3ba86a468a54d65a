//! SS/PBCH blocks, a PDCCH and a CSI-RS, each through a precoder: TS 38.211 7.3.2, 7.3.3, 7.4.1.3 to 7.4.1.5, 7.4.2 and
//! 7.4.3. The standard leaves the precoders open. Slots are those of the first frame.

use std::ops::Range;

use num_complex::Complex64;

use super::sequences::{Modulation, dmrs_sequence, gold, modulate, scramble};
use super::{Ports, SUBCARRIERS_PER_RB, SYMBOLS_PER_SLOT};

/// A row for each antenna port, with a weight for each of the signal's ports, and the signal's level.
pub struct Beam {
    pub w: Vec<Vec<Complex64>>,
    pub power_db: f64,
}

/// 1 - 2 x(n), where x(i + 7) = x(i + `tap`) + x(i) and x starts with `first`.
fn m_sequence(first: [u8; 7], tap: usize) -> impl Fn(usize) -> f64 {
    let mut x = first.to_vec();
    (0..120).for_each(|i| x.push((x[i + tap] + x[i]) % 2));
    move |n| 1.0 - 2.0 * f64::from(x[n % 127])
}

impl Beam {
    fn add(&self, values: &[Complex64], k: usize, l: usize, ports: &mut Ports) {
        let beta = 10f64.powf(self.power_db / 20.0);
        ports.add(&self.w, &Vec::from_iter(values.iter().map(|value| beta * value)), k, l);
    }

    /// The block of one of four candidates of case C in the first half frame, from subcarrier `k_0` on. `b` is its BCH.
    pub fn add_block(&self, cell_id: usize, candidate: usize, k_0: usize, b: &[u8], ports: &mut Ports) {
        let (n_id_1, n_id_2) = (cell_id / 3, cell_id % 3);
        let x = m_sequence([0, 1, 1, 0, 1, 1, 1], 4);
        let [x_0, x_1] = [4, 1].map(|tap| m_sequence([1, 0, 0, 0, 0, 0, 0], tap));
        let (m_0, m_1) = (15 * (n_id_1 / 112) + 5 * n_id_2, n_id_1 % 112);

        let c = gold(cell_id as u64, (candidate + 1) * b.len());
        let scrambled = Vec::from_iter((0..b.len()).map(|i| (b[i] + c[i + candidate * b.len()]) % 2));
        let mut d = modulate(&scrambled, Modulation::Qpsk).into_iter();
        let c_init =
            (1 << 11) * (candidate + 1) * (cell_id / 4 + 1) + (1 << 6) * (candidate + 1) + cell_id % 4;
        let mut r = modulate(&gold(c_init as u64, 2 * 144), Modulation::Qpsk).into_iter();

        // TS 38.213 4.1, and table 7.4.3.1-1.
        let l_0 = [2, 8][candidate % 2] + 14 * (candidate / 2);
        for (l, k) in (0..4).flat_map(|l| (0..240).map(move |k| (l, k))) {
            let value = match (l, k) {
                (0, 56..=182) => x(k - 56 + 43 * n_id_2).into(),
                (2, 56..=182) => (x_0(k - 56 + m_0) * x_1(k - 56 + m_1)).into(),
                (0, _) | (2, 48..=191) => Complex64::ZERO,
                _ if k % 4 == cell_id % 4 => r.next().unwrap(),
                _ => d.next().unwrap(),
            };
            self.add(&[value], k_0 + k, l_0 + l, ports);
        }
        assert!(d.next().is_none() && r.next().is_none());
    }

    /// The `cces` of a CORESET on two symbols from CRB 0 on, without interleaving or an identity. `bits` repeat.
    pub fn add_pdcch(&self, cell_id: usize, slot: usize, cces: Range<usize>, bits: &[u8], ports: &mut Ports) {
        // REGs count in time first.
        let regs = Vec::from_iter((6 * cces.start..6 * cces.end).map(|reg| (reg / 2, reg % 2)));
        let b = Vec::from_iter(bits.iter().copied().cycle().take(regs.len() * 9 * 2));
        let mut d = modulate(&scramble(&b, cell_id as u64), Modulation::Qpsk).into_iter();
        for l in 0..2 {
            let r = dmrs_sequence(cell_id as u32, slot, l, 9 * cces.end);
            for &(n, _) in regs.iter().filter(|reg| reg.1 == l) {
                for k in 0..SUBCARRIERS_PER_RB {
                    let value = if k % 4 == 1 { r[3 * n + k / 4] } else { d.next().unwrap() };
                    self.add(&[value], n * SUBCARRIERS_PER_RB + k, SYMBOLS_PER_SLOT * slot + l, ports);
                }
            }
        }
    }

    /// Row 4 of table 7.4.1.5.3-1 from (`k_0`, `l`), on so many `blocks`: four ports in two groups of fd-CDM2, at a density of 1.
    pub fn add_csi_rs(
        &self,
        n_id: usize,
        slot: usize,
        [k_0, l]: [usize; 2],
        blocks: usize,
        ports: &mut Ports,
    ) {
        let symbol = SYMBOLS_PER_SLOT * slot + l;
        let c_init = ((1 << 10) * (symbol + 1) * (2 * n_id + 1) + n_id) % (1 << 31);
        let r = modulate(&gold(c_init as u64, 4 * blocks), Modulation::Qpsk);
        for (n, (j, k_bar)) in (0..blocks).flat_map(|n| [(n, (0, k_0)), (n, (1, k_0 + 2))]) {
            for k_prime in 0..2 {
                let mut a = [Complex64::ZERO; 4];
                for (s, w_f) in [[1.0, 1.0], [1.0, -1.0]].into_iter().enumerate() {
                    a[s + 2 * j] = w_f[k_prime] * r[2 * n + k_prime + k_bar / SUBCARRIERS_PER_RB];
                }
                self.add(&a, n * SUBCARRIERS_PER_RB + k_bar + k_prime, symbol, ports);
            }
        }
    }
}
