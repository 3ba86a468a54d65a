//! The precoders of SS/PBCH blocks, PDCCHs and CSI-RS.

use nrwave::Complex32;

use crate::support::{analysis_of, assert_same, assert_scenario_refused, grid_of};

const CARRIER: &str =
    "version = 1\nduration_ms = 2\ncarrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 7 }\n";
const BEAMS: &str = "beams = [{ candidate = 0, precoder = [[1], [0]] }, { candidate = 2, precoder = [[0], ['1j']], power_db = -6 }]";

#[test]
fn each_port_is_its_row_of_weights_times_the_signal() {
    let pdcch = "coreset.c = { id = 1, start_crb = 0, num_rb = 12, duration = 2 }\n[pdcch.a]\ncoreset = 'c'\nrnti = 9\naggregation_level = 2\nfirst_cce = 2";
    let csi_rs = "[csi_rs.a]\nrow = 3\nsubcarriers = 4\nsymbol = 5";
    let [one, j, zero] = [Complex32::ONE, Complex32::I, Complex32::ZERO];
    for (table, precoder, rows) in [
        (pdcch, "[[0], ['1j'], [-1]]", [[zero; 2], [j, zero], [-one, zero]]),
        (csi_rs, "[[1, '1j'], [0, -1], ['1j', 1]]", [[one, j], [zero, -one], [j, one]]),
    ] {
        let plain = grid_of(&format!("{CARRIER}{table}"));
        let len = plain.elements.len() / plain.ports;
        let sent = |port: usize, at: usize| plain.elements.get(port * len + at).copied().unwrap_or(zero);
        let expected =
            rows.iter().flat_map(|row| (0..len).map(|at| row[0] * sent(0, at) + row[1] * sent(1, at)));
        assert_same(
            &grid_of(&format!("{CARRIER}{table}\nprecoder = {precoder}")).elements,
            &Vec::from_iter(expected),
        );
    }
    let blocks = |keys: &str| grid_of(&format!("{CARRIER}[ssb]\ncase = 'C'\n{keys}")).elements;
    let second = blocks("candidates = [2]").into_iter().map(|value| value * j * 10f32.powf(-0.3));
    let expected = Vec::from_iter(blocks("candidates = [0]").into_iter().chain(second));
    assert_same(&blocks(&format!("candidates = [0, 2]\n{BEAMS}")), &expected);
}

#[test]
fn blocks_are_measured_on_the_ports_of_their_beams() {
    let pdsch = "pdsch.a = { rnti = 1, mcs = 9, precoder = [[1], [1]] }\n";
    for (others, case) in [("", "C"), (pdsch, "C"), (pdsch, "A")] {
        let analysis = analysis_of(&format!(
            "{CARRIER}impairments.snr_db = 40\n{others}[ssb]\ncase = '{case}'\ncandidates = [0, 2]\n{BEAMS}"
        ));
        assert_eq!(analysis["verdict"], "pass", "{others} {case}: {}", analysis["warnings"]);
        let blocks =
            analysis["channels"].as_array().unwrap().iter().find(|own| own["kind"] == "PBCH").unwrap();
        assert!(blocks["blocks"] == 2 && blocks["crc_failures"] == 0, "{others} {case}: {blocks}");
    }
}

#[test]
fn wrong_beams_are_refused() {
    for (table, phrase) in [
        ("ssb = { case = 'C', beams = [{ candidate = 1 }] }", "ssb.beams[0].candidate"),
        ("ssb = { case = 'C', beams = [{ candidate = 0, precoder = [[1, 1]] }] }", "1 weight"),
        ("csi_rs.a = { row = 3, subcarriers = 4, symbol = 5, precoder = [[1], [1]] }", "csi_rs.a.precoder"),
    ] {
        assert_scenario_refused(&format!("{CARRIER}{table}"), &[phrase]);
    }
}
