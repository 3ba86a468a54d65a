//! What a receiver and a shared antenna add to a signal.

use nrwave::analyze::{Analysis, Crc};
use nrwave::iq::Recording;
use nrwave::{Complex32, analyze};

use super::{CARRIER, assert_evm, has_finding, of_kind, recording, samples, searching};

/// `change` has each sample with its number.
fn discover_with(text: &str, change: impl Fn(usize, Complex32) -> Complex32) -> Analysis {
    let sent = recording(text);
    let changed: Vec<_> = samples(&sent).into_iter().enumerate().map(|(n, own)| change(n, own)).collect();
    analyze(&Recording::from_samples(changed, 1, sent.metadata().clone()).unwrap(), &searching()).unwrap()
}

fn swapped(sample: Complex32) -> Complex32 {
    Complex32::new(sample.im, sample.re)
}

#[test]
fn swapped_i_and_q_are_undone() {
    for (head, kind, keys) in
        [("", "PDSCH", ""), ("link = 'uplink'\n", "PUSCH", "transform_precoding = true")]
    {
        let text = format!(
            "{head}{CARRIER}impairments.snr_db = 40\n[{}.a]\nrnti = 1\nnum_rb = 8\nmodulation = '16QAM'\n{keys}",
            kind.to_lowercase()
        );
        let analysis = discover_with(&text, |_, sample| swapped(sample));
        assert_evm(&analysis, kind, 2);
        assert!(analysis.allocations.iter().all(|own| own.crbs.iter().copied().eq(0..8)));
        assert!(has_finding(&analysis, "swapped_iq"));
    }
}

#[test]
fn a_dc_offset_splits_no_allocation() {
    let text = format!("{CARRIER}impairments.snr_db = 40\npdsch.a = {{ rnti = 1, modulation = '256QAM' }}");
    let sent = samples(&recording(&text));
    let power = sent.iter().map(Complex32::norm_sqr).sum::<f32>() / sent.len() as f32;
    for dbc in [-25.0, -12.0] {
        let offset = (power * 10f32.powf(dbc / 10.0)).sqrt();
        let analysis = discover_with(&text, |_, sample| sample + offset);
        let found = analysis.allocations.iter().map(|own| (own.crbs.len(), own.modulation.as_deref()));
        assert_eq!(found.collect::<Vec<_>>(), [(24, Some("256QAM")); 2], "{dbc} dBc");
        assert!(has_finding(&analysis, "dc_offset"), "{dbc} dBc");
    }
}

/// N_TA,offset is 400 samples, and a device that is 450 m away sends 92 earlier. I and Q are swapped as well.
#[test]
fn a_device_in_the_pauses_of_a_cell_has_its_own_timing() {
    const ADVANCE: usize = 492;
    let cell = include_str!("../../../../../examples/broadcast-cell.toml")
        .replace("duration_ms = 20", "duration_ms = 5");
    let device = samples(&recording(
        "version = 1\nlink = 'uplink'\nduration_ms = 5\n\
         carrier = { bandwidth_mhz = 20, scs_khz = 30, cell_id = 301, center_frequency_mhz = 3500.85 }\n\
         pusch.a = { rnti = 9, modulation = '16QAM', slots = [8, 9], start_rb = 5, num_rb = 20 }\n\
         impairments = { snr_db = 40, frequency_offset_hz = 150 }",
    ));
    let analysis = discover_with(&cell, |n, sample| swapped(sample + device[(n + ADVANCE) % device.len()]));
    assert_evm(&analysis, "PUSCH", 2);
    // A slot has 15360 samples.
    let first = of_kind(&analysis, "PUSCH").next().unwrap();
    assert!(first.sample.abs_diff(8 * 15360 - ADVANCE as i64) <= 4, "{first:?}");
    assert!(of_kind(&analysis, "PDSCH").map(|own| own.crc).eq([Some(Crc::Good)]));
    assert!(analysis.figures.frequency_error_hz.unwrap().abs() < 10.0);
    assert!(has_finding(&analysis, "swapped_iq") && !has_finding(&analysis, "lost_samples"));
}
