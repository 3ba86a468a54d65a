//! The modulation of a model's measured blocks.
//!
//! A PN sequence shows in the descrambled signs only under the true modulation, even far past the EVM
//! limits. Other data are judged by their likelihood.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::modulation::Modulation;
use nrwave_phy::modulation::Modulation::{Qam16, Qam64, Qam256, Qam1024, Qpsk};

use super::identity::Identity;
use crate::Result;
use crate::measure::PowerStatistics;
use crate::plan::{CarrierPlan, Channel, PortPlan};
use crate::receive::evm::annex_h::IntervalEqualizer;
use crate::receive::evm::{CONSTELLATION_POINTS, IntervalFit, Totals};
use crate::receive::pilots::Pilots;
use crate::receive::slot::{Method, Setting};
use crate::receive::source::Timebase;
use crate::receive::span::{Pass, SpanReceiver};
use crate::receive::sync::{CarrierInput, Span, TimebaseFitter};

const MODULATIONS: [Modulation; 5] = [Qpsk, Qam16, Qam64, Qam256, Qam1024];

/// The histogram of the axes' magnitudes, in RMS amplitudes.
const BINS: usize = 512;
const BIN: f64 = 2.0 / BINS as f64;
/// The density that outliers get.
const FLOOR: f64 = 1e-4;
/// A point that is so many standard deviations away adds nothing to that.
const FAR_DEVIATIONS: f64 = 6.0;
/// A modulation is ruled out once its log-likelihood is behind by this, plus so much for each axis. That
/// allows for errors that are not Gaussian, and more so against a modulation that no model has.
const LEAD: f64 = 12.0;
const LEAD_PER_AXIS: f64 = 0.002;
const FOREIGN_LEAD_PER_AXIS: f64 = 0.05;
/// What each denser step costs. Where nothing decides, the most lenient limit is then the one to fail.
const DENSITY_COST: f64 = 2.0;

/// The data may be worse than the DM-RS, but their error is hardly less than this share of its.
const LEAST_DATA_ERROR: f64 = 0.7;

/// What the data show.
pub(super) struct Reading {
    /// Those that fit, the likeliest first. One that no model has stands alone.
    pub modulations: Vec<Modulation>,
    pub layers: usize,
    pub is_confirmed: bool,
}

/// Reads `slots` with the filling of `identity`, on `port` of `input`. `None` if they lack its pilots.
pub(super) fn read(
    identity: Identity,
    slots: Range<i64>,
    input: &CarrierInput,
    port: usize,
    timebase: Timebase,
) -> Result<Option<Reading>> {
    // The first layer alone has the pilots of a one-layer signal, but only every other symbol of the data.
    let widest = Identity { layers: identity.model.most_layers(), ..identity };
    let base = CarrierPlan::first_of(&widest.scenario(Vec::new())?)?;
    let measured: Vec<&Channel> =
        base.channels.iter().map(|channel| &**channel).filter(|channel| channel.measured).collect();
    let mut trials = MODULATIONS.map(|modulation| (modulation, identity.layers)).to_vec();
    trials.extend((widest.layers > identity.layers).then_some((widest.modulation, widest.layers)));
    let input = CarrierInput {
        plan: base.clone(),
        sources: Arc::new([input.sources[port].clone()]),
        pool: input.pool.clone(),
    };
    let holds = PortPlan::of_layer(0);
    let mut fitter = TimebaseFitter::new(&input, 0, Arc::new(Pilots::new(&base, holds)), timebase);
    fitter.observe(slots.clone())?;
    fitter.truncate(fitter.first_broken(false).unwrap_or(slots.end));
    if fitter.first_present().is_none() {
        return Ok(None);
    }
    fitter.settle()?;
    let mut equalizers = [IntervalEqualizer::new(&base.carrier)];
    equalizers[0].estimate(fitter.observed(), base.is_fr2(), fitter.timebase.phase_term_hz);
    let span = Span::of_one(&input, holds, &fitter);

    let (mut totals, mut confirmed) = (Totals::default(), Vec::new());
    for (modulation, layers) in trials {
        let set = |channel: &&Channel| format!("pdsch.{}.modulation=\"{modulation}\"", channel.name);
        let plan = CarrierPlan::first_of(
            &Identity { layers, ..identity }.scenario(measured.iter().map(set).collect())?,
        )?;
        let constellation_points = CONSTELLATION_POINTS / span.visits.len();
        let setting = Setting {
            plan: &plan,
            method: Method::AnnexH(&equalizers),
            ports: &[Some(holds)],
            constellation_points,
        };
        let mut receiver = SpanReceiver::new(&plan, 1, &input.pool);
        let outcomes = receiver.receive(&span, &setting, &[PowerStatistics::default()], Pass::Main)?;
        let slots = outcomes.iter().map(|outcome| &outcome.ports[0]);
        let fit = IntervalFit {
            timebase: &fitter.fitted,
            is_whole: false,
            frequency_error_hz: 0.0,
            clock_error_ppm: None,
            equalizer: Some(&equalizers[0]),
        };
        totals = Totals::default();
        totals.add(&plan, &fit, slots.clone());
        if measured.iter().all(|channel| slots.clone().any(|slot| slot.has_true_data(channel.id))) {
            let percent = totals.figures(&plan, None).evm_percent.and_then(|all| Some(all.iter().next()?.1));
            confirmed.extend(percent.map(|percent| (percent, modulation, layers)));
        }
    }
    // The first of two QPSK layers has the same signs as one layer of 16QAM.
    if let Some((_, modulation, layers)) = confirmed.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
        return Ok(Some(Reading { modulations: vec![modulation], layers, is_confirmed: true }));
    }
    Ok(measured.first().and_then(|channel| {
        let points = totals
            .traces(&base)
            .constellations
            .into_iter()
            .find(|points| points.name == channel.name)?
            .points;
        let dmrs_percent = totals.figures(&base, None).dmrs_evm_percent?.iter().next()?.1;
        let is_allowed = |modulation| identity.with_modulation(modulation).is_some();
        let modulations = likeliest(points.as_flattened(), dmrs_percent / 100.0, is_allowed);
        Some(Reading { modulations, layers: identity.layers, is_confirmed: false })
    }))
}

/// The modulations that `axes` may have, given the error on the DM-RS as a fraction.
fn likeliest(axes: &[f32], dmrs_error: f64, is_allowed: impl Fn(Modulation) -> bool) -> Vec<Modulation> {
    let mut histogram = [0.0; BINS];
    axes.iter().for_each(|axis| histogram[((f64::from(axis.abs()) / BIN) as usize).min(BINS - 1)] += 1.0);
    let least_deviation = (LEAST_DATA_ERROR * dmrs_error / std::f64::consts::SQRT_2).clamp(1.5 * BIN, 1.0);
    let mut scores = MODULATIONS.map(|modulation| {
        let cost = DENSITY_COST * (modulation.bits_per_symbol() / 2) as f64;
        (modulation, best_likelihood(&histogram, modulation, least_deviation) - cost)
    });
    scores.sort_by(|a, b| b.1.total_cmp(&a.1));
    let is_near = |score: f64, best: f64, per_axis: f64| best - score < LEAD + per_axis * axes.len() as f64;
    let allowed = scores.iter().filter(|(modulation, _)| is_allowed(*modulation));
    match allowed.clone().next() {
        Some(&(_, best)) if is_near(best, scores[0].1, FOREIGN_LEAD_PER_AXIS) => {
            allowed.filter(|entry| is_near(entry.1, best, LEAD_PER_AXIS)).map(|entry| entry.0).collect()
        }
        _ => vec![scores[0].0],
    }
}

/// The log-likelihood of `histogram` under `modulation` and the Gaussian noise that suits it best.
fn best_likelihood(histogram: &[f64; BINS], modulation: Modulation, least_deviation: f64) -> f64 {
    let levels = modulation.levels() as i32;
    let likelihood = |deviation: f64| {
        let bins = histogram.iter().zip(0..).filter(|(count, _)| **count > 0.0);
        let terms = bins.map(|(count, bin)| {
            let distances = (1 - levels..levels).step_by(2).map(|level| {
                ((f64::from(bin) + 0.5) * BIN - f64::from(level) * modulation.half_distance()) / deviation
            });
            let sum: f64 = distances.filter(|z| z.abs() < FAR_DEVIATIONS).map(|z| (-z * z / 2.0).exp()).sum();
            count * (sum / (f64::from(levels) * deviation * std::f64::consts::TAU.sqrt()) + FLOOR).ln()
        });
        (terms.sum::<f64>(), deviation)
    };
    let best_of = |first: f64, ratio: f64, last: f64| {
        let deviations = std::iter::successors(Some(first), |deviation| Some(deviation * ratio));
        let tried = deviations.take_while(|&deviation| deviation <= last).map(likelihood);
        tried.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::MIN, first))
    };
    let rough = best_of(least_deviation, 1.25, 1.0).1;
    best_of((rough / 1.25).max(least_deviation), 1.02, rough * 1.25).0
}
