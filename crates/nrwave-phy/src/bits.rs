//! Packed bit strings.

/// A string of bits in 64-bit words, first bit most significant. Bits past the end are zero.
///
/// ```
/// use nrwave_phy::bits::Bits;
///
/// let mut bits = Bits::from_bytes(&[0xA5]);
/// bits.push(0b11, 2);
/// assert_eq!((bits.len(), bits.field(4, 6)), (10, 0b010111));
/// ```
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Bits {
    words: Vec<u64>,
    len: usize,
}

impl Clone for Bits {
    fn clone(&self) -> Self {
        Self { words: self.words.clone(), len: self.len }
    }

    /// Keeps the allocation, as the derived one would not.
    fn clone_from(&mut self, source: &Self) {
        self.words.clone_from(&source.words);
        self.len = source.len;
    }
}

impl Bits {
    /// An empty string.
    pub fn new() -> Self {
        Self::default()
    }

    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        Self { words: vec![0; len.div_ceil(64)], len }
    }

    /// The bits of `bytes`, each byte's most significant first.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let mut bits = Self::new();
        bytes.iter().for_each(|&byte| bits.push(byte.into(), 8));
        bits
    }

    /// The bits as bytes, the last one padded with zeros.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.append_bytes_to(&mut bytes);
        bytes
    }

    /// Appends [those bytes](Self::to_bytes) to `bytes`.
    #[doc(hidden)]
    pub fn append_bytes_to(&self, bytes: &mut Vec<u8>) {
        let end = bytes.len() + self.len.div_ceil(8);
        bytes.extend(self.words.iter().flat_map(|word| word.to_be_bytes()));
        bytes.truncate(end);
    }

    /// The number of bits.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Bit `index`, or `false` past the end.
    pub fn get(&self, index: usize) -> bool {
        self.field(index, 1) == 1
    }

    /// The bits, first to last.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = bool> + '_ {
        (0..self.len).map(|index| self.get(index))
    }

    /// The `count` bits (at most 64) from `start` on, as a number.
    #[inline]
    pub fn field(&self, start: usize, count: usize) -> u64 {
        self.word_at(start).unbounded_shr(64 - count as u32)
    }

    /// Appends the low `count` bits (at most 64) of `value`.
    #[inline]
    pub fn push(&mut self, value: u64, count: usize) {
        let aligned = value.unbounded_shl(64 - count as u32);
        let used = self.len % 64;
        if let Some(last) = self.words.last_mut().filter(|_| used > 0) {
            *last |= aligned >> used;
        }
        self.len += count;
        if self.len > 64 * self.words.len() {
            self.words.push(aligned << ((64 - used) % 64));
        }
    }

    /// Appends the bits of `other` at `positions`, with zeros for those past its end.
    pub fn extend_from(&mut self, other: &Self, positions: std::ops::Range<usize>) {
        for start in positions.clone().step_by(64) {
            let count = (positions.end - start).min(64);
            self.push(other.field(start, count), count);
        }
    }

    /// Becomes `len` zeros, keeping the allocation.
    pub fn reset(&mut self, len: usize) {
        self.words.clear();
        self.words.resize(len.div_ceil(64), 0);
        self.len = len;
    }

    /// Gets `len` bits of any value, for a caller that is about to write them all.
    pub(crate) fn resize_for_overwrite(&mut self, len: usize) {
        self.words.resize(len.div_ceil(64), 0);
        self.len = len;
        self.edit_words(|_| ());
    }

    /// Inverts every bit.
    pub fn invert(&mut self) {
        self.edit_words(|words| words.iter_mut().for_each(|word| *word = !*word));
    }

    /// The words that hold the bits.
    #[inline(always)]
    pub(crate) fn words(&self) -> &[u64] {
        &self.words
    }

    /// The 64 bits from `start` on.
    #[inline(always)]
    pub(crate) fn word_at(&self, start: usize) -> u64 {
        let (high, low) = match self.words.get(start / 64..) {
            Some(&[high, low, ..]) => (high, low),
            Some(&[high]) => (high, 0),
            _ => (0, 0),
        };
        let pair = u128::from(high) << 64 | u128::from(low);
        (pair << (start % 64) >> 64) as u64
    }

    /// Lets `edit` change whole words, then clears what it left past the end.
    #[inline(always)]
    pub(crate) fn edit_words(&mut self, edit: impl FnOnce(&mut [u64])) {
        edit(&mut self.words);
        let spare = 64 * self.words.len() - self.len;
        if let Some(last) = self.words.last_mut() {
            *last &= u64::MAX << spare;
        }
    }
}

impl FromIterator<bool> for Bits {
    fn from_iter<I: IntoIterator<Item = bool>>(iter: I) -> Self {
        let mut bits = Self::new();
        iter.into_iter().for_each(|bit| bits.push(bit.into(), 1));
        bits
    }
}
