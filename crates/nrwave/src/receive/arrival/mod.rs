//! When each PRS and SRS arrives, and how strongly.
//!
//! A slot's elements, divided by what was sent, give the channel's power against the delay. The arrival is its first
//! strong peak, and the power what stands above the noise around it. Resources that share elements are measured
//! without the paths of the others.

mod profile;

use std::sync::Arc;

use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::grid::Grid;

use super::figures::Arrival;
use super::finding::{Cause, Findings};
use super::source::{SampleBuffer, Timebase};
use super::sync::Span;
use crate::plan::{CarrierPlan, Resource, SlotPlan, Sounding};
use crate::scenario::Component;
use crate::text::decibels;
use crate::{Complex32, Result};
use profile::{Profile, Search, Sighting};

/// The delays that are searched either way, as a share of a symbol: nearly two cyclic prefixes.
const REACH: f64 = 1.0 / 8.0;
/// How often resources that share elements are taken in turn. The first round has the stronger ones as noise.
const ROUNDS: usize = 3;
/// A resource with less than this share of the power of one on its elements, -30 dB, may be that one's remains.
const SILENT_SHARE: f64 = 1e-3;

/// One resource on one port.
#[derive(Clone, Default)]
struct Sums {
    slots: usize,
    /// Where the carrier's own timing starts the first of them.
    first_sample: f64,
    /// In samples.
    delay: f64,
    element_power: f64,
    symbol_power: f64,
}

struct Account {
    table: Arc<str>,
    kind: &'static str,
    /// The slots that should have had it, and those in which no port had it.
    due: usize,
    missed: usize,
    ports: Vec<Sums>,
    /// Whether the carrier's timing comes from it, and whether it shares elements with another.
    is_followed: bool,
    is_shared: bool,
    /// In the slot and port at hand: what was found, its elements in a symbol, and its paths on each subcarrier.
    sighting: Option<Sighting>,
    elements: usize,
    paths: Vec<Complex32>,
    /// In the slot at hand.
    is_heard: bool,
}

pub(crate) struct ArrivalMeter {
    plan: Arc<CarrierPlan>,
    accounts: Vec<Account>,
    /// What the last span with a signal was demodulated with, and its best fit.
    timebases: Option<[Timebase; 2]>,
    sample_rate_hz: f64,
    sent: Grid,
    transmit: TransmitScratch,
    buffer: SampleBuffer,
    /// One port of a slot, less the `paths` of its resources.
    seen: Grid,
    profile: Profile,
}

impl ArrivalMeter {
    /// `None` for a carrier with nothing to time.
    pub fn new(component: &Component, plan: &Arc<CarrierPlan>, ports: usize) -> Option<Self> {
        let tables = (component.prs.iter().map(|own| (&own.table, "PRS")))
            .chain(component.uplink.srs.iter().map(|own| (&own.table, "SRS")));
        let subcarriers = plan.carrier.subcarriers();
        let account = |(table, kind): (&Arc<str>, _)| Account {
            table: table.clone(),
            kind,
            due: 0,
            missed: 0,
            ports: vec![Sums::default(); ports],
            is_followed: false,
            is_shared: false,
            sighting: None,
            elements: 0,
            paths: vec![Complex32::ZERO; subcarriers],
            is_heard: false,
        };
        let accounts = Vec::from_iter(tables.map(account));
        (!accounts.is_empty()).then(|| Self {
            plan: plan.clone(),
            accounts,
            timebases: None,
            sample_rate_hz: 0.0,
            sent: Grid::new(&plan.carrier, plan.ports.len()),
            transmit: TransmitScratch::default(),
            buffer: SampleBuffer::default(),
            seen: Grid::new(&plan.carrier, 1),
            profile: Profile::new(subcarriers),
        })
    }

    /// Forgets its figures, while a stream's sample number `samples` becomes 0.
    pub fn move_on(&mut self, samples: f64) {
        self.timebases.iter_mut().flatten().for_each(|timebase| timebase.anchor_sample -= samples);
        for account in &mut self.accounts {
            (account.due, account.missed) = (0, 0);
            account.ports.fill(Sums::default());
        }
    }

    pub fn add(&mut self, span: &Span) -> Result<()> {
        if let Some(track) = span.tracks.first().filter(|_| !span.visits.is_empty()) {
            self.timebases = Some([track.timebase, track.fitted]);
        }
        let (plan, Some([timebase, fitted])) = (self.plan.clone(), self.timebases) else { return Ok(()) };
        self.sample_rate_hz = span.sources[0].sample_rate_hz;
        for number in span.slots.clone() {
            let slot = plan.slot(number);
            let start = fitted.slot_sample(plan.clock(), number);
            let has_symbol = |symbol: &usize| {
                timed(slot).any(|own| own.elements().runs().iter().any(|run| run.symbol() == *symbol))
            };
            for (port, source) in span.sources.iter().enumerate() {
                for symbol in (0..self.seen.symbols()).filter(has_symbol) {
                    let row = self.seen.symbol_mut(0, symbol);
                    source.read_symbol(
                        &timebase,
                        plan.clock().symbol(number, symbol),
                        &mut self.buffer,
                        row,
                    )?;
                }
                self.sight(slot, port, span.sources.len());
                for sounding in timed(slot) {
                    let powers =
                        sharers(slot, sounding).filter_map(|other| self.accounts[other.index].sighting);
                    let silence = SILENT_SHARE * powers.map(|other| other.power).fold(0.0, f64::max);
                    let account = &mut self.accounts[sounding.index];
                    let Some(own) = account.sighting.filter(|own| own.power > silence) else { continue };
                    let sums = &mut account.ports[port];
                    if sums.slots == 0 {
                        sums.first_sample = start;
                    }
                    sums.slots += 1;
                    sums.delay +=
                        timebase.sample_at(plan.clock().slot_start(number) as f64 + own.delay) - start;
                    sums.element_power += own.power;
                    sums.symbol_power += own.power * account.elements as f64;
                    account.is_heard = true;
                }
            }
            for sounding in timed(slot) {
                let account = &mut self.accounts[sounding.index];
                account.due += 1;
                account.missed += usize::from(!std::mem::take(&mut account.is_heard));
                account.is_followed |= sounding.is_followed;
                account.is_shared |= sharers(slot, sounding).next().is_some();
            }
        }
        Ok(())
    }

    /// Looks for each resource of `slot` in what was `seen` on one of a capture's `ports`.
    fn sight(&mut self, slot: &SlotPlan, port: usize, ports: usize) {
        timed(slot).for_each(|own| self.accounts[own.index].paths.fill(Complex32::ZERO));
        for round in 0..ROUNDS {
            for sounding in timed(slot) {
                let is_shared = sharers(slot, sounding).next().is_some();
                if round > 0 && !is_shared {
                    continue;
                }
                self.sent.clear();
                sounding.transmit(slot.slot_in_frame, &mut self.sent, &mut self.transmit);
                let (account, search) = (&mut self.accounts[sounding.index], search(slot, sounding));
                // A capture that lacks ports of an SRS may hold any of them.
                let count = if let Resource::Srs(phy, _) = &sounding.resource { phy.ports() } else { 1 };
                let choices = if ports < count && !is_shared { count } else { 1 };
                for own_port in (port..port + choices).map(|own| own % count) {
                    let symbols = || first_hop(&self.sent, own_port, search.comb);
                    self.profile.clear();
                    for (symbol, sent) in symbols() {
                        let seen = self.seen.symbol_mut(0, symbol);
                        for (k, phase) in phases(sent) {
                            seen[k] += account.paths[k] * phase;
                            self.profile.add(k, seen[k] * phase.conj());
                        }
                        account.elements = phases(sent).count();
                    }
                    account.sighting = self.profile.find(search);
                    if is_shared {
                        account.paths.fill(Complex32::ZERO);
                        self.profile.take_paths(search, &mut account.paths);
                        for (symbol, sent) in symbols() {
                            let seen = self.seen.symbol_mut(0, symbol);
                            phases(sent).for_each(|(k, phase)| seen[k] -= account.paths[k] * phase);
                        }
                    }
                    if account.sighting.is_some() {
                        break;
                    }
                }
            }
        }
    }

    /// Adds a row for each resource and each port that has it, or else one without figures.
    pub fn report(&self, arrivals: &mut Vec<Arrival>, findings: &mut Findings) {
        // Other resources on its elements pull the timing that is followed, but not its own first path.
        let followed = self.accounts.iter().filter(|own| own.is_followed).flat_map(|own| &own.ports);
        let origin = followed.filter(|sums| sums.slots > 0).map(|sums| sums.delay / sums.slots as f64).next();
        for &Account { ref table, kind, due, missed, ref ports, is_shared, .. } in &self.accounts {
            let unheard = Arrival { name: table.to_string(), kind: kind.to_owned(), ..Arrival::default() };
            let heard = ports.iter().enumerate().filter(|(_, sums)| sums.slots > 0).map(|(port, sums)| {
                let mean = |sum: f64| sum / sums.slots as f64;
                let sample = sums.first_sample + mean(sums.delay);
                Arrival {
                    port: Some(port),
                    slots: sums.slots,
                    sample: Some(sample),
                    time_s: Some(sample / self.sample_rate_hz),
                    delay_ns: Some(1e9 * (mean(sums.delay) - origin.unwrap_or(0.0)) / self.sample_rate_hz),
                    power_dbfs: Some(decibels(mean(sums.symbol_power))),
                    element_power_dbfs: Some(decibels(mean(sums.element_power))),
                    ..unheard.clone()
                }
            });
            arrivals.extend(heard);
            arrivals.extend((missed == due).then_some(unheard));
            let table = table.to_string();
            match (due, missed) {
                (0, _) => findings.add(Cause::NoArrival { table }),
                // One that shares its elements may be a neighbour's, and drowned.
                _ if missed == due && !is_shared => findings.add(Cause::UnheardResource { table }),
                (_, 1..) => findings.add(Cause::MissedOccasions { table, missed, due }),
                _ => {}
            }
        }
    }
}

/// The PRS or the SRS of a slot. A carrier has only one of these kinds.
fn timed(slot: &SlotPlan) -> impl Iterator<Item = &Sounding> {
    slot.soundings.iter().filter(|own| !matches!(own.resource, Resource::CsiRs(_)))
}

/// The others that have some of the elements of `sounding`.
fn sharers<'a>(slot: &'a SlotPlan, sounding: &'a Sounding) -> impl Iterator<Item = &'a Sounding> {
    timed(slot).filter(|other| {
        other.index != sounding.index && other.elements().first_overlap(sounding.elements()).is_some()
    })
}

fn search(slot: &SlotPlan, sounding: &Sounding) -> Search {
    let plain = |comb: usize| Search { reach: REACH, comb, repeats_sequence: false };
    match &sounding.resource {
        Resource::CsiRs(_) => plain(1),
        Resource::Prs(phy) => plain(phy.config().comb),
        Resource::Srs(phy, _) => {
            // Another cyclic shift looks like a delay.
            let shifts =
                if sharers(slot, sounding).next().is_some() { phy.max_shifts() } else { phy.ports() };
            let comb = phy.config().comb;
            let reach = if shifts > 1 { REACH.min(0.5 / (shifts * comb) as f64) } else { REACH };
            Search { reach, comb, repeats_sequence: true }
        }
    }
}

/// The subcarriers that a symbol sends on, each with its value's phase.
fn phases(sent: &[Complex32]) -> impl Iterator<Item = (usize, Complex32)> {
    let known = sent.iter().enumerate().filter(|(_, value)| **value != Complex32::ZERO);
    known.map(|(k, value)| (k, value / value.norm()))
}

/// The symbols of `port` that lie where its first does. Frequency hops with gaps between them would give false peaks.
fn first_hop(sent: &Grid, port: usize, comb: usize) -> impl Iterator<Item = (usize, &[Complex32])> {
    let mut first = None;
    (0..sent.symbols()).map(move |symbol| (symbol, sent.symbol(port, symbol))).filter(move |(_, row)| {
        phases(row).next().is_some_and(|(lowest, _)| lowest.abs_diff(*first.get_or_insert(lowest)) < comb)
    })
}
