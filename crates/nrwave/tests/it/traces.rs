//! The traces of the phase and the channel against arithmetic, and the plots that need no demodulation.

use std::f64::consts::TAU;

use nrwave::Complex32;
use serde_json::Value;

use crate::report::{as_xml, texts};
use crate::support::{Folder, assert_contains, text};

const RATE: f64 = 15.36e6;
const CARRIER: &str = "--bandwidth 10 --scs 15";

/// The traces of `signal` after `change` has given each sample from all, and its index.
fn traces_of(signal: &str, change: impl Fn(&[Complex32], usize) -> Complex32) -> Value {
    let folder = Folder::new();
    folder.ok(&format!("generate {signal} {CARRIER} --sample-rate {RATE} -o x.cf32"));
    let sent = folder.samples("x.cf32");
    folder.write(
        "x.cf32",
        bytemuck::cast_slice(&(0..sent.len()).map(|n| change(&sent, n)).collect::<Vec<_>>()),
    );
    let line = format!("analyze x.cf32 --sample-rate {RATE} --signal {signal} {CARRIER} --json --traces");
    let result: Value = serde_json::from_slice(&folder.command(&line).output().unwrap().stdout).unwrap();
    result["carriers"][0]["ports"][0]["traces"].clone()
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap_or(f64::NAN)).collect()
}

#[test]
fn an_echo_has_its_level_its_delay_and_its_ripple_of_the_group_delay() {
    // 20 samples are 1.3 µs, of which the standard's equalizer keeps a third.
    let (gain, lag) = (0.1, 20);
    for signal in ["NR-FR1-TM1.1", "UL-RMC-FR1-CP-QPSK"] {
        let traces =
            traces_of(signal, |sent, n| sent[n] + gain as f32 * sent[(n + sent.len() - lag) % sent.len()]);
        let response = &traces["impulse_response"];
        let [first_s, step_s] = ["first_s", "step_s"].map(|key| response[key].as_f64().unwrap());
        let points = numbers(&response["db"])
            .into_iter()
            .zip(0..)
            .map(|(db, n)| (first_s + f64::from(n) * step_s, db));
        let (late, early): (Vec<_>, Vec<_>) =
            points.filter(|point| point.0.abs() > 0.5e-6).partition(|point| point.0 > 0.0);
        let (delay_s, db) = late.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert!(
            (delay_s - lag as f64 / RATE).abs() < step_s && (db + 20.0).abs() < 0.2,
            "{signal}: {delay_s} {db}"
        );
        assert!(early.iter().all(|point| point.1 < -50.0), "{signal}");

        // The fall of the phase of 1 + g exp(-j w t) over the six subcarriers in the middle of each block.
        let phase = |k: f64| {
            let angle = TAU * (k - 312.0) * 15e3 * lag as f64 / RATE;
            (-gain * angle.sin()).atan2(1.0 + gain * angle.cos())
        };
        let delay_ns = |block: i32| {
            (phase(f64::from(12 * block) + 2.5) - phase(f64::from(12 * block) + 8.5)) / (TAU * 90e-6)
        };
        let expected: Vec<f64> = (0..52).map(delay_ns).collect();
        let mean = expected.iter().sum::<f64>() / 52.0;
        let measured = numbers(&traces["group_delay_ns"]);
        assert_eq!(measured.len(), 52);
        for (measured, expected) in measured.iter().zip(&expected) {
            // The ripple is 130 ns each way, and a block's six pairs smooth it by 2 %.
            assert!((measured - (expected - mean)).abs() < 6.0, "{signal}: {measured} {expected}");
        }
    }
}

#[test]
fn a_turned_symbol_has_its_phase_error() {
    // Symbol 7 of slot 3 starts half a subframe in, and has 1024 + 80 samples.
    let turned = 3 * 15_360 + 7680..3 * 15_360 + 7680 + 1104;
    let turn = Complex32::cis(3f32.to_radians());
    let traces =
        traces_of("NR-FR1-TM3.1", |sent, n| if turned.contains(&n) { sent[n] * turn } else { sent[n] });
    let phases = numbers(&traces["phase_error_by_symbol_deg"]);
    assert_eq!(phases.len(), 140);
    for (symbol, phase) in phases.iter().enumerate() {
        assert!((phase - if symbol == 3 * 14 + 7 { 3.0 } else { 0.0 }).abs() < 0.02, "{symbol}: {phase}");
    }
}

#[test]
fn the_report_shows_the_mask_and_the_off_limit() {
    let folder = Folder::new();
    let signal = "NR-FR1-TM1.1 --bandwidth 10 --duplex tdd --center-frequency 3.5G --sample-rate 46.08M --shaping filter";
    folder.ok(&format!("generate {signal} --set impairments.snr_db=60 -o x.sigmf"));
    let result = folder.json("analyze x.sigmf --full-scale-dbm 58 --report x.html");
    let xml = as_xml(&text(folder.read("x.html")));
    let titles = [
        "Emission mask",
        "Power against time",
        "Worst OFF period",
        "Phase error",
        "Group delay",
        "Impulse response",
    ];
    assert_contains(&texts(&xml, "b").join("|"), &titles);
    let margin_db = result["mask"]["margin_db"].as_f64().unwrap();
    assert!(texts(&xml, "text").contains(&format!("margin {margin_db:.2} dB")));
    // -82.5 dBm/MHz, by TS 38.141-1 6.4.2.5, in 10 MHz.
    assert_contains(&texts(&xml, "li").join("|"), &["OFF limit −72.5 dBm"]);
}

#[test]
fn a_capture_with_no_signal_shows_its_spectrum_and_ccdf() {
    let folder = Folder::new();
    let tones = (0..30_000).map(|n| 0.1 * (Complex32::cis(0.7 * n as f32) + Complex32::cis(-0.2 * n as f32)));
    folder.write("x.cf32", bytemuck::cast_slice(&tones.collect::<Vec<_>>()));
    for signal in ["", "--signal NR-FR1-TM3.1 --bandwidth 5 --scs 15"] {
        folder.run(&format!("analyze x.cf32 --sample-rate 7.68M {signal} --report x.html"), 1);
        let xml = as_xml(&text(folder.read("x.html")));
        assert_contains(&texts(&xml, "b").join("|"), &["Spectrum|CCDF|Power against time"]);
        assert_contains(&texts(&xml, "dd").join("|"), &["−16.99 dBFS|3.01 dB"]);
    }
}
