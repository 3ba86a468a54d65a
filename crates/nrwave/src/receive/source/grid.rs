//! One slot's grid, and what fills it.

use nrwave_phy::carrier::Carrier;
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

/// One thread's supply of grids.
pub(crate) trait GridSource {
    /// Turns to the slot that starts with symbol number `first`, of which `symbols` are wanted. Returns whether
    /// it has the start of them.
    fn select(&mut self, first: i64, symbols: SymbolSet) -> Result<bool>;

    /// Writes those symbols to `grid`, as seen through `windows`.
    fn fill(&mut self, windows: &[Window], grid: &mut SlotGrid);

    /// Tunes the selected slot higher by `hz`, for the next `fill`.
    fn retune(&mut self, hz: f64);

    /// Adds the power of the selected symbols on `port`.
    fn add_power(&self, port: usize, power: &mut PowerStatistics);

    /// The phase term (TS 38.211 5.4) that `fill` takes out of each symbol of `port`.
    fn phase_terms(&self, port: usize) -> [Complex32; MAX_SYMBOLS];
}
