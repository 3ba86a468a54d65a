//! The PDCCHs of a slot, from their pilots.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::Receiver;
use nrwave_phy::channel::pdcch::{Coreset, Pdcch, PdcchConfig, PdcchLayout};
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::id::{Rnti, RntiType};
use nrwave_phy::sequence::Gold;
use nrwave_phy::transport::{Dci10Format, DciCode};

use super::cell::{CORESET0_WIDTHS, Cell, SlotContext};
use super::map::{EMPTY_SHARE, PilotMap, Row, Run};
use super::places::{Occupied, Place};
use super::sequence::{Comb, Identity};
use crate::Complex32;
use crate::plan::{Channel, ChannelKind, PdcchAllocation, SymbolSet};
use crate::receive::grants::any_dci::{self, Reading};

/// Pilots with this much evidence are worth decoding. Each empty block beside them counts that much.
const WORTH_NATS: f32 = 10.0;
const EDGE_NATS: f32 = 3.0;
/// Those whose bits are no DCI need more than one CCE can give, unless they are the cell's own at a slot's start.
const UNREAD_NATS: f32 = 20.0;
const USUAL_UNREAD_NATS: f32 = 16.0;
/// The most candidates that are read in a slot, and the most that are decoded with errors from one block on.
const MOST_READ: usize = 3000;
/// Listing those that start with one block takes as long as reading so many.
const LISTING_COST: usize = 40;
const MOST_DECODED: usize = 6;
/// The most sizes that are tried for those, besides the sizes of DCI 1_0.
const MOST_SIZES: usize = 4;
/// The most known RNTIs that are tried as its scrambler.
const MOST_SCRAMBLED: usize = 8;
const REGS_PER_CCE: usize = 6;

/// The values of a DCI under their keys.
pub(crate) type Fields = Vec<(&'static str, usize)>;

pub(crate) struct FoundControl {
    pub identity: Identity,
    pub symbols: Range<usize>,
    pub blocks: Vec<Crb>,
    /// `None` if the bits are no DCI, as in a test model, or too noisy.
    pub dci: Option<FoundDci>,
}

pub(crate) struct FoundDci {
    pub allocation: PdcchAllocation,
    pub first_cce: usize,
    pub bits: Bits,
    /// Its format and fields, if the configuration or its PDSCH has shown how to read them.
    pub fields: Option<(String, Fields)>,
    /// The bits are a DCI of no other size.
    pub is_unique: bool,
}

pub(super) struct ControlFinder<'a> {
    pub map: &'a PilotMap<'a>,
    pub cell: &'a Cell,
    pub context: &'a SlotContext,
    pub receiver: &'a mut Receiver,
    pub polar: &'a mut PolarScratch,
    /// For each block, the symbols of the PDCCHs so far.
    pub claimed: Vec<SymbolSet>,
    pub read: usize,
}

/// The blocks of some symbols that agree with one identity.
struct Occasion {
    identity: Identity,
    symbols: Range<usize>,
    /// Each stretch with its evidence.
    stretches: Vec<(Range<usize>, f32)>,
}

impl ControlFinder<'_> {
    pub fn find(&mut self) -> Vec<FoundControl> {
        let occasions = self.occasions();
        let mut found = Vec::new();
        for occasion in &occasions {
            for (blocks, _) in
                occasion.stretches.iter().filter(|own| self.is_worth(occasion, own)).collect::<Vec<_>>()
            {
                for block in blocks.clone() {
                    let own =
                        self.is_open(occasion, block).then(|| self.starting_at(occasion, block)).flatten();
                    own.iter().for_each(|own| self.claim(own));
                    found.extend(own);
                }
            }
        }
        for occasion in &occasions {
            let is_whole =
                |blocks: &Range<usize>| blocks.clone().filter(|&block| self.is_open(occasion, block)).count();
            let is_usual =
                occasion.symbols.start == 0 && occasion.identity.id == self.cell.carrier.cell_id().get();
            let least = if is_usual { USUAL_UNREAD_NATS } else { UNREAD_NATS };
            let sure = occasion.stretches.iter().filter(|(blocks, nats)| {
                let open = is_whole(blocks);
                open * occasion.symbols.len() >= REGS_PER_CCE
                    && nats * open as f32 > least * blocks.len() as f32
            });
            let blocks =
                sure.flat_map(|(blocks, _)| blocks.clone()).filter(|&block| self.is_open(occasion, block));
            let blocks: Vec<Crb> = blocks.map(|block| Crb(self.map.powers.first_crb + block)).collect();
            if !blocks.is_empty() {
                let own = FoundControl {
                    identity: occasion.identity,
                    symbols: occasion.symbols.clone(),
                    blocks,
                    dci: None,
                };
                self.claim(&own);
                found.push(own);
            }
        }
        found
    }

    /// The longest first.
    fn occasions(&self) -> Vec<Occasion> {
        let runs: Vec<&Run> = self.map.runs.iter().filter(|run| run.row.comb == Comb::Control).collect();
        let rows: Vec<&[&Run]> = runs.chunk_by(|a, b| a.row == b.row).collect();
        let mut occasions = Vec::new();
        for rows in [3, 2, 1].into_iter().flat_map(|duration| rows.windows(duration)) {
            let Row { identity, symbol, .. } = rows[0][0].row;
            let follows = |(own, symbol): (&&[&Run], usize)| {
                own[0].row.identity == identity && own[0].row.symbol == symbol
            };
            if !rows.iter().zip(symbol..).all(follows) || self.context.uplink.contains(symbol) {
                continue;
            }
            // Each stretch with its evidence for one block.
            let mut stretches = vec![(0..self.claimed.len(), 0.0)];
            for row in rows {
                let common = |(blocks, nats): &(Range<usize>, f32)| -> Vec<_> {
                    let overlap = |run: &&Run| {
                        let both = blocks.start.max(run.blocks.start)..blocks.end.min(run.blocks.end);
                        (!both.is_empty()).then(|| (both, nats + run.nats / run.blocks.len() as f32))
                    };
                    row.iter().filter_map(overlap).collect()
                };
                stretches = stretches.iter().flat_map(common).collect();
            }
            stretches.iter_mut().for_each(|(blocks, nats)| *nats *= blocks.len() as f32);
            occasions.push(Occasion { identity, symbols: symbol..symbol + rows.len(), stretches });
        }
        occasions
    }

    fn is_worth(&self, occasion: &Occasion, (blocks, nats): &(Range<usize>, f32)) -> bool {
        let power = |block: usize| self.map.powers.mean(occasion.symbols.start, block);
        let edges = [blocks.start.wrapping_sub(1), blocks.end].into_iter();
        nats + EDGE_NATS
            * edges.filter(|&block| power(block) < EMPTY_SHARE * power(blocks.start)).count() as f32
            > WORTH_NATS
    }

    /// Whether `block` is unclaimed, and has data beside the pilots, which may span a whole CORESET.
    fn is_open(&self, occasion: &Occasion, block: usize) -> bool {
        let powers = self.map.powers;
        occasion.symbols.clone().all(|symbol| {
            !self.claimed[block].contains(symbol)
                && powers.mean(symbol, block) > powers.of_group(symbol, block, Comb::Control, 0) / 2.0
        })
    }

    fn claim(&mut self, found: &FoundControl) {
        for block in found.blocks.iter().map(|crb| crb.0 - self.map.powers.first_crb) {
            self.claimed[block] = self.claimed[block] | found.symbols.clone().collect();
        }
    }

    /// The PDCCH whose lowest block is `first`.
    fn starting_at(&mut self, occasion: &Occasion, first: usize) -> Option<FoundControl> {
        let (first_crb, identity) = (self.map.powers.first_crb, occasion.identity);
        let blocks = occasion.stretches.iter().flat_map(|(blocks, _)| blocks.clone());
        let occupied = Occupied {
            blocks: blocks
                .filter(|&block| block >= first && self.is_open(occasion, block))
                .map(|block| first_crb + block)
                .collect(),
            duration: occasion.symbols.len(),
            carrier: first_crb..first_crb + self.claimed.len(),
        };
        if self.read > MOST_READ {
            return None;
        }
        let known = self.cell.coreset0.filter(|own| own.start_crb == identity.reference);
        let widths = known.map_or(CORESET0_WIDTHS.to_vec(), |own| vec![own.num_rb]);
        let mut places = occupied.in_coreset0(identity.reference, &widths, identity.id.into());
        if identity.reference == 0 {
            places.extend(occupied.anywhere());
            places.sort_by_key(|place| std::cmp::Reverse(place.level));
        }
        self.read += LISTING_COST + places.len();
        let cell_id = self.cell.carrier.cell_id().get();
        let ids = [identity.id].into_iter().chain((cell_id != identity.id).then_some(cell_id));
        let may_be_scrambled = |place: &Place, id: u16| id == identity.id && place.coreset.id != 0;
        let trials =
            || places.iter().take(MOST_READ).flat_map(|place| ids.clone().map(move |id| (place, id)));
        let sizes = self.likely_sizes();
        let likely = trials().find(|&(place, id)| {
            any_dci::has_size(&self.descrambled(occasion, place, id), &sizes, may_be_scrambled(place, id))
        });
        for (place, id) in likely.into_iter().chain(trials()) {
            let readings =
                any_dci::readings(&self.descrambled(occasion, place, id), may_be_scrambled(place, id));
            let Some(&reading) = readings.iter().min_by_key(|own| self.strangeness(own)) else { continue };
            // Another CORESET at point A has the same pilots.
            let is_in_doubt = place.coreset.id == 0 && identity.reference == 0 && known.is_none();
            if is_in_doubt && RntiType::Si.fixed_value() != Some(reading.rnti) {
                continue;
            }
            if let Some(found) = self.confirm(occasion, place, id, reading, readings.len() == 1) {
                return Some(found);
            }
        }
        let mut likely =
            places.iter().take(MOST_DECODED).flat_map(|place| ids.clone().map(move |id| (place, id)));
        likely.find_map(|(place, id)| self.decode(occasion, place, id))
    }

    /// Finds a DCI of a likely size in `place` despite errors. The RNTI may scramble it only if that is known.
    fn decode(&mut self, occasion: &Occasion, place: &Place, id: u16) -> Option<FoundControl> {
        self.receive(occasion, place, id, Rnti(0))?;
        let llrs = self.receiver.llrs(0).to_vec();
        let unscrambled = self.likely_sizes().into_iter().filter_map(|size| {
            Some(Reading { size, rnti: any_dci::rnti_of(&llrs, size, self.polar)?, is_scrambled: false })
        });
        let mut readings: Vec<Reading> = unscrambled.collect();
        if id != self.cell.carrier.cell_id().get() {
            let given = self.cell.users.iter().map(|own| (own.layout.size(), own.rnti));
            let known = given.chain(self.cell.learnt.formats.iter().copied()).take(MOST_SCRAMBLED);
            readings.extend(known.map(|(size, rnti)| Reading { size, rnti, is_scrambled: true }));
        }
        readings.into_iter().find_map(|reading| self.confirm(occasion, place, id, reading, false))
    }

    /// The readings that other slots support come first.
    fn strangeness(&self, reading: &Reading) -> (bool, bool) {
        let is_broadcast =
            [RntiType::Si, RntiType::P].iter().any(|own| own.fixed_value() == Some(reading.rnti));
        let is_known = self.cell.learnt.formats.iter().any(|own| own.1 == reading.rnti)
            || self.cell.users.iter().any(|own| own.rnti == reading.rnti);
        (!is_broadcast && !is_known, !self.likely_sizes().contains(&reading.size))
    }

    fn likely_sizes(&self) -> Vec<usize> {
        let mut sizes: Vec<usize> = Vec::new();
        for &(size, _) in &self.cell.learnt.formats {
            sizes.extend(Some(size).filter(|size| sizes.len() < MOST_SIZES && !sizes.contains(size)));
        }
        let widths = self.cell.coreset0.map_or(CORESET0_WIDTHS.to_vec(), |own| vec![own.num_rb]);
        for width in widths.into_iter().chain(self.cell.own_blocks.as_ref().map(Range::len)) {
            sizes.extend(
                Some(Dci10Format::new(RntiType::C, width, self.cell.may_be_wide).size())
                    .filter(|size| !sizes.contains(size)),
            );
        }
        sizes
    }

    /// The hard bits, for the scrambling identity `id`. Each REG is equalized by its own three pilots.
    fn descrambled(&self, occasion: &Occasion, place: &Place, id: u16) -> Bits {
        let (map, mut bits) = (self.map, Bits::new());
        for symbol in occasion.symbols.clone() {
            let row = Row { identity: occasion.identity, comb: Comb::Control, group: 0, symbol };
            for block in place.blocks.iter().map(|crb| crb - map.powers.first_crb) {
                let mut values = [Complex32::ZERO; SUBCARRIERS_PER_BLOCK];
                for port in 0..map.grid.ports() {
                    let channel: Complex32 = map.ratios(row, block..block + 1, port).map(|own| own.1).sum();
                    let seen = &map.grid.symbol(port, symbol)[block * SUBCARRIERS_PER_BLOCK..];
                    values.iter_mut().zip(seen).for_each(|(value, seen)| *value += seen * channel.conj());
                }
                for (_, value) in values.iter().enumerate().filter(|(k, _)| k % Comb::Control.period() != 1) {
                    bits.push(u64::from(value.re < 0.0) << 1 | u64::from(value.im < 0.0), 2);
                }
            }
        }
        Gold::new(id.into()).scramble(&mut bits);
        bits
    }

    fn receive(
        &mut self,
        occasion: &Occasion,
        place: &Place,
        id: u16,
        rnti: Rnti,
    ) -> Option<(Pdcch, PdcchLayout)> {
        let mut coreset = place.coreset.clone();
        coreset.dmrs_scrambling_id = Some(occasion.identity.id);
        let mut config = PdcchConfig::default();
        config.aggregation_level = place.level;
        config.start_symbol = occasion.symbols.start;
        config.scrambling_id = id;
        config.scrambling_rnti = rnti.0;
        let phy =
            Pdcch::new(&self.cell.carrier, &Coreset::new(&self.cell.carrier, coreset).ok()?, config).ok()?;
        let layout = phy.layout(place.first_cce).ok()?;
        phy.receive(&layout, self.context.slot_in_frame, self.map.grid, self.receiver);
        Some((phy, layout))
    }

    /// Decodes `place` as `reading` says, and encodes it again.
    fn confirm(
        &mut self,
        occasion: &Occasion,
        place: &Place,
        id: u16,
        reading: Reading,
        is_unique: bool,
    ) -> Option<FoundControl> {
        let Reading { size, rnti, is_scrambled } = reading;
        let (phy, layout) = self.receive(occasion, place, id, if is_scrambled { rnti } else { Rnti(0) })?;
        let (code, llrs) = (DciCode::new(size, phy.bits()).ok()?, self.receiver.llrs(0));
        let (mut bits, mut coded) = (Bits::new(), Bits::new());
        code.decode(llrs, rnti, &mut bits, self.polar).then_some(())?;
        code.encode(&bits, rnti, &mut coded, self.polar);
        any_dci::confirms(llrs, &coded, size).then_some(())?;
        let allocation = PdcchAllocation {
            beam: None,
            channel: Arc::new(Channel::found(ChannelKind::Pdcch, rnti)),
            phy: Arc::new(phy),
            layout: Arc::new(layout),
            code: Some(Arc::new(code)),
            rnti,
        };
        Some(FoundControl {
            identity: occasion.identity,
            symbols: occasion.symbols.clone(),
            blocks: place.blocks.iter().copied().map(Crb).collect(),
            dci: Some(FoundDci { allocation, first_cce: place.first_cce, bits, fields: None, is_unique }),
        })
    }
}
