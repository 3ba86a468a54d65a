//! Every branch of TS 38.211 7.3.1.1, 7.3.1.6, 7.3.2.3 and 7.4.1.1.1, against the literal model.

use super::{CARRIER, CELL_ID, PDSCH, Signal, UNCODED, all_free, model, widen, zeros};
use crate::literal::downlink::{Configured, Dci, MBS, Pdsch, interleaved, pdcch_ids};
use crate::literal::{Modulation, modulate, scramble};

/// Each RNTI type with each format and search space that can schedule a PDSCH.
fn every_dci() -> Vec<Dci> {
    let unicast: &[&str] = &["C-RNTI", "MCS-C-RNTI", "CS-RNTI"];
    let groups: [(&[&str], &[&str], &[&str]); 6] = [
        (unicast, &["1_0", "1_1", "1_2", "1_3"], &["ue"]),
        (unicast, &["1_0"], &["type0", "common", "mbs"]),
        (&["SI-RNTI", "P-RNTI", "RA-RNTI", "MSGB-RNTI", "TC-RNTI"], &["1_0"], &["type0", "common"]),
        (&["G-RNTI"], &["4_0"], &["mbs", "common"]),
        (&MBS[..2], &["4_1", "4_2"], &["mbs", "common"]),
        (&MBS[2..], &["4_0"], &["mbs", "type0", "common"]),
    ];
    let mut all = Vec::new();
    for (rntis, formats, spaces) in groups {
        for &rnti in rntis {
            for &format in formats {
                all.extend(spaces.iter().map(|&space| Dci { format, rnti, space }));
            }
        }
    }
    all
}

fn scheduling(Dci { format, rnti, space }: Dci) -> String {
    format!(
        "scheduling.dci_format = '{format}'\nscheduling.rnti_type = '{rnti}'\nscheduling.search_space = '{space}'\n"
    )
}

/// The value that `dci`'s type of RNTI must have, or else the model's.
fn rnti(dci: Dci) -> u64 {
    match dci.rnti {
        "SI-RNTI" => 0xFFFF,
        "P-RNTI" => 0xFFFE,
        _ => model().rnti,
    }
}

fn pdsch(dci: Dci) -> String {
    PDSCH.replace("0x4601", &rnti(dci).to_string())
}

fn line(key: &str, value: Option<u64>) -> String {
    value.map_or(String::new(), |value| format!("{key} = {value}\n"))
}

#[test]
fn identities_follow_the_scheduling() {
    let all = Configured {
        data: [Some(1023), Some(77)],
        dmrs: [Some(65535), Some(40001)],
        mbs_data: Some(555),
        mbs_dmrs: [Some(1234), Some(60000)],
        pool: None,
    };
    let seconds =
        Configured { data: [None, Some(77)], dmrs: [None, Some(9)], mbs_dmrs: [None, Some(8)], ..all };
    let firsts =
        Configured { data: [Some(5), None], dmrs: [Some(9), None], mbs_dmrs: [Some(8), None], ..all };
    let setups = [
        (Configured::default(), 1, true),
        (all, 0, false),
        (all, 1, false),
        (Configured { pool: Some(0), ..all }, 0, true),
        (Configured { pool: Some(1), ..all }, 1, true),
        (Configured { pool: Some(1), ..seconds }, 0, true),
        (Configured { pool: Some(1), mbs_data: None, ..firsts }, 1, true),
    ];
    for dci in every_dci() {
        for (ids, field, dmrs_downlink) in setups {
            // Without two pools, both CORESETs are in pool 1.
            let [own, other] = ids.pool.map_or([1, 1], |pool| [pool, 1 - pool]);
            let text = [
                format!(
                    "{CARRIER}coreset.own = {{ id = 1, start_crb = 3, num_rb = 6, duration = 1, pool_index = {own} }}\n"
                ),
                format!(
                    "coreset.other = {{ id = 2, start_crb = 9, num_rb = 6, duration = 1, pool_index = {other} }}\n"
                ),
                "[mbs.m]\nstart_crb = 3\nnum_rb = 20\n".to_owned(),
                line("data_scrambling_id", ids.mbs_data),
                line("dmrs_scrambling_id0", ids.mbs_dmrs[0]),
                line("dmrs_scrambling_id1", ids.mbs_dmrs[1]),
                format!(
                    "{}{UNCODED}mbs = 'm'\nlayers = 5\nstart_rb = 2\nnum_rb = 3\nscheduling.coreset = 'own'\n",
                    pdsch(dci)
                ),
                format!("{}dmrs.n_scid = {field}\ndmrs.low_papr = {dmrs_downlink}\n", scheduling(dci)),
                line("data_scrambling_id", ids.data[0]),
                line("data_scrambling_id2", ids.data[1]),
                line("dmrs.scrambling_id0", ids.dmrs[0]),
                line("dmrs.scrambling_id1", ids.dmrs[1]),
            ];
            let expected = Pdsch {
                rnti: rnti(dci),
                n_id: dci.n_id(&ids).unwrap_or(CELL_ID),
                dmrs_ids: dci.dmrs_ids(&ids).map(|id| id.unwrap_or(CELL_ID)),
                n_scid: dci.n_scid(field),
                dmrs_downlink,
                blocks: vec![5, 6, 7],
                layers: 5,
                ..model()
            };
            let signal = Signal::new(&text.concat());
            signal.assert_slot(1, &expected.grid(&all_free, &zeros));
            signal.assert_explains("pdsch.a", "scrambling n_ID", expected.n_id);
            signal.assert_explains("pdsch.a", "DM-RS n_SCID", expected.n_scid);
            signal.assert_explains("pdsch.a", "DM-RS N_ID", expected.dmrs_ids[expected.n_scid as usize]);
            let c_init = (expected.rnti << 15) + (1 << 14) + expected.n_id;
            signal.assert_explains("pdsch.a", "scrambling c_init, codeword 1", c_init);
        }
    }
}

/// The blocks that `explain` lists, as in "4-5, 8".
fn listed(ranges: &str) -> Vec<usize> {
    let range = |text: &str| {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        first.parse::<usize>().unwrap()..=last.parse().unwrap()
    };
    ranges.split(", ").flat_map(range).collect()
}

#[test]
fn blocks_are_mapped_by_the_scheduling() {
    // The scheduling CORESET and a linked one, each as (ID, first CRB), and the bundle sizes.
    let setups = [
        ((0, 11), None, [4, 2, 4]),
        ((0, 12), None, [2, 4, 2]),
        ((2, 13), None, [4, 2, 2]),
        ((3, 9), Some((2, 14)), [2, 4, 4]),
        ((1, 15), Some((4, 10)), [4, 4, 2]),
        ((5, 8), Some((0, 17)), [2, 2, 4]),
    ];
    let ((bwp_start, bwp_size), (mbs_start, mbs_size)) = ((5, 46), (7, 22));
    for dci in every_dci() {
        for ((own, linked, [bundle, bundle_1_2, bundle_mbs]), interleave) in
            setups.into_iter().flat_map(|setup| [(setup, false), (setup, true)])
        {
            let mut text = format!(
                "{CARRIER}bwp.first = {{ start_crb = 4, num_rb = 27, initial = true }}\n\
                 bwp.active = {{ start_crb = {bwp_start}, num_rb = {bwp_size} }}\n\
                 mbs.m = {{ start_crb = {mbs_start}, num_rb = {mbs_size}, vrb_bundle_size = {bundle_mbs} }}\n"
            );
            for (name, (id, start)) in [("own", own)].into_iter().chain(linked.map(|other| ("linked", other)))
            {
                text += &format!(
                    "coreset.{name} = {{ id = {id}, start_crb = {start}, num_rb = 24, duration = 2 }}\n"
                );
            }
            text += &format!(
                "{}{UNCODED}{}bwp = 'active'\nmbs = 'm'\nvrb_interleaved = {interleave}\nstart_rb = 1\n\
                 vrb_bundle_size = {bundle}\nvrb_bundle_size_dci_1_2 = {bundle_1_2}\nscheduling.coreset = 'own'\n{}",
                pdsch(dci),
                scheduling(dci),
                linked.map_or("", |_| "scheduling.linked_coreset = 'linked'\n"),
            );

            let (id, coreset_start) = own.min(linked.unwrap_or(own));
            let initial_size = if id == 0 { 24 } else { 27 };
            let in_type0_of_coreset0 = id == 0 && dci.space == "type0";
            let is_sib1 = in_type0_of_coreset0 && dci.rnti == "SI-RNTI";
            let (first, start, size, l) = match dci.format {
                "4_0" => (mbs_start, mbs_start, mbs_size, 2),
                "4_1" | "4_2" => (mbs_start, mbs_start, mbs_size, bundle_mbs),
                "1_2" => (bwp_start, bwp_start, bwp_size, bundle_1_2),
                _ if is_sib1 => (coreset_start, 0, initial_size, 2),
                _ if dci.is_1_0_in_common_space() && !(interleave && in_type0_of_coreset0) => {
                    (coreset_start, coreset_start, initial_size, 2)
                }
                _ => (bwp_start, bwp_start, bwp_size, bundle),
            };
            let order = if interleave { interleaved(start, size, l) } else { (0..size).collect() };
            let blocks: Vec<usize> = order[1..].iter().map(|block| first + block).collect();
            let reference_crb = if is_sib1 { coreset_start } else { 0 };

            let signal = Signal::new(&text);
            let expected = Pdsch { rnti: rnti(dci), blocks: blocks.clone(), reference_crb, ..model() };
            signal.assert_slot(1, &expected.grid(&all_free, &zeros));
            assert_eq!(listed(&signal.explained("pdsch.a", "CRBs")), blocks, "{text}");
            let mapping =
                if interleave { format!("interleaved in bundles of {l}") } else { "not interleaved".into() };
            signal.assert_explains("pdsch.a", "VRB-to-PRB mapping", mapping);
            signal.assert_explains("pdsch.a", "DM-RS counts from CRB", reference_crb);
        }
    }
}

#[test]
fn pdcch_scrambling_follows_the_search_space() {
    for dci in every_dci() {
        for (configured, in_mbs) in [(None, false), (None, true), (Some(65535), false), (Some(40001), true)] {
            let rnti = rnti(dci) | 0x8000;
            let signal = Signal::new(&format!(
                "{CARRIER}mbs.m = {{ start_crb = 5, num_rb = 20 }}\n\
                 [coreset.c]\nid = 1\nstart_crb = 6\nnum_rb = 12\nduration = 1\n{}{}\
                 [pdcch.a]\ncoreset = 'c'\nrnti = {rnti}\naggregation_level = 1\nfirst_cce = 1\npayload = 'zeros'\n\
                 rnti_type = '{}'\nsearch_space = '{}'\n",
                line("dmrs_scrambling_id", configured),
                if in_mbs { "mbs = 'm'\n" } else { "" },
                dci.rnti,
                dci.space,
            ));
            let (n_id, n_rnti) = pdcch_ids(dci, rnti, configured, in_mbs, CELL_ID);
            let c_init = ((n_rnti << 16) + n_id) % (1 << 31);
            let expected = modulate(&scramble(&[0; 108], c_init), Modulation::Qpsk);
            let data = (12 * 9..12 * 15).filter(|k| k % 4 != 1).map(|k| widen(signal.symbol(0, 14)[k]));
            assert!(data.zip(expected).all(|(a, b)| (a - b).norm() < 1e-6), "{}", signal.text);
            signal.assert_explains("pdcch.a", "scrambling n_ID", n_id);
            signal.assert_explains("pdcch.a", "scrambling n_RNTI", n_rnti);
            signal.assert_explains("pdcch.a", "scrambling c_init", c_init);
        }
    }
}

#[test]
fn candidates_are_hashed_by_the_coreset_and_the_slot() {
    // TS 38.213 10.1, for candidate 2 of 3 at level 2 among 14 CCEs.
    for (id, a_p, space) in [(3, 39827, "ue"), (1, 39829, "ue"), (2, 39839, "ue"), (1, 0, "common")] {
        let signal = Signal::new(&format!(
            "{}coreset.c = {{ id = {id}, start_crb = 6, num_rb = 42, duration = 2 }}\n[pdcch.a]\ncoreset = 'c'\n\
             rnti = 65519\naggregation_level = 2\ncandidate = 2\nnum_candidates = 3\nsearch_space = '{space}'",
            CARRIER.replace("duration_ms = 1", "duration_ms = 11"),
        ));
        let mut y = 0;
        for slot in 0..22 {
            y = a_p * if slot % 20 == 0 { 65519 } else { y } % 65537;
            let cce = 2 * ((y + 2 * 14 / (2 * 3)) % 7);
            let first = signal.symbol(0, 14 * slot).iter().position(|value| value.norm() > 0.0);
            assert_eq!(first, Some(12 * (3 + 3 * cce)), "CORESET {id}, slot {slot}");
        }
    }
}

#[test]
fn the_c_rnti_scrambles_and_places_a_pdcch_for_another_rnti() {
    let send = |keys: &str| {
        Signal::new(&format!(
            "{CARRIER}coreset.c = {{ id = 1, start_crb = 6, num_rb = 42, duration = 2, dmrs_scrambling_id = 9 }}\n\
             [pdcch.a]\ncoreset = 'c'\naggregation_level = 2\ncandidate = 0\n{keys}"
        ))
    };
    // Uncoded, so that no CRC carries the RNTI.
    let configured = send("rnti = 500\nrnti_type = 'CS-RNTI'\nc_rnti = 17");
    configured.assert_explains("pdcch.a", "scrambling c_init", (17 << 16) + 9);
    configured.assert_close(&configured.grid, &send("rnti = 17").grid, 0.0);
}

#[test]
fn the_default_qcl_relation_may_be_stated_without_shared_spectrum() {
    let [stated, plain] =
        ["n_qcl = 8", ""].map(|key| Signal::new(&format!("{CARRIER}[ssb]\ncase = 'C'\n{key}")));
    stated.assert_close(&stated.grid, &plain.grid, 0.0);
}

#[test]
fn a_tdd_period_of_3_ms_is_one_of_two_patterns() {
    let tdd = "[tdd]\nperiod_ms = 3\ndownlink_slots = 3\nuplink_slots = 2\n";
    let second = "pattern2 = { period_ms = 2, downlink_slots = 4, uplink_slots = 0 }\n";
    let signal = Signal::new(&format!("{CARRIER}{tdd}{second}{PDSCH}{UNCODED}"));
    signal.assert_explains("tdd", "slots", "DDDSUUDDDD");
    assert!(super::refusal(&format!("{CARRIER}{tdd}{PDSCH}{UNCODED}")).contains("must divide 20 ms"));
}
