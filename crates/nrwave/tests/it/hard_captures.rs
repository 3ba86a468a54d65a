//! Captures that invite a wrong figure or a false alarm.

use nrwave::analyze::{Analysis, Verdict};
use num_complex::Complex64;

use crate::channel::{Capture, Transmitter, amplitude, recording};
use crate::literal::{Request, test_model_grid};
use crate::measuring::{
    assert_clean, assert_near, assert_warns, evm, generated, has_finding, interval, measure, measure_as,
    options, transmit, transmit_with,
};
use crate::sweep::one_in;

fn warns(analysis: &Analysis, phrase: &str) -> bool {
    analysis.warnings.iter().any(|warning| warning.contains(phrase))
}

#[test]
fn phase_noise_is_not_taken_for_a_phase_term() {
    for request in [
        interval("NR-FR2-TM3.1", (400, 960)),
        Request { slots: 10, ..interval("NR-FR2-TM2", (50, 120)) },
        Request { slots: 5, ..interval("NR-FR1-TM3.1", (5, 30)) },
        Request { slots: 10, ..interval("NR-FR1-TM2", (10, 60)) },
    ] {
        let (clean, spacing_hz) = (transmit(&request).shifted(777.0), f64::from(request.scs_khz) * 1e3);
        for seed in one_in(3, 1, 0..5) {
            let analysis = measure(&request, &clean.clone().with_phase_noise(0.05, 0.03 * spacing_hz, seed));
            assert!(!warns(&analysis, "phase term"), "{request:?}, seed {seed}: {:?}", analysis.warnings);
            assert_near(analysis.figures.frequency_error_hz, 777.0, 50.0, (request, seed));
        }
    }
}

#[test]
fn an_unknown_phase_term_is_measured_through_and_named() {
    for request in [
        interval("NR-FR1-TM3.1", (5, 15)),
        Request { tdd: true, ..interval("NR-FR1-TM2", (5, 30)) },
        Request { slots: 4, ..interval("NR-FR1-TM3.1", (5, 30)) },
        Request { slots: 24, ..interval("NR-FR2-TM3.1", (50, 120)) },
    ] {
        let expected = evm(&measure(&request, &transmit(&request).with_noise(1.0, 1)));
        for phase_term_hz in [2_140_000e3, 3_500_015e3, 3_840_140e3, 28_000_080e3] {
            let capture = transmit_with(&request, |transmitter| Transmitter { phase_term_hz, ..transmitter });
            let analysis = measure(&request, &capture.with_noise(1.0, 1).shifted(300.0));
            assert_warns(&analysis, "phase term");
            assert_near(evm(&analysis), expected, 0.15, (request, phase_term_hz));
            assert_near(analysis.figures.frequency_error_hz, 300.0, 3.0, (request, phase_term_hz));
        }
    }
}

#[test]
fn strong_carrier_leakage_spoils_only_its_own_subcarriers() {
    // The leakage outweighs the DM-RS under it, whose mean phase is then arbitrary.
    let request = interval("NR-FR1-TM3.1", (10, 30));
    let clean = transmit(&request);
    for step in one_in(3, 0, 0..24) {
        let leakage =
            num_complex::Complex64::from_polar(amplitude(-35.0), f64::from(step % 4) * 90f64.to_radians());
        let capture = clean.clone().map(|_, x| x + leakage).with_noise(1.0, step as u64);
        assert_near(evm(&measure(&request, &capture)), 10.0, 1.5, step);
    }
}

#[test]
fn any_level_is_measured_alike_or_refused() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let capture = transmit(&request).with_noise(2.0, 1);
    let usual = measure(&request, &capture);
    for db in [-220.0, 90.0, 230.0] {
        let analysis = measure(&request, &capture.clone().scaled(amplitude(db)));
        assert_near(evm(&analysis), evm(&usual), 1e-4, db);
        assert_near(analysis.figures.power_dbfs, usual.figures.power_dbfs.unwrap() + db, 1e-3, db);
    }
    for gain in [1e-40, 1e-30, 1e-20, 1e18, 1e19, 1e30, 1e38] {
        let result = nrwave::analyze(&recording(&[&capture.clone().scaled(gain)]), &options(&request));
        assert!(result.unwrap_err().to_string().contains("1e-12 to 1e12"), "{gain}");
    }
}

#[test]
fn a_spoilt_beginning_is_not_skipped_in_silence() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let (frame, slot) = (transmit(&request), 3840);
    let mut capture = frame.cut(0..25 * slot);
    capture.samples[..3 * slot]
        .copy_from_slice(&frame.clone().scaled(0.0).with_noise(100.0, 1).samples[..3 * slot]);
    let spoilt = measure(&request, &capture);
    assert_warns(&spoilt, "only from 1.500 ms");
    assert_eq!(spoilt.verdict, Verdict::Inconclusive);

    let after_silence = measure(&request, &frame.cut(1000..22 * slot).padded(9 * slot, 0));
    assert_clean(&after_silence, request);
    assert_eq!(after_silence.verdict, Verdict::Pass, "{:?}", after_silence.warnings);
}

#[test]
fn a_break_in_the_signal_rules_out_a_pass() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let mut capture = transmit(&request).cut(0..160_000);
    capture.samples.drain(30_000..31_000);
    let analysis = measure(&request, &capture);
    assert_warns(&analysis, "breaks off");
    assert_eq!(analysis.verdict, Verdict::Inconclusive);
}

#[test]
fn a_burst_on_the_control_symbols_alone_is_a_burst() {
    // So wide that the PDCCH has hardly any of the slot's pilots.
    let request = interval("NR-FR1-TM3.1", (40, 30));
    let mut capture = transmit(&request).cut(0..1_228_800);
    let noise = capture.clone().with_noise(10_000.0, 3).samples;
    let symbols = 25 * 30_720..25 * 30_720 + 4416;
    capture.samples[symbols.clone()].copy_from_slice(&noise[symbols]);
    let analysis = measure(&request, &capture);
    assert!(has_finding(&analysis, "burst"), "{:?}", analysis.warnings);
    assert_eq!(analysis.verdict, Verdict::Inconclusive);
}

#[test]
fn first_symbols_that_are_turned_onto_other_points_fail() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    for (turn, error_power) in [(-Complex64::ONE, 4.0), (Complex64::I, 2.0)] {
        let mut grid = test_model_grid(&request).swap_remove(0);
        for slot in grid.chunks_mut(14) {
            slot[..2].iter_mut().flat_map(|row| &mut row[36..]).for_each(|element| *element *= turn);
        }
        let analysis = measure(&request, &Transmitter::new(30, 132).send(&grid));
        // On 8 of the 11 blocks they hold 24 of the 156 data elements.
        let expected = 100.0 * f64::sqrt(error_power * 8.0 / 11.0 * 24.0 / 156.0);
        assert_near(evm(&analysis), expected, 0.02 * expected, turn);
        assert_eq!(analysis.verdict, Verdict::Fail);
    }
}

#[test]
fn data_of_another_modulation_get_a_warning() {
    let qpsk = transmit(&interval("NR-FR1-TM1.1", (5, 30))).with_noise(0.5, 1);
    for model in ["NR-FR1-TM3.1", "NR-FR1-TM3.1a", "NR-FR1-TM3.1b"] {
        let request = Request { payload: "random", ..interval(model, (5, 30)) };
        assert_warns(&measure(&request, &qpsk), "another modulation");
        assert!(!warns(&measure(&request, &transmit(&request).with_noise(2.0, 1)), "another modulation"));
    }
}

#[test]
fn a_brief_capture_is_measured_if_it_holds_a_whole_slot() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let (frame, slot) = (transmit(&request).shifted(3200.0), 3840);
    for index in 0..60 {
        let (start, len) = (index * 1237, slot + index % 7 * slot / 4);
        let analysis = measure(&request, &frame.cut(start..start + len));
        if start.next_multiple_of(slot) + slot > start + len {
            assert_warns(&analysis, "too short");
            assert_eq!(analysis.verdict, Verdict::Inconclusive, "{start}, {len}");
            assert_near(analysis.composite.power.power_dbfs, -15.0, 0.5, (start, len));
        } else {
            assert_clean(&analysis, (start, len));
            assert_near(analysis.figures.frame_start_sample, ((76_800 - start) % 76_800) as f64, 0.01, start);
        }
    }
}

#[test]
fn a_tdd_capture_may_start_and_end_in_the_gap() {
    let request = Request { tdd: true, ..interval("NR-FR1-TM3.1", (5, 30)) };
    let (frame, slot) = (transmit(&request), 3840);
    // Something as strong as the downlink fills the gaps.
    let mut uplink = frame.clone().scaled(0.0).with_noise(70.0, 1).samples.into_iter();
    let frame = frame.map(|_, x| uplink.next().filter(|_| x.norm() == 0.0).unwrap_or(x));
    for range in [0..18 * slot, 8 * slot..29 * slot, 9 * slot + 77..28 * slot + 5] {
        let analysis = measure(&request, &frame.cut(range.clone()));
        assert_clean(&analysis, &range);
        assert_eq!((analysis.figures.slots, analysis.verdict), (20, Verdict::Pass), "{range:?}");
        assert_near(analysis.figures.power_dbfs, -15.0, 0.1, &range);
    }
}

#[test]
fn two_layers_are_measured_on_whichever_port_holds_them() {
    let request = Request { layers: 2, ..interval("NR-FR1-TM1.1", (5, 30)) };
    let send = |grid: &Vec<Vec<_>>| Transmitter::new(30, 132).send(grid);
    let layers: Vec<Capture> = test_model_grid(&request).iter().map(send).collect();
    let first = layers[0].clone().with_noise(2.0, 1).padded(0, 1);
    let second = layers[1].clone().with_noise(5.0, 2).padded(1, 0);
    let analyze = |ports: &[&Capture]| nrwave::analyze(&recording(ports), &options(&request)).unwrap();

    for (ports, expected) in
        [([&first, &second], [(0, 2.0), (1, 5.0)]), ([&second, &first], [(1, 5.0), (0, 2.0)])]
    {
        let analysis = analyze(&ports);
        for (port, (layer, percent)) in analysis.carriers[0].ports.iter().zip(expected) {
            assert_eq!(port.layer, layer);
            assert_near(port.figures.evm_percent.as_ref().unwrap()["QPSK"], percent, 0.03 * percent, layer);
        }
        assert_near(evm(&analysis), 5.0, 0.15, "the worst port");
        assert_near(analysis.figures.time_alignment_error_ns, 1e9 / 7.68e6, 1.0, "one sample");
    }

    let mut other = layers[1].samples.iter();
    let mixed = analyze(&[&layers[0].clone().map(|_, x| x + other.next().unwrap())]);
    assert_eq!((mixed.figures.evm_percent, mixed.verdict), (None, Verdict::Inconclusive));
    assert_eq!(analyze(&[&first, &first.clone().scaled(0.0)]).verdict, Verdict::Inconclusive);
}

#[test]
fn a_spur_that_fails_the_evm_is_located() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let shifted = transmit(&request).shifted(55e3);
    let with_dc = |dbfs: f64| measure(&request, &shifted.clone().map(|_, x| x + amplitude(dbfs)));
    // The capture's 0 Hz lies 1.8 subcarriers below the carrier's centre, which is subcarrier 66.
    assert_warns(&with_dc(-34.0), "around subcarrier 64");
    assert!(!warns(&with_dc(-50.0), "around subcarrier"));
    assert!(!warns(&measure(&request, &shifted.with_noise(12.0, 1)), "around subcarrier"));
}

#[test]
fn the_cut_first_slot_of_a_narrow_signal_is_no_loss_of_samples() {
    let (scenario, sent) = generated(
        "version = 1\nlink = 'uplink'\npusch.ue = { rnti = 1, mcs = 9, start_rb = 18, num_rb = 1 }\n\
         carrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 700, center_frequency_mhz = 1950.1 }",
    );
    // From these samples on, the first prefixes fit a second timing by chance.
    for start in [20_690, 46_370, 48_510] {
        let analysis = measure_as(&scenario, &[&sent[0].cut(start..start + 3 * 7680)]);
        assert_eq!(analysis.verdict, Verdict::Pass, "from {start}: {:?}", analysis.warnings);
    }
}

#[test]
fn frames_with_nothing_to_send_are_no_loss_of_samples() {
    let (scenario, ports) = generated(
        r#"version = 1
        duration_ms = 80
        carrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 301 }
        ssb = { case = "A", candidates = [0, 1, 2, 3], period_ms = 40 }"#,
    );
    let analysis = measure_as(&scenario, &[&ports[0]]);
    assert!(!has_finding(&analysis, "lost_samples"), "{:?}", analysis.warnings);
    assert_eq!((analysis.channels[0].blocks, analysis.channels[0].crc_failures), (8, 0));
}
