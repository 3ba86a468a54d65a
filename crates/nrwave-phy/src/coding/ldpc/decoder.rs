//! A layered min-sum decoder on 8-bit soft bits, corrected towards belief propagation.
//!
//! A check combines its four least reliable bits, where plain min-sum takes one. The Z checks of a row run
//! side by side in vector lanes. Lanes never mix, so every instruction set gives the same bits.

use fearless_simd::prelude::*;

use super::graph::{CORE_ROWS, Edge, MAX_CORE_COLUMNS, MAX_LIFTING, Matrix, PUNCTURED_COLUMNS};
use super::{BaseGraph, LiftingSize};
use crate::bits::Bits;
use crate::simd::vectorized;

/// The most that one check says about a bit. Much more, and a few checks overturn a saturated belief.
const MESSAGE_LIMIT: u8 = 33;
/// Received soft bits are clipped to this, so that one check can outvote a bit that is sure and wrong.
const INPUT_LIMIT: i8 = 30;
/// About 4 ln(1 + exp(-x / 4)), four times over to fill any vector.
const CORRECTION: [[u8; 16]; 4] = [[3, 2, 2, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0]; 4];

const MAX_LANES: usize = 64;
const MAX_DEGREE: usize = 19;
/// The room for a column: Z beliefs, then the first vector again, so that a load can wrap around.
const RING: usize = MAX_LIFTING + MAX_LANES;

/// Decodes code blocks of one size. The [module](super) has an example.
#[derive(Clone, Debug)]
pub struct Decoder {
    matrix: Matrix,
    iteration_limit: usize,
}

/// The working memory of a [`Decoder`]. It grows once.
#[derive(Clone, Debug, Default)]
pub struct DecoderScratch {
    memory: Vec<i8>,
}

impl Decoder {
    /// The decoder of `graph` lifted by `lifting`, with a limit of 25 iterations.
    pub fn new(graph: BaseGraph, lifting: LiftingSize) -> Self {
        Self { matrix: Matrix::new(graph, lifting), iteration_limit: 25 }
    }

    /// Gives up after `limit` iterations, or after one if `limit` is 0.
    #[must_use]
    pub fn with_iteration_limit(self, limit: usize) -> Self {
        Self { iteration_limit: limit.max(1), ..self }
    }

    /// Sets `message` to the likeliest `message_len` (K') bits; the rest of the K bits are fillers.
    ///
    /// `llrs` are the soft bits of d, positive for 0 and scaled by [`crate::LLR_STEPS_PER_NAT`]. Zeros, and whatever
    /// is missing at the end, were not received; rows without received parity cost nothing.
    ///
    /// `accept`, usually a CRC, sees the message whenever the core parity checks hold, and after the last
    /// iteration. It never sees a message with an undecided bit. The result is the number of iterations
    /// after which it agreed, or `None`.
    ///
    /// # Panics
    /// If `message_len` is more than K.
    pub fn decode(
        &self,
        llrs: &[i8],
        message_len: usize,
        accept: impl Fn(&Bits) -> bool,
        message: &mut Bits,
        scratch: &mut DecoderScratch,
    ) -> Option<usize> {
        let Matrix { graph, lifting, .. } = self.matrix;
        assert!(message_len <= graph.message_len(lifting), "the message is longer than a code block");
        self.dispatch(llrs, message_len, &accept, message, scratch)
    }

    /// Not generic, so that the vector code is compiled once, here.
    fn dispatch(
        &self,
        llrs: &[i8],
        message_len: usize,
        accept: &dyn Fn(&Bits) -> bool,
        message: &mut Bits,
        scratch: &mut DecoderScratch,
    ) -> Option<usize> {
        vectorized!(simd => self.run(simd, llrs, message_len, accept, message, scratch))
    }

    #[inline(always)]
    fn run<S: Simd>(
        &self,
        simd: S,
        llrs: &[i8],
        message_len: usize,
        accept: &dyn Fn(&Bits) -> bool,
        message: &mut Bits,
        scratch: &mut DecoderScratch,
    ) -> Option<usize> {
        let (rows, z) = (&self.matrix.rows, self.matrix.lifting.get());
        let width = z.next_multiple_of(S::i8s::LEN);
        // A row keeps the soft bits of its own column, then a message for each edge.
        let row_room = |row: usize| (1 + rows[row].len()) * width;
        let rings_room = 2 * MAX_CORE_COLUMNS * RING;
        let room = MAX_LANES + rings_room + (0..rows.len()).map(row_room).sum::<usize>();
        scratch.memory.resize(scratch.memory.len().max(room), 0);
        let unaligned = scratch.memory.as_ptr().addr().wrapping_neg() % MAX_LANES;
        let (rings, states) = scratch.memory[unaligned..].split_at_mut(rings_room);
        let mut beliefs = Beliefs::new(simd, &self.matrix, llrs, message_len, rings);

        // Row 0 comes last: it has both punctured columns, and learns nothing until another row has run.
        let (mut active, mut count, mut used) = ([0; 64], 0, 0);
        for row in (1..rows.len()).chain([0]) {
            let received = part(llrs, self.matrix.parity_start(row), z);
            if row >= CORE_ROWS && received.iter().fold(0, |any, llr| any | llr) == 0 {
                continue;
            }
            let state = &mut states[used..][..row_room(row)];
            state.fill(0);
            if row < CORE_ROWS {
                state[..width].fill(i8::MAX);
            } else {
                clip(simd, received, state);
            }
            (active[count], count, used) = (row, count + 1, used + state.len());
        }

        for iteration in 1..=self.iteration_limit {
            let mut used = 0;
            for &row in &active[..count] {
                let (own, messages) = states[used..][..row_room(row)].split_at_mut(width);
                beliefs.update(&rows[row], own, messages);
                used += row_room(row);
            }
            let worth_a_look = iteration == self.iteration_limit || beliefs.satisfy(&rows[..CORE_ROWS]);
            if worth_a_look && beliefs.decide(message_len, message) && accept(message) {
                return Some(iteration);
            }
        }
        None
    }
}

/// As much of the `len` values from `start` on as there is.
#[inline(always)]
fn part(llrs: &[i8], start: usize, len: usize) -> &[i8] {
    &llrs[start.min(llrs.len())..(start + len).min(llrs.len())]
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[i8], at: usize) -> S::i8s {
    S::i8s::from_slice(simd, &values[at..at + S::i8s::LEN])
}

/// Clips received soft bits, and pads them with zeros to a whole vector.
#[inline(always)]
fn clip<S: Simd>(simd: S, llrs: &[i8], target: &mut [i8]) {
    for (llrs, target) in llrs.chunks(S::i8s::LEN).zip(target.chunks_exact_mut(S::i8s::LEN)) {
        let llrs = if llrs.len() == target.len() {
            load(simd, llrs, 0)
        } else {
            target.fill(0);
            target[..llrs.len()].copy_from_slice(llrs);
            load(simd, target, 0)
        };
        llrs.max(-INPUT_LIMIT).min(INPUT_LIMIT).store_slice(target);
    }
}

/// The reliability of the sum of two bits whose own reliabilities are `first` and `second`.
#[inline(always)]
fn box_plus<S: Simd>(simd: S, first: S::u8s, second: S::u8s) -> S::u8s {
    let table = S::u8s::from_slice(simd, &CORRECTION.as_flattened()[..S::u8s::LEN]);
    let gain = table.swizzle_dyn_within_blocks(second.saturating_add(first).min(15));
    let loss = table.swizzle_dyn_within_blocks((second.max(first) - second.min(first)).min(15));
    first.min(second).saturating_sub(loss - gain)
}

/// Where a column's beliefs are: bit `(i + rotation) % Z` is at `start + i`.
#[derive(Clone, Copy, Default)]
struct Ring {
    start: usize,
    rotation: usize,
}

/// What is believed of each bit of the core columns. A row reads a column from one of its two rings and
/// writes it to the other in the row's own rotation, so that only loads are unaligned.
struct Beliefs<'a, S: Simd> {
    simd: S,
    z: usize,
    values: &'a mut [i8],
    rings: [Ring; MAX_CORE_COLUMNS],
}

impl<'a, S: Simd> Beliefs<'a, S> {
    const LANES: usize = S::i8s::LEN;

    #[inline(always)]
    fn new(simd: S, matrix: &Matrix, llrs: &[i8], message_len: usize, values: &'a mut [i8]) -> Self {
        let (z, message_columns) = (matrix.lifting.get(), matrix.graph.message_columns());
        let rings = std::array::from_fn(|column| Ring { start: column * RING, rotation: 0 });
        let mut beliefs = Self { simd, z, values, rings };
        for column in 0..message_columns + CORE_ROWS {
            let ring = &mut beliefs.values[column * RING..][..RING];
            let received =
                column.checked_sub(PUNCTURED_COLUMNS).map_or(&[][..], |sent| part(llrs, sent * z, z));
            clip(simd, received, ring);
            if received.len() < z {
                ring[received.len()..z].fill(0);
            }
            if column < message_columns && message_len < (column + 1) * z {
                ring[message_len.saturating_sub(column * z)..z].fill(i8::MAX);
            }
            beliefs.close_ring(column * RING);
        }
        beliefs
    }

    #[inline(always)]
    fn close_ring(&mut self, start: usize) {
        load(self.simd, self.values, start).store_slice(&mut self.values[start + self.z..][..Self::LANES]);
    }

    /// `index % Z`, for an index below 2 Z.
    #[inline(always)]
    fn wrap(&self, index: usize) -> usize {
        index.min(index.wrapping_sub(self.z))
    }

    /// The start of the ring of `edge`, and the offset in it of the bit of check 0.
    #[inline(always)]
    fn locate(&self, edge: Edge) -> (usize, usize) {
        let ring = self.rings[edge.column];
        (ring.start, self.wrap(edge.shift + self.z - ring.rotation))
    }

    /// The beliefs that the checks from `check` on see.
    #[inline(always)]
    fn read(&self, (start, offset): (usize, usize), check: usize) -> S::i8s {
        load(self.simd, self.values, start + self.wrap(offset + check))
    }

    /// Runs the checks of one row, whose `own` column has no other edge.
    #[inline(always)]
    fn update(&mut self, edges: &[Edge], own: &[i8], messages: &mut [i8]) {
        let (simd, lanes) = (self.simd, Self::LANES);
        let (mut sources, mut targets) = ([(0, 0); MAX_DEGREE], [0; MAX_DEGREE]);
        for ((&edge, source), target) in edges.iter().zip(&mut sources).zip(&mut targets) {
            *source = self.locate(edge);
            *target = (2 * edge.column + MAX_CORE_COLUMNS) * RING - source.0;
            self.rings[edge.column] = Ring { start: *target, rotation: edge.shift };
        }
        let mut rest = messages;
        for check in (0..self.z).step_by(lanes) {
            let messages;
            (messages, rest) = rest.split_at_mut(edges.len() * lanes);
            let mut signs = load(simd, own, check);
            let mut least: S::u8s = signs.abs().bitcast();
            let [mut second, mut third, mut fourth] = [S::u8s::splat(simd, u8::MAX); 3];
            for (&source, message) in sources.iter().zip(messages.chunks_exact_mut(lanes)) {
                let extrinsic = self.read(source, check).saturating_sub(load(simd, message, 0));
                extrinsic.store_slice(message);
                signs ^= extrinsic;
                let size: S::u8s = extrinsic.abs().bitcast();
                fourth = fourth.min(third.max(size));
                third = third.min(second.max(size));
                second = second.min(least.max(size));
                least = least.min(size);
            }
            let to_weakest = box_plus(simd, second, box_plus(simd, third, fourth));
            let to_others: S::i8s = box_plus(simd, least, to_weakest).min(MESSAGE_LIMIT).bitcast();
            let (to_weakest, least): (S::i8s, S::i8s) =
                (to_weakest.min(MESSAGE_LIMIT).bitcast(), least.bitcast());
            for (&target, message) in targets.iter().zip(messages.chunks_exact_mut(lanes)) {
                let extrinsic = load(simd, message, 0);
                let size = extrinsic.abs().simd_eq(least).select(to_weakest, to_others);
                let belief = extrinsic.saturating_add((signs ^ extrinsic).simd_lt(0).select(-size, size));
                // Only what saturation let through is taken back in the next iteration.
                (belief - extrinsic).store_slice(message);
                belief.store_slice(&mut self.values[target + check..][..lanes]);
            }
        }
        for &target in &targets[..edges.len()] {
            self.close_ring(target);
        }
    }

    /// Whether the hard decisions pass every check of the core `rows`.
    #[inline(always)]
    fn satisfy(&self, rows: &[Vec<Edge>]) -> bool {
        for edges in rows {
            for check in (0..self.z).step_by(Self::LANES) {
                let mut signs = S::i8s::splat(self.simd, 0);
                for &edge in edges {
                    signs ^= self.read(self.locate(edge), check);
                }
                if (signs.simd_lt(0).to_bitmask().trailing_zeros() as usize) < (self.z - check).min(64) {
                    return false;
                }
            }
        }
        true
    }

    /// Sets `message` to the first `len` hard decisions, and says whether none of them was a tie.
    #[inline(always)]
    fn decide(&self, len: usize, message: &mut Bits) -> bool {
        let mut ties = 0;
        message.reset(0);
        for column in 0..len.div_ceil(self.z) {
            let (source, bits) = (self.locate(Edge { column, shift: 0 }), self.z.min(len - column * self.z));
            for bit in (0..bits).step_by(Self::LANES) {
                let (beliefs, count) = (self.read(source, bit).reverse(), Self::LANES.min(bits - bit));
                ties |= beliefs.simd_eq(0).to_bitmask() >> (Self::LANES - count);
                message.push(beliefs.simd_lt(0).to_bitmask() >> (Self::LANES - count), count);
            }
        }
        ties == 0
    }
}
