//! SVG path data on a square canvas, and thinning that keeps peaks.

use std::collections::BTreeSet;

/// The side of the canvas. Whole numbers on it are finer than a screen's pixels, and short.
pub(super) const CANVAS: i32 = 4000;

/// A place on the canvas, counted from its top left corner.
pub(super) type Place = (i32, i32);

/// A line through `places` that breaks at each `None`. A place alone becomes a dot.
pub(super) fn line(places: impl IntoIterator<Item = Option<Place>>) -> String {
    let (mut path, mut previous) = (String::new(), None::<Place>);
    for place in places {
        match (previous, place) {
            (None, Some((x, y))) => path += &format!("M{x} {y}l0 0"),
            (Some((from_x, from_y)), Some((x, y))) => path += &format!(" {} {}", x - from_x, y - from_y),
            (_, None) => {}
        }
        previous = place;
    }
    path
}

/// Draws `stamp`, a relative path that ends where it starts, once at each of `places`.
pub(super) fn stamps(places: impl IntoIterator<Item = Place>, stamp: &str) -> String {
    let mut previous = (0, 0);
    let each = places.into_iter().collect::<BTreeSet<_>>().into_iter().map(|(x, y)| {
        let (from_x, from_y) = std::mem::replace(&mut previous, (x, y));
        format!("m{} {}{stamp}", x - from_x, y - from_y)
    });
    each.collect()
}

/// A rectangle between two opposite corners, never thinner than one unit.
pub(super) fn rectangle(a: Place, b: Place) -> String {
    let (width, height) = ((a.0 - b.0).abs().max(1), (a.1 - b.1).abs().max(1));
    format!("M{} {}h{width}v{height}h-{width}z", a.0.min(b.0), a.1.min(b.1))
}

/// For each of `kinds`, horizontal strokes over the cells that are of that kind. A cell is one unit wide.
pub(super) fn runs(
    columns: usize,
    rows: usize,
    kinds: usize,
    kind: impl Fn(usize, usize) -> usize,
) -> Vec<String> {
    let (mut paths, mut pens) = (vec![String::new(); kinds], vec![(0, 0); kinds]);
    for row in 0..rows {
        let (cells, mut x) = ((0..columns).map(|column| kind(column, row)).collect::<Vec<_>>(), 0);
        for run in cells.chunk_by(usize::eq) {
            let (from_x, from_y) = std::mem::replace(&mut pens[run[0]], (x + run.len() as isize, row));
            paths[run[0]] += &format!("m{} {}h{}", x - from_x, row - from_y, run.len());
            x += run.len() as isize;
        }
    }
    paths
}

/// At most two points for each of `columns`: its lowest and its highest. A NaN in y is a gap.
pub(super) fn extremes(points: &[[f64; 2]], columns: usize) -> Vec<[f64; 2]> {
    if points.len() <= 2 * columns {
        return points.to_vec();
    }
    let of_column = |column: &[[f64; 2]]| {
        let present = || column.iter().copied().filter(|point| !point[1].is_nan());
        let by_height = |a: &[f64; 2], b: &[f64; 2]| a[1].total_cmp(&b[1]);
        let [low, high] = [present().min_by(by_height), present().max_by(by_height)]
            .map(|point| point.unwrap_or(column[0]));
        if low[0] <= high[0] { [low, high] } else { [high, low] }
    };
    points.chunks(points.len().div_ceil(columns)).flat_map(of_column).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_peaks_dips_and_gaps() {
        let mut points: Vec<_> = (0..9000).map(|x| [f64::from(x), 1.0]).collect();
        (points[4321][1], points[4320][1]) = (50.0, -3.0);
        points[100..400].iter_mut().for_each(|point| point[1] = f64::NAN);
        let thin = extremes(&points, 100);
        assert!(thin.len() <= 200 && thin.is_sorted_by_key(|point| point[0]));
        assert!(thin.contains(&[4321.0, 50.0]) && thin.contains(&[4320.0, -3.0]));
        assert!(thin.iter().any(|point| point[1].is_nan()));
    }

    #[test]
    fn paths_are_relative_and_break_at_gaps() {
        assert_eq!(line([Some((5, 9)), Some((7, 4)), None, Some((9, 9))]), "M5 9l0 0 2 -5M9 9l0 0");
        assert_eq!(stamps([(7, 4), (5, 9), (7, 4)], "h0"), "m5 9h0m2 -5h0");
        assert_eq!(rectangle((5, 9), (7, 4)), "M5 4h2v5h-2z");
        assert_eq!(runs(3, 2, 2, |x, y| usize::from(x == y)), ["m1 0h2m-3 1h1m1 0h1", "m0 0h1m0 1h1"]);
    }
}
