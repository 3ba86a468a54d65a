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
use crate::receive::sync::numbering;
use crate::receive::sync::outline;
use crate::receive::sync::phase_term::data::{self, Choice};
use crate::receive::sync::probe::{Offsets, Trend};
use crate::receive::sync::sparse_fitter::SparseFitter;
use crate::receive::sync::trial::{Tester, Trial};
use crate::scenario::Component;
use crate::text::with_prefix;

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
/// Without known data, a lock is on another signal if its pilots have less than this coherence, or its error more than
/// this power: either would take noise about as strong as the signal.
const OWN_COHERENCE: f64 = 0.5;
const OWN_ERROR: f64 = 0.5;
/// A slot counts for a plan if its pilots have this share of the best coherence. A downlink's can match in part.
const SEEN_COHERENCE: f64 = 0.85;
/// A port has the signal if its pilots have this share of the coherence that they have on the best port.
const LIVE_COHERENCE: f64 = 0.3;
/// Of several layers, one in another CDM group than the first shows only by having this share of that port's power.
const LIVE_POWER: f64 = 0.01;
/// A slot before a break is not cut if its error power is below this, which is within every limit.
const CUT_ERROR: f64 = 1e-3;
/// The payload of a longer period than so many frames takes too long to make, for too little chance of a match.
const MOST_PAYLOAD_FRAMES: i64 = 2;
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
    leakage_offset: isize,
    /// How the first slots of the lock fared.
    trial: Trial,
    /// The slot that was followed last.
    previous: Option<(i64, Offsets)>,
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
            leakage_offset: 0,
            trial: Trial::default(),
            previous: None,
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
            // They also tell slots apart that a payload makes alike.
            let is_better = |lock: &Lock, own: Lock| {
                let gain = if own.is_ambiguous && !lock.is_ambiguous { -PILOT_GAIN } else { PILOT_GAIN };
                lock.quality > own.quality + gain
            };
            if let Some(lock) = swapped.or(plain).filter(|lock| found.is_none_or(|own| is_better(lock, own)))
            {
                found = Some(lock);
                mirrored = known_swap != swapped.is_some();
            }
            if found.is_some_and(|lock| lock.quality > PAYLOAD_QUALITY && !lock.is_ambiguous) {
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
        let least = SEEN_COHERENCE * fitter.offsets.iter().map(|(_, own)| own.coherence).fold(0.0, f64::max);
        let seen =
            fitter.offsets.iter().filter(|(_, own)| fitter.is_present(own) && own.coherence >= least).count();
        Ok(Some(Fit { quality: lock.quality, seen, absent: fitter.offsets.len() - seen }))
    }

    /// Leaves in `fitter` the ports that should have the signal and have it in `slots`.
    fn find_ports(fitter: &mut SparseFitter, slots: Range<i64>) -> Result<()> {
        let expected = fitter.input.plan.expected_on(fitter.input.sources.len());
        let mut all = Vec::new();
        for port in (0..expected.len()).filter(|&port| expected[port].is_some() && expected.len() > 1) {
            fitter.ports = vec![port];
            fitter.probe(slots.clone())?;
            let sum = |of: fn(&Offsets) -> f64| fitter.offsets.iter().map(|(_, own)| of(own)).sum::<f64>();
            all.push((port, [sum(|own| own.coherence.powi(2)), sum(|own| own.peak)]));
        }
        if let Some(&(_, best)) = all.iter().max_by(|a, b| a.1[0].total_cmp(&b.1[0])) {
            let is_live = |[coherence, power]: [f64; 2]| {
                coherence >= LIVE_COHERENCE * best[0]
                    || fitter.input.plan.layers() > 1 && power > LIVE_POWER * best[1]
            };
            fitter.ports = all.iter().filter(|own| is_live(own.1)).map(|own| own.0).collect();
        }
        Ok(())
    }

    /// Locks on the `slots` of a `lock` if they hold the signal, and returns the first by its final number.
    fn adopt(&mut self, lock: Lock, mut fitter: SparseFitter<'a>, slots: Range<i64>) -> Result<Option<i64>> {
        let (plan, start) = (self.input.plan.clone(), fitter.timebase);
        Self::find_ports(&mut fitter, slots.clone())?;
        let mut tester = Tester::new(&fitter, self.leakage_offset);
        let visits = fitter.settle(slots.clone(), false)?;
        // Only the first lock chooses the leakage's place and the phase term.
        let is_first = self.fitter.is_none();
        if is_first {
            tester.locate_leakage(&visits)?;
        }
        let settle = |fitter: &mut SparseFitter, tester: &mut Tester, rise: i64| {
            let own = slots.start + rise..slots.end + rise;
            fitter.timebase = start.renumbered(plan.clock(), slots.start, own.start);
            if is_first {
                return data::choose(fitter, tester, own);
            }
            fitter.settle(own.clone(), false)?;
            Ok((self.term, tester.run(fitter.settle(own, false)?.into_iter())?))
        };

        let mut rises = if lock.is_ambiguous { numbering::rises(&fitter, slots.clone()) } else { vec![0] };
        if rises.len() > 1 && plan.period() <= MOST_PAYLOAD_FRAMES * plan.slots_per_frame() {
            numbering::by_payload(&fitter, &self.payload, &mut rises)?;
        }
        let mut rise = rises[0];
        let (mut term, mut trial) = settle(&mut fitter, &mut tester, rise)?;
        if !trial.has_data && fitter.usual.coherence < OWN_COHERENCE {
            return Ok(None);
        }
        if rises.len() > 1 {
            numbering::by_decoding(&fitter, &mut tester, trial, &mut rises)?;
        }
        if let Some(&other) = rises.first().filter(|&&other| other != rise) {
            rise = other;
            (term, trial) = settle(&mut fitter, &mut tester, rise)?;
        }
        let is_garbled = trial.error > OWN_ERROR && term != Choice::Unexplained;
        if !trial.has_data && (is_garbled || !outline::fits(&fitter)?) {
            return Ok(None);
        }
        self.is_ambiguous |= rises.len() > 1;
        self.term = term;
        self.trial = trial;
        self.leakage_offset = tester.device.leakage_offset;
        self.previous = None;
        self.fitter = Some(fitter);
        Ok(Some(slots.start + rise))
    }

    /// How many of the probed slots hold the signal whole. One that is cut may have sent all of its pilots.
    fn unbroken(&self) -> Result<usize> {
        let fitter = self.fitter();
        let broken = fitter.first_broken(0.0);
        let count = broken.unwrap_or(fitter.offsets.len());
        let Some(&(slot, last)) = fitter.offsets[..count].last() else { return Ok(0) };
        let is_whole = last.edges_are_whole[1];
        let is_cut = match (broken, is_whole) {
            (None, true) => false,
            (Some(_), false) => true,
            _ => {
                let timebase = Trend::default().for_slot(&fitter.timebase, &last);
                let trial = Tester::new(fitter, self.leakage_offset).run([(slot, timebase)].into_iter())?;
                trial.error > CUT_ERROR && self.trial.has_far_less_error_than(trial)
            }
        };
        Ok(count - usize::from(is_cut))
    }

    /// Fills `steps` with those of the probed slots that begin with another power.
    fn find_power_steps(&self, steps: &mut Vec<i64>) {
        let fitter = self.fitter();
        let all = || self.previous.iter().chain(&fitter.offsets).filter(|(_, own)| fitter.is_present(own));
        steps.clear();
        steps.reserve(fitter.offsets.len() + 2);
        steps.extend(all().zip(all().skip(1)).filter(|(a, b)| b.1.steps_from(&a.1)).map(|(_, b)| b.0));
        // Where the power changes, it may do so at the capture's ends too.
        if !steps.is_empty() {
            steps.extend(all().next().filter(|_| self.previous.is_none()).map(|first| first.0));
            steps.extend(all().next_back().map(|last| last.0 + 1));
        }
    }
}

impl<'a> Tracker<'a> for SparseTracker<'a> {
    fn input(&self) -> &CarrierInput<'a> {
        &self.input
    }

    fn search(&mut self, from: f64, _: f64) -> Result<Sighting> {
        let until = from + self.input.sources[0].slot_samples(self.input.plan.period());
        let slot = match self.first_lock(from)? {
            Some((lock, fitter, slots)) => self.adopt(lock, fitter, slots)?,
            None => None,
        };
        Ok(slot.map_or(Sighting::Nothing { until, is_miss: true }, Sighting::Slot))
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
        // The next slot shows whether the last one is cut, or ends in a step of power.
        let next = (slots.end..slots.end + self.input.plan.period()).find(|&slot| self.expects_signal(slot));
        self.fitter.as_mut().expect("a lock").probe(slots.start..next.map_or(slots.end, |next| next + 1))?;
        let unbroken = self.unbroken()?;
        self.find_power_steps(&mut span.device.power_steps);
        span.device.leakage_offset = self.leakage_offset;
        let fitter = self.fitter.as_mut().expect("a lock");
        span.slots =
            slots.start..fitter.offsets.get(unbroken).map_or(slots.end, |broken| slots.end.min(broken.0));
        fitter.offsets.retain(|(slot, _)| span.slots.contains(slot));
        self.previous = fitter.offsets.last().copied();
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

    fn move_on(&mut self, samples: f64) {
        self.fitter.iter_mut().for_each(|fitter| fitter.timebase.anchor_sample -= samples);
    }

    fn report(&self, findings: &mut Findings) {
        findings.extend(self.is_ambiguous.then_some(Cause::AssumedFrame));
        let carrier = &self.input.plan.carrier;
        findings.extend((self.leakage_offset != 0).then(|| Cause::OffCenterLeakage {
            subcarrier: (carrier.subcarriers() / 2).saturating_add_signed(self.leakage_offset),
            offset: with_prefix(self.leakage_offset as f64 * carrier.numerology().spacing_hz(), "Hz"),
        }));
        findings.extend((self.term == Choice::Unexplained).then_some(Cause::PhaseSteps));
    }
}
