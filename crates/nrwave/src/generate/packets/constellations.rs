//! The scale of each element under modulation compression (A.5).

use std::f64::consts::SQRT_2;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use crate::fronthaul::Scales;
use crate::fronthaul::message::{Description, MAX_COUNTED_BLOCKS, Section};
use crate::scenario::keys::Link;
use crate::scenario::{Component, ScheduledSlot};
use crate::{Complex32, Error, Result};

/// An axis is on its constellation if it is within this share of half the points' distance. That is `f32`'s rounding.
const ON_POINT: f64 = 1e-3;

/// The bits that an axis of the densest constellation needs.
pub(super) fn least_width(component: &Component) -> Result<u8> {
    if component.link == Link::Uplink {
        return Err(Error::invalid(
            "--compression: modulation is only for a downlink (O-RAN CUS A.5); use bfp",
        ));
    }
    let mappers =
        component.pdsch.iter().flat_map(|own| (0..own.phy.codewords()).map(|index| own.phy.mapper(index)));
    // The PSS and SSS are real, so their Q is 0, which no shifted constellation has.
    let others = if component.ssb.is_some() || component.companion.is_some() { 2 } else { 1 };
    Ok(mappers.map(|mapper| mapper.modulation().levels().ilog2() as u8).fold(others, u8::max))
}

/// A square constellation, whose axes are odd multiples of `unit`.
#[derive(Clone, Copy)]
struct Square {
    bits: u32,
    unit: f64,
}

/// One thread's working memory.
#[derive(Default)]
pub(super) struct Constellations {
    /// That of each subcarrier with a PDSCH's data. All other elements are QPSK or BPSK.
    planned: Vec<Option<Square>>,
}

/// One symbol of one port.
pub(super) struct Symbol<'a> {
    pub component: &'a Component,
    pub plan: &'a ScheduledSlot,
    pub port: usize,
    pub index: usize,
    pub elements: &'a [Complex32],
}

impl Constellations {
    /// Adds a section for each run of blocks with the same scales. Elements times `gain` have a full scale of 1.
    pub fn describe(
        &mut self,
        symbol: &Symbol,
        width: u8,
        gain: f32,
        all: &mut Vec<Description>,
    ) -> Result<()> {
        self.plan(symbol);
        let blocks = symbol.elements.as_chunks::<SUBCARRIERS_PER_BLOCK>().0;
        for (index, (block, planned)) in
            blocks.iter().zip(self.planned.chunks(SUBCARRIERS_PER_BLOCK)).enumerate()
        {
            let mut scales = Scales::default();
            for ((word, &element), &planned) in scales.0.iter_mut().zip(block).zip(planned) {
                *word = word_of(element, planned, width.into(), gain.into())?;
            }
            match all.last_mut() {
                Some(last)
                    if last.scales == Some(scales)
                        && usize::from(last.section.blocks) < MAX_COUNTED_BLOCKS =>
                {
                    last.section.blocks += 1;
                }
                _ => all.push(Description {
                    section: Section { first_block: index as u16, blocks: 1, ..Section::default() },
                    scales: Some(scales),
                    ..Description::default()
                }),
            }
        }
        Ok(())
    }

    fn plan(&mut self, symbol: &Symbol) {
        self.planned.clear();
        self.planned.resize(symbol.elements.len(), None);
        for sent in &symbol.plan.pdsch {
            let phy = &symbol.component.pdsch[sent.channel].phy;
            let mapper = phy.mapper(usize::from(phy.codewords() > 1 && symbol.port >= phy.layers() / 2));
            let square = Square {
                bits: mapper.modulation().levels().ilog2(),
                unit: mapper.modulation().half_distance() * f64::from(mapper.amplitude()),
            };
            let runs = sent
                .layout
                .data()
                .runs()
                .iter()
                .filter(|run| run.symbol() == symbol.index && square.bits > 1);
            runs.flat_map(|run| run.subcarriers()).for_each(|k| self.planned[k] = Some(square));
        }
    }
}

/// The csf and the scaler of `element`.
fn word_of(element: Complex32, planned: Option<Square>, width: u32, gain: f64) -> Result<u16> {
    if element == Complex32::ZERO {
        return Ok(0);
    }
    let axes = [element.re, element.im].map(|axis| f64::from(axis.abs()));
    let Square { bits, unit } = planned.unwrap_or(Square { bits: 1, unit: axes[0].max(axes[1]) });
    // Only the constellation that fills the width is shifted. Sparser ones lie on its points, as 0 does.
    let is_shifted = bits == width;
    let is_on_point = |axis: f64| {
        let is_odd = ((axis / unit) % 2.0 - 1.0).abs() < ON_POINT && axis / unit < f64::from(1 << bits);
        is_odd || !is_shifted && axis / unit < ON_POINT
    };
    if !axes.into_iter().all(is_on_point) {
        return Err(Error::invalid(
            "--compression: modulation holds only the points of constellations, which this precoding leaves; use bfp",
        ));
    }
    let scaler = unit * gain * f64::from(1 << bits) / SQRT_2;
    if scaler >= 1.0 {
        let excess_db = 20.0 * scaler.log10();
        return Err(Error::invalid(format!(
            "--level: a constellation lies {excess_db:.1} dB beyond what modulation compression holds; lower the level"
        )));
    }
    Ok(Scales::word(scaler, is_shifted))
}
