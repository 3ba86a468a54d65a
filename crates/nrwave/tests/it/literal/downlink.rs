//! The identities, block mappings and grid of any PDSCH: TS 38.211 7.3.1, 7.3.2.3 and 7.4.1.1.

use std::ops::Range;

use num_complex::Complex64;

use super::SlotGrid;
use super::sequences::{Modulation, gold, modulate, scramble};

const UNICAST: [&str; 3] = ["C-RNTI", "MCS-C-RNTI", "CS-RNTI"];
pub const MBS: [&str; 4] = ["G-RNTI", "G-CS-RNTI", "MCCH-RNTI", "multicast-MCCH-RNTI"];

/// The scheduling DCI, spelt as in a scenario.
#[derive(Clone, Copy, Debug)]
pub struct Dci {
    pub format: &'static str,
    pub rnti: &'static str,
    pub space: &'static str,
}

/// The higher-layer parameters.
#[derive(Clone, Copy, Default)]
pub struct Configured {
    pub data: [Option<u64>; 2],
    pub dmrs: [Option<u64>; 2],
    pub mbs_data: Option<u64>,
    pub mbs_dmrs: [Option<u64>; 2],
    /// The scheduling CORESET's pool, if there are two.
    pub pool: Option<usize>,
}

impl Dci {
    pub fn is_1_0_in_common_space(self) -> bool {
        self.format == "1_0" && self.space != "ue"
    }

    /// n_ID of 7.3.1.1, unless it is the cell ID.
    pub fn n_id(self, ids: &Configured) -> Option<u64> {
        let dedicated = UNICAST.contains(&self.rnti) && !self.is_1_0_in_common_space();
        match ids.pool {
            Some(pool) if dedicated && ids.data.iter().all(Option::is_some) => ids.data[pool],
            _ if dedicated => ids.data[0],
            _ if MBS.contains(&self.rnti) && self.space == "mbs" => ids.mbs_data,
            _ => None,
        }
    }

    /// N_ID^0 and N_ID^1 of 7.4.1.1.1, unless they are the cell ID.
    pub fn dmrs_ids(self, ids: &Configured) -> [Option<u64>; 2] {
        match self.format {
            "1_1" | "1_2" | "1_3" if UNICAST.contains(&self.rnti) => ids.dmrs,
            "1_0" if UNICAST.contains(&self.rnti) => [ids.dmrs[0], None],
            "4_2" if MBS[..2].contains(&self.rnti) => ids.mbs_dmrs,
            _ if MBS.contains(&self.rnti) => [ids.mbs_dmrs[0], None],
            _ => [None, None],
        }
    }

    /// n_SCID of 7.4.1.1.1.
    pub fn n_scid(self, field: u64) -> u64 {
        if ["1_1", "1_2", "1_3", "4_2"].contains(&self.format) { field } else { 0 }
    }
}

/// (n_ID, n_RNTI) of 7.3.2.3.
pub fn pdcch_ids(dci: Dci, rnti: u64, configured: Option<u64>, in_mbs: bool, cell_id: u64) -> (u64, u64) {
    match configured {
        Some(id) if dci.space == "ue" => (id, rnti),
        Some(id) if MBS.contains(&dci.rnti) && in_mbs => (id, 0),
        _ => (cell_id, 0),
    }
}

/// The physical block of each of `size` interleaved virtual ones, 7.3.1.6. `start` sizes the outer bundles.
pub fn interleaved(start: usize, size: usize, l: usize) -> Vec<usize> {
    let n_bundle = (size + start % l).div_ceil(l);
    let mut sizes = vec![l; n_bundle];
    sizes[0] = l - start % l;
    if !(start + size).is_multiple_of(l) {
        sizes[n_bundle - 1] = (start + size) % l;
    }
    let (big_r, big_c) = (2, n_bundle / 2);
    let mut f = vec![n_bundle - 1; n_bundle];
    for r in 0..big_r {
        for c in (0..big_c).filter(|c| c * big_r + r <= n_bundle - 2) {
            f[c * big_r + r] = r * big_c + c;
        }
    }
    let blocks = |bundle: usize| sizes[..bundle].iter().sum::<usize>()..sizes[..=bundle].iter().sum();
    f.into_iter().flat_map(blocks).collect()
}

/// One slot of a PDSCH with a single-symbol DM-RS of type 2 at 0 dB, on ports 1000 upward, and no data beside it.
#[derive(Clone)]
pub struct Pdsch {
    pub carrier: Range<usize>,
    pub symbols_per_slot: usize,
    pub slot: usize,
    pub rnti: u64,
    pub n_id: u64,
    pub dmrs_ids: [u64; 2],
    pub n_scid: u64,
    pub dmrs_downlink: bool,
    pub reference_crb: usize,
    /// The CRB of each virtual block.
    pub blocks: Vec<usize>,
    pub symbols: Range<usize>,
    pub dmrs_symbols: Vec<usize>,
    pub layers: usize,
    pub modulation: [Modulation; 2],
}

impl Pdsch {
    /// `taken(l, k)` marks the elements that are not available, with k from point A. `bits(q, count)` gives a codeword.
    pub fn grid(
        &self,
        taken: &dyn Fn(usize, usize) -> bool,
        bits: &dyn Fn(usize, usize) -> Vec<u8>,
    ) -> SlotGrid {
        let symbol = vec![Complex64::ZERO; 12 * self.carrier.len()];
        let (mut grid, k_0) =
            (vec![vec![symbol; self.symbols_per_slot]; self.layers], 12 * self.carrier.start);
        let subcarriers = || self.blocks.iter().flat_map(|crb| 12 * crb..12 * crb + 12);
        let data_symbols = self.symbols.clone().filter(|l| !self.dmrs_symbols.contains(l));
        let elements: Vec<_> = data_symbols
            .flat_map(|l| subcarriers().map(move |k| (l, k)))
            .filter(|&(l, k)| !taken(l, k))
            .collect();

        // Table 7.3.1.3-1.
        let split = if self.layers > 4 { self.layers / 2 } else { self.layers };
        for (q, layers) in
            [0..split, split..self.layers].into_iter().enumerate().filter(|(_, v)| !v.is_empty())
        {
            let b = bits(q, elements.len() * layers.len() * self.modulation[q] as usize);
            let d = modulate(
                &scramble(&b, (self.rnti << 15) + ((q as u64) << 14) + self.n_id),
                self.modulation[q],
            );
            for (i, &(l, k)) in elements.iter().enumerate() {
                for (v, layer) in layers.clone().enumerate() {
                    grid[layer][l][k - k_0] = d[layers.len() * i + v];
                }
            }
        }

        for (p, port) in grid.iter_mut().enumerate() {
            let lambda = p / 2;
            for &l in &self.dmrs_symbols {
                let r = self.dmrs(l, lambda);
                for k in subcarriers().filter(|&k| k % 6 / 2 == lambda && !taken(l, k)) {
                    let (n, k_prime) = ((k - 12 * self.reference_crb) / 6, k % 2);
                    port[l][k - k_0] =
                        r[2 * n + k_prime] * if p % 2 == 1 && k_prime == 1 { -1.0 } else { 1.0 };
                }
            }
        }
        grid
    }

    /// r(n) of 7.4.1.1.1.
    fn dmrs(&self, l: usize, lambda: usize) -> Vec<Complex64> {
        let (n_scid, lambda) = match (self.dmrs_downlink, lambda as u64) {
            (true, 1) => (1 - self.n_scid, 1),
            (true, lambda) => (self.n_scid, lambda),
            (false, _) => (self.n_scid, 0),
        };
        let (n_id, symbol) =
            (self.dmrs_ids[n_scid as usize], (self.symbols_per_slot * self.slot + l + 1) as u64);
        let c_init = (1 << 17) * symbol * (2 * n_id + 1) + (1 << 17) * (lambda / 2) + 2 * n_id + n_scid;
        modulate(&gold(c_init % (1 << 31), 8 * self.carrier.end), Modulation::Qpsk)
    }
}
