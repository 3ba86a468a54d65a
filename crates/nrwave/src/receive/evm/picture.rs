//! One slot of one port, element by element, for those who look at it.

use std::collections::BTreeSet;
use std::ops::{AddAssign, Range};
use std::sync::Arc;

use nrwave_phy::carrier::{Carrier, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::grid::{ElementMap, Grid};

use super::ends::Ends;
use super::errors::ErrorSums;
use super::transmission::Transmission;
use crate::Complex32;
use crate::plan::{Channel, SlotPlan, SymbolSet};
use crate::receive::decode::{ReceivedSlot, SlotBlocks};
use crate::receive::source::Timebase;

/// How much a finished picture keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grain {
    Blocks,
    Elements,
}

/// What the plan has on an element.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Owner {
    #[default]
    Nobody,
    /// A signal of no channel, such as a CSI-RS.
    Signal,
    /// This one of the picture's.
    Transmission(u16),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Element {
    pub owner: Owner,
    /// Before the equalizer, over full scale.
    pub power: f32,
    /// The error's power over the channel's mean power; negative where there is none.
    error: f32,
    /// After the equalizer, at the channel's unit level. With transform precoding, after undoing that too.
    pub point: Complex32,
}

impl Element {
    pub fn error(&self) -> Option<f32> {
        (self.error >= 0.0).then_some(self.error)
    }

    pub fn sums(&self) -> Sums {
        let error = self.error().unwrap_or(0.0);
        Sums {
            elements: 1.0,
            power: self.power,
            measured: self.error().map_or(0.0, |_| 1.0),
            error,
            peak: error,
        }
    }
}

/// Those of some elements.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums {
    pub elements: f32,
    pub power: f32,
    /// How many have an error, the sum of those, and the largest.
    pub measured: f32,
    pub error: f32,
    pub peak: f32,
}

impl AddAssign for Sums {
    fn add_assign(&mut self, other: Self) {
        self.elements += other.elements;
        self.power += other.power;
        self.measured += other.measured;
        self.error += other.error;
        self.peak = self.peak.max(other.peak);
    }
}

/// The elements that one owner has in one resource block.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockSums {
    pub block: usize,
    pub owner: Owner,
    pub sums: Sums,
}

/// One layer's data.
#[derive(Clone, Copy)]
pub(super) struct Data<'a> {
    pub map: &'a ElementMap,
    pub amplitude: f32,
    pub ends: Ends<'a>,
    /// The end of the window that is shown.
    pub timing: usize,
}

#[derive(Debug)]
pub(crate) struct Picture {
    grain: Grain,
    carrier: Carrier,
    /// That of the plan which is being received.
    first_symbol: i64,
    pub slot_in_frame: usize,
    /// Where each symbol starts in the capture, and where the last ends.
    pub edges_s: Vec<f64>,
    pub transmissions: Vec<Transmission>,
    /// The grain says which of these is left at the end.
    elements: Vec<Element>,
    pub blocks: Vec<BlockSums>,
}

impl Picture {
    pub fn new(carrier: &Carrier, grain: Grain) -> Self {
        let count = carrier.subcarriers() * carrier.clock().symbols_per_slot();
        Self {
            grain,
            carrier: *carrier,
            first_symbol: 0,
            slot_in_frame: 0,
            edges_s: Vec::new(),
            transmissions: Vec::new(),
            elements: vec![Element { error: -1.0, ..Element::default() }; count],
            blocks: Vec::new(),
        }
    }

    pub fn time_s(&self) -> Range<f64> {
        self.edges_s[0]..self.edges_s[self.edges_s.len() - 1]
    }

    /// The time and the elements of each symbol.
    pub fn symbols(&self) -> impl Iterator<Item = (Range<f64>, &[Element])> {
        let times = self.edges_s.array_windows().map(|&[start, end]| start..end);
        times.zip(self.elements.chunks(self.carrier.subcarriers()))
    }

    /// Visits the elements of `map`, each with its symbol in the plan and its subcarrier.
    fn visit(&mut self, map: &ElementMap, mut visit: impl FnMut(usize, usize, &mut Element)) {
        let width = self.carrier.subcarriers();
        for run in map.runs() {
            let Ok(symbol) = usize::try_from(run.symbol() as i64 + self.first_symbol) else { continue };
            let row = &mut self.elements[symbol * width..][..width];
            run.subcarriers().for_each(|k| visit(run.symbol(), k, &mut row[k]));
        }
    }

    /// Adds what `plan` sends, once its decoding has given `received` and `blocks`.
    pub fn add_plan(&mut self, plan: &SlotPlan, ports: usize, received: &ReceivedSlot, blocks: &SlotBlocks) {
        self.first_symbol = plan.first_symbol;
        for claim in &plan.claims {
            self.visit(claim, |_, _, element| {
                if element.owner == Owner::Nobody {
                    element.owner = Owner::Signal;
                }
            });
        }
        Transmission::for_each_in(plan, ports, received, blocks, |transmission, maps| {
            self.add_transmission(transmission, maps);
        });
    }

    fn add_transmission(&mut self, mut transmission: Transmission, maps: &[&ElementMap]) {
        let owner = Owner::Transmission(self.transmissions.len() as u16);
        maps.iter().for_each(|map| self.visit(map, |_, _, element| element.owner = owner));
        let runs = || maps.iter().flat_map(|map| map.runs());
        let symbols = runs().filter_map(|run| usize::try_from(run.symbol() as i64 + self.first_symbol).ok());
        transmission.symbols = symbols.collect();
        transmission.blocks =
            runs().flat_map(|run| run.blocks()).filter(|_| self.grain == Grain::Elements).collect();
        self.transmissions.push(transmission);
    }

    /// Adds a signal that no plan has, on whole common resource blocks.
    pub fn add_signal(&mut self, symbols: SymbolSet, crbs: impl Iterator<Item = usize>) {
        self.claim(Owner::Signal, symbols, crbs);
    }

    /// The same for a `transmission`.
    pub fn add_unmeasured(
        &mut self,
        transmission: Transmission,
        symbols: SymbolSet,
        crbs: impl Iterator<Item = usize>,
    ) -> &mut Transmission {
        let blocks = self.claim(Owner::Transmission(self.transmissions.len() as u16), symbols, crbs);
        self.transmissions.push_mut(Transmission { symbols, blocks, ..transmission })
    }

    /// Gives `owner` the elements that are still nobody's. Returns those of the blocks that the carrier has.
    fn claim(
        &mut self,
        owner: Owner,
        symbols: SymbolSet,
        crbs: impl Iterator<Item = usize>,
    ) -> BTreeSet<usize> {
        let (first, count) = (self.carrier.blocks().start().0, self.carrier.blocks().num_rb());
        let blocks: BTreeSet<usize> =
            crbs.filter_map(|crb| crb.checked_sub(first)).filter(|&block| block < count).collect();
        let all = self.elements.as_chunks_mut::<SUBCARRIERS_PER_BLOCK>().0;
        for index in symbols.iter().flat_map(|symbol| blocks.iter().map(move |block| symbol * count + block))
        {
            all[index].iter_mut().filter(|own| own.owner == Owner::Nobody).for_each(|own| own.owner = owner);
        }
        blocks
    }

    /// Adds the errors of `data` against `port` of `ideal`, wherever they have counted in `sums`.
    pub(super) fn add_errors(&mut self, data: Data, sums: &ErrorSums, ideal: &Grid, port: usize) {
        let weight = data.amplitude.powi(-2);
        self.visit(data.map, |symbol, k, element| {
            if sums.by_subcarrier.ideal[k] > 0.0 && !sums.skipped_symbols.contains(symbol) {
                let error = data.ends.at(data.timing, symbol, k) - ideal.symbol(port, symbol)[k];
                element.error = (weight * error.norm_sqr()).min(f32::MAX);
            }
        });
    }

    pub(super) fn add_points(&mut self, data: Data) {
        if self.grain == Grain::Elements {
            self.visit(data.map, |symbol, k, element| {
                element.point = data.ends.at(data.timing, symbol, k) / data.amplitude;
            });
        }
    }

    /// Notes the EVM squared of the next transmission of `channel`.
    pub(super) fn add_evm(&mut self, channel: &Arc<Channel>, square: f64) {
        let mut open = self.transmissions.iter_mut().filter(|own| own.evm_square.is_none());
        if let Some(own) = open.find(|own| Arc::ptr_eq(&own.channel, channel)) {
            own.evm_square = Some(square);
        }
    }

    /// Adds the power of `port` in a `grid` that holds all symbols.
    pub fn add_power(&mut self, grid: &Grid, port: usize) {
        self.elements.iter_mut().zip(grid.port(port)).for_each(|(own, value)| own.power = value.norm_sqr());
    }

    /// Once all is added.
    pub fn finish(&mut self) {
        for element in &self.elements {
            if let Owner::Transmission(index) = element.owner {
                self.transmissions[usize::from(index)].energy += f64::from(element.power);
            }
        }
        if self.grain == Grain::Blocks {
            self.blocks = self.block_sums();
            self.elements = Vec::new();
        }
    }

    fn block_sums(&self) -> Vec<BlockSums> {
        let mut all: Vec<BlockSums> = Vec::new();
        for block in 0..self.carrier.blocks().num_rb() {
            let first = all.len();
            let rows = self.elements.chunks(self.carrier.subcarriers());
            let parts = rows.map(|row| &row[block * SUBCARRIERS_PER_BLOCK..][..SUBCARRIERS_PER_BLOCK]);
            for alike in parts.flat_map(|part| part.chunk_by(|a, b| a.owner == b.owner)) {
                let owner = alike[0].owner;
                let own = match all[first..].iter().position(|own| own.owner == owner) {
                    Some(index) => &mut all[first + index],
                    None => all.push_mut(BlockSums { block, owner, sums: Sums::default() }),
                };
                alike.iter().for_each(|element| own.sums += element.sums());
            }
        }
        all
    }

    /// Makes it the picture of `slot`, in a capture at `rate_hz`.
    pub fn placed(self, slot: i64, timebase: &Timebase, rate_hz: f64) -> Self {
        let clock = self.carrier.clock();
        let ticks = (0..=clock.symbols_per_slot())
            .map(|index| clock.symbol_start(clock.symbol(slot, 0) + index as i64));
        Self {
            slot_in_frame: slot.rem_euclid(clock.numerology().slots_per_frame() as i64) as usize,
            edges_s: ticks.map(|tick| timebase.sample_at(tick as f64) / rate_hz).collect(),
            ..self
        }
    }
}
