//! A device's limits within its channel, which follow its output power and in FR2 its class.

use super::*;

const FR1: &str = "UL-RMC-FR1-CP-QPSK --bandwidth 10 --scs 30 --duplex fdd --center-frequency 1950M";
const FR2: &str = "G-FR2-A3-3 --center-frequency 28G";

#[test]
fn the_leakage_may_rise_as_the_power_falls() {
    // TS 38.101-1 table 6.4.2.2-1, and TS 38.101-2 tables 6.4.2.2.4-1 and 6.4.2.2.2-1.
    let [fr1, fr2] = [(FR1, 15.36e6), (FR2, 61.44e6)]
        .map(|(signal, rate_hz)| Bench::new(signal, rate_hz, "--duration 2ms"));
    for (bench, class, dbm, most_dbc) in [
        (&fr1, 3, 10.2, -28.0),
        (&fr1, 3, 9.8, -25.0),
        (&fr1, 3, -0.2, -20.0),
        (&fr2, 3, 0.2, -25.0),
        (&fr2, 3, -0.2, -20.0),
        (&fr2, 1, 16.8, -20.0),
    ] {
        for (step_db, verdict) in SIDES {
            let more = format!(
                "--power-class {class} --full-scale-dbm {} --check leakage",
                dbm - bench.power_dbfs()
            );
            bench.with_tone(0.0, bench.power_dbfs() + most_dbc + step_db).judged(&more, verdict);
        }
    }
}

#[test]
fn the_image_has_the_limit_of_the_power() {
    let sum_db = |a: f64, b: f64| 10.0 * (10f64.powf(a / 10.0) + 10f64.powf(b / 10.0)).log10();
    let narrow = "--set pusch.frc.start_rb=2 --set pusch.frc.num_rb=3";
    let [fr1, fr2] = [(FR1, 15.36e6), (FR2, 61.44e6)]
        .map(|(signal, rate_hz)| Bench::new(&format!("{signal} {narrow}"), rate_hz, "--duration 2ms"));
    // TS 38.101-1 table 6.4.2.3-1 and TS 38.101-2 table 6.4.2.3.4-1: the image's limit, plus the general one for 3 of
    // 24 or 32 blocks. At a low power, that is the floor of -57 dBm in each 15 kHz of spacing.
    for (bench, dbm, most_db) in [
        (&fr1, 10.2, sum_db(-28.0, -34.03)),
        (&fr1, 9.8, sum_db(-25.0, -34.03)),
        (&fr1, -25.0, sum_db(-25.0, -57.0 + 3.01 + 25.0 + 4.77)),
        (&fr2, 10.2, sum_db(-25.0, -35.28)),
        (&fr2, 9.8, sum_db(-20.0, -35.28)),
    ] {
        for (step_db, verdict) in SIDES {
            let image = amplitude(most_db + step_db);
            let more = format!("--full-scale-dbm {} --check emissions", dbm - bench.power_dbfs());
            let json = bench.changed(|all| all.map(|_, x| x + image * x.conj())).judged(&more, verdict);
            assert_figure(&json, "/in_band_emissions_margin_db", -step_db, 0.1);
        }
    }
}

#[test]
fn one_bad_frame_is_not_averaged_away() {
    let bench = Bench::new(
        &format!("{FR1} --set pusch.frc.start_rb=2 --set pusch.frc.num_rb=3"),
        15.36e6,
        "--duration 40ms",
    );
    // Far from the allocation and its image, the limit is 30 dB under one of the three blocks.
    for (step_db, verdict) in SIDES {
        let dbfs = bench.power_dbfs() - 4.77 - 30.0 + step_db;
        bench.with_burst(1.26e6, dbfs, 10e-3..20e-3).judged("--check emissions", verdict);
    }
}

#[test]
fn the_gap_of_an_almost_contiguous_allocation_has_no_limit() {
    let folder = Folder::new();
    // Groups of two blocks; the tone lies in block 4.
    for (groups, verdict) in [("110110000000", "pass"), ("110000000000", "fail")] {
        let carrier = "carrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 1 }";
        let pusch = format!("pusch.ue = {{ rnti = 1, mcs = 2, rbg_bitmap = '{groups}' }}");
        folder.write("s.toml", format!("version = 1\nlink = 'uplink'\nduration_ms = 2\n{carrier}\n{pusch}"));
        let bench = Bench::new(&folder.path("s.toml").display().to_string(), 15.36e6, "");
        bench.with_tone(-90.0 * 30e3, bench.power_dbfs() - 20.0).judged("--check emissions", verdict);
    }
}

#[test]
fn shaped_bpsk_in_fr2_is_not_held_to_the_ordinary_flatness() {
    let bpsk =
        "--set pusch.frc.transform_precoding=true --set pusch.frc.tp_pi2bpsk=true --set pusch.frc.mcs=0";
    let bench = Bench::new(&format!("{FR2} {bpsk}"), 61.44e6, "--duration 1ms");
    assert_finding(&bench.judged("--check flatness", "inconclusive"), "undecided_check", "6.4.2.5");
}

#[test]
fn a_spur_does_not_hide_the_leakage_at_the_centre() {
    let bench = Bench::new(FR1, 15.36e6, "--duration 3ms");
    let dbfs = bench.power_dbfs();
    let both = bench.with_tone(1.8e6, dbfs - 40.0).with_burst(0.0, dbfs - 20.0, 2e-3..2.5e-3);
    let json = both.judged("--check leakage", "fail");
    assert_finding(&json, "off_center_leakage", "1.8 MHz");
    assert_figure(&json, "/iq_offset_db", -20.0, 0.3);
}
