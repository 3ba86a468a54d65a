//! Several users on the same elements, on either link: TS 38.211 6.3.1, 6.4.1.1, 7.3.1 and 7.4.1.1.
//!
//! Each has a whole slot of mapping type A, and a single-symbol DM-RS of type 1 at pos1 with two CDM groups without data.

use std::ops::Range;

use num_complex::Complex64;

use super::sequences::{Modulation, gold, modulate, scramble};
use super::{Ports, SYMBOLS_PER_SLOT};

/// Tables 6.4.1.1.3-3 and 7.4.1.1.2-3.
const DMRS_SYMBOLS: [usize; 2] = [2, 11];
/// TS 38.214 tables 4.1-1 and 6.2.2-1.
const DMRS_BOOST_DB: f64 = 3.0;

pub struct User {
    pub rnti: u64,
    pub crbs: Range<usize>,
    pub modulation: Modulation,
    /// The DM-RS port of each layer, counted from 0.
    pub dmrs_ports: &'static [usize],
    pub n_scid: u64,
    /// A row for each antenna port, with a weight for each layer.
    pub w: Vec<Vec<Complex64>>,
    pub power_db: f64,
    /// Its codeword repeats these.
    pub bits: &'static [u8],
}

/// Delta and w_f of a port: table 6.4.1.1.3-1 on the uplink, and table 7.4.1.1.2-1 on the downlink.
fn dmrs_parameters(port: usize, is_uplink: bool) -> (usize, [Complex64; 4]) {
    let (one, j) = (Complex64::ONE, Complex64::I);
    let w_f = match (port, is_uplink) {
        (0 | 2, _) => [one, one, one, one],
        (1 | 3, _) => [one, -one, one, -one],
        (8 | 10, true) => [one, j, -one, -j],
        (9 | 11, true) => [one, -j, -one, j],
        (8 | 10, false) => [one, one, -one, -one],
        (9 | 11, false) => [one, -one, -one, one],
        _ => panic!("port {port} needs double symbols"),
    };
    (usize::from([2, 3, 10, 11].contains(&port)), w_f)
}

impl User {
    /// Adds what it sends in `slot` of the first frame. Without configured identities, all are `cell_id`.
    pub fn add(&self, is_uplink: bool, cell_id: u64, slot: usize, ports: &mut Ports) {
        let (layers, beta) = (self.dmrs_ports.len(), 10f64.powf(self.power_db / 20.0));
        let subcarriers = 12 * self.crbs.start..12 * self.crbs.end;
        let first = SYMBOLS_PER_SLOT * slot;

        let data_symbols = (0..SYMBOLS_PER_SLOT).filter(|l| !DMRS_SYMBOLS.contains(l));
        let elements = Vec::from_iter(data_symbols.flat_map(|l| subcarriers.clone().map(move |k| (k, l))));
        let count = elements.len() * layers * self.modulation as usize;
        let b = Vec::from_iter(self.bits.iter().copied().cycle().take(count));
        let d = modulate(&scramble(&b, self.rnti * (1 << 15) + cell_id), self.modulation);
        for (i, &(k, l)) in elements.iter().enumerate() {
            let x = Vec::from_iter((0..layers).map(|layer| beta * d[layers * i + layer]));
            ports.add(&self.w, &x, k, first + l);
        }

        let beta = beta * 10f64.powf(DMRS_BOOST_DB / 20.0);
        for l in DMRS_SYMBOLS {
            let c_init = (1 << 17) * (first + l + 1) as u64 * (2 * cell_id + 1) + 2 * cell_id + self.n_scid;
            let r = modulate(&gold(c_init % (1 << 31), 2 * subcarriers.end), Modulation::Qpsk);
            // With the ports below 8, the formula of the enhanced type is that of the plain one.
            for (layer, &port) in self.dmrs_ports.iter().enumerate() {
                let (delta, w_f) = dmrs_parameters(port, is_uplink);
                for (n, k_prime) in (0..subcarriers.end / 8 + 1).flat_map(|n| (0..4).map(move |k| (n, k))) {
                    let k = 8 * n + 2 * k_prime + delta;
                    if subcarriers.contains(&k) {
                        let mut a = vec![Complex64::ZERO; layers];
                        a[layer] = beta * w_f[k_prime] * r[4 * n + k_prime];
                        ports.add(&self.w, &a, k, first + l);
                    }
                }
            }
        }
    }
}
