//! Going through a recording for the blocks of one spacing.

use nrwave_phy::carrier::Numerology;
use nrwave_phy::channel::ssb::{PssPeak, PssScratch, PssSearch};
use nrwave_phy::id::CellId;

use super::block::{BlockReceiver, Reading, SYMBOL, Sighting, Spot};
use super::fit::{SYMBOLS, USEFUL};
use super::plan::{Plan, Sweep};
use crate::iq::{Metadata, Recording};
use crate::receive::source::Samples;
use crate::threads::Pool;
use crate::{Complex32, Result};

/// The peaks of noise that are followed up in a second of signal, and at least in a whole recording. They set
/// the threshold, so a short recording is searched more keenly.
const ALARMS_PER_SECOND: f64 = 6000.0;
const LEAST_ALARMS: f64 = 1500.0;
/// Beyond the alarms that noise explains, a window may have this many peaks.
const SPARE_PEAKS: usize = 48;
const WINDOWS_PER_JOB: u64 = 48;
/// The strength of an SSS that deserves a decoding, and of one that cannot be chance.
const LEAST_SSS: f32 = 9.0;
const CERTAIN_SSS: f32 = 35.0;
/// A block is taken away, to see others under it, if it is at least this strong against them and the noise.
const LEAST_SINR_TO_CANCEL: f64 = 0.4;
const MOST_CANCELLED: usize = 4;
/// Blocks under another are looked for within this many subcarriers.
const CO_CHANNEL: f64 = 11.0;

/// A block that gave no MIB.
#[derive(Clone, Copy)]
pub(super) struct Failure {
    pub cell_id: CellId,
    pub spot: Spot,
}

/// What a search has found.
#[derive(Default)]
pub(super) struct Findings {
    /// In the order of time, roughly. A block may be there twice.
    pub sightings: Vec<Sighting>,
    /// A block with a clear PSS and SSS whose PBCH could not be decoded.
    pub damaged: Option<Failure>,
    /// A block with a good CRC and another message than a MIB.
    pub foreign: Option<Failure>,
}

impl Findings {
    pub fn absorb(&mut self, later: Self) {
        self.sightings.extend(later.sightings);
        self.damaged = self.damaged.or(later.damaged);
        self.foreign = self.foreign.or(later.foreign);
    }
}

/// The first `len` samples of a port.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub samples: &'a dyn Samples,
    pub port: usize,
    pub len: u64,
    /// The part of the recording that `samples` are, from 0 to 1.
    pub share: f64,
}

/// A search of one port, or of what is left around a block that was taken away.
struct Searcher<'a> {
    scope: Scope<'a>,
    plan: &'a Plan,
    numerology: Numerology,
    /// The recording's 0 Hz above the capture's.
    offset_hz: f64,
    pss: &'a PssSearch,
    /// The search in the samples of [`BlockReceiver::without`].
    co_channel: &'a PssSearch,
    alarms_per_window: f64,
    /// The cells whose blocks were taken away.
    cancelled: &'a [CellId],
}

#[derive(Default)]
struct Workspace<'a> {
    samples: Vec<Complex32>,
    peaks: Vec<PssPeak>,
    pss: PssScratch,
    receiver: Option<BlockReceiver<'a>>,
}

/// Searches all of `scope`, and tells `progress` the fraction that is done.
pub(super) fn search(
    scope: Scope,
    plan: &Plan,
    sweep: &Sweep,
    pool: &Pool,
    progress: &(dyn Fn(f64) + Sync),
) -> Result<Findings> {
    let rate = scope.samples.sample_rate_hz()?;
    let ranges: Vec<_> = sweep.offsets_hz.iter().map(|hz| hz.start() / rate..=hz.end() / rate).collect();
    let pss = &PssSearch::new(rate / sweep.numerology.spacing_hz(), &ranges);
    let co_channel =
        &PssSearch::new(USEFUL as f64, &[-CO_CHANNEL / USEFUL as f64..=CO_CHANNEL / USEFUL as f64]);
    let alarms = (ALARMS_PER_SECOND * scope.len as f64 / rate).max(LEAST_ALARMS * scope.share);
    let numerology = sweep.numerology;
    let mut searcher = Searcher {
        scope,
        plan,
        numerology,
        offset_hz: 0.0,
        pss,
        co_channel,
        alarms_per_window: 0.0,
        cancelled: &[],
    };
    let windows = searcher.windows();
    searcher.alarms_per_window = alarms / windows as f64;

    let per_job = (windows / 16).clamp(1, WINDOWS_PER_JOB);
    let (mut all, jobs, mut done) = (Findings::default(), windows.div_ceil(per_job), 0);
    pool.workers(Workspace::default).in_order(
        jobs,
        |workspace, job| {
            let mut findings = Findings::default();
            let mut own = job * per_job..windows.min((job + 1) * per_job);
            own.try_for_each(|window| searcher.window(window, workspace, &mut findings)).map(|()| findings)
        },
        |_, findings| {
            all.absorb(findings?);
            done += 1;
            progress(f64::from(done) / jobs as f64);
            Ok(())
        },
    )?;
    Ok(all)
}

impl<'a> Searcher<'a> {
    /// The samples before the recording's start at which the first window starts.
    fn lead(&self) -> u64 {
        self.pss.window() as u64 / 32
    }

    fn windows(&self) -> u64 {
        // A window is eight symbols, and a block cannot start in the recording's last three.
        let starts = (self.scope.len + self.lead()).saturating_sub(self.pss.window() as u64 * 3 / 8);
        starts.div_ceil(self.pss.hop() as u64).max(1)
    }

    fn window(&self, window: u64, workspace: &mut Workspace<'a>, findings: &mut Findings) -> Result<()> {
        let Workspace { samples, peaks, pss, receiver } = workspace;
        let (first, rate) = (
            (window * self.pss.hop() as u64) as i64 - self.lead() as i64,
            self.scope.samples.sample_rate_hz()?,
        );
        samples.resize(self.pss.window(), Complex32::ZERO);
        self.scope.samples.read(self.scope.port, first, samples)?;
        peaks.clear();
        self.pss.search(samples, self.pss.threshold(self.alarms_per_window), peaks, pss);
        peaks.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        let spacing = self.numerology.spacing_hz();
        for peak in peaks.iter().take(SPARE_PEAKS + (2.0 * self.alarms_per_window) as usize) {
            let spot = Spot { sample: first as f64 + peak.sample, frequency_hz: peak.frequency * rate };
            let is_near = |other: &Sighting| {
                usize::from(other.cell_id.get() % 3) == peak.sector
                    && (other.spot.sample - spot.sample).abs() < 0.1 * rate / spacing
                    && (other.spot.frequency_hz - spot.frequency_hz).abs() < 1.5 * spacing
            };
            if findings.sightings.iter().any(is_near) {
                continue;
            }
            let receiver = match receiver {
                Some(receiver) => receiver,
                None => {
                    receiver.insert(BlockReceiver::new(self.scope.samples, self.scope.port, self.numerology)?)
                }
            };
            let (cell_id, strength) = receiver.identify(spot, peak.sector)?;
            let is_known = |other: &Sighting| other.cell_id == cell_id && other.overlaps(spot, rate);
            if strength < LEAST_SSS
                || self.cancelled.contains(&cell_id)
                || findings.sightings.iter().any(is_known)
            {
                continue;
            }
            let formats = self.plan.formats(self.numerology, self.offset_hz + spot.frequency_hz);
            let failure = Some(Failure { cell_id, spot });
            match receiver.decode(spot, cell_id, formats)? {
                Reading::Block(sighting) => {
                    let hidden = self.under(&sighting, receiver)?;
                    findings.sightings.push(sighting);
                    findings.sightings.extend(hidden);
                }
                Reading::NoMib => findings.foreign = findings.foreign.or(failure),
                Reading::Nothing if strength > CERTAIN_SSS => findings.damaged = findings.damaged.or(failure),
                Reading::Nothing => {}
            }
        }
        Ok(())
    }

    /// The blocks of other cells that show once `strong` is taken away.
    fn under(&self, strong: &Sighting, receiver: &mut BlockReceiver) -> Result<Vec<Sighting>> {
        const MARGIN: usize = SYMBOLS;
        if self.cancelled.len() == MOST_CANCELLED || strong.powers.sinr() < LEAST_SINR_TO_CANCEL {
            return Ok(Vec::new());
        }
        let metadata = Metadata { sample_rate_hz: Some(receiver.rate_hz()), ..Metadata::default() };
        let samples = receiver.without(strong, MARGIN)?;
        if !samples.iter().all(|sample| sample.is_finite()) {
            return Ok(Vec::new());
        }
        let rest = Recording::from_samples(samples, 1, metadata)?;
        let searcher = Searcher {
            scope: Scope { samples: &rest, port: 0, len: rest.len(), share: 0.0 },
            offset_hz: self.offset_hz + strong.spot.frequency_hz,
            pss: self.co_channel,
            alarms_per_window: 2.0,
            cancelled: &[self.cancelled, &[strong.cell_id]].concat(),
            ..*self
        };
        let (mut workspace, mut findings) = (Workspace::default(), Findings::default());
        for window in 0..searcher.windows() {
            searcher.window(window, &mut workspace, &mut findings)?;
        }
        let mut hidden = findings.sightings;
        for weak in &mut hidden {
            weak.port = strong.port;
            weak.spot.sample =
                strong.spot.sample + (weak.spot.sample - (MARGIN * SYMBOL) as f64) * receiver.stride();
            weak.spot.frequency_hz += strong.spot.frequency_hz;
            weak.stepping_hz += strong.spot.frequency_hz;
        }
        hidden.retain(|weak| receiver.holds(weak.spot));
        hidden.iter_mut().try_for_each(|weak| receiver.remeasure(weak))?;
        Ok(hidden)
    }
}

impl Sighting {
    /// Whether both blocks are of one cell.
    pub fn has_cell_of(&self, other: &Self) -> bool {
        (self.cell_id, self.numerology) == (other.cell_id, other.numerology)
            && (self.spot.frequency_hz - other.spot.frequency_hz).abs() < 3.0 * self.numerology.spacing_hz()
    }

    /// Whether a block of the same cell at `spot` could only be this one or its echo.
    pub fn overlaps(&self, spot: Spot, sample_rate_hz: f64) -> bool {
        let spacing = self.numerology.spacing_hz();
        (self.spot.sample - spot.sample).abs() < 3.0 * sample_rate_hz / spacing
            && (self.spot.frequency_hz - spot.frequency_hz).abs() < 120.0 * spacing
    }
}
