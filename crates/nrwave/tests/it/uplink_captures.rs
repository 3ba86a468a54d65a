//! Uplink captures that differ from what the user says of them, and those that others made.

use nrwave::analyze::{Analysis, AnalyzeOptions, ExpectedSignal, Verdict};
use nrwave::generate::GenerateOptions;
use nrwave::scenario::{Duplex, SignalOptions};
use nrwave::{Generator, Scenario};
use nrwave_testdata::{Value, Vectors, key};
use num_complex::Complex64;

use crate::channel::{Capture, Transmitter, amplitude, recording};
use crate::support::assert_contains;
use crate::uplink_analysis::{PLAIN, analyze, assert_near, evm, ports, sent};

pub fn scenario(carrier: &str, tables: &str) -> Scenario {
    Scenario::from_toml(&format!("version = 1\nlink = 'uplink'\ncarrier = {{ {carrier} }}\n{tables}"))
        .unwrap()
}

fn widen(values: &[nrwave::Complex32]) -> Vec<Complex64> {
    values.iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect()
}

/// The one port of `scenario`, at 5 or 10 MHz.
pub fn capture(scenario: &Scenario) -> Capture {
    let generator = Generator::new(scenario, &GenerateOptions::default()).unwrap();
    let rate_hz = generator.sample_rate_hz();
    Capture { samples: widen(&generator.samples().unwrap()), rate_hz, occupied_hz: 0.57 * rate_hz }
}

pub fn measure(signal: ExpectedSignal, ports: &[Capture]) -> Analysis {
    let mut options = AnalyzeOptions::default();
    options.signal = signal;
    nrwave::analyze(&recording(&ports.iter().collect::<Vec<_>>()), &options).unwrap()
}

pub fn against(scenario: Scenario, ports: &[Capture]) -> Analysis {
    measure(ExpectedSignal::Scenario(Box::new(scenario)), ports)
}

fn warnings(analysis: &Analysis) -> String {
    analysis.warnings.join("\n")
}

#[test]
fn an_unknown_phase_term_is_estimated() {
    let cases = [
        (15, 2535.105, "pusch.a = { rnti = 7, mcs = 22, mcs_table = 'qam256', transform_precoding = true }"),
        (30, 3500.01, "pusch.a = { rnti = 7, mcs = 20, dmrs.additional_position = 0 }"),
        // This one turns each symbol by 30/3840 of a turn, like 219 Hz of frequency error, and would pass.
        (30, 3457.710, "pusch.a = { rnti = 7, mcs = 2 }"),
        (30, 3500.01, "pusch.a = { rnti = 7, mcs = 20, mapping_type = 'B', num_symbols = 2 }"),
        (30, 3500.01, "pucch.a = { format = 2, rnti = 7, num_rb = 4, start_symbol = 12, uci_size = 30 }"),
        (30, 3500.01, "pucch.a = { format = 3, rnti = 7, num_rb = 4, uci_size = 30 }"),
    ];
    for (khz, mhz, tables) in cases {
        let carrier = format!("bandwidth_mhz = 5, scs_khz = {khz}, cell_id = 1");
        let sent = capture(&scenario(&format!("{carrier}, center_frequency_mhz = {mhz:.3}"), tables));
        let analysis = against(scenario(&carrier, tables), &[sent.cut(0..30_720).shifted(123.0)]);
        assert!(analysis.verdict == Verdict::Pass && evm(&analysis) < 0.01, "{tables}: {analysis:?}");
        assert_near(analysis.figures.frequency_error_hz, 123.0, 0.5);
        assert_contains(&warnings(&analysis), &["phase term (TS 38.211 5.4), which was estimated"]);
        assert_eq!(analysis.figures.gain_imbalance_db, None);
    }
}

#[test]
fn what_a_presets_name_leaves_open_is_detected() {
    for (name, mhz, khz, duplex) in
        [("UL-RMC-FR1-DFT-QPSK", 5, 15, Duplex::Tdd), ("G-FR1-A3-8", 10, 15, Duplex::Fdd)]
    {
        let mut options = SignalOptions::default();
        (options.bandwidth_mhz, options.scs_khz, options.duplex) = (Some(mhz), Some(khz), Some(duplex));
        let scenario = Scenario::load(name, &options).unwrap();
        let analysis = measure(ExpectedSignal::Named(name.into()), &[capture(&scenario).with_noise(3.0, 1)]);
        assert_eq!((analysis.verdict, analysis.signal), (Verdict::Pass, Some(scenario.signal())));
    }
}

#[test]
fn the_payload_numbers_slots_whose_pilots_are_alike() {
    let tables = format!("{PLAIN}, transform_precoding = true }}");
    let analysis = analyze(&tables, &[&sent(&tables).cut(33_333..63_000).shifted(200e3)]);
    assert_near(analysis.figures.frame_start_sample, 153_600.0 - 33_333.0, 0.1);
    assert_near(analysis.figures.frequency_error_hz, 200e3, 0.5);
    assert!(!warnings(&analysis).contains("same in several") && warnings(&analysis).contains("shorter than"));
}

#[test]
fn format_0_is_read_whatever_constant_bits_it_sends() {
    let table = |keys: &str| format!("pucch.a = {{ format = 0, start_rb = 2, start_symbol = 13, {keys} }}");
    for (keys, expected) in
        [("harq_ack = '01'", &["01"][..]), ("harq_ack = '10', positive_sr = true", &["10", "1"])]
    {
        let analysis = analyze(
            &table("harq_ack = '10', positive_sr = false"),
            &[&sent(&table(keys)).delayed(500.0).with_noise(2.0, 1)],
        );
        assert_near(analysis.figures.frame_start_sample, 500.0, 0.5);
        let bits: Vec<_> =
            analysis.channels[0].uci.iter().map(|value| value.bits.as_deref().unwrap()).collect();
        assert_eq!((analysis.verdict, &bits[..]), (Verdict::Pass, expected));
    }
}

#[test]
fn a_bad_dmrs_fails_though_the_data_are_good() {
    let tables = format!("{PLAIN} }}");
    let (clean, noisy) = (sent(&tables).cut(0..30_720), sent(&tables).cut(0..30_720).with_noise(20.0, 1));
    let mut samples = noisy.samples.iter().enumerate();
    let capture = clean.map(|_, clean| {
        let (index, &noisy) = samples.next().unwrap();
        if [2, 11].contains(&((index % 7680).saturating_sub(8) / 548)) { noisy } else { clean }
    });
    let analysis = analyze(&tables, &[&capture]);
    let failed: Vec<_> = analysis
        .limits
        .iter()
        .filter(|own| own.in_verdict && own.verdict == Verdict::Fail)
        .map(|own| &own.name)
        .collect();
    assert_eq!(failed, ["DM-RS EVM 64QAM"]);
}

#[test]
fn idle_ports_and_a_precoders_level_are_no_part_of_the_figures() {
    for (keys, power_dbfs) in
        [("antenna_ports = 4, tpmi = 2", -21.0), ("layers = 2, antenna_ports = 4, tpmi = 5", -21.0)]
    {
        let tables = format!("{PLAIN}, {keys} }}\nduration_ms = 2\nimpairments.snr_db = 40");
        let analysis = analyze(&tables, &ports(&tables).iter().collect::<Vec<_>>());
        assert_near(analysis.figures.power_dbfs, power_dbfs, 0.3);
    }
    let tables = format!(
        "{PLAIN}, num_rb = 12, layers = 2, tpmi = 1 }}\npusch.far = {{ rnti = 8, mcs = 3, start_rb = 14 }}\nduration_ms = 2"
    );
    assert_near(analyze(&tables, &ports(&tables).iter().collect::<Vec<_>>()).figures.flatness_db, 0.0, 0.01);
}

#[test]
fn what_spoils_or_limits_a_measurement_is_named() {
    let tables = format!("{PLAIN} }}");
    let (short, mut dropped) = (sent(&tables).cut(0..30_720), sent(&tables).cut(0..46_080));
    dropped.samples.drain(25_000..25_300);
    let control = "pucch.a = { format = 2, rnti = 8, start_rb = 20, num_rb = 4, start_symbol = 12";
    let with_control = format!("{PLAIN}, num_rb = 20 }}\n{control}");
    let cases = [
        (&tables, dropped, Verdict::Inconclusive, "breaks off at 1.500 ms and goes on at another timing"),
        (
            &tables,
            short.clone().padded(0, 30_720).with_noise(1.0, 1),
            Verdict::Inconclusive,
            "ends at 2.000 ms",
        ),
        (&tables, short.clone().padded(30_720, 0).with_noise(1.0, 1), Verdict::Pass, "starts at 2.000 ms"),
        (
            &tables.replace("rnti = 7", "rnti = 8"),
            short,
            Verdict::Fail,
            "no block of ue decodes; check its rnti",
        ),
        (
            &format!("{with_control} }}"),
            sent(&format!("{with_control}, slots = [0] }}")).cut(0..30_720).with_noise(1.0, 1),
            Verdict::Inconclusive,
            "PUCCH a was not heard",
        ),
    ];
    for (tables, capture, verdict, phrase) in cases {
        let analysis = analyze(tables, &[&capture]);
        assert!(
            analysis.verdict == verdict && warnings(&analysis).contains(phrase),
            "{phrase}: {}, {:?}",
            analysis.verdict,
            analysis.warnings
        );
    }
}

#[test]
fn users_who_share_an_interlace_both_decode() {
    let user = |name: &str, index: usize, uci: &str| {
        format!(
            "pucch.{name} = {{ format = 2, rnti = {}, slots = [1], start_symbol = 12, interlace0 = 3, occ_length = 2, occ_index = {index}, uci = '{uci}' }}\n",
            17 + index
        )
    };
    let tables = format!("duration_ms = 1\n{}{}", user("a", 0, "1011001"), user("b", 1, "110010101111000"));
    let scenario =
        scenario("bandwidth_mhz = 20, scs_khz = 30, cell_id = 301, shared_spectrum = true", &tables);
    let analysis = against(scenario.clone(), &[capture(&scenario).with_noise(10.0, 1)]);
    let bits: Vec<_> = analysis.channels.iter().map(|channel| channel.uci[0].bits.as_deref()).collect();
    assert_eq!(bits, [Some("1011001"), Some("110010101111000")]);
    // Neither has an EVM, so there is nothing to pass.
    assert_eq!(analysis.verdict, Verdict::Inconclusive);
    assert_contains(&warnings(&analysis), &["PUCCH a shares its elements", "PUCCH b shares"]);
}

#[test]
fn preambles_alone_have_a_power_a_spectrum_and_a_table() {
    let tables = "prach.a = { configuration_index = 17, zero_correlation_zone = 8, preamble_index = 3 }";
    let analysis = analyze(tables, &[&sent(tables)]);
    // 839 subcarriers of 1.25 kHz at the density of 288 of 30 kHz, which have -15 dBFS.
    assert_near(analysis.figures.power_dbfs, -15.0 + 10.0 * (839.0 * 1.25 / 8640.0f64).log10(), 0.05);
    assert_near(analysis.figures.obw_hz, 839.0 * 1250.0, 20e3);
    assert_contains(&analysis.to_html("capture"), &["Preambles", "Timing advance", "Spectrum", "CCDF"]);
    let analysis = analyze(tables, &[&sent(tables).scaled(0.0).with_noise(10.0, 1)]);
    assert!(analysis.verdict == Verdict::Inconclusive && warnings(&analysis).contains("not found"));
}

/// The `names` of a case that are not null, as keys of `table`.
fn keys(case: &Value, table: &str, names: &str) -> String {
    let given = names.split(' ').filter(|name| !case[name].is_null());
    given.map(|name| format!("{table}.{name} = {}\n", case[name])).collect()
}

/// Each port of a case's grid on a carrier of `width` subcarriers, after its empty slots.
fn modulated(
    vectors: &Vectors,
    case: &Value,
    scs_khz: u32,
    width: usize,
    gain: impl Fn(usize) -> f64,
) -> Vec<Capture> {
    let (grid, empty) =
        (vectors.complex(&key(case, "grid")), 14 * case["slots"][0].as_u64().unwrap() as usize);
    let port = |port: &[nrwave::Complex32]| {
        let mut rows = vec![Vec::new(); empty];
        let scaled = |(symbol, row)| widen(row).iter().map(|x| x * gain(symbol)).collect();
        rows.extend(port.chunks(grid.shape[2]).enumerate().map(scaled));
        rows.iter_mut().for_each(|row| row.resize(width, Complex64::ZERO));
        Transmitter::new(scs_khz, width).send(&rows)
    };
    grid.values.chunks(grid.shape[1] * grid.shape[2]).map(port).collect()
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn matlabs_pucchs_decode_and_have_no_error() {
    let names = "slots start_rb num_rb start_symbol num_symbols second_hop_rb rnti data_scrambling_id dmrs_scrambling_id0 \
        group_hopping hopping_id initial_cyclic_shift modulation additional_dmrs occ_length occ_index uci_size harq_ack positive_sr";
    for format in [0, 2, 3, 4] {
        let vectors = Vectors::open(&format!("pucch{format}"));
        for case in
            vectors.cases().iter().filter(|case| case["harq_ack"] != "" || case["positive_sr"] == true)
        {
            let number = |name: &str| case[name].as_u64().unwrap();
            let carrier = format!(
                "bandwidth_mhz = {}, scs_khz = {}, cell_id = {}",
                case["bandwidth_mhz"], case["scs_khz"], case["cell_id"]
            );
            let tables = format!("pucch.a.format = {format}\n{}", keys(case, "pucch.a", names));
            let ports = modulated(
                &vectors,
                case,
                number("scs_khz") as u32,
                12 * number("carrier_rb") as usize,
                |_| 1.0,
            );
            let analysis = against(scenario(&carrier, &tables), &ports);
            assert!(analysis.verdict == Verdict::Pass && evm(&analysis) < 0.01, "{case}: {analysis:?}");
            if format > 0 {
                for row in vectors.bits(&key(case, "uci")).rows() {
                    let bits = Some(row.iter().map(u8::to_string).collect());
                    assert!(analysis.channels[0].uci.iter().any(|value| value.bits == bits), "{case}");
                }
            }
        }
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn sionnas_puschs_decode_and_have_no_error_also_with_the_dmrs_at_0_db() {
    let names = "slots rnti data_scrambling_id mapping_type start_rb num_rb start_symbol num_symbols layers tpmi mcs_table mcs";
    let vectors = Vectors::open("sionna_pusch");
    let cases = vectors.cases().iter().enumerate();
    for (_, case) in cases.filter(|(index, case)| case["carrier_rb"] == 40 || index % 8 == 2) {
        // No 15 kHz carrier has 273 blocks, and a slot's grid does not depend on the spacing.
        let (mhz, khz, blocks) = if case["carrier_rb"] == 40 { (10, 15, 52) } else { (100, 30, 273) };
        let (dmrs, carrier) =
            (&case["dmrs"], format!("bandwidth_mhz = {mhz}, scs_khz = {khz}, cell_id = {}", case["cell_id"]));
        let mut tables = keys(case, "pusch.a", names)
            + &keys(
                dmrs,
                "pusch.a.dmrs",
                "type type_a_position additional_position length cdm_groups_without_data ports n_scid",
            )
            + &format!("pusch.a.dmrs.scrambling_id{} = {}\n", dmrs["n_scid"], dmrs["scrambling_id"]);
        tables.extend((!case["tpmi"].is_null()).then(|| keys(case, "pusch.a", "antenna_ports")));
        let is_plain = ["type", "length", "additional_position"].iter().all(|name| dmrs[name] == 1)
            && dmrs["cdm_groups_without_data"] == 2;
        for db in [0.0].into_iter().chain(is_plain.then_some(-3.0103)) {
            let gain = |symbol: usize| if [2, 11].contains(&symbol) { amplitude(db) } else { 1.0 };
            let analysis =
                against(scenario(&carrier, &tables), &modulated(&vectors, case, khz, 12 * blocks, gain));
            // Sionna's boost is 3.01 dB, where the standard has 3.
            assert!(
                analysis.verdict == Verdict::Pass && evm(&analysis) < 0.05,
                "{case} at {db}: {analysis:?}"
            );
            assert_eq!(warnings(&analysis).contains("is 0.0 dB above"), db < 0.0, "{case}");
        }
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn matlabs_preambles_are_found() {
    let names = "duplex configuration_index prach_scs_khz l_ra root_sequence_index zero_correlation_zone preamble_index \
        msg1_frequency_start msg1_fdm frequency_index time_index";
    let vectors = Vectors::open("prach");
    for case in vectors.cases() {
        let number = |name: &str| case[name].as_f64().unwrap();
        let carrier =
            format!("bandwidth_mhz = {}, scs_khz = {}, cell_id = 1", case["bandwidth_mhz"], case["scs_khz"]);
        let rate_hz = number("sample_rate_hz");
        let own = Capture {
            samples: widen(&vectors.complex(&key(case, "waveform")).values),
            rate_hz,
            occupied_hz: rate_hz,
        };
        let ports =
            [own.padded((number("slot") * rate_hz * 15e-3 / number("prach_scs_khz")).round() as usize, 0)];
        // The cases do not say which frame they are from.
        let in_frame = |frame: usize| {
            let tables = format!(
                "start_frame = {frame}\n{}prach.a.slots = [{}]",
                keys(case, "prach.a", names),
                case["slot"]
            );
            against(scenario(&carrier, &tables), &ports)
        };
        let analysis = (0..16).map(in_frame).find(|analysis| !analysis.limits.is_empty()).unwrap();
        assert!(analysis.verdict == Verdict::Pass && evm(&analysis) < 0.1, "{case}: {analysis:?}");
        assert_eq!(analysis.preambles.unwrap()[0].preamble_index as f64, number("preamble_index"));
    }
}
