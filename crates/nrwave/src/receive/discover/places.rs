//! The PDCCH candidates that some blocks could be, in a CORESET that is not known (TS 38.211 7.3.2.2).

use std::ops::Range;

use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::pdcch::{CoresetConfig, Interleaving};

/// The blocks of a group of a CORESET, and the REGs of a CCE.
const SIX: usize = 6;
const LEVELS: [usize; 5] = [16, 8, 4, 2, 1];

/// A candidate in the smallest CORESET that has it.
#[derive(Clone, Debug)]
pub(super) struct Place {
    pub coreset: CoresetConfig,
    pub level: usize,
    pub first_cce: usize,
    /// Its common resource blocks, in rising order.
    pub blocks: Vec<usize>,
}

/// The blocks that hold a PDCCH's pilots in each of `duration` symbols.
pub(super) struct Occupied {
    /// In rising order. Every candidate starts with the first.
    pub blocks: Vec<usize>,
    pub duration: usize,
    pub carrier: Range<usize>,
}

impl Occupied {
    fn has(&self, block: usize) -> bool {
        self.blocks.binary_search(&block).is_ok()
    }

    fn levels(&self) -> impl Iterator<Item = usize> {
        LEVELS.into_iter().filter(|level| level * SIX <= self.blocks.len() * self.duration)
    }

    fn coreset(&self, start: usize, groups: usize, interleaving: Option<Interleaving>) -> CoresetConfig {
        let mut coreset = CoresetConfig::default();
        coreset.id = 1;
        coreset.groups = (0..groups).map(|group| Crb(start + SIX * group)).collect();
        coreset.duration = self.duration;
        coreset.interleaving = interleaving;
        coreset
    }

    /// Those of CORESET 0, if it starts at `start` and has one of `widths`.
    pub fn in_coreset0(&self, start: usize, widths: &[usize], cell_id: usize) -> Vec<Place> {
        let (mut places, width) = (Vec::new(), SIX / self.duration);
        for level in self.levels() {
            for &num_rb in widths.iter().filter(|&num_rb| start + num_rb <= self.carrier.end) {
                let cces = num_rb / width;
                for first_cce in (0..(cces + 1).saturating_sub(level)).step_by(level) {
                    let bundles = (first_cce..first_cce + level)
                        .map(|cce| (interleaved(cce, 2, cces) + cell_id) % cces);
                    let blocks = blocks_of(bundles, start, width);
                    if blocks[0] == self.blocks[0] && blocks.iter().all(|&block| self.has(block)) {
                        let mut coreset = self.coreset(
                            start,
                            num_rb / SIX,
                            Some(Interleaving::new(SIX, 2, Some(cell_id % cces))),
                        );
                        coreset.id = 0;
                        places.push(Place { coreset, level, first_cce, blocks });
                    }
                }
            }
        }
        places
    }

    /// Those of any other CORESET, the highest level first, since its first half may pass for a lower one.
    pub fn anywhere(&self) -> Vec<Place> {
        let mut places = Vec::new();
        for level in self.levels() {
            places.extend(self.in_order(level));
            for size in [SIX, self.duration.max(2)].into_iter().filter(|size| *size < level * SIX) {
                for (rows, groups) in [2, 3, 6]
                    .into_iter()
                    .flat_map(|rows| (1..=self.carrier.len() / SIX).map(move |n| (rows, n)))
                {
                    self.add_interleaved(level, Interleaving::new(size, rows, None), groups, &mut places);
                }
            }
        }
        places
    }

    /// Without interleaving, though the groups may have gaps between them.
    fn in_order(&self, level: usize) -> Option<Place> {
        let blocks = self.blocks[..level * SIX / self.duration].to_vec();
        let is_unbroken = |blocks: &[usize]| blocks[blocks.len() - 1] + 1 == blocks[0] + blocks.len();
        if !is_unbroken(&blocks) {
            let mut coreset = self.coreset(0, 0, None);
            coreset.groups = blocks.iter().step_by(SIX).map(|&block| Crb(block)).collect();
            let are_groups = blocks.chunks(SIX).all(|group| group.len() == SIX && is_unbroken(group));
            return are_groups.then_some(Place { coreset, level, first_cce: 0, blocks });
        }
        let groups = |before: usize| ((before + 1) * blocks.len()).div_ceil(SIX);
        let start = |before: usize| blocks[0].checked_sub(before * blocks.len());
        let fits = |&before: &usize| start(before).is_some_and(|start| self.holds(start, groups(before)));
        let before =
            (0..3).filter(fits).min_by_key(|&before| start(before).is_none_or(|start| start % SIX != 0))?;
        let coreset = self.coreset(start(before)?, groups(before), None);
        Some(Place { coreset, level, first_cce: before * level, blocks })
    }

    fn holds(&self, start: usize, groups: usize) -> bool {
        start >= self.carrier.start && start + SIX * groups <= self.carrier.end
    }

    /// The shift turns a candidate's bundles around the CORESET, so any of them may be the lowest.
    fn add_interleaved(
        &self,
        level: usize,
        mut interleaving: Interleaving,
        groups: usize,
        places: &mut Vec<Place>,
    ) {
        let Interleaving { reg_bundle_size: size, interleaver_size: rows, .. } = interleaving;
        let (cces, width, lowest) = (groups * self.duration, size / self.duration, self.blocks[0]);
        let all = SIX * cces / size;
        if !all.is_multiple_of(rows) {
            return;
        }
        // Later candidates repeat the pattern of the first few.
        for first_cce in (0..(cces + 1).saturating_sub(level)).step_by(level).take(rows) {
            let bundles = || {
                (first_cce * SIX / size..(first_cce + level) * SIX / size).map(|x| interleaved(x, rows, all))
            };
            for first in bundles() {
                let turned = || bundles().map(move |bundle| (bundle + all - first) % all);
                if !turned().all(|bundle| self.has(lowest + bundle * width)) {
                    continue;
                }
                let blocks = blocks_of(turned(), lowest, width);
                let room = all - turned().max().unwrap_or(0);
                let fitting = (0..room).filter(|below| {
                    lowest.checked_sub(below * width).is_some_and(|start| self.holds(start, groups))
                });
                let Some(below) = fitting.min_by_key(|below| (lowest - below * width) % SIX != 0) else {
                    continue;
                };
                if blocks.iter().all(|&block| self.has(block))
                    && places.iter().all(|place| place.blocks != blocks)
                {
                    interleaving.shift_index = Some((below + all - first) % all);
                    let coreset = self.coreset(lowest - below * width, groups, Some(interleaving));
                    places.push(Place { coreset, level, first_cce, blocks });
                }
            }
        }
    }
}

/// The interleaver's f(x), before the shift.
fn interleaved(x: usize, rows: usize, bundles: usize) -> usize {
    x % rows * (bundles / rows) + x / rows
}

fn blocks_of(bundles: impl Iterator<Item = usize>, start: usize, width: usize) -> Vec<usize> {
    let mut blocks: Vec<usize> =
        bundles.flat_map(|bundle| start + bundle * width..start + (bundle + 1) * width).collect();
    blocks.sort_unstable();
    blocks
}
