//! The carriers of the expected signal, on their way through a capture.

use super::alignment::Alignment;
use super::carrier::CarrierSession;
use super::identify::{Capture, Expected};
use super::judge::OffPeriods;
use super::observer::Observer;
use super::refusals;
use crate::Result;
use crate::plan::CarrierPlan;
use crate::receive::figures::keep_highest;
use crate::receive::rf::{EmissionTests, OffPowerMeter, OnPeriodMeter, RfMeter, Spectrum, Timetable};
use crate::receive::sync::{Advance, CarrierInput};

pub(super) struct Signal<'a> {
    pub expected: Expected,
    pub tests: EmissionTests,
    pub carriers: Vec<CarrierSession<'a>>,
    pub alignments: Vec<Alignment>,
    pub off_periods: OffPeriods,
    /// The share of the time in which any carrier is on.
    pub on_share: f64,
}

impl<'a> Signal<'a> {
    pub fn new(expected: Expected, capture: Capture<'a, '_>, has_level: bool) -> Result<Self> {
        let Capture { samples, pool, .. } = capture;
        let scenario = &expected.scenario;
        refusals::check(samples, scenario)?;
        let tests = EmissionTests::new(scenario.requirements(&capture.options.declaration())?, has_level);
        let components = || scenario.components.iter().enumerate();
        let plans: Vec<_> =
            components().map(|(index, own)| CarrierPlan::of(own, &tests.requirements, index)).collect();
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
        let mut rf = Some(RfMeter::new(signal, all.len(), on, off));

        let survey = |port| match scenario.carriers() {
            1 => Spectrum::survey(samples, port, all[0].carrier.numerology().spacing_hz() / 2.0, pool),
            _ => Ok(None),
        };
        let surveys = (0..samples.ports()).map(survey).collect::<Result<Vec<_>>>()?;
        let mut carriers = Vec::new();
        for ((index, component), plan) in components().zip(&plans) {
            let has_neighbours = |port: usize| {
                let shows =
                    |survey: &Spectrum| survey.has_neighbours(component.offset_hz, component.bandwidth.hz());
                scenario.carriers() > 1 || surveys[port].as_ref().is_some_and(shows)
            };
            let input = CarrierInput::new(plan.clone(), samples, has_neighbours, pool)?;
            carriers.push(CarrierSession::new(component, samples, input, rf.take_if(|_| index == lead)));
        }
        let alignments = Alignment::of_all_pairs(carriers.len());
        Ok(Self { expected, tests, carriers, alignments, off_periods, on_share })
    }

    pub fn plans(&self) -> Vec<&CarrierPlan> {
        self.carriers.iter().map(CarrierSession::plan).collect()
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
