//! What a PDSCH leaves free (TS 38.214 5.1.4), its place in time, and its precoding.

use num_complex::Complex64;

use super::{CARRIER, PDSCH, Signal, UNCODED, all_free, model, zeros};
use crate::literal::downlink::Pdsch;

const CORESET: &str = "[coreset.c]\nid = 1\nstart_crb = 6\nnum_rb = 24\nduration = 2\n";
/// CRBs 12 to 17 of `CORESET`.
const PDCCH: &str = "[pdcch.g]\ncoreset = 'c'\naggregation_level = 2\nfirst_cce = 2\n";
const PAGING: &str =
    "scheduling = { dci_format = '1_0', rnti_type = 'P-RNTI', search_space = 'common', coreset = 'c' }\n";

/// Checks that a PDSCH with `keys` avoids the `taken` elements and leaves the `others` as they are alone.
#[track_caller]
fn assert_around(others: &str, keys: &str, expected: &Pdsch, taken: &dyn Fn(usize, usize) -> bool) -> Signal {
    // A carrier needs a channel; this one is outside the slot that is compared.
    let filler =
        format!("[pdsch.filler]\nrnti = 9\n{UNCODED}slots = [0]\nstart_rb = 50\ndmrs.type_a_position = 3\n");
    let alone = Signal::new(&format!("{CARRIER}{others}{filler}"));
    let pdsch = PDSCH.replace("0x4601", &expected.rnti.to_string());
    let signal = Signal::new(&format!("{CARRIER}{others}{pdsch}{UNCODED}{keys}")).without(&alone);
    signal.assert_slot(1, &expected.grid(taken, &zeros));
    signal
}

#[test]
fn around_ssb_whole_blocks_stay_free() {
    // The block starts in CRB 10, and ends in CRB 29 or, with an offset, in CRB 30.
    for (place, symbols, blocks) in [
        ("case = 'C'\ncandidates = [3]\nk_ssb = 0", 8..12, 10..30),
        ("case = 'C'\ncandidates = [2]\nk_ssb = 2", 2..6, 10..31),
        ("case = 'B'\ncandidates = [3]\nk_ssb = 23", 6..10, 10..31),
        ("case = 'A'\ncandidates = [1]\nk_ssb = 1", 2..10, 10..21),
    ] {
        let taken = |l, k| symbols.contains(&l) && blocks.contains(&(k / 12));
        let signal =
            assert_around(&format!("[ssb]\noffset_to_point_a = 20\n{place}\n"), "", &model(), &taken);
        signal.assert_explains("pdsch.a", "rate-matched around", "ssb");
        let hides_dmrs = symbols.contains(&2) || symbols.contains(&11);
        assert_eq!(signal.scenario.warnings().concat().contains("DM-RS"), hides_dmrs);
    }
}

#[test]
fn around_csi_rs_single_elements_stay_free() {
    let row4 = "[csi_rs.r]\nrow = 4\nsubcarriers = 4\nsymbol = 5\nstart_crb = 8\nnum_rb = 28\n";
    let taken = |l, k| l == 5 && (8..36).contains(&(k / 12)) && (4..8).contains(&(k % 12));
    for keys in ["", "zero_power = true\n", "period_slots = 4\noffset_slots = 1\n", "slots = [1]\n"] {
        let signal =
            assert_around(&format!("{row4}{keys}"), "layers = 4", &Pdsch { layers: 4, ..model() }, &taken);
        signal.assert_explains("pdsch.a", "rate-matched around", "csi_rs.r");
    }
    assert_around(&format!("{row4}zero_power = true\nslots = [0]\n"), "", &model(), &all_free);
    let sparse = "[csi_rs.r]\nrow = 2\nsubcarriers = 7\nsymbol = 13\ndensity = 0.5\nodd_blocks = true\n";
    assert_around(sparse, "", &model(), &|l, k| l == 13 && k % 24 == 19);
}

#[test]
fn around_reserved_patterns() {
    let range = "[reserved.r]\nstart_crb = 7\nnum_rb = 5\nsymbols = [0, 9]\n";
    assert_around(range, "", &model(), &|l, k| [0, 9].contains(&l) && (7..12).contains(&(k / 12)));
    let bitmap = "[reserved.r]\nstart_crb = 7\nresource_blocks = '1011'\nsymbols = [4]\nslots = [1]\n";
    assert_around(bitmap, "", &model(), &|l, k| l == 4 && [7, 9, 10].contains(&(k / 12)));

    // A UE that reads a page knows of no pattern.
    let expected = Pdsch { rnti: 0xFFFE, blocks: (6..16).collect(), ..model() };
    assert_around(&format!("{range}{CORESET}"), &format!("{PAGING}num_rb = 10"), &expected, &all_free);
}

#[test]
fn around_its_own_pdcch_or_a_whole_coreset() {
    let whole = |l, k| l < 2 && (6..30).contains(&(k / 12));
    let own = |l, k| l < 2 && (12..18).contains(&(k / 12));
    assert_around(&format!("{CORESET}{PDCCH}rnti = 0x4601\n"), "", &model(), &own);
    let wideband = format!("{CORESET}precoder_granularity = 'allContiguousRBs'\n{PDCCH}rnti = 0x4601\n");
    assert_around(&wideband, "", &model(), &whole);
    assert_around(&format!("{CORESET}{PDCCH}rnti = 5\n"), "rate_match_coresets = ['c']", &model(), &whole);
    assert_around(CORESET, "rate_match_coresets = ['c']", &model(), &whole);
}

#[test]
fn a_coreset_pushes_back_the_dmrs_of_mapping_type_b() {
    // TS 38.211 7.4.1.1.2, with one additional position: the CORESET's and the PDSCH's length, and the DM-RS.
    let rows: [(usize, usize, &[usize]); 10] = [
        (1, 2, &[1]),
        (2, 4, &[2]),
        (1, 5, &[1]),
        (1, 6, &[1]),
        (1, 7, &[1, 5]),
        (2, 7, &[2]),
        (1, 10, &[1, 8]),
        (2, 10, &[2]),
        (2, 13, &[2, 11]),
        (3, 13, &[3]),
    ];
    for (duration, length, dmrs) in rows {
        let coreset = CORESET.replace("duration = 2", &format!("duration = {duration}"));
        let keys =
            format!("mapping_type = 'B'\nnum_symbols = {length}\nnum_rb = 40\nrate_match_coresets = ['c']");
        let expected =
            Pdsch { symbols: 0..length, dmrs_symbols: dmrs.to_vec(), blocks: (3..43).collect(), ..model() };
        assert_around(&coreset, &keys, &expected, &|l, k| l < duration && (6..30).contains(&(k / 12)));
    }
    let beside = "mapping_type = 'B'\nnum_symbols = 7\nstart_rb = 27\nrate_match_coresets = ['c']";
    let expected = Pdsch { symbols: 0..7, dmrs_symbols: vec![0, 4], blocks: (30..54).collect(), ..model() };
    assert_around(CORESET, beside, &expected, &all_free);
}

#[test]
fn precoders_change_with_the_bundle_of_common_blocks() {
    let text =
        "[[1, 0], ['0.5j', 0.5], [0, -1]], [[0, 1], [1, '1-1j'], [2, 0]], [[1, 1], [0, 0], ['-1j', 0]]";
    let matrices = [
        [[(1.0, 0.0), (0.0, 0.0)], [(0.0, 0.5), (0.5, 0.0)], [(0.0, 0.0), (-1.0, 0.0)]],
        [[(0.0, 0.0), (1.0, 0.0)], [(1.0, 0.0), (1.0, -1.0)], [(2.0, 0.0), (0.0, 0.0)]],
        [[(1.0, 0.0), (1.0, 0.0)], [(0.0, 0.0), (0.0, 0.0)], [(0.0, -1.0), (0.0, 0.0)]],
    ];
    let layers = Pdsch { layers: 2, ..model() }.grid(&|l, k| l == 5 && k % 12 == 3, &zeros);
    let csi_rs = "[csi_rs.r]\nrow = 2\nsubcarriers = 3\nsymbol = 5\n";
    let (cycle, first) =
        (format!("precoder_cycle = [{text}]"), "precoder = [[1, 0], ['0.5j', 0.5], [0, -1]]");
    for (prg, size, precoder) in [("2", 2, &*cycle), ("4", 4, &*cycle), ("'wideband'", usize::MAX, first)] {
        let element = |port: usize, l: usize, k: usize| -> Complex64 {
            let weights = matrices[(3 + k / 12) / size % 3][port];
            weights.iter().zip(&layers).map(|(&(re, im), layer)| Complex64::new(re, im) * layer[l][k]).sum()
        };
        let port = |port| (0..14).map(|l| (0..612).map(|k| element(port, l, k)).collect()).collect();
        let keys = format!("layers = 2\nprg_size = {prg}\n{precoder}");
        let signal = Signal::new(&format!("{CARRIER}{csi_rs}{PDSCH}{UNCODED}{keys}"));
        assert_eq!(signal.shape[0], 3);
        signal.without(&Signal::new(&format!("{CARRIER}{csi_rs}"))).assert_slot(1, &[0, 1, 2].map(port));
    }
}

#[test]
fn two_tdd_patterns_follow_each_other_from_an_even_frame() {
    let tdd = "[tdd]\nperiod_ms = 2\ndownlink_slots = 2\ndownlink_symbols = 10\nuplink_slots = 1\nuplink_symbols = 2\n\
        pattern2 = { period_ms = 2, downlink_slots = 1, downlink_symbols = 4, uplink_slots = 1 }\n";
    let lengths = [14, 14, 10, 0, 14, 4, 0, 0];
    for frame in [0, 1] {
        let carrier = CARRIER.replace("duration_ms = 1", &format!("duration_ms = 25\nstart_frame = {frame}"));
        let signal = Signal::new(&format!("{carrier}{tdd}{PDSCH}{UNCODED}"));
        for slot in 0..50 {
            let used = (0..14).filter(|l| signal.symbol(0, 14 * slot + l)[0].norm() > 0.0);
            assert!(used.eq(0..lengths[(20 * frame + slot) % 8]), "frame {frame}, slot {slot}");
        }
    }
}

#[test]
fn the_extended_prefix_has_twelve_symbols_and_a_quarter_to_spare() {
    let carrier = CARRIER.replace("scs_khz = 30", "scs_khz = 60, cyclic_prefix = 'extended'");
    let signal = Signal::new(&format!("{carrier}{PDSCH}{UNCODED}"));
    let (blocks, dmrs_symbols) = ((3..27).collect(), vec![2, 9]);
    let expected = Pdsch {
        carrier: 3..27,
        symbols_per_slot: 12,
        slot: 3,
        symbols: 0..12,
        blocks,
        dmrs_symbols,
        ..model()
    };
    let grid = expected.grid(&all_free, &zeros);
    signal.assert_slot(3, &grid);

    // TS 38.211 5.3.1, with 128 samples of prefix and 512 useful ones.
    let (samples, _) = signal.samples(Some(30.72e6));
    for n in (0..12 * 640).step_by(37) {
        let turns = |k: usize| (k as f64 - 144.0) * ((n % 640) as f64 - 128.0) / 512.0;
        let terms = grid[0][n / 640].iter().enumerate();
        let sum: Complex64 = terms.map(|(k, a)| a * Complex64::cis(std::f64::consts::TAU * turns(k))).sum();
        assert!((super::widen(samples[36 * 640 + n]) - sum / 288f64.sqrt()).norm() < 3e-5, "sample {n}");
    }
}
