//! Analyzing one carrier on every port of a capture.

mod refusals;
mod warnings;

use nrwave_phy::dsp::vector::{correlate, energy_and_peak};

use super::companion::Guide;
use super::decode::{BlockSink, Track, decode};
use super::emissions::Emissions;
use super::pilots::{Kind, Pilots};
use super::search::{Lock, Searcher};
use super::sync::frame::FrameFinder;
use super::tracker::Tracker;
use super::walk::Walk;
use super::{
    AnalyzeOptions, CarrierAnalysis, CodedChannel, Figures, Findings, PortAnalysis, Traces, Workspace, uplink,
};
use crate::front_end::{FrontEnd, Timebase};
use crate::iq::Recording;
use crate::scenario::Component;
use crate::scenario::keys::Link;
use crate::threads::Workers;
use crate::{Result, Scenario};

/// A port whose weaker layer has more than this share of the power holds both.
pub(super) const MIXED_SHARE: f64 = 0.1;

pub(super) const NOT_FOUND: &str = "the signal was not found; check its name, bandwidth, spacing, cell ID and frequencies, and the sample rate";

/// What the ports so far have shown.
#[derive(Default)]
struct Seen<'a> {
    /// Each layer that a port holds, with its timing.
    timings: Vec<(usize, Timebase)>,
    /// From the first port that has the signal.
    track: Option<Track<'a>>,
}

/// One carrier of a scenario in one capture.
pub(super) struct CarrierJob<'a> {
    pub recording: &'a Recording<'a>,
    pub scenario: &'a Scenario,
    pub component: &'a Component,
    pub options: &'a AnalyzeOptions,
    /// The spectrum of each port that is not silent.
    pub emissions: &'a [Option<Emissions<'a>>],
}

impl<'a> CarrierJob<'a> {
    pub fn run(
        &self,
        findings: &mut Findings,
        blocks: &mut BlockSink,
        progress: &dyn Fn(f64),
    ) -> Result<(CarrierAnalysis, Vec<CodedChannel>)> {
        let component = self.component;
        self.check()?;
        let (mut ports, mut channels, mut timings) = (Vec::new(), Vec::new(), Vec::new());
        let mut guide = None;
        if component.link == Link::Uplink {
            findings.scope = self.scope(None);
            let measured = uplink::measure(self, findings, blocks, progress)?;
            (ports, channels) = (measured.ports, measured.channels);
        } else if !component.pdcch.is_empty() || !component.pdsch.is_empty() || component.companion.is_none()
        {
            let seen;
            (ports, seen) = self.measure_ports(None, findings, progress)?;
            let companion = seen.track.as_ref().zip(component.companion.as_deref());
            guide = companion.map(|(track, companion)| Guide::new(track, component, companion));
            if let Some(track) = seen.track.filter(|_| !component.has_fixed_channel()) {
                let decoded = decode(component, &track, self.options.threads, blocks, findings)?;
                decoded.merge_into(&mut ports, findings);
                channels = decoded.channels;
            }
            timings = seen.timings;
        }
        if let Some(companion) = component.companion.as_deref() {
            // The carrier's own pass has already warned of whatever the capture as a whole has.
            let mut repeated = Findings::default();
            let job = CarrierJob { component: companion, ..*self };
            let (own, seen) =
                job.measure_ports(guide, if ports.is_empty() { findings } else { &mut repeated }, &|_| {})?;
            if ports.is_empty() {
                ports = own;
                ports.iter_mut().for_each(|port| port.figures.forget_demodulation());
            } else if seen.track.is_none() {
                findings.doubt("the SS/PBCH blocks were not found; check their frequency, case and period");
            }
            if let Some(track) = seen.track {
                let decoded = decode(companion, &track, self.options.threads, blocks, findings)?;
                ports
                    .iter_mut()
                    .find(|port| port.figures.intervals > 0)
                    .into_iter()
                    .for_each(|port| decoded.add_to(port));
                channels.extend(decoded.channels);
            }
        }
        let mut figures = Figures::worst_of(ports.iter().map(|port| &port.figures));
        // Where layers are mixed, a port's timing is not that of one layer.
        if component.has_fixed_channel() || figures.flatness_db.is_some() {
            figures.time_alignment_error_ns = self.time_alignment_ns(&timings)?;
        }
        let signal = self.scenario.signal_of(component);
        Ok((CarrierAnalysis { signal, offset_hz: component.offset_hz, figures, ports }, channels))
    }

    /// Measures each port on its own, by the method of TS 38.141.
    fn measure_ports(
        &self,
        guide: Option<Guide>,
        findings: &mut Findings,
        progress: &dyn Fn(f64),
    ) -> Result<(Vec<PortAnalysis>, Seen<'a>)> {
        let component = self.component;
        let workers = Workers::new(self.options.threads, || Workspace::new(component))?;
        let pilots: Vec<Pilots> =
            (0..component.layers()).map(|layer| Pilots::new(component, layer)).collect();
        let finder = FrameFinder::new(&pilots, component.carrier.clock().symbols_per_slot());
        let searcher = Searcher { component, finder, guide, workers: &workers };

        let (mut ports, mut seen) = (Vec::new(), Seen::default());
        for port in 0..self.recording.ports() {
            findings.scope = self.scope(Some(port));
            let progress = |done: f64| progress((port as f64 + done) / self.recording.ports() as f64);
            ports.push(self.measure_port(port, &searcher, &pilots, &mut seen, findings, &progress)?);
        }
        findings.scope = self.scope(None);
        let timings = &seen.timings;
        let missing = (0..pilots.len()).find(|&layer| !timings.iter().any(|&(found, _)| found == layer));
        if let Some(layer) = missing.filter(|_| !timings.is_empty() && component.has_fixed_channel()) {
            let warning = format!(
                "layer {layer} is on no port of the capture, so it and the time alignment are not measured"
            );
            if ports.len() >= pilots.len() { findings.doubt(warning) } else { findings.warn(warning) }
        }
        if seen.track.is_none() && !component.has_fixed_channel() {
            findings.doubt(NOT_FOUND);
        }
        Ok((ports, seen))
    }

    /// What warnings about the carrier, or about one `port` of it, start with.
    fn scope(&self, port: Option<usize>) -> String {
        let carrier = (!self.component.name.is_empty()).then(|| format!("carrier {}", self.component.name));
        let parts: Vec<String> = carrier
            .into_iter()
            .chain(port.filter(|_| self.recording.ports() > 1).map(|port| format!("port {port}")))
            .collect();
        if parts.is_empty() { String::new() } else { parts.join(", ") + ": " }
    }

    /// Measures one port, and adds each layer that it holds to `seen`.
    fn measure_port(
        &self,
        port: usize,
        searcher: &Searcher,
        pilots: &[Pilots],
        seen: &mut Seen<'a>,
        findings: &mut Findings,
        progress: &dyn Fn(f64),
    ) -> Result<PortAnalysis> {
        let mut analysis = PortAnalysis { port, layer: 0, figures: Figures::default(), traces: None };
        let emissions = self.emissions[port].as_ref();
        let traces = |traces: Traces, emissions: Option<&Emissions>, error_hz: f64| Traces {
            spectrum: emissions.map(|emissions| emissions.trace(error_hz)),
            ..traces
        };
        analysis.traces = self.options.traces.then(|| traces(Traces::default(), emissions, 0.0));
        let has_neighbours =
            self.scenario.carriers() > 1 || emissions.is_some_and(|all| all.has_neighbours(self.component));
        let neighbours = has_neighbours.then_some(self.component.bandwidth);
        let plain = FrontEnd::new(self.recording, port, &self.component.carrier, neighbours)?;
        let mut mirrored = plain.clone();
        mirrored.mirrored = true;
        // Decoding takes all ports together, so it needs the signal on one of them only.
        let stands_alone = self.component.has_fixed_channel();
        let not_found = |findings: &mut Findings| {
            if stands_alone {
                findings.doubt(NOT_FOUND)
            }
        };
        let Some((front_end, lock)) = searcher.search(&[&plain, &mirrored], 0.0)? else {
            not_found(findings);
            return Ok(analysis);
        };

        let layers = layers_on_port(searcher, front_end, pilots, &lock, port)?;
        for (index, &layer) in layers.iter().enumerate() {
            let Some(walked) =
                Walk::new(searcher, front_end, &pilots[layer], layer, &lock, progress).run(lock.clone())?
            else {
                if front_end.capture_len()
                    < 2.0 * front_end.clock.slot_start(1) as f64 * front_end.nominal_samples_per_tick()
                {
                    return Err(self.too_short());
                }
                not_found(findings);
                break;
            };
            seen.timings.push((layer, walked.timebase));
            if index == 0 {
                if stands_alone || seen.track.is_none() {
                    self.note(front_end, &walked, findings);
                }
                let mut own = plain.clone();
                own.mirrored = front_end.mirrored;
                seen.track.get_or_insert(Track { front_end: own, stretches: walked.stretches });
                (analysis.layer, analysis.figures) = (layer, walked.totals.figures());
                analysis.figures.frame_start_sample = Some(frame_start(front_end, &walked.timebase));
                let unswapped = emissions.filter(|_| front_end.mirrored).map(Emissions::mirrored);
                let emissions = unswapped.as_ref().or(emissions);
                emissions.inspect(|all| all.complete(self.component, &mut analysis.figures, findings));
                let error_hz = analysis.figures.frequency_error_hz.unwrap_or(0.0);
                let demodulated =
                    || if layers.len() == 1 { walked.totals.traces() } else { Traces::default() };
                analysis.traces = self.options.traces.then(|| traces(demodulated(), emissions, error_hz));
            }
        }
        if layers.len() > 1 && stands_alone {
            findings.doubt("two layers share this port, so EVM cannot be measured; capture each layer on a port of its own");
            analysis.figures.forget_demodulation();
        }
        Ok(analysis)
    }

    /// The time between the earliest and the latest layer (TS 38.141-1 6.5.4), if there are several.
    fn time_alignment_ns(&self, timings: &[(usize, Timebase)]) -> Result<Option<f64>> {
        let Some((first_layer, first)) = timings.first() else { return Ok(None) };
        let clock = self.component.carrier.clock();
        let frame = 10.0 * clock.ticks_per_subframe() as f64;
        let lags = timings.iter().map(|(_, other)| {
            let ticks = first.anchor_tick - other.tick_at(first.anchor_sample);
            1e9 * (ticks - (ticks / frame).round() * frame) / clock.tick_rate_hz()
        });
        let (earliest, latest) =
            lags.fold((0f64, 0f64), |(earliest, latest), lag| (earliest.min(lag), latest.max(lag)));
        Ok(timings.iter().any(|(layer, _)| layer != first_layer).then_some(latest - earliest))
    }
}

/// The layers that a port holds, the strongest first.
///
/// Of two layers, the second has every other pilot inverted. So adjacent pilots correlate by the difference
/// of the two powers.
fn layers_on_port(
    searcher: &Searcher,
    front_end: &FrontEnd,
    pilots: &[Pilots],
    lock: &Lock,
    port: usize,
) -> Result<Vec<usize>> {
    let component = searcher.component;
    let shares_group = |phy: &nrwave_phy::channel::pdsch::Pdsch| {
        phy.layers() == 2 && phy.config().dmrs.ports == [1000, 1001]
    };
    if !component.pdsch.iter().all(|channel| shares_group(&channel.phy)) || pilots.len() != 2 {
        return Ok(vec![port % pilots.len()]);
    }
    let mut tracker = Tracker::new(front_end, component, &pilots[0], searcher.workers, lock.timebase);
    let slot_at = |sample: f64| front_end.clock.slot_at(lock.timebase.tick_at(sample) as i64);
    tracker.observe(slot_at(lock.samples.start)..slot_at(lock.samples.end) + 1)?;
    let (mut difference, mut total) = (0.0, 0.0);
    for seen in tracker.observed().rows_of(Kind::Shared) {
        difference += f64::from(correlate(&seen.ratios[1..], &seen.ratios[..seen.ratios.len() - 1]).re);
        total += energy_and_peak(seen.ratios).0;
    }
    let stronger = usize::from(difference < 0.0);
    let is_mixed = (1.0 - difference.abs() / total) / 2.0 > MIXED_SHARE;
    Ok([stronger, 1 - stronger][..1 + usize::from(is_mixed)].to_vec())
}

/// The first frame boundary later than sample -0.5.
pub(super) fn frame_start(front_end: &FrontEnd, timebase: &Timebase) -> f64 {
    let frame = 10.0 * front_end.clock.ticks_per_subframe() as f64;
    timebase.sample_at(((timebase.tick_at(-0.5) / frame).floor() + 1.0) * frame)
}
