//! From the sums to the figures and traces that are reported.

use super::sums::{ChannelTotals, Evm, Totals};
use crate::Complex32;
use crate::named_values::NamedValues;
use crate::plan::CarrierPlan;
use crate::receive::evm::slot_errors::{Mean, percent};
use crate::receive::figures::{ChannelEvm, ConstellationTrace, Figures, Traces};
use crate::text::decibels;

/// Most of the error lies on a spur if it is within this many subcarriers of one, among at least so many.
const SPUR_REACH: usize = 2;
const LEAST_SPUR_FIELD: usize = 30;

/// The error on the worst subcarrier and its neighbours.
struct NarrowError {
    subcarrier: usize,
    /// Their part of all error, and of all measured elements.
    share: f64,
    even_share: f64,
}

fn merged(means: &[Mean]) -> Mean {
    let mut total = Mean::default();
    means.iter().for_each(|&mean| total.merge(mean));
    total
}

impl Totals {
    /// The figures that demodulation gives, for a signal of the mean `power`.
    pub fn figures(&self, plan: &CarrierPlan, power: Option<f64>) -> Figures {
        let by_modulation = |square: fn(&Evm) -> Option<f64>| {
            let values = self
                .modulations
                .iter()
                .filter_map(|(modulation, evm)| Some((modulation.to_string(), percent(square(evm)?))));
            Some(values.collect::<NamedValues>()).filter(|values| !values.is_empty())
        };
        let measured = || self.channels.values().filter(|own| own.channel.measured);
        // y = I + j g exp(j phi) Q is x + rho conj(x), up to a factor.
        let imbalance = self.image.get().filter(|rho| rho.is_finite()).map(|rho| (1.0 - rho) / (1.0 + rho));
        let flatness = self.flatness();
        let extreme =
            |pick: fn(f64, f64) -> f64| flatness.iter().flatten().map(|&db| f64::from(db)).reduce(pick);
        let spread = extreme(f64::max).zip(extreme(f64::min)).map(|(highest, lowest)| highest - lowest);
        let leakage = self.leakage.get().zip(power).map(|(leakage, power)| leakage / power);
        let margins = self.in_band.margin_db().into_iter().chain(self.least_in_band_margin_db);
        Figures {
            frequency_error_hz: self.frequency.get(),
            worst_frequency_error_hz: self.worst_frequency,
            clock_error_ppm: self.clock.get(),
            iq_offset_db: self.worst_leakage.or(leakage).map(|ratio| decibels(ratio).max(-200.0)),
            gain_imbalance_db: imbalance.map(|imbalance| decibels(imbalance.norm_sqr())),
            quadrature_error_deg: imbalance.map(|imbalance| imbalance.arg().to_degrees()),
            evm_percent: by_modulation(|evm| evm.data.get()),
            worst_evm_percent: by_modulation(|evm| evm.data.get().and(Some(evm.worst))),
            dmrs_evm_percent: by_modulation(|evm| evm.dmrs.get()),
            evm_method: measured().map(|own| own.method).max(),
            evm_reference: measured().filter_map(|own| own.evm.reference).max(),
            evm_peak: measured()
                .filter_map(|own| own.peak.clone())
                .max_by(|a, b| a.percent.total_cmp(&b.percent)),
            evm_by_channel: self.channels.values().filter_map(ChannelTotals::result).collect(),
            ofdm_symbol_power_dbfs: self.symbol_power.get().map(decibels),
            flatness_db: self.ripple.overall_db.or(spread),
            ripple: self.ripple,
            narrow_error_share: self.narrow_error_share(),
            in_band_emissions_margin_db: margins.reduce(f64::min).filter(|_| plan.in_band.is_some()),
            intervals: self.intervals,
            slots: self.slots,
            ..Figures::default()
        }
    }

    fn narrow_error(&self) -> Option<NarrowError> {
        let all = &self.by_subcarrier;
        let subcarrier = (0..all.len()).max_by(|&a, &b| all[a].sum.total_cmp(&all[b].sum))?;
        let near = subcarrier.saturating_sub(SPUR_REACH)..all.len().min(subcarrier + SPUR_REACH + 1);
        let (near, all) = (merged(&all[near]), merged(all));
        Some(NarrowError { subcarrier, share: near.sum / all.sum, even_share: near.weight / all.weight })
    }

    /// The share of the error by which the worst few subcarriers exceed their even part of it.
    fn narrow_error_share(&self) -> Option<f64> {
        self.narrow_error().map(|own| own.share - own.even_share).filter(|share| share.is_finite())
    }

    /// The subcarrier that, with its neighbours, has most of the error.
    pub fn spoilt_subcarrier(&self) -> Option<usize> {
        let worst = self.narrow_error()?;
        let measured = self.by_subcarrier.iter().filter(|mean| mean.weight > 0.0).count();
        (measured >= LEAST_SPUR_FIELD && worst.share > 0.5).then_some(worst.subcarrier)
    }

    /// The channel's gain on each subcarrier over its mean, in dB.
    fn flatness(&self) -> Vec<Option<f32>> {
        let mut mean = Mean::default();
        self.response.iter().filter_map(|gain| gain.get()).for_each(|gain| mean.add(gain));
        self.response.iter().map(|gain| Some(decibels(gain.get()? / mean.get()?) as f32)).collect()
    }

    pub fn traces(&self, plan: &CarrierPlan) -> Traces {
        let evm = |mean: &Mean| mean.get().map(|square| percent(square) as f32);
        let slot = |symbols: &[Mean]| evm(&merged(symbols));
        let constellation = |own: &ChannelTotals| ConstellationTrace {
            name: own.channel.name.clone(),
            kind: own.channel.kind.to_string(),
            modulation: own.modulation.to_string(),
            points: own.points.clone(),
        };
        let in_band = |part: usize| {
            self.in_band.levels_db().map(move |levels| levels.map(|levels| levels[part] as f32))
        };
        let spacing_hz = plan.carrier.numerology().spacing_hz();
        let phase_deg = |turn: &Complex32| (*turn != Complex32::ZERO).then(|| turn.arg().to_degrees());
        Traces {
            phase_error_by_symbol_deg: self.symbol_turns.iter().map(phase_deg).collect(),
            group_delay_ns: self.channel.group_delay_ns(spacing_hz),
            impulse_response: self.channel.impulse_response(spacing_hz),
            evm_by_subcarrier_percent: self.by_subcarrier.iter().map(evm).collect(),
            evm_by_symbol_percent: self.by_symbol.iter().map(evm).collect(),
            evm_by_slot_percent: self.by_symbol.chunks(plan.clock().symbols_per_slot()).map(slot).collect(),
            intervals: self.by_interval.clone(),
            flatness_db: Some(self.flatness())
                .filter(|gains| gains.iter().any(Option::is_some))
                .unwrap_or_default(),
            in_band_emissions_db: in_band(0).collect(),
            in_band_limits_db: in_band(1).map(|limit| limit.filter(|_| plan.in_band.is_some())).collect(),
            constellations: self
                .channels
                .values()
                .filter(|own| !own.points.is_empty())
                .map(constellation)
                .collect(),
            ..Traces::default()
        }
    }
}

impl ChannelTotals {
    fn result(&self) -> Option<ChannelEvm> {
        Some(ChannelEvm {
            name: self.channel.name.clone(),
            kind: self.channel.kind.to_string(),
            modulation: self.modulation.to_string(),
            measured: self.channel.measured,
            evm_percent: percent(self.evm.data.get()?),
            worst_percent: percent(self.evm.worst),
            peak: self.peak.clone()?,
            reference: self.evm.reference?,
        })
    }
}
