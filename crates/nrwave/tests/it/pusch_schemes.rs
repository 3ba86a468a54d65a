//! A PUSCH with eight ports, with repetitions, over several slots, and as MsgA.

use nrwave::analyze::{Analysis, Verdict};
use nrwave::generate::GenerateOptions;
use nrwave::{Generator, Scenario};

use crate::simulation::{options, points, preset};
use crate::support::assert_contains;
use crate::uplink_analysis::{analyze, evm, parsed, ports, scenario, sent};

const WIDTH: usize = 24 * 12;
/// DDSUU, whose third slot has six downlink and four uplink symbols.
const TDD: &str = "tdd = { period_ms = 2.5, downlink_slots = 2, downlink_symbols = 6, uplink_slots = 2, uplink_symbols = 4 }";
const TYPE_B: &str = "mapping_type = 'B'\nrepetition_type = 'B'\n";
/// Format 0 in subframes 1 and 6.
const PRACH: &str = "prach.a = { configuration_index = 19, preamble_index = 32 }";

/// `keys` for a PUSCH on four blocks, after further `tables`.
fn pusch(tables: &str, keys: &str) -> String {
    let rnti = if keys.contains("msg_a.prach") { "" } else { "rnti = 7" };
    format!("{tables}\n[pusch.a]\n{rnti}\nnum_rb = 4\n{keys}")
}

fn split_repetitions() -> String {
    let keys = "start_symbol = 10\nnum_symbols = 6\nrepetitions = 4\nslots = [2]\nmcs = 5\nrv = 2\n\
        frequency_hopping = 'inter-repetition'\nsecond_hop_rb = 18\ninvalid_symbols.symbols = '00000000000001'";
    pusch(TDD, &format!("{TYPE_B}{keys}"))
}

#[track_caller]
pub fn explained(scenario: &Scenario, table: &str, name: &str) -> String {
    let rows = scenario.explain();
    let row = rows.iter().find(|row| row.table == table && row.name == name);
    row.unwrap_or_else(|| panic!("{name} is not among {rows:?}")).value.clone()
}

/// A letter for each symbol of these slots: `a` if the lowest block in use is block 0, `b` if it is block 1, and so on.
fn lowest_blocks(tables: &str, slots: std::ops::Range<usize>) -> String {
    let generator = Generator::new(&scenario(tables), &GenerateOptions::default()).unwrap();
    let grid = generator.grid(0).unwrap().elements;
    let letter = |symbol: &[nrwave::Complex32]| {
        symbol.iter().position(|value| value.norm() > 0.0).map_or('.', |k| char::from(b'a' + (k / 12) as u8))
    };
    let slot =
        |slot: usize| String::from_iter(grid[slot * 14 * WIDTH..][..14 * WIDTH].chunks(WIDTH).map(letter));
    Vec::from_iter(slots.map(slot)).join(" ")
}

#[track_caller]
fn assert_decoded(analysis: &Analysis, blocks: u64) {
    let channel = analysis.channels.iter().find(|channel| channel.kind == "PUSCH").unwrap();
    assert_eq!((channel.blocks as u64, channel.crc_failures), (blocks, 0));
    assert_eq!(analysis.verdict, Verdict::Pass, "{:?}", analysis.warnings);
    assert!(evm(analysis) < 0.1);
}

#[test]
fn type_b_repetitions_are_cut_at_slots_and_invalid_symbols_and_hop_with_the_nominal_ones() {
    let tables = split_repetitions();
    assert_eq!(lowest_blocks(&tables, 2..5), "..........aaa. aassssssaaaaa. ssssss........");
    assert_eq!(
        explained(&scenario(&tables), "pusch.a", "first transmission"),
        "slot 2, symbols 10-12, RV 2; slot 3, symbols 0-1, RV 3; slot 3, symbols 2-7, RV 1; \
         slot 3, symbols 8-12, RV 0; slot 4, symbols 0-5, RV 2"
    );
    assert_decoded(&analyze(&tables, &[&sent(&tables)]), 1);
}

#[test]
fn type_b_repetitions_leave_out_the_downlink_the_gap_after_it_and_lone_symbols() {
    // The nominal repetitions have symbols 2 to 5, 6 to 9, 10 to 13 and 0 to 3.
    let keys = "start_symbol = 2\nnum_symbols = 4\nrepetitions = 4\nslots = [2]\nmcs = 0\n\
        invalid_symbols.after_downlink = 3\nfrequency_hopping = 'inter-slot'\nsecond_hop_rb = 18";
    let tables = pusch(TDD, &format!("{TYPE_B}{keys}"));
    assert_eq!(lowest_blocks(&tables, 2..4), "..........aaaa ssss..........");
}

#[test]
fn a_warning_tells_of_a_later_transmission_that_invalid_symbols_leave_too_little() {
    let keys = "num_symbols = 14\nmcs = 9\ninvalid_symbols = { symbols = '11111111111000', pattern = '01' }";
    let scenario = scenario(&pusch("", &format!("{TYPE_B}{keys}")));
    let warnings = Generator::new(&scenario, &GenerateOptions::default()).unwrap().summary().warnings;
    assert_contains(&warnings.concat(), &["may not decode"]);
}

#[test]
fn a_block_over_several_slots_takes_the_available_ones_and_is_decoded_from_all() {
    let tables = pusch(TDD, "mcs = 9\ntboms_slots = 2\nrepetitions = 2");
    assert_eq!(
        explained(&scenario(&tables), "pusch.a", "first transmission"),
        "slot 3, symbols 0-13, RV 0; slot 4, symbols 0-13, RV 0; slot 8, symbols 0-13, RV 2; slot 9, symbols 0-13, RV 2"
    );
    let mut capture = sent(&tables);
    assert_decoded(&analyze(&tables, &[&capture]), 2);
    // The second block's first slot alone cannot be decoded, which is no fault of the device.
    capture.samples.truncate(capture.samples.len() * 29 / 40);
    assert_decoded(&analyze(&tables, &[&capture]), 1);
}

#[test]
fn type_a_omits_the_repetitions_of_downlink_slots_unless_it_counts_available_ones() {
    let available = [(3, 0), (4, 2), (8, 3), (9, 1), (13, 0), (14, 2), (18, 3)];
    for (keys, expected) in [
        ("", &[(3, 0), (4, 2), (8, 2), (9, 3)][..]),
        ("available_slot_counting = true", &available),
        ("scheduling.dci_format = 'rar'", &available),
    ] {
        let tables = pusch(TDD, &format!("mcs = 4\nrepetitions = 7\nslots = [3]\n{keys}"));
        let parts = expected.iter().map(|(slot, rv)| format!("slot {slot}, symbols 0-13, RV {rv}"));
        let parts = Vec::from_iter(parts).join("; ");
        assert_eq!(explained(&scenario(&tables), "pusch.a", "first transmission"), parts, "{keys}");
        assert_decoded(&analyze(&tables, &[&sent(&tables)]), 1);
    }
}

#[test]
fn a_warning_tells_of_a_first_version_that_the_grant_cannot_have() {
    for (format, rv, warns) in
        [("rar", "2", true), ("configured", "3", true), ("rar", "[0, 2]", false), ("0_0", "2", false)]
    {
        let scenario =
            scenario(&pusch("", &format!("mcs = 4\nrv = {rv}\nscheduling.dci_format = '{format}'")));
        let warnings = Generator::new(&scenario, &GenerateOptions::default()).unwrap().summary().warnings;
        assert_eq!(warnings.concat().contains("rv = 0"), warns, "{format}, {rv}");
    }
}

#[test]
fn a_row_of_table_8_2_12_2_1_is_met_with_a_decibel_to_spare() {
    let point = points(&preset("G-FR1-A3-35"), &options("TDLB100-400", 2, &[-3.5], 48)).remove(0);
    assert!(point.throughput_fraction >= 0.7, "{point:?}");
}

#[test]
fn four_repetitions_decode_where_one_does_not() {
    let rate = |repetitions: usize| {
        let keys = format!("{TYPE_B}num_symbols = 7\nmcs = 5\nrepetitions = {repetitions}");
        let mut options = options("AWGN", 1, &[-3.0], 12);
        (options.harq, options.perfect) = (1, true);
        points(&scenario(&pusch("", &keys)), &options)[0].block_error_rate
    };
    assert_eq!([rate(1), rate(4)], [1.0, 0.0]);
}

#[test]
fn msg_a_follows_each_preamble_with_its_ra_rnti() {
    let tables = pusch(PRACH, "msg_a.prach = 'a'\nmsg_a.slot_offset = 4\nstart_rb = 14\nmcs = 1");
    let value = |name: &str| explained(&scenario(&tables), "pusch.a", name);
    // 1 + 14 t_id for subframes 1 and 6; then 2^16 n_RNTI + 2^10 n_RAPID + n_ID.
    assert_eq!([value("RA-RNTI"), value("n_RAPID")], ["15 | 85", "32"]);
    let seed = |rnti: usize| (rnti << 16) + (32 << 10) + 301;
    assert_eq!(value("scrambling c_init"), format!("{} | {}", seed(15), seed(85)));
    assert_eq!(lowest_blocks(&tables, 5..8), ".............. oooooooooooooo ..............");
    assert_decoded(&analyze(&tables, &[&sent(&tables)]), 2);
}

#[test]
fn the_hops_of_msg_a_have_a_guard_between_them() {
    let keys = "msg_a = { preamble_index = 3, guard_symbols = 2 }\nmcs = 1\nnum_symbols = 10\n\
        frequency_hopping = 'intra-slot'\nsecond_hop_rb = 12";
    assert_eq!(lowest_blocks(&pusch("", keys), 0..1), "aaaaa..mmmmm..");
}

#[test]
fn eight_ports_are_measured_with_two_codewords_and_with_fewer_layers_than_ports() {
    for (keys, blocks) in [("layers = 8\nmcs2 = 20", 4), ("layers = 2", 2)] {
        let tables =
            pusch("duration_ms = 1", &format!("mcs = 12\ncodebook_type = 'codebook2'\ntpmi = 1\n{keys}"));
        assert_decoded(&analyze(&tables, &Vec::from_iter(&ports(&tables))), blocks);
    }
}

#[test]
fn eight_layers_carry_two_blocks_through_fading() {
    let scenario = scenario(&pusch("", "layers = 8\nmcs = 2\nmcs2 = 5"));
    let size = |codeword: usize| {
        let value = explained(&scenario, "pusch.a", &format!("transport block size, codeword {codeword}"));
        value.parse::<f64>().unwrap()
    };
    let point = points(&scenario, &options("TDLA30-10", 8, &[30.0], 4)).remove(0);
    assert!((point.throughput_mbps - (size(0) + size(1)) / 500.0).abs() < 1e-9, "{point:?}");
}

#[test]
fn what_the_standard_forbids_is_refused_with_its_key_and_clause() {
    let (timing, access) = ("38.214 6.1.2.1", "38.213 8.1A");
    let msg_a = "msg_a.prach = 'a'\nstart_rb = 14\n";
    let msg3 = "scheduling.dci_format = 'rar'\n";
    for (start, keys, key, clause) in [
        ("", "codebook_type = 'codebook2'", "tpmi", "38.211 6.3.1.5"),
        ("", "codebook_type = 'codebook2'\ntpmi = 33", "tpmi", "38.211"),
        ("", "antenna_ports = 8\ntpmi = 0", "codebook_type", "38.211 table 6.3.1.5-8"),
        ("", "mcs2 = 3", "mcs2", "38.21"),
        ("", "tboms_slots = 3", "tboms_slots", "38.331"),
        ("", "tboms_slots = 8\nrepetitions = 8", "repetitions", timing),
        ("", "tboms_slots = 2\nscheduling.dci_format = '0_0'", "tboms_slots", timing),
        ("", "repetitions = 2\nlayers = 2", "repetitions", timing),
        ("", "repetition_type = 'B'", "mapping_type", timing),
        ("", "invalid_symbols.symbols = '00000000000001'", "invalid_symbols", timing),
        ("", "frequency_hopping = 'inter-repetition'\nsecond_hop_rb = 9", "frequency_hopping", "38.214 6.3"),
        (TYPE_B, "tboms_slots = 2", "tboms_slots", "38.214"),
        (TYPE_B, "repetitions = 5", "repetitions", "38.331"),
        (TYPE_B, "frequency_hopping = 'intra-slot'\nsecond_hop_rb = 9", "frequency_hopping", "38.214 6.3"),
        (TYPE_B, "invalid_symbols.symbols = '01'", "invalid_symbols.symbols", "38.331"),
        (TYPE_B, "invalid_symbols.symbols = '01010101010101'", "repetition_type", timing),
        (TYPE_B, "available_slot_counting = true", "available_slot_counting", timing),
        ("", "tboms_slots = 2\navailable_slot_counting = false", "available_slot_counting", timing),
        ("", "repetitions = 2\nrv = 2\nscheduling.dci_format = 'configured'", "rv", "38.214 6.1.2.3"),
        (msg3, "repetitions = 2\nrv = 2", "rv", timing),
        (msg3, "repetitions = 20", "repetitions", "38.331"),
        (
            msg3,
            "repetitions = 2\nfrequency_hopping = 'intra-slot'\nsecond_hop_rb = 9",
            "frequency_hopping",
            "38.214 6.3.1",
        ),
        (msg_a, "rv = 2", "rv", access),
        (msg_a, "layers = 2", "layers", "38.21"),
        (msg_a, "msg_a.slot_offset = 1", "msg_a.slot_offset", access),
        (msg_a, "repetitions = 2", "repetitions", timing),
        ("", "msg_a.preamble_index = 64", "msg_a.preamble_index", "38.211"),
    ] {
        let tables = if start == msg_a { PRACH } else { "" };
        let error = parsed(&pusch(tables, &format!("mcs = 4\n{start}{keys}"))).err();
        let error = error.unwrap_or_else(|| panic!("{keys}")).to_string();
        assert_contains(&error, &[&format!("pusch.a.{key}:"), clause]);
    }
}
