//! The bits of the DCIs, against TS 38.212 7.3.1 and real cells.

use nrwave::Scenario;
use nrwave::phy::bits::Bits;
use nrwave_testdata::{Value, data_path};

use super::{CELL, DOWN, PDSCH, PUSCH, Signal, UP, Ue, refusal};
use crate::support::{Folder, assert_contains};

/// Numbers of given widths, one after the other.
fn bits(fields: &[(usize, usize)]) -> Bits {
    fields.iter().flat_map(|&(value, width)| (0..width).rev().map(move |bit| value >> bit & 1 == 1)).collect()
}

#[test]
fn dci_1_1_follows_its_pdsch_from_slot_to_slot_and_frame_to_frame() {
    let signal = Signal::new(&format!(
        "duration_ms = 30\n{CELL}dci_config.ue.downlink.harq_processes = 4\n{DOWN}dci = {{ tpc_command = 1, srs_request = 2 }}\n\
         {PDSCH}slots = [0, 1, 5, 6, 9]\nstart_rb_cycle = [3, 7]\nnum_rb = 4\nmcs = 11\nrv = [0, 3]\n\
         dmrs = {{ ports = [1002, 1003], n_scid = 1 }}"
    ));
    // Three blocks in each frame, of which the last is sent once.
    let in_frame = [(0, 0, 0), (1, 0, 3), (5, 1, 0), (6, 1, 3), (9, 2, 0)];
    let expected = (0..3).flat_map(|frame| {
        in_frame.map(|(slot, block, rv)| {
            let block = 3 * frame + block;
            let assignment = [(1, 1), (24 * 3 + [3, 7][slot % 2], 9), (0, 4), (11, 5)];
            let harq = [(block / 4 % 2, 1), (rv, 2), (block % 4, 4), (0, 2), (1, 2), (0, 3), (0, 3)];
            (20 * frame + slot, bits(&[&assignment[..], &harq, &[(8, 4), (2, 2), (1, 1)]].concat()))
        })
    });
    assert_eq!(Ue::new().dcis(&signal, 17, 0, 43), expected.collect());
    for (name, value) in [
        ("DCI format", "1_1"),
        ("DCI size", "43"),
        ("dci.frequency_domain_assignment", "75, 79, 79, 75, 79"),
        ("dci.harq_process", "0, 0, 1, 1, 2"),
        ("dci.antenna_ports", "8"),
        ("DCIs repeat after", "80 ms"),
    ] {
        signal.assert_explains("pdcch.down", name, value);
    }
}

#[test]
fn dci_0_1_comes_k2_slots_early_even_from_frames_before() {
    for offset in [2, 43] {
        let signal = Signal::new(&format!(
            "duration_ms = 20\n{CELL}dci_config.ue.uplink.time_allocations = [{{ slot_offset = {offset}, num_symbols = 14 }}]\n\
             {UP}dci.harq_process = 5\n{PUSCH}slots = [1, 4, 5]\nstart_rb = 2\nnum_rb = 20\nmcs = 7\ntpmi = 4"
        ));
        let slots = (0..6).flat_map(|frame| [1, 4, 5].map(|slot| 20 * frame + slot));
        let expected = slots.enumerate().filter(|(_, slot)| (offset..offset + 40).contains(slot)).map(
            |(block, slot)| {
                let assignment =
                    [(0, 1), (24 * 5 + 21, 9), (7, 5), (block % 2, 1), (0, 2), (5, 4), (0, 2), (0, 2)];
                (slot - offset, bits(&[&assignment[..], &[(4, 3), (2, 3), (0, 2), (0, 1), (1, 1)]].concat()))
            },
        );
        assert_eq!(Ue::new().dcis(&signal, 17, 1, 36), expected.collect());
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn the_sib1_of_a_real_cell_gets_that_cell_s_dci() {
    let cells: Value = std::fs::read_to_string(data_path("cells/answers.json")).unwrap().parse().unwrap();
    let cells = cells.as_object().unwrap().values().map(|cell| &cell["decoded_here"]);
    let cells: Vec<&Value> = cells.filter(|cell| cell["dci"].is_object()).collect();
    assert_eq!(cells.len(), 6);
    for cell in cells {
        let (dci, pdsch) = (&cell["dci"], &cell["pdsch"]);
        let signal = |content: &str| {
            Signal::new(&format!(
                "version = 1\nduration_ms = 1\ncarrier = {{ bandwidth_mhz = 10, scs_khz = 15, cell_id = 1 }}\n\
                 coreset.c = {{ id = 0, start_crb = 1, num_rb = {}, duration = 1 }}\n\
                 [pdcch.g]\ncoreset = 'c'\nrnti = 0xFFFF\nrnti_type = 'SI-RNTI'\nsearch_space = 'type0'\n\
                 aggregation_level = 4\nfirst_cce = 0\n{content}\n\
                 [pdsch.a]\nrnti = 0xFFFF\nstart_symbol = {}\nnum_symbols = {}\nstart_rb = {}\nnum_rb = {}\nmcs = {}\nrv = {}\n\
                 scheduling = {{ dci_format = '1_0', rnti_type = 'SI-RNTI', search_space = 'type0', coreset = 'c' }}",
                cell["pdcch"]["coreset_num_rb"],
                pdsch["start_symbol"],
                pdsch["num_symbols"],
                dci["start_rb"],
                dci["num_rb"],
                dci["mcs"],
                dci["rv"],
            ))
        };
        assert!(signal("pdsch = 'a'").grid == signal(&format!("dci_bits = {}", dci["bits"])).grid, "{dci}");
    }
}

#[test]
fn the_channels_of_one_ue_share_its_configuration_and_its_processes() {
    let second = format!("{DOWN}{PDSCH}rbg_bitmap = '000011000000'\nmcs = 1\n").replace("down]", "other]");
    let second = second.replace("'a'", "'b'").replace(".a]", ".b]").replace("first_cce = 0", "first_cce = 1");
    let both = format!("{CELL}{DOWN}{PDSCH}num_rb = 4\nmcs = 1\nslots = [0, 1, 2]\n{second}slots = [1, 2]\n");
    let signal = Signal::new(&both);
    for (table, processes) in [("pdcch.down", "0, 2, 4"), ("pdcch.other", "1, 3")] {
        // One bit chooses between 12 groups and a stretch.
        signal.assert_explains(table, "DCI size", 43 - 9 + 13);
        signal.assert_explains(table, "dci.harq_process", processes);
    }
    assert_contains(&refusal(&format!("{both}dmrs.type = 2")), &["pdsch.b.dmrs.type", "TS 38.214 5.1.6.2"]);
    let pinned = both.replace("pdsch = ", "dci.harq_process = 1\npdsch = ");
    assert_contains(&refusal(&pinned), &["pdcch.down.dci.harq_process", "pdcch.other"]);
}

#[test]
fn the_example_gives_both_links_and_takes_another_payload() {
    let folder = Folder::new();
    folder.write("x.toml", include_str!("../../../../../../examples/grants.toml"));
    let payloads = |options: &str| {
        folder.json(&format!("generate x.toml -o x.cf32 --payload pn9 {options}"))["payloads"].clone()
    };
    assert_eq!(payloads(""), serde_json::json!(["pn9", "DCI 1_1", "DCI 0_1"]));
    assert_eq!(payloads("--set link=uplink"), serde_json::json!(["pn9"]));
    // Shaping is for a loop, and the uplink's 4 blocks in a frame come round twice to 16 processes in 80 ms.
    let looped = folder.json("generate x.toml -o x.cf32 --shaping window --duration 20ms");
    assert_eq!(looped["warnings"].as_array().unwrap().len(), 1);
    assert_contains(&looped["warnings"].to_string(), &["pdcch.grant", "multiple of 80"]);
    let stored = folder.ok("explain x.toml --toml");
    assert!(
        Signal::new(&stored).grid == Signal::of(Scenario::from_file(folder.path("x.toml")).unwrap(), "").grid
    );
}
