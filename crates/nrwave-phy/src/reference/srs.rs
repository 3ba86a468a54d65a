//! The sounding reference signal (TS 38.211 6.4.1.4).

use std::ops::Range;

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

/// groupOrSequenceHopping.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SrsHopping {
    /// Every symbol has the same sequence.
    #[default]
    Neither,
    /// The group u changes from symbol to symbol.
    Group,
    /// The number v within the group changes.
    Sequence,
}

/// The settings of an SRS resource.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SrsConfig {
    /// nrofSRS-Ports: 1, 2 or 4.
    pub ports: usize,
    /// K_TC: 2, 4 or 8.
    pub comb: usize,
    /// combOffset.
    pub comb_offset: usize,
    /// cyclicShift.
    pub cyclic_shift: usize,
    /// nrofSymbols.
    pub num_symbols: usize,
    /// startPosition, counted back from the slot's last symbol. `None` ends the resource with the slot.
    pub start_position: Option<usize>,
    /// repetitionFactor. `None` is all symbols.
    pub repetition_factor: Option<usize>,
    /// c-SRS. `None` is the first of the widest that fit the bandwidth part.
    pub c_srs: Option<usize>,
    /// b-SRS.
    pub b_srs: usize,
    /// b-hop. The resource hops if this is below `b_srs`.
    pub b_hop: usize,
    /// freqDomainPosition.
    pub freq_domain_position: usize,
    /// freqDomainShift.
    pub freq_domain_shift: usize,
    /// groupOrSequenceHopping.
    pub hopping: SrsHopping,
    /// sequenceId.
    pub sequence_id: u16,
    /// The period and the offset in slots. `None` is an aperiodic resource, which hops within its slot only.
    pub period: Option<(usize, usize)>,
    /// The level of an element, summed over the ports.
    pub power_db: f64,
}

impl Default for SrsConfig {
    fn default() -> Self {
        Self {
            ports: 1,
            comb: 2,
            comb_offset: 0,
            cyclic_shift: 0,
            num_symbols: 1,
            start_position: None,
            repetition_factor: None,
            c_srs: None,
            b_srs: 0,
            b_hop: 0,
            freq_domain_position: 0,
            freq_domain_shift: 0,
            hopping: SrsHopping::Neither,
            sequence_id: 0,
            period: None,
            power_db: 0.0,
        }
    }
}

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
    /// n_SRS^cs,max, and each port's comb offset and cyclic shift.
    max_shifts: usize,
    ports: Vec<(usize, usize)>,
    elements: ElementMap,
}

impl Srs {
    /// The periods in slots that TS 38.331 SRS-PeriodicityAndOffset has.
    pub const PERIODS: &[usize] = &[1, 2, 4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560];

    /// Checks the settings, and that every hop lies within `bwp`.
    pub fn new(carrier: &Carrier, bwp: BlockRange, config: SrsConfig) -> Result<Self, ConfigError> {
        let source = "TS 38.331 SRS-Resource";
        for (key, value, most) in [
            ("b_srs", config.b_srs, 3),
            ("b_hop", config.b_hop, 3),
            ("freq_domain_position", config.freq_domain_position, 67),
            ("freq_domain_shift", config.freq_domain_shift, 268),
            ("c_srs", config.c_srs.unwrap_or(0), 63),
            ("sequence_id", config.sequence_id.into(), 1023),
        ] {
            ConfigError::check_range(key, value, 0..=most, source)?;
        }
        if let Some((period, offset)) = config.period {
            ConfigError::check_among("period_slots", period, Self::PERIODS, source)?;
            ConfigError::check_range("offset_slots", offset, 0..=period - 1, "within the period")?;
        }
        let (max_shifts, ports) = config.combs_and_shifts()?;
        let (symbols, repetition) = config.symbols(carrier.clock().symbols_per_slot())?;
        let shift = config.freq_domain_shift;
        let start = Crb(if bwp.start().0 <= shift { shift } else { bwp.start().0 + shift });
        let room = bwp.end().0.saturating_sub(start.0);
        let widest = BANDWIDTHS.iter().map(|row| row[0]).rfind(|&blocks| blocks <= room);
        let c_srs = config.c_srs.or(BANDWIDTHS.iter().position(|row| Some(row[0]) == widest)).unwrap_or(0);
        let mut srs = Self {
            carrier: *carrier,
            amplitude: (amplitude("power_db", config.power_db)? / (config.ports as f64).sqrt()) as f32,
            config,
            symbols,
            repetition,
            c_srs,
            start,
            max_shifts,
            ports,
            elements: ElementMap::default(),
        };
        srs.elements = srs.map(bwp)?;
        Ok(srs)
    }

    fn map(&self, bwp: BlockRange) -> Result<ElementMap, ConfigError> {
        let (comb, mut elements) = (self.config.comb, ElementMap::default());
        for symbol in self.symbols() {
            let (start, num_rb) = match self.config.period {
                Some(_) => self.part(self.config.b_hop.min(self.config.b_srs), 0),
                None => self.part(self.config.b_srs, self.counter(0, symbol)),
            };
            if start.0 + num_rb > bwp.end().0 {
                let key = if self.config.c_srs.is_some() { "c_srs" } else { "freq_domain_shift" };
                let (last, end) = (start.0 + num_rb - 1, bwp.end().0 - 1);
                let cause = format!("the SRS reaches CRB {last}, past the bandwidth part's last, {end}");
                let cure = "lower c_srs, freq_domain_shift or freq_domain_position (TS 38.211 6.4.1.4.3)";
                return Err(ConfigError::new(key, format!("{cause}; {cure}")));
            }
            for block in 0..num_rb {
                let is_used = |k: &usize| {
                    self.ports.iter().any(|port| (SUBCARRIERS_PER_BLOCK * block + k) % comb == port.0)
                };
                let mask = (0..SUBCARRIERS_PER_BLOCK).filter(is_used).map(|k| 1 << k).sum();
                elements.push(symbol, self.carrier.grid_block(start) + block, mask);
            }
        }
        Ok(elements)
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

    /// m_SRS,b: the blocks of one symbol.
    pub fn num_rb(&self) -> usize {
        BANDWIDTHS[self.c_srs][self.config.b_srs]
    }

    /// The number of places in frequency that it takes in turn.
    pub fn hops(&self) -> usize {
        BANDWIDTHS[self.c_srs][self.config.b_hop.min(self.config.b_srs)] / self.num_rb()
    }

    /// The elements of all ports. For a periodic resource that hops, they are those of all hops.
    pub fn elements(&self) -> &ElementMap {
        &self.elements
    }

    /// Whether a receiver can separate the two where their [`elements`](Self::elements) meet: by their cyclic
    /// shifts, or because they hop in step and are never in the same place.
    pub fn is_orthogonal_to(&self, other: &Self) -> bool {
        let tree = |srs: &Self| (srs.start, BANDWIDTHS[srs.c_srs][..=srs.config.b_srs].to_vec());
        let sequence = |srs: &Self| (srs.config.comb, srs.config.sequence_id, srs.config.hopping);
        let rhythm = |srs: &Self| (srs.config.period, srs.symbols(), srs.repetition, srs.config.b_hop);
        let place = |srs: &Self| srs.part(srs.config.b_srs, 0);
        let shifts_differ = self.ports.iter().all(|port| !other.ports.contains(port));
        (tree(self) == tree(other) || self.hops() * other.hops() == 1 && place(self) == place(other))
            && (sequence(self) == sequence(other) && shifts_differ
                || rhythm(self) == rhythm(other) && place(self) != place(other))
    }

    /// n_SRS.
    fn counter(&self, slot: usize, symbol: usize) -> usize {
        let slot = slot % (1024 * self.carrier.numerology().slots_per_frame());
        let earlier = self.config.period.map_or(0, |(period, offset)| slot.saturating_sub(offset) / period);
        (earlier * self.symbols.len() + symbol - self.symbols.start) / self.repetition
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
        self.part(self.config.b_srs, self.counter(slot, symbol)).0
    }

    /// Adds antenna port 1000 + i to port i of `grid`. `slot` counts from system frame 0.
    ///
    /// # Panics
    /// If the grid has too few ports, or is not the carrier's.
    pub fn transmit(&self, slot: usize, grid: &mut Grid, scratch: &mut TransmitScratch) {
        let (sequence, comb) = (&mut scratch.symbols, self.config.comb);
        sequence.resize(self.num_rb() * SUBCARRIERS_PER_BLOCK / comb, Complex32::ZERO);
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
            for (port, &(offset, shift)) in self.ports.iter().enumerate() {
                low_papr(u, v, std::f64::consts::TAU * shift as f64 / self.max_shifts as f64, sequence);
                let row = grid.symbol_mut(port, symbol)[first + offset..].iter_mut().step_by(comb);
                row.zip(&*sequence).for_each(|(element, value)| *element += value * self.amplitude);
            }
        }
    }
}

impl SrsConfig {
    /// n_SRS^cs,max, and k_TC and n_SRS^cs of each port (6.4.1.4.2, 6.4.1.4.3).
    fn combs_and_shifts(&self) -> Result<(usize, Vec<(usize, usize)>), ConfigError> {
        if self.ports == 8 {
            return Err(ConfigError::new("ports", "8 ports are not supported; use 1, 2 or 4"));
        }
        ConfigError::check_among("ports", self.ports, &[1, 2, 4], "TS 38.211 6.4.1.4.1")?;
        let comb = ConfigError::check_among("comb", self.comb, &[2, 4, 8], "TS 38.211 6.4.1.4.2")?;
        let (most, source) = ([8, 12, 6][comb / 4], format!("with comb {comb}; TS 38.211 6.4.1.4.2"));
        ConfigError::check_range("comb_offset", self.comb_offset, 0..=comb - 1, &source)?;
        ConfigError::check_range("cyclic_shift", self.cyclic_shift, 0..=most - 1, &source)?;
        let shares_shifts = self.ports == 4 && most == 6;
        let has_two_combs = shares_shifts || self.ports == 4 && self.cyclic_shift >= most / 2;
        let port = |i: usize| {
            let offset = self.comb_offset + if has_two_combs { i % 2 * comb / 2 } else { 0 };
            let step = if shares_shifts { i / 2 * most / 2 } else { i * most / self.ports };
            (offset % comb, (self.cyclic_shift + step) % most)
        };
        Ok((most, (0..self.ports).map(port).collect()))
    }

    /// The symbols and R.
    fn symbols(&self, per_slot: usize) -> Result<(Range<usize>, usize), ConfigError> {
        let (count, source) = (self.num_symbols, "TS 38.211 6.4.1.4.1");
        let counts: Vec<usize> = [1, 2, 4, 8, 10, 12, 14].into_iter().filter(|&n| n <= per_slot).collect();
        ConfigError::check_among("num_symbols", count, &counts, source)?;
        let position = self.start_position.unwrap_or(count - 1);
        ConfigError::check_range("start_position", position, count - 1..=per_slot - 1, source)?;
        let factors: Vec<usize> = (1..=count).filter(|&factor| count.is_multiple_of(factor)).collect();
        let source = "it divides num_symbols; TS 38.331 SRS-Resource";
        let repetition = self.repetition_factor.unwrap_or(count);
        ConfigError::check_among("repetition_factor", repetition, &factors, source)?;
        Ok((per_slot - 1 - position..per_slot - 1 - position + count, repetition))
    }
}
