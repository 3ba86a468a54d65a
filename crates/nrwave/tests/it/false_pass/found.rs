//! The kinds of fault that random cases have shown, each in its simplest form.

use nrwave::analyze::Verdict;

use crate::measuring::{assert_near, evm, generated, has_finding, measure_as};

/// The samples of a millisecond at 5 MHz.
const MS: usize = 7680;

fn scenario(link: &str, khz: u32, tables: &str) -> String {
    format!(
        "version = 1\nlink = '{link}'\ncarrier = {{ bandwidth_mhz = 5, scs_khz = {khz}, cell_id = 907 }}\n{tables}"
    )
}

#[test]
fn a_spoilt_first_slot_is_no_late_start() {
    for (link, table) in [("uplink", "pusch"), ("downlink", "pdsch")] {
        let (scenario, sent) =
            generated(&scenario(link, 15, &format!("{table}.ue = {{ rnti = 1, mcs = 9 }}")));
        let mut burst = sent[0].cut(0..MS).scaled(0.0).with_noise(800.0, 1).samples.into_iter();
        let spoilt = sent[0]
            .cut(0..12 * MS)
            .map(|time, x| x + burst.next().filter(|_| (1e-4..9e-4).contains(&time)).unwrap_or_default());
        let analysis = measure_as(&scenario, &[&spoilt]);
        assert_ne!(analysis.verdict, Verdict::Pass, "{link}: {:?}", analysis.warnings);
        let late =
            measure_as(&scenario, &[&sent[0].cut(MS / 2..12 * MS).padded(MS / 2, 0).with_noise(1.0, 1)]);
        assert!(
            late.verdict == Verdict::Pass && has_finding(&late, "late_start"),
            "{link}: {:?}",
            late.warnings
        );
    }
}

#[test]
fn samples_that_are_lost_in_the_first_pause_are_no_late_start() {
    let table = "pusch.ue = { rnti = 1, mcs = 3, slots = [4, 9], mapping_type = 'B', start_symbol = 6, transform_precoding = true }";
    let (scenario, sent) = generated(&scenario("uplink", 15, table));
    for lost in [3000, 5530, 9000] {
        let mut capture = sent[0].cut(0..32 * MS).with_noise(1.0, 1);
        capture.samples.drain(6 * MS..6 * MS + lost);
        let analysis = measure_as(&scenario, &[&capture]);
        assert_ne!(analysis.verdict, Verdict::Pass, "{lost}: {:?}", analysis.warnings);
    }
}

#[test]
fn few_noisy_pilots_do_not_put_the_frequency_a_turn_a_slot_off() {
    let table = "pdsch.ue = { rnti = 1, modulation = 'QPSK', num_rb = 2, slots = [0, 1, 2, 3], dmrs.additional_position = 0 }";
    let (scenario, sent) = generated(&scenario("downlink", 30, table));
    for seed in 0..16 {
        let analysis = measure_as(&scenario, &[&sent[0].clone().with_noise(16.0, seed)]);
        assert_near(analysis.figures.frequency_error_hz, 0.0, 150.0, (seed, &analysis.warnings));
    }
}

#[test]
fn a_payload_that_is_the_same_in_each_slot_does_not_hide_the_slot_number() {
    let table = "pusch.ue = { rnti = 1, mcs = 4, start_rb = 4, num_rb = 3, dmrs.additional_position = 0, payload_hex = '5a' }";
    let (scenario, sent) = generated(&scenario("uplink", 30, table));
    for start in [21_200, 45_000] {
        let analysis = measure_as(&scenario, &[&sent[0].cut(start..start + 11 * MS).with_noise(4.0, 1)]);
        assert_near(analysis.figures.frame_start_sample, (10 * MS - start) as f64, 0.5, &analysis.warnings);
        assert_eq!(analysis.verdict, Verdict::Pass, "{:?}", analysis.warnings);
    }
}

#[test]
fn a_noisy_port_is_not_explained_by_a_phase_term_that_hides_the_data() {
    let table =
        "pusch.ue = { rnti = 1, modulation = '256QAM', num_symbols = 9, dmrs.additional_position = 0 }";
    let (scenario, sent) = generated(&scenario("uplink", 30, table));
    for seed in 0..3 {
        let ports = [20.0, 0.3].map(|percent| sent[0].clone().with_noise(percent, seed));
        let analysis = measure_as(&scenario, &[&ports[0], &ports[1]]);
        assert!(analysis.verdict == Verdict::Fail && evm(&analysis) > 15.0, "{:?}", analysis.warnings);
    }
}
