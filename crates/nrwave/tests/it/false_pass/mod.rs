//! Random signals with random faults. None that is clearly over a limit may pass, none that is clearly within them may
//! fail to, and no figure may be absurd. The truth comes from the fault's size, never from the analyzer.
//!
//! `NRWAVE_CASES` and `NRWAVE_FIRST_SEED` choose the cases. A single one leaves its files in `target/tmp`.

mod fault;
mod found;
mod signal;

use std::panic::catch_unwind;
use std::path::Path;

use fault::{Excerpt, Fault, Truth, log_uniform};
use nrwave::Scenario;
use nrwave::analyze::{Analysis, AnalyzeOptions, EvmReference, ExpectedSignal, Verdict};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use signal::Signal;

use crate::channel::{Capture, recording};
use crate::measuring::render;
use crate::sweep;

const WHOLE_CASES: u64 = 40;

struct Case {
    signal: Signal,
    scenario: Scenario,
    ports: Vec<Capture>,
    /// What a good receiver adds: noise, and a frequency error.
    floor_percent: f64,
    offset_hz: f64,
    /// The power of the first port's symbols.
    power: f64,
    whole_slots: usize,
    start_s: f64,
    fault: Fault,
    truth: Truth,
}

impl Case {
    fn new(seed: u64) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (signal, scenario) = Signal::random(rng);
        let mut sent = render(&scenario);
        if sent.len() == 1 && rng.random_bool(0.3) {
            sent.push(sent[0].clone());
        }
        let (len, rate_hz) = (sent[0].samples.len(), sent[0].rate_hz);
        let cut = [0, len]
            .map(|end| end.abs_diff(rng.random_range(0..len / 5) * usize::from(rng.random_bool(0.7))));
        let excerpt = Excerpt {
            signal: &signal,
            start_s: cut[0] as f64 / rate_hz,
            duration_s: (cut[1] - cut[0]) as f64 / rate_hz,
        };
        let fault = Fault::random(rng, &excerpt, sent.len());
        let floor_percent = signal.limit_percent * log_uniform(rng, 0.02..0.25);
        let is_off = !matches!(fault, Fault::Drift { .. }) && rng.random_bool(0.7);
        let offset_hz = if is_off { rng.random_range(-2.0..2.0) * signal.spacing_hz } else { 0.0 };

        let powers = || sent[0].samples.iter().map(|x| x.norm_sqr()).filter(|&power| power > 0.0);
        let power = powers().sum::<f64>() / powers().count() as f64;
        let capture = |(port, sent): (usize, &Capture)| {
            let faulty = fault.apply(port, sent.cut(cut[0]..cut[1]), power, rng.random());
            faulty.shifted(offset_hz).with_noise(floor_percent, rng.random())
        };
        let ports = sent.iter().enumerate().map(capture).collect();
        let (truth, whole_slots, start_s) = (fault.truth(&excerpt), excerpt.slots().len(), excerpt.start_s);
        Self { signal, scenario, ports, floor_percent, offset_hz, power, whole_slots, start_s, fault, truth }
    }

    fn analyze(&self) -> Analysis {
        let mut options = AnalyzeOptions::default();
        options.signal = ExpectedSignal::Scenario(Box::new(self.scenario.clone()));
        options.checks = self.fault.checks();
        options.threads = Some(1);
        nrwave::analyze(&recording(&Vec::from_iter(&self.ports)), &options).unwrap()
    }

    /// What is wrong with `analysis`.
    fn complaint(&self, analysis: &Analysis) -> Option<String> {
        match (self.truth, analysis.verdict) {
            (Truth::Bad, Verdict::Pass) => Some("a false pass".to_owned()),
            (Truth::Good, Verdict::Fail | Verdict::Inconclusive) => {
                Some("a good signal does not pass".to_owned())
            }
            _ => self.absurdity(analysis),
        }
    }

    fn absurdity(&self, analysis: &Analysis) -> Option<String> {
        let all = format!("{:?} {:?}", analysis.carriers, analysis.limits);
        if all.split(|c: char| !c.is_alphanumeric()).any(|word| word == "NaN" || word == "inf") {
            return Some("a figure is not finite".to_owned());
        }
        let figures = &analysis.figures;
        let evm = figures.evm_percent.iter().flatten().map(|(_, percent)| percent).reduce(f64::max);
        let (injected, is_steady) = match self.fault {
            Fault::None => (0.0, true),
            Fault::Noise { percent, .. } => (percent, percent < 30.0),
            Fault::Burst { percent, .. } => (percent, false),
            _ => (0.0, false),
        };
        let (noise, dbfs) = (f64::hypot(injected, self.floor_percent), 10.0 * self.power.log10());
        let around = |middle: f64, reach: f64| middle - reach..middle + reach;
        let mut bounds = vec![
            ("the EVM", evm, 0.0..10.0 * (100.0 + noise)),
            (
                "the frequency error",
                figures.frequency_error_hz,
                around(self.offset_hz, self.signal.spacing_hz / 2.0),
            ),
            ("the clock error", figures.clock_error_ppm, around(0.0, 1000.0)),
        ];
        if is_steady {
            // Decisions read low. An equalizer takes up some noise, or adds its own.
            let is_known = figures.evm_reference != Some(EvmReference::Decisions)
                || self.signal.has_known_data && noise < self.signal.limit_percent;
            let lowest = if is_known { noise } else { noise.min(self.signal.limit_percent / 2.0) };
            bounds.extend([
                ("the EVM of steady noise", evm.or(Some(0.0)), 0.75 * lowest..1.35 * noise),
                (
                    "the steady frequency error",
                    figures.frequency_error_hz,
                    around(self.offset_hz, self.signal.spacing_hz * noise / 2e3),
                ),
                ("the steady clock error", figures.clock_error_ppm, around(0.0, 15.0)),
            ]);
        }
        if matches!(self.fault, Fault::None) {
            bounds.push(("the power", figures.power_dbfs, around(dbfs, 1.0)));
            // A base station's remainder does not count.
            let least = if self.signal.is_uplink { self.whole_slots } else { self.signal.slots.len() };
            bounds.push(("the number of slots", Some(figures.slots as f64), least as f64..f64::MAX));
        }
        let (name, value, range) = bounds
            .into_iter()
            .find(|(_, value, range)| value.is_some_and(|value| !range.contains(&value)))?;
        Some(format!("{name} is {value:.3?}, not in {range:.3?}"))
    }

    fn describe(&self, analysis: &Analysis) -> String {
        let Self { fault, floor_percent, offset_hz, start_s, .. } = self;
        let first = &self.ports[0];
        format!(
            "{fault:.5?}\n{} port(s) of {} samples at {} S/s from {start_s:.5} s, {floor_percent:.2} % of noise, {offset_hz:.0} Hz off\n\
             {}\n{:?} with {:.2?} in {} slots: {:#?}",
            self.ports.len(),
            first.samples.len(),
            first.rate_hz,
            self.signal.text.replace('\n', "; "),
            analysis.verdict,
            analysis.figures.evm_percent,
            analysis.figures.slots,
            analysis.warnings,
        )
    }

    fn write(&self, folder: &Path) {
        let samples =
            (0..self.ports[0].samples.len()).flat_map(|n| self.ports.iter().map(move |port| port.samples[n]));
        let interleaved = Capture { samples: samples.collect(), ..self.ports[0] };
        std::fs::write(folder.join("case.cf32"), interleaved.bytes()).unwrap();
        std::fs::write(folder.join("case.toml"), &self.signal.text).unwrap();
    }
}

#[test]
fn no_random_fault_gets_a_wrong_verdict_or_an_absurd_figure() {
    let setting =
        |name: &str, default: u64| std::env::var(name).map_or(default, |text| text.parse().expect(name));
    let cases = if sweep::is_whole() { WHOLE_CASES } else { WHOLE_CASES / 2 };
    let (first, count) = (setting("NRWAVE_FIRST_SEED", 0), setting("NRWAVE_CASES", cases));
    let (mut failures, mut truths) = (Vec::new(), Vec::new());
    for seed in first..first + count {
        let case = Case::new(seed);
        if count == 1 {
            case.write(Path::new(env!("CARGO_TARGET_TMPDIR")));
        }
        truths.push(case.truth);
        let outcome = catch_unwind(std::panic::AssertUnwindSafe(|| case.analyze()));
        let complaint = outcome.map_or(Some("a panic".to_owned()), |analysis| {
            case.complaint(&analysis).map(|complaint| format!("{complaint}\n{}", case.describe(&analysis)))
        });
        if let Some(complaint) = complaint {
            println!("seed {seed}: {complaint}\n");
            failures.push(seed);
        }
    }
    let [good, bad] =
        [Truth::Good, Truth::Bad].map(|truth| truths.iter().filter(|&&own| own == truth).count() as u64);
    println!("{count} cases, of which {good} are clearly good and {bad} clearly bad");
    assert!(failures.is_empty(), "the seeds {failures:?} fail");
    assert!(count < WHOLE_CASES || good.min(bad) > count / 6, "too few cases have a clear truth");
}
