//! Mistakes in a downlink are refused with the line, the key's path and the clause.

use nrwave::generate::GenerateOptions;
use nrwave::{Generator, Scenario};

use super::{CARRIER, refusal};
use crate::support::assert_contains;

const PDSCH: &str = "[pdsch.a]\nrnti = 1\nmcs = 4\n";
const CORESET: &str = "[coreset.c]\nid = 1\nstart_crb = 6\nnum_rb = 24\nduration = 2\n";
const PDCCH: &str = "[pdcch.g]\ncoreset = 'c'\nrnti = 2\naggregation_level = 2\n";
const SSB: &str = "[ssb]\ncase = 'C'\n";
const CSI_RS: &str = "[csi_rs.r]\nrow = 1\nsubcarriers = 1\n";
const TDD: &str = "[tdd]\nperiod_ms = 1\ndownlink_slots = 1\nuplink_slots = 1\n";
const BWP: &str = "[bwp.b]\nstart_crb = 10\nnum_rb = 30\n";
const ZERO: &str = "[coreset.z]\nid = 0\nstart_crb = 6\nduration = 2\n";
const MULTICAST: &str = "[mbs.m]\nstart_crb = 8\nnum_rb = 20\n[pdsch.a]\nrnti = 1\nmcs = 4\n\
    scheduling = { dci_format = '4_1', rnti_type = 'G-RNTI', search_space = 'mbs' }\n";
const SIB1: &str =
    "scheduling = { dci_format = '1_0', rnti_type = 'SI-RNTI', search_space = 'type0', coreset = 'c' }\n";

#[test]
fn a_wrong_value_is_refused_at_its_line() {
    // The last line is the wrong one.
    let rows: &[(&[&str], &str, &str)] = &[
        (&[PDSCH, "vrb_interleaved = true\nprg_size = 4"], "pdsch.a.prg_size", "38.211 7.3.1.6"),
        (&[PDSCH, "vrb_bundle_size = 3"], "pdsch.a.vrb_bundle_size", "38.211 7.3.1.6"),
        (
            &[PDSCH, "prg_size = 'wideband'\nprecoder_cycle = [[[1]], [[-1]]]"],
            "pdsch.a.precoder_cycle",
            "38.214 5.1.2.3",
        ),
        (&[PDSCH, "prg_size = 3"], "pdsch.a.prg_size", "38.214 5.1.2.3"),
        (&[PDSCH, "data_scrambling_id2 = 1024"], "pdsch.a.data_scrambling_id2", "38.211 7.3.1.1"),
        (&[PDSCH, "dmrs.n_scid = 2"], "pdsch.a.dmrs.n_scid", "38.211 7.4.1.1.1"),
        (&[PDSCH, "mcs2 = 3"], "pdsch.a.mcs2", "38.211 7.3.1.3"),
        (&[PDSCH, "rv = [0, 4]"], "pdsch.a.rv", "38.212 5.4.2.1"),
        (&[PDSCH, "x_overhead = 5"], "pdsch.a.x_overhead", "38.214 5.1.3.2"),
        (&[PDSCH, "scheduling.dci_format = '4_1'"], "pdsch.a.scheduling.dci_format", "38.212 7.3.1"),
        (&[PDSCH, "scheduling.search_space = 'common'"], "pdsch.a.scheduling.search_space", "38.213 10.1"),
        (&[TDD, PDSCH, "slots = [1]"], "pdsch.a.slots", "38.213 11.1"),
        (&[CORESET, "[pdsch.a]\nrnti = 1\n", SIB1, "mcs = 10"], "pdsch.a.mcs", "38.214 5.1.3.1"),
        (&[CORESET, "[pdsch.a]\nrnti = 1\n", SIB1, "mcs = 9"], "pdsch.a.mcs", "38.214 5.1.3.2"),
        (&[CORESET, PDCCH, "candidate = 1"], "pdcch.g.candidate", "38.213 10.1"),
        (&[CORESET, PDCCH, "first_cce = 0\nc_rnti = 3"], "pdcch.g.c_rnti", "38.213 10.1"),
        (&[CORESET, PDCCH, "first_cce = 0\nbwp = 'x'"], "pdcch.g.bwp", "[bwp.x]"),
        (&[BWP, CORESET, "bwp = 'b'"], "coreset.c.bwp", "38.213 10.1"),
        (&[MULTICAST, "mbs = 'm'\nbwp = 'x'"], "pdsch.a.bwp", "[bwp.x]"),
        (&[BWP, MULTICAST, "bwp = 'b'\nmbs = 'm'"], "pdsch.a.mbs", "38.213 18"),
        (&[ZERO, "num_rb = 18"], "coreset.z.num_rb", "38.213 13"),
        (&[ZERO, "num_rb = 24\ndmrs_scrambling_id = 1"], "coreset.z.dmrs_scrambling_id", "38.211 7.3.2.2"),
        (
            &[PDSCH, "[coreset.c]\nid = 1\nstart_crb = 6\nnum_rb = 6\nduration = 3"],
            "coreset.c.duration",
            "38.211 7.3.2.2",
        ),
        (&[SSB, "k_ssb = 24"], "ssb.k_ssb", "38.211 7.4.3.1"),
        (&[SSB, "offset_to_point_a = 11"], "ssb.offset_to_point_a", "38.211 7.4.3.1"),
        (&[SSB, "candidates = [8]"], "ssb.candidates", "38.213 4.1"),
        (&[SSB, "n_qcl = 2"], "ssb.n_qcl", "38.213 4.1"),
        (&[SSB, "period_ms = 15"], "ssb.period_ms", "38.331"),
        (&[TDD, SSB, "candidates = [2]"], "ssb.candidates", "38.213 11.1"),
        (&["[ssb]\ncase = 'D'"], "ssb.case", "38.213 4.1"),
        (
            &[TDD, CSI_RS, "symbol = 5\nperiod_slots = 4\noffset_slots = 1"],
            "csi_rs.r.offset_slots",
            "38.213 11.1",
        ),
        (&[PDSCH, "[reserved.r]\nsymbols = []"], "reserved.r.symbols", "38.214 5.1.4.1"),
    ];
    for (parts, key, clause) in rows {
        let text = format!("{CARRIER}{}", parts.concat());
        assert_contains(&refusal(&text), &[&format!("line {}: {key}:", text.lines().count()), clause]);
    }
}

#[test]
fn what_collides_is_refused_with_both_tables() {
    let wideband = "precoder_granularity = 'allContiguousRBs'\n";
    let other = "[coreset.d]\nid = 2\nstart_crb = 24\nnum_rb = 6\nduration = 1\ndmrs_scrambling_id = 5\n\
        [pdcch.h]\ncoreset = 'd'\nrnti = 3\naggregation_level = 1\nfirst_cce = 0";
    let rows: &[(&[&str], &[&str])] = &[
        (&[CORESET, PDCCH, "first_cce = 0\n", PDSCH], &["pdsch.a", "pdcch.g", "rate_match_coresets"]),
        (&[SSB, CORESET, PDSCH, SIB1, "num_rb = 20"], &["pdsch.a", "ssb", "38.214 5.1.4"]),
        (
            &[CSI_RS, "symbol = 5\n", CORESET, PDSCH, SIB1, "num_rb = 9"],
            &["pdsch.a", "csi_rs.r", "38.214 5.1.4"],
        ),
        (
            &[CSI_RS, "symbol = 2\n", PDSCH, "dmrs.ports = [1002]"],
            &["pdsch.a.dmrs", "CSI-RS", "38.214 5.1.4"],
        ),
        (&[SSB, CSI_RS, "symbol = 3"], &["csi_rs.r", "ssb"]),
        // A PDCCH's DM-RS counts too.
        (&[CORESET, wideband, PDCCH, "first_cce = 0\n", other], &["pdcch.h", "pdcch.g"]),
        (&[CSI_RS, "symbol = 0\n", CORESET, PDCCH, "first_cce = 0"], &["pdcch.g", "csi_rs.r"]),
        (&[SSB, CORESET, wideband, PDCCH, "first_cce = 0\nstart_symbol = 2"], &["pdcch.g", "ssb"]),
    ];
    for (parts, phrases) in rows {
        assert_contains(&refusal(&format!("{CARRIER}{}", parts.concat())), phrases);
    }
}

#[test]
fn mbs_has_no_search_space_of_a_ue_and_no_1024qam() {
    let mbs = "mbs = 'm'\nscheduling = { dci_format = '4_1', rnti_type = 'G-RNTI', search_space = 'mbs' }\n\
        [mbs.m]\nstart_crb = 3\nnum_rb = 24";
    let in_ue_space = mbs.replace(", search_space = 'mbs'", "");
    assert!(refusal(&format!("{CARRIER}{PDSCH}{in_ue_space}")).contains("TS 38.213 10.1"));
    let coded = "[pdsch.a]\nrnti = 17\nmcs = 5\nmcs_table = 'qam1024'\n";
    assert!(refusal(&format!("{CARRIER}{coded}{mbs}")).contains("no 1024QAM table"));
}

#[test]
fn a_rule_that_needs_a_table_asks_for_it() {
    let pools = format!("{CORESET}{}pool_index = 1\n", CORESET.replace("c]\nid = 1", "d]\nid = 2"));
    for (tables, keys, key, clause) in [
        ("", "scheduling = { dci_format = '1_0', search_space = 'common' }", "scheduling.coreset", "7.3.1.6"),
        (
            "",
            "scheduling = { dci_format = '4_1', rnti_type = 'G-RNTI', search_space = 'mbs' }",
            "mbs",
            "4.4.6",
        ),
        (pools.as_str(), "data_scrambling_id = 1\ndata_scrambling_id2 = 2", "scheduling.coreset", "7.3.1.1"),
    ] {
        let message = refusal(&format!("{CARRIER}{tables}{PDSCH}{keys}"));
        assert_contains(&message, &["line ", &format!("pdsch.a.{key}:"), clause]);
    }
}

#[test]
fn what_is_due_only_after_the_end_gets_a_warning() {
    let text = format!("{CARRIER}start_frame = 1\n{SSB}{CSI_RS}symbol = 0\n{PDSCH}slots = [2]");
    let generator = Generator::new(&Scenario::from_toml(&text).unwrap(), &GenerateOptions::default());
    let warnings = generator.unwrap().summary().warnings;
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert_contains(&warnings.concat(), &["ssb is not in the waveform", "pdsch.a is not in the waveform"]);
}

#[test]
fn a_prb_bundle_that_the_dci_format_overrides_gets_a_warning() {
    for (size, count) in [(2, 0), (4, 1)] {
        let text = format!(
            "{CARRIER}[pdsch.a]\nrnti = 17\nmcs = 5\nprg_size = {size}\nscheduling.dci_format = '1_0'"
        );
        let generator = Generator::new(&Scenario::from_toml(&text).unwrap(), &GenerateOptions::default());
        let warnings = generator.unwrap().summary().warnings;
        assert_eq!(warnings.concat().matches("prg_size is passed over").count(), count, "{warnings:?}");
    }
}

#[test]
fn what_a_ue_cannot_receive_gets_a_warning() {
    let short =
        "[pdsch.a]\nrnti = 1\nmcs = 0\nnum_rb = 1\nmapping_type = 'B'\ndmrs.cdm_groups_without_data = 1\n";
    let broadcast = MULTICAST.replace("4_1", "4_0");
    // The smallest block has 24 bits and a CRC of 16. Two symbols have room for 36 bits, and three for 60.
    let rows: &[(&[&str], &str)] = &[
        (&[short, "num_symbols = 2"], "with the CRC, reaches 1.11"),
        (&[short, "num_symbols = 3"], ""),
        (&[&broadcast, "mbs = 'm'\nptrs = {}"], "no PT-RS"),
        (&[MULTICAST, "mbs = 'm'\nptrs = {}"], ""),
    ];
    for (parts, phrase) in rows {
        let warnings = Scenario::from_toml(&format!("{CARRIER}{}", parts.concat())).unwrap().warnings();
        assert_eq!(warnings.len(), usize::from(!phrase.is_empty()), "{warnings:?}");
        assert_contains(&warnings.concat(), &[phrase]);
    }
}
