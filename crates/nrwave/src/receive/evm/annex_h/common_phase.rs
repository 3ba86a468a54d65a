//! The common phase error of FR2, from the PT-RS (TS 38.141-2 L.6).

use std::f64::consts::TAU;

use super::equalizer::Equalizer;
use crate::Complex32;
use crate::receive::pilots::{Observed, PilotKind};

/// The unwrapped phase, in turns, at each PT-RS symbol's instant. Without any, the phase is 0.
#[derive(Default)]
pub(super) struct CommonPhase(Vec<(f64, f64)>);

impl CommonPhase {
    pub fn estimate(&mut self, observed: Observed, equalizer: &Equalizer) {
        self.0.clear();
        let mut turns = 0.0;
        for seen in observed.rows_of(PilotKind::Phase) {
            let terms = seen
                .row
                .subcarriers
                .iter()
                .zip(seen.ratios)
                .map(|(&k, ratio)| ratio * equalizer.channel[usize::from(k)].conj());
            let wrapped = f64::from(terms.sum::<Complex32>().arg()) / TAU;
            turns = wrapped + (turns - wrapped).round();
            self.0.push((seen.tick, turns));
        }
    }

    /// The phase in turns at the instant `tick`: linear between PT-RS symbols, and held beyond the outermost.
    pub fn at(&self, tick: f64) -> f64 {
        let next = self.0.partition_point(|&(at, _)| at <= tick);
        match (self.0[..next].last(), self.0.get(next)) {
            (Some(&(t0, before)), Some(&(t1, after))) => before + (after - before) * (tick - t0) / (t1 - t0),
            (Some(&(_, turns)), None) | (None, Some(&(_, turns))) => turns,
            (None, None) => 0.0,
        }
    }
}
