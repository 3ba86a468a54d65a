//! How many elements the UCI gets on a PUSCH, and which (TS 38.212 6.3.2.4, 6.2.7).
//!
//! Everything is counted in elements, each of which holds one modulation symbol of every layer.

use std::ops::Range;

use super::{PuschLayout, UciParts};
use crate::ConfigError;
use crate::transport::{UciCode, UplinkMcs};

/// The parts of a codeword.
pub(super) const HARQ_ACK: usize = 0;
const CSI_1: usize = 1;
const CSI_2: usize = 2;
pub(super) const UL_SCH: usize = 3;

/// TS 38.213 tables 9.3-1 and 9.3-2.
const ACK_OFFSETS: [f64; 21] = [
    0.05, 0.1, 0.2, 0.4, 0.6, 1.0, 2.0, 2.5, 3.125, 4.0, 5.0, 6.25, 8.0, 10.0, 12.625, 15.875, 20.0, 31.0,
    50.0, 80.0, 126.0,
];
const CSI_OFFSETS: [f64; 19] = [
    1.125, 1.25, 1.375, 1.625, 1.75, 2.0, 2.25, 2.5, 2.875, 3.125, 3.5, 4.0, 5.0, 6.25, 8.0, 10.0, 12.625,
    15.875, 20.0,
];

/// The control information on a PUSCH.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct UciConfig {
    /// The bits of each part, or 0.
    pub sizes: UciParts<usize>,
    /// The beta offset of each part: a value of TS 38.213 table 9.3-1 or 9.3-2.
    pub beta_offsets: UciParts<f64>,
    /// alpha: 0.5, 0.65, 0.8 or 1.
    pub scaling: f64,
}

impl Default for UciConfig {
    /// No bits, and the default offsets of TS 38.331.
    fn default() -> Self {
        Self { sizes: UciParts::default(), beta_offsets: [20.0, 6.25, 6.25].into(), scaling: 1.0 }
    }
}

impl UciConfig {
    /// The key of each part.
    #[doc(hidden)]
    pub const NAMES: [&str; 3] = ["harq_ack", "csi1", "csi2"];

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        for (part, name) in Self::NAMES.into_iter().enumerate() {
            ConfigError::check_range(name, self.sizes[part], 0..=UciCode::MAX_SIZE, "bits; TS 38.212 5.2.1")?;
            let (allowed, table): (&[f64], _) = match part {
                HARQ_ACK => (&ACK_OFFSETS, "TS 38.213 table 9.3-1"),
                _ => (&CSI_OFFSETS, "TS 38.213 table 9.3-2"),
            };
            ConfigError::check_among(&format!("beta_{name}"), self.beta_offsets[part], allowed, table)?;
        }
        ConfigError::check_among("alpha", self.scaling, &[0.5, 0.65, 0.8, 1.0], "TS 38.331 UCI-OnPUSCH")?;
        if self.sizes.csi2 > 0 && self.sizes.csi1 == 0 {
            return Err(ConfigError::new(
                "csi2",
                "there is no part 2 without part 1; give csi1 (TS 38.214 5.2.3)",
            ));
        }
        Ok(())
    }

    /// Whether HARQ-ACK has reserved elements, on which it overwrites what else is there.
    fn punctures(&self) -> bool {
        self.sizes.harq_ack <= 2
    }
}

/// Neighbouring elements of one part that are neighbours in the codeword too.
#[derive(Clone, Debug)]
pub(super) struct Stretch {
    /// Counted within the part.
    pub own: Range<usize>,
    /// Where they start in the codeword.
    pub at: usize,
}

/// The elements of one part, and where those of them go that are sent.
#[derive(Clone, Debug, Default)]
pub(super) struct Share {
    pub elements: usize,
    pub stretches: Vec<Stretch>,
}

/// What the UCI's share goes by, beside an UL-SCH.
#[derive(Clone, Copy, Debug)]
pub(super) struct BlockLoad {
    /// The sum of K_r over the code blocks that are sent.
    pub bits: usize,
    /// N_s, the slots that the block is spread over.
    pub slots: usize,
    /// With repetition type B, the [`room`] of a nominal repetition.
    pub nominal_room: Option<usize>,
}

/// The elements of `layout` that can carry UCI.
pub(super) fn room(layout: &PuschLayout) -> usize {
    layout.symbols().filter(|symbol| layout.dmrs_symbols >> symbol & 1 == 0).map(|l| layout.capacity[l]).sum()
}

/// The shares of HARQ-ACK, CSI part 1, CSI part 2 and the UL-SCH, if there is a `block`. Errors have the key of a part.
pub(super) fn shares(
    layout: &PuschLayout,
    uci: &UciConfig,
    mcs: UplinkMcs,
    block: Option<BlockLoad>,
) -> Result<[Share; 4], ConfigError> {
    let mut slot = Slot::new(layout);
    let (counts, reserved) = match uci.sizes {
        UciParts { harq_ack: 0, csi1: 0, csi2: 0 } => ([0; 3], 0),
        _ => slot.counts(uci, mcs, block),
    };
    let (by_hop, reserved) = slot.split(uci, counts, reserved, block.is_some());

    // Steps 1 to 5.
    let reserved = slot.take(HARQ_ACK, reserved, |_| true)?;
    let mut is_reserved = vec![false; slot.owners.len()];
    reserved.into_iter().for_each(|element| is_reserved[element] = true);
    if !uci.punctures() {
        slot.give(HARQ_ACK, by_hop[HARQ_ACK], |_, _| true)?;
    }
    slot.give(CSI_1, by_hop[CSI_1], |element, is_free| is_free && !is_reserved[element])?;
    slot.give(CSI_2, by_hop[CSI_2], |_, is_free| is_free)?;
    let mut shares: [Share; 4] = Default::default();
    shares.iter_mut().zip(counts).for_each(|(share, count)| share.elements = count);
    for owner in slot.owners.iter_mut().filter(|owner| owner.is_none() && block.is_some()) {
        *owner = Some((UL_SCH, shares[UL_SCH].elements));
        shares[UL_SCH].elements += 1;
    }
    if uci.punctures() {
        slot.give(HARQ_ACK, by_hop[HARQ_ACK], |element, _| is_reserved[element])?;
    }

    for (at, (part, index)) in slot.owners.iter().enumerate().filter_map(|(at, owner)| Some((at, (*owner)?)))
    {
        match shares[part].stretches.last_mut() {
            Some(last) if last.own.end == index && last.at + last.own.len() == at => last.own.end += 1,
            _ => shares[part].stretches.push(Stretch { own: index..index + 1, at }),
        }
    }
    Ok(shares)
}

/// The symbols of one hop that can carry UCI, each as its elements of the codeword.
struct Hop {
    symbols: Vec<Range<usize>>,
    /// How many of them precede the first DM-RS.
    early: usize,
}

impl Hop {
    fn symbols_for(&self, part: usize) -> &[Range<usize>] {
        &self.symbols[if part == HARQ_ACK { self.early } else { 0 }..]
    }

    fn room_for(&self, part: usize) -> usize {
        self.symbols_for(part).iter().map(Range::len).sum()
    }
}

struct Slot {
    hops: Vec<Hop>,
    /// For each element of the codeword, its part and its number there.
    owners: Vec<Option<(usize, usize)>>,
}

impl Slot {
    fn new(layout: &PuschLayout) -> Self {
        let start = |symbol: usize| layout.capacity[..symbol].iter().sum::<usize>();
        let has_dmrs = |symbol: &usize| layout.dmrs_symbols >> symbol & 1 == 1;
        let hop = |symbols: Range<usize>| Hop {
            early: symbols.clone().take_while(|symbol| !has_dmrs(symbol)).count(),
            symbols: symbols.filter(|symbol| !has_dmrs(symbol)).map(|l| start(l)..start(l + 1)).collect(),
        };
        Self {
            hops: layout.hops().iter().map(|own| hop(own.symbols())).collect(),
            owners: vec![None; layout.capacity.iter().sum()],
        }
    }

    /// Q' of each part, and the elements reserved for HARQ-ACK (6.3.2.4.1).
    fn counts(&self, uci: &UciConfig, mcs: UplinkMcs, block: Option<BlockLoad>) -> ([usize; 3], usize) {
        let all: usize = self.hops.iter().map(|hop| hop.room_for(CSI_1)).sum();
        let late = all - (self.hops[0].room_for(CSI_1) - self.hops[0].room_for(HARQ_ACK));
        // Every factor is a whole number of thousandths or 2048ths, so these are exact.
        let whole = |value: f64, scale: f64| (value * scale).round() as u64;
        let scaled = |count: usize| (whole(uci.scaling, 1000.0) * count as u64).div_ceil(1000) as usize;
        let nominal = block.and_then(|block| block.nominal_room);
        let limit = |own: usize| scaled(nominal.unwrap_or(own)).min(own);
        let (elements, bits) = match block {
            Some(block) => ((nominal.unwrap_or(all) * block.slots) as u64, block.bits as u64),
            None => (2048, whole(mcs.code_rate(), 2048.0) * mcs.modulation().bits_per_symbol() as u64),
        };
        let wanted = |part: usize, size: usize| {
            let with_crc = (size + UciCode::crc_len(size)) as u64;
            (with_crc * whole(uci.beta_offsets[part], 1000.0) * elements).div_ceil(1000 * bits) as usize
        };
        let for_ack = |size: usize| wanted(HARQ_ACK, size).min(limit(late));
        let (ack, reserved) = (for_ack(uci.sizes.harq_ack), if uci.punctures() { for_ack(2) } else { 0 });
        let own_ack = if uci.punctures() { 0 } else { ack };

        // Without an UL-SCH the last part takes all that is left.
        let room = if block.is_some() { limit(all) } else { all };
        let csi = |part: usize, is_last: bool, left: usize| match uci.sizes[part] {
            0 => 0,
            _ if is_last && block.is_none() => left,
            size => wanted(part, size).min(left),
        };
        let first = csi(CSI_1, uci.sizes.csi2 == 0, room - own_ack - reserved);
        ([ack, first, csi(CSI_2, true, room - own_ack - first)], reserved)
    }

    /// The elements of each part, and the reserved ones, in each hop.
    fn split(
        &self,
        uci: &UciConfig,
        counts: [usize; 3],
        reserved: usize,
        has_ul_sch: bool,
    ) -> ([[usize; 2]; 3], [usize; 2]) {
        let first_hop = |count: usize| if self.hops.len() == 2 { count / 2 } else { count };
        let mut firsts = counts.map(first_hop);
        if self.hops.len() == 2 && !has_ul_sch {
            firsts[HARQ_ACK] = firsts[HARQ_ACK].min(self.hops[0].room_for(HARQ_ACK));
            let room = self.hops[0].room_for(CSI_1) - if uci.punctures() { 0 } else { firsts[HARQ_ACK] };
            let unreserved = room.saturating_sub(first_hop(reserved));
            firsts[CSI_1] = unreserved.min(if uci.sizes.csi2 == 0 { counts[CSI_1] } else { firsts[CSI_1] });
            firsts[CSI_2] = (room - firsts[CSI_1]).min(counts[CSI_2]);
        }
        let both = |count: usize, first: usize| [first, count - first];
        (std::array::from_fn(|part| both(counts[part], firsts[part])), both(reserved, first_hop(reserved)))
    }

    /// `counts` elements in each hop among those that are `usable`: whole symbols, and the rest evenly spread.
    fn take(
        &self,
        part: usize,
        counts: [usize; 2],
        usable: impl Fn(usize) -> bool,
    ) -> Result<Vec<usize>, ConfigError> {
        let mut taken = Vec::new();
        for (index, (hop, mut left)) in self.hops.iter().zip(counts).enumerate() {
            for symbol in hop.symbols_for(part) {
                let candidates: Vec<usize> = symbol.clone().filter(|&element| usable(element)).collect();
                let Some(distance) = candidates.len().checked_div(left) else { break };
                taken.extend(candidates.iter().step_by(distance.max(1)).take(left));
                left = left.saturating_sub(candidates.len());
            }
            if left > 0 {
                let message = format!(
                    "frequency hop {} has too few elements for it; lower its beta offset or alpha (TS 38.212 6.2.7)",
                    index + 1
                );
                return Err(ConfigError::new(UciConfig::NAMES[part], message));
            }
        }
        Ok(taken)
    }

    /// Takes elements for `part` and makes them its own. `usable` is told whether an element is free.
    fn give(
        &mut self,
        part: usize,
        counts: [usize; 2],
        usable: impl Fn(usize, bool) -> bool,
    ) -> Result<(), ConfigError> {
        let taken = self.take(part, counts, |element| usable(element, self.owners[element].is_none()))?;
        taken.into_iter().enumerate().for_each(|(index, element)| self.owners[element] = Some((part, index)));
        Ok(())
    }
}
