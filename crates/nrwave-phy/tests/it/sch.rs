//! The shared channels' coding chain against a literal model of TS 38.212 7.2, and under noise.

use nrwave_phy::bits::Bits;
use nrwave_phy::coding::crc::Crc;
use nrwave_phy::coding::ldpc::{BaseGraph, LiftingSize};
use nrwave_phy::modulation::Modulation::{self, Qam256, Qpsk};
use nrwave_phy::transport::{CodeBlockGroups, SchCode, SchScratch, SoftBuffer, limited_buffer_tbs};
use proptest::prelude::*;

use crate::crc::with_crc;
use crate::ldpc::{encode, positions, received};
use crate::modulation::MODULATIONS;
use crate::support::{check_levels, random_bits};

fn code(tbs: usize, rate: f64) -> SchCode {
    SchCode::new(tbs, rate, Qpsk, 1, None).unwrap()
}

pub fn send(code: &SchCode, block: &Bits, rv: usize, len: usize) -> Bits {
    let mut coded = Bits::new();
    code.encode(block, rv, len, &mut coded, &mut SchScratch::default());
    coded
}

pub fn receive(code: &SchCode, llrs: &[i8], rv: usize, soft: &mut SoftBuffer) -> Option<Bits> {
    let mut block = Bits::new();
    let good = code.decode(llrs, rv, soft, &mut block, &mut SchScratch::default());
    assert_eq!(block.len(), code.tbs());
    good.then_some(block)
}

pub fn certain(bits: &Bits) -> Vec<i8> {
    bits.iter().map(|bit| if bit { i8::MIN } else { i8::MAX }).collect()
}

fn block(code: &SchCode, seed: u64) -> Bits {
    random_bits(seed, code.tbs()).into_iter().collect()
}

/// Which of a block's bits one slot has.
#[derive(Default)]
pub struct Sending<'a> {
    pub rv: usize,
    /// H of each earlier slot of a block over several (TS 38.212 6.2.5).
    pub earlier: &'a [usize],
    /// The CBGTI, with a bit for each of N groups.
    pub groups: Option<&'a [bool]>,
}

/// TS 38.214 5.1.7.1: whether each of `c` code blocks is scheduled.
fn scheduled(c: usize, cbgti: &[bool]) -> Vec<bool> {
    let count = cbgti.len().min(c);
    let (m1, k1, k2) = (c % count, c.div_ceil(count), c / count);
    let mut all = vec![false; c];
    for m in (0..count).filter(|&m| cbgti[m]) {
        let (first, size) = if m < m1 { (m * k1, k1) } else { (m1 * k1 + (m - m1) * k2, k2) };
        all[first..first + size].fill(true);
    }
    all
}

/// The chain, bit by bit. The parity comes from the encoder, which has its own model.
pub fn model(
    a: &[bool],
    rate: f64,
    (order, layers): (usize, usize),
    limit: Option<usize>,
    sending: &Sending,
    g: usize,
) -> Bits {
    let b = with_crc(if a.len() > 3824 { Crc::Crc24A } else { Crc::Crc16 }, a);
    let (graph, longest, columns, n, starts) =
        if a.len() <= 292 || a.len() <= 3824 && rate <= 0.67 || rate <= 0.25 {
            (BaseGraph::Two, 3840, 10, 50, [0, 13, 25, 43])
        } else {
            (BaseGraph::One, 8448, 22, 66, [0, 17, 33, 56])
        };
    let count = if b.len() <= longest { 1 } else { b.len().div_ceil(longest - 24) };
    let steps = [(640, 10), (560, 9), (192, 8), (0, 6)];
    let k_b = if columns == 22 { 22 } else { steps.iter().find(|step| b.len() > step.0).unwrap().1 };
    let (unit, mut sent) = (layers * order, Vec::new());
    let is_scheduled = scheduled(count, sending.groups.unwrap_or(&[true]));
    let shares = Vec::from_iter(b.chunks(b.len() / count).zip(is_scheduled).filter(|own| own.1));
    for (j, &(share, _)) in shares.iter().enumerate() {
        let c = if count > 1 { with_crc(Crc::Crc24B, share) } else { share.to_vec() };
        let lifting = LiftingSize::all().find(|z| k_b * z.get() >= c.len()).unwrap();
        let (z, d) = (lifting.get(), encode(graph, lifting, &c.iter().copied().collect()));
        let n_cb = limit.map_or(n * z, |limit| (n * z).min(3 * limit / (2 * count)));
        let is_filler: Vec<bool> = (0..n_cb).map(|k| (c.len()..columns * z).contains(&(k + 2 * z))).collect();
        let parts = shares.len();
        let e =
            unit * if j < parts - g / unit % parts { g / (unit * parts) } else { g.div_ceil(unit * parts) };
        let mut k0 = starts[sending.rv] * n_cb / (n * z) * z;
        for &h in sending.earlier {
            let (mut taken, mut tau) = (0, 0);
            while taken < h {
                *if is_filler[(k0 + taken + tau) % n_cb] { &mut tau } else { &mut taken } += 1;
            }
            k0 = (k0 + h + tau) % n_cb;
        }
        sent.extend(positions(&is_filler, k0, e, order).into_iter().map(|position| d.get(position)));
    }
    sent.into_iter().collect()
}

#[test]
fn the_chain_follows_the_clauses() {
    let tbs = prop_oneof![1..700usize, 1..9000usize, (300..2600usize).prop_map(|n| 12 * n)];
    let shape = (0..5usize, 1..=4usize, prop::option::of(0.7..2.5), 0..4usize);
    let load = prop_oneof![0.0..0.01, 0.0..7.0];
    check_levels(120, (any::<u64>(), tbs, 0.1..0.95, shape, load), |(seed, tbs, rate, shape, load)| {
        let (modulation, layers, limit, rv): (Modulation, _, _, _) =
            (MODULATIONS[shape.0], shape.1, shape.2.map(|ratio| (ratio * tbs as f64) as usize + 24), shape.3);
        let order = modulation.bits_per_symbol();
        let code = match SchCode::new(tbs, rate, modulation, layers, limit) {
            Ok(code) => code,
            Err(error) => return assert!(tbs > 3824 && error.key() == "tbs", "{error}"),
        };
        let len = ((load * tbs as f64) as usize).next_multiple_of(order * layers);
        let payload = random_bits(seed, tbs);
        let block = payload.iter().copied().collect();
        let coded = send(&code, &block, rv, len);
        assert_eq!(
            coded,
            model(&payload, rate, (order, layers), limit, &Sending { rv, ..Sending::default() }, len)
        );
        match receive(&code, &certain(&coded), rv, &mut SoftBuffer::default()) {
            Some(decoded) => assert_eq!(decoded, block),
            None => assert!(
                rv > 0 || len < 2 * tbs + 100 || code.buffer_len() < 2 * tbs / code.code_blocks() + 100
            ),
        }
    });
}

#[test]
fn only_the_groups_that_the_cbgti_names_share_the_coded_bits() {
    // Blocks of 1, 3, 5 and 11 code blocks.
    for (tbs, cbgti) in [
        (2000, "11"),
        (20496, "0110"),
        (20496, "10"),
        (36896, "1001"),
        (36896, "001011"),
        (92200, "01100101"),
    ] {
        let (payload, bits) = (random_bits(5, tbs), Vec::from_iter(cbgti.chars().map(|digit| digit == '1')));
        let groups = CodeBlockGroups::all(bits.len()).unwrap();
        let code = SchCode::new(tbs, 0.8, Qam256, 3, None).unwrap();
        let code = code.with_groups(groups.with_indicator(usize::from_str_radix(cbgti, 2).unwrap())).unwrap();
        let (len, sending) = (24 * 1001, Sending { rv: 2, earlier: &[], groups: Some(&bits) });
        let sent = send(&code, &payload.iter().copied().collect(), 2, len);
        assert_eq!(sent, model(&payload, 0.8, (8, 3), None, &sending, len), "{tbs} {cbgti}");
    }
    let absent = CodeBlockGroups::all(4).unwrap().with_indicator(0b0001);
    assert_eq!(code(20496, 0.8).with_groups(absent).unwrap_err().key(), "cbg_transmission");
}

#[test]
fn the_groups_that_are_missing_complete_a_block() {
    // Of five code blocks in four groups, the second and the fourth are erased.
    let whole = code(36896, 0.8).with_groups(CodeBlockGroups::all(4).unwrap()).unwrap();
    let (sent, mut soft) = (block(&whole, 9), SoftBuffer::default());
    let mut llrs = certain(&send(&whole, &sent, 0, 50_000));
    [10_000, 30_000].into_iter().for_each(|start| llrs[start..][..10_000].fill(0));
    assert_eq!(receive(&whole, &llrs, 0, &mut soft), None);
    let missing = whole.missing_groups(&soft).unwrap();
    assert_eq!(missing.indicator(), 0b1010);

    let rest = whole.clone().with_groups(missing).unwrap();
    let llrs = certain(&send(&rest, &sent, 0, 30_000));
    assert_eq!(receive(&rest, &llrs, 0, &mut SoftBuffer::default()), None);
    assert_eq!(receive(&rest, &llrs, 0, &mut soft), Some(sent));
    assert_eq!(whole.missing_groups(&soft).unwrap().indicator(), 0);
}

#[test]
fn sizes_that_others_got_wrong() {
    let low = 120.0 / 1024.0;
    let shape =
        |code: SchCode| (code.base_graph(), code.code_blocks(), code.lifting_size(), code.filler_bits());
    for tbs in [408, 2088, 3752] {
        assert_eq!(code(tbs, 679.0 / 1024.0).base_graph(), 2);
    }
    assert_eq!(shape(code(552, low)), (2, 1, 64, 72));
    for (tbs, z, k) in [(32, 8, 80), (176, 32, 320), (408, 56, 560)] {
        assert_eq!(shape(code(tbs, low)), (2, 1, z, k - tbs - 16));
    }
    assert_eq!(shape(code(8424, 0.5)), (1, 1, 384, 0));
    assert_eq!(shape(code(8456, 0.5)), (1, 2, 208, 312));
    assert_eq!((code(3824, low).crc(), shape(code(3824, low))), (Crc::Crc16, (2, 1, 384, 0)));
    assert_eq!((code(3848, low).crc(), shape(code(3848, low))), (Crc::Crc24A, (2, 2, 208, 120)));
}

#[test]
fn versions_start_where_the_buffer_puts_them() {
    let limited =
        SchCode::new(319_784, 948.0 / 1024.0, Qam256, 1, Some(limited_buffer_tbs(273, 1, Qam256))).unwrap();
    assert_eq!((limited.code_blocks(), limited.buffer_len(), limited.version_start(2)), (38, 12_623, 6144));
    assert_eq!([1, 2, 3].map(|rv| code(552, 0.2).version_start(rv)), [832, 1600, 2752]);
}

#[test]
fn impossible_codes_are_refused() {
    let key =
        |tbs, rate, layers, limit| SchCode::new(tbs, rate, Qpsk, layers, limit).unwrap_err().key().to_owned();
    assert_eq!([0, 8457, usize::MAX].map(|tbs| key(tbs, 0.5, 1, None)), ["tbs"; 3]);
    assert_eq!([0.0, 1.0, f64::NAN].map(|rate| key(24, rate, 1, None)), ["code_rate"; 3]);
    assert_eq!([0, 5].map(|layers| key(24, 0.5, layers, None)), ["layers"; 2]);
    assert_eq!([0, 4000].map(|limit| key(8424, 0.5, 1, Some(limit))), ["limited_buffer"; 2]);
}

#[test]
fn each_version_decodes_alone_at_a_low_rate() {
    for (code, len, snr_db) in [(code(552, 0.12), 4600, -4.0), (code(8456, 0.3), 28_000, -0.5)] {
        for rv in 0..4 {
            let block = block(&code, rv as u64);
            let llrs = received(&send(&code, &block, rv, len), snr_db, 5);
            assert_eq!(receive(&code, &llrs, rv, &mut SoftBuffer::default()), Some(block));
        }
    }
}

#[test]
fn long_blocks_decode_near_capacity() {
    // With QPSK, capacity is at -2.3 dB for rate 1/3 and at 5.75 dB for rate 0.9.
    for (len, snr_db) in [(25_344, -1.0), (9386, 6.9)] {
        for seed in 0..20 {
            let code = code(8424, 0.9);
            let block = block(&code, seed);
            let llrs = received(&send(&code, &block, 0, len), snr_db, seed + 100);
            assert_eq!(receive(&code, &llrs, 0, &mut SoftBuffer::default()), Some(block), "{snr_db} dB");
        }
    }
}

#[test]
fn transmissions_combine_until_the_buffer_is_cleared() {
    let (code, mut soft) = (code(16_392, 0.8), SoftBuffer::default());
    let block = block(&code, 1);
    let llrs = |rv: usize| received(&send(&code, &block, rv, 20_400), 0.0, rv as u64);
    assert_eq!(receive(&code, &llrs(0), 0, &mut soft), None);
    assert_eq!(receive(&code, &llrs(2), 2, &mut soft).as_ref(), Some(&block));
    soft.clear();
    assert_eq!(receive(&code, &llrs(2), 2, &mut soft), None);
}

#[test]
fn a_decoded_code_block_is_kept_but_not_for_another_size() {
    let (code, other, mut soft) = (code(16_392, 0.8), code(8456, 0.8), SoftBuffer::default());
    let block = block(&code, 1);
    let clean = certain(&send(&code, &block, 0, 20_400));
    let (first, second) = clean.split_at(10_200);
    let inverted: Vec<i8> = first.iter().map(|llr| !llr).collect();
    assert_eq!(receive(&code, &[first, &[0; 10_200]].concat(), 0, &mut soft), None);
    assert_eq!(receive(&code, &[&inverted, second].concat(), 0, &mut soft), Some(block));
    assert_eq!(receive(&other, &[], 0, &mut soft), None);
}

#[test]
fn good_code_blocks_of_different_transport_blocks_fail() {
    let code = code(16_392, 0.8);
    let [first, second] = [1, 2].map(|seed| certain(&send(&code, &block(&code, seed), 0, 20_400)));
    assert_eq!(
        receive(&code, &[&first[..10_200], &second[10_200..]].concat(), 0, &mut SoftBuffer::default()),
        None
    );
}

#[test]
fn erasures_never_pass_but_a_block_of_zeros_does() {
    for tbs in [1, 24, 552, 3848, 8456] {
        let (code, len) = (code(tbs, 0.5), 2 * tbs + 100 + 2 * (tbs % 2));
        for rv in 0..4 {
            for llrs in [vec![], vec![0; 2], vec![0; len], vec![100; tbs / 4 * 2]] {
                assert_eq!(receive(&code, &llrs, rv, &mut SoftBuffer::default()), None);
            }
        }
        assert_eq!(receive(&code, &vec![100; len], 0, &mut SoftBuffer::default()), Some(Bits::zeros(tbs)));
    }
}

#[test]
fn bits_that_are_sure_and_wrong_are_corrected() {
    for (len, spacing) in [(25_344, 17), (9386, 499)] {
        let code = code(8424, 0.9);
        let block = block(&code, 3);
        let mut llrs = certain(&send(&code, &block, 0, len));
        llrs.iter_mut().step_by(spacing).for_each(|llr| *llr = !*llr);
        assert_eq!(receive(&code, &llrs, 0, &mut SoftBuffer::default()), Some(block), "one in {spacing}");
    }
}

#[test]
fn a_tiny_block_fills_a_whole_slot() {
    let code = code(24, 0.03);
    let block = block(&code, 4);
    let llrs = received(&send(&code, &block, 1, 90_000), -20.0, 6);
    assert_eq!(receive(&code, &llrs, 1, &mut SoftBuffer::default()), Some(block));
}
