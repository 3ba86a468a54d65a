//! The way through a capture, a batch of slots at a time.

use std::ops::Range;

use nrwave_phy::carrier::ChannelBandwidth;

use super::broadcast::SCANNED_S;
use super::numbering::{Merit, numbered};
use super::pictures::Pictures;
use super::search::{Search, loudest_port};
use super::sighting::{Mark, STRETCH_SLOTS, Searcher, Sighting};
use super::site::Site;
use super::tally::{Tally, Visit};
use super::tuning::{Sample, Tuning};
use super::workspace::Workspace;
use crate::Result;
use crate::analyze::identify::Capture;
use crate::analyze::observer::Observer;
use crate::analyze::result::Analysis;
use crate::plan::{CarrierPlan, MOST_LAYERS};
use crate::receive::discover::{Clue, FoundSlot, Learnt, Planner, Retransmissions};
use crate::receive::evm::CONSTELLATION_POINTS;
use crate::receive::evm::picture::Grain;
use crate::receive::finding::{Cause, Findings, Times};
use crate::receive::slot::SlotReceiver;
use crate::receive::source::{HeldGrid, OfdmSource, SampleBuffer, Samples, Timebase, USEFUL_TICKS};
use crate::receive::sync::Advance;
use crate::receive::sync::acquire::prefix;
use crate::scenario::keys::Link;
use crate::scenario::{Component, PhaseCompensation};
use crate::threads::{Pool, Workers};

/// The most slots of a batch, which is otherwise a frame.
const MOST_SLOTS: usize = 40;
/// Every carrier's frequency is a multiple of this (TS 38.104 5.4.2.1).
const RASTER_HZ: f64 = 5e3;
/// Timings that are more than so many ticks apart are not the same.
const SLIP_TICKS: f64 = 4.0;
/// An SS/PBCH block among data leaves at least so many blocks beside its PSS empty.
const LEAST_STRANGE_BLOCKS: usize = 7;
/// The most passes over the first batch.
const MOST_PASSES: usize = 4;

pub(crate) struct Discovery<'a> {
    samples: &'a dyn Samples,
    pub(super) site: Site,
    pub(super) merit: Merit,
    tuning: Tuning,
    /// A transport block's CRC has had its say on the phase term.
    is_term_checked: bool,
    sources: Vec<OfdmSource<'a>>,
    workers: Workers<Workspace>,
    /// The sample up to which the capture is done with.
    position: f64,
    retransmissions: Retransmissions,
    slips: Times,
    tally: Tally,
    /// For each port, that of the pictures which the observer wants.
    grains: Vec<Option<Grain>>,
}

/// What is known of the carrier, with which any stretch of the capture can be searched by itself.
#[cfg(feature = "viewer")]
#[derive(Clone)]
pub(crate) struct Bookmark {
    site: Site,
    phase_terms: Vec<f64>,
}

#[cfg(feature = "viewer")]
impl Bookmark {
    /// The searched blocks, with empty slots.
    pub fn plan(&self) -> CarrierPlan {
        let mut plan = frame_plan(&self.site, self.site.bandwidths[0]);
        plan.offset_hz = self.site.timebase.frequency_hz;
        plan
    }

    /// Takes `observer` through `samples`, which begin with the capture's sample `start`.
    pub fn search(
        &self,
        samples: &dyn Samples,
        start: f64,
        pool: &Pool,
        observer: &mut dyn Observer,
    ) -> Result<crate::receive::figures::Traces> {
        let mut site = self.site.clone();
        site.timebase.anchor_sample -= start;
        let mut own = Discovery::tuned(site, samples, self.phase_terms.clone(), pool)?;
        // The timing may have moved anywhere on the way here.
        let mut visits = Visit::all(own.batch());
        own.survey(&mut visits)?;
        own.relock(&visits)?;
        while own.step(observer)? != Advance::Ended {}
        Ok(own.tally.traces())
    }
}

impl<'a> Discovery<'a> {
    /// Whether the slots that a scan would look at hold something else than channels. A scan takes longer than this.
    pub(super) fn may_hold_blocks(&mut self) -> Result<bool> {
        if self.site.is_uplink || self.site.unnumbered.is_some() {
            return Ok(false);
        }
        let (whole, clock) = (self.whole_slots(), self.sources[0].clock);
        let scanned = clock.slot_at((SCANNED_S * clock.tick_rate_hz()) as i64);
        let end = whole.end.min(whole.start + scanned);
        for start in (whole.start..end).step_by(STRETCH_SLOTS as usize) {
            let mut visits = Visit::all(start..end.min(start + STRETCH_SLOTS));
            if self.survey(&mut visits)? {
                self.survey(&mut visits)?;
            }
            if visits.iter().any(|visit| visit.found.unexplained + visit.found.hollow >= LEAST_STRANGE_BLOCKS)
            {
                return Ok(true);
            }
        }
        Ok(whole.is_empty())
    }

    fn tuned(site: Site, samples: &'a dyn Samples, phase_terms: Vec<f64>, pool: &Pool) -> Result<Self> {
        let carrier = site.cell.carrier;
        let sources = (0..samples.ports()).map(|port| OfdmSource::new(samples, port, &carrier));
        let mut sources: Vec<OfdmSource> = sources.collect::<Result<_>>()?;
        sources.iter_mut().for_each(|source| source.mirrored = site.is_mirrored);
        let frame = frame_plan(&site, site.bandwidths[0]);
        let workspace = || Workspace {
            held: HeldGrid::new(&carrier, samples.ports()),
            planner: Planner::new(&carrier),
            receiver: SlotReceiver::with_layers(&carrier, samples.ports(), samples.ports().min(MOST_LAYERS)),
        };
        Ok(Self {
            samples,
            tuning: Tuning::new(site.timebase, &carrier, phase_terms),
            is_term_checked: samples.packets().is_some(),
            sources,
            workers: pool.workers(workspace),
            position: samples.held().start as f64,
            retransmissions: Retransmissions::default(),
            slips: Times::default(),
            tally: Tally::new(frame),
            grains: Vec::new(),
            site,
            merit: Merit::CERTAIN,
        })
    }

    pub(super) fn at(site: Site, capture: Capture<'a, '_>) -> Result<Self> {
        let (carrier, terms) = (site.cell.carrier, phase_terms(&site, capture));
        let mut own = Self::tuned(site, capture.samples, terms, capture.pool)?;
        if let Some(symbol) = own.site.unnumbered {
            own.number_symbols(symbol)?;
            // The half subframe that starts nearest to the capture's start is taken for a frame's first.
            let period =
                carrier.clock().slot_start(carrier.numerology().slots_per_subframe().div_ceil(2) as i64)
                    as f64;
            own.tuning.timebase.anchor_tick -=
                (own.tuning.timebase.tick_at(own.position) / period).round() * period;
        }
        Ok(own)
    }

    /// Whether the capture's first PDSCHs have other symbols or another DM-RS than `component` gives them.
    pub fn contradicts(capture: Capture<'a, '_>, component: &Component) -> Result<bool> {
        let Some(site) = Search::new(capture, loudest_port(capture)?)?.next_site()? else { return Ok(false) };
        if site.cell.carrier.numerology() != component.carrier.numerology() {
            return Ok(false);
        }
        let mut own = Self::at(site, capture)?;
        let first = own.tuning.timebase.slot_at(component.carrier.clock(), own.tuning.timebase.anchor_sample);
        let whole = own.whole_slots();
        let (mut agreeing, mut all) = (0, 0);
        for visit in own.settle(first.max(whole.start)..whole.end.min(first + STRETCH_SLOTS))? {
            for shape in
                visit.found.shared.iter().map(|own| &own.shape).filter(|shape| shape.modulation.is_some())
            {
                let same = component.plan(visit.slot).pdsch.iter().filter(|sent| {
                    let groups = component.pdsch[sent.channel].phy.config().dmrs.cdm_groups_without_data;
                    sent.layout.symbols() == shape.symbols
                        && sent.layout.dmrs_symbols().eq(shape.dmrs_symbols.iter())
                        && groups == shape.dmrs.cdm_groups_without_data
                });
                agreeing += same
                    .flat_map(|sent| sent.layout.blocks())
                    .filter(|block| shape.blocks.contains(block))
                    .count();
                all += shape.blocks.len();
            }
        }
        Ok(2 * agreeing < all)
    }

    #[cfg(feature = "viewer")]
    pub fn bookmark(&self) -> Bookmark {
        let mut site = self.site.clone();
        site.timebase = self.tuning.timebase;
        Bookmark { site, phase_terms: self.tuning.terms() }
    }

    pub fn is_mirrored(&self) -> bool {
        self.site.is_mirrored
    }

    pub fn position(&self) -> f64 {
        self.position
    }

    /// Those that are left.
    pub(super) fn whole_slots(&self) -> Range<i64> {
        let (source, per_slot) = (&self.sources[0], self.sources[0].clock.symbols_per_slot() as i64);
        let symbols = source
            .whole_symbols(&self.tuning.timebase, self.position.max(source.held().start)..source.held().end);
        (symbols.start + per_slot - 1).div_euclid(per_slot)..symbols.end.div_euclid(per_slot)
    }

    fn batch(&self) -> Range<i64> {
        let (whole, most) =
            (self.whole_slots(), self.sources[0].clock.numerology().slots_per_frame().min(MOST_SLOTS));
        whole.start..whole.end.min(whole.start + most as i64)
    }

    pub fn step(&mut self, observer: &mut dyn Observer) -> Result<Advance> {
        if self.batch().is_empty() {
            return Ok(if self.samples.total().is_some() { Advance::Ended } else { Advance::Starved });
        }
        self.grains = (0..self.samples.ports()).map(|port| observer.grain(port)).collect();
        let mut visits = self.settle(self.batch())?;
        let has_pilots = |visit: &Visit| visit.found.drift.delay().is_some();
        if !visits.iter().any(has_pilots) && self.relock(&visits)? {
            visits = self.settle(self.batch())?;
        }
        if !self.is_term_checked && crcs(&visits).next().is_some() {
            visits = self.check_term(visits)?;
        }
        // Samples may be missing after the last pilots. The next batch would then lock again.
        visits.truncate(visits.iter().rposition(has_pilots).map_or(visits.len(), |last| last + 1));
        for shared in visits.iter_mut().flat_map(|visit| &mut visit.found.shared) {
            shared.outcome.iter_mut().for_each(|outcome| self.retransmissions.add(&shared.shape, outcome));
        }
        self.tally.add(&self.site, &self.tuning.timebase, &mut visits, observer)?;
        for Visit { pictures, slot, .. } in &mut visits {
            pictures.hand_over(*slot, &self.tuning.timebase, self.sources[0].sample_rate_hz, observer);
        }
        // Half a symbol back, so that the next batch starts with the next slot however the timing moves.
        let clock = self.sources[0].clock;
        let end = visits.last().map_or(self.batch().start, |last| last.slot) + 1;
        let tick = clock.slot_start(end) as f64 - USEFUL_TICKS / 2.0;
        self.position = self.tuning.timebase.sample_at(tick).max(self.position + 1.0);
        Ok(Advance::Span)
    }

    /// Plans and measures `slots`, again if that teaches an identity or a better timebase.
    fn settle(&mut self, slots: Range<i64>) -> Result<Vec<Visit>> {
        let passes = if self.tuning.is_locked { 2 } else { MOST_PASSES };
        let mut visits = Visit::all(slots);
        if !self.tuning.is_locked && !self.lock(&mut visits)? {
            return Ok(visits);
        }
        let points = if self.tally.has_points() { 0 } else { CONSTELLATION_POINTS / 4 / visits.len().max(1) };
        let grains = self.grains.clone();
        for _ in 0..passes {
            let is_news = self.visit(&mut visits, |own, site, visit| {
                visit.found = own.planner.plan(&site.cell, &visit.context, &mut own.held.grid);
                visit.pictures = Pictures::new(&grains, &site.cell.carrier, &visit.context, &own.held.grid);
                own.measure(site, visit, points)
            })?;
            let has_moved = self.samples.packets().is_none() && self.tuning.refine(&self.drifts(&visits));
            if !is_news && !has_moved {
                break;
            }
        }
        Ok(visits)
    }

    /// If no block of `visits` decodes, tries the phase terms that the pilots leave open.
    fn check_term(&mut self, visits: Vec<Visit>) -> Result<Vec<Visit>> {
        self.is_term_checked = true;
        let decodes = |visits: &[Visit]| crcs(visits).any(|is_good| is_good);
        if decodes(&visits) {
            return Ok(visits);
        }
        let timebase = self.tuning.timebase;
        let mut surveyed = Visit::all(self.batch());
        self.survey(&mut surveyed)?;
        for phase_term_hz in self.tuning.rival_terms(&self.drifts(&surveyed)) {
            self.tuning.timebase = Timebase { phase_term_hz, ..timebase };
            let rival = self.settle(self.batch())?;
            if decodes(&rival) {
                self.tuning.is_term_guessed = true;
                return Ok(rival);
            }
        }
        self.tuning.timebase = timebase;
        Ok(visits)
    }

    /// Fits the timing and the phase term roughly. Returns whether there are any pilots. Packets need neither.
    fn lock(&mut self, visits: &mut [Visit]) -> Result<bool> {
        self.tuning.is_locked = self.samples.packets().is_some();
        for is_last in [false, true].into_iter().filter(|_| self.samples.packets().is_none()) {
            self.survey(visits)?;
            let (drifts, before) = (self.drifts(visits), self.tuning.timebase);
            if !self.tuning.retime(&drifts) {
                break;
            }
            let moves = |&(tick, _): &Sample| {
                (before.tick_at(self.tuning.timebase.sample_at(tick)) - tick).abs() > 1.0
            };
            if is_last || !drifts.iter().any(moves) {
                self.tuning.lock(&drifts);
                break;
            }
        }
        visits
            .iter_mut()
            .for_each(|visit| visit.found = FoundSlot { power: visit.found.power, ..FoundSlot::default() });
        Ok(self.tuning.is_locked)
    }

    fn survey(&mut self, visits: &mut [Visit]) -> Result<bool> {
        self.visit(visits, |own, site, visit| {
            visit.found = own.planner.survey(&site.cell, &visit.context, &mut own.held.grid);
            Ok(())
        })
    }

    /// Reads the slot of each of `visits` for `work`. Returns whether that has taught anything.
    fn visit(
        &mut self,
        visits: &mut [Visit],
        work: impl Fn(&mut Workspace, &Site, &mut Visit) -> Result<()> + Sync,
    ) -> Result<bool> {
        self.workers.for_each(visits, |own, _, visit| {
            visit.context = self.site.context(visit.slot);
            let mut read = |visit: &mut Visit, advance_ticks: f64, error_hz: f64| {
                let mut timebase = self.tuning.timebase;
                timebase.anchor_tick += advance_ticks;
                timebase.frequency_hz += error_hz;
                own.held.read(&self.sources, &timebase, visit.slot)?;
                visit.advance_ticks = advance_ticks;
                work(own, &self.site, visit)
            };
            read(visit, 0.0, 0.0)?;
            // A device has a timing and a frequency of its own.
            if let Some(usual_ticks) = self.site.timing_advance_ticks(&visit.context) {
                if visit.found.unexplained > visit.found.on / 2 {
                    read(visit, self.advance_ticks(visit.slot, usual_ticks)?, 0.0)?;
                }
                if let Some(delay) = visit.found.drift.delay() {
                    read(visit, visit.advance_ticks - delay, self.tuning.error_hz(&visit.found.drift))?;
                }
                visit.found.drift = Default::default();
                visit.found.power = 0.0;
            }
            Ok(())
        })?;
        let learnt = &mut self.site.cell.learnt;
        let is_news = visits.iter().filter(|visit| learnt.absorb(&visit.found.learnt)).count() > 0;
        let identities = Clue::solve(visits.iter().flat_map(|visit| &visit.found.clues), &learnt.identities);
        Ok(learnt.absorb(&Learnt { identities, ..Learnt::default() }) || is_news)
    }

    /// How early the prefixes of `slot` come, within half a symbol of the `usual` advance.
    fn advance_ticks(&self, slot: i64, usual: f64) -> Result<f64> {
        let (source, timebase) = (&self.sources[self.site.port], &self.tuning.timebase);
        let clock = source.clock;
        let start = timebase.sample_at(clock.slot_start(slot) as f64 - usual);
        let (search, ticks) = (source.search_timebase(start, timebase.frequency_hz), clock.slot_start(1));
        let Some(found) = prefix::find(source, &search, ticks, &mut SampleBuffer::default())? else {
            return Ok(usual);
        };
        let middle = clock.symbol_at(found.tick_at(search.sample_at(ticks as f64 / 2.0)) as i64);
        let tick = timebase.tick_at(found.sample_at(clock.useful_start(middle) as f64));
        let symbol = clock.symbol_at((tick + usual + USEFUL_TICKS / 2.0) as i64);
        Ok(clock.useful_start(symbol) as f64 - tick)
    }

    fn drifts<'v>(&self, visits: &'v [Visit]) -> Vec<Sample<'v>> {
        let start = |slot: i64| self.sources[0].clock.slot_start(slot) as f64;
        visits.iter().map(|own| ((start(own.slot) + start(own.slot + 1)) / 2.0, &own.found.drift)).collect()
    }

    /// Looks for the same carrier at another timing, where `visits` are loud. Returns whether it is there.
    fn relock(&mut self, visits: &[Visit]) -> Result<bool> {
        let (clock, timebase) = (self.sources[0].clock, self.tuning.timebase);
        let loudest = visits.iter().map(|visit| visit.found.power).fold(0.0, f32::max);
        let loud = visits.iter().find(|visit| visit.found.power > loudest / 2.0);
        let searcher = Searcher::new(self.samples, self.site.port, clock, 0.0)?;
        let Some((loud, mut searcher)) = loud.zip(searcher).filter(|_| self.samples.packets().is_none())
        else {
            return Ok(false);
        };
        if self.site.is_mirrored {
            searcher.mirror();
        }
        let above_point_a_hz = self.site.middle_block() * self.site.block_hz();
        let is_own = |own: &Sighting| match own.mark {
            Mark::Gold(..) => {
                let error_hz = own.timebase.frequency_hz + above_point_a_hz - timebase.frequency_hz;
                error_hz.abs() < clock.numerology().spacing_hz() / 4.0 && !self.site.is_devices(own.symbol)
            }
            Mark::Spread => self.site.unnumbered.is_some(),
        };
        let start = timebase.slot_sample(clock, loud.slot).max(self.position);
        let Some(own) = searcher.sightings(start, &self.site.bandwidths, is_own)?.into_iter().find(is_own)
        else {
            return Ok(false);
        };
        let was_locked = self.tuning.is_locked;
        if let Mark::Gold(identity, _) = own.mark {
            self.site.cell.learnt.absorb(&Learnt { identities: vec![identity], ..Learnt::default() });
            self.tuning.relock(&Timebase {
                frequency_hz: own.timebase.frequency_hz + above_point_a_hz,
                ..own.timebase
            });
        } else {
            self.tuning.relock(&Timebase { frequency_hz: timebase.frequency_hz, ..own.timebase });
            self.number_symbols(own.symbol)?;
        }
        if was_locked && (self.tuning.timebase.tick_at(start) - timebase.tick_at(start)).abs() > SLIP_TICKS {
            self.slips.add(start / self.sources[0].sample_rate_hz);
        }
        Ok(true)
    }

    fn number_symbols(&mut self, symbol: i64) -> Result<()> {
        let Workspace { planner, held, .. } = &mut *self.workers.own();
        (self.tuning.timebase, self.merit) =
            numbered(&self.site, &self.sources, self.tuning.timebase, symbol, planner, held)?;
        Ok(())
    }

    pub fn describe(&self, with_traces: bool, analysis: &mut Analysis, findings: &mut Findings) {
        self.tally.describe(&self.site, &self.tuning, with_traces, analysis, findings);
        findings.extend(self.slips.any().map(|at| Cause::Slip { at }));
    }
}

/// For each transport block that a grant describes, whether its CRC is good.
fn crcs(visits: &[Visit]) -> impl Iterator<Item = bool> {
    let outcomes = visits.iter().flat_map(|visit| &visit.found.shared).flat_map(|own| &own.outcome);
    outcomes.filter(|own| own.code.is_some()).map(|own| own.block.is_ok())
}

/// A frame without channels, by which the totals place what they are given.
fn frame_plan(site: &Site, bandwidth: ChannelBandwidth) -> CarrierPlan {
    let carrier = &site.cell.carrier;
    let slot = |slot_in_frame| crate::plan::SlotPlan { slot_in_frame, ..Default::default() };
    let slots = (0..carrier.numerology().slots_per_frame()).map(slot).collect();
    CarrierPlan::found(carrier, bandwidth, Link::Downlink, Vec::new(), slots)
}

/// Those that the middle of the searched blocks may have: of its radio frequency, or of a waveform made without any.
fn phase_terms(site: &Site, capture: Capture) -> Vec<f64> {
    let offset_hz = site.nominal_hz.unwrap_or((site.timebase.frequency_hz / RASTER_HZ).round() * RASTER_HZ);
    let stated_hz = match capture.options.frequencies.phase_compensation.unwrap_or_default() {
        PhaseCompensation::Auto => capture.center_frequency_hz.or(capture.options.frequencies.carrier_hz),
        PhaseCompensation::Off => None,
        PhaseCompensation::Hz(hz) => Some(hz),
    };
    stated_hz.into_iter().map(|hz| hz + offset_hz).chain([offset_hz, 0.0]).collect()
}
