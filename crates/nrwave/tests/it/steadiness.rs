//! Captures whose timing, frequency, phase or level does not hold still.

use std::f64::consts::TAU;

use nrwave::analyze::{Analysis, Verdict};

use crate::channel::{Capture, recording};
use crate::literal::Request;
use crate::measuring::{assert_near, assert_warns, interval, measure, options, surprises, transmit};

const FRAME: usize = 76_800;
const RATE_HZ: f64 = 7.68e6;

fn model(name: &'static str) -> Request {
    interval(name, (5, 30))
}

fn three_frames(request: &Request) -> Capture {
    transmit(request).cut(0..3 * FRAME + 5000).with_noise(1.0, 1)
}

/// Checks that `what` is said to jump within a slot of `sample`, and that the last interval is measured as if it had not.
#[track_caller]
fn assert_jumps(request: &Request, capture: &Capture, what: &str, sample: usize) -> Analysis {
    let mut options = options(request);
    options.traces = true;
    let analysis = nrwave::analyze(&recording(&[capture]), &options).unwrap();
    let (mut warnings, phrase) = (
        surprises(&analysis),
        if what == "timing" { "look for dropped".to_owned() } else { format!("{what} jumps ") },
    );
    // The interval with the jump may well be over the limit.
    warnings
        .retain(|warning| !warning.starts_with("EVM ") && !warning.contains("by the standard's equalizer"));
    assert_eq!(warnings.len(), 1, "{warnings:?}");
    assert!(warnings[0].contains(&phrase), "{request:?} at {sample}: {warnings:?}");
    let times: Vec<f64> = warnings[0].split(' ').filter_map(|word| word.parse().ok()).collect();
    let said = times[0] - 0.5..times[times.len() - 1] + 0.5;
    assert!(said.contains(&(1e3 * sample as f64 / RATE_HZ)), "{sample}: {warnings:?}");
    let intervals = &analysis.carriers[0].ports[0].traces.as_ref().unwrap().intervals;
    assert_near(intervals.last().unwrap().evm_percent, 1.0, 0.1, &warnings);
    analysis
}

#[test]
fn dropped_samples_are_named_and_spoil_only_their_interval() {
    let request = model("NR-FR1-TM3.1");
    for (at, count) in [
        (30_000, 1),
        (FRAME + 25_000, 1),
        (FRAME + 41_000, 3),
        (FRAME, 50),
        (FRAME, 64),
        (FRAME + 25_000, 64),
    ] {
        let mut capture = three_frames(&request);
        capture.samples.drain(at..at + count);
        assert_jumps(&request, &capture, "timing", at);
    }
}

#[test]
fn a_frequency_step_is_named_and_followed() {
    for request in [model("NR-FR1-TM3.1"), model("NR-FR1-TM2")] {
        for (at, step_hz) in
            [(FRAME + 25_000, 150.0), (FRAME + 25_000, -2300.0), (FRAME, 2000.0), (FRAME, -5000.0)]
        {
            let capture =
                three_frames(&request).with_phase(|t| TAU * step_hz * (t - at as f64 / RATE_HZ).max(0.0));
            let analysis = assert_jumps(&request, &capture, "frequency", at);
            if at == FRAME {
                assert_near(analysis.figures.worst_frequency_error_hz, step_hz, 1.0, request);
                assert_eq!(analysis.verdict, Verdict::Pass);
            }
        }
    }
}

#[test]
fn steps_of_phase_and_level_are_named() {
    let at = FRAME + 50_000;
    for request in [model("NR-FR1-TM2"), Request { tdd: true, ..model("NR-FR1-TM3.1") }] {
        for (what, factor) in [("phase", num_complex::Complex64::cis(1.0)), ("level", 0.8.into())] {
            let capture =
                three_frames(&request).map(|t, x| if t * RATE_HZ < at as f64 { x } else { x * factor });
            assert_jumps(&request, &capture, what, at);
        }
    }
}

#[test]
fn phase_noise_is_no_jump_and_is_named_only_if_it_fails() {
    let request = model("NR-FR1-TM3.1");
    for seed in 0..4 {
        let with_noise = |rms| measure(&request, &three_frames(&request).with_phase_noise(rms, 1e3, seed));
        let (mild, strong) = (with_noise(0.04), with_noise(0.15));
        assert!(surprises(&mild).is_empty(), "{:?}", mild.warnings);
        assert_warns(&strong, "phase varies");
    }
}
