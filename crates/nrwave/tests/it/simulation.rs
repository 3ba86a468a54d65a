//! The link simulator against the requirements of TS 38.104 clause 8, and as a command.

use nrwave::Scenario;
use nrwave::link::parse_channel;
use nrwave::phy::csi::CqiTable;
use nrwave::phy::fading::Correlation;
use nrwave::scenario::SignalOptions;
use nrwave::simulate::{Adaptation, Point, Precoding, Shard, SimulateOptions, Simulator};

use crate::support::{Folder, assert_contains, text};

const SMALL: &str = "simulate G-FR1-A3-8 --channel TDLB100-400 --rx 2 --snr -8,-4 --slots 60 --seed 5";
const DOWNLINK: &str = "version = 1\ncarrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 1 }\n\
    coreset.main = { id = 1, start_crb = 0, num_rb = 24, duration = 1 }\n\
    pdcch.grant = { coreset = 'main', rnti = 9, first_cce = 0, aggregation_level = 4, dci_size = 40 }\n\
    pdsch.data = { rnti = 9, mcs = 10, start_symbol = 1, num_symbols = 13, layers = 2, dmrs.additional_position = 1 }";

pub fn options(channel: &str, rx: usize, snr_db: &[f64], slots: u64) -> SimulateOptions {
    let mut options = SimulateOptions::default();
    (options.channel, options.rx, options.snr_db, options.slots) =
        (parse_channel(channel).unwrap(), Some(rx), snr_db.to_vec(), slots);
    options
}

pub fn preset(name: &str) -> Scenario {
    Scenario::load(name, &SignalOptions::default()).unwrap()
}

/// The PDSCH of TS 38.101-4 table 5.2.2.1.1-2 on 10 MHz, with further `keys`.
fn pdsch(keys: &str) -> Scenario {
    pdsch_beside(1, keys)
}

/// The same with so many CDM `groups` without data. The tests of reports have two (table 6.1.2-1).
fn pdsch_beside(groups: usize, keys: &str) -> Scenario {
    let text = format!(
        "version = 1\ncarrier = {{ bandwidth_mhz = 10, scs_khz = 15, cell_id = 0 }}\n\
         pdsch.ue = {{ rnti = 1, start_symbol = 2, num_symbols = 12, {keys}, \
         dmrs = {{ additional_position = 1, cdm_groups_without_data = {groups} }} }}"
    );
    Scenario::from_toml(&text).unwrap()
}

pub fn points(scenario: &Scenario, options: &SimulateOptions) -> Vec<Point> {
    nrwave::simulate(scenario, options).unwrap().points
}

#[test]
fn rows_of_table_8_2_1_2_1_are_met_with_a_decibel_to_spare() {
    let rows = [
        ("G-FR1-A3-8", "TDLB100-400", 2, -2.3),
        ("G-FR1-A3-8", "TDLB100-400", 8, -8.7),
        ("G-FR1-A4-8", "TDLC300-100", 2, 10.1),
        ("G-FR1-A9-1", "TDLA30-10", 4, 15.5),
        ("G-FR1-A4-22", "TDLC300-100", 2, 18.2),
    ];
    for (name, channel, rx, required_db) in rows {
        // No receiver is 5 dB better than the requirement, so the lower point guards the SNR's scale.
        let points =
            points(&preset(name), &options(channel, rx, &[required_db - 1.0, required_db - 6.0], 192));
        assert!(
            points[0].throughput_fraction >= 0.7 && points[1].throughput_fraction < 0.7,
            "{name}: {points:?}"
        );
    }
}

#[test]
fn rows_of_8_3_4_are_met() {
    let places = [
        ("uci_size = 4, num_rb = 4, start_symbol = 13", 5.8),
        ("uci_size = 22, num_rb = 9, start_symbol = 12, second_hop_rb = 16", 0.2),
    ];
    for (place, required_db) in places {
        let text = format!(
            "version = 1\nlink = 'uplink'\ncarrier = {{ bandwidth_mhz = 5, scs_khz = 15, cell_id = 1 }}\npucch.ue = {{ format = 2, rnti = 1, {place} }}"
        );
        let points = points(
            &Scenario::from_toml(&text).unwrap(),
            &options("TDLC300-100", 2, &[required_db, required_db - 7.0], 1500),
        );
        assert!(points[0].block_error_rate <= 0.01 && points[1].block_error_rate > 0.01, "{points:?}");
    }
}

#[test]
fn the_train_rows_of_8_2_4_are_met_with_a_decibel_to_spare() {
    let rows = [
        ("G-FR1-A3-33A", "HST3-NR350", 1, -0.7),
        ("G-FR1-A4-29A", "HST3-NR500", 2, 8.8),
        ("G-FR1-A3-34A", "HST1-NR500", 8, -8.8),
    ];
    for (name, channel, rx, required_db) in rows {
        let points =
            points(&preset(name), &options(channel, rx, &[required_db - 1.0, required_db - 5.0], 96));
        assert!(
            points[0].throughput_fraction >= 0.7 && points[1].throughput_fraction < 0.7,
            "{name}: {points:?}"
        );
    }
}

#[test]
fn rows_of_ts_38_101_4_are_met_with_a_decibel_to_spare() {
    let rows = [
        ("mcs = 4, start_rb = 23, num_rb = 6", "TDLC300-100", 0.2),
        ("mcs = 19, layers = 2", "TDLA30-10", 19.4),
    ];
    for (keys, channel, required_db) in rows {
        let mut options = options(channel, 2, &[required_db - 1.0, required_db - 6.0], 144);
        options.tx = Some(2);
        options.precoding = Some(Precoding::Random);
        let points = points(&pdsch(keys), &options);
        assert!(
            points[0].throughput_fraction >= 0.7 && points[1].throughput_fraction < 0.7,
            "{keys}: {points:?}"
        );
    }
}

#[test]
fn following_the_pmi_gains_what_6_3_2_1_1_asks() {
    let scenario = pdsch_beside(2, "mcs = 13, prg_size = 'wideband'");
    let mut options = options("{ channel = 'TDLA30-5', tx_panel.columns = 2 }", 2, &[5.0], 144);
    options.correlation = Correlation::High;
    let random = points(&scenario, &options)[0].throughput_fraction;
    options.precoding = Some(Precoding::Pmi);
    options.feedback_delay = 8;
    options.snr_db = vec![4.0];
    let followed = points(&scenario, &options)[0].throughput_fraction;
    assert!(followed > 0.75 && followed > 1.3 * random, "{followed} and {random}");
}

#[test]
fn the_cqi_is_the_last_that_holds_as_6_2_2_1_1_1_asks() {
    let scenario = |mcs: usize| pdsch_beside(2, &format!("mcs = {mcs}, mcs_table = 'qam256', layers = 2"));
    // One SNR of each test's two is enough.
    for snr_db in [9.0, 15.0] {
        let mut options = options("AWGN", 2, &[snr_db], 20);
        options.harq = 1;
        options.adapt = Some(Adaptation::Cqi);
        let adapted = points(&scenario(0), &options).remove(0);
        let counts = adapted.cqi_counts.unwrap();
        let median = (0..16).max_by_key(|&cqi| counts[cqi]).unwrap();
        assert_eq!(counts[median - 1..=median + 1].iter().sum::<u64>(), 20);
        options.adapt = None;
        options.precoding = Some(Precoding::Pmi);
        let errors =
            |cqi: usize| points(&scenario(CqiTable::Table2.mcs(cqi).index()), &options)[0].block_error_rate;
        assert!(errors(median) <= 0.1 && errors(median + 1) > 0.1, "{snr_db} dB: {counts:?}");
    }
}

/// Two layers on 5 MHz at 30 kHz, where the last echo of a channel of 300 ns lies at the end of the prefix.
fn two_layers(keys: &str) -> Scenario {
    let carrier = "carrier = { bandwidth_mhz = 5, scs_khz = 30, cell_id = 1 }";
    Scenario::from_toml(&format!("version = 1\n{carrier}\npdsch.ue = {{ rnti = 1, layers = 2, {keys} }}"))
        .unwrap()
}

#[test]
fn late_echoes_leave_no_floor_and_adaptation_keeps_to_its_error_rate() {
    let mut options = options("TDLC300-5", 2, &[60.0], 48);
    options.harq = 1;
    assert_eq!(points(&two_layers("mcs = 24"), &options)[0].crc_failures, 0);

    options.adapt = Some(Adaptation::Rank);
    options.snr_db = vec![10.0, 20.0, 30.0];
    options.tx = Some(4);
    for keys in ["mcs = 0", "mcs = 0, num_rb = 2"] {
        let points = points(&two_layers(keys), &options);
        assert!(points.is_sorted_by(|low, high| low.throughput_mbps < high.throughput_mbps), "{points:?}");
        // At 10 %, more than 11 of 48 fail twice in a thousand times.
        assert!(points.iter().all(|point| point.crc_failures <= 11), "{keys}: {points:?}");
    }
}

#[test]
fn a_beam_gains_as_many_times_as_there_are_antennas() {
    // Eight ports reach one antenna alike. This code needs -1.8 dB, which 9.03 dB of gain make -10.8 dB.
    for precoding in [Precoding::Svd, Precoding::Pmi] {
        let mut options = options(
            "{ paths = [{ delay_ns = 0, gain = [[1, 1, 1, 1, 1, 1, 1, 1]] }] }",
            1,
            &[-11.5, -10.3],
            12,
        );
        options.precoding = Some(precoding);
        options.perfect = true;
        options.harq = 1;
        let points = points(&pdsch("mcs = 4"), &options);
        assert_eq!([points[0].crc_failures, points[1].crc_failures], [12, 0], "{precoding}");
    }
}

#[test]
fn a_failure_never_lowers_the_upper_bound() {
    let simulator = Simulator::new(&preset("G-FR1-A3-8"), &options("TDLA30-10", 2, &[30.0], 960)).unwrap();
    let first: serde_json::Value =
        serde_json::from_str(&simulator.run_shard(0, 40).unwrap().to_json()).unwrap();
    let bound = |failures: &[u64]| {
        let mut shard = first.clone();
        let runs = (0..40).map(|run| vec![24, failures.get(run).copied().unwrap_or(0), 0, 24, 24]);
        shard["parts"][0]["runs"] = runs.collect();
        simulator.merge(&[Shard::from_json(&shard.to_string()).unwrap()]).unwrap().points[0]
            .block_error_rate_high
    };
    // Wilson's bound for none in 960 / 2.875 trials: a fade at 10 Hz spans that many transmissions.
    assert!((bound(&[]) - 0.01137).abs() < 1e-4, "{}", bound(&[]));
    let bounds = [&[][..], &[1], &[1, 1], &[1, 1, 1, 1, 1], &[5], &[24]].map(bound);
    assert!(bounds.is_sorted() && bounds[5] > 0.1, "{bounds:?}");
}

#[test]
fn retransmissions_are_combined() {
    // The code needs about -3.5 dB, which two transmissions have at -5 dB and one has not.
    let mut options = options("AWGN", 1, &[-5.0], 48);
    let combined = points(&preset("G-FR1-A3-8"), &options).remove(0);
    assert_eq!((combined.crc_failures, combined.lost_blocks, combined.throughput_fraction), (24, 0, 0.5));
    // 1352 bits in every second millisecond.
    assert!((combined.throughput_mbps - 0.676).abs() < 1e-9);
    options.harq = 1;
    let alone = points(&preset("G-FR1-A3-8"), &options).remove(0);
    assert_eq!((alone.crc_failures, alone.lost_blocks), (48, 48));
    // Wilson's bound for 48 of 48.
    assert!((alone.block_error_rate_low - 0.9259).abs() < 1e-4);
}

#[test]
fn knowing_the_channel_helps_each_kind_a_little() {
    let downlink = Scenario::from_toml(DOWNLINK).unwrap();
    for (scenario, target, snr_db) in
        [(&preset("G-FR1-A4-22"), "frc", 14.0), (&downlink, "data", 7.0), (&downlink, "pdcch.grant", -5.0)]
    {
        let mut options = options("TDLC300-100", 2, &[snr_db, 35.0], 120);
        (options.target, options.harq) = (Some(target.to_owned()), 1);
        let estimated = points(scenario, &options);
        options.perfect = true;
        let perfect = points(scenario, &options);
        assert!(perfect[0].crc_failures < estimated[0].crc_failures, "{target}: {perfect:?} {estimated:?}");
        assert_eq!((perfect[1].crc_failures, estimated[1].crc_failures), (0, 0), "{target}");
    }
}

#[test]
fn threads_and_shards_change_nothing() {
    for max_errors in [None, Some(20)] {
        let mut options = options("TDLB100-400", 2, &[-8.0, -4.0], 77);
        (options.max_errors, options.threads) = (max_errors, Some(1));
        let whole = nrwave::simulate(&preset("G-FR1-A3-8"), &options).unwrap();
        assert_eq!(whole.points[0].transmissions, if max_errors.is_some() { 48 } else { 77 });
        options.threads = Some(3);
        let simulator = Simulator::new(&preset("G-FR1-A3-8"), &options).unwrap();
        assert_eq!(simulator.run().unwrap(), whole);
        for count in [3, 11] {
            let shard =
                |index| Shard::from_json(&simulator.run_shard(index, count).unwrap().to_json()).unwrap();
            let shards: Vec<Shard> = (0..count).rev().map(shard).collect();
            assert_eq!(simulator.merge(&shards).unwrap(), whole);
            assert_contains(&simulator.merge(&shards[..1]).unwrap_err().to_string(), &["missing"]);
        }
        options.seed = 1;
        assert_ne!(nrwave::simulate(&preset("G-FR1-A3-8"), &options).unwrap().points, whole.points);
    }
}

#[test]
fn the_command_gives_a_table_json_csv_and_a_report() {
    let folder = Folder::new();
    assert_contains(
        &folder.ok(&format!("{SMALL} --csv points.csv --report curves.html")),
        &["TDLB100-400", "95 % interval"],
    );
    let (json, csv) = (folder.json(SMALL), text(folder.read("points.csv")));
    assert_eq!(
        (&json["version"], &json["points"][1]["snr_db"], &json["points"][1]["transmissions"]),
        (&1.into(), &(-4.0).into(), &60.into())
    );
    assert!(
        csv.lines().nth(2).unwrap().starts_with(&format!("-4,60,{},", json["points"][1]["crc_failures"]))
    );
    assert_eq!(folder.ok(&format!("{SMALL} --csv -")).trim(), csv.trim());
    assert_contains(&text(folder.read("curves.html")), &["<svg", "Throughput"]);

    for index in [1, 2] {
        folder.write(&format!("{index}.json"), folder.ok(&format!("{SMALL} --shard {index}/2")));
    }
    assert_eq!(folder.json(&format!("{SMALL} --merge 2.json 1.json")), json);
    folder.assert_refused(&format!("{SMALL} --harq 2 --merge 1.json 2.json"), &["another simulation"]);
    folder.assert_refused(&format!("{SMALL} --merge points.csv"), &["points.csv", "--shard"]);
}

#[test]
fn what_cannot_be_simulated_gets_the_reason() {
    let cases = [
        ("G-FR1-A3-8 --snr 0 --channel EPA5", &["EPA5", "TDLB100-400", "TDL-A"][..]),
        ("G-FR1-A3-22 --snr 0 --rx 1", &["2 layers", "--rx"]),
        ("NR-FR1-TM3.1 --snr 0", &["uncoded"]),
        ("G-FR1-A3-8 --snr 0 --target pusch.fr", &["did you mean pusch.frc"]),
        ("G-FR1-A3-8 --snr 0 --rx 9", &["1 to 8"]),
        ("G-FR1-A3-22 --snr 0 --tx 1", &["--tx", "2 to 32"]),
        ("G-FR1-A3-8 --snr 0 --tx 6", &["--tx", "Type I", "svd"]),
        ("G-FR1-A3-8 --snr 0 --precoding best", &["random, svd, pmi"]),
        ("G-FR1-A3-8 --snr 0 --feedback-delay 4", &["nothing is fed back"]),
        ("G-FR1-A3-8 --snr 0 --adapt cqi", &["--adapt", "PDSCH"]),
        ("G-FR1-A3-8 --snr 0 --channel {channel='AWGN',snr_db=3}", &["tx_panel"]),
        ("G-FR1-A3-8 --snr 0 --slots 0", &["--slots"]),
        ("G-FR1-A3-8 --snr 0 --harq 0", &["--harq"]),
        ("G-FR1-A3-8 --snr 0:1:0", &["--snr"]),
        ("G-FR1-A3-8 --snr 0:9:1e-9", &["--snr"]),
        ("G-FR1-A3-8 --snr nan", &["--snr"]),
        ("G-FR1-A3-8 --snr 0 --shard 3/2", &["no shard 3 of 2"]),
    ];
    for (line, phrases) in cases {
        Folder::new().assert_refused(&format!("simulate {line}"), phrases);
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_prints_the_finished_points() {
    use std::process::{Command, Stdio};
    let folder = Folder::new();
    // The first point has its errors at once, and the second never.
    let mut command = folder
        .command("simulate G-FR1-A3-8 --snr -20,20 --slots 1000000000 --max-errors 1 --json --csv out.csv");
    for wait_ms in [500, 3000, 20_000] {
        let child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(wait_ms));
        assert!(
            Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
        );
        let output = child.wait_with_output().unwrap();
        let json: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
        if json["points"][0].is_object() {
            assert_eq!((output.status.code(), &json["interrupted"]), (Some(130), &true.into()));
            return assert!(json["points"][1].is_null() && folder.files().is_empty());
        }
    }
    panic!("no point was printed");
}

#[test]
fn generate_sends_a_waveform_through_a_channel() {
    let (folder, signal) = (Folder::new(), "generate G-FR1-A3-22 --duration 300ms");
    let fading = "--set impairments.channel=TDLB100-400 --set impairments.rx=4";
    assert_eq!(folder.json(&format!("{signal} {fading} -o a.cf32 --threads 1"))["ports"], 4);
    folder.ok(&format!("{signal} {fading} -o b.cf32 --threads 3"));
    folder.ok(&format!("{signal} -o clean.cf32"));
    assert!(folder.read("a.cf32") == folder.read("b.cf32"));
    let power = |name: &str| {
        let samples = folder.samples(name);
        samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64
    };
    // Each antenna hears both ports.
    assert!(
        (power("a.cf32") / power("clean.cf32") - 2.0).abs() < 0.1,
        "{}",
        power("a.cf32") / power("clean.cf32")
    );

    folder.ok(&format!(
        "generate G-FR1-A3-22 {fading} --set impairments.snr_db=0 --duration 60ms -o faded.sigmf"
    ));
    let analysis: serde_json::Value =
        serde_json::from_slice(&folder.run("analyze faded.sigmf --json", 1).stdout).unwrap();
    assert_eq!(
        (&analysis["channels"][0]["blocks"], &analysis["channels"][0]["crc_failures"]),
        (&60.into(), &0.into())
    );
    folder.assert_refused(
        &format!("{signal} --set impairments.rx=2 -o c.cf32"),
        &["impairments.rx", "channel"],
    );
    folder.assert_refused(
        &format!("{signal} --set impairments.channel=EVA -o c.cf32"),
        &["impairments.channel", "TDLA30-10"],
    );
}
