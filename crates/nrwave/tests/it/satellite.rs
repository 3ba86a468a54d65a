//! The bands of TS 38.108, and a Doppler shift that drifts.

use nrwave::Complex32;

use crate::support::{Folder, assert_contains};

const CELL: &str = "version = 1\nduration_ms = 20\nssb = { case = 'A', offset_to_point_a = 2, k_ssb = 6 }\n\
    carrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 7, center_frequency_mhz = 2184.05 }\n";

#[test]
fn a_satellite_band_is_scanned_and_places_a_carrier_but_has_no_limits() {
    let folder = Folder::new();
    folder.write("s.toml", CELL);
    folder.ok("generate s.toml -o s.sigmf-meta");
    let cell = &folder.json("scan s.sigmf-meta --band n256")["cells"][0];
    assert!(cell["cell_id"] == 7 && cell["band"] == "n256" && cell["gscn"] == 5459, "{cell}");
    let cell = &folder.json("scan s.sigmf-meta")["cells"][0];
    assert!(cell["band"] == "n65" && cell["bands"].to_string().contains("n256"), "{cell}");
    assert_contains(
        &folder.ok("explain NR-FR1-TM1.1 --band n255 --bandwidth 10 --rf-channel middle --toml"),
        &["1542"],
    );
    folder.assert_refused("analyze s.sigmf-meta --band n256 --check aclr", &["satellite band"]);
}

#[test]
fn the_drift_turns_each_sample_by_half_its_rate_times_the_time_squared() {
    let folder = Folder::new();
    let [steady, drifting] = ["", ", frequency_drift_hz_per_s = -54321"].map(|drift| {
        let pdsch = "pdsch.a = { rnti = 1, modulation = 'QPSK' }";
        folder
            .write("s.toml", format!("{CELL}{pdsch}\nimpairments = {{ frequency_offset_hz = 4e4{drift} }}"));
        folder.ok("generate s.toml -o s.cf32 --sample-rate 7.68M");
        folder.samples("s.cf32")
    });
    for (n, (steady, drifting)) in steady.iter().zip(drifting).enumerate() {
        let angle = std::f64::consts::PI * -54321.0 * (n as f64 / 7.68e6).powi(2);
        assert!((steady * Complex32::cis(angle as f32) - drifting).norm_sqr() < 1e-10, "sample {n}");
    }
}
