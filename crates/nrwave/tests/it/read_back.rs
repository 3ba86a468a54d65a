//! Impairments that test code injects, read back by the analyzer.

use std::f64::consts::TAU;

use nrwave::analyze::{Check, Verdict};
use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::channel::{Capture, Transmitter, amplitude, recording};
use crate::literal::{Request, test_model_grid};
use crate::measuring::{assert_near, assert_warns, evm, interval, measure, options, transmit, transmit_with};

const CARRIER_HZ: f64 = 3_500_015_000.0;

fn with_phase_term(request: &Request, hz: f64) -> Capture {
    transmit_with(request, |transmitter| Transmitter { phase_term_hz: hz, ..transmitter })
}

fn measure_at(request: &Request, capture: &Capture, center_hz: f64) -> nrwave::analyze::Analysis {
    let mut options = options(request);
    options.frequencies.center_hz = Some(center_hz);
    nrwave::analyze(&recording(&[capture]), &options).unwrap()
}

#[test]
fn all_impairments_at_once_are_each_read_back() {
    let cases = [
        ("NR-FR1-TM3.1", (10, 30), false, 25e6, 49.0),
        ("NR-FR1-TM3.2", (10, 15), true, 12.5e6, -49.0),
        ("NR-FR1-TM2", (15, 30), false, 40e6, 30.0),
        ("NR-FR2-TM3.1", (50, 120), true, 61.44e6, -20.0),
    ];
    for (model, carrier, tdd, rate_hz, ppm) in cases {
        let request = Request { tdd, ..interval(model, carrier) };
        let offset_db = if model.ends_with("TM2") { -58.0 } else { -43.0 };
        let offset_hz = -3.3 * 1e3 * f64::from(carrier.1);
        let sent =
            with_phase_term(&request, CARRIER_HZ).with_iq_imbalance(-0.2, 1.0).with_iq_offset(offset_db);
        let (sent, ppm) = sent.resampled(rate_hz).with_clock_error(ppm);
        let len = sent.samples.len();
        let capture = sent.cut(len / 3..len * 5 / 2).shifted(offset_hz).with_noise(1.0, 1);

        let figures = measure_at(&request, &capture, CARRIER_HZ).figures;
        assert_near(figures.frequency_error_hz, offset_hz, 1.0, model);
        assert_near(figures.clock_error_ppm, ppm, 0.3, model);
        assert_near(figures.gain_imbalance_db, -0.2, 0.03, model);
        assert_near(figures.quadrature_error_deg, 1.0, 0.15, model);
        let below_full_load = -15.0 - figures.power_dbfs.unwrap();
        assert_near(figures.iq_offset_db, offset_db + below_full_load, 0.7, model);
        assert_near(figures.frame_start_sample, (len - len / 3) as f64, 0.3, model);
    }
}

#[test]
fn a_wandering_oscillator_is_followed_through_a_long_capture() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let (frame, ppm) = transmit(&request).with_clock_error(-50.0);
    // Over a second the signal slips by 20 prefixes, and its frequency rises by 20 Hz.
    let capture = frame
        .cut(0..100 * frame.samples.len())
        .with_phase(|time| TAU * 10.0 * time * time)
        .with_noise(2.0, 2);
    let analysis = measure(&request, &capture);
    assert_eq!((analysis.figures.intervals, analysis.verdict), (100, Verdict::Pass));
    assert_near(evm(&analysis), 2.0, 0.06, "EVM");
    assert_near(analysis.figures.clock_error_ppm, ppm, 0.3, "clock");
    assert_near(analysis.figures.frequency_error_hz, 10.0, 1.0, "mean frequency");
    assert_near(analysis.figures.worst_frequency_error_hz, 19.9, 1.0, "worst frequency");
}

#[test]
fn a_carrier_off_the_centre_is_measured_beside_a_stronger_one() {
    let request = interval("NR-FR1-TM3.1", (5, 15));
    let wanted = with_phase_term(&request, CARRIER_HZ).resampled(30.72e6).shifted(7e6 + 40.0);
    let other =
        transmit(&request).resampled(4.8e6).resampled(30.72e6).delayed(1000.5).shifted(2e6).scaled(3.0);
    let mut others = other.samples.iter();
    let capture = wanted.map(|_, sample| sample + others.next().unwrap()).with_noise(3.0, 3);
    let mut options = options(&request);
    (options.frequencies.center_hz, options.frequencies.carrier_hz) =
        (Some(CARRIER_HZ - 7e6), Some(CARRIER_HZ));
    let analysis = nrwave::analyze(&recording(&[&capture]), &options).unwrap();
    assert_near(analysis.figures.frequency_error_hz, 40.0, 1.0, "frequency");
    assert_near(analysis.figures.power_dbfs, -15.0, 0.1, "power");
    assert_near(evm(&analysis), 3.0, 0.09, &analysis.warnings);
}

#[test]
fn a_late_signal_is_measured_from_its_first_whole_slot() {
    let request = interval("NR-FR1-TM3.1a", (5, 30));
    let frame = transmit(&request);
    let len = frame.samples.len();
    // It begins within a slot's first symbol, so all of that slot's pilots are there.
    let capture = frame.cut(150..2 * len + 3700).padded(4 * len + 150, 0).with_noise(1.0, 4);
    let analysis = measure(&request, &capture);
    assert_near(evm(&analysis), 1.0, 0.03, &analysis.warnings);
    assert_near(analysis.figures.frame_start_sample, 0.0, 0.1, "frame start");
    assert_near(analysis.figures.power_dbfs, -15.0, 0.1, "power");
    assert_eq!(analysis.verdict, Verdict::Pass);
}

#[test]
fn a_transmitter_that_drops_out_does_not_pass() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let frame = transmit(&request);
    let capture = frame.cut(0..4 * frame.samples.len());
    let capture =
        capture.map(|time, sample| if (0.0152..0.0171).contains(&time) { Complex64::ZERO } else { sample });
    let analysis = measure(&request, &capture.with_noise(1.0, 5));
    assert_ne!(analysis.verdict, Verdict::Pass);
    assert_warns(&analysis, "breaks off at 15.0");
}

#[test]
fn any_phase_term_is_found_and_named() {
    for carrier in [(5, 15), (5, 30), (10, 60)] {
        let request = interval("NR-FR1-TM3.1", carrier);
        // The last two turn successive symbols by almost whole turns.
        for excess_hz in [CARRIER_HZ, -2.14e9, 5e3, 70e3, 140e3] {
            let capture = with_phase_term(&request, CARRIER_HZ + excess_hz).shifted(321.0).with_noise(1.0, 6);
            let analysis = measure_at(&request, &capture, CARRIER_HZ);
            assert_near(evm(&analysis), 1.0, 0.03, (carrier, excess_hz));
            assert_near(analysis.figures.frequency_error_hz, 321.0, 1.0, (carrier, excess_hz));
            assert_warns(&analysis, "phase term");
            assert_eq!(analysis.verdict, Verdict::Inconclusive);
        }
        assert_warns(&measure_at(&request, &transmit(&request), CARRIER_HZ), "no phase term");
        let unknown = measure(&request, &with_phase_term(&request, CARRIER_HZ));
        assert_warns(&unknown, "--center-frequency");
        assert_eq!(unknown.verdict, Verdict::Pass);
    }
}

#[test]
fn swapped_axes_are_named_and_measured_through() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let capture = with_phase_term(&request, CARRIER_HZ).shifted(500.0).map(|_, x| Complex64::new(x.im, x.re));
    let analysis = measure_at(&request, &capture, CARRIER_HZ);
    assert!(evm(&analysis) < 0.01);
    assert_near(analysis.figures.frequency_error_hz, 500.0, 1.0, "frequency");
    assert_warns(&analysis, "swapped");
}

#[test]
fn healthy_captures_are_not_diagnosed() {
    for (model, payload) in [("NR-FR1-TM3.1", "pn23"), ("NR-FR1-TM3.1", "zeros"), ("NR-FR1-TM2", "zeros")] {
        let request = Request { payload, ..interval(model, (5, 30)) };
        let clean = with_phase_term(&request, CARRIER_HZ).shifted(-7000.0);
        let echo = [(3, Complex64::new(0.1, -0.2))];
        let jitter = |time: f64| 0.02 * (TAU * 1300.0 * time).sin() + 0.02 * (TAU * 2000.0 * time).cos();
        for capture in
            [clean.clone(), clean.clone().with_noise(7.0, 7), clean.with_echoes(&echo).with_phase(jitter)]
        {
            let warnings = measure_at(&request, &capture, CARRIER_HZ).warnings;
            assert!(warnings.iter().all(|warning| warning.starts_with("no ACLR")), "{model}: {warnings:?}");
        }
    }
}

#[test]
fn clipping_is_named() {
    let request = interval("NR-FR1-TM3.1a", (5, 30));
    let limit = amplitude(-9.0);
    let axes =
        transmit(&request).map(|_, x| Complex64::new(x.re.clamp(-limit, limit), x.im.clamp(-limit, limit)));
    assert_warns(&measure(&request, &axes), "I or Q clipped at -9.0 dBFS");
    let magnitude = transmit(&request).map(|_, x| x / (x.norm() / amplitude(-11.0)).max(1.0));
    assert_warns(&measure(&request, &magnitude.clone().shifted(900.0)), "magnitude clipped at -11.0 dBFS");
    assert_warns(&measure(&request, &magnitude.with_noise(1.0, 8)), "clipping or compression");
}

/// The power between two frequencies, from one transform of the whole loop.
fn band_power(capture: &Capture) -> impl Fn(f64, f64) -> f64 + use<> {
    let (mut bins, rate_hz) = (capture.samples.clone(), capture.rate_hz);
    FftPlanner::new().plan_fft_forward(bins.len()).process(&mut bins);
    move |low, high| {
        let bin = |hz: f64| (hz / rate_hz * bins.len() as f64).round() as i64;
        (bin(low)..bin(high)).map(|index| bins[index.rem_euclid(bins.len() as i64) as usize].norm_sqr()).sum()
    }
}

#[test]
fn aclr_and_bandwidth_match_one_long_transform() {
    // At 60 kHz the carrier is 7.92 MHz wide, and its neighbours 9.36 MHz.
    for tdd in [false, true] {
        let request = Request { tdd, ..interval("NR-FR1-TM1.1", (10, 60)) };
        let linear = transmit(&request).resampled(9.6e6).resampled(61.44e6);
        let capture = linear.map(|_, x| x * (1.0 - 1.5 * x.norm_sqr() + 2.0 * x.norm_sqr().powi(2)));
        let (power, mut options) = (band_power(&capture), options(&request));
        options.checks = vec![Check::Aclr, Check::OccupiedBandwidth];
        let analysis = nrwave::analyze(&recording(&[&capture]), &options).unwrap();

        let aclr = analysis.figures.aclr_db;
        for (measured, center) in
            [(aclr.lower1, -10e6), (aclr.upper1, 10e6), (aclr.lower2, -20e6), (aclr.upper2, 20e6)]
        {
            let expected = 10.0 * (power(-3.96e6, 3.96e6) / power(center - 4.68e6, center + 4.68e6)).log10();
            assert_near(measured, expected, 0.3, (tdd, center));
        }
        let edge = |share: f64| {
            (-500..500)
                .map(|step| f64::from(step) * 1e4)
                .find(|&hz| power(-10e6, hz) > share * power(-10e6, 10e6))
        };
        if !tdd {
            assert_near(
                analysis.figures.obw_hz,
                edge(0.995).unwrap() - edge(0.005).unwrap(),
                30e3,
                "bandwidth",
            );
        }
        assert!(aclr.lower1.unwrap() < 44.2 && evm(&analysis) < 18.5);
        assert_eq!(analysis.verdict, Verdict::Fail);
        assert_eq!(measure(&request, &capture).verdict, Verdict::Pass, "ACLR counts only on request");
    }
}

#[test]
fn a_check_that_cannot_be_made_does_not_pass() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    for check in [Check::Aclr, Check::Frequency, Check::TimeAlignment] {
        let mut options = options(&request);
        options.checks = vec![check];
        let analysis = nrwave::analyze(&recording(&[&transmit(&request)]), &options).unwrap();
        assert_eq!((analysis.verdict, analysis.figures.aclr_db.lower1), (Verdict::Inconclusive, None));
        assert_warns(&analysis, &format!("--check {check}"));
    }
}

#[test]
fn the_frequency_limit_follows_the_carrier_and_the_class() {
    use nrwave::analyze::BaseStationClass::{LocalArea, WideArea};
    let request = interval("NR-FR1-TM3.1", (5, 30));
    // 0.05 ppm of 3.5 GHz and 12 Hz are 187 Hz.
    for (hz, class, verdict) in [
        (-185.0, WideArea, Verdict::Pass),
        (-189.0, WideArea, Verdict::Fail),
        (360.0, LocalArea, Verdict::Pass),
    ] {
        let mut options = options(&request);
        (options.checks, options.base_station_class, options.frequencies.center_hz) =
            (vec![Check::Frequency], class, Some(CARRIER_HZ));
        let capture = with_phase_term(&request, CARRIER_HZ).shifted(hz);
        assert_eq!(nrwave::analyze(&recording(&[&capture]), &options).unwrap().verdict, verdict, "{hz} Hz");
    }
}

#[test]
fn power_figures_match_the_samples_outside_the_gaps() {
    let request = Request { tdd: true, ..interval("NR-FR1-TM3.1", (20, 30)) };
    let capture = transmit(&request).scaled(0.5);
    let mut powers: Vec<f64> =
        capture.samples.iter().map(Complex64::norm_sqr).filter(|&power| power > 0.0).collect();
    powers.sort_by(|a, b| b.total_cmp(a));
    let (mean, db) = (powers.iter().sum::<f64>() / powers.len() as f64, |ratio: f64| 10.0 * ratio.log10());
    let figures = measure(&request, &capture).figures;
    assert_near(figures.power_dbfs, db(mean), 0.01, "power");
    assert_near(figures.papr_db, db(powers[0] / mean), 0.01, "PAPR");
    assert_near(figures.ccdf_db.unwrap()["0.1%"], db(powers[powers.len() / 1000] / mean), 0.05, "CCDF");
    assert_near(figures.ofdm_symbol_power_dbfs, -15.0 + db(0.25), 0.03, "OSTP");

    // TM2's one block of 51, without the PDCCH's three.
    let request = interval("NR-FR1-TM2", (20, 30));
    assert_near(
        measure(&request, &transmit(&request)).figures.ofdm_symbol_power_dbfs,
        -15.0 - db(51.0),
        0.1,
        "TM2",
    );
}

#[test]
fn flatness_is_the_ripple_of_an_echo() {
    let request = interval("NR-FR1-TM3.1", (20, 15));
    let capture = transmit(&request).with_echoes(&[(3, Complex64::new(0.1, 0.0))]);
    assert_near(
        measure(&request, &capture).figures.flatness_db,
        20.0 * (1.1f64 / 0.9).log10(),
        0.02,
        "flatness",
    );
}

#[test]
fn one_bad_element_shows_in_the_peak_and_in_each_trace() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let mut grid = test_model_grid(&request).swap_remove(0);
    grid[13 * 14 + 5][77] += Complex64::new(0.3, 0.4);
    let capture = Transmitter::new(30, grid[0].len()).send(&grid);
    let mut options = options(&request);
    options.traces = true;
    let analysis = nrwave::analyze(&recording(&[&capture]), &options).unwrap();

    let peak = analysis.figures.evm_peak.clone().unwrap();
    assert_eq!((peak.slot, peak.symbol, peak.subcarrier), (13, 5, 77));
    assert_near(peak.percent, 50.0, 0.01, "peak");
    let traces = analysis.carriers[0].ports[0].traces.as_ref().unwrap();
    let raised =
        |trace: &[Option<f32>]| (0..trace.len()).filter(|&i| trace[i] > Some(0.01)).collect::<Vec<_>>();
    assert_eq!(raised(&traces.evm_by_subcarrier_percent), [77]);
    assert_eq!(raised(&traces.evm_by_symbol_percent), [13 * 14 + 5]);
    assert_eq!(raised(&traces.evm_by_slot_percent), [13]);
    let channels = analysis.figures.evm_by_channel.iter().filter(|channel| channel.evm_percent > 0.01);
    assert_eq!(channels.map(|channel| channel.name.as_str()).collect::<Vec<_>>(), ["ue0"]);
}

#[test]
fn time_alignment_is_measured_on_two_ports_or_one() {
    for (model, carrier, tdd) in [("NR-FR1-TM1.1", (10, 30), false), ("NR-FR2-TM1.1", (50, 120), true)] {
        let request = Request { layers: 2, tdd, ..interval(model, carrier) };
        let grids = test_model_grid(&request);
        let [first, second] =
            [0, 1].map(|layer| Transmitter::new(carrier.1, grids[0][0].len()).send(&grids[layer]));
        for (nanoseconds, verdict) in [(-70.0, Verdict::Pass), (110.0, Verdict::Fail)] {
            let second = second
                .clone()
                .delayed(nanoseconds * 1e-9 * second.rate_hz)
                .with_phase(|_| 2.0)
                .with_noise(3.0, 9);
            let mut others = second.samples.iter();
            let summed = first.clone().map(|_, sample| sample + others.next().unwrap());
            let mut options = options(&request);
            options.checks = vec![Check::TimeAlignment];
            let analyze = |ports: &[&Capture]| nrwave::analyze(&recording(ports), &options).unwrap();
            for ports in [[&first, &second], [&second, &first]] {
                let analysis = analyze(&ports);
                assert_near(analysis.figures.time_alignment_error_ns, f64::abs(nanoseconds), 1.0, model);
                assert_eq!(analysis.verdict, verdict, "{:?}", analysis.warnings);
            }
            let analysis = analyze(&[&summed]);
            assert_near(analysis.figures.time_alignment_error_ns, f64::abs(nanoseconds), 1.0, model);
            assert_eq!(analysis.figures.evm_percent, None);
        }
    }
}
