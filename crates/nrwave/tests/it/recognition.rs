//! Recognising the literal model's signals, and saying what differs when another one was expected.

use nrwave::analyze::{Analysis, AnalyzeOptions, ExpectedSignal, Verdict};
use nrwave::scenario::{Duplex, SignalOptions};

use crate::channel::{Capture, Transmitter, recording};
use crate::grids::request;
use crate::literal::{Request, test_model_grid};
use crate::measuring::{assert_near, assert_warns, evm, interval, options, transmit, transmit_with};
use crate::support::{Folder, assert_contains, text};

const NARROW: (u32, u32) = (5, 15);

fn analyze(capture: &Capture, options: &AnalyzeOptions) -> Analysis {
    nrwave::analyze(&recording(&[capture]), options).unwrap()
}

fn recognize(capture: &Capture) -> Analysis {
    analyze(capture, &AnalyzeOptions::default())
}

fn given(name: Option<&str>, change: impl FnOnce(&mut SignalOptions)) -> AnalyzeOptions {
    let mut options = AnalyzeOptions::default();
    options.signal = name.map_or(ExpectedSignal::Auto, |name| ExpectedSignal::Named(name.into()));
    change(&mut options.signal_options);
    options
}

/// Each port, with some symbols' data inverted so that they follow no known sequence.
fn with_unknown_data(request: &Request) -> Vec<Capture> {
    let ports = test_model_grid(request).into_iter().map(|mut grid| {
        for (_, symbol) in grid.iter_mut().enumerate().filter(|(l, _)| [3, 5, 7, 13].contains(&(l % 14))) {
            symbol.iter_mut().for_each(|element| *element = -*element);
        }
        Transmitter::new(request.scs_khz, grid[0].len()).send(&grid)
    });
    ports.collect()
}

fn sum(a: Capture, b: &Capture) -> Capture {
    let mut others = b.samples.iter();
    a.map(|_, sample| sample + others.next().unwrap())
}

#[track_caller]
fn assert_named(analysis: &Analysis, request: &Request, verdict: Verdict) {
    let case = format!("{request:?}: {:?}", analysis.warnings);
    let signal = analysis.signal.as_ref().unwrap_or_else(|| panic!("{case}"));
    assert_eq!(
        (
            &*signal.name,
            signal.bandwidth_mhz,
            signal.scs_khz,
            signal.duplex == Duplex::Tdd,
            signal.cell_id.into()
        ),
        (request.model, request.bandwidth_mhz, request.scs_khz, request.tdd, request.cell_id),
        "{case}"
    );
    assert_eq!(analysis.verdict, verdict, "{case}");
    assert!(!case.contains("the capture holds"), "{case}");
}

#[test]
fn every_model_is_recognised_with_its_duplex_and_cell() {
    let models = nrwave::preset::presets().into_iter().filter(|preset| preset.name.contains("-TM"));
    for (preset, index) in models.zip(0..) {
        let model: &str = preset.name.leak();
        let carriers = if model.contains("FR2") { [(50, 120), (50, 60)] } else { [(3, 15), (10, 60)] };
        for (carrier, tdd) in carriers.into_iter().zip([index % 2 == 0, index % 2 == 1]) {
            let cell_id = if tdd { 1007 - 31 * index } else { 67 * index };
            let slots = if carrier == (10, 60) { 21 } else { 10 };
            let request = Request { tdd, cell_id, slots, ..request(model, carrier) };
            let analysis = recognize(&transmit(&request));
            assert_named(&analysis, &request, Verdict::Pass);
            let is_ambiguous = analysis.warnings.iter().any(|warning| warning.contains("told apart"));
            assert_eq!(is_ambiguous, model == "NR-FR2-TM1.1", "{model}: {:?}", analysis.warnings);
        }
    }
}

#[test]
fn the_ranges_are_told_apart_where_their_edges_are_half_a_block_apart() {
    for model in ["NR-FR1-TM3.1", "NR-FR1-TM2", "NR-FR2-TM3.1", "NR-FR2-TM2"] {
        let request = Request { slots: 4, ..request(model, (50, 60)) };
        assert_named(&recognize(&transmit(&request).with_noise(3.0, 1)), &request, Verdict::Pass);
    }
}

#[test]
fn the_widest_spacings_are_recognised_across_their_long_pauses() {
    for (model, scs_khz) in [("NR-FR2-TM2a", 480), ("NR-FR2-TM3.1", 960)] {
        // FR2-2 has no limit for 256QAM (TS 38.141-2 6.6.3.5.2).
        let verdict = if model.ends_with('a') { Verdict::Inconclusive } else { Verdict::Pass };
        let request = Request { cell_id: 500, slots: 100, ..request(model, (400, scs_khz)) };
        let whole = transmit(&request);
        let capture = whole.cut(whole.samples.len() * 31 / 100..whole.samples.len());
        assert_named(&recognize(&capture), &request, verdict);
    }
}

#[test]
fn the_modulation_of_fr2_is_detected() {
    for (model, modulation) in [("NR-FR2-TM2", "QPSK"), ("NR-FR2-TM2", "16QAM"), ("NR-FR2-TM3.1", "16QAM")] {
        let request = Request { modulation: Some(modulation), slots: 10, ..request(model, (50, 120)) };
        for (capture, name) in
            [(transmit(&request), None), (with_unknown_data(&request).remove(0), Some(model))]
        {
            let analysis = analyze(&capture.with_noise(5.0, 2), &given(name, |_| {}));
            assert_named(&analysis, &request, Verdict::Pass);
            assert!(analysis.figures.evm_percent.unwrap().get(modulation).is_some());
        }
    }
}

#[test]
fn a_poor_receiver_does_not_hide_the_model() {
    for (model, subcarriers, ppm) in
        [("NR-FR1-TM3.1a", 7.0, 50.0), ("NR-FR1-TM2", -7.0, -50.0), ("NR-FR1-TM1.2", 3.5, 20.0)]
    {
        let request = Request { tdd: true, cell_id: 333, ..interval(model, (10, 30)) };
        let sent =
            transmit_with(&request, |transmitter| Transmitter { phase_term_hz: 3500.015e6, ..transmitter });
        let (capture, _) = sent.resampled(25e6).with_clock_error(ppm);
        let offset_hz = 4e6 + subcarriers * 30e3;
        let capture =
            capture.shifted(offset_hz).padded(1_234_567, 400_000).with_noise(2.0, 3).map(|_, x| x.conj());
        let mut options = AnalyzeOptions::default();
        (options.frequencies.center_hz, options.frequencies.carrier_hz) =
            (Some(3496.015e6), Some(3500.015e6));
        let analysis = analyze(&capture, &options);
        assert_named(&analysis, &request, Verdict::Inconclusive);
        assert_warns(&analysis, "before the capture does");
        assert_near(analysis.figures.frequency_error_hz, subcarriers * 30e3, 2.0, model);
        assert_warns(&analysis, "swapped");
    }
}

#[test]
fn one_block_is_found_under_the_noise_of_a_wide_band_and_carrier_leakage() {
    let request = Request { slots: 8, cell_id: 900, ..request("NR-FR1-TM2", (100, 30)) };
    let capture = transmit(&request).with_noise(20.0, 4).with_iq_offset(-35.0).shifted(11e3);
    let analysis = analyze(&capture, &given(None, |_| {}));
    assert_named(&analysis, &request, Verdict::Fail);
}

#[test]
fn one_slot_that_matches_by_chance_at_another_spacing_is_not_believed() {
    let request = Request { tdd: true, cell_id: 853, ..interval("NR-FR1-TM2a", (45, 60)) };
    assert_named(&recognize(&transmit(&request)), &request, Verdict::Pass);
}

#[test]
fn an_echo_that_mimics_the_boosted_groups_does_not_change_the_model() {
    let request = interval("NR-FR1-TM1.1", NARROW);
    for angle in 0..6 {
        let echo = num_complex::Complex64::from_polar(0.45, f64::from(angle));
        let analysis = recognize(&transmit(&request).with_echoes(&[(11, echo)]));
        assert_eq!(analysis.signal.map(|signal| signal.name).as_deref(), Some(request.model), "{angle}");
    }
}

#[test]
fn a_failing_transmitter_keeps_its_name() {
    let cases =
        [("NR-FR1-TM1.1", 30.0), ("NR-FR1-TM3.3", 15.0), ("NR-FR1-TM3.2", 14.0), ("NR-FR1-TM3.1", 12.0)];
    for (model, percent) in cases.into_iter().chain([("NR-FR1-TM3.1a", 6.0), ("NR-FR1-TM2", 12.0)]) {
        let request = interval(model, NARROW);
        let capture = with_unknown_data(&request).remove(0).with_noise(percent, 5);
        assert_named(&recognize(&capture), &request, Verdict::Fail);
    }
    for model in
        ["NR-FR1-TM3.1", "NR-FR1-TM3.1a", "NR-FR1-TM3.1b", "NR-FR1-TM2", "NR-FR1-TM2a", "NR-FR1-TM2b"]
    {
        for payload in ["pn23-matlab", "zeros"] {
            let request = Request { payload, ..interval(model, NARROW) };
            assert_named(&recognize(&transmit(&request).with_noise(20.0, 6)), &request, Verdict::Fail);
        }
    }
}

#[test]
fn modulations_that_noise_hides_are_named_and_do_not_pass() {
    let capture = with_unknown_data(&interval("NR-FR1-TM3.1b", NARROW)).remove(0).with_noise(10.0, 7);
    let analysis = recognize(&capture);
    let warning = analysis.warnings.iter().find(|warning| warning.contains("cannot be told apart")).unwrap();
    assert_contains(warning, &["NR-FR1-TM3.1a", "NR-FR1-TM3.1b"]);
    assert_eq!(analysis.verdict, Verdict::Fail);
}

#[test]
fn a_short_capture_leaves_the_duplex_open_unless_it_is_given() {
    let request = Request { slots: 1, ..request("NR-FR1-TM3.1", NARROW) };
    let analysis = recognize(&transmit(&request));
    assert_named(&analysis, &request, Verdict::Pass);
    assert_warns(&analysis, "FDD and TDD cannot be told apart");

    let analysis = analyze(&transmit(&request), &given(None, |options| options.duplex = Some(Duplex::Tdd)));
    assert_named(&analysis, &Request { tdd: true, ..request }, Verdict::Pass);
    assert!(!analysis.warnings.concat().contains("told apart"));
}

#[test]
fn two_layers_are_recognised_on_two_ports_or_one() {
    let request = Request { layers: 2, cell_id: 77, ..interval("NR-FR1-TM1.1", NARROW) };
    let ports = with_unknown_data(&request);
    let analysis = nrwave::analyze(&recording(&[&ports[1], &ports[0]]), &AnalyzeOptions::default()).unwrap();
    assert_named(&analysis, &request, Verdict::Pass);
    assert_eq!(analysis.carriers[0].ports.iter().map(|port| port.layer).collect::<Vec<_>>(), [1, 0]);

    let analysis = recognize(&sum(ports[0].clone(), &ports[1].clone().delayed(0.5)));
    assert_named(&analysis, &request, Verdict::Inconclusive);
    assert_near(analysis.figures.time_alignment_error_ns, 0.5e9 / ports[0].rate_hz, 5.0, "summed");

    let analysis = recognize(&transmit(&request));
    assert_named(&analysis, &request, Verdict::Pass);
    assert_warns(&analysis, "layer 1 is on no port");
}

/// `count` carriers of 5 MHz from cell 10 on; `model` gives each one's.
fn side_by_side(count: u32, model: impl Fn(u32) -> &'static str) -> Capture {
    let carriers = (0..count).map(|index| {
        let request = Request { cell_id: 10 + index, slots: 5, ..request(model(index), NARROW) };
        let capture = transmit_with(&request, |transmitter| Transmitter { fft_size: 2048, ..transmitter });
        capture.shifted(5e6 * (f64::from(index) - f64::from(count - 1) / 2.0))
    });
    carriers.reduce(|all, next| sum(all, &next)).unwrap()
}

#[test]
fn contiguous_carriers_are_counted() {
    let cells = |analysis: Analysis| {
        assert_eq!(analysis.verdict, Verdict::Pass, "{:?}", analysis.warnings);
        analysis.carriers.iter().map(|carrier| u32::from(carrier.signal.cell_id)).collect::<Vec<_>>()
    };
    for (count, model) in [(2, "NR-FR1-TM3.1"), (3, "NR-FR1-TM2"), (4, "NR-FR1-TM1.1")] {
        let (capture, all) = (side_by_side(count, |_| model), Vec::from_iter(10..10 + count));
        assert_eq!(cells(recognize(&capture)), all);
        let counted = given(Some(model), |options| options.carriers = Some(count as usize));
        assert_eq!(cells(analyze(&capture, &counted)), all);
    }
    let capture = side_by_side(3, |_| "NR-FR1-TM3.1");
    assert_eq!(cells(analyze(&capture, &given(None, |options| options.carriers = Some(1)))), [11]);
    assert_eq!(cells(analyze(&capture, &given(None, |options| options.cell_id = Some(11)))), [11]);
}

#[test]
fn another_model_on_one_carrier_does_not_pass() {
    let analysis = recognize(&side_by_side(2, |index| ["NR-FR1-TM3.1a", "NR-FR1-TM1.1"][index as usize]));
    assert_ne!(analysis.verdict, Verdict::Pass);
    assert_warns(&analysis, "carrier cc2: the capture holds NR-FR1-TM1.1");
}

#[test]
fn a_wrong_model_never_passes() {
    let pairs = [
        ("NR-FR1-TM1.1", "NR-FR1-TM3.1a"),
        ("NR-FR1-TM3.1", "NR-FR1-TM3.1a"),
        ("NR-FR1-TM3.1a", "NR-FR1-TM3.1"),
        ("NR-FR1-TM3.1b", "NR-FR1-TM1.1"),
        ("NR-FR1-TM3.1", "NR-FR1-TM2"),
        ("NR-FR1-TM2", "NR-FR1-TM3.1"),
        ("NR-FR1-TM2", "NR-FR1-TM2b"),
        ("NR-FR1-TM1.2", "NR-FR1-TM1.1"),
        ("NR-FR1-TM1.1", "NR-FR1-TM3.3"),
    ];
    for (sent, named) in pairs {
        let request = interval(sent, NARROW);
        let everything = options(&Request { model: named, ..request });
        let cases = [
            (transmit(&request), given(Some(named), |_| {})),
            (with_unknown_data(&request).remove(0), everything),
        ];
        for (capture, options) in cases {
            let analysis = analyze(&capture, &options);
            assert_ne!(analysis.verdict, Verdict::Pass, "{sent} as {named}");
            assert_eq!(analysis.signal.as_ref().unwrap().name, named);
            assert_warns(&analysis, &format!("the model differs; use --signal {sent}"));
        }
    }
}

#[test]
fn a_wrong_option_is_named_with_its_cure() {
    let sent = Request { tdd: true, cell_id: 7, ..interval("NR-FR1-TM3.1", (10, 15)) };
    let capture = transmit(&sent);
    let cases = [
        (Request { scs_khz: 30, ..sent }, "the spacing differs; use --scs 15"),
        (Request { bandwidth_mhz: 5, ..sent }, "the bandwidth differs; use --bandwidth 10"),
        (Request { tdd: false, ..sent }, "the duplex differs; use --duplex tdd"),
        (Request { cell_id: 8, ..sent }, "the cell ID differs; use --cell-id 7"),
    ];
    for (wrong, cure) in cases {
        let (everything, mut unnamed) = (options(&wrong), options(&wrong));
        unnamed.signal = ExpectedSignal::Auto;
        for options in [everything, unnamed] {
            let analysis = analyze(&capture, &options);
            assert_ne!(analysis.verdict, Verdict::Pass);
            assert_eq!(analysis.signal.is_some(), matches!(options.signal, ExpectedSignal::Named(_)));
            assert_warns(
                &analysis,
                "the capture holds NR-FR1-TM3.1 at 10 MHz, 15 kHz spacing, TDD, cell 7, not",
            );
            assert_warns(&analysis, cure);
        }
    }
}

#[test]
fn the_right_model_with_unknown_data_gets_no_complaint() {
    for (model, percent, verdict) in
        [("NR-FR1-TM3.1b", 2.0, Verdict::Pass), ("NR-FR1-TM3.1a", 25.0, Verdict::Fail)]
    {
        let request = interval(model, NARROW);
        let capture = with_unknown_data(&request).remove(0).with_noise(percent, 8);
        assert_named(&analyze(&capture, &options(&request)), &request, verdict);
    }
}

#[test]
fn the_thread_count_changes_nothing() {
    let capture = with_unknown_data(&interval("NR-FR1-TM3.2", NARROW)).remove(0).with_noise(4.0, 9);
    let [one, three] = [1, 3].map(|threads| {
        let mut options = AnalyzeOptions::default();
        options.threads = Some(threads);
        analyze(&capture, &options)
    });
    assert_near(evm(&one), 4.0 * 2f64.sqrt(), 0.3, "3 dB down");
    assert_eq!(one, three);
}

#[test]
fn noise_silence_and_a_tone_are_no_signal() {
    let (folder, signal) = (Folder::new(), transmit(&interval("NR-FR1-TM3.1", NARROW)));
    let noise = signal.clone().scaled(0.0).with_noise(10.0, 10);
    for capture in [noise.clone(), signal.clone().scaled(0.0), noise.with_iq_offset(0.0).shifted(123e3)] {
        folder.write("x.cf32", capture.bytes());
        let output = folder.run("analyze x.cf32 --sample-rate 7.68M --json --report x.html", 1);
        let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(result["signal"].is_null() && result["evm_percent"].is_null(), "{result}");
        assert_eq!(result["verdict"], "inconclusive");
        assert_contains(&result["warnings"].to_string(), &["no signal was recognised"]);
    }
    for samples in [1, 3000, 7000] {
        folder.write("x.cf32", signal.cut(0..samples).bytes());
        assert_contains(&text(folder.run("analyze x.cf32 --sample-rate 7.68M", 1).stderr), &["too short"]);
    }
    folder.assert_refused("analyze x.cf32 --sample-rate 7.68M --bandwidth 17", &["--bandwidth", "17"]);
    folder.assert_refused("analyze x.cf32 --sample-rate 7.68M --cell-id 1008", &["1008"]);
}

#[test]
fn other_nr_signals_are_called_that() {
    let folder = Folder::new();
    let warnings = |line: &str| String::from_utf8(folder.run(line, 1).stderr).unwrap();
    folder.write(
        "own.toml",
        "version = 1\ncarrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 4 }\npdsch.ue1 = { rnti = 1, modulation = \"16QAM\" }",
    );
    folder.ok("generate own.toml -o own.cf32");
    // Its place is found, so there is no advice on that.
    assert_contains(
        &warnings("analyze own.cf32 --sample-rate 15.36M"),
        &["OFDM symbols at 30 kHz spacing, but no NR test model\n"],
    );
    assert_contains(
        &warnings("analyze own.cf32 --sample-rate 15.36M --signal own.toml --scs 15"),
        &["use --scs 30"],
    );
    folder.ok("generate NR-FR1-TM3.1 --bandwidth 5 --scs 15 --duplex tdd -o tdd.cf32");
    assert_contains(
        &warnings("analyze tdd.cf32 --sample-rate 7.68M --signal NR-FR1-TM3.1 --scs 30"),
        &["the spacing differs; use --scs 15\n"],
    );

    folder.ok("generate NR-FR1-TM2 --bandwidth 10 --set pdsch.ue2.modulation=QPSK -o qpsk.cf32");
    for more in
        ["", "--signal NR-FR1-TM2a", "--signal NR-FR1-TM2a --bandwidth 10 --scs 30 --duplex fdd --cell-id 1"]
    {
        assert_contains(
            &warnings(&format!("analyze qpsk.cf32 --sample-rate 15.36M {more}")),
            &["no test model", "QPSK"],
        );
    }
    folder.ok("analyze qpsk.cf32 --sample-rate 15.36M --signal NR-FR1-TM2 --set pdsch.ue2.modulation=QPSK");
}

#[test]
fn metadata_fills_in_what_a_name_leaves_open() {
    let folder = Folder::new();
    // One slot could not show the duplex.
    folder.ok("generate NR-FR1-TM3.1 --bandwidth 5 --duplex tdd --cell-id 9 --duration 0.5ms -o x.sigmf");
    let result = folder.json("analyze x.sigmf --signal nr-fr1-tm3.1");
    assert_eq!((&result["signal"]["duplex"], &result["signal"]["cell_id"]), (&"tdd".into(), &9.into()));
    let stderr = folder.run("analyze x.sigmf --signal NR-FR1-TM3.1a", 1).stderr;
    assert_contains(&String::from_utf8(stderr).unwrap(), &["use --signal NR-FR1-TM3.1"]);
}
