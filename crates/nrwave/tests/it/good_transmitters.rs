//! Good base stations whose signals are thin, unusual or among others.

use nrwave::Scenario;
use nrwave::analyze::{AnalyzeOptions, ExpectedSignal, Verdict};
use nrwave::scenario::{Duplex, SignalOptions};

use crate::channel::{Transmitter, recording};
use crate::literal::{Request, test_model_grid};
use crate::measuring::{
    assert_near, assert_warns, evm, generated, has_finding, interval, measure, measure_as, options, render,
    transmit,
};
use crate::sweep::one_in;

#[test]
fn noise_of_any_strength_in_the_gaps_of_tdd_does_not_count() {
    for model in ["NR-FR1-TM3.1a", "NR-FR1-TM2"] {
        let request = Request { tdd: true, ..interval(model, (5, 30)) };
        let frames = transmit(&request).cut(0..153_600);
        for percent in [100.0, 300.0, 3000.0] {
            let mut noise = frames.clone().scaled(0.0).with_noise(percent, 1).samples.into_iter();
            let capture = frames.clone().map(|_, x| noise.next().filter(|_| x.norm() == 0.0).unwrap_or(x));
            let capture = capture.cut(31_000..190_000).with_noise(1.0, 2).shifted(2100.0);
            let recognised = nrwave::analyze(&recording(&[&capture]), &AnalyzeOptions::default()).unwrap();
            for analysis in [measure(&request, &capture), recognised] {
                assert_near(evm(&analysis), 1.0, 0.06, (model, percent));
                assert_eq!(analysis.verdict, Verdict::Pass, "{model} at {percent}: {:#?}", analysis.findings);
            }
        }
    }
}

#[test]
fn the_thinnest_signals_are_found() {
    let carrier =
        "version = 1\nduration_ms = 20\n[carrier]\nbandwidth_mhz = 10\nscs_khz = 30\ncell_id = 77\n";
    let control = "[coreset.c]\nid = 1\nstart_crb = 6\nnum_rb = 6\nduration = 1\n\
        [pdcch.grant]\ncoreset = 'c'\nrnti = 17\naggregation_level = 1\nfirst_cce = 0\ndci_size = 30\nslots = [7]\n";
    let cases = [
        ("[pdsch.ue]\nrnti = 1\nmcs = 9\nstart_rb = 5\nnum_rb = 1\nslots = [13]\n", true),
        ("[ssb]\ncase = 'C'\ncandidates = [1]\nperiod_ms = 10\noffset_to_point_a = 4\nk_ssb = 0\n", true),
        (control, true),
        ("[csi_rs.a]\nrow = 1\ndensity = 3\nsubcarriers = [1]\nsymbol = 5\nslots = [4]\n", false),
        ("[csi_rs.a]\nrow = 2\ndensity = 1\nsubcarriers = [7]\nsymbol = 9\nslots = [4]\n", false),
    ];
    for (turn, (tables, has_evm)) in cases.into_iter().enumerate() {
        let (scenario, sent) = generated(&format!("{carrier}{tables}"));
        for (start, hz) in one_in(3, turn + 1, [(0, 0.0), (12_345, 4100.0), (77_001, -52_000.0)]) {
            let capture = sent[0].cut(start..start + 400_000).shifted(hz).with_noise(2.0, start as u64);
            let analysis = measure_as(&scenario, &[&capture]);
            let (case, frame) = ((tables, start, &analysis.findings), capture.rate_hz / 100.0);
            let late =
                analysis.figures.frame_start_sample.map(|sample| (sample + start as f64 + 9.0) % frame - 9.0);
            assert_near(late, 0.0, 1.0, case);
            assert_near(analysis.figures.frequency_error_hz, hz, 400.0, case);
            assert_eq!(
                analysis.verdict,
                if has_evm { Verdict::Pass } else { Verdict::Inconclusive },
                "{case:#?}"
            );
        }
        let noise = sent[0].clone().scaled(0.0).with_noise(2.0, 5);
        assert!(has_finding(&measure_as(&scenario, &[&noise]), "not_found"), "{tables}");
    }
}

#[test]
fn an_operators_tdd_pattern_is_recognised() {
    let part = |ms: f64, slots: usize, symbols: usize, uplink: usize| {
        format!("period_ms={ms},downlink_slots={slots},downlink_symbols={symbols},uplink_slots={uplink}")
    };
    for (model, table, name) in [
        ("NR-FR1-TM3.1a", part(2.5, 3, 10, 1), "DDDSU (10 "),
        ("NR-FR1-TM2", part(5.0, 7, 10, 2), "DDDDDDDSUU (10 "),
        (
            "NR-FR1-TM3.1",
            format!("{},pattern2={{{}}}", part(2.5, 3, 10, 1), part(2.5, 2, 10, 2)),
            "DDDSUDDSUU (10 ",
        ),
        (
            "NR-FR1-TM1.1",
            format!("{},pattern2={{{}}}", part(3.0, 3, 6, 2), part(2.0, 4, 0, 0)),
            "DDDSUUDDDD (6 ",
        ),
        ("NR-FR1-TM3.1", part(2.0, 3, 0, 1), "DDDU, and"),
    ] {
        let mut sent = SignalOptions::default();
        (sent.bandwidth_mhz, sent.duplex, sent.set) =
            (Some(5), Some(Duplex::Tdd), vec![format!("tdd={{{table}}}")]);
        let capture = render(&Scenario::load(model, &sent).unwrap())[0].cut(9000..170_000).with_noise(1.0, 1);
        let mut named = AnalyzeOptions::default();
        named.signal = ExpectedSignal::Named(model.into());
        for options in [AnalyzeOptions::default(), named] {
            let analysis = nrwave::analyze(&recording(&[&capture]), &options).unwrap();
            assert_warns(&analysis, name);
            assert_near(evm(&analysis), 1.0, 0.1, name);
            assert_eq!(
                (analysis.verdict, analysis.signal.unwrap().duplex),
                (Verdict::Pass, Duplex::Tdd),
                "{name}"
            );
        }
        if name.starts_with("DDDDDDD") {
            continue;
        }
        // Nothing is left open here, so the model's own slots are expected.
        let stated = measure(&Request { tdd: true, ..interval(model, (5, 30)) }, &capture);
        assert_warns(&stated, "the TDD pattern differs");
        assert_ne!(stated.verdict, Verdict::Pass);
    }
}

#[test]
fn the_layer_without_ptrs_is_named() {
    let request = Request { layers: 2, slots: 8, ..interval("NR-FR2-TM1.1", (50, 120)) };
    let send =
        |grid: &Vec<Vec<_>>| Transmitter::new(120, grid[0].len()).send(grid).with_phase_noise(0.05, 3e3, 1);
    let ports: Vec<_> = test_model_grid(&request).iter().map(send).collect();
    let analysis = nrwave::analyze(&recording(&[&ports[0], &ports[1]]), &options(&request)).unwrap();
    let named = analysis.findings.iter().filter(|finding| finding.kind == "no_ptrs");
    assert_eq!(Vec::from_iter(named.map(|finding| finding.port)), [Some(1)]);
}
