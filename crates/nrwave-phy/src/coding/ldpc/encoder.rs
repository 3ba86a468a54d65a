//! The LDPC encoder (TS 38.212 5.3.2). A column of Z bits is one vector of packed words.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::u64x8;

use super::graph::{CORE_ROWS, Edge, MAX_CORE_COLUMNS, MAX_LIFTING, Matrix, PUNCTURED_COLUMNS};
use super::words::{copy_bits, window};
use super::{BaseGraph, LiftingSize};
use crate::bits::Bits;
use crate::simd::vectorized;

/// A column twice in a row, so that each rotation is a window.
type Doubled = [u64; 16];

/// The longest codeword, and room for a vector to overhang.
const CODEWORD_ROOM: usize = 68 * MAX_LIFTING + 512;

/// The working memory of an [`Encoder`], which holds the codeword with its punctured columns.
#[derive(Clone, Debug, Default)]
pub(super) struct EncoderScratch {
    pub codeword: Bits,
    columns: Vec<Doubled>,
}

/// Encodes code blocks of one size. The [module](super) has an example.
#[derive(Clone, Debug)]
pub struct Encoder {
    matrix: Matrix,
}

impl Encoder {
    /// The encoder of `graph` lifted by `lifting`.
    pub fn new(graph: BaseGraph, lifting: LiftingSize) -> Self {
        Self { matrix: Matrix::new(graph, lifting) }
    }

    /// Sets `coded` to the N bits d. A `message` of fewer than K bits ends in fillers, which count as zeros.
    ///
    /// It allocates its working memory; [`RateMatcher::encode`](super::RateMatcher::encode) does not.
    ///
    /// # Panics
    /// If `message` has more than K bits.
    pub fn encode(&self, message: &Bits, coded: &mut Bits) {
        let (mut scratch, len) = (EncoderScratch::default(), self.coded_len());
        let first = self.encode_parts(message, std::iter::once(0..len), &mut scratch);
        coded.resize_for_overwrite(len);
        copy_bits(&scratch.codeword, first..first + len, coded, 0);
    }

    /// Computes at least the bits of d in `wanted`. Returns where d starts in the scratch's codeword.
    pub(super) fn encode_parts(
        &self,
        message: &Bits,
        wanted: impl Iterator<Item = Range<usize>>,
        scratch: &mut EncoderScratch,
    ) -> usize {
        let Matrix { graph, lifting, .. } = self.matrix;
        assert!(message.len() <= graph.message_len(lifting), "the message is longer than a code block");
        let (first, z) = (self.matrix.parity_start(0), lifting.get());
        let rows_before = |count: usize| (1u64 << count.min(self.matrix.rows.len())) - 1;
        let rows = wanted.fold(0, |rows, part| {
            let (start, end) = (part.start.saturating_sub(first), part.end.saturating_sub(first));
            rows | rows_before(end.div_ceil(z)) & !rows_before(start / z)
        });
        self.encode_rows(message, rows, scratch);
        PUNCTURED_COLUMNS * z
    }

    /// Not generic, so that the vector code is compiled once, here.
    fn encode_rows(
        &self,
        message: &Bits,
        rows: u64,
        EncoderScratch { codeword, columns }: &mut EncoderScratch,
    ) {
        codeword.resize_for_overwrite(CODEWORD_ROOM);
        columns.resize(MAX_CORE_COLUMNS, Doubled::default());
        let (given, all) =
            (message.words().len(), self.matrix.graph.message_len(self.matrix.lifting).div_ceil(64));
        codeword.edit_words(|words| {
            words[..given].copy_from_slice(message.words());
            words[given..all].fill(0);
            vectorized!(simd => encode(simd, &self.matrix, rows, words, columns));
        });
    }

    /// N.
    pub(super) fn coded_len(&self) -> usize {
        self.matrix.graph.coded_len(self.matrix.lifting)
    }
}

/// Computes the core's parity, and that of the later rows whose bit is set in `rows`.
#[inline(always)]
fn encode<S: Simd>(simd: S, matrix: &Matrix, rows: u64, codeword: &mut [u64], columns: &mut [Doubled]) {
    let (z, parity) = (matrix.lifting.get(), matrix.graph.message_columns());
    for (index, column) in columns[..parity].iter_mut().enumerate() {
        double(column, z, window(simd, codeword, index * z));
    }

    let zero = u64x8::splat(simd, 0);
    let mut sums = [zero; CORE_ROWS];
    let mut parity_edges: [&[Edge]; CORE_ROWS] = [&[]; CORE_ROWS];
    for (row, edges) in matrix.rows[..CORE_ROWS].iter().enumerate() {
        let (known, unknown) = edges.split_at(edges.partition_point(|edge| edge.column < parity));
        (sums[row], parity_edges[row]) = (add_edges(zero, known, columns), unknown);
    }
    // In the sum of the core rows, all parity cancels but the first column's edge in row 1 or 2.
    let lone = parity_edges[if parity_edges[1][0].column == parity { 1 } else { 2 }][0];
    double(&mut columns[parity], z, sums[0] ^ sums[1] ^ sums[2] ^ sums[3]);
    let mut bits: u64x8<S> = window(simd, &columns[parity], z - lone.shift);
    for row in 0..CORE_ROWS {
        double(&mut columns[parity + row], z, bits);
        append(codeword, (parity + row) * z, bits);
        // The row's last edge is the next column, unshifted.
        bits = add_edges(sums[row], &parity_edges[row][..parity_edges[row].len() - 1], columns);
    }
    for (row, edges) in
        matrix.rows.iter().enumerate().take((u64::BITS - rows.leading_zeros()) as usize).skip(CORE_ROWS)
    {
        if rows >> row & 1 == 1 {
            append(codeword, (parity + row) * z, add_edges(zero, edges, columns));
        }
    }
}

#[inline(always)]
fn add_edges<S: Simd>(mut sum: u64x8<S>, edges: &[Edge], columns: &[Doubled]) -> u64x8<S> {
    for edge in edges {
        sum ^= window::<S, u64x8<S>>(sum.simd, &columns[edge.column], edge.shift);
    }
    sum
}

/// Stores the first `z` of `bits` twice.
#[inline(always)]
fn double<S: Simd>(column: &mut Doubled, z: usize, bits: u64x8<S>) {
    bits.store_slice(&mut column[..8]);
    append(column, z, bits);
}

/// Writes `bits` from position `at` to the end of eight words, and keeps what comes before.
#[inline(always)]
fn append<S: Simd>(words: &mut [u64], at: usize, bits: u64x8<S>) {
    let (words, shift) = (&mut words[at / 64..][..8], (at % 64) as u32);
    // Reading back a word of a vector that was just stored stalls.
    if shift == 0 {
        return bits.store_slice(words);
    }
    let earlier = u64x8::splat(bits.simd, words[0] >> 1 >> (63 - shift)).slide::<7>(bits);
    (earlier << 1 << (63 - shift) | bits >> shift).store_slice(words);
}
