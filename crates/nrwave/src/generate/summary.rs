//! What is told of a waveform.

use serde::Serialize;

use super::{Generator, Shaping, warnings};
use crate::fronthaul::PacketSummary;
use crate::measure::PowerMeter;
use crate::scenario::{Impairments, SignalInfo};
use crate::text::decibels;

/// What a generator made.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Generation {
    /// The first carrier.
    pub signal: SignalInfo,
    /// The number of carriers.
    pub carriers: usize,
    /// The number of antenna ports.
    pub ports: usize,
    /// The sample rate.
    pub sample_rate_hz: f64,
    /// The number of samples of each port.
    pub samples: u64,
    /// The length.
    pub duration_ms: f64,
    /// The channels' payloads, without repeats.
    pub payloads: Vec<String>,
    /// The shaping.
    pub shaping: Shaping,
    /// The scenario's impairments, if it has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) impairments: Option<Impairments>,
    /// The level of a fully loaded carrier.
    pub level_dbfs: f64,
    /// The first port's mean power over the symbols that carry signal; `None` until samples are made.
    pub power_dbfs: Option<f64>,
    /// The first port's peak over that mean.
    pub papr_db: Option<f64>,
    /// The packets, if the waveform was written as such.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fronthaul: Option<PacketSummary>,
    /// Whatever deserves attention.
    pub warnings: Vec<String>,
}

impl Generator {
    /// The summary as far as it is known without making the samples.
    pub fn summary(&self) -> Generation {
        let payloads = self.scenario.components.iter().flat_map(|component| {
            component
                .pdsch
                .iter()
                .map(|channel| channel.stream.name.clone())
                .chain(component.pdcch.iter().map(|channel| channel.stream.name.clone()))
                .chain(component.uplink.streams().map(|stream| stream.name.clone()))
        });
        let first = &self.renderers[0];
        let duration_ms =
            first.slots() as f64 / first.component.carrier.numerology().slots_per_subframe() as f64;
        let mut warnings = self.scenario.warnings();
        warnings.extend(warnings::likely_mistakes(&self.scenario));
        warnings.extend(warnings::never_sent(&self.scenario));
        if (duration_ms - self.scenario.duration_ms()).abs() > 1e-6 {
            warnings.push(format!("the duration is rounded up to whole slots: {duration_ms} ms"));
        }
        warnings.extend(warnings::narrow_rate(&self.scenario, self.options.shaping, self.sample_rate_hz));
        warnings.extend(warnings::seam(self, duration_ms / 1e3));
        Generation {
            signal: self.scenario.signal(),
            carriers: self.renderers.len(),
            ports: self.ports(),
            sample_rate_hz: self.sample_rate_hz,
            samples: self.sample_count(),
            duration_ms,
            payloads: payloads.collect::<indexmap::IndexSet<_>>().into_iter().collect(),
            shaping: self.options.shaping,
            impairments: self.chain.as_ref().map(|_| Impairments::clone(&self.scenario.impairments)),
            level_dbfs: self.options.level_dbfs,
            power_dbfs: None,
            papr_db: None,
            fronthaul: None,
            warnings,
        }
    }

    /// The summary of a waveform that was measured and then amplified.
    pub(super) fn summary_of(&self, (meter, peak): (PowerMeter, f32), gain_db: f64) -> Generation {
        let mut summary = Generation {
            level_dbfs: self.options.level_dbfs + gain_db,
            power_dbfs: meter.power_dbfs().map(|power| power + gain_db),
            papr_db: meter.papr_db(),
            ..self.summary()
        };
        let excess = decibels(peak.into()) + gain_db;
        if excess > 0.0 {
            summary.warnings.push(format!("peaks lie {excess:.1} dB above full scale and will clip in a converter; lower --level by that much"));
        }
        summary
    }
}
