//! One carrier's way through a capture.

use std::sync::Arc;

use super::meter::CarrierMeter;
use super::observer::Observer;
use super::refusals;
use super::result::{Analysis, CarrierAnalysis};
use crate::plan::{CarrierPlan, SlotPlan};
use crate::receive::figures::Figures;
use crate::receive::finding::{Cause, Findings};
use crate::receive::rf::{Emissions, PrachReceiver, Spectrum, SpectrumMeter};
use crate::receive::source::Samples;
use crate::receive::sync::{Advance, CarrierInput, DenseTracker, Follower, Span, SparseTracker};
use crate::scenario::Component;
use crate::scenario::keys::Link;
use crate::threads::Pool;
use crate::{Result, Scenario};

pub(super) struct CarrierSession<'a> {
    samples: &'a dyn Samples,
    pool: Pool,
    /// `None` for a carrier with nothing to lock on.
    follower: Option<Follower<'a>>,
    /// The span that is fitted next, and the one before it if that waits to be measured.
    next: Span<'a>,
    waiting: Span<'a>,
    is_waiting: bool,
    has_ended: bool,
    stages: Stages<'a>,
}

/// All that takes in spans.
struct Stages<'a> {
    component: Arc<Component>,
    meter: CarrierMeter<'a>,
    /// SS/PBCH blocks with a grid of their own. A search for them would rest on a few prefixes, which the carrier's
    /// other symbols drown, so they take its timing.
    companion: Option<(CarrierMeter<'a>, Span<'a>)>,
    spectrum: Option<SpectrumMeter<'a>>,
    prach: Option<PrachReceiver<'a>>,
}

impl<'a> CarrierSession<'a> {
    pub fn new(
        component: &Arc<Component>,
        samples: &'a dyn Samples,
        input: CarrierInput<'a>,
        spectrum: Option<SpectrumMeter<'a>>,
    ) -> Self {
        let pool = input.pool.clone();
        let meter = |plan: &Arc<CarrierPlan>| {
            CarrierMeter::new(&component.name, plan.clone(), samples.ports(), &pool)
        };
        let stages = Stages {
            component: component.clone(),
            meter: meter(&input.plan),
            companion: input.plan.companion.as_ref().map(|plan| (meter(plan), Span::default())),
            spectrum,
            prach: (!component.uplink.prach.is_empty())
                .then(|| PrachReceiver::new(samples, component.clone(), &pool)),
        };
        let follower = input.plan.slots.iter().any(SlotPlan::has_signal).then(|| match input.plan.link {
            Link::Downlink => Follower::new(Box::new(DenseTracker::new(input))),
            Link::Uplink => Follower::new(Box::new(SparseTracker::new(input, component.clone()))),
        });
        Self {
            samples,
            pool,
            follower,
            next: Span::default(),
            waiting: Span::default(),
            is_waiting: false,
            has_ended: false,
            stages,
        }
    }

    pub fn plan(&self) -> &CarrierPlan {
        &self.stages.meter.plan
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// The sample up to which the capture is done with.
    pub fn position(&self) -> f64 {
        self.follower
            .as_ref()
            .map(Follower::position)
            .or(self.stages.prach.as_ref().map(PrachReceiver::position))
            .unwrap_or(0.0)
    }

    pub fn step(&mut self, observer: &mut dyn Observer) -> Result<Advance> {
        let Self { follower, next, waiting, stages, .. } = self;
        let advance = match follower {
            // Fitting takes one thread, so the others measure the span before.
            Some(follower) => {
                let is_waiting = self.is_waiting;
                self.pool.join(
                    || follower.advance(next),
                    || if is_waiting { stages.add(waiting, observer) } else { Ok(()) },
                )?
            }
            None => stages.add_unlocked()?,
        };
        self.is_waiting = advance == Advance::Span;
        if self.is_waiting {
            std::mem::swap(next, waiting);
        }
        if advance == Advance::Ended {
            self.has_ended = true;
            stages.finish(observer)?;
        }
        Ok(advance)
    }

    /// That of the time in which the carrier is on.
    pub fn spectrum(&self, port: usize) -> Option<Spectrum> {
        self.stages.spectrum.as_ref()?.spectrum(port)
    }

    /// Adds the carrier, with its channels and preambles, to `analysis`.
    pub fn describe<'s>(
        &self,
        scenario: &Scenario,
        emissions: impl Fn(usize) -> Option<Emissions<'s>>,
        with_traces: bool,
        analysis: &mut Analysis,
        findings: &mut Findings,
    ) -> Result<()> {
        let Stages { component, meter, companion, prach, .. } = &self.stages;
        if let Some(follower) = &self.follower {
            if meter.is_found() {
                follower.report(findings);
            } else if !follower.has_locked() {
                findings.add(Cause::NotFound);
            } else {
                refusals::check_length(self.samples, component, 2)?;
                findings.add(Cause::NoWholeSlot);
            }
        }
        let mut ports = meter.describe(with_traces, &mut analysis.channels, findings);
        if let Some((blocks, _)) = companion.as_ref().filter(|_| meter.is_found()) {
            blocks.add_as_companion(&mut ports, &mut analysis.channels, findings);
        }
        if let Some(prach) = prach {
            prach.report(&mut analysis.channels, analysis.preambles.get_or_insert_default(), findings);
            for port in ports.iter_mut().filter(|_| self.follower.is_none()) {
                prach.describe_port(port.port, &mut port.figures, port.traces.as_mut());
            }
        }
        for port in &mut ports {
            let Some(mut emissions) = emissions(port.port) else { continue };
            if meter.is_mirrored(port.port) {
                emissions.mirror();
            }
            if port.figures.power_dbfs.is_some() {
                let fails = port
                    .figures
                    .worst_evm
                    .iter()
                    .any(|worst| worst.percent > meter.plan.evm_limit(worst.modulation));
                emissions.complete(component, &mut port.figures);
                emissions
                    .distortion(component.link, &port.figures, fails)
                    .into_iter()
                    .for_each(|cause| findings.add_on(port.port, cause));
            }
            if let Some(traces) = &mut port.traces {
                traces.spectrum = Some(emissions.trace(port.figures.frequency_error_hz.unwrap_or(0.0)));
            }
        }
        let mut figures = Figures::worst_of(ports.iter().map(|port| &port.figures));
        figures.time_alignment_error_ns = meter.time_alignment_ns;
        prach.iter().for_each(|prach| prach.add_evm(&mut figures));
        analysis.carriers.push(CarrierAnalysis {
            signal: scenario.signal_of(component),
            offset_hz: component.offset_hz,
            figures,
            ports,
        });
        Ok(())
    }
}

impl<'a> Stages<'a> {
    fn add(&mut self, span: &Span<'a>, observer: &mut dyn Observer) -> Result<()> {
        self.meter.add(span, observer)?;
        let (plan, lead) = (&self.meter.plan, &span.tracks[0]);
        if let Some((meter, own)) = &mut self.companion {
            own.accompany(span, plan, &meter.plan)?;
            meter.add(own, observer)?;
        }
        if let Some(spectrum) = &mut self.spectrum {
            // Segments are centred all over the time that it is on, but stay out of the gaps of TDD.
            let margin = (spectrum.segment_len() as f64 / 2.0 / lead.timebase.samples_per_tick) as i64;
            let ticks = || {
                plan.on_ticks(span.visits.iter().map(|&(slot, _)| slot))
                    .map(|on| plan.widened(on, margin, &span.slots))
            };
            spectrum.add(|| {
                ticks().map(|ticks| {
                    lead.timebase.sample_at(ticks.start as f64)..lead.timebase.sample_at(ticks.end as f64)
                })
            })?;
        }
        let end = lead.fitted.slot_sample(plan.clock(), span.slots.end);
        self.prach.iter_mut().try_for_each(|prach| prach.advance(Some(&lead.fitted), end))
    }

    /// Takes a carrier without a lock one frame further.
    fn add_unlocked(&mut self) -> Result<Advance> {
        let Some(prach) = &mut self.prach else { return Ok(Advance::Ended) };
        let advance = prach.advance_alone()?;
        self.spectrum.iter_mut().try_for_each(|spectrum| spectrum.add(|| prach.latest_preambles()))?;
        Ok(advance)
    }

    fn finish(&mut self, observer: &mut dyn Observer) -> Result<()> {
        self.meter.close(observer)?;
        self.prach.iter_mut().try_for_each(|prach| prach.advance(None, f64::INFINITY))
    }
}
