//! Which PUCCHs can share elements, because their cyclic shifts or cover codes keep them apart.

use super::Pucch;
use super::sequence::SHIFTS;

impl Pucch {
    /// Whether the two, on the same carrier, cannot disturb each other whatever they carry.
    pub fn is_orthogonal_to(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.config, &other.config);
        self.meetings(other).all(|(own_hop, other_hop)| {
            let [a, b] = [&self.layout.hops[own_hop], &other.layout.hops[other_hop]];
            let has_same_sequence = a.blocks == b.blocks
                && (self.hopping_id(), own.group_hopping) == (other.hopping_id(), theirs.group_hopping)
                && (own_hop == other_hop || own.group_hopping == Default::default());
            match (own.format, theirs.format) {
                (0 | 1, 0 | 1) => {
                    has_same_sequence && (self.shifts() & other.shifts() == 0 || self.has_other_cover(other))
                }
                // Each half of a cover of length 4 is one of length 2.
                (2, 2) => a.blocks.iter().all(|a| {
                    let len = own.spreading().min(theirs.spreading());
                    let mut same = b.blocks.iter().filter(|b| b.crb == a.crb);
                    same.all(|b| {
                        (own.occ_index + a.interlaced) % len != (theirs.occ_index + b.interlaced) % len
                    })
                }),
                // A DM-RS of type 2 has no cyclic shift.
                (3 | 4, 3 | 4) => {
                    has_same_sequence
                        && self.dmrs_dft.is_none()
                        && other.dmrs_dft.is_none()
                        && self.layout.dmrs_symbols() == other.layout.dmrs_symbols()
                        && own.occ_length == theirs.occ_length
                        && own.occ_index != theirs.occ_index
                }
                _ => false,
            }
        })
    }

    /// Tells the receiver that `other`, which is orthogonal, may be sent in the same slots. Formats 0 and 1
    /// then no longer take its cyclic shifts for noise; the others need not be told.
    pub fn share_with(&mut self, other: &Self) {
        let are_short = self.config.format < 2 && other.config.format < 2;
        if are_short && self.meetings(other).next().is_some() && !self.has_other_cover(other) {
            let (shifts, m_0) =
                (u32::from(other.shifts() & !self.shifts()), self.config.initial_cyclic_shift);
            self.foreign_shifts |= ((shifts | shifts << SHIFTS) >> m_0 & 0xFFF) as u16;
        }
    }

    /// The pairs of hops that have elements in common.
    fn meetings(&self, other: &Self) -> impl Iterator<Item = (usize, usize)> {
        let (own, theirs) = (&self.layout.hops, &other.layout.hops);
        (0..own.len()).flat_map(|a| (0..theirs.len()).map(move |b| (a, b))).filter(|&(a, b)| {
            let (a, b) = (&own[a], &theirs[b]);
            a.symbols.clone().any(|symbol| b.symbols.contains(&symbol))
                && a.blocks.iter().any(|a| b.blocks.iter().any(|b| a.crb == b.crb))
        })
    }

    /// The values that m_0 + m_cs can take in formats 0 and 1, value m in bit m.
    fn shifts(&self) -> u16 {
        let shift = |message| (self.config.initial_cyclic_shift + self.shift_and_symbol(message).0) % SHIFTS;
        self.messages().fold(0, |set, message| set | 1 << shift(message))
    }

    /// Whether both are of format 1, with different covers over the same symbols.
    fn has_other_cover(&self, other: &Self) -> bool {
        let timing = |pucch: &Self| (pucch.config.format, pucch.config.symbols(), pucch.layout.hops.len());
        self.config.format == 1
            && timing(self) == timing(other)
            && self.config.occ_index != other.config.occ_index
    }
}
