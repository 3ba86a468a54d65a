//! The Gold sequence (TS 38.211 5.2.1) and the PN payloads, a bit at a time.

use nrwave_phy::bits::Bits;
use nrwave_phy::sequence::{Gold, Pn, PnState};
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::{check, check_levels, random_bits};

const PNS: [Pn; 2] = [Pn::Pn9, Pn::Pn23];

/// c(0) to c(`len` - 1).
pub fn gold(c_init: u32, len: usize) -> Vec<bool> {
    let mut x1: Vec<bool> = (0..31).map(|n| n == 0).collect();
    let mut x2: Vec<bool> = (0..31).map(|i| c_init >> i & 1 == 1).collect();
    for n in 0..len + 1600 {
        x1.push(x1[n + 3] ^ x1[n]);
        x2.push(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n]);
    }
    (0..len).map(|n| x1[n + 1600] ^ x2[n + 1600]).collect()
}

/// The `len` bits from `start` on.
fn pn(kind: Pn, start: usize, len: usize) -> Vec<bool> {
    let (near, far) = if kind == Pn::Pn9 { (5, 9) } else { (18, 23) };
    let mut b = vec![true; far];
    for n in far..start + len {
        b.push(b[n - near] ^ b[n - far]);
    }
    b[start..start + len].to_vec()
}

fn filled(state: PnState, len: usize) -> Bits {
    let mut bits = Bits::from_bytes(b"stale");
    state.fill(len, &mut bits);
    bits
}

/// Short lengths, those around where whole words take over, and those of several blocks.
fn lengths() -> impl Strategy<Value = usize> {
    prop_oneof![0..200usize, 500..2200usize, 16_300..16_500usize, 30_000..70_000usize]
}

#[test]
fn gold_scrambles_from_any_place() {
    let skip = prop_oneof![Just(0), 0..40_000usize];
    check_levels(40, (any::<u32>(), skip, lengths()), |(c_init, skip, len)| {
        let (c, data) = (&gold(c_init, skip + len)[skip..], random_bits(1, len));
        let sequence = Gold::new(c_init).skip(skip as u64);
        let mut bits: Bits = data.iter().copied().collect();
        sequence.scramble(&mut bits);
        assert!(bits == data.iter().zip(c).map(|(b, c)| b ^ c).collect());
        sequence.fill(len, &mut bits);
        assert!(bits == c.iter().copied().collect());
    });
}

#[test]
fn gold_holds_for_the_longest_codeword() {
    let (len, mut bits) = (275 * 12 * 14 * 10 * 4, Bits::new());
    Gold::new(0x7FFF_FFFF).fill(len, &mut bits);
    assert!(bits.iter().eq(gold(0x7FFF_FFFF, len)));
}

#[test]
fn gold_repeats_after_its_period() {
    check(50, (any::<u32>(), any::<u64>()), |(c_init, count)| {
        assert_eq!(Gold::new(c_init).skip(count), Gold::new(c_init).skip(count % 0x7FFF_FFFF));
    });
}

#[test]
fn pn_fills_from_any_place() {
    check_levels(40, (select(&PNS), 0..50_000usize, 0..1000u64, lengths()), |(kind, start, periods, len)| {
        let period = if kind == Pn::Pn9 { 511 } else { 8_388_607 };
        let state = kind.at(start as u64 + periods * period);
        assert!(filled(state, len) == pn(kind, start, len).into_iter().collect());
        assert!(!state.is_constant());
    });
}

#[test]
fn pn23_runs_through_the_end_of_its_period() {
    assert!(filled(Pn::Pn23.at(8_388_000), 2000).iter().eq(pn(Pn::Pn23, 8_388_000, 2000)));
}

#[test]
fn pn_is_located_from_scattered_bits() {
    check(
        100,
        (select(&PNS), 0..20_000usize, any::<(bool, u64)>(), 0..600usize),
        |(kind, start, (inverted, seed), wrong)| {
            let sent: Vec<bool> = pn(kind, start, 600).iter().map(|bit| bit ^ inverted).collect();
            let kept = random_bits(seed, 600);
            let mut known: Vec<_> = sent.iter().copied().enumerate().filter(|&(n, _)| kept[n]).collect();
            let state = kind.locate(known.clone(), 40).unwrap();
            assert!(filled(state, 600).iter().eq(sent));
            assert_eq!(state == kind.at(start as u64), !inverted);
            let wrong = wrong % known.len();
            known[wrong].1 ^= true;
            assert_eq!(kind.locate(known, 40), None);
        },
    );
}

#[test]
fn pn_is_located_only_with_enough_checks() {
    for (kind, unknowns) in [(Pn::Pn9, 10), (Pn::Pn23, 24)] {
        let locate = |len, checks| kind.locate(pn(kind, 77, len).into_iter().enumerate(), checks);
        assert_eq!(locate(unknowns + 30, 30), Some(kind.at(77)));
        assert_eq!([locate(unknowns + 29, 30), locate(unknowns - 1, 0)], [None; 2]);
    }
}

#[test]
fn random_bits_are_not_located() {
    check(200, (select(&PNS), any::<u64>()), |(kind, seed)| {
        assert_eq!(kind.locate(random_bits(seed, 64).into_iter().enumerate(), 32), None);
    });
}

#[test]
fn constant_bits_are_located_as_such() {
    for (kind, bit) in PNS.into_iter().flat_map(|kind| [(kind, false), (kind, true)]) {
        let state = kind.locate([bit; 100].into_iter().enumerate(), 40).unwrap();
        assert!(state.is_constant() && filled(state, 3000).iter().eq([bit; 3000]));
    }
}
