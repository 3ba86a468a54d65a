//! The carrier and its shared channels.

use nrwave::analyze::{Crc, Verdict};
use nrwave::iq::Recording;
use nrwave::{Complex32, analyze};

use super::{CARRIER, assert_evm, discover, has_finding, recording, samples, searching};
use crate::support::{Folder, assert_contains, text};

#[test]
fn sib1_states_the_carrier() {
    let example = include_str!("../../../../../examples/broadcast-cell.toml")
        .replace("duration_ms = 20", "duration_ms = 2");
    let load = "\n[pdsch.user]\nrnti = 5\nslots = [0]\nstart_symbol = 1\nmodulation = '64QAM'\n\
                dmrs.type_a_position = 2\n[impairments]\nsnr_db = 40\nfrequency_offset_hz = 1700\n";
    let analysis = discover(&(example + load));
    let (signal, found) = (analysis.signal.as_ref().unwrap(), analysis.discovered.as_ref().unwrap());
    assert_eq!(signal.to_string(), "discovered, 20 MHz, 30 kHz, TDD, cell 301, at 3.50085 GHz");
    assert_eq!(found.point_a_hz, Some(3500.85e6 - 51.0 * 6.0 * 30e3));
    assert_eq!(found.tdd_pattern.as_deref(), Some("DDDDDDDSUU"));
    assert!((analysis.figures.frequency_error_hz.unwrap() - 1700.0).abs() < 3.0);
    assert_evm(&analysis, "PDSCH", 2);
    let [user, _, sib1] = &analysis.allocations[..] else { panic!("{:?}", analysis.allocations) };
    assert_eq!((user.crbs.len(), user.start_symbol, user.num_symbols), (51, 1, 13));
    assert_eq!((sib1.rnti, sib1.crc), (Some(0xFFFF), Some(Crc::Good)));
    assert_eq!(analysis.verdict, Verdict::Inconclusive);
}

#[test]
fn reference_signals_among_the_data_leave_the_evm_alone() {
    let analysis = discover(&format!(
        "{CARRIER}impairments.snr_db = 40\n\
         pdsch.a = {{ rnti = 7, modulation = '64QAM', ptrs = {{ time_density = 2, element_offset = 2 }}, dmrs.additional_position = 1 }}\n\
         csi_rs.tracking = {{ row = 1, subcarriers = 1, symbol = 5, scrambling_id = 9 }}\n\
         csi_rs.empty = {{ row = 4, subcarriers = 8, symbol = 13, zero_power = true }}"
    ));
    assert_evm(&analysis, "PDSCH", 2);
    assert!(
        analysis.allocations.iter().all(|own| own.ptrs.as_ref().is_some_and(|ptrs| ptrs.time_density == 2))
    );
}

#[test]
fn scattered_blocks_levels_and_layers() {
    let analysis = discover(&format!(
        "{CARRIER}impairments.snr_db = 40\n\
         pdsch.a = {{ rnti = 1, modulation = '16QAM', rbg_bitmap = '111000010001' }}\n\
         pdsch.b = {{ rnti = 2, modulation = '16QAM', start_rb = 6, num_rb = 5, power_db = -3 }}"
    ));
    let [a, b, _, _] = &analysis.allocations[..] else { panic!("{:?}", analysis.allocations) };
    assert_eq!((&a.crbs[..], &b.crbs[..]), (&[0, 1, 2, 3, 4, 5, 14, 15, 22, 23][..], &[6, 7, 8, 9, 10][..]));
    assert!((a.power_dbfs - b.power_dbfs - 6.01).abs() < 0.4);

    for (keys, ports) in [
        ("layers = 4", vec![1000, 1001, 1002, 1003]),
        ("dmrs = { length = 2, ports = [1000, 1005] }", vec![1000, 1005]),
    ] {
        let analysis = discover(&format!(
            "{CARRIER}impairments.snr_db = 40\n[pdsch.a]\nrnti = 1\nmodulation = '256QAM'\n{keys}"
        ));
        assert_evm(&analysis, "PDSCH", 2);
        assert!(analysis.allocations.iter().all(|own| own.dmrs.ports == ports));
    }
}

#[test]
fn a_device_is_found_with_either_waveform() {
    for (keys, modulation) in
        [("", "64QAM"), ("transform_precoding = true", "16QAM"), ("transform_precoding = true", "pi/2-BPSK")]
    {
        let text = format!(
            "link = 'uplink'\n{CARRIER}impairments.snr_db = 40\n\
             [pusch.a]\nrnti = 1\nstart_rb = 5\nnum_rb = 12\nmodulation = '{modulation}'\n{keys}"
        );
        let mut options = searching();
        options.uplink = keys.is_empty();
        options.signal_options.bandwidth_mhz = Some(10);
        let analysis = analyze(&recording(&text), &options).unwrap();
        assert_evm(&analysis, "PUSCH", 2);
        for own in &analysis.allocations {
            assert_eq!((own.crbs[0], own.crbs.len(), own.start_symbol, own.num_symbols), (5, 12, 0, 14));
            assert_eq!(
                (own.modulation.as_deref(), own.transform_precoding),
                (Some(modulation), !keys.is_empty())
            );
        }
    }
}

/// The neighbour's data may pass for a comb, which moves the sequence by a block.
#[test]
fn spread_users_side_by_side_keep_their_blocks() {
    let user =
        |name: &str, keys: &str| format!("[pusch.{name}]\nrnti = 1\ntransform_precoding = true\n{keys}\n");
    let mut options = searching();
    options.signal_options.bandwidth_mhz = Some(10);
    let text = [
        format!("link = 'uplink'\n{CARRIER}impairments.snr_db = 40\n"),
        user("a", "num_rb = 4\nmodulation = 'pi/2-BPSK'\ndmrs.additional_position = 0"),
        user(
            "b",
            "start_rb = 4\nnum_rb = 20\nmodulation = 'QPSK'\nmapping_type = 'B'\nstart_symbol = 3\ndmrs.additional_position = 3",
        ),
    ];
    let analysis = analyze(&recording(&text.concat()), &options).unwrap();
    let places = analysis
        .allocations
        .iter()
        .map(|own| (own.crbs[0], own.crbs.len(), own.start_symbol, own.num_symbols));
    assert_eq!(places.collect::<Vec<_>>(), [(0, 4, 0, 14), (4, 20, 3, 11)].repeat(2));
}

#[test]
fn decisions_that_cannot_be_trusted_are_named() {
    let at = |snr_db: u32| {
        discover(&format!("{CARRIER}impairments.snr_db = {snr_db}\npdsch.a = {{ rnti = 1, mcs = 20 }}"))
    };
    assert!(!has_finding(&at(30), "decisions"));
    assert!(has_finding(&at(20), "decisions"));
    assert!(
        at(12)
            .allocations
            .iter()
            .all(|own| own.evm_percent.is_none() && (own.snr_db.unwrap() - 12.0).abs() < 1.0)
    );
}

#[test]
fn a_cut_capture_with_a_poor_clock_and_an_unknown_phase_term() {
    let whole = recording(&format!(
        "{}impairments = {{ snr_db = 40, clock_offset_ppm = 20, frequency_offset_hz = -41000 }}\n\
         pdsch.a = {{ rnti = 1, modulation = '256QAM', dmrs.additional_position = 0 }}",
        CARRIER.replace("duration_ms = 1", "duration_ms = 5")
    ));
    let (mut samples, mut metadata) = (vec![Complex32::ZERO; 50_000], whole.metadata().clone());
    whole.read(0, 12_345, &mut samples).unwrap();
    metadata.center_frequency_hz = None;
    let analysis = analyze(&Recording::from_samples(samples, 1, metadata).unwrap(), &searching()).unwrap();
    assert_evm(&analysis, "PDSCH", 6);
    // A slot has 7680 samples.
    assert_eq!((analysis.allocations[0].slot, analysis.allocations[0].sample), (2, 2 * 7680 - 12_345));
}

#[test]
fn a_reference_channel_is_no_test_model_and_its_scenario_measures_it() {
    let folder = Folder::new();
    folder.ok("generate DL-RMC-FR1-64QAM --bandwidth 10 --scs 30 --set duration_ms=3 --set impairments.snr_db=40 -o rmc.cf32");
    let capture = "analyze rmc.cf32 --sample-rate 15.36M";
    let output = folder.run(
        &format!("{capture} --write-scenario found.toml --allocations found.csv --report found.html"),
        1,
    );
    assert_contains(&text(output.stdout), &["discovered, 10 MHz, 30 kHz", "64QAM", "INCONCLUSIVE"]);
    assert_contains(&text(folder.read("found.csv")), &["kind,sample,slot,", "\nPDSCH,"]);
    assert_contains(&text(folder.read("found.html")), &["Measured map", "PDSCH 64QAM"]);
    let named = folder.json(&format!("{capture} --signal found.toml"));
    assert!((named["evm_percent"]["64QAM"].as_f64().unwrap() - 1.0).abs() < 0.1, "{named}");
}

#[test]
fn users_share_the_blocks_in_time_or_by_their_identities() {
    let analysis = discover(&format!(
        "{CARRIER}impairments.snr_db = 40\n\
         pdsch.a = {{ rnti = 1, modulation = '256QAM', num_symbols = 7, dmrs.additional_position = 0 }}\n\
         pdsch.b = {{ rnti = 2, modulation = 'QPSK', mapping_type = 'B', start_symbol = 7, dmrs.additional_position = 1 }}"
    ));
    assert_evm(&analysis, "PDSCH", 4);
    let times = analysis.allocations.iter().map(|own| (own.start_symbol, own.modulation.as_deref().unwrap()));
    assert!(times.eq([(0, "256QAM"), (7, "QPSK")].repeat(2)));

    // Each on a port of its own, and the same CDM groups free of data.
    let user = |port: usize| {
        let text = format!(
            "{CARRIER}impairments = {{ snr_db = 40, seed = {port} }}\n[pdsch.a]\nrnti = {}\nmodulation = '16QAM'\n\
             dmrs = {{ ports = [{}], scrambling_id0 = {} }}",
            1 + port,
            1000 + 2 * port,
            [77, 5000][port]
        );
        let own = recording(&text);
        (samples(&own), own.metadata().clone())
    };
    let [(first, metadata), (second, _)] = [0, 1].map(user);
    let both: Vec<_> = first.into_iter().zip(second).flat_map(<[_; 2]>::from).collect();
    let analysis = analyze(&Recording::from_samples(both, 2, metadata).unwrap(), &searching()).unwrap();
    assert_evm(&analysis, "PDSCH", 4);
    assert_eq!(analysis.allocations.iter().filter(|own| own.dmrs.scrambling_id == 5000).count(), 2);
}

#[test]
fn narrow_or_precoded_pilots_give_the_carrier() {
    for keys in ["start_rb = 9\nnum_rb = 2", "precoder_cycle = [[[1]], [['1j']]]"] {
        let analysis = discover(&format!(
            "{CARRIER}impairments.snr_db = 40\n[pdsch.a]\nrnti = 1\nmodulation = '16QAM'\n{keys}"
        ));
        assert_evm(&analysis, "PDSCH", 2);
        assert_eq!(analysis.discovered.unwrap().point_a_offset_hz, -24.0 * 6.0 * 30e3);
    }
}

#[test]
fn packets_are_searched_and_a_scenario_says_what_it_leaves_out() {
    let folder = Folder::new();
    let user = "pdsch.a = { rnti = 1, modulation = '64QAM', start_rb = 3, dmrs.scrambling_id0 = 4321 }";
    folder.write("cell.toml", format!("{CARRIER}{user}"));
    folder.ok("generate cell.toml -o cell.pcap");
    let output = folder.run("analyze cell.pcap --scs 30 --bandwidth 10", 1);
    assert_contains(&text(output.stdout), &["discovered, 10 MHz, 30 kHz", "4321", "64QAM"]);

    folder.ok("generate cell.toml --set impairments.snr_db=12 -o bad.sigmf-meta");
    let output = folder.run("analyze bad.sigmf-meta --discover --write-scenario found.toml", 1);
    assert_contains(&text(output.stderr), &["some of what was found is left out"]);
    assert_contains(&text(folder.read("found.toml")), &["# Left out: 2 allocation(s)"]);
}
