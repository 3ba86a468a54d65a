//! The EVM against the literal model, on captures where each detail of the method changes the figure.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use crate::channel::{Capture, Transmitter};
use crate::literal::{Edges, Fit, Request, evm_by_interval, evm_window, united_evm};
use crate::measuring::{assert_clean, assert_near, evm, interval, measure, transmit_with};

/// Relative to the EVM. The library fits the timing, frequency and clock that the literal model is given.
const TOLERANCE: f64 = 0.002;
/// The library stops refining its timing a few thousandths of a sample from the one that it reports.
const SINGLE_BLOCK_TOLERANCE: f64 = 0.01;

fn transmitter(request: &Request) -> Transmitter {
    Transmitter { scs_khz: request.scs_khz, fft_size: evm_window(request).0, phase_term_hz: 0.0, delay: 0.0 }
}

/// Impairs a signal, checks that both models read the same, and returns each interval's EVM.
#[track_caller]
fn compare(request: Request, impair: impl Fn(Capture) -> Capture) -> Vec<Edges> {
    let (lead, offset_hz) = (100, 1234.5);
    let capture = impair(transmit_with(&request, |_| transmitter(&request)));
    let analysis = measure(&request, &capture.clone().padded(lead, 100).shifted(offset_hz));
    let figures = &analysis.figures;
    let fit = Fit {
        delay: figures.frame_start_sample.unwrap() - lead as f64,
        clock_ppm: figures.clock_error_ppm.unwrap(),
        frequency_hz: figures.frequency_error_hz.unwrap() - offset_hz,
    };
    assert!(fit.delay.abs() < 1.0 && fit.clock_ppm.abs() < 0.1 && fit.frequency_hz.abs() < 1.0, "{fit:?}");
    // Over one block the smoothing leaves most of a phase slope, so there the EVM depends on the exact fit,
    // which the impairments move off the true values.
    let (fit, tolerance) = if request.model.contains("TM2") {
        (fit, SINGLE_BLOCK_TOLERANCE)
    } else {
        (Fit::default(), TOLERANCE)
    };
    let intervals = evm_by_interval(&request, &capture.samples, fit);
    let expected = united_evm(&intervals);
    assert_near(evm(&analysis), expected, tolerance * expected, (request, &intervals));
    assert_eq!(figures.intervals, intervals.len());
    intervals
}

/// Blanks one sample of each of `symbols`, `offset` after where a normal prefix would start.
fn blanked(mut capture: Capture, request: &Request, symbols: Range<usize>, offset: usize) -> Capture {
    let (transmitter, mut end) = (transmitter(request), 0);
    for l in 0..symbols.end {
        end += transmitter.prefix(l) + transmitter.fft_size;
        if l >= symbols.start {
            capture.samples[end - transmitter.fft_size - transmitter.prefix(1) + offset] = Complex64::ZERO;
        }
    }
    capture
}

/// Echoes inside both edges' windows, so that the only error is what the equalizer's smoothing leaves.
fn selective(capture: Capture) -> Capture {
    let echoes =
        [(-3, Complex64::new(0.1, 0.1)), (2, Complex64::new(0.0, -0.2)), (4, Complex64::new(-0.2, 0.1))];
    capture.with_echoes(&echoes)
}

/// Phase noise that is slow beside a symbol and has no trend for the frequency fit to take.
fn wobble(capture: Capture, hz: f64) -> Capture {
    capture.with_phase(|time| 0.05 * (TAU * hz * time).cos())
}

#[test]
fn a_selective_channel_leaves_what_the_smoothing_misses() {
    for carrier in [(3, 15), (5, 30), (10, 30), (15, 30), (10, 60)] {
        let intervals = compare(interval("NR-FR1-TM3.1", carrier), selective);
        assert!(united_evm(&intervals) > 0.5);
    }
    compare(interval("NR-FR2-TM3.1", (50, 120)), selective);
}

#[test]
fn an_echo_that_one_window_edge_sees_counts() {
    // The echoes lie inside the centred window's prefix, but outside that of one edge.
    for (request, delay) in
        [(interval("NR-FR1-TM3.1", (5, 15)), 17), (interval("NR-FR2-TM3.1", (400, 960)), 15)]
    {
        for delay in [delay, -delay] {
            compare(request, |capture| capture.with_echoes(&[(delay, Complex64::new(0.0, 0.05))]));
        }
    }
}

#[test]
fn the_window_edges_are_exact_to_the_sample() {
    for (model, carrier) in [
        ("NR-FR1-TM3.1", (5, 15)),
        ("NR-FR1-TM3.1", (5, 30)),
        ("NR-FR1-TM3.1", (15, 30)),
        ("NR-FR1-TM3.1", (25, 60)),
        ("NR-FR2-TM3.1", (400, 960)),
    ] {
        let request = Request { slots: 10, ..interval(model, carrier) };
        let ((size, w), prefix) = (evm_window(&request), transmitter(&request).prefix(1));
        let (first, last) = ((prefix - w) / 2, (prefix + w) / 2 + size - 1);
        let blank = |capture: Capture, offset: usize| blanked(capture, &request, 0..140, offset);
        let early = compare(request, |capture| blank(capture, first))[0];
        assert!(early.low > 2.0 && early.high < 0.01, "{early:?}");
        let late = compare(request, |capture| blank(capture, last))[0];
        assert!(late.high > 2.0 && late.low < 0.01, "{late:?}");
        let outside = blank(blank(transmit_with(&request, |_| transmitter(&request)), first - 1), last + 1);
        assert_clean(&measure(&request, &outside), request);
    }
}

#[test]
fn a_single_block_has_its_own_smoothing() {
    for (model, carrier) in [("NR-FR1-TM2", (5, 15)), ("NR-FR1-TM2a", (5, 30)), ("NR-FR2-TM2", (50, 120))] {
        compare(interval(model, carrier), selective);
        compare(interval(model, carrier), |capture| selective(capture).with_noise(1.0, 1));
    }
}

#[test]
fn only_the_measured_users_count() {
    for model in ["NR-FR1-TM1.2", "NR-FR1-TM3.2", "NR-FR1-TM3.3"] {
        compare(interval(model, (10, 30)), |capture| selective(capture).with_noise(3.0, 2));
    }
}

#[test]
fn fr2_removes_the_common_phase_and_fr1_does_not() {
    // Untracked, a peak of 0.05 rad is 3.5 % of EVM.
    let fr1 = compare(interval("NR-FR1-TM3.1", (10, 60)), |capture| wobble(capture, 1300.0));
    assert!(united_evm(&fr1) > 3.4);
    for (model, carrier, tdd, hz) in [
        ("NR-FR2-TM3.1", (50, 120), false, 2600.0),
        ("NR-FR2-TM3.1", (50, 120), true, 2600.0),
        ("NR-FR2-TM2", (50, 120), true, 2600.0),
        ("NR-FR2-TM3.1a", (400, 960), true, 20_800.0),
    ] {
        let request = Request { tdd, ..interval(model, carrier) };
        let fr2 = compare(request, |capture| wobble(capture, hz).with_noise(0.3, 3));
        assert!(united_evm(&fr2) < united_evm(&fr1) / 2.0);
    }
}

#[test]
fn gain_and_iq_faults_stay_in_the_figure() {
    for request in [interval("NR-FR1-TM3.1", (5, 15)), interval("NR-FR2-TM3.1", (400, 960))] {
        compare(request, |capture| capture.map(|time, x| x * (1.0 + 0.03 * (TAU * 1700.0 * time).cos())));
        compare(request, |capture| capture.with_iq_imbalance(0.3, -1.5).with_iq_offset(-35.0));
    }
}

#[test]
fn special_slots_count_like_full_ones() {
    for carrier in [(5, 15), (5, 30), (10, 60)] {
        let request = Request { tdd: true, ..interval("NR-FR1-TM3.1", carrier) };
        // The noise is strongest in the special slots, which have fewer elements but the same weight.
        compare(request, |capture| {
            let mut noise = capture.clone().scaled(0.0).with_noise(1.0, 4).samples.into_iter();
            let strength = |time: f64| if time % 5e-3 > 3.5e-3 { 8.0 } else { 1.0 };
            selective(capture).map(|time, x| x + noise.next().unwrap() * strength(time))
        });
    }
}

#[test]
fn each_interval_has_its_own_equalizer_and_worse_edge() {
    let request = Request { slots: 20, ..interval("NR-FR1-TM3.1", (5, 15)) };
    let intervals = compare(request, |capture| {
        let capture = capture.map(|time, x| if time < 0.01 { x } else { x * 0.8 });
        blanked(blanked(capture, &request, 0..140, 12), &request, 140..200, 535)
    });
    assert!(intervals[0].low > 2.0 * intervals[0].high && intervals[1].high > 2.0 * intervals[1].low);
}
