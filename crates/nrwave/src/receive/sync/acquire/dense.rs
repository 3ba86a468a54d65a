//! Searching for a base station, which as a rule has enough symbols for the cyclic prefix to show.

use std::ops::Range;

use super::frame::{Found, FrameFinder};
use super::sparse::SparseAcquirer;
use crate::plan::{CarrierPlan, PortPlan};
use crate::receive::pilots::{Observation, Pilots, Template};
use crate::receive::source::{OfdmSource, SampleBuffer, Timebase};
use crate::receive::sync::input::CarrierInput;
use crate::{Complex32, Result};

/// Beacons whose squared coherence is below this count against a frame number.
const ABSENT_COHERENCE: f64 = 0.15;

pub(crate) struct DenseAcquirer {
    finder: FrameFinder,
    /// The known elements of a signal that may be too thin for that.
    template: Option<Template>,
    buffer: SampleBuffer,
}

impl DenseAcquirer {
    pub fn new(plan: &CarrierPlan) -> Self {
        let pilots = |layer| Pilots::new(plan, PortPlan::of_layer(layer));
        let layers: Vec<Pilots> = (0..plan.layers()).map(pilots).collect();
        let finder = FrameFinder::new(&layers, plan.clock().symbols_per_slot());
        let template = finder.is_sparse().then(|| Template::pilots(plan));
        Self { finder, template, buffer: SampleBuffer::default() }
    }

    /// Searches the samples of `window`, of which there need be no more than `SEARCH_SLOTS` slots.
    pub fn find(&mut self, input: &CarrierInput, port: usize, window: Range<f64>) -> Result<Found> {
        let (plan, source) = (&*input.plan, &input.sources[port]);
        let from = window.start;
        let with_term = |timebase| Timebase { phase_term_hz: plan.phase_term_hz.unwrap_or(0.0), ..timebase };
        let found = self.finder.find(source, window.clone(), plan.offset_hz, &mut self.buffer)?;
        if let Found::Frame(timebase) = found {
            return self.choose_frame(input, port, with_term(timebase), from).map(Found::Frame);
        }
        let Some(template) = &self.template else { return Ok(found) };
        let lock = SparseAcquirer::new(input, port, template).find(from, None)?;
        let lock = lock.filter(|lock| lock.timebase.slot_sample(plan.clock(), lock.slot) < window.end);
        Ok(lock.map_or(found, |lock| Found::Frame(with_term(lock.timebase))))
    }

    /// Where the plans repeat only after several frames, `timebase` moved to the frame that best explains the SS/PBCH
    /// blocks, CSI-RS and PRS that are, or are not, in the period from sample `from` on.
    fn choose_frame(
        &mut self,
        input: &CarrierInput,
        port: usize,
        timebase: Timebase,
        from: f64,
    ) -> Result<Timebase> {
        let plan = &*input.plan;
        if plan.period() == plan.slots_per_frame() {
            return Ok(timebase);
        }
        // Beams spread them over the transmitter's ports.
        let ports = match plan.has_beams && input.sources.len() == plan.ports.len() {
            true => Vec::from_iter((0..plan.ports.len()).map(|port| (port, Some(port)))),
            false => vec![(port, None)],
        };
        let mut watched = Vec::new();
        for (port, number) in ports {
            let holds = PortPlan { layer: 0, has_control: number.is_none_or(|number| number == 0), number };
            for own in [plan].into_iter().chain(plan.companion.as_deref()) {
                watched.push((
                    own,
                    input.sources[port].for_carrier(&own.carrier)?,
                    Pilots::beacons(own, holds),
                ));
            }
        }
        let mut best = (f64::MIN, timebase);
        for skipped in (0..plan.period()).step_by(plan.slots_per_frame() as usize) {
            let candidate = Timebase {
                anchor_tick: timebase.anchor_tick + plan.clock().slot_start(skipped) as f64,
                ..timebase
            };
            let mut score = 0.0;
            for (own, source, beacons) in &watched {
                score += self.score(source, &candidate.of_companion(plan, own), beacons, from)?;
            }
            best = if score > best.0 { (score, candidate) } else { best };
        }
        Ok(best.1)
    }

    /// Rises with the `beacons` that one period from sample `from` on has, and falls with those that it lacks.
    fn score(
        &mut self,
        source: &OfdmSource,
        timebase: &Timebase,
        beacons: &Pilots,
        from: f64,
    ) -> Result<f64> {
        let clock = source.clock;
        let mut observation = Observation::default();
        let mut row = vec![Complex32::ZERO; source.subcarriers];
        let slot_at = |sample: f64| clock.slot_at(timebase.tick_at(sample) as i64 + clock.short_prefix());
        let mut score = 0.0;
        for slot in (slot_at(from)..slot_at(source.held().end)).take(beacons.period()) {
            let fill = |symbol, row: &mut _| {
                source.read_symbol(timebase, clock.symbol(slot, symbol), &mut self.buffer, row)
            };
            observation.take(beacons, slot, &mut row, fill)?;
            score += observation.neighbours.pairs as f64
                * (observation.neighbours.coherence().powi(2) - ABSENT_COHERENCE);
        }
        Ok(score)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixture::{PDSCH, SLOT_SAMPLES, Sent, Tape};

    #[test]
    fn a_search_gives_the_slot_and_the_whole_subcarriers() {
        let sent = Sent::new(PDSCH);
        let from = 7.3 * SLOT_SAMPLES as f64;
        let silence = Tape::new(vec![Complex32::ZERO; 20 * SLOT_SAMPLES]);
        let search =
            |tape| DenseAcquirer::new(&sent.plan).find(&sent.input(tape), 0, from..2.0 * from).unwrap();
        let (tape, truth) = sent.captured(777, -97_000.0);
        let Found::Frame(found) = search(&tape) else { panic!("not found") };
        let ticks = found.numbered_like(&truth, &sent.plan).tick_at(from) - truth.tick_at(from);
        assert!(ticks.abs() < 2.0 && (found.frequency_hz - truth.frequency_hz).abs() < 300.0, "{found:?}");
        assert!(matches!(search(&silence), Found::Nothing));
    }
}
