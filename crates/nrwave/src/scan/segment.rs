//! Scanning all ports of a stretch that was received at one frequency.

use super::block::{BlockReceiver, Reading, Sighting};
use super::cell::{self, Sightings};
use super::describe::Identity;
use super::plan::Plan;
use super::search::{self, Findings, Scope};
use super::sib1::Shortfall;
use super::{Cell, system};
use crate::Result;
use crate::receive::source::{Samples, Swapped};
use crate::threads::Pool;

/// The other order of I and Q is tried for this long, in seconds: a little more than the blocks' longest period.
const TRIAL_S: f64 = 0.162;
/// A block has this many times the power of its image. In real samples, both are alike.
const LEAST_IMAGE_REJECTION: f64 = 2.0;

/// A cell that was heard, or a known one that was looked for.
pub(super) struct Examined {
    pub cell: Cell,
    /// Why it has no SIB1 that can be read.
    pub shortfall: Option<Shortfall>,
}

impl Examined {
    pub fn is_heard(&self) -> bool {
        !self.cell.blocks.is_empty() || self.cell.sib1.is_some()
    }
}

/// What a segment holds. Samples count from its start.
pub(super) struct Outcome {
    pub cells: Vec<Examined>,
    /// Only its blocks that gave no MIB are left.
    pub failures: Findings,
    pub is_swapped: bool,
}

impl Outcome {
    pub fn has_cell(&self) -> bool {
        self.cells.iter().any(Examined::is_heard)
    }
}

pub(super) struct SegmentScanner<'a> {
    pub samples: &'a dyn Samples,
    pub plan: &'a Plan,
    pub known: &'a [Identity],
    /// The segment's part of the recording, from 0 to 1.
    pub share: f64,
    pub pool: &'a Pool,
    /// It is told the fraction that is done.
    pub progress: &'a (dyn Fn(f64) + Sync),
}

impl SegmentScanner<'_> {
    /// Scans with I and Q as an earlier segment had them, or else in whichever order gives a cell.
    pub fn scan(&self, is_swapped: Option<bool>) -> Result<Outcome> {
        let swapped = SegmentScanner { samples: &Swapped(self.samples), ..*self };
        let scan_swapped = || swapped.outcome(swapped.search(self.len())?, true);
        if is_swapped == Some(true) {
            return scan_swapped();
        }
        let found = self.search(self.len())?;
        if is_swapped.is_none() && swapped.has_original_of(&found.sightings)? {
            return scan_swapped();
        }
        let first = self.outcome(found, false)?;
        if first.has_cell() || is_swapped.is_some() {
            return Ok(first);
        }
        let trial = (TRIAL_S * self.samples.sample_rate_hz()?) as u64;
        let quietly = SegmentScanner { progress: &|_| {}, ..swapped };
        if trial < self.len() && self.known.is_empty() && quietly.search(trial)?.sightings.is_empty() {
            return Ok(first);
        }
        let second = scan_swapped()?;
        Ok(if second.has_cell() { second } else { first })
    }

    fn len(&self) -> u64 {
        self.samples.held().end as u64
    }

    /// Whether the strongest of `sightings`, made with I and Q the other way round, is only the image of a block here.
    /// A receiver's I/Q imbalance gives every signal such an image, which decodes if the signal is clean.
    fn has_original_of(&self, sightings: &[Sighting]) -> Result<bool> {
        let strongest = sightings.iter().max_by(|a, b| a.powers.signal.total_cmp(&b.powers.signal));
        let Some(image) = strongest else { return Ok(false) };
        let formats = self.plan.formats(image.numerology, image.spot.frequency_hz);
        let mut receiver = BlockReceiver::new(self.samples, image.port, image.numerology)?;
        Ok(match receiver.decode(image.spot, image.cell_id, formats)? {
            Reading::Block(own) => own.powers.signal > LEAST_IMAGE_REJECTION * image.powers.signal,
            _ => false,
        })
    }

    fn outcome(&self, mut found: Findings, is_swapped: bool) -> Result<Outcome> {
        let cells = self.cells(std::mem::take(&mut found.sightings))?;
        Ok(Outcome { cells, failures: found, is_swapped })
    }

    /// The blocks in the first `len` samples of each port.
    fn search(&self, len: u64) -> Result<Findings> {
        let sweeps =
            (0..self.samples.ports()).flat_map(|port| self.plan.sweeps.iter().map(move |own| (port, own)));
        let (mut all, count) = (Findings::default(), sweeps.clone().count());
        for (index, (port, sweep)) in sweeps.enumerate() {
            let scope = Scope { samples: self.samples, port, len, share: self.share };
            let progress = |done: f64| (self.progress)((index as f64 + done) / count as f64);
            all.absorb(search::search(scope, self.plan, sweep, self.pool, &progress)?);
        }
        Ok(all)
    }

    /// The cells that sent `sightings`, and then the known ones that sent none.
    fn cells(&self, sightings: Vec<Sighting>) -> Result<Vec<Examined>> {
        let groups = cell::group(sightings, self.samples.sample_rate_hz()?);
        let mut found: Vec<_> = groups.into_iter().map(|blocks| (blocks, None)).collect();
        self.pool.workers(|| ()).for_each(&mut found, |(), _, (blocks, examined)| {
            *examined = Some(self.examine(blocks)?);
            Ok(())
        })?;
        let mut cells: Vec<Examined> = found.into_iter().filter_map(|(_, examined)| examined).collect();
        for identity in self.known {
            let cell = identity.describe(self.plan);
            if !cells.iter().any(|own| own.cell.is_same_as(&cell)) {
                cells.push(self.with_sib1(cell, identity, &[], 0)?);
            }
        }
        Ok(cells)
    }

    /// All that can be learnt of the cell that sent `blocks`.
    fn examine(&self, blocks: &mut Sightings) -> Result<Examined> {
        let (plan, rate) = (self.plan, self.samples.sample_rate_hz()?);
        let port = blocks.best().port;
        let mut receiver = BlockReceiver::new(self.samples, port, blocks.numerology())?;
        blocks.complete(&mut receiver, plan, rate)?;
        let tuning = blocks.tuning(plan);
        let identity = Identity::of(blocks, &tuning, plan, rate);
        let mut cell = identity.describe_with(blocks, &tuning, plan, rate);
        let best = blocks.best();
        if best.port != port {
            receiver = BlockReceiver::new(self.samples, best.port, blocks.numerology())?;
        }
        cell.pbch_symbols = receiver.constellation(best)?;
        self.with_sib1(cell, &identity, &blocks.0, best.port)
    }

    /// Looks for SIB1 on the port `first`, and then on the others.
    fn with_sib1(
        &self,
        mut cell: Cell,
        identity: &Identity,
        blocks: &[Sighting],
        first: usize,
    ) -> Result<Examined> {
        let mut shortfall = None;
        for port in (first..self.samples.ports()).chain(0..first) {
            let own = system::add_sib1(self.samples, port, self.plan, identity, blocks, &mut cell)?;
            if cell.sib1.is_some() {
                return Ok(Examined { cell, shortfall: own });
            }
            shortfall = shortfall.max(own);
        }
        Ok(Examined { cell, shortfall })
    }
}
