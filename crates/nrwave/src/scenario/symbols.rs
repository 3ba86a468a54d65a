//! Sets of a slot's symbols.

use std::ops::{BitAnd, BitOr, Range, Sub};

use nrwave_phy::grid::ElementMap;

/// The most symbols in a slot.
pub(crate) const MAX_SYMBOLS: usize = 14;

/// Symbol l is bit l.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SymbolSet(pub u16);

impl SymbolSet {
    /// Those that hold any of `elements`.
    pub fn of(elements: &ElementMap) -> Self {
        elements.runs().iter().map(|run| run.symbol()).collect()
    }

    pub fn contains(self, symbol: usize) -> bool {
        self.0 >> symbol & 1 == 1
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// From the first to the last.
    pub fn span(self) -> Range<usize> {
        let end = u16::BITS - self.0.leading_zeros();
        self.0.trailing_zeros().min(end) as usize..end as usize
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        self.span().filter(move |&symbol| self.contains(symbol))
    }
}

impl FromIterator<usize> for SymbolSet {
    fn from_iter<I: IntoIterator<Item = usize>>(symbols: I) -> Self {
        Self(symbols.into_iter().fold(0, |set, symbol| set | 1 << symbol))
    }
}

impl BitOr for SymbolSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for SymbolSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for SymbolSet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
