//! Devices that are good but awkward to measure, bad ones that a mean would hide, and captures of something else.

use std::f64::consts::TAU;
use std::ops::Range;

use nrwave::Scenario;
use nrwave::analyze::{Analysis, AnalyzeOptions, Check, ExpectedSignal, Verdict};
use nrwave::scenario::{Duplex, SignalOptions};
use num_complex::Complex64;

use crate::channel::{Capture, amplitude, recording};
use crate::sweep::one_in;
use crate::uplink_analysis::{PLAIN, analyze, assert_near, evm, ports, sent};
use crate::uplink_captures::{against, capture, measure, scenario};

const CARRIER: &str = "bandwidth_mhz = 10, scs_khz = 30, cell_id = 301, center_frequency_mhz = 3500.01";
/// In samples, and in seconds.
const SLOT: usize = 7680;
const SLOT_S: f64 = 0.5e-3;
const DFT: &str = ", transform_precoding = true";
const TDD: &str =
    "tdd = { period_ms = 5, downlink_slots = 7, downlink_symbols = 6, uplink_slots = 2, uplink_symbols = 0 }";
/// The share of white noise that the equalizer leaves in the EVM of 14 symbols.
const LEFT: f64 = 0.963;

/// `PLAIN` with more `keys`, for so many `slots`.
fn pusch(keys: &str, slots: usize) -> String {
    format!("{PLAIN}{keys} }}\nduration_ms = {}", slots as f64 / 2.0)
}

fn checked(scenario: Scenario, check: Check, ports: &[&Capture]) -> Analysis {
    let mut options = AnalyzeOptions::default();
    options.signal = ExpectedSignal::Scenario(Box::new(scenario));
    options.checks = vec![check];
    nrwave::analyze(&recording(ports), &options).unwrap()
}

/// Those of its findings, but for what says that these captures are short and narrow.
fn kinds(analysis: &Analysis) -> Vec<&str> {
    let all = analysis.findings.iter().filter(|finding| !finding.message.starts_with("no ACLR"));
    all.map(|finding| finding.kind.as_str()).filter(|&kind| kind != "short_capture").collect()
}

/// The verdict, the findings, and the EVM within 4 %.
#[track_caller]
fn assert_reads(
    analysis: &Analysis,
    verdict: Verdict,
    findings: &[&str],
    percent: f64,
    case: impl std::fmt::Debug,
) {
    let context = format!("{case:?}: {:?}, {:?}", analysis.figures.evm_percent, analysis.warnings);
    assert_eq!((analysis.verdict, &kinds(analysis)[..]), (verdict, findings), "{context}");
    assert!((evm(analysis) / percent - 1.0).abs() < 0.04, "{context}");
}

/// Adds a tone at `hz`, `dbc` above the signal, in the slots that `is_on`.
fn with_tone(capture: Capture, dbc: f64, hz: f64, is_on: impl Fn(usize) -> bool) -> Capture {
    let power = capture.samples.iter().map(|x| x.norm_sqr()).sum::<f64>() / capture.samples.len() as f64;
    let tone = |time: f64| Complex64::from_polar(power.sqrt() * amplitude(dbc), 1.0 + TAU * hz * time);
    capture.map(|time, x| if is_on((time / SLOT_S + 1e-9) as usize) { x + tone(time) } else { x })
}

/// Replaces `samples` by those of `other`.
fn spliced(mut capture: Capture, other: &Capture, samples: Range<usize>) -> Capture {
    capture.samples[samples.clone()].copy_from_slice(&other.samples[samples]);
    capture
}

#[test]
fn leakage_is_removed_before_decoding_wherever_it_lies() {
    let qam256 = "pusch.ue = { rnti = 7, mcs = 27, mcs_table = 'qam256', transform_precoding = true";
    for (table, dbc, hz) in [
        (format!("{qam256} }}"), -20.0, 0.0),
        (format!("{qam256}, start_rb = 11, num_rb = 2 }}"), -10.0, 0.0),
        (format!("{qam256} }}"), -20.0, 1.8e6),
        (format!("{qam256} }}"), -38.0, -2.13e6),
        (format!("{PLAIN} }}"), -10.0, 0.0),
        (format!("{PLAIN}{DFT} }}"), -10.0, 0.0),
        (format!("{PLAIN} }}"), -10.0, -0.99e6),
        (format!("{PLAIN}, num_rb = 8 }}"), -15.0, 1.8e6),
    ] {
        let tables = format!("{table}\nduration_ms = 4");
        let capture = with_tone(sent(&tables), dbc, hz, |_| true).shifted(310.0).with_noise(0.562, 1);
        let analysis = analyze(&tables, &[&capture]);
        let findings: &[&str] = if hz == 0.0 { &[] } else { &["off_center_leakage"] };
        assert_reads(&analysis, Verdict::Pass, findings, 0.562 * LEFT, (table, dbc, hz));
        // The worst slot counts, and the power of two blocks varies that much from slot to slot.
        assert_near(analysis.figures.iq_offset_db, dbc, 0.6);
    }
    let tables = pusch(DFT, 4);
    let clean = analyze(&tables, &[&with_tone(sent(&tables), -10.0, 0.0, |_| true)]);
    assert!(clean.verdict == Verdict::Pass && evm(&clean) < 0.01, "{}: {:?}", evm(&clean), clean.warnings);
    assert_near(clean.figures.frequency_error_hz, 0.0, 0.1);
}

#[test]
fn a_tone_that_may_be_a_spur_is_not_hidden() {
    let tables = pusch("", 4);
    let between_subcarriers = analyze(&tables, &[&with_tone(sent(&tables), -20.0, 1.81e6, |_| true)]);
    assert_eq!(between_subcarriers.verdict, Verdict::Fail);
    assert!(kinds(&between_subcarriers).contains(&"spur"), "{:?}", between_subcarriers.warnings);
    let tables = pusch(", num_rb = 8", 4);
    for (dbc, verdict) in [(-25.0, Verdict::Fail), (-30.0, Verdict::Pass)] {
        let capture = with_tone(sent(&tables), dbc, 1.5e6, |_| true);
        assert_eq!(checked(scenario(CARRIER, &tables), Check::Emissions, &[&capture]).verdict, verdict);
    }
}

#[test]
fn leakage_and_ripple_are_judged_slot_by_slot() {
    let tables = pusch("", 10);
    let leaky = with_tone(sent(&tables), -20.0, 0.0, |slot| slot == 7);
    let analysis = checked(scenario(CARRIER, &tables), Check::Leakage, &[&leaky]);
    assert_near(analysis.figures.iq_offset_db, -20.0, 0.2);
    assert_eq!(analysis.verdict, Verdict::Fail);

    // An echo of 0.43 gives 20 log(1.43 / 0.57) = 8 dB.
    let echoed = sent(&tables).with_echoes(&[(2, Complex64::from(0.43))]);
    let rippled = spliced(sent(&tables), &echoed, 3 * SLOT..4 * SLOT);
    let analysis = checked(scenario(CARRIER, &tables), Check::Flatness, &[&rippled]);
    assert_near(analysis.figures.flatness_db, 8.0, 0.1);
    assert_eq!(analysis.verdict, Verdict::Fail);
}

#[test]
fn fr2_allows_more_ripple_and_most_at_the_edges() {
    let carrier = "bandwidth_mhz = 50, scs_khz = 120, frequency_range = 'FR2-1', cell_id = 1, center_frequency_mhz = 28000.08";
    let own = scenario(carrier, &format!("{PLAIN} }}\nduration_ms = 0.25"));
    // The gain 1 + 2a cos(2 pi f / 61.44 MHz) at the centre, the inner range's end at 15 MHz, and the edge.
    for (a, overall_db, verdict) in [(0.225, 6.5, Verdict::Pass), (0.33, 9.9, Verdict::Fail)] {
        let filtered = capture(&own).with_echoes(&[(-1, Complex64::from(a)), (1, Complex64::from(a))]);
        let analysis = checked(own.clone(), Check::Flatness, &[&filtered]);
        assert_near(analysis.figures.flatness_db, overall_db, 0.1);
        assert_eq!(analysis.verdict, verdict, "{:?}", analysis.limits);
    }
}

#[test]
fn short_hops_read_their_noise() {
    for (symbols, keys) in [(3, ""), (3, DFT), (4, ""), (5, ", start_symbol = 9")] {
        let tables = format!(
            "pusch.ue = {{ rnti = 7, mcs = 12, mapping_type = 'B', num_symbols = {symbols}, num_rb = 10, \
             frequency_hopping = 'intra-slot', second_hop_rb = 11{keys} }}"
        );
        let analysis = analyze(&tables, &[&sent(&tables).with_noise(1.0, 1)]);
        // One symbol of data among the same pilots is too little to number the slots by.
        let findings: &[&str] = if keys == DFT { &["assumption"] } else { &[] };
        assert_reads(&analysis, Verdict::Pass, findings, 1.0, tables);
    }
}

#[test]
fn an_uncoded_pucch_keeps_its_phase_term() {
    for keys in ["format = 2, start_symbol = 12", "format = 3, start_symbol = 0, num_symbols = 14"] {
        let tables = format!("pucch.a = {{ rnti = 8, start_rb = 2, num_rb = 4, {keys} }}\nduration_ms = 4");
        let analysis = analyze(&tables, &[&sent(&tables).with_noise(1.0, 1)]);
        assert_eq!((analysis.verdict, kinds(&analysis)), (Verdict::Pass, vec![]), "{keys}");
        assert_near(Some(evm(&analysis)), LEFT, 0.1);
    }
}

#[test]
fn decoding_numbers_slots_whose_pilots_and_payload_cannot() {
    for (keys, findings) in
        [(", ptrs = {}", &[][..]), (", rv = [0, 2, 3, 1]", &["assumption"]), (", rv = [0, 0, 2]", &[])]
    {
        let tables = |payload: &str| pusch(&format!("{DFT}{keys}, num_rb = 6, payload = '{payload}'"), 40);
        let capture = sent(&tables("pn9")).cut(5 * SLOT + 1000..30 * SLOT).with_noise(1.0, 1);
        let analysis = analyze(&tables("pn23"), &[&capture]);
        assert_reads(&analysis, Verdict::Pass, findings, LEFT, keys);
        let period = if findings.is_empty() { 20 * SLOT } else { 4 * SLOT } as f64;
        assert_near(
            analysis.figures.frame_start_sample.map(|start| start % period),
            (15 * SLOT - 1000) as f64 % period,
            0.1,
        );
    }
}

/// A frame with the downlink `db` above the uplink's density in the first 104 symbols of each 5 ms.
fn with_downlink(uplink: Capture, db: f64) -> Capture {
    let mut options = SignalOptions::default();
    (options.bandwidth_mhz, options.scs_khz, options.duplex) = (Some(10), Some(30), Some(Duplex::Tdd));
    options.duration_s = Some(0.01);
    let mut downlink = capture(&Scenario::load("NR-FR1-TM3.1", &options).unwrap()).samples.into_iter();
    uplink.map(|_, x| x + downlink.next().unwrap() * amplitude(db))
}

#[test]
fn a_downlink_in_its_own_slots_is_passed_over() {
    for (keys, db, start) in
        [("", -6.0, 0), ("", 30.0, 20_000), (DFT, 0.0, 68_000), (DFT, 10.0, 0), (", num_rb = 1", 20.0, 0)]
    {
        let tables = format!("{}\n{TDD}", pusch(keys, 20));
        let capture = with_downlink(sent(&tables), db).cut(start..start + 20 * SLOT).shifted(900.0);
        let analysis = analyze(&tables, &[&capture.with_noise(1.0, 3)]);
        assert_reads(&analysis, Verdict::Pass, &[], LEFT, (keys, db));
        assert!(analysis.warnings.join("\n").contains("shorter than the 20"), "{:?}", analysis.warnings);
    }
    let mut options = SignalOptions::default();
    (options.bandwidth_mhz, options.scs_khz, options.duplex) = (Some(10), Some(30), Some(Duplex::Tdd));
    options.duration_s = Some(0.01);
    let name = "UL-RMC-FR1-CP-QPSK";
    let capture = with_downlink(capture(&Scenario::load(name, &options).unwrap()), 10.0).with_noise(1.0, 1);
    let analysis = measure(ExpectedSignal::Named(name.into()), &[capture]);
    assert_reads(&analysis, Verdict::Pass, &[], LEFT, name);
}

#[test]
fn a_burst_is_named_and_the_rest_is_measured() {
    for keys in ["", DFT] {
        let tables = pusch(keys, 8);
        let good = sent(&tables).with_noise(1.0, 1);
        let loud = good.clone().with_noise(2000.0, 2);
        // A whole slot, and only symbols without pilots.
        for samples in [2 * SLOT..3 * SLOT, 5 * SLOT + 2500..5 * SLOT + 4000] {
            let analysis = analyze(&tables, &[&spliced(good.clone(), &loud, samples.clone())]);
            assert_reads(&analysis, Verdict::Inconclusive, &["burst"], LEFT, (keys, samples));
            assert_eq!(analysis.figures.slots, 7);
        }
        let late = spliced(good.clone().padded(6 * SLOT, 0), &loud, 0..SLOT);
        assert_reads(&analyze(&tables, &[&late]), Verdict::Pass, &["late_start"], LEFT, keys);
    }
}

#[test]
fn after_lost_samples_it_locks_again_at_the_next_slot() {
    for (turn, keys) in ["", DFT].into_iter().enumerate() {
        let tables = pusch(keys, 22);
        let good = sent(&tables).with_noise(1.0, 1);
        for (at, lost) in
            one_in(2, turn, [(SLOT + 3000, 300), (6 * SLOT + 7000, 548), (19 * SLOT + 2500, 5000)])
        {
            let mut capture = good.clone();
            capture.samples.drain(at..at + lost);
            let analysis = analyze(&tables, &[&capture]);
            let findings: Vec<_> =
                kinds(&analysis).into_iter().filter(|&kind| kind != "assumption").collect();
            assert_eq!(findings, ["lost_samples"], "{keys} at {at}: {:?}", analysis.warnings);
            assert_near(Some(evm(&analysis)), LEFT, 0.03);
            assert!(analysis.figures.slots >= 20, "{keys} at {at}: {}", analysis.figures.slots);
        }
    }
}

#[test]
fn another_signal_is_not_found() {
    for (turn, keys) in ["", DFT].into_iter().enumerate() {
        let tables = |blocks: usize| pusch(&format!("{keys}, num_rb = {blocks}"), 4);
        let other_cell = |id: &str| capture(&scenario(&CARRIER.replace("301", id), &tables(18)));
        let cases = [
            ("cell 302", other_cell("302")),
            ("cell 7", other_cell("7")),
            ("16 blocks", sent(&tables(16))),
            ("20 blocks", sent(&tables(20))),
            ("8.2 subcarriers", sent(&tables(18)).shifted(246e3)),
            ("-20 subcarriers", sent(&tables(18)).shifted(-600e3)),
        ];
        for (case, capture) in one_in(2, turn, cases) {
            let analysis = analyze(&tables(18), &[&capture.with_noise(2.0, 1)]);
            assert_eq!(
                (analysis.verdict, kinds(&analysis).contains(&"not_found"), analysis.figures.slots),
                (Verdict::Inconclusive, true, 0),
                "{keys}: {case}"
            );
        }
    }
}

#[test]
fn the_transient_of_a_power_step_is_left_out_and_no_other() {
    let tables = pusch("", 8);
    // The level moves within 10 us about the start of each slot.
    let stepped = |low: f64| {
        sent(&tables).with_noise(0.75, 1).map(|time, x| {
            let slot = (time / SLOT_S).round();
            let done = ((time - slot * SLOT_S) / 10e-6 + 0.5).clamp(0.0, 1.0);
            x * (low + (1.0 - low) * if slot % 2.0 == 0.0 { done } else { 1.0 - done })
        })
    };
    // With 12 symbols the equalizer takes a little more of the noise.
    assert_reads(&analyze(&tables, &[&stepped(0.5)]), Verdict::Pass, &[], 0.75 * 0.957, "6 dB");
    let dipped = sent(&tables).map(|time, x| if time % SLOT_S < 5e-6 { 0.5 * x } else { x });
    assert!(evm(&analyze(&tables, &[&dipped])) > 3.0);
}

#[test]
fn the_extended_prefix_has_a_devices_window() {
    // W is 330 of the 384 samples, where a base station's is 340. So an echo of 25 stays outside it.
    let carrier = "bandwidth_mhz = 60, scs_khz = 60, cell_id = 1, cyclic_prefix = 'extended'";
    let own = scenario(carrier, "pusch.ue = { rnti = 7, mcs = 2 }\nduration_ms = 0.5");
    let sent = capture(&own);
    let echo = (25.0 * sent.rate_hz / 92.16e6) as isize;
    assert!(evm(&against(own, &[sent.with_echoes(&[(echo, Complex64::from(0.05))])])) < 0.01);
}

#[test]
fn a_devices_antennas_may_be_130_ns_apart() {
    for keys in [", layers = 2", ", layers = 4", ", antenna_ports = 2, tpmi = 2"] {
        let tables = pusch(keys, 2);
        let mut others = ports(&tables);
        let last = others.pop().unwrap();
        for (ns, verdict) in [(110.0, Verdict::Pass), (-150.0, Verdict::Fail)] {
            let late = last.clone().delayed(ns * 15.36e-3);
            let all: Vec<_> = others.iter().chain([&late]).collect();
            let analysis = checked(scenario(CARRIER, &tables), Check::TimeAlignment, &all);
            assert_near(analysis.figures.time_alignment_error_ns, f64::abs(ns), 3.0);
            assert_eq!(analysis.verdict, verdict, "{keys}: {:?}", analysis.warnings);
        }
    }
}

#[test]
fn each_port_is_judged_by_its_own_samples() {
    let tables = pusch("", 4);
    let (good, bad) = (sent(&tables).with_noise(1.0, 1), sent(&tables).with_noise(12.0, 2));
    let analysis = analyze(&tables, &[&good, &bad]);
    for (port, percent) in analysis.carriers[0].ports.iter().zip([1.0, 12.0]) {
        assert_near(port.figures.evm_percent.as_ref().unwrap().get("64QAM"), percent * LEFT, 0.03 * percent);
    }
    assert_eq!(analysis.verdict, Verdict::Fail);
    let dead = good.clone().scaled(0.0).with_noise(1.0, 3);
    for ports in [[&good, &dead], [&dead, &good], [&good, &spliced(good.clone(), &dead, 2 * SLOT..4 * SLOT)]]
    {
        assert_eq!(analyze(&tables, &ports).verdict, Verdict::Inconclusive);
    }
    let tables = pusch(", layers = 2", 4);
    assert_ne!(analyze(&tables, &[&ports(&tables)[0], &dead]).verdict, Verdict::Pass);
}

#[test]
fn no_stretch_hides_in_the_mean() {
    let tables = pusch(", num_rb = 4", 70);
    let (good, bad) = (sent(&tables).with_noise(1.0, 1), sent(&tables).with_noise(10.0, 2));
    let one_interval = analyze(&tables, &[&spliced(good.clone(), &bad, 20 * SLOT..40 * SLOT)]);
    assert!(one_interval.verdict == Verdict::Fail && evm(&one_interval) < 8.0);
    let remainder = analyze(&tables, &[&spliced(good.clone(), &bad, 60 * SLOT..70 * SLOT)]);
    assert!(remainder.verdict == Verdict::Inconclusive && kinds(&remainder).contains(&"bad_remainder"));

    // The limit is 350 Hz.
    let swinging =
        good.cut(0..20 * SLOT).with_phase(|time| TAU * 400.0 * (1e-3 - (time % 2e-3 - 1e-3).abs()));
    let analysis = checked(scenario(CARRIER, &tables), Check::Frequency, &[&swinging]);
    assert_near(analysis.figures.worst_1ms_frequency_error_hz.map(f64::abs), 400.0, 3.0);
    assert_near(analysis.figures.frequency_error_hz, 0.0, 1.0);
    assert_eq!(analysis.verdict, Verdict::Fail);
}
