//! Finding the preambles of a carrier's PRACHs, and their EVM (TS 38.101-1 F.4, F.6).

mod occasion;
mod search;
mod tally;

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::channel::prach;
use occasion::{Tuner, Visit, Workspace};
use search::{Search, Timing};
use tally::Tally;

use crate::Result;
use crate::measure::PowerStatistics;
use crate::receive::figures::{CodedChannel, Figures, FoundPreamble, Traces};
use crate::receive::finding::{Cause, Findings};
use crate::receive::source::Samples;
use crate::receive::sync::{Advance, Span};
use crate::scenario::Component;
use crate::threads::{Pool, Workers};

/// Looks into every occasion that a table of a carrier sends in.
pub(crate) struct PrachReceiver<'a> {
    component: Arc<Component>,
    workers: Workers<Workspace>,
    tuner: Tuner<'a>,
    /// Of a carrier that has nothing else, until it gives the timing.
    search: Option<Search>,
    /// `None` until there is one.
    timing: Option<Timing>,
    /// The frame boundary nearest to sample 0, and the scenario's frame there.
    origin: f64,
    first_frame: i64,
    /// The next of the capture's frames to look into.
    frame: i64,
    /// The first few are those of the latest frame. The rest keep their memory.
    visits: Vec<Visit>,
    tally: Tally,
    /// The samples of the latest frame's occasions with a preamble, the number of all, and their power on each port.
    latest: Vec<Range<f64>>,
    occasions: usize,
    powers: Vec<PowerStatistics>,
}

impl<'a> PrachReceiver<'a> {
    pub fn new(samples: &'a dyn Samples, component: Arc<Component>, pool: &Pool) -> Result<Self> {
        Ok(Self {
            workers: pool.workers(Workspace::default),
            tuner: Tuner::new(samples, component.clone())?,
            search: None,
            timing: None,
            origin: 0.0,
            first_frame: 0,
            frame: -1,
            visits: Vec::new(),
            tally: Tally::new(component.clone()),
            latest: Vec::new(),
            occasions: 0,
            powers: vec![PowerStatistics::default(); samples.ports()],
            component,
        })
    }

    /// The sample up to which the capture is done with.
    pub fn position(&self) -> f64 {
        self.search.as_ref().map_or(self.frame_start(self.frame), Search::position)
    }

    pub fn is_locked(&self) -> bool {
        self.timing.is_some()
    }

    /// Forgets its figures, as a stream's sample number `samples` becomes 0.
    pub fn move_on(&mut self, samples: f64) {
        self.origin = self.frame_start(self.frame) - samples;
        self.first_frame += std::mem::take(&mut self.frame);
        self.tally = Tally::new(self.component.clone());
        self.occasions = 0;
        self.powers.fill(PowerStatistics::default());
    }

    pub fn is_mirrored(&self, port: usize) -> bool {
        self.tuner.mirrored[port]
    }

    /// Goes through the frames that end with a `span` of the carrier's other channels, at their timing.
    pub fn accompany(&mut self, span: &Span) -> Result<()> {
        let (clock, lock) = (self.component.carrier.clock(), &span.tracks[0].fitted);
        if self.timing.is_none() {
            let rate_hz = lock.samples_per_tick * clock.tick_rate_hz();
            self.tuner.tune(rate_hz, lock.frequency_hz * rate_hz / span.sources[0].sample_rate_hz);
            self.tuner.mirrored = span.sources.iter().map(|source| source.mirrored).collect();
            self.start(Timing::Locked, lock.frame_start(clock));
            self.first_frame = self.likeliest_first_frame()?;
        }
        let frame_ticks = 10.0 * clock.ticks_per_subframe() as f64;
        let nearest = (lock.tick_at(self.position()) / frame_ticks).round();
        self.origin += lock.sample_at(nearest * frame_ticks) - self.position();
        self.advance(lock.slot_sample(clock, span.slots.end))
    }

    /// Goes one frame further on a carrier that has nothing else.
    pub fn advance_alone(&mut self) -> Result<Advance> {
        let samples = self.tuner.samples;
        let frames_ahead = if self.timing.is_none() { Search::frames_ahead(&self.component) } else { 1 };
        let needed = self.position() + frames_ahead as f64 * self.tuner.frame_samples();
        if samples.total().is_none() && needed > samples.held().end as f64 {
            return Ok(Advance::Starved);
        }
        if self.timing.is_some() {
            self.advance(needed)?;
            return Ok(if self.frame > self.last_frame() { Advance::Ended } else { Advance::Searched });
        }
        let search = self.search.get_or_insert_with(|| Search::new(&self.tuner));
        let outcome = search.step(&mut self.tuner, &mut self.workers.own())?;
        if let Some((timing, first_frame_start)) = outcome {
            self.search = None;
            self.start(timing, first_frame_start);
        }
        Ok(Advance::Searched)
    }

    /// Goes through the rest of the capture.
    pub fn finish(&mut self) -> Result<()> {
        self.timing.get_or_insert(Timing::FromSampleZero);
        self.advance(f64::INFINITY)
    }

    pub fn latest_preambles(&self) -> impl Iterator<Item = Range<f64>> {
        self.latest.iter().cloned()
    }

    /// The power of a carrier that has nothing else. Each occasion with a preamble is an interval.
    pub fn describe_port(
        &self,
        port: usize,
        figures: &mut Figures,
        traces: Option<&mut Traces>,
        findings: &mut Findings,
    ) {
        figures.add_power(&self.powers[port], traces);
        figures.intervals = figures.power_dbfs.map_or(0, |_| self.occasions);
        if figures.intervals > 0 && self.is_mirrored(port) {
            findings.add_on(port, Cause::SwappedIq);
        }
    }

    pub fn add_evm(&self, figures: &mut Figures) {
        self.tally.add_evm(figures);
    }

    pub fn report(
        &self,
        channels: &mut Vec<CodedChannel>,
        preambles: &mut Vec<FoundPreamble>,
        findings: &mut Findings,
    ) {
        findings.extend((self.timing == Some(Timing::FromPreambles)).then_some(Cause::AssumedDelay));
        self.tally.report(channels, preambles, findings);
    }

    fn start(&mut self, timing: Timing, first_frame_start: f64) {
        let frames = (first_frame_start / self.tuner.frame_samples()).round();
        self.timing = Some(timing);
        self.origin = first_frame_start - frames * self.tuner.frame_samples();
        self.first_frame = -frames as i64;
    }

    /// Goes through the frames that end before sample `until`.
    fn advance(&mut self, until: f64) -> Result<()> {
        let timing = self.timing.unwrap_or(Timing::FromSampleZero);
        self.latest.clear();
        while self.frame <= self.last_frame() && self.frame_start(self.frame + 1) <= until + 1.0 {
            let count = self.visit(self.frame, self.first_frame)?;
            for index in 0..count {
                self.tally.enter(&self.visits[index], timing, self.tuner.rate_hz);
                self.add_power(index)?;
            }
            if timing == Timing::FromPreambles {
                self.follow_clock(count);
            }
            self.frame += 1;
        }
        Ok(())
    }

    /// Takes it for a drift of the clock if the preambles of the first `count` visits are later than their tables say.
    fn follow_clock(&mut self, count: usize) {
        let tables = &self.component.uplink.prach;
        let lateness_s = |visit: &Visit| {
            let strongest = visit.found.first()?;
            Some(strongest.delay_s - tables[visit.sender(strongest, tables)?].delay_s)
        };
        let latest_s = self.visits[..count].iter().rev().find_map(lateness_s);
        self.origin += latest_s.unwrap_or(0.0) * self.tuner.rate_hz;
    }

    fn frame_start(&self, frame: i64) -> f64 {
        self.origin + frame as f64 * self.tuner.frame_samples()
    }

    fn last_frame(&self) -> i64 {
        ((self.tuner.samples.held().end as f64 - self.origin) / self.tuner.frame_samples()) as i64
    }

    /// The frame of the scenario that starts at the origin. A lock tells frames apart no more than they differ.
    fn likeliest_first_frame(&mut self) -> Result<i64> {
        let component = self.component.clone();
        let tables = &component.uplink.prach;
        let (cycle, mut best) = (occasion::cycle(tables), (0, 0));
        for first_frame in (0..cycle).filter(|_| cycle > 1) {
            let mut hits = 0;
            for frame in -1..=self.last_frame().min(cycle) {
                let count = self.visit(frame, first_frame)?;
                for visit in &self.visits[..count] {
                    hits += visit.due.iter().filter(|&&table| visit.has(&tables[table])).count();
                }
            }
            if hits > best.1 {
                best = (first_frame, hits);
            }
        }
        Ok(best.0)
    }

    /// Receives the occasions of the capture's frame number `frame` that it holds whole, and returns their number.
    fn visit(&mut self, frame: i64, first_frame: i64) -> Result<usize> {
        let frame_start = self.frame_start(frame);
        let Self { component, tuner, visits, workers, .. } = self;
        let mut count = 0;
        for (index, table) in component.uplink.prach.iter().enumerate() {
            let resource = tuner.resource_of(index);
            for &occasion in table.occasions(first_frame + frame) {
                if !tuner.holds(frame_start, &occasion) {
                    continue;
                }
                let is_same = |visit: &Visit| (visit.resource, visit.occasion) == (resource, occasion);
                let at = visits[..count].iter().position(is_same).unwrap_or(count);
                if at == count {
                    Visit::renew(visits, at, resource, occasion, frame_start);
                    count += 1;
                }
                visits[at].due.push(index);
            }
        }
        visits[..count].sort_unstable_by_key(|visit| (visit.occasion.start, visit.resource));
        workers.for_each(&mut visits[..count], |workspace, _, visit| tuner.receive(visit, workspace))?;
        Ok(count)
    }

    fn add_power(&mut self, visit: usize) -> Result<()> {
        let Visit { occasion, frame_start, found, .. } = &self.visits[visit];
        let Some(first) = found.first() else { return Ok(()) };
        let sample =
            |time: i64| (frame_start + (prach::seconds(time) + first.delay_s) * self.tuner.rate_hz).round();
        let span = sample(occasion.start)..sample(occasion.end);
        let workspace = &mut *self.workers.own();
        for (port, power) in self.powers.iter_mut().enumerate() {
            power.add(self.tuner.read(port, span.start as i64..span.end as i64, &mut workspace.samples)?);
        }
        self.latest.push(span);
        self.occasions += 1;
        Ok(())
    }
}
