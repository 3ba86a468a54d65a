//! The spectrum and the spectrograms, with each cell's blocks marked.

use std::ops::Range;

use maud::{Markup, html};

use super::ink;
use crate::report::html::axis::{Axis, extent};
use crate::report::html::page::{Ink, number};
use crate::report::html::plot::Plot;
use crate::scan::{Cell, Overview, Spectrogram};

const COLUMNS: usize = 1024;
/// Of a cell with more blocks than this, only some are marked.
const MAX_MARKS: usize = 400;
/// The spectrum shows no more than this below its top.
const SPECTRUM_RANGE_DB: f64 = 100.0;
/// The shades span the levels that occur, within these bounds.
const SHADED_RANGE_DB: Range<f64> = 15.0..50.0;

struct View<'a> {
    rate_hz: f64,
    center_hz: Option<f64>,
    /// The middle of what is shown, above that centre.
    middle_hz: f64,
    cells: &'a [Cell],
}

pub(super) fn plots(overview: &Overview, rate_hz: f64, center_hz: Option<f64>, cells: &[Cell]) -> Markup {
    let view = View { rate_hz, center_hz, middle_hz: overview.offset_hz, cells };
    let plots = [
        Some(view.spectrum(overview)),
        Some(view.spectrogram("Spectrogram", &overview.whole)),
        overview.close_up.as_ref().map(|part| view.spectrogram("Spectrogram at the first block", part)),
    ];
    html! { @for plot in plots.iter().flatten() { div.row.tall { (plot.render()) } } }
}

impl View<'_> {
    fn megahertz(&self, offset_hz: f64) -> f64 {
        (self.center_hz.unwrap_or(0.0) + offset_hz) / 1e6
    }

    fn frequency_axis(&self) -> Axis {
        let label = if self.center_hz.is_some() { "Frequency (MHz)" } else { "From the centre (MHz)" };
        let [low, high] = [-0.5, 0.5].map(|side| self.megahertz(self.middle_hz + side * self.rate_hz));
        Axis::linear(label, low, high)
    }

    /// The cells that lie in the band that is shown, with their ranks.
    fn cells(&self) -> impl DoubleEndedIterator<Item = (usize, &Cell)> {
        let is_shown = |cell: &Cell| (cell.ssb_offset_hz - self.middle_hz).abs() < self.rate_hz / 2.0;
        self.cells.iter().enumerate().filter(move |(_, cell)| is_shown(cell))
    }

    /// What the blocks of `cell` cover.
    fn band(&self, cell: &Cell) -> Range<f64> {
        let half_hz = if cell.punctured { 72e3 } else { 120e3 } * f64::from(cell.ssb_scs_khz);
        self.megahertz(cell.ssb_offset_hz - half_hz)..self.megahertz(cell.ssb_offset_hz + half_hz)
    }

    fn spectrum(&self, Overview { spectrum, .. }: &Overview) -> Plot {
        let frequencies =
            (0..).map(|index| self.megahertz(spectrum.first_hz + f64::from(index) * spectrum.step_hz));
        let points: Vec<_> =
            frequencies.zip(&spectrum.dbfs_per_hz).map(|(mhz, &db)| [mhz, db.into()]).collect();
        let (lowest, highest) = extent(points.iter().map(|point| point[1]));
        let y = Axis::covering(
            "Density (dBFS/Hz)",
            lowest.clamp(highest - SPECTRUM_RANGE_DB, highest - 10.0),
            highest,
        );
        let mut plot = Plot::new("Spectrum", self.frequency_axis(), y);
        for (rank, cell) in self.cells() {
            plot.band(ink(rank), self.band(cell), &[]);
            plot.key(ink(rank), &format!("SS/PBCH of cell {}", cell.cell_id));
        }
        plot.line(Ink::Ideal, &points, COLUMNS);
        plot
    }

    fn spectrogram(&self, title: &str, spectrogram: &Spectrogram) -> Plot {
        let milliseconds = |sample: f64| 1e3 * sample / self.rate_hz;
        let [start, end] =
            [spectrogram.samples.start, spectrogram.samples.end].map(|at| milliseconds(at as f64));
        let mut plot = Plot::new(title, Axis::linear("Time (ms)", start, end), self.frequency_axis());

        let levels = spectrogram.columns.as_flattened().iter().map(|&db| f64::from(db));
        let mut levels: Vec<_> = levels.filter(|db| db.is_finite()).collect();
        levels.sort_by(f64::total_cmp);
        // Quantiles, so that neither a spur nor a notch sets the scale.
        let [low, top] = [0.1, 0.995]
            .map(|share| levels.get((share * levels.len() as f64) as usize).map_or(0.0, |db| db.round()));
        let floor = low.max(top - SHADED_RANGE_DB.end);
        let top = top.max(floor + SHADED_RANGE_DB.start);
        plot.shades(spectrogram.columns.len(), Spectrogram::ROWS, |column, row| {
            (f64::from(spectrogram.columns[column][row]) - floor) / (top - floor)
        });
        plot.note(format!("white is {} dBFS/Hz and the darkest {}", number(floor, 0), number(top, 0)));

        // The strongest cell ends up on top.
        for (rank, cell) in self.cells().rev() {
            // Four symbols, of which a millisecond has 14 at 15 kHz.
            let length = 4.0 / 14.0 * 15.0 / f64::from(cell.ssb_scs_khz);
            let starts = cell.blocks.iter().map(|block| milliseconds(block.sample as f64));
            let starts: Vec<_> = starts.filter(|at| (start - length..end).contains(at)).collect();
            let stride = starts.len().div_ceil(MAX_MARKS).max(1);
            plot.outlines(
                ink(rank),
                starts.iter().step_by(stride).map(|&at| (at..at + length, self.band(cell))),
            );
            if !starts.is_empty() {
                let share = if stride > 1 { format!(", 1 block in {stride}") } else { String::new() };
                plot.key(ink(rank), &format!("cell {}{share}", cell.cell_id));
            }
        }
        plot
    }
}
