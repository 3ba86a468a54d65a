//! From UCI of one or two parts to scrambled bits (TS 38.212 6.3.1.4, 6.3.1.6; TS 38.211 6.3.2.5.1, 6.3.2.6.1).

use super::{Pucch, SecondPartKind, Uci};
use crate::ConfigError;
use crate::bits::Bits;
use crate::sequence::Gold;
use crate::transport::{UciCode, UciScratch};

#[derive(Clone, Debug, Default)]
pub(super) struct CodingScratch {
    uci: UciScratch,
    coded: [Bits; 2],
    llrs: Vec<i8>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Coding {
    pub parts: Vec<UciCode>,
    /// The part that each coded bit belongs to.
    owners: Vec<u8>,
    /// The scrambling sequence. At a placeholder y it repeats, as the coded bit does.
    pub scrambling: Bits,
}

/// What became of the soft bits of one transmission.
pub(super) struct Decoded {
    /// Whether all CRCs are right, if there are any.
    pub crc: Option<bool>,
    /// The number of bits that the decisions were free to choose.
    pub freedom: usize,
}

impl Coding {
    pub fn new(pucch: &Pucch) -> Result<Self, ConfigError> {
        let (parts, order) = (parts(pucch)?, pucch.config.bits_per_symbol());
        let owners = owners(pucch, parts.first().map_or(pucch.bits(), UciCode::coded_len) / order);
        let owners: Vec<u8> = owners.into_iter().flat_map(|owner| [owner].repeat(order)).collect();
        let mut sequence = Bits::new();
        Gold::new(pucch.scrambling_seed()).fill(owners.len(), &mut sequence);
        // A part has whole symbols, and the place within a symbol alone makes a placeholder.
        let is_y =
            |i: usize| parts.get(usize::from(owners[i])).is_some_and(|part| part.placeholder(i).is_some());
        let scrambling = (0..owners.len()).map(|i| sequence.get(i - usize::from(is_y(i)))).collect();
        Ok(Self { parts, owners, scrambling })
    }

    /// Replaces `bits` by the scrambled bits of `uci`.
    pub fn encode(&self, uci: &Uci, bits: &mut Bits, scratch: &mut CodingScratch) {
        for ((part, uci), coded) in
            self.parts.iter().zip([&uci.bits, &uci.second_part]).zip(&mut scratch.coded)
        {
            part.encode(uci, coded, &mut scratch.uci);
        }
        self.merge(
            [if self.parts.is_empty() { &uci.bits } else { &scratch.coded[0] }, &scratch.coded[1]],
            bits,
        );
    }

    /// Descrambles `llrs` and decodes them. `bits` become the scrambled bits that were most likely sent.
    pub fn decode(
        &self,
        llrs: &mut [i8],
        uci: &mut Uci,
        bits: &mut Bits,
        scratch: &mut CodingScratch,
    ) -> Decoded {
        let flipped = llrs.iter_mut().zip(self.scrambling.iter()).filter(|(_, flip)| *flip);
        flipped.for_each(|(llr, _)| *llr = llr.saturating_neg());
        if self.parts.is_empty() {
            decide(llrs, &mut uci.bits);
            self.encode(uci, bits, scratch);
            return Decoded { crc: None, freedom: llrs.len() };
        }
        let mut decoded = Decoded { crc: None, freedom: 0 };
        for (index, (part, uci)) in self.parts.iter().zip([&mut uci.bits, &mut uci.second_part]).enumerate() {
            let own = llrs.iter().zip(&self.owners).filter(|&(_, &owner)| usize::from(owner) == index);
            scratch.llrs.clear();
            scratch.llrs.extend(own.map(|(llr, _)| llr));
            let is_decoded = part.decode(&scratch.llrs, uci, &mut scratch.uci);
            if is_decoded {
                part.encode(uci, &mut scratch.coded[index], &mut scratch.uci);
            } else {
                decide(&scratch.llrs, &mut scratch.coded[index]);
            }
            decoded.freedom += if is_decoded { part.size() } else { part.coded_len() };
            if part.has_crc() {
                decoded.crc = Some(is_decoded && decoded.crc != Some(false));
            }
        }
        self.merge(scratch.coded.each_ref(), bits);
        decoded
    }

    /// Multiplexes the coded parts and scrambles them.
    fn merge(&self, coded: [&Bits; 2], bits: &mut Bits) {
        bits.reset(0);
        let mut next = [0; 2];
        for run in self.owners.chunk_by(|a, b| a == b) {
            let owner = usize::from(run[0]);
            bits.extend_from(coded[owner], next[owner]..next[owner] + run.len());
            next[owner] += run.len();
        }
        bits.edit_words(|words| {
            words.iter_mut().zip(self.scrambling.words()).for_each(|(word, c)| *word ^= c)
        });
    }
}

fn decide(llrs: &[i8], bits: &mut Bits) {
    bits.reset(0);
    llrs.iter().for_each(|&llr| bits.push((llr < 0).into(), 1));
}

/// The codes with the lengths of tables 6.3.1.4.1-1 and 6.3.1.4.3-1.
fn parts(pucch: &Pucch) -> Result<Vec<UciCode>, ConfigError> {
    let (config, total, order) = (&pucch.config, pucch.bits(), pucch.config.bits_per_symbol());
    let Some(size) = config.uci_size else { return Ok(Vec::new()) };
    let other_priority = config.second_part.filter(|part| part.kind == SecondPartKind::LowPriority);
    let least = 3usize.saturating_sub(other_priority.map_or(0, |part| part.size)).max(1);
    let source = "bits; formats 0 and 1 carry fewer than 3; TS 38.211 table 6.3.2.1-1";
    ConfigError::check_range("uci", size, least..=UciCode::MAX_SIZE, source)?;
    let Some(second) = config.second_part else { return Ok(vec![UciCode::new(size, total, order)?]) };
    // In whole percent, so that no rounding error crosses an integer.
    let percent = (100.0 * second.max_code_rate).round() as usize;
    let first_len = total.min((100 * (size + UciCode::crc_len(size))).div_ceil(percent * order) * order);
    let second_size = if second.kind == SecondPartKind::Csi { second.size.max(3) } else { second.size };
    let first = UciCode::new(size, first_len, order)?;
    let second = UciCode::new(second_size, total - first_len, order)
        .map_err(|error| ConfigError::new(second.kind.key(), error.message()))?;
    Ok(vec![first, second])
}

/// The part of each modulation symbol, if the first has `first_len` of them (TS 38.212 6.3.1.6).
fn owners(pucch: &Pucch, first_len: usize) -> Vec<u8> {
    let (layout, total) = (&pucch.layout, pucch.folded.data.elements());
    let mut order: Vec<usize> = (0..total).collect();
    if pucch.config.format > 2 {
        // The sets of table 6.3.1.6-1 are the symbols at the same distance from the nearest DM-RS.
        let distance = |l: usize| layout.dmrs_symbols().iter().map(|dmrs| dmrs.abs_diff(l)).min();
        let distances: Vec<_> =
            pucch.config.symbols().filter(|&l| !layout.has_dmrs(l)).map(distance).collect();
        let per_symbol = total / distances.len();
        order.sort_by_key(|index| (distances[index / per_symbol], index % per_symbol));
    }
    let mut owners = vec![1; total];
    order[..first_len].iter().for_each(|&index| owners[index] = 0);
    owners
}
