//! Bad base stations, and bad captures of good ones, that must not pass in silence.

use std::f64::consts::TAU;

use nrwave::analyze::{Analysis, AnalyzeOptions, Check, ExpectedSignal, Verdict};
use num_complex::Complex64;

use crate::channel::{Capture, Transmitter, amplitude, recording};
use crate::literal::{Request, test_model_grid};
use crate::measuring::{
    assert_near, assert_warns, evm, generated, has_finding, interval, measure, measure_as, options, transmit,
};
use crate::sweep::one_in;

/// The samples of a millisecond at 5 MHz and 30 kHz.
const MS: usize = 7680;
const CARRIER: &str =
    "version = 1\nduration_ms = 10\n[carrier]\nbandwidth_mhz = 5\nscs_khz = 30\ncell_id = 5\n";

fn tm31a() -> Request {
    interval("NR-FR1-TM3.1a", (5, 30))
}

/// Adds noise of `percent` between two times in milliseconds.
fn noisy_within(capture: Capture, ms: std::ops::Range<f64>, percent: f64) -> Capture {
    let mut noise = capture.clone().scaled(0.0).with_noise(percent, 9).samples.into_iter();
    capture.map(|time, x| x + noise.next().filter(|_| ms.contains(&(1e3 * time))).unwrap_or_default())
}

#[track_caller]
fn assert_verdict(analysis: &Analysis, verdict: Verdict, kind: &str) {
    assert!(analysis.verdict == verdict && has_finding(analysis, kind), "{:#?}", analysis.findings);
}

#[test]
fn each_port_of_a_coded_signal_is_judged_by_its_own_samples() {
    let (scenario, sent) = generated(&format!("{CARRIER}[pdsch.ue]\nrnti = 1\nmcs = 20\n"));
    let good = sent[0].clone().with_noise(1.0, 1);
    let analysis = measure_as(&scenario, &[&good, &sent[0].clone().with_noise(13.0, 2)]);
    assert_verdict(&analysis, Verdict::Fail, "limit");
    let ports =
        analysis.carriers[0].ports.iter().map(|port| port.figures.evm_percent.as_ref().unwrap()["64QAM"]);
    ports.zip([1.0, 13.0]).for_each(|(percent, sent)| assert_near(percent, sent, 0.04 * sent, "a port"));

    for dead in [sent[0].clone().scaled(0.0), sent[0].clone().scaled(0.0).with_noise(1.0, 3)] {
        assert_verdict(&measure_as(&scenario, &[&good, &dead]), Verdict::Inconclusive, "not_found");
        assert_verdict(&measure_as(&scenario, &[&dead, &good]), Verdict::Inconclusive, "not_found");
    }
}

#[test]
fn a_signal_may_start_late_only_on_all_ports_together() {
    let (scenario, sent) = generated(&format!("{CARRIER}[pdsch.ue]\nrnti = 1\nmcs = 9\nlayers = 2\n"));
    let from = |port: usize, ms: usize| {
        sent[port].cut(ms * MS..12 * MS).padded(ms * MS, 0).with_noise(1.0, port as u64)
    };
    assert_verdict(&measure_as(&scenario, &[&from(0, 2), &from(1, 2)]), Verdict::Pass, "late_start");
    for [first, second] in [[2, 0], [0, 2], [2, 1]] {
        let analysis = measure_as(&scenario, &[&from(0, first), &from(1, second)]);
        assert_eq!(
            analysis.verdict,
            Verdict::Inconclusive,
            "{first} and {second} ms: {:?}",
            analysis.warnings
        );
    }
}

#[test]
fn a_phase_wobble_reads_the_same_whether_or_not_the_data_are_coded() {
    let wobbling = |capture: &Capture| capture.clone().with_phase(|time| 0.15 * (TAU * 200.0 * time).sin());
    let (scenario, sent) =
        generated(&format!("{CARRIER}[pdsch.ue]\nrnti = 1\nmcs_table = 'qam256'\nmcs = 22\n"));
    for analysis in
        [measure_as(&scenario, &[&wobbling(&sent[0])]), measure(&tm31a(), &wobbling(&transmit(&tm31a())))]
    {
        // The wobble is 10.6 % RMS, of which the fitted frequency takes a little.
        assert_near(evm(&analysis), 9.9, 0.7, &analysis.warnings);
        assert_verdict(&analysis, Verdict::Inconclusive, "changing_channel");
    }
}

#[test]
fn blocks_alone_are_measured_by_their_pbch() {
    let carrier = CARRIER.replace("bandwidth_mhz = 5", "bandwidth_mhz = 10");
    let blocks = format!("{carrier}[ssb]\ncase = 'C'\noffset_to_point_a = 4\nk_ssb = 0\n");
    let (_, loaded) = generated(&format!("{blocks}[pdsch.ue]\nrnti = 1\nmcs = 20\n"));
    let measured = |percent| measure_as(&generated(&blocks).0, &[&loaded[0].clone().with_noise(percent, 1)]);
    let good = measured(5.0);
    assert_near(evm(&good), 5.2, 0.6, &good.warnings);
    assert_warns(&good, "no PDSCH was measured");
    assert_verdict(&measured(25.0), Verdict::Fail, "limit");
}

#[test]
fn no_stretch_of_a_capture_is_averaged_away() {
    let long = transmit(&tm31a()).cut(0..30 * MS).with_noise(0.5, 1);
    assert_verdict(&measure(&tm31a(), &noisy_within(long.clone(), 10.0..20.0, 7.0)), Verdict::Fail, "limit");
    let bad_end = noisy_within(long.cut(0..39 * MS / 2), 10.0..20.0, 24.0);
    assert_verdict(&measure(&tm31a(), &bad_end), Verdict::Inconclusive, "bad_remainder");
    let stopped = long.cut(0..3 * MS / 2).padded(0, 28 * MS).with_noise(0.5, 2);
    assert_verdict(&measure(&tm31a(), &stopped), Verdict::Inconclusive, "early_end");
}

#[test]
fn every_loss_of_samples_is_named() {
    let dropping = |capture: &Capture, places: &[usize], count: usize| {
        let mut capture = capture.clone().with_noise(0.5, 1);
        places.iter().rev().for_each(|&at| drop(capture.samples.drain(at..at + count)));
        capture
    };
    let named = |analysis: &Analysis| {
        assert_ne!(analysis.verdict, Verdict::Pass);
        let lost = analysis.findings.iter().filter(|finding| finding.kind == "lost_samples");
        lost.flat_map(|finding| finding.message.split([' ', ',']))
            .filter(|word| word.parse::<f64>().is_ok())
            .count()
    };
    let model = transmit(&tm31a()).cut(0..25 * MS);
    let (scenario, coded) = generated(&format!("{CARRIER}[pdsch.ue]\nrnti = 1\nmcs = 5\n"));
    for (turn, count) in [3, 40, 1000].into_iter().enumerate() {
        for places in
            one_in(3, turn, [&[2500][..], &[4500], &[6000], &[9000], &[4 * MS + 900, 17 * MS + 900]])
        {
            let analysis = measure(&tm31a(), &dropping(&model, places, count));
            assert!(named(&analysis) >= places.len(), "{count} at {places:?}: {:#?}", analysis.findings);
        }
        let analysis = measure_as(&scenario, &[&dropping(&coded[0], &[5 * MS + 900], count)]);
        assert!(named(&analysis) > 0, "{count}: {:#?}", analysis.findings);
    }
    let places = Vec::from_iter((1..=70).map(|index| index * 2 * MS + 900));
    let analysis = measure(&tm31a(), &dropping(&model.cut(0..10 * MS).cut(0..143 * MS), &places, 100));
    assert_eq!(named(&analysis), 70, "{:#?}", analysis.findings);
}

#[test]
fn the_frequency_is_judged_over_each_millisecond() {
    let request = interval("NR-FR1-TM1.1", (5, 30));
    let triangle = |time: f64| TAU * 70.0 * (1e-3 - (time % 2e-3 - 1e-3).abs());
    let mut options = options(&request);
    options.frequencies.center_hz = Some(700e6);
    options.frequencies.phase_compensation = Some(nrwave::scenario::PhaseCompensation::Off);
    options.checks = vec![Check::Frequency];
    let analysis =
        nrwave::analyze(&recording(&[&transmit(&request).with_phase(triangle)]), &options).unwrap();
    assert_near(analysis.figures.worst_1ms_frequency_error_hz.map(f64::abs), 70.0, 2.0, "the worst");
    assert_verdict(&analysis, Verdict::Fail, "limit");
}

#[test]
fn one_tdd_interval_is_less_than_a_measurement() {
    let request = Request { tdd: true, ..tm31a() };
    assert_verdict(&measure(&request, &transmit(&request)), Verdict::Pass, "short_capture");
    assert!(!has_finding(&measure(&request, &transmit(&request).cut(0..20 * MS)), "short_capture"));
}

#[test]
fn a_small_bad_user_is_named_beside_a_large_good_one() {
    let users =
        "[pdsch.big]\nrnti = 1\nmcs = 20\nnum_rb = 10\n[pdsch.small]\nrnti = 2\nmcs = 20\nstart_rb = 10\n";
    let (scenario, sent) = generated(&format!("{CARRIER}{users}"));
    // Another signal on the small user's block alone is its error, 1.3 times the limit.
    let (_, other) =
        generated(&format!("{CARRIER}[pdsch.x]\nrnti = 9\nmcs = 20\nstart_rb = 10\ndmrs.n_scid = 1\n"));
    let mut error = other[0].samples.iter();
    let analysis = measure_as(&scenario, &[&sent[0].clone().map(|_, x| x + 0.117 * error.next().unwrap())]);
    assert_verdict(&analysis, Verdict::Pass, "channel_evm");
    assert_warns(&analysis, "PDSCH small has an EVM of 1");
}

#[test]
fn a_model_without_its_boost_is_named_with_the_level() {
    for model in ["NR-FR1-TM3.2", "NR-FR1-TM3.3", "NR-FR1-TM1.2"] {
        let request = interval(model, (10, 30));
        let mut grid = test_model_grid(&request).swap_remove(0);
        let send =
            |grid: &[Vec<Complex64>]| Transmitter::new(30, grid[0].len()).send(grid).with_noise(1.0, 1);
        let echoed = send(&grid).with_echoes(&[(3, Complex64::new(0.1, 0.2))]);
        assert!(!has_finding(&measure(&request, &echoed), "level"), "{model}");
        // The DM-RS of symbol 2 has each block's level.
        let levels: Vec<f64> = grid[2].chunks(12).map(|block| block[0].norm()).collect();
        grid.iter_mut()
            .flat_map(|row| row.iter_mut().enumerate())
            .for_each(|(k, element)| *element /= levels[k / 12]);
        let analysis = measure(&request, &send(&grid));
        let finding = analysis.findings.iter().find(|finding| finding.kind == "level").expect(model);
        assert!(
            finding.message.contains("the level of PDSCH ue") && finding.message.contains("0.0 dB against"),
            "{finding:?}"
        );
    }
}

#[test]
fn layers_through_a_combiner_are_judged_by_their_time_alignment_alone() {
    let request = Request { layers: 2, ..interval("NR-FR1-TM1.1", (10, 30)) };
    let grids = test_model_grid(&request);
    let mut options = AnalyzeOptions::default();
    options.signal = ExpectedSignal::Named(request.model.into());
    options.checks = vec![Check::TimeAlignment];
    for (ns, verdict) in [(65.0, Verdict::Pass), (120.0, Verdict::Fail), (16_667.0, Verdict::Inconclusive)] {
        let [first, second] = [0, 1].map(|layer| Transmitter::new(30, 288).send(&grids[layer]));
        let mut late = second.delayed(ns * 1e-9 * first.rate_hz).samples.into_iter();
        let sum = first.map(|_, x| (x + late.next().unwrap()) * amplitude(-3.0)).with_noise(0.5, 1);
        let analysis = nrwave::analyze(&recording(&[&sum]), &options).unwrap();
        match verdict {
            Verdict::Inconclusive => assert_eq!(analysis.figures.time_alignment_error_ns, None),
            _ => assert_near(analysis.figures.time_alignment_error_ns, ns, 3.0, &analysis.warnings),
        }
        assert_eq!(analysis.verdict, verdict, "{:#?}", analysis.findings);
    }
}

/// The true errors are 0.4 / sqrt(14), which is 10.7 %, and 5.8 %.
#[test]
fn a_weak_symbol_or_a_spur_does_not_hide_behind_wrong_decisions() {
    let (scenario, sent) =
        generated(&format!("{CARRIER}[pdsch.ue]\nrnti = 1\nmodulation = '256QAM'\npayload_hex = 'a5c3'\n"));
    let good = sent[0].clone().with_noise(1.0, 1);
    assert_eq!(measure_as(&scenario, &[&good]).verdict, Verdict::Pass);
    let weak = good.clone().map(|time, x| if (time / 0.5e-3).fract() < 1.0 / 14.0 { x * 0.6 } else { x });
    let level = (good.samples.iter().map(|x| x.norm_sqr()).sum::<f64>() / good.samples.len() as f64).sqrt();
    let spur = good.map(|time, x| x + Complex64::from_polar(0.058 * level, TAU * 1.05e6 * time));
    for bad in [weak, spur] {
        assert_verdict(&measure_as(&scenario, &[&bad]), Verdict::Inconclusive, "decisions");
    }
}

#[test]
fn clean_slots_before_an_early_loss_of_samples_read_clean() {
    let mut lossy = transmit(&tm31a()).cut(0..12 * MS).with_noise(1.0, 1);
    lossy.samples.drain(3 * MS..3 * MS + 1000);
    let analysis = measure(&tm31a(), &lossy);
    assert_verdict(&analysis, Verdict::Inconclusive, "lost_samples");
    assert_near(analysis.figures.evm_percent.unwrap()["256QAM"], 1.0, 0.1, "the EVM");
}
