//! The BCH (TS 38.212 7.1), the SS/PBCH block (TS 38.211 7.4.3) and its places (TS 38.213 4.1).

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::ssb::{Ssb, SsbCase, SsbConfig, pbch_dmrs, pss, sss};
use nrwave_phy::coding::polar::{Link, PolarScratch};
use nrwave_phy::grid::Grid;
use nrwave_phy::id::CellId;
use nrwave_phy::transport::{BchCode, BchPayload};
use num_complex::Complex64;
use proptest::prelude::*;

use crate::dci::fields;
use crate::polar::{CRC24C, clean, model, packed, received, with_crc};
use crate::reference::sequence;
use crate::sequence::gold;
use crate::support::{assert_close, carrier, check, clock};

const L_MAX: [usize; 5] = [4, 8, 10, 20, 64];

const G: [usize; 32] = [
    16, 23, 18, 17, 8, 30, 10, 6, 24, 7, 0, 5, 3, 2, 1, 4, 9, 11, 12, 13, 14, 15, 19, 20, 21, 22, 25, 26, 27,
    28, 29, 31,
];

pub fn cell(id: usize) -> CellId {
    CellId::new(id as u32).unwrap()
}

pub fn config(l_max: usize) -> SsbConfig {
    let mut config = SsbConfig::default();
    config.l_max = l_max;
    config
}

fn payloads(l_max: usize) -> impl Strategy<Value = BchPayload> {
    let k_ssb = 0..if l_max == 64 { 16usize } else { 32 };
    (0..1024usize, k_ssb, any::<u8>(), any::<[bool; 6]>(), 0..l_max).prop_map(
        |(sfn, k_ssb, sib1, flags, candidate)| {
            let mut payload = BchPayload::new(Default::default(), flags[0], candidate);
            let mib = &mut payload.mib;
            (mib.sfn, mib.k_ssb, mib.pdcch_config_sib1, mib.type_a_position) =
                (sfn, k_ssb, sib1, 2 + usize::from(flags[1]));
            [mib.scs_common_is_higher, mib.cell_barred, mib.intra_freq_reselection, mib.spare] =
                [2, 3, 4, 5].map(|i| flags[i]);
            payload
        },
    )
}

/// The 32 bits before interleaving (7.1.1).
fn payload_bits(l_max: usize, &BchPayload { mib, half_frame, candidate, .. }: &BchPayload) -> Vec<bool> {
    let (k_msb, high) = ((mib.k_ssb >> 4, 1), candidate >> 3);
    let last: &[(usize, usize)] = match l_max {
        10 => &[k_msb, (0, 1), (high, 1)],
        20 => &[k_msb, (high, 2)],
        64 => &[(high, 3)],
        _ => &[k_msb, (0, 2)],
    };
    let flag = |set: bool| (usize::from(set), 1);
    let first = [
        (0, 1),
        (mib.sfn >> 4, 6),
        flag(mib.scs_common_is_higher),
        (mib.k_ssb, 4),
        (mib.type_a_position - 2, 1),
        (mib.pdcch_config_sib1.into(), 8),
        flag(!mib.cell_barred),
        flag(!mib.intra_freq_reselection),
        flag(mib.spare),
        (mib.sfn, 4),
        flag(half_frame),
    ];
    fields(&[&first, last].concat())
}

/// The 864 coded bits of the 32 bits `a_bar`.
fn bch(id: usize, l_max: usize, a_bar: &[bool]) -> Vec<bool> {
    let (m, index_bits) = match l_max {
        10 => (28, 31..32),
        20 => (27, 30..32),
        64 => (26, 29..32),
        _ => (29, 0..0),
    };
    let (mut j_sfn, mut j_hrf, mut j_ssb, mut j_other, mut origin) = (0, 10, 11, 14, [0; 32]);
    for i in 0..32 {
        let j = match i {
            1..=6 | 24..=27 => &mut j_sfn,
            28 => &mut j_hrf,
            29..=31 => &mut j_ssb,
            _ => &mut j_other,
        };
        origin[G[*j]] = i;
        *j += 1;
    }
    let (c, v, mut j) = (gold(id as u32, 4 * m), 2 * usize::from(a_bar[25]) + usize::from(a_bar[26]), 0);
    let scrambled = origin.map(|i| {
        if [25, 26, 28].contains(&i) || index_bits.contains(&i) {
            return a_bar[i];
        }
        j += 1;
        a_bar[i] ^ c[j - 1 + v * m]
    });
    model(Link::Downlink, &with_crc(&scrambled, CRC24C), 864)
}

fn encode(code: &BchCode, payload: &BchPayload) -> Bits {
    let mut coded = Bits::new();
    code.encode(payload, &mut coded, &mut PolarScratch::default());
    coded
}

#[test]
fn bch_follows_the_clause_and_decodes_under_noise() {
    for l_max in L_MAX {
        check(32, (0..1008usize, payloads(l_max), any::<u64>()), |(id, payload, seed)| {
            let code = BchCode::new(cell(id), l_max).unwrap();
            code.check(&payload).unwrap();
            let coded = encode(&code, &payload);
            assert!(coded.iter().eq(bch(id, l_max, &payload_bits(l_max, &payload))));
            let dmrs_index =
                Ssb::new(cell(id), config(l_max)).unwrap().dmrs_index(payload.candidate, payload.half_frame);
            let (llrs, mut scratch) = (received(&coded, -5.0, 8.0, seed), PolarScratch::default());
            assert_eq!(code.decode(&llrs, dmrs_index, &mut scratch), Some(payload));
            assert_eq!(code.decode(&[0; 864], dmrs_index, &mut scratch), None);
        });
    }
}

#[test]
fn scrambling_takes_each_part_of_its_sequence() {
    for (l_max, sfn) in L_MAX.into_iter().flat_map(|l_max| (0..8).map(move |sfn| (l_max, sfn))) {
        let mut payload = BchPayload::new(Default::default(), false, l_max - 1);
        payload.mib.sfn = sfn;
        let coded = encode(&BchCode::new(cell(301), l_max).unwrap(), &payload);
        assert!(
            coded.iter().eq(bch(301, l_max, &payload_bits(l_max, &payload))),
            "{l_max} candidates, SFN {sfn}"
        );
    }
}

#[test]
fn k_ssb_21_is_5_in_the_mib_and_a_bit_beside_it() {
    let mut payload = BchPayload::default();
    payload.mib.k_ssb = 21;
    assert_eq!(payload.mib.message(), 0x00_5004);
    let expected = bch(1, 8, &fields(&[(0x00_5004, 24), (0b0000_0100, 8)]));
    assert!(encode(&BchCode::new(cell(1), 8).unwrap(), &payload).iter().eq(expected));
    assert_eq!(BchCode::new(cell(1), 64).unwrap().check(&payload).unwrap_err().key(), "k_ssb");
}

#[test]
fn a_good_crc_on_no_mib_or_no_candidate_does_not_decode() {
    let decode = |bits, low| {
        let llrs = clean(&packed(&bch(7, 10, &fields(&[(bits, 32)]))));
        BchCode::new(cell(7), 10)
            .unwrap()
            .decode(&llrs, low, &mut PolarScratch::default())
            .map(|found| found.candidate)
    };
    assert_eq!([decode(1, 1), decode(1, 2), decode(1 << 31, 0)], [Some(9), None, None]);
}

/// The PSS and the SSS (7.4.2).
fn sync(id: usize) -> [Vec<f64>; 2] {
    let signs = |start: [u8; 7], tap: usize| {
        let mut x: Vec<u8> = start.into_iter().rev().collect();
        (0..120).for_each(|i| x.push((x[i + tap] + x[i]) % 2));
        move |m: usize| 1.0 - 2.0 * f64::from(x[m % 127])
    };
    let (x, x0, x1) =
        (signs([1, 1, 1, 0, 1, 1, 0], 4), signs([0, 0, 0, 0, 0, 0, 1], 4), signs([0, 0, 0, 0, 0, 0, 1], 1));
    let (n1, n2) = (id / 3, id % 3);
    let secondary = |n| x0(n + 15 * (n1 / 112) + 5 * n2) * x1(n + n1 % 112);
    [(0..127).map(|n| x(n + 43 * n2)).collect(), (0..127).map(secondary).collect()]
}

#[test]
fn sync_signals_of_every_cell() {
    let start = |d: [f32; 127]| d[..16].iter().map(|&d| if d > 0.0 { '+' } else { '-' }).collect::<String>();
    assert_eq!([start(pss(cell(301))), start(sss(cell(301)))], ["+++--++-+++-++++", "-++-----+-++-+-+"]);
    for id in 0..1008 {
        assert_eq!([pss(cell(id)), sss(cell(id))].map(|d| d.map(f64::from).to_vec()), sync(id));
    }
}

fn dmrs(id: usize, i: usize) -> Vec<Complex64> {
    sequence((2048 * (i + 1) * (id / 4 + 1) + 64 * (i + 1) + id % 4) as u64, 144)
}

/// The block's four symbols, with or without the PBCH's data.
fn block(id: usize, config: &SsbConfig, payload: &BchPayload, with_data: bool) -> [[Complex64; 240]; 4] {
    let v = payload.candidate % if config.l_max == 4 { 4 } else { 8 };
    let mut r = dmrs(id, if config.l_max == 4 && payload.half_frame { v + 4 } else { v }).into_iter();
    let (b, c) = (bch(id, config.l_max, &payload_bits(config.l_max, payload)), gold(id as u32, 8 * 864));
    let axis = |i: usize| (1.0 - 2.0 * f64::from(b[i] ^ c[i + v * 864])) / 2f64.sqrt();
    let mut d = (0..432).map(|i| Complex64::new(axis(2 * i), axis(2 * i + 1)) * f64::from(with_data));
    let [primary, secondary] = sync(id);
    let mut element = |l: usize, k: usize| match (l, k) {
        (0, 56..=182) => (primary[k - 56] * 10f64.powf(config.pss_power_db / 20.0)).into(),
        (2, 56..=182) => secondary[k - 56].into(),
        (0, _) | (2, 48..=191) => Complex64::ZERO,
        _ if k % 4 == id % 4 => r.next().unwrap(),
        _ => d.next().unwrap(),
    };
    std::array::from_fn(|l| std::array::from_fn(|k| element(l, k) * 10f64.powf(config.power_db / 20.0)))
}

#[test]
fn block_follows_its_table() {
    for l_max in L_MAX {
        let levels = (-6.0..6.0, any::<[bool; 2]>());
        check(
            12,
            (0..1008usize, payloads(l_max), levels, 0..=10usize, 0..=48usize),
            |(id, payload, (db, flags), l, k)| {
                let mut config = config(l_max);
                (config.power_db, config.pss_power_db, config.punctured) =
                    (db, 3.0 * f64::from(flags[0]), flags[1]);
                let (ssb, sent) =
                    (Ssb::new(cell(id), config.clone()).unwrap(), if flags[1] { 48..192 } else { 0..240 });
                assert_eq!(ssb.subcarriers(), sent.len());
                for with_data in [false, true] {
                    let (mut grid, mut scratch) =
                        (Grid::new(&carrier(clock(15), 3, 24), 1), TransmitScratch::default());
                    if with_data {
                        ssb.transmit(&payload, l, k, &mut grid, &mut scratch);
                    } else {
                        ssb.write_references(
                            payload.candidate,
                            payload.half_frame,
                            l,
                            k,
                            &mut grid,
                            &mut scratch,
                        );
                    }
                    let mut expected = vec![Complex64::ZERO; 14 * 288];
                    for (symbol, row) in (l..).zip(block(id, &config, &payload, with_data)) {
                        expected[288 * symbol + k..][..sent.len()].copy_from_slice(&row[sent.clone()]);
                    }
                    assert_close(grid.port(0), &expected, 1e-6);
                }
                assert_close(&pbch_dmrs(cell(id), k % 8), &dmrs(id, k % 8), 1e-7);
            },
        );
    }
}

#[test]
fn a_punctured_block_still_decodes() {
    let ssb = Ssb::new(cell(17), config(4)).unwrap();
    let payload = BchPayload::new(Default::default(), false, 2);
    let mut llrs = received(&encode(ssb.code(), &payload), 3.0, 16.0, 1);
    for (pair, (_, k)) in llrs.chunks_mut(2).zip(ssb.data_positions()) {
        if !(48..192).contains(&k) {
            pair.fill(0);
        }
    }
    assert_eq!(ssb.code().decode(&llrs, 2, &mut PolarScratch::default()), Some(payload));
}

#[test]
fn candidates_lie_where_the_cases_list_them() {
    use SsbCase::{A, B, C, D, E, F, G};
    let counting = |count: usize| (0..count).collect::<Vec<_>>();
    let cases: [(_, _, &[usize], _, _); 7] = [
        (A, 15, &[2, 8], 14, counting(5)),
        (B, 30, &[4, 8, 16, 20], 28, counting(2)),
        (C, 30, &[2, 8], 14, counting(10)),
        (D, 120, &[4, 8, 16, 20], 28, vec![0, 1, 2, 3, 5, 6, 7, 8, 10, 11, 12, 13, 15, 16, 17, 18]),
        (E, 240, &[8, 12, 16, 20, 32, 36, 40, 44], 56, vec![0, 1, 2, 3, 5, 6, 7, 8]),
        (F, 480, &[2, 9], 14, counting(32)),
        (G, 960, &[2, 9], 14, counting(32)),
    ];
    for (case, khz, starts, period, n) in cases {
        let expected = n.iter().flat_map(|n| starts.iter().map(move |start| start + period * n));
        assert!(
            (0..case.default_l_max(None, true)).map(|i| case.first_symbol(i)).eq(expected),
            "case {case}"
        );
        assert_eq!((case.numerology().khz(), case.to_string().to_lowercase().parse()), (khz, Ok(case)));
    }
    for (case, hz, l_max) in [
        (A, 3e9, 4),
        (A, 3.001e9, 8),
        (B, 3e9, 4),
        (B, 3.5e9, 8),
        (C, 1.879e9, 4),
        (C, 1.88e9, 8),
        (D, 1e9, 64),
    ] {
        assert_eq!(case.default_l_max(Some(hz), false), l_max, "case {case} at {hz} Hz");
    }
    assert_eq!(
        [A.allowed_l_max(false), A.allowed_l_max(true), C.allowed_l_max(true)],
        [&[4, 8][..], &[10], &[20]]
    );
}

#[test]
fn bad_settings_are_named() {
    assert_eq!(Ssb::new(cell(0), config(16)).unwrap_err().key(), "l_max");
    let mut config = config(4);
    config.pss_power_db = f64::NAN;
    assert_eq!(Ssb::new(cell(0), config).unwrap_err().key(), "pss_power_db");
}
