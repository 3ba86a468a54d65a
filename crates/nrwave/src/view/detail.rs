//! The data of the plots and the table that show a scene's errors.

use std::collections::BTreeMap;
use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use serde::{Deserialize, Serialize};

use super::run::Run;
use super::scene::{Scene, Scope, Slot};
use crate::Result;
use crate::analyze::Traces;
use crate::measure::level_db;
use crate::receive::evm::picture::{Element, Owner, Sums};
use crate::receive::evm::transmission::Transmission;
use crate::text::ranges;

/// About so many points show even 1024QAM. A channel with few elements keeps at least the second number.
const POINTS: usize = 12_000;
const LEAST_POINTS: usize = 200;
const MOST_ROWS: usize = 1000;

/// The RMS and the peak EVM in per cent, each at its place.
#[derive(Default, Serialize)]
struct Curve {
    from: Vec<f64>,
    to: Vec<f64>,
    rms: Vec<f32>,
    peak: Vec<f32>,
}

impl Curve {
    fn push(&mut self, place: Range<f64>, sums: Sums) {
        if sums.measured > 0.0 {
            self.from.push(place.start);
            self.to.push(place.end);
            self.rms.push(100.0 * (sums.error / sums.measured).sqrt());
            self.peak.push(100.0 * sums.peak.sqrt());
        }
    }
}

#[derive(Serialize)]
struct Place {
    /// Within the frame.
    number: usize,
    edges_s: Vec<f64>,
}

impl Place {
    fn of(slot: &Slot) -> Self {
        Self { number: slot.picture.slot_in_frame, edges_s: slot.picture.edges_s.clone() }
    }
}

/// The EVM against time, of the chosen block and channel.
#[derive(Serialize)]
pub(super) struct Timeline {
    focus_s: [f64; 2],
    /// Those in the focus.
    slots: Vec<Place>,
    by_symbol: Curve,
    /// Outside the focus, a step of a long capture has several slots.
    by_slot: Curve,
}

/// Those of a symbol's `elements` that are in the chosen channel and among `subcarriers`, and have an error.
fn measured<'a>(
    scope: &'a Scope,
    slot: &'a Slot,
    elements: &'a [Element],
    subcarriers: Range<usize>,
) -> impl Iterator<Item = (usize, &'a Element)> {
    let all = subcarriers.clone().zip(&elements[subcarriers]);
    all.filter(|(_, own)| own.error().is_some() && scope.has_channel(slot.numbers.of(own.owner)))
}

pub(super) fn timeline(run: &Run, scope: &Scope) -> Result<Timeline> {
    let scene = Scene::new(run, scope)?;
    let slots = scene.slots();
    let (mut by_symbol, mut steps) = (Curve::default(), Vec::new());
    for slot in &slots {
        let mut total = Sums::default();
        for (time_s, elements) in slot.picture.symbols() {
            let mut sums = Sums::default();
            measured(scope, slot, elements, scope.subcarriers(elements.len()))
                .for_each(|(_, own)| sums += own.sums());
            by_symbol.push(time_s, sums);
            total += sums;
        }
        steps.push((slot.picture.time_s(), total));
    }
    scene.for_each_column(&slots, |time_s, column| {
        let mut sums = Sums::default();
        let cells = column.cells.iter().filter(|cell| scope.block.is_none_or(|block| block == cell.block));
        cells.filter(|cell| scope.has_channel(cell.channel)).for_each(|cell| sums += cell.sums);
        steps.push((time_s, sums));
    });
    steps.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
    let mut by_slot = Curve::default();
    steps.into_iter().for_each(|(time_s, sums)| by_slot.push(time_s, sums));
    let focus_s = [scene.focus_s.start, scene.focus_s.end];
    Ok(Timeline { focus_s, slots: slots.iter().map(Place::of).collect(), by_symbol, by_slot })
}

#[derive(Deserialize)]
pub(super) struct DetailQuery {
    scope: Scope,
    /// A time in the chosen slot.
    slot_s: Option<f64>,
}

/// Some of one channel's equalized elements, each with its place and its error in per cent.
#[derive(Default, Serialize)]
struct Cloud {
    channel: usize,
    modulation: Option<String>,
    i: Vec<f32>,
    q: Vec<f32>,
    evm: Vec<f32>,
    time_s: Vec<f64>,
    subcarrier: Vec<usize>,
}

impl Cloud {
    fn push(&mut self, time_s: f64, subcarrier: usize, element: &Element) {
        self.i.push(element.point.re);
        self.q.push(element.point.im);
        self.evm.push(100.0 * element.sums().error.sqrt());
        self.time_s.push(time_s);
        self.subcarrier.push(subcarrier);
    }
}

#[derive(Serialize)]
struct Row {
    /// That of its slot's middle.
    time_s: f64,
    slot: usize,
    channel: usize,
    symbols: String,
    blocks: String,
    modulation: Option<String>,
    layers: usize,
    rnti: Option<u16>,
    power_dbfs: f64,
    evm_percent: Option<f64>,
    is_good: Option<bool>,
    block_bits: Option<usize>,
    rv: Option<usize>,
    bits: Option<String>,
    fields: Vec<(String, String)>,
}

impl Row {
    fn of(slot: &Slot, channel: usize, own: &Transmission) -> Self {
        Self {
            time_s: middle(&slot.picture.time_s()),
            slot: slot.picture.slot_in_frame,
            channel,
            symbols: ranges(own.symbols.iter()),
            blocks: ranges(own.blocks.iter().copied()),
            modulation: own.channel.modulations.first().map(ToString::to_string),
            layers: own.channel.layers(),
            rnti: own.rnti.map(|rnti| rnti.0),
            power_dbfs: level_db(own.energy / own.symbols.len().max(1) as f64),
            evm_percent: own.evm_square.map(|square| 100.0 * square.sqrt()),
            is_good: own.is_good,
            block_bits: own.block_bits,
            rv: own.block_bits.and(own.harq).map(|harq| harq.rv),
            bits: own.content.clone(),
            fields: own.fields.clone(),
        }
    }
}

/// What the chosen slot shows, or without one the focus.
#[derive(Serialize)]
pub(super) struct Detail {
    /// `None` if none is chosen, or none was measured there.
    slot: Option<Place>,
    /// Over all that is chosen.
    evm_percent: Option<f32>,
    elements: usize,
    /// Of all blocks.
    by_subcarrier: Curve,
    /// What the equalizer has undone on each subcarrier, over its mean: the gain times the channel's own level.
    level_db: Vec<Option<f32>>,
    clouds: Vec<Cloud>,
    rows: Vec<Row>,
    all_rows: usize,
    /// Of the interval that has the first of those slots.
    traces: Traces,
}

fn middle(time_s: &Range<f64>) -> f64 {
    (time_s.start + time_s.end) / 2.0
}

pub(super) fn detail(run: &Run, DetailQuery { scope, slot_s }: &DetailQuery) -> Result<Detail> {
    let scene = Scene::new(run, scope)?;
    let mut slots = scene.slots();
    slots.retain(|slot| slot_s.is_none_or(|at| slot.picture.time_s().contains(&at)));
    let width = scene.lens.carrier().subcarriers();

    let mut sums = vec![Sums::default(); width];
    let mut equalized = vec![0.0; width];
    for slot in &slots {
        for (_, elements) in slot.picture.symbols() {
            measured(scope, slot, elements, 0..width).for_each(|(k, own)| {
                sums[k] += own.sums();
                equalized[k] += own.point.norm_sqr();
            });
        }
    }
    let (mut by_subcarrier, mut total) = (Curve::default(), Sums::default());
    sums.iter().enumerate().for_each(|(k, &own)| by_subcarrier.push(k as f64..k as f64 + 1.0, own));
    sums[scope.subcarriers(width)].iter().for_each(|&own| total += own);

    let mean = sums.iter().map(|own| own.power).sum::<f32>() / equalized.iter().sum::<f32>();
    let gains = sums.iter().zip(&equalized).map(|(own, equalized)| own.power / equalized / mean);

    let first = slots.first().map(|slot| slot.picture);
    let mut closeups = scene.closeups.iter();
    let closeup = closeups
        .find(|own| own.pictures.iter().any(|own| first.is_some_and(|first| std::ptr::eq(first, own))));
    let traces = closeup.map(|own| own.traces.clone()).unwrap_or_default();
    Ok(Detail {
        slot: slot_s.and(slots.first()).map(Place::of),
        evm_percent: (total.measured > 0.0).then(|| 100.0 * (total.error / total.measured).sqrt()),
        elements: total.measured as usize,
        by_subcarrier,
        level_db: gains.map(|gain| gain.is_normal().then(|| level_db(gain.into()) as f32)).collect(),
        clouds: clouds(scope, &slots, total.measured as usize),
        rows: transmissions(scope, &slots)
            .take(MOST_ROWS)
            .map(|(slot, channel, own)| Row::of(slot, channel, own))
            .collect(),
        all_rows: transmissions(scope, &slots).count(),
        traces: Traces { constellations: Vec::new(), ..traces },
    })
}

/// Those in the chosen block and channel, each with its slot and the number of its channel.
fn transmissions<'a>(
    scope: &'a Scope,
    slots: &'a [Slot],
) -> impl Iterator<Item = (&'a Slot<'a>, usize, &'a Transmission)> {
    let all = slots.iter().flat_map(|slot| {
        let numbered = slot.picture.transmissions.iter().zip(0..);
        numbered.map(move |(own, index)| (slot, slot.numbers.of(Owner::Transmission(index)), own))
    });
    all.filter(|(_, channel, own)| {
        scope.has_channel(*channel) && scope.block.is_none_or(|block| own.blocks.contains(&block))
    })
}

/// An even sample of the `count` chosen elements, and the worst of each slot, which is the one to look for.
fn clouds(scope: &Scope, slots: &[Slot], count: usize) -> Vec<Cloud> {
    let mut clouds: BTreeMap<usize, Cloud> = BTreeMap::new();
    let mut sizes: BTreeMap<usize, usize> = BTreeMap::new();
    for (_, channel, own) in transmissions(scope, slots) {
        let modulation = own.channel.modulations.first().map(ToString::to_string);
        clouds.entry(channel).or_insert(Cloud { channel, modulation, ..Cloud::default() });
        let blocks = scope.block.map_or(own.blocks.len(), |_| 1);
        *sizes.entry(channel).or_default() += own.symbols.len() * blocks * SUBCARRIERS_PER_BLOCK;
    }
    // An odd stride visits every subcarrier of a block in turn.
    let mut strides = vec![1; sizes.last_key_value().map_or(0, |(channel, _)| channel + 1)];
    sizes
        .iter()
        .for_each(|(&channel, size)| strides[channel] = (count / POINTS).min(size / LEAST_POINTS) | 1);
    let mut seen = vec![0usize; strides.len()];
    for slot in slots {
        let mut worst: Option<(f64, usize, &Element)> = None;
        let mut keep = |time_s, k, own: &Element| {
            clouds.entry(slot.numbers.of(own.owner)).and_modify(|cloud| cloud.push(time_s, k, own));
        };
        for (time_s, elements) in slot.picture.symbols() {
            for (k, own) in measured(scope, slot, elements, scope.subcarriers(elements.len())) {
                let channel = slot.numbers.of(own.owner);
                let Some(seen) = seen.get_mut(channel) else { continue };
                *seen += 1;
                if seen.is_multiple_of(strides[channel]) {
                    keep(middle(&time_s), k, own);
                } else if worst.is_none_or(|(.., worst)| own.error() > worst.error()) {
                    worst = Some((middle(&time_s), k, own));
                }
            }
        }
        worst.into_iter().for_each(|(time_s, k, own)| keep(time_s, k, own));
    }
    clouds.into_values().filter(|cloud| !cloud.i.is_empty()).collect()
}
