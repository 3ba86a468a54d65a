//! Finding the cells in a recording, with no prior knowledge, and decoding what they broadcast.

// `plan` chooses frequencies and spacings, `search` finds each `block` there, `cell` puts the blocks together,
// and `sib1` goes on from the MIB.
mod block;
mod cell;
mod describe;
mod export;
mod fit;
mod known;
mod overview;
mod plan;
mod result;
mod search;
mod sib1;
mod system;

use block::BlockReceiver;
use cell::Sightings;
use describe::Identity;
pub use known::KnownCell;
use nrwave_phy::raster::Band;
pub(crate) use overview::{Overview, Spectrogram};
use plan::Plan;
pub use result::*;
pub use sib1::{Coreset0, ReceivedSib1, Sib1Dci, Sib1Pdcch, Sib1Pdsch, Sib1Transmission};

use crate::Result;
use crate::iq::{CaptureInfo, Recording};
use crate::receive::finding::{Cause, messages};
use crate::text::with_prefix;
use crate::threads::Workers;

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

/// Finds the cells in the first port of `recording`. A capture without any is no error.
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
    let rate = recording.sample_rate_hz()?;
    let mut findings: Vec<Cause> =
        recording.warnings().iter().map(|warning| Cause::File { warning: warning.clone() }).collect();
    if recording.ports() > 1 {
        findings.push(Cause::Scan {
            remark: "only the first port is scanned; choose another with --port".to_owned(),
        });
    }
    let plan = &Plan::new(recording, options, &mut findings)?;
    let known: Vec<Identity> =
        options.known_cells.iter().map(|cell| cell.placed(plan)).collect::<Result<_>>()?;
    let (mut sightings, mut damaged) = (Vec::new(), None);
    for (sweep, index) in plan.sweeps.iter().zip(0..) {
        let progress = |done: f64| progress((f64::from(index) + done) / plan.sweeps.len() as f64);
        let found = search::search(recording, plan, sweep, options.threads, &progress)?;
        sightings.extend(found.sightings);
        damaged = damaged.or(found.damaged);
    }

    let mut found: Vec<_> = cell::group(sightings, rate).into_iter().map(|blocks| (blocks, None)).collect();
    Workers::new(options.threads, || ())?.for_each(&mut found, |(), _, (blocks, cell)| {
        let mut findings = Vec::new();
        *cell = Some((examine(recording, plan, blocks, &mut findings)?, findings));
        Ok(())
    })?;
    let mut cells = Vec::new();
    for (cell, own) in found.into_iter().filter_map(|(_, cell)| cell) {
        cells.push(cell);
        findings.extend(own);
    }
    cells.sort_by(|a, b| a.quality.stronger_first(&b.quality));
    for identity in &known {
        let is_same = |cell: &Cell| {
            cell.cell_id == identity.cell_id.get()
                && (cell.ssb_offset_hz - identity.offset_hz).abs() < 20.0 * identity.numerology.spacing_hz()
        };
        if !cells.iter().any(is_same) {
            let mut cell = identity.describe(plan);
            system::add_sib1(recording, plan, identity, &[], &mut cell, &mut findings)?;
            cells.extend(cell.sib1.is_some().then_some(cell));
        }
    }

    if cells.is_empty() && known.is_empty() {
        findings.push(match damaged {
            Some((cell_id, spot)) => Cause::DamagedPbch {
                cell: cell_id.get(),
                sample: spot.sample,
                offset: with_prefix(spot.frequency_hz.round(), "Hz"),
            },
            None => advice(plan, recording.len() as f64 / rate),
        });
    }
    let first_block = cells.first().and_then(|cell| Some(cell.blocks.first()?.sample as f64));
    let overview =
        if options.traces { Overview::measure(recording, first_block, options.threads)? } else { None };
    let findings: Vec<Finding> = findings.iter().map(Cause::finding).collect();
    Ok(Scan {
        overview,
        capture: CaptureInfo::of(recording, plan.center_hz)?,
        cells,
        warnings: messages(&findings),
        findings,
    })
}

/// All that can be learnt of the cell that sent `blocks`.
fn examine(
    recording: &Recording,
    plan: &Plan,
    blocks: &mut Sightings,
    findings: &mut Vec<Cause>,
) -> Result<Cell> {
    let (rate, mut receiver) =
        (recording.sample_rate_hz()?, BlockReceiver::new(recording, blocks.numerology())?);
    blocks.complete(&mut receiver, plan, rate)?;
    let tuning = blocks.tuning(plan);
    let identity = Identity::of(blocks, &tuning, plan, rate);
    let mut cell = identity.describe_with(blocks, &tuning, plan);
    if let Some(best) = blocks.0.iter().max_by(|a, b| (a.signal / a.noise).total_cmp(&(b.signal / b.noise))) {
        cell.pbch_symbols = receiver.constellation(best)?;
    }
    system::add_sib1(recording, plan, &identity, &blocks.0, &mut cell, findings)?;
    Ok(cell)
}

/// What to try after a scan of `seconds` that found nothing.
fn advice(plan: &Plan, seconds: f64) -> Cause {
    let mut causes = Vec::new();
    if seconds < 0.021 {
        causes.push("blocks usually come every 20 ms, so capture for longer or give --cell-from");
    }
    causes.push("check the sample rate, the centre frequency and that I and Q are not swapped");
    if !plan.off_raster {
        causes.push("for a private cell, try --off-raster");
    }
    Cause::NoCell { advice: causes.join("; ") }
}
