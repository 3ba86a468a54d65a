//! A close look at any interval of a capture, once an analysis has chosen the signal.
//!
//! One carrier is stepped through a stretch, just as it is through the whole capture.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::carrier::Carrier;

use super::carrier::CarrierSession;
use super::discover::Bookmark;
use super::observer::Observer;
use crate::Result;
use crate::iq::Recording;
use crate::plan::{CarrierPlan, ChannelKind};
use crate::receive::evm::picture::{Grain, Picture};
use crate::receive::evm::transmission::Transmission;
use crate::receive::figures::Traces;
use crate::receive::source::{DcOffset, Interference, Samples, WithoutDc};
use crate::receive::sync::{Advance, CarrierInput};
use crate::scenario::Component;
use crate::threads::Pool;

/// Of a longer period, only so many intervals are searched for the signal.
const MOST_SEARCHED_INTERVALS: i64 = 16;
/// A slot that starts this many samples before an interval's end is the next interval's first.
const EDGE_SAMPLES: f64 = 0.5;

/// Where the plans of a carrier's slots come from.
#[derive(Clone)]
pub(super) enum Origin {
    /// `interference` is that of each port.
    Scenario {
        component: Arc<Component>,
        interference: Vec<Interference>,
    },
    Air(Box<Bookmark>),
}

/// What an analysis has settled about one carrier. It outlives the analysis.
#[derive(Clone)]
pub(crate) struct Lens {
    pub(super) plan: Arc<CarrierPlan>,
    pub(super) origin: Origin,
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

impl Closeup {
    fn transmissions(&mut self) -> impl Iterator<Item = &mut Transmission> {
        self.pictures.iter_mut().flat_map(|picture| &mut picture.transmissions)
    }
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
        let sample = |interval: usize| (interval as f64 * self.interval_s() * rate_hz).round();
        let wanted = sample(index)..sample(index + 1) - EDGE_SAMPLES;
        let mut closeup = self.measure(recording, port, wanted.clone(), pool)?;
        // A retransmission may need the ones before it.
        let may_repeat = self.plan.repeats_blocks() || matches!(self.origin, Origin::Air(_));
        if may_repeat && index > 0 && closeup.transmissions().any(|own| own.is_good == Some(false)) {
            closeup = self.measure(recording, port, sample(index - 1)..wanted.end, pool)?;
        }
        let mut begun = HashSet::new();
        for own in closeup.transmissions() {
            if let Origin::Scenario { component, .. } = &self.origin {
                read_dci(component, own);
            }
            if own.harq.is_none_or(|harq| harq.attempt == 0) {
                begun.insert(own.channel.id);
            }
            // A block that was first sent before the samples begin need not be decodable.
            own.is_good = own.is_good.filter(|&is_good| is_good || begun.contains(&own.channel.id));
        }
        // One that the receiver takes for whole may start a little early.
        let starts_s = wanted.start / rate_hz - self.slot_s() / 2.0..wanted.end / rate_hz;
        closeup.pictures.retain(|own| starts_s.contains(&own.time_s().start));
        Ok(closeup)
    }

    /// Measures at least the slots that start within the `wanted` samples.
    fn measure(
        &self,
        recording: &Recording,
        port: usize,
        wanted: Range<f64>,
        pool: &Pool,
    ) -> Result<Closeup> {
        let rate_hz = recording.sample_rate_hz()?;
        // A lock may need a whole period, and the last slot ends beyond.
        let searched = (self.plan.period() / self.plan.interval_slots()).clamp(1, MOST_SEARCHED_INTERVALS);
        let beyond_s = (searched - 1) as f64 * self.interval_s() + 2.0 * self.slot_s();
        let stretch = recording.stretch(wanted.start as u64..(wanted.end + beyond_s * rate_hz) as u64);
        let Some(stretch) = stretch else { return Ok(Closeup::default()) };
        let without_dc = WithoutDc::known(&stretch, self.removed.clone());
        let samples: &dyn Samples =
            if self.removed.iter().any(Option::is_some) { &without_dc } else { &stretch };

        let mut album = Album { port, pictures: Vec::new() };
        let traces = match &self.origin {
            Origin::Air(bookmark) => bookmark.search(samples, wanted.start, pool, &mut album)?,
            Origin::Scenario { component, interference } => {
                let input = CarrierInput::new(self.plan.clone(), samples, |port| interference[port], pool)?;
                let mut session = CarrierSession::new(0, component, samples, input, None, true)?;
                // A step measures what the step before it has fitted.
                let mut is_last = false;
                while session.step(&mut album)? != Advance::Ended && !is_last {
                    is_last = session.position() >= wanted.end - wanted.start;
                }
                session.traces(port)
            }
        };
        album
            .pictures
            .iter_mut()
            .flat_map(|own| &mut own.edges_s)
            .for_each(|edge| *edge += wanted.start / rate_hz);
        Ok(Closeup { pictures: album.pictures, traces })
    }
}

/// Adds the fields of a DCI whose format `component` gives.
fn read_dci(component: &Component, own: &mut Transmission) {
    let mut all = component.pdcch.iter().filter(|_| own.channel.kind == ChannelKind::Pdcch);
    let series = all.find(|pdcch| pdcch.name == own.channel.name).and_then(|pdcch| pdcch.stream.series());
    let Some((series, digits)) = series.zip(own.content.as_ref()) else { return };
    let Some(dci) = series.layout.unpack(&digits.chars().map(|digit| digit == '1').collect()) else { return };
    let fields = series.layout.fields().filter(|&(_, width)| width > 0);
    own.fields.push(("format".to_owned(), series.format.clone()));
    own.fields.extend(fields.map(|(field, _)| (field.key().to_owned(), dci[field].to_string())));
}
