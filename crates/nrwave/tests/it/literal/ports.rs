//! What all signals together put on the antenna ports.

use std::collections::BTreeMap;

use nrwave::generate::CarrierGrid;
use num_complex::Complex64;

/// Values by port, by symbol from the waveform's start, and by subcarrier from point A.
#[derive(Default)]
pub struct Ports(BTreeMap<[usize; 3], Complex64>);

impl Ports {
    /// Adds `w` times `x` to element (`k`, `l`) of the ports.
    pub fn add(&mut self, w: &[Vec<Complex64>], x: &[Complex64], k: usize, l: usize) {
        for (port, row) in w.iter().enumerate() {
            assert_eq!(row.len(), x.len());
            *self.0.entry([port, l, k]).or_default() +=
                row.iter().zip(x).map(|(w, x)| w * x).sum::<Complex64>();
        }
    }

    /// Compares every element with that of a `grid` whose carrier starts at `first_crb`.
    #[track_caller]
    pub fn assert_equal(mut self, grid: &CarrierGrid, first_crb: usize, case: &str) {
        assert!(!self.0.is_empty(), "{case}");
        for (index, made) in grid.elements.iter().enumerate() {
            let row = index / grid.subcarriers;
            let place = [row / grid.symbols, row % grid.symbols, index % grid.subcarriers + 12 * first_crb];
            let error =
                self.0.remove(&place).unwrap_or_default() - Complex64::new(made.re.into(), made.im.into());
            assert!(error.norm_sqr() < 4e-10, "port, symbol and subcarrier {place:?} of {case}");
        }
        assert!(self.0.is_empty(), "{case}");
    }
}
