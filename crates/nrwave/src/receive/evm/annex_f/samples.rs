//! A lone layer with its transform precoding undone.

use nrwave_phy::carrier::Carrier;
use nrwave_phy::dsp::{FftScratch, TransformPrecoder};
use nrwave_phy::grid::{ElementMap, Grid, Run};

use crate::Complex32;
use crate::receive::evm::ends::Ends;

/// The samples of each symbol, on the elements of its data.
pub(super) struct Samples {
    /// Equalized, at both ends of the window.
    pub ends: [Grid; 2],
    pub ideal: Grid,
    spread: Vec<Complex32>,
    samples: Vec<Complex32>,
    fft: FftScratch,
}

impl Samples {
    pub fn new(carrier: &Carrier) -> Self {
        let (ideal, (spread, samples, fft)) = (Grid::new(carrier, 1), Default::default());
        Self { ends: [ideal.clone(), ideal.clone()], ideal, spread, samples, fft }
    }

    /// Takes those of `data` in `ends` and in `ideal`.
    pub fn undo(&mut self, transform: &TransformPrecoder, data: &ElementMap, ends: Ends, ideal: &Grid) {
        self.samples.resize(transform.size(), Complex32::ZERO);
        for runs in data.by_symbol() {
            let (symbol, span) = (runs[0].symbol(), Run::joint_span(runs));
            let [early, late] = self.ends.each_mut().map(|grid| grid.symbol_mut(0, symbol));
            ends.equalize(0, symbol, span.clone(), early);
            ends.equalize(1, symbol, span.clone(), late);
            let sent = self.ideal.symbol_mut(0, symbol);
            sent[span.clone()].copy_from_slice(&ideal.symbol(0, symbol)[span]);
            for row in [early, late, sent] {
                self.spread.clear();
                runs.iter().for_each(|run| self.spread.extend_from_slice(&row[run.span()]));
                if self.spread.len() == transform.size() {
                    transform.inverse(&self.spread, &mut self.samples, &mut self.fft);
                    let mut samples = self.samples.iter().copied();
                    runs.iter().for_each(|run| run.scatter(&mut samples, row));
                }
            }
        }
    }
}
