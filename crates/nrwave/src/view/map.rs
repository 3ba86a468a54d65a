//! The frame as a map of time against frequency, at the size of the page's plot.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use serde::Deserialize;

use super::run::Run;
use super::scene::{Extent, Scene, Scope};
use crate::measure::level_db;
use crate::receive::evm::picture::Sums;
use crate::{Error, Result};

/// The most pixels of a side.
const MOST_PIXELS: usize = 2048;

#[derive(Clone, Copy, Deserialize)]
pub(super) struct Size {
    pub columns: usize,
    pub rows: usize,
}

impl Size {
    pub fn check(self) -> Result<Self> {
        let fits = [self.columns, self.rows].iter().all(|side| (1..=MOST_PIXELS).contains(side));
        fits.then_some(self)
            .ok_or_else(|| Error::invalid(format!("a picture's sides are 1 to {MOST_PIXELS}")))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Layer {
    /// The mean of one element, in dBFS.
    Power,
    /// The RMS and the largest error, in per cent.
    Evm,
    Peak,
    /// The channel's number, and a half more where it has no data.
    Allocation,
}

#[derive(Deserialize)]
pub(super) struct MapQuery {
    scope: Scope,
    subcarriers: Extent,
    size: Size,
    layer: Layer,
}

#[derive(Clone, Copy, Default)]
struct Pixel {
    sums: Sums,
    /// That of the heaviest part, and its weight.
    channel: u16,
    weight: f32,
}

impl Pixel {
    fn add(&mut self, other: Self) {
        self.sums += other.sums;
        if other.weight > self.weight {
            self.channel = other.channel;
            self.weight = other.weight;
        }
    }

    fn of(channel: usize, sums: Sums) -> Self {
        // Anything outweighs the empty elements beside it, and data outweigh pilots.
        Self {
            sums,
            channel: channel as u16,
            weight: if channel == 0 { 0.0 } else { sums.elements + sums.measured },
        }
    }

    fn value(self, layer: Layer) -> f32 {
        let Sums { elements, power, measured, error, peak } = self.sums;
        match layer {
            _ if elements == 0.0 => f32::NAN,
            Layer::Power => level_db((power / elements).into()) as f32,
            Layer::Allocation => f32::from(self.channel) + if measured == 0.0 { 0.5 } else { 0.0 },
            _ if measured == 0.0 => f32::NAN,
            Layer::Evm => 100.0 * (error / measured).sqrt(),
            Layer::Peak => 100.0 * peak.sqrt(),
        }
    }
}

/// Of `count` pixels over `extent`: those whose middles lie in `part`, or else the one that holds its middle.
fn pixels(extent: Extent, count: usize, part: Range<f64>) -> Range<usize> {
    let [start, end] = [part.start, part.end].map(|at| (at - extent.start) / extent.width() * count as f64);
    let middle = ((start + end) / 2.0).floor();
    let edges =
        if start.round() < end.round() { [start.round(), end.round()] } else { [middle, middle + 1.0] };
    let [start, end] = edges.map(|at| (at as usize).min(count));
    start..end
}

struct Canvas<'a> {
    query: &'a MapQuery,
    /// Column after column.
    pixels: Vec<Pixel>,
    line: Vec<Pixel>,
}

impl Canvas<'_> {
    /// The rows of each of so many stretches of `width` subcarriers.
    fn rows(&self, count: usize, width: usize) -> Vec<Range<usize>> {
        let edge = |index: usize| (index * width) as f64;
        (0..count)
            .map(|index| pixels(self.query.subcarriers, self.query.size.rows, edge(index)..edge(index + 1)))
            .collect()
    }

    /// Adds `parts`, each with its rows, to the columns of `time_s`.
    fn paint<'r>(&mut self, time_s: Range<f64>, parts: impl Iterator<Item = (&'r Range<usize>, Pixel)>) {
        let MapQuery { scope, size, .. } = self.query;
        let columns = pixels(scope.time_s, size.columns, time_s);
        if columns.is_empty() {
            return;
        }
        self.line.fill(Pixel::default());
        for (rows, part) in parts.filter(|(_, part)| scope.has_channel(part.channel.into())) {
            self.line[rows.clone()].iter_mut().for_each(|pixel| pixel.add(part));
        }
        for column in self.pixels[columns.start * size.rows..columns.end * size.rows].chunks_mut(size.rows) {
            column.iter_mut().zip(&self.line).for_each(|(pixel, &part)| pixel.add(part));
        }
    }
}

/// Column after column, each from its lowest subcarrier; NaN where nothing was measured.
pub(super) fn map(run: &Run, query: &MapQuery) -> Result<Vec<f32>> {
    let Size { columns, rows } = query.size.check()?;
    let scene = Scene::new(run, &query.scope)?;
    let mut canvas =
        Canvas { query, pixels: vec![Pixel::default(); columns * rows], line: vec![Pixel::default(); rows] };
    let (carrier, slots) = (scene.lens.carrier(), scene.slots());

    let of_block = canvas.rows(carrier.blocks().num_rb(), SUBCARRIERS_PER_BLOCK);
    scene.for_each_column(&slots, |time_s, column| {
        canvas.paint(
            time_s,
            column.cells.iter().map(|cell| (&of_block[cell.block], Pixel::of(cell.channel, cell.sums))),
        );
    });
    let of_subcarrier = canvas.rows(carrier.subcarriers(), 1);
    for slot in &slots {
        for (time_s, elements) in slot.picture.symbols() {
            let parts = elements.iter().map(|own| Pixel::of(slot.numbers.of(own.owner), own.sums()));
            canvas.paint(time_s, of_subcarrier.iter().zip(parts));
        }
    }
    Ok(canvas.pixels.into_iter().map(|pixel| pixel.value(query.layer)).collect())
}
