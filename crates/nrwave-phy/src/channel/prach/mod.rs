//! The physical random-access channel (TS 38.211 5.3.2, 6.3.3).
//!
//! It has a numerology of its own, so it is modulated and demodulated apart from the carrier's grid.

mod detect;
mod format;
mod preamble;
mod tables;
mod waveform;

use std::ops::Range;

pub use detect::{Detection, DetectorScratch, PrachDetector};
use format::Configuration;
pub use format::{PrachFormat, PrachSpectrum};
use preamble::LONG_LEN;
pub use preamble::{PREAMBLES, Preamble, RestrictedSet};
pub use waveform::{PrachDemodulator, PrachModulator, PrachScratch};

use crate::carrier::{BlockRange, Carrier, Crb, Numerology, SUBCARRIERS_PER_BLOCK, SymbolClock};
use crate::error::alternatives;
use crate::id::Rnti;
use crate::{Complex32, ConfigError};

/// 1 / T_c, the basic time unit of TS 38.211 4.1.
pub const UNITS_PER_SECOND: i64 = 480_000 * 4096;
/// A frame in T_c.
pub const UNITS_PER_FRAME: i64 = UNITS_PER_SECOND / 100;
const KAPPA: i64 = 64;

/// A cell's random-access settings, and one of its occasions in frequency.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PrachConfig {
    /// The table of `configuration_index`.
    pub spectrum: PrachSpectrum,
    /// prach-ConfigurationIndex.
    pub configuration_index: usize,
    /// msg1-SubcarrierSpacing. `None` is a long format's own, or else the nearest to the carrier's.
    pub scs_khz: Option<f64>,
    /// L_RA. `None` is 839 for a long format and 139 for a short one.
    pub l_ra: Option<usize>,
    /// prach-RootSequenceIndex.
    pub root_sequence_index: usize,
    /// zeroCorrelationZoneConfig.
    pub zero_correlation_zone: usize,
    /// restrictedSetConfig.
    pub restricted_set: RestrictedSet,
    /// msg1-FrequencyStart.
    pub msg1_frequency_start: usize,
    /// msg1-FDM. `None` is 1.
    pub msg1_fdm: Option<usize>,
    /// n_RA.
    pub frequency_index: usize,
}

/// When a preamble may be sent. Times are in T_c from the frame's start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PrachOccasion {
    /// The slot within the frame, at the PRACH's spacing; for a long format the subframe.
    pub slot: usize,
    /// n_t^RA, its number within the slot.
    pub time_index: usize,
    /// The preamble's format.
    pub format: PrachFormat,
    /// Where the prefix starts.
    pub start: i64,
    /// Where the prefix ends.
    pub useful_start: i64,
    /// Where the preamble ends, which can be in the next frame.
    pub end: i64,
}

/// A checked random-access channel.
///
/// ```
/// use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
/// use nrwave_phy::channel::prach::{Prach, PrachConfig};
/// use nrwave_phy::id::CellId;
///
/// let carrier = Carrier::new(SymbolClock::normal(Numerology::from_khz(15)?), Crb(0), 25, CellId::new(1)?)?;
/// let mut config = PrachConfig::default();
/// (config.configuration_index, config.root_sequence_index, config.zero_correlation_zone) = (19, 22, 1);
/// let prach = Prach::new(&carrier, carrier.blocks(), config)?;
/// assert_eq!(Vec::from_iter(prach.occasions().map(|occasion| occasion.slot)), [1, 6]);
/// assert_eq!((prach.preambles()[32].root, prach.preambles()[32].shift), (1, 32 * 13));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Prach {
    config: PrachConfig,
    row: Configuration,
    /// The numerology whose symbols place the occasions.
    numerology: Numerology,
    len: usize,
    spacing_hz: u32,
    n_cs: usize,
    preambles: Vec<Preamble>,
    blocks: BlockRange,
    lowest_hz: f64,
}

impl Prach {
    /// Checks the settings, and that all occasions in frequency lie within `bwp`.
    pub fn new(carrier: &Carrier, bwp: BlockRange, config: PrachConfig) -> Result<Self, ConfigError> {
        let row = Configuration::new(config.spectrum, config.configuration_index)?;
        let (len, spacing_hz) = config.length_and_spacing(row.formats[0], carrier.numerology().khz())?;
        let (num_rb, k_bar) = allocation(len, spacing_hz, carrier.numerology().khz())?;
        let blocks = config.blocks(carrier, bwp, len, num_rb)?;
        let k1 = (SUBCARRIERS_PER_BLOCK * carrier.grid_block(blocks.start())) as f64
            - carrier.subcarriers() as f64 / 2.0;
        let lowest_hz = k1 * carrier.numerology().spacing_hz() + k_bar as f64 * f64::from(spacing_hz);

        let first_root = config.root_sequence_index;
        ConfigError::check_range("root_sequence_index", first_root, 0..=len - 2, "TS 38.211 6.3.3.1")?;
        let n_cs = config.n_cs(len, spacing_hz)?;
        let preambles = preamble::enumerate(len, first_root, n_cs, config.restricted_set);
        let numerology = Numerology::from_khz((spacing_hz / 1000).max(15))?;
        Ok(Self { config, row, numerology, len, spacing_hz, n_cs, preambles, blocks, lowest_hz })
    }

    /// The frames after which the occasions of a configuration repeat.
    pub fn period_frames(spectrum: PrachSpectrum, configuration_index: usize) -> Result<usize, ConfigError> {
        Configuration::new(spectrum, configuration_index).map(|row| row.x)
    }

    /// The settings.
    pub fn config(&self) -> &PrachConfig {
        &self.config
    }

    /// Whether both have the same occasions and preambles, so that one detector tells their users apart.
    #[doc(hidden)]
    pub fn is_same_resource(&self, other: &Self) -> bool {
        let identity = |prach: &Self| {
            let PrachConfig { spectrum, configuration_index, .. } = prach.config;
            (spectrum, configuration_index, prach.len, prach.spacing_hz, prach.n_cs, prach.blocks)
        };
        identity(self) == identity(other) && self.preambles == other.preambles
    }

    /// L_RA.
    pub fn sequence_len(&self) -> usize {
        self.len
    }

    /// The spacing of its subcarriers.
    pub fn spacing_hz(&self) -> f64 {
        self.spacing_hz.into()
    }

    /// The first subcarrier above the carrier's centre.
    pub fn lowest_hz(&self) -> f64 {
        self.lowest_hz
    }

    /// The carrier's blocks that it occupies.
    pub fn blocks(&self) -> BlockRange {
        self.blocks
    }

    /// N_CS.
    pub fn cyclic_shift_step(&self) -> usize {
        self.n_cs
    }

    /// The preambles, by their indices.
    pub fn preambles(&self) -> &[Preamble] {
        &self.preambles
    }

    /// y_u,v of the preamble with this `index`, scaled to a magnitude of 1.
    ///
    /// # Panics
    /// If there is no such preamble.
    pub fn sequence(&self, index: usize) -> Vec<Complex32> {
        self.preambles[index].spectrum(self.len)
    }

    /// Whether system frame `frame` has the occasions.
    pub fn is_in_frame(&self, frame: usize) -> bool {
        self.row.y.contains(&(frame % self.row.x))
    }

    /// The occasions of a frame that has any, in order.
    pub fn occasions(&self) -> impl Iterator<Item = PrachOccasion> + '_ {
        let reference_mu = if self.config.spectrum == PrachSpectrum::Fr2 { 2 } else { 0 };
        let slots: usize = 1 << (self.numerology.mu() - reference_mu);
        // n_slot^RA is the last slot, and with two also the last of the first half.
        let halves = if slots > 1 && self.row.slots_per_subframe == 2 { 1..=2 } else { 2..=2 };
        let subframes = self.row.subframes.iter();
        subframes
            .flat_map(move |subframe| halves.clone().map(move |half| subframe * slots + half * slots / 2 - 1))
            .flat_map(|slot| (0..self.row.occasions_per_slot).map(move |index| (slot, index)))
            .map(|(slot, index)| self.occasion(slot, index))
    }

    fn occasion(&self, slot: usize, time_index: usize) -> PrachOccasion {
        let format = self.row.formats[usize::from(time_index + 1 == self.row.occasions_per_slot)];
        let clock = SymbolClock::normal(self.numerology);
        let symbol = clock.symbol(slot as i64, self.row.start_symbol + time_index * format.symbols());
        let start = clock.symbol_start(symbol) * units_per_tick(clock);
        let useful = format.repetitions() as i64 * UNITS_PER_SECOND / i64::from(self.spacing_hz);
        let mut prefix = self.units(format.prefix);
        if format.long_spacing_hz.is_none() {
            let half_subframes_before = |time: i64| (time - 1).div_euclid(UNITS_PER_SECOND / 2000);
            prefix +=
                16 * KAPPA * (half_subframes_before(start + prefix + useful) - half_subframes_before(start));
        }
        PrachOccasion {
            slot,
            time_index,
            format,
            start,
            useful_start: start + prefix,
            end: start + prefix + useful,
        }
    }

    /// The RA-RNTI of `occasion` on a normal uplink carrier (TS 38.321 5.1.3).
    pub fn ra_rnti(&self, occasion: &PrachOccasion) -> Rnti {
        let symbol = self.row.start_symbol + occasion.time_index * occasion.format.symbols();
        // Above 120 kHz, t_id counts the slots of 120 kHz.
        let slot = occasion.slot >> self.numerology.mu().saturating_sub(3);
        Rnti((1 + symbol + 14 * slot + 14 * 80 * self.config.frequency_index) as u16)
    }

    /// The time of the PRACH slot in which `occasion` starts.
    #[doc(hidden)]
    pub fn slot_time(&self, occasion: &PrachOccasion) -> Range<i64> {
        let clock = SymbolClock::normal(self.numerology);
        let start = |slot: usize| clock.slot_start(slot as i64) * units_per_tick(clock);
        start(occasion.slot)..start(occasion.slot + 1)
    }

    /// A length of the format tables in T_c.
    fn units(&self, length: i64) -> i64 {
        (length * KAPPA) >> self.numerology.mu()
    }

    /// The two ends of the EVM window, in seconds before the prefix's end (TS 38.101-1 F.4, F.5.5).
    #[doc(hidden)]
    pub fn evm_window(&self, occasion: &PrachOccasion) -> [f64; 2] {
        let (prefix, window) =
            (occasion.useful_start - occasion.start, self.units(occasion.format.evm_window));
        [prefix + window, prefix - window].map(|twice| seconds(twice) / 2.0)
    }

    /// N_gap of TS 38.213 8.1 in T_c: what must lie between the downlink and an occasion on flexible symbols.
    #[doc(hidden)]
    pub fn gap_after_downlink(&self) -> i64 {
        let format = self.row.formats[0];
        let symbols = match self.numerology.khz() {
            _ if format.long_spacing_hz.is_some() || format.repetitions() == 12 => 0,
            480 => 8,
            960 => 16,
            _ => 2,
        };
        self.units(symbols * (2048 + 144))
    }
}

/// A time in T_c, in seconds.
#[doc(hidden)]
pub fn seconds(units: i64) -> f64 {
    units as f64 / UNITS_PER_SECOND as f64
}

/// The symbols of `clock` that have a part of the `time`, which is in T_c.
#[doc(hidden)]
pub fn symbols_touched(clock: SymbolClock, time: Range<i64>) -> Range<i64> {
    let symbol = |units: i64| clock.symbol_at(units.div_euclid(units_per_tick(clock)));
    symbol(time.start)..symbol(time.end - 1) + 1
}

fn units_per_tick(clock: SymbolClock) -> i64 {
    UNITS_PER_SECOND / 1000 / clock.ticks_per_subframe()
}

/// N_RB^RA and k-bar.
fn allocation(len: usize, spacing_hz: u32, carrier_khz: u32) -> Result<(usize, usize), ConfigError> {
    let rows = || tables::ALLOCATIONS.into_iter().filter(|row| (row.0, row.2) == (len, carrier_khz));
    rows().find(|row| row.1 == spacing_hz).map(|row| (row.3, row.4)).ok_or_else(|| {
        let spacings: Vec<f64> = rows().map(|row| f64::from(row.1) / 1e3).collect();
        let (key, cure) = match spacings[..] {
            [] => ("l_ra", "use 139".to_owned()),
            _ => ("prach_scs_khz", format!("it has {} kHz there", alternatives(&spacings))),
        };
        let what = format!("the length {len} at {} kHz", f64::from(spacing_hz) / 1e3);
        let place = format!("on a carrier of {carrier_khz} kHz");
        ConfigError::new(key, format!("{what} is not allowed {place}; {cure} (TS 38.211 table 6.3.3.2-1)"))
    })
}

impl PrachConfig {
    fn length_and_spacing(&self, format: PrachFormat, carrier_khz: u32) -> Result<(usize, u32), ConfigError> {
        let carrier_khz = f64::from(carrier_khz);
        let (lengths, spacings, default): (&[usize], &[f64], f64) = match format.long_spacing_hz {
            Some(1250) => (&[LONG_LEN], &[1.25], 1.25),
            Some(_) => (&[LONG_LEN], &[5.0], 5.0),
            None if self.spectrum == PrachSpectrum::Fr2 => {
                (&[139, 571, 1151], &[60.0, 120.0, 480.0, 960.0], carrier_khz)
            }
            None => (&[139, 571, 1151], &[15.0, 30.0], carrier_khz.min(30.0)),
        };
        let source =
            format!("index {} of {} has format {format}", self.configuration_index, self.spectrum.clause());
        let len = ConfigError::check_among("l_ra", self.l_ra.unwrap_or(lengths[0]), lengths, &source)?;
        let default = match (len, self.spectrum) {
            (1151, PrachSpectrum::Fr2) => 120.0,
            (571, PrachSpectrum::Fr2) => default.min(480.0),
            (1151, _) => 15.0,
            (571, _) => 30.0,
            _ => default,
        };
        let khz =
            ConfigError::check_among("prach_scs_khz", self.scs_khz.unwrap_or(default), spacings, &source)?;
        Ok((len, (khz * 1e3) as u32))
    }

    /// The blocks of occasion n_RA, each occasion having `num_rb` (5.3.2).
    fn blocks(
        &self,
        carrier: &Carrier,
        bwp: BlockRange,
        len: usize,
        num_rb: usize,
    ) -> Result<BlockRange, ConfigError> {
        let source = "TS 38.331 RACH-ConfigGeneric";
        let count = ConfigError::check_among("msg1_fdm", self.msg1_fdm.unwrap_or(1), &[1, 2, 4, 8], source)?;
        ConfigError::check_range("frequency_index", self.frequency_index, 0..=count - 1, "below msg1_fdm")?;
        let start =
            ConfigError::check_range("msg1_frequency_start", self.msg1_frequency_start, 0..=274, source)?;
        let offsets: Vec<usize> = if matches!(len, 571 | 1151) && self.spectrum != PrachSpectrum::Fr2 {
            let sets =
                carrier.rb_sets().into_iter().map(|set| carrier.grid_block(set.start())).collect::<Vec<_>>();
            let lowest = sets.partition_point(|&first| first <= carrier.grid_block(bwp.start()) + start) - 1;
            sets[lowest..].iter().take(count).map(|first| first - sets[lowest]).collect()
        } else {
            (0..count).map(|index| index * num_rb).collect()
        };
        let Some(last) = offsets.get(count - 1) else {
            let cause = format!(
                "with the length {len} each occasion needs an RB set, and there are {}",
                offsets.len()
            );
            return Err(ConfigError::new("msg1_fdm", format!("{cause}; use fewer (TS 38.211 5.3.2)")));
        };
        let source = format!(
            "{count} x {num_rb} blocks must fit the {} of the bandwidth part; TS 38.211 6.3.3.2",
            bwp.num_rb()
        );
        let Some(latest) = bwp.num_rb().checked_sub(last + num_rb) else {
            let key = if num_rb > bwp.num_rb() { "configuration_index" } else { "msg1_fdm" };
            return Err(ConfigError::new(key, format!("the occasions are too wide ({source})")));
        };
        ConfigError::check_range("msg1_frequency_start", start, 0..=latest, &source)?;
        bwp.part(Crb(bwp.start().0 + start + offsets[self.frequency_index]), num_rb, "the bandwidth part")
    }

    fn n_cs(&self, len: usize, spacing_hz: u32) -> Result<usize, ConfigError> {
        let (column, table) = match (len, spacing_hz) {
            (LONG_LEN, 1250) => (tables::SHIFTS_1_25_KHZ[self.restricted_set as usize], 5),
            (LONG_LEN, _) => (tables::SHIFTS_5_KHZ[self.restricted_set as usize], 6),
            _ if self.restricted_set != RestrictedSet::Unrestricted => {
                let message =
                    "only formats 0 to 3 have restricted sets; leave it out (TS 38.211 table 6.3.3.1-2)";
                return Err(ConfigError::new("restricted_set", message));
            }
            _ => (tables::SHIFTS_SHORT[len / 571], 7),
        };
        let (zone, source) = (self.zero_correlation_zone, format!("TS 38.211 table 6.3.3.1-{table}"));
        Ok(column[ConfigError::check_range("zero_correlation_zone", zone, 0..=column.len() - 1, &source)?]
            .into())
    }
}
