//! Analyzing one carrier on every port of a capture.

use nrwave_phy::dsp::vector::{correlate, energy_and_peak};

use super::companion::Guide;
use super::decode::{BlockSink, Track, decode};
use super::emissions::Emissions;
use super::limits::exceeds_evm_limit;
use super::pilots::{Kind, Pilots};
use super::sync::frame::FrameFinder;
use super::tracker::Tracker;
use super::walk::{Lock, Searcher, Walk, Walked, interval_slots};
use super::{
    AnalyzeOptions, CarrierAnalysis, CodedChannel, Figures, Findings, PortAnalysis, Traces, Workspace, uplink,
};
use crate::front_end::{FrontEnd, Timebase};
use crate::iq::Recording;
use crate::scenario::Component;
use crate::scenario::keys::Link;
use crate::text::with_prefix;
use crate::threads::Workers;
use crate::{Complex32, Error, Result, Scenario};

/// A port whose weaker layer has more than this share of the power holds both.
pub(super) const MIXED_SHARE: f64 = 0.1;
/// The magnitudes of samples whose powers can be added up in `f32`.
const PEAKS: std::ops::RangeInclusive<f32> = 1e-12..=1e12;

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
            findings.scope = if component.name.is_empty() {
                String::new()
            } else {
                format!("carrier {}: ", component.name)
            };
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
            findings.scope = self.scope(port);
            let progress = |done: f64| progress((port as f64 + done) / self.recording.ports() as f64);
            ports.push(self.measure_port(port, &searcher, &pilots, &mut seen, findings, &progress)?);
        }
        findings.scope =
            if component.name.is_empty() { String::new() } else { format!("carrier {}: ", component.name) };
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

    /// What warnings about `port` start with.
    fn scope(&self, port: usize) -> String {
        let carrier = (!self.component.name.is_empty()).then(|| format!("carrier {}", self.component.name));
        let parts: Vec<String> =
            carrier.into_iter().chain((self.recording.ports() > 1).then(|| format!("port {port}"))).collect();
        if parts.is_empty() { String::new() } else { parts.join(", ") + ": " }
    }

    /// Refuses a capture that cannot hold the carrier.
    pub fn check(&self) -> Result<()> {
        self.check_capture()?;
        self.check_level()
    }

    fn check_capture(&self) -> Result<()> {
        let (carrier, rate) = (&self.component.carrier, self.recording.sample_rate_hz()?);
        let spacing = carrier.numerology().spacing_hz();
        let needed = 2.0 * self.component.offset_hz.abs() + carrier.occupied_hz();
        let highest = crate::generate::MAX_RATE_IN_SPACINGS * spacing;
        let signal = self.scenario.signal_of(self.component);
        if !(needed..=highest).contains(&rate) {
            let [rate, needed, highest] = [rate, needed, highest].map(|hz| with_prefix(hz, "S/s"));
            return Err(Error::malformed(
                self.recording.path(),
                format!(
                    "its rate is {rate}, but {signal} needs {needed} to {highest}; check --sample-rate, --bandwidth and the frequencies"
                ),
            ));
        }
        let slot = (carrier.clock().slot_start(2) - carrier.clock().slot_start(1)) as f64
            / carrier.clock().tick_rate_hz()
            * rate;
        if (self.recording.len() as f64) < slot.floor() { Err(self.too_short()) } else { Ok(()) }
    }

    /// Refuses a level at which the arithmetic fails, judged from short stretches all over the capture.
    fn check_level(&self) -> Result<()> {
        let (mut stretch, mut peak) = ([Complex32::ZERO; 64], 0f32);
        for port in 0..self.recording.ports() {
            for index in 0..61 {
                self.recording.read(port, (self.recording.len() * index / 61) as i64, &mut stretch)?;
                peak =
                    stretch.iter().fold(peak, |peak, sample| peak.max(sample.re.abs()).max(sample.im.abs()));
            }
        }
        if peak == 0.0 || PEAKS.contains(&peak) {
            return Ok(());
        }
        let (lowest, highest) = PEAKS.into_inner();
        Err(Error::malformed(
            self.recording.path(),
            format!(
                "its samples reach {peak:.0e}, but only peaks of {lowest:e} to {highest:e} can be measured; check --format, or scale it"
            ),
        ))
    }

    fn too_short(&self) -> Error {
        let slot_ms = 1.0 / self.component.carrier.numerology().slots_per_subframe() as f64;
        let (samples, interval_ms) = (self.recording.len(), slot_ms * interval_slots(self.component) as f64);
        Error::malformed(
            self.recording.path(),
            format!(
                "the capture is too short: its {samples} samples hold no whole slot ({slot_ms} ms) of the signal; capture at least {} ms, better {} ms",
                2.0 * slot_ms,
                interval_ms + slot_ms
            ),
        )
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

    /// Warns of whatever the walk had to work around.
    fn note(&self, front_end: &FrontEnd, walked: &Walked, findings: &mut Findings) {
        let milliseconds = |sample: f64| format!("{:.3} ms", 1e3 * sample / front_end.sample_rate_hz);
        if front_end.mirrored {
            findings.warn(
                "I and Q are swapped (the spectrum is inverted); the figures are those with the swap undone",
            );
        }
        let (found, period) = (walked.timebase.phase_term_hz, front_end.clock.tick_rate_hz());
        let term = format!(
            "the phase term (TS 38.211 5.4) of {} plus a multiple of {}",
            with_prefix(found.rem_euclid(period), "Hz"),
            with_prefix(period, "Hz")
        );
        match self.component.phase_term_hz {
            Some(expected) if expected != found => {
                let has = if found == 0.0 { "no phase term (TS 38.211 5.4)".to_owned() } else { term };
                let wanted = if expected == 0.0 { "none".to_owned() } else { format!("that of {}", with_prefix(expected, "Hz")) };
                findings.doubt(format!(
                    "the signal has {has}, but should have {wanted}; the figures allow for it. Either the transmitter or the \
                     center frequency is wrong: check --center-frequency, or accept it with --phase-compensation {}",
                    if found == 0.0 { "off".to_owned() } else { found.rem_euclid(period).to_string() }
                ));
            }
            None if found != 0.0 => findings.warn(format!(
                "the signal has {term}, and the figures allow for it; give --center-frequency to check that it is the right one"
            )),
            _ => {}
        }
        if !walked.totals.has_clock_error() {
            findings.warn("no clock error: the signal is too short or too narrow to show it");
        }
        if walked.is_partial {
            let (slots, whole) = (walked.totals.slots, interval_slots(self.component));
            findings.warn(format!("only {slots} of a measurement interval's {whole} slots were captured whole; TS 38.141 asks for at least one interval"));
        }
        if let Some(start) = walked.late_start {
            findings.warn(format!(
                "the signal was found only from {} on; what comes before is about as strong but was not measured",
                milliseconds(start)
            ));
        }
        // Every oscillator varies a little, so that is worth a word only where it may explain a failure.
        let fails = || exceeds_evm_limit(self.component, &walked.totals.figures());
        if let Some(unsteady) = walked.unsteady.filter(|unsteady| unsteady.jump.is_some() || fails()) {
            findings.warn(unsteady.warning(front_end.sample_rate_hz));
        }
        if let Some(k) = walked.totals.spoilt_subcarrier().filter(|_| fails()) {
            let cause = match k.min(front_end.subcarriers - 1 - k) {
                ..3 => "a filter that cuts into the carrier, or an echo",
                _ => "a spur, carrier leakage or the receiver's DC offset",
            };
            findings.warn(format!("most of the error lies around subcarrier {k}; look for {cause}"));
        }
        let prefix = front_end.clock.short_prefix() as f64 * front_end.nominal_samples_per_tick();
        let is_gap = |at: &&super::walk::Break| {
            at.resumes.map_or(at.power_remains, |resumes| (resumes - at.sample).abs() > prefix)
        };
        let more = match walked.breaks.len() {
            ..=1 => String::new(),
            count => format!(" ({count} breaks in all)"),
        };
        match (walked.breaks.iter().find(is_gap), walked.breaks.first()) {
            (Some(gap), _) => findings.doubt(format!(
                "the signal breaks off at {}{more}, and what is missing could not be measured; look for dropped samples or a \
                 transmitter fault, and check --duplex",
                milliseconds(gap.sample)
            )),
            (None, Some(jump)) if jump.resumes.is_some() => {
                findings.warn(format!("the slot number jumps at {}{more}, as when a waveform of less than a frame is looped", milliseconds(jump.sample)));
            }
            (None, Some(end)) => findings.warn(format!("the signal ends at {}, before the capture does", milliseconds(end.sample))),
            (None, None) => {}
        }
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
