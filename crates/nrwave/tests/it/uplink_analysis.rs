//! Decoding and measuring an uplink, against arithmetic.

use nrwave::analyze::{Analysis, AnalyzeOptions, Check, EvmReference, ExpectedSignal, Verdict};
use nrwave::generate::GenerateOptions;
use nrwave::{Generator, Scenario};
use num_complex::Complex64;

use crate::channel::{Capture, recording};
use crate::support::assert_contains;
use crate::sweep::one_in;

const CARRIER: &str =
    "carrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 301, center_frequency_mhz = 3500.01 }";
pub const PLAIN: &str = "pusch.ue = { rnti = 7, mcs = 20, dmrs.additional_position = 1";

pub fn scenario(tables: &str) -> Scenario {
    parsed(tables).unwrap()
}

pub fn parsed(tables: &str) -> nrwave::Result<Scenario> {
    let duration = if tables.contains("duration_ms") { "" } else { "duration_ms = 10" };
    Scenario::from_toml(&format!("version = 1\nlink = 'uplink'\n{duration}\n{CARRIER}\n{tables}"))
}

/// Each port of the signal, at 15.36 MS/s.
pub fn ports(tables: &str) -> Vec<Capture> {
    let generator = Generator::new(&scenario(tables), &GenerateOptions::default()).unwrap();
    let all = generator.samples().unwrap();
    let port = |port: usize| Capture {
        samples: all[port..]
            .iter()
            .step_by(generator.ports())
            .map(|x| Complex64::new(x.re.into(), x.im.into()))
            .collect(),
        rate_hz: generator.sample_rate_hz(),
        occupied_hz: 288.0 * 30e3,
    };
    (0..generator.ports()).map(port).collect()
}

pub fn sent(tables: &str) -> Capture {
    ports(tables).remove(0)
}

pub fn analyze(tables: &str, ports: &[&Capture]) -> Analysis {
    let mut options = AnalyzeOptions::default();
    (options.signal, options.traces) = (ExpectedSignal::Scenario(Box::new(scenario(tables))), true);
    nrwave::analyze(&recording(ports), &options).unwrap()
}

pub fn evm(analysis: &Analysis) -> f64 {
    let first = analysis.figures.evm_percent.iter().flatten().next();
    first.unwrap_or_else(|| panic!("{:?}", analysis.warnings)).1
}

#[track_caller]
pub fn assert_near(value: Option<f64>, expected: f64, tolerance: f64) {
    assert!(value.is_some_and(|value| (value - expected).abs() <= tolerance), "{value:?} is not {expected}");
}

#[test]
fn clean_signals_of_every_kind_decode_and_have_no_error() {
    let kinds = [
        "pusch.ue = { rnti = 7, mcs = 27, mcs_table = 'qam256' }",
        "pusch.ue = { rnti = 7, mcs = 20, transform_precoding = true, start_rb = 3, num_rb = 18 }",
        "pusch.ue = { rnti = 7, mcs = 0, transform_precoding = true, tp_pi2bpsk = true, num_rb = 6, dmrs.low_papr = true }",
        "pusch.ue = { rnti = 7, mcs = 12, num_rb = 4, second_hop_rb = 19, frequency_hopping = 'intra-slot', dmrs.additional_position = 1 }",
        "pusch.ue = { rnti = 7, mcs = 9, num_rb = 1, start_rb = 20, slots = [3], dmrs.additional_position = 0 }",
        "pusch.ue = { rnti = 7, mcs = 15, dmrs = { type = 2, length = 2, cdm_groups_without_data = 1 }, ptrs = {} }",
        "pusch.ue = { rnti = 7, mcs = 15, rv = [0, 2], mapping_type = 'B', start_symbol = 4, num_symbols = 7 }",
        "pusch.ue = { rnti = 7, modulation = '256QAM', transform_precoding = true }",
        "pusch.ue = { rnti = 7, mcs = 9, transform_precoding = true }\n\
         tdd = { period_ms = 2.5, downlink_slots = 3, downlink_symbols = 10, uplink_slots = 1, uplink_symbols = 2 }",
        "pucch.a = { format = 0, rnti = 7, start_rb = 2, start_symbol = 12, num_symbols = 2, harq_ack = '10' }",
        "pucch.a = { format = 1, rnti = 7, start_rb = 0, second_hop_rb = 23, start_symbol = 0, num_symbols = 14, harq_ack = '1' }",
        "pucch.a = { format = 2, rnti = 7, start_rb = 3, num_rb = 2, slots = [1], start_symbol = 12, num_symbols = 2, uci = '1011001' }",
        "pucch.a = { format = 2, rnti = 7, start_rb = 3, num_rb = 8, start_symbol = 13, num_symbols = 1 }",
        "pucch.a = { format = 3, rnti = 7, start_rb = 3, num_rb = 4, start_symbol = 0, num_symbols = 14, uci_size = 60 }",
        "pucch.a = { format = 4, rnti = 7, start_rb = 9, start_symbol = 0, num_symbols = 12, occ_length = 2, occ_index = 1, uci = '10110' }",
    ];
    for (turn, tables) in kinds.into_iter().enumerate() {
        for (delay, error_hz) in one_in(2, turn, [(0.0, 0.0), (1234.0, -41_300.0)]) {
            let analysis = analyze(tables, &[&sent(tables).delayed(delay).shifted(error_hz)]);
            let context = format!("{tables} at {delay}: {:?}", analysis.warnings);
            assert_eq!(analysis.verdict, Verdict::Pass, "{context}");
            assert!(evm(&analysis) < 0.01, "{}: {context}", evm(&analysis));
            assert!(analysis.channels.iter().all(|channel| channel.blocks > 0), "{context}");
            assert!(
                (analysis.figures.frame_start_sample.unwrap() - delay).abs() < 0.1,
                "{:?}: {context}",
                analysis.figures
            );
            assert!((analysis.figures.frequency_error_hz.unwrap() - error_hz).abs() < 1.0, "{context}");
        }
    }
}

#[test]
fn noise_reads_as_the_equalizer_of_annex_f_implies() {
    // Each subcarrier's gain is fitted to its own 12 or 14 symbols, and takes their share of the noise. With the DM-RS
    // 3 dB up, that is 1/12 on one half of the subcarriers and 1/16 on the other. The equalizer is noisy too.
    for extra in ["", ", transform_precoding = true"] {
        let tables = format!("{PLAIN}{extra} }}");
        let analysis = analyze(&tables, &[&sent(&tables).with_noise(4.0, 1).cut(5000..150_000)]);
        let expected = 4.0 * (1.0 - (1.0 / 12.0 + 1.0 / 16.0) / 2.0f64).sqrt();
        assert_near(Some(evm(&analysis)), expected, 0.015 * expected);
        assert_eq!(
            (analysis.verdict, analysis.figures.evm_reference),
            (Verdict::Pass, Some(EvmReference::Decoded))
        );
        assert_eq!((analysis.channels[0].blocks, analysis.limits[0].max), (18, Some(8.0)));
    }
}

#[test]
fn a_bad_transmitter_fails_though_decisions_would_pass_it() {
    let tables = "pusch.ue = { rnti = 7, modulation = '256QAM' }";
    let analysis = analyze(tables, &[&sent(tables).with_noise(9.0, 2)]);
    assert_eq!((analysis.verdict, analysis.figures.evm_reference), (Verdict::Fail, Some(EvmReference::Pn23)));
    assert!(evm(&analysis) > 8.4);
}

#[test]
fn each_slot_has_its_own_frequency_and_the_clock_is_followed() {
    let tables = format!("{PLAIN} }}");
    let swinging = sent(&tables).with_phase(|time| {
        let slot = (time / 0.5e-3 + 1e-9).floor();
        slot + std::f64::consts::TAU * (time - 0.5e-3 * slot) * if slot < 10.0 { 200.0 } else { -100.0 }
    });
    let analysis = analyze(&tables, &[&swinging]);
    assert!(evm(&analysis) < 0.01, "{}", evm(&analysis));
    assert_near(analysis.figures.frequency_error_hz, 50.0, 0.5);
    assert_near(analysis.figures.worst_frequency_error_hz, 200.0, 0.5);

    let fast = sent(&format!("{tables}\nimpairments.clock_offset_ppm = 30"));
    let analysis = analyze(&tables, &[&fast]);
    assert_near(analysis.figures.clock_error_ppm, 30.0, 0.3);
    assert!(evm(&analysis) < 0.2, "{}", evm(&analysis));
}

#[test]
fn leakage_is_removed_and_reported_and_the_image_is_an_emission() {
    let tables = format!("{PLAIN} }}");
    let analysis = analyze(&tables, &[&sent(&tables).with_iq_offset(-25.0)]);
    assert_near(analysis.figures.iq_offset_db, -25.0, 0.1);
    assert!(evm(&analysis) < 0.05, "{}", evm(&analysis));
    let leakage = analysis.limits.iter().find(|limit| limit.name == "Carrier leakage").unwrap();
    assert_eq!(
        (leakage.verdict, leakage.in_verdict, analysis.verdict),
        (Verdict::Fail, false, Verdict::Pass)
    );
    let analysis = analyze(&tables, &[&sent(&tables).with_iq_imbalance(0.3, -1.0)]);
    assert_near(analysis.figures.gain_imbalance_db, 0.3, 0.03);
    assert_near(analysis.figures.quadrature_error_deg, -1.0, 0.15);

    // 1 dB of imbalance gives an image of -24.8 dB in blocks 18 to 21, less 0.3 dB in the block that its edge half
    // fills. Their limit is -28 dB plus the general -25 - 10 log(24 / 4) dB, which is -26.75 dB.
    let tables = format!("{PLAIN}, start_rb = 2, num_rb = 4 }}");
    let (capture, mut options) = (sent(&tables).with_iq_imbalance(1.0, 0.0), AnalyzeOptions::default());
    (options.signal, options.checks) =
        (ExpectedSignal::Scenario(Box::new(scenario(&tables))), vec![Check::Emissions]);
    options.traces = true;
    let analysis = nrwave::analyze(&recording(&[&capture]), &options).unwrap();
    let traces = analysis.carriers[0].ports[0].traces.as_ref().unwrap();
    assert_near(traces.in_band_emissions_db[20].map(f64::from), -24.8, 0.2);
    assert_near(traces.in_band_limits_db[20].map(f64::from), -26.75, 0.02);
    // Next to the allocation the limit is 20 log(8 %) - 3 dB.
    assert_near(traces.in_band_limits_db[6].map(f64::from), -24.94, 0.02);
    assert_near(analysis.figures.in_band_emissions_margin_db, -1.95, 0.25);
    assert_eq!((traces.in_band_emissions_db[3], analysis.verdict), (None, Verdict::Fail));
    assert_contains(&analysis.to_html("capture"), &["In-band emissions", "PUSCH", "TS 38.101-1 6.4.2.1"]);
}

#[test]
fn a_dmrs_at_the_level_of_the_data_is_measured_through() {
    for extra in ["", ", transform_precoding = true"] {
        let capture = sent(&format!("{PLAIN}{extra}, dmrs.power_db = 0 }}"));
        let analysis = analyze(&format!("{PLAIN}{extra} }}"), &[&capture]);
        assert!(evm(&analysis) < 0.01 && analysis.verdict == Verdict::Pass, "{}", evm(&analysis));
        assert_contains(&analysis.warnings.join("\n"), &["DM-RS of PUSCH ue is 0.0 dB above"]);
    }
}

#[test]
fn mixed_layers_are_separated() {
    for layout in ["layers = 2", "dmrs.ports = [0, 2]", "layers = 2, antenna_ports = 2, tpmi = 2"] {
        let tables = format!("{PLAIN}, {layout} }}");
        let [first, second] = &ports(&tables)[..] else { panic!("two ports") };
        let mix = |own: &Capture, other: &Capture| {
            let mut others = other.samples.iter();
            own.clone().map(|_, x| x + Complex64::new(0.2, 0.3) * others.next().unwrap()).delayed(77.0)
        };
        let analysis = analyze(&tables, &[&mix(first, second), &mix(second, first)]);
        assert!(evm(&analysis) < 0.01 && analysis.verdict == Verdict::Pass, "{layout}: {}", evm(&analysis));
        assert!(analysis.carriers[0].ports.iter().all(|port| port.figures.evm_percent.is_some()));
        assert_eq!(analyze(&tables, &[first]).verdict, Verdict::Inconclusive);
    }
}

#[test]
fn a_sounding_signal_gives_timing_and_frequency_and_disturbs_no_channel() {
    let tables = "srs.a = { comb = 4, num_symbols = 2, period_slots = 20, offset_slots = 7 }";
    let analysis = analyze(tables, &[&sent(tables).delayed(1234.0).shifted(900.0)]);
    assert_near(analysis.figures.frame_start_sample, 1234.0, 0.1);
    assert_near(analysis.figures.frequency_error_hz, 900.0, 1.0);
    assert_eq!(analysis.verdict, Verdict::Inconclusive);
    let tables = format!(
        "{PLAIN}, num_symbols = 12, num_rb = 5 }}\nsrs.a = {{ c_srs = 6, b_srs = 1, period_slots = 2 }}"
    );
    let analysis = analyze(&tables, &[&sent(&tables).delayed(1234.0)]);
    assert!(evm(&analysis) < 0.01 && analysis.verdict == Verdict::Pass, "{:?}", analysis.warnings);
    assert!(analysis.figures.in_band_emissions_margin_db.unwrap() > 50.0);
}

#[test]
fn a_channel_is_measured_only_on_the_ports_that_have_it() {
    let tables = format!(
        "{PLAIN}, num_rb = 12, layers = 2 }}\npusch.far = {{ rnti = 8, mcs = 3, start_rb = 14, num_rb = 4 }}"
    );
    let [first, second] = &ports(&format!("{tables}\nimpairments.snr_db = 15"))[..] else {
        panic!("two ports")
    };
    let analysis = analyze(&tables, &[first, second]);
    let has_qpsk = |port: usize| {
        analysis.carriers[0].ports[port].figures.evm_percent.as_ref().unwrap().get("QPSK").is_some()
    };
    assert!(has_qpsk(0) && !has_qpsk(1));
}

#[test]
fn uci_is_reported() {
    let tables = format!(
        "{PLAIN}, num_rb = 20, uci = {{ harq_ack = '10', csi1 = '1100101011110000' }} }}\n\
         pucch.a = {{ format = 2, rnti = 8, start_rb = 21, num_rb = 2, slots = [1, 5], start_symbol = 12, num_symbols = 2, uci = '1011001' }}"
    );
    let analysis = analyze(&tables, &[&sent(&tables).with_noise(3.0, 3)]);
    let values = analysis.channels.iter().flat_map(|channel| &channel.uci);
    let values: Vec<_> =
        values.map(|value| (value.part.as_str(), value.bits.as_deref().unwrap(), value.count)).collect();
    assert_eq!(values, [("harq_ack", "10", 20), ("csi1", "1100101011110000", 20), ("uci", "1011001", 2)]);
    assert!(
        analysis.verdict == Verdict::Pass && analysis.limits.iter().any(|limit| limit.name == "EVM PUCCH")
    );
}

#[test]
fn blocks_decode_in_noise_and_echoes() {
    let tables = "pusch.ue = { rnti = 7, mcs = 2 }";
    let capture = sent(tables).with_echoes(&[(5, Complex64::new(0.2, 0.5))]).delayed(9000.5).shifted(8e3);
    let analysis = analyze(tables, &[&capture.with_noise(90.0, 4)]);
    assert_eq!((analysis.channels[0].blocks, analysis.channels[0].crc_failures), (19, 0));
    assert_eq!(analysis.verdict, Verdict::Fail);
}

#[test]
fn mistakes_are_named() {
    let tables = format!("{PLAIN} }}");
    let warnings = |tables: &str, capture: &Capture| {
        let analysis = analyze(tables, &[capture]);
        (analysis.verdict, analysis.warnings.join("\n"))
    };
    let cases = [
        (sent(&tables).scaled(0.0).with_noise(50.0, 5), Verdict::Inconclusive, "not found"),
        (sent(&tables).map(|_, x| x.conj()), Verdict::Pass, "swapped"),
        (
            sent(&format!("{PLAIN}, slots = [0, 1, 2, 5, 6] }}")),
            Verdict::Inconclusive,
            "breaks off at 1.500 ms, and what is missing",
        ),
        (sent(&format!("{PLAIN}, dmrs.scrambling_id0 = 5 }}")), Verdict::Inconclusive, "not found"),
    ];
    for (capture, verdict, phrase) in cases {
        let (own, text) = warnings(&tables, &capture);
        assert!(own == verdict && text.contains(phrase), "{phrase}: {own}, {text}");
    }
    let with_term = |term: &str| {
        let text =
            scenario(&tables).to_toml().replace("cell_id", &format!("phase_compensation = {term}\ncell_id"));
        let samples = Generator::new(&Scenario::from_toml(&text).unwrap(), &GenerateOptions::default())
            .unwrap()
            .samples()
            .unwrap();
        Capture {
            samples: samples.iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect(),
            ..sent(&tables)
        }
    };
    for term in ["'off'", "3600005000"] {
        let (verdict, text) = warnings(&tables, &with_term(term));
        assert!(verdict != Verdict::Pass && text.contains("phase term"), "{term}: {text}");
    }
    let late = sent(&tables).padded(400_000, 50_000).with_noise(1.0, 6);
    assert_eq!(analyze(&tables, &[&late]).channels[0].blocks, 20);
}
