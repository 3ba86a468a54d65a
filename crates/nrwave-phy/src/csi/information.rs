//! The information that symbols carry, by which unequal SINRs are compared.

use crate::modulation::Modulation;
use crate::simd::vectorized;

const FIRST_DB: f32 = -20.0;
const STEP_DB: f32 = 2.0;
const STEPS: usize = 31;

/// The bits of a symbol that its soft bits carry in white noise, at each of those SINRs, for QPSK to 1024QAM.
#[rustfmt::skip]
const INFORMATION: [[f32; STEPS]; 5] = [
    [
        0.0144, 0.0227, 0.0358, 0.0563, 0.0883, 0.1375, 0.2122, 0.3229, 0.4815, 0.6978, 0.9719, 1.2843,
        1.5887, 1.8238, 1.952, 1.9935, 1.9997, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0,
        2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0,
    ],
    [
        0.0115, 0.0182, 0.0288, 0.0456, 0.0718, 0.1128, 0.1762, 0.2725, 0.4154, 0.62, 0.8993, 1.2595,
        1.6936, 2.1778, 2.6782, 3.1636, 3.5794, 3.853, 3.9708, 3.9976, 3.9999, 4.0, 4.0,
        4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0,
    ],
    [
        0.011, 0.0174, 0.0275, 0.0434, 0.0683, 0.1073, 0.1674, 0.2586, 0.3932, 0.5846, 0.8434, 1.1742,
        1.5756, 2.0458, 2.5815, 3.1685, 3.7799, 4.3849, 4.9605, 5.4601, 5.8015, 5.9573, 5.996,
        5.9999, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0,
    ],
    [
        0.0108, 0.0172, 0.0271, 0.0428, 0.0675, 0.106, 0.1652, 0.2551, 0.3876, 0.5756, 0.829, 1.1512,
        1.5391, 1.9871, 2.4883, 3.0314, 3.6135, 4.2419, 4.9084, 5.5856, 6.2441, 6.8648, 7.4047,
        7.7777, 7.951, 7.9953, 7.9999, 8.0, 8.0, 8.0, 8.0,
    ],
    [
        0.0108, 0.0171, 0.027, 0.0427, 0.0673, 0.1056, 0.1647, 0.2542, 0.3862, 0.5733, 0.8253, 1.1454,
        1.5298, 1.9724, 2.4646, 2.9936, 3.5521, 4.1417, 4.7567, 5.3955, 6.0707, 6.7773, 7.4878,
        8.1734, 8.8166, 9.3767, 9.7657, 9.9478, 9.9949, 9.9999, 10.0,
    ],
];

/// The bits of a symbol of `modulation` at `sinr_db`.
pub(super) fn bits(modulation: Modulation, sinr_db: f32) -> f32 {
    if sinr_db.is_nan() || sinr_db < FIRST_DB {
        return 0.0;
    }
    let table = &INFORMATION[modulation.bits_per_symbol() / 2 - 1];
    let place = (sinr_db - FIRST_DB) / STEP_DB;
    let below = (place as usize).min(STEPS - 2);
    table[below] + (table[below + 1] - table[below]) * (place - below as f32).min(1.0)
}

/// Replaces each SINR s by log2(1 + s), within 1e-6.
pub(super) fn to_capacity(sinr: &mut [f32]) {
    vectorized!(_ => for value in sinr {
        // Parted into a power of two and a factor between the roots of 1/2 and 2, where a short series suffices.
        let word = (1.0 + *value).to_bits() as i32;
        let exponent = (word - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
        let factor = f32::from_bits((word - (exponent << 23)) as u32);
        let x = (factor - 1.0) / (factor + 1.0);
        let y = x * x;
        let atanh = x * (1.0 + y * (1.0 / 3.0 + y * (1.0 / 5.0 + y / 7.0)));
        *value = exponent as f32 + 2.0 * std::f32::consts::LOG2_E * atanh;
    });
}
