//! Symbol timing and frequency from the cyclic prefix alone.

use std::f64::consts::TAU;

use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::dsp::vector::{correlate, energy_and_peak};
use num_complex::Complex64;

use crate::Result;
use crate::analyze::pilots::widen;
use crate::front_end::{FrontEnd, Stretch, Timebase};

/// Noise reaches this significance in about one search of a hundred.
const LEAST_SIGNIFICANCE: f64 = 12.0;

#[derive(Clone, Copy, Default)]
struct Sums {
    product: Complex64,
    energy: f64,
    /// The sum of the products' squared magnitudes: the variance that `product` has by chance.
    chance: f64,
    terms: f64,
}

impl Sums {
    fn plus(self, other: &Self) -> Self {
        Self {
            product: self.product + other.product,
            energy: self.energy + other.energy,
            chance: self.chance + other.chance,
            terms: self.terms + other.terms,
        }
    }
}

/// Looks for symbols in the first `ticks` ticks of `search`. The result is right up to whole symbols
/// and whole subcarriers; `None` if there seem to be no symbols.
pub(crate) fn find(
    front_end: &FrontEnd,
    search: &Timebase,
    ticks: i64,
    stretch: &mut Stretch,
) -> Result<Option<Timebase>> {
    const PIECE: i64 = 1024;
    let clock = front_end.clock;
    // The pattern of long and short prefixes repeats every half subframe.
    let period = clock.ticks_per_subframe() as usize / 2;
    let mut folded = vec![Sums::default(); period];
    for first in (0..ticks - SymbolClock::USEFUL_TICKS).step_by(PIECE as usize) {
        let end = (first + PIECE).min(ticks - SymbolClock::USEFUL_TICKS);
        front_end.load(search, first..end + SymbolClock::USEFUL_TICKS, stretch)?;
        for tick in first..end {
            let [early, late] = front_end.ticks_and_echo(stretch, tick..tick + 1);
            let product = widen(correlate(late, early));
            let energy = (energy_and_peak(early).0 + energy_and_peak(late).0) / 2.0;
            let sums = &mut folded[tick as usize % period];
            *sums = sums.plus(&Sums { product, energy, chance: product.norm_sqr(), terms: 1.0 });
        }
    }

    // A spur or a DC offset correlates everywhere, not only in the prefixes.
    let total = folded.iter().fold(Sums::default(), Sums::plus);
    let prefix = clock.short_prefix() as usize;
    let ending_at: Vec<Sums> = (period..2 * period)
        .map(|end| (end - prefix..end).map(|tick| &folded[tick % period]).fold(Sums::default(), Sums::plus))
        .collect();
    let symbols = (clock.symbols_per_slot() * clock.numerology().slots_per_subframe() / 2) as i64;
    let ends: Vec<usize> = (0..symbols).map(|symbol| clock.useful_start(symbol) as usize).collect();
    let candidates = (0..period).map(|offset| {
        let wrapped =
            ends.iter().map(|end| if offset + end < period { offset + end } else { offset + end - period });
        let mut sums = wrapped.map(|end| &ending_at[end]).fold(Sums::default(), Sums::plus);
        sums.product -= total.product * (sums.terms / total.terms);
        (offset, sums, sums.product.norm() / sums.energy)
    });
    let best =
        candidates.filter(|(.., correlation)| correlation.is_finite()).max_by(|a, b| a.2.total_cmp(&b.2));
    Ok(best.filter(|(_, sums, _)| sums.product.norm_sqr() > LEAST_SIGNIFICANCE * sums.chance).map(
        |(offset, sums, _)| {
            let mut timebase = *search;
            timebase.anchor_sample = search.sample_at(offset as f64);
            timebase.anchor_tick = 0.0;
            timebase.frequency_hz += sums.product.arg() / TAU * clock.numerology().spacing_hz();
            timebase
        },
    ))
}
