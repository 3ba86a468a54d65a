//! From the sums to the figures and traces that are reported.

use super::{Channel, Evm, Mean, Totals};
use crate::analyze::{ChannelEvm, ConstellationTrace, Figures, NamedValues, Traces};
use crate::text::decibels;

impl Totals {
    /// The figures that demodulation gives.
    pub fn figures(&self) -> Figures {
        let by_modulation = |value: fn(&Evm) -> Option<f64>| {
            let values = self
                .modulations
                .iter()
                .filter_map(|(modulation, evm)| Some((modulation.to_string(), value(evm)?)));
            Some(values.collect::<NamedValues>()).filter(|values| !values.is_empty())
        };
        let measured = || self.channels.iter().filter(|channel| channel.measured);
        // y = I + j g exp(j phi) Q is x + rho conj(x), up to a factor.
        let rho = Some(self.image.0 / self.image.1).filter(|rho| rho.is_finite());
        let imbalance = rho.map(|rho| (1.0 - rho) / (1.0 + rho));
        let flatness = self.flatness();
        let extreme =
            |pick: fn(f64, f64) -> f64| flatness.iter().flatten().map(|&db| f64::from(db)).reduce(pick);
        Figures {
            frequency_error_hz: self.frequency.get(),
            worst_frequency_error_hz: self.frequency.get().map(|_| self.worst_frequency),
            clock_error_ppm: self.clock.get(),
            iq_offset_db: self
                .leakage
                .get()
                .zip(self.power.mean())
                .map(|(leakage, power)| decibels(leakage / power).max(-200.0)),
            gain_imbalance_db: imbalance.map(|imbalance| decibels(imbalance.norm_sqr())),
            quadrature_error_deg: imbalance.map(|imbalance| imbalance.arg().to_degrees()),
            evm_percent: by_modulation(|evm| evm.data.percent()),
            worst_evm_percent: by_modulation(|evm| evm.data.get().map(|_| 100.0 * evm.worst.sqrt())),
            dmrs_evm_percent: by_modulation(|evm| evm.dmrs.percent()),
            evm_reference: measured().filter_map(|channel| channel.evm.reference).max(),
            evm_peak: measured()
                .filter_map(|channel| channel.peak.clone())
                .max_by(|a, b| a.percent.total_cmp(&b.percent)),
            evm_by_channel: self.channels.iter().filter_map(Channel::result).collect(),
            power_dbfs: self.power.power_dbfs(),
            papr_db: self.power.papr_db(),
            ccdf_db: self.power.mean().map(|mean| self.distribution.levels(mean)),
            ofdm_symbol_power_dbfs: self.symbol_power.get().map(decibels),
            flatness_db: extreme(f64::max).zip(extreme(f64::min)).map(|(highest, lowest)| highest - lowest),
            intervals: self.intervals,
            slots: self.slots,
            ..Figures::default()
        }
    }

    /// The subcarrier that, with two on either side, has most of the error, though they are few of those measured.
    pub fn spoilt_subcarrier(&self) -> Option<usize> {
        let error = |k: &usize| self.by_subcarrier[*k].sum;
        let all = 0..self.by_subcarrier.len();
        let worst = all.clone().max_by(|a, b| error(a).total_cmp(&error(b)))?;
        let near: f64 = all.clone().filter(|k| k.abs_diff(worst) <= 2).map(|k| error(&k)).sum();
        let measured = self.by_subcarrier.iter().filter(|mean| mean.weight > 0.0).count();
        (measured >= 30 && 2.0 * near > all.map(|k| error(&k)).sum()).then_some(worst)
    }

    /// The channel's gain on each subcarrier over its mean, in dB.
    fn flatness(&self) -> Vec<Option<f32>> {
        let mut mean = Mean::default();
        self.response.iter().filter_map(|gain| gain.get()).for_each(|gain| mean.add(gain));
        self.response.iter().map(|gain| Some(decibels(gain.get()? / mean.get()?) as f32)).collect()
    }

    pub fn traces(&self) -> Traces {
        let percent = |mean: &Mean| mean.percent().map(|percent| percent as f32);
        let slot = |symbols: &[Mean]| {
            let mut total = Mean::default();
            symbols.iter().for_each(|symbol| total.add_sum(symbol.sum, symbol.weight));
            percent(&total)
        };
        let constellation = |channel: &Channel| ConstellationTrace {
            name: channel.name.clone(),
            kind: channel.kind.to_owned(),
            modulation: channel.modulation.to_string(),
            points: channel.points.clone(),
        };
        Traces {
            evm_by_subcarrier_percent: self.by_subcarrier.iter().map(percent).collect(),
            evm_by_symbol_percent: self.by_symbol.iter().map(percent).collect(),
            evm_by_slot_percent: self.by_symbol.chunks(self.symbols_per_slot).map(slot).collect(),
            intervals: self.by_interval.clone(),
            flatness_db: self.flatness(),
            constellations: self
                .channels
                .iter()
                .filter(|channel| !channel.points.is_empty())
                .map(constellation)
                .collect(),
            ccdf: self.power.mean().map(|mean| self.distribution.curve(mean)).unwrap_or_default(),
            ..Traces::default()
        }
    }
}

impl Channel {
    fn result(&self) -> Option<ChannelEvm> {
        Some(ChannelEvm {
            name: self.name.clone(),
            kind: self.kind.to_owned(),
            modulation: self.modulation.to_string(),
            measured: self.measured,
            evm_percent: self.evm.data.percent()?,
            peak: self.peak.clone()?,
            reference: self.evm.reference?,
        })
    }
}
