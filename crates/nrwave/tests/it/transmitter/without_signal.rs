//! What any capture gives, however short, and whatever it holds.

use super::*;

const N1: &str = "NR-FR1-TM1.1 --bandwidth 10 --scs 15 --duplex fdd --center-frequency 2140M";

#[test]
fn a_tenth_of_a_millisecond_has_its_power_and_spectrum() {
    let brief = Bench::clean(N1, 61.44e6, 1.0).changed(|all| all.cut(20_000..26_144));
    let peak = brief.capture.samples.iter().map(Complex64::norm_sqr).fold(0.0, f64::max);
    for options in [&brief.options, ""] {
        let json = brief.clone().described(options).judged("--traces", "inconclusive");
        assert_finding(&json, "not_found", "too short");
        assert_figure(&json, "/composite/power_dbfs", brief.power_dbfs(), 0.01);
        assert_figure(&json, "/composite/papr_db", 10.0 * peak.log10() - brief.power_dbfs(), 0.01);
        assert_figure(&json, "/composite/obw_hz", 0.99 * 9.36e6, 0.1e6);
        let traces = &json["composite"]["ports"][0]["traces"];
        assert!(
            traces["spectrum"].is_object() && traces["ccdf"][0].is_object() && traces["power"].is_object()
        );
    }
    for samples in [1, 2, 17, 300] {
        let few = brief.changed(|all| all.cut(0..samples));
        let json = few.judged(
            "--full-scale-dbm 0 --rated-power 0 --check all --traces --report x.html",
            "inconclusive",
        );
        assert_figure(&json, "/composite/power_dbm", few.power_dbfs(), 0.01);
    }
}

#[test]
fn bursts_of_noise_have_rayleighs_distribution() {
    let noise = Capture { samples: vec![Complex64::ZERO; 400_000], rate_hz: 10e6, occupied_hz: 10e6 }
        .with_noise(100.0, 1);
    let capture = noise.map(|time, x| if time % 5e-3 < 2e-3 { x } else { x * 1e-3 });
    let json = Bench { capture, options: String::new() }.judged("", "inconclusive");
    assert_figure(&json, "/composite/power_dbfs", -15.0, 0.05);
    assert_figure(&json, "/composite/obw_hz", 9.9e6, 0.02e6);
    for (key, share) in [("10%", 0.1f64), ("1%", 0.01), ("0.1%", 0.001)] {
        assert_figure(&json, &format!("/composite/ccdf_db/{key}"), 10.0 * (-share.ln()).log10(), 0.15);
    }
}

#[test]
fn stated_carriers_give_the_aclr_and_the_mask() {
    for (carriers, hz) in [(1, 17e6), (2, 22e6)] {
        // Played backwards, it is no NR but has the same spectrum.
        let sent = Bench::clean(&format!("{N1} --carriers {carriers}"), 76.8e6, 2.0);
        let bench = sent.changed(|all| Capture { samples: all.samples.into_iter().rev().collect(), ..all });
        let bench =
            bench.described(&format!("--center-frequency 2140M --bandwidth 10 --carriers {carriers}"));
        for (step_db, verdict) in [(-0.15, "inconclusive"), (0.15, "fail")] {
            let json =
                bench.with_tone(hz, -65.0 + step_db).judged("--full-scale-dbm 50 --check aclr,mask", verdict);
            assert!(json["signal"].is_null());
            assert_figure(&json, "/aclr_db/upper2", 50.0 - step_db, 0.1);
            assert_figure(&json, "/mask/margin_db", -step_db, 0.02);
        }
    }
}
