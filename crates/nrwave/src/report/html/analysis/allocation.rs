//! The allocation grid: which channel has each resource block of each symbol.

use std::collections::BTreeMap;
use std::ops::Range;

use maud::{Markup, html};
use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use super::Subject;
use crate::report::html::axis::Axis;
use crate::report::html::page::Ink;
use crate::report::html::plot::Plot;
use crate::scenario::Component;

/// The plot of all slots ends with the slot that takes it past this many rectangles.
const MAX_RECTANGLES: usize = 8000;

/// Each block's colour in one symbol.
type Column = Vec<Option<Ink>>;

/// A range of symbols and a range of blocks.
type Rectangle = (Range<usize>, Range<usize>);

/// Rectangles by colour.
#[derive(Default)]
struct Painting {
    rectangles: BTreeMap<Ink, Vec<Rectangle>>,
    /// The newest rectangle of each colour and range of blocks, which the next symbol may extend.
    newest: BTreeMap<(Ink, usize, usize), usize>,
    symbols: usize,
}

impl Painting {
    fn push(&mut self, column: &Column) {
        let (symbol, mut start) = (self.symbols, 0);
        for run in column.chunk_by(|a, b| a == b) {
            let blocks = start..start + run.len();
            start = blocks.end;
            let Some(ink) = run[0] else { continue };
            let (rectangles, key) =
                (self.rectangles.entry(ink).or_default(), (ink, blocks.start, blocks.end));
            match self.newest.get(&key).filter(|&&index| rectangles[index].0.end == symbol) {
                Some(&index) => rectangles[index].0.end += 1,
                None => {
                    self.newest.insert(key, rectangles.len());
                    rectangles.push((symbol..symbol + 1, blocks));
                }
            }
        }
        self.symbols += 1;
    }

    /// Draws it on an axis whose unit is `unit` symbols.
    fn draw(&self, plot: &mut Plot, unit: usize) {
        let scaled = |range: &Range<usize>, unit: usize| {
            range.start as f64 / unit as f64..range.end as f64 / unit as f64
        };
        for (&ink, rectangles) in &self.rectangles {
            plot.areas(
                ink,
                rectangles.iter().map(|(symbols, blocks)| (scaled(symbols, unit), scaled(blocks, 1))),
            );
        }
    }
}

/// The channels of `slot`, and where they have DM-RS, symbol by symbol.
fn columns(subject: &Subject, component: &Component, slot: usize) -> [Vec<Column>; 2] {
    let (carrier, plan) = (&component.carrier, component.plan(slot as i64));
    let empty = vec![vec![None; carrier.blocks().num_rb()]; carrier.clock().symbols_per_slot()];
    let (mut channels, mut dmrs) = (empty.clone(), empty);
    for sent in &plan.pdsch {
        let channel = &component.pdsch[sent.channel];
        let (ink, pilots) = (subject.ink("PDSCH", &channel.name), channel.phy.dmrs_map(&sent.layout, 0));
        for run in sent.layout.data().runs().iter().chain(pilots.runs()) {
            channels[run.symbol()][run.blocks()].fill(Some(ink));
        }
        pilots.runs().iter().for_each(|run| dmrs[run.symbol()][run.blocks()].fill(Some(Ink::Shade)));
    }
    for sent in &plan.pdcch {
        let ink = subject.ink("PDCCH", &component.pdcch[sent.channel].name);
        sent.layout.data().runs().iter().for_each(|run| channels[run.symbol()][run.blocks()].fill(Some(ink)));
    }
    for sent in &plan.pusch {
        let ink = subject.ink("PUSCH", &component.uplink.pusch[sent.channel].name);
        for run in sent.layout.footprint().runs() {
            channels[run.symbol()][run.blocks()].fill(Some(ink));
            if sent.layout.dmrs_symbols().any(|symbol| symbol == run.symbol()) {
                dmrs[run.symbol()][run.blocks()].fill(Some(Ink::Shade));
            }
        }
    }
    let pucch = plan.pucch.iter().map(|sent| {
        (subject.ink("PUCCH", &component.uplink.pucch[sent.channel].name), sent.layout.elements())
    });
    let blocks = plan.ssb_elements().map(|elements| (subject.ink("PBCH", "ssb"), elements));
    let csi_rs =
        plan.csi_rs.iter().map(|&index| (subject.ink("CSI-RS", ""), component.csi_rs[index].phy.elements()));
    let prs = plan.prs.iter().map(|sent| (subject.ink("PRS", ""), sent.phy.elements()));
    let srs =
        plan.srs.iter().map(|&index| (subject.ink("SRS", ""), component.uplink.srs[index].phy.elements()));
    let prach =
        plan.claims().filter(|(table, _)| component.uplink.prach.iter().any(|own| *own.table == **table));
    let prach = prach.map(|(_, elements)| (subject.ink("PRACH", ""), elements));
    for (ink, elements) in blocks.chain(csi_rs).chain(prs).chain(pucch).chain(srs).chain(prach) {
        elements.runs().iter().for_each(|run| channels[run.symbol()][run.blocks()].fill(Some(ink)));
    }
    [channels, dmrs]
}

pub(super) fn plots(subject: &Subject) -> Markup {
    html! {
        @if let Some(component) = subject.component {
            div.row.wide-narrow.tall { (all_slots(subject, component).render()) (one_slot(subject, component).render()) }
        }
    }
}

fn block_axis(component: &Component) -> Axis {
    Axis::counting("Resource block", component.carrier.blocks().num_rb())
}

fn all_slots(subject: &Subject, component: &Component) -> Plot {
    let (mut painting, mut slots) = (Painting::default(), 0);
    while slots < component.period()
        && painting.rectangles.values().map(Vec::len).sum::<usize>() < MAX_RECTANGLES
    {
        columns(subject, component, slots)[0].iter().for_each(|column| painting.push(column));
        slots += 1;
    }
    let mut plot = Plot::new("Allocation grid", Axis::counting("Slot", slots), block_axis(component));
    painting.draw(&mut plot, component.carrier.clock().symbols_per_slot());
    plot.note(match component.period() {
        all if all > slots => format!("the first {slots} of {all} slots, as the signal defines them"),
        _ => "as the signal defines it".to_owned(),
    });
    for (index, (kind, name)) in subject.channels().take(Ink::SERIES + 1).enumerate() {
        let is_shared = index == Ink::SERIES && subject.channels().count() > Ink::SERIES + 1;
        plot.key(
            Ink::Series(index),
            &if is_shared { "other channels".to_owned() } else { format!("{kind} {name}") },
        );
    }
    plot
}

/// The slot with the peak error, or else the first that carries anything.
fn one_slot(subject: &Subject, component: &Component) -> Plot {
    // The peak's slot counts within a frame, which says too little where the pattern is longer.
    let is_one_frame = component.period() == component.carrier.numerology().slots_per_frame();
    let peak = subject.figures.evm_peak.as_ref().filter(|_| is_one_frame);
    let occupied =
        || (0..component.period()).find(|&slot| !component.plan(slot as i64).occupied().is_empty());
    let slot = peak.map(|peak| peak.slot).or_else(occupied).unwrap_or(0);
    let x = Axis::counting("Symbol", component.carrier.clock().symbols_per_slot());
    let mut plot = Plot::new(format!("Slot {slot}"), x, block_axis(component));
    for layer in columns(subject, component, slot) {
        let mut painting = Painting::default();
        layer.iter().for_each(|column| painting.push(column));
        painting.draw(&mut plot, 1);
    }
    plot.key(Ink::Shade, "shared channels' DM-RS");
    if let Some(peak) = peak {
        let block = (peak.subcarrier as f64 + 0.5) / SUBCARRIERS_PER_BLOCK as f64;
        plot.marker([peak.symbol as f64 + 0.5, block], "");
        plot.note("◆ peak error");
    }
    plot
}
