//! What a symbol shows through two FFT windows: the frequency within it, and whether it is whole.

use std::f64::consts::TAU;
use std::ops::Range;

use super::fitter::{TimebaseFitter, Workspace};
use crate::Result;
use crate::plan::MAX_SYMBOLS;
use crate::receive::pilots::{PilotKind, compared};
use crate::receive::source::USEFUL_TICKS;

/// The frequency is taken from at most so many symbols.
const MOST_COMPARED_SYMBOLS: usize = 200;
/// A symbol is whole if its two windows differ by less than this share of what unrelated samples would give, beside
/// so many times the noise.
const WHOLE_MISMATCH: f64 = 0.1;
const WHOLE_NOISE: f64 = 4.0;

/// How one symbol's spectra from two window positions compare, on the subcarriers that have pilots.
struct WindowComparison {
    product: num_complex::Complex64,
    energy: f64,
}

impl TimebaseFitter<'_> {
    /// The frequency error, and its standard deviation, from the phase that each symbol gains between
    /// two window positions. No phase term can affect it. The symbols are those of the pilots, and `with_data` a PDSCH's.
    pub(super) fn frequency_within_symbols(&self, with_data: bool) -> Result<(f64, f64)> {
        let shift = self.plan.half_window / 2.0;
        let observed = self.observed();
        let of_pilots = observed.rows().filter(|seen| seen.row.kind != PilotKind::Phase).map(|seen| {
            let subcarriers = &seen.row.subcarriers;
            (seen.symbol, subcarriers[0].into()..usize::from(subcarriers[subcarriers.len() - 1]) + 1)
        });
        let of_data = self.slots().filter(|_| with_data).flat_map(|slot| {
            let plan = self.plan.slot(slot);
            let runs = plan.data().take(plan.pdsch.len()).flat_map(|data| data.runs());
            runs.map(move |run| (self.source.clock.symbol(slot, run.symbol()), run.span()))
        });
        let compared = of_pilots.chain(of_data).take(MOST_COMPARED_SYMBOLS);
        let comparisons = compared
            .map(|(symbol, subcarriers)| self.compare_windows(symbol, shift, subcarriers))
            .collect::<Result<Vec<_>>>()?;
        let energy: f64 = comparisons.iter().map(|one| one.energy).sum();
        let angle = comparisons.iter().map(|one| one.product.im).sum::<f64>() / energy;
        let scatter: f64 = comparisons.iter().map(|one| (one.product.im - angle * one.energy).powi(2)).sum();
        let degrees_of_freedom = (comparisons.len() as f64 - 2.0).max(0.1) / comparisons.len() as f64;
        let hertz = self.source.clock.tick_rate_hz() / (TAU * 2.0 * shift);
        Ok(if angle.is_finite() {
            (angle * hertz, (scatter / degrees_of_freedom).sqrt() / energy * hertz)
        } else {
            (0.0, 0.0)
        })
    }

    fn compare_windows(
        &self,
        symbol: i64,
        shift: f64,
        subcarriers: Range<usize>,
    ) -> Result<WindowComparison> {
        let Workspace { buffer, rows, .. } = &mut *self.workers.own();
        self.source.load_symbols(&self.timebase, symbol..symbol + 1, buffer)?;
        for (row, shift) in rows.iter_mut().zip([-shift, shift]) {
            self.source.demodulate(buffer, &self.timebase, symbol, shift, row);
        }
        let (product, energy) = compared(rows.each_ref().map(|row| &row[subcarriers.clone()]));
        Ok(WindowComparison { product, energy })
    }

    /// Whether the signal is on throughout the first (or else the last) symbol of `slot` that carries data: only then does
    /// the symbol's end repeat its prefix.
    pub fn edge_is_whole(&self, slot: i64, first: bool) -> Result<bool> {
        let plan = self.plan.slot(slot);
        // The control channels need not be on this port.
        let has_control =
            self.pilots.of(slot).iter().any(|row| !matches!(row.kind, PilotKind::Shared | PilotKind::Phase));
        let runs = plan
            .data()
            .take(if has_control { usize::MAX } else { plan.pdsch.len() })
            .flat_map(|data| data.runs());
        let outermost = runs.max_by_key(|run| {
            (if first { MAX_SYMBOLS - run.symbol() } else { run.symbol() }, run.elements())
        });
        let Some(run) = outermost else { return Ok(true) };
        let shift = self.plan.half_window;
        let compared =
            self.compare_windows(self.source.clock.symbol(slot, run.symbol()), shift, run.span())?;
        // Unrelated samples would make the windows differ by their whole offset.
        let allowed = WHOLE_MISMATCH + WHOLE_NOISE * self.neighbours_of(slot)?.noise();
        Ok(compared.energy - compared.product.re < allowed * (2.0 * shift / USEFUL_TICKS) * compared.energy)
    }
}
