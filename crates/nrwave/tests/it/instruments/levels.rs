//! What 0 dBFS is in dBm, from format to format.

use super::*;

/// The power of a file's first sample.
fn dbm(folder: &Folder, name: &str) -> Option<f64> {
    let recording = Recording::open(folder.path(name), &ReadOptions::default()).unwrap();
    let power = f64::from(read(&recording, 0).unwrap()[0].norm_sqr());
    recording
        .metadata()
        .full_scale_dbm
        .map(|level| ((level + 10.0 * power.log10()) * 100.0).round() / 100.0 + 0.0)
}

#[test]
fn a_signal_keeps_its_power_through_every_conversion() {
    let folder = Folder::new();
    // 1 mW into 50 ohms is 0.2236 V RMS and 0.3162 V peak.
    folder.write("rms.iqw", floats(&[0.2236, 0.0]));
    folder.write("peak.csv", "XDelta,1e-6\nY\n0,0.3162\n");
    for source in ["rms.iqw", "peak.csv"] {
        assert_eq!(dbm(&folder, source), Some(0.0));
        for target in ["x.sigmf", "x.iq.tar", "x.mat"] {
            for options in ["", "--normalize --gain -3"] {
                folder.ok(&format!("convert {source} {target} --sample-rate 1M {options}"));
                assert_eq!(dbm(&folder, target), Some(0.0), "{source} {target} {options}");
            }
        }
    }
    let raw = folder.json("convert peak.csv x.cf32 --gain 4");
    assert_eq!((dbm(&folder, "x.cf32"), raw["full_scale_dbm"].as_f64()), (None, Some(6.0)));
    assert_contains(&raw["notes"].to_string(), &["cannot hold", "0 dBFS is 6.00 dBm"]);
}

#[test]
fn a_note_names_the_gain_that_gives_another_makers_volts() {
    let folder = Folder::new();
    folder.write("peak.csv", "XDelta,1e-6\nY\n0.3162,0\n");
    assert_contains(&folder.json("convert peak.csv x.iq.tar")["notes"].to_string(), &["--gain of -3.01 dB"]);
    assert_eq!(folder.json("convert peak.csv x.iq.tar --gain -3.01")["notes"].to_string(), "[]");
    let recording = Recording::open(folder.path("x.iq.tar"), &ReadOptions::default()).unwrap();
    assert!((parts(&recording, 0)[0] - 0.2236).abs() < 1e-4 && labels(&recording)[2] == Some(13.01));
}
