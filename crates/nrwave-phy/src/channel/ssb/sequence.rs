//! The synchronisation signals (TS 38.211 7.4.2) and the PBCH's DM-RS (7.4.1.4).

use std::array::from_fn;

use crate::Complex32;
use crate::bits::Bits;
use crate::id::CellId;
use crate::reference::qpsk_at;
use crate::sequence::Gold;
use crate::simd::vectorized;

/// The length of the PSS and of the SSS.
pub const SYNC_LEN: usize = 127;

/// The length of the PBCH's DM-RS.
pub const DMRS_LEN: usize = 144;

const PSS: [f32; SYNC_LEN] = m_sequence(0b111_0110, 4);
const SSS: [[f32; SYNC_LEN]; 2] = [m_sequence(1, 4), m_sequence(1, 1)];

/// 1 - 2x(i) for x(i + 7) = x(i + `tap`) + x(i), where bit i of `state` is x(i).
const fn m_sequence(mut state: u8, tap: u32) -> [f32; SYNC_LEN] {
    let (mut values, mut i) = ([0.0; SYNC_LEN], 0);
    while i < SYNC_LEN {
        values[i] = if state & 1 == 0 { 1.0 } else { -1.0 };
        state = state >> 1 | ((state >> tap ^ state) & 1) << 6;
        i += 1;
    }
    values
}

/// The primary synchronisation signal, which depends on the identity modulo 3.
///
/// ```
/// use nrwave_phy::{channel::ssb::pss, id::CellId};
///
/// assert_eq!(pss(CellId::new(301)?)[..5], [1.0, 1.0, 1.0, -1.0, -1.0]);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
pub fn pss(cell_id: CellId) -> [f32; SYNC_LEN] {
    pss_of_sector(usize::from(cell_id.get() % 3))
}

pub(super) fn pss_of_sector(sector: usize) -> [f32; SYNC_LEN] {
    from_fn(|n| PSS[(n + 43 * sector) % SYNC_LEN])
}

/// The secondary synchronisation signal.
pub fn sss(cell_id: CellId) -> [f32; SYNC_LEN] {
    let (group, sector) = (usize::from(cell_id.get() / 3), usize::from(cell_id.get() % 3));
    let (m0, m1) = (15 * (group / 112) + 5 * sector, group % 112);
    from_fn(|n| SSS[0][(n + m0) % SYNC_LEN] * SSS[1][(n + m1) % SYNC_LEN])
}

/// The group of the SSS in `sector` that correlates best with `values`, and the power of that correlation.
pub(super) fn best_sss(sector: usize, values: &[Complex32; SYNC_LEN]) -> (usize, f32) {
    let twice = [SSS[1]; 2];
    let mut best = (0, 0.0);
    vectorized!(_ => {
        for third in 0..3 {
            let (mut re, mut im) = ([0f32; 112], [0f32; 112]);
            for (n, value) in values.iter().enumerate() {
                let value = value * SSS[0][(n + 15 * third + 5 * sector) % SYNC_LEN];
                for (m1, sign) in twice.as_flattened()[n..][..112].iter().enumerate() {
                    re[m1] += value.re * sign;
                    im[m1] += value.im * sign;
                }
            }
            for (m1, (re, im)) in re.iter().zip(im).enumerate() {
                if re * re + im * im > best.1 {
                    best = (112 * third + m1, re * re + im * im);
                }
            }
        }
    });
    best
}

/// The PBCH's DM-RS at unit power. `index`, taken modulo 8, is [`Ssb::dmrs_index`](super::Ssb::dmrs_index).
pub fn pbch_dmrs(cell_id: CellId, index: usize) -> [Complex32; DMRS_LEN] {
    let mut bits = Bits::new();
    dmrs_generator(cell_id, index).fill(2 * DMRS_LEN, &mut bits);
    from_fn(|m| qpsk_at(&bits, m, 1.0))
}

pub(super) fn dmrs_generator(cell_id: CellId, index: usize) -> Gold {
    let (id, count) = (u32::from(cell_id.get()), (index % 8) as u32 + 1);
    Gold::new(((count * (id / 4 + 1)) << 11) + (count << 6) + id % 4)
}
