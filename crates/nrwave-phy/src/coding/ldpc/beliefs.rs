//! What the [decoder](super::decoder) believes of each bit, and how a row of checks changes that.

use fearless_simd::prelude::*;
use fearless_simd::u16x32;

use super::graph::{CORE_ROWS, Edge, MAX_CORE_COLUMNS, MAX_LIFTING, Matrix, PUNCTURED_COLUMNS};
use crate::bits::Bits;
use crate::simd::{Width, unrolled};

/// The most that one check says about a bit. Much more, and a few checks overturn a saturated belief.
const MESSAGE_LIMIT: u8 = 33;
/// Received soft bits are clipped to this, so that one check can outvote a bit that is sure and wrong.
const INPUT_LIMIT: i8 = 30;
/// About 4 ln(1 + exp(-x / 4)), four times over to fill any vector.
const CORRECTION: [[u8; 16]; 4] = [[3, 2, 2, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0]; 4];

pub(super) const MAX_LANES: usize = 64;
const MAX_DEGREE: usize = 19;
/// The room for a column: Z beliefs, then the first vector again, so that a load can wrap around.
const RING: usize = MAX_LIFTING + MAX_LANES;
/// A vector fits at any `u16` position, which spares the bounds checks. The rings fill a third.
pub(super) const RING_ROOM: usize = (1 << 16) + MAX_LANES;
/// The messages before the first iteration.
static NO_MESSAGES: [i8; MAX_DEGREE * MAX_LANES] = [0; _];

/// The lanes of a vector that has one for each core column.
const COLUMNS: usize = 32;

/// A row's edges in the core columns.
pub(super) struct Row {
    columns: Vec<u8>,
    /// `ABSENT` where there is no edge.
    shifts: [u16; COLUMNS],
}

impl Row {
    const ABSENT: u16 = u16::MAX;

    pub fn new(edges: &[Edge]) -> Self {
        let mut shifts = [Self::ABSENT; _];
        edges.iter().for_each(|edge| shifts[edge.column] = edge.shift as u16);
        Self { columns: edges.iter().map(|edge| edge.column as u8).collect(), shifts }
    }

    pub fn degree(&self) -> usize {
        self.columns.len()
    }
}

/// As much of the `len` values from `start` on as there is.
#[inline(always)]
pub(super) fn part(llrs: &[i8], start: usize, len: usize) -> &[i8] {
    &llrs[start.min(llrs.len())..(start + len).min(llrs.len())]
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[i8], at: usize) -> S::i8s {
    S::i8s::from_slice(simd, &values[at..at + S::i8s::LEN])
}

/// Clips received soft bits, and pads them with zeros to a whole vector.
#[inline(always)]
pub(super) fn clip<S: Simd>(simd: S, llrs: &[i8], target: &mut [i8]) {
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

/// The four least sizes among the bits of a check, in rising order.
struct Weakest<S: Simd>([S::u8s; 4]);

impl<S: Simd> Weakest<S> {
    #[inline(always)]
    fn new(simd: S, first: S::i8s) -> Self {
        let none = S::u8s::splat(simd, u8::MAX);
        Self([Self::size(first), none, none, none])
    }

    #[inline(always)]
    fn size(values: S::i8s) -> S::u8s {
        values.abs().bitcast()
    }

    /// Takes in `values[index]`. After the first three they come in fours, which saves a fifth of the comparisons.
    #[inline(always)]
    fn take<const COUNT: usize>(&mut self, index: usize, values: &[S::i8s; COUNT]) {
        let [a, b, c, d] = self.0;
        if index < 3 || (index + 1) / 4 * 4 + 3 > COUNT {
            let size = Self::size(values[index]);
            self.0 = [a.min(size), b.min(a.max(size)), c.min(b.max(size)), d.min(c.max(size))];
        } else if index % 4 == 2 {
            let mut new = self.0;
            unrolled!(i < 4 => new[i] = Self::size(values[index - i]));
            let [e, f, g, h] = Self::ordered(new, [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)]);
            self.0 =
                Self::ordered([a.min(h), b.min(g), c.min(f), d.min(e)], [(0, 2), (1, 3), (0, 1), (2, 3)]);
        }
    }

    /// Runs a sorting network.
    #[inline(always)]
    fn ordered<const STEPS: usize>(mut sizes: [S::u8s; 4], pairs: [(usize, usize); STEPS]) -> [S::u8s; 4] {
        unrolled!(step < STEPS => {
            let (low, high) = pairs[step];
            (sizes[low], sizes[high]) = (sizes[low].min(sizes[high]), sizes[low].max(sizes[high]));
        });
        sizes
    }
}

/// The reliability of the sum of two bits whose own reliabilities are `first` and `second`.
#[inline(always)]
fn box_plus<S: Simd>(simd: S, first: S::u8s, second: S::u8s) -> S::u8s {
    let gain = correction(simd, second.saturating_add(first));
    let loss = correction(simd, second.max(first) - second.min(first));
    first.min(second).saturating_sub(loss - gain)
}

/// [`CORRECTION`] of each lane.
#[inline(always)]
fn correction<S: Simd>(simd: S, x: S::u8s) -> S::u8s {
    // SSE2 has no lookup, and its emulation is slow to run and to compile. This adds up the table's three steps.
    if Width::of(simd.level()) == Width::Baseline {
        let mut sum = S::u8s::splat(simd, 0);
        unrolled!(step < 3 => sum += S::u8s::splat(simd, [1, 3, 8][step]).saturating_sub(x).min(1));
        return sum;
    }
    S::u8s::from_slice(simd, &CORRECTION.as_flattened()[..S::u8s::LEN]).swizzle_dyn_within_blocks(x.min(15))
}

/// What is believed of each bit of the core columns. A row reads a column from one of its two rings and
/// writes it to the other in the row's own rotation, so that only loads are unaligned.
pub(super) struct Beliefs<'a, S: Simd> {
    simd: S,
    z: usize,
    values: &'a mut [i8; RING_ROOM],
    /// Bit `(i + rotation) % Z` of a column is at `start + i`.
    starts: u16x32<S>,
    rotations: u16x32<S>,
    spare_starts: u16x32<S>,
    /// Where the row at work reads and writes each column. Any `u8` is an index.
    sources: [u16; 256],
    targets: [u16; 256],
    /// Hidden from the compiler, which would else keep both operands of a difference to find its sign.
    zero: S::i8s,
}

impl<'a, S: Simd> Beliefs<'a, S> {
    const LANES: usize = S::i8s::LEN;

    #[inline(always)]
    pub fn new(
        simd: S,
        matrix: &Matrix,
        llrs: &[i8],
        message_len: usize,
        values: &'a mut [i8; RING_ROOM],
    ) -> Self {
        let (z, message_columns) = (matrix.lifting.get(), matrix.graph.message_columns());
        let starts = u16x32::from_fn(simd, |column| (column * RING) as u16);
        let (rotations, spare_starts) = (u16x32::splat(simd, 0), starts + (MAX_CORE_COLUMNS * RING) as u16);
        let mut beliefs = Self {
            simd,
            z,
            values,
            starts,
            rotations,
            spare_starts,
            sources: [0; _],
            targets: [0; _],
            zero: S::i8s::splat(simd, std::hint::black_box(0)),
        };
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
            beliefs.close_ring((column * RING) as u16);
        }
        beliefs
    }

    #[inline(always)]
    fn read(&self, at: u16) -> S::i8s {
        load(self.simd, self.values, at.into())
    }

    #[inline(always)]
    fn write(&mut self, at: u16, beliefs: S::i8s) {
        beliefs.store_slice(&mut self.values[at.into()..][..Self::LANES]);
    }

    #[inline(always)]
    fn close_ring(&mut self, start: u16) {
        self.write(start + self.z as u16, self.read(start));
    }

    /// `indices % Z`, for indices below 2 Z.
    #[inline(always)]
    fn wrap(&self, indices: u16x32<S>) -> u16x32<S> {
        indices.min(indices - self.z as u16)
    }

    /// The offset in each column's ring of bit `shifts`.
    #[inline(always)]
    fn offsets(&self, shifts: &[u16; COLUMNS]) -> u16x32<S> {
        self.wrap(u16x32::from_slice(self.simd, shifts) + self.z as u16 - self.rotations)
    }

    /// Where the beliefs are that lie `step` after `offsets`.
    #[inline(always)]
    fn positions(&self, offsets: u16x32<S>, step: usize) -> u16x32<S> {
        self.starts + self.wrap(offsets + step as u16)
    }

    /// Runs the checks of one row, whose `own` column has no other edge.
    #[inline(always)]
    pub fn update(&mut self, row: &Row, own: &[i8], messages: &mut [i8], is_first: bool) {
        macro_rules! by_degree {
            ($($degree:literal)*) => {
                match row.degree() {
                    // Unoptimised, all degrees in one frame would overflow a thread's stack.
                    $($degree => self.simd.vectorize(
                        #[inline(always)]
                        || self.update_edges::<$degree>(row, own, messages, is_first),
                    ),)*
                    _ => unreachable!("neither base graph has such a row"),
                }
            };
        }
        by_degree!(2 3 4 5 6 7 8 9 10 19);
        let shifts = u16x32::from_slice(self.simd, &row.shifts);
        let is_absent = shifts.simd_eq(Row::ABSENT);
        (self.starts, self.spare_starts, self.rotations) = (
            is_absent.select(self.starts, self.spare_starts),
            is_absent.select(self.spare_starts, self.starts),
            is_absent.select(self.rotations, shifts),
        );
    }

    #[inline(always)]
    fn update_edges<const DEGREE: usize>(
        &mut self,
        row: &Row,
        own: &[i8],
        messages: &mut [i8],
        is_first: bool,
    ) {
        let (simd, lanes, offsets) = (self.simd, Self::LANES, self.offsets(&row.shifts));
        let columns = &row.columns[..DEGREE];
        let column = |edge: usize| usize::from(columns[edge]);
        self.positions(offsets, 0).store_slice(&mut self.sources[..COLUMNS]);
        self.spare_starts.store_slice(&mut self.targets[..COLUMNS]);
        for (index, messages) in messages.chunks_exact_mut(DEGREE * lanes).enumerate() {
            let (check, earlier) =
                (index * lanes, if is_first { &NO_MESSAGES[..DEGREE * lanes] } else { &*messages });
            let own = load(simd, own, check);
            let (mut signs, mut extrinsics) = (own, [own; DEGREE]);
            let mut weakest = Weakest::<S>::new(simd, own);
            unrolled!(edge < DEGREE => {
                extrinsics[edge] = self.read(self.sources[column(edge)]).saturating_sub(load(simd, earlier, edge * lanes));
                signs ^= extrinsics[edge];
                weakest.take::<DEGREE>(edge, &extrinsics);
            });
            // Early, so that the next checks need not wait for them.
            self.positions(offsets, check + lanes).store_slice(&mut self.sources[..COLUMNS]);

            let [least, second, third, fourth] = weakest.0;
            let to_weakest = box_plus(simd, second, box_plus(simd, third, fourth));
            let to_others =
                self.signed(box_plus(simd, least, to_weakest).min(MESSAGE_LIMIT).bitcast(), signs);
            let to_weakest = self.signed(to_weakest.min(MESSAGE_LIMIT).bitcast(), signs);
            // This moves -least to least to the bottom of the range. Keeping the sizes instead would need twice the registers.
            let (bias, bound): (S::i8s, S::i8s) = ((least + 128).bitcast(), (least + least + 128).bitcast());
            unrolled!(edge < DEGREE => {
                let extrinsic = extrinsics[edge];
                let with_own_sign = (extrinsic + bias).simd_gt(bound).select(to_others, to_weakest);
                let belief = extrinsic.saturating_add(self.signed(with_own_sign, extrinsic));
                // Only what saturation let through is taken back in the next iteration.
                (belief - extrinsic).store_slice(&mut messages[edge * lanes..][..lanes]);
                self.write(self.targets[column(edge)] + check as u16, belief);
            });
        }
        unrolled!(edge < DEGREE => self.close_ring(self.targets[column(edge)]));
    }

    /// `values`, negated where `signs` are negative.
    #[inline(always)]
    fn signed(&self, values: S::i8s, signs: S::i8s) -> S::i8s {
        signs.simd_lt(self.zero).select(self.zero - values, values)
    }

    /// Whether the hard decisions pass every check of the core `rows`.
    #[inline(always)]
    pub fn satisfy(&self, rows: &[Row]) -> bool {
        // Row 0 has just run, so it is the least likely to fail.
        for row in rows[1..].iter().chain(&rows[..1]) {
            let offsets = self.offsets(&row.shifts);
            for check in (0..self.z).step_by(Self::LANES) {
                let (sources, mut signs) = (self.positions(offsets, check), S::i8s::splat(self.simd, 0));
                for &column in &row.columns {
                    signs ^= self.read(sources[usize::from(column) % COLUMNS]);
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
    pub fn decide(&self, len: usize, message: &mut Bits) -> bool {
        let (mut ties, mut words, offsets) =
            (0, [0; MAX_CORE_COLUMNS * MAX_LIFTING / 64], self.offsets(&[0; _]));
        for bit in (0..self.z).step_by(Self::LANES) {
            for (at, source) in (bit..len).step_by(self.z).zip(self.positions(offsets, bit).to_array()) {
                let (beliefs, count) =
                    (self.read(source).reverse(), Self::LANES.min(self.z - bit).min(len - at));
                ties |= beliefs.simd_eq(0).to_bitmask() >> (Self::LANES - count);
                let decided = beliefs.simd_lt(0).to_bitmask() >> (Self::LANES - count) << (64 - count);
                words[at / 64] |= decided >> (at % 64);
                words[at / 64 + 1] |= decided << 1 << (63 - at % 64);
            }
        }
        message.resize_for_overwrite(len);
        message.edit_words(|own| own.copy_from_slice(&words[..own.len()]));
        ties == 0
    }
}
