//! What the standard forbids, but release 0.1.0 let pass: it still opens, and is named.

use nrwave::Scenario;

use super::CARRIER;
use crate::support::assert_contains;

const CORESET: &str = "[coreset.c]\nid = 1\nstart_crb = 6\nnum_rb = 6\nduration = 1\n";
const PDCCH: &str =
    "[pdcch.g]\ncoreset = 'c'\naggregation_level = 1\nfirst_cce = 0\nsearch_space = 'common'\n";
const PDSCH: &str = "[pdsch.a]\nmcs = 0\nnum_rb = 2\nstart_symbol = 2\n\
    scheduling.search_space = 'common'\nscheduling.coreset = 'c'\n";

/// Checks that `text` opens, with a fault that `phrases` describe if there are any.
#[track_caller]
fn assert_fault(text: &str, phrases: &[&str]) {
    let scenario = Scenario::from_toml(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let warnings = scenario.warnings();
    assert_eq!(warnings.len(), usize::from(!phrases.is_empty()), "{warnings:?}\n{text}");
    assert_contains(&warnings.concat(), phrases);
}

#[test]
fn an_si_rnti_and_a_p_rnti_have_one_value() {
    for (kind, fixed) in [("SI-RNTI", "0xFFFF"), ("P-RNTI", "0xFFFE")] {
        let pdcch = format!("{CARRIER}{CORESET}{PDCCH}rnti_type = '{kind}'\n");
        let pdsch = format!(
            "{CARRIER}{CORESET}{PDSCH}scheduling.dci_format = '1_0'\nscheduling.rnti_type = '{kind}'\n"
        );
        for (text, key) in [(pdcch, "pdcch.g.rnti"), (pdsch, "pdsch.a.rnti")] {
            assert_fault(&format!("{text}rnti = {fixed}"), &[]);
            assert_fault(&format!("{text}rnti = 0xFFFD"), &[key, fixed, "TS 38.321"]);
        }
    }
}

#[test]
fn an_mbs_pdcch_lies_in_the_resource_of_its_pdsch_or_else_in_any() {
    let pdcch = format!("{CARRIER}{CORESET}{PDCCH}rnti = 9\nrnti_type = 'G-RNTI'\n");
    let resource = |name: &str, start: usize| format!("[mbs.{name}]\nstart_crb = {start}\nnum_rb = 12\n");
    let pdsch = |name: &str| {
        format!(
            "{PDSCH}rnti = 9\nmbs = '{name}'\nscheduling.dci_format = '4_1'\nscheduling.rnti_type = 'G-RNTI'"
        )
    };
    let fault = ["pdcch.g.coreset", "mbs.far", "TS 38.211 4.4.6"];
    for start in [7, 30] {
        let far = format!("{pdcch}{}", resource("far", start));
        let both = format!("{far}{}", resource("near", 6));
        assert_fault(&far, &fault);
        assert_fault(&both, &[]);
        assert_fault(&format!("{both}{}", pdsch("far")), &fault);
        assert_fault(&format!("{both}{}", pdsch("near")), &[]);
    }
}

#[test]
fn shared_spectrum_has_at_most_n_qcl_blocks() {
    let shared = CARRIER.replace("cell_id", "shared_spectrum = true, cell_id");
    let blocks = |carrier: &str, count: usize, keys: &str| {
        format!("{carrier}[ssb]\ncase = 'C'\ncandidates = {:?}\n{keys}", Vec::from_iter(5..5 + count))
    };
    for (carrier, keys, most) in [(&*shared, "", 8), (&*shared, "n_qcl = 2", 2), (CARRIER, "l_max = 20", 8)] {
        assert_fault(&blocks(carrier, most, keys), &[]);
        assert_fault(&blocks(carrier, most + 1, keys), &["ssb.candidates", "TS 38.213 4.1"]);
    }
    let twice = Scenario::from_toml(&format!("{shared}[ssb]\ncase = 'C'\ncandidates = [1, 9]")).unwrap();
    assert_contains(&twice.warnings().concat(), &["each index only once"]);
}
