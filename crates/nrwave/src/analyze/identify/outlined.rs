//! Recognising carriers wherever the spectrum outlines them: with gaps, of different widths, or off centre.

use nrwave_phy::carrier::ChannelBandwidth;

use super::arrangement::Arrangement;
use super::candidate::CarrierCandidate;
use super::control::{ControlFinder, Sighting};
use super::edges::{Outline, outlines, plateau_hz};
use super::identity::{Cell, Identity};
use super::places;
use super::recognition::{Match, Recognition};
use super::search::{GOOD_FIT, Search};
use crate::Result;
use crate::preset::test_model::carrier_spacing_hz;
use crate::receive::rf::Spectrum;
use crate::receive::source::SampleBuffer;
use crate::requirements::Carrier;
use crate::scenario::MAX_CARRIERS;

/// The bins of the spectrum: the narrowest subcarrier.
const RESOLUTION_HZ: f64 = 15e3;
/// A copy of a carrier with less than this share of the highest density is an emission, which the ACLR must count.
const LEAST_DENSITY: f64 = 0.02;
/// Without a carrier's edges it takes this share, which the noise beside a thin test model does not reach.
const PLATEAU_DENSITY: f64 = 0.25;

/// An outline whose lower edge has a test model's PDCCH.
struct Sighted {
    outline: Outline,
    sighting: Sighting,
}

impl Sighted {
    /// At its measured frequency.
    fn carrier(&self) -> Carrier {
        Carrier { bandwidth: self.outline.bandwidth, offset_hz: self.sighting.timebase.frequency_hz }
    }

    fn low_hz(&self) -> f64 {
        self.carrier().filter().range_hz().start
    }

    /// Whether both have the same PDCCH, and so are readings of one carrier.
    fn shares_edge(&self, other: &Self) -> bool {
        let numerology = self.outline.bandwidth.numerology();
        numerology == other.outline.bandwidth.numerology()
            && (self.low_hz() - other.low_hz()).abs() < numerology.spacing_hz()
    }
}

/// One way of looking at a capture.
struct View<'s, 'a> {
    search: &'s Search<'a>,
    port: usize,
    mirrored: bool,
    /// The last is the sample to look around.
    places: &'s [f64],
}

impl Search<'_> {
    /// As [`Self::run`], but the carriers may lie anywhere.
    pub fn run_anywhere(&self) -> Result<Recognition> {
        if self.capture.samples.packets().is_some() {
            return self.run();
        }
        let places = places::places(self.capture.samples, self.ports.clone())?;
        for port in self.ports.clone() {
            let Some(mut spectrum) =
                Spectrum::survey(self.capture.samples, port, RESOLUTION_HZ, self.capture.pool)?
            else {
                continue;
            };
            for mirrored in [false, true] {
                for count in 1..=places.len() {
                    let view = View { search: self, port, mirrored, places: &places[..count] };
                    if let Some(found) = view.recognize(&spectrum)? {
                        return Ok(Recognition::Model(found));
                    }
                }
                spectrum.mirror();
            }
        }
        self.run()
    }
}

impl View<'_, '_> {
    fn recognize(&self, spectrum: &Spectrum) -> Result<Option<Match>> {
        let search = self.search;
        let bandwidths: Vec<ChannelBandwidth> =
            search.bandwidths.iter().copied().filter(|&own| search.holds(own, 1)).collect();
        let (mut shapes, mut all) = (Vec::new(), Vec::new());
        for group in bandwidths.chunk_by(|a, b| a.numerology() == b.numerology()) {
            let own = outlines(spectrum, group);
            all.extend(self.sight(&own)?);
            shapes.extend(own);
        }
        let highest = all.iter().map(|own| own.outline.density).fold(0.0, f64::max);
        all.retain(|own| own.outline.density >= LEAST_DENSITY * highest);
        let mut carriers = readings(all);
        if let Some(index) = carriers.iter().position(|own| self.is_singled_out(&own[0])) {
            carriers = vec![carriers.swap_remove(index)];
        } else if !carriers.is_empty() {
            self.add_neighbours(&mut carriers)?;
        }
        if carriers.len() > MAX_CARRIERS || search.carriers.is_some_and(|count| count != carriers.len()) {
            return Ok(None);
        }

        let count = carriers.len();
        let (mut found, mut chosen) = (None, Vec::new());
        for readings in &carriers {
            let mut best = &readings[0];
            if found.is_none() || readings.len() > 1 {
                for reading in readings {
                    if let Some(own) = self.identify(reading, count)? {
                        found.get_or_insert(own);
                        best = reading;
                        break;
                    }
                }
            }
            chosen.push(best);
        }
        let measured = chosen.iter().map(|own| (own.carrier(), own.sighting.cell_id)).collect();
        let known: Vec<Outline> = chosen.iter().map(|own| own.outline).collect();
        let is_strange = |shape: &&Outline| {
            shape.density >= LEAST_DENSITY * highest && !known.iter().any(|own| own.overlaps(shape))
        };
        let shape_hz = shapes.iter().find(is_strange).map(|shape| shape.center_hz);
        let stranger_hz = shape_hz.or_else(|| plateau_hz(spectrum, &known, PLATEAU_DENSITY * highest));
        Ok(found.and_then(|found: Match| {
            let mut arrangement = Arrangement::nominal(measured, search.tuning())?;
            // One carrier at the centre is what the receiver was tuned to, whatever its neighbours are.
            let is_open = search.carriers.is_none() && (count > 1 || arrangement.is_assumed);
            arrangement.stranger_hz = stranger_hz.filter(|_| is_open);
            let (lowest, id) = arrangement.carriers[0];
            let cell = Cell { bandwidth: lowest.bandwidth, id, ..found.identity.cell };
            let identity = Identity { cell, ..found.identity };
            Some(Match { identity, arrangement: Some(arrangement), ..found })
        }))
    }

    /// Those of `outlines`, which share their spacing, that surely have the PDCCH.
    fn sight(&self, outlines: &[Outline]) -> Result<Vec<Sighted>> {
        let Some(first) = outlines.first() else { return Ok(Vec::new()) };
        let capture = self.search.capture;
        let mut finder = ControlFinder::new(capture.samples, self.port, first.bandwidth.numerology())?;
        finder.source.mirrored = self.mirrored;
        let Some(samples) = places::new_stretch(&finder.source, self.places) else { return Ok(Vec::new()) };
        let mut all: Vec<(Outline, Option<Sighting>)> = outlines.iter().map(|&own| (own, None)).collect();
        capture.pool.workers(SampleBuffer::default).for_each(
            &mut all,
            |buffer, _, (outline, sighting)| {
                *sighting = finder.find(samples.clone(), outline.center_hz, outline.bandwidth, buffer)?;
                Ok(())
            },
        )?;
        let sighted =
            all.into_iter().filter_map(|(outline, sighting)| Some(Sighted { outline, sighting: sighting? }));
        Ok(sighted.filter(|own| own.sighting.is_sure).collect())
    }

    /// Whether the options ask for this carrier alone, whatever lies beside it.
    fn is_singled_out(&self, own: &Sighted) -> bool {
        let (search, carrier) = (self.search, own.carrier());
        let is_asked_for = match search.carriers {
            Some(count) => count == 1,
            None => search.tuning().is_stated || search.lone_cell_id == Some(own.sighting.cell_id),
        };
        is_asked_for && search.tuning().is_at(carrier.offset_hz, &carrier)
    }

    /// Adds contiguous carriers whose identities run on. A weak one's edges drown in its neighbour's sidelobes.
    fn add_neighbours(&self, carriers: &mut Vec<Vec<Sighted>>) -> Result<()> {
        for is_upper in [false, true] {
            while carriers.len() < self.search.carriers.unwrap_or(MAX_CARRIERS) {
                let outermost = &carriers[if is_upper { carriers.len() - 1 } else { 0 }][0];
                let Carrier { bandwidth, offset_hz } = outermost.carrier();
                let step = if is_upper { 1 } else { -1 };
                let center_hz = offset_hz + f64::from(step) * carrier_spacing_hz(bandwidth);
                let wanted_id = outermost.sighting.cell_id.checked_add_signed(step);
                if 2.0 * center_hz.abs() + bandwidth.occupied_hz() > self.search.rate_hz {
                    break;
                }
                let next = self.sight(&[Outline { center_hz, ..outermost.outline }])?;
                if next.first().is_none_or(|own| Some(own.sighting.cell_id) != wanted_id) {
                    break;
                }
                carriers.insert(if is_upper { carriers.len() } else { 0 }, next);
            }
        }
        Ok(())
    }

    /// The test model on one of so many `carriers`, if there is no doubt about it.
    fn identify(&self, own: &Sighted, carriers: usize) -> Result<Option<Match>> {
        let (search, carrier) = (self.search, own.carrier());
        let nominal = Arrangement::nominal(vec![(carrier, 0)], search.tuning());
        let mut sighting = own.sighting.clone();
        sighting.timebase.phase_term_hz =
            search.phase_term_hz(nominal.map_or(carrier.offset_hz, |own| own.middle_hz()));
        let Self { port, mirrored, .. } = *self;
        let candidate = CarrierCandidate {
            capture: search.capture,
            port,
            mirrored,
            bandwidth: carrier.bandwidth,
            carriers,
            sighting,
        };
        let (fit, recognition) = candidate.identify()?;
        Ok(recognition.model().filter(|found| found.is_confirmed || fit > GOOD_FIT).cloned())
    }
}

/// For each carrier from the lowest up, its possible widths from the widest down. None reaches the next carrier.
fn readings(mut all: Vec<Sighted>) -> Vec<Vec<Sighted>> {
    all.sort_by(|a, b| b.low_hz().total_cmp(&a.low_hz()));
    let mut carriers: Vec<Vec<Sighted>> = Vec::new();
    for own in all {
        let is_known = carriers.last().is_some_and(|last| last[0].shares_edge(&own));
        let above = carriers.iter().rev().nth(usize::from(is_known));
        if above.is_some_and(|above| own.carrier().filter().range_hz().end > above[0].low_hz()) {
            continue;
        }
        match carriers.last_mut().filter(|_| is_known) {
            Some(known) => known.push(own),
            None => carriers.push(vec![own]),
        }
    }
    carriers
        .iter_mut()
        .for_each(|own| own.sort_by_key(|own| std::cmp::Reverse(own.outline.bandwidth.num_rb())));
    carriers.reverse();
    carriers
}
