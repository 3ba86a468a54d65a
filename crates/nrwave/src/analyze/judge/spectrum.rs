//! The occupied bandwidth, the adjacent channels and the mask.

use super::requested::{NO_LEVEL, Row};
use crate::analyze::options::Check;
use crate::analyze::result::Verdict;
use crate::measure::Neighbour;
use crate::receive::finding::Cause;
use crate::receive::rf::{Emissions, OccupiedBand};
use crate::requirements::{Filter, Limit, Requirements, Source};
use crate::text::with_prefix;

const JOIN: &str = "or let `nrwave campaign` join captures at stepped frequencies";

/// The spectrum of one port before the judge.
pub(super) struct SpectrumSubject<'a> {
    pub emissions: &'a Emissions,
    pub port: usize,
    pub requirements: &'a Requirements,
    pub has_level: bool,
    /// `None` for joined captures.
    pub sample_rate_hz: Option<f64>,
}

impl SpectrumSubject<'_> {
    pub fn rows(&self) -> Vec<Row> {
        let mut rows: Vec<Row> =
            self.emissions.occupied_bandwidths.iter().map(|own| self.occupied_bandwidth(own)).collect();
        let unmeasured = self.unmeasured().filter(|own| own.min_db.is_some());
        let cure = self.lack(unmeasured).map(|(sides, cure)| format!("{sides} cannot be measured: {cure}"));
        let channels = self.emissions.adjacent_channels.iter().filter_map(adjacent_channel);
        let whole = channels.map(|row| row.cure(cure.clone().unwrap_or_default())).chain([self.mask()]);
        rows.extend(whole.map(|row| row.on(None, Some(self.port))));
        rows
    }

    /// What was not measured. The mask's unseen parts are named only if it `counts`.
    pub fn remarks(&self, counts: bool) -> impl Iterator<Item = Cause> {
        // An E-UTRA neighbour in a band without E-UTRA is of no interest.
        let unmeasured =
            self.unmeasured().filter(|own| own.min_db.is_some() || !own.name.starts_with("eutra"));
        let aclr = self.lack(unmeasured).map(|(sides, cure)| Cause::NoAclr { sides, cure });
        let mask = self.emissions.mask.as_ref().filter(|mask| counts && !mask.unseen_hz.is_empty());
        aclr.into_iter().chain(mask.map(|mask| Cause::UnseenMask { ranges: mask.unseen_text() }))
    }

    fn unmeasured(&self) -> impl Iterator<Item = &Neighbour> + Clone {
        self.emissions.adjacent_channels.iter().filter(|own| own.ratio_db.is_none())
    }

    /// The names of `neighbours` that have no ratio, and the cure.
    fn lack<'n>(&self, neighbours: impl Iterator<Item = &'n Neighbour> + Clone) -> Option<(String, String)> {
        let names: Vec<&str> = neighbours.clone().map(|own| own.name.as_str()).collect();
        let rates = neighbours
            .map(|own| Filter { center_hz: own.center_hz, width_hz: own.bandwidth_hz }.needed_rate_hz());
        Some((names.join(", "), self.cure(rates.reduce(f64::max)?)))
    }

    /// For a test that needs the band from -`needed_hz`/2 to `needed_hz`/2.
    fn cure(&self, needed_hz: f64) -> String {
        match self.sample_rate_hz {
            None => format!(
                "the captures do not hold all of {} either side of the carriers' capture",
                with_prefix(needed_hz / 2.0, "Hz")
            ),
            Some(rate_hz) if rate_hz >= needed_hz => {
                "the capture is too short to resolve it; capture for longer".to_owned()
            }
            Some(_) => {
                let rate = with_prefix((needed_hz / 1e6).ceil() * 1e6, "S/s");
                format!("the capture is too narrow and would need {rate}; capture at a higher rate, {JOIN}")
            }
        }
    }

    fn occupied_bandwidth(&self, band: &OccupiedBand) -> Row {
        let carrier = Some(band.carriers[0]).filter(|_| band.carriers.len() == 1);
        let name = if carrier.is_some() { "Occupied bandwidth" } else { "Aggregated occupied bandwidth" };
        let limit = Limit { min: None, max: Some(band.limit.max_hz / 1e6), source: band.limit.source };
        let cure = format!(
            "it is measured over two channel bandwidths, but {}",
            self.cure(band.limit.span.needed_rate_hz())
        );
        let row =
            Row::new(Check::OccupiedBandwidth, name, band.obw_hz.map(|hz| hz / 1e6), Some(limit), "MHz");
        if band.is_resolved { row.passing_only_if(band.is_sufficient) } else { row.undecided() }
            .cure(cure)
            .on(carrier, Some(self.port))
    }

    fn mask(&self) -> Row {
        let row = |value, source: Option<Source>| {
            let limit = source.map(|source| Limit { min: Some(0.0), max: None, source });
            Row::new(Check::Mask, "Mask margin", value, limit, "dB")
        };
        if !self.has_level {
            return row(None, None).cure(NO_LEVEL);
        }
        let mask = match self.requirements.mask() {
            Ok(mask) => mask,
            Err(error) => return row(None, None).cure(error.to_string()),
        };
        let result = self.emissions.mask.as_ref();
        let needed_hz = 2.0 * mask.least_reach_hz[1].max(-mask.least_reach_hz[0]);
        row(result.map(|own| own.margin_db), mask.segments.first().map(|segment| segment.source))
            .passing_only_if(result.is_some_and(|own| own.is_sufficient))
            .cure(format!(
                "it needs the start of the mask's last segment on both sides, but {}",
                self.cure(needed_hz)
            ))
    }
}

/// A neighbour passes by its ratio, or else by its power, which then stands in the row.
fn adjacent_channel(neighbour: &Neighbour) -> Option<Row> {
    let name = format!("{} {}", if neighbour.is_cumulative { "CACLR" } else { "ACLR" }, neighbour.name);
    let limit = |min, max| Some(Limit { min, max, source: neighbour.source });
    let ratio = Row::new(Check::Aclr, &name, neighbour.ratio_db, limit(Some(neighbour.min_db?), None), "dB");
    let power = Row::new(Check::Aclr, name, neighbour.power_dbm, limit(None, neighbour.max_dbm), "dBm");
    Some(if ratio.verdict() == Verdict::Fail && power.verdict() == Verdict::Pass { power } else { ratio })
}
