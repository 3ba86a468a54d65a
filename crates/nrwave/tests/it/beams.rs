//! The precoders of SS/PBCH blocks, PDCCHs and CSI-RS.

use nrwave_phy::bits::Bits;
use nrwave_phy::id::CellId;
use nrwave_phy::transport::{BchCode, BchPayload, Mib};
use num_complex::Complex64;

use crate::literal::Ports;
use crate::literal::beams::Beam;
use crate::support::{analysis_of, assert_scenario_refused, grid_of};

const CARRIER: &str =
    "version = 1\nduration_ms = 2\ncarrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 7 }\n";
const BEAMS: &str = "beams = [{ candidate = 0, precoder = [[1], [0]] }, { candidate = 2, precoder = [[0], ['1j']], power_db = -6 }]";

#[test]
fn the_grid_follows_the_model() {
    let text = "version = 1
        duration_ms = 1
        carrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 713 }
        coreset.c = { id = 1, start_crb = 0, num_rb = 24, duration = 2 }
        [ssb]
        case = 'C'
        l_max = 4
        offset_to_point_a = 4
        k_ssb = 6
        power_db = 1
        candidates = [0, 1, 3]
        beams = [{ candidate = 1, precoder = [[0], ['1j'], [0.5]], power_db = -6 }, { candidate = 3, precoder = [[0.5], [-1]] }]
        [pdcch.a]
        coreset = 'c'
        rnti = 9
        aggregation_level = 2
        first_cce = 4
        payload_bits = '1011000'
        power_db = -2
        precoder = [[0], ['1j'], [-1]]
        [csi_rs.a]
        row = 4
        subcarriers = 4
        symbol = 13
        scrambling_id = 99
        power_db = 3
        precoder = [[1, '1j', 0, 0.5], [0, -1, '-1j', 1], ['1j', 0.5, -1, 0], [0, 0, 0.5, '1j']]";
    let (one, j, half, zero) = (Complex64::ONE, Complex64::I, Complex64::from(0.5), Complex64::ZERO);
    let single =
        |weights: &[Complex64], power_db| Beam { w: weights.iter().map(|&w| vec![w]).collect(), power_db };
    let mut ports = Ports::default();
    for (candidate, beam) in
        [(0, single(&[one], 1.0)), (1, single(&[zero, j, half], -5.0)), (3, single(&[half, -one], 1.0))]
    {
        // Only the BCH's code is the library's. The block starts 4 blocks and 6 subcarriers of 15 kHz above point A.
        let (mut mib, mut coded) = (Mib::default(), Bits::new());
        (mib.scs_common_is_higher, mib.k_ssb) = (true, 6);
        let code = BchCode::new(CellId::new(713).unwrap(), 4).unwrap();
        code.encode(&BchPayload::new(mib, false, candidate), &mut coded, &mut Default::default());
        beam.add_block(
            713,
            candidate,
            (4 * 12 + 6) / 2,
            &Vec::from_iter(coded.iter().map(u8::from)),
            &mut ports,
        );
    }
    let w = vec![
        vec![one, j, zero, half],
        vec![zero, -one, -j, one],
        vec![j, half, -one, zero],
        vec![zero, zero, half, j],
    ];
    let (control, sounding) = (single(&[zero, j, -one], -2.0), Beam { w, power_db: 3.0 });
    for slot in 0..2 {
        control.add_pdcch(713, slot, 4..6, &[1, 0, 1, 1, 0, 0, 0], &mut ports);
        sounding.add_csi_rs(99, slot, [4, 13], 24, &mut ports);
    }
    ports.assert_equal(&grid_of(text), 0, "the beams");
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
