//! The carriers of the expected signal, on their way through a capture.

use super::alignment::Alignment;
use super::carrier::CarrierSession;
use super::identify::{Capture, Expected};
use super::judge::OffPeriods;
use super::observer::Observer;
use super::options::Check;
use super::refusals;
use crate::Result;
use crate::plan::CarrierPlan;
use crate::receive::figures::keep_highest;
use crate::receive::rf::{
    EmissionTests, IntervalPowers, OffPowerMeter, OnPeriodMeter, RfMeter, Spectrum, Timetable,
};
use crate::receive::source::Interference;
use crate::receive::sync::{Advance, CarrierInput};
use crate::scenario::Component;

/// A channel that is alone for this share of its ON time has its neighbours only in its pauses. That holds if it is
/// on for most of the time, so that the pauses cannot make up the share.
const ALONE_TIME: f64 = 0.9;
const MOSTLY_ON: std::ops::Range<f64> = 0.5..1.0;
/// A tone outside the channel with less than this share of the power adds under 0.04 % of EVM, unless it is very near.
const QUIET_SHARE: f64 = 1e-3;
/// Bins of so many subcarriers resolve any guard band, in a segment that is shorter than a symbol.
const BRIEF_BIN_SUBCARRIERS: f64 = 4.0;

pub(super) struct Signal<'a> {
    pub expected: Expected,
    pub tests: EmissionTests,
    pub carriers: Vec<CarrierSession<'a>>,
    pub alignments: Vec<Alignment>,
    pub off_periods: OffPeriods,
    /// The share of the time in which any carrier is on.
    pub on_share: f64,
    /// That of each port.
    #[cfg_attr(not(feature = "viewer"), allow(dead_code))]
    pub interference: Vec<Interference>,
}

impl<'a> Signal<'a> {
    pub fn new(expected: Expected, capture: Capture<'a, '_>, full_scale_dbm: Option<f64>) -> Result<Self> {
        let has_level = full_scale_dbm.is_some();
        let Capture { samples, pool, .. } = capture;
        let scenario = &expected.scenario;
        refusals::check(samples, scenario)?;
        let tests = EmissionTests::new(scenario.requirements(&capture.options.declaration())?, has_level);
        let components = || scenario.components.iter().enumerate();
        let plans: Vec<_> = components()
            .map(|(index, own)| CarrierPlan::at_level(own, &tests.requirements, index, full_scale_dbm))
            .collect();
        let all: Vec<&CarrierPlan> = plans.iter().map(|plan| &**plan).collect();

        // The carrier with the longest period shows where all others are in theirs.
        let frames = |plan: &CarrierPlan| plan.period() / plan.slots_per_frame();
        let lead = (0..all.len()).rev().max_by_key(|&index| frames(all[index])).unwrap_or(0);
        let signal = Timetable::of_signal(all[lead], &all);
        let on_share = Some(signal.share()).filter(|&share| share > 0.0).unwrap_or(1.0);
        let on_periods = Timetable::of_on_periods(all[lead], &all);
        let longest_pause_s = on_periods.longest_pause() as f64 / all[lead].clock().tick_rate_hz();
        let limit = tests.requirements.off_power().filter(|limit| longest_pause_s >= limit.least_period_s);
        let off_periods = match limit {
            _ if components().any(|(_, own)| !own.uplink.prach.is_empty()) => OffPeriods::WithPrach,
            Some(_) => OffPeriods::Some,
            None => OffPeriods::None,
        };
        let off = match limit.filter(|_| has_level && off_periods == OffPeriods::Some) {
            Some(limit) => OffPowerMeter::new(samples, all[lead].clock(), on_periods, limit, pool)?,
            None => None,
        };
        let on = OnPeriodMeter::new(samples, tests.resolution_hz(), pool)?;
        let has_samples = samples.packets().is_none();
        let is_spectral = |check: &Check| {
            matches!(check, Check::Aclr | Check::OccupiedBandwidth | Check::Mask | Check::All)
        };
        let counts_spectrum = capture.options.checks.iter().any(is_spectral);
        let mut rf = has_samples.then(|| RfMeter::new(signal, all[lead], &all, on, off, counts_spectrum));

        let on_port = |port| match has_samples && all.len() == 1 {
            true => interference_of(capture, port, &scenario.components[0], on_share),
            false => Ok(Interference::strong_if(has_samples)),
        };
        let interference = (0..samples.ports()).map(on_port).collect::<Result<Vec<_>>>()?;
        let mut carriers = Vec::new();
        for ((index, component), plan) in components().zip(&plans) {
            let input = CarrierInput::new(plan.clone(), samples, |port| interference[port], pool)?;
            let rf = rf.take_if(|_| index == lead);
            carriers.push(CarrierSession::new(index, component, samples, input, rf, capture.options.traces)?);
        }
        let alignments = Alignment::of_all_pairs(carriers.len());
        Ok(Self { expected, tests, carriers, alignments, off_periods, on_share, interference })
    }

    pub fn plans(&self) -> Vec<&CarrierPlan> {
        self.carriers.iter().map(|own| &**own.plan()).collect()
    }

    pub fn powers(&self) -> Vec<&IntervalPowers> {
        self.carriers.iter().map(CarrierSession::powers).collect()
    }

    /// `None` until the carrier that gives its times has been found.
    pub fn rf(&self) -> Option<&RfMeter<'a>> {
        self.carriers.iter().find_map(CarrierSession::rf).filter(|rf| rf.on.length > 0.0)
    }

    /// The carrier that is furthest behind, unless all have ended.
    pub fn behind(&self) -> Option<usize> {
        let open = (0..self.carriers.len()).filter(|&index| !self.carriers[index].has_ended());
        open.min_by(|&a, &b| self.carriers[a].position().total_cmp(&self.carriers[b].position()))
    }

    /// Takes one carrier a little further.
    pub fn step(&mut self, index: usize, observer: &mut dyn Observer) -> Result<Advance> {
        let advance = self.carriers[index].step(observer)?;
        for own in
            self.alignments.iter_mut().filter(|own| advance == Advance::Span && own.pair.contains(&index))
        {
            let [low, high] = own.pair.map(|index| &self.carriers[index].timing);
            keep_highest(&mut own.error_ns, low.error_ns(high));
        }
        Ok(advance)
    }
}

/// A stream's way from one interval to the next.
impl Signal<'_> {
    /// The frames that can be judged by themselves: one, or the period if less may lack a channel or have another power.
    pub fn frames_to_judge(&self, has_checks: bool) -> i64 {
        let frames = |own: &CarrierSession| {
            let is_even = !has_checks && own.is_measured_in_each_frame();
            if is_even { 1 } else { own.plan().period() / own.plan().slots_per_frame() }
        };
        self.carriers.iter().map(frames).max().unwrap_or(1)
    }

    /// Has the spectrum sampled as that of a long capture is.
    pub fn sample_spectrum(&mut self) {
        self.carriers.iter_mut().filter_map(CarrierSession::rf_mut).for_each(RfMeter::sample_spectrum);
    }

    /// The carrier that is furthest behind, of those that have not been measured up to the sample `due`, nor been
    /// looked for up to `overdue`.
    pub fn short_of(&self, due: f64, overdue: f64) -> Option<usize> {
        let open = (0..self.carriers.len()).filter(|&index| self.carriers[index].is_short_of(due, overdue));
        open.min_by(|&a, &b| self.carriers[a].done_until().total_cmp(&self.carriers[b].done_until()))
    }

    /// The sample up to which all carriers are done.
    pub fn done_until(&self) -> f64 {
        self.carriers.iter().map(CarrierSession::done_until).fold(f64::INFINITY, f64::min)
    }

    pub fn move_on(&mut self, samples: f64) {
        self.expected.establish();
        self.carriers.iter_mut().for_each(|carrier| carrier.move_on(samples));
        self.alignments.iter_mut().for_each(|own| own.error_ns = None);
    }
}

/// That of a lone carrier on `port`, which is on for `on_share` of the time.
fn interference_of(
    capture: Capture,
    port: usize,
    carrier: &Component,
    on_share: f64,
) -> Result<Interference> {
    let Capture { samples, pool, .. } = capture;
    let (spacing_hz, width_hz) = (carrier.bandwidth.numerology().spacing_hz(), carrier.bandwidth.hz());
    let brief_hz = BRIEF_BIN_SUBCARRIERS * spacing_hz;
    let is_quiet =
        |spectrum: Spectrum| 1.0 - spectrum.share_within(carrier.offset_hz, width_hz) < QUIET_SHARE;
    if Spectrum::survey(samples, port, brief_hz, pool)?.is_none_or(is_quiet) {
        return Ok(Interference::None);
    }
    let is_alone = |spectrum: &Spectrum| !spectrum.has_neighbours(carrier.offset_hz, width_hz);
    if Spectrum::survey(samples, port, spacing_hz / 2.0, pool)?.as_ref().is_none_or(is_alone) {
        return Ok(Interference::Weak);
    }
    // The filter would spread whatever fills the carrier's pauses into its own symbols.
    let alone_share = || Spectrum::share_of_time(samples, port, brief_hz, pool, is_alone);
    Ok(Interference::strong_if(!MOSTLY_ON.contains(&on_share) || alone_share()? < ALONE_TIME * on_share))
}
