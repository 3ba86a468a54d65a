//! What a shared channel carries: its modulation, and the reference signals among its data.

use std::collections::BTreeMap;
use std::ops::Range;

use nrwave_phy::carrier::{Carrier, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::Receiver;
use nrwave_phy::grid::{Grid, Reserved};
use nrwave_phy::id::Rnti;
use nrwave_phy::modulation::{Constellation, Modulation};
use nrwave_phy::reference::{CsiRsConfig, DmrsType, PtrsConfig};

use super::csi_rs::hole;
use super::drift::Drift;
use super::path::best_path;
use super::shape::Shape;
use crate::Complex32;
use crate::plan::SymbolSet;
use crate::scenario::keys::Link;

const MODULATIONS: [Modulation; 5] =
    [Modulation::Qpsk, Modulation::Qam16, Modulation::Qam64, Modulation::Qam256, Modulation::Qam1024];
/// The errors are taken to follow Student's distribution of this order, so that a few wild ones decide nothing.
const TAIL: f32 = 4.0;
/// The least error power that is expected, and the factor for what a channel estimate adds to the noise.
const LEAST_NOISE: f32 = 1e-4;
const ESTIMATE_LOSS: f32 = 1.4;
/// Symbols anywhere between the points have a blur of 1. Above this one no constellation shows.
const MOST_BLUR: f32 = 0.72;
/// What a change of the modulation from block to block costs.
const CHANGE_NATS: f32 = 25.0;
/// The variance of a QAM symbol's power, and the deviations from which the data are not at the DM-RS's level.
const POWER_VARIANCE: f32 = 0.4;
const LEVEL_DEVIATIONS: f32 = 4.0;
/// π/2-BPSK has this much of its power on one axis, where QPSK has half.
const ONE_AXIS: f32 = 0.85;
/// A reference signal needs this much evidence. No element counts for more, or less, than so much.
const SIGNAL_NATS: f32 = 12.0;
const MOST_ELEMENT_NATS: f32 = 15.0;
/// The share of a PT-RS's power that noise and the common phase may leave unexplained.
const PTRS_SHARE: f32 = 0.15;
/// What it counts that a PT-RS has the mean power of the data, which no point of QAM near it has.
const PTRS_LEVEL_NATS: f32 = 5.0;

/// For dense QAM, how the fourth power's imaginary part grows with the phase, and the inverse variance of that phase.
const FOURTH_POWER_SLOPE: f32 = 2.4;
const FOURTH_POWER_WEIGHT: f32 = 5.0;

/// An equalized symbol, for a constellation of unit power.
#[derive(Clone, Copy)]
struct Element {
    symbol: usize,
    subcarrier: usize,
    layer: usize,
    value: Complex32,
    noise: f32,
}

/// The points of a modulation: odd multiples of `unit` on each axis.
#[derive(Clone, Copy)]
struct Lattice {
    unit: f32,
    outermost: f32,
}

impl Lattice {
    fn of(modulation: Modulation) -> Self {
        Self { unit: modulation.half_distance() as f32, outermost: (modulation.levels() - 1) as f32 }
    }

    fn nearest(self, value: Complex32) -> Complex32 {
        let level = |axis: f32| {
            (((axis.abs() / self.unit).min(self.outermost) as i32 | 1) as f32 * self.unit).copysign(axis)
        };
        Complex32::new(level(value.re), level(value.im))
    }

    /// The squared distance to the nearest point.
    fn error(self, value: Complex32) -> f32 {
        (value - self.nearest(value)).norm_sqr()
    }
}

/// How well some elements fit each modulation.
#[derive(Clone, Copy, Default)]
struct Fit {
    nats: [f32; MODULATIONS.len()],
    blurs: [f32; MODULATIONS.len()],
    count: f32,
}

impl Fit {
    fn add(&mut self, elements: &[Element]) {
        for (index, modulation) in MODULATIONS.into_iter().enumerate() {
            let (lattice, choice) =
                (Lattice::of(modulation), modulation.bits_per_symbol() as f32 * std::f32::consts::LN_2);
            // One logarithm serves a block's elements, whose product stays within range.
            for elements in elements.chunks(SUBCARRIERS_PER_BLOCK) {
                let mut product = 1.0;
                for element in elements {
                    let error = lattice.error(element.value);
                    product *= f64::from(1.0 + error / (TAIL * element.noise));
                    self.blurs[index] += (1.5 * error / lattice.unit.powi(2)).min(3.0);
                }
                self.nats[index] -= choice * elements.len() as f32 + (TAIL + 1.0) * product.ln() as f32;
            }
        }
        self.count += elements.len() as f32;
    }

    fn of(elements: &[Element]) -> Self {
        let mut fit = Self::default();
        fit.add(elements);
        fit
    }

    fn best(&self) -> Option<Modulation> {
        let index = (0..MODULATIONS.len()).max_by(|&a, &b| self.nats[a].total_cmp(&self.nats[b]))?;
        (self.blurs[index] < MOST_BLUR * self.count).then_some(MODULATIONS[index])
    }
}

/// Reads the channels of one slot.
pub(super) struct Reader<'a> {
    pub carrier: &'a Carrier,
    pub grid: &'a Grid,
    pub slot_in_frame: usize,
    pub reserved: &'a Reserved,
    /// Its power in one element, over all ports.
    pub noise: f32,
    pub receiver: &'a mut Receiver,
}

impl Reader<'_> {
    /// Empty if `shape` cannot be received.
    fn elements(&mut self, shape: &Shape) -> Vec<Element> {
        let built = shape.build(self.carrier, self.reserved).filter(|_| shape.layers() <= self.grid.ports());
        let Some(built) = built.filter(|built| built.data().elements() > 0) else { return Vec::new() };
        built.receive(self.slot_in_frame, self.grid, self.receiver);
        // Without the modulation, the receiver's own fit of the data's level is worse than the DM-RS's word.
        let excess_db = shape.dmrs.boost_db() - self.receiver.dmrs_ratio_db();
        let gain = if shape.modulation.is_some() { 1.0 } else { 10f32.powf(excess_db as f32 / 20.0) };
        let layers = built.first_layers();
        let places = built.data().positions().flat_map(|place| (0..layers).map(move |layer| (place, layer)));
        let heard = places
            .zip(self.receiver.symbols(0).iter().zip(self.receiver.sinr(0)))
            .filter(|own| *own.1.1 > 0.0);
        // A few blocks have too few pilots to show their own noise.
        let own_noise = self.receiver.estimate().noise().iter().sum::<f64>() as f32;
        let factor = ESTIMATE_LOSS * gain * gain * (self.noise / own_noise).clamp(1.0, 10.0);
        let elements = heard.map(|(((symbol, subcarrier), layer), (value, sinr))| Element {
            symbol,
            subcarrier,
            layer,
            value: value * gain,
            noise: LEAST_NOISE.max(factor / sinr),
        });
        let mut elements: Vec<Element> = elements.collect();
        let count = elements.len() as f32;
        let noise = elements.iter().map(|own| own.noise.min(1.0)).sum::<f32>() / count;
        let power = elements.iter().map(|own| own.value.norm_sqr().min(4.0)).sum::<f32>() / count;
        let tolerance = LEVEL_DEVIATIONS * ((POWER_VARIANCE + 2.0 * noise) / count).sqrt() + noise + 0.15;
        if shape.modulation.is_none() && (power - 1.0).abs() > tolerance {
            let power = elements.iter().map(|own| own.value.norm_sqr()).sum::<f32>() / count;
            for element in &mut elements {
                element.value /= power.sqrt();
                element.noise /= power;
            }
        }
        elements
    }

    /// The stretches of the neighbouring blocks of `shape` that have one modulation each.
    pub fn stretches(&mut self, shape: &Shape) -> Vec<(Range<usize>, Option<Constellation>)> {
        let elements = self.elements(shape);
        let first = shape.blocks[0].0 - self.carrier.blocks().start().0;
        let block_of = |element: &Element| element.subcarrier / SUBCARRIERS_PER_BLOCK - first;
        if shape.sequence_group().is_some() {
            return vec![(0..shape.blocks.len(), spread_modulation(&elements, shape))];
        }
        let mut fits = vec![Fit::default(); shape.blocks.len()];
        elements.chunk_by(|a, b| block_of(a) == block_of(b)).for_each(|own| fits[block_of(&own[0])].add(own));
        // A block that fits nothing has no say.
        let gain = |block: usize, own: usize| fits[block].best().map_or(0.0, |_| fits[block].nats[own]);
        let first_free =
            |block: usize, own: usize| gain(block, own) - CHANGE_NATS * f32::from(block == 0 && own == 0);
        let choices = best_path(fits.len(), MODULATIONS.len(), first_free, |_, _| CHANGE_NATS);
        let mut start = 0;
        let stretch = |same: &[usize]| {
            let blocks = start..start + same.len();
            start = blocks.end;
            let shown =
                fits[blocks.clone()].iter().filter(|fit| fit.best() == Some(MODULATIONS[same[0]])).count();
            (blocks, (2 * shown >= same.len()).then(|| MODULATIONS[same[0]].into()))
        };
        choices.chunk_by(|a, b| a == b).map(stretch).collect()
    }

    /// The power of the noise on the DM-RS over that of the data.
    pub fn noise_share(&mut self, shape: &Shape) -> Option<f32> {
        self.elements(shape).first()?;
        let heard = || self.receiver.sinr(0).iter().filter(|&&sinr| sinr > 0.0);
        Some(heard().map(|sinr| sinr.recip()).sum::<f32>() / heard().count() as f32)
    }

    /// Adds what the data show of the phase term, by the first DM-RS symbol alone, since that term turns the others.
    pub fn add_unknown(&mut self, shape: &Shape, drift: &mut Drift) {
        let mut first = shape.clone();
        let per_cover = if shape.dmrs.config_type == DmrsType::Type1 { 4 } else { 6 };
        first.dmrs.ports.iter_mut().for_each(|port| *port = 1000 + (*port - 1000) % per_cover);
        first.dmrs.ports.sort_unstable();
        first.dmrs.ports.dedup();
        first.dmrs.length = 1;
        first.dmrs.additional_position = 0;
        let from = shape.dmrs_symbols.span().start;
        for own in self.elements(&first).iter().filter(|own| !shape.dmrs_symbols.contains(own.symbol)) {
            drift.add_unknown(self.carrier, [from, own.symbol], own.value / (1.0 + own.noise).sqrt());
        }
    }

    /// Adds the phases of the data, if no second DM-RS symbol shows their drift.
    pub fn add_phases(&mut self, shape: &Shape, drift: &mut Drift) {
        if shape.dmrs_symbols.len() > shape.dmrs.length {
            return;
        }
        let from = shape.dmrs_symbols.span().start;
        let middle = (shape.blocks[0].0 - self.carrier.blocks().start().0) * SUBCARRIERS_PER_BLOCK
            + shape.blocks.len() * SUBCARRIERS_PER_BLOCK / 2;
        let lattice = shape.modulation.map(|own| Lattice::of(own.points()));
        // A PT-RS would take the phases out.
        let ptrs =
            shape.build(self.carrier, self.reserved).map(|built| built.ptrs().clone()).unwrap_or_default();
        let mut reserved = self.reserved.clone();
        reserved.add_elements(&ptrs);
        let mut reader = Reader { reserved: &reserved, receiver: self.receiver, ..*self };
        for own in reader.elements(&Shape { ptrs: None, ..shape.clone() }) {
            let (radians, weight) = match lattice.map(|lattice| lattice.nearest(own.value)) {
                Some(point) => ((own.value * point.conj()).arg(), 2.0 * point.norm_sqr() / own.noise),
                None => (
                    -own.value.powu(4).im / FOURTH_POWER_SLOPE,
                    FOURTH_POWER_WEIGHT / (1.0 + own.noise).powi(4),
                ),
            };
            let subcarrier = if shape.sequence_group().is_some() { middle } else { own.subcarrier };
            drift.add_phase(self.carrier, [from, own.symbol], subcarrier, radians.into(), weight.into());
        }
    }

    /// Finds the PT-RS and the CSI-RS of a whole allocation, and its modulation if those hid it.
    pub fn refine(&mut self, shape: &mut Shape) {
        if shape.sequence_group().is_some() {
            return;
        }
        self.find_ptrs(shape);
        if shape.modulation.is_none() {
            shape.modulation = Fit::of(&self.elements(shape)).best().map(Constellation::from);
        }
        if let Some(modulation) = shape.modulation.filter(|_| shape.link == Link::Downlink) {
            let elements = self.elements(shape);
            shape.holes = holes(&elements, modulation.points(), self.carrier.blocks().start().0);
        }
    }

    /// A PT-RS repeats the first DM-RS of its subcarrier (TS 38.211 7.4.1.2.1).
    fn find_ptrs(&self, shape: &mut Shape) {
        let (grid, first_crb) = (self.grid, self.carrier.blocks().start().0);
        let (first, mask) = (shape.dmrs_symbols.span().start, shape.dmrs.mask(0));
        let mut blocks = shape.blocks.clone();
        blocks.sort_unstable();
        let most_nats =
            shape.modulation.map_or(2, |own| own.bits_per_symbol().min(4)) as f32 * std::f32::consts::LN_2;
        let nothing = Reserved::new(self.carrier);
        let mut best = (SIGNAL_NATS, None);
        for time_density in [1, 2, 4] {
            let mut ptrs = PtrsConfig::default();
            ptrs.time_density = time_density;
            let narrow = Shape { ptrs: Some(ptrs), blocks: blocks[..1].to_vec(), ..shape.clone() };
            let Some(built) = narrow.build(self.carrier, &nothing) else { return };
            let symbols = SymbolSet::of(built.ptrs());
            let classes = [2, 4]
                .into_iter()
                .flat_map(|density| (0..density.min(blocks.len())).map(move |index| (density, index)));
            for ((density, index), k) in
                classes.flat_map(|class| SymbolSet(mask).iter().map(move |k| (class, k)))
            {
                let (mut sum, mut energy, mut count) = (Complex32::ZERO, 0.0, 0.0);
                // A few dozen blocks are evidence enough.
                for crb in blocks[index..].iter().step_by(density).take(96 / density) {
                    let k = (crb.0 - first_crb) * SUBCARRIERS_PER_BLOCK + k;
                    let ports = || 0..grid.ports();
                    let pilot: f32 = ports().map(|port| grid.symbol(port, first)[k].norm_sqr()).sum();
                    for symbol in symbols.iter() {
                        let product: Complex32 = ports()
                            .map(|port| grid.symbol(port, symbol)[k] * grid.symbol(port, first)[k].conj())
                            .sum();
                        sum += product / pilot;
                        energy += (product / pilot).norm_sqr();
                        count += 1.0;
                    }
                }
                let share = 1.0 - sum.norm_sqr() / (count * energy);
                let level = sum.norm_sqr() / count.powi(2) * 10f32.powf(shape.dmrs.boost_db() as f32 / 10.0);
                let is_no_data = most_nats > 2.0 && (level - 1.0).abs() < PTRS_SHARE;
                let nats = (count - 1.0) * (-share.max(1e-6).ln() - 1.0).min(most_nats)
                    + PTRS_LEVEL_NATS * f32::from(is_no_data);
                if share < PTRS_SHARE && nats > best.0 {
                    ptrs.frequency_density = density;
                    best = (nats, Some((ptrs, (blocks[index].0 - first_crb) * SUBCARRIERS_PER_BLOCK + k)));
                }
            }
        }
        let Some((mut ptrs, subcarrier)) = best.1 else { return };
        let rntis = [shape.rnti].into_iter().chain((1..4).map(Rnti).filter(|_| shape.rnti == Rnti(0)));
        for (rnti, element_offset) in rntis.flat_map(|rnti| (0..4).map(move |offset| (rnti, offset))) {
            ptrs.element_offset = element_offset;
            let trial = Shape { ptrs: Some(ptrs), rnti, ..shape.clone() };
            let lowest =
                trial.build(self.carrier, &nothing).and_then(|built| built.ptrs().positions().next());
            if lowest.is_some_and(|(_, k)| k == subcarrier) {
                *shape = trial;
                return;
            }
        }
    }
}

/// π/2-BPSK turns every other sample by a quarter (TS 38.211 5.1.1).
fn spread_modulation(elements: &[Element], shape: &Shape) -> Option<Constellation> {
    let modulation = Fit::of(elements).best()?;
    let width = shape.blocks.len() * SUBCARRIERS_PER_BLOCK;
    let on_axis = |(index, own): (usize, &Element)| {
        let sign = if (index % width).is_multiple_of(2) { 1.0 } else { -1.0 };
        (own.value.re + sign * own.value.im).powi(2) / 2.0
    };
    let share = elements.iter().enumerate().map(on_axis).sum::<f32>()
        / elements.iter().map(|own| own.value.norm_sqr()).sum::<f32>();
    Some(if modulation == Modulation::Qpsk && share > ONE_AXIS {
        Constellation::Pi2Bpsk
    } else {
        modulation.into()
    })
}

/// A CSI-RS takes the same element of every block or of every other one, and is QPSK at any level there, or nothing.
fn holes(elements: &[Element], modulation: Modulation, first_crb: usize) -> Vec<CsiRsConfig> {
    let (mut holes, lattice) = (Vec::new(), Lattice::of(modulation));
    for own in elements.chunk_by(|a, b| a.symbol == b.symbol) {
        let mut columns: BTreeMap<(usize, usize), Vec<(&Element, f32)>> = BTreeMap::new();
        for element in own {
            let key = (element.subcarrier % SUBCARRIERS_PER_BLOCK, element.layer);
            columns.entry(key).or_default().push((element, lattice.error(element.value)));
        }
        // An error that most of the symbol shares is the transmitter's, and must stay in the EVM.
        let excess = |column: &Vec<(&Element, f32)>| {
            column.iter().map(|(own, error)| error / own.noise).sum::<f32>() / column.len() as f32
        };
        let mut excesses: Vec<f32> = columns.values().map(excess).collect();
        excesses.sort_unstable_by(f32::total_cmp);
        let common = excesses[excesses.len() / 4].max(1.0);
        for (&(k, _), column) in &mut columns {
            column.sort_by_key(|(own, _)| own.subcarrier);
            let crb = |element: &Element| first_crb + element.subcarrier / SUBCARRIERS_PER_BLOCK;
            let classes = [None, Some(0), Some(1)].into_iter().filter_map(|parity| {
                let members: Vec<_> = column
                    .iter()
                    .filter(|own| parity.is_none_or(|odd| crb(own.0) % 2 == odd))
                    .copied()
                    .collect();
                let (nats, stretch) = signal_stretch(&members, modulation, common)?;
                Some((nats, parity, crb(members[stretch.start].0)..crb(members[stretch.end - 1].0) + 1))
            });
            let is_new = holes
                .last()
                .is_none_or(|last: &CsiRsConfig| last.symbol != own[0].symbol || last.subcarriers != [k]);
            if let Some((_, parity, blocks)) =
                classes.rev().max_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| is_new)
            {
                holes.push(hole(own[0].symbol, k, blocks, parity));
            }
        }
    }
    holes
}

/// The evidence for a reference signal among `members`, each with its error as data, and those that it takes.
fn signal_stretch(
    members: &[(&Element, f32)],
    modulation: Modulation,
    common: f32,
) -> Option<(f32, Range<usize>)> {
    let noise = |element: &Element| common * element.noise;
    let (worst, error) = members.iter().max_by(|a, b| (a.1 / a.0.noise).total_cmp(&(b.1 / b.0.noise)))?;
    if *error < 4.0 * noise(worst) {
        return None;
    }
    let nearest = |value: Complex32, point: Complex32| {
        let turned = [value, -value, value * Complex32::I, -value * Complex32::I];
        turned
            .into_iter()
            .min_by(|a, b| (a - point).norm_sqr().total_cmp(&(b - point).norm_sqr()))
            .unwrap_or(value)
    };
    let is_empty = worst.value.norm_sqr() < 6.0 * noise(worst);
    let near = members.iter().map(|(own, _)| nearest(own.value, worst.value));
    let near: Vec<Complex32> =
        near.filter(|value| (value - worst.value).norm_sqr() < 16.0 * noise(worst)).collect();
    let point = if is_empty { Complex32::ZERO } else { near.iter().sum::<Complex32>() / near.len() as f32 };
    let choice =
        (modulation.bits_per_symbol() - if is_empty { 0 } else { 2 }) as f32 * std::f32::consts::LN_2;
    let (mut best, mut sum, mut start) = ((0.0, 0..0), 0.0, 0);
    for (index, (own, error)) in members.iter().enumerate() {
        let gain = (error - (nearest(own.value, point) - point).norm_sqr()) / noise(own);
        sum += (choice + gain).clamp(-MOST_ELEMENT_NATS, MOST_ELEMENT_NATS);
        if sum <= 0.0 {
            (sum, start) = (0.0, index + 1);
        } else if sum > best.0 {
            best = (sum, start..index + 1);
        }
    }
    // The level was fitted to one of them.
    Some(best).filter(|best| best.0 > SIGNAL_NATS + if is_empty { 0.0 } else { MOST_ELEMENT_NATS })
}
