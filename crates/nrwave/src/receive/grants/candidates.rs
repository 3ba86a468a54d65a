//! Telling by their DM-RS which of a CORESET's PDCCH candidates are worth decoding.

use std::f32::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::pdcch::{Coreset, Pdcch, PdcchConfig};
use nrwave_phy::dsp::phasor;
use nrwave_phy::grid::Grid;
use nrwave_phy::id::Rnti;
use nrwave_phy::transport::DciCode;

use crate::plan::{Channel, ChannelKind, PdcchAllocation};
use crate::receive::source::USEFUL_TICKS;
use crate::{Complex32, Result};

/// Pilot n lies on subcarrier `PILOT_STEP` n + 1, and a REG bundle has `PILOTS` of them.
pub(crate) const PILOT_STEP: usize = 4;
const PILOTS: usize = 18;
/// A candidate is decoded if its pilots stand this many standard deviations above noise.
const GATE: f32 = 5.0;

pub(crate) struct Candidate {
    pub level: usize,
    pub first_cce: usize,
    pub blocks: Vec<Crb>,
    /// Those of its REG bundles that are usable.
    bundles: Vec<usize>,
}

/// How the pilots of a REG bundle or a candidate agree: each symbol's with themselves, with the next symbol's
/// and with those after that. Noise gives a bundle a score of about 1.
#[derive(Clone, Copy, Default)]
struct Agreement([Complex32; 3]);

impl Agreement {
    fn score(self) -> f32 {
        self.0[0].re + 2.0 * (self.0[1].norm_sqr().sqrt() + self.0[2].norm_sqr().sqrt())
    }

    /// The turns from one symbol to the next.
    fn step(self) -> f64 {
        let [_, next, far] = self.0;
        let excess = (far * (next * next).conj()).arg();
        let share = 2.0 * far.norm() / (next.norm() + 4.0 * far.norm()).max(f32::MIN_POSITIVE);
        ((next.arg() + share * excess) / TAU).into()
    }
}

/// A candidate's pilots at the delay that suits them best.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sighting {
    pub candidate: usize,
    /// In standard deviations above noise.
    strength: f32,
    /// In ticks.
    pub delay: f64,
    agreement: Agreement,
}

impl Sighting {
    /// The turns by which the phase steps from one symbol to the next.
    pub fn step(&self) -> f64 {
        self.agreement.step()
    }
}

/// The delays at which a channel is looked for, in ticks: half a prefix either way. Each has a cost in nats,
/// so that noise does not pull away from the timing that is known.
pub(crate) fn delays() -> impl Iterator<Item = (f64, f32)> {
    (-7..=7).map(|step| 0.7 * f64::from(step)).map(|delay| (delay, (0.15 * delay * delay) as f32))
}

/// For a CORESET that starts at the carrier's first block, with REG bundles of six.
pub(crate) struct CandidateSearch {
    pub candidates: Vec<Candidate>,
    carrier: Carrier,
    coreset: Coreset,
    /// What takes each of the `delays` out of a bundle's pilots.
    undelay: Vec<[Complex32; PILOTS]>,
    ratios: Vec<Complex32>,
    agreements: Vec<Agreement>,
    /// The strongest first.
    sightings: Vec<Sighting>,
}

impl CandidateSearch {
    /// Each of `places` is an aggregation level and a first CCE. Only the `usable` subcarriers were captured.
    pub fn new(
        carrier: &Carrier,
        coreset: &Coreset,
        places: Vec<(usize, usize)>,
        usable: Range<usize>,
    ) -> Result<Self, ConfigError> {
        let undelay =
            |(delay, _)| std::array::from_fn(|n| phasor(delay * (PILOT_STEP * n) as f64 / USEFUL_TICKS));
        let mut search = Self {
            candidates: Vec::new(),
            carrier: *carrier,
            coreset: coreset.clone(),
            undelay: delays().map(undelay).collect(),
            ratios: Vec::new(),
            agreements: Vec::new(),
            sightings: Vec::new(),
        };
        for (level, first_cce) in places {
            let layout = search.pdcch(level, 0)?.layout(first_cce)?;
            let runs = layout.data().runs().iter().filter(|run| run.symbol() == 0);
            let blocks: Vec<Crb> = runs.flat_map(|run| run.blocks()).map(Crb).collect();
            let captured = blocks.iter().filter(|block| usable.contains(&(block.0 * SUBCARRIERS_PER_BLOCK)));
            let mut bundles: Vec<usize> =
                captured.map(|block| block.0 * coreset.config().duration / 6).collect();
            bundles.dedup();
            search.candidates.push(Candidate { level, first_cce, blocks, bundles });
        }
        Ok(search)
    }

    fn pdcch(&self, level: usize, first_symbol: usize) -> Result<Pdcch, ConfigError> {
        let mut config = PdcchConfig::default();
        config.aggregation_level = level;
        config.start_symbol = first_symbol;
        config.scrambling_id = self.carrier.cell_id().get();
        Pdcch::new(&self.carrier, &self.coreset, config)
    }

    /// Number `candidate` as the carrier of a DCI of `size` bits for `rnti`.
    pub fn allocation(
        &self,
        candidate: usize,
        first_symbol: usize,
        rnti: Rnti,
        size: usize,
    ) -> Result<PdcchAllocation, ConfigError> {
        let Candidate { level, first_cce, .. } = self.candidates[candidate];
        let phy = self.pdcch(level, first_symbol)?;
        Ok(PdcchAllocation {
            beam: None,
            channel: Arc::new(Channel::found(ChannelKind::Pdcch, rnti)),
            layout: Arc::new(phy.layout(first_cce)?),
            code: Some(Arc::new(DciCode::new(size, phy.bits())?)),
            phy: Arc::new(phy),
            rnti,
        })
    }

    /// Those that the last probe saw, the strongest first.
    pub fn sighted(&self) -> &[Sighting] {
        &self.sightings[..self.sightings.partition_point(|sighting| sighting.strength > GATE)]
    }

    /// Correlates `grid` with the `pilots` of each symbol from `first_symbol` on. Returns the strength of the best candidate.
    pub fn probe(&mut self, grid: &Grid, first_symbol: usize, pilots: &[Vec<Complex32>]) -> f32 {
        let duration = pilots.len();
        // Bundle after bundle, each at unit energy so that no strong one outvotes the rest.
        let width = PILOTS / duration;
        self.ratios.clear();
        for bundle in 0..self.coreset.cces() {
            for (symbol, pilots) in (first_symbol..).zip(pilots) {
                let row = grid.symbol(0, symbol);
                let ratio = |n: usize| row[PILOT_STEP * n + 1] * pilots[n].conj();
                self.ratios.extend((bundle * width..(bundle + 1) * width).map(ratio));
            }
            let own = &mut self.ratios[bundle * PILOTS..];
            let scale =
                own.iter().map(Complex32::norm_sqr).sum::<f32>().max(f32::MIN_POSITIVE).sqrt().recip();
            own.iter_mut().for_each(|ratio| *ratio *= scale);
        }

        self.sightings.clear();
        self.sightings.resize(self.candidates.len(), Sighting::default());
        for ((delay, cost), undelay) in delays().zip(&self.undelay) {
            self.agreements.clear();
            self.agreements.extend(self.ratios.chunks(PILOTS).map(|bundle| {
                let mut sums = [Complex32::ZERO; 3];
                for (sum, ratios) in sums.iter_mut().zip(bundle.chunks(width)) {
                    ratios.iter().zip(undelay).for_each(|(ratio, turn)| *sum += ratio * turn);
                }
                let [a, b, c] = sums;
                let power = a.norm_sqr() + b.norm_sqr() + c.norm_sqr();
                Agreement([power.into(), b * a.conj() + c * b.conj(), c * a.conj()])
            }));
            for (candidate, (own, best)) in self.candidates.iter().zip(&mut self.sightings).enumerate() {
                let mut agreement = Agreement::default();
                for &bundle in &own.bundles {
                    agreement
                        .0
                        .iter_mut()
                        .zip(self.agreements[bundle].0)
                        .for_each(|(sum, term)| *sum += term);
                }
                let count = own.bundles.len().max(1) as f32;
                let strength = (agreement.score() - cost - count) / count.sqrt();
                if strength > best.strength {
                    *best = Sighting { candidate, strength, delay, agreement };
                }
            }
        }
        self.sightings.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        self.sightings.first().map_or(0.0, |best| best.strength)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixture::Sent;

    #[test]
    fn only_the_candidate_that_was_sent_is_sighted() {
        let coreset = "[coreset.own]\nid = 1\nstart_crb = 0\nnum_rb = 6\nduration = 2\n";
        let sent_at = |level: usize, cce: usize| {
            let pdcch = format!("aggregation_level = {level}\nfirst_cce = {cce}\n");
            Sent::new(&format!("{coreset}[pdcch.grant]\ncoreset = 'own'\nrnti = 7\ndci_size = 40\n{pdcch}"))
        };
        // A PDCCH on the whole CORESET shows all of its pilots.
        let whole = sent_at(2, 0);
        let grid = whole.grid(0);
        let pilots =
            [0, 1].map(|symbol| grid.symbol(0, symbol).iter().skip(1).step_by(PILOT_STEP).copied().collect());
        let coreset = whole.plan.slot(0).pdcch[0].phy.coreset();
        let places = vec![(1, 0), (1, 1)];
        let mut search = CandidateSearch::new(&whole.plan.carrier, coreset, places, 0..72).unwrap();
        for cce in [0, 1] {
            search.probe(&sent_at(1, cce).grid(0), 0, &pilots);
            assert_eq!(Vec::from_iter(search.sighted().iter().map(|seen| seen.candidate)), [cce]);
        }
    }
}
