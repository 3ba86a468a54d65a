//! One user's PDSCH with its DM-RS and PT-RS: TS 38.141-1 and -2, table 4.9.2.2-3 and 4.9.2.3.2.
//! Other clauses are those of TS 38.211.

use super::payload::{Channel, Payload};
use super::sequences::{Modulation, dmrs_sequence, modulate, scramble};
use super::{SUBCARRIERS_PER_RB, SYMBOLS_PER_SLOT, SlotGrid};

/// dmrs-TypeA-Position.
const L_0: usize = 2;
const L_PTRS: usize = 4;
const K_PTRS: usize = 2;
/// Table 7.4.1.2.2-1: port 1000, type 1, offset00.
const K_RE_REF: usize = 0;
/// w_f(k') of ports 1000 and 1001, table 7.4.1.1.2-1. Both have delta = 0 and w_t(0) = 1.
const W_F: [[f64; 2]; 2] = [[1.0, 1.0], [1.0, -1.0]];

pub struct User {
    pub rnti: usize,
    /// In increasing order.
    pub prbs: Vec<usize>,
    pub start_symbol: usize,
    pub modulation: Modulation,
    /// Applies to the data and the reference signals alike.
    pub boost_db: f64,
}

/// What the users of one slot share.
pub struct Slot {
    pub fr2: bool,
    pub cell_id: u32,
    pub number_in_frame: usize,
    /// Every PDSCH ends with the last of these, so this is l_d too.
    pub downlink_symbols: usize,
}

/// Table 7.4.1.1.2-3, type A: dmrs-AdditionalPosition is pos1 in FR1 and pos0 in FR2.
pub fn dmrs_symbols(slot: &Slot) -> Vec<usize> {
    match (slot.fr2, slot.downlink_symbols) {
        (true, 3..=14) | (false, 3..=7) => vec![L_0],
        (false, 8..=9) => vec![L_0, 7],
        (false, 10..=12) => vec![L_0, 9],
        (false, 13..=14) => vec![L_0, 11],
        (_, l_d) => panic!("no DM-RS positions for l_d = {l_d}"),
    }
}

/// The steps of 7.4.1.2.2, which count from the allocation's start. The result counts from the slot's.
pub fn ptrs_symbols(user: &User, slot: &Slot) -> Vec<usize> {
    let duration = slot.downlink_symbols - user.start_symbol;
    // TS 38.214 5.1.6.3 for L = 4.
    if duration == 2 || duration == 4 {
        return Vec::new();
    }
    let dmrs = dmrs_symbols(slot);
    let mut symbols = Vec::new();
    let (mut i, mut l_ref) = (0, 0);
    while l_ref + i * L_PTRS < duration {
        let first = if i == 0 { l_ref } else { l_ref + (i - 1) * L_PTRS + 1 };
        if let Some(l) = (first..=l_ref + i * L_PTRS).find(|l| dmrs.contains(&(user.start_symbol + l))) {
            (i, l_ref) = (1, l);
        } else {
            symbols.push(user.start_symbol + l_ref + i * L_PTRS);
            i += 1;
        }
    }
    symbols
}

/// 7.4.1.2.2, as indices into the user's own subcarriers.
pub fn ptrs_subcarriers(user: &User) -> Vec<usize> {
    let n_rb = user.prbs.len();
    let k_rb_ref = match n_rb % K_PTRS {
        0 => user.rnti % K_PTRS,
        remainder => user.rnti % remainder,
    };
    (0..)
        .map(|i| K_RE_REF + (i * K_PTRS + k_rb_ref) * SUBCARRIERS_PER_RB)
        .take_while(|&k| k < n_rb * SUBCARRIERS_PER_RB)
        .collect()
}

/// Writes one layer to each port of the grid.
pub fn map(grid: &mut SlotGrid, user: &User, slot: &Slot, payload: &mut Payload) {
    let layers = grid.len();
    let width = grid[0][0].len();
    let beta = 10f64.powf(user.boost_db / 20.0);
    let subcarriers: Vec<usize> =
        user.prbs.iter().flat_map(|prb| prb * SUBCARRIERS_PER_RB..(prb + 1) * SUBCARRIERS_PER_RB).collect();
    // Elements that hold a reference signal on any port, and so data on none.
    let mut reserved = vec![vec![false; width]; SYMBOLS_PER_SLOT];

    // 7.4.1.1.2, configuration type 1, with k counted from the carrier's lowest subcarrier.
    for l in dmrs_symbols(slot) {
        let r = dmrs_sequence(slot.cell_id, slot.number_in_frame, l, width / 2);
        for n in 0..width / 4 {
            for k_prime in 0..2 {
                let k = 4 * n + 2 * k_prime;
                if user.prbs.contains(&(k / SUBCARRIERS_PER_RB)) {
                    for (port, w_f) in grid.iter_mut().zip(W_F) {
                        port[l][k] = beta * w_f[k_prime] * r[2 * n + k_prime];
                    }
                    reserved[l][k] = true;
                }
            }
        }
    }

    // 7.4.1.2.1: k = 4n + 2k' has r(2n + k'). The PT-RS goes with the lowest DM-RS port (TS 38.214 5.1.6.3).
    if slot.fr2 {
        let r = dmrs_sequence(slot.cell_id, slot.number_in_frame, L_0, width / 2);
        for l in ptrs_symbols(user, slot) {
            for k in ptrs_subcarriers(user).into_iter().map(|k| subcarriers[k]) {
                grid[0][l][k] = beta * r[k / 2];
                reserved[l][k] = true;
            }
        }
    }

    // 7.3.1.5: first k, then l.
    let elements: Vec<(usize, usize)> = (user.start_symbol..slot.downlink_symbols)
        .flat_map(|l| subcarriers.iter().map(move |&k| (k, l)))
        .filter(|&(k, l)| !reserved[l][k])
        .collect();

    let special_slot = slot.downlink_symbols < SYMBOLS_PER_SLOT;
    let channel = Channel::Pdsch { rnti: user.rnti, special_slot, first_prb: user.prbs[0] };
    let b = payload.take(channel, elements.len() * layers * user.modulation as usize);
    // 7.3.1.1 with q = 0, and 7.3.1.2.
    let c_init = user.rnti as u64 * (1 << 15) + u64::from(slot.cell_id);
    let d = modulate(&scramble(&b, c_init), user.modulation);
    // 7.3.1.3 and 7.3.1.4.
    for (layer, port) in grid.iter_mut().enumerate() {
        for (i, &(k, l)) in elements.iter().enumerate() {
            port[l][k] = beta * d[layers * i + layer];
        }
    }
}
