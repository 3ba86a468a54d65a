//! Blind decoding of DCI 1_0 for SI-RNTI in one occasion of the Type0 search space.

use std::collections::BTreeSet;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::Receiver;
use nrwave_phy::channel::pdcch::{Type0, Type0Occasion};
use nrwave_phy::dsp::vector;
use nrwave_phy::dsp::vector::Ramp;
use nrwave_phy::grid::Grid;
use nrwave_phy::id::Rnti;
use nrwave_phy::modulation::{Mapper, Modulation};
use nrwave_phy::reference::dmrs_seed;
use nrwave_phy::sequence::Gold;
use nrwave_phy::transport::Dci10;

use super::Broadcaster;
use super::result::Sib1Pdcch;
use super::tuner::{Tuner, delayed, unexpected};
use crate::receive::decode::ChannelDecoder;
use crate::receive::grants::{Candidate, CandidateSearch, PILOT_STEP};
use crate::receive::source::Timebase;
use crate::text::decibels;
use crate::{Complex32, Result};

/// TS 38.321 table 7.1-1.
pub(super) const SI_RNTI: Rnti = Rnti(0xFFFF);
/// An occasion, with its slot counted within the frame.
pub(super) struct Watched {
    pub at: Type0Occasion,
    /// The DM-RS of each of the CORESET's symbols.
    pub pilots: Vec<Vec<Complex32>>,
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
    pub search: CandidateSearch,
    /// A DCI has been found.
    pub is_confirmed: bool,
    /// One was looked for in an occasion that TS 38.213 13 gives to a beam that was heard.
    pub has_searched_own: bool,
    /// Those occasions, with their slots counted from an even frame.
    own: BTreeSet<Type0Occasion>,
    grid: Grid,
    decoder: ChannelDecoder,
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

fn own_occasions(type0: &Type0, cell: &Broadcaster) -> BTreeSet<Type0Occasion> {
    let per_frame = type0.numerology().slots_per_frame();
    let mut own = BTreeSet::new();
    for block in &cell.blocks {
        let half_frames = 2 * (block.sfn % 2) + usize::from(block.half_frame);
        let origin = if type0.pattern() == 1 { 0 } else { half_frames * per_frame / 2 };
        for mut at in type0.occasions(block.candidate) {
            at.slot = (at.slot + origin) % (2 * per_frame);
            own.insert(at);
        }
    }
    own
}

impl<'a> Control<'a> {
    pub fn new(tuner: Tuner<'a>, type0: Type0, cell: &Broadcaster) -> Result<Self> {
        let coreset = type0.coreset(&tuner.carrier, Crb(0)).map_err(unexpected)?;
        let search =
            CandidateSearch::new(&tuner.carrier, &coreset, Type0::candidates(&coreset), tuner.usable.clone());
        Ok(Self {
            type0,
            occasions: occasions(&type0, cell),
            search: search.map_err(unexpected)?,
            is_confirmed: false,
            has_searched_own: false,
            own: own_occasions(&type0, cell),
            grid: Grid::new(&tuner.carrier, 1),
            decoder: ChannelDecoder::new(&tuner.carrier),
            tuner,
        })
    }

    /// Records that `occasion` is searched in the frame `sfn`.
    pub fn note_search(&mut self, occasion: usize, sfn: usize) {
        let mut at = self.occasions[occasion].at;
        at.slot += sfn % 2 * self.type0.numerology().slots_per_frame();
        self.has_searched_own |= self.own.contains(&at);
    }

    /// Correlates the pilots of `occasion` in `slot`. Returns the strength of the best candidate.
    pub fn probe(&mut self, timebase: &Timebase, slot: i64, occasion: usize) -> Result<f32> {
        let (Watched { at, pilots }, duration) = (&self.occasions[occasion], self.type0.duration());
        self.tuner.read(timebase, slot, at.symbol..at.symbol + duration, &mut self.grid)?;
        Ok(self.search.probe(&self.grid, at.symbol, pilots))
    }

    /// Whether `probe` sees something worth decoding.
    pub fn sees(&mut self, timebase: &Timebase, slot: i64, occasion: usize) -> Result<bool> {
        self.probe(timebase, slot, occasion).map(|_| !self.search.sighted().is_empty())
    }

    /// The DCI for SI-RNTI in `occasion` of `slot`: that of SIB1, or else one for other system information.
    pub fn grant(&mut self, timebase: &Timebase, slot: i64, occasion: usize) -> Result<Option<Grant>> {
        self.probe(timebase, slot, occasion)?;
        let mut found = None;
        for index in 0..self.search.sighted().len() {
            found = self.decode(timebase, slot, occasion, index)?.or(found);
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
        index: usize,
    ) -> Result<Option<Grant>> {
        let seen = self.search.sighted()[index];
        let (at, candidate) = (self.occasions[occasion].at, &self.search.candidates[seen.candidate]);
        let (timebase, symbols) =
            (delayed(timebase, seen.delay), at.symbol..at.symbol + self.type0.duration());
        self.tuner.read(&timebase, slot, symbols.clone(), &mut self.grid)?;
        for symbol in symbols {
            let turns = -seen.step() * symbol as f64;
            vector::rotate(self.grid.symbol_mut(0, symbol), Ramp::new(1.0, turns, 0.0));
        }
        let Candidate { level: aggregation_level, first_cce, .. } = *candidate;
        let allocation = self
            .search
            .allocation(seen.candidate, at.symbol, SI_RNTI, self.type0.dci_format().size())
            .map_err(unexpected)?;
        let Some(bits) = self.decoder.pdcch(&allocation, at.slot, &self.grid).cloned() else {
            return Ok(None);
        };
        let sinr_db = mean_sinr_db(&self.decoder.receiver);
        let symbols = self.decoder.receiver.symbols(0).to_vec();
        let pdcch = Sib1Pdcch { start_symbol: at.symbol, aggregation_level, first_cce, sinr_db, symbols };
        let dci = self.type0.dci_format().unpack(&bits);
        Ok(dci.map(|dci| Grant { timebase, slot, bits, dci, blocks: candidate.blocks.clone(), pdcch }))
    }
}

/// The mean SINR of what `receiver` last received, without the elements that were erased.
pub(super) fn mean_sinr_db(receiver: &Receiver) -> f64 {
    let heard = receiver.sinr(0).iter().filter(|&&sinr| sinr > 0.0);
    decibels(heard.clone().map(|&sinr| f64::from(sinr)).sum::<f64>() / heard.count().max(1) as f64)
}
