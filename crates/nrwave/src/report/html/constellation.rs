//! The constellation diagram.

use nrwave_phy::modulation::Constellation;

use super::axis::{Axis, extent};
use super::page::Ink;
use super::plot::Plot;

/// A few wild points must not shrink the rest.
const WIDEST: f64 = 2.0;

/// The symbols of one channel, scaled so that the ideal points have unit mean power.
pub(super) struct Cloud<'a> {
    pub ink: Ink,
    pub points: &'a [[f32; 2]],
}

/// Draws the ideal points, and about `budget` points of the `clouds`.
pub(super) fn plot(modulation: Constellation, clouds: &[Cloud], budget: usize) -> Plot {
    let (unit, last) = (modulation.points().half_distance(), modulation.points().levels() as i32 - 1);
    let levels = || (-last..=last).step_by(2).map(|level| f64::from(level) * unit);
    let parts = clouds.iter().flat_map(|cloud| cloud.points.as_flattened());
    let farthest = extent(parts.clone().map(|part| part.abs().into())).1;
    let reach = (farthest + 0.05).clamp(1.3, WIDEST);
    let [x, y] =
        ["In-phase (RMS = 1)", "Quadrature (RMS = 1)"].map(|label| Axis::linear(label, -reach, reach));
    let mut plot = Plot::new(format!("Constellation, {modulation}"), x, y).square();

    let ideal: Vec<_> = levels().flat_map(|i| levels().map(move |q| [i, q])).collect();
    let arm = (0.45 * unit).min(0.05);
    // Whichever would hide the other goes beneath it.
    let distances = parts.map(|&part| (f64::from(part).rem_euclid(2.0 * unit) - unit).abs());
    let is_tight =
        10 * distances.clone().filter(|&distance| distance > 0.7 * arm).count() < distances.count();
    if is_tight {
        plot.crosses(Ink::Ideal, &ideal, arm);
    }

    // An odd stride does not fall into step with the resource blocks.
    let stride = clouds.iter().map(|cloud| cloud.points.len()).sum::<usize>().div_ceil(budget) | 1;
    let mut drawn = 0;
    // The first cloud ends up on top.
    for cloud in clouds.iter().rev() {
        let points: Vec<_> = cloud.points.iter().step_by(stride).map(|point| point.map(f64::from)).collect();
        plot.dots(cloud.ink, &points);
        drawn += points.len();
    }
    if !is_tight {
        plot.crosses(Ink::Ideal, &ideal, arm);
    }
    plot.note(format!("{drawn} symbols{}", if farthest > WIDEST { ", outliers at the edge" } else { "" }));
    plot
}
