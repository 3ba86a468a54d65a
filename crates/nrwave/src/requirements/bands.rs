//! The bands whose limits count, and the declarations that contradict them.

use std::convert::identity;

use nrwave_phy::carrier::FrequencyRange;
use nrwave_phy::raster::Band;

use super::{BaseStationClass, PowerClass, Requirements, Side};
use crate::text::with_prefix;
use crate::{Error, Result};

/// Beyond any transmitter, either way: a larger number is a slip, such as milliwatts.
const MOST_RATED_DBM: f64 = 100.0;

/// The tables have no limits of TS 38.108 or TS 38.101-5, so a satellite band counts only where it is declared.
fn terrestrial() -> impl Iterator<Item = Band> {
    Band::all().filter(|band| !band.is_satellite())
}

impl Requirements {
    /// The declared band, if it is a satellite's.
    pub fn satellite_band(&self) -> Option<Band> {
        self.declaration.band.filter(|band| band.is_satellite())
    }

    pub(super) fn choose_bands(&mut self) -> Result<()> {
        if let Some(band) = self.declaration.band {
            self.check_band(band).map_err(|cause| Error::invalid(format!("--band: {band} {cause}")))?;
            self.candidates = vec![band];
        } else if self.center_hz.is_some() {
            self.candidates = terrestrial().filter(|&band| self.check_band(band).is_ok()).collect();
        }
        self.is_band_known = !self.candidates.is_empty();
        if !self.is_band_known {
            let is_ordinary = |band: &Band| {
                band.frequency_range() == self.range()
                    && !band.is_shared_spectrum()
                    && self.transmitter.edges_hz(*band).is_some()
            };
            self.candidates = terrestrial().filter(is_ordinary).collect();
        }
        // Shared spectrum has no mask for wide-area stations, so at 6.5 GHz such a station is in n104.
        let is_wide_area =
            !self.is_device() && self.declaration.base_station_class == BaseStationClass::WideArea;
        if is_wide_area && self.candidates.iter().any(|band| !band.is_shared_spectrum()) {
            self.candidates.retain(|band| !band.is_shared_spectrum());
        }
        Ok(())
    }

    /// Why `band` cannot hold the carriers. A guard band may overhang its edge, as the raster can make it.
    fn check_band(&self, band: Band) -> Result<(), String> {
        let link = self.transmitter.link();
        let edges_hz = self.transmitter.edges_hz(band).ok_or(format!("has no {link}"))?;
        for carrier in &self.carriers {
            let range = carrier.bandwidth.range();
            // At 120 kHz, both parts of FR2 have the same carriers.
            let is_in_both = band.frequency_range() == FrequencyRange::Fr2_2
                && carrier.bandwidth.numerology().khz() == 120
                && band.bandwidths().any(|entry| entry.mhz() == carrier.bandwidth.mhz());
            if band.frequency_range() != range && !is_in_both {
                return Err(format!("is in {}, and the signal in {range}", band.frequency_range()));
            }
        }
        let [low_hz, high_hz] = Side::BOTH.map(|side| {
            let carrier = self.carriers[self.outermost(side)];
            carrier.offset_hz + side.sign() * carrier.bandwidth.occupied_hz() / 2.0
        });
        let named = |hz: f64| with_prefix(hz, "Hz");
        let extent =
            format!("has its {link} from {} to {}", named(*edges_hz.start()), named(*edges_hz.end()));
        match self.center_hz {
            Some(hz) if !edges_hz.contains(&(hz + low_hz)) || !edges_hz.contains(&(hz + high_hz)) => {
                Err(format!(
                    "{extent}, and the signal lies from {} to {}; correct the band or --center-frequency",
                    named(hz + low_hz),
                    named(hz + high_hz)
                ))
            }
            None if high_hz - low_hz > edges_hz.end() - edges_hz.start() => {
                Err(format!("{extent}, too narrow for a signal of {}", named(high_hz - low_hz)))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn check_powers(&mut self) -> Result<()> {
        match (self.declaration.rated_power_dbm, self.declaration.power_class) {
            (Some(_), _) if self.is_device() => Err(Error::invalid(
                "--rated-power is a base station's, and the signal is an uplink; use --power-class",
            )),
            (_, Some(_)) if !self.is_device() => Err(Error::invalid(
                "--power-class is a device's, and the signal is a downlink; use --bs-class and --rated-power",
            )),
            (Some(dbm), _) => self.check_rated_power(dbm),
            // Every band has class 3, even those that are newer than the table.
            (_, Some(class)) if class != PowerClass::Class3 => self.keep_bands_with(class),
            _ => Ok(()),
        }
    }

    fn check_rated_power(&self, dbm: f64) -> Result<()> {
        if !(-MOST_RATED_DBM..=MOST_RATED_DBM).contains(&dbm) {
            return Err(Error::invalid(format!(
                "--rated-power: {dbm} dBm is no transmitter's; use -{MOST_RATED_DBM} to {MOST_RATED_DBM} dBm"
            )));
        }
        match self.lowest("rated-power", 0, identity) {
            Some(row) if dbm > row.value() => Err(Error::invalid(format!(
                "--rated-power: {dbm} dBm is above the {} dBm of a {} base station ({}); correct it or --bs-class",
                row.value(),
                self.declaration.base_station_class,
                row.source.0
            ))),
            _ => Ok(()),
        }
    }

    fn keep_bands_with(&mut self, class: PowerClass) -> Result<()> {
        let has_class = |band: &Band| self.facts(*band, 0).row("power-class").is_some();
        let kept: Vec<Band> = self.candidates.iter().copied().filter(has_class).collect();
        if kept.is_empty() {
            return Err(Error::invalid(format!(
                "--power-class: there is no class {class} in {} (TS 38.101-{} 6.2.1); correct it or --band",
                self.place(),
                1 + u8::from(self.is_fr2())
            )));
        }
        self.candidates = kept;
        Ok(())
    }

    /// The bands in words, for messages.
    pub(super) fn place(&self) -> String {
        let names: Vec<String> = self.bands().iter().map(Band::to_string).collect();
        if names.is_empty() { self.range().to_string() } else { names.join(" or ") }
    }
}
