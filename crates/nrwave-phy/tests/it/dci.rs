//! The coding of DCI and the fields of format 1_0 (TS 38.212 7.3).

use nrwave_phy::bits::Bits;
use nrwave_phy::coding::polar::{Link, PolarScratch};
use nrwave_phy::id::{Rnti, RntiType};
use nrwave_phy::transport::{Dci10, Dci10Format, DciCode};
use proptest::prelude::*;
use proptest::sample::select;

use crate::polar::{CRC24C, model, packed, received, with_crc};
use crate::support::{check, random_bits};

pub fn encode(dci: &[bool], rnti: u16, coded_len: usize) -> Bits {
    let (code, mut coded) = (DciCode::new(dci.len(), coded_len).unwrap(), Bits::new());
    code.encode(&packed(dci), Rnti(rnti), &mut coded, &mut PolarScratch::default());
    coded
}

/// Numbers of given widths, most significant bit first.
pub fn fields(values: &[(usize, usize)]) -> Vec<bool> {
    values.iter().flat_map(|&(value, width)| (0..width).rev().map(move |bit| value >> bit & 1 == 1)).collect()
}

#[test]
fn coding_follows_the_clause_and_decodes_for_its_rnti_alone() {
    check(60, (12..=140usize, 0..5usize, any::<u16>(), any::<u64>()), |(size, level, rnti, seed)| {
        let e = 108 << level;
        let a = random_bits(seed, size.min(e - 24));
        let mut c = with_crc(&[&[true; 24], &a[..]].concat(), CRC24C).split_off(24);
        c[a.len() + 8..].iter_mut().zip(fields(&[(rnti.into(), 16)])).for_each(|(b, x)| *b ^= x);
        let coded = encode(&a, rnti, e);
        assert!(coded.iter().eq(model(Link::Downlink, &c, e)));

        let (code, llrs) = (DciCode::new(a.len(), e).unwrap(), received(&coded, 12.0, 30.0, seed));
        let (mut dci, mut scratch) = (Bits::new(), PolarScratch::default());
        assert!(code.decode(&llrs, Rnti(rnti), &mut dci, &mut scratch));
        assert_eq!(dci, packed(&a));
        for other in [!rnti, rnti ^ 1, rnti ^ 2, rnti ^ 3, rnti ^ 0x8000] {
            assert!(!code.decode(&llrs, Rnti(other), &mut dci, &mut scratch) && dci.is_empty());
        }
        assert!(!code.decode(&vec![0; e], Rnti(rnti), &mut dci, &mut scratch));
    });
}

#[test]
fn weak_dci_decodes_and_never_for_a_neighbouring_rnti() {
    // A decibel above the SNR at which the best code of this size loses 1 block in 100.
    let (code, mut dci, mut scratch) = (DciCode::new(39, 216).unwrap(), Bits::new(), PolarScratch::default());
    let lost = (0..300).filter(|&seed| {
        let sent = random_bits(seed, 39);
        let llrs = received(&encode(&sent, 0x4601, 216), -0.2, 16.0, seed + 1000);
        assert!(!code.decode(&llrs, Rnti(0x4600), &mut dci, &mut scratch));
        !code.decode(&llrs, Rnti(0x4601), &mut dci, &mut scratch) || dci != packed(&sent)
    });
    assert!(lost.count() <= 3);
}

#[test]
fn crc_of_zeros_starts_from_ones_and_is_masked() {
    for (rnti, crc) in [(0xFFFF, 0xCE2F8A), (0, 0xCED075)] {
        assert!(encode(&[false; 39], rnti, 432).iter().eq(model(
            Link::Downlink,
            &fields(&[(0, 39), (crc, 24)]),
            432
        )));
    }
}

#[test]
fn sizes_that_cannot_be_coded_are_refused() {
    for (size, e) in [(0, 108), (11, 108), (85, 108), (141, 1728), (usize::MAX, 108)] {
        assert_eq!(DciCode::new(size, e).unwrap_err().key(), "dci_size");
    }
    assert_eq!(DciCode::new(84, 108).unwrap().size(), 84);
}

fn format(rnti_type: RntiType, wide: bool) -> Dci10Format {
    Dci10Format::new(rnti_type, 48, wide)
}

/// Blocks 3 to 12, whose indication value among 48 is 435.
fn assignment(edit: impl FnOnce(&mut Dci10)) -> Dci10 {
    let mut dci = Dci10::default();
    (dci.start_rb, dci.num_rb, dci.time_domain_assignment, dci.vrb_interleaved, dci.mcs) =
        (3, 10, 11, true, 19);
    edit(&mut dci);
    dci
}

#[test]
fn each_rnti_has_its_own_layout() {
    let common = [(435, 11), (11, 4), (1, 1), (19, 5)];
    for wide in [false, true] {
        let extra = 2 * usize::from(wide);
        let assert_layout = |rnti_type, dci: Dci10, parts: &[&[(usize, usize)]]| {
            let (format, expected) = (format(rnti_type, wide), packed(&fields(&parts.concat())));
            assert_eq!(format.pack(&dci).unwrap(), expected, "{rnti_type:?}");
            assert_eq!((format.size(), format.unpack(&expected)), (expected.len(), Some(dci)));
        };
        for rnti_type in [RntiType::C, RntiType::McsC, RntiType::Cs, RntiType::Tc] {
            let dci = assignment(|dci| {
                (dci.new_data_indicator, dci.rv, dci.harq_process, dci.downlink_assignment_index) =
                    (1, 2, 13, 1);
                (dci.tpc_command, dci.pucch_resource, dci.harq_feedback_timing, dci.channel_access) =
                    (3, 4, 6, extra);
            });
            let rest = [(1, 1), (2, 2), (13, 4), (1, 2), (3, 2), (4, 3), (6, 3), (extra, extra)];
            assert_layout(rnti_type, dci, &[&[(1, 1)], &common, &rest]);
        }
        let dci = assignment(|dci| (dci.rv, dci.system_information_indicator) = (2, 1));
        assert_layout(RntiType::Si, dci, &[&common, &[(2, 2), (1, 1), (0, 15 + extra)]]);
        for (rnti_type, sfn) in [(RntiType::Ra, extra), (RntiType::MsgB, 3)] {
            let dci = assignment(|dci| (dci.tb_scaling, dci.sfn_lsbs) = (1, sfn));
            assert_layout(rnti_type, dci, &[&common, &[(1, 2), (sfn, 2), (0, 14 + extra)]]);
        }
        for (indicator, messages) in [(1, 0), (3, 0xC1)] {
            let dci = assignment(|dci| {
                (dci.short_messages_indicator, dci.short_messages, dci.tb_scaling) = (indicator, messages, 2)
            });
            assert_layout(
                RntiType::P,
                dci,
                &[&[(indicator, 2), (messages, 8)], &common, &[(2, 2), (0, 6 + extra)]],
            );
        }
        let mut dci = Dci10::default();
        (dci.short_messages_indicator, dci.short_messages) = (2, 0x80);
        assert_layout(RntiType::P, dci, &[&[(2, 2), (0x80, 8), (0, 29 + extra)]]);
    }
}

#[test]
fn indication_values_number_all_allocations() {
    for (size, width) in [(1, 0), (2, 2), (24, 9), (51, 11), (96, 13), (275, 16)] {
        let format = Dci10Format::new(RntiType::Si, size, false);
        assert_eq!(format.size(), 28 + width);
        let mut count = 0;
        for value in 0..1 << width {
            let bits = packed(&fields(&[(value, width), (0, 28)]));
            let Some(dci) = format.unpack(&bits) else { continue };
            let (start, len) = (dci.start_rb, dci.num_rb);
            let expected = if len - 1 <= size / 2 {
                size * (len - 1) + start
            } else {
                size * (size - len + 1) + (size - 1 - start)
            };
            assert_eq!((value, format.pack(&dci).unwrap()), (expected, bits));
            count += 1;
        }
        assert_eq!(count, size * (size + 1) / 2);
    }
}

#[test]
fn a_field_out_of_range_or_out_of_place_is_named() {
    use RntiType::{C, G, P, Ra, Si};
    type Edit = fn(&mut Dci10);
    let cases: [(RntiType, Edit, &str); 12] = [
        (C, |dci| dci.mcs = 32, "mcs"),
        (C, |dci| dci.num_rb = 46, "num_rb"),
        (C, |dci| dci.num_rb = 0, "num_rb"),
        (C, |dci| dci.start_rb = 48, "start_rb"),
        (C, |dci| dci.channel_access = 1, "channel_access"),
        (Si, |dci| dci.harq_process = 1, "harq_process"),
        (Ra, |dci| dci.rv = 1, "rv"),
        (Ra, |dci| dci.sfn_lsbs = 1, "sfn_lsbs"),
        (P, |_| {}, "short_messages_indicator"),
        (P, |dci| dci.short_messages_indicator = 2, "start_rb"),
        (P, |dci| (dci.short_messages_indicator, dci.short_messages) = (1, 1), "short_messages"),
        (G, |_| {}, "rnti_type"),
    ];
    for (rnti_type, edit, key) in cases {
        assert_eq!(format(rnti_type, false).pack(&assignment(edit)).unwrap_err().key(), key);
    }
}

#[test]
fn other_formats_do_not_unpack() {
    let format = format(RntiType::C, false);
    assert!(format.unpack(&packed(&fields(&[(1, 1), (435, 11), (0, 27)]))).is_some());
    // Format 0_0, a PDCCH order, and one bit too few.
    for bits in [[(0, 1), (435, 11), (0, 27)], [(1, 1), (2047, 11), (0, 27)], [(1, 1), (435, 11), (0, 26)]] {
        assert_eq!(format.unpack(&packed(&fields(&bits))), None);
    }
}

#[test]
fn whatever_unpacks_is_valid() {
    let types =
        select(&[RntiType::C, RntiType::Si, RntiType::P, RntiType::Ra, RntiType::MsgB, RntiType::Mcch]);
    check(500, (types, 0..280usize, any::<bool>(), any::<u64>()), |(rnti_type, bwp_size, wide, seed)| {
        let format = Dci10Format::new(rnti_type, bwp_size, wide);
        if let Some(dci) = format.unpack(&packed(&random_bits(seed, format.size()))) {
            assert_eq!(format.unpack(&format.pack(&dci).unwrap()), Some(dci));
        }
    });
}
