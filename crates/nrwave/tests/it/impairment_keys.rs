//! Each key of `[impairments]` against its arithmetic, and what the analyzer makes of them.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde_json::json;

use crate::grids::{arguments, request};
use crate::literal::{Request, ofdm_sample, test_model_grid};
use crate::support::{Folder, assert_contains};
use crate::waveform::{Lines, Waveform, assert_follows, db, mean_power};

/// 25 blocks at 7.68 MS/s, in several stretches.
const SIGNAL: &str = "NR-FR1-TM3.1 --bandwidth 5 --scs 15 --set duration_ms=20";

/// The delay line's -50 dB, at peaks 11 dB above the mean.
const DELAY_LINE_DB: f64 = -39.0;

/// `signal` without and with `keys`.
fn pair(signal: &str, keys: &str) -> [Waveform; 2] {
    [signal, &format!("{signal} --set impairments={{{keys}}}")].map(Waveform::new)
}

fn difference(a: &[Complex64], b: &[Complex64]) -> Vec<Complex64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

#[test]
fn modulator_oscillator_and_amplifier_follow_their_formulas_in_that_order() {
    // The carrier lies 500 kHz up, and the modulator is centred on it.
    let keys = "gain_imbalance_db=1.5,quadrature_error_deg=4,iq_offset_db=-20,frequency_offset_hz=-1234.5,\
        amplifier={backoff_db=3,smoothness=1.5}";
    let [_, impaired] = pair(&format!("{SIGNAL} --set offset_mhz=0.5"), keys);
    let clean = Waveform::new(SIGNAL);
    let (gain, skew, saturation) = (10f64.powf(1.5 / 20.0), 4f64.to_radians(), 10f64.powf(-12.0 / 20.0));
    let leakage = 0.1 * mean_power(clean.samples()).sqrt();
    assert_follows(impaired.samples(), -80.0, |n| {
        let Complex64 { re: i, im: q } = clean.samples()[n] / ((1.0 + gain * gain) / 2.0).sqrt();
        let modulated = Complex64::new(i - gain * q * skew.sin() + leakage, gain * q * skew.cos());
        let x = modulated * Complex64::cis(TAU * (500e3 - 1234.5) * n as f64 / 7.68e6);
        x / (1.0 + (x.norm() / saturation).powi(3)).cbrt()
    });
}

#[test]
fn the_amplifier_turns_each_sample_by_its_input_power() {
    let signal = "NR-FR1-TM3.1 --bandwidth 5 --scs 15 --duplex tdd --duration 5ms";
    let [clean, turned] = pair(signal, "amplifier={backoff_db=3,am_pm_deg=-12}");
    let saturation_power = 10f64.powf(-1.2);
    // The gap's zeros stay zeros, and the peaks pass saturation, where the shift is the key's.
    assert!(clean.samples().contains(&Complex64::ZERO));
    assert!(clean.samples().iter().any(|x| x.norm_sqr() > 2.0 * saturation_power));
    assert_follows(turned.samples(), -110.0, |n| {
        let x = clean.samples()[n];
        let drive = x.norm_sqr() / saturation_power;
        let degrees: f64 = -12.0 * 2.0 * drive / (1.0 + drive);
        x / (1.0 + drive * drive).powf(0.25) * Complex64::cis(degrees.to_radians())
    });
    let refused = format!("explain {SIGNAL} --set impairments.amplifier={{backoff_db=3,am_pm_deg=91}}");
    Folder::new().assert_refused(&refused, &["amplifier.am_pm_deg", "90"]);
}

#[test]
fn a_sharp_amplifier_clips_at_the_back_off_of_all_carriers() {
    let [clean, clipped] =
        pair(&format!("{SIGNAL} --carriers 2"), "amplifier={backoff_db=-3,smoothness=100}");
    let saturation = (2.0 * 10f64.powf(-1.8)).sqrt();
    assert_follows(clipped.samples(), -48.0, |n| {
        clean.samples()[n] * (saturation / clean.samples()[n].norm()).min(1.0)
    });
}

#[test]
fn the_iq_offset_is_relative_to_the_symbols_that_carry_signal() {
    let [clean, leaking] = pair("NR-FR1-TM2 --bandwidth 10 --duplex tdd", "iq_offset_db=-30");
    let signal: Vec<_> = clean.samples().iter().copied().filter(|sample| sample.norm() > 0.0).collect();
    let leakage = difference(leaking.samples(), clean.samples());
    assert_follows(&leakage, -120.0, |_| leakage[0]);
    assert!((db(leakage[0].norm_sqr() / mean_power(&signal)) + 30.0).abs() < 0.05);
}

#[test]
fn clock_offset_and_delay_move_the_sampling_instants() {
    let request = Request { layers: 2, slots: 4, ..request("NR-FR1-TM1.1", (5, 30)) };
    let grid = test_model_grid(&request);
    // The literal model counts in eighths of a sample of 10 MS/s, or of 7.68 MS/s.
    for (options, eighths_hz, len, delays) in [
        ("--sample-rate 10.0005M --set impairments.clock_offset_ppm=50", 80_000_000, 20_000, [0, 0]),
        ("--sample-rate 9.998M --set impairments.clock_offset_ppm=-200", 80_000_000, 20_000, [0, 0]),
        ("--sample-rate 10M --set impairments.delay_ns=[-37.5,4500012.5]", 80_000_000, 20_000, [-3, 360_001]),
        ("--set impairments.delay_ns=390.625", 61_440_000, 15_360, [24, 24]),
        ("--set impairments.delay_ns=[0,48.828125]", 61_440_000, 15_360, [0, 3]),
    ] {
        let wave = Waveform::new(&format!("{} --set offset_mhz=1 {options}", arguments(&request)));
        assert_eq!((wave.samples().len(), wave.warnings()), (len, "[]".to_owned()), "{options}");
        for (port, delay) in delays.into_iter().enumerate() {
            let picked: Vec<_> = wave.ports[port].iter().copied().step_by(37).collect();
            assert_follows(&picked, -90.0, |index| {
                let time = (8 * 37 * index as i64 - delay).rem_euclid(8 * len as i64) as u64;
                let shift = Complex64::cis(TAU * 1e6 * time as f64 / eighths_hz as f64);
                ofdm_sample(&grid[port], 30, 0.0, eighths_hz, time)
                    * shift
                    * (10f64.powf(-1.5) / 132.0).sqrt()
            });
        }
    }
}

#[test]
fn the_summary_finds_the_signal_of_a_delayed_tdd_frame() {
    let [clean, late] = pair("NR-FR1-TM3.1 --bandwidth 5 --duplex tdd", "delay_ns=2.5e6");
    for key in ["power_dbfs", "papr_db"] {
        assert!((clean.summary[key].as_f64().unwrap() - late.summary[key].as_f64().unwrap()).abs() < 1e-3);
    }
}

#[test]
fn noise_is_white_gaussian_independent_and_of_its_density() {
    let [clean, noisy] = pair("NR-FR1-TM1.1 --bandwidth 5 --scs 15 --layers 2 --duration 20ms", "snr_db=20");
    let noise = [0, 1].map(|port| difference(&noisy.ports[port], &clean.ports[port]));
    for noise in &noise {
        // Each of these bands is as wide as 50 of the carrier's 300 subcarriers.
        let lines = Lines::new(noise, 7.68e6);
        for low_hz in (-5..5).map(|band| 750e3 * f64::from(band)) {
            let snr_db = -15.0 - db(6.0 * lines.power(low_hz..=low_hz + 750e3));
            assert!((snr_db - 20.0).abs() < 0.15, "{snr_db} dB at {low_hz} Hz");
        }
        // The power of a circular Gaussian is exponential, and so is that of its lines unless it repeats.
        for values in [noise, &lines.values] {
            let mean = mean_power(values);
            let above = values.iter().filter(|value| value.norm_sqr() > 3.0 * mean).count();
            assert!((above as f64 / values.len() as f64 - (-3f64).exp()).abs() < 0.002);
        }
    }
    let shared: Complex64 = noise[0].iter().zip(&noise[1]).map(|(a, b)| a * b.conj()).sum();
    assert!(shared.norm() / noise[0].len() as f64 / mean_power(&noise[0]) < 0.01);
}

#[test]
fn the_seed_alone_chooses_the_random_numbers() {
    for keys in ["snr_db=20", "phase_noise_dbc_hz=[[100,-70],[1e6,-110]]"] {
        let made = |more: &str| {
            Waveform::new(&format!("{SIGNAL} --set impairments={{{keys}}} {more}")).ports.remove(0)
        };
        let first = made("");
        assert!(made("--set impairments.seed=0") == first && made("--set impairments.seed=1") != first);
        assert_follows(&made("--set duration_ms=13"), -110.0, |n| first[n]);
    }
}

#[test]
fn phase_noise_follows_its_mask_on_every_port_alike() {
    let signal = "NR-FR1-TM1.1 --bandwidth 3 --scs 15 --layers 2 --duration 400ms";
    let [clean, noisy] = pair(signal, "phase_noise_dbc_hz=[[1e3,-70],[1e4,-70],[1e6,-110]]");
    let turn = |port: usize, n: usize| noisy.ports[port][n] / clean.ports[port][n];
    let len = clean.samples().len();
    // The second port is silent in places, and the first passes through zero at times.
    let mut last = 0.0;
    let windowed = (0..len).map(|n| {
        if clean.samples()[n].norm() > 1e-6 {
            assert!((turn(0, n).norm() - 1.0).abs() < 1e-5);
            assert!(clean.ports[1][n].norm() < 1e-6 || (turn(0, n) - turn(1, n)).norm() < 1e-5);
            last = turn(0, n).arg();
        }
        Complex64::from(last * (1.0 - (TAU * n as f64 / len as f64).cos()) / 1.5f64.sqrt())
    });
    let lines = Lines::new(&windowed.collect::<Vec<_>>(), 3.84e6);
    // The bands of the synthesis meet at 3.75 and 60 kHz.
    for edges in [1e3, 3.3e3, 4.3e3, 1e4, 3e4, 58e3, 62e3, 2e5, 5e5, 1e6].windows(2) {
        let (low, high): (f64, f64) = (edges[0], edges[1]);
        let expected = if high <= 1e4 { 1e-7 * (high - low) } else { 10.0 * (1.0 / low - 1.0 / high) };
        // Three standard deviations for this many lines, which the window makes half as many.
        let allowed_db = 0.02 + 3.0 * 4.34 / (0.2 * (high - low)).sqrt();
        let error_db = db(lines.power(low..=high) / expected);
        assert!(error_db.abs() < allowed_db, "{error_db} dB from {low} to {high} Hz");
    }
    for outside in [0.0..=900.0, 1.05e6..=1.92e6] {
        assert!(lines.power(outside) < 1e-8);
    }
}

#[test]
fn given_paths_delay_turn_and_mix_the_ports() {
    // The second path is three samples after the first, and the mean gain is 4.
    let paths = r#"paths=[{delay_ns=1000,gain=[[2,0]]},{delay_ns=1390.625,gain=[[0,"-2j"]],doppler_hz=-40}]"#;
    let [clean, heard] = pair("NR-FR1-TM1.1 --bandwidth 5 --scs 15 --layers 2 --duration 4ms", paths);
    assert_eq!(
        (heard.ports.len(), &heard.summary["impairments"]["paths"][1]["gain"]),
        (1, &json!([["0+0j", "0-2j"]]))
    );
    let len = clean.samples().len();
    assert_follows(heard.samples(), DELAY_LINE_DB, |n| {
        let echo = Complex64::cis(TAU * (-0.25 - 40.0 * n as f64 / 7.68e6));
        clean.ports[0][n] + echo * clean.ports[1][(n + len - 3) % len]
    });
}

#[test]
fn a_train_has_the_doppler_shift_of_the_signals_spacing() {
    for (khz, doppler_hz) in [(15, 1340.0), (30, 2334.0)] {
        let signal = format!("NR-FR1-TM1.1 --bandwidth 5 --scs {khz} --duration 2ms");
        let [clean, heard] = pair(&signal, "channel=\"HST3-NR350\"");
        let shift_hz = doppler_hz * 150.0 / f64::hypot(150.0, 2.0);
        assert_follows(heard.samples(), DELAY_LINE_DB, |n| {
            clean.samples()[n] * Complex64::cis(TAU * shift_hz * n as f64 / 7.68e6)
        });
    }
}

#[test]
fn a_panel_sets_the_receiving_ports_and_their_places() {
    let keys = |spacing: f64| {
        format!(
            "channel=\"CDL-C300-5\",rx_panel={{columns=3,spacing=[{spacing},0.5],pattern=\"sector\"}},travel_deg=20"
        )
    };
    for (spacing, are_alike) in [(0.0, true), (0.5, false)] {
        let [_, heard] = pair("NR-FR1-TM1.1 --bandwidth 5 --duration 1ms", &keys(spacing));
        assert_eq!((heard.ports.len(), heard.ports[0] == heard.ports[2]), (6, are_alike));
        assert!(heard.ports[0] != heard.ports[3]);
    }
}

#[test]
fn a_channel_is_refused_what_it_cannot_use() {
    let folder = Folder::new();
    for (keys, phrases) in [
        ("tx_panel={columns=2}", ["impairments.tx_panel", "add one"]),
        (
            "channel='CDL-A30-5',tx_panel={columns=2}",
            ["impairments.tx_panel", "4 antenna(s) transmit here, but the link has 1"],
        ),
        ("channel='CDL-A30-5',rx=4,rx_panel={}", ["impairments.rx_panel", "the link has 4"]),
        ("channel='CDL-A30-5',rx_panel={rows=0}", ["impairments.rx_panel", "1 to 32"]),
        ("channel='CDL-A30-5',rx_panel={colums=2}", ["impairments.rx_panel", "did you mean columns"]),
        ("channel='CDL-A30-5',rx_panel={bearing_deg=nan}", ["rx_panel.bearing_deg", "360"]),
        ("channel='CDL-A30-5',correlation='high'", ["impairments.correlation", "TDL"]),
        ("channel='TDLA30-5',rx_panel={pattern='sector'}", ["impairments.rx_panel", "no directions"]),
        ("channel='HST1-NR350',travel_deg=5", ["impairments.travel_deg", "CDL"]),
        ("channel='AWGN',paths=[{delay_ns=0,gain=1}]", ["impairments.paths", "either"]),
        ("paths=[{delay_ns=0,gain=[1,2]}]", ["impairments.paths", "a row for each"]),
        ("paths=[{delay_ns=0,gain='x'}]", ["impairments.paths", "not a weight"]),
        ("paths=[{delay_ns=0,gain=[[1,2]]}]", ["impairments.paths", "2 antenna(s) transmit"]),
    ] {
        folder.assert_refused(&format!("explain {SIGNAL} --set impairments={{{keys}}}"), &phrases);
    }
}

#[test]
fn the_analyzer_reads_them_back_and_ignores_the_table() {
    let folder = Folder::new();
    let signal = "NR-FR1-TM3.1 --bandwidth 20";
    let analyze = |keys: &str| {
        folder.ok(&format!("generate {signal} --duration 21ms --set impairments={{{keys}}} -o x.sigmf-meta"));
        let result = folder.json("analyze x.sigmf-meta");
        assert_eq!(result, folder.json(&format!("analyze x.sigmf-meta --signal {signal}")));
        result
    };
    let faults = analyze(
        "frequency_offset_hz=-412.3,clock_offset_ppm=1.9,iq_offset_db=-45,gain_imbalance_db=0.2,\
         quadrature_error_deg=1,delay_ns=1000",
    );
    for (key, expected, tolerance) in [
        ("frequency_error_hz", -412.3, 1.0),
        ("clock_error_ppm", 1.9, 0.3),
        ("iq_offset_db", -45.0, 0.7),
        ("gain_imbalance_db", 0.2, 0.03),
        ("quadrature_error_deg", 1.0, 0.15),
        ("frame_start_sample", 30.72, 0.05),
    ] {
        assert!((faults[key].as_f64().unwrap() - expected).abs() < tolerance, "{key}: {}", faults[key]);
    }
    let evm = analyze("snr_db=30")["evm_percent"]["64QAM"].as_f64().unwrap();
    assert!((evm / 3.162 - 1.0).abs() < 0.03, "{evm} %");
}

#[test]
fn the_summary_and_explain_list_them() {
    let folder = Folder::new();
    let signal = format!(
        "{SIGNAL} --set impairments.snr_db=30 --set impairments.phase_noise_dbc_hz=[[1e3,-80],[1e5,-100]]"
    );
    // Twice the integral of 1e-5 / f over two decades is (0.550 degrees)^2.
    let rows = ["phase noise 0.550 degrees RMS from 1 kHz to 100 kHz", "SNR 30 dB", "seed 0"];
    for line in [format!("explain {signal}"), format!("generate {signal} -o x.cf32")] {
        assert_contains(&folder.ok(&line).split_whitespace().collect::<Vec<_>>().join(" "), &rows);
    }
    let listed = &folder.json(&format!("generate {signal} -o x.cf32"))["impairments"];
    assert_eq!(
        [&listed["snr_db"], &listed["phase_noise_dbc_hz"]],
        [&json!(30.0), &json!([[1e3, -80.0], [1e5, -100.0]])]
    );
    folder.write("x.toml", folder.ok(&format!("explain {signal} --toml")));
    folder.ok("generate x.toml -o again.cf32");
    assert!(folder.read("again.cf32") == folder.read("x.cf32"));
}

#[test]
fn bad_values_are_refused_with_their_key() {
    let folder = Folder::new();
    for (assignment, phrase) in [
        ("snr=30", "did you mean snr_db"),
        ("seed=-1", "whole number"),
        ("clock_offset_ppm=1001", "-1000 to 1000"),
        ("iq_offset_db=30", "-200 to 0"),
        ("delay_ns=[0,65]", "the signal has 1"),
        ("delay_ns=65ns", "give a number"),
        ("amplifier.backoff_db=nan", "-20 to 60"),
        ("phase_noise_dbc_hz=[[1e3,-90]]", "2 to 64 points"),
        ("phase_noise_dbc_hz=[[1e3,-90],[1e4,-90,0]]", "2 to 64 points"),
        ("phase_noise_dbc_hz=[[1e3,-90],[1e3,-95]]", "must rise"),
        ("phase_noise_dbc_hz=[[0,-90],[1e3,-95]]", "offset in Hz"),
        ("phase_noise_dbc_hz=[[1e2,90],[1e3,95]]", "dBc/Hz"),
    ] {
        let key = format!("impairments.{}", assignment.split('=').next().unwrap());
        folder.assert_refused(
            &format!("generate {SIGNAL} --set impairments.{assignment} -o x.cf32"),
            &[&key, phrase],
        );
    }
    let line =
        format!("generate {SIGNAL} --sample-rate 5M --set impairments.frequency_offset_hz=-3e5 -o x.cf32");
    folder.assert_refused(&line, &["--sample-rate", "5.1 MS/s"]);
}
