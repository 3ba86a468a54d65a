//! The PUSCH that a scenario describes, as it is generated, explained and refused.

use nrwave::generate::{GenerateOptions, Generation};
use nrwave::phy::bits::Bits;
use nrwave::phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
use nrwave::phy::channel::Receiver;
use nrwave::phy::channel::pusch::{
    Codebook, Pusch, PuschCode, PuschCoding, PuschConfig, PuschPayload, PuschScratch,
};
use nrwave::phy::grid::Grid;
use nrwave::phy::id::CellId;
use nrwave::phy::transport::{McsTable, SoftBuffer, UplinkMcs};
use nrwave::{Complex32, Generator, Scenario};

use crate::support::{Folder, assert_contains};

/// Two slots of CRBs 3 to 53.
const HEAD: &str = "version = 1\nlink = 'uplink'\nduration_ms = 1\n\
    carrier = { bandwidth_mhz = 20, scs_khz = 30, cell_id = 301, offset_to_carrier = 3 }\n[pusch.a]\nrnti = 17\n";
const WIDTH: usize = 51 * 12;

#[track_caller]
fn scenario(keys: &str) -> Scenario {
    Scenario::from_toml(&format!("{HEAD}{keys}")).unwrap_or_else(|error| panic!("{error}"))
}

fn grid(keys: &str) -> Vec<Complex32> {
    Generator::new(&scenario(keys), &GenerateOptions::default()).unwrap().grid(0).unwrap().elements
}

fn summary(keys: &str) -> Generation {
    Generator::new(&scenario(keys), &GenerateOptions::default()).unwrap().summary()
}

/// The value that `explain` gives, without its reason.
#[track_caller]
fn explained(keys: &str, name: &str) -> String {
    let row =
        scenario(keys).explain().into_iter().find(|row| row.table == "pusch.a" && row.name == name).unwrap();
    assert!(row.clause.starts_with("TS 38."), "{name} has no clause");
    row.value.split(':').next().unwrap().to_owned()
}

#[test]
fn sizes_are_those_printed_for_reference_channels() {
    // G-FR1-A3-11, G-FR1-A3-32 and G-FR1-A4-25 of TS 38.104 annex A.
    for (keys, sizes) in [
        ("mcs = 2\nnum_rb = 24", ["1320", "1", "6912"]),
        ("mcs = 2\nnum_rb = 24\ntransform_precoding = true", ["1320", "1", "6912"]),
        ("mcs = 16\nnum_rb = 24\nlayers = 2", ["17928", "3", "27648"]),
    ] {
        let keys = format!("dmrs.additional_position = 1\n{keys}");
        assert_eq!(
            ["transport block size", "code blocks", "bits in a slot"].map(|name| explained(&keys, name)),
            sizes
        );
    }
}

#[test]
fn each_allocation_fills_its_blocks() {
    let all = |range: std::ops::Range<usize>| Vec::from_iter(range);
    let interlaces = Vec::from_iter((3..54).filter(|block| [0, 3].contains(&(block % 5))));
    // The CRBs in symbols 1 and 13 of slot 0, and in symbol 1 of slot 1.
    let hop = "start_rb = 1\nnum_rb = 2\nsecond_hop_rb = 40\nfrequency_hopping";
    let rows = [
        (format!("{hop} = 'intra-slot'"), [all(4..6), all(43..45), all(4..6)]),
        (format!("{hop} = 'inter-slot'"), [all(4..6), all(4..6), all(43..45)]),
        ("start_rb_cycle = [0, 49]".into(), [all(3..5), all(3..5), all(52..54)]),
        ("transform_precoding = true".into(), [(); 3].map(|()| all(3..53))),
        ("rbg_bitmap = '11011100000000'".into(), [(); 3].map(|()| [all(3..8), all(12..24)].concat())),
        ("interlaces = [3, 0]".into(), [(); 3].map(|()| interlaces.clone())),
        (
            "interlaces = [0, 3]\ntransform_precoding = true".into(),
            [(); 3].map(|()| interlaces[..20].to_vec()),
        ),
        ("num_rb = 2\n[bwp.b]\nstart_crb = 20\nnum_rb = 9".into(), [(); 3].map(|()| all(20..22))),
    ];
    for (keys, expected) in rows {
        let grid = grid(&format!("modulation = 'QPSK'\n{keys}"));
        let used = |symbol: usize| {
            let blocks = grid[symbol * WIDTH..][..WIDTH].chunks(12).zip(3..);
            Vec::from_iter(
                blocks.filter(|(block, _)| block.iter().any(|value| value.norm() > 0.0)).map(|(_, crb)| crb),
            )
        };
        assert_eq!([1, 13, 15].map(used), expected, "{keys}");
    }
}

#[test]
fn the_grant_chooses_the_identities() {
    let ids = "modulation = 'pi/2-BPSK'\ntransform_precoding = true\ndata_scrambling_id = 5\ndmrs.low_papr = true\n\
        dmrs.scrambling_id0 = 6\ndmrs.scrambling_id1 = 7\ndmrs.n_scid = 1\ndmrs.n_pusch_id = 8\n";
    for (grant, data, name, dmrs) in [
        ("", "5", "DM-RS N_ID", "7"),
        ("dci_format = 'configured', rnti_type = 'CS-RNTI'", "5", "DM-RS N_ID", "7"),
        ("dci_format = '0_0'", "5", "DM-RS N_ID", "6"),
        ("dci_format = '0_0', search_space = 'common'", "301", "DM-RS n_ID", "301"),
        ("dci_format = '0_0', search_space = 'common', rnti_type = 'TC-RNTI'", "301", "DM-RS n_ID", "301"),
        ("dci_format = 'rar'", "5", "DM-RS n_ID", "301"),
    ] {
        let keys = format!("{ids}scheduling = {{ {grant} }}");
        assert_eq!([explained(&keys, "scrambling n_ID"), explained(&keys, name)], [data, dmrs], "{grant}");
    }
}

#[test]
fn pi2_bpsk_in_a_common_search_space_keeps_its_identity_for_the_ptrs_alone() {
    let keys = "modulation = 'pi/2-BPSK'\ntransform_precoding = true\nnum_rb = 4\nptrs = {}\n\
        scheduling = { dci_format = '0_0', search_space = 'common' }\n";
    let [asking, own, cell] = ["dmrs = { n_pusch_id = 8, low_papr = true }", "dmrs.n_pusch_id = 8", ""]
        .map(|dmrs| grid(&format!("{keys}{dmrs}")));
    let [data, dmrs] = [0, 2].map(|symbol| symbol * WIDTH..(symbol + 1) * WIDTH);
    assert!(asking[dmrs.clone()] == cell[dmrs.clone()] && asking[dmrs.clone()] != own[dmrs]);
    assert!(asking[data.clone()] == own[data.clone()] && asking[data.clone()] != cell[data]);
}

#[test]
fn a_warning_names_an_mcs_table_that_the_grant_cannot_have() {
    for (grant, allowed) in [
        ("", [true, true, true]),
        ("dci_format = '0_0'", [true, false, true]),
        ("dci_format = '0_0', search_space = 'common'", [true, false, false]),
        ("dci_format = '0_0', rnti_type = 'CS-RNTI'", [true, true, true]),
        ("rnti_type = 'MCS-C-RNTI'", [false, false, true]),
        ("dci_format = 'rar'", [true, false, false]),
    ] {
        let is_quiet = |table: &str| {
            let keys = format!("mcs = 4\nmcs_table = '{table}'\nscheduling = {{ {grant} }}");
            summary(&keys).warnings.is_empty()
        };
        assert_eq!(["qam64", "qam256", "qam64LowSE"].map(is_quiet), allowed, "{grant}");
    }
}

#[test]
fn the_summary_lists_the_payloads_that_are_sent() {
    let pucch = "[pucch.b]\nstart_rb = 50\nformat = 1\n";
    for (keys, expected) in [
        (format!("{pucch}payload = 'pn9'"), &["pn23", "pn9"][..]),
        (format!("{pucch}positive_sr = true\npayload = 'pn9'"), &["pn23"]),
        (format!("ul_sch = false\nuci.csi1 = 5\n{pucch}harq_ack = '10'"), &["a pattern of 2 bits"]),
    ] {
        assert_eq!(summary(&format!("mcs = 4\nnum_rb = 2\n{keys}")).payloads, expected);
    }
}

#[test]
fn a_shaping_window_stays_out_of_the_device_s_evm_window() {
    // TS 38.101-1 table F.5.3-2 has 36 of the prefix's 72 samples, where a base station has 28.
    let rows = scenario("mcs = 4").explain();
    let row = rows.iter().find(|row| row.name == "EVM window").unwrap();
    assert_eq!([&row.value, &row.clause], ["36 samples", "TS 38.101-1 F.5"]);

    // Table F.5.4-1 has 440 of the extended prefix's 512 samples, where a base station has 454.
    let wide = HEAD.replace("20, scs_khz = 30", "100, scs_khz = 60, cyclic_prefix = 'extended'");
    let rows = Scenario::from_toml(&format!("{wide}mcs = 4\nnum_rb = 1")).unwrap().explain();
    assert_eq!(rows.iter().find(|row| row.name == "EVM window").unwrap().value, "440 samples");

    let folder = Folder::new();
    folder.write("x.toml", format!("{HEAD}modulation = '256QAM'"));
    let result = folder.json("generate x.toml --shaping window --report x.html");
    assert!(result["evm_percent"]["256QAM"].as_f64().unwrap() < 0.002, "{result}");
}

#[test]
fn a_base_station_decodes_what_the_keys_describe() {
    let sent = grid(
        "mcs = 12\nnum_rb = 6\nlayers = 2\ntpmi = 2\nrv = [0, 3]\npayload_bits = '110'\ndmrs.ports = [1, 1002]\n\
         uci = { harq_ack = '10', csi1 = 13, csi2 = 4, beta_csi1 = 2.5, alpha = 0.8 }",
    );
    let clock = SymbolClock::normal(Numerology::from_khz(30).unwrap());
    let (carrier, mut config) =
        (Carrier::new(clock, Crb(3), 51, CellId::new(301).unwrap()).unwrap(), PuschConfig::default());
    let mut coding = PuschCoding::new(UplinkMcs::new(McsTable::Qam64, 12).unwrap());
    (coding.uci.sizes, coding.uci.beta_offsets.csi1, coding.uci.scaling) = ([2, 13, 4].into(), 2.5, 0.8);
    (config.rnti.0, config.scrambling_id, config.modulation) = (17, 301, coding.mcs.modulation());
    (config.dmrs.ports, config.dmrs.scrambling_ids) = (vec![1001, 1002], [301; 2]);
    config.codebook = Some(Codebook::new(2, 2));
    let pusch = Pusch::new(&carrier, config).unwrap();
    let layout = pusch.layout(0..14, &Vec::from_iter((3..9).map(Crb))).unwrap();
    let code = PuschCode::new(&pusch, &layout, &coding).unwrap();

    let mut pn9 = vec![true; 9];
    (9..34).for_each(|n| pn9.push(pn9[n - 5] != pn9[n - 9]));
    let bits = |bits: &[bool]| Bits::from_iter(bits.iter().copied());
    for (slot, rv) in [(0, 0), (1, 3)] {
        let (mut received, mut receiver) = (Grid::new(&carrier, 2), Receiver::new(&carrier));
        for (port, symbol) in (0..2).flat_map(|port| (0..14).map(move |symbol| (port, symbol))) {
            received
                .symbol_mut(port, symbol)
                .copy_from_slice(&sent[(28 * port + 14 * slot + symbol) * WIDTH..][..WIDTH]);
        }
        pusch.receive(&layout, Some(&code), slot, &received, &mut receiver);
        let (mut payload, mut scratch) = (PuschPayload::default(), PuschScratch::default());
        assert!(
            code.decode(receiver.llrs(0), rv, &mut SoftBuffer::default(), &mut payload, &mut scratch)
                .is_good()
        );
        assert!(payload.block.iter().eq((0..code.tbs()).map(|index| index % 3 < 2)));
        assert_eq!(
            payload.uci,
            [bits(&[true, false]), bits(&pn9[17 * slot..][..13]), bits(&pn9[17 * slot + 13..][..4])].into()
        );
    }
}

#[test]
fn csi_part_1_alone_comes_with_two_bits_of_harq_ack() {
    let keys = "mcs = 4\nnum_rb = 2\nul_sch = false\nuci.csi1 = '10110'\n";
    assert_eq!(grid(keys), grid(&format!("{keys}uci.harq_ack = '00'")));
    assert_eq!(grid(&format!("{keys}uci.harq_ack = '1'")), grid(&format!("{keys}uci.harq_ack = '10'")));
    assert_ne!(grid(keys), grid(&format!("{keys}uci.harq_ack = '1'")));
}

#[test]
fn the_buffer_is_limited_on_request() {
    // TBS_LBRM for 66 blocks and one layer is 57376, which gives each of 5 code blocks 17212 bits.
    let keys = "mcs = 28\nmax_mimo_layers = 1\n";
    assert_eq!(explained(keys, "code blocks"), "5");
    assert_eq!(explained(keys, "circular buffer"), (66 * 352).to_string());
    assert_eq!(explained(&format!("{keys}limited_buffer = true"), "circular buffer"), "17212");
}

#[test]
fn a_warning_names_what_harq_ack_overwrites() {
    for (beta, count) in [(2, 0), (126, 1)] {
        let uci = format!("uci = {{ harq_ack = 2, csi1 = 3, csi2 = 3, beta_harq_ack = {beta} }}");
        let keys = format!("mcs = 0\nnum_rb = 1\n{uci}");
        let warnings = summary(&keys).warnings;
        assert_eq!(warnings.concat().matches("may not decode").count().min(1), count, "{warnings:?}");
    }
}

#[test]
fn a_warning_counts_the_crc_among_the_bits_that_must_fit() {
    // The smallest block has 24 bits and a CRC of 16. Two symbols have room for 36 bits, and three for 60.
    for (symbols, count) in [(2, 1), (3, 0)] {
        let keys = format!(
            "mcs = 0\nnum_rb = 1\nmapping_type = 'B'\nnum_symbols = {symbols}\ndmrs.cdm_groups_without_data = 1"
        );
        let warnings = summary(&keys).warnings;
        assert_eq!(warnings.concat().matches("40 bit(s), with any CRC").count(), count, "{warnings:?}");
    }
}

#[test]
fn only_uplink_symbols_carry_it() {
    let tdd = "\n[tdd]\nperiod_ms = 1\ndownlink_slots = 0\nuplink_slots = 1\nuplink_symbols = 4";
    for (keys, first) in [("mcs = 0", 14), ("mcs = 0\nmapping_type = 'B'\nstart_symbol = 10", 10)] {
        assert_eq!(
            grid(&format!("{keys}{tdd}")).iter().position(|value| value.norm() > 0.0),
            Some(first * WIDTH)
        );
    }
}

#[test]
fn a_payload_file_is_read() {
    let folder = Folder::new();
    folder.write("bytes", [0xA5]);
    folder.write("x.toml", format!("{HEAD}mcs = 0\npayload_file = 'bytes'"));
    folder.ok("generate x.toml --grid x.npy");
    assert_eq!(folder.grid("x.npy")[..], grid("mcs = 0\npayload_hex = 'a5'"));
}

#[test]
fn a_wrong_value_is_refused_with_its_key_and_clause() {
    let (cp, dft) = ("mcs = 4\n", "mcs = 4\ntransform_precoding = true\n");
    let hop = "mcs = 4\nfrequency_hopping = 'intra-slot'\nsecond_hop_rb = 20\n";
    for (start, keys, key, clause) in [
        ("", "modulation = 'pi/2-BPSK'", "modulation", "38.211 table 6.3.1.2-1"),
        ("", "modulation = 'QPSK'\nuci.csi1 = 4", "uci", "give mcs"),
        ("", "transform_precoding = true\nmcs = 28", "mcs", "38.214 table 6.1.4.1-1"),
        (cp, "mcs_table = 'qam1024'", "mcs_table", "38.214 6.1.4.1"),
        (cp, "start_symbol = 1", "start_symbol", "38.214 table 6.1.2.1-1"),
        (cp, "num_symbols = 3", "num_symbols", "38.214 table 6.1.2.1-1"),
        (cp, "mapping_type = 'B'\nnum_symbols = 1", "num_symbols", "38.211 6.3.1.6"),
        (cp, "start_rb = 2\nnum_rb = 50", "num_rb", "38.214 6.1.2.2"),
        (cp, "layers = 9", "layers", "38.211"),
        (cp, "antenna_ports = 2", "antenna_ports", "38.211 6.3.1.5"),
        (cp, "layers = 3\nantenna_ports = 2\ntpmi = 0", "antenna_ports", "38.211 6.3.1.5"),
        (cp, "tpmi = 6", "tpmi", "38.211 table 6.3.1.5-1"),
        (cp, "rbg_bitmap = '01010000000000'", "rbg_bitmap", "38.214 6.1.2.2.1"),
        (cp, "interlaces = 5", "interlaces", "38.211 table 4.4.4.6-1"),
        (cp, "second_hop_rb = 5", "frequency_hopping", "38.214 6.3.1"),
        (cp, "dmrs.ports = [4]", "dmrs.ports", "38.211 table 6.4.1.1.3-5"),
        (cp, "dmrs.group_hopping = true", "dmrs.group_hopping", "38.211 6.4.1.1.1.2"),
        (cp, "ptrs.groups = 4", "ptrs.groups", "38.211 6.4.1.2.2"),
        (cp, "layers = 2\ntpmi = 1\nptrs.layers = [0, 1]", "ptrs.layers", "38.214 6.2.3.1"),
        (cp, "dmrs = { length = 2, ports = [0, 4] }\nptrs = {}", "ptrs", "38.214 6.2.2"),
        (cp, "scheduling.dci_format = 'rar'\nptrs = {}", "ptrs", "38.214 6.2.3"),
        (cp, "scheduling.dci_format = 'rar'\nx_overhead = 6", "x_overhead", "38.214 6.1.4.2"),
        (cp, "uci.csi2 = 4", "uci.csi2", "38.214 5.2.3"),
        (cp, "uci = { csi1 = 4, beta_csi1 = 3 }", "uci.beta_csi1", "38.213 table 9.3-2"),
        (cp, "uci.csi1 = 9223372036854775807", "uci.csi1", "38.212 5.2.1"),
        (cp, "num_rb = 1\nuci.harq_ack = 500", "uci.harq_ack", "38.212 6.3.1"),
        (cp, "num_rb = 1\nuci = { harq_ack = 3, csi1 = 100 }", "uci", "38.212 6.3.2.4"),
        (cp, "ul_sch = false", "ul_sch", "38.212 7.3.1.1.2"),
        (cp, "scheduling.rnti_type = 'TC-RNTI'", "scheduling.dci_format", "38.212 7.3.1.1"),
        (dft, "num_rb = 7", "num_rb", "38.211 6.3.1.4"),
        (dft, "layers = 2", "layers", "38.211 6.3.1.4"),
        (dft, "dmrs.type = 2", "dmrs.type", "38.212 table 7.3.1.1.2-6"),
        (
            dft,
            "dmrs = { group_hopping = true, sequence_hopping = true }",
            "dmrs.sequence_hopping",
            "6.4.1.1.1.2",
        ),
        (dft, "rbg_bitmap = '11110000000000'", "rbg_bitmap", "38.214 6.1.2.2"),
        (dft, "ptrs.time_density = 4", "ptrs.time_density", "38.211 6.4.1.2.2.2"),
        (hop, "interlaces = 0", "frequency_hopping", "38.214 6.3.1"),
        (hop, "num_rb = 32", "num_rb", "38.214 6.1.2.2"),
        (hop, "num_symbols = 7", "num_symbols", "38.211 table 6.4.1.1.3-6"),
        (hop, "dmrs.length = 2", "dmrs.length", "38.211 table 6.4.1.1.3-6"),
    ] {
        let error =
            Scenario::from_toml(&format!("{HEAD}{start}{keys}")).err().unwrap_or_else(|| panic!("{keys}"));
        assert_contains(&error.to_string(), &[&format!("pusch.a.{key}:"), clause]);
    }
    let error = Scenario::from_toml(&format!("{HEAD}mcs = 4\n[pusch.b]\nrnti = 2\nmcs = 4")).err().unwrap();
    assert_contains(&error.to_string(), &["pusch.a", "pusch.b"]);
}
