//! Rate matching of one code block, and its reverse (TS 38.212 5.4.2).

use std::ops::Range;

use super::deinterleave::deinterleave;
use super::encoder::EncoderScratch;
use super::interleave::{OVERHANG, interleave};
use super::{Encoder, copy_bits};
use crate::ConfigError;
use crate::bits::Bits;
use crate::modulation::Constellation;
use crate::simd::vectorized;

/// Reads a circular buffer around its filler bits, and interleaves the result.
///
/// ```
/// use nrwave_phy::coding::ldpc::{RateMatchScratch, RateMatcher};
/// use nrwave_phy::{bits::Bits, modulation::Modulation};
///
/// let (matcher, mut sent) = (RateMatcher::new(8, 2..4, Modulation::Qpsk)?, Bits::new());
/// matcher.select(&Bits::from_bytes(&[0b1100_0001]), 4, 8, &mut sent, &mut RateMatchScratch::default());
/// assert_eq!(sent.to_bytes(), [0b0101_0010]); // The rows are 0001 and 1100.
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct RateMatcher {
    buffer_len: usize,
    fillers: Range<usize>,
    modulation: Constellation,
}

/// The working memory of a [`RateMatcher`]. It grows once.
#[derive(Clone, Debug, Default)]
pub struct RateMatchScratch {
    encoder: EncoderScratch,
    selected: Bits,
    rows: Vec<i8>,
}

impl RateMatcher {
    /// A buffer of the first `buffer_len` (N_cb) encoded bits, of which `fillers` are never sent.
    pub fn new(
        buffer_len: usize,
        fillers: Range<usize>,
        modulation: impl Into<Constellation>,
    ) -> Result<Self, ConfigError> {
        let end = fillers.end.min(buffer_len);
        let fillers = fillers.start.min(end)..end;
        if fillers.len() == buffer_len {
            return Err(ConfigError::new("buffer_len", "the buffer has no bit to send; make it longer"));
        }
        Ok(Self { buffer_len, fillers, modulation: modulation.into() })
    }

    /// N_cb.
    pub fn buffer_len(&self) -> usize {
        self.buffer_len
    }

    /// Sets `sent` to the `len` (E) bits f that start at position `start` (k_0) of `coded`.
    ///
    /// # Panics
    /// If `coded` is shorter than the buffer, or `len` is not a whole number of symbols.
    pub fn select(
        &self,
        coded: &Bits,
        start: usize,
        len: usize,
        sent: &mut Bits,
        scratch: &mut RateMatchScratch,
    ) {
        assert!(coded.len() >= self.buffer_len, "the encoded block is shorter than the buffer");
        self.select_from(coded, 0, start, len, sent, &mut scratch.selected);
    }

    /// As [`select`](Self::select), from the block that `encoder` makes of `message`. Only the parity that is
    /// sent is computed.
    ///
    /// # Panics
    /// As `select` and [`Encoder::encode`] do.
    pub fn encode(
        &self,
        encoder: &Encoder,
        message: &Bits,
        start: usize,
        len: usize,
        sent: &mut Bits,
        scratch: &mut RateMatchScratch,
    ) {
        assert!(encoder.coded_len() >= self.buffer_len, "the encoded block is shorter than the buffer");
        let first = encoder.encode_parts(message, self.runs(start, len), &mut scratch.encoder);
        self.select_from(&scratch.encoder.codeword, first, start, len, sent, &mut scratch.selected);
    }

    /// The buffer starts at bit `first` of `source`.
    fn select_from(
        &self,
        source: &Bits,
        first: usize,
        start: usize,
        len: usize,
        sent: &mut Bits,
        selected: &mut Bits,
    ) {
        self.assert_whole_symbols(len);
        selected.resize_for_overwrite(len + OVERHANG);
        let mut at = 0;
        for run in self.runs(start, len) {
            copy_bits(source, first + run.start..first + run.end, selected, at);
            at += run.len();
        }
        interleave(self.modulation, selected, len, sent);
    }

    /// Adds each of `llrs` to its position in `soft`, with saturation. `soft` grows to the last such position.
    ///
    /// # Panics
    /// If `llrs` is not a whole number of symbols.
    pub fn combine(&self, llrs: &[i8], start: usize, soft: &mut Vec<i8>, scratch: &mut RateMatchScratch) {
        self.assert_whole_symbols(llrs.len());
        scratch.rows.resize(scratch.rows.len().max(llrs.len()), 0);
        let rows = &mut scratch.rows[..llrs.len()];
        deinterleave(self.modulation, llrs, rows);
        let mut rest = &*rows;
        for run in self.runs(start, llrs.len()) {
            soft.resize(soft.len().max(run.start), 0);
            let (again, new);
            (again, rest) = rest.split_at(run.len().min(soft.len() - run.start));
            (new, rest) = rest.split_at(run.len() - again.len());
            vectorized!(_ => add_saturating(&mut soft[run.start..], again));
            soft.extend_from_slice(new);
        }
    }

    /// The stretches of the buffer that make up `len` bits from `start` on, in the order they are sent.
    pub(crate) fn runs(&self, start: usize, mut len: usize) -> impl Iterator<Item = Range<usize>> {
        let mut position = start % self.buffer_len;
        std::iter::from_fn(move || {
            while position == self.buffer_len || self.fillers.contains(&position) {
                position = if position == self.buffer_len { 0 } else { self.fillers.end };
            }
            let end = if position < self.fillers.start { self.fillers.start } else { self.buffer_len };
            let run = position..position + len.min(end - position);
            (position, len) = (run.end, len - run.len());
            (!run.is_empty()).then_some(run)
        })
    }

    fn assert_whole_symbols(&self, len: usize) {
        assert!(len.is_multiple_of(self.modulation.bits_per_symbol()), "{len} bits are not whole symbols");
    }
}

#[inline(always)]
fn add_saturating(sums: &mut [i8], values: &[i8]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum = sum.saturating_add(*value);
    }
}
