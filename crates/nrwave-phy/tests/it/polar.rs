//! The polar code against the pseudocode of TS 38.212 5.3.1 and 5.4.1, and its decoder under noise.

// The outside vectors witness the tables.
#[path = "../../src/coding/polar/tables.rs"]
mod tables;

use nrwave_phy::bits::Bits;
use nrwave_phy::coding::crc::Crc;
use nrwave_phy::coding::polar::{Link, PolarCode, PolarScratch};
use proptest::prelude::*;

use crate::support::{check, noise, random_bits};

/// `payload` with the remainder that a polynomial with the terms D^`powers` leaves (5.1).
pub fn with_crc(payload: &[bool], powers: &[usize]) -> Vec<bool> {
    let mut rest = [payload, &vec![false; powers[0]]].concat();
    for i in 0..payload.len() {
        if rest[i] {
            powers.iter().for_each(|power| rest[i + powers[0] - power] ^= true);
        }
    }
    [payload, &rest[payload.len()..]].concat()
}

pub const CRC24C: &[usize] = &[24, 23, 21, 20, 17, 15, 13, 12, 8, 4, 2, 1, 0];

fn mother_len(link: Link, k: f64, e: f64) -> usize {
    let above = e.log2().ceil();
    let n1 = if e <= 9.0 / 8.0 * (above - 1.0).exp2() && k / e < 9.0 / 16.0 { above - 1.0 } else { above };
    let n_max = if link == Link::Downlink { 9.0 } else { 10.0 };
    n1.min((k * 8.0).log2().ceil()).min(n_max).max(5.0).exp2() as usize
}

/// G_N at row `i` and column `j`.
fn generator(n: usize, i: usize, j: usize) -> bool {
    n == 1
        || [[true, false], [true, true]][i / (n / 2)][j / (n / 2)]
            && generator(n / 2, i % (n / 2), j % (n / 2))
}

fn interleave_coded_bits(e: &[bool]) -> Vec<bool> {
    let t = (0..).find(|t| t * (t + 1) / 2 >= e.len()).unwrap();
    let mut source = e.iter().copied();
    let v: Vec<Vec<Option<bool>>> = (0..t).map(|i| (0..t - i).map(|_| source.next()).collect()).collect();
    (0..t).flat_map(|j| v[..t - j].iter().filter_map(move |row| row[j])).collect()
}

/// The `e` coded bits of the block `c`.
pub fn model(link: Link, c: &[bool], e: usize) -> Vec<bool> {
    let (k, ef) = (c.len(), e as f64);
    let n = mother_len(link, k as f64, ef);
    let j = |m: usize| usize::from(tables::SUB_BLOCK_PATTERN[32 * m / n]) * (n / 32) + m % (n / 32);
    let puncturing = e < n && k as f64 / ef <= 7.0 / 16.0;
    let frozen: Vec<usize> = if puncturing {
        let nf = n as f64;
        let edge = if ef >= 0.75 * nf { 0.75 * nf - ef / 2.0 } else { 9.0 * nf / 16.0 - ef / 4.0 };
        (0..n - e).map(j).chain(0..edge.ceil() as usize).collect()
    } else {
        (e..n).map(j).collect()
    };
    let n_pc = if link == Link::Uplink && k <= 25 { 3 } else { 0 };
    let n_wm = usize::from(n_pc == 3 && e - k + 3 > 192);
    let q: Vec<usize> = tables::BY_RELIABILITY
        .iter()
        .map(|&i| usize::from(i))
        .filter(|i| *i < n && !frozen.contains(i))
        .collect();
    let q_i = &q[q.len() - k - n_pc..];
    let mut q_pc = q_i[..n_pc - n_wm].to_vec();
    if n_wm == 1 {
        let weight = |i: usize| (0..n).filter(|&column| generator(n, i, column)).count();
        let least = q_i[n_pc..].iter().map(|&i| weight(i)).min().unwrap();
        q_pc.push(*q_i[n_pc..].iter().rfind(|&&i| weight(i) == least).unwrap());
    }

    let mut input = c.to_vec();
    if link == Link::Downlink {
        let kept = tables::INPUT_PATTERN.iter().map(|&m| usize::from(m)).filter(|&m| m >= 164 - k);
        input = kept.map(|m| c[m - (164 - k)]).collect();
    }
    let (mut input, mut y, mut ones) = (input.into_iter(), [false; 5], Vec::new());
    for i in 0..n {
        y.rotate_left(1);
        let mut u = false;
        if q_pc.contains(&i) {
            u = y[0];
        } else if q_i.contains(&i) {
            u = input.next().unwrap();
            y[0] ^= u;
        }
        ones.extend(u.then_some(i));
    }
    let y: Vec<bool> =
        (0..n).map(|m| ones.iter().filter(|&&i| generator(n, i, j(m))).count() % 2 == 1).collect();
    let selected: Vec<bool> = (0..e).map(|m| if puncturing { y[m + n - e] } else { y[m % n] }).collect();
    if link == Link::Uplink { interleave_coded_bits(&selected) } else { selected }
}

/// Soft values of `coded` as QPSK in Gaussian noise, where a noiseless bit would be `level`.
pub fn received(coded: &Bits, snr_db: f32, level: f32, seed: u64) -> Vec<i8> {
    let deviation = 10f32.powf(-snr_db / 20.0);
    let gaussian = noise(seed, coded.len())
        .into_iter()
        .map(|u| (-2.0 * u.re.abs().max(1e-9).ln()).sqrt() * (std::f32::consts::PI * u.im).cos());
    coded
        .iter()
        .zip(gaussian)
        .map(|(bit, g)| (level * (if bit { -1.0 } else { 1.0 } + deviation * g)).round() as i8)
        .collect()
}

pub fn clean(coded: &Bits) -> Vec<i8> {
    coded.iter().map(|bit| if bit { i8::MIN } else { i8::MAX }).collect()
}

pub fn packed(bits: &[bool]) -> Bits {
    bits.iter().copied().collect()
}

fn sizes() -> impl Strategy<Value = (Link, usize, usize)> {
    let blocks = prop_oneof![
        (Just(Link::Downlink), 25..=164usize),
        (Just(Link::Uplink), 18..=25usize),
        (Just(Link::Uplink), prop_oneof![31..=200usize, 31..=1023usize]),
    ];
    (blocks, prop_oneof![3..60usize, 3..400usize, 3..7000usize])
        .prop_map(|((link, k), more)| (link, k, k + more))
}

fn crc(link: Link, k: usize) -> Crc {
    match (link, k) {
        (Link::Downlink, _) => Crc::Crc24C,
        (_, ..=25) => Crc::Crc6,
        _ => Crc::Crc11,
    }
}

fn block(link: Link, k: usize, seed: u64) -> Bits {
    let mut block = packed(&random_bits(seed, k - crc(link, k).len()));
    crc(link, k).attach(&mut block);
    block
}

fn assert_follows_model(link: Link, k: usize, e: usize, seed: u64) {
    let (c, mut coded) = (random_bits(seed, k), Bits::new());
    PolarCode::new(link, k, e).unwrap().encode(&packed(&c), &mut coded);
    assert!(coded.iter().eq(model(link, &c, e)), "{link:?}, K {k}, E {e}");
}

#[test]
fn encoder_follows_the_pseudocode() {
    check(150, (sizes(), any::<u64>()), |((link, k, e), seed)| assert_follows_model(link, k, e, seed));
}

#[test]
fn encoder_follows_the_pseudocode_on_each_side_of_its_thresholds() {
    // 9/8 of a power of two, the rates 9/16 and 7/16, three quarters of N, and E - K + 3 = 192.
    for (k, e) in [(40, 144), (81, 144), (70, 160), (42, 96), (35, 96), (19, 208), (1020, 1024)] {
        (e - 1..=e + 1).for_each(|e| assert_follows_model(Link::Uplink, k, e, 1));
    }
}

#[test]
fn every_size_has_room_for_its_block() {
    let uplink = (18..=25).chain((31..=1023).step_by(31)).map(|k| (Link::Uplink, k));
    for (link, k) in (25..=164).step_by(3).map(|k| (Link::Downlink, k)).chain(uplink) {
        for e in k + 3..=1160 {
            assert_eq!(PolarCode::new(link, k, e).unwrap().block_len(), k, "{link:?}, E {e}");
        }
    }
}

#[test]
fn mother_codes_of_the_pbch_and_of_dci() {
    let sizes = [(56, 864), (63, 108), (63, 216)];
    assert_eq!(
        sizes.map(|(k, e)| PolarCode::new(Link::Downlink, k, e).unwrap().mother_len()),
        [512, 128, 256]
    );

    // Shortening keeps the start of the buffer, and puncturing its end. The first and last three
    // sub-blocks are not moved.
    let (mut mother, mut coded) = (Bits::new(), Bits::new());
    for (e, in_mother, in_coded) in [(108, 0, 0), (216, 256 - 12, 216 - 12)] {
        let code = PolarCode::new(Link::Downlink, 63, e).unwrap();
        code.encode_mother(&block(Link::Downlink, 63, 5), &mut mother);
        code.rate_match(&mother, &mut coded);
        assert_eq!(coded.field(in_coded, 12), mother.field(in_mother, 12));
        assert_eq!(mother.field(mother.len() - 12, 12) == 0, e == 108);
    }
}

#[test]
fn uci_of_13_bits_moves_one_parity_bit_by_row_weight() {
    let positions = |e| PolarCode::new(Link::Uplink, 19, e).unwrap().parity_positions().collect::<Vec<_>>();
    let (below, above) = (positions(192), positions(224));
    assert_eq!((below.len(), above.len()), (3, 3));
    assert_eq!(below.iter().filter(|n| above.contains(n)).count(), 2);
    [192, 224].into_iter().for_each(|e| assert_follows_model(Link::Uplink, 19, e, 2));
}

#[test]
fn impossible_sizes_are_refused() {
    for (link, k, e, key) in [
        (Link::Downlink, 165, 864, "block_len"),
        (Link::Downlink, 0, 0, "block_len"),
        (Link::Downlink, 60, 59, "coded_len"),
        (Link::Uplink, 17, 100, "block_len"),
        (Link::Uplink, 28, 100, "block_len"),
        (Link::Uplink, 1024, 4000, "block_len"),
        (Link::Uplink, 20, 22, "coded_len"),
        (Link::Uplink, 40, 8193, "coded_len"),
    ] {
        assert_eq!(PolarCode::new(link, k, e).unwrap_err().key(), key);
    }
}

#[test]
fn clean_blocks_decode_at_any_scale_and_erased_ones_do_not() {
    let scratch = std::cell::RefCell::new(PolarScratch::default());
    check(200, (sizes(), any::<u64>()), |((link, k, e), seed)| {
        let (code, sent) = (PolarCode::new(link, k, e).unwrap(), block(link, k, seed));
        let decode =
            |llrs: &[i8]| code.decode(llrs, |b| crc(link, k).check(b), &mut scratch.borrow_mut()).cloned();
        let mut coded = Bits::new();
        code.encode(&sent, &mut coded);
        let llrs = clean(&coded);
        assert_eq!(decode(&llrs).as_ref(), Some(&sent));
        assert_eq!(decode(&llrs.iter().map(|llr| llr.signum()).collect::<Vec<_>>()), Some(sent));
        assert_eq!(decode(&llrs[1..]), None);
        assert_eq!(decode(&vec![0; e]), None);
        assert_eq!(decode(&(0..e).map(|n| if n < 8 { 127 } else { 0 }).collect::<Vec<_>>()), None);
    });
}

/// How many of 300 blocks are lost, or wrong.
fn failures(link: Link, k: usize, e: usize, snr_db: f32) -> usize {
    let (code, mut coded, mut scratch) =
        (PolarCode::new(link, k, e).unwrap(), Bits::new(), PolarScratch::default());
    let failed = |&seed: &u64| {
        let sent = block(link, k, seed);
        code.encode(&sent, &mut coded);
        let llrs = received(&coded, snr_db, 8.0, seed + 1000);
        code.decode(&llrs, |block| crc(link, k).check(block), &mut scratch) != Some(&sent)
    };
    (0..300).filter(failed).count()
}

/// The SNR at which the best code of this size loses 1 block in 100: the normal approximation of
/// Polyanskiy, Poor and Verdu (2010), for a Gaussian input.
fn limit_db(k: usize, e: usize) -> f32 {
    let carried = |db: f32| {
        let (snr, n) = (10f32.powf(db / 10.0), e as f32);
        let dispersion = 0.5 * (1.0 - (1.0 + snr).powi(-2));
        (0.5 * n * snr.ln_1p() - 2.326 * (n * dispersion).sqrt() + 0.5 * n.ln()) / 2f32.ln()
    };
    (-200..200).map(|tenths| tenths as f32 / 10.0).find(|&db| carried(db) >= k as f32).unwrap()
}

#[test]
fn decoder_works_within_a_decibel_of_the_best_code() {
    use Link::{Downlink, Uplink};
    for (link, k, e) in
        [(Downlink, 56, 864), (Downlink, 63, 108), (Downlink, 63, 216), (Uplink, 19, 224), (Uplink, 211, 700)]
    {
        let limit = limit_db(k, e);
        let (near, below) = (failures(link, k, e, limit + 1.0), failures(link, k, e, limit - 4.0));
        assert!(near <= 6 && below > 150, "K {k}, E {e}: {near} and {below} of 300 failed around {limit} dB");
    }
}

#[test]
fn noise_does_not_decode_even_with_a_short_crc() {
    let mut scratch = PolarScratch::default();
    for (link, k, e) in
        [(Link::Uplink, 18, 32), (Link::Uplink, 19, 224), (Link::Uplink, 31, 64), (Link::Downlink, 56, 864)]
    {
        let code = PolarCode::new(link, k, e).unwrap();
        let decoded = |&seed: &u64| {
            let llrs = received(&packed(&random_bits(seed, e)), -20.0, 3.0, seed + 5000);
            code.decode(&llrs, |block| crc(link, k).check(block), &mut scratch).is_some()
        };
        // A 6-bit CRC alone would pass one list in eight; the decoder promises about one in 256.
        let count = (0..1000).filter(decoded).count();
        assert!(count <= if k <= 31 { 4 } else { 0 }, "K {k}, E {e}: {count} of 1000");
    }
}
