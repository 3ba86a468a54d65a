//! The transmitter tests against arithmetic: a tone of known power at a known place, just inside and just outside each
//! limit. The limits are copied from the standards, not from the library's tables.

mod carriers;
mod in_band;
mod mimo;
mod power;
mod spectrum;
mod without_signal;

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;
use serde_json::Value;

use crate::channel::{Capture, amplitude};
use crate::measuring::assert_near;
use crate::support::{Folder, text};

/// A step to either side of a limit in dB, with the verdict there.
const SIDES: [(f64, &str); 2] = [(-0.15, "pass"), (0.15, "fail")];

/// A capture, and the options that describe it to `analyze`.
#[derive(Clone)]
struct Bench {
    capture: Capture,
    options: String,
}

impl Bench {
    /// A preset with its options. Only `generate` gets the `secret` ones.
    #[track_caller]
    fn new(signal: &str, rate_hz: f64, secret: &str) -> Self {
        let folder = Folder::new();
        folder.ok(&format!("generate {signal} --sample-rate {rate_hz} {secret} -o x.cf32"));
        let samples = folder.samples("x.cf32").into_iter().map(|x| Complex64::new(x.re.into(), x.im.into()));
        let capture = Capture { samples: samples.collect(), rate_hz, occupied_hz: rate_hz };
        Self { capture, options: format!("--signal {signal}") }
    }

    /// So much of it, with next to no emissions of its own.
    #[track_caller]
    fn clean(signal: &str, rate_hz: f64, milliseconds: f64) -> Self {
        Self::new(signal, rate_hz, &format!("--shaping filter --duration {milliseconds}ms"))
    }

    fn described(self, options: &str) -> Self {
        Self { options: options.to_owned(), ..self }
    }

    fn changed(&self, change: impl FnOnce(Capture) -> Capture) -> Self {
        Self { capture: change(self.capture.clone()), options: self.options.clone() }
    }

    fn with_tone(&self, hz: f64, dbfs: f64) -> Self {
        self.with_burst(hz, dbfs, 0.0..f64::INFINITY)
    }

    fn with_burst(&self, hz: f64, dbfs: f64, seconds: Range<f64>) -> Self {
        let tone = |time: f64| Complex64::from_polar(amplitude(dbfs), TAU * hz * time);
        self.changed(|capture| {
            capture.map(|time, x| if seconds.contains(&time) { x + tone(time) } else { x })
        })
    }

    /// The mean of the samples that are not 0.
    fn power_dbfs(&self) -> f64 {
        let powers = || self.capture.samples.iter().map(Complex64::norm_sqr).filter(|&power| power > 0.0);
        10.0 * (powers().sum::<f64>() / powers().count() as f64).log10()
    }

    fn stage(&self, folder: &Folder, more: &str) -> String {
        folder.write("x.cf32", self.capture.bytes());
        format!("analyze x.cf32 --sample-rate {} {} {more}", self.capture.rate_hz, self.options)
    }

    #[track_caller]
    fn analyze(&self, more: &str) -> Value {
        let folder = Folder::new();
        let line = self.stage(&folder, more);
        let output = folder.command(&format!("{line} --json")).output().unwrap();
        let Ok(json) = serde_json::from_slice::<Value>(&output.stdout) else {
            panic!("{line}: {}", text(output.stderr))
        };
        assert_eq!(output.status.code(), Some((json["verdict"] != "pass").into()), "{line}");
        json
    }

    /// The result, which must have this `verdict`.
    #[track_caller]
    fn judged(&self, more: &str, verdict: &str) -> Value {
        let json = self.analyze(more);
        assert_eq!(json["verdict"], verdict, "{} {more}: {:#}", self.options, json["warnings"]);
        json
    }

    #[track_caller]
    fn assert_refused(&self, more: &str, phrases: &[&str]) {
        let folder = Folder::new();
        folder.assert_refused(&self.stage(&folder, more), phrases);
    }
}

#[track_caller]
fn limit<'a>(json: &'a Value, name: &str) -> &'a Value {
    let all = json["limits"].as_array().unwrap();
    all.iter()
        .find(|limit| limit["name"] == name)
        .unwrap_or_else(|| panic!("no {name} in {:#}", json["limits"]))
}

#[track_caller]
fn assert_figure(json: &Value, pointer: &str, expected: f64, tolerance: f64) {
    let case = (pointer, &json["signal"], &json["warnings"]);
    assert_near(json.pointer(pointer).and_then(Value::as_f64), expected, tolerance, case);
}

#[track_caller]
fn assert_finding(json: &Value, kind: &str, phrase: &str) {
    let mut all = json["findings"].as_array().unwrap().iter();
    let is_found = all.any(|own| own["kind"] == kind && own["message"].as_str().unwrap().contains(phrase));
    assert!(is_found, "no {kind} with {phrase:?} in {:#}", json["findings"]);
}
