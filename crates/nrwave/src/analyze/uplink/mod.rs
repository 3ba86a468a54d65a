//! Decoding an uplink, and measuring the device that sent it (TS 38.101-1 6.4 and annex F).
//!
//! `lock` finds the signal by what is `known` of it, `track` follows it through each interval, and `slot` decodes and
//! measures each slot with its own frequency and equalizer.

mod channels;
mod in_band;
mod known;
mod layers;
mod lock;
mod slot;
mod track;

use std::ops::Range;

pub(super) use in_band::LEAKAGE_LIMIT_DB;

use super::carrier::{CarrierJob, NOT_FOUND, frame_start};
use super::decode::{BlockSink, Ledger};
use super::emissions::Emissions;
use super::evm::{CONSTELLATION_POINTS, SlotResult, Totals};
use super::walk::interval_slots;
use super::{CodedChannel, Figures, Findings, PortAnalysis, Traces};
use crate::Result;
use crate::front_end::{FrontEnd, Timebase};
use crate::scenario::Component;
use crate::text::with_prefix;
use crate::threads::Workers;
use in_band::InBand;
use known::Known;
use lock::{Finder, Lock};
use slot::{Setting, SlotMeter};
use track::{Offsets, Probe, Trend};

/// With fewer pilots than this in a slot, the scenario's own payload is tried first.
const FEW_PILOTS: usize = 100;
/// A signal or channel is not measured on a port that has less than this share of it, against the strongest.
const LIVE_SHARE: f64 = 0.01;
/// An error power above this makes the phase term suspect.
const HUGE_ERROR: f64 = 0.04;

/// What an uplink has shown.
pub(super) struct Measured {
    pub ports: Vec<PortAnalysis>,
    pub channels: Vec<CodedChannel>,
}

pub(super) fn measure(
    job: &CarrierJob,
    findings: &mut Findings,
    sink: &mut BlockSink,
    progress: &dyn Fn(f64),
) -> Result<Measured> {
    let component = job.component;
    let spectrum = |port: usize, error_hz: f64| job.emissions[port].as_ref().map(|all| all.trace(error_hz));
    let empty = |port: usize| PortAnalysis {
        port,
        layer: port % component.layers(),
        figures: Figures::default(),
        traces: job.options.traces.then(|| Traces { spectrum: spectrum(port, 0.0), ..Traces::default() }),
    };
    let mut ports: Vec<PortAnalysis> = (0..job.recording.ports()).map(empty).collect();
    let pilots = Known::pilots(component);
    let Some((front_end, lock, everything)) = find(job, &pilots)? else {
        if (0..component.period()).any(|slot| channels::any_in(component, slot as i64)) {
            findings.doubt(NOT_FOUND);
        }
        return Ok(Measured { ports, channels: Vec::new() });
    };
    // Format 0 has no pilots, and is followed by what the scenario sends.
    let known = everything.as_ref().filter(|_| pilots.richest() == 0).unwrap_or(&pilots);
    let mut walk = Walk::new(job, &front_end, known, lock)?;
    let setting = &Setting::new(component, front_end.on_every_port(), walk.live_ports()?);
    walk.live = setting
        .front_ends
        .iter()
        .zip(&setting.is_live)
        .filter_map(|(own, is_live)| is_live.then_some(own))
        .collect();
    walk.choose_phase_term(setting, findings)?;
    let timebase = walk.timebase;
    let (sums, channels) = walk.run(setting, findings, sink, progress)?;

    if front_end.mirrored {
        findings.warn(
            "I and Q are swapped (the spectrum is inverted); the figures are those with the swap undone",
        );
    }
    if lock.is_ambiguous {
        findings.warn("the signal is the same in several slots, so the frame start is taken as the one nearest to the capture's");
    }
    for (analysis, (totals, in_band)) in
        ports.iter_mut().zip(&sums).filter(|(_, (totals, _))| totals.intervals > 0)
    {
        let figures = &mut analysis.figures;
        *figures = totals.figures();
        figures.frame_start_sample = Some(frame_start(&front_end, &timebase));
        // FR2's limits depend on the power class.
        let levels =
            || in_band.levels_db().map(|levels| levels.filter(|_| !component.bandwidth.range().is_fr2()));
        figures.in_band_emissions_margin_db =
            levels().flatten().map(|[power, limit]| limit - power).reduce(f64::min);
        let unswapped =
            job.emissions[analysis.port].as_ref().filter(|_| front_end.mirrored).map(Emissions::mirrored);
        let emissions = unswapped.as_ref().or(job.emissions[analysis.port].as_ref());
        emissions.inspect(|all| all.complete(component, figures, findings));
        analysis.traces = job.options.traces.then(|| Traces {
            spectrum: emissions.map(|all| all.trace(figures.frequency_error_hz.unwrap_or(0.0))),
            in_band_emissions_db: in_band
                .levels_db()
                .map(|levels| levels.map(|[power, _]| power as f32))
                .collect(),
            in_band_limits_db: levels().map(|levels| levels.map(|[_, limit]| limit as f32)).collect(),
            ..totals.traces()
        });
    }
    Ok(Measured { ports, channels })
}

/// The first port on which the signal is found, and the scenario's whole content if that was tried.
fn find<'a>(job: &CarrierJob<'a>, pilots: &Known) -> Result<Option<(FrontEnd<'a>, Lock, Option<Known>)>> {
    let component = job.component;
    let everything = (pilots.richest() < FEW_PILOTS).then(|| Known::everything(component));
    let mut ports: Vec<(usize, &Emissions)> =
        job.emissions.iter().enumerate().filter_map(|(port, own)| Some((port, own.as_ref()?))).collect();
    let strongest = ports.iter().map(|(_, own)| own.total()).fold(0.0, f64::max);
    ports.sort_by_key(|(_, own)| own.total() < 0.25 * strongest);
    for (port, emissions) in ports {
        let has_neighbours = job.scenario.carriers() > 1 || emissions.has_neighbours(component);
        let mut front_end = FrontEnd::new(
            job.recording,
            port,
            &component.carrier,
            has_neighbours.then_some(component.bandwidth),
        )?;
        let attempts = everything.iter().map(|all| (all, 0.75)).chain([(pilots, 0.0)]);
        for (known, least_quality) in attempts.collect::<Vec<_>>() {
            let plain = Finder::new(component, &front_end, known).find(least_quality)?;
            front_end.mirrored = plain.is_none_or(|lock| lock.quality < 0.9);
            let mirrored = if front_end.mirrored {
                Finder::new(component, &front_end, known).find(least_quality)?
            } else {
                None
            };
            let mirrored = mirrored.filter(|own| plain.is_none_or(|plain| own.quality > plain.quality + 0.1));
            front_end.mirrored = mirrored.is_some();
            if let Some(lock) = mirrored.or(plain) {
                return Ok(Some((front_end, lock, everything)));
            }
        }
    }
    Ok(None)
}

/// The way through a capture, interval by interval.
struct Walk<'a> {
    job: &'a CarrierJob<'a>,
    component: &'a Component,
    front_end: &'a FrontEnd<'a>,
    /// The ports that have the signal.
    live: Vec<&'a FrontEnd<'a>>,
    known: &'a Known,
    probes: Workers<Probe>,
    timebase: Timebase,
    /// The slots around the lock, and the channel's power there.
    first: Range<i64>,
    level: f64,
}

/// The slots of an interval that hold the signal, each with its timebase.
struct Followed {
    slots: Vec<(i64, Timebase)>,
    absent: Vec<i64>,
    trend: Trend,
}

impl<'a> Walk<'a> {
    fn new(
        job: &'a CarrierJob<'a>,
        front_end: &'a FrontEnd<'a>,
        known: &'a Known,
        lock: Lock,
    ) -> Result<Self> {
        let (component, probes) = (job.component, Workers::new(job.options.threads, Probe::default)?);
        let timebase = Timebase { phase_term_hz: component.phase_term_hz.unwrap_or(0.0), ..lock.timebase };
        let first =
            lock.slot..lock.slot + component.period().min(4 * interval_slots(component) as usize) as i64;
        Ok(Self {
            job,
            component,
            front_end,
            live: vec![front_end],
            known,
            probes,
            timebase,
            first,
            level: 0.0,
        })
    }

    /// Whether the symbols of `slot` that carry anything are in the capture.
    fn holds(&self, slot: i64) -> bool {
        let (occupied, clock) = (self.component.plan(slot).occupied_symbols(), self.front_end.clock);
        let whole = self.front_end.whole_symbols(&self.timebase, 0.0..self.front_end.capture_len());
        channels::any_in(self.component, slot)
            && [occupied.trailing_zeros(), occupied.ilog2()]
                .iter()
                .all(|&index| whole.contains(&clock.symbol(slot, index as usize)))
    }

    fn probe(&self, front_ends: &[&FrontEnd], slots: Range<i64>) -> Result<Vec<(i64, Offsets)>> {
        let mut all: Vec<_> =
            slots.filter(|&slot| self.holds(slot)).map(|slot| (slot, Offsets::default())).collect();
        let (signal, timebase) = ((self.component, self.known), &self.timebase);
        self.probes.for_each(&mut all, |probe, _, (slot, offsets)| {
            probe.measure(signal, front_ends, timebase, *slot).map(|measured| *offsets = measured)
        })?;
        Ok(all)
    }

    fn live_ports(&self) -> Result<Vec<bool>> {
        let power = |front_end: &FrontEnd| -> Result<f64> {
            Ok(self
                .probe(&[front_end], self.first.clone())?
                .iter()
                .map(|(_, own)| own.level * own.coherence.powi(2))
                .sum())
        };
        let powers = self.front_end.on_every_port().iter().map(power).collect::<Result<Vec<_>>>()?;
        let strongest = powers.iter().copied().fold(0.0, f64::max);
        Ok(powers.iter().map(|&power| power >= LIVE_SHARE * strongest).collect())
    }

    /// Corrects the timebase by the pilots of `slots`.
    fn follow(&mut self, slots: Range<i64>) -> Result<Followed> {
        let mut all = self.probe(&self.live, slots)?;
        self.level = all.iter().map(|(_, own)| own.level).fold(self.level, f64::max);
        let absent = all.extract_if(.., |(_, own)| own.is_absent(self.level)).map(|(slot, _)| slot).collect();
        let trend = Trend::fit(&all.iter().map(|&(_, own)| own).collect::<Vec<_>>());
        self.timebase = trend.apply(&self.timebase, self.front_end);
        let slots = all.iter().map(|(slot, own)| (*slot, trend.for_slot(&self.timebase, own))).collect();
        Ok(Followed { slots, absent, trend })
    }

    /// Settles the timebase on the first slots, with the expected phase term; or without any, if that is far better.
    fn choose_phase_term(&mut self, setting: &Setting, findings: &mut Findings) -> Result<()> {
        let (start, mut meter) = (self.timebase, SlotMeter::new(setting));
        let mut error_with = |walk: &mut Self, phase_term_hz: f64| -> Result<(f64, Timebase)> {
            walk.timebase = Timebase { phase_term_hz, ..start };
            walk.follow(walk.first.clone())?;
            let (mut error, mut count) = (0.0, 0.0);
            for &(slot, timebase) in walk.follow(walk.first.clone())?.slots.iter().take(4) {
                meter.measure(slot, timebase, 0, false)?;
                meter
                    .ports
                    .iter()
                    .flat_map(|port| port.errors.error_powers())
                    .for_each(|own| (error, count) = (error + own, count + 1.0));
                error += f64::from(meter.receivers.notes.failures() as u32);
                meter.receivers = channels::Receivers::new(walk.component);
            }
            Ok((error / f64::max(count, 1.0), walk.timebase))
        };
        let (error, expected) = error_with(self, start.phase_term_hz)?;
        if error > HUGE_ERROR / 16.0 && start.phase_term_hz != 0.0 && error_with(self, 0.0)?.0 < error / 4.0 {
            findings.doubt(format!(
                "the signal has no phase term (TS 38.211 5.4), but should have that of {}; the figures allow for it. Either \
                 the transmitter or the center frequency is wrong: check --center-frequency, or accept it with \
                 --phase-compensation off",
                with_prefix(start.phase_term_hz, "Hz")
            ));
            return Ok(());
        }
        self.timebase = expected;
        let is_clean =
            self.probe(&self.live, self.first.clone())?.iter().any(|(_, own)| own.coherence > 0.97);
        if error > HUGE_ERROR && is_clean {
            findings.warn(
                "the pilots are clean but the data are not; if the scenario is right, the phase term (TS 38.211 5.4) is \
                 another than expected: give the true center frequency with --center-frequency",
            );
        }
        Ok(())
    }

    fn run(
        &mut self,
        setting: &Setting,
        findings: &mut Findings,
        sink: &mut BlockSink,
        progress: &dyn Fn(f64),
    ) -> Result<(Vec<(Totals, InBand)>, Vec<CodedChannel>)> {
        let (component, clock, ports) = (self.component, self.front_end.clock, setting.front_ends.len());
        // Blocks that are sent again are combined, which needs their slots in order.
        let repeats = (0..component.period())
            .flat_map(|slot| &component.plan(slot as i64).pusch)
            .any(|sent| sent.attempt > 0);
        let workers = Workers::new(if repeats { Some(1) } else { self.job.options.threads }, || {
            SlotMeter::new(setting)
        })?;
        workers.own().receivers.combines = repeats;
        let mut sums: Vec<_> =
            (0..ports).map(|port| (Totals::new(component, port), InBand::default())).collect();
        let mut results: Vec<Vec<SlotResult>> = sums.iter().map(|_| Vec::new()).collect();
        let mut ledger = Ledger::new(component);
        let [start, end] = [0.0, self.front_end.capture_len()]
            .map(|sample| clock.slot_at(self.timebase.tick_at(sample) as i64));
        let (start, length) = (start - 1, interval_slots(component) as i64);
        let intervals = ((end - start) / length).max(1);
        let (mut last_seen, mut absent) = (None, Vec::new());
        for index in 0..intervals {
            let last = if index + 1 < intervals { start + (index + 1) * length } else { end + 2 };
            let followed = self.follow(start + index * length..last)?;
            let (slots, count) = (&followed.slots, followed.slots.len());
            let first_seen = slots.first().map_or(i64::MAX, |(slot, _)| *slot);
            absent.extend(
                followed
                    .absent
                    .iter()
                    .filter(|&&slot| last_seen.is_some() || slot > first_seen)
                    .take(1 << 16),
            );
            absent.truncate(1 << 20);
            let Some(&(latest, _)) = slots.last() else { continue };
            let points = if last_seen.replace(latest).is_none() { CONSTELLATION_POINTS / count } else { 0 };
            let wants_distribution = sums[0].0.wants_distribution();
            results.iter_mut().for_each(|own| own.resize_with(count.max(own.len()), SlotResult::default));
            let mut errors_hz = Vec::new();
            workers.in_order(
                count as u64,
                |meter, index| {
                    meter.measure(
                        slots[index as usize].0,
                        slots[index as usize].1,
                        points,
                        wants_distribution,
                    )
                },
                |meter, frequency_hz| {
                    for ((port, (totals, in_band)), kept) in
                        meter.ports.iter_mut().zip(&mut sums).zip(&mut results)
                    {
                        totals.add_response(&port.response);
                        in_band.merge(&port.in_band);
                        std::mem::swap(&mut kept[errors_hz.len()], &mut port.errors);
                    }
                    errors_hz.push(frequency_hz? - component.offset_hz);
                    ledger.enter(&mut meter.receivers.notes, sink)
                },
            )?;
            let clock_error = followed
                .trend
                .slope_deviation
                .map(|deviation| (self.front_end.clock_error(&self.timebase), deviation));
            for (port, ((totals, _), results)) in sums.iter_mut().zip(&results).enumerate() {
                if setting.is_live[port] || port < component.layers() {
                    totals.add_device_interval(
                        component,
                        &self.timebase,
                        &results[..count],
                        &errors_hz,
                        clock_error,
                    );
                }
            }
            progress((index + 1) as f64 / intervals as f64);
        }
        let receivers = &mut workers.own().receivers;
        receivers.close();
        ledger.enter(&mut receivers.notes, sink)?;
        ledger.warn(ports, findings);
        absent.retain(|&slot| Some(slot) < last_seen);
        if let Some(&slot) = absent.first() {
            let milliseconds =
                1e3 * self.timebase.sample_at(clock.slot_start(slot) as f64) / self.front_end.sample_rate_hz;
            findings.doubt(format!(
                "the signal is missing in {} slot(s), first at {milliseconds:.3} ms; check the scenario's slots and TDD pattern",
                absent.len()
            ));
        }
        if last_seen.is_none() {
            findings.doubt("the capture holds no whole transmission; capture for longer");
        }
        Ok((sums, ledger.channels().collect()))
    }
}
