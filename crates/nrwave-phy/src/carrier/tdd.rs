//! Uplink-downlink patterns (TS 38.213 11.1, TS 38.331 TDD-UL-DL-Pattern).

use super::SymbolClock;
use crate::ConfigError;

const SOURCE: &str = "TS 38.213 11.1";

/// One period of one or two patterns. Each has its downlink first, its uplink last, and a guard between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TddPattern {
    symbols_per_slot: usize,
    /// The second has no slots if there is only one.
    patterns: [Pattern; 2],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Pattern {
    slots: usize,
    downlink_symbols: usize,
    uplink_symbols: usize,
}

impl TddPattern {
    /// A pattern whose `downlink` and `uplink` parts are each (whole slots, further symbols).
    pub fn new(
        clock: SymbolClock,
        period_ms: f64,
        downlink: (usize, usize),
        uplink: (usize, usize),
    ) -> Result<Self, ConfigError> {
        let per_ms = clock.numerology().slots_per_subframe() as f64;
        let periods = [0.5, 0.625, 1.0, 1.25, 2.0, 2.5, 3.0, 4.0, 5.0, 10.0];
        // The reference channels of TS 38.101-2 A.3.3 keep five slots at 480 and 960 kHz, which RRC cannot state.
        let five_slots = Some(5.0 / per_ms).filter(|&ms| ms < periods[0]);
        let whole: Vec<f64> =
            five_slots.into_iter().chain(periods).filter(|ms| (ms * per_ms).fract() == 0.0).collect();
        let period_slots =
            (ConfigError::check_among("period_ms", period_ms, &whole, SOURCE)? * per_ms) as usize;
        let per_slot = clock.symbols_per_slot();
        let source = format!("the period has {period_slots} slots; {SOURCE}");
        let mut left = period_slots * per_slot;
        let mut take = |link: &str, (slots, symbols): (usize, usize)| {
            ConfigError::check_range(&format!("{link}_slots"), slots, 0..=left / per_slot, &source)?;
            let most = (left - slots * per_slot).min(per_slot - 1);
            ConfigError::check_range(&format!("{link}_symbols"), symbols, 0..=most, &source)?;
            left -= slots * per_slot + symbols;
            Ok(slots * per_slot + symbols)
        };
        let (downlink_symbols, uplink_symbols) = (take("downlink", downlink)?, take("uplink", uplink)?);
        let pattern = Pattern { slots: period_slots, downlink_symbols, uplink_symbols };
        Ok(Self { symbols_per_slot: per_slot, patterns: [pattern, Pattern::default()] })
    }

    /// This pattern as pattern1, followed by `second` as pattern2.
    #[must_use]
    pub fn followed_by(self, second: Self) -> Self {
        Self { patterns: [self.patterns[0], second.patterns[0]], ..self }
    }

    /// The period in slots.
    pub fn period_slots(&self) -> usize {
        self.patterns[0].slots + self.patterns[1].slots
    }

    /// The pattern that holds `slot`, and the slot's number within it.
    fn locate(&self, slot: usize) -> (Pattern, usize) {
        let ([first, second], slot) = (self.patterns, slot % self.period_slots());
        if slot < first.slots { (first, slot) } else { (second, slot - first.slots) }
    }

    /// How many of the first symbols of `slot` are downlink.
    pub fn downlink_symbols(&self, slot: usize) -> usize {
        let (pattern, slot) = self.locate(slot);
        pattern.downlink_symbols.saturating_sub(slot * self.symbols_per_slot).min(self.symbols_per_slot)
    }

    /// How many of the last symbols of `slot` are uplink.
    pub fn uplink_symbols(&self, slot: usize) -> usize {
        let (pattern, slot) = self.locate(slot);
        pattern
            .uplink_symbols
            .saturating_sub((pattern.slots - 1 - slot) * self.symbols_per_slot)
            .min(self.symbols_per_slot)
    }
}
