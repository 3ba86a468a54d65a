//! Packed bits against a list of booleans.

use nrwave_phy::bits::Bits;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::{check, random_bits};

fn number(bits: &[bool], start: usize, count: usize) -> u64 {
    (start..start + count).fold(0, |value, n| value << 1 | u64::from(bits.get(n) == Some(&true)))
}

#[test]
fn pushed_fields_follow_one_another() {
    let count = prop_oneof![0..=64usize, Just(0), Just(64)];
    check(200, vec((any::<u64>(), count), 0..12), |fields| {
        let (mut bits, mut list) = (Bits::new(), Vec::new());
        for (value, count) in fields {
            bits.push(value, count);
            list.extend((0..count).rev().map(|bit| value >> bit & 1 == 1));
        }
        assert_eq!((bits.len(), bits.is_empty()), (list.len(), list.is_empty()));
        assert_eq!(bits.iter().collect::<Vec<_>>(), list);
        assert_eq!(bits, list.into_iter().collect());
    });
}

#[test]
fn fields_and_bytes_are_padded_with_zeros() {
    check(60, (any::<u64>(), 0..260usize, 0..=64usize), |(seed, len, count)| {
        let list = random_bits(seed, len);
        let bits: Bits = list.iter().copied().collect();
        for start in 0..len + 130 {
            assert_eq!(bits.field(start, count), number(&list, start, count));
        }
        let bytes: Vec<u8> = (0..len).step_by(8).map(|start| number(&list, start, 8) as u8).collect();
        assert_eq!(bits.to_bytes(), bytes);
        assert_eq!(Bits::from_bytes(&bytes).to_bytes(), bytes);
    });
}

#[test]
fn inverting_and_resetting_leave_nothing_past_the_end() {
    for len in 0..200 {
        let list = random_bits(1, len);
        let mut bits: Bits = list.iter().copied().collect();
        bits.invert();
        assert_eq!(bits, list.iter().map(|bit| !bit).collect());
        bits.reset(100);
        assert_eq!([&bits, &Bits::zeros(100)], [&[false; 100].into_iter().collect(); 2]);
    }
}
