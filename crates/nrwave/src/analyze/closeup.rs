//! A close look at any interval of a capture, once an analysis has chosen the signal.
//!
//! One carrier is stepped through a stretch, just as it is through the whole capture.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::carrier::Carrier;

use super::carrier::CarrierSession;
use super::observer::Observer;
use crate::Result;
use crate::iq::Recording;
use crate::plan::{CarrierPlan, ChannelKind};
use crate::receive::evm::picture::{Grain, Picture};
use crate::receive::evm::transmission::Transmission;
use crate::receive::figures::Traces;
use crate::receive::source::{DcOffset, Samples, WithoutDc};
use crate::receive::sync::{Advance, CarrierInput};
use crate::scenario::Component;
use crate::threads::Pool;

/// Of a longer period, only so many intervals are searched for the signal.
const MOST_SEARCHED_INTERVALS: i64 = 16;
/// A slot that starts this many samples before an interval's end is the next interval's first.
const EDGE_SAMPLES: f64 = 0.5;

/// What an analysis has settled about one carrier. It outlives the analysis.
#[derive(Clone)]
pub(crate) struct Lens {
    pub(super) component: Arc<Component>,
    pub(super) plan: Arc<CarrierPlan>,
    /// For each port, whether the carrier is filtered out of it.
    pub(super) crowded: Vec<bool>,
    /// For each port, what was taken out of it.
    pub(super) removed: Vec<Option<DcOffset>>,
}

/// One carrier on one port, in one interval.
#[derive(Default)]
pub(crate) struct Closeup {
    /// Of the slots that start in it and were measured, in order.
    pub pictures: Vec<Picture>,
    pub traces: Traces,
}

/// Keeps the pictures of one port.
struct Album {
    port: usize,
    pictures: Vec<Picture>,
}

impl Observer for Album {
    fn grain(&self, port: usize) -> Option<Grain> {
        (port == self.port).then_some(Grain::Elements)
    }

    fn picture(&mut self, _: usize, _: usize, picture: Picture) {
        self.pictures.push(picture);
    }
}

impl Lens {
    pub fn carrier(&self) -> &Carrier {
        &self.plan.carrier
    }

    /// The carrier's centre above the capture's 0 Hz.
    pub fn offset_hz(&self) -> f64 {
        self.plan.offset_hz
    }

    /// The names of its channels, as far as those are known beforehand.
    pub fn channels(&self) -> Vec<String> {
        self.plan.channels.iter().map(ToString::to_string).collect()
    }

    pub fn slot_s(&self) -> f64 {
        1e-3 / self.carrier().numerology().slots_per_subframe() as f64
    }

    pub fn interval_s(&self) -> f64 {
        self.plan.interval_slots() as f64 * self.slot_s()
    }

    /// Measures interval number `index` of `recording`, counted from its sample 0.
    pub fn look(&self, recording: &Recording, port: usize, index: usize, pool: &Pool) -> Result<Closeup> {
        let rate_hz = recording.sample_rate_hz()?;
        let sample = |intervals: f64| (intervals * self.interval_s() * rate_hz).round();
        let wanted = sample(index as f64)..sample(index as f64 + 1.0);
        // A retransmission needs the ones before it, and a lock may need a whole period.
        let first = index.saturating_sub(self.plan.repeats_blocks().into());
        let searched = (self.plan.period() / self.plan.interval_slots()).clamp(1, MOST_SEARCHED_INTERVALS);
        let start = sample(first as f64);
        let end = sample(index as f64 + searched as f64) + 2.0 * self.slot_s() * rate_hz;
        let Some(stretch) = recording.stretch(start as u64..end as u64) else {
            return Ok(Closeup::default());
        };

        let without_dc = WithoutDc::known(&stretch, self.removed.clone());
        let samples: &dyn Samples =
            if self.removed.iter().any(Option::is_some) { &without_dc } else { &stretch };
        let mut closeup = self.measure(samples, port, wanted.end - start - EDGE_SAMPLES, pool)?;
        closeup
            .pictures
            .iter_mut()
            .flat_map(|own| &mut own.edges_s)
            .for_each(|edge| *edge += start / rate_hz);
        // One that the receiver takes for whole may start a little early.
        let starts = Range {
            start: wanted.start / rate_hz - self.slot_s() / 2.0,
            end: (wanted.end - EDGE_SAMPLES) / rate_hz,
        };
        closeup.pictures.retain(|own| starts.contains(&own.time_s().start));
        Ok(closeup)
    }

    /// Measures at least the slots that start before the sample `until`.
    fn measure(&self, samples: &dyn Samples, port: usize, until: f64, pool: &Pool) -> Result<Closeup> {
        let input = CarrierInput::new(self.plan.clone(), samples, |port| self.crowded[port], pool)?;
        let mut session = CarrierSession::new(0, &self.component, samples, input, None, true)?;
        let mut album = Album { port, pictures: Vec::new() };
        // A step measures what the step before it has fitted.
        let mut is_last = false;
        while session.step(&mut album)? != Advance::Ended && !is_last {
            is_last = session.position() >= until;
        }
        let mut begun = HashSet::new();
        for own in album.pictures.iter_mut().flat_map(|picture| &mut picture.transmissions) {
            self.read_dci(own);
            if own.harq.is_none_or(|harq| harq.attempt == 0) {
                begun.insert(own.channel.id);
            }
            // A block that was first sent before the samples begin need not be decodable.
            own.is_good = own.is_good.filter(|&is_good| is_good || begun.contains(&own.channel.id));
        }
        Ok(Closeup { pictures: album.pictures, traces: session.traces(port) })
    }

    /// Adds the fields of a DCI whose format the scenario gives.
    fn read_dci(&self, own: &mut Transmission) {
        let mut all = self.component.pdcch.iter().filter(|_| own.channel.kind == ChannelKind::Pdcch);
        let series = all.find(|pdcch| pdcch.name == own.channel.name).and_then(|pdcch| pdcch.stream.series());
        let Some((series, bits)) = series.zip(own.content.as_ref()) else { return };
        let Some(dci) = series.layout.unpack(bits) else { return };
        let fields = series.layout.fields().filter(|&(_, width)| width > 0);
        own.fields.push(("format".to_owned(), series.format.clone()));
        own.fields.extend(fields.map(|(field, _)| (field.key().to_owned(), dci[field].to_string())));
    }
}
