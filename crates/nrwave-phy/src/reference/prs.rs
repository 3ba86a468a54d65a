//! The positioning reference signal (TS 38.211 7.4.1.7).

use super::qpsk_at;
use crate::ConfigError;
use crate::bits::Bits;
use crate::carrier::{Carrier, Crb, Numerology, SUBCARRIERS_PER_BLOCK};
use crate::grid::{ElementMap, Grid};
use crate::sequence::Gold;
use crate::transmit::{TransmitScratch, amplitude};

/// Each comb with its numbers of symbols (7.4.1.7.3), and k' of table 7.4.1.7.3-1 until it repeats.
const COMBS: [(usize, &[usize], &[usize]); 4] = [
    (2, &[1, 2, 4, 6, 12], &[0, 1]),
    (4, &[1, 4, 12], &[0, 2, 1, 3]),
    (6, &[1, 6, 12], &[0, 3, 1, 4, 2, 5]),
    (12, &[1, 12], &[0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11]),
];

/// The periods in milliseconds (7.4.1.7.4).
const PERIODS_MS: [usize; 17] = [4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560, 5120, 10240];

/// The settings of a PRS resource within a slot.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PrsConfig {
    /// dl-PRS-SequenceID, 0 to 4095.
    pub sequence_id: u16,
    /// K_comb: 2, 4, 6 or 12.
    pub comb: usize,
    /// The comb's offset in the first symbol.
    pub re_offset: usize,
    /// dl-PRS-ResourceSymbolOffset.
    pub start_symbol: usize,
    /// L_PRS.
    pub num_symbols: usize,
    /// dl-PRS-StartPRB.
    pub start_crb: Crb,
    /// dl-PRS-ResourceBandwidth: 24 to 272, in steps of 4.
    pub num_rb: usize,
    /// The level of its elements.
    pub power_db: f64,
}

/// A checked PRS resource.
///
/// ```
/// use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
/// use nrwave_phy::reference::{Prs, PrsConfig};
/// use nrwave_phy::{channel::TransmitScratch, grid::Grid, id::CellId};
///
/// let carrier = Carrier::new(SymbolClock::normal(Numerology::from_khz(30)?), Crb(0), 24, CellId::new(1)?)?;
/// let mut config = PrsConfig::default();
/// (config.comb, config.num_symbols, config.num_rb) = (4, 4, 24);
/// let (prs, mut grid) = (Prs::new(&carrier, config)?, Grid::new(&carrier, 1));
/// prs.transmit(0, &mut grid, &mut TransmitScratch::default());
/// assert!((grid.symbol(0, 1)[2].norm() - 1.0).abs() < 1e-6);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Prs {
    carrier: Carrier,
    config: PrsConfig,
    amplitude: f32,
    elements: ElementMap,
}

impl Prs {
    /// Checks the settings, and that the resource lies within the carrier and the slot.
    pub fn new(carrier: &Carrier, config: PrsConfig) -> Result<Self, ConfigError> {
        let clause = "TS 38.211 7.4.1.7.3";
        check_spacing(carrier.numerology())?;
        ConfigError::check_range("sequence_id", config.sequence_id, 0..=4095, "TS 38.211 7.4.1.7.2")?;
        let comb = ConfigError::check_among("comb", config.comb, &COMBS.map(|row| row.0), clause)?;
        let (_, lengths, steps) = COMBS[COMBS.partition_point(|row| row.0 < comb)];
        let source = format!("with comb {comb}; {clause}");
        ConfigError::check_among("num_symbols", config.num_symbols, lengths, &source)?;
        ConfigError::check_range("re_offset", config.re_offset, 0..=comb - 1, &source)?;
        let latest = carrier.clock().symbols_per_slot() - config.num_symbols;
        let source = format!("it must end within the slot; {clause}");
        ConfigError::check_range("start_symbol", config.start_symbol, 0..=latest, &source)?;
        if !(24..=272).contains(&config.num_rb) || !config.num_rb.is_multiple_of(4) {
            let message =
                format!("{} is not allowed; use 24 to 272 in steps of 4 (TS 38.214 5.1.6.5)", config.num_rb);
            return Err(ConfigError::new("num_rb", message));
        }
        let first = carrier.blocks().part(config.start_crb, config.num_rb, "the carrier")?.start();

        let mut elements = ElementMap::default();
        for (symbol, step) in (config.start_symbol..).zip(steps.iter().cycle()).take(config.num_symbols) {
            let teeth = ((config.re_offset + step) % comb..SUBCARRIERS_PER_BLOCK).step_by(comb);
            let mask = teeth.map(|k| 1 << k).sum();
            (carrier.grid_block(first)..)
                .take(config.num_rb)
                .for_each(|block| elements.push(symbol, block, mask));
        }
        let amplitude = amplitude("power_db", config.power_db)? as f32;
        Ok(Self { carrier: *carrier, config, amplitude, elements })
    }

    /// The same without the symbols that have any of `blocks`, the elements of the cell's SS/PBCH blocks (7.4.1.7.3).
    #[must_use]
    pub fn avoiding(&self, blocks: &ElementMap) -> Self {
        let mut elements = ElementMap::default();
        let is_free = |symbol: usize| blocks.runs().iter().all(|run| run.symbol() != symbol);
        for run in self.elements.runs().iter().filter(|run| is_free(run.symbol())) {
            run.blocks().for_each(|block| elements.push(run.symbol(), block, run.mask()));
        }
        Self { elements, ..self.clone() }
    }

    /// The settings.
    pub fn config(&self) -> &PrsConfig {
        &self.config
    }

    /// Its elements, with one run for each symbol.
    pub fn elements(&self) -> &ElementMap {
        &self.elements
    }

    /// Writes antenna port 5000 to port 0 of `grid`.
    ///
    /// # Panics
    /// If the grid is not the carrier's.
    pub fn transmit(&self, slot_in_frame: usize, grid: &mut Grid, scratch: &mut TransmitScratch) {
        let below = SUBCARRIERS_PER_BLOCK * self.carrier.blocks().start().0;
        let index = |k: usize| (below + k) / self.config.comb;
        for run in self.elements.runs() {
            Gold::new(self.seed(slot_in_frame, run.symbol()))
                .fill(2 * index(run.span().end), &mut scratch.sequence);
            let row = grid.symbol_mut(0, run.symbol());
            run.subcarriers().for_each(|k| row[k] = qpsk_at(&scratch.sequence, index(k), self.amplitude));
        }
    }

    /// `c_init` of 7.4.1.7.2, of which the generator takes 31 bits.
    fn seed(&self, slot_in_frame: usize, symbol: usize) -> u32 {
        let count = self.carrier.clock().symbol_in_frame(slot_in_frame, symbol) as u32 + 1;
        let [high, low] = [self.config.sequence_id / 1024, self.config.sequence_id % 1024].map(u32::from);
        ((count * (2 * low + 1)) << 10 | low).wrapping_add(high << 22)
    }
}

fn check_spacing(numerology: Numerology) -> Result<(), ConfigError> {
    if numerology.khz() <= 120 {
        return Ok(());
    }
    Err(ConfigError::new("", "a PRS needs a subcarrier spacing of 15 to 120 kHz (TS 38.214 5.1.6.5)"))
}

/// The slots of a PRS resource (TS 38.211 7.4.1.7.4).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PrsTiming {
    /// T_per.
    pub period_slots: usize,
    /// T_offset, that of the resource set.
    pub offset_slots: usize,
    /// T_offset,res, that of the resource within its set.
    pub resource_offset_slots: usize,
    /// T_rep.
    pub repetition_factor: usize,
    /// T_gap.
    pub time_gap: usize,
    /// dl-PRS-MutingOption1: whether it is sent, for each `muting_repetition_factor` periods in turn.
    pub muting1: Option<Bits>,
    /// T_muting.
    pub muting_repetition_factor: usize,
    /// dl-PRS-MutingOption2: whether it is sent, for each repetition.
    pub muting2: Option<Bits>,
}

impl PrsTiming {
    /// Once in each period, in its first slot.
    pub fn new(period_slots: usize) -> Self {
        Self {
            period_slots,
            offset_slots: 0,
            resource_offset_slots: 0,
            repetition_factor: 1,
            time_gap: 1,
            muting1: None,
            muting_repetition_factor: 1,
            muting2: None,
        }
    }

    /// Checks the settings against the standard.
    pub fn check(&self, numerology: Numerology) -> Result<(), ConfigError> {
        let (clause, procedure) = ("TS 38.211 7.4.1.7.4", "TS 38.214 5.1.6.5");
        check_spacing(numerology)?;
        let periods = PERIODS_MS.map(|ms| ms * numerology.slots_per_subframe());
        let source = format!("at {} kHz; {clause}", numerology.khz());
        let period = ConfigError::check_among("period_slots", self.period_slots, &periods, &source)?;
        ConfigError::check_range("offset_slots", self.offset_slots, 0..=period - 1, clause)?;
        let source = "TS 38.331 dl-PRS-ResourceSlotOffset";
        ConfigError::check_range("resource_offset_slots", self.resource_offset_slots, 0..=511, source)?;
        let count = self.repetition_factor;
        ConfigError::check_among("repetition_factor", count, &[1, 2, 4, 6, 8, 16, 32], clause)?;
        let gaps: &[usize] = if count > 1 { &[1, 2, 4, 8, 16, 32] } else { &[1] };
        let source = format!("with repetition_factor {count}; {procedure}");
        ConfigError::check_among("time_gap", self.time_gap, gaps, &source)?;
        let span = (count - 1) * self.time_gap + 1;
        if span > period {
            let message = format!(
                "the repetitions span {span} slots, more than the period's {period}; lower this or time_gap ({procedure})"
            );
            return Err(ConfigError::new("repetition_factor", message));
        }
        let longest = periods[periods.len() - 1];
        let most = if self.muting1.is_some() { longest / period } else { 1 };
        let source = format!("it needs muting1, whose pattern lasts at most 10.24 s; {procedure}");
        ConfigError::check_range(
            "muting_repetition_factor",
            self.muting_repetition_factor,
            1..=most,
            &source,
        )?;
        if let Some(bitmap) = &self.muting1 {
            ConfigError::check_among(
                "muting1",
                bitmap.len(),
                &[2, 4, 6, 8, 16, 32],
                &format!("digits; {clause}"),
            )?;
        }
        if self.cycle_slots() > longest {
            let message = format!(
                "its pattern lasts {} slots, and may last at most {longest} ({procedure})",
                self.cycle_slots()
            );
            return Err(ConfigError::new("muting1", message));
        }
        let source = format!("a digit for each repetition; {procedure}");
        ConfigError::check_range(
            "muting2",
            self.muting2.as_ref().map_or(count, Bits::len),
            count..=count,
            &source,
        )
        .map(drop)
    }

    /// The slots after which its muting repeats, until the frame number wraps.
    pub fn cycle_slots(&self) -> usize {
        self.period_slots
            * self.muting1.as_ref().map_or(1, |bitmap| bitmap.len() * self.muting_repetition_factor)
    }

    /// Whether it is sent in `slot`, which counts from system frame 0 to the end of frame 1023.
    ///
    /// # Panics
    /// May do so if [`check`](Self::check) refuses the settings.
    pub fn is_sent(&self, slot: usize) -> bool {
        let since = slot as i64 - (self.offset_slots + self.resource_offset_slots) as i64;
        let within = since.rem_euclid(self.period_slots as i64) as usize;
        let in_cycle = since.rem_euclid(self.cycle_slots() as i64) as usize;
        let allows =
            |bitmap: &Option<Bits>, index: usize| bitmap.as_ref().is_none_or(|bitmap| bitmap.get(index));
        within.is_multiple_of(self.time_gap)
            && within / self.time_gap < self.repetition_factor
            && allows(&self.muting1, in_cycle / (self.period_slots * self.muting_repetition_factor))
            && allows(&self.muting2, within / self.time_gap)
    }
}
