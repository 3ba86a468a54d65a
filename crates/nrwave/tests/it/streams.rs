//! Following a stream, and generating one. `tests/test_zmq.py` has the sockets against ZeroMQ's own library.

use std::io::{Read, Write};
use std::ops::ControlFlow;
use std::process::Stdio;
use std::sync::mpsc;

use nrwave::analyze::{
    AnalyzeOptions, CodedChannel, ExpectedSignal, FollowOptions, Interval, LimitResult, StreamSummary,
    Verdict, follow,
};
use nrwave::generate::GenerateOptions;
use nrwave::iq::{Metadata, Recording, Stream};
use nrwave::scenario::SignalOptions;
use nrwave::{Complex32, Generator, Scenario};
use serde_json::Value;

use crate::support::{Folder, assert_contains, text};

/// Of 5 MHz at 30 kHz.
const FRAME: usize = 76_800;
const CARRIER: &str = "--bandwidth 5 --scs 30 --duplex fdd --cell-id 1";

fn scenario(name: &str, frames: usize, keys: &[&str]) -> Scenario {
    let mut options = SignalOptions::default();
    (options.bandwidth_mhz, options.scs_khz) = (Some(5), Some(30));
    options.duration_s = Some(frames as f64 / 100.0);
    options.set = keys.iter().map(|key| format!("impairments.{key}")).collect();
    Scenario::load(name, &options).unwrap()
}

fn sent(name: &str, frames: usize, keys: &[&str]) -> Vec<Complex32> {
    samples_of(&scenario(name, frames, keys))
}

fn samples_of(scenario: &Scenario) -> Vec<Complex32> {
    let mut options = GenerateOptions::default();
    options.sample_rate_hz = Some(7.68e6);
    Generator::new(scenario, &options).unwrap().samples().unwrap()
}

fn metadata() -> Metadata {
    let mut metadata = Metadata::default();
    metadata.sample_rate_hz = Some(7.68e6);
    metadata
}

fn naming(name: &str) -> AnalyzeOptions {
    let mut options = AnalyzeOptions::default();
    options.signal = ExpectedSignal::Scenario(scenario(name, 1, &[]).into());
    options
}

/// With the samples arriving in pieces of `piece`.
fn followed(samples: &[Complex32], piece: usize, options: &AnalyzeOptions) -> (Vec<Interval>, StreamSummary) {
    let (feeder, mut stream) = Stream::fed(1, metadata()).unwrap();
    let mut intervals = Vec::new();
    let summary = std::thread::scope(|scope| {
        scope.spawn(move || samples.chunks(piece).try_for_each(|piece| feeder.feed(piece)));
        let summary = follow(&mut stream, options, &FollowOptions::default(), |interval, _| {
            intervals.push(interval);
            Ok(ControlFlow::Continue(()))
        });
        drop(stream);
        summary.unwrap()
    });
    let mut next = 0;
    for Interval { place, analysis, .. } in &intervals {
        assert_eq!(place.start_sample, next, "each sample is in one interval");
        next += analysis.capture.samples;
    }
    assert_eq!(next, samples.len() as u64);
    (intervals, summary)
}

/// Each interval's verdict, or the kinds that keep it from a pass.
fn story(intervals: &[Interval]) -> Vec<String> {
    let word = |Interval { analysis, .. }: &Interval| {
        let counted = analysis.findings.iter().filter(|own| Verdict::from(own.effect) != Verdict::Pass);
        let mut kinds: Vec<&str> = counted.map(|own| own.kind.as_str()).collect();
        kinds.dedup();
        if analysis.verdict == Verdict::Pass { "pass".to_owned() } else { kinds.join(" ") }
    };
    intervals.iter().map(word).collect()
}

fn evm(interval: &Interval) -> f64 {
    interval.analysis.figures.evm_percent.as_ref().unwrap().iter().next().unwrap().1
}

#[test]
fn each_interval_has_its_own_figures_however_the_samples_arrive() {
    let snrs_db = [40.0, 30.0, 18.0, 40.0];
    let frame = |db: f64| sent("NR-FR1-TM3.1", 1, &[&format!("snr_db={db}"), "frequency_offset_hz=700"]);
    let mut samples = snrs_db.map(frame).concat();
    samples.extend_from_within(..FRAME / 50);
    let options = naming("NR-FR1-TM3.1");
    let (intervals, summary) = followed(&samples, 999, &options);
    assert_eq!(story(&intervals), ["pass", "pass", "limit", "pass"]);
    for (interval, db) in intervals.iter().zip(snrs_db) {
        assert!((evm(interval) / (100.0 * 10f64.powf(-db / 20.0)) - 1.0).abs() < 0.05, "{}", evm(interval));
        let figures = &interval.analysis.figures;
        assert!((figures.frequency_error_hz.unwrap() - 700.0).abs() < 2.0);
        assert!(figures.frame_start_sample.unwrap().abs() < 0.5 && figures.slots == 20);
    }
    assert_eq!((summary.passed, summary.failed, summary.verdict), (3, 1, Verdict::Fail));
    assert_eq!(summary.worst_evm_percent.as_ref().unwrap()["64QAM"], evm(&intervals[2]));
    assert_eq!(summary.findings.iter().find(|own| own.kind == "limit").unwrap().time_s, Some(0.02));

    let alone = nrwave::analyze(&intervals[1].recording().unwrap(), &options).unwrap().figures;
    assert!((alone.evm_percent.unwrap()["64QAM"] / evm(&intervals[1]) - 1.0).abs() < 1e-3);
    assert_eq!(
        alone.evm_peak.unwrap().sample,
        intervals[1].analysis.figures.evm_peak.as_ref().unwrap().sample
    );
    assert_eq!(followed(&samples, usize::MAX, &options).1, summary);
}

fn limit<'a>(limits: &'a [LimitResult], name: &str) -> &'a LimitResult {
    limits.iter().find(|own| own.name == name).unwrap()
}

#[test]
fn in_tdd_the_summary_judges_the_mean_of_two_intervals() {
    let tdd = |percent: f64| {
        let mut options = SignalOptions::default();
        (options.bandwidth_mhz, options.scs_khz, options.duplex) = (Some(5), Some(30), "tdd".parse().ok());
        options.set = vec![format!("impairments.snr_db={}", -20.0 * (percent / 100.0).log10())];
        Scenario::load("NR-FR1-TM3.1", &options).unwrap()
    };
    let mut options = AnalyzeOptions::default();
    options.signal = ExpectedSignal::Scenario(tdd(1.0).into());
    let [good, fair, bad] = [6.0, 8.3, 10.5].map(|percent| samples_of(&tdd(percent)));
    for (frames, lines, verdict, kinds) in [
        (&[&bad, &good, &bad][..], "limit pass limit", Verdict::Pass, "interval_evm"),
        (&[&good, &fair, &bad, &good], "pass pass limit pass", Verdict::Fail, "limit"),
        (&[&bad], "limit", Verdict::Fail, "short_capture limit"),
    ] {
        let own_frame = |(index, all): (usize, &&Vec<Complex32>)| all[index % 2 * FRAME..][..FRAME].to_vec();
        let samples: Vec<Complex32> = frames.iter().enumerate().flat_map(own_frame).collect();
        let (intervals, summary) = followed(&samples, 50_000, &options);
        assert_eq!((story(&intervals).join(" "), summary.verdict), (lines.to_owned(), verdict));
        let found = summary
            .findings
            .iter()
            .map(|own| own.kind.as_str())
            .filter(|own| !["assumption", "not_measured"].contains(own));
        assert_eq!(found.collect::<Vec<_>>().join(" "), kinds);

        // H.7.2 unites by RMS.
        let evms: Vec<f64> = intervals.iter().map(evm).collect();
        let means = evms.windows(2).map(|pair| pair[0].hypot(pair[1]) / 2f64.sqrt());
        let judged = limit(&summary.limits, "EVM 64QAM").value.unwrap();
        assert!((judged - means.reduce(f64::max).unwrap_or(evms[0])).abs() < 1e-6, "{judged} of {evms:?}");
        let whole = Recording::from_samples(samples, 1, metadata()).unwrap();
        let whole = nrwave::analyze(&whole, &options).unwrap();
        assert_eq!(whole.verdict, verdict);
        assert!((limit(&whole.limits, "EVM 64QAM").value.unwrap() - judged).abs() < 0.01);
    }
}

#[test]
fn the_summary_names_each_limit_that_fails_and_a_file_passes_only_at_its_end() {
    let folder = Folder::new();
    let signal = format!("NR-FR1-TM3.1 {CARRIER} --center-frequency 1G");
    let faults = "--set impairments.snr_db=18 --set impairments.frequency_offset_hz=700";
    folder.ok(&format!("generate {signal} {faults} -o bad.sigmf"));
    let output = folder.run("analyze bad.sigmf --check frequency --follow --json", 1);
    let summary = lines(output.stderr).remove(0);
    assert_contains(&summary["warnings"].to_string(), &["EVM 64QAM is", "Frequency error is"]);

    // A line shows the worst 10 ms, which is what is judged.
    let noisy = [40, 20].map(|db| sent("NR-FR1-TM3.1", 1, &[&format!("snr_db={db}")])).concat();
    folder.write(
        "noisy.cf32",
        Vec::from_iter(noisy.iter().flat_map(|own| [own.re, own.im]).flat_map(f32::to_le_bytes)),
    );
    let output = folder.run(
        &format!(
            "analyze noisy.cf32 --signal NR-FR1-TM3.1 {CARRIER} --sample-rate 7.68M --follow --interval 20ms"
        ),
        1,
    );
    let shown: f64 = text(output.stdout).split_whitespace().nth(6).unwrap().parse().unwrap();
    assert!((shown - 10.0).abs() < 0.4, "{shown}");
    assert_contains(&text(output.stderr), &["in the interval from 0.000 s: EVM 64QAM is"]);

    folder.ok(&format!("generate {signal} --duration 30ms -o good.sigmf"));
    let mut stream = Stream::open(folder.path("good.sigmf"), &Default::default()).unwrap();
    let enough = |_, _: &StreamSummary| Ok(ControlFlow::Break(()));
    let summary = follow(&mut stream, &Default::default(), &Default::default(), enough).unwrap();
    assert_eq!((summary.passed, summary.verdict), (1, Verdict::Inconclusive));
    assert_contains(&summary.warnings.concat(), &["only 0.010 s of the recording's 0.030 s"]);
}

#[test]
fn an_unknown_signal_changes_with_its_spacing() {
    let cell = |khz: u32| {
        let text = format!(
            "version = 1\nduration_ms = 20\ncarrier = {{ bandwidth_mhz = 5, scs_khz = {khz}, cell_id = 7 }}\n\
            pdsch.a = {{ rnti = 1, modulation = 'QPSK' }}"
        );
        samples_of(&Scenario::from_toml(&text).unwrap())
    };
    let mut options = AnalyzeOptions::default();
    options.discover = true;
    let (_, summary) = followed(&[cell(15), cell(30)].concat(), 50_000, &options);
    assert_contains(
        &summary.warnings.concat(),
        &["from an unknown one at 15 kHz to an unknown one at 30 kHz"],
    );
}

#[test]
fn lost_samples_are_named_wherever_they_fall_and_the_lock_returns() {
    let (whole, options) = (sent("NR-FR1-TM3.1", 4, &["snr_db=40"]), naming("NR-FR1-TM3.1"));
    // Within an interval, a whole slot between two intervals, and from an interval's last slot on.
    for lost in [FRAME + 20_000..FRAME + 20_300, FRAME..FRAME + 3840, 2 * FRAME - 3700..2 * FRAME - 3400] {
        let samples = [&whole[..lost.start], &whole[lost.end..]].concat();
        let (intervals, summary) = followed(&samples, 50_000, &options);
        assert_eq!(story(&intervals), ["pass", "lost_samples", "pass"], "{lost:?}");
        let at = summary.findings.iter().find(|own| own.kind == "lost_samples").unwrap().time_s.unwrap();
        assert!((at - lost.start as f64 / 7.68e6).abs() < 0.51e-3, "{at}");
        assert_eq!(summary.verdict, Verdict::Inconclusive);
    }
}

#[test]
fn a_signal_may_start_late_but_not_change_or_stop() {
    let [first, second] = ["NR-FR1-TM3.1a", "NR-FR1-TM1.1"].map(|name| sent(name, 2, &["snr_db=40"]));
    let silence = vec![Complex32::ZERO; 2 * FRAME];
    let (intervals, summary) = followed(&[&silence[..], &first].concat(), 50_000, &AnalyzeOptions::default());
    assert_eq!(story(&intervals), ["not_found", "pass", "pass"]);
    assert_eq!((summary.verdict, &*summary.findings[0].kind), (Verdict::Pass, "late_start"));
    assert_eq!(summary.findings[0].time_s, Some(0.02));
    assert_contains(&summary.warnings[0], &["1 interval(s) before it do not count"]);

    // Taken for 256QAM, the second would pass with 2.4 %.
    let (intervals, summary) =
        followed(&[first, second, silence].concat(), 50_000, &AnalyzeOptions::default());
    assert_eq!(story(&intervals), ["pass", "pass", "signal_change", "pass", "not_found early_end"]);
    assert_eq!(
        (summary.signal.unwrap().name, summary.verdict),
        ("NR-FR1-TM1.1".into(), Verdict::Inconclusive)
    );
    assert!((evm(&intervals[2]) - 1.0).abs() < 0.1);
}

#[test]
fn a_change_within_an_interval_neither_passes_nor_fails() {
    let [qpsk, qam64, qam256] =
        ["NR-FR1-TM1.1", "NR-FR1-TM3.1", "NR-FR1-TM3.1a"].map(|name| sent(name, 5, &["snr_db=40"]));
    let (start, end) = (24 * FRAME / 10, 28 * FRAME / 10);
    // Taken for 64QAM, QPSK is within the limit.
    let brief = [&qam64[..start], &qpsk[start..end], &qam64[end..4 * FRAME]].concat();
    let options = naming("NR-FR1-TM3.1");
    assert_eq!(story(&followed(&brief, 50_000, &options).0), ["pass", "pass", "signal_change", "pass"]);
    let whole = nrwave::analyze(&Recording::from_samples(brief, 1, metadata()).unwrap(), &options).unwrap();
    assert_eq!(whole.verdict, Verdict::Inconclusive);

    // Taken for 256QAM, 64QAM is not.
    let lasting = [&qam64[..start], &qam256[start..]].concat();
    let (intervals, summary) = followed(&lasting, 50_000, &AnalyzeOptions::default());
    assert_eq!(story(&intervals), ["pass", "pass", "signal_change", "pass", "pass"]);
    assert_eq!(summary.verdict, Verdict::Inconclusive);
    assert!((summary.worst_evm_percent.unwrap()["256QAM"] - 1.0).abs() < 0.1);
}

#[test]
fn a_few_slots_do_not_settle_the_duplex() {
    let mut options = SignalOptions::default();
    (options.bandwidth_mhz, options.scs_khz, options.duplex) = (Some(5), Some(30), "tdd".parse().ok());
    let tdd = samples_of(&Scenario::load("NR-FR1-TM3.1", &options).unwrap());
    // Recognition sees 2.5 ms of it at first, and the signal in FDD has all of its slots.
    let fdd = sent("NR-FR1-TM3.1", 2, &[]);
    let samples =
        [&vec![Complex32::ZERO; 7 * FRAME / 4], &tdd[..], &fdd, &fdd[..FRAME / 3], &[Complex32::ZERO; FRAME]];
    let (intervals, _) = followed(&samples.concat(), 50_000, &AnalyzeOptions::default());
    assert_eq!(story(&intervals), ["not_found", "pass", "pass", "signal_change", "pass", "gap early_end"]);
    assert_contains(
        &intervals[3].analysis.warnings.concat(),
        &["TDD, cell 1 to NR-FR1-TM3.1, 5 MHz, 30 kHz, FDD"],
    );
    let (intervals, _) = followed(&[&fdd[..], &tdd, &tdd].concat(), 50_000, &AnalyzeOptions::default());
    assert_eq!(story(&intervals), ["pass", "pass", "gap", "gap", "signal_change", "pass"]);
}

#[test]
fn something_strong_before_the_signal_is_no_late_start() {
    let signal = sent("NR-FR1-TM3.1", 2, &[]);
    let (_, summary) = followed(
        &[sent("NR-FR1-TM3.1", 4, &["snr_db=-30"]), signal].concat(),
        50_000,
        &naming("NR-FR1-TM3.1"),
    );
    assert!(summary.passed > 0 && summary.verdict == Verdict::Inconclusive, "{summary:?}");
}

#[test]
fn a_device_with_preambles_has_each_block_counted_once_and_may_fall_silent() {
    let text = "version = 1\nlink = 'uplink'\nduration_ms = 40\n\
        carrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 17 }\n\
        prach.a = { configuration_index = 17, root_sequence_index = 22, zero_correlation_zone = 8, preamble_index = 32 }\n\
        pusch.a = { rnti = 1, mcs = 12, slots = [0, 1, 2, 3, 6, 7, 8, 9] }";
    let scenario = Scenario::from_toml(text).unwrap();
    let mut options = AnalyzeOptions::default();
    options.signal = ExpectedSignal::Scenario(scenario.clone().into());
    let samples = [&samples_of(&scenario)[5000..], &[Complex32::ZERO; 5 * FRAME]].concat();
    let (intervals, _) = followed(&samples, 50_000, &options);
    assert!(
        intervals.iter().all(|own| own.analysis.capture.samples < 3 * FRAME as u64),
        "{:?}",
        story(&intervals)
    );
    let whole = nrwave::analyze(&Recording::from_samples(samples, 1, metadata()).unwrap(), &options).unwrap();
    for channel in &whole.channels {
        let good = |own: &CodedChannel| own.blocks - own.crc_failures;
        let all = intervals.iter().flat_map(|own| &own.analysis.channels);
        let counted: usize = all.filter(|own| own.kind == channel.kind).map(good).sum();
        assert!(counted > 0 && counted == good(channel), "{counted} of {channel:?}");
    }
}

#[test]
fn a_live_source_never_waits_and_whole_intervals_are_skipped() {
    // A second may be queued.
    const FRAMES: u64 = 108;
    let (frame, (feeder, mut stream)) = (sent("NR-FR1-TM3.1", 1, &[]), Stream::fed(1, metadata()).unwrap());
    let ((measuring, is_measuring), (fed, is_fed)) = (mpsc::channel(), mpsc::channel::<()>());
    std::thread::spawn(move || {
        for number in 0..FRAMES {
            if number == 4 {
                is_measuring.recv().unwrap();
            }
            feeder.feed(&frame).unwrap();
        }
        drop(fed);
    });
    let (mut how, mut next) = (FollowOptions::default(), 0);
    how.live = true;
    let summary = follow(&mut stream, &naming("NR-FR1-TM3.1"), &how, |interval, _| {
        let _ = (measuring.send(()), is_fed.recv());
        next += interval.place.skipped_before * FRAME as u64;
        assert_eq!((interval.place.start_sample, interval.analysis.verdict), (next, Verdict::Pass));
        next += interval.analysis.capture.samples;
        Ok(ControlFlow::Continue(()))
    });
    let summary = summary.unwrap();
    assert_eq!((next, summary.verdict), (FRAMES * FRAME as u64, Verdict::Inconclusive));
    let told = format!("{} interval(s) were skipped", summary.skipped);
    assert!(summary.skipped >= 100 && summary.warnings.iter().any(|own| own.contains(&told)), "{summary:?}");
}

fn lines(bytes: Vec<u8>) -> Vec<Value> {
    text(bytes).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_pipe_gives_what_its_file_gives() {
    let folder = Folder::new();
    let signal = format!("NR-FR1-TM1.1 {CARRIER} --layers 2 --sample-rate 7.68M");
    folder.ok(&format!("generate {signal} --duration 30ms --set impairments.snr_db=30 -o two.cs16"));
    let options = format!("--signal {signal} --ports 2 --start 1001 --follow --json");
    let file = folder.run(&format!("analyze two.cs16 {options}"), 0);

    let mut command = folder.command(&format!("analyze - --format cs16 {options}"));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut pipe, bytes) = (child.stdin.take().unwrap(), [folder.read("two.cs16"), vec![0; 3]].concat());
    std::thread::spawn(move || bytes.chunks(1021).try_for_each(|piece| pipe.write_all(piece)));
    let piped = child.wait_with_output().unwrap();
    assert_eq!((piped.status.code(), &piped.stdout), (Some(0), &file.stdout));
    let (intervals, summary) = (lines(piped.stdout), lines(piped.stderr).remove(0));
    assert_eq!((intervals.len(), &summary["passed"]), (2, &2.into()));
    assert_contains(&summary["warnings"].to_string(), &["standard input ends inside a sample"]);
    let whole = folder.json(&format!("analyze two.cs16 --signal {signal} --ports 2 --length 2ms"));
    assert!(whole.as_object().unwrap().keys().all(|key| intervals[1].get(key).is_some()));
    assert!(
        (intervals[1]["carriers"][0]["ports"][1]["evm_percent"]["QPSK"].as_f64().unwrap() - 3.16).abs() < 0.2
    );
}

#[test]
fn an_endless_signal_keeps_its_phase_and_ends_with_its_pipe() {
    let folder = Folder::new();
    let signal = format!("generate NR-FR1-TM3.1 {CARRIER} --set impairments.frequency_offset_hz=1234.5");
    folder.ok(&format!("{signal} --duration 30ms -o long.cf32"));
    let mut command = folder.command(&format!("{signal} --loop -o -"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut bytes = folder.read("long.cf32");
    child.stdout.take().unwrap().read_exact(&mut bytes).unwrap();
    assert!(bytes == folder.read("long.cf32"));
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), text(output.stderr)), (Some(0), String::new()));
}

#[test]
fn what_cannot_be_followed_or_looped_is_refused() {
    let folder = Folder::new();
    folder.write("a.cf32", [0; 800]);
    folder.write("nan.cf32", [0.0, 0.0, f32::NAN, 0.0].map(f32::to_le_bytes).concat());
    for (line, cause) in [
        ("analyze - --follow", "--sample-rate"),
        ("analyze - --follow --sample-rate 1M", "ended before its first sample"),
        ("analyze - --follow --sample-rate 1M --format sigmf", "no header"),
        ("analyze - --follow --sample-rate 1M --port 1", "ports 0 to 0"),
        ("analyze - --follow --sample-rate 1M --interval 15ms", "multiple of 10ms"),
        ("analyze - --follow --sample-rate 1000G", "2 GiB"),
        ("analyze nan.cf32 --follow --sample-rate 1M", "sample 1 is not finite"),
        ("analyze a.cf32 --follow --sample-rate 1M --live", "waits for its reader"),
        ("analyze a.cf32 --follow --sample-rate 1M --report a.html", "--report"),
        ("analyze a.cf32 --sample-rate 1M --live", "give --follow"),
        ("analyze zmq+pull://127.0.0.1 --sample-rate 1M", "--follow"),
        ("analyze zmq+pull://127.0.0.1 --sample-rate 1M --follow", "a host and a port"),
        ("analyze zmq+push://127.0.0.1 --sample-rate 1M --follow", "zmq+pull://, zmq+sub:// and zmq+req://"),
        ("generate NR-FR1-TM2 --loop -o b.cf32", "fill the disk"),
        ("generate NR-FR1-TM2 --loop -o - --duration 1s", "--duration"),
        ("generate NR-FR1-TM2 --bandwidth 5 --loop -o - --format npy", "states its length"),
        ("generate NR-FR1-TM2 -o zmq+pull://127.0.0.1", "zmq+push://"),
    ] {
        folder.assert_refused(line, &[cause]);
    }
}

#[cfg(feature = "zmq")]
#[test]
fn a_faulty_peer_is_named_and_a_giant_frame_costs_nothing() {
    let greeting = [&b"\xff\0\0\0\0\0\0\0\0\x7f\x03\x01NULL"[..], &[0; 48]].concat();
    let ready =
        |name: &[u8; 4]| [&greeting[..], b"\x04\x1a\x05READY\x0bSocket-Type\0\0\0\x04", name].concat();
    let after_ready = |bytes: &[u8]| [&ready(b"PUSH"), bytes].concat();
    let giant = |flags: u8| after_ready(&[&[flags][..], &(1u64 << 62).to_be_bytes(), &[0; 800]].concat());
    for (bytes, status, phrase) in [
        (Vec::new(), 2, "no ZeroMQ greeting"),
        (b"HTTP/1.1 400 Bad Request\r\n".to_vec(), 2, "no socket of ZeroMQ"),
        ([&greeting[..], b"\x04\x0b\x05READY\xff\0\0\0\0"].concat(), 2, "refused"),
        (ready(b"PULL"), 2, "it is a PULL socket, but zmq+pull:// needs a PUSH"),
        (after_ready(b"\xf0\x01\0"), 2, "no ZeroMQ frame"),
        (giant(6), 2, "announced 4611686018427387904 bytes"),
        (giant(2), 1, "its 100 samples"),
        (giant(2), 1, "ends inside a message"),
    ] {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        std::thread::spawn(move || {
            let (mut socket, _) = listener.accept()?;
            socket.write_all(&bytes)?;
            socket.shutdown(std::net::Shutdown::Write)?;
            socket.read_to_end(&mut Vec::new())
        });
        let output =
            Folder::new().run(&format!("analyze zmq+pull://{address} --follow --sample-rate 7.68M"), status);
        assert_contains(&text([output.stdout, output.stderr].concat()), &[phrase]);
    }
}
