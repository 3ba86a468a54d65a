//! The frequency offset that one slot's pilots show.

use std::f64::consts::TAU;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;
use num_complex::Complex64;

use super::{LinkScratch, Slot};
use crate::plan::MAX_SYMBOLS;
use crate::{Complex32, Result};

/// In turns from one symbol to the next. The fastest train of TS 38.104 G.3 has 0.174.
const WIDEST_OFFSET: f64 = 0.18;
/// On each side of 0. Half a step turns the ends of a slot by less than a degree.
const STEPS: i32 = 256;
/// The widest offset must fit better by this share, so that of those which the pilots cannot tell apart the least wins.
const HANDICAP: f64 = 0.005;

impl Slot {
    /// By how much `seen` lies above its due frequency, from the turn between the first layer's pilot symbols.
    ///
    /// It finds up to a sixth of the subcarrier spacing with three DM-RS symbols, less with two, and 0 with one.
    pub fn frequency_offset_hz(&self, seen: &Grid, scratch: &mut LinkScratch) -> Result<f64> {
        self.check_seen(seen)?;
        self.find_pilots(scratch);
        let correlations = correlations(&scratch.pilots, seen, &mut scratch.values);
        let fit = |step: i32| {
            let share = f64::from(step) / f64::from(STEPS);
            let turn = Complex64::cis(-TAU * WIDEST_OFFSET * share);
            let sum = correlations.iter().rfold(Complex64::ZERO, |sum, term| sum * turn + term);
            sum.re * (1.0 - HANDICAP * share.abs())
        };
        let fits = (-STEPS..=STEPS).map(|step| (step, fit(step)));
        let (step, _) = fits.fold((0, fit(0)), |best, own| if own.1 > best.1 { own } else { best });
        let symbols_per_second =
            1e3 * (self.carrier().numerology().slots_per_subframe() * seen.symbols()) as f64;
        Ok(WIDEST_OFFSET * f64::from(step) / f64::from(STEPS) * symbols_per_second)
    }
}

/// For each distance in symbols, the sum of the later channel times the conjugate of the earlier.
fn correlations(pilots: &Grid, seen: &Grid, channels: &mut Vec<Complex32>) -> [Complex64; MAX_SYMBOLS] {
    let has_pilots = |&symbol: &usize| vector::energy_and_peak(pilots.symbol(0, symbol)).0 > 0.0;
    let mut symbols = [0; MAX_SYMBOLS];
    channels.clear();
    for (index, symbol) in (0..seen.symbols()).filter(has_pilots).enumerate() {
        symbols[index] = symbol;
        // The sum over a block lowers the noise, and cancels the other layers of the CDM group.
        for port in 0..seen.ports() {
            let blocks = seen.symbol(port, symbol).chunks(SUBCARRIERS_PER_BLOCK);
            let pairs = blocks.zip(pilots.symbol(0, symbol).chunks(SUBCARRIERS_PER_BLOCK));
            channels.extend(pairs.map(|(seen, sent)| vector::correlate(seen, sent)));
        }
    }
    let rows = || channels.chunks(seen.ports() * seen.subcarriers() / SUBCARRIERS_PER_BLOCK).zip(symbols);
    let mut sums = [Complex64::ZERO; MAX_SYMBOLS];
    for (index, (later, symbol)) in rows().enumerate() {
        for (earlier, before) in rows().take(index) {
            let sum = vector::correlate(later, earlier);
            sums[symbol - before] += Complex64::new(sum.re.into(), sum.im.into());
        }
    }
    sums
}
