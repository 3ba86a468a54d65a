//! When each PRS and SRS arrives, and how strongly.
//!
//! A slot's elements, divided by what was sent, give the channel's power against the delay. The arrival is its first
//! strong peak, and the power what stands above the noise around it.

use std::sync::Arc;

use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::dsp::{Fft, FftScratch};
use nrwave_phy::grid::Grid;

use super::figures::Arrival;
use super::finding::{Cause, Findings};
use super::source::{SampleBuffer, Timebase, USEFUL_TICKS};
use super::sync::Span;
use crate::plan::{CarrierPlan, Resource, SlotPlan, Sounding};
use crate::scenario::Component;
use crate::text::decibels;
use crate::{Complex32, Result};

/// The delays are sampled this many times finer than the carrier resolves them.
const OVERSAMPLING: usize = 4;
/// The delays that are searched either way, as a share of a symbol: nearly two cyclic prefixes.
const REACH: f64 = 1.0 / 8.0;
/// A peak has this many times the noise's power, which noise reaches about once in a million delays.
const PEAK_OVER_NOISE: f32 = 14.0;
/// An earlier path counts from this share of the strongest one's power on, 6 dB, which the sidelobes of two stay below.
const FIRST_PATH_SHARE: f32 = 0.25;

/// One resource in one slot on one port.
struct Sighting {
    /// In ticks.
    delay: f64,
    /// Of one element.
    power: f64,
}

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
    row: Vec<Complex32>,
    profile: Profile,
}

impl ArrivalMeter {
    /// `None` for a carrier with nothing to time.
    pub fn new(component: &Component, plan: &Arc<CarrierPlan>, ports: usize) -> Option<Self> {
        let tables = (component.prs.iter().map(|own| (&own.table, "PRS")))
            .chain(component.uplink.srs.iter().map(|own| (&own.table, "SRS")));
        let account = |(table, kind): (&Arc<str>, _)| Account {
            table: table.clone(),
            kind,
            due: 0,
            missed: 0,
            ports: vec![Sums::default(); ports],
        };
        let subcarriers = plan.carrier.subcarriers();
        plan.slots.iter().any(|slot| timed(slot).next().is_some()).then(|| Self {
            plan: plan.clone(),
            accounts: tables.map(account).collect(),
            timebases: None,
            sample_rate_hz: 0.0,
            sent: Grid::new(&plan.carrier, plan.ports.len()),
            transmit: TransmitScratch::default(),
            buffer: SampleBuffer::default(),
            row: vec![Complex32::ZERO; subcarriers],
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
        for slot in span.slots.clone() {
            for sounding in timed(plan.slot(slot)) {
                self.sent.clear();
                sounding.transmit(plan.slot(slot).slot_in_frame, &mut self.sent, &mut self.transmit);
                let mut is_heard = false;
                for port in 0..span.sources.len() {
                    let elements = self.gather(span, port, &timebase, slot, sounding)?;
                    let Some(own) = self.profile.find(reach(plan.slot(slot), sounding), comb(sounding))
                    else {
                        continue;
                    };
                    let start = fitted.slot_sample(plan.clock(), slot);
                    let sums = &mut self.accounts[sounding.index].ports[port];
                    if sums.slots == 0 {
                        sums.first_sample = start;
                    }
                    sums.slots += 1;
                    sums.delay +=
                        timebase.sample_at(plan.clock().slot_start(slot) as f64 + own.delay) - start;
                    sums.element_power += own.power;
                    sums.symbol_power += own.power * elements as f64;
                    is_heard = true;
                }
                self.accounts[sounding.index].due += 1;
                self.accounts[sounding.index].missed += usize::from(!is_heard);
            }
        }
        Ok(())
    }

    /// Gives the profile the first port of what was `sent`, as `port` has it. Returns its elements in a symbol.
    fn gather(
        &mut self,
        span: &Span,
        port: usize,
        timebase: &Timebase,
        slot: i64,
        sounding: &Sounding,
    ) -> Result<usize> {
        let clock: SymbolClock = self.plan.clock();
        let mut first = None;
        let mut elements = 0;
        self.profile.clear();
        for symbol in 0..self.sent.symbols() {
            let sent = self.sent.symbol(0, symbol);
            let known = || sent.iter().enumerate().filter(|(_, value)| **value != Complex32::ZERO);
            // Frequency hops with gaps between them would give false peaks, so only the first counts.
            let Some((lowest, _)) = known().next() else { continue };
            if lowest.abs_diff(*first.get_or_insert(lowest)) >= comb(sounding) {
                continue;
            }
            span.sources[port].read_symbol(
                timebase,
                clock.symbol(slot, symbol),
                &mut self.buffer,
                &mut self.row,
            )?;
            known().for_each(|(k, value)| self.profile.add(k, self.row[k] * value.conj() / value.norm()));
            elements = known().count();
        }
        Ok(elements)
    }

    /// Adds a row for each resource and each port that has it, or else one without figures.
    pub fn report(&self, arrivals: &mut Vec<Arrival>, findings: &mut Findings) {
        for &Account { ref table, kind, due, missed, ref ports } in &self.accounts {
            let unheard = Arrival { name: table.to_string(), kind: kind.to_owned(), ..Arrival::default() };
            let heard = ports.iter().enumerate().filter(|(_, sums)| sums.slots > 0).map(|(port, sums)| {
                let mean = |sum: f64| sum / sums.slots as f64;
                let sample = sums.first_sample + mean(sums.delay);
                Arrival {
                    port: Some(port),
                    slots: sums.slots,
                    sample: Some(sample),
                    time_s: Some(sample / self.sample_rate_hz),
                    delay_ns: Some(1e9 * mean(sums.delay) / self.sample_rate_hz),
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

fn comb(sounding: &Sounding) -> usize {
    match &sounding.resource {
        Resource::Prs(phy) => phy.config().comb,
        Resource::Srs(phy, _) => phy.config().comb,
        Resource::CsiRs(_) => 1,
    }
}

/// How far from the carrier's timing it is looked for, in symbols. Another cyclic shift of an SRS looks like a delay.
fn reach(slot: &SlotPlan, sounding: &Sounding) -> f64 {
    let Resource::Srs(phy, _) = &sounding.resource else { return REACH };
    let meets = |other: &&Sounding| other.elements().first_overlap(sounding.elements()).is_some();
    let shifts = if timed(slot).filter(meets).count() > 1 { phy.max_shifts() } else { phy.ports() };
    if shifts > 1 { REACH.min(0.5 / (shifts * phy.config().comb) as f64) } else { REACH }
}

/// The channel's power against the delay.
struct Profile {
    /// For each subcarrier, the sum and the number of its elements.
    channel: Vec<Complex32>,
    counts: Vec<u8>,
    fft: Fft,
    scratch: FftScratch,
    taps: Vec<Complex32>,
    powers: Vec<f32>,
}

impl Profile {
    fn new(subcarriers: usize) -> Self {
        let len = (OVERSAMPLING * subcarriers).next_power_of_two();
        Self {
            channel: vec![Complex32::ZERO; len],
            counts: vec![0; subcarriers],
            fft: Fft::inverse(len),
            scratch: FftScratch::default(),
            taps: vec![Complex32::ZERO; len],
            powers: Vec::new(),
        }
    }

    fn clear(&mut self) {
        self.channel.fill(Complex32::ZERO);
        self.counts.fill(0);
    }

    fn add(&mut self, subcarrier: usize, value: Complex32) {
        self.channel[subcarrier] += value;
        self.counts[subcarrier] += 1;
    }

    /// The first strong path within `reach` symbols, of elements that lie on a `comb` in each symbol.
    fn find(&mut self, reach: f64, comb: usize) -> Option<Sighting> {
        let known = || (0..self.counts.len()).filter(|&k| self.counts[k] > 0);
        let gaps = || known().zip(known().skip(1)).map(|(low, high)| high - low);
        let (count, gap) = (known().count(), gaps().max()?);
        // Where the symbols together have evenly spaced subcarriers, no peak repeats as it does for one comb.
        let spacing = if gaps().all(|own| own == gap) { gap } else { comb };
        self.channel.iter_mut().zip(&self.counts).for_each(|(sum, &count)| *sum /= f32::from(count.max(1)));
        self.fft.process(&self.channel, &mut self.taps, &mut self.scratch);
        let len = self.taps.len() as isize;
        let power = |delay: isize| (self.taps[delay.rem_euclid(len) as usize] / count as f32).norm_sqr();

        self.powers.clear();
        self.powers.extend((0..len).step_by(OVERSAMPLING - 1).map(power));
        let middle = self.powers.len() / 2;
        let noise = *self.powers.select_nth_unstable_by(middle, f32::total_cmp).1 / std::f32::consts::LN_2;
        let half = (reach.min(0.5 / spacing as f64) * len as f64) as isize;
        let strongest = (-half..half).map(power).fold(0.0, f32::max);
        let least = (PEAK_OVER_NOISE * noise).max(FIRST_PATH_SHARE * strongest);
        let is_path =
            |&delay: &isize| power(delay) > least && power(delay) >= power(delay - 1).max(power(delay + 1));
        let first = (-half..half).find(is_path)?;

        let [before, peak, after] = [-1, 0, 1].map(|step| f64::from(power(first + step)).sqrt());
        let delay =
            first as f64 + 0.5 * (before - after) / (before - 2.0 * peak + after).min(-f64::MIN_POSITIVE);
        let energy: f64 = (-half..half).map(|delay| f64::from(power(delay) - noise)).sum();
        let power = energy * (count * spacing) as f64 / len as f64;
        Some(Sighting {
            delay: delay / len as f64 * USEFUL_TICKS,
            power: power.max(peak * peak - f64::from(noise)),
        })
    }
}
