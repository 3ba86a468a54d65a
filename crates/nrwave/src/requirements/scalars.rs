//! The limits that are one number, or a few.

use std::convert::identity;

use nrwave_phy::modulation::Constellation;
use serde::Serialize;

use super::table::{Facts, Row};
use super::{Filter, Requirements, Source, hertz};
use crate::text::decibels;
use crate::{Error, Result};

/// What the first prefix of each half subframe has more than the others (TS 38.211 5.3.1), rounded up.
const LONG_PREFIX_US: f64 = 0.53;

/// The bounds of a figure, in the unit that the method's name gives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Limit {
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub source: Source,
}

impl Limit {
    fn at_most(row: Row) -> Self {
        Self { min: None, max: Some(row.value()), source: row.source }
    }

    fn around(middle: f64, tolerance: f64, source: Source) -> Self {
        Self { min: Some(middle - tolerance), max: Some(middle + tolerance), source }
    }
}

/// The most power in any window of an OFF period, which also tests the transient period.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct OffPower {
    /// Within the filter. A device's limit is stated so.
    pub max_dbm: f64,
    /// The same over the filter's width. A base station's limit is stated so.
    pub max_dbm_per_mhz: f64,
    pub filter: Filter,
    pub window_s: f64,
    /// How long before and after an ON period the limit does not hold.
    pub transient_s: f64,
    /// A shorter OFF period is not tested.
    pub least_period_s: f64,
    pub source: Source,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct OccupiedBandwidth {
    /// One carrier, or those that are aggregated.
    pub carriers: Vec<usize>,
    pub max_hz: f64,
    /// The least span over which it is measured.
    pub span: Filter,
    pub source: Source,
}

impl Requirements {
    /// A base station's power on one carrier; in FR2 its EIRP. A device has [`Self::device_power_dbm`].
    pub fn output_power_dbm(&self, carrier: usize) -> Result<Limit> {
        let row = self.lowest("power-tolerance", carrier, identity).filter(|_| !self.is_device());
        match self.declaration.rated_power_dbm.zip(row) {
            Some((rated_dbm, row)) => Ok(Limit::around(rated_dbm, row.value(), row.source)),
            None => {
                Err(Error::invalid("the output power is judged against the declared one; give --rated-power"))
            }
        }
    }

    /// A base station's total power dynamic range. Shared spectrum has none.
    pub fn dynamic_range_db(&self, carrier: usize) -> Option<Limit> {
        let row = self.highest("dynamic-range", carrier, identity)?;
        Some(Limit { min: Some(row.value()), max: None, source: row.source })
    }

    /// For a base station, in TDD only. A device's holds on each carrier, and is given for the first.
    pub fn off_power(&self) -> Option<OffPower> {
        let all = self.rf_bandwidth();
        let slowest = self.carriers.iter().map(|carrier| carrier.bandwidth.numerology()).min()?;
        let slot_us = 1e3 / slowest.slots_per_subframe() as f64;
        let add = |facts: Facts| {
            let window_us = 70.0 * 15.0 / f64::from(slowest.khz());
            facts.with("span", all.width_hz / 1e6).with("window", window_us).with("slot", slot_us)
        };
        let row = self.lowest("off-power", 0, add)?;
        let [level, filter_mhz, window_us, transient_us] = row.cells();
        let width_db = decibels(filter_mhz);
        let center_hz = if self.is_device() { self.carriers[0].offset_hz } else { all.center_hz };
        Some(OffPower {
            max_dbm: if self.is_device() { level } else { level + width_db },
            max_dbm_per_mhz: if self.is_device() { level - width_db } else { level },
            filter: Filter { center_hz, width_hz: hertz(filter_mhz) },
            window_s: window_us / 1e6,
            transient_s: transient_us / 1e6,
            // Slots differ in length by one long prefix.
            least_period_s: if self.is_device() {
                window_us - LONG_PREFIX_US
            } else {
                window_us + 2.0 * transient_us
            } / 1e6,
            source: row.source,
        })
    }

    /// Over 1 ms. Its bounds are `None` if the carrier's frequency is not known.
    pub fn frequency_error_hz(&self, carrier: usize) -> Option<Limit> {
        let row = self.lowest("frequency-error", carrier, identity)?;
        let [ppm, extra_hz] = row.cells();
        let frequency_hz = self.radio_frequency_hz(carrier);
        let unknown = Limit { min: None, max: None, source: row.source };
        Some(frequency_hz.map_or(unknown, |hz| Limit::around(0.0, 1e-6 * ppm * hz + extra_hz, row.source)))
    }

    pub fn evm_percent(&self, carrier: usize, modulation: Constellation) -> Option<Limit> {
        let bits = modulation.bits_per_symbol() as f64;
        self.lowest("evm", carrier, |facts| facts.with("bits", bits)).map(Limit::at_most)
    }

    /// Between the layers of one carrier.
    pub fn layer_alignment_ns(&self, carrier: usize) -> Option<Limit> {
        self.lowest("time-alignment", carrier, |facts| facts.flag("layers", true)).map(Limit::at_most)
    }

    /// Between two carriers of a base station.
    pub fn carrier_alignment_ns(&self, pair: [usize; 2]) -> Option<Limit> {
        let is_contiguous =
            self.blocks.iter().any(|block| pair.iter().all(|own| block.carriers.contains(own)));
        let fastest = pair.into_iter().max_by_key(|&own| self.carriers[own].bandwidth.numerology())?;
        self.lowest("time-alignment", fastest, |facts| facts.flag("contiguous", is_contiguous))
            .map(Limit::at_most)
    }

    /// An entry for each carrier, and then one for each sub-block of several.
    pub fn occupied_bandwidths(&self) -> Vec<OccupiedBandwidth> {
        let of_block = |carriers: &[usize]| {
            let Filter { center_hz, width_hz } = self.spanning(carriers);
            let row =
                self.lowest("occupied-bandwidth", carriers[0], |facts| facts.with("block", width_hz / 1e6))?;
            let [max_hz, span_hz] = row.cells().map(hertz);
            let span = Filter { center_hz, width_hz: span_hz };
            Some(OccupiedBandwidth { carriers: carriers.to_vec(), max_hz, span, source: row.source })
        };
        let aggregated = self.blocks.iter().filter(|block| block.carriers.len() > 1);
        ((0..self.carriers.len()).filter_map(|carrier| of_block(&[carrier])))
            .chain(aggregated.filter_map(|block| of_block(&block.carriers)))
            .collect()
    }
}
