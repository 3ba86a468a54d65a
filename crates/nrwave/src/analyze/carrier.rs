//! One carrier's way through a capture.

use std::sync::Arc;

use super::alignment::Timing;
use super::meter::CarrierMeter;
use super::observer::Observer;
use super::result::{Analysis, CarrierAnalysis, Composite};
use crate::plan::{CarrierPlan, SlotPlan};
use crate::receive::arrival::ArrivalMeter;
use crate::receive::figures::Figures;
use crate::receive::finding::{Cause, Findings};
use crate::receive::rf::{IntervalPowers, PrachReceiver, RfMeter};
use crate::receive::source::Samples;
use crate::receive::sync::{
    Advance, CarrierInput, DenseTracker, Follow, Follower, PacketTracker, Span, SparseTracker,
};
use crate::scenario::Component;
use crate::scenario::keys::Link;
use crate::threads::Pool;
use crate::{Result, Scenario};

pub(super) struct CarrierSession<'a> {
    samples: &'a dyn Samples,
    pool: Pool,
    /// `None` for a carrier with nothing to lock on.
    follower: Option<Box<dyn Follow<'a> + 'a>>,
    /// The span that is fitted next, and the one before it if that waits to be measured.
    next: Span<'a>,
    waiting: Span<'a>,
    is_waiting: bool,
    has_ended: bool,
    pub timing: Timing,
    stages: Stages<'a>,
}

/// All that takes in spans.
struct Stages<'a> {
    component: Arc<Component>,
    meter: CarrierMeter<'a>,
    /// SS/PBCH blocks with a grid of their own. A search for them would rest on a few prefixes, which the carrier's
    /// other symbols drown, so they take its timing.
    companion: Option<(CarrierMeter<'a>, Span<'a>)>,
    /// That of the whole capture, if this carrier gives its times.
    rf: Option<RfMeter<'a>>,
    prach: Option<PrachReceiver<'a>>,
    /// Packets have no timing of their own to measure.
    arrivals: Option<ArrivalMeter>,
}

impl<'a> CarrierSession<'a> {
    /// It is carrier number `index` of its signal.
    pub fn new(
        index: usize,
        component: &Arc<Component>,
        samples: &'a dyn Samples,
        input: CarrierInput<'a>,
        rf: Option<RfMeter<'a>>,
        with_traces: bool,
    ) -> Result<Self> {
        let pool = input.pool.clone();
        let meter = |plan: &Arc<CarrierPlan>| {
            CarrierMeter::new(&component.name, plan.clone(), samples.ports(), with_traces, &pool)
        };
        let mut stages = Stages {
            component: component.clone(),
            meter: meter(&input.plan),
            companion: input.plan.companion.as_ref().map(|plan| (meter(plan), Span::default())),
            rf,
            arrivals: ArrivalMeter::new(component, &input.plan, samples.ports())
                .filter(|_| samples.packets().is_none()),
            prach: (!component.uplink.prach.is_empty())
                .then(|| PrachReceiver::new(samples, component.clone(), &pool))
                .transpose()?,
        };
        stages.meter.pictured = Some(index);
        let follower = input.plan.slots.iter().any(SlotPlan::has_signal).then(|| follower(input, component));
        Ok(Self {
            samples,
            pool,
            follower,
            next: Span::default(),
            waiting: Span::default(),
            is_waiting: false,
            has_ended: false,
            timing: Timing::default(),
            stages,
        })
    }

    pub fn plan(&self) -> &Arc<CarrierPlan> {
        &self.stages.meter.plan
    }

    pub fn powers(&self) -> &IntervalPowers {
        &self.stages.meter.interval_powers
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// The sample up to which the capture is done with.
    pub fn position(&self) -> f64 {
        self.follower
            .as_ref()
            .map(|follower| follower.position())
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
            self.timing.set(stages.meter.plan.clock(), waiting);
        }
        if advance == Advance::Ended {
            self.has_ended = true;
            stages.finish(observer)?;
        }
        Ok(advance)
    }

    pub fn rf(&self) -> Option<&RfMeter<'a>> {
        self.stages.rf.as_ref()
    }

    pub fn is_mirrored(&self, port: usize) -> bool {
        self.stages.meter.is_mirrored(port)
            || self.stages.prach.as_ref().is_some_and(|prach| prach.is_mirrored(port))
    }

    /// Adds the carrier, with its channels and preambles, to `analysis`.
    pub fn describe(
        &self,
        scenario: &Scenario,
        with_traces: bool,
        analysis: &mut Analysis,
        findings: &mut Findings,
    ) -> Result<()> {
        let Stages { component, meter, companion, prach, .. } = &self.stages;
        if let Some(follower) = &self.follower {
            if meter.is_found() {
                follower.report(findings);
            } else {
                findings.add(self.absence(follower.has_locked())?);
            }
        }
        let mut ports = meter.describe(with_traces, &mut analysis.channels, findings);
        if let Some((blocks, _)) = companion.as_ref().filter(|_| meter.is_found()) {
            blocks.add_as_companion(&mut ports, &mut analysis.channels, findings);
        }
        if let Some(arrivals) = self.stages.arrivals.as_ref().filter(|_| meter.is_found()) {
            arrivals.report(analysis.arrivals.get_or_insert_default(), findings);
        }
        if let Some(prach) = prach {
            prach.report(&mut analysis.channels, analysis.preambles.get_or_insert_default(), findings);
            for port in ports.iter_mut().filter(|_| self.follower.is_none()) {
                prach.describe_port(port.port, &mut port.figures, port.traces.as_mut(), findings);
            }
        }
        for figures in ports.iter_mut().map(|port| &mut port.figures) {
            let in_dbm = |dbfs: Option<f64>| Some(dbfs? + analysis.full_scale_dbm?);
            figures.power_dbm = in_dbm(figures.power_dbfs);
            figures.ofdm_symbol_power_dbm = in_dbm(figures.ofdm_symbol_power_dbfs);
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

    /// What demodulation has shown on `port`.
    #[cfg(feature = "viewer")]
    pub fn traces(&self, port: usize) -> crate::receive::figures::Traces {
        let mut ports = self.stages.meter.describe(true, &mut Vec::new(), &mut Findings::default());
        ports.swap_remove(port).traces.unwrap_or_default()
    }

    /// Why no slot was measured. A capture of under two slots need not hold a whole one.
    fn absence(&self, has_locked: bool) -> Result<Cause> {
        let slot_ms = 1.0 / self.plan().clock().numerology().slots_per_subframe() as f64;
        let (least_ms, better_ms) = (2.0 * slot_ms, 10.0 + slot_ms);
        let slot_samples = (1e-3 * slot_ms * self.samples.sample_rate_hz()?).round() as u64;
        Ok(match self.samples.total().filter(|&total| total < 2 * slot_samples) {
            Some(total) if has_locked || total < slot_samples => {
                Cause::TooShort { samples: total as i64, least_ms, better_ms }
            }
            Some(_) => Cause::NotFoundInBrief { least_ms, better_ms },
            None if has_locked => Cause::NoWholeSlot,
            None => Cause::NotFound,
        })
    }

    /// Adds what the `composite` of each port shows to the figures of this carrier, which has this `index`.
    pub fn complete(
        &self,
        index: usize,
        carrier: &mut CarrierAnalysis,
        composite: &Composite,
        findings: &mut Findings,
    ) {
        for (port, whole) in carrier.ports.iter_mut().zip(&composite.ports) {
            port.traces.iter_mut().for_each(|traces| whole.add_traces_to(traces));
            let figures = &mut port.figures;
            let Some(spectrum) = whole.spectrum.as_ref().filter(|_| figures.power_dbfs.is_some()) else {
                continue;
            };
            whole.add_to(figures);
            figures.obw_hz = whole.emissions.occupied_bandwidths.get(index).and_then(|own| own.obw_hz);
            if let Some(cause) = spectrum.rails.distortion(self.plan(), figures, whole.power.ccdf_db.as_ref())
            {
                findings.add_on(port.port, cause);
            }
        }
        let Figures { aclr_db, obw_hz, mask, off_power_dbm_per_mhz, .. } =
            Figures::worst_of(carrier.ports.iter().map(|port| &port.figures));
        carrier.figures =
            Figures { aclr_db, obw_hz, mask, off_power_dbm_per_mhz, ..std::mem::take(&mut carrier.figures) };
    }
}

/// A stream's way from one interval to the next.
impl<'a> CarrierSession<'a> {
    pub fn is_measured_in_each_frame(&self) -> bool {
        let plan = self.plan();
        let is_measured =
            |first: i64| (first..first + plan.slots_per_frame()).any(|slot| plan.slot(slot).is_measured());
        self.stages.prach.is_none() && (0..plan.period()).all(is_measured)
    }

    pub fn rf_mut(&mut self) -> Option<&mut RfMeter<'a>> {
        self.stages.rf.as_mut()
    }

    /// As [`position`](Self::position), but no later than the preambles, which are taken a whole frame at a time.
    pub fn done_until(&self) -> f64 {
        if self.has_ended {
            return f64::INFINITY;
        }
        let is_searching = self.follower.as_ref().is_some_and(|follower| !follower.is_locked());
        let prach = self.stages.prach.as_ref().filter(|prach| prach.is_locked() && !is_searching);
        prach.map_or(f64::INFINITY, PrachReceiver::position).min(self.position())
    }

    pub fn is_short_of(&self, due: f64, overdue: f64) -> bool {
        let is_followed = match &self.follower {
            Some(follower) => follower.is_locked() && self.stages.meter.is_found(),
            None => self.stages.prach.as_ref().is_some_and(PrachReceiver::is_locked),
        };
        // A follower that has reached the end takes one more step to say so.
        !self.has_ended
            && (self.position().is_infinite() || self.done_until() < if is_followed { due } else { overdue })
    }

    /// Measures the span that has been fitted.
    pub fn settle(&mut self, observer: &mut dyn Observer) -> Result<()> {
        if std::mem::take(&mut self.is_waiting) { self.stages.add(&self.waiting, observer) } else { Ok(()) }
    }

    pub fn move_on(&mut self, samples: f64) {
        let Stages { meter, companion, rf, prach, arrivals, .. } = &mut self.stages;
        arrivals.iter_mut().for_each(|arrivals| arrivals.move_on(samples));
        self.follower.iter_mut().for_each(|follower| follower.move_on(samples));
        self.timing.move_on(samples);
        meter.clear();
        companion.iter_mut().for_each(|(meter, _)| meter.clear());
        rf.iter_mut().for_each(|rf| rf.move_on(samples));
        prach.iter_mut().for_each(|prach| prach.move_on(samples));
    }
}

fn follower<'a>(input: CarrierInput<'a>, component: &Arc<Component>) -> Box<dyn Follow<'a> + 'a> {
    match (input.sources[0].packets, input.plan.link) {
        (Some(packets), _) => Box::new(PacketTracker::new(input, packets, component.frame(0) as i64)),
        (None, Link::Downlink) => Box::new(Follower::new(Box::new(DenseTracker::new(input)))),
        (None, Link::Uplink) => {
            Box::new(Follower::new(Box::new(SparseTracker::new(input, component.clone()))))
        }
    }
}

impl<'a> Stages<'a> {
    fn add(&mut self, span: &Span<'a>, observer: &mut dyn Observer) -> Result<()> {
        self.meter.add(span, observer)?;
        let plan = &self.meter.plan;
        if let Some((meter, own)) = &mut self.companion {
            own.accompany(span, plan, &meter.plan)?;
            meter.add(own, observer)?;
        }
        self.rf.iter_mut().try_for_each(|rf| rf.add(plan, span))?;
        self.arrivals.iter_mut().try_for_each(|arrivals| arrivals.add(span))?;
        self.prach.iter_mut().try_for_each(|prach| prach.accompany(span))
    }

    /// Takes a carrier without a lock one frame further.
    fn add_unlocked(&mut self) -> Result<Advance> {
        let Some(prach) = &mut self.prach else { return Ok(Advance::Ended) };
        let advance = prach.advance_alone()?;
        self.rf.iter_mut().try_for_each(|rf| rf.add_bursts(prach.latest_preambles()))?;
        Ok(advance)
    }

    fn finish(&mut self, observer: &mut dyn Observer) -> Result<()> {
        self.meter.close(observer)?;
        self.rf.iter_mut().try_for_each(RfMeter::finish)?;
        self.prach.iter_mut().try_for_each(PrachReceiver::finish)
    }
}
