//! Contradictions between a PDCCH and its channel, and bad values.

use nrwave::Scenario;
use nrwave::scenario::SignalOptions;

use super::{CELL, DOWN, PDSCH, Signal, TDD, UP, refusal};
use crate::support::assert_contains;

#[test]
fn a_contradiction_is_refused_at_its_line() {
    let pdsch = "[pdsch.a]\nrnti = 17\nstart_symbol = 2\nmcs = 4\nnum_rb = 4\n";
    let fallback = "scheduling.dci_format = '1_0'\n";
    let pusch = "[pusch.a]\nrnti = 17\nmcs = 4\nnum_rb = 4\n";
    let paging =
        format!("{DOWN}rnti_type = 'P-RNTI'\nsearch_space = 'common'\n{pdsch}").replace("= 17", "= 0xFFFE");
    let hopping = "[pusch.a]\nrnti = 17\nmcs = 4\nnum_rb = 12\nfrequency_hopping = 'intra-slot'\n";
    let far = "dci_config.ue.uplink.time_allocations = [{ slot_offset = 5, num_symbols = 14 }]\n";
    // The last line is the wrong one.
    let rows: &[(&[&str], &str, &str)] = &[
        (&[pdsch, DOWN, "dci.mcs = 5"], "pdcch.down.dci.mcs", "needs 4; leave it out (TS 38.212 7.3.1.2.2)"),
        (&[pdsch, DOWN, "dci.num_rb = 5"], "pdcch.down.dci.num_rb", "38.214 5.1.2.2"),
        (&[pdsch, DOWN, "dci.time_domain_assignment = 1"], "pdcch.down.dci.time_domain_assignment", "38.212"),
        (&[pdsch, DOWN, "dci.antenna_ports = 0"], "pdcch.down.dci.antenna_ports", "38.212 7.3.1.2.2"),
        (&[pdsch, DOWN, "dci.new_data_indicator = 0"], "pdcch.down.dci.new_data_indicator", "38.214 5.1.3.2"),
        (&[pdsch, DOWN, "dci.tci = 1"], "pdcch.down.dci.tci", "38.212 7.3.1.2.2"),
        (&[pdsch, DOWN, "dci.tpc_command = 4"], "pdcch.down.dci.tpc_command", "38.212 7.3.1.2.2"),
        (&[pdsch, DOWN, "dci.tpc_comand = 1"], "pdcch.down.dci.tpc_comand", "did you mean tpc_command?"),
        (&[pdsch, "slots = [3]\n", DOWN, "slots = [3, 4]"], "pdcch.down.slots", "38.214 5.1.2.1"),
        (&[pdsch, DOWN, "rnti_type = 'CS-RNTI'"], "pdcch.down.rnti_type", "38.213 10.2"),
        (&[DOWN, "[pdsch.a]\nmcs = 4\nrnti = 18"], "pdsch.a.rnti", "pdcch.down"),
        (
            &[DOWN, pdsch, "scheduling.search_space = 'common'"],
            "pdsch.a.scheduling.search_space",
            "38.213 10.1",
        ),
        (&[DOWN, pdsch, "scheduling.dci_format = '1_2'"], "pdsch.a.scheduling.dci_format", "38.212 7.3.1.2"),
        (&[DOWN, PDSCH, "modulation = 'QPSK'"], "pdsch.a.modulation", "38.212 7.3.1"),
        (
            &[DOWN, "[pdsch.a]\nrnti = 17\nmcs = 4\nnum_symbols = 9\nstart_symbol = 1"],
            "pdsch.a.start_symbol",
            "38.214 5.1.2.1.1",
        ),
        (&[DOWN, pdsch, "dmrs.ports = [1001, 1000]"], "pdsch.a.dmrs.ports", "38.212 table 7.3.1.2.2-1"),
        (&[DOWN, pdsch, "tb_scaling = 0.5"], "pdsch.a.tb_scaling", "38.212 7.3.1.2.2"),
        (&[DOWN, pdsch, fallback, "layers = 2"], "pdsch.a.layers", "38.214 5.1.6.2"),
        (
            &[DOWN, pdsch, fallback, "dmrs.additional_position = 1"],
            "pdsch.a.dmrs.additional_position",
            "38.214 5.1.6.2",
        ),
        (&[DOWN, pdsch, fallback, "mcs_table = 'qam256'"], "pdsch.a.mcs_table", "38.214 5.1.3.1"),
        (&[&paging, "rv = 2"], "pdsch.a.rv", "38.212 7.3.1.2.1"),
        (&[pusch, UP, "dci.precoding = 1"], "pdcch.up.dci.precoding", "38.212 7.3.1.1.2"),
        (&[UP, pusch, "scheduling.dci_format = '0_0'\ntpmi = 0"], "pusch.a.tpmi", "38.212 7.3.1.1.1"),
        (&[UP, pusch, "uci.csi1 = 5\nul_sch = false"], "pusch.a.ul_sch", "csi_request_bits"),
        (&[UP, hopping, "second_hop_rb = 12"], "pusch.a.second_hop_rb", "38.214 6.3.1"),
        (&[pdsch, "[dci_config.ue]"], "dci_config.ue", "names its channel"),
        (&[TDD, far, pusch, UP.trim_end()], "pdcch.up.pusch", "38.213 11.1"),
        (
            &[DOWN, pdsch, "[dci_config.ue.downlink]\nfeedback_timings = 9"],
            "dci_config.ue.downlink.feedback_timings",
            "38.212",
        ),
    ];
    for (parts, key, phrase) in rows {
        let text = format!("{CELL}{}", parts.concat());
        assert_contains(&refusal(&text), &[&format!("line {}: {key}:", text.lines().count()), phrase]);
    }
    let agreeing = "slots = [3]\ndci = { start_rb = 0, num_rb = 4, mcs = 4, time_domain_assignment = 0 }";
    Signal::new(&format!("{CELL}{pdsch}slots = [3]\n{DOWN}{agreeing}"));
}

#[test]
fn no_value_of_any_key_panics() {
    fn paths(table: &toml::Table) -> Vec<String> {
        let within = |(key, value): (&String, &toml::Value)| match value.as_table() {
            Some(inner) => paths(inner).iter().map(|path| format!("{key}.{path}")).collect(),
            None => vec![key.clone()],
        };
        table.iter().flat_map(within).collect()
    }
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/every-grant-key.toml");
    let load = |set: Vec<String>| {
        let mut options = SignalOptions::default();
        options.set = set;
        Scenario::load(std::path::Path::new(file), &options).map(|scenario| Signal::of(scenario, ""))
    };
    load(Vec::new()).unwrap();
    let all = paths(&std::fs::read_to_string(file).unwrap().parse().unwrap());
    for key in all.iter().filter(|key| key.starts_with("dci_config") || key.starts_with("pdcch")) {
        for value in ["0", "1", "2", "4", "[]", "[0]", "{}", "false", "[{ num_symbols = 0 }]"] {
            drop(load(vec![format!("{key}={value}")]));
        }
        for value in [
            "9223372036854775807",
            "[9223372036854775807]",
            "[{ num_symbols = 1, slot_offset = 4294967296 }]",
        ] {
            let error = load(vec![format!("{key}={value}")]).err().unwrap_or_else(|| panic!("{key}={value}"));
            assert_contains(&error.to_string(), &[key]);
        }
    }
}
