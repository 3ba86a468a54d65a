//! Where to look: the frequencies and spacings that a capture's blocks can have (TS 38.104 5.4.3).

use std::ops::RangeInclusive;

use nrwave_phy::carrier::Numerology;
use nrwave_phy::channel::ssb::SsbCase;
use nrwave_phy::raster::{self, Band};

use super::ScanOptions;
use super::block::Formats;
use crate::iq::Recording;
use crate::receive::finding::Cause;
use crate::text::with_prefix;
use crate::{Error, Result};

/// The frequency error that is searched: this many subcarriers or this part of the frequency, whichever is more.
const ERROR_SUBCARRIERS: f64 = 1.5;
const ERROR_FRACTION: f64 = 20e-6;
/// A block's centre must be this many subcarriers inside the capture, which leaves a 3 MHz channel's block whole.
const MARGIN: f64 = 72.0;
const MOST_SAMPLES_PER_SYMBOL: f64 = 262_144.0;
const FR2_HZ: RangeInclusive<f64> = 24.25e9..=71e9;
const FR2_2_FROM_HZ: f64 = 52.6e9;
/// No band lies below this, so such a centre says that the recording is baseband.
const LEAST_CENTER_HZ: f64 = 1e6;

/// A frequency of the synchronisation raster, with the pattern that one band has there.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub frequency_hz: f64,
    pub case: SsbCase,
    pub band: Band,
    pub punctured: bool,
}

/// The search for one spacing.
pub(super) struct Sweep {
    pub numerology: Numerology,
    /// Where a block's centre may lie, above the capture's 0 Hz, in rising order.
    pub offsets_hz: Vec<RangeInclusive<f64>>,
}

pub(super) struct Plan {
    pub center_hz: Option<f64>,
    pub shared_spectrum: bool,
    /// Whether every frequency is searched, and not only `points`.
    pub off_raster: bool,
    pub sweeps: Vec<Sweep>,
    points: Vec<Point>,
    band: Option<Band>,
}

/// How far a block may lie from its nominal frequency.
pub(super) fn tolerance_hz(numerology: Numerology, frequency_hz: f64) -> f64 {
    (ERROR_SUBCARRIERS * numerology.spacing_hz()).max(ERROR_FRACTION * frequency_hz)
}

/// The radio frequency of each segment's 0 Hz.
pub(super) fn centers_hz(recording: &Recording, options: &ScanOptions) -> Result<Vec<Option<f64>>> {
    match options.center_frequency_hz {
        Some(hz) if hz != 0.0 && !(LEAST_CENTER_HZ..=1e12).contains(&hz) => Err(Error::invalid(format!(
            "--center-frequency: {} is no radio frequency; give 1 MHz to 1000 GHz with its unit, like 3.5G",
            with_prefix(hz, "Hz")
        ))),
        given => {
            Ok(recording.centers_hz(given).iter().map(|hz| hz.filter(|&hz| hz >= LEAST_CENTER_HZ)).collect())
        }
    }
}

impl Plan {
    pub fn new(
        recording: &Recording,
        center_hz: Option<f64>,
        options: &ScanOptions,
        findings: &mut Vec<Cause>,
    ) -> Result<Self> {
        let rate = recording.sample_rate_hz()?;
        let own = recording.packets().and_then(|packets| packets.only_spacing()).map(Numerology::khz);
        let forced = options.scs_khz.map(spacing).transpose()?.or(own.and_then(|khz| spacing(khz).ok()));
        let span = center_hz.map(|center| center - rate / 2.0..=center + rate / 2.0);
        let is_captured = |band: &Band| {
            let overlaps = |own: RangeInclusive<f64>| {
                span.as_ref().is_some_and(|span| own.start() < span.end() && span.start() < own.end())
            };
            band.downlink_hz().is_some_and(overlaps)
        };
        let mut bands: Vec<Band> = options.band.map_or_else(|| Band::all().collect(), |band| vec![band]);
        bands.retain(is_captured);
        if let Some(band) = options.band {
            check_band(band, span.as_ref().filter(|_| bands.is_empty()))?;
        }
        let is_unlicensed = options.band.map_or(
            !bands.is_empty() && bands.iter().all(|band| band.is_shared_spectrum()),
            Band::is_shared_spectrum,
        );
        if is_unlicensed && !options.shared_spectrum && options.band.is_none() {
            findings.push(Cause::Scan {
                remark: format!("only {} lies in the capture, so --shared-spectrum is assumed", bands[0]),
            });
        }
        let shared_spectrum = options.shared_spectrum || is_unlicensed;
        bands.retain(|band| shared_spectrum || !band.is_shared_spectrum());

        let points =
            bands.iter().flat_map(|&band| points_of(band, span.clone(), forced, options.band.is_some()));
        let (points, band, off_raster) = (points.collect(), options.band, options.off_raster);
        let mut plan = Self { center_hz, shared_spectrum, off_raster, sweeps: Vec::new(), points, band };
        let spacings = plan.spacings(forced, rate, recording)?;
        plan.sweeps = spacings.iter().filter_map(|&numerology| plan.sweep(numerology, rate)).collect();
        if plan.sweeps.is_empty() {
            if let Some(center) = center_hz {
                let center = with_prefix(center, "Hz");
                findings.push(Cause::Scan { remark: format!( "no band's synchronisation raster lies in a capture at {center}, so every frequency is searched" ) });
            }
            plan.off_raster = true;
            plan.sweeps = spacings.iter().filter_map(|&numerology| plan.sweep(numerology, rate)).collect();
        }
        Ok(plan)
    }

    /// The spacings that the options and the frequency allow, and that the sample rate holds.
    fn spacings(
        &self,
        forced: Option<Numerology>,
        rate: f64,
        recording: &Recording,
    ) -> Result<Vec<Numerology>> {
        let is_allowed = |case: &&SsbCase| match (forced, self.band, self.center_hz) {
            (Some(numerology), ..) => case.numerology() == numerology,
            (_, Some(band), _) => band.sync_entries().any(|entry| entry.case == **case),
            (_, _, Some(hz)) if hz < *FR2_HZ.start() => case.numerology().khz() <= 30,
            (_, _, Some(hz)) if hz < FR2_2_FROM_HZ => matches!(case, SsbCase::D | SsbCase::E),
            (_, _, Some(_)) => matches!(case, SsbCase::D | SsbCase::F | SsbCase::G),
            _ => true,
        };
        let mut allowed: Vec<Numerology> =
            SsbCase::ALL.iter().filter(is_allowed).map(|case| case.numerology()).collect();
        allowed.dedup();
        let rates = |numerology: &Numerology| {
            2.0 * MARGIN * numerology.spacing_hz()..=MOST_SAMPLES_PER_SYMBOL * numerology.spacing_hz()
        };
        let held: Vec<Numerology> =
            allowed.iter().copied().filter(|own| rates(own).contains(&rate)).collect();
        if let (Some(lowest), true) = (allowed.first(), held.is_empty()) {
            let [rate, low, high] =
                [rate, *rates(lowest).start(), *rates(lowest).end()].map(|hz| with_prefix(hz, "S/s"));
            let cause = format!(
                "its rate is {rate}, and blocks at {} kHz are searched at {low} to {high}; check --sample-rate",
                lowest.khz()
            );
            return Err(Error::malformed(recording.path(), cause));
        }
        Ok(held)
    }

    fn sweep(&self, numerology: Numerology, rate: f64) -> Option<Sweep> {
        let reach = rate / 2.0 - MARGIN * numerology.spacing_hz();
        let mut offsets_hz: Vec<RangeInclusive<f64>> = Vec::new();
        match self.center_hz {
            _ if self.off_raster => offsets_hz.push(-reach..=reach),
            None => {}
            Some(center) => {
                let mut nominals: Vec<f64> =
                    self.points(numerology).map(|point| point.frequency_hz).collect();
                nominals.sort_by(f64::total_cmp);
                for hz in nominals.into_iter().filter(|hz| (hz - center).abs() <= reach) {
                    let (low, high) = (
                        hz - center - tolerance_hz(numerology, hz),
                        hz - center + tolerance_hz(numerology, hz),
                    );
                    // A row that lies between two ranges costs no more than the one that each would add.
                    let joined = offsets_hz.pop_if(|last| low - last.end() < 2.0 * numerology.spacing_hz());
                    offsets_hz.push(joined.map_or(low, |last| *last.start())..=high);
                }
            }
        }
        (!offsets_hz.is_empty()).then_some(Sweep { numerology, offsets_hz })
    }

    pub fn points(&self, numerology: Numerology) -> impl Iterator<Item = &Point> {
        self.points.iter().filter(move |point| point.case.numerology() == numerology)
    }

    /// The points from which a block at `offset_hz` could come.
    pub fn points_near(&self, numerology: Numerology, offset_hz: f64) -> impl Iterator<Item = &Point> {
        let hz = self.center_hz.unwrap_or(0.0) + offset_hz;
        // The search sees about one subcarrier further than it must.
        let reach = tolerance_hz(numerology, hz) + numerology.spacing_hz();
        self.points(numerology).filter(move |point| (point.frequency_hz - hz).abs() <= reach)
    }

    /// What a block at `offset_hz` may look like (TS 38.213 4.1). The CRC tells 4 candidates from 8 wherever it matters.
    pub fn formats(&self, numerology: Numerology, offset_hz: f64) -> Formats {
        let near = || self.points_near(numerology, offset_hz);
        let has_four = |hz: f64| match near().next() {
            Some(point) if point.case == SsbCase::C && !point.band.is_paired() => hz < 1.88e9,
            _ => hz <= 3e9,
        };
        let l_max: &[usize] = match numerology.khz() {
            15 if self.shared_spectrum => &[10],
            30 if self.shared_spectrum => &[20],
            15 | 30 if self.center_hz.is_some_and(|center| has_four(center + offset_hz)) => &[4, 8],
            15 | 30 => &[8, 4],
            _ => &[64],
        };
        let is_narrow = near().any(|point| point.punctured) || self.off_raster && near().next().is_none();
        Formats { l_max, may_be_punctured: numerology.khz() == 15 && !self.shared_spectrum && is_narrow }
    }

    /// The patterns that a cell may have, likeliest first.
    pub fn cases(&self, numerology: Numerology, frequency_hz: Option<f64>) -> Vec<SsbCase> {
        let bands = self.bands(frequency_hz);
        let listed = bands.iter().flat_map(|band| band.sync_entries()).map(|entry| entry.case);
        let mut cases = Vec::new();
        for case in listed.chain([SsbCase::C]).chain(SsbCase::ALL.iter().copied()) {
            let is_possible =
                case.numerology() == numerology && !(self.shared_spectrum && case == SsbCase::B);
            if is_possible && !cases.contains(&case) {
                cases.push(case);
            }
        }
        cases
    }

    /// The bands whose downlink holds `frequency_hz`.
    pub fn bands(&self, frequency_hz: Option<f64>) -> Vec<Band> {
        let holds =
            |band: &Band| frequency_hz.zip(band.downlink_hz()).is_some_and(|(hz, own)| own.contains(&hz));
        let is_usable = |band: &Band| self.shared_spectrum || !band.is_shared_spectrum();
        self.band.map_or_else(|| Band::all().filter(holds).filter(is_usable).collect(), |band| vec![band])
    }
}

/// The numerology of blocks at `khz`.
pub(super) fn spacing(khz: u32) -> Result<Numerology> {
    let found = SsbCase::ALL.iter().map(|case| case.numerology()).find(|numerology| numerology.khz() == khz);
    found.ok_or_else(|| {
        Error::invalid(format!(
            "--scs: no SS/PBCH block has {khz} kHz; use 15, 30, 120, 240, 480 or 960 (TS 38.213 4.1)"
        ))
    })
}

/// Refuses a band without blocks, or one that `missed` a capture of that span.
fn check_band(band: Band, missed: Option<&RangeInclusive<f64>>) -> Result<()> {
    let describe = |hz: &RangeInclusive<f64>| {
        format!("{} to {}", with_prefix(*hz.start(), "Hz"), with_prefix(*hz.end(), "Hz"))
    };
    match (band.downlink_hz().filter(|_| band.sync_entries().next().is_some()), missed) {
        (None, _) => Err(Error::invalid(format!("--band: {band} has no SS/PBCH blocks (TS 38.104 5.4.3.3)"))),
        (Some(own), Some(span)) => Err(Error::invalid(format!(
            "--band: the downlink of {band} is {}, and the capture holds {}; check the band and --center-frequency",
            describe(&own),
            describe(span)
        ))),
        _ => Ok(()),
    }
}

/// The points of `band` within `span`. Unless the search is `strict`, they include the GSCNs that the band skips.
fn points_of(
    band: Band,
    span: Option<RangeInclusive<f64>>,
    forced: Option<Numerology>,
    strict: bool,
) -> Vec<Point> {
    let Some((span, own)) = span.zip(band.downlink_hz()) else { return Vec::new() };
    let is_wanted = |case: &SsbCase| forced.is_none_or(|numerology| case.numerology() == numerology);
    let listed =
        band.sync_entries().filter(|entry| span.contains(&entry.frequency_hz) && is_wanted(&entry.case));
    let mut points: Vec<Point> = listed
        .map(|entry| Point {
            frequency_hz: entry.frequency_hz,
            case: entry.case,
            band,
            punctured: entry.punctured,
        })
        .collect();
    if strict && forced.is_none() {
        return points;
    }
    let mut cases: Vec<SsbCase> = band.sync_entries().map(|entry| entry.case).filter(is_wanted).collect();
    cases.dedup();
    if cases.is_empty() {
        cases.extend(SsbCase::ALL.iter().copied().find(is_wanted));
    }
    for (_, frequency_hz) in raster::sync_raster(span.start().max(*own.start())..=span.end().min(*own.end()))
    {
        points.extend(cases.iter().map(|&case| Point { frequency_hz, case, band, punctured: false }));
    }
    points
}
