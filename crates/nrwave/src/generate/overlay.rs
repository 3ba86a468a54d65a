//! Adding a channel to elements that others have too.

use nrwave_phy::grid::{ElementMap, Grid};

/// A grid for one such channel at a time.
#[derive(Default)]
pub(super) struct Overlay(Option<Grid>);

impl Overlay {
    /// An empty grid like `sum`, to be given back to [`add`](Self::add).
    pub fn lend(&mut self, sum: &Grid) -> Grid {
        let mut grid = self.0.take().unwrap_or_else(|| sum.clone());
        grid.clear();
        grid
    }

    /// Adds the `elements` of `grid` to `sum`.
    pub fn add(&mut self, grid: Grid, elements: &ElementMap, sum: &mut Grid) {
        for (run, port) in
            elements.runs().iter().flat_map(|run| (0..grid.ports()).map(move |port| (run, port)))
        {
            let own = &grid.symbol(port, run.symbol())[run.span()];
            sum.symbol_mut(port, run.symbol())[run.span()]
                .iter_mut()
                .zip(own)
                .for_each(|(sum, value)| *sum += value);
        }
        self.0 = Some(grid);
    }
}
