//! PDCCHs for any RNTI, and the blocks that they schedule.

use nrwave::analyze::{Allocation, Analysis, Crc, ExpectedSignal};
use nrwave::{Scenario, analyze};

use super::{discover, of_kind, recording, searching};
use crate::support::Folder;

const CARRIER: &str = "version = 1\nduration_ms = 2\n\
    carrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 77, center_frequency_mhz = 3500.115 }\n";

fn grants(analysis: &Analysis) -> Vec<(usize, Option<u16>, Option<usize>)> {
    of_kind(analysis, "PDCCH").map(|own| (own.slot, own.rnti, own.aggregation_level)).collect()
}

#[test]
fn a_pdcch_is_found_at_each_level_in_any_coreset() {
    let interleaving = |size, rows| {
        format!("interleaving = {{ reg_bundle_size = {size}, interleaver_size = {rows}, shift_index = 5 }}")
    };
    let cases = [
        (1, 1, 31, String::new()),
        (2, 2, 57, interleaving(2, 3)),
        (4, 1, 44, interleaving(6, 2)),
        (4, 3, 73, interleaving(3, 6) + "\ndmrs_scrambling_id = 40000"),
        (8, 2, 39, "dmrs_scrambling_id = 9\nprecoder_granularity = 'allContiguousRBs'".to_owned()),
        (16, 2, 120, interleaving(6, 2)),
    ];
    for (level, duration, size, keys) in cases {
        let analysis = discover(&format!(
            "version = 1\nduration_ms = 1\nimpairments.snr_db = 18\n\
             carrier = {{ bandwidth_mhz = 20, scs_khz = 30, cell_id = 77 }}\n\
             [coreset.a]\nid = 1\nstart_crb = 0\nnum_rb = 48\nduration = {duration}\n{keys}\n\
             [pdcch.a]\ncoreset = 'a'\nrnti = 51234\naggregation_level = {level}\ncandidate = 0\ndci_size = {size}\n\
             [pdsch.a]\nrnti = 1\nstart_symbol = 3\nnum_rb = 9\nmodulation = '16QAM'\ndmrs.type_a_position = 3\n"
        ));
        assert_eq!(grants(&analysis), [0, 1].map(|slot| (slot, Some(51234), Some(level))), "{keys}");
        assert!(of_kind(&analysis, "PDCCH").all(|own| own.dci.as_ref().unwrap().bits.len() == size));
        assert!(of_kind(&analysis, "PDSCH").all(|own| own.rnti.is_none() && own.crc.is_none()));
    }
}

fn granted(keys: &str, format: &str, snr_db: f64) -> String {
    let user = |name: &str, rnti: u16, cce: usize, start: usize, payload: &str| {
        format!(
            "[pdcch.{name}]\ncoreset = 'a'\nrnti = {rnti}\naggregation_level = 4\nfirst_cce = {cce}\npdsch = '{name}'\n\
             [pdsch.{name}]\nrnti = {rnti}\nstart_symbol = 2\nstart_rb = {start}\nnum_rb = 8\npayload_hex = '{payload}'\n\
             scheduling.dci_format = '{format}'\n{keys}\n"
        )
    };
    format!(
        "{CARRIER}impairments.snr_db = {snr_db}\ncoreset.a = {{ id = 1, start_crb = 0, num_rb = 24, duration = 2 }}\n{}{}",
        user("a", 17921, 0, 3, "a5"),
        user("b", 40002, 4, 11, "3c")
    )
}

fn crcs(analysis: &Analysis, rnti: u16) -> Vec<Option<Crc>> {
    of_kind(analysis, "PDSCH").filter(|own| own.rnti == Some(rnti)).map(|own| own.crc).collect()
}

/// With one DM-RS symbol, only a CRC shows a phase term that turns each symbol by some quarters of a turn.
#[test]
fn blocks_decode_at_any_unstated_carrier_frequency() {
    let folder = Folder::new();
    for mhz in ["3500.115", "3500.13", "3510.06", "3600", "3777.78"] {
        let scenario = format!(
            "{}coreset.a = {{ id = 1, start_crb = 0, num_rb = 24, duration = 1 }}\n\
             pdcch.a = {{ coreset = 'a', rnti = 17921, aggregation_level = 4, first_cce = 0, pdsch = 'a' }}\n\
             [pdsch.a]\nrnti = 17921\nstart_symbol = 2\nnum_symbols = 5\nnum_rb = 8\nmcs = 12\n\
             scheduling.dci_format = '1_0'\n",
            CARRIER.replace("3500.115", mhz)
        );
        folder.write("cell.toml", scenario);
        folder.ok("generate cell.toml -o cell.cf32 --sample-rate 15.36M");
        let mut read = nrwave::iq::ReadOptions::default();
        read.sample_rate_hz = Some(15.36e6);
        let recording = nrwave::iq::Recording::open(folder.path("cell.cf32"), &read).unwrap();
        assert_eq!(crcs(&analyze(&recording, &searching()).unwrap(), 17921), [Some(Crc::Good); 4], "{mhz}");
    }
}

#[test]
fn grants_tell_twins_apart_and_give_their_blocks() {
    let folder = Folder::new();
    folder.write("cell.toml", granted("mcs = 12", "1_0", 25.0));
    folder.ok("generate cell.toml -o cell.sigmf-meta");
    let output = folder.run("analyze cell.sigmf-meta --discover --blocks blocks --json", 1);
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let shared: Vec<_> =
        result["allocations"].as_array().unwrap().iter().filter(|own| own["kind"] == "PDSCH").collect();
    assert_eq!(shared.len(), 8);
    assert!(
        shared
            .iter()
            .all(|own| own["crc"] == "good" && own["crbs"][0] == if own["rnti"] == 17921 { 3 } else { 11 })
    );
    let index = String::from_utf8(folder.read("blocks/index.csv")).unwrap();
    for (rnti, byte) in [("17921", 0xA5), ("40002", 0x3C)] {
        let line = index.lines().find(|line| line.starts_with(rnti) && line.contains("PDSCH")).unwrap();
        // TS 38.214 5.1.3.2 for 108 elements in each of 8 blocks at MCS 12.
        assert_eq!(
            folder.read(&format!("blocks/{}", line.split(',').next().unwrap())),
            vec![byte; 4 * 1480 / 8]
        );
    }
}

#[test]
fn retransmissions_combine_by_their_own_process() {
    let analysis = discover(&granted("mcs = 16\nrv = [0, 2]", "1_0", 7.0));
    assert_eq!(crcs(&analysis, 17921), [Crc::Bad, Crc::Good, Crc::Bad, Crc::Good].map(Some));
}

#[test]
fn a_configuration_gives_format_1_1_its_meaning() {
    let text =
        granted("mcs = 20\nmcs_table = 'qam256'\ndmrs = { type = 2, additional_position = 1 }", "1_1", 35.0);
    let unaided = discover(&text);
    assert_eq!(grants(&unaided).len(), 8);
    assert!(of_kind(&unaided, "PDSCH").all(|own| own.crc.is_none()));

    let mut options = searching();
    options.signal = ExpectedSignal::Scenario(Scenario::from_toml(&text).unwrap().into());
    let analysis = analyze(&recording(&text), &options).unwrap();
    assert_eq!(crcs(&analysis, 40002), [Some(Crc::Good); 4]);
    let format = |own: &Allocation| own.dci.as_ref().unwrap().format.clone();
    assert!(of_kind(&analysis, "PDCCH").all(|own| format(own).as_deref() == Some("1_1")));
}
