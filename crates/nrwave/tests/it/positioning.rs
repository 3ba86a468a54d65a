//! The PRS against a literal model of TS 38.211 7.4.1.7, and times of arrival.

use nrwave::Complex32;

use crate::literal::gold;
use crate::support::{Folder, analysis_of, assert_contains, assert_same, assert_scenario_refused, grid_of};

/// CRBs 3 to 27.
const CARRIER: &str =
    "version = 1\ncarrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 7, offset_to_carrier = 3 }\n";

/// Adds a resource on CRBs 4 to 27 that starts in symbol 1 to the `slot` of a grid.
fn add(id: usize, comb: usize, k_offset: usize, symbols: usize, n_s: usize, slot: &mut [Complex32]) {
    let k_prime: [usize; 12] = match comb {
        2 => [0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1],
        4 => [0, 2, 1, 3, 0, 2, 1, 3, 0, 2, 1, 3],
        6 => [0, 3, 1, 4, 2, 5, 0, 3, 1, 4, 2, 5],
        _ => [0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11],
    };
    for l in 1..=symbols {
        let c_init =
            (1 << 22) * (id / 1024) + (1 << 10) * (14 * n_s + l + 1) * (2 * (id % 1024) + 1) + id % 1024;
        let c = gold(c_init as u64 % (1 << 31), 2 * 12 * 28);
        for m in 12 * 4 / comb..12 * 28 / comb {
            let [re, im] = [2 * m, 2 * m + 1].map(|i| (1.0 - 2.0 * f32::from(c[i])) / 2f32.sqrt());
            slot[l * 300 + m * comb + (k_offset + k_prime[l - 1]) % comb - 36] += Complex32::new(re, im);
        }
    }
}

#[test]
fn combs_periods_repetitions_and_mutings_match_the_literal_model() {
    for (id, comb, symbols, t_per, t_rep, t_gap, b1, t_muting, b2) in [
        (4095, 2, 6, 4, 1, 1, "11", 1, "1"),
        (1024, 4, 4, 8, 4, 2, "011010", 2, "1101"),
        (77, 6, 12, 10, 2, 4, "1001", 1, "01"),
        (2500, 12, 12, 5, 2, 1, "01", 4, "11"),
    ] {
        let grid = grid_of(&format!(
            "duration_ms = 80\nstart_frame = 1020\n{CARRIER}[prs.a]\nsequence_id = {id}\ncomb = {comb}\nre_offset = {}\n\
             start_symbol = 1\nnum_symbols = {symbols}\nstart_crb = 4\nperiod_slots = {t_per}\noffset_slots = 3\n\
             resource_offset_slots = 2\nrepetition_factor = {t_rep}\ntime_gap = {t_gap}\nmuting1 = '{b1}'\n\
             muting_repetition_factor = {t_muting}\nmuting2 = '{b2}'",
            comb - 1
        ));
        let mut expected = vec![Complex32::ZERO; grid.elements.len()];
        for (slot, elements) in expected.chunks_mut(14 * 300).enumerate() {
            let n = (10 * ((1020 + slot / 10) % 1024) + slot % 10) as i64 - 3 - 2;
            let is_set =
                |bitmap: &str, i: i64| bitmap.as_bytes()[i.rem_euclid(bitmap.len() as i64) as usize] == b'1';
            let is_due = (0..t_rep).any(|i| n.rem_euclid(t_per) == i * t_gap);
            if is_due && is_set(b1, n.div_euclid(t_muting * t_per)) && is_set(b2, n.rem_euclid(t_per) / t_gap)
            {
                add(id, comb, comb - 1, symbols, slot % 10, elements);
            }
        }
        assert_same(&grid.elements, &expected);
    }
}

#[test]
fn resources_add_up_and_leave_out_the_symbols_of_a_block() {
    let blocks = format!("duration_ms = 1\n{CARRIER}ssb = {{ case = 'A', offset_to_point_a = 4 }}\n");
    let table = |id| {
        format!("prs.p{id} = {{ sequence_id = {id}, start_symbol = 1, num_symbols = 6, start_crb = 4 }}\n")
    };
    let mut expected = vec![Complex32::ZERO; 14 * 300];
    [5, 6].into_iter().for_each(|id| add(id, 2, 0, 6, 0, &mut expected));
    expected[2 * 300..6 * 300].copy_from_slice(&grid_of(&blocks).elements[2 * 300..6 * 300]);
    assert_same(&grid_of(&format!("{blocks}{}{}", table(5), table(6))).elements, &expected);
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn the_prs_matches_ocudu() {
    let path = std::path::Path::new(&std::env::var("NRWAVE_TEST_DATA").unwrap()).join("ocudu/prs.json");
    for case in serde_json::from_slice::<Vec<serde_json::Value>>(&std::fs::read(path).unwrap()).unwrap() {
        let number =
            |key: &str| case[key].as_u64().or(case[format!("dl-PRS-{key}")].as_u64()).unwrap() as usize;
        let (khz, first, comb) = (number("SubcarrierSpacing"), number("StartPRB"), number("CombSizeN"));
        let (range, mhz) = if khz < 60 { ("FR1", khz / 15 * 50) } else { ("FR2-1", khz / 60 * 200) };
        let grid = grid_of(&format!(
            "version = 1\ncarrier = {{ frequency_range = '{range}', bandwidth_mhz = {mhz}, scs_khz = {khz}, cell_id = 0, \
             offset_to_carrier = {first}, cyclic_prefix = {} }}\n[prs.a]\nsequence_id = {}\ncomb = {comb}\nre_offset = {}\n\
             start_symbol = {}\nnum_symbols = {}\nnum_rb = {}\nslots = [{}]",
            case["dl-PRS-CyclicPrefix"],
            number("SequenceID"),
            number("ReOffset"),
            number("ResourceSymbolOffset"),
            number("NumSymbols"),
            number("num_rb"),
            number("slot")
        ));
        let per_slot = grid.symbols / (10 * khz / 15);
        let mut expected = vec![Complex32::ZERO; grid.elements.len()];
        for symbol in case["symbols"].as_array().unwrap() {
            let [l, first_k] = ["l", "first_k"].map(|key| symbol[key].as_u64().unwrap() as usize);
            for (m, pair) in symbol["signs"].as_str().unwrap().as_bytes().chunks(2).enumerate() {
                let [re, im] = [0, 1].map(|axis| if pair[axis] == b'1' { -1.0 } else { 1.0 } / 2f32.sqrt());
                let row = (number("slot") * per_slot + l) * grid.subcarriers;
                expected[row + first_k + m * comb - 12 * first] = Complex32::new(re, im);
            }
        }
        assert_same(&grid.elements, &expected);
    }
}

/// Checks each arrival's port, its time after the start of `slot` of 1 ms, and the level of its elements.
#[track_caller]
fn assert_arrivals(scenario: &str, expected: &[(u64, f64, f64, f64)]) {
    let analysis = analysis_of(scenario);
    let arrivals = analysis["arrivals"].as_array().unwrap_or_else(|| panic!("{}", analysis["warnings"]));
    assert_eq!(arrivals.len(), expected.len(), "{arrivals:?}");
    // A full carrier of 300 subcarriers has the default level.
    let element_dbfs = nrwave::generate::GenerateOptions::default().level_dbfs - 10.0 * 300f64.log10();
    for (own, &(port, slot, delay_ns, power_db)) in arrivals.iter().zip(expected) {
        let late_ns = 1e9 * own["time_s"].as_f64().unwrap() - 1e6 * slot - delay_ns;
        let excess_db = own["element_power_dbfs"].as_f64().unwrap() - element_dbfs - power_db;
        assert!(
            own["port"] == port && late_ns.abs() < 5.0 && excess_db.abs() < 0.3,
            "{own}: {late_ns}, {excess_db}"
        );
    }
}

#[test]
fn each_resource_arrives_with_its_delay_and_power() {
    let points = "impairments = { snr_db = 20, delay_ns = [1234, 3210] }\n\
        prs.a = { comb = 4, start_symbol = 10, period_slots = 5, offset_slots = 1 }\n\
        prs.b = { comb = 4, start_symbol = 10, re_offset = 1, sequence_id = 9, period_slots = 5, offset_slots = 2, \
        muting1 = '0100', power_db = -6, precoder = [[0], [1]] }\n";
    for others in ["", "pdsch.a = { rnti = 1, mcs = 3, num_symbols = 10 }"] {
        assert_arrivals(
            &format!("{CARRIER}{points}{others}"),
            &[(0, 1.0, 1234.0, 0.0), (1, 7.0, 3210.0, -6.0)],
        );
    }
    let device = "link = 'uplink'\nimpairments = { snr_db = 20, delay_ns = 777 }\n\
        srs.a = { positioning = true, comb = 4, num_symbols = 4, sequence_id = 40000, group_or_sequence_hopping = 'groupHopping', \
        period_slots = 5, offset_slots = 3, power_db = 3 }\n";
    for others in ["", "pusch.a = { rnti = 1, mcs = 3, num_symbols = 10, slots = [0, 1] }"] {
        assert_arrivals(&format!("{CARRIER}{device}{others}"), &[(0, 3.0, 777.0, 3.0)]);
    }
}

#[test]
fn a_lone_prs_without_noise_is_found_in_two_slots() {
    for (comb, id) in [(4, 2), (4, 4), (4, 6), (2, 1), (6, 3)] {
        let prs = format!("prs.a = {{ comb = {comb}, sequence_id = {id}, num_rb = 24 }}");
        assert_arrivals(&format!("duration_ms = 2\n{CARRIER}{prs}"), &[(0, 0.0, 0.0, 0.0)]);
    }
    let analysis = analysis_with(NEIGHBOURS, "prs.b.power_db=-100");
    assert!(
        analysis["arrivals"][0]["slots"] == 2 && analysis["arrivals"][1]["slots"] == 0,
        "{}",
        analysis["warnings"]
    );
}

/// The analysis of `tables` by their description, when they are sent with these `changes`.
fn analysis_with(tables: &str, changes: &str) -> serde_json::Value {
    let folder = Folder::new();
    folder.write("s.toml", format!("duration_ms = 2\n{CARRIER}{tables}"));
    folder.ok(&format!("generate s.toml -o s.sigmf-meta --set {changes}"));
    serde_json::from_slice(
        &folder.command("analyze s.sigmf-meta --signal s.toml --json").output().unwrap().stdout,
    )
    .unwrap()
}

const NEIGHBOURS: &str =
    "prs.a = { comb = 4, sequence_id = 1 }\nprs.b = { comb = 4, sequence_id = 2, power_db = -20 }";
const PUSCH: &str = "link = 'uplink'\npusch.u = { rnti = 1, mcs = 5, num_symbols = 10 }\n";

#[test]
fn resources_on_the_same_elements_have_their_own_power() {
    for power_db in [0.0, -10.0, -20.0] {
        let tables = NEIGHBOURS.replace("-20", &power_db.to_string());
        let scenario =
            format!("duration_ms = 2\nimpairments = {{ snr_db = 40, delay_ns = 300 }}\n{CARRIER}{tables}");
        assert_arrivals(&scenario, &[(0, 0.0, 300.0, 0.0), (0, 0.0, 300.0, power_db)]);
    }
    let noisy = format!("{NEIGHBOURS}\nimpairments.snr_db = 40");
    let arrivals = &analysis_with(&noisy, "prs.b.power_db=-100")["arrivals"];
    assert!(arrivals[0]["slots"] == 2 && arrivals[1]["slots"] == 0, "{arrivals}");
    let arrivals = &analysis_with(&noisy, "prs.b.power_db=0 --set prs.b.sequence_id=77")["arrivals"];
    assert!(arrivals[0]["delay_ns"] == 0.0 && arrivals[1]["slots"] == 0, "{arrivals}");
}

#[test]
fn an_srs_on_uneven_subcarriers_or_several_ports_has_its_power() {
    let hopping = "link = 'uplink'\nsrs.a = { comb = 4, num_symbols = 4, period_slots = 1, comb_offset_hopping.id = 5 }";
    assert_arrivals(&format!("duration_ms = 1\n{CARRIER}{hopping}"), &[(0, 0.0, 0.0, 0.0)]);
    let ports = "srs.a = { ports = 2, comb = 4 }\nimpairments.delay_ns = [0, 200]";
    let expected = [(0, 0.0, 0.0, -3.0), (1, 0.0, 200.0, -3.0)];
    assert_arrivals(&format!("duration_ms = 2\n{CARRIER}{PUSCH}{ports}"), &expected);
}

#[test]
fn a_wrong_sequence_or_a_path_out_of_reach_is_not_heard() {
    let device =
        format!("{PUSCH}srs.a = {{ positioning = true, comb = 4, num_symbols = 4, sequence_id = 40000 }}");
    let points = "pdsch.u = { rnti = 1, mcs = 5, num_symbols = 10 }\n\
        prs.a = { comb = 4, start_symbol = 10, precoder = [[0], [1]] }";
    for (tables, changes) in [
        (device.as_str(), "srs.a.sequence_id=3"),
        (&device, "srs.a.sequence_id=11"),
        (points, "impairments.delay_ns=[0,8600]"),
        (points, "impairments.delay_ns=[0,9000]"),
    ] {
        let analysis = analysis_with(tables, changes);
        assert_eq!(analysis["arrivals"][0]["slots"], 0, "{changes}: {}", analysis["arrivals"]);
        assert_eq!(analysis["verdict"], "inconclusive", "{changes}");
        assert_contains(&analysis["warnings"].to_string(), &["was not heard"]);
    }
}

#[test]
fn an_srs_that_cannot_be_timed_is_named() {
    let analysis = analysis_with(&format!("{PUSCH}srs.a.cyclic_shift_hopping.id = 5"), "srs.a.power_db=0");
    assert_contains(&analysis["warnings"].to_string(), &["srs.a has no time of arrival"]);
}

#[test]
fn forbidden_settings_are_refused_by_key() {
    for (keys, phrases) in [
        ("comb = 4, num_symbols = 6", ["prs.a.num_symbols", "7.4.1.7.3"]),
        ("num_rb = 25", ["prs.a.num_rb", "5.1.6.5"]),
        ("period_slots = 6", ["prs.a.period_slots", "7.4.1.7.4"]),
        ("period_slots = 4, repetition_factor = 4, time_gap = 2", ["prs.a.repetition_factor", "5.1.6.5"]),
        ("period_slots = 10240, muting1 = '10'", ["prs.a.muting1", "5.1.6.5"]),
        ("period_slots = 4, muting2 = '10'", ["prs.a.muting2", "5.1.6.5"]),
        ("slots = [1], muting1 = '10'", ["prs.a.muting1", "period_slots"]),
    ] {
        assert_scenario_refused(&format!("{CARRIER}prs.a = {{ {keys} }}"), &phrases);
    }
    assert_scenario_refused(
        &format!("{CARRIER}prs.a = {{}}\npdsch.b = {{ rnti = 1, mcs = 1 }}"),
        &["overlaps prs.a"],
    );
}
