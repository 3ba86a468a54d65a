//! The repetitions of a PUSCH (TS 38.214 6.1.2.1).

use std::ops::Range;

use crate::ConfigError;
use crate::carrier::SymbolClock;

/// One actual repetition of type B.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repetition {
    /// Its number among the actual repetitions, with those that are omitted. It chooses the redundancy version.
    pub number: usize,
    /// The nominal repetition that it is a part of. That chooses the frequency hop (6.3.2).
    pub nominal: usize,
    /// Counted from K_s, the slot in which the transmission starts.
    pub slot: usize,
    /// Within that slot.
    pub symbols: Range<usize>,
}

impl Repetition {
    /// Those that are sent of `count` nominal repetitions, the `first` of which may reach into the next slot.
    /// `is_invalid` is asked for a slot, counted from K_s, and a symbol of it.
    ///
    /// ```
    /// use nrwave_phy::carrier::{Numerology, SymbolClock};
    /// use nrwave_phy::channel::pusch::Repetition;
    ///
    /// let actual = Repetition::type_b(SymbolClock::normal(Numerology::from_khz(30)?), 8..12, 2, |_, _| false)?;
    /// let places = Vec::from_iter(actual.into_iter().map(|own| (own.slot, own.symbols)));
    /// assert_eq!(places, [(0, 8..12), (0, 12..14), (1, 0..2)]);
    /// # Ok::<(), nrwave_phy::ConfigError>(())
    /// ```
    pub fn type_b(
        clock: SymbolClock,
        first: Range<usize>,
        count: usize,
        is_invalid: impl Fn(usize, usize) -> bool,
    ) -> Result<Vec<Self>, ConfigError> {
        let (per_slot, source) = (clock.symbols_per_slot(), "repetition type B; TS 38.214 table 6.1.2.1-1");
        ConfigError::check_range("start_symbol", first.start, 0..=per_slot - 1, source)?;
        let len = ConfigError::check_range("num_symbols", first.len(), 1..=per_slot, source)?;
        let source = "repetition type B; TS 38.331 numberOfRepetitions";
        ConfigError::check_among("repetitions", count, &[1, 2, 3, 4, 7, 8, 12, 16], source)?;

        let mut actual: Vec<Self> = Vec::new();
        for index in 0..count * len {
            let nominal = index / len;
            let (slot, symbol) = ((first.start + index) / per_slot, (first.start + index) % per_slot);
            match actual.last_mut() {
                _ if is_invalid(slot, symbol) => {}
                Some(last) if (last.nominal, last.slot, last.symbols.end) == (nominal, slot, symbol) => {
                    last.symbols.end += 1
                }
                _ => actual.push(Self { number: actual.len(), nominal, slot, symbols: symbol..symbol + 1 }),
            }
        }
        actual.retain(|own| own.symbols.len() > 1 || len == 1);
        Ok(actual)
    }

    /// The redundancy version of repetition `number` of either type, if the grant says `rv` (table 6.1.2.1-2).
    ///
    /// # Panics
    /// If `rv` is above 3.
    pub fn version(rv: usize, number: usize) -> usize {
        const CYCLE: [usize; 4] = [0, 2, 3, 1];
        let first = CYCLE.iter().position(|&own| own == rv).expect("a redundancy version is 0 to 3");
        CYCLE[(first + number) % CYCLE.len()]
    }
}
