//! What a tracker gives: slots in a row, and how to demodulate them.

use std::ops::Range;
use std::sync::Arc;

use crate::Result;
use crate::plan::{CarrierPlan, PortPlan};
use crate::receive::evm::annex_f::DeviceState;
use crate::receive::finding::Findings;
use crate::receive::pilots::{Observation, Observed, Pilots};
use crate::receive::source::{OfdmSource, Timebase};
use crate::receive::sync::fitter::TimebaseFitter;
use crate::receive::sync::input::CarrierInput;
use crate::receive::sync::steadiness::Unsteady;

/// The fit of one layer on one port.
#[derive(Default)]
pub(crate) struct Track {
    pub port: usize,
    pub holds: PortPlan,
    /// What the slots are to be demodulated with.
    pub timebase: Timebase,
    /// The best fit. It differs from `timebase` by too little to change the EVM.
    pub fitted: Timebase,
    /// The standard deviation of its clock error.
    pub clock_uncertainty: f64,
    /// Only the steps of its phase term within a slot are known.
    pub is_term_guessed: bool,
    /// Of a base station: its pilots, and the frequency error of the worst millisecond.
    pub(super) pilots: Option<Arc<Pilots>>,
    pub(super) observations: Vec<Observation>,
    pub worst_1ms_hz: Option<f64>,
    /// The samples near which its timing jumps, and what else does not hold still.
    pub timing_jumps: Vec<f64>,
    pub unsteady: Option<Unsteady>,
}

/// At most one interval of slots that hold the signal.
#[derive(Default)]
pub(crate) struct Span<'a> {
    pub slots: Range<i64>,
    pub sources: Arc<[OfdmSource<'a>]>,
    /// In the order of the ports. Of two layers on one port, the stronger comes first.
    pub tracks: Vec<Track>,
    /// The slots to measure, each with its own timebase if it has one.
    pub visits: Vec<(i64, Option<Timebase>)>,
    pub device: DeviceState,
}

impl<'a> Span<'a> {
    /// The slots that `fitter` has observed on the only port of `input`.
    pub fn of_one(input: &CarrierInput<'a>, holds: PortPlan, fitter: &TimebaseFitter) -> Self {
        let track = Track { holds, timebase: fitter.timebase, fitted: fitter.fitted, ..Track::default() };
        Self {
            slots: fitter.slots(),
            sources: input.sources.clone(),
            tracks: vec![track],
            visits: fitter.slots().map(|slot| (slot, None)).collect(),
            device: DeviceState::default(),
        }
    }

    /// Becomes the slots of SS/PBCH blocks on a grid of their `own` that start within the `span` of their `carrier`.
    pub fn accompany(&mut self, span: &Self, carrier: &CarrierPlan, own: &CarrierPlan) -> Result<()> {
        if !self
            .sources
            .iter()
            .map(|source| source.mirrored)
            .eq(span.sources.iter().map(|source| source.mirrored))
        {
            self.sources =
                span.sources.iter().map(|source| source.for_carrier(&own.carrier)).collect::<Result<_>>()?;
        }
        self.tracks.clear();
        self.tracks.extend(span.tracks.iter().map(|track| {
            let timebase = track.timebase.of_companion(carrier, own);
            Track {
                port: track.port,
                holds: PortPlan { layer: 0, ..track.holds },
                timebase,
                fitted: timebase,
                ..Track::default()
            }
        }));
        let (clock, timebase) = (own.clock(), self.tracks[0].timebase);
        let [start, end] = [span.slots.start, span.slots.end]
            .map(|slot| span.tracks[0].timebase.slot_sample(carrier.clock(), slot) - 0.5);
        let sample = |tick: i64| timebase.sample_at(tick as f64);
        let is_inside = |slot: &i64| {
            let ticks = own.occupied_ticks(*slot);
            !ticks.is_empty()
                && (start..end).contains(&sample(ticks.start))
                && sample(ticks.end) < self.sources[0].held().end + 1.0
        };
        self.slots = timebase.slot_at(clock, start)..timebase.slot_at(clock, end) + 1;
        self.visits.clear();
        self.visits.extend(self.slots.clone().filter(is_inside).map(|slot| (slot, None)));
        Ok(())
    }

    pub fn track(&self, port: usize) -> Option<&Track> {
        self.tracks.iter().find(|track| track.port == port)
    }

    /// That of each port in a slot with its `own`. A port without the signal takes the first track's.
    pub fn timebases(&self, own: Option<Timebase>) -> impl Iterator<Item = Timebase> {
        (0..self.sources.len())
            .map(move |port| own.unwrap_or_else(|| self.track(port).unwrap_or(&self.tracks[0]).timebase))
    }

    pub fn observed<'s>(&self, track: &'s Track) -> Option<Observed<'s>> {
        let source = &self.sources[track.port];
        let slots = track.observations.get(..self.visits.len())?;
        Some(Observed {
            clock: source.clock,
            subcarriers: source.subcarriers,
            pilots: track.pilots.as_deref()?,
            slots,
        })
    }
}

/// What a search of some samples found.
pub(crate) enum Sighting {
    /// The tracker is locked, and the signal is in about this slot.
    Slot(i64),
    /// Not the signal, up to this sample. It is a miss if something else was there.
    Nothing { until: f64, is_miss: bool },
}

/// Locks on a signal and follows its timing and frequency.
pub(crate) trait Tracker<'a>: Send {
    fn input(&self) -> &CarrierInput<'a>;

    /// Searches some samples from `from` on. The signal cannot begin before `earliest`.
    fn search(&mut self, from: f64, earliest: f64) -> Result<Sighting>;

    /// The first port that is locked, and its timebase. The rest of this trait needs a lock, too.
    fn lead(&self) -> (usize, &Timebase);

    /// The slots from sample `from` on that the capture holds whole.
    fn whole_slots(&self, from: f64) -> Range<i64>;

    /// Whether `slot` should show the signal.
    fn expects_signal(&self, slot: i64) -> bool;

    /// Whether it does, from its first symbol on and at the timing that is known.
    fn has_signal(&mut self, slot: i64) -> Result<bool>;

    /// Whether what the capture holds of slot `cut` clearly has another timing than slot `whole`.
    fn is_shifted(&mut self, _cut: i64, _whole: i64) -> Result<bool> {
        Ok(false)
    }

    /// Fits as many of `slots` as hold the signal without a break, and describes them in `span`.
    fn follow(&mut self, slots: Range<i64>, span: &mut Span<'a>) -> Result<()>;

    /// Keeps its lock while a stream's sample number `samples` becomes 0.
    fn move_on(&mut self, samples: f64);

    /// Adds what had to be assumed to lock.
    fn report(&self, _: &mut Findings) {}
}
