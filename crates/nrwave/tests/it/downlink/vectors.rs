//! Scenarios against MATLAB 5G Toolbox's grids and waveforms.

use nrwave::Complex32;
use nrwave_testdata::{Vectors, key};
use serde_json::{Map, Value, json};

use super::Signal;

const TOLERANCE: f32 = 2e-5;

/// Those of `keys` that `case` has, and all of `more`.
fn table(case: &Value, keys: &str, more: Value) -> Value {
    let kept = keys.split(' ').map(|key| (key.to_owned(), case[key].clone()));
    let all = kept.chain(more.as_object().unwrap().clone());
    all.filter(|(_, value)| !value.is_null()).collect::<Map<_, _>>().into()
}

/// The case's carrier with `tables`, for its slots or else a frame.
fn signal(case: &Value, mut tables: Value) -> Signal {
    let slot_ms = 15.0 / case["scs_khz"].as_f64().unwrap();
    tables["version"] = json!(1);
    tables["name"] = case["id"].clone();
    tables["duration_ms"] =
        json!(case["slots"].as_array().map_or(10.0, |slots| slots.len() as f64 * slot_ms));
    let frequency = json!({ "phase_compensation": case["center_frequency_hz"] });
    tables["carrier"] = table(case, "bandwidth_mhz scs_khz cell_id", frequency);
    Signal::new(&toml::to_string(&tables).unwrap())
}

fn digits(bits: &[u8]) -> String {
    bits.iter().map(|bit| char::from(b'0' + bit)).collect()
}

fn pdsch(case: &Value, payload: &Value) -> Value {
    let id = json!({ "scrambling_id0": case["dmrs"]["scrambling_id"] });
    let keys =
        "type type_a_position additional_position length cdm_groups_without_data ports n_scid power_db";
    let more = json!({ "dmrs": table(&case["dmrs"], keys, id), "payload_bits": payload });
    let keys = "rnti data_scrambling_id mapping_type start_rb num_rb start_symbol num_symbols layers mcs_table mcs rv slots";
    table(case, keys, more)
}

/// A CORESET and its PDCCH, which also has the keys `more`.
fn control(case: &Value, more: Value) -> Value {
    let keys = "frequency_resources duration interleaving precoder_granularity dmrs_scrambling_id";
    let coreset = table(case, keys, json!({ "id": case["coreset_id"].as_u64().unwrap_or(1) }));
    let mut pdcch = table(case, "rnti search_space start_symbol aggregation_level dci_size slots", more);
    pdcch["coreset"] = json!("c");
    json!({ "coreset": { "c": coreset }, "pdcch": { "a": pdcch } })
}

fn ssb(case: &Value) -> Value {
    let mib = json!({
        "type_a_position": case["dmrs_type_a_position"],
        "cell_barred": case["cell_barred_bit"] == 0,
        "intra_freq_reselection": case["intra_freq_reselection_bit"] == 0,
    });
    let mib = table(case, "scs_common_khz pdcch_config_sib1", mib);
    table(case, "case l_max candidates period_ms offset_to_point_a k_ssb", json!({ "mib": mib }))
}

#[track_caller]
fn assert_grid(signal: &Signal, vectors: &Vectors, case: &Value) {
    signal.assert_close(&signal.grid, &vectors.complex(&key(case, "grid")), TOLERANCE);
}

#[track_caller]
fn assert_waveform(signal: &Signal, vectors: &Vectors, case: &Value) {
    let (samples, rate_hz) = signal.samples(case["sample_rate_hz"].as_f64());
    let gain = rate_hz / (1e3 * case["scs_khz"].as_f64().unwrap()) / (signal.shape[2] as f64).sqrt();
    let expected: Vec<Complex32> =
        vectors.complex(&key(case, "waveform")).iter().map(|x| x * gain as f32).collect();
    signal.assert_close(&samples, &expected, TOLERANCE);
}

fn for_each_case(name: &str, count: usize, check: impl Fn(&Vectors, &Value)) {
    let vectors = Vectors::open(name);
    assert_eq!(vectors.cases().len(), count);
    vectors.cases().iter().for_each(|case| check(&vectors, case));
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn pdsch_grids() {
    for_each_case("pdsch", 107, |vectors, case| {
        let block = json!(digits(&vectors.bits(&key(case, "transport_block"))));
        let signal = signal(case, json!({ "pdsch": { "a": pdsch(case, &block) } }));
        signal.assert_explains("pdsch.a", "transport block size", &case["tbs"]);
        assert_grid(&signal, vectors, case);
    });
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn pdcch_grids_by_candidate_and_by_first_cce() {
    for_each_case("pdcch", 150, |vectors, case| {
        let dcis = vectors.bits(&key(case, "dci"));
        let payload = json!({ "payload_bits": digits(&dcis), "payload_restart": "frame" });
        assert_grid(
            &signal(case, control(case, table(case, "candidate num_candidates", payload))),
            vectors,
            case,
        );

        let mut tables = control(case, json!({}));
        let common = tables["pdcch"]["a"].clone();
        tables["pdcch"] = json!({});
        for (slot, dci) in dcis.rows().enumerate() {
            let own =
                json!({ "slots": [slot], "first_cce": case["first_cce"][slot], "dci_bits": digits(dci) });
            tables["pdcch"][format!("slot{slot}")] =
                table(&common, "coreset rnti search_space start_symbol aggregation_level", own);
        }
        assert_grid(&signal(case, tables), vectors, case);
    });
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn mixed_grids_and_waveforms() {
    for_each_case("downlink_mixed", 3, |vectors, case| {
        let (shared, grant, csi_rs) = (&case["pdsch"], &case["pdcch"], &case["csi_rs"]);
        let payload = json!({ "payload_bits": grant["payload"] });
        let mut tables = control(grant, table(grant, "candidate num_candidates", payload));
        tables["pdsch"] = json!({ "a": pdsch(shared, &shared["payload"]) });
        tables["ssb"] = ssb(&case["ssb"]);
        let place = json!({ "subcarriers": csi_rs["subcarrier"], "start_crb": csi_rs["start_rb"] });
        tables["csi_rs"] =
            json!({ "a": table(csi_rs, "slots row density symbol num_rb scrambling_id", place) });
        let (blocks, all) = (signal(case, json!({ "ssb": tables["ssb"] })), signal(case, tables));
        assert_waveform(&all, vectors, case);
        assert_grid(&all.without(&blocks), vectors, case);
    });
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn ssb_grids_and_waveforms() {
    let blocks = |case: &Value| signal(case, json!({ "ssb": ssb(case) }));
    for_each_case("ssb_grid", 12, |vectors, case| assert_grid(&blocks(case), vectors, case));
    for_each_case("ssb_waveform", 7, |vectors, case| assert_waveform(&blocks(case), vectors, case));
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn coded_test_models() {
    for_each_case("test_models", 20, |vectors, case| {
        let grant = &case["pdcch"];
        let mut tables =
            control(grant, table(grant, "first_cce", json!({ "payload_bits": grant["payload"] })));
        for (index, user) in case["pdsch"].as_array().unwrap().iter().enumerate() {
            tables["pdsch"][format!("ue{index}")] =
                pdsch(&table(case, "dmrs mcs_table mcs rv", user.clone()), &case["payload"]);
        }
        assert_grid(&signal(case, tables), vectors, case);
    });
}
