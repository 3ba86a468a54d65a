//! Following a device: a timing and a frequency for each slot, on all ports together (TS 38.101-1 F.4).

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use super::span::{Sighting, Span, Track, Tracker};
use crate::Result;
use crate::generate::SlotTransmitter;
use crate::receive::finding::{Cause, Findings};
use crate::receive::pilots::Template;
use crate::receive::source::Timebase;
use crate::receive::sync::acquire::{Lock, SparseAcquirer};
use crate::receive::sync::input::CarrierInput;
use crate::receive::sync::phase_term::data;
use crate::receive::sync::phase_term::data::Choice;
use crate::receive::sync::sparse_fitter::SparseFitter;
use crate::receive::sync::trial::Tester;
use crate::scenario::Component;

/// With fewer pilots than this in a slot, the scenario's own payload is tried first.
const FEW_PILOTS: usize = 100;
/// The least quality of a lock on more than the pilots.
const SAME_CONTENT: f32 = 0.75;
/// Swapped I and Q are tried below this quality, and believed if they gain that much.
const UNSWAPPED_QUALITY: f32 = 0.9;
const SWAP_GAIN: f32 = 0.1;
/// The pilots are tried after the payload below this quality, and preferred if they gain that much.
const PAYLOAD_QUALITY: f32 = 0.95;
const PILOT_GAIN: f32 = 0.05;
/// Other contents of format 0 are tried below this match of the prefixes, and preferred if they gain that much.
const PREFIX_MATCH: f64 = 0.85;
const PREFIX_GAIN: f64 = 0.15;
/// The payload numbers a slot if it has this coherence there, and so many times that of any other number.
const PAYLOAD_COHERENCE: f64 = 0.35;
const PAYLOAD_LEAD: f64 = 1.5;
/// A port has the signal if its pilots have this share of the coherence that they have on the best port.
const LIVE_COHERENCE: f64 = 0.3;
/// A lock is settled on at most so many intervals.
const SETTLING_INTERVALS: i64 = 4;

/// How a plan fits a capture.
#[derive(Clone, Copy)]
pub(crate) struct Fit {
    /// That of the lock, from 0 to 1.
    pub quality: f32,
    /// The slots that hold the signal, and those that do not.
    pub seen: usize,
    pub absent: usize,
}

/// Makes the template of all that the scenario sends. A capture need not have the same payload.
type Payload<'a> = Box<dyn FnOnce() -> Arc<Template> + Send + 'a>;

pub(crate) struct SparseTracker<'a> {
    input: CarrierInput<'a>,
    pilots: Arc<Template>,
    payload: LazyLock<Arc<Template>, Payload<'a>>,
    fitter: Option<SparseFitter<'a>>,
    term: Choice,
    is_ambiguous: bool,
}

impl<'a> SparseTracker<'a> {
    /// `component` is the scenario's carrier that `input` plans.
    pub fn new(input: CarrierInput<'a>, component: Arc<Component>) -> Self {
        let plan = input.plan.clone();
        let payload = move || {
            let mut transmitter = SlotTransmitter::new(&component, component.ports());
            Arc::new(Template::new(&plan, |slot, grid, _| {
                grid.clone_from(transmitter.grid(&component, slot as u64))
            }))
        };
        Self {
            pilots: Arc::new(Template::pilots(&input.plan)),
            payload: LazyLock::new(Box::new(payload)),
            input,
            fitter: None,
            term: Choice::Known,
            is_ambiguous: false,
        }
    }

    fn fitter(&self) -> &SparseFitter<'a> {
        self.fitter.as_ref().expect("a lock")
    }

    /// A lock on `port` from sample `from` on, and the template to follow it by.
    fn acquire(&mut self, port: usize, from: f64) -> Result<Option<(Lock, Arc<Template>)>> {
        let before = self.fitter.as_ref().map(|fitter| fitter.timebase);
        let find = |input: &CarrierInput, template: &Template, least_quality: f32| -> Result<Option<Lock>> {
            Ok(SparseAcquirer::new(input, port, template)
                .find(from, before)?
                .filter(|lock| lock.quality >= least_quality))
        };
        let payload = (self.pilots.richest() < FEW_PILOTS).then(|| self.payload.clone());
        let known_swap = self.input.sources[port].mirrored;
        let (mut found, mut mirrored) = (None::<Lock>, known_swap);
        for (template, least_quality) in
            payload.iter().map(|all| (all, SAME_CONTENT)).chain([(&self.pilots, 0.0)])
        {
            let plain = find(&self.input, template, least_quality)?;
            let mut swapped = None;
            if before.is_none() && plain.is_none_or(|lock| lock.quality < UNSWAPPED_QUALITY) {
                self.input.set_mirrored(port, !known_swap);
                swapped = find(&self.input, template, least_quality)?;
                self.input.set_mirrored(port, known_swap);
            }
            let swapped =
                swapped.filter(|own| plain.is_none_or(|plain| own.quality > plain.quality + SWAP_GAIN));
            // A few bits of another payload can resemble the scenario's elsewhere, so the pilots may know better.
            if let Some(lock) = swapped
                .or(plain)
                .filter(|lock| found.is_none_or(|own| lock.quality > own.quality + PILOT_GAIN))
            {
                found = Some(lock);
                mirrored = known_swap != swapped.is_some();
            }
            if found.is_some_and(|lock| lock.quality > PAYLOAD_QUALITY) {
                break;
            }
        }
        (0..self.input.sources.len()).for_each(|port| self.input.set_mirrored(port, mirrored));
        // Format 0 has no pilots, and is followed by what it sends. Other bits look like a delay, and only the prefix
        // tells them apart.
        let mut template =
            payload.filter(|_| self.pilots.richest() == 0).unwrap_or_else(|| self.pilots.clone());
        for content in Template::constant_contents(&self.input.plan) {
            if found.is_some_and(|lock| lock.prefix_match > PREFIX_MATCH) {
                break;
            }
            let lock = find(&self.input, &content, SAME_CONTENT)?;
            if lock.is_some_and(|lock| {
                found.is_none_or(|own| lock.prefix_match > own.prefix_match + PREFIX_GAIN)
            }) {
                found = lock;
                template = Arc::new(content);
            }
        }
        Ok(found.map(|lock| (lock, template)))
    }

    /// The first lock on any port from sample `from` on, with the slots around it.
    fn first_lock(&mut self, from: f64) -> Result<Option<(Lock, SparseFitter<'a>, Range<i64>)>> {
        let plan = self.input.plan.clone();
        let expected = plan.expected_on(self.input.sources.len());
        for port in (0..expected.len()).filter(|&port| expected[port].is_some()) {
            let Some((lock, template)) = self.acquire(port, from)? else { continue };
            let known =
                self.fitter.as_ref().map(|fitter| fitter.timebase.phase_term_hz).or(plan.phase_term_hz);
            let timebase = Timebase { phase_term_hz: known.unwrap_or(0.0), ..lock.timebase };
            let slots = lock.slot..lock.slot + plan.period().min(SETTLING_INTERVALS * plan.interval_slots());
            return Ok(Some((lock, SparseFitter::new(&self.input, template, port, timebase), slots)));
        }
        Ok(None)
    }

    /// How the plan fits the period from sample `from` on, if it is found there.
    pub fn fit_from(&mut self, from: f64) -> Result<Option<Fit>> {
        let Some((lock, mut fitter, slots)) = self.first_lock(from)? else { return Ok(None) };
        fitter.probe(slots)?;
        fitter.learn();
        let seen = fitter.offsets.iter().filter(|(_, own)| fitter.is_present(own)).count();
        Ok(Some(Fit { quality: lock.quality, seen, absent: fitter.offsets.len() - seen }))
    }

    /// Leaves in `fitter` the ports that should have the signal and have it in `slots`.
    fn find_ports(fitter: &mut SparseFitter, slots: Range<i64>) -> Result<()> {
        let expected = fitter.input.plan.expected_on(fitter.input.sources.len());
        let mut coherences = Vec::new();
        for port in (0..expected.len()).filter(|&port| expected[port].is_some() && expected.len() > 1) {
            fitter.ports = vec![port];
            fitter.probe(slots.clone())?;
            coherences.push((port, fitter.offsets.iter().map(|(_, own)| own.coherence.powi(2)).sum::<f64>()));
        }
        if let Some(best) = coherences.iter().map(|&(_, coherence)| coherence).reduce(f64::max) {
            let live = coherences.iter().filter(|&&(_, coherence)| coherence >= LIVE_COHERENCE * best);
            fitter.ports = live.map(|&(port, _)| port).collect();
        }
        Ok(())
    }

    /// Where the pilots are the same in several slots, numbers those by the scenario's payload, if the capture has it.
    /// Returns by how much the numbers rise.
    fn number_slots(&self, fitter: &mut SparseFitter, slots: Range<i64>) -> Result<Option<i64>> {
        let (plan, start) = (&self.input.plan, fitter.timebase);
        let first = fitter.settle(slots, false)?.first().copied();
        fitter.timebase = start;
        let frame = plan.slots_per_frame();
        let Some((slot, timebase)) = first.filter(|_| plan.period() <= 2 * frame) else { return Ok(None) };
        let others = (0..frame).map(|index| slot - slot.rem_euclid(frame) + index);
        let mut matches = Vec::new();
        for other in others.filter(|&other| plan.slot(other).occupied == plan.slot(slot).occupied) {
            let offsets =
                fitter.probe_one(&self.payload, &timebase.renumbered(plan.clock(), slot, other), other)?;
            matches.push((other, offsets.coherence));
        }
        matches.sort_by(|a, b| b.1.total_cmp(&a.1));
        let [(own, best), (_, second), ..] = matches[..] else { return Ok(None) };
        Ok((best > PAYLOAD_COHERENCE && best > PAYLOAD_LEAD * second).then(|| {
            fitter.timebase = start.renumbered(plan.clock(), slot, own);
            own - slot
        }))
    }
}

impl<'a> Tracker<'a> for SparseTracker<'a> {
    fn input(&self) -> &CarrierInput<'a> {
        &self.input
    }

    fn search(&mut self, from: f64, _: f64) -> Result<Sighting> {
        let Some((lock, mut fitter, mut slots)) = self.first_lock(from)? else {
            let until = from + self.input.sources[0].slot_samples(self.input.plan.period());
            return Ok(Sighting::Nothing { until, is_miss: true });
        };
        Self::find_ports(&mut fitter, slots.clone())?;
        if lock.is_ambiguous {
            match self.number_slots(&mut fitter, slots.clone())? {
                Some(rise) => slots = slots.start + rise..slots.end + rise,
                None => self.is_ambiguous = true,
            }
        }
        if self.fitter.is_some() {
            (0..2).try_for_each(|_| fitter.settle(slots.clone(), false).map(drop))?;
        } else {
            let tester = &mut Tester::new(&fitter);
            self.term = data::choose(&mut fitter, tester, slots.clone())?;
        }
        self.fitter = Some(fitter);
        Ok(Sighting::Slot(slots.start))
    }

    fn lead(&self) -> (usize, &Timebase) {
        (self.fitter().ports[0], &self.fitter().timebase)
    }

    fn whole_slots(&self, from: f64) -> Range<i64> {
        self.fitter().whole_slots(from)
    }

    fn expects_signal(&self, slot: i64) -> bool {
        self.input.plan.slot(slot).has_signal()
    }

    fn has_signal(&mut self, slot: i64) -> Result<bool> {
        let fitter = self.fitter();
        let own = fitter.probe_one(&fitter.template, &fitter.timebase, slot)?;
        Ok(fitter.goes_on(&own, 0.0) && own.edges_are_whole[0])
    }

    fn follow(&mut self, slots: Range<i64>, span: &mut Span<'a>) -> Result<()> {
        let fitter = self.fitter.as_mut().expect("a lock");
        fitter.probe(slots.clone())?;
        span.slots = slots;
        if let Some(broken) = fitter.first_broken(0.0) {
            // A signal that stops within a slot may have sent all of that slot's pilots.
            let is_cut = |&last: &usize| !fitter.offsets[last].1.edges_are_whole[1];
            let broken = broken.checked_sub(1).filter(is_cut).unwrap_or(broken);
            span.slots.end = fitter.offsets[broken].0;
            fitter.offsets.truncate(broken);
        }
        fitter.fit();
        span.sources = self.input.sources.clone();
        span.visits.clear();
        span.visits.extend(fitter.visits().map(|(slot, mut own)| {
            own.retime(self.input.plan.clock().slot_start(slot) as f64, 0.0, 0.0);
            (slot, Some(own))
        }));
        span.tracks.resize_with(fitter.ports.len(), Track::default);
        for (track, &port) in span.tracks.iter_mut().zip(&fitter.ports) {
            track.port = port;
            track.holds.layer = port % self.input.plan.layers();
            track.timebase = fitter.timebase;
            track.fitted = fitter.timebase;
            track.clock_uncertainty = fitter.trend.slope_deviation.unwrap_or(f64::INFINITY);
            track.is_term_guessed = self.term == Choice::Guessed;
        }
        Ok(())
    }

    fn report(&self, findings: &mut Findings) {
        findings.extend(self.is_ambiguous.then_some(Cause::AssumedFrame));
        findings.extend((self.term == Choice::Unexplained).then_some(Cause::PhaseSteps));
    }
}
