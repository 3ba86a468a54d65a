//! Control-resource sets and their CCE-to-REG mapping (TS 38.211 7.3.2.2).

use std::ops::Range;

use crate::ConfigError;
use crate::carrier::{Carrier, Crb};
use crate::id::Rnti;

const CLAUSE: &str = "TS 38.211 7.3.2.2";

/// The interleaved CCE-to-REG mapping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interleaving {
    /// L: REGs in a bundle.
    pub reg_bundle_size: usize,
    /// R: rows of the interleaver.
    pub interleaver_size: usize,
    /// shiftIndex; without it, the cell ID.
    pub shift_index: Option<usize>,
}

/// The settings of a CORESET.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CoresetConfig {
    /// controlResourceSetId. The DM-RS of CORESET 0 counts from its own first block.
    pub id: usize,
    /// The first block of each group of six, in rising order.
    pub groups: Vec<Crb>,
    /// The number of symbols, 1 to 3.
    pub duration: usize,
    /// `None` maps CCEs to REGs in order.
    pub interleaving: Option<Interleaving>,
    /// precoderGranularity is allContiguousRBs.
    pub wideband_dmrs: bool,
    /// pdcch-DMRS-ScramblingID.
    pub dmrs_scrambling_id: Option<u16>,
}

/// A checked CORESET.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Coreset {
    config: CoresetConfig,
    cell_id: u16,
}

impl Coreset {
    /// Checks the CORESET against the standard and against `carrier`.
    pub fn new(carrier: &Carrier, config: CoresetConfig) -> Result<Self, ConfigError> {
        ConfigError::check_range("id", config.id, 0..=15, "TS 38.331 ControlResourceSetId")?;
        ConfigError::check_range("duration", config.duration, 1..=3, CLAUSE)?;
        let ordered = config.groups.is_sorted_by(|low, high| low.0.saturating_add(6) <= high.0);
        let (Some(&first), Some(last), true) = (config.groups.first(), config.groups.last(), ordered) else {
            return Err(ConfigError::new("num_rb", format!("a CORESET needs groups of 6 blocks ({CLAUSE})")));
        };
        carrier.blocks().part(first, (last.0 - first.0).saturating_add(6), "the carrier")?;
        if let Some(interleaving) = config.interleaving {
            interleaving.check(&config).map_err(|error| error.within("interleaving"))?;
        }
        Ok(Self { config, cell_id: carrier.cell_id().get() })
    }

    /// The settings.
    pub fn config(&self) -> &CoresetConfig {
        &self.config
    }

    /// The number of symbols.
    pub fn duration(&self) -> usize {
        self.config.duration
    }

    /// The number of control-channel elements.
    pub fn cces(&self) -> usize {
        self.config.groups.len() * self.config.duration
    }

    /// The blocks, in rising order.
    pub fn blocks(&self) -> impl Iterator<Item = Crb> + '_ {
        self.config.groups.iter().flat_map(|group| (group.0..group.0 + 6).map(Crb))
    }

    /// The first CCE of `candidate` among `candidates` of one aggregation `level` (TS 38.213 10.1). In a
    /// UE-specific search space, `rnti` moves the candidates from slot to slot; a common one has `None`.
    pub fn candidate_cce(
        &self,
        level: usize,
        candidate: usize,
        candidates: usize,
        rnti: Option<Rnti>,
        slot_in_frame: usize,
    ) -> Result<usize, ConfigError> {
        let clause = "TS 38.213 10.1";
        ConfigError::check_range("aggregation_level", level, 1..=self.cces(), clause)?;
        ConfigError::check_among(
            "num_candidates",
            candidates,
            &[1, 2, 3, 4, 5, 6, 8],
            "TS 38.331 SearchSpace",
        )?;
        ConfigError::check_range("candidate", candidate, 0..=candidates - 1, clause)?;
        let factor = [39827, 39829, 39839][self.config.id % 3];
        let hash = match rnti {
            None => 0,
            Some(Rnti(0)) => {
                return Err(ConfigError::new(
                    "rnti",
                    format!("the search space's hash needs an RNTI other than 0 ({clause})"),
                ));
            }
            Some(Rnti(rnti)) => (0..=slot_in_frame).fold(u64::from(rnti), |y, _| y * factor % 65537) as usize,
        };
        Ok(level * ((hash + candidate * self.cces() / (level * candidates)) % (self.cces() / level)))
    }

    /// N_ID of the DM-RS (TS 38.211 7.4.1.3.1).
    pub fn dmrs_id(&self) -> u16 {
        self.config.dmrs_scrambling_id.unwrap_or(self.cell_id)
    }

    /// The block from which the DM-RS counts (TS 38.211 7.4.1.3.2).
    pub fn reference_block(&self) -> Crb {
        if self.config.id == 0 { self.config.groups[0] } else { Crb(0) }
    }

    /// The blocks of `cces`, in rising order. A REG bundle always spans all of the CORESET's symbols.
    pub(super) fn blocks_of(&self, cces: Range<usize>) -> Vec<Crb> {
        let size = self.config.interleaving.map_or(6, |interleaving| interleaving.reg_bundle_size);
        let bundles = 6 * self.cces() / size;
        let interleave = |x: usize| match self.config.interleaving {
            None => x,
            Some(Interleaving { interleaver_size: rows, shift_index, .. }) => {
                (x % rows * (bundles / rows) + x / rows + shift_index.unwrap_or(self.cell_id.into()))
                    % bundles
            }
        };
        let width = size / self.duration();
        let indices = (6 * cces.start / size..6 * cces.end / size)
            .map(interleave)
            .flat_map(|i| i * width..(i + 1) * width);
        let mut blocks: Vec<Crb> =
            indices.map(|index| Crb(self.config.groups[index / 6].0 + index % 6)).collect();
        blocks.sort_unstable();
        blocks
    }

    /// The blocks that carry the DM-RS of a PDCCH on `used` (TS 38.211 7.4.1.3.2).
    pub(super) fn dmrs_blocks(&self, used: &[Crb]) -> Vec<Crb> {
        if !self.config.wideband_dmrs {
            return used.to_vec();
        }
        let all: Vec<Crb> = self.blocks().collect();
        let stretches = all.chunk_by(|low, high| low.0 + 1 == high.0);
        stretches
            .filter(|stretch| stretch.iter().any(|block| used.contains(block)))
            .flatten()
            .copied()
            .collect()
    }
}

impl Interleaving {
    /// The mapping with these settings, which a [`Coreset`] checks.
    pub fn new(reg_bundle_size: usize, interleaver_size: usize, shift_index: Option<usize>) -> Self {
        Self { reg_bundle_size, interleaver_size, shift_index }
    }

    fn check(self, coreset: &CoresetConfig) -> Result<(), ConfigError> {
        let sizes = [coreset.duration.max(2), 6];
        let source = format!("with a duration of {}; {CLAUSE}", coreset.duration);
        let size = ConfigError::check_among("reg_bundle_size", self.reg_bundle_size, &sizes, &source)?;
        let rows = ConfigError::check_among("interleaver_size", self.interleaver_size, &[2, 3, 6], CLAUSE)?;
        ConfigError::check_range("shift_index", self.shift_index.unwrap_or(0), 0..=274, CLAUSE)?;
        let bundles = 6 * coreset.groups.len() * coreset.duration / size;
        if !bundles.is_multiple_of(rows) {
            let message = format!("{rows} must divide the CORESET's {bundles} REG bundles ({CLAUSE})");
            return Err(ConfigError::new("interleaver_size", message));
        }
        Ok(())
    }
}
