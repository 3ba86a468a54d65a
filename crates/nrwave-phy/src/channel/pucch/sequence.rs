//! The sequences, cyclic shifts and cover codes of a PUCCH (TS 38.211 6.3.2.2 to 6.3.2.4, 6.4.1.3).

use std::f64::consts::TAU;

use super::{GroupHopping, Pucch, PucchScratch};
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::phasor;
use crate::reference::{dmrs_seed, qpsk_at};
use crate::sequence::{Gold, low_papr, low_papr_type2};

/// The number of cyclic shifts.
pub(super) const SHIFTS: usize = SUBCARRIERS_PER_BLOCK;

/// Value `i` of cover `n` of tables 6.3.2.5A-1 and 6.3.2.5A-2, repeated without end.
pub(super) fn walsh(n: usize, i: usize) -> f32 {
    if (n & i).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// One of the things that format 0 or 1 can say.
#[derive(Clone, Copy, Debug)]
pub(super) struct Message {
    /// The HARQ-ACK bits, the first most significant.
    pub ack: u64,
    pub positive_sr: bool,
}

impl Pucch {
    /// All that format 0 or 1 can say, apart from silence.
    pub(super) fn messages(&self) -> impl Iterator<Item = Message> + Clone + use<> {
        let (size, has_sr) = (self.uci_size(), self.config.format == 0 && self.config.sr_occasion);
        let requests =
            [false, true].into_iter().filter(move |&sr| if size == 0 { sr } else { has_sr || !sr });
        requests.flat_map(move |positive_sr| (0..1 << size).map(move |ack| Message { ack, positive_sr }))
    }

    /// m_cs of format 0 (TS 38.213 9.2.3 to 9.2.5), and d(0) of format 1 (TS 38.211 6.3.2.4.1).
    pub(super) fn shift_and_symbol(&self, message: Message) -> (usize, Complex32) {
        let (ack, sr) = (message.ack as usize, usize::from(message.positive_sr));
        let level = |bit: usize| std::f32::consts::FRAC_1_SQRT_2 * if bit & 1 == 0 { 1.0 } else { -1.0 };
        match (self.config.format, self.uci_size()) {
            (0, 0) => (0, Complex32::ONE),
            (0, 1) => (6 * ack + 3 * sr, Complex32::ONE),
            (0, _) => ([0, 3, 9, 6][ack] + sr, Complex32::ONE),
            (_, 2) => (0, Complex32::new(level(ack >> 1), level(ack))),
            _ => (0, Complex32::new(level(ack), level(ack))),
        }
    }

    /// u and v of hop number `hop` (6.3.2.2.1).
    fn group_and_number(&self, slot_in_frame: usize, hop: usize) -> (usize, usize) {
        let id = u32::from(self.hopping_id());
        let position = 2 * (slot_in_frame % self.carrier.numerology().slots_per_frame()) + hop;
        let (group, number) = match self.config.group_hopping {
            GroupHopping::Neither => (0, 0),
            GroupHopping::Enable => (Gold::new(id / 30).byte(position), 0),
            GroupHopping::Disable => (0, Gold::new(32 * (id / 30) + id % 30).bit(position)),
        };
        ((group + id as usize) % 30, number)
    }

    /// Appends the sequence of type 1 on all blocks of one symbol, with m_0 + m_cs = `shift` (6.3.2.2.2).
    /// In format 1 it has its cover.
    pub(super) fn push_sequence(
        &self,
        slot_in_frame: usize,
        (hop, symbol): (usize, usize),
        shift: usize,
        values: &mut Vec<Complex32>,
    ) {
        let (u, v) = self.group_and_number(slot_in_frame, hop);
        let in_frame = self.carrier.clock().symbol_in_frame(slot_in_frame, symbol);
        let shift = shift + Gold::new(self.hopping_id().into()).byte(in_frame);
        let alpha = |m_int: usize| TAU * ((shift + m_int) % SHIFTS) as f64 / SHIFTS as f64;
        let blocks = &self.layout.hops[hop].blocks;
        let out = grow(values, SUBCARRIERS_PER_BLOCK * blocks.len());
        if self.config.format < 2 && self.config.interlace0.is_some() {
            for (out, block) in out.chunks_mut(SUBCARRIERS_PER_BLOCK).zip(blocks) {
                low_papr(u, v, alpha(5 * block.interlaced), out);
            }
        } else {
            low_papr(u, v, alpha(0), out);
        }
        if self.config.format == 1 {
            // Data and DM-RS take turns, and each has a cover over its symbols of the hop (table 6.3.2.4.1-2).
            let symbols = &self.layout.hops[hop].symbols;
            let (m, index) = ((symbol - symbols.start) / 2, self.config.occ_index);
            let cover = match m + (symbols.end - symbol).div_ceil(2) {
                4 => walsh(index, m).into(),
                len => phasor((index * m) as f64 / len as f64),
            };
            out.iter_mut().for_each(|value| *value *= cover);
        }
    }

    /// Replaces `scratch.references` by the DM-RS at unit power, in the order of the layout's map.
    pub(super) fn find_references(&self, slot_in_frame: usize, scratch: &mut PucchScratch) {
        let (config, references) = (&self.config, &mut scratch.references);
        references.clear();
        for (hop, symbol) in self.layout.symbols().filter(|&(_, symbol)| self.layout.has_dmrs(symbol)) {
            let in_frame = self.carrier.clock().symbol_in_frame(slot_in_frame, symbol);
            let seed = dmrs_seed(in_frame, self.dmrs_id().unwrap_or(0));
            if config.format == 2 {
                // The spread sequence counts from CRB 0, but each block has a cover of its own.
                let (blocks, spreading) = (&self.layout.hops[hop].blocks, config.spreading());
                Gold::new(seed).fill(8 * (blocks[blocks.len() - 1].crb.0 + 1), &mut scratch.sequence);
                for block in blocks {
                    let cover = (config.occ_index + block.interlaced) % spreading;
                    let pilot = |m: usize| qpsk_at(&scratch.sequence, m / spreading, 1.0) * walsh(cover, m);
                    references.extend((4 * block.crb.0..).take(4).map(pilot));
                }
            } else if let Some(dft) = &self.dmrs_dft {
                let (u, _) = self.group_and_number(slot_in_frame, hop);
                low_papr_type2(u, seed, grow(references, dft.size()), dft, &mut scratch.fft);
            } else {
                // Table 6.4.1.3.3.1-1.
                let m_0 = if config.format == 1 {
                    config.initial_cyclic_shift
                } else {
                    [0, 6, 3, 9][config.occ_index]
                };
                self.push_sequence(slot_in_frame, (hop, symbol), m_0, references);
            }
        }
    }
}

/// Appends `count` zeros, and lends them.
fn grow(values: &mut Vec<Complex32>, count: usize) -> &mut [Complex32] {
    let start = values.len();
    values.resize(start + count, Complex32::ZERO);
    &mut values[start..]
}
