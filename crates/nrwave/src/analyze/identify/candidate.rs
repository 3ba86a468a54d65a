//! Naming the test model on a carrier whose PDCCH was sighted.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::carrier::ChannelBandwidth;

use super::capture::Capture;
use super::control::Sighting;
use super::duplex::{self, DuplexEvidence};
use super::identity::{Cell, Identity};
use super::layout::{Survey, second_layer_share};
use super::modulation;
use super::modulation::Reading;
use super::recognition::{Match, Recognition};
use crate::Result;
use crate::plan::PortPlan;
use crate::preset::test_model::{Filling, TestModel};
use crate::receive::pilots::Pilots;
use crate::receive::source::OfdmSource;
use crate::receive::sync::acquire::frame::SEARCH_SLOTS;
use crate::receive::sync::{CarrierInput, MIXED_SHARE, TimebaseFitter};
use crate::scenario::{DownlinkPattern, Duplex};

/// Echoes can make one filling look like another, so those this close to the best are checked by their data.
const CLOSE_SIMILARITY: f64 = 0.75;
/// The modulation is read from about this many blocks, in at least this many slots.
const DATA_BLOCKS: usize = 600;
const LEAST_DATA_SLOTS: usize = 6;
/// A pattern is looked for in two of the model's periods, but in no more slots than a poor clock leaves in step.
const MOST_PATTERN_SLOTS: i64 = 40;

/// The lowest of some carriers, on one port.
pub(super) struct CarrierCandidate<'a> {
    pub capture: Capture<'a, 'a>,
    pub port: usize,
    pub mirrored: bool,
    pub bandwidth: ChannelBandwidth,
    pub carriers: usize,
    pub sighting: Sighting,
}

impl CarrierCandidate<'_> {
    /// What the carrier holds, and how well that fits, from 0 to 1.
    pub fn identify(&self) -> Result<(f64, Recognition)> {
        let plainest = TestModel::plainest(self.bandwidth.range().is_fr2());
        let cell_with = |duplex| Cell {
            bandwidth: self.bandwidth,
            duplex,
            id: self.sighting.cell_id,
            carriers: self.carriers,
            pattern: None,
        };
        // Pilots wherever any model has them. FR1's second DM-RS tells it from FR2.
        let everywhere = [0, 2].map(|rnti| format!("pdsch.ue{rnti}.dmrs.additional_position=1")).to_vec();
        let probe = Identity::plain(plainest, cell_with(Duplex::Fdd)).scenario(everywhere)?;
        let mut input = self.capture.input(&probe, |_| self.carriers > 1)?;
        (0..input.sources.len()).for_each(|port| input.set_mirrored(port, self.mirrored));
        let usual = Identity::plain(plainest, cell_with(Duplex::Tdd)).scenario(Vec::new())?.components[0].tdd;

        let pilots = Arc::new(Pilots::new(&input.plan, PortPlan::of_layer(0)));
        let mut fitter = TimebaseFitter::new(&input, self.port, pilots, self.sighting.timebase);
        let period = usual.map_or(0, |usual| usual.period_slots() as i64);
        let wanted = (period.max((2 * period).min(MOST_PATTERN_SLOTS)) + 2).max(SEARCH_SLOTS);
        fitter.observe(self.slots(&fitter.source, wanted))?;
        let survey = Survey::new(fitter.observed());
        let seen = Cell { pattern: duplex::pattern(&survey, &fitter)?, ..cell_with(Duplex::Tdd) };
        let is_allowed =
            seen.pattern.is_some() && Identity::plain(plainest, seen).scenario(Vec::new()).is_ok();
        let duplex = match usual {
            _ if is_allowed => DuplexEvidence::Shows(Duplex::Tdd),
            Some(usual) => duplex::evidence(&survey, usual, &fitter)?,
            None => DuplexEvidence::None,
        };
        let cell = match duplex {
            _ if is_allowed => seen,
            DuplexEvidence::Shows(duplex) => cell_with(duplex),
            _ => cell_with(plainest.default_duplex()),
        };
        let has_own_pattern = is_allowed && seen.pattern != usual.and_then(DownlinkPattern::of);

        let mut fits = Vec::new();
        for model in plainest.fillings() {
            let identity = Identity::plain(model, cell);
            fits.push((identity, survey.fit(&identity.scenario(Vec::new())?.components[0])));
        }
        fits.sort_by(|a, b| b.1.similarity.total_cmp(&a.1.similarity));
        let best = fits[0].1.similarity;
        let mut found = Recognition::Foreign(cell, None);
        for (rank, (identity, fit)) in fits.into_iter().enumerate() {
            if !fit.is_complete || fit.similarity < CLOSE_SIMILARITY * best {
                continue;
            }
            let slots = self.data_slots(&survey, identity);
            let reading = if identity.model.filling == Filling::Full {
                self.read_layers(identity, slots, &input, &fitter)?
            } else {
                modulation::read(identity, slots, &input, self.port, fitter.timebase)?
            };
            let Some(Reading { modulations, layers, is_confirmed }) = reading else { continue };
            if rank == 0 || is_confirmed {
                found = match (Identity { layers, ..identity }).with_modulation(modulations[0]) {
                    Some(identity) => Recognition::Model(Match {
                        identity,
                        modulations,
                        duplex,
                        has_own_pattern,
                        is_confirmed,
                        arrangement: None,
                    }),
                    None => Recognition::Foreign(cell, Some(modulations[0])),
                };
            }
            if is_confirmed {
                break;
            }
        }
        Ok((best, found))
    }

    /// `wanted` whole slots from the sighting on, or from earlier if the capture ends before that.
    fn slots(&self, source: &OfdmSource, wanted: i64) -> Range<i64> {
        let symbols = source.whole_symbols(&self.sighting.timebase, source.held());
        let per_slot = source.clock.symbols_per_slot() as i64;
        let (first, end) =
            ((symbols.start + per_slot - 1).div_euclid(per_slot), symbols.end.div_euclid(per_slot));
        let start = self.sighting.first_slot.min(end - wanted).max(first);
        start..end.min(start + wanted)
    }

    /// The slots whose data are read: near the sighting, where the timing is good.
    fn data_slots(&self, survey: &Survey, identity: Identity) -> Range<i64> {
        let blocks = if identity.model.filling == Filling::OneBlock { 1 } else { self.bandwidth.num_rb() };
        let count = (DATA_BLOCKS / blocks).clamp(LEAST_DATA_SLOTS, SEARCH_SLOTS as usize);
        let present: Vec<i64> = survey.slots.iter().map(|seen| seen.slot).collect();
        // The signal may stop within its last slot.
        let present = &present[..present.len() - usize::from(present.len() > 3)];
        let first = present.partition_point(|&slot| slot < self.sighting.first_slot);
        let chosen = &present[first.min(present.len().saturating_sub(count))..];
        let last = chosen.iter().take(count).take_while(|&&slot| slot < chosen[0] + SEARCH_SLOTS).last();
        last.map_or(0..0, |last| chosen[0]..last + 1)
    }

    /// Reads a fully loaded carrier, whose second layer may be on any port.
    fn read_layers(
        &self,
        identity: Identity,
        slots: Range<i64>,
        input: &CarrierInput,
        probe: &TimebaseFitter,
    ) -> Result<Option<Reading>> {
        let mut layers = 1;
        for port in 0..input.sources.len() {
            let mut fitter = TimebaseFitter::new(input, port, probe.pilots.clone(), probe.timebase);
            fitter.observe(slots.clone())?;
            if second_layer_share(fitter.observed()) > MIXED_SHARE {
                layers = 2;
                if port == self.port {
                    // The sum of two layers shows no constellation, but only one model has two.
                    let modulations = vec![identity.modulation];
                    return Ok(Some(Reading { modulations, layers, is_confirmed: false }));
                }
            }
        }
        modulation::read(Identity { layers, ..identity }, slots, input, self.port, probe.timebase)
    }
}
