//! Subcarrier spacings and the timing of symbols (TS 38.211 4.2, 4.3, 5.3.1).

use crate::ConfigError;

/// A subcarrier spacing of 15 x 2^mu kHz.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Numerology(u8);

impl Numerology {
    /// The numerology with this spacing.
    pub fn from_khz(khz: u32) -> Result<Self, ConfigError> {
        let spacings = [15, 30, 60, 120, 240, 480, 960];
        ConfigError::check_among("scs_khz", khz, &spacings, "TS 38.211 table 4.2-1")?;
        Ok(Self((khz / 15).ilog2() as u8))
    }

    /// The exponent mu.
    pub fn mu(self) -> u32 {
        self.0.into()
    }

    /// The spacing in kilohertz.
    pub fn khz(self) -> u32 {
        15 << self.0
    }

    /// The spacing in hertz.
    pub fn spacing_hz(self) -> f64 {
        1e3 * f64::from(self.khz())
    }

    /// Slots in 1 ms.
    pub fn slots_per_subframe(self) -> usize {
        1 << self.0
    }

    /// Slots in 10 ms.
    pub fn slots_per_frame(self) -> usize {
        10 << self.0
    }
}

/// The length of the cyclic prefix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum CyclicPrefix {
    /// 14 symbols a slot.
    #[default]
    Normal,
    /// 12 symbols a slot, at 60 kHz only.
    Extended,
}

/// Where symbols lie in time.
///
/// Times are in *ticks* of 1/128 of a symbol's useful part, the largest unit that measures every
/// prefix. Symbols and slots count from a subframe boundary and may be negative.
///
/// ```
/// use nrwave_phy::carrier::{Numerology, SymbolClock};
///
/// // At 30 kHz and 122.88 MS/s a tick is 32 samples.
/// let clock = SymbolClock::normal(Numerology::from_khz(30)?);
/// assert_eq!([0, 1, 7].map(|symbol| 32 * clock.prefix(symbol)), [352, 288, 288]);
/// assert_eq!(32 * clock.slot_start(1), 61440);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SymbolClock {
    numerology: Numerology,
    cyclic_prefix: CyclicPrefix,
}

impl SymbolClock {
    /// Ticks in a symbol without its prefix.
    pub const USEFUL_TICKS: i64 = 128;

    /// Checks that the prefix exists at this spacing.
    pub fn new(numerology: Numerology, cyclic_prefix: CyclicPrefix) -> Result<Self, ConfigError> {
        if cyclic_prefix == CyclicPrefix::Extended && numerology.khz() != 60 {
            let message = "the extended prefix needs a spacing of 60 kHz (TS 38.211 table 4.2-1)";
            return Err(ConfigError::new("cyclic_prefix", message));
        }
        Ok(Self { numerology, cyclic_prefix })
    }

    /// The timing with the normal prefix.
    pub fn normal(numerology: Numerology) -> Self {
        Self { numerology, cyclic_prefix: CyclicPrefix::Normal }
    }

    /// The subcarrier spacing.
    pub fn numerology(self) -> Numerology {
        self.numerology
    }

    /// The kind of prefix.
    pub fn cyclic_prefix(self) -> CyclicPrefix {
        self.cyclic_prefix
    }

    /// 14, or 12 with the extended prefix.
    pub fn symbols_per_slot(self) -> usize {
        if self.cyclic_prefix == CyclicPrefix::Normal { 14 } else { 12 }
    }

    /// Ticks in a second.
    pub fn tick_rate_hz(self) -> f64 {
        Self::USEFUL_TICKS as f64 * self.numerology.spacing_hz()
    }

    /// Ticks in 1 ms.
    pub fn ticks_per_subframe(self) -> i64 {
        1920 << self.numerology.0
    }

    /// The prefix of all symbols but the first of each half subframe.
    pub fn short_prefix(self) -> i64 {
        if self.cyclic_prefix == CyclicPrefix::Normal { 9 } else { 32 }
    }

    /// The length of `symbol`'s prefix.
    pub fn prefix(self, symbol: i64) -> i64 {
        self.useful_start(symbol) - self.symbol_start(symbol)
    }

    /// Where `symbol`'s prefix starts.
    pub fn symbol_start(self, symbol: i64) -> i64 {
        self.useful_start(symbol - 1) + Self::USEFUL_TICKS
    }

    /// Where `symbol`'s prefix ends.
    pub fn useful_start(self, symbol: i64) -> i64 {
        // The first prefix of each half subframe takes up what equal symbols would leave over.
        let per_half = (self.symbols_per_slot() as i64 / 2) << self.numerology.0;
        let (half, index) = (symbol.div_euclid(per_half), symbol.rem_euclid(per_half));
        let later_symbols = (per_half - 1 - index) * (Self::USEFUL_TICKS + self.short_prefix());
        (half + 1) * self.ticks_per_subframe() / 2 - later_symbols - Self::USEFUL_TICKS
    }

    /// The number of symbol `index` of `slot`.
    pub fn symbol(self, slot: i64, index: usize) -> i64 {
        slot * self.symbols_per_slot() as i64 + index as i64
    }

    /// N_symb x n_s + l, which seeds the reference signals. The slot's number wraps each frame.
    pub(crate) fn symbol_in_frame(self, slot: usize, index: usize) -> usize {
        slot % self.numerology.slots_per_frame() * self.symbols_per_slot() + index
    }

    /// Where `slot` starts.
    pub fn slot_start(self, slot: i64) -> i64 {
        self.symbol_start(self.symbol(slot, 0))
    }

    /// The symbol that holds the instant `tick`.
    pub fn symbol_at(self, tick: i64) -> i64 {
        let per_subframe = (self.symbols_per_slot() as i64) << self.numerology.0;
        let guess = (tick * per_subframe).div_euclid(self.ticks_per_subframe());
        if self.symbol_start(guess) > tick { guess - 1 } else { guess }
    }

    /// The slot that holds the instant `tick`.
    pub fn slot_at(self, tick: i64) -> i64 {
        self.symbol_at(tick).div_euclid(self.symbols_per_slot() as i64)
    }
}
