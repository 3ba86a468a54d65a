//! Finding the cells in a recording, with no prior knowledge, and decoding what they broadcast.

// In each `segment`, `plan` chooses frequencies and spacings, `search` finds each `block` there, `cell` puts the
// blocks together, and `sib1` goes on from the MIB. The `harvest` joins the segments.
mod block;
mod cell;
mod describe;
mod export;
mod fit;
mod harvest;
mod known;
mod overview;
mod place;
mod plan;
mod result;
mod search;
mod segment;
mod sib1;
mod system;

use harvest::Harvest;
pub use known::KnownCell;
use nrwave_phy::raster::Band;
pub(crate) use overview::{Overview, Spectrogram};
pub(crate) use place::Footprint;
use place::Place;
use plan::Plan;
pub use result::*;
use segment::SegmentScanner;
pub use sib1::{Coreset0, ReceivedSib1, Sib1Dci, Sib1Pdcch, Sib1Pdsch, Sib1Transmission};

use crate::Result;
use crate::iq::{CaptureInfo, PacketView, Recording};
use crate::receive::finding::{Cause, Findings, messages};
use crate::receive::source::{Samples, Swapped, WithoutTones};
use crate::text::with_prefix;
use crate::threads::Pool;

/// A segment with fewer samples than this cannot hold a block at any rate.
const LEAST_SEGMENT_SAMPLES: u64 = 512;
/// A sweep may have thousands of segments, so only the first ones' remarks on their bands are kept.
const REMARKED_SEGMENTS: usize = 8;

/// How to [`scan`]. The default needs no change for a cell in a licensed band.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ScanOptions {
    /// The radio frequency of the recording's 0 Hz, in place of its metadata's.
    pub center_frequency_hz: Option<f64>,
    /// Search this band's raster alone.
    pub band: Option<Band>,
    /// Search for blocks with this spacing, whatever the band has.
    pub scs_khz: Option<u32>,
    /// Read the blocks as those of shared spectrum (NR-U), and search the unlicensed bands too.
    pub shared_spectrum: bool,
    /// Search every frequency, as is done when the centre is unknown.
    pub off_raster: bool,
    /// Cells whose SIB1 is looked for even if the capture has none of their blocks.
    pub known_cells: Vec<KnownCell>,
    /// Also measure the spectrum and the spectrogram, for [`Scan::to_html`].
    pub traces: bool,
    /// Default: all cores. It never changes a result.
    pub threads: Option<usize>,
}

/// Finds the cells on all ports and in all capture segments of `recording`. A capture without any is no error.
///
/// A DC offset and narrow spurs are removed, and swapped I and Q are tried; the findings say what was done.
///
/// ```
/// use nrwave::generate::GenerateOptions;
/// use nrwave::{Generator, Scenario, iq::Recording};
///
/// let scenario = Scenario::from_toml(r#"
///     version = 1
///     duration_ms = 1
///     carrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 42, center_frequency_mhz = 3499.68 }
///     ssb = { case = "C" }
/// "#)?;
/// let generator = Generator::new(&scenario, &GenerateOptions::default())?;
/// let recording = Recording::from_samples(generator.samples()?, 1, generator.metadata())?;
///
/// let scan = nrwave::scan(&recording, &Default::default())?;
/// assert_eq!((scan.cells[0].cell_id, scan.cells[0].gscn), (42, Some(7846)));
/// # Ok::<(), nrwave::Error>(())
/// ```
pub fn scan(recording: &Recording, options: &ScanOptions) -> Result<Scan> {
    scan_observed(recording, options, &|_| {})
}

/// As [`scan`], telling `progress` the fraction that is done.
pub(crate) fn scan_observed(
    recording: &Recording,
    options: &ScanOptions,
    progress: &(dyn Fn(f64) + Sync),
) -> Result<Scan> {
    let (rate, ports) = (recording.sample_rate_hz()?, recording.ports());
    let centers_hz = plan::centers_hz(recording, options)?;
    let place_of = |index: usize| Place {
        first_sample: recording.segments()[index].samples.start,
        offset_hz: centers_hz[index].zip(centers_hz[0]).map_or(0.0, |(own, first)| own - first),
    };
    let mut findings = describe_recording(recording, &centers_hz);
    let (pool, mut harvest) = (Pool::new(options.threads)?, Harvest::new(rate, ports));
    let (mut scanned, mut refusal) = (0, None);
    for (index, segment) in (0..).map_while(|index| recording.segment(index)).enumerate() {
        if index > 0 && segment.len() < LEAST_SEGMENT_SAMPLES {
            continue;
        }
        let mut remarks = Vec::new();
        // `--band` picks some of a sweep's segments, so it is an error only if it fits none.
        let plan = match Plan::new(&segment, centers_hz[index], options, &mut remarks) {
            Ok(plan) => plan,
            Err(error) => {
                refusal.get_or_insert(error);
                continue;
            }
        };
        findings.extend(remarks.into_iter().filter(|_| scanned < REMARKED_SEGMENTS));
        scanned += 1;

        let known = options.known_cells.iter().map(|cell| cell.placed(&plan)).collect::<Result<Vec<_>>>()?;
        let (place, cleaned) = (place_of(index), WithoutTones::new(&segment)?);
        let [before, share] =
            [place.first_sample, segment.len()].map(|count| count as f64 / recording.len().max(1) as f64);
        let progress = &|done: f64| progress(before + share * done);
        let scanner =
            SegmentScanner { samples: &cleaned, plan: &plan, known: &known, share, pool: &pool, progress };
        harvest.add(scanner.scan(harvest.is_swapped)?, &plan, place, segment.len());
        (0..ports).for_each(|port| harvest.add_tones(port, cleaned.tones(port)));
    }
    let reason = match refusal {
        Some(error) if scanned == 0 => return Err(error),
        Some(error) => error.to_string(),
        None => "they are too short for a block".to_owned(),
    };
    let count = centers_hz.len() - scanned;
    findings.extend((count > 0).then_some(Cause::SkippedSegments { count, reason }));

    let is_swapped = harvest.is_swapped == Some(true);
    let cells = harvest.finish(&mut findings);
    let focus = cells.first().and_then(|cell| cell.blocks.first());
    let shown = recording
        .segments()
        .partition_point(|own| focus.is_some_and(|block| own.samples.end as f64 <= block.footprint.middle()));
    let overview = match recording.segment(shown).filter(|_| options.traces) {
        Some(segment) => {
            let samples: &dyn Samples = if is_swapped { &Swapped(&segment) } else { &segment };
            let (place, port) = (place_of(shown), focus.map_or(0, |block| block.port));
            let sample = focus.map(|block| block.sample as f64 - place.first_sample as f64);
            Overview::measure(samples, port, place, sample, options.threads)?
        }
        None => None,
    };
    let findings = findings.worded(&[], ports);
    let capture = CaptureInfo::of(recording, centers_hz[0])?;
    Ok(Scan {
        fronthaul: recording.fronthaul(),
        overview,
        capture,
        cells,
        warnings: messages(&findings),
        findings,
    })
}

/// What is odd about `recording`, and how its ports and its segments, which have these centres, are gone through.
fn describe_recording(recording: &Recording, centers_hz: &[Option<f64>]) -> Findings {
    let mut findings = Findings::default();
    findings.extend(
        recording.warnings_by_segment().iter().map(|warning| Cause::File { warning: warning.clone() }),
    );
    findings.extend(recording.packets().iter().flat_map(PacketView::remarks).map(Cause::from));
    findings.extend((recording.ports() > 1).then_some(Cause::AllPorts { ports: recording.ports() }));
    let [lowest, highest] =
        [f64::min, f64::max].map(|pick| centers_hz.iter().flatten().copied().reduce(pick));
    let centers =
        lowest.zip(highest).filter(|(lowest, highest)| lowest < highest).map(|(lowest, highest)| {
            format!(" at centres from {} to {}", with_prefix(lowest, "Hz"), with_prefix(highest, "Hz"))
        });
    let count = centers_hz.len();
    findings.extend((count > 1).then(|| Cause::Segments { count, centers: centers.unwrap_or_default() }));
    findings
}
