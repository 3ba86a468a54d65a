//! The time domain windows within which a device keeps its phase, so that its DM-RS can be bundled (TS 38.214 6.1.7).

use std::ops::Range;

use nrwave_phy::carrier::TddPattern;

/// What a PUSCH or PUCCH sends in one slot or actual repetition.
pub(super) struct Part<B> {
    /// Of the schedule.
    pub slot: usize,
    pub symbols: Range<usize>,
    /// Tells its blocks from those of another hop. `None` if it hops within itself.
    pub blocks: Option<B>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Windows {
    /// The length of a nominal window.
    pub slots: usize,
    /// Whether a nominal window waits for the next part, or starts where the one before has ended.
    pub skips_idle_slots: bool,
    pub symbols_per_slot: usize,
    pub tdd: Option<TddPattern>,
    /// The schedule's first, counted from system frame 0.
    pub first_slot: usize,
}

impl Windows {
    /// For each of the `parts` of one transmission, the number of those before it in its actual window.
    pub fn places<B: PartialEq>(&self, parts: &[Part<B>]) -> Vec<usize> {
        let mut places = vec![0; parts.len()];
        let mut start = parts.first().map_or(0, |first| first.slot);
        for (index, [before, own]) in parts.array_windows().enumerate() {
            let elapsed = own.slot - start;
            if elapsed >= self.slots {
                start = own.slot - if self.skips_idle_slots { 0 } else { elapsed % self.slots };
            } else if !self.has_event(before, own) {
                places[index + 1] = places[index] + 1;
            }
        }
        places
    }

    /// Whether a hop, a gap of a slot's length or a downlink symbol lies between two parts.
    fn has_event<B: PartialEq>(&self, before: &Part<B>, own: &Part<B>) -> bool {
        let gap = (own.slot - before.slot) * self.symbols_per_slot + own.symbols.start - before.symbols.end;
        let has_downlink =
            |slot: usize| self.tdd.is_some_and(|tdd| tdd.downlink_symbols(self.first_slot + slot) > 0);
        own.blocks.is_none()
            || own.blocks != before.blocks
            || gap >= self.symbols_per_slot
            || (before.slot + 1..=own.slot).any(has_downlink)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each part is a slot, its symbols and its hop.
    fn places(slots: usize, skips_idle_slots: bool, parts: &[(usize, Range<usize>, usize)]) -> Vec<usize> {
        let windows = Windows { slots, skips_idle_slots, symbols_per_slot: 14, tdd: None, first_slot: 0 };
        let parts =
            parts.iter().cloned().map(|(slot, symbols, hop)| Part { slot, symbols, blocks: Some(hop) });
        windows.places(&Vec::from_iter(parts))
    }

    #[test]
    fn a_window_ends_with_its_length_a_hop_or_a_gap_of_14_symbols() {
        let whole = |slots: &[usize]| Vec::from_iter(slots.iter().map(|&slot| (slot, 0..14, 0)));
        assert_eq!(places(3, true, &whole(&[5, 6, 7, 8, 9, 10, 11])), [0, 1, 2, 0, 1, 2, 0]);
        assert_eq!(places(4, true, &whole(&[0, 1, 7, 8, 9])), [0, 1, 0, 1, 2]);
        assert_eq!(places(4, false, &whole(&[0, 1, 7, 8, 9])), [0, 1, 0, 0, 1]);
        assert_eq!(places(8, true, &whole(&[0, 2, 3])), [0, 0, 1]);
        assert_eq!(places(8, true, &[(0, 0..2, 0), (1, 1..3, 0), (2, 3..5, 0), (3, 3..5, 1)]), [0, 1, 0, 0]);
    }
}
