//! SIB1 against another encoder, real cells and damaged input.

use nrwave_rrc::{Error, Sib1, decode_sib1};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

/// Encoded by asn1tools, as is the next.
const PLAIN: &str = "64800c0208008040000a848d1580069084d0180000232035b6248420\
                     000232d506b6c6449f0058c4cd7fe024e8041603b009192da08a";
/// An FR2 cell of three networks, in which extensions override the period, the roots and the PRACH index.
const EXTENDED: &str = "64800c0a180080500200002a123456001c0ccc9c00000000140d01e1000007\
                        0000081212020304000906003641035b6648420000232d506b6cf459f0058c\
                        4cd0500431ff809014026fa0f41814be0ab00900c03002050000325b4114";

fn bytes(hex: &str) -> Vec<u8> {
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

fn decode(hex: &str) -> Sib1 {
    decode_sib1(&bytes(hex)).unwrap()
}

fn random_cases() -> impl Iterator<Item = (Vec<u8>, Value)> {
    include_str!("../data/sib1.jsonl").lines().map(|line| {
        let case: Value = serde_json::from_str(line).unwrap();
        (bytes(case["hex"].as_str().unwrap()), case["message"].clone())
    })
}

#[test]
fn the_summary_is_in_plain_units() {
    let mut summary = serde_json::to_value(decode(PLAIN)).unwrap();
    summary.as_object_mut().unwrap().remove("message");
    let carrier = json!({"bandwidth_mhz": 20, "num_rb": 51, "scs_khz": 30, "offset_to_carrier": 0});
    let expected = json!({
        "plmns": [{
            "mcc": "001", "mnc": "01", "tracking_area_code": 42, "cell_identity": 0x1_2345_6001_u64,
            "reserved_for_operator": false,
        }],
        "tracking_area_code": 42, "cell_identity": 0x1_2345_6001_u64, "q_rx_lev_min_dbm": -128, "bands": [78],
        "offset_to_point_a": 24, "downlink": carrier, "uplink": carrier, "uplink_point_a_hz": null, "p_max_dbm": 23,
        "ssb": {"indices": [0], "period_ms": 20, "power_dbm": -10},
        "tdd": {"reference_scs_khz": 30, "patterns": [{
            "period_ms": 5.0, "downlink_slots": 7, "downlink_symbols": 6, "uplink_slots": 2, "uplink_symbols": 4,
        }]},
        "prach": {
            "configuration_index": 159, "l_ra": 139, "root_sequence_index": 1,
            "zero_correlation_zone": 12, "prach_scs_khz": 30, "msg1_frequency_start": 2,
            "target_power_dbm": -104,
        },
        "malformed_from": null,
    });
    assert_eq!(summary, expected);
}

#[test]
fn extensions_override_the_root() {
    let sib1 = decode(EXTENDED);
    let plmns: Vec<_> = sib1.plmns.iter().map(|plmn| (plmn.to_string(), plmn.tracking_area_code)).collect();
    assert_eq!(plmns, [("001-01", 42), ("001-002", 42), ("999-70", 7)].map(|(a, b)| (a.to_owned(), Some(b))));
    assert!(sib1.plmns[2].reserved_for_operator);
    assert_eq!(sib1.downlink.unwrap().to_string(), "100 MHz, 66 RB at 120 kHz");
    assert_eq!(sib1.ssb.unwrap().indices, [1, 7, 57, 63]);
    assert_eq!(sib1.tdd.unwrap().to_string(), "21D 1S 2U (3 ms, S = 6D 4U) + DDDDD (0.625 ms)");
    let prach = sib1.prach.unwrap();
    assert_eq!((prach.configuration_index, prach.l_ra, prach.root_sequence_index), (260, 1151, 1000));
}

#[test]
fn another_encoder_agrees_whatever_the_padding() {
    for (mut bytes, message) in random_cases() {
        let sib1 = decode_sib1(&bytes).unwrap();
        assert_eq!((&serde_json::json!(sib1.message), &sib1.malformed_from), (&message, &None));
        bytes.extend([0xa5; 5000]);
        assert_eq!(decode_sib1(&bytes), Ok(sib1));
    }
}

#[test]
fn a_late_fault_keeps_the_early_fields() {
    let (bytes, whole) = (bytes(PLAIN), decode(PLAIN));
    let late = decode_sib1(&bytes[..bytes.len() - 1]).unwrap();
    assert_eq!((late.malformed_from.as_deref(), late.tdd), (Some("ue-TimersAndConstants"), whole.tdd));
    let early = decode_sib1(&bytes[..25]).unwrap();
    assert_eq!(early.malformed_from.as_deref(), Some("servingCellConfigCommon"));
    assert_eq!((early.plmns, early.downlink), (whole.plmns, None));
    assert!(decode_sib1(&bytes[..8]).unwrap_err().to_string().contains("cellAccessRelatedInfo"));
    assert!(matches!(decode_sib1(&[]), Err(Error::Malformed { .. })));
    assert_eq!(decode_sib1(&[0; 40]), Err(Error::OtherMessage));
}

/// Random bytes seldom get far, so most cases are good messages with damage somewhere.
#[test]
fn damage_never_panics() {
    let seeds: Vec<_> = random_cases().map(|case| case.0).chain([PLAIN, EXTENDED].map(bytes)).collect();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut outcomes = [0; 3];
    for _ in 0..3000 {
        let mut bytes = seeds[random.random_range(0..seeds.len())].clone();
        let at = random.random_range(0..bytes.len());
        match random.random_range(0..5) {
            0 => bytes.truncate(at),
            1 => random.fill(&mut bytes[at..]),
            2 => bytes[at..].iter_mut().take(random.random_range(1..40)).for_each(|byte| *byte = 0xff),
            3 => {
                random.fill(&mut bytes[..]);
                bytes[0] = bytes[0] & 0x3f | 0x40;
            }
            _ => bytes[at] ^= 1 << random.random_range(0..8),
        }
        let sib1 = decode_sib1(&bytes);
        outcomes[sib1.as_ref().map_or(0, |sib1| 1 + usize::from(sib1.malformed_from.is_some()))] += 1;
        assert!(sib1.ok().and_then(|sib1| sib1.tdd).is_none_or(|tdd| tdd.to_string().len() < 120));
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
}

/// Checks each value of `stated` against ours. Its notation leaves some `CHOICE`s empty.
fn assert_holds(ours: &Value, stated: &Value, path: &str) {
    match stated {
        Value::Object(fields) => {
            assert!(ours.is_object(), "{path}");
            for (key, value) in fields {
                // Release 15 had another name for the outer list.
                let own = ours.get(key).unwrap_or(&ours[key.replace("IdentityList", "IdentityInfoList")]);
                assert_holds(own, value, &format!("{path}.{key}"));
            }
        }
        Value::Array(items) => {
            assert_eq!(ours.as_array().map(Vec::len), Some(items.len()), "{path}");
            items.iter().enumerate().for_each(|(index, item)| assert_holds(&ours[index], item, path));
        }
        _ => assert_eq!(ours, stated, "{path}"),
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn real_cells_decode_as_their_source_states() {
    let text = std::fs::read_to_string(nrwave_testdata::data_path("cells/answers.json")).unwrap();
    let answers: serde_json::Map<String, Value> = serde_json::from_str(&text).unwrap();
    let mut compared = 0;
    for (name, cell) in &answers {
        let stated = &cell["stated_by_source"];
        let Some(hex) = stated["sib1_hex"].as_str().or(cell["decoded_here"]["sib1_hex"].as_str()) else {
            continue;
        };
        let sib1 = decode(hex);
        assert_eq!(sib1.malformed_from, None, "{name}");
        if let Some(decoded) = stated.get("sib1_decoded") {
            assert_holds(&serde_json::json!(sib1.message), decoded, name);
            compared += 1;
        }
    }
    assert_eq!(compared, 4);
}
