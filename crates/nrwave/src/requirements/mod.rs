//! What a maker declares about a transmitter, which chooses its limits from TS 38.141 and TS 38.101.

// `Requirements` holds a checked declaration with its carriers. Each of its methods is a pure lookup in `station.txt`
// or `device.txt`. Frequencies count from the capture's 0 Hz, and carriers keep the caller's order. A method returns
// `None` where the standard sets no limit, and an error that names an option where the declaration lacks something.
mod aclr;
mod bands;
mod clauses;
mod declaration;
mod device_power;
mod in_band;
mod mask;
mod scalars;
#[cfg(feature = "cli")]
mod summary;
mod table;
#[cfg(test)]
mod tests;

use nrwave_phy::carrier::{ChannelBandwidth, FrequencyRange};
use nrwave_phy::raster::{Band, nominal_spacings_hz};

pub(crate) use aclr::{AdjacentChannel, Filter};
pub(crate) use clauses::{Chapter, Clause, Coverage, Test};
pub use declaration::{BaseStationClass, Category, PowerClass};
pub(crate) use declaration::{Carrier, Declaration, Side, Transmitter};
pub(crate) use device_power::Allocation;
pub(crate) use in_band::{Flatness, InBand, Leakage};
pub(crate) use mask::{Mask, Segment};
pub(crate) use scalars::{Limit, OccupiedBandwidth, OffPower};
#[cfg(feature = "cli")]
pub(crate) use summary::Summary;
pub(crate) use table::Source;
use table::{Facts, Row};

use crate::{Error, Result};

/// How much wider than nominal a spacing may be and still leave no gap: a step of the coarsest FR1 raster.
const CONTIGUOUS_SLACK_HZ: f64 = 100e3;

/// The limits of one transmitter with one set of carriers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Requirements {
    declaration: Declaration,
    transmitter: Transmitter,
    carriers: Vec<Carrier>,
    /// The radio frequency of the capture's 0 Hz.
    center_hz: Option<f64>,
    /// From the lowest up.
    blocks: Vec<SubBlock>,
    /// The bands of which the strictest counts. Never empty.
    candidates: Vec<Band>,
    /// Whether those were declared or hold the carriers. If not, they are all of the frequency range.
    is_band_known: bool,
}

/// Contiguous carriers (TS 38.104 5.3A.2). Its edges are those of its outer channels.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SubBlock {
    /// Their indices, from the lowest carrier up.
    pub carriers: Vec<usize>,
}

impl SubBlock {
    fn outermost(&self, side: Side) -> usize {
        self.carriers[if side == Side::Lower { 0 } else { self.carriers.len() - 1 }]
    }
}

impl Requirements {
    /// Checks `declaration` against itself and the carriers. A `center_hz` of 0 is baseband, and counts as unknown.
    pub fn new(
        declaration: &Declaration,
        transmitter: Transmitter,
        carriers: &[Carrier],
        center_hz: Option<f64>,
    ) -> Result<Self> {
        if carriers.is_empty() {
            return Err(Error::invalid("limits need a carrier; give --bandwidth"));
        }
        let mut rising: Vec<usize> = (0..carriers.len()).collect();
        rising.sort_by(|&a, &b| carriers[a].offset_hz.total_cmp(&carriers[b].offset_hz));
        let blocks = rising.chunk_by(|&low, &high| are_contiguous(carriers[low], carriers[high]));
        let mut requirements = Self {
            declaration: *declaration,
            transmitter,
            carriers: carriers.to_vec(),
            center_hz: center_hz.filter(|&hz| hz > 0.0),
            blocks: blocks.map(|carriers| SubBlock { carriers: carriers.to_vec() }).collect(),
            candidates: Vec::new(),
            is_band_known: false,
        };
        requirements.choose_bands()?;
        requirements.check_powers()?;
        Ok(requirements)
    }

    pub fn transmitter(&self) -> Transmitter {
        self.transmitter
    }

    pub fn carriers(&self) -> &[Carrier] {
        &self.carriers
    }

    #[cfg(test)]
    pub fn sub_blocks(&self) -> &[SubBlock] {
        &self.blocks
    }

    /// The declared band, or those that hold the carriers. With none, the strictest of the frequency range counts.
    pub fn bands(&self) -> &[Band] {
        if self.is_band_known { &self.candidates } else { &[] }
    }

    pub fn is_fr2(&self) -> bool {
        self.range().is_fr2()
    }

    fn range(&self) -> FrequencyRange {
        self.carriers[0].bandwidth.range()
    }

    fn is_device(&self) -> bool {
        self.transmitter == Transmitter::Device
    }

    fn outer_block(&self, side: Side) -> &SubBlock {
        &self.blocks[if side == Side::Lower { 0 } else { self.blocks.len() - 1 }]
    }

    /// The index of the lowest or the highest carrier.
    fn outermost(&self, side: Side) -> usize {
        self.outer_block(side).outermost(side)
    }

    /// An edge of the RF bandwidth.
    pub fn edge_hz(&self, side: Side) -> f64 {
        self.carriers[self.outermost(side)].edge_hz(side)
    }

    /// From the lowest channel's edge to the highest's.
    pub fn rf_bandwidth(&self) -> Filter {
        self.spanning(&Side::BOTH.map(|side| self.outermost(side)))
    }

    /// The channels of `carriers`, which rise, as one filter.
    fn spanning(&self, carriers: &[usize]) -> Filter {
        let low_hz = self.carriers[carriers[0]].edge_hz(Side::Lower);
        let high_hz = self.carriers[carriers[carriers.len() - 1]].edge_hz(Side::Upper);
        Filter { center_hz: low_hz.midpoint(high_hz), width_hz: high_hz - low_hz }
    }

    /// That of the carrier with this index, if it is known.
    fn radio_frequency_hz(&self, index: usize) -> Option<f64> {
        // A millimetre-wave signal is often captured at an intermediate frequency, which says nothing of its limits.
        let lowest_hz = match self.range() {
            FrequencyRange::Fr1 => 0.0,
            FrequencyRange::Fr2_1 => 24e9,
            _ => 52.6e9,
        };
        self.center_hz.map(|hz| hz + self.carriers[index].offset_hz).filter(|&hz| hz >= lowest_hz)
    }

    /// With shared spectrum the default is class 5 (TS 38.101-1 table 6.2F.1-1, note 2).
    fn power_class(&self, band: Band) -> PowerClass {
        let default = if band.is_shared_spectrum() { PowerClass::Class5 } else { PowerClass::default() };
        self.declaration.power_class.unwrap_or(default)
    }

    /// What the tables may ask about the carrier with this index, in `band`.
    fn facts(&self, band: Band, index: usize) -> Facts {
        let Declaration { base_station_class: class, category, rated_power_dbm, .. } = self.declaration;
        let bandwidth = self.carriers[index].bandwidth;
        let edges_hz = self.transmitter.edges_hz(band).unwrap_or(0.0..=0.0);
        let frequency_hz = self.radio_frequency_hz(index);
        let tables = if self.is_device() { &table::DEVICE } else { &table::STATION };
        let facts = Facts::new(tables)
            .flag("fr2", self.is_fr2())
            .flag("shared", band.is_shared_spectrum())
            .with("band", f64::from(band.number()))
            .with("extent", (edges_hz.end() - edges_hz.start()) / 1e6)
            .with("ghz", frequency_hz.unwrap_or(edges_hz.start().midpoint(*edges_hz.end())) / 1e9)
            .flag("wide-area", class == BaseStationClass::WideArea)
            .flag("medium-range", class == BaseStationClass::MediumRange)
            .flag("local-area", class == BaseStationClass::LocalArea)
            .flag("A", category == Category::A)
            .flag("B", category == Category::B)
            .with("rated", rated_power_dbm)
            .with("class", self.power_class(band).to_string().parse().ok())
            .with("bw", f64::from(bandwidth.mhz()))
            .with("scs", f64::from(bandwidth.numerology().khz()))
            .with("config", bandwidth.occupied_hz() / 1e6)
            .with("widest", widest_hz(bandwidth.range(), bandwidth.mhz()) / 1e6);
        let filter_mhz = facts.row("filter").map(|row| row.value());
        facts.with("filter", filter_mhz)
    }

    /// The row of `section` for a carrier in each candidate band, with the facts that `add` gives.
    fn rows(&self, section: &str, carrier: usize, add: impl Fn(Facts) -> Facts) -> impl Iterator<Item = Row> {
        self.candidates.iter().filter_map(move |&band| add(self.facts(band, carrier)).row(section))
    }

    /// The strictest of those rows, where the first cell is a maximum.
    fn lowest(&self, section: &str, carrier: usize, add: impl Fn(Facts) -> Facts) -> Option<Row> {
        self.rows(section, carrier, add).min_by(|a, b| a.value().total_cmp(&b.value()))
    }

    /// The strictest of those rows, where the first cell is a minimum.
    fn highest(&self, section: &str, carrier: usize, add: impl Fn(Facts) -> Facts) -> Option<Row> {
        self.rows(section, carrier, add).min_by(|a, b| b.value().total_cmp(&a.value()))
    }
}

fn are_contiguous(low: Carrier, high: Carrier) -> bool {
    let nominal_hz = nominal_spacings_hz(low.bandwidth, high.bandwidth).last().copied().unwrap_or(0.0);
    high.offset_hz - low.offset_hz <= nominal_hz + CONTIGUOUS_SLACK_HZ
}

/// The largest transmission bandwidth that any spacing gives a channel.
fn widest_hz(range: FrequencyRange, mhz: u32) -> f64 {
    let channels = ChannelBandwidth::all().filter(|entry| entry.range() == range && entry.mhz() == mhz);
    channels.map(ChannelBandwidth::occupied_hz).fold(0.0, f64::max)
}

/// A cell in MHz as whole hertz.
fn hertz(mhz: f64) -> f64 {
    (mhz * 1e6).round()
}
