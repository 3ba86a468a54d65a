//! The small-block codes (TS 38.212 5.3.3, 5.4.3).

use nrwave_phy::bits::Bits;
use nrwave_phy::coding::small_block::{CodedBit, SmallBlockCode};
use proptest::prelude::*;
use proptest::sample::select;

use crate::polar::{packed, received};
use crate::support::{check, random_bits};

/// The coded bits as text, with the placeholders x and y.
pub fn text(code: &SmallBlockCode, payload: &Bits) -> String {
    let letter = |d| match d {
        CodedBit::Bit(bit) => char::from(b'0' + u8::from(bit)),
        CodedBit::X => 'x',
        CodedBit::Y => 'y',
    };
    code.encode(payload).map(letter).collect()
}

#[test]
fn one_and_two_bits_follow_their_tables_and_repeat() {
    // a, b and c stand for c0, c1 and c2.
    for (order, one, two) in [
        (1, "a", "abc"),
        (2, "ay", "abcabc"),
        (4, "ayxx", "abxxcaxxbcxx"),
        (6, "ayxxxx", "abxxxxcaxxxxbcxxxx"),
        (8, "ayxxxxxx", "abxxxxxxcaxxxxxxbcxxxxxx"),
    ] {
        for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            for (size, row) in [(1, one), (2, two)] {
                let row = row
                    .replace('a', &a.to_string())
                    .replace('b', &b.to_string())
                    .replace('c', &(a ^ b).to_string());
                let code = SmallBlockCode::new(size, order, 53).unwrap();
                assert_eq!(text(&code, &packed(&[a == 1, b == 1][..size])), row.repeat(53)[..53]);
            }
        }
    }
}

#[test]
fn longer_blocks_have_the_known_minimum_distances() {
    for (size, distance) in [(3, 16), (6, 16), (7, 12), (10, 12), (11, 10)] {
        let code = SmallBlockCode::new(size, 2, 64).unwrap();
        let weight = |value: u32| {
            let word = text(&code, &(0..size).map(|k| value >> k & 1 == 1).collect());
            assert_eq!(word[..32], word[32..]);
            word[..32].matches('1').count()
        };
        assert_eq!((1..1 << size).map(weight).min(), Some(distance), "{size} bits");
    }
}

#[test]
fn decoder_finds_the_best_correlation() {
    check(
        60,
        (1..=11usize, select(&[1, 2, 4, 6, 8]), 1..80usize, any::<u64>()),
        |(size, order, len, seed)| {
            let code = SmallBlockCode::new(size, order, len).unwrap();
            let llrs = received(&packed(&random_bits(seed, len)), -3.0, 20.0, seed ^ 1);
            let correlation = |payload: &Bits| -> i32 {
                let sign = |d| match d {
                    CodedBit::X => 0,
                    CodedBit::Y => 1 - 2 * i32::from(payload.get(0)),
                    CodedBit::Bit(bit) => 1 - 2 * i32::from(bit),
                };
                code.encode(payload).zip(&llrs).map(|(d, &llr)| sign(d) * i32::from(llr)).sum()
            };
            let mut payloads: Vec<Bits> =
                (0..1 << size).map(|value| (0..size).map(|k| value >> k & 1 == 1).collect()).collect();
            payloads.sort_by_cached_key(|payload| -correlation(payload));
            let expected = (correlation(&payloads[0]) > correlation(&payloads[1])).then_some(&payloads[0]);
            let mut decoded = Bits::new();
            assert_eq!(code.decode(&llrs, &mut decoded).then_some(&decoded), expected);
            assert!(!code.decode(&vec![0; len], &mut decoded) && decoded.is_empty());
        },
    );
}

#[test]
fn impossible_sizes_are_refused() {
    for (size, order, len, key) in
        [(0, 2, 32, "size"), (12, 2, 32, "size"), (1, 3, 32, "modulation_order"), (4, 2, 0, "coded_len")]
    {
        assert_eq!(SmallBlockCode::new(size, order, len).unwrap_err().key(), key);
    }
}
