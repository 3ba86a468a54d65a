//! From a payload to the codewords of each slot. The DL-SCH's coder has its own tests, and serves here as given.

use nrwave::Scenario;
use nrwave::phy::bits::Bits;
use nrwave::phy::modulation::Modulation::{Qam64, Qam256};
use nrwave::phy::transport::{Mcs, McsTable, SchCode, SchScratch, limited_buffer_tbs, transport_block_size};

use super::{CARRIER, PDSCH, Signal, all_free, model};
use crate::literal::Modulation;
use crate::literal::downlink::Pdsch;
use crate::support::Folder;

/// 11 bits, so that no block is a whole number of them.
const PATTERN: &str = "10110001110";

fn pattern(digits: &str, skip: usize, count: usize) -> Vec<u8> {
    digits.bytes().map(|digit| digit - b'0').cycle().skip(skip).take(count).collect()
}

fn code(mcs: Mcs, elements: usize, layers: usize, buffer_tbs: usize) -> SchCode {
    let tbs = transport_block_size(mcs, elements, 51, layers, 1.0);
    SchCode::new(tbs, mcs.code_rate(), mcs.modulation(), layers, Some(buffer_tbs)).unwrap()
}

fn encode(code: &SchCode, skip: usize, rv: usize, count: usize) -> Vec<u8> {
    let block: Bits = pattern(PATTERN, skip, code.tbs()).into_iter().map(|bit| bit == 1).collect();
    let mut coded = Bits::new();
    code.encode(&block, rv, count, &mut coded, &mut SchScratch::default());
    coded.iter().map(u8::from).collect()
}

fn coded(duration_ms: usize, keys: &str) -> Signal {
    let carrier = CARRIER.replace("duration_ms = 1", &format!("duration_ms = {duration_ms}"));
    Signal::new(&format!("{carrier}{PDSCH}payload_bits = '{PATTERN}'\npayload_restart = 'never'\n{keys}"))
}

#[test]
fn two_codewords_have_their_own_mcs_and_share_the_payload() {
    let signal = coded(1, "layers = 5\nmcs_table = 'qam256'\nmcs = 5\nmcs2 = 21\nx_overhead = 6");
    let codes = [(5, 2), (21, 3)].map(|(index, layers)| {
        code(Mcs::new(McsTable::Qam256, index).unwrap(), 144 - 6, layers, limited_buffer_tbs(51, 4, Qam256))
    });
    let skip = |q: usize| (1 + q) * codes[0].tbs() + codes[1].tbs();
    let expected = Pdsch { layers: 5, modulation: [Modulation::Qam16, Modulation::Qam256], ..model() };
    signal.assert_slot(1, &expected.grid(&all_free, &|q, count| encode(&codes[q], skip(q), 0, count)));
    signal.assert_explains("pdsch.a", "transport block size, codeword 1", codes[1].tbs());
}

#[test]
fn retransmissions_keep_the_first_size_and_a_frame_starts_afresh() {
    let tdd = "[tdd]\nperiod_ms = 5\ndownlink_slots = 1\ndownlink_symbols = 6\nuplink_slots = 8";
    let signal = coded(11, &format!("mcs = 4\nrv = [0, 2, 3]\n{tdd}"));
    let mcs = Mcs::new(McsTable::Qam64, 4).unwrap();
    let [full, short] = [144, 60].map(|elements| code(mcs, elements, 1, limited_buffer_tbs(51, 4, Qam64)));
    let (second, third) = (full.tbs(), full.tbs() + short.tbs());
    for (slot, code, skip, rv) in [
        (0, &full, 0, 0),
        (1, &full, 0, 2),
        (10, &full, 0, 3),
        (11, &short, second, 0),
        (20, &full, third, 0),
    ] {
        let mut expected = Pdsch { slot: slot % 20, ..model() };
        if slot % 10 == 1 {
            (expected.symbols, expected.dmrs_symbols) = (0..6, vec![2]);
        }
        signal.assert_slot(slot, &expected.grid(&all_free, &|_, count| encode(code, skip, rv, count)));
    }
}

#[test]
fn the_most_layers_size_the_limited_buffer() {
    // TS 38.212 5.4.2.1: 66 blocks of one 64QAM layer give 57376 bits, and this block has 5 code blocks.
    let mcs = Mcs::new(McsTable::Qam64, 27).unwrap();
    let mbs = "mbs = 'm'\nscheduling = { dci_format = '4_2', rnti_type = 'G-RNTI', search_space = 'mbs' }\n\
        [mbs.m]\nstart_crb = 3\nnum_rb = 51";
    for (keys, layers, buffer) in
        [("max_mimo_layers = 1", 1, 57376 * 3 / (5 * 2)), (mbs, 1, 17212), ("", 4, 66 * 384)]
    {
        let signal = coded(1, &format!("mcs = 27\nrv = 2\n{keys}"));
        signal.assert_explains("pdsch.a", "circular buffer", buffer);
        let code = code(mcs, 144, 1, limited_buffer_tbs(51, layers, Qam64));
        let expected = Pdsch { modulation: [Modulation::Qam64; 2], ..model() };
        signal.assert_slot(1, &expected.grid(&all_free, &|_, count| encode(&code, code.tbs(), 2, count)));
    }
}

#[test]
fn the_widest_mbs_resource_sizes_the_limited_buffer() {
    // TS 38.212 table 5.4.2.1-1: 32 blocks limit these two code blocks of lifting size 352, and 66 do not.
    let keys = "mcs = 27\nnum_rb = 20\nmbs = 'm'\n\
        scheduling = { dci_format = '4_2', rnti_type = 'G-RNTI', search_space = 'mbs' }\n\
        [mbs.m]\nstart_crb = 3\nnum_rb = 20\n";
    coded(1, keys).assert_explains("pdsch.a", "circular buffer", 27656 * 3 / (2 * 2));
    let with_wider = format!("{keys}[mbs.wide]\nstart_crb = 3\nnum_rb = 51");
    coded(1, &with_wider).assert_explains("pdsch.a", "circular buffer", 66 * 352);
}

#[test]
fn payloads_restart_as_asked() {
    let carrier = CARRIER.replace("duration_ms = 1", "duration_ms = 12");
    let (folder, bytes) = (Folder::new(), "1010010100001111110000111000000100000001");
    folder.write("data.bin", [0xA5, 0x0F, 0xC3, 0x81, 0x01]);
    // How many blocks the stream has given before slot 23.
    for (keys, digits, blocks) in [
        ("payload_bits = '1011 0001_110'", PATTERN, 0),
        ("payload_hex = '0xA50f C381 01'", bytes, 0),
        ("payload_bits = '10110001110'\npayload_restart = 'frame'", PATTERN, 3),
        ("payload_bits = '10110001110'\npayload_restart = 'frame'\npayload_restart_slots = 2", PATTERN, 1),
        ("payload_bits = '10110001110'\npayload_restart = 'never'", PATTERN, 23),
        ("payload_file = 'data.bin'", bytes, 23),
        ("payload_file = 'data.bin'\npayload_restart = 'block'", bytes, 0),
    ] {
        folder.write("x.toml", format!("{carrier}{PDSCH}modulation = 'QPSK'\nnum_rb = 1\n{keys}"));
        let signal = Signal::of(Scenario::from_file(folder.path("x.toml")).unwrap(), keys);
        let expected = Pdsch { slot: 3, blocks: vec![3], ..model() };
        signal.assert_slot(23, &expected.grid(&all_free, &|_, count| pattern(digits, blocks * count, count)));
        assert!(Signal::new(&signal.scenario.to_toml()).grid == signal.grid, "{keys}");
    }
}
