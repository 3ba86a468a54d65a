//! A layered min-sum decoder on 8-bit soft bits, corrected towards belief propagation.
//!
//! A check combines its four least reliable bits, where plain min-sum takes one. The Z checks of a row run
//! side by side in vector lanes. Lanes never mix, so every instruction set gives the same bits.

use std::fmt;
use std::sync::Arc;

use fearless_simd::prelude::*;

use super::beliefs::{Beliefs, MAX_LANES, RING_ROOM, Row, clip, part};
use super::graph::{CORE_ROWS, Matrix};
use super::{BaseGraph, LiftingSize};
use crate::bits::Bits;
use crate::simd::vectorized;

/// Decodes code blocks of one size. The [module](super) has an example.
#[derive(Clone)]
pub struct Decoder {
    matrix: Matrix,
    rows: Arc<[Row]>,
    iteration_limit: usize,
}

/// The working memory of a [`Decoder`]. It grows once.
#[derive(Clone, Debug, Default)]
pub struct DecoderScratch {
    memory: Vec<i8>,
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Decoder({:?}, {} iterations)", self.matrix, self.iteration_limit)
    }
}

impl Decoder {
    /// The decoder of `graph` lifted by `lifting`, with a limit of 25 iterations.
    pub fn new(graph: BaseGraph, lifting: LiftingSize) -> Self {
        let matrix = Matrix::new(graph, lifting);
        Self { rows: matrix.rows.iter().map(|edges| Row::new(edges)).collect(), matrix, iteration_limit: 25 }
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
        let (rows, z) = (&*self.rows, self.matrix.lifting.get());
        let width = z.next_multiple_of(S::i8s::LEN);
        // A row keeps the soft bits of its own column, then a message for each edge.
        let row_room = |row: usize| (1 + rows[row].degree()) * width;
        let room = RING_ROOM + MAX_LANES + (0..rows.len()).map(row_room).sum::<usize>();
        scratch.memory.resize(scratch.memory.len().max(room), 0);
        let unaligned = scratch.memory.as_ptr().addr().wrapping_neg() % MAX_LANES;
        let (rings, states) =
            scratch.memory[unaligned..].split_first_chunk_mut().expect("room for the rings");
        let mut beliefs = Beliefs::new(simd, &self.matrix, llrs, message_len, rings);

        // Row 0 comes last: it has both punctured columns, and learns nothing until another row has run.
        let (mut active, mut count, mut used) = ([0; 64], 0, 0);
        for row in (1..rows.len()).chain([0]) {
            let received = part(llrs, self.matrix.parity_start(row), z);
            if row >= CORE_ROWS && received.iter().fold(0, |any, llr| any | llr) == 0 {
                continue;
            }
            let own = &mut states[used..][..width];
            if row < CORE_ROWS {
                own.fill(i8::MAX);
            } else {
                clip(simd, received, own);
                own[received.len()..].fill(0);
            }
            (active[count], count, used) = (row, count + 1, used + row_room(row));
        }

        for iteration in 1..=self.iteration_limit {
            let mut used = 0;
            for &row in &active[..count] {
                let (own, messages) = states[used..][..row_room(row)].split_at_mut(width);
                beliefs.update(&rows[row], own, messages, iteration == 1);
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
