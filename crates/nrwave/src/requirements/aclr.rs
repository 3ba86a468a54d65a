//! The adjacent channels: outside the carriers, and inside the gaps between them.

use std::convert::identity;
use std::ops::Range;

use serde::Serialize;

use super::table::Facts;
use super::{Requirements, Side, Source, hertz, widest_hz};
use crate::text::decibels;

/// A gap is compared with the tables in steps of this, so that the raster does not move it out of a row.
const GAP_STEP_HZ: f64 = 100e3;

/// A square filter.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Filter {
    /// Above the capture's 0 Hz.
    pub center_hz: f64,
    pub width_hz: f64,
}

impl Filter {
    pub fn range_hz(&self) -> Range<f64> {
        self.center_hz - self.width_hz / 2.0..self.center_hz + self.width_hz / 2.0
    }

    /// The least sample rate that holds it.
    pub fn needed_rate_hz(&self) -> f64 {
        2.0 * self.center_hz.abs() + self.width_hz
    }
}

/// One ratio. It passes if it reaches `min_db`, or if the neighbour's power is no more than `max_dbm`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct AdjacentChannel {
    /// `lower1` to `upper2`, and the same after `eutra_`. In the gaps, from the lowest: `gap1_upper1` lies
    /// above the sub-block below the gap, and `gap1_lower1` below the one above it.
    pub name: String,
    /// The index of the carrier beside it.
    pub carrier: usize,
    pub filter: Filter,
    /// The wanted power: of one carrier, or for a cumulative ratio (CACLR) the sum of two.
    pub references: Vec<Filter>,
    /// `None` for a neighbour that is measured but not judged.
    pub min_db: Option<f64>,
    /// Within `filter`.
    pub max_dbm: Option<f64>,
    pub source: Source,
}

impl Requirements {
    /// Those outside the carriers, then those of each gap.
    pub fn adjacent_channels(&self) -> Vec<AdjacentChannel> {
        let mut channels = Vec::new();
        for row in 0..4 {
            channels.extend(Side::BOTH.into_iter().filter_map(|side| self.outer_channel(side, row)));
        }
        for (index, pair) in self.blocks.windows(2).enumerate() {
            let below = pair[0].outermost(Side::Upper);
            let above = pair[1].outermost(Side::Lower);
            for order in [1, 2] {
                channels.extend(self.gap_channel(index + 1, [below, above], Side::Upper, order));
                channels.extend(self.gap_channel(index + 1, [above, below], Side::Lower, order));
            }
        }
        channels
    }

    /// `row` counts the two NR neighbours and then the two of E-UTRA.
    fn outer_channel(&self, side: Side, row: usize) -> Option<AdjacentChannel> {
        let carrier = self.outermost(side);
        let is_eutra = row >= 2;
        let order = row % 2 + 1;
        let shape = self.facts(self.candidates[0], carrier).rows("neighbours").into_iter().nth(row)?;
        let [distance_hz, width_hz, own_width_hz] = shape.cells().map(hertz);
        let ratio =
            self.highest("aclr", carrier, |facts| facts.with("order", order as f64).flag("eutra", is_eutra));
        Some(AdjacentChannel {
            name: format!("{}{}{order}", if is_eutra { "eutra_" } else { "" }, side.name()),
            carrier,
            filter: self.beside(carrier, side, distance_hz, width_hz),
            references: vec![Filter { center_hz: self.carriers[carrier].offset_hz, width_hz: own_width_hz }],
            min_db: ratio.as_ref().map(|ratio| ratio.value()),
            max_dbm: ratio.as_ref().and_then(|_| self.absolute_dbm(carrier, width_hz)),
            source: ratio.map_or(shape.source, |ratio| ratio.source),
        })
    }

    /// The neighbour on `side` of the first carrier of `pair`. The second lies across the gap.
    fn gap_channel(&self, gap: usize, pair: [usize; 2], side: Side, order: u8) -> Option<AdjacentChannel> {
        let [near, far] = pair.map(|index| self.carriers[index]);
        let gap_hz = (far.edge_hz(side.opposite()) - near.edge_hz(side)).abs();
        let add = |facts: Facts| {
            facts
                .with("order", f64::from(order))
                .with("gap", (gap_hz / GAP_STEP_HZ).round() * GAP_STEP_HZ / 1e6)
                .with("other", f64::from(far.bandwidth.mhz()))
        };
        // Where several bands fit, an ordinary one has the more neighbours and the stricter ratio.
        let shape = self.rows("gap-neighbours", pair[0], add).last()?;
        let [distance_mhz, assumed_mhz, cumulative] = shape.cells();
        let width_hz = widest_hz(near.bandwidth.range(), assumed_mhz as u32);
        let references = if cumulative == 0.0 {
            vec![near.filter()]
        } else {
            // TS 38.141-1 table 6.6.3.5.2-6.
            Vec::from([near, far].map(|carrier| Filter {
                center_hz: carrier.offset_hz,
                width_hz: widest_hz(carrier.bandwidth.range(), carrier.bandwidth.mhz()),
            }))
        };
        Some(AdjacentChannel {
            name: format!("gap{gap}_{}{order}", side.name()),
            carrier: pair[0],
            filter: self.beside(pair[0], side, hertz(distance_mhz), width_hz),
            references,
            min_db: self.highest("aclr", pair[0], add).map(|ratio| ratio.value()),
            max_dbm: self.absolute_dbm(pair[0], width_hz),
            source: shape.source,
        })
    }

    fn beside(&self, carrier: usize, side: Side, distance_hz: f64, width_hz: f64) -> Filter {
        Filter { center_hz: self.carriers[carrier].edge_hz(side) + side.sign() * distance_hz, width_hz }
    }

    /// A base station's is a density, and a device's a power.
    fn absolute_dbm(&self, carrier: usize, width_hz: f64) -> Option<f64> {
        let level = self.lowest("aclr-absolute", carrier, identity)?.value();
        Some(if self.is_device() { level } else { level + decibels(width_hz / 1e6) })
    }
}
