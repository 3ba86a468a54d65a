//! Searching a capture for any test model.

use std::ops::Range;

use nrwave_phy::carrier::{ChannelBandwidth, Numerology};

use super::arrangement::Tuning;
use super::candidate::CarrierCandidate;
use super::capture::Capture;
use super::control::{ControlFinder, Sighting, find_in_packets};
use super::places;
use super::recognition::Recognition;
use crate::Result;
use crate::generate::MAX_RATE_IN_SPACINGS;
use crate::iq::PacketView;
use crate::preset::test_model::TestModel;
use crate::preset::test_model::carrier_spacing_hz;
use crate::receive::source::SampleBuffer;
use crate::scenario::{MAX_CARRIERS, PhaseCompensation};
use crate::threads::Workers;

/// The PDCCH is looked for on this many ports.
const MOST_PORTS: usize = 4;
/// Chance seldom makes the PDSCH's DM-RS fit a model this well.
pub(super) const GOOD_FIT: f64 = 0.8;
/// Only in a capture of fewer slots than this is one slot with unknown data believed.
const FEW_SLOTS: f64 = 3.0;

/// Where to look, and for which carriers.
#[derive(Clone)]
pub(super) struct Search<'a> {
    pub capture: Capture<'a, 'a>,
    pub rate_hz: f64,
    center_hz: Option<f64>,
    /// The middle of the carriers, above the capture's 0 Hz.
    pub offset_hz: f64,
    pub ports: Range<usize>,
    /// A sample near which the signal is known to be.
    pub near: Option<f64>,
    pub bandwidths: Vec<ChannelBandwidth>,
    pub carriers: Option<usize>,
    /// A carrier at the centre with this identity is taken alone, whatever lies beside it.
    pub lone_cell_id: Option<u32>,
}

/// Carriers of one bandwidth side by side, and the PDCCH of the lowest.
struct Row {
    bandwidth: ChannelBandwidth,
    carriers: usize,
    sighting: Option<Sighting>,
}

/// What one sighting turned out to be.
struct Outcome {
    recognition: Recognition,
    /// How well the PDSCH's DM-RS fits, from 0 to 1.
    fit: f64,
    /// Whether chance is ruled out.
    is_sure: bool,
}

impl Outcome {
    fn rank(&self) -> f64 {
        2.0 * f64::from(self.is_sure) + f64::from(self.recognition.model().is_some()) + self.fit
    }

    fn ends_search(&self) -> bool {
        self.is_sure
            && self.recognition.model().is_some_and(|found| found.is_confirmed || self.fit > GOOD_FIT)
    }
}

impl<'a> Search<'a> {
    /// A search for any test model where `options` put the carrier.
    pub fn new(capture: Capture<'a, 'a>) -> Result<Self> {
        let frequencies = &capture.options.frequencies;
        let center_hz = capture.center_frequency_hz.or(frequencies.carrier_hz);
        let mut bandwidths: Vec<ChannelBandwidth> =
            [false, true].into_iter().flat_map(|fr2| TestModel::plainest(fr2).bandwidths()).collect();
        // Wide spacings have short slots, so they are ruled out soonest.
        bandwidths.sort_by_key(|bandwidth| std::cmp::Reverse(bandwidth.numerology()));
        Ok(Self {
            capture,
            rate_hz: capture.samples.sample_rate_hz()?,
            center_hz,
            offset_hz: frequencies
                .carrier_hz
                .zip(center_hz)
                .map_or(0.0, |(carrier, center)| carrier - center),
            ports: 0..capture.samples.ports().min(MOST_PORTS),
            near: None,
            bandwidths,
            carriers: None,
            lone_cell_id: None,
        })
    }

    pub fn tuning(&self) -> Tuning {
        let is_stated = self.capture.options.frequencies.carrier_hz.is_some();
        Tuning { center_hz: self.center_hz, offset_hz: self.offset_hz, is_stated }
    }

    /// Whether the sample rate suits so many carriers.
    pub fn holds(&self, bandwidth: ChannelBandwidth, carriers: usize) -> bool {
        let needed = 2.0 * self.offset_hz.abs()
            + (carriers as f64 - 1.0) * carrier_spacing_hz(bandwidth)
            + bandwidth.occupied_hz();
        (needed..=MAX_RATE_IN_SPACINGS * bandwidth.numerology().spacing_hz()).contains(&self.rate_hz)
    }

    /// The capture's length in slots.
    pub fn slots(&self, numerology: Numerology) -> f64 {
        1e3 * (self.capture.samples.held().end - self.capture.samples.held().start) as f64 / self.rate_hz
            * numerology.slots_per_subframe() as f64
    }

    /// Looks for carriers of one width, side by side around the expected place.
    pub fn run(&self) -> Result<Recognition> {
        if let Some(packets) = self.capture.samples.packets() {
            return self.run_on(packets);
        }
        let workers = self.capture.pool.workers(SampleBuffer::default);
        let bandwidths: Vec<ChannelBandwidth> = (self.bandwidths.iter().copied())
            .filter(|&bandwidth| self.holds(bandwidth, self.carriers.unwrap_or(1)))
            .collect();
        let groups: Vec<_> = bandwidths.chunk_by(|a, b| a.numerology() == b.numerology()).collect();
        let mut finders = Vec::new();
        for port in self.ports.clone() {
            for &group in &groups {
                finders.push((
                    port,
                    group,
                    ControlFinder::new(self.capture.samples, port, group[0].numerology())?,
                ));
            }
        }
        let places = match self.near {
            Some(sample) => vec![sample],
            None => places::places(self.capture.samples, self.ports.clone())?,
        };

        let mut best: Option<Outcome> = None;
        for index in 0..places.len() {
            for mirrored in [false, true] {
                for (port, group, finder) in &mut finders {
                    let Some(samples) = places::new_stretch(&finder.source, &places[..=index]) else {
                        continue;
                    };
                    finder.source.mirrored = mirrored;
                    let found = self.look(*port, group, finder, samples, &workers)?;
                    best = best.into_iter().chain(found).min_by(|a, b| b.rank().total_cmp(&a.rank()));
                    if let Some(best) = best.take_if(|best| best.ends_search()) {
                        return Ok(best.recognition);
                    }
                }
            }
        }
        if let Some(best) = best {
            return Ok(best.recognition);
        }
        let numerologies = groups.iter().map(|group| group[0].numerology());
        let spacing =
            places::spacing(self.capture.samples, self.ports.start, self.offset_hz, numerologies, &places)?;
        Ok(spacing.map_or(Recognition::Nothing, Recognition::Symbols))
    }

    /// Looks on the one carrier that `packets` have.
    fn run_on(&self, packets: PacketView) -> Result<Recognition> {
        let layout = packets.layout();
        let Some(bandwidth) = layout.bandwidth.filter(|own| self.bandwidths.contains(own)) else {
            return Ok(Recognition::Symbols(layout.carrier.numerology()));
        };
        for port in self.ports.clone() {
            if let Some(sighting) = find_in_packets(packets, port, self.near.unwrap_or(0.0))? {
                let Self { capture, .. } = *self;
                let candidate =
                    CarrierCandidate { capture, port, mirrored: false, bandwidth, carriers: 1, sighting };
                return Ok(candidate.identify()?.1);
            }
        }
        Ok(Recognition::Symbols(bandwidth.numerology()))
    }

    /// Looks for carriers of `bandwidths`, which share their spacing, in `samples` of one port.
    fn look(
        &self,
        port: usize,
        bandwidths: &[ChannelBandwidth],
        finder: &ControlFinder,
        samples: Range<f64>,
        workers: &Workers<SampleBuffer>,
    ) -> Result<Vec<Outcome>> {
        // An odd number of carriers has one at the centre, and an even number a pair around it.
        let counts = self.carriers.map_or(1..=2, |count| count..=count);
        let mut candidates: Vec<Row> = (counts.flat_map(|carriers| {
            bandwidths.iter().map(move |&bandwidth| Row { bandwidth, carriers, sighting: None })
        }))
        .filter(|candidate| self.holds(candidate.bandwidth, candidate.carriers))
        .collect();
        workers.for_each(&mut candidates, |buffer, _, candidate| {
            let bandwidth = candidate.bandwidth;
            self.sight(candidate, |offset_hz| finder.find(samples.clone(), offset_hz, bandwidth, buffer))
        })?;

        // Carriers of different widths can have nearly the same lower edge, so there may be several.
        let mut all = Vec::new();
        for Row { bandwidth, carriers, sighting } in candidates {
            let Some(mut sighting) = sighting else { continue };
            sighting.timebase.phase_term_hz = self.phase_term_hz(self.offset_of(bandwidth, carriers, 0));
            let candidate = CarrierCandidate {
                capture: self.capture,
                port,
                mirrored: finder.source.mirrored,
                bandwidth,
                carriers,
                sighting,
            };
            let (fit, recognition) = candidate.identify()?;
            let is_sure =
                candidate.sighting.is_sure || recognition.model().is_some_and(|found| found.is_confirmed);
            if is_sure || fit > GOOD_FIT && self.slots(bandwidth.numerology()) < FEW_SLOTS {
                all.push(Outcome { recognition, fit, is_sure });
            }
        }
        Ok(all)
    }

    /// Looks for `candidate`'s lowest carrier with `find`. Unless their number is given, the carriers then
    /// grow by one on each side for as long as their identities run on.
    fn sight(
        &self,
        candidate: &mut Row,
        mut find: impl FnMut(f64) -> Result<Option<Sighting>>,
    ) -> Result<()> {
        let bandwidth = candidate.bandwidth;
        for carriers in (candidate.carriers..=MAX_CARRIERS).step_by(2) {
            let Some(lowest) = find(self.offset_of(bandwidth, carriers, 0))? else { break };
            let first = lowest.cell_id;
            if self.carriers.is_none() && carriers > 1 {
                let highest = find(self.offset_of(bandwidth, carriers, carriers - 1))?;
                if highest.is_none_or(|highest| highest.cell_id != first + carriers as u32 - 1)
                    || candidate.sighting.as_ref().is_some_and(|inner| inner.cell_id != first + 1)
                {
                    break;
                }
            }
            (candidate.carriers, candidate.sighting) = (carriers, Some(lowest));
            let is_singled_out =
                self.lone_cell_id == Some(first) || self.capture.options.frequencies.carrier_hz.is_some();
            if self.carriers.is_some()
                || carriers == 1 && is_singled_out
                || !self.holds(bandwidth, carriers + 2)
            {
                break;
            }
        }
        Ok(())
    }

    /// The centre of number `index` of `carriers` carriers.
    fn offset_of(&self, bandwidth: ChannelBandwidth, carriers: usize, index: usize) -> f64 {
        self.offset_hz + (index as f64 - (carriers as f64 - 1.0) / 2.0) * carrier_spacing_hz(bandwidth)
    }

    /// The phase term to try first for a carrier at `offset_hz`.
    pub fn phase_term_hz(&self, offset_hz: f64) -> f64 {
        match self.capture.options.frequencies.phase_compensation.unwrap_or_default() {
            PhaseCompensation::Auto => self.center_hz.map_or(0.0, |center| center + offset_hz),
            PhaseCompensation::Off => 0.0,
            PhaseCompensation::Hz(hz) => hz,
        }
    }
}
