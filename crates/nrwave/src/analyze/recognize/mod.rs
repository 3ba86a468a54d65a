//! Recognising a test model (TS 38.141-1 and -2, 4.9.2) in a capture.
//!
//! `control` looks for the PDCCH at the lower edge of each possible carrier, which gives the spacing, the
//! cell and the frame. `layout` then reads the filling, the duplex and the layers from the PDSCH's DM-RS,
//! and `modulation` looks at the data. `diagnosis` compares what was recognised with what was expected.

mod capture;
mod control;
mod diagnosis;
mod identity;
mod layout;
mod modulation;
mod site;

use std::ops::Range;

pub(super) use diagnosis::{Wanted, diagnose};
pub(super) use identity::{Cell, Identity};
use nrwave_phy::carrier::{ChannelBandwidth, Numerology};
use nrwave_phy::modulation::Modulation;

use super::AnalyzeOptions;
use crate::Result;
use crate::front_end::Stretch;
use crate::generate::MAX_RATE_IN_SPACINGS;
use crate::iq::Recording;
use crate::preset::test_model::{TestModel, carrier_spacing_hz};
use crate::scenario::{MAX_CARRIERS, PhaseCompensation};
use crate::threads::Workers;
use control::{ControlFinder, Sighting};
use layout::DuplexEvidence;
use site::Site;

/// The PDCCH is looked for on this many ports.
const MOST_PORTS: usize = 4;
/// Chance seldom makes the PDSCH's DM-RS fit a model this well.
const GOOD_FIT: f64 = 0.8;
/// Only in a capture of fewer slots than this is one slot with unknown data believed.
const FEW_SLOTS: f64 = 3.0;

/// What a capture holds.
#[derive(Clone, Debug)]
pub(super) enum Recognition {
    Nothing,
    /// Cyclic prefixes of this spacing.
    Symbols(Numerology),
    /// A test model's PDCCH with another PDSCH; its modulation if only that is amiss.
    Foreign(Cell, Option<Modulation>),
    Model(Match),
}

impl Recognition {
    pub fn cell(&self) -> Option<Cell> {
        match self {
            Self::Foreign(cell, _) | Self::Model(Match { identity: Identity { cell, .. }, .. }) => {
                Some(*cell)
            }
            Self::Nothing | Self::Symbols(_) => None,
        }
    }

    pub fn numerology(&self) -> Option<Numerology> {
        match self {
            Self::Symbols(numerology) => Some(*numerology),
            _ => self.cell().map(|cell| cell.bandwidth.numerology()),
        }
    }

    pub fn model(&self) -> Option<&Match> {
        if let Self::Model(found) = self { Some(found) } else { None }
    }
}

/// A recognised test model, and what the capture leaves open.
#[derive(Clone, Debug)]
pub(super) struct Match {
    /// The likeliest reading.
    pub identity: Identity,
    /// Every modulation that fits, the likeliest first.
    pub modulations: Vec<Modulation>,
    duplex: DuplexEvidence,
    /// Whether the data obey a known sequence, which leaves no doubt about the modulation and the layers.
    is_confirmed: bool,
}

/// Where to look, and for which carriers.
#[derive(Clone)]
pub(super) struct Search<'a> {
    recording: &'a Recording<'a>,
    options: &'a AnalyzeOptions,
    rate_hz: f64,
    center_hz: Option<f64>,
    /// The middle of the carriers, above the capture's 0 Hz.
    offset_hz: f64,
    ports: Range<usize>,
    /// A sample near which the signal is known to be.
    near: Option<f64>,
    pub bandwidths: Vec<ChannelBandwidth>,
    pub carriers: Option<usize>,
    /// A carrier at the centre with this identity is taken alone, whatever lies beside it.
    pub lone_cell_id: Option<u32>,
}

/// Carriers of one bandwidth side by side, and the PDCCH of the lowest.
struct Candidate {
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
    pub fn new(recording: &'a Recording<'a>, options: &'a AnalyzeOptions) -> Result<Self> {
        let frequencies = &options.frequencies;
        let center_hz =
            frequencies.center_hz.or(recording.metadata().center_frequency_hz).or(frequencies.carrier_hz);
        let mut bandwidths: Vec<ChannelBandwidth> =
            [false, true].into_iter().flat_map(|fr2| TestModel::plainest(fr2).bandwidths()).collect();
        // Wide spacings have short slots, so they are ruled out soonest.
        bandwidths.sort_by_key(|bandwidth| std::cmp::Reverse(bandwidth.numerology()));
        Ok(Self {
            recording,
            options,
            rate_hz: recording.sample_rate_hz()?,
            center_hz,
            offset_hz: frequencies
                .carrier_hz
                .zip(center_hz)
                .map_or(0.0, |(carrier, center)| carrier - center),
            ports: 0..recording.ports().min(MOST_PORTS),
            near: None,
            bandwidths,
            carriers: None,
            lone_cell_id: None,
        })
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
        1e3 * self.recording.len() as f64 / self.rate_hz * numerology.slots_per_subframe() as f64
    }

    pub fn run(&self) -> Result<Recognition> {
        let workers = Workers::new(self.options.threads, Stretch::default)?;
        let bandwidths: Vec<ChannelBandwidth> = (self.bandwidths.iter().copied())
            .filter(|&bandwidth| self.holds(bandwidth, self.carriers.unwrap_or(1)))
            .collect();
        let groups: Vec<_> = bandwidths.chunk_by(|a, b| a.numerology() == b.numerology()).collect();
        let mut finders = Vec::new();
        for port in self.ports.clone() {
            for &group in &groups {
                finders.push((port, group, ControlFinder::new(self.recording, port, group[0].numerology())?));
            }
        }
        let places = match self.near {
            Some(sample) => vec![sample],
            None => capture::places(self.recording, self.ports.clone())?,
        };

        let mut best: Option<Outcome> = None;
        for index in 0..places.len() {
            for mirrored in [false, true] {
                for (port, group, finder) in &mut finders {
                    let Some(samples) = capture::new_stretch(&finder.front_end, &places[..=index]) else {
                        continue;
                    };
                    finder.front_end.mirrored = mirrored;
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
            capture::spacing(self.recording, self.ports.start, self.offset_hz, numerologies, &places)?;
        Ok(spacing.map_or(Recognition::Nothing, Recognition::Symbols))
    }

    /// Looks for carriers of `bandwidths`, which share their spacing, in `samples` of one port.
    fn look(
        &self,
        port: usize,
        bandwidths: &[ChannelBandwidth],
        finder: &ControlFinder,
        samples: Range<f64>,
        workers: &Workers<Stretch>,
    ) -> Result<Vec<Outcome>> {
        // An odd number of carriers has one at the centre, and an even number a pair around it.
        let counts = self.carriers.map_or(1..=2, |count| count..=count);
        let mut candidates: Vec<Candidate> = (counts.flat_map(|carriers| {
            bandwidths.iter().map(move |&bandwidth| Candidate { bandwidth, carriers, sighting: None })
        }))
        .filter(|candidate| self.holds(candidate.bandwidth, candidate.carriers))
        .collect();
        workers.for_each(&mut candidates, |stretch, _, candidate| {
            let bandwidth = candidate.bandwidth;
            self.sight(candidate, |offset_hz| finder.find(samples.clone(), offset_hz, bandwidth, stretch))
        })?;

        // Carriers of different widths can have nearly the same lower edge, so there may be several.
        let mut all = Vec::new();
        for Candidate { bandwidth, carriers, sighting } in candidates {
            let Some(mut sighting) = sighting else { continue };
            sighting.timebase.phase_term_hz = self.phase_term_hz(self.offset_of(bandwidth, carriers, 0));
            let site = Site {
                search: self,
                port,
                mirrored: finder.front_end.mirrored,
                bandwidth,
                carriers,
                sighting,
            };
            let (fit, recognition) = site.identify()?;
            let is_sure =
                site.sighting.is_sure || recognition.model().is_some_and(|found| found.is_confirmed);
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
        candidate: &mut Candidate,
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
                self.lone_cell_id == Some(first) || self.options.frequencies.carrier_hz.is_some();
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
    fn phase_term_hz(&self, offset_hz: f64) -> f64 {
        match self.options.frequencies.phase_compensation.unwrap_or_default() {
            PhaseCompensation::Auto => self.center_hz.map_or(0.0, |center| center + offset_hz),
            PhaseCompensation::Off => 0.0,
            PhaseCompensation::Hz(hz) => hz,
        }
    }
}
