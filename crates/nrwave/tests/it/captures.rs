//! Measuring captures that others made: any model, payload, start, frequency, rate and length.

use nrwave::analyze::{EvmReference, Verdict};
use nrwave_testdata::{Vectors, key};
use num_complex::Complex64;

use crate::channel::{Transmitter, amplitude, recording};
use crate::grids::{FR1_MODELS, FR1_NARROWEST, FR2_MODELS, FR2_NARROWEST};
use crate::literal::{Request, test_model_grid};
use crate::measuring::{
    assert_clean, assert_near, assert_warns, evm, interval, measure, options, surprises, transmit,
    transmit_with,
};
use crate::support::Folder;
use crate::sweep::one_in;

#[test]
fn every_model_reads_clean_at_every_spacing() {
    for (models, carriers) in [(&FR1_MODELS[..], &FR1_NARROWEST[..]), (&FR2_MODELS, &FR2_NARROWEST)] {
        for (m, model) in models.iter().enumerate() {
            for (c, &carrier) in one_in(3, m, carriers.iter().enumerate()) {
                let whole = interval(model, carrier);
                // FR2's intervals are long, so only TM2's are whole.
                let slots = if model.starts_with("NR-FR2") && m != 1 { 10 } else { whole.slots };
                let request = Request { slots, tdd: (m + c) % 2 == 1, cell_id: 71 * m as u32, ..whole };
                let analysis = measure(&request, &transmit(&request));
                assert_clean(&analysis, request);
                assert_near(analysis.figures.frame_start_sample, 0.0, 0.001, request);
                assert_near(analysis.figures.frequency_error_hz, 0.0, 0.01, request);
                // FR2-2 has no limit for 256QAM (TS 38.141-2 table 6.6.3.5.2-1a).
                let has_limit = !model.ends_with('a') || request.scs_khz < 480;
                assert_eq!(
                    analysis.verdict,
                    if has_limit { Verdict::Pass } else { Verdict::Inconclusive },
                    "{request:?}"
                );
                assert!(slots < whole.slots || surprises(&analysis).is_empty(), "{:?}", analysis.warnings);
            }
        }
    }
}

#[test]
fn known_noise_reads_within_3_percent_of_arithmetic() {
    for (model, carrier, modulation, boost_db, percent) in [
        ("NR-FR1-TM1.1", (5, 15), "QPSK", 0.0, 17.0),
        ("NR-FR1-TM2", (5, 30), "64QAM", 0.0, 4.0),
        ("NR-FR1-TM3.1", (5, 30), "64QAM", 0.0, 0.1),
        ("NR-FR1-TM3.1", (5, 15), "64QAM", 0.0, 12.0),
        ("NR-FR1-TM3.1a", (10, 60), "256QAM", 0.0, 3.5),
        ("NR-FR1-TM3.1b", (5, 15), "1024QAM", 0.0, 5.0),
        ("NR-FR1-TM3.2", (10, 30), "16QAM", -3.0, 12.0),
        ("NR-FR1-TM3.3", (10, 30), "QPSK", -6.0, 17.0),
        ("NR-FR2-TM3.1", (50, 120), "64QAM", 0.0, 8.0),
        ("NR-FR2-TM3.1a", (400, 960), "256QAM", 0.0, 3.0),
    ] {
        let request = interval(model, carrier);
        let analysis = measure(&request, &transmit(&request).with_noise(percent * amplitude(boost_db), 5));
        let figures = analysis.figures;
        assert_near(figures.evm_percent.unwrap()[modulation], percent, 0.03 * percent, request);
        assert_eq!(figures.evm_reference, Some(EvmReference::Pn23), "{request:?}");
    }
}

#[test]
fn the_frame_start_is_the_first_boundary_after_sample_minus_one_half() {
    for (model, tdd) in [("NR-FR1-TM3.1", false), ("NR-FR1-TM3.1", true), ("NR-FR1-TM2", true)] {
        let request = Request { tdd, ..interval(model, (5, 30)) };
        for (turn, delay) in [0.0, 0.25, 0.45, 0.55, 0.9].into_iter().enumerate() {
            let frame = transmit_with(&request, |transmitter| Transmitter { delay, ..transmitter });
            let len = frame.samples.len();
            // 30 000 and 37 000 lie in the first uplink gap.
            for start in one_in(3, turn, [0, 1, 2, 1000, 30_000, 37_000, 51_234, len - 1]) {
                let case = (request, delay, start);
                let analysis = measure(&request, &frame.cut(start..start + len + len / 20));
                let expected = (delay - start as f64 + 0.5).rem_euclid(len as f64) - 0.5;
                assert_near(analysis.figures.frame_start_sample, expected, 0.001, case);
                assert_clean(&analysis, case);
                assert_eq!(surprises(&analysis), [""; 0], "{case:?}");
            }
        }
    }
}

#[test]
fn a_frequency_offset_is_measured_and_removed() {
    for request in [
        interval("NR-FR1-TM3.1", (5, 15)),
        Request { tdd: true, ..interval("NR-FR1-TM2", (5, 30)) },
        Request { slots: 16, ..interval("NR-FR2-TM3.1", (50, 120)) },
    ] {
        let capture = transmit(&request);
        for spacings in [0.0001, -0.03, 0.5, -0.5, 1.0, -2.37, 4.5] {
            let offset_hz = spacings * f64::from(request.scs_khz) * 1e3;
            let analysis = measure(&request, &capture.clone().shifted(offset_hz));
            assert_near(analysis.figures.frequency_error_hz, offset_hz, 0.01, request);
            assert_clean(&analysis, (request, offset_hz));
        }
    }
}

#[test]
fn a_known_phase_term_is_removed() {
    let (request, phase_term_hz) = (interval("NR-FR1-TM3.1", (5, 30)), 3_500_015e3);
    let frame = transmit_with(&request, |transmitter| Transmitter { phase_term_hz, ..transmitter });
    let mut options = options(&request);
    options.frequencies.center_hz = Some(phase_term_hz);
    let analysis =
        nrwave::analyze(&recording(&[&frame.cut(5000..90_000).shifted(-412.3)]), &options).unwrap();
    assert_clean(&analysis, request);
    assert_near(analysis.figures.frequency_error_hz, -412.3, 0.01, request);
    assert_eq!(surprises(&analysis), [""; 0]);
}

#[test]
fn a_clock_error_and_another_rate_are_removed() {
    let request = interval("NR-FR1-TM3.1", (5, 15));
    let frame = transmit(&request).with_noise(2.0, 6);
    let expected = evm(&measure(&request, &frame));
    for (rate_hz, ppm) in [(7.68e6, 39.0), (7.68e6, -13.0), (10e6, 0.0), (12.5e6, 16.0), (23.04e6, 0.0)] {
        let (capture, ppm) = frame.clone().resampled(rate_hz).delayed(4321.3).with_clock_error(ppm);
        let analysis = measure(&request, &capture.cut(0..capture.samples.len() * 5 / 4));
        let case = (rate_hz, ppm);
        assert_near(analysis.figures.clock_error_ppm, ppm, 0.05, case);
        assert_near(analysis.figures.frame_start_sample, 4321.3 / (1.0 + ppm * 1e-6), 0.02, case);
        assert_near(evm(&analysis), expected, 0.01 * expected, case);
    }
}

#[test]
fn a_clock_error_of_a_good_instrument_leaves_no_trace() {
    // Left in, it would give an EVM of 0.26 %. The generator samples the exact signal at other instants, whereas
    // `with_clock_error` makes the symbols' edges ring. The carrier nearly fills its FFT.
    let folder = Folder::new();
    for (rate, ppm) in [("30.72M", 3.3), ("61.44M", -3.3), ("50M", 2.0)] {
        let signal = format!("NR-FR1-TM3.1 --bandwidth 25 --scs 15 --sample-rate {rate}");
        folder.ok(&format!("generate {signal} --set impairments.clock_offset_ppm={ppm} -o x.sigmf"));
        let analysis = folder.json("analyze x.sigmf");
        assert_near(analysis["clock_error_ppm"].as_f64(), ppm, 0.001, rate);
        assert_near(analysis["evm_percent"]["64QAM"].as_f64(), 0.0, 0.003, rate);
    }
}

#[test]
fn halving_an_oversampled_capture_leaves_no_trace() {
    // One long filter, a short one before it, and two short ones before an interpolator.
    let folder = Folder::new();
    for (mhz, rate, shaping) in [(100, "245.76M", "none"), (100, "491.52M", "window"), (20, "500M", "window")]
    {
        let signal =
            format!("NR-FR1-TM3.1 --bandwidth {mhz} --scs 30 --sample-rate {rate} --shaping {shaping}");
        folder
            .ok(&format!("generate {signal} --duration 2ms --set impairments.clock_offset_ppm=1 -o x.sigmf"));
        let output = folder.command("analyze x.sigmf --json").output().unwrap();
        let analysis: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_near(analysis["evm_percent"]["64QAM"].as_f64(), 0.0, 0.003, rate);
        assert_near(analysis["frame_start_sample"].as_f64(), 0.0, 0.01, rate);
    }
}

#[test]
fn halving_folds_no_tone_into_the_carrier() {
    // At half the rate, this tone of -10 dBc would lie 1.4 MHz below the centre.
    let (folder, signal) = (Folder::new(), "NR-FR1-TM3.1 --bandwidth 5 --scs 15 --sample-rate 122.88M");
    folder.ok(&format!("generate {signal} -o x.cf32"));
    let mut samples = folder.samples("x.cf32");
    for (n, sample) in samples.iter_mut().enumerate() {
        *sample += nrwave::phy::dsp::phasor(60.007 / 122.88 * n as f64) * amplitude(-25.0) as f32;
    }
    folder.write("x.cf32", bytemuck::cast_slice(&samples));
    let analysis = folder.json(&format!("analyze x.cf32 --signal {signal}"));
    assert_near(analysis["evm_percent"]["64QAM"].as_f64(), 0.0, 0.003, signal);
}

#[test]
fn a_tone_outside_the_channel_stays_out_of_the_evm() {
    // Far out with a tenth of the power, at another rate and with a clock error; then stronger, and just past the edge.
    for (mhz, rate_hz, ppm, tone_hz, dbc, most) in [
        (25, 50e6, 0.0, 19.507e6, -10.0, 0.01),
        (5, 15.36e6, 6.5, 6.507e6, -10.0, 0.01),
        (5, 30.72e6, 0.0, 2.5125e6, -7.3, 2.0),
    ] {
        let request = interval("NR-FR1-TM3.1", (mhz, 15));
        let (capture, _) = transmit(&request).resampled(rate_hz).with_clock_error(ppm);
        let power =
            capture.samples.iter().map(Complex64::norm_sqr).sum::<f64>() / capture.samples.len() as f64;
        let tone = capture.clone().map(|_, _| (power.sqrt() * amplitude(dbc)).into()).shifted(tone_hz);
        let mut tone = tone.samples.into_iter();
        let capture = capture.map(|_, sample| sample + tone.next().unwrap());
        assert_near(evm(&measure(&request, &capture)), 0.0, most, tone_hz);
    }
}

#[test]
fn mild_multipath_is_equalized() {
    let request = interval("NR-FR1-TM3.1a", (10, 30));
    let echoes = [(1, Complex64::new(0.0, 0.2)), (3, Complex64::new(-0.03, 0.0))];
    let capture = transmit(&request).with_echoes(&echoes).cut(70_000..240_000).shifted(-3000.0);
    let analysis = measure(&request, &capture.with_noise(2.0, 7));
    assert_near(evm(&analysis), 2.0, 0.1, request);
    assert_near(analysis.figures.frame_start_sample, 153_600.0 - 70_000.0, 0.3, request);
    assert_eq!(analysis.verdict, Verdict::Pass);
}

#[test]
fn less_than_a_frame_is_measured_with_a_warning() {
    for model in ["NR-FR1-TM3.1", "NR-FR1-TM2"] {
        let request = interval(model, (5, 30));
        let frame = transmit(&request);
        let (len, slot) = (frame.samples.len(), frame.samples.len() / 20);
        for (start, count) in
            [(0, slot), (7 * slot, slot), (500, 2 * slot), (len - 6000, 5 * slot), (9, 19 * slot)]
        {
            let case = (model, start, count);
            let analysis = measure(&request, &frame.cut(start..start + count).shifted(700.0));
            assert_clean(&analysis, case);
            assert_near(analysis.figures.frame_start_sample, ((len - start) % len) as f64, 0.01, case);
            assert_eq!(analysis.figures.slots, (start + count) / slot - start.div_ceil(slot), "{case:?}");
            assert_warns(&analysis, "interval");
        }
    }
}

#[test]
fn the_payload_need_not_be_known() {
    for model in ["NR-FR1-TM3.1a", "NR-FR1-TM2", "NR-FR1-TM3.2"] {
        let request = Request { tdd: true, cell_id: 7, ..interval(model, (10, 30)) };
        let with_payload = |payload| test_model_grid(&Request { payload, ..request }).swap_remove(0);
        // The PDCCH of cell 0 is scrambled with c_init 0. Its DM-RS is on every fourth subcarrier, from 1.
        let mut other_pdcch = with_payload("pn23");
        let cell_0 = test_model_grid(&Request { cell_id: 0, ..request }).swap_remove(0);
        for l in (0..cell_0.len()).filter(|l| l % 14 < 2) {
            for k in (0..36).filter(|k| k % 4 != 1) {
                other_pdcch[l][k] = cell_0[l][k];
            }
        }
        for (name, grid, reference) in [
            ("zeros", with_payload("zeros"), EvmReference::Constant),
            ("pn23-matlab", with_payload("pn23-matlab"), EvmReference::Pn23),
            ("random", with_payload("random"), EvmReference::Decisions),
            ("c_init 0", other_pdcch, EvmReference::Pn23),
        ] {
            let analysis = measure(&request, &Transmitter::new(30, grid[0].len()).send(&grid));
            assert_clean(&analysis, (model, name));
            assert_eq!(analysis.figures.evm_reference, Some(reference), "{model}, {name}");
            assert_eq!(analysis.verdict, Verdict::Pass, "{model}, {name}");
            assert!(analysis.figures.evm_by_channel.iter().all(|channel| channel.evm_percent < 0.01));
        }
    }
}

#[test]
fn iq_faults_have_the_documented_signs() {
    let request = interval("NR-FR1-TM3.1", (5, 15));
    let capture = transmit(&request).with_iq_imbalance(0.2, -1.0).with_iq_offset(-40.0).shifted(900.0);
    let figures = measure(&request, &capture.with_noise(0.5, 8)).figures;
    assert_near(figures.gain_imbalance_db, 0.2, 0.01, "gain");
    assert_near(figures.quadrature_error_deg, -1.0, 0.05, "quadrature");
    assert_near(figures.iq_offset_db, -40.1, 0.3, "offset");
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn matlab_grids_read_clean() {
    let vectors = Vectors::open("test_models");
    for case in vectors.cases() {
        let number = |name: &str| case[name].as_u64().unwrap() as u32;
        let model = FR1_MODELS.into_iter().find(|&model| case["model"] == model).unwrap();
        let carrier = (number("bandwidth_mhz"), number("scs_khz"));
        let request =
            Request { tdd: case["duplex"] == "tdd", cell_id: number("cell_id"), ..interval(model, carrier) };
        let widen = |row: &[nrwave::Complex32]| {
            row.iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect()
        };
        let grid: Vec<Vec<Complex64>> = vectors.complex(&key(case, "grid")).rows().map(widen).collect();
        let analysis = measure(&request, &Transmitter::new(request.scs_khz, grid[0].len()).send(&grid));
        assert_clean(&analysis, request);
        assert_eq!(analysis.verdict, Verdict::Pass, "{request:?}");
        assert_eq!(analysis.figures.slots, request.slots, "{request:?}");
    }
}
