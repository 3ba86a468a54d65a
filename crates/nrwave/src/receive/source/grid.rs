//! One slot's grid, and what fills it.

use std::ops::Range;

use nrwave_phy::carrier::{Carrier, SymbolClock};
use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::grid::Grid;

use crate::measure::PowerStatistics;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::{Complex32, Result};

/// A place of the FFT window: the middle of the EVM window, or one of its ends (TS 38.141-1 H.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Window {
    Center,
    Early,
    Late,
}

impl Window {
    pub const ALL: [Self; 3] = [Self::Center, Self::Early, Self::Late];
    pub const ENDS: [Self; 2] = [Self::Early, Self::Late];
}

/// All ports of one slot. Only the symbols that were asked for are valid.
pub(crate) struct SlotGrid {
    pub center: Grid,
    /// The early one, then the late one.
    pub ends: [Grid; 2],
}

impl SlotGrid {
    pub fn new(carrier: &Carrier, ports: usize) -> Self {
        let center = Grid::new(carrier, ports);
        Self { ends: [center.clone(), center.clone()], center }
    }

    pub fn at(&self, window: Window) -> &Grid {
        match window {
            Window::Center => &self.center,
            Window::Early => &self.ends[0],
            Window::Late => &self.ends[1],
        }
    }

    pub fn at_mut(&mut self, window: Window) -> &mut Grid {
        match window {
            Window::Center => &mut self.center,
            Window::Early => &mut self.ends[0],
            Window::Late => &mut self.ends[1],
        }
    }
}

/// The statistics of each port in turn, or of none.
pub(crate) type Powers<'a, 'b> = &'a mut dyn Iterator<Item = &'b mut PowerStatistics>;

/// One thread's supply of grids.
pub(crate) trait GridSource {
    /// Turns to the slot that starts with symbol number `first`, of which `symbols` are wanted. Returns whether
    /// it has the start of them.
    fn select(&mut self, first: i64, symbols: SymbolSet) -> bool;

    /// Writes those symbols to `grid`, as seen through `windows`, and adds them to `powers`.
    fn fill_metered(&mut self, windows: &[Window], grid: &mut SlotGrid, powers: Powers) -> Result<()>;

    fn fill(&mut self, windows: &[Window], grid: &mut SlotGrid) -> Result<()> {
        self.fill_metered(windows, grid, &mut std::iter::empty())
    }

    /// Tunes the selected slot higher by `hz`, for the next `fill`.
    fn retune(&mut self, hz: f64);

    /// The phase term (TS 38.211 5.4) that `fill` takes out of each symbol of `port`.
    fn phase_terms(&self, port: usize) -> [Complex32; MAX_SYMBOLS];
}

/// Tunes a `row` higher by `hz`, over the `symbols` from its slot's first. Only the phase from symbol to symbol can be
/// undone: what an error has leaked between subcarriers stays.
pub(super) fn retune_row(clock: SymbolClock, symbols: Range<i64>, hz: f64, row: &mut [Complex32]) {
    if hz != 0.0 {
        let ticks = clock.useful_start(symbols.end) - clock.useful_start(symbols.start);
        vector::rotate(row, Ramp::new(1.0, -hz * ticks as f64 / clock.tick_rate_hz(), 0.0));
    }
}
