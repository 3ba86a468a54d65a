//! All that one port of a carrier has shown so far.

use std::collections::{BTreeSet, VecDeque};

use super::result::PortAnalysis;
use crate::measure::PowerStatistics;
use crate::plan::CarrierPlan;
use crate::receive::evm::annex_h::{IntervalEqualizer, wrong_level};
use crate::receive::evm::{IntervalFit, Measurements, SlotErrors, Totals};
use crate::receive::figures::{EvmMethod, EvmReference, Figures, Traces, WorstEvm, keep_largest};
use crate::receive::finding::{Cause, Findings, Times};
use crate::receive::slot::SlotOutcome;
use crate::receive::source::Timebase;
use crate::receive::sync::{MIXED_SHARE, Span, Track};
use crate::scenario::keys::Link;
use crate::text::with_prefix;

/// A clock error that is less certain than this is not reported.
const MAX_CLOCK_UNCERTAINTY: f64 = 3e-6;
/// A device's EVM leaps if a slot's error power is above this, and that many times the least of any.
const LEAP_ERROR: f64 = 0.01;
const LEAP_FACTOR: f64 = 25.0;
/// An error within so many subcarriers of the carrier's edge is a filter's.
const EDGE_SUBCARRIERS: usize = 3;

#[derive(Default)]
pub(super) struct PortTotals {
    pub port: usize,
    pub is_mirrored: bool,
    pub whole_intervals: usize,
    layer: usize,
    is_mixed: bool,
    /// The capture has too few ports to separate a base station's coded layers.
    lacks_ports: bool,
    /// A base station's whole intervals, and every slot of a device, since each has an equalizer of its own.
    whole: Totals,
    /// A base station's other slots. They give the figures only if there is no whole interval.
    parts: Totals,
    /// The intervals that were measured again, with an estimate for each slot.
    per_slot: Totals,
    measurements: Measurements,
    /// The same, kept from one interval of a stream to the next.
    running: Measurements,
    /// The measured channels that had known data in some slot, and those that needed decisions in some.
    known: BTreeSet<usize>,
    decided: BTreeSet<usize>,
    /// The first fit, and the first phase term that was not the expected one, with whether that was guessed.
    first: Option<Timebase>,
    odd_term: Option<(f64, bool)>,
    worst_1ms_hz: Option<f64>,
    /// The frequency errors of a device's latest millisecond of slots (TS 38.101-1 6.4.1).
    recent_hz: VecDeque<f64>,
    least_error: Option<f64>,
    gaps: Times,
    timing_jumps: Times,
    leap: Option<Times>,
    /// The first jump of something else, or else the first lasting change.
    jump: Option<Cause>,
    change: Option<Cause>,
    /// What the first span, or the first whole one, shows of the channels' levels.
    level: Option<Cause>,
}

impl PortTotals {
    pub fn new(port: usize) -> Self {
        Self { port, ..Self::default() }
    }

    /// Forgets all but what a measurement of several intervals needs.
    pub fn clear(&mut self) {
        *self = Self { running: std::mem::take(&mut self.running), ..Self::new(self.port) };
    }

    fn totals_for(&mut self, plan: &CarrierPlan, is_whole: bool) -> &mut Totals {
        if is_whole || plan.link == Link::Uplink { &mut self.whole } else { &mut self.parts }
    }

    /// The track that this port is measured by. A device's layer is reported under its number even if the precoder
    /// sends it on other ports.
    fn track<'s>(&self, plan: &CarrierPlan, span: &'s Span) -> Option<&'s Track> {
        let lends_number = plan.link == Link::Uplink && plan.layers() > 1 && self.port < plan.layers();
        span.track(self.port).or(span.tracks.first().filter(|_| lends_number))
    }

    /// Adds the `outcomes` of a span, and returns whether they are over an EVM limit.
    pub fn add(
        &mut self,
        plan: &CarrierPlan,
        span: &Span,
        is_whole: bool,
        equalizer: Option<&IntervalEqualizer>,
        outcomes: &[SlotOutcome],
    ) -> bool {
        let (port, source) = (self.port, &span.sources[self.port]);
        let seconds =
            |slot: i64| span.tracks[0].timebase.slot_sample(plan.clock(), slot) / source.sample_rate_hz;
        let slots = outcomes.iter().map(|outcome| &outcome.ports[port]);
        let missing = slots.clone().find(|slot| slot.is_missing || span.track(port).is_none());
        missing.inspect(|slot| self.gaps.add(seconds(slot.slot)));
        let Some(track) = self.track(plan, span) else { return false };
        if equalizer.is_some() && (self.first.is_none() || is_whole && self.whole_intervals == 0) {
            self.level = span.observed(track).and_then(|observed| wrong_level(plan, observed));
        }
        self.note(plan, span, track);
        self.whole_intervals += usize::from(is_whole);
        for (id, reference) in slots.clone().flat_map(SlotErrors::measured_references) {
            let is_decided = reference == EvmReference::Decisions;
            let channels = if is_decided { &mut self.decided } else { &mut self.known };
            channels.insert(id);
        }

        let mut fit = fit_of(plan, span, track, equalizer);
        if plan.link == Link::Uplink {
            let own_hz = |(&(_, own), outcome): (&(i64, Option<Timebase>), &SlotOutcome)| {
                own.unwrap_or(track.fitted).frequency_hz + outcome.frequency_offset_hz - plan.offset_hz
            };
            let errors_hz = span.visits.iter().zip(outcomes).map(own_hz);
            fit.frequency_error_hz = errors_hz.clone().sum::<f64>() / outcomes.len() as f64;
            errors_hz.for_each(|hz| self.add_slot_frequency(plan, hz));
            let error = |slot: &SlotErrors| slot.error_powers().reduce(f64::max);
            self.least_error = slots.clone().filter_map(error).chain(self.least_error).reduce(f64::min);
            let usual = LEAP_ERROR.max(LEAP_FACTOR * self.least_error.unwrap_or(0.0));
            let leap = slots.clone().find(|slot| self.leap.is_none() && error(slot) > Some(usual));
            leap.inspect(|slot| self.leap = Some(Times::at(seconds(slot.slot))));
        }
        let totals = self.totals_for(plan, is_whole);
        totals.add(plan, &fit, slots);
        totals.latest_exceeds_limit(plan)
    }

    /// Keeps what the fit itself shows.
    fn note(&mut self, plan: &CarrierPlan, span: &Span, track: &Track) {
        let source = &span.sources[self.port];
        if self.first.is_none() {
            self.first = Some(track.fitted);
            self.layer =
                if plan.link == Link::Uplink { self.port % plan.layers() } else { track.holds.layer };
        }
        self.is_mirrored |= source.mirrored;
        self.is_mixed |= span.tracks.iter().filter(|track| track.port == self.port).count() > 1;
        self.lacks_ports = plan.link == Link::Downlink
            && plan.channels.iter().any(|channel| channel.is_coded && channel.layers() > span.sources.len());
        if track.fitted.phase_term_hz != plan.phase_term_hz.unwrap_or(0.0) || track.is_term_guessed {
            self.odd_term.get_or_insert((track.fitted.phase_term_hz, track.is_term_guessed));
        }
        keep_largest(&mut self.worst_1ms_hz, track.worst_1ms_hz);
        track.timing_jumps.iter().for_each(|sample| self.timing_jumps.add(sample / source.sample_rate_hz));
        if let Some(unsteady) = track.unsteady {
            let kept = if unsteady.jump.is_some() { &mut self.jump } else { &mut self.change };
            kept.get_or_insert_with(|| unsteady.cause(source.sample_rate_hz));
        }
    }

    fn add_slot_frequency(&mut self, plan: &CarrierPlan, hz: f64) {
        let count = plan.carrier.numerology().slots_per_subframe();
        self.recent_hz.push_front(hz);
        self.recent_hz.truncate(count);
        let mean = self.recent_hz.iter().sum::<f64>() / count as f64;
        keep_largest(&mut self.worst_1ms_hz, (self.recent_hz.len() == count).then_some(mean));
    }

    /// Enters the span that was added last among the measurements, with the outcomes of measuring it `again`.
    pub fn conclude(
        &mut self,
        plan: &CarrierPlan,
        span: &Span,
        is_whole: bool,
        again: Option<&[SlotOutcome]>,
    ) {
        let Some(track) = self.track(plan, span) else { return };
        let again = again.filter(|_| self.totals_for(plan, is_whole).latest_exceeds_limit(plan));
        if let Some(outcomes) = again {
            self.per_slot.add(
                plan,
                &fit_of(plan, span, track, None),
                outcomes.iter().map(|outcome| &outcome.ports[self.port]),
            );
        }
        let totals = if is_whole || plan.link == Link::Uplink { &self.whole } else { &self.parts };
        let (per_slot, part) = (again.and(Some(&self.per_slot)), (!is_whole).then_some(span.visits.len()));
        self.measurements.add(plan, totals, per_slot, part);
        self.running.add(plan, totals, per_slot, part);
    }

    /// Whether the span that was last measured again was within the limits then.
    pub fn is_good_per_slot(&self, plan: &CarrierPlan) -> bool {
        !self.per_slot.latest_exceeds_limit(plan)
    }

    pub fn describe(
        &self,
        plan: &CarrierPlan,
        power: &PowerStatistics,
        with_traces: bool,
        findings: &mut Findings,
    ) -> PortAnalysis {
        let totals = if self.whole.intervals > 0 { &self.whole } else { &self.parts };
        let mut figures = totals.figures(plan, power.meter.mean());
        let mut traces = with_traces.then(|| totals.traces(plan));
        figures.per_slot_evm_percent = self.per_slot.figures(plan, None).evm_percent;
        figures.worst_evm = self.measurements.worst();
        figures.running_evm = self.running.worst();
        figures.loses_data = plan.link == Link::Downlink && !self.known.is_disjoint(&self.decided);
        // Without a second estimate to ask, an error as large as another layer is taken for one.
        let shows_layer = |worst: &WorstEvm| (worst.percent / 100.0).powi(2) > MIXED_SHARE;
        let is_mixed = self.is_mixed || self.lacks_ports && figures.worst_evm.iter().any(shows_layer);
        if is_mixed {
            figures = figures.without_demodulation();
            traces = with_traces.then(Traces::default);
        }
        figures.add_power(power, traces.as_mut());
        if let Some(first) = self.first {
            figures.intervals = self.whole_intervals.max(1);
            figures.frame_start_sample = Some(first.frame_start(plan.clock()));
            figures.worst_1ms_frequency_error_hz = self.worst_1ms_hz.or(figures.worst_frequency_error_hz);
            if plan.link == Link::Uplink {
                figures.worst_frequency_error_hz = figures.worst_1ms_frequency_error_hz;
            }
            // The image turns with the phase term, of which a guess has only the steps within a slot.
            if self.odd_term.is_some_and(|(_, is_guessed)| is_guessed) {
                figures.gain_imbalance_db = None;
                figures.quadrature_error_deg = None;
            }
            self.causes(plan, totals, &figures)
                .into_iter()
                .flatten()
                .for_each(|cause| findings.add_on(self.port, cause));
        }
        PortAnalysis { port: self.port, layer: self.layer, figures, traces, is_mixed }
    }

    fn causes(&self, plan: &CarrierPlan, totals: &Totals, figures: &Figures) -> [Option<Cause>; 12] {
        let is_station = plan.link == Link::Downlink;
        // Every oscillator varies a little, so that is worth a word only where it may explain a failure.
        let exceeds = |worst: &WorstEvm| {
            worst.percent.max(worst.dmrs_percent.unwrap_or(0.0)) > plan.evm_limit(worst.modulation)
        };
        let fails = figures.worst_evm.iter().any(exceeds);
        let spur = totals.spoilt_subcarrier().filter(|_| fails).map(|subcarrier| {
            let is_at_edge = subcarrier.min(plan.carrier.subcarriers() - 1 - subcarrier) < EDGE_SUBCARRIERS;
            let suspects = if is_at_edge {
                "a filter that cuts into the carrier, or an echo"
            } else {
                "a spur, carrier leakage or the receiver's DC offset"
            };
            Cause::Spur { subcarrier, suspects }
        });
        let mut pdschs = plan.slots.iter().flat_map(|slot| &slot.pdsch).map(|pdsch| &pdsch.phy);
        let lacks_ptrs = plan.is_fr2()
            && figures.evm_method == Some(EvmMethod::Standard)
            && pdschs.any(|phy| {
                self.layer < phy.layers() && phy.ptrs_layer().is_some_and(|own| own != self.layer)
            });
        [
            self.is_mirrored.then_some(Cause::SwappedIq),
            self.odd_term.map(|(hz, is_guessed)| phase_term_cause(plan, hz, is_guessed)),
            (is_station && figures.clock_error_ppm.is_none()).then_some(Cause::NoClockError),
            match figures.evm_method {
                Some(EvmMethod::PerSlot) => Some(Cause::PerSlotMethod),
                Some(EvmMethod::Standard) if is_station && figures.gain_imbalance_db.is_none() => {
                    Some(Cause::NoImbalance)
                }
                _ => None,
            },
            shortage(plan, figures.slots, self.whole_intervals),
            self.timing_jumps.any().map(|at| Cause::TimingJump { at }),
            self.jump.clone(),
            self.change.clone().filter(|_| fails && self.jump.is_none()),
            self.leap.clone().map(|at| Cause::EvmLeap { at }),
            spur,
            self.level.clone(),
            lacks_ptrs.then_some(Cause::NoPtrs { layer: self.layer }),
        ]
    }

    /// Adds what is missing on a port that should have the signal.
    pub fn report_absence(&self, findings: &mut Findings) {
        let cause = if self.first.is_some() {
            self.gaps.any().map(|at| Cause::PortGap { at })
        } else {
            Some(Cause::NotFound)
        };
        cause.into_iter().for_each(|cause| findings.add_on(self.port, cause));
    }
}

/// What so many `slots` and whole `intervals` lack of the standard's averaging.
pub(super) fn shortage(plan: &CarrierPlan, slots: usize, intervals: usize) -> Option<Cause> {
    let (whole, wanted) = (plan.interval_slots(), plan.measurement_intervals());
    match intervals {
        _ if plan.link == Link::Uplink => {
            (slots < whole as usize).then_some(Cause::FewSlots { slots, wanted: whole })
        }
        0 if slots >= whole as usize => Some(Cause::BrokenIntervals { slots, whole }),
        0 => Some(Cause::PartialInterval { slots, whole }),
        _ => (intervals < wanted).then_some(Cause::FewIntervals { intervals, wanted }),
    }
}

fn fit_of<'a>(
    plan: &CarrierPlan,
    span: &Span,
    track: &'a Track,
    equalizer: Option<&'a IntervalEqualizer>,
) -> IntervalFit<'a> {
    let clock_error = span.sources[track.port].clock_error(&track.fitted);
    IntervalFit {
        timebase: &track.fitted,
        is_whole: span.slots.end - span.slots.start == plan.interval_slots(),
        frequency_error_hz: track.fitted.frequency_hz - plan.offset_hz,
        clock_error_ppm: (track.clock_uncertainty < MAX_CLOCK_UNCERTAINTY).then_some(1e6 * clock_error),
        equalizer,
    }
}

/// What it means that a signal has the phase term of `hz`, which is not the expected one.
fn phase_term_cause(plan: &CarrierPlan, hz: f64, is_guessed: bool) -> Cause {
    let period = plan.clock().tick_rate_hz();
    let hz_within = hz.rem_euclid(period);
    let term = format!(
        "the phase term (TS 38.211 5.4) of {} plus a multiple of {}",
        with_prefix(hz_within, "Hz"),
        with_prefix(period, "Hz")
    );
    let Some(expected) = plan.phase_term_hz else {
        return if is_guessed { Cause::GuessedPhaseTerm } else { Cause::FoundPhaseTerm { term } };
    };
    let accept = |value: &dyn std::fmt::Display| format!(", or accept it with --phase-compensation {value}");
    let (has, cure) = match () {
        () if is_guessed => ("an unknown phase term (TS 38.211 5.4)".to_owned(), String::new()),
        () if hz == 0.0 => ("no phase term (TS 38.211 5.4)".to_owned(), accept(&"off")),
        () => (term, accept(&hz_within)),
    };
    let wanted =
        if expected == 0.0 { "none".to_owned() } else { format!("that of {}", with_prefix(expected, "Hz")) };
    Cause::WrongPhaseTerm { has, wanted, cure }
}
