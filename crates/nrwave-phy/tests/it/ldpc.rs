//! The parts of the LDPC chain against literal models of TS 38.212 5.3.2 and 5.4.2.

use nrwave_phy::LLR_STEPS_PER_NAT;
use nrwave_phy::bits::Bits;
use nrwave_phy::coding::ldpc::{
    BaseGraph, Decoder, DecoderScratch, Encoder, LiftingSize, RateMatchScratch, RateMatcher,
};
use nrwave_phy::simd::for_each_level;
use proptest::prelude::*;

use crate::modulation::MODULATIONS;
use crate::support::{check_levels, noise, random_bits};

fn codes() -> impl Iterator<Item = (BaseGraph, LiftingSize)> {
    [BaseGraph::One, BaseGraph::Two].into_iter().flat_map(|graph| LiftingSize::all().map(move |z| (graph, z)))
}

pub fn encode(graph: BaseGraph, lifting: LiftingSize, message: &Bits) -> Bits {
    let mut coded = Bits::new();
    Encoder::new(graph, lifting).encode(message, &mut coded);
    coded
}

/// The log-likelihood ratios of QPSK in white noise at `snr_db` (Es/N0).
pub fn likelihoods(bits: &Bits, snr_db: f32, seed: u64) -> impl Iterator<Item = f32> {
    let snr = 10f32.powf(snr_db / 10.0);
    bits.iter().zip(noise(seed, bits.len())).map(move |(bit, uniform)| {
        let gaussian = (-2.0 * uniform.re.abs().ln()).sqrt() * (std::f32::consts::PI * uniform.im).cos();
        2.0 * snr * (if bit { -1.0 } else { 1.0 } + gaussian / snr.sqrt())
    })
}

/// The same as soft bits.
pub fn received(bits: &Bits, snr_db: f32, seed: u64) -> Vec<i8> {
    likelihoods(bits, snr_db, seed).map(|llr| (llr * LLR_STEPS_PER_NAT).round() as i8).collect()
}

/// The position in the buffer of each of the `len` bits f.
pub fn positions(is_filler: &[bool], start: usize, len: usize, order: usize) -> Vec<usize> {
    let circle = (0..).map(|j| (start + j) % is_filler.len());
    let selected: Vec<usize> = circle.filter(|&position| !is_filler[position]).take(len).collect();
    (0..len).map(|n| selected[n % order * (len / order) + n / order]).collect()
}

#[test]
fn there_are_51_lifting_sizes() {
    assert_eq!(LiftingSize::all().count(), 51);
    for size in [0, 1, 17, 416, 512, 65_538] {
        assert_eq!(LiftingSize::new(size).unwrap_err().key(), "lifting_size");
    }
}

#[test]
fn every_codeword_passes_every_check() {
    for (graph, lifting) in codes() {
        let z = lifting.get();
        let message = random_bits(z as u64, graph.message_len(lifting) - z % 7);
        for_each_level(|| {
            let coded = encode(graph, lifting, &message.iter().copied().collect());
            let word: Vec<bool> = message[..2 * z].iter().copied().chain(coded.iter()).collect();
            assert_eq!(word[..message.len()], message);
            assert!(!word[message.len()..graph.message_len(lifting)].contains(&true));
            let mut checks = vec![false; word.len() - graph.message_len(lifting)];
            for (row, column, shift) in graph.entries(lifting) {
                (0..z).for_each(|i| checks[row * z + i] ^= word[column * z + (i + shift) % z]);
            }
            assert!(!checks.contains(&true), "{graph:?}, Z = {z}");
        });
    }
}

#[test]
fn rate_matching_and_its_reverse_follow_the_clause() {
    let symbols = prop_oneof![0..70usize, 0..1300usize];
    let case = (any::<u64>(), 1..3000usize, (1..3000usize, 0..400usize), 0..3000usize, symbols, 0..5usize);
    check_levels(150, case, |(seed, buffer_len, (first, count), start, symbols, modulation)| {
        let (modulation, fillers) = (MODULATIONS[modulation], first..first + count);
        let (order, coded) = (modulation.bits_per_symbol(), random_bits(seed, buffer_len + count % 3));
        let is_filler: Vec<bool> = (0..buffer_len).map(|position| fillers.contains(&position)).collect();
        let positions = positions(&is_filler, start, symbols * order, order);
        let matcher = RateMatcher::new(buffer_len, fillers, modulation).unwrap();
        let (mut sent, mut scratch) = (Bits::new(), RateMatchScratch::default());
        matcher.select(&coded.iter().copied().collect(), start, positions.len(), &mut sent, &mut scratch);
        assert_eq!(sent, positions.iter().map(|&position| coded[position]).collect());

        // Values of one sign saturate in the same way in any order.
        let llrs: Vec<i8> = noise(seed, positions.len()).iter().map(|n| (60.0 * n.re.abs()) as i8).collect();
        let (mut soft, mut expected) = (vec![1; buffer_len / 2], vec![1i8; buffer_len / 2]);
        matcher.combine(&llrs, start, &mut soft, &mut scratch);
        for (&position, &llr) in positions.iter().zip(&llrs) {
            expected.resize(expected.len().max(position + 1), 0);
            expected[position] = expected[position].saturating_add(llr);
        }
        assert_eq!(soft, expected);
    });
}

#[test]
fn encoding_only_what_is_sent_gives_the_bits_of_the_whole_codeword() {
    let (mut sent, mut scratch) = (Bits::new(), RateMatchScratch::default());
    for ((graph, lifting), case) in codes().zip(0..) {
        let (z, whole, encoder) = (lifting.get(), graph.coded_len(lifting), Encoder::new(graph, lifting));
        let message: Bits = random_bits(case, graph.message_len(lifting) - z / 2).into_iter().collect();
        let (coded, fillers) =
            (encode(graph, lifting, &message), message.len() - 2 * z..graph.message_len(lifting) - 2 * z);
        for (turn, shares) in noise(case, 10).chunks(2).enumerate() {
            let share = |part: f32, of: usize| (part.abs() * of as f32) as usize;
            let (modulation, buffer_len) =
                (MODULATIONS[turn], (whole / 2 + share(shares[0].re, whole)).min(whole));
            let (order, start) = (modulation.bits_per_symbol(), share(shares[0].im, buffer_len / z) * z);
            let len = share(shares[1].re * shares[1].im, 2 * whole / order) * order;
            let is_filler: Vec<bool> = (0..buffer_len).map(|position| fillers.contains(&position)).collect();
            let expected: Bits =
                positions(&is_filler, start, len, order).iter().map(|&at| coded.get(at)).collect();
            let matcher = RateMatcher::new(buffer_len, fillers.clone(), modulation).unwrap();
            for_each_level(|| {
                matcher.encode(&encoder, &message, start, len, &mut sent, &mut scratch);
                assert!(sent == expected, "{graph:?}, Z = {z}: {len} bits from {start} of {buffer_len}");
            });
        }
    }
}

#[test]
fn every_size_decodes_and_every_instruction_set_agrees() {
    let mut scratch = DecoderScratch::default();
    for (graph, lifting) in codes() {
        let (z, decoder) = (lifting.get(), Decoder::new(graph, lifting).with_iteration_limit(12));
        let message: Bits = random_bits(z as u64, graph.message_len(lifting) - z).into_iter().collect();
        let coded = encode(graph, lifting, &message);
        // A failure's best guess depends on every step of the arithmetic.
        for (snr_db, len, decodes) in [(3.0, coded.len(), true), (-3.0, coded.len() / 2 + 1, false)] {
            let (llrs, mut results) = (received(&coded, snr_db, 1), Vec::new());
            for_each_level(|| {
                let (mut bits, accept) = (Bits::new(), |bits: &Bits| *bits == message);
                results.push((
                    decoder.decode(&llrs[..len], message.len(), accept, &mut bits, &mut scratch),
                    bits,
                ));
            });
            assert!(results.iter().all(|result| *result == results[0]), "{graph:?}, Z = {z}");
            assert!(results[0].0.is_some() == decodes || (!decodes && z < 16), "{graph:?}, Z = {z}");
        }
    }
}
