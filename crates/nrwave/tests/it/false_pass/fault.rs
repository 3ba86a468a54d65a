//! Faults, and what follows from their size alone.

use std::f64::consts::{SQRT_2, TAU};
use std::ops::Range;

use nrwave::analyze::Check;
use num_complex::Complex64;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::signal::{SYMBOLS, Signal, pick};
use crate::channel::{Capture, amplitude};

/// An error is clearly within its limit up to this share of it, and clearly over it from that many times.
const WITHIN: f64 = 0.5;
const OVER: f64 = 1.5;
/// A device's strictest limit of carrier leakage (TS 38.101-1 table 6.4.2.2-1).
const LEAKAGE_DBC: f64 = -28.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Truth {
    Good,
    Bad,
    /// Near a limit, or left open by the standard.
    Unclear,
}

impl Truth {
    /// Of an error that is at least and at most so many times its limit.
    fn of(least: f64, most: f64) -> Self {
        match () {
            () if least >= OVER => Self::Bad,
            () if most <= WITHIN => Self::Good,
            () => Self::Unclear,
        }
    }
}

/// Times are in seconds of the capture. Without a `port`, a fault is on all.
#[derive(Clone, Debug)]
pub enum Fault {
    None,
    Noise {
        port: Option<usize>,
        percent: f64,
    },
    /// A long stretch of noise, or a short and strong one.
    Burst {
        port: Option<usize>,
        time: Range<f64>,
        percent: f64,
    },
    LostSamples {
        time: Range<f64>,
    },
    Silence {
        port: Option<usize>,
        time: Range<f64>,
    },
    /// A sine of this RMS in the phase or in the level.
    Wobble {
        is_phase: bool,
        percent: f64,
        hz: f64,
    },
    /// The frequency is off by `hz` for a while, and is judged.
    Drift {
        time: Range<f64>,
        hz: f64,
    },
    Leakage {
        time: Range<f64>,
        dbc: f64,
        is_judged: bool,
    },
}

/// The stretch of a signal that is captured.
pub struct Excerpt<'a> {
    pub signal: &'a Signal,
    pub start_s: f64,
    pub duration_s: f64,
}

pub fn log_uniform(rng: &mut ChaCha8Rng, range: Range<f64>) -> f64 {
    rng.random_range(range.start.ln()..range.end.ln()).exp()
}

fn contains(outer: &Range<f64>, inner: &Range<f64>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

impl Excerpt<'_> {
    /// The times of the whole slots that have the channel.
    pub fn slots(&self) -> Vec<Range<f64>> {
        let Self { signal, start_s, duration_s } = *self;
        let sent = (0..5 * signal.slots_per_frame)
            .filter(|slot| signal.slots.contains(&(slot % signal.slots_per_frame)));
        let times = sent
            .map(|slot| slot as f64 * signal.slot_s() - start_s)
            .map(|start| start..start + signal.slot_s());
        times.filter(|time| contains(&(-1e-9..duration_s + 1e-9), time)).collect()
    }

    /// The EVM that some measurement must at least have, however they are placed, with noise of `percent` during `time`.
    fn least_evm(&self, time: &Range<f64>, percent: f64) -> f64 {
        let (signal, symbol_s) = (self.signal, self.signal.slot_s() / SYMBOLS as f64);
        let share = |slot: &Range<f64>| {
            let starts = signal.symbols.clone().map(|symbol| slot.start + symbol as f64 * symbol_s);
            let hit = starts.filter(|&start| contains(time, &(start..start + symbol_s))).count();
            hit.saturating_sub(signal.dmrs_symbols) as f64 / signal.symbols.len() as f64
        };
        let shares: Vec<f64> = self.slots().iter().map(share).collect();
        let mean = |shares: &[f64]| shares.iter().sum::<f64>() / shares.len() as f64;
        // As many slots as the longest measurement lie in two measurements, or in shorter ones that are no better.
        let longest = signal.slots_per_frame * if signal.is_tdd { 2 } else { 1 };
        let worst = shares.windows(longest).map(|window| mean(window) / 2.0).fold(mean(&shares), f64::max);
        // Beyond that an equalizer may shrink the error with the signal.
        percent.min(100.0) * worst.sqrt()
    }
}

impl Fault {
    pub fn random(rng: &mut ChaCha8Rng, excerpt: &Excerpt, ports: usize) -> Self {
        let Excerpt { signal, duration_s, .. } = *excerpt;
        let port = rng.random_bool(0.6).then(|| rng.random_range(0..ports));
        let start = rng.random_range(0.0..duration_s);
        let stretch = match rng.random_range(0..4) {
            0 => 0.0..start,
            1 => start..duration_s,
            _ => start..start + log_uniform(rng, 0.5 * signal.slot_s()..0.015),
        };
        let stretch_or_all = pick(rng, &[stretch.clone(), 0.0..duration_s]);
        let percent = signal.limit_percent * log_uniform(rng, 0.2..8.0);
        match rng.random_range(0..10) {
            0 | 1 => Self::None,
            2 => Self::Noise { port, percent },
            3 => Self::Burst { port, time: stretch, percent: 2.0 * percent },
            4 => {
                let time = start..start + signal.slot_s() * log_uniform(rng, 0.05..2.0);
                Self::Burst { port, time, percent: log_uniform(rng, 30.0..3000.0) }
            }
            5 => Self::LostSamples {
                time: start..(start + signal.slot_s() * log_uniform(rng, 0.001..2.5)).min(duration_s),
            },
            6 => Self::Silence { port, time: if rng.random_bool(0.8) { stretch } else { 0.0..duration_s } },
            7 => {
                // Too fast for the fit of a device's slot, or of a base station's interval.
                let slowest = if signal.is_uplink { 4.0 / signal.slot_s() } else { 0.7 / signal.slot_s() };
                let hz = log_uniform(rng, slowest..5.0 / signal.slot_s());
                Self::Wobble { is_phase: rng.random(), percent: percent.min(50.0), hz }
            }
            8 => Self::Drift {
                time: stretch_or_all,
                hz: pick(rng, &[-1.0, 1.0]) * log_uniform(rng, 5.0..2000.0),
            },
            _ => {
                let dbc = rng.random_range(-50.0..-10.0);
                Self::Leakage { time: stretch_or_all, dbc, is_judged: signal.is_uplink && rng.random() }
            }
        }
    }

    pub fn checks(&self) -> Vec<Check> {
        match self {
            Self::Drift { .. } => vec![Check::Frequency],
            Self::Leakage { is_judged: true, .. } => vec![Check::Leakage],
            _ => Vec::new(),
        }
    }

    /// `power` is that of the symbols that are sent.
    pub fn apply(&self, index: usize, mut capture: Capture, power: f64, seed: u64) -> Capture {
        let is_hit = |port: &Option<usize>| port.is_none_or(|port| port == index);
        match self {
            Self::Noise { port, percent } if is_hit(port) => capture.with_noise(*percent, seed),
            Self::Burst { port, time, percent } if is_hit(port) => {
                let range = samples(&capture, time);
                let noisy = capture.cut(range.clone()).with_noise(*percent, seed);
                capture.samples[range].copy_from_slice(&noisy.samples);
                capture
            }
            Self::LostSamples { time } => {
                capture.samples.drain(samples(&capture, time));
                capture
            }
            Self::Silence { port, time } if is_hit(port) => {
                capture.map(|now, x| if time.contains(&now) { 0.0 * x } else { x })
            }
            Self::Wobble { is_phase, percent, hz } => capture.map(|now, x| {
                let change = percent / 100.0 * SQRT_2 * (TAU * hz * now).sin();
                x * if *is_phase { Complex64::cis(change) } else { (1.0 + change).into() }
            }),
            Self::Drift { time, hz } => {
                capture.with_phase(|now| TAU * hz * (now.clamp(time.start, time.end) - time.start))
            }
            Self::Leakage { time, dbc, .. } => {
                let leakage = Complex64::from_polar(power.sqrt() * amplitude(*dbc), 1.0);
                capture.map(|now, x| if time.contains(&now) { x + leakage } else { x })
            }
            _ => capture,
        }
    }

    pub fn truth(&self, excerpt: &Excerpt) -> Truth {
        let (signal, slots, limit) = (excerpt.signal, excerpt.slots(), excerpt.signal.limit_percent);
        let is_always = |time: &Range<f64>| contains(time, &(0.0..excerpt.duration_s));
        let slots_within = |time: Range<f64>| slots.iter().filter(|slot| contains(&time, slot)).count();
        let bad_if = |is_bad: bool| if is_bad { Truth::Bad } else { Truth::Unclear };
        match self {
            Self::None => Truth::Good,
            Self::Noise { percent, .. } | Self::Wobble { percent, .. } => {
                Truth::of(percent / limit, percent / limit)
            }
            Self::Burst { time, percent, .. } => {
                Truth::of(excerpt.least_evm(time, *percent) / limit, percent / limit)
            }
            // Less than a prefix may be a device's timing advance, and a receiver may absorb it. A slot must
            // follow, and one must be due in what is left of the capture.
            Self::LostSamples { time } => bad_if(
                time.end - time.start > 0.15 / signal.spacing_hz
                    && slots_within(0.0..time.start) > 0
                    && slots_within(time.end..f64::MAX) > 0
                    && slots_within(time.start..excerpt.duration_s - (time.end - time.start)) > 0,
            ),
            // A signal may start late, but only on all ports together.
            Self::Silence { port, time } => bad_if(
                is_always(time)
                    || slots_within(time.clone()) > 0
                        && (slots_within(0.0..time.start) > 0 || port.is_some() && signal.layers > 1),
            ),
            Self::Drift { time, hz } => {
                // TS 38.101-1 6.4.1, and TS 38.141-1 table 6.5.2.5-1. Without a limit there is nothing to pass.
                let Some(center_hz) = signal.center_hz else { return Truth::Bad };
                let limit_hz = if signal.is_uplink { 1e-7 * center_hz } else { 5e-8 * center_hz + 12.0 };
                let is_long = slots_within(time.clone()) >= 2 * signal.slots_per_frame / 10;
                // What a millisecond of few pilots reads is too uncertain to call any signal good.
                bad_if(is_long && hz.abs() > 2.0 * limit_hz)
            }
            Self::Leakage { time, dbc, is_judged: true } => {
                let size = amplitude(dbc - LEAKAGE_DBC);
                Truth::of(
                    if slots_within(time.clone()) > 0 { size } else { 0.0 },
                    if is_always(time) { size } else { 1.0 },
                )
            }
            // F.4 removes a device's, and annex H leaves a base station's in the error.
            Self::Leakage { time, .. } if signal.is_uplink && is_always(time) => Truth::Good,
            Self::Leakage { time, dbc, .. } => {
                let percent = 100.0 * amplitude(*dbc);
                let least = if signal.covers_center && !signal.is_uplink {
                    excerpt.least_evm(time, percent)
                } else {
                    0.0
                };
                Truth::of(least / limit, percent / limit)
            }
        }
    }
}

fn samples(capture: &Capture, time: &Range<f64>) -> Range<usize> {
    let sample = |seconds: f64| ((seconds * capture.rate_hz) as usize).min(capture.samples.len());
    sample(time.start)..sample(time.end)
}
