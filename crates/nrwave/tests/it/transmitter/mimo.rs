//! A device with two transmitters, whose powers and emissions add up (TS 38.101-1 6.2D.1, 6.5D.2).

use super::*;

/// The result for two layers of `dbm` in all, with a tone of `tone_dbm` on each port.
fn analyze(dbm: f64, tone_dbm: f64, check: &str) -> Value {
    const RATE_HZ: f64 = 46.08e6;
    let folder = Folder::new();
    let carrier = "carrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 1, center_frequency_mhz = 1950 }";
    let pusch = "pusch.ue = { rnti = 1, mcs = 2, layers = 2, start_rb = 8, num_rb = 8 }";
    folder.write("s.toml", format!("version = 1\nlink = 'uplink'\nduration_ms = 2\n{carrier}\n{pusch}"));
    folder.ok(&format!("generate s.toml --sample-rate {RATE_HZ} --shaping filter -o x.cf32"));
    let samples = folder.samples("x.cf32").into_iter().map(|x| Complex64::new(x.re.into(), x.im.into()));
    let mut both = Capture { samples: samples.collect(), rate_hz: RATE_HZ, occupied_hz: RATE_HZ };
    let power = 2.0 * both.samples.iter().map(Complex64::norm_sqr).sum::<f64>() / both.samples.len() as f64;
    let full_scale_dbm = dbm - 10.0 * power.log10();
    for (index, sample) in both.samples.iter_mut().enumerate() {
        let phase = TAU * 8e6 * (index / 2) as f64 / RATE_HZ;
        *sample += Complex64::from_polar(amplitude(tone_dbm - full_scale_dbm), phase);
    }
    let options = format!("--signal {} --ports 2 --band n1", folder.path("s.toml").display());
    Bench { capture: both, options }.analyze(&format!("--full-scale-dbm {full_scale_dbm} --check {check}"))
}

#[test]
fn the_mask_holds_for_the_sum_of_the_ports() {
    for (step_db, verdict) in SIDES {
        let json = analyze(23.0, -10.0 - 3.01 + step_db, "mask");
        assert_eq!(json["verdict"], verdict);
        assert_figure(&json, "/mask/margin_db", -step_db, 0.1);
    }
}

#[test]
fn a_power_that_is_low_only_for_one_transmitter_does_not_fail() {
    for (dbm, verdict) in [(25.2, "fail"), (22.0, "pass"), (18.0, "inconclusive")] {
        assert_eq!(analyze(dbm, -90.0, "power")["verdict"], verdict, "{dbm}");
    }
}
