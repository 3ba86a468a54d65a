//! `--shaping`: leakage, distortion, delay and the seam of a loop.

use std::f64::consts::PI;

use num_complex::Complex64;

use crate::support::{Folder, assert_contains};
use crate::waveform::{Lines, Waveform, assert_follows, db};

/// The lower of a loop's two ACLRs, with all frequencies in MHz. `carriers` are the outermost centres.
fn aclr_db(lines: &Lines, carriers: [f64; 2], channel: f64, [own, neighbour]: [f64; 2]) -> f64 {
    let power =
        |center: f64, width: f64| lines.power((center - width / 2.0) * 1e6..=(center + width / 2.0) * 1e6);
    let side = |center: f64, step: f64| db(power(center, own) / power(center + step, neighbour));
    side(carriers[0], -channel).min(side(carriers[1], channel))
}

#[test]
fn shaping_meets_its_aclr_and_evm() {
    let folder = Folder::new();
    for (carrier, channel, width) in [
        ("--bandwidth 100 --scs 30 --sample-rate 491.52M --duration 1ms", 100.0, 98.28),
        ("--bandwidth 20 --scs 15 --sample-rate 122.88M --duration 2ms", 20.0, 19.08),
    ] {
        for (shaping, least_db, most_percent) in [("filter", 100.0, 0.05), ("window", 75.0, 0.02)] {
            let signal = format!("NR-FR1-TM3.1 {carrier} --shaping {shaping}");
            let wave = Waveform::new(&signal);
            let aclr = aclr_db(&Lines::new(wave.samples(), wave.rate_hz), [0.0; 2], channel, [width; 2]);
            folder.ok(&format!("generate {signal} -o x.sigmf"));
            let evm = folder.json("analyze x.sigmf")["evm_percent"]["64QAM"].as_f64().unwrap();
            assert!(aclr >= least_db && evm <= most_percent, "{signal}: {aclr} dB, {evm} %");
        }
    }
}

#[test]
fn a_filtered_loop_is_clean_whatever_it_holds() {
    for (options, carriers, own) in [
        ("--duplex tdd --duration 5ms --sample-rate 30.72M", [0.0; 2], 8.64),
        ("--layers 2 --duration 1ms --sample-rate 31.001M", [0.0; 2], 8.64),
        ("--carriers 3 --duration 1ms --sample-rate 50M --center-frequency 3500.013M", [-10.0, 10.0], 8.64),
        // One slot, which is not a whole subframe, with a phase term.
        ("--scs 60 --duration 250us --sample-rate 30.72M --center-frequency 3500.013M", [0.0; 2], 7.92),
        // Neither the rate nor the offset fits the length.
        ("--duration 1ms --sample-rate 40000300 --set offset_mhz=1.2345", [1.2345; 2], 8.64),
        (
            "--layers 2 --duration 1ms --sample-rate 30.72M --set impairments.delay_ns=[-2.5e6,77]",
            [0.0; 2],
            8.64,
        ),
    ] {
        let wave = Waveform::new(&format!("NR-FR1-TM1.1 --bandwidth 10 --shaping filter {options}"));
        for port in &wave.ports {
            let aclr = aclr_db(&Lines::new(port, wave.rate_hz), carriers, 10.0, [own, 9.36]);
            assert!(aclr >= 100.0, "{options}: {aclr} dB");
        }
    }
}

#[test]
fn the_filter_is_flat_and_has_no_delay() {
    for rate in ["8.7M", "9.7M", "10M", "15.36M", "61.44M"] {
        let signal = format!("NR-FR1-TM3.1 --bandwidth 10 --duration 3ms --sample-rate {rate}");
        let [plain, filtered] = ["none", "filter"].map(|shaping| {
            let wave = Waveform::new(&format!("{signal} --shaping {shaping}"));
            Lines::new(wave.samples(), wave.rate_hz)
        });
        let pairs = plain.within(-4.32e6..=4.32e6).zip(filtered.within(-4.32e6..=4.32e6));
        for (before, after) in pairs.filter(|(before, _)| before.norm() > 1e-4) {
            let response = after / before;
            assert!(
                db(response.norm_sqr()).abs() < 0.01 && response.arg().abs() < 1e-4,
                "{rate}: {response}"
            );
        }
    }
}

#[test]
fn the_window_is_a_raised_cosine_across_each_boundary() {
    // 5 MHz at 30 kHz and this rate: 1024 useful samples, prefixes of 88 and 72, and W = 32.
    let signal = "NR-FR1-TM1.1 --bandwidth 5 --layers 2 --sample-rate 30.72M --duplex tdd --duration 5.5ms";
    let [plain, windowed] =
        ["none", "window"].map(|shaping| Waveform::new(&format!("{signal} --shaping {shaping}")));
    for (plain, windowed) in plain.ports.iter().zip(&windowed.ports) {
        let (mut expected, mut start) = (vec![Complex64::ZERO; plain.len()], 0i64);
        for symbol in 0..11 * 14 {
            let prefix: i64 = if symbol % 14 == 0 { 88 } else { 72 };
            let rise = |n: i64| 0.5 + 0.5 * (PI * n.clamp(-20, 20) as f64 / 40.0).sin();
            for n in -20..prefix + 1024 + 20 {
                let value = plain[(start + prefix + (n - prefix).rem_euclid(1024)) as usize];
                expected[(start + n).rem_euclid(plain.len() as i64) as usize] +=
                    value * rise(n) * rise(prefix + 1024 - n);
            }
            start += prefix + 1024;
        }
        assert_follows(windowed, -110.0, |n| expected[n]);
    }
}

#[test]
fn a_seam_and_a_narrow_rate_are_warned_of() {
    let warnings = |options: &str| {
        Waveform::new(&format!("NR-FR1-TM3.1 --bandwidth 5 --duration 1ms {options}")).warnings()
    };
    for fitting in [
        "--shaping filter --sample-rate 7.001M --set offset_mhz=0.5",
        "--shaping window --carriers 2 --set impairments.frequency_offset_hz=-3000",
        "--sample-rate 7000500 --set impairments.delay_ns=65",
    ] {
        assert_eq!(warnings(fitting), "[]", "{fitting}");
    }
    for (options, phrases) in [
        ("--shaping filter --sample-rate 7000500", ["seam", "7000.500 samples"]),
        ("--shaping window --set offset_mhz=0.0005", ["seam", "a multiple of 1 kHz"]),
        ("--shaping window --set impairments.frequency_offset_hz=412", ["seam", "412 Hz"]),
        (
            "--shaping filter --set impairments.phase_noise_dbc_hz=[[1e3,-90],[1e6,-120]]",
            ["seam", "phase noise"],
        ),
        ("--set impairments={delay_ns=5e5,clock_offset_ppm=20}", ["seam", "delayed"]),
        ("--shaping filter --sample-rate 4M", ["whole channel", "5 MS/s"]),
        ("--set impairments.amplifier.backoff_db=8", ["aliases", "7.92 MS/s"]),
        ("--set impairments.phase_noise_dbc_hz=[[1e3,-90],[1e7,-120]]", ["mask", "20 MS/s"]),
    ] {
        assert_contains(&warnings(options), &phrases);
    }
}

#[test]
fn the_thread_count_changes_no_shaped_or_impaired_byte() {
    let folder = Folder::new();
    let signal = "NR-FR1-TM1.1 --bandwidth 10 --layers 2 --carriers 2 --duplex tdd --duration 12ms";
    let all = "--set impairments={snr_db=30,clock_offset_ppm=7,delay_ns=[3,-4e6],iq_offset_db=-30,\
        quadrature_error_deg=1,amplifier={backoff_db=9},phase_noise_dbc_hz=[[10,-60],[1e6,-120]]}";
    for options in ["--shaping window", "--shaping filter --sample-rate 25M", all] {
        let run = |threads: usize| {
            folder.run(&format!("generate {signal} {options} -o - --json --threads {threads}"), 0)
        };
        assert!(run(1) == run(3), "{options}");
    }
}
