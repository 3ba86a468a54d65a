//! Blind decoding of DCI 1_0 for SI-RNTI in one occasion of the Type0 search space.

use std::collections::BTreeSet;
use std::f32::consts::TAU;

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::Receiver;
use nrwave_phy::channel::pdcch::{Coreset, Pdcch, PdcchConfig, PdcchLayout, Type0, Type0Occasion};
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::dsp::phasor;
use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::grid::Grid;
use nrwave_phy::id::Rnti;
use nrwave_phy::modulation::{Mapper, Modulation};
use nrwave_phy::reference::dmrs_seed;
use nrwave_phy::sequence::Gold;
use nrwave_phy::transport::{Dci10, DciCode};

use super::measure::mean_sinr_db;
use super::tuner::{Tuner, USEFUL, delayed, delays, unexpected};
use super::{Broadcaster, Sib1Pdcch};
use crate::front_end::Timebase;
use crate::{Complex32, Result};

/// TS 38.321 table 7.1-1.
pub(super) const SI_RNTI: Rnti = Rnti(0xFFFF);
/// Pilot n lies on subcarrier `PILOT_STEP` n + 1, and a REG bundle has `PILOTS` of them.
pub(super) const PILOT_STEP: usize = 4;
const PILOTS: usize = 18;
/// A candidate is decoded if its pilots stand this many standard deviations above noise.
const GATE: f32 = 5.0;

/// An occasion, with its slot counted within the frame.
pub(super) struct Watched {
    pub at: Type0Occasion,
    /// The DM-RS of each of the CORESET's symbols.
    pub pilots: Vec<Vec<Complex32>>,
}

pub(super) struct Candidate {
    pub level: usize,
    pub first_cce: usize,
    pub blocks: Vec<Crb>,
    /// Those of its REG bundles that are usable.
    bundles: Vec<usize>,
    code: DciCode,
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
struct Sighting {
    candidate: usize,
    /// In standard deviations above noise.
    strength: f32,
    delay: f64,
    agreement: Agreement,
}

/// A DCI for SI-RNTI.
pub(super) struct Grant {
    /// With the PDCCH's own delay.
    pub timebase: Timebase,
    pub slot: i64,
    pub bits: Bits,
    pub dci: Dci10,
    pub blocks: Vec<Crb>,
    pub pdcch: Sib1Pdcch,
}

pub(super) struct Control<'a> {
    pub tuner: Tuner<'a>,
    pub type0: Type0,
    /// In time order.
    pub occasions: Vec<Watched>,
    pub candidates: Vec<Candidate>,
    /// A DCI has been found.
    pub is_confirmed: bool,
    coreset: Coreset,
    /// What takes each of the `delays` out of a bundle's pilots.
    undelay: Vec<[Complex32; PILOTS]>,
    grid: Grid,
    ratios: Vec<Complex32>,
    agreements: Vec<Agreement>,
    sightings: Vec<Sighting>,
    receiver: Receiver,
    polar: PolarScratch,
}

fn pdcch(
    tuner: &Tuner,
    coreset: &Coreset,
    (level, cce): (usize, usize),
    symbol: usize,
) -> Result<(Pdcch, PdcchLayout), ConfigError> {
    let mut config = PdcchConfig::default();
    (config.aggregation_level, config.start_symbol) = (level, symbol);
    config.scrambling_id = tuner.carrier.cell_id().get();
    let pdcch = Pdcch::new(&tuner.carrier, coreset, config)?;
    pdcch.layout(cce).map(|layout| (pdcch, layout))
}

/// The occasions of all beams, in both half frames and in every frame. Only SIB1 can pass for SIB1, so it
/// does no harm to look in a frame too many.
fn occasions(type0: &Type0, cell: &Broadcaster) -> Vec<Watched> {
    let per_frame = type0.numerology().slots_per_frame();
    let halves = if type0.pattern() == 1 { 0..1 } else { 0..2 };
    let mut all = BTreeSet::new();
    let l_max = cell.case.allowed_l_max(cell.shared_spectrum).iter().copied().max().unwrap_or(0);
    for at in (0..l_max).flat_map(|candidate| type0.occasions(candidate)) {
        for half in halves.clone() {
            let mut repeated = at;
            repeated.slot = (at.slot + half * per_frame / 2) % per_frame;
            all.insert(repeated);
        }
    }
    let (mapper, mut bits) = (Mapper::new(Modulation::Qpsk, 1.0), Bits::new());
    let mut sequence = |symbol_in_frame: usize| {
        let mut pilots = vec![Complex32::ZERO; type0.num_rb() * SUBCARRIERS_PER_BLOCK / PILOT_STEP];
        Gold::new(dmrs_seed(symbol_in_frame, cell.cell_id.get())).fill(2 * pilots.len(), &mut bits);
        mapper.map(&bits, 0, &mut pilots);
        pilots
    };
    let watch = |at: Type0Occasion| {
        let symbols = (14 * at.slot + at.symbol..).take(type0.duration());
        Watched { at, pilots: symbols.map(&mut sequence).collect() }
    };
    all.into_iter().map(watch).collect()
}

impl<'a> Control<'a> {
    pub fn new(tuner: Tuner<'a>, type0: Type0, cell: &Broadcaster) -> Result<Self> {
        let coreset = type0.coreset(&tuner.carrier, Crb(0)).map_err(unexpected)?;
        let candidate = |(level, first_cce)| {
            let (pdcch, layout) = pdcch(&tuner, &coreset, (level, first_cce), 0)?;
            let runs = layout.data().runs().iter().filter(|run| run.symbol() == 0);
            let blocks: Vec<Crb> = runs.flat_map(|run| run.blocks()).map(Crb).collect();
            let usable =
                blocks.iter().filter(|block| tuner.usable.contains(&(block.0 * SUBCARRIERS_PER_BLOCK)));
            let mut bundles: Vec<usize> = usable.map(|block| block.0 * type0.duration() / 6).collect();
            bundles.dedup();
            let code = DciCode::new(type0.dci_format().size(), pdcch.bits())?;
            Ok(Candidate { level, first_cce, blocks, bundles, code })
        };
        let candidates: Result<Vec<_>, _> = Type0::candidates(&coreset).into_iter().map(candidate).collect();
        let undelay = |(delay, _)| std::array::from_fn(|n| phasor(delay * (PILOT_STEP * n) as f64 / USEFUL));
        Ok(Self {
            type0,
            occasions: occasions(&type0, cell),
            candidates: candidates.map_err(unexpected)?,
            is_confirmed: false,
            undelay: delays().map(undelay).collect(),
            grid: Grid::new(&tuner.carrier, 1),
            ratios: Vec::new(),
            agreements: Vec::new(),
            sightings: Vec::new(),
            receiver: Receiver::new(&tuner.carrier),
            polar: PolarScratch::default(),
            coreset,
            tuner,
        })
    }

    /// Correlates the pilots of `occasion` in `slot`. Returns the strength of the best candidate.
    pub fn probe(&mut self, timebase: &Timebase, slot: i64, occasion: usize) -> Result<f32> {
        let (Watched { at, pilots }, duration) = (&self.occasions[occasion], self.type0.duration());
        self.tuner.read(timebase, slot, at.symbol..at.symbol + duration, &mut self.grid)?;
        // Bundle after bundle, each at unit energy so that no strong one outvotes the rest.
        let width = PILOTS / duration;
        self.ratios.clear();
        for bundle in 0..self.coreset.cces() {
            for (symbol, pilots) in (at.symbol..).zip(pilots) {
                let row = self.grid.symbol(0, symbol);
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
        Ok(self.sightings.first().map_or(0.0, |best| best.strength))
    }

    /// Whether `probe` sees something worth decoding.
    pub fn sees(&mut self, timebase: &Timebase, slot: i64, occasion: usize) -> Result<bool> {
        Ok(self.probe(timebase, slot, occasion)? > GATE)
    }

    /// The DCI for SI-RNTI in `occasion` of `slot`: that of SIB1, or else one for other system information.
    pub fn grant(&mut self, timebase: &Timebase, slot: i64, occasion: usize) -> Result<Option<Grant>> {
        self.probe(timebase, slot, occasion)?;
        let mut found = None;
        for index in 0..self.sightings.partition_point(|sighting| sighting.strength > GATE) {
            found = self.decode(timebase, slot, occasion, self.sightings[index])?.or(found);
            if found.as_ref().is_some_and(|grant| grant.dci.system_information_indicator == 0) {
                break;
            }
        }
        self.is_confirmed |= found.is_some();
        Ok(found)
    }

    fn decode(
        &mut self,
        timebase: &Timebase,
        slot: i64,
        occasion: usize,
        seen: Sighting,
    ) -> Result<Option<Grant>> {
        let (at, candidate) = (self.occasions[occasion].at, &self.candidates[seen.candidate]);
        let (timebase, symbols) =
            (delayed(timebase, seen.delay), at.symbol..at.symbol + self.type0.duration());
        self.tuner.read(&timebase, slot, symbols.clone(), &mut self.grid)?;
        for symbol in symbols {
            let turns = -seen.agreement.step() * symbol as f64;
            vector::rotate(self.grid.symbol_mut(0, symbol), Ramp::new(1.0, turns, 0.0));
        }
        let (aggregation_level, first_cce) = (candidate.level, candidate.first_cce);
        let (pdcch, layout) = pdcch(&self.tuner, &self.coreset, (aggregation_level, first_cce), at.symbol)
            .map_err(unexpected)?;
        pdcch.receive(&layout, at.slot, &self.grid, &mut self.receiver);
        let mut bits = Bits::new();
        if !candidate.code.decode(self.receiver.llrs(0), SI_RNTI, &mut bits, &mut self.polar) {
            return Ok(None);
        }
        let (sinr_db, symbols) = (mean_sinr_db(&self.receiver), self.receiver.symbols(0).to_vec());
        let pdcch = Sib1Pdcch { start_symbol: at.symbol, aggregation_level, first_cce, sinr_db, symbols };
        let dci = self.type0.dci_format().unpack(&bits);
        Ok(dci.map(|dci| Grant { timebase, slot, bits, dci, blocks: candidate.blocks.clone(), pdcch }))
    }
}
