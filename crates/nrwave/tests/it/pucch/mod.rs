//! The `[pucch]` tables, against a literal model and against outside vectors.

mod model;
mod refusals;
mod repeated;

use nrwave::generate::GenerateOptions;
use nrwave::{Complex32, Generator, Scenario};
use nrwave_testdata::{Vectors, key};
use num_complex::Complex64;

use crate::support::Folder;
use model::{CELL_ID, Elements, Model};

/// A carrier from CRB 3 on, and a bandwidth part in it.
struct Site {
    keys: &'static str,
    bwp: std::ops::Range<usize>,
    interlaces: usize,
}

const WIDE: Site = Site { keys: "bandwidth_mhz = 40, scs_khz = 30", bwp: 7..59, interlaces: 5 };
const AT_15_KHZ: Site = Site { keys: "bandwidth_mhz = 20, scs_khz = 15", bwp: 4..109, interlaces: 10 };
const FR2_2: Site = Site { keys: "frequency_range = 'FR2-2', bandwidth_mhz = 100, scs_khz = 120", ..WIDE };
const EXTENDED: Site = Site { keys: "bandwidth_mhz = 50, scs_khz = 60, cyclic_prefix = 'extended'", ..WIDE };

fn grid(text: &str) -> ([usize; 3], Vec<Complex32>) {
    let scenario = Scenario::from_toml(text).unwrap_or_else(|error| panic!("{error}\n{text:.1000}"));
    let grid = Generator::new(&scenario, &GenerateOptions::default()).unwrap().grid(0).unwrap();
    ([grid.ports, grid.symbols, grid.subcarriers], grid.elements)
}

impl Site {
    /// A scenario of 2 ms with a PUCCH for each of `users`, whose keys are parted by commas.
    fn scenario(&self, users: &[&str]) -> String {
        let (keys, start, len) = (self.keys, self.bwp.start, self.bwp.len());
        let tables: String =
            users.iter().zip('a'..).map(|(keys, name)| format!("pucch.{name} = {{ {keys} }}\n")).collect();
        format!(
            "version = 1\nlink = 'uplink'\nduration_ms = 2\nbwp.main = {{ start_crb = {start}, num_rb = {len} }}\n\
             carrier = {{ {keys}, cell_id = {CELL_ID}, offset_to_carrier = 3 }}\n{tables}"
        )
    }

    /// Compares the second slot with the sum of the users' models.
    #[track_caller]
    fn assert_follows_model(&self, users: &[&str]) {
        let symbols_per_slot = if self.keys.contains("extended") { 12 } else { 14 };
        let mut expected = Elements::new();
        for user in users {
            let keys: toml::Table = user.replace(", ", "\n").parse().unwrap();
            // TS 38.101-1 table 5.3.3-2 at 40 MHz and 30 kHz.
            let rb_set = keys
                .get("rb_set")
                .map_or(0..999, |set| [3..53, 59..109][set.as_integer().unwrap() as usize].clone());
            let model = Model {
                keys,
                slot: 1,
                symbols_per_slot,
                interlaces: self.interlaces,
                bwp: self.bwp.clone(),
                rb_set,
            };
            model
                .elements()
                .into_iter()
                .for_each(|(place, value)| *expected.entry(place).or_default() += value);
        }
        let ([_, _, width], made) = grid(&self.scenario(users));
        for (index, made) in made[symbols_per_slot * width..][..symbols_per_slot * width].iter().enumerate() {
            let place = (index / width, index % width + 36);
            let error =
                expected.remove(&place).unwrap_or_default() - Complex64::new(made.re.into(), made.im.into());
            assert!(error.norm() < 2e-5, "(symbol, subcarrier) {place:?} of {users:?}");
        }
        assert!(expected.is_empty());
    }
}

const FORMAT_2: &str = "format = 2, rnti = 65519, start_symbol = 9, num_symbols = 2";
const UNCODED: &str = "payload_bits = '1011000111010'";

#[test]
fn format_2_follows_the_model_in_every_branch() {
    let mut places = vec![
        "start_rb = 5, num_rb = 7".to_owned(),
        "start_rb = 30, num_rb = 2, second_hop_rb = 1".to_owned(),
    ];
    for interlace in 0..5 {
        places.push(format!("interlace0 = {interlace}"));
        places.push(format!("interlace0 = {interlace}, interlace1 = {}", (interlace + 3) % 5));
    }
    for (interlace, (len, index)) in [(2, 0), (2, 1), (4, 0), (4, 1), (4, 2), (4, 3)].into_iter().enumerate()
    {
        places.push(format!("interlace0 = {}, occ_length = {len}, occ_index = {index}", interlace % 5));
    }
    let contents = [
        UNCODED,
        "uci = '101', data_scrambling_id = 1023, dmrs_scrambling_id0 = 65535",
        "uci = '1011001110101', data_scrambling_id = 0",
        "uci = '110', low_priority_ack = '1', max_code_rate = 0.15, dmrs_scrambling_id0 = 0",
        "uci = '1', low_priority_ack = '01', max_code_rate = 0.08",
        "uci = '0', low_priority_ack = '110100101101', max_code_rate = 0.35",
    ];
    for (index, place) in places.iter().enumerate() {
        for (site, content) in [&WIDE, &AT_15_KHZ].into_iter().cycle().skip(index).zip(contents) {
            site.assert_follows_model(&[&format!("{FORMAT_2}, {place}, {content}")]);
        }
    }
    EXTENDED.assert_follows_model(&[&format!("{FORMAT_2}, num_rb = 16, {UNCODED}")]);
    WIDE.assert_follows_model(&[&format!(
        "format = 2, rnti = 1, num_symbols = 1, interlace0 = 2, occ_length = 4, {UNCODED}"
    )]);
}

#[test]
fn interlaced_blocks_count_in_the_bandwidth_part_and_not_in_the_rb_set() {
    let site = Site { bwp: 3..109, ..WIDE };
    for set in ["rb_set = 0, interlace0 = 1", "rb_set = 1, interlace0 = 4"] {
        site.assert_follows_model(&[&format!("{FORMAT_2}, {set}, occ_length = 4, occ_index = 1, {UNCODED}")]);
        site.assert_follows_model(&[&format!("format = 0, num_symbols = 2, {set}, harq_ack = '1'")]);
    }
}

#[test]
fn formats_0_and_1_follow_the_model() {
    let contents =
        ["harq_ack = '0'", "harq_ack = '01'", "positive_sr = true", "harq_ack = '1'", "harq_ack = '10'"];
    let mut contents = contents.into_iter().cycle();
    let mut hoppings =
        ["'neither'", "'enable', hopping_id = 1023", "'disable', hopping_id = 77"].into_iter().cycle();
    let mut check = |site: &Site, keys: String| {
        let (content, hopping) = (contents.next().unwrap(), hoppings.next().unwrap());
        site.assert_follows_model(&[&format!(
            "{keys}, initial_cyclic_shift = 7, {content}, group_hopping = {hopping}"
        )]);
    };
    for len in 4..=14 {
        let keys = format!("format = 1, start_symbol = {}, num_symbols = {len}", (14 - len) / 2);
        (0..len / 2).for_each(|index| check(&WIDE, format!("{keys}, start_rb = 9, occ_index = {index}")));
        (0..len / 4)
            .for_each(|index| check(&WIDE, format!("{keys}, second_hop_rb = 51, occ_index = {index}")));
    }
    for keys in ["format = 0, num_symbols = 2", "format = 1, num_symbols = 9, occ_index = 1"] {
        for num_rb in [2, 3, 6, 7, 11, 16] {
            check(&FR2_2, format!("{keys}, num_rb = {num_rb}, second_hop_rb = 20"));
        }
        (0..5).for_each(|interlace| check(&WIDE, format!("{keys}, interlace0 = {interlace}")));
        check(&AT_15_KHZ, format!("{keys}, interlace0 = 8"));
        check(&EXTENDED, format!("{keys}, start_symbol = 3"));
    }
}

#[test]
fn formats_3_and_4_follow_the_model() {
    let low_papr = "modulation = 'pi/2-BPSK', low_papr_dmrs = true";
    for (site, keys) in [
        (&WIDE, "format = 3, interlace0 = 2"),
        (&WIDE, "format = 3, interlace0 = 2, interlace1 = 0, group_hopping = 'disable'"),
        (&WIDE, "format = 3, interlace0 = 3, interlace1 = 2, modulation = 'pi/2-BPSK'"),
        (&WIDE, "format = 3, interlace0 = 3, occ_length = 2, occ_index = 1"),
        (&WIDE, "format = 3, interlace0 = 1, occ_length = 4, occ_index = 1, low_papr_dmrs = true"),
        (
            &WIDE,
            &format!("format = 3, num_rb = 6, second_hop_rb = 9, dmrs_scrambling_id0 = 4000, {low_papr}"),
        ),
        (&WIDE, &format!("format = 4, occ_length = 4, occ_index = 3, {low_papr}")),
        (&FR2_2, "format = 4, num_rb = 5, occ_length = 4, occ_index = 2"),
        (&FR2_2, &format!("format = 4, num_rb = 3, occ_length = 2, {low_papr}")),
    ] {
        site.assert_follows_model(&[&format!(
            "{keys}, rnti = 9, start_symbol = 2, num_symbols = 9, {UNCODED}"
        )]);
    }
}

#[test]
fn two_parts_are_multiplexed_around_the_dmrs() {
    for timing in ["4", "9", "11", "14", "13, additional_dmrs = true", "14, additional_dmrs = true"] {
        for (size, rate) in [(3, 0.8), (7, 0.35), (12, 0.15), (21, 0.25), (41, 0.35)] {
            for rest in ["csi2 = '1'", "low_priority_ack = '1'", "csi2 = '10110', modulation = 'pi/2-BPSK'"] {
                let (uci, num_rb) = (&"110".repeat(14)[..size], if timing == "4" { 5 } else { 2 });
                let keys =
                    format!("format = 3, rnti = 2, num_rb = {num_rb}, num_symbols = {timing}, uci = '{uci}'");
                WIDE.assert_follows_model(&[&format!("{keys}, max_code_rate = {rate}, {rest}")]);
            }
        }
    }
}

#[test]
fn users_that_codes_keep_apart_add_up() {
    let spread = format!("{FORMAT_2}, interlace0 = 1, {UNCODED}, occ_length");
    let (format_1, format_4) =
        ("format = 1, num_symbols = 14, harq_ack = '11'", "format = 4, num_symbols = 9, rnti = 1");
    let users = [
        [&format!("{spread} = 2"), &format!("{spread} = 4, occ_index = 3")],
        [&format_1.to_owned(), &format!("{format_1}, occ_index = 6")],
        [
            &format_1.to_owned(),
            &"format = 0, num_symbols = 1, initial_cyclic_shift = 1, harq_ack = '00'".to_owned(),
        ],
        [
            &format!("{format_4}, occ_length = 2, {UNCODED}"),
            &format!("{format_4}, occ_length = 2, occ_index = 1, uci = '101'"),
        ],
    ];
    users.iter().for_each(|[a, b]| WIDE.assert_follows_model(&[a, b]));
}

#[test]
fn the_payload_comes_from_a_file_or_an_option_and_leaves_fixed_uci_alone() {
    let folder = Folder::new();
    folder.write("bits.bin", [0, 0]);
    let made = |payload: &str, options: &str| {
        let (own, fixed) =
            (format!("{FORMAT_2}, {payload}"), format!("{FORMAT_2}, start_rb = 1, uci = '101'"));
        folder.write("x.toml", WIDE.scenario(&[&own, &fixed]));
        folder.run(&format!("generate x.toml {options} -o -"), 0).stdout
    };
    let zeros = made("payload = 'zeros'", "");
    assert!(zeros == made("payload_file = 'bits.bin'", "") && zeros == made(UNCODED, "--payload zeros"));
    assert!(zeros != made(UNCODED, ""));
}

#[test]
fn only_uplink_symbols_carry_it() {
    let tdd = "tdd = { period_ms = 2, downlink_slots = 2, uplink_slots = 1, uplink_symbols = 2 }";
    for (start, expected) in [(12, vec![40, 54]), (11, vec![53])] {
        let text = WIDE.scenario(&[&format!("format = 0, start_symbol = {start}, num_symbols = 1")]) + tdd;
        let ([_, symbols, width], made) = grid(&text);
        let is_used =
            |&symbol: &usize| made[symbol * width..][..width].iter().any(|value| value.norm() > 0.0);
        assert_eq!(Vec::from_iter((0..symbols).filter(is_used)), expected);
    }
}

#[test]
fn block_26_starts_6_subcarriers_above_the_centre_of_51_blocks_and_at_that_of_52() {
    for (carrier, prefix, first) in
        [("bandwidth_mhz = 20, scs_khz = 30", 88, 6), ("bandwidth_mhz = 10, scs_khz = 15", 80, 0)]
    {
        let text = format!(
            "version = 1\nlink = 'uplink'\nduration_ms = 1\ncarrier = {{ {carrier}, cell_id = 1 }}\n\
             pucch.a = {{ format = 0, num_symbols = 1, start_rb = 26 }}"
        );
        let generator = Generator::new(&Scenario::from_toml(&text).unwrap(), &GenerateOptions::default());
        let samples = generator.unwrap().samples().unwrap();
        let is_used = |&k: &i32| {
            let turn = |n: i32| Complex32::cis(-std::f32::consts::TAU * (k * n % 1024) as f32 / 1024.0);
            samples[prefix..]
                .iter()
                .zip(0..1024)
                .map(|(sample, n)| sample * turn(n))
                .sum::<Complex32>()
                .norm()
                > 0.1
        };
        assert_eq!(Vec::from_iter((-512..512).filter(is_used)), Vec::from_iter(first..first + 12));
    }
}

#[test]
fn explain_gives_the_identities_and_the_codes() {
    let keys = format!(
        "{FORMAT_2}, interlace0 = 3, data_scrambling_id = 500, uci = '1011', low_priority_ack = '1', max_code_rate = 0.25"
    );
    let rows = Scenario::from_toml(&WIDE.scenario(&[&keys])).unwrap().explain();
    for (name, value) in [
        ("CRBs", "8, 13, 18, 23, 28, 33, 38, 43, 48, 53, 58"),
        ("scrambling n_ID", "500: dataScramblingIdentityPUSCH"),
        ("DM-RS N_ID", "301: the cell ID"),
        ("bits in a slot", "352"),
        ("UCI", "size 4, coded to 16 bits"),
        ("UCI, second part", "size 1, coded to 336 bits"),
    ] {
        let row = rows.iter().find(|row| row.table == "pucch.a" && row.name == name).expect(name);
        assert!(row.value.starts_with(value) && row.clause.starts_with("TS 38."), "{name}: {}", row.value);
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn outside_grids_match() {
    for format in [0, 2, 3, 4] {
        let vectors = Vectors::open(&format!("pucch{format}"));
        for case in vectors.cases() {
            let carrier = ["bandwidth_mhz", "scs_khz", "cell_id"];
            let duration_ms = 30 / case["scs_khz"].as_u64().unwrap();
            let mut text = format!(
                "version = 1\nlink = 'uplink'\nduration_ms = {duration_ms}\npucch.a.format = {format}\n"
            );
            for (name, value) in case.as_object().unwrap().iter().filter(|(_, value)| !value.is_null()) {
                if !["id", "carrier_rb", "deviations", "source"].contains(&name.as_str()) {
                    let table = if carrier.contains(&name.as_str()) { "carrier" } else { "pucch.a" };
                    text += &format!("{table}.{name} = {value}\n");
                }
            }
            if format > 0 {
                let uci: String = vectors.bits(&key(case, "uci")).iter().map(u8::to_string).collect();
                text += &format!("pucch.a.payload_restart = 'frame'\npucch.a.payload_bits = '{uci}'\n");
            }
            let ((shape, made), expected) = (grid(&text), vectors.complex(&key(case, "grid")));
            assert_eq!(shape[..], expected.shape, "{case}");
            assert!(made.iter().zip(expected.iter()).all(|(a, b)| (a - b).norm() < 2e-5), "{case}");
        }
    }
}
