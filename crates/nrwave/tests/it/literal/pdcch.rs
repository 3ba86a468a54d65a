//! The test models' PDCCH and its DM-RS: TS 38.141-1 and -2, table 4.9.2.2-2 and 4.9.2.3.1.
//! Other clauses are those of TS 38.211.

use super::payload::{Channel, Payload};
use super::sequences::{Modulation, dmrs_sequence, modulate, scramble};
use super::{SUBCARRIERS_PER_RB, SlotGrid};

/// Not interleaved, CCE 0 is REGs 0 to 5, which are numbered time first: 2 symbols of 3 blocks (7.3.2.2).
const SYMBOLS: usize = 2;
const BLOCKS: usize = 3;

/// Writes both to the first port.
pub fn map(grid: &mut SlotGrid, cell_id: u32, slot_in_frame: usize, payload: &mut Payload) {
    // 7.4.1.3.2.
    let mut dmrs_elements = Vec::new();
    for (l, symbol) in grid[0].iter_mut().enumerate().take(SYMBOLS) {
        let r = dmrs_sequence(cell_id, slot_in_frame, l, 3 * BLOCKS);
        for n in 0..BLOCKS {
            for k_prime in 0..3 {
                let k = n * SUBCARRIERS_PER_RB + 4 * k_prime + 1;
                symbol[k] = r[3 * n + k_prime];
                dmrs_elements.push((k, l));
            }
        }
    }

    // 6 REGs of 9 elements of 2 bits. With n_RNTI = 0, c_init is the cell ID (7.3.2.3).
    let b = payload.take(Channel::Pdcch, 6 * 9 * 2);
    let mut d = modulate(&scramble(&b, u64::from(cell_id)), Modulation::Qpsk).into_iter();

    // 7.3.2.5.
    for (l, symbol) in grid[0].iter_mut().enumerate().take(SYMBOLS) {
        for k in (0..BLOCKS * SUBCARRIERS_PER_RB).filter(|&k| !dmrs_elements.contains(&(k, l))) {
            symbol[k] = d.next().expect("a symbol for each element");
        }
    }
    assert!(d.next().is_none());
}
