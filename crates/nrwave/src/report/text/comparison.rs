//! A comparison as text.

use super::table;
use crate::compare::Comparison;
use crate::text::fixed;

/// The table of the curves has a row every so many decibels, from the peak down.
const ROW_STEP_DB: f64 = 2.0;
const ROWS: usize = 10;

pub(crate) fn describe(comparison: &Comparison) -> String {
    let figures = &comparison.figures;
    if figures.nmse_db.is_none() {
        return "The output does not hold the input.".to_owned();
    }
    let rows = figures.rows().into_iter();
    let rows =
        rows.map(|row| [row.name.to_owned(), format!("{} {}", fixed(row.value, row.decimals), row.unit)]);
    let mut points: Vec<_> = figures.am_am.iter().zip(&figures.am_pm).rev().collect();
    points.dedup_by(|lower, kept| lower.0.input_dbfs > kept.0.input_dbfs - ROW_STEP_DB);
    let points = points.iter().take(ROWS).rev().map(|(level, phase)| {
        [level.input_dbfs, level.output_dbfs, level.gain_db, phase.phase_deg]
            .map(|value| format!("{:>7}", fixed(value, 2)))
    });
    let headings = ["Input dBFS", "Output dBFS", "AM/AM gain dB", "AM/PM deg"].map(String::from);
    format!("{}\n\n{}", table(rows), table([headings].into_iter().chain(points)))
}
