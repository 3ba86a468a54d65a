//! The samples against a direct evaluation of TS 38.211 5.3.1 and 5.4, their level, and what may not change them.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::grids::{arguments, request};
use crate::literal::{Request, ofdm_sample, test_model_grid};
use crate::support::Folder;

/// A carrier in a recording, as the literal model has it.
struct Carrier {
    request: Request,
    phase_term_hz: f64,
    offset_hz: f64,
}

/// Generates `arguments` and compares it, at the default level, with the sum of `carriers`.
fn assert_samples(arguments: &str, rate_hz: u64, carriers: &[Carrier]) {
    let folder = Folder::new();
    let summary = folder.json(&format!("generate {arguments} -o x.cf32"));
    assert_eq!(summary["sample_rate_hz"], rate_hz as f64, "{arguments}");
    let samples = folder.samples("x.cf32");
    let Request { layers: ports, slots, scs_khz, .. } = carriers[0].request;
    let len = samples.len() / ports;
    assert_eq!(len as u64, rate_hz * slots as u64 * 15 / (1000 * u64::from(scs_khz)), "{arguments}");

    let grids: Vec<_> = carriers.iter().map(|carrier| test_model_grid(&carrier.request)).collect();
    let level = 10f64.powf(-15.0 / 20.0);
    let expected = |port: usize, n: usize| -> Complex64 {
        let each = carriers.iter().zip(&grids).map(|(carrier, grid)| {
            let sample = ofdm_sample(&grid[port], scs_khz, carrier.phase_term_hz, rate_hz, n as u64);
            let shift = Complex64::cis(TAU * carrier.offset_hz * n as f64 / rate_hz as f64);
            sample * shift * level / (grid[port][0].len() as f64).sqrt()
        });
        each.sum()
    };
    // The direct sum is slow. A step under half a symbol reaches every symbol, at varying places.
    let step = (len / (14 * slots) / 3).min(len / 1500) | 1;
    for n in (0..len).step_by(step).chain([len - 1]) {
        for port in 0..ports {
            let made = samples[n * ports + port];
            let error = (Complex64::new(made.re.into(), made.im.into()) - expected(port, n)).norm();
            let error_db = 20.0 * (error / level).log10();
            assert!(error_db < -90.0, "{error_db:.1} dB at sample {n} of port {port}: {arguments}");
        }
    }
}

/// A model at each spacing, for longer than a subframe, with its default rate and a frequency that is not round.
fn each_spacing() -> [(Request, u64, f64); 7] {
    [
        ("NR-FR1-TM3.1", (5, 15), 7_680_000, 2_134_856_789.25),
        ("NR-FR1-TM3.2", (10, 30), 15_360_000, 3_500_012_345.5),
        ("NR-FR1-TM3.1b", (10, 60), 15_360_000, 4_912_345_678.0),
        ("NR-FR2-TM3.1", (50, 60), 61_440_000, 24_312_345_679.0),
        ("NR-FR2-TM3.1a", (50, 120), 61_440_000, 39_012_345_677.75),
        ("NR-FR2-TM1.1", (400, 480), 491_520_000, 60_123_456_789.0),
        ("NR-FR2-TM1.1", (400, 960), 491_520_000, 70_987_654_321.5),
    ]
    .map(|(model, carrier, rate_hz, center_hz)| {
        (Request { slots: 2 * carrier.1 as usize / 15, ..request(model, carrier) }, rate_hz, center_hz)
    })
}

#[test]
fn samples_match_the_direct_sum_at_every_spacing() {
    for (request, rate_hz, phase_term_hz) in each_spacing() {
        let arguments = format!("{} --center-frequency {phase_term_hz}", arguments(&request));
        assert_samples(&arguments, rate_hz, &[Carrier { request, phase_term_hz, offset_hz: 0.0 }]);
    }
}

#[test]
fn samples_match_the_direct_sum_at_twice_the_rate() {
    for (request, rate_hz, phase_term_hz) in each_spacing() {
        let rate_hz = 2 * rate_hz;
        let arguments =
            format!("{} --center-frequency {phase_term_hz} --sample-rate {rate_hz}", arguments(&request));
        assert_samples(&arguments, rate_hz, &[Carrier { request, phase_term_hz, offset_hz: 0.0 }]);
    }
}

#[test]
fn samples_match_the_direct_sum_at_other_rates() {
    let request = Request { slots: 4, ..request("NR-FR1-TM3.1", (10, 30)) };
    for rate_hz in [11_520_000, 23_040_000, 12_500_000, 20_001_000] {
        let arguments = format!("{} --sample-rate {rate_hz}", arguments(&request));
        assert_samples(&arguments, rate_hz, &[Carrier { request, phase_term_hz: 0.0, offset_hz: 0.0 }]);
    }
}

#[test]
fn the_frequency_options_choose_the_phase_term_and_the_offset() {
    let request = Request { slots: 4, ..request("NR-FR1-TM3.1", (5, 30)) };
    for (options, phase_term_hz, offset_hz) in [
        ("", 0.0, 0.0),
        ("--carrier-frequency 3500.013MHz", 3_500_013e3, 0.0),
        ("--center-frequency 3500.013M --phase-compensation off", 0.0, 0.0),
        ("--center-frequency 3.5G --phase-compensation 28000.017M", 28_000_017e3, 0.0),
        ("--center-frequency 3.5G --carrier-frequency 3499.012345M", 3_499_012_345.0, -987_655.0),
    ] {
        let arguments = format!("{} {options}", arguments(&request));
        assert_samples(&arguments, 7_680_000, &[Carrier { request, phase_term_hz, offset_hz }]);
    }
}

#[test]
fn ports_are_interleaved() {
    let request = Request { layers: 2, slots: 4, ..request("NR-FR1-TM1.1", (5, 30)) };
    assert_samples(
        &arguments(&request),
        7_680_000,
        &[Carrier { request, phase_term_hz: 0.0, offset_hz: 0.0 }],
    );
}

#[test]
fn carriers_add_up_each_with_its_own_phase_term() {
    let first = Request { slots: 4, ..request("NR-FR1-TM3.1", (5, 30)) };
    let carriers = [(1, -2.5e6), (2, 2.5e6)].map(|(cell_id, offset_hz)| Carrier {
        request: Request { cell_id, ..first },
        phase_term_hz: 3_500_013e3 + offset_hz,
        offset_hz,
    });
    let arguments = format!("{} --carriers 2 --center-frequency 3500.013M", arguments(&first));
    assert_samples(&arguments, 15_360_000, &carriers);
}

#[test]
fn the_thread_count_changes_no_byte() {
    let folder = Folder::new();
    for signal in [
        "NR-FR1-TM3.3 --bandwidth 20 --duplex tdd --payload pn23-matlab --duration 25ms",
        "NR-FR2-TM2 --bandwidth 50 --center-frequency 28.0001G --duration 12ms",
        "NR-FR1-TM1.1 --bandwidth 10 --layers 2 --carriers 2 --sample-rate 25M",
        "NR-FR1-TM3.1 --sample-rate 491.52M --duration 2ms",
    ] {
        // The summary, with its measured power and PAPR, goes to standard error.
        let run =
            |threads: usize| folder.run(&format!("generate {signal} -o - --json --threads {threads}"), 0);
        let single = run(1);
        assert!(single.stdout.iter().any(|&byte| byte != 0));
        for threads in [2, 3, 16] {
            assert!(run(threads) == single, "{signal} differs on {threads} threads");
        }
    }
}

#[test]
fn the_level_is_that_of_a_fully_loaded_carrier() {
    let folder = Folder::new();
    // TM2 fills one of 51 blocks in 12 symbols, and the PDCCH's three blocks in the other two.
    let tm2_db = 10.0 * (18.0 / (51.0 * 14.0f64)).log10();
    for (signal, expected_dbfs) in [
        ("NR-FR1-TM1.1", -15.0),
        ("NR-FR1-TM1.2 --level -20.5", -20.5),
        ("NR-FR1-TM3.1 --level -30dBFS --sample-rate 61.44M", -30.0),
        ("NR-FR1-TM3.3 --duplex tdd", -15.0),
        ("NR-FR1-TM2", -15.0 + tm2_db),
    ] {
        let summary = folder.json(&format!("generate {signal} --bandwidth 20 -o x.cf32"));
        let powers = folder.samples("x.cf32").into_iter().map(|sample| f64::from(sample.norm_sqr()));
        let powers: Vec<f64> = powers.filter(|&power| power > 0.0).collect();
        let power_dbfs = 10.0 * (powers.iter().sum::<f64>() / powers.len() as f64).log10();
        let papr_db = 10.0 * powers.into_iter().fold(0.0, f64::max).log10() - power_dbfs;
        assert!((power_dbfs - expected_dbfs).abs() < 0.1, "{signal}: {power_dbfs} dBFS");
        for (key, measured) in [("power_dbfs", power_dbfs), ("papr_db", papr_db)] {
            assert!(
                (summary[key].as_f64().unwrap() - measured).abs() < 0.001,
                "{signal}: {key} is {measured}"
            );
        }
    }
}
