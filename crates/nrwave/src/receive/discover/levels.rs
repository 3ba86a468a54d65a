//! Telling users apart by their level alone, which is possible only where the channel is flat.

use std::ops::Range;

/// Users differ by at least this many dB.
const LEAST_STEP_DB: f32 = 0.8;
/// What a flat channel may vary by from block to block.
const RIPPLE_DB: f32 = 0.1;
/// A step must lower the squared error by so many variances.
const STEP_COST: f32 = 30.0;
/// The channel's own steps are under this share of one between users.
const SMOOTH_SHARE: f32 = 0.12;

/// The level of each of some neighbouring blocks.
#[derive(Clone, Debug, Default)]
pub(super) struct Levels {
    pub db: Vec<f32>,
    /// That of each, from noise.
    pub deviation_db: f32,
}

impl Levels {
    pub fn part(&self, blocks: Range<usize>) -> Self {
        Self { db: self.db[blocks].to_vec(), deviation_db: self.deviation_db }
    }

    fn mean(&self) -> f32 {
        self.db.iter().sum::<f32>() / self.db.len() as f32
    }

    fn variance(&self) -> f32 {
        self.deviation_db.powi(2) + RIPPLE_DB.powi(2)
    }

    pub fn is_flat(&self) -> bool {
        let mean = self.mean();
        self.db.iter().map(|db| (db - mean).powi(2)).sum::<f32>()
            < 4.0 * self.variance() * self.db.len() as f32
    }

    /// Whether their means are further apart than noise can explain.
    pub fn differs_from(&self, other: &Self) -> bool {
        let variance = |own: &Self| own.variance() / own.db.len() as f32;
        (self.mean() - other.mean()).abs()
            > LEAST_STEP_DB.max(4.0 * (variance(self) + variance(other)).sqrt())
    }

    /// The stretches between steps that neither fading nor precoding explains.
    pub fn stretches(&self) -> Vec<Range<usize>> {
        let (len, mut edges) = (self.db.len(), self.staircase());
        let step = |edge: usize| (self.db[edge] - self.db[edge - 1]).abs();
        let mut others: Vec<f32> = (1..len).filter(|edge| !edges.contains(edge)).map(step).collect();
        others.sort_unstable_by(f32::total_cmp);
        let roughness = others.get(others.len() * 3 / 4).map_or(0.0, |step| step - 2.0 * self.deviation_db);
        let widths: Vec<usize> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let bundles = widths.iter().filter(|width| [2, 4].contains(*width)).count();
        let is_precoded = bundles > 2 && 3 * bundles >= 2 * widths.len();
        let is_step = |&[low, edge, high]: &[usize; 3]| {
            let (below, above) = (self.part(low..edge), self.part(edge..high));
            let difference = (below.mean() - above.mean()).abs();
            below.differs_from(&above)
                && step(edge) + 2.0 * self.deviation_db > difference / 2.0
                && roughness < SMOOTH_SHARE * difference
        };
        let is_plausible = !is_precoded && widths.len() <= 2 + len / 3;
        edges = edges
            .array_windows()
            .filter(|edges| is_plausible && is_step(edges))
            .map(|edges| edges[1])
            .collect();
        let starts = [0].into_iter().chain(edges.iter().copied());
        starts.zip(edges.iter().copied().chain([len])).map(|(start, end)| start..end).collect()
    }

    /// The edges, with both ends, of the steps that fit best.
    fn staircase(&self) -> Vec<usize> {
        if self.is_flat() && self.db.len() < 3 {
            return vec![0, self.db.len()];
        }
        // For each end, the least cost and the start of the last step.
        let mut best = vec![(0.0, 0)];
        for end in 1..=self.db.len() {
            let (mut sum, mut squares, mut least) = (0.0, 0.0, (f32::MAX, 0));
            for start in (0..end).rev() {
                let db = self.db[start] - self.db[end - 1];
                sum += db;
                squares += db * db;
                let cost = best[start].0
                    + STEP_COST
                    + (squares - sum * sum / (end - start) as f32) / self.variance();
                least = if cost < least.0 { (cost, start) } else { least };
            }
            best.push(least);
        }
        let back = std::iter::successors(Some(self.db.len()), |&end| (end > 0).then(|| best[end].1));
        let mut edges: Vec<usize> = back.collect();
        edges.reverse();
        edges
    }
}
