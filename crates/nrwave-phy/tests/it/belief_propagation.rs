//! The 8-bit LDPC decoder against the sum-product algorithm in floating point.

use nrwave_phy::bits::Bits;
use nrwave_phy::coding::ldpc::{BaseGraph, Decoder, DecoderScratch, LiftingSize};

use crate::ldpc::{encode, likelihoods, received};
use crate::support::random_bits;

const Z: usize = 384;
const MESSAGE: usize = 22 * Z;

/// One codeword of base graph 1, cut to a rate.
struct Code {
    lifting: LiftingSize,
    message: Bits,
    sent: Bits,
}

impl Code {
    fn new(rate: f64) -> Self {
        let (lifting, message) =
            (LiftingSize::new(Z).unwrap(), random_bits(1, MESSAGE).into_iter().collect());
        let sent =
            encode(BaseGraph::One, lifting, &message).iter().take((MESSAGE as f64 / rate) as usize).collect();
        Self { lifting, message, sent }
    }

    fn fixed_point_errors(&self, snr_db: f32, blocks: u64) -> usize {
        let (decoder, mut bits, mut scratch) =
            (Decoder::new(BaseGraph::One, self.lifting), Bits::new(), DecoderScratch::default());
        let mut fails = |seed: u64| {
            let llrs = received(&self.sent, snr_db, seed);
            decoder.decode(&llrs, MESSAGE, |bits| *bits == self.message, &mut bits, &mut scratch).is_none()
        };
        (0..blocks).filter(|&seed| fails(seed)).count()
    }

    /// Check by check, with twice our iterations. Beliefs are P(0) / P(1), and a bias is P(0) - P(1).
    fn floating_point_errors(&self, snr_db: f32, blocks: u64) -> usize {
        let rows = (self.sent.len() + 2 * Z - MESSAGE).div_ceil(Z);
        let mut checks = vec![Vec::new(); rows * Z];
        for (row, column, shift) in BaseGraph::One.entries(self.lifting).filter(|&(row, ..)| row < rows) {
            (0..Z).for_each(|i| checks[row * Z + i].push(column * Z + (i + shift) % Z));
        }
        let decodes = |seed: u64| {
            let received = likelihoods(&self.sent, snr_db, seed).map(|llr| f64::from(llr).exp());
            let mut beliefs: Vec<f64> = [1.0; 2 * Z].into_iter().chain(received).collect();
            beliefs.resize(MESSAGE + rows * Z, 1.0);
            let mut said = vec![1.0; checks.iter().map(Vec::len).sum()];
            (0..50).any(|_| {
                let mut rest = &mut said[..];
                for bits in &checks {
                    let (said, mut biases, mut product) =
                        (rest.split_off_mut(..bits.len()).unwrap(), [0.0; 19], 1.0);
                    for ((&bit, said), bias) in bits.iter().zip(&*said).zip(&mut biases) {
                        beliefs[bit] /= said;
                        // Adding a trifle keeps 0 out of the division below.
                        *bias = (beliefs[bit] - 1.0) / (beliefs[bit] + 1.0) + 1e-30;
                        product *= *bias * (1.0 - 1e-9);
                    }
                    for ((&bit, said), bias) in bits.iter().zip(said).zip(biases) {
                        *said = (bias + product) / (bias - product);
                        beliefs[bit] *= *said;
                    }
                }
                self.message
                    .iter()
                    .zip(&beliefs)
                    .all(|(bit, &belief)| if bit { belief < 1.0 } else { belief > 1.0 })
            })
        };
        (0..blocks).filter(|&seed| !decodes(seed)).count()
    }
}

/// Where ours has at most 1 % errors, belief propagation with 0.3 dB less has clearly more.
fn assert_within_0_3_db(rate: f64, snr_db: f32, blocks: u64) {
    let code = Code::new(rate);
    let (ours, reference) =
        (code.fixed_point_errors(snr_db, 1000), code.floating_point_errors(snr_db - 0.3, blocks));
    println!("{ours} of 1000 at {snr_db} dB, against {reference} of {blocks}");
    assert!(ours <= 10 && (4..blocks as usize / 2).contains(&reference));
}

#[test]
fn a_rate_of_0_9_loses_less_than_0_3_db() {
    assert_within_0_3_db(0.9, 6.45, 40);
}

#[test]
#[ignore = "a long measurement"]
fn a_rate_of_one_third_loses_less_than_0_3_db() {
    assert_within_0_3_db(1.0 / 3.0, -1.48, 150);
}
