//! Scrambling, modulation and reference sequences of TS 38.211. A bit is a `u8` of 0 or 1.

use num_complex::Complex64;

use super::SYMBOLS_PER_SLOT;

/// c(0) to c(length - 1), 5.2.1.
pub fn gold(c_init: u64, length: usize) -> Vec<u8> {
    const N_C: usize = 1600;
    let mut x1 = vec![0; 31];
    x1[0] = 1;
    let mut x2: Vec<u8> = (0..31).map(|i| ((c_init >> i) & 1) as u8).collect();
    for n in 0..N_C + length {
        x1.push((x1[n + 3] + x1[n]) % 2);
        x2.push((x2[n + 3] + x2[n + 2] + x2[n + 1] + x2[n]) % 2);
    }
    (0..length).map(|n| (x1[n + N_C] + x2[n + N_C]) % 2).collect()
}

/// 7.3.1.1 and 7.3.2.3.
pub fn scramble(b: &[u8], c_init: u64) -> Vec<u8> {
    b.iter().zip(gold(c_init, b.len())).map(|(b, c)| (b + c) % 2).collect()
}

/// Table 7.3.1.2-1. The value is the order Q_m.
#[derive(Clone, Copy)]
pub enum Modulation {
    Qpsk = 2,
    Qam16 = 4,
    Qam64 = 6,
    Qam256 = 8,
    Qam1024 = 10,
}

/// 5.1.3 to 5.1.7.
pub fn modulate(bits: &[u8], modulation: Modulation) -> Vec<Complex64> {
    let symbol = |b: &[u8]| {
        // The real part takes the even bits; the imaginary part is the same expression of the odd ones.
        let part = |first: usize| {
            let s = |i: usize| 1.0 - 2.0 * f64::from(b[first + i]);
            match modulation {
                Modulation::Qpsk => s(0) / 2f64.sqrt(),
                Modulation::Qam16 => s(0) * (2.0 - s(2)) / 10f64.sqrt(),
                Modulation::Qam64 => s(0) * (4.0 - s(2) * (2.0 - s(4))) / 42f64.sqrt(),
                Modulation::Qam256 => s(0) * (8.0 - s(2) * (4.0 - s(4) * (2.0 - s(6)))) / 170f64.sqrt(),
                Modulation::Qam1024 => {
                    s(0) * (16.0 - s(2) * (8.0 - s(4) * (4.0 - s(6) * (2.0 - s(8))))) / 682f64.sqrt()
                }
            }
        };
        Complex64::new(part(0), part(1))
    };
    bits.chunks(modulation as usize).map(symbol).collect()
}

/// r(0) to r(length - 1) for symbol `l` of a slot: 7.4.1.3.1, and equally 7.4.1.1.1 with n_SCID = 0.
pub fn dmrs_sequence(n_id: u32, slot_in_frame: usize, l: usize, length: usize) -> Vec<Complex64> {
    let n_id = u64::from(n_id);
    let symbol = (SYMBOLS_PER_SLOT * slot_in_frame + l + 1) as u64;
    let c_init = ((1 << 17) * symbol * (2 * n_id + 1) + 2 * n_id) % (1 << 31);
    let c = gold(c_init, 2 * length);
    let part = |i: usize| (1.0 - 2.0 * f64::from(c[i])) / 2f64.sqrt();
    (0..length).map(|n| Complex64::new(part(2 * n), part(2 * n + 1))).collect()
}
