//! The codes for 1 to 11 bits of uplink control information (TS 38.212 5.3.3, 5.4.3).

use crate::ConfigError;
use crate::bits::Bits;

/// The columns of table 5.3.3.3-1, row 0 most significant.
const BASIS: [u32; 11] = [
    0xFFFF_FFFF,
    0xCC95_A5D2,
    0x5A70_89BE,
    0x39CC_64B6,
    0x07C3_E38E,
    0x003F_F07E,
    0x2671_B8CE,
    0x0DAF_22D6,
    0x3718_43BE,
    0x62ED_85B2,
    0xFFFF_0F42,
];

/// The same for two bits, which are sent as c0, c1 and their sum.
const PAIR_BASIS: [u32; 2] = [0b101 << 29, 0b011 << 29];

/// A coded bit, or a placeholder that the scrambler fills in (TS 38.211 6.3.1.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodedBit {
    /// A bit to scramble.
    Bit(bool),
    /// The placeholder x, sent as 1.
    X,
    /// The placeholder y, sent as a copy of the scrambled bit before it.
    Y,
}

/// A small-block code with its rate matching.
///
/// ```
/// use nrwave_phy::bits::Bits;
/// use nrwave_phy::coding::small_block::{CodedBit, SmallBlockCode};
///
/// let (code, payload) = (SmallBlockCode::new(8, 2, 48)?, Bits::from_bytes(&[0xC5]));
/// let mut llrs: Vec<i8> = code.encode(&payload).map(|d| if d == CodedBit::Bit(true) { -9 } else { 9 }).collect();
/// llrs[3] *= -1;
/// let mut decoded = Bits::new();
/// assert!(code.decode(&llrs, &mut decoded));
/// assert_eq!(decoded, payload);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SmallBlockCode {
    size: usize,
    modulation_order: usize,
    coded_len: usize,
}

impl SmallBlockCode {
    /// The code that turns `size` bits into `coded_len`, for symbols of `modulation_order` bits.
    pub fn new(size: usize, modulation_order: usize, coded_len: usize) -> Result<Self, ConfigError> {
        let source = "TS 38.212 5.3.3";
        ConfigError::check_range("size", size, 1..=11, source)?;
        ConfigError::check_among("modulation_order", modulation_order, &[1, 2, 4, 6, 8], source)?;
        ConfigError::check_range("coded_len", coded_len, 1..=1 << 20, "more than a slot holds is refused")?;
        Ok(Self { size, modulation_order, coded_len })
    }

    /// The coded bits of `payload`, which is padded with zeros or cut to the size.
    pub fn encode(&self, payload: &Bits) -> impl ExactSizeIterator<Item = CodedBit> + use<> {
        let (code, word) = (*self, self.codeword(payload.field(0, self.size)));
        (0..self.coded_len).map(move |index| match code.source(index) {
            None => CodedBit::X,
            Some(_) if code.size == 1 && index % code.modulation_order == 1 => CodedBit::Y,
            Some(row) => CodedBit::Bit(word << row >> 31 == 1),
        })
    }

    /// Replaces `payload` by the likeliest one. `false`, with `payload` empty, if several are equally
    /// likely, as for an erased input. There is no CRC: only the signal's energy tells it from noise.
    ///
    /// `llrs` has a value for each coded bit, positive for 0. Those of x are ignored, and those of y
    /// must have been descrambled like the bit before.
    pub fn decode(&self, llrs: &[i8], payload: &mut Bits) -> bool {
        payload.reset(0);
        if llrs.len() != self.coded_len {
            return false;
        }
        let mut sums = [0i32; 32];
        for (index, &llr) in llrs.iter().enumerate() {
            if let Some(row) = self.source(index) {
                sums[row] += i32::from(llr);
            }
        }
        let (mut best, mut lowest) = (None, i32::MAX);
        for candidate in 0..1 << self.size {
            let word = self.codeword(candidate);
            let cost: i32 = sums.iter().enumerate().map(|(row, sum)| sum * (word << row >> 31) as i32).sum();
            if cost <= lowest {
                (best, lowest) = ((cost < lowest).then_some(candidate), cost);
            }
        }
        best.inspect(|&best| payload.push(best, self.size)).is_some()
    }

    fn codeword(&self, payload: u64) -> u32 {
        let basis = if self.size == 2 { &PAIR_BASIS } else { &BASIS[..self.size] };
        let chosen = basis.iter().rev().enumerate().filter(|(shift, _)| payload >> shift & 1 == 1);
        chosen.fold(0, |word, (_, column)| word ^ column)
    }

    /// The bit of the codeword that coded bit `index` carries, unless it is an x.
    fn source(&self, index: usize) -> Option<usize> {
        let (symbol, within) = (index / self.modulation_order, index % self.modulation_order);
        match self.size {
            3.. => Some(index % 32),
            _ if within >= 2 => None,
            2 => Some((symbol * self.modulation_order.min(2) + within) % 3),
            _ => Some(0),
        }
    }
}
