//! The zero-forcing equalizer of one measurement interval (TS 38.141-1 H.6).

use std::f32::consts::{PI, TAU};

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector::to_polar;

use crate::Complex32;
use crate::receive::pilots::{Observed, PilotKind};

/// The moving average's size in DM-RS subcarriers.
const WINDOW: usize = 19;

pub(super) struct Equalizer {
    /// The channel on each subcarrier; 0 where nothing was sent.
    pub channel: Vec<Complex32>,
    /// One over the channel, or 0.
    pub inverse: Vec<Complex32>,
    /// The mean share that a pilot has in its own coefficient.
    pub own_share: f64,
    averages: Vec<Average>,
    polar: Vec<Complex32>,
    raw: Vec<Coefficient>,
    smoothed: Vec<Coefficient>,
}

/// One subcarrier's sums over time.
#[derive(Clone, Copy, Default)]
struct Average {
    amplitude: f32,
    /// Relative to `first_phase`, to keep the sum precise.
    phase: f32,
    first_phase: f32,
    last_phase: f32,
    count: f32,
}

#[derive(Clone, Copy)]
struct Coefficient {
    subcarrier: usize,
    amplitude: f64,
    phase: f64,
}

impl Equalizer {
    pub fn new(subcarriers: usize) -> Self {
        Self {
            channel: vec![Complex32::ZERO; subcarriers],
            inverse: vec![Complex32::ZERO; subcarriers],
            own_share: 0.0,
            averages: vec![Average::default(); subcarriers],
            polar: Vec::new(),
            raw: Vec::new(),
            smoothed: Vec::new(),
        }
    }

    pub fn estimate(&mut self, observed: Observed) {
        self.channel.fill(Complex32::ZERO);
        // The annex uses the PDSCH's DM-RS. A PDCCH's own serves only the blocks that no PDSCH visits.
        for kind in [PilotKind::Control, PilotKind::Shared] {
            self.average_over_time(observed, kind);
            self.fill_channel();
        }
        for (inverse, channel) in self.inverse.iter_mut().zip(&self.channel) {
            *inverse = Some(channel.finv()).filter(|inverse| inverse.is_finite()).unwrap_or_default();
        }
    }

    /// Steps 1 and 2: the mean amplitude and the mean unwrapped phase of each pilot subcarrier.
    fn average_over_time(&mut self, observed: Observed, kind: PilotKind) {
        self.averages.fill(Average::default());
        for seen in observed.rows_of(kind) {
            self.polar.clear();
            self.polar.extend_from_slice(seen.ratios);
            to_polar(&mut self.polar);
            for (&k, &Complex32 { re: amplitude, im: phase }) in seen.row.subcarriers.iter().zip(&self.polar)
            {
                let average = &mut self.averages[usize::from(k)];
                if average.count == 0.0 {
                    average.first_phase = phase;
                }
                average.last_phase = unwrapped(phase - average.first_phase, average.last_phase);
                average.phase += average.last_phase;
                average.amplitude += amplitude;
                average.count += 1.0;
            }
        }
    }

    /// Steps 3 and 4, for each stretch of contiguous blocks.
    fn fill_channel(&mut self) {
        let is_used =
            |block: &[Average; SUBCARRIERS_PER_BLOCK]| block.iter().any(|average| average.count > 0.0);
        let (mut end, mut shares, mut pilots) = (0, 0.0, 0.0);
        for blocks in self.averages.as_chunks().0.chunk_by(|a, b| is_used(a) == is_used(b)) {
            let start = end;
            end += blocks.len() * SUBCARRIERS_PER_BLOCK;
            self.raw.clear();
            for (subcarrier, average) in
                (start..).zip(blocks.as_flattened()).filter(|(_, average)| average.count > 0.0)
            {
                let mean = f64::from(average.first_phase) + f64::from(average.phase / average.count);
                // A spur makes one subcarrier's phase arbitrary, which must not turn all that follow.
                let near = match self.raw[..] {
                    [.., a, b, c] => c.phase.max(a.phase.min(b.phase)).min(a.phase.max(b.phase)),
                    [first, ..] => first.phase,
                    [] => 0.0,
                };
                let phase = mean + ((near - mean) / std::f64::consts::TAU).round() * std::f64::consts::TAU;
                self.raw.push(Coefficient {
                    subcarrier,
                    amplitude: f64::from(average.amplitude / average.count),
                    phase,
                });
                pilots += f64::from(average.count);
            }
            self.smoothed.clear();
            for index in 0..self.raw.len() {
                let window = &self.raw[window(index, self.raw.len())];
                let share = 1.0 / window.len() as f64;
                let (amplitude, phase) =
                    window.iter().fold((0.0, 0.0), |sums, own| (sums.0 + own.amplitude, sums.1 + own.phase));
                self.smoothed.push(Coefficient {
                    amplitude: amplitude * share,
                    phase: phase * share,
                    ..self.raw[index]
                });
                shares += share;
            }
            interpolate(&self.smoothed, start, &mut self.channel[start..end]);
        }
        if pilots > 0.0 {
            self.own_share = shares / pilots;
        }
    }
}

/// `phase` plus the whole turns that bring it nearest to `previous`.
fn unwrapped(phase: f32, previous: f32) -> f32 {
    if (previous - phase).abs() < PI {
        return phase;
    }
    let turns = (previous - phase) / TAU;
    phase + (turns + 0.5f32.copysign(turns)) as i32 as f32 * TAU
}

/// The pilots that smooth pilot `index` of `count` contiguous ones (figure H.6-1). The window shrinks
/// towards an edge; but where there are too few pilots for a whole one, it keeps its size and stops there.
fn window(index: usize, count: usize) -> std::ops::Range<usize> {
    if count >= WINDOW {
        let reach = (WINDOW / 2).min(index).min(count - 1 - index);
        return index - reach..index + reach + 1;
    }
    let size = (count - 1) | 1;
    let size = if size > count { size - 2 } else { size };
    let start = index.saturating_sub(size / 2).min(count - size);
    start..start + size
}

/// Interpolates amplitude and phase linearly for the subcarriers from `start` on, holding the outermost values.
fn interpolate(coefficients: &[Coefficient], start: usize, channel: &mut [Complex32]) {
    let mut rest = coefficients;
    for (subcarrier, value) in (start..).zip(channel) {
        if rest.get(1).is_some_and(|next| next.subcarrier <= subcarrier) {
            rest = &rest[1..];
        }
        let Some(low) = rest.first() else { return };
        let high = rest.get(1).unwrap_or(low);
        let share = subcarrier.saturating_sub(low.subcarrier) as f64
            / (high.subcarrier - low.subcarrier).max(1) as f64;
        let blend = |low: f64, high: f64| low + share * (high - low);
        *value = Complex32::from_polar(
            blend(low.amplitude, high.amplitude) as f32,
            (blend(low.phase, high.phase) % std::f64::consts::TAU) as f32,
        );
    }
}

#[cfg(test)]
mod tests {
    use super::window;

    #[test]
    fn the_window_shrinks_towards_the_edges_of_a_wide_allocation() {
        let sizes: Vec<usize> = (0..24).map(|index| window(index, 24).len()).collect();
        assert_eq!(sizes[..11], [1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 19]);
        assert_eq!((window(12, 24), window(22, 24), window(23, 24)), (3..22, 21..24, 23..24));
    }

    #[test]
    fn the_window_of_one_to_three_blocks_stops_at_the_edge() {
        assert_eq!([0, 1, 2, 3, 4, 5].map(|index| window(index, 6)), [0..5, 0..5, 0..5, 1..6, 1..6, 1..6]);
        assert_eq!(
            (window(0, 12), window(11, 12), window(8, 18), window(9, 18)),
            (0..11, 1..12, 0..17, 1..18)
        );
        assert_eq!((window(0, 1), window(8, 9)), (0..1, 0..9));
    }
}
