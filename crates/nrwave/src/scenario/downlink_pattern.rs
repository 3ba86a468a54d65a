//! The downlink's part of a TDD pattern, which is all of it that a base station's signal shows.

use std::fmt;

use nrwave_phy::carrier::{Numerology, TddPattern};

/// Those of a slot with the normal prefix.
const SYMBOLS: usize = 14;

/// One of the two patterns of TS 38.213 11.1. It has no slots if it is absent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Part {
    slots: usize,
    downlink_symbols: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DownlinkPattern([Part; 2]);

impl DownlinkPattern {
    /// From the downlink symbols of each slot of a period, unless that takes more than two patterns.
    pub fn new(symbols: &[usize]) -> Option<Self> {
        let parts = symbols.chunk_by(|&earlier, &later| earlier == SYMBOLS || later == 0);
        let parts = parts.map(|slots| Part { slots: slots.len(), downlink_symbols: slots.iter().sum() });
        match parts.collect::<Vec<_>>()[..] {
            [only] => Some(Self([only, Part::default()])),
            [first, second] => Some(Self([first, if second == first { Part::default() } else { second }])),
            _ => None,
        }
    }

    pub fn of(pattern: TddPattern) -> Option<Self> {
        Self::new(&Vec::from_iter((0..pattern.period_slots()).map(|slot| pattern.downlink_symbols(slot))))
    }

    fn parts(self) -> impl Iterator<Item = Part> {
        self.0.into_iter().filter(|part| part.slots > 0)
    }

    /// The keys of a `[tdd]` table in which each slot without downlink symbols is uplink.
    pub fn keys(self, numerology: Numerology) -> String {
        let keys = |(Part { slots, downlink_symbols }, table): (Part, &str)| {
            format!(
                "{table}period_ms = {}\n{table}downlink_slots = {}\n{table}downlink_symbols = {}\n{table}uplink_slots = {}\n",
                slots as f64 / numerology.slots_per_subframe() as f64,
                downlink_symbols / SYMBOLS,
                downlink_symbols % SYMBOLS,
                slots - downlink_symbols.div_ceil(SYMBOLS)
            )
        };
        self.parts().zip(["", "pattern2."]).map(keys).collect()
    }
}

impl fmt::Display for DownlinkPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut special = Vec::new();
        for Part { slots, downlink_symbols } in self.parts() {
            let (whole, used) = (downlink_symbols / SYMBOLS, downlink_symbols.div_ceil(SYMBOLS));
            write!(f, "{}{}{}", "D".repeat(whole), "S".repeat(used - whole), "U".repeat(slots - used))?;
            special.extend((used > whole).then(|| (downlink_symbols % SYMBOLS).to_string()));
        }
        special.dedup();
        if special.is_empty() {
            Ok(())
        } else {
            write!(f, " ({} downlink symbols in S)", special.join(" and "))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_splits_into_at_most_two_patterns() {
        let name = |symbols: &[usize]| DownlinkPattern::new(symbols).map(|pattern| pattern.to_string());
        assert_eq!(name(&[14, 10, 0, 14, 10, 0]).unwrap(), "DSU (10 downlink symbols in S)");
        assert_eq!(name(&[14, 10, 0, 6, 0, 0]).unwrap(), "DSUSUU (10 and 6 downlink symbols in S)");
        assert_eq!(name(&[14, 0, 14, 14]).unwrap(), "DUDD");
        assert_eq!(name(&[14, 0, 14, 0, 6, 0]), None);
    }
}
