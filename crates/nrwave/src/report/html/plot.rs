//! Plots as inline SVG.
//!
//! The data stretches with the page, while text and strokes keep their size. So one drawing serves a
//! phone, a desk and paper.

use std::ops::Range;

use maud::{Markup, html};

use super::axis::Axis;
use super::page::{Ink, clipped};
use super::shape::{self, CANVAS, Place};

/// Dots are dealt into this many translucent paths, so that dense places look darker.
const DOT_LAYERS: usize = 4;
/// The steps from white to the darkest shade.
const SHADES: usize = 12;

/// A plot under construction. Later marks cover earlier ones, and values past an axis lie on its end.
pub(super) struct Plot {
    title: String,
    x: Axis,
    y: Axis,
    is_square: bool,
    /// Drawn on the canvas.
    marks: Vec<Markup>,
    /// Drawn over it, at their own size.
    labels: Vec<Markup>,
    legend: Vec<Markup>,
    note: String,
}

fn percent(fraction: f64) -> String {
    format!("{:.2}%", 100.0 * fraction.clamp(0.0, 1.0))
}

/// `plots` side by side, if there are any.
pub(super) fn row(plots: impl IntoIterator<Item = Plot>) -> Markup {
    let plots: Vec<Plot> = plots.into_iter().collect();
    html! { @if !plots.is_empty() { div.row.tall { @for plot in &plots { (plot.render()) } } } }
}

impl Plot {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        let (marks, labels, legend, note) = Default::default();
        Self { title: title.into(), x, y, is_square: false, marks, labels, legend, note }
    }

    /// Makes it as high as it is wide.
    pub fn square(self) -> Self {
        Self { is_square: true, ..self }
    }

    /// Replaces the title.
    pub fn titled(self, title: &str) -> Self {
        Self { title: title.to_owned(), ..self }
    }

    /// Sets the small print beside the title.
    pub fn note(&mut self, note: impl Into<String>) {
        self.note = note.into();
    }

    /// Adds an entry to the legend.
    pub fn key(&mut self, ink: Ink, name: &str) {
        self.legend.push(html! { li { (ink.swatch()) (clipped(name)) } });
    }

    fn place(&self, [x, y]: [f64; 2]) -> Option<Place> {
        let units = |fraction: f64| (fraction.clamp(0.0, 1.0) * f64::from(CANVAS)).round() as i32;
        (!x.is_nan() && !y.is_nan()).then(|| (units(self.x.fraction(x)), units(1.0 - self.y.fraction(y))))
    }

    fn path(&mut self, kind: &str, ink: Ink, data: &str) {
        if !data.is_empty() {
            self.marks.push(html! { path class={ (kind) " " (ink) } d=(data) {} });
        }
    }

    /// A line through `points`, with gaps where y is NaN. It is thinned to the extremes of `columns`.
    pub fn line(&mut self, ink: Ink, points: &[[f64; 2]], columns: usize) {
        let places = shape::extremes(points, columns).into_iter().map(|point| self.place(point));
        self.path("line", ink, &shape::line(places));
    }

    /// A bar for each value, from x = 0 on. Past `columns`, neighbours share the bar of the highest.
    pub fn bars(&mut self, ink: Ink, values: &[f64], columns: usize) {
        let shared = values.len().div_ceil(columns).max(1);
        let bars = values.chunks(shared).enumerate().map(|(index, values)| {
            let (start, width) = ((index * shared) as f64, values.len() as f64);
            let highest = values.iter().copied().fold(f64::NAN, f64::max);
            (start + 0.12 * width..start + 0.88 * width, f64::NEG_INFINITY..highest)
        });
        self.areas(ink, bars);
    }

    /// Filled rectangles, each as its range in x and in y.
    pub fn areas(&mut self, ink: Ink, areas: impl IntoIterator<Item = (Range<f64>, Range<f64>)>) {
        self.rectangles("area", ink, areas);
    }

    /// The edges of rectangles, which stay visible however small they are.
    pub fn outlines(&mut self, ink: Ink, areas: impl IntoIterator<Item = (Range<f64>, Range<f64>)>) {
        self.rectangles("outline", ink, areas);
    }

    fn rectangles(
        &mut self,
        kind: &str,
        ink: Ink,
        areas: impl IntoIterator<Item = (Range<f64>, Range<f64>)>,
    ) {
        let rectangles = areas.into_iter().filter_map(|(x, y)| {
            Some(shape::rectangle(self.place([x.start, y.start])?, self.place([x.end, y.end])?))
        });
        self.path(kind, ink, &rectangles.collect::<String>());
    }

    /// Fills the plot with cells, counted from the bottom left, whose `darkness` runs from 0 to 1.
    pub fn shades(&mut self, columns: usize, rows: usize, darkness: impl Fn(usize, usize) -> f64) {
        let shade =
            |column, row| (darkness(column, rows - 1 - row).clamp(0.0, 1.0) * SHADES as f64).round() as usize;
        let paths = shape::runs(columns, rows, SHADES + 1, shade);
        self.marks.push(html! {
            svg.shades viewBox={ "0 -0.5 " (columns) " " (rows) } preserveAspectRatio="none" {
                @for (shade, data) in paths.iter().enumerate().skip(1).filter(|(_, data)| !data.is_empty()) {
                    path stroke-opacity=(format!("{:.2}", shade as f64 / SHADES as f64)) d=(data) {}
                }
            }
        });
    }

    pub fn dots(&mut self, ink: Ink, points: &[[f64; 2]]) {
        for layer in 0..DOT_LAYERS {
            let places = points.iter().skip(layer).step_by(DOT_LAYERS).filter_map(|&point| self.place(point));
            self.path("dots", ink, &shape::stamps(places, "h0"));
        }
    }

    /// A few large dots.
    pub fn points(&mut self, ink: Ink, points: impl IntoIterator<Item = [f64; 2]>) {
        self.path(
            "points",
            ink,
            &shape::stamps(points.into_iter().filter_map(|point| self.place(point)), "h0"),
        );
    }

    /// Crosses whose arms are `arm` long, in units of x.
    pub fn crosses(&mut self, ink: Ink, points: &[[f64; 2]], arm: f64) {
        let arm = ((self.x.fraction(arm) - self.x.fraction(0.0)) * f64::from(CANVAS)).round();
        let stamp = format!("h{arm}h-{0}h{arm}v{arm}v-{0}v{arm}", 2.0 * arm);
        self.path("hair", ink, &shape::stamps(points.iter().filter_map(|&point| self.place(point)), &stamp));
    }

    /// Tints a stretch of x, and writes `lines` at its top.
    pub fn band(&mut self, ink: Ink, x: Range<f64>, lines: &[String]) {
        let corners = self.place([x.start, f64::NEG_INFINITY]).zip(self.place([x.end, f64::INFINITY]));
        self.path("band", ink, &corners.map(|(a, b)| shape::rectangle(a, b)).unwrap_or_default());
        let middle = [x.start, x.end].map(|x| self.x.fraction(x).clamp(0.0, 1.0) / 2.0).iter().sum();
        self.labels.push(html! {
            @for (row, line) in lines.iter().enumerate() {
                text.label.middle x=(percent(middle)) y=(14 + 13 * row) { (line) }
            }
        });
    }

    /// A dashed line across the plot at `y`, named in the legend.
    pub fn limit(&mut self, y: f64, label: &str) {
        let y = percent(1.0 - self.y.fraction(y));
        self.labels.push(html! { line class=(Ink::Limit) x2="100%" y1=(y) y2=(y) {} });
        self.key(Ink::Limit, label);
    }

    /// A diamond at `point`, with its label on the side that has room.
    pub fn marker(&mut self, point: [f64; 2], label: &str) {
        let (x, y) = (self.x.fraction(point[0]), 1.0 - self.y.fraction(point[1]));
        let is_right = x > 0.5;
        self.labels.push(html! {
            svg.anchor x=(percent(x)) y=(percent(y)) {
                path.marker d="M0-5l5 5-5 5-5-5z" {}
                text.label.end[is_right] x=(if is_right { -9 } else { 9 }) y=(if y < 0.04 { 13 } else { 4 }) {
                    (label) @if y < 0.0 { ", off the scale" }
                }
            }
        });
    }

    pub fn render(&self) -> Markup {
        let x_ticks: Vec<_> = self.x.ticks().collect();
        let y_ticks: Vec<_> = self.y.ticks().map(|(fraction, label)| (1.0 - fraction, label)).collect();
        let units = |fraction: &f64| (fraction * f64::from(CANVAS)).round();
        let vertical = x_ticks.iter().map(|(x, _)| format!("M{} 0v{CANVAS}", units(x)));
        let grid: String =
            vertical.chain(y_ticks.iter().map(|(y, _)| format!("M0 {}h{CANVAS}", units(y)))).collect();
        html! {
            figure.square[self.is_square] {
                figcaption {
                    p { b { (self.title) } " " span { (self.note) } }
                    ul.legend { @for key in &self.legend { (key) } }
                }
                div.frame {
                    svg role="img" aria-label=(self.title) {
                        svg viewBox={ "0 0 " (CANVAS) " " (CANVAS) } preserveAspectRatio="none" {
                            path.grid d=(grid) {}
                            @for mark in &self.marks { (mark) }
                        }
                        rect.border width="100%" height="100%" {}
                        g.middle {
                            @for (x, label) in &x_ticks { text x=(percent(*x)) y="100%" dy="14" { (label) } }
                            text.axis x="50%" y="100%" dy="29" { (self.x.label) }
                            svg.anchor y="50%" { text.axis transform="rotate(-90)" y="-39" { (self.y.label) } }
                        }
                        g.end { @for (y, label) in &y_ticks { text x="-5" y=(percent(*y)) dy="4" { (label) } } }
                        @for label in &self.labels { (label) }
                    }
                }
            }
        }
    }
}
