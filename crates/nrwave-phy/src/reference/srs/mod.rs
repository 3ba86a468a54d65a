//! The sounding reference signal (TS 38.211 6.4.1.4).

mod config;
mod steps;

use std::ops::Range;

pub use config::{SrsConfig, SrsHopping, SrsOffsetHopping};
use steps::Steps;

use crate::carrier::{BlockRange, Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use crate::grid::{ElementMap, Grid};
use crate::sequence::{Gold, low_papr};
use crate::transmit::{TransmitScratch, amplitude};
use crate::{Complex32, ConfigError};

/// m_SRS,b of table 6.4.1.4.3-1. N_b is the ratio of neighbours.
#[rustfmt::skip]
const BANDWIDTHS: [[usize; 4]; 64] = [
    [4, 4, 4, 4], [8, 4, 4, 4], [12, 4, 4, 4], [16, 4, 4, 4], [16, 8, 4, 4], [20, 4, 4, 4], [24, 4, 4, 4],
    [24, 12, 4, 4], [28, 4, 4, 4], [32, 16, 8, 4], [36, 12, 4, 4], [40, 20, 4, 4], [48, 16, 8, 4],
    [48, 24, 12, 4], [52, 4, 4, 4], [56, 28, 4, 4], [60, 20, 4, 4], [64, 32, 16, 4], [72, 24, 12, 4],
    [72, 36, 12, 4], [76, 4, 4, 4], [80, 40, 20, 4], [88, 44, 4, 4], [96, 32, 16, 4], [96, 48, 24, 4],
    [104, 52, 4, 4], [112, 56, 28, 4], [120, 60, 20, 4], [120, 40, 8, 4], [120, 24, 12, 4], [128, 64, 32, 4],
    [128, 64, 16, 4], [128, 16, 8, 4], [132, 44, 4, 4], [136, 68, 4, 4], [144, 72, 36, 4], [144, 48, 24, 12],
    [144, 48, 16, 4], [144, 16, 8, 4], [152, 76, 4, 4], [160, 80, 40, 4], [160, 80, 20, 4], [160, 32, 16, 4],
    [168, 84, 28, 4], [176, 88, 44, 4], [184, 92, 4, 4], [192, 96, 48, 4], [192, 96, 24, 4], [192, 64, 16, 4],
    [192, 24, 8, 4], [208, 104, 52, 4], [216, 108, 36, 4], [224, 112, 56, 4], [240, 120, 60, 4],
    [240, 80, 20, 4], [240, 48, 16, 8], [240, 24, 12, 4], [256, 128, 64, 4], [256, 128, 32, 4],
    [256, 16, 8, 4], [264, 132, 44, 4], [272, 136, 68, 4], [272, 68, 4, 4], [272, 16, 8, 4],
];

/// k_offset of table 6.4.1.4.3-2 for a comb of 8, until it repeats. Smaller combs have the same in proportion.
const STAGGER: [usize; 8] = [0, 4, 2, 6, 1, 5, 3, 7];
/// k_hop of table 6.4.1.4.3-3 for 4 parts. Fewer have the same in proportion.
const PART_ORDER: [usize; 4] = [0, 2, 1, 3];

/// A checked SRS resource.
///
/// ```
/// use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
/// use nrwave_phy::reference::{Srs, SrsConfig};
/// use nrwave_phy::{channel::TransmitScratch, grid::Grid, id::CellId};
///
/// let carrier = Carrier::new(SymbolClock::normal(Numerology::from_khz(30)?), Crb(0), 24, CellId::new(1)?)?;
/// let srs = Srs::new(&carrier, carrier.blocks(), SrsConfig::default())?;
/// assert_eq!((srs.symbols(), srs.elements().elements()), (13..14, 6 * 24));
///
/// let mut grid = Grid::new(&carrier, srs.ports());
/// srs.transmit(0, &mut grid, &mut TransmitScratch::default());
/// assert!((grid.symbol(0, 13)[2].norm() - 1.0).abs() < 1e-6);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Srs {
    carrier: Carrier,
    config: SrsConfig,
    amplitude: f32,
    symbols: Range<usize>,
    repetition: usize,
    c_srs: usize,
    /// The lowest block of the configured bandwidth.
    start: Crb,
    /// Each port's comb offset and cyclic shift, and what hopping adds to them.
    ports: Vec<(usize, usize)>,
    comb_steps: Steps,
    shift_steps: Steps,
    elements: ElementMap,
}

impl Srs {
    /// The periods in slots that TS 38.331 SRS-PeriodicityAndOffset has.
    pub const PERIODS: &[usize] = &[1, 2, 4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560];

    /// Checks the settings, and that every hop lies within `bwp`.
    pub fn new(carrier: &Carrier, bwp: BlockRange, config: SrsConfig) -> Result<Self, ConfigError> {
        config.check()?;
        let comb_steps = Steps::new(config.comb_offset_hopping.as_ref(), config.comb, "TS 38.211 6.4.1.4.3")
            .map_err(|error| error.within("comb_offset_hopping"))?;
        let shifts = config.max_shifts() << usize::from(config.hopping_finer_granularity);
        let shift_steps = Steps::new(config.cyclic_shift_hopping.as_ref(), shifts, "TS 38.211 6.4.1.4.2")
            .map_err(|error| error.within("cyclic_shift_hopping"))?;
        let (symbols, repetition) = config.symbols(carrier.clock().symbols_per_slot())?;
        let shift = config.freq_domain_shift;
        let start = Crb(if bwp.start().0 <= shift { shift } else { bwp.start().0 + shift });
        let room = bwp.end().0.saturating_sub(start.0);
        let widest = BANDWIDTHS.iter().map(|row| row[0]).rfind(|&blocks| blocks <= room);
        let c_srs = config.c_srs.or(BANDWIDTHS.iter().position(|row| Some(row[0]) == widest)).unwrap_or(0);
        let mut srs = Self {
            carrier: *carrier,
            amplitude: (amplitude("power_db", config.power_db)? / (config.ports as f64).sqrt()) as f32,
            ports: config.combs_and_shifts(),
            config,
            symbols,
            repetition,
            c_srs,
            start,
            comb_steps,
            shift_steps,
            elements: ElementMap::default(),
        };
        if !srs.sequence_len().is_multiple_of(6) {
            let message = format!(
                "it leaves a sequence of {} values, which must be a multiple of 6; lower it or the comb (TS 38.211 6.4.1.4.3)",
                srs.sequence_len()
            );
            return Err(ConfigError::new("freq_scaling_factor", message));
        }
        srs.elements = srs.map(bwp)?;
        Ok(srs)
    }

    fn map(&self, bwp: BlockRange) -> Result<ElementMap, ConfigError> {
        let (comb, mut elements) = (self.config.comb, ElementMap::default());
        for symbol in self.symbols() {
            let (start, num_rb) = match self.config.period {
                Some(_) if self.places() > 1 => self.part(self.config.b_hop.min(self.config.b_srs), 0),
                _ => (self.start_crb(0, symbol), self.num_rb()),
            };
            if start.0 + num_rb > bwp.end().0 {
                let key = if self.config.c_srs.is_some() { "c_srs" } else { "freq_domain_shift" };
                let (last, end) = (start.0 + num_rb - 1, bwp.end().0 - 1);
                let cause = format!("the SRS reaches CRB {last}, past the bandwidth part's last, {end}");
                let cure = "lower c_srs, freq_domain_shift or freq_domain_position (TS 38.211 6.4.1.4.3)";
                return Err(ConfigError::new(key, format!("{cause}; {cure}")));
            }
            let teeth = self.teeth(symbol);
            for block in 0..num_rb {
                let is_used = |k: &usize| teeth >> ((SUBCARRIERS_PER_BLOCK * block + k) % comb) & 1 == 1;
                let mask = (0..SUBCARRIERS_PER_BLOCK).filter(is_used).map(|k| 1 << k).sum();
                elements.push(symbol, self.carrier.grid_block(start) + block, mask);
            }
        }
        Ok(elements)
    }

    /// The set of the comb offsets that any port may have in `symbol`.
    fn teeth(&self, symbol: usize) -> u16 {
        let offsets = self.ports_in(symbol).map(|port| self.ports[port].0 + self.stagger(symbol));
        let hopped = offsets.flat_map(|offset| self.comb_steps.all.iter().map(move |step| offset + step));
        hopped.fold(0, |set, offset| set | 1 << (offset % self.config.comb))
    }

    /// Those whose w_TDM is 1 in `symbol`.
    fn ports_in(&self, symbol: usize) -> impl Iterator<Item = usize> {
        let turn = (symbol - self.symbols.start) % 2;
        (0..self.ports()).filter(move |port| !self.config.ports_tdm || port / 2 % 2 == turn)
    }

    /// k_offset.
    fn stagger(&self, symbol: usize) -> usize {
        let comb = self.config.comb;
        if self.config.positioning { STAGGER[(symbol - self.symbols.start) % comb] * comb / 8 } else { 0 }
    }

    /// The settings.
    pub fn config(&self) -> &SrsConfig {
        &self.config
    }

    /// The number of antenna ports.
    pub fn ports(&self) -> usize {
        self.ports.len()
    }

    /// The comb offset and the cyclic shift of each port.
    #[doc(hidden)]
    pub fn combs_and_shifts(&self) -> &[(usize, usize)] {
        &self.ports
    }

    /// The symbols of a slot.
    pub fn symbols(&self) -> Range<usize> {
        self.symbols.clone()
    }

    /// C_SRS.
    pub fn c_srs(&self) -> usize {
        self.c_srs
    }

    /// m_SRS,b over P_F: the blocks of one symbol.
    pub fn num_rb(&self) -> usize {
        BANDWIDTHS[self.c_srs][self.config.b_srs] / self.config.freq_scaling_factor
    }

    /// M_sc,b^SRS, rounded down.
    #[doc(hidden)]
    pub fn sequence_len(&self) -> usize {
        self.num_rb() * SUBCARRIERS_PER_BLOCK / self.config.comb
    }

    /// The number of frequency hops that it takes in turn.
    pub fn hops(&self) -> usize {
        let sizes = BANDWIDTHS[self.c_srs];
        sizes[self.config.b_hop.min(self.config.b_srs)] / sizes[self.config.b_srs]
    }

    /// The number of places in frequency that it takes in turn: its hops, or all their parts.
    #[doc(hidden)]
    pub fn places(&self) -> usize {
        self.hops() * if self.config.start_rb_hopping { self.config.freq_scaling_factor } else { 1 }
    }

    /// Whether what it sends in a slot stays the same so many `frames` later, as long as the frame number does not wrap.
    #[doc(hidden)]
    pub fn repeats_after(&self, frames: usize) -> bool {
        let slots = frames * self.carrier.numerology().slots_per_frame();
        let is_random = self.comb_steps.hop() || self.shift_steps.hop();
        let is_round = |(period, _): (usize, usize)| {
            slots.is_multiple_of(period)
                && (slots / period * self.counts_in_slot()).is_multiple_of(self.places())
        };
        (!is_random || frames.is_multiple_of(steps::FRAMES)) && self.config.period.is_none_or(is_round)
    }

    /// n_SRS^cs,max.
    #[doc(hidden)]
    pub fn max_shifts(&self) -> usize {
        self.config.max_shifts()
    }

    /// The elements of all ports. They are those of all comb offsets that it hops to, and if it is periodic of all places.
    pub fn elements(&self) -> &ElementMap {
        &self.elements
    }

    /// Whether a receiver can separate the two where their [`elements`](Self::elements) meet: by their cyclic
    /// shifts, or because they hop in step and are never in the same place.
    pub fn is_orthogonal_to(&self, other: &Self) -> bool {
        let tree = |srs: &Self| {
            let parts = (srs.config.freq_scaling_factor, srs.config.start_rb_hopping);
            (srs.start, BANDWIDTHS[srs.c_srs][..=srs.config.b_srs].to_vec(), parts)
        };
        let sequence = |srs: &Self| (srs.config.comb, srs.config.sequence_id, srs.config.hopping);
        let rhythm = |srs: &Self| (srs.config.period, srs.symbols(), srs.counts_in_slot(), srs.config.b_hop);
        let place = |srs: &Self| (srs.start_crb(0, srs.symbols.start), srs.num_rb());
        let are_aligned =
            tree(self) == tree(other) || self.places() * other.places() == 1 && place(self) == place(other);
        let mut symbols = self.symbols().filter(|symbol| other.symbols.contains(symbol));
        let is_apart = |symbol: usize| {
            let mut pairs =
                self.ports_in(symbol).flat_map(|own| other.ports_in(symbol).map(move |theirs| [own, theirs]));
            pairs.all(|ports| {
                self.has_other_comb(other, ports, symbol)
                    || are_aligned && sequence(self) == sequence(other) && self.has_other_shift(other, ports)
            })
        };
        tree(self) == tree(other) && rhythm(self) == rhythm(other) && place(self) != place(other)
            || symbols.all(is_apart)
    }

    /// Whether the first of `ports` is never on the comb that the second has in `other`.
    fn has_other_comb(&self, other: &Self, ports: [usize; 2], symbol: usize) -> bool {
        let first = |srs: &Self, port: usize| {
            SUBCARRIERS_PER_BLOCK * srs.start_crb(0, symbol).0 + srs.ports[port].0 + srs.stagger(symbol)
        };
        let in_step =
            self.comb_steps == other.comb_steps && self.comb_symbol(symbol) == other.comb_symbol(symbol);
        let steps =
            if in_step { [&[0][..]; 2] } else { [&self.comb_steps.all[..], &other.comb_steps.all[..]] };
        let comb = self.config.comb;
        comb == other.config.comb
            && never_meet([first(self, ports[0]), first(other, ports[1])], steps, [1; 2], comb)
    }

    /// Whether the first of `ports` never has the cyclic shift that the second has in `other`, which has the same comb.
    fn has_other_shift(&self, other: &Self, ports: [usize; 2]) -> bool {
        let sizes = [self, other].map(Self::half_steps);
        let in_step = self.shift_steps == other.shift_steps && sizes[0] == sizes[1];
        let steps =
            if in_step { [&[0][..]; 2] } else { [&self.shift_steps.all[..], &other.shift_steps.all[..]] };
        never_meet(
            [2 * self.ports[ports[0]].1, 2 * other.ports[ports[1]].1],
            steps,
            sizes,
            2 * self.max_shifts(),
        )
    }

    /// The halves of a cyclic shift in a step of its hopping: 2 over K.
    fn half_steps(&self) -> usize {
        if self.config.hopping_finer_granularity { 1 } else { 2 }
    }

    /// l_0 + l'': the symbol whose comb offset `symbol` has.
    fn comb_symbol(&self, symbol: usize) -> usize {
        let stays = if self.config.hopping_with_repetition { self.repetition } else { 1 };
        symbol - (symbol - self.symbols.start) % stays
    }

    /// How far n_SRS rises in a slot.
    fn counts_in_slot(&self) -> usize {
        self.symbols.len() / (self.config.turns() * self.repetition)
    }

    /// n_SRS.
    fn counter(&self, slot: usize, symbol: usize) -> usize {
        let slot = slot % (1024 * self.carrier.numerology().slots_per_frame());
        let earlier = self.config.period.map_or(0, |(period, offset)| slot.saturating_sub(offset) / period);
        earlier * self.counts_in_slot()
            + (symbol - self.symbols.start) / (self.config.turns() * self.repetition)
    }

    /// The first block and the size of the node at `depth` of the bandwidth tree, for transmission `n_srs`.
    fn part(&self, depth: usize, n_srs: usize) -> (Crb, usize) {
        let (sizes, mut start, mut above) = (BANDWIDTHS[self.c_srs], self.start.0, 1);
        for b in 1..=depth {
            let (n_b, mut position) =
                (sizes[b - 1] / sizes[b], 4 * self.config.freq_domain_position / sizes[b]);
            if b > self.config.b_hop {
                let step = if n_b % 2 == 0 { n_srs % (above * n_b) / above } else { n_srs / above };
                position += n_b / 2 * step + if n_b % 2 == 0 { step / 2 } else { 0 };
                above *= n_b;
            }
            start += sizes[b] * (position % n_b);
        }
        (Crb(start), sizes[depth])
    }

    /// The first block in `symbol` of `slot`, which counts from system frame 0.
    ///
    /// # Panics
    /// If the symbol is before the resource's.
    pub fn start_crb(&self, slot: usize, symbol: usize) -> Crb {
        let (n_srs, parts) = (self.counter(slot, symbol), self.config.freq_scaling_factor);
        let k_hop = if self.config.start_rb_hopping {
            PART_ORDER[n_srs / self.hops() % parts] * parts / 4
        } else {
            0
        };
        let part = (self.config.start_rb_index + k_hop) % parts;
        Crb(self.part(self.config.b_srs, n_srs).0.0 + part * self.num_rb())
    }

    /// Adds antenna port 1000 + i to port i of `grid`. `slot` counts from system frame 0.
    ///
    /// # Panics
    /// If the grid has too few ports, or is not the carrier's.
    pub fn transmit(&self, slot: usize, grid: &mut Grid, scratch: &mut TransmitScratch) {
        let (sequence, comb) = (&mut scratch.symbols, self.config.comb);
        sequence.resize(self.sequence_len(), Complex32::ZERO);
        let in_cycle = slot % (steps::FRAMES * self.carrier.numerology().slots_per_frame());
        let earlier_symbols = in_cycle * self.carrier.clock().symbols_per_slot();
        for symbol in self.symbols() {
            let count = self.carrier.clock().symbol_in_frame(slot, symbol);
            let c = || Gold::new(self.config.sequence_id.into());
            let (f_gh, v) = match self.config.hopping {
                SrsHopping::Group => (c().byte(count), 0),
                SrsHopping::Sequence if sequence.len() >= 6 * SUBCARRIERS_PER_BLOCK => (0, c().bit(count)),
                _ => (0, 0),
            };
            let u = (f_gh + usize::from(self.config.sequence_id)) % 30;
            let first = SUBCARRIERS_PER_BLOCK * self.carrier.grid_block(self.start_crb(slot, symbol));
            let moved = self.stagger(symbol) + self.comb_steps.at(earlier_symbols + self.comb_symbol(symbol));
            let hopped = (self.half_steps() * self.shift_steps.at(earlier_symbols + symbol)) as f64 / 2.0;
            for port in self.ports_in(symbol) {
                let (offset, shift) = self.ports[port];
                low_papr(
                    u,
                    v,
                    std::f64::consts::TAU * (shift as f64 + hopped) / self.max_shifts() as f64,
                    sequence,
                );
                let row =
                    grid.symbol_mut(port, symbol)[first + (offset + moved) % comb..].iter_mut().step_by(comb);
                row.zip(&*sequence).for_each(|(element, value)| *element += value * self.amplitude);
            }
        }
    }
}

/// Whether two values differ modulo `count`, whichever of their `steps` of these `sizes` they take from their `starts`.
fn never_meet(starts: [usize; 2], steps: [&[usize]; 2], sizes: [usize; 2], count: usize) -> bool {
    let [own, theirs] = [0, 1].map(|one| {
        steps[one].iter().fold(0u32, |set, step| set | 1 << ((starts[one] + step * sizes[one]) % count))
    });
    own & theirs == 0
}
