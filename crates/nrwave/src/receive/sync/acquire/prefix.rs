//! Symbol timing and frequency from the cyclic prefix alone.

use std::f64::consts::TAU;
use std::ops::Range;

use nrwave_phy::carrier::SymbolClock;
use num_complex::Complex64;

use crate::Result;
use crate::receive::pilots::compared;
use crate::receive::source::{OfdmSource, SampleBuffer, Timebase};

/// Noise reaches this significance in about one search of a hundred.
const LEAST_SIGNIFICANCE: f64 = 12.0;
/// Noise reaches neither this significance, nor that correlation over more than so many symbols.
const SURE_SIGNIFICANCE: f64 = 25.0;
const SURE_CORRELATION: f64 = 0.8;
const CLEAN_CORRELATION: f64 = 0.6;
const SURE_SYMBOLS: i64 = 3;

#[derive(Clone, Copy, Default)]
struct Sums {
    product: Complex64,
    energy: f64,
    /// The sum of the products' squared magnitudes: the variance that `product` has by chance.
    chance: f64,
    terms: f64,
}

impl Sums {
    fn of(product: Complex64, energy: f64) -> Self {
        Self { product, energy, chance: product.norm_sqr(), terms: 1.0 }
    }

    fn significance(&self) -> f64 {
        self.product.norm_sqr() / self.chance.max(f64::MIN_POSITIVE)
    }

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
    source: &OfdmSource,
    search: &Timebase,
    ticks: i64,
    buffer: &mut SampleBuffer,
) -> Result<Option<Timebase>> {
    let (timebase, sums) = likeliest(source, search, ticks, buffer)?;
    Ok((sums.significance() > LEAST_SIGNIFICANCE).then_some(timebase))
}

/// As [`find`], or if there are too few symbols to be significant, but their prefixes are clean.
pub(crate) fn find_even_few(
    source: &OfdmSource,
    search: &Timebase,
    ticks: i64,
    buffer: &mut SampleBuffer,
) -> Result<Option<Timebase>> {
    let (timebase, sums) = likeliest(source, search, ticks, buffer)?;
    let is_clean = sums.product.norm() > CLEAN_CORRELATION * sums.energy;
    Ok((is_clean || sums.significance() > LEAST_SIGNIFICANCE).then_some(timebase))
}

fn likeliest(
    source: &OfdmSource,
    search: &Timebase,
    ticks: i64,
    buffer: &mut SampleBuffer,
) -> Result<(Timebase, Sums)> {
    const PIECE: i64 = 1024;
    let clock = source.clock;
    // The pattern of long and short prefixes repeats every half subframe.
    let period = clock.ticks_per_subframe() as usize / 2;
    // Something far stronger in the signal's pauses drowns the first sums, but not those in which all ticks weigh alike.
    let [mut folded, mut levelled] = [0; 2].map(|_| vec![Sums::default(); period]);
    for first in (0..ticks - SymbolClock::USEFUL_TICKS).step_by(PIECE as usize) {
        let end = (first + PIECE).min(ticks - SymbolClock::USEFUL_TICKS);
        source.load(search, first..end + SymbolClock::USEFUL_TICKS, buffer)?;
        for tick in first..end {
            let (product, energy) = compared(source.ticks_and_echo(buffer, tick..tick + 1));
            let place = tick as usize % period;
            folded[place] = folded[place].plus(&Sums::of(product, energy));
            if energy > 0.0 {
                levelled[place] = levelled[place].plus(&Sums::of(product / energy, 1.0));
            }
        }
    }
    let mut best = best_offset(clock, &folded);
    if best.1.significance() < SURE_SIGNIFICANCE {
        let other = best_offset(clock, &levelled);
        best = if other.1.significance() > SURE_SIGNIFICANCE { other } else { best };
    }
    let (offset, sums) = best;
    let timebase = Timebase {
        anchor_sample: search.sample_at(offset as f64),
        anchor_tick: 0.0,
        frequency_hz: search.frequency_hz + sums.product.arg() / TAU * clock.numerology().spacing_hz(),
        ..*search
    };
    Ok((timebase, sums))
}

/// The tick of the `folded` half subframe at which its first symbol most likely starts, and the sums of all prefixes then.
fn best_offset(clock: SymbolClock, folded: &[Sums]) -> (usize, Sums) {
    // A spur or a DC offset correlates everywhere, not only in the prefixes.
    let total = folded.iter().fold(Sums::default(), Sums::plus);
    // The sums of `count` entries that lie `step` ticks apart, from each tick on.
    let combs = |entries: &[Sums], count: usize, step: usize| {
        let mut sums = entries.to_vec();
        for shift in (1..count).map(|tooth| tooth * step) {
            let shifted = entries[shift..].iter().chain(&entries[..shift]);
            sums.iter_mut().zip(shifted).for_each(|(sum, entry)| *sum = sum.plus(entry));
        }
        sums
    };
    // Only the first prefix is longer, so the ends of all are evenly spaced.
    let (prefix, mut symbols) = (clock.short_prefix() as usize, clock.symbols_per_slot() / 2);
    let symbol_ticks = SymbolClock::USEFUL_TICKS as usize + prefix;
    let mut from_tick = combs(&combs(folded, prefix, 1), symbols, symbol_ticks);
    for _ in 0..clock.numerology().slots_per_subframe().ilog2() {
        from_tick = combs(&from_tick, 2, symbols * symbol_ticks);
        symbols *= 2;
    }
    from_tick.rotate_left(clock.useful_start(0) as usize - prefix);
    let candidates = from_tick.into_iter().enumerate().map(|(offset, mut sums)| {
        sums.product -= total.product * (sums.terms / total.terms);
        (offset, sums, sums.product.norm() / sums.energy)
    });
    let best =
        candidates.filter(|(.., correlation)| correlation.is_finite()).max_by(|a, b| a.2.total_cmp(&b.2));
    best.map(|(offset, sums, _)| (offset, sums)).unwrap_or_default()
}

/// As [`find`] in `samples` near `offset_hz`, but only if chance cannot explain it. With the timebase comes how well
/// the prefixes repeat their symbols' ends, from 0 to 1.
pub(crate) fn find_surely(
    source: &OfdmSource,
    samples: Range<f64>,
    offset_hz: f64,
    buffer: &mut SampleBuffer,
) -> Result<Option<(Timebase, f64)>> {
    let (clock, search) = (source.clock, source.search_timebase(samples.start, offset_hz));
    let Some(timebase) = find(source, &search, search.tick_at(samples.end) as i64, buffer)? else {
        return Ok(None);
    };
    let [first, end] = [samples.start, samples.end].map(|at| clock.symbol_at(timebase.tick_at(at) as i64));
    // That search is lenient. Here each symbol counts once, since a narrow signal's samples are related.
    let (mut sum, mut chance, mut energy) = (Complex64::ZERO, 0.0, 0.0);
    for symbol in first + 1..end {
        source.load_symbols(&timebase, symbol..symbol + 2, buffer)?;
        let mut product = Complex64::ZERO;
        for tick in clock.useful_start(symbol) - clock.short_prefix()..clock.useful_start(symbol) {
            // A spur correlates in the middle of the symbol too.
            let [own, middle] = [tick, tick + SymbolClock::USEFUL_TICKS / 2]
                .map(|tick| compared(source.ticks_and_echo(buffer, tick..tick + 1)));
            product += own.0 - middle.0;
            energy += own.1;
        }
        (sum, chance) = (sum + product, chance + product.norm_sqr());
    }
    let correlation = sum.norm() / energy;
    let is_sure = sum.norm_sqr() > SURE_SIGNIFICANCE * chance
        || (end - first > SURE_SYMBOLS && correlation > SURE_CORRELATION);
    Ok(is_sure.then_some((timebase, correlation)))
}

/// Whether the prefixes within `samples` repeat their symbols' ends at the timing of `timebase`.
pub(crate) fn repeat_at(
    source: &OfdmSource,
    timebase: &Timebase,
    samples: Range<f64>,
    buffer: &mut SampleBuffer,
) -> Result<bool> {
    Ok(repetition(source, timebase, source.whole_symbols(timebase, samples), buffer)? > SURE_CORRELATION)
}

/// How well the prefixes of `symbols` repeat their ends, from 0 to 1.
pub(crate) fn repetition(
    source: &OfdmSource,
    timebase: &Timebase,
    symbols: Range<i64>,
    buffer: &mut SampleBuffer,
) -> Result<f64> {
    let (mut sum, mut energy) = (Complex64::ZERO, f64::MIN_POSITIVE);
    for symbol in symbols {
        source.load_symbols(timebase, symbol..symbol + 1, buffer)?;
        let prefix = source.clock.symbol_start(symbol)..source.clock.useful_start(symbol);
        let own = compared(source.ticks_and_echo(buffer, prefix));
        sum += own.0;
        energy += own.1;
    }
    Ok(sum.norm() / energy)
}
