//! The CRCs against long division (TS 38.212 5.1).

use nrwave_phy::bits::Bits;
use nrwave_phy::coding::crc::Crc;
use proptest::prelude::*;

use crate::support::{check, check_levels, random_bits};

const POLYNOMIALS: [(Crc, u32); 6] = [
    (Crc::Crc24A, 0x186_4CFB),
    (Crc::Crc24B, 0x180_0063),
    (Crc::Crc24C, 0x1B2_B117),
    (Crc::Crc16, 0x1_1021),
    (Crc::Crc11, 0xE21),
    (Crc::Crc6, 0x61),
];

/// `bits` followed by their parity.
pub fn with_crc(crc: Crc, bits: &[bool]) -> Vec<bool> {
    let polynomial = POLYNOMIALS.iter().find(|entry| entry.0 == crc).unwrap().1;
    let len = polynomial.ilog2() as usize;
    let mut rest = [bits, &vec![false; len]].concat();
    for n in 0..bits.len() {
        if rest[n] {
            (0..=len).for_each(|k| rest[n + k] ^= polynomial >> (len - k) & 1 == 1);
        }
    }
    [bits, &rest[bits.len()..]].concat()
}

#[test]
fn parity_is_the_remainder_and_shows_any_one_error() {
    for len in 0..=330 {
        check(1, (any::<u64>(), any::<prop::sample::Index>()), |(seed, error)| {
            for (crc, _) in POLYNOMIALS {
                let message = random_bits(seed ^ len as u64, len);
                let (mut expected, mut bits) = (with_crc(crc, &message), Bits::from_iter(message));
                crc.attach(&mut bits);
                assert_eq!(bits, expected.iter().copied().collect());
                assert!(crc.check(&bits));
                *error.get_mut(&mut expected) ^= true;
                assert!(!crc.check(&expected.into_iter().collect()));
            }
        });
    }
}

#[test]
fn long_messages_have_the_same_parity_with_every_instruction_set() {
    check_levels(40, (any::<u64>(), prop_oneof![960..1700usize, 1700..9000usize]), |(seed, len)| {
        for (crc, _) in POLYNOMIALS {
            let message = random_bits(seed, len);
            let (expected, mut bits) = (with_crc(crc, &message), Bits::from_iter(message));
            crc.attach(&mut bits);
            assert!(bits.iter().eq(expected) && crc.check(&bits));
        }
    });
}

#[test]
fn fewer_bits_than_the_parity_never_pass() {
    assert!(!Crc::Crc16.check(&Bits::zeros(15)));
}
