//! UCI coding (TS 38.212 6.3.1.2 to 6.3.1.5) and the low-PAPR sequences (TS 38.211 5.2.2, 5.2.3).

use nrwave_phy::Complex32;
use nrwave_phy::bits::Bits;
use nrwave_phy::coding::crc::Crc;
use nrwave_phy::coding::polar::{Link, PolarCode};
use nrwave_phy::dsp::{Fft, FftScratch};
use nrwave_phy::sequence::{low_papr, low_papr_type2};
use nrwave_phy::transport::{Placeholder, UciCode, UciScratch};
use nrwave_testdata::{Vectors, key};
use num_complex::Complex64;

use crate::support::{assert_close, random_bits, turn, widen};

fn encode(uci: &Bits, coded_len: usize) -> Bits {
    let mut coded = Bits::new();
    UciCode::new(uci.len(), coded_len, 2).unwrap().encode(uci, &mut coded, &mut UciScratch::default());
    coded
}

/// 6.3.1.3.1 to 6.3.1.5 for `blocks` that have their CRCs.
fn concatenated(blocks: &[Bits], coded_len: usize) -> Bits {
    let mut all = Bits::new();
    for block in blocks {
        let mut coded = Bits::new();
        PolarCode::new(Link::Uplink, block.len(), coded_len / blocks.len())
            .unwrap()
            .encode(block, &mut coded);
        all.extend_from(&coded, 0..coded.len());
    }
    all.push(0, coded_len % blocks.len());
    all
}

#[test]
fn uci_is_segmented_at_the_limits_and_decodes() {
    let cases =
        [(12, 21, 1), (13, 192, 1), (13, 224, 1), (19, 64, 1), (20, 64, 1), (359, 1088, 1), (360, 1087, 1)];
    for (size, coded_len, count) in cases.into_iter().chain([
        (360, 1088, 2),
        (361, 1089, 2),
        (1012, 1087, 1),
        (1013, 1087, 2),
        (1706, 16385, 2),
    ]) {
        let uci = random_bits(size as u64, size);
        let padded = [vec![false; size % count], uci.clone()].concat();
        let mut blocks: Vec<Bits> =
            padded.chunks(padded.len() / count).map(|part| part.iter().copied().collect()).collect();
        blocks.iter_mut().for_each(|block| if size < 20 { Crc::Crc6 } else { Crc::Crc11 }.attach(block));
        let (uci, mut decoded) = (Bits::from_iter(uci), Bits::new());
        let coded = encode(&uci, coded_len);
        assert_eq!(coded, concatenated(&blocks, coded_len), "{size} bits");

        let mut llrs: Vec<i8> = coded.iter().map(|bit| if bit { -30 } else { 30 }).collect();
        let code = UciCode::new(size, coded_len, 2).unwrap();
        assert!(
            code.decode(&llrs, &mut decoded, &mut UciScratch::default()) && decoded == uci,
            "{size} in {coded_len}"
        );
        llrs[coded_len / count * (count - 1)..].fill(0);
        assert!(!code.decode(&llrs, &mut decoded, &mut UciScratch::default()) && decoded.is_empty());
    }
    assert!(
        [(0, 9), (5, 4), (12, 20), (20, 30), (20, 8193), (1707, 9000)]
            .iter()
            .all(|&(a, e)| UciCode::new(a, e, 2).is_err())
    );
}

#[test]
fn placeholders_lie_as_in_the_tables() {
    let (x, y) = (Some(Placeholder::X), Some(Placeholder::Y));
    for (size, expected) in [(1, [None, y, x, x]), (2, [None, None, x, x]), (3, [None; 4])] {
        let code = UciCode::new(size, 8, 4).unwrap();
        assert_eq!([4, 5, 6, 7].map(|index| code.placeholder(index)), expected);
    }
}

#[test]
fn the_shortest_sequence_of_type_2_is_the_transform_of_its_row() {
    let mut made = [Complex32::ZERO; 6];
    low_papr_type2(29, 0, &mut made, &Fft::forward(6), &mut FftScratch::default());
    let phases = [1.0, 5.0, 3.0, -7.0, 5.0, -3.0];
    let value = |n: usize| {
        (0..6).map(|i| turn(phases[i] / 16.0 - (i * n) as f64 / 6.0)).sum::<Complex64>() / 6f64.sqrt()
    };
    assert_close(&made, &Vec::from_iter((0..6).map(value)), 1e-6);
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn outside_vectors_match() {
    let bits = |values: &[u8]| -> Bits { values.iter().map(|&bit| bit == 1).collect() };
    let vectors = Vectors::open("uci_segment");
    for case in vectors.cases() {
        let blocks: Vec<Bits> = vectors.bits(&key(case, "code_blocks")).rows().map(bits).collect();
        let coded_len = case["e"].as_u64().unwrap() as usize;
        assert_eq!(
            encode(&bits(&vectors.bits(&key(case, "input"))), coded_len),
            concatenated(&blocks, coded_len)
        );
    }
    let vectors = Vectors::open("sionna_uci_polar");
    for case in vectors.cases() {
        let [uci, coded] = ["uci", "coded"].map(|name| vectors.bits(&key(case, name)));
        uci.rows()
            .zip(coded.rows())
            .for_each(|(uci, coded)| assert_eq!(encode(&bits(uci), coded.len()), bits(coded)));
    }
    let vectors = Vectors::open("low_papr");
    for case in vectors.cases() {
        let [u, v, len] = ["u", "v", "length"].map(|name| case[name].as_u64().unwrap() as usize);
        let mut made = vec![Complex32::ZERO; len];
        low_papr(u, v, case["alpha"].as_f64().unwrap(), &mut made);
        assert_close(&made, &widen(&vectors.complex(&key(case, "sequence"))), 2e-5);
    }
}
