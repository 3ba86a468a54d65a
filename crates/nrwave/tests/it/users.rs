//! Several users on the same elements.

use nrwave::generate::GenerateOptions;
use nrwave::simulate::SimulateOptions;
use nrwave::{Generator, Scenario};
use num_complex::Complex64;

use crate::literal::users::User;
use crate::literal::{Modulation, Ports};
use crate::support::{analysis_of, assert_contains, assert_scenario_refused, grid_of};

/// Users of `kind` with `common` keys and each one's own.
fn scenario(kind: &str, impairments: &str, common: &str, users: &[&str]) -> String {
    let link = if kind == "pusch" { "uplink" } else { "downlink" };
    let tables = users.iter().zip(1..).map(|(keys, n)| format!("{kind}.u{n} = {{ {common}, {keys} }}\n"));
    format!(
        "version = 1\nlink = '{link}'\nduration_ms = 3\nimpairments = {{ {impairments} }}\n\
         carrier = {{ bandwidth_mhz = 5, scs_khz = 30, cell_id = 7, center_frequency_mhz = 3500 }}\n{}",
        String::from_iter(tables)
    )
}

const BEAMS: [&str; 3] = [
    "rnti = 1, dmrs.ports = [1000], precoder = [[0.7071], [0.7071]]",
    "rnti = 2, dmrs.ports = [1001], precoder = [[0.7071], [-0.7071]], num_rb = 5",
    "rnti = 3, dmrs.ports = [1002], precoder = [['0.7071j'], ['-0.7071j']], start_rb = 5",
];
const DEVICES: [&str; 3] = [
    "rnti = 1, dmrs.ports = [1000], antenna_ports = 2, tpmi = 2",
    "rnti = 2, dmrs.ports = [1001], antenna_ports = 2, tpmi = 3, num_rb = 5",
    "rnti = 3, dmrs.ports = [1002], antenna_ports = 2, tpmi = 3, start_rb = 5",
];
const BOTH: [(&str, [&str; 3]); 2] = [("pdsch", BEAMS), ("pusch", DEVICES)];

/// The keys of `user` in a carrier from CRB 3 on, but for its precoder.
fn keys_of(user: &User) -> String {
    let User { rnti, crbs, dmrs_ports, n_scid, power_db, .. } = user;
    let modulation = ["QPSK", "16QAM", "64QAM"][user.modulation as usize / 2 - 1];
    let ports = Vec::from_iter(dmrs_ports.iter().map(|port| 1000 + port));
    format!(
        "rnti = {rnti}, start_rb = {}, num_rb = {}, modulation = '{modulation}', power_db = {power_db}, \
         dmrs.ports = {ports:?}, dmrs.n_scid = {n_scid}, payload_bits = '{}'",
        crbs.start - 3,
        crbs.len(),
        String::from_iter(user.bits.iter().map(u8::to_string))
    )
}

#[test]
fn the_grid_follows_the_model() {
    let (one, j, half) = (Complex64::ONE, Complex64::I, std::f64::consts::FRAC_1_SQRT_2);
    // The uplink's matrices are those of TS 38.211 table 6.3.1.5-1, and without a codebook the identity.
    let uplink = [
        ("tpmi = 4", vec![vec![half * one], vec![half * j]]),
        ("tpmi = 3", vec![vec![half * one], vec![-half * one]]),
        ("layers = 2", vec![vec![one, 0.0 * one], vec![0.0 * one, one]]),
    ];
    let downlink = [
        ("precoder = [[0.5], ['0.5j'], [-1]]", vec![vec![0.5 * one], vec![0.5 * j], vec![-one]]),
        ("precoder = [[1], [-0.25]]", vec![vec![one], vec![-0.25 * one]]),
        (
            "precoder = [[1, '1j'], [0.5, -1], ['-1j', 0]]",
            vec![vec![one, j], vec![0.5 * one, -one], vec![-j, 0.0 * one]],
        ),
    ];
    let plain: [&[usize]; 3] = [&[0], &[1], &[2, 3]];
    let enhanced: [&[usize]; 3] = [&[1], &[8], &[10, 11]];
    for (kind, precoders) in [("pusch", uplink), ("pdsch", downlink)] {
        for (dmrs_ports, is_enhanced) in [(plain, false), (enhanced, true)] {
            let users: [User; 3] = std::array::from_fn(|n| User {
                rnti: [17, 4660, 65519][n],
                crbs: [4..14, 4..10, 8..12][n].clone(),
                modulation: [Modulation::Qam64, Modulation::Qpsk, Modulation::Qam16][n],
                dmrs_ports: dmrs_ports[n],
                n_scid: [0, 0, 1][n],
                w: precoders[n].1.clone(),
                power_db: [0.0, -4.0, 1.5][n],
                bits: [&[1, 0, 1, 1, 0, 0, 0][..], &[0, 1, 1], &[1, 1, 0, 1, 0]][n],
            });
            let keys = Vec::from_iter(
                users.iter().zip(&precoders).map(|(user, w)| format!("{}, {}", keys_of(user), w.0)),
            );
            let common = format!("dmrs.additional_position = 1, dmrs.enhanced = {is_enhanced}");
            let text = scenario(kind, "", &common, &Vec::from_iter(keys.iter().map(String::as_str)))
                .replace("duration_ms = 3", "duration_ms = 1")
                .replace("cell_id = 7", "cell_id = 7, offset_to_carrier = 3");
            let mut ports = Ports::default();
            for (user, slot) in users.iter().flat_map(|user| [(user, 0), (user, 1)]) {
                user.add(kind == "pusch", 7, slot, &mut ports);
            }
            ports.assert_equal(&grid_of(&text), 3, &text);
        }
    }
}

#[test]
fn enough_ports_give_each_users_blocks_and_the_evm_of_the_noise() {
    let long = |users: [&str; 3]| users.map(|user| user.replace("1001", "1009").replace("1002", "1010"));
    for (kind, users) in BOTH {
        let long = long(users);
        for (common, users) in
            [("mcs = 20", users), ("mcs = 20, dmrs.enhanced = true", long.each_ref().map(String::as_str))]
        {
            let analysis = analysis_of(&scenario(kind, "snr_db = 40", common, &users));
            assert_eq!(analysis["verdict"], "pass", "{kind} {common}: {}", analysis["warnings"]);
            let channels = analysis["channels"].as_array().unwrap();
            assert!(
                channels.len() == 3
                    && channels.iter().all(|own| own["blocks"] == 6 && own["crc_failures"] == 0)
            );
            let each = analysis["evm_by_channel"].as_array().unwrap();
            let is_right =
                |own: &serde_json::Value| (0.9..1.25).contains(&own["evm_percent"].as_f64().unwrap());
            assert!(each.len() == 3 && each.iter().all(is_right), "{kind} {common}: {each:?}");
        }
        assert_eq!(
            analysis_of(&scenario(kind, "snr_db = 17", "mcs = 20", &users))["verdict"],
            "fail",
            "{kind}"
        );
    }
}

#[test]
fn users_that_cannot_be_separated_neither_pass_nor_fail() {
    for (kind, beam) in [("pdsch", "precoder = [[1], [1]]"), ("pusch", "antenna_ports = 2, tpmi = 2")] {
        let plain = ["rnti = 1", "rnti = 2, dmrs.ports = [1001]"];
        let other_sequence = ["rnti = 1", "rnti = 2, dmrs.ports = [1001], dmrs.n_scid = 1"];
        let alike = format!("mcs = 12, {beam}");
        for (common, users, phrase) in [
            ("mcs = 12", plain, "capture at least 2 ports"),
            (&alike, plain, "so alike"),
            (&alike, other_sequence, "not orthogonal"),
        ] {
            let analysis = analysis_of(&scenario(kind, "snr_db = 40", common, &users));
            assert_contains(&analysis["warnings"].to_string(), &[phrase]);
            assert_eq!(analysis["verdict"], "inconclusive", "{kind}: {phrase}");
        }
    }
}

#[test]
fn simulate_sends_the_others_and_suppresses_them_with_a_second_antenna() {
    for (kind, users) in BOTH {
        let scenario = Scenario::from_toml(&scenario(kind, "", "mcs = 12", &users)).unwrap();
        let [one, four] = [1, 4].map(|rx| {
            let mut options = SimulateOptions::default();
            options.channel = "TDLA30-10".parse().unwrap();
            (options.rx, options.slots, options.harq, options.snr_db) = (Some(rx), 20, 1, vec![30.0]);
            nrwave::simulate(&scenario, &options).unwrap().points[0].block_error_rate
        });
        assert!(one > 0.5 && four == 0.0, "{kind}: {one}, {four}");
    }
}

#[test]
fn collisions_are_refused() {
    for (kind, unlike) in [("pdsch", "TS 38.214 5.1.6.2"), ("pusch", "nrwave's limit")] {
        for (keys, phrase, source) in [
            ("dmrs.ports = [1000]", "both have 1000", "TS 38.2"),
            ("dmrs = { ports = [1001], type = 2 }", "u2.dmrs.type", unlike),
            ("dmrs = { ports = [1001], additional_position = 0 }", "other symbols", unlike),
        ] {
            let users = ["rnti = 1", &format!("rnti = 2, {keys}")];
            assert_scenario_refused(&scenario(kind, "", "mcs = 1", &users), &["overlaps", phrase, source]);
        }
        let users = ["rnti = 1, dmrs.cdm_groups_without_data = 1", "rnti = 2, dmrs.ports = [1002]"];
        assert_scenario_refused(&scenario(kind, "", "mcs = 1", &users), &["u2.dmrs.cdm_groups_without_data"]);
    }
}

#[test]
fn a_pdsch_that_must_be_alone_is_refused_beside_another() {
    let double = "mcs = 1, dmrs.length = 2";
    for (common, alone, port, phrase) in [
        ("mcs = 1", "rnti = 1, scheduling.dci_format = '1_0'", 1001, "DCI 1_0"),
        (double, "rnti = 1, dmrs.ports = [1000, 1001, 1002, 1003, 1004]", 1007, "two codewords"),
    ] {
        let other = format!("rnti = 2, dmrs.ports = [{port}]");
        for users in [[alone, &other], [&other, alone]] {
            assert_scenario_refused(&scenario("pdsch", "", common, &users), &[phrase, "38.214 5.1.6.2"]);
        }
    }
}

#[test]
fn a_warning_tells_of_ports_that_are_meant_for_a_single_user() {
    let wide = "dmrs.type = 2, dmrs.cdm_groups_without_data = 3, dmrs.enhanced = true";
    for (kind, common, ports, other, is_alone) in [
        ("pdsch", "dmrs.type = 1", "1000, 1002", 1001, true),
        ("pusch", "dmrs.type = 1", "1000, 1002", 1001, false),
        ("pdsch", "dmrs.type = 1", "1000, 1001", 1002, false),
        ("pdsch", "dmrs.type = 1", "1000, 1001, 1002", 1003, true),
        ("pdsch", "dmrs.type = 2", "1000, 1001, 1002", 1003, false),
        ("pdsch", wide, "1000, 1001, 1002", 1003, true),
        ("pdsch", wide, "1000, 1001, 1002", 1004, false),
    ] {
        let users =
            [format!("rnti = 1, dmrs.ports = [{ports}]"), format!("rnti = 2, dmrs.ports = [{other}]")];
        let text = scenario(kind, "", &format!("mcs = 1, {common}"), &[&users[0], &users[1]]);
        let generator = Generator::new(&Scenario::from_toml(&text).unwrap(), &GenerateOptions::default());
        assert_eq!(
            generator.unwrap().summary().warnings.concat().contains("it is alone"),
            is_alone,
            "{text}"
        );
    }
}
