//! Telling a transmission from silence, and the receiver of formats 0 and 1.
//!
//! The channel is taken as unknown, but constant in a *segment*: one block of one hop in one slot, on one antenna. The share
//! of the energy that a given signal explains then has a beta distribution in white noise of any power.

use super::sequence::SHIFTS;
use super::{Pucch, PucchOutcome, PucchScratch};
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::phasor;
use crate::grid::Grid;

/// The chance of taking noise for a transmission: half of what TS 38.104 8.3.1.2 allows.
pub(super) const FALSE_ALARMS: f64 = 0.005;

/// A signal with less of the energy on its elements than this is taken to have leaked from another user.
const LEAST_SHARE: f64 = 1e-3;

/// How well one signal fits what was received.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fit {
    /// The energy that the signal explains, and that of all values.
    pub explained: f64,
    pub energy: f64,
    pub segments: usize,
    pub values: usize,
}

impl Fit {
    /// Whether noise fits any of 2^`freedom` signals so well with a chance of at most `false_alarms`.
    /// `heard` is the energy on the elements, that of other users too.
    pub fn is_significant(self, freedom: f64, false_alarms: f64, heard: f64) -> bool {
        self.values > self.segments
            && self.explained > LEAST_SHARE * heard
            && self.log_chance() + freedom * std::f64::consts::LN_2 < false_alarms.ln()
    }

    /// The tail of the beta distribution, as the first terms of a binomial one.
    fn log_chance(self) -> f64 {
        let (share, trials) = ((self.explained / self.energy).min(1.0 - 1e-9), self.values - 1);
        let mut term = trials as f64 * (1.0 - share).ln();
        (1..self.segments).fold(term, |sum, count| {
            term += ((trials + 1 - count) as f64 / count as f64 * share / (1.0 - share)).ln();
            sum.max(term) + (-(sum - term).abs()).exp().ln_1p()
        })
    }
}

/// How well each message of format 0 or 1 fits one or more slots.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Scores {
    /// But for what a message explains.
    fit: Fit,
    explained: [f64; 8],
}

impl Pucch {
    /// Adds a slot of format 0 or 1 to `scores`, from its DM-RS and its data together.
    pub(super) fn score(
        &self,
        slot_in_frame: usize,
        received: &Grid,
        scores: &mut Scores,
        scratch: &mut PucchScratch,
    ) {
        let turns: [Complex32; SHIFTS] = std::array::from_fn(|m| phasor(-(m as f64) / SHIFTS as f64));
        let own_shifts = || (0..SHIFTS).filter(|shift| self.foreign_shifts >> shift & 1 == 0);
        let Scores { fit, explained: scores } = scores;
        for (index, hop) in self.layout.hops.iter().enumerate() {
            scratch.values.clear();
            for symbol in hop.symbols.clone() {
                let m_0 = self.config.initial_cyclic_shift;
                self.push_sequence(slot_in_frame, (index, symbol), m_0, &mut scratch.values);
            }
            let sequences = scratch.values.as_chunks::<SUBCARRIERS_PER_BLOCK>().0;
            for (port, place) in
                (0..received.ports()).flat_map(|port| (0..hop.blocks.len()).map(move |b| (port, b)))
            {
                // The data, then the DM-RS. The sum over the symbols removes the other covers.
                let (mut sums, mut counts) = ([[Complex32::ZERO; SUBCARRIERS_PER_BLOCK]; 2], [0; 2]);
                for (symbol, sequence) in
                    hop.symbols.clone().zip(sequences[place..].iter().step_by(hop.blocks.len()))
                {
                    let kind = usize::from(self.layout.has_dmrs(symbol));
                    let elements =
                        &received.symbol(port, symbol)[SUBCARRIERS_PER_BLOCK * hop.blocks[place].index..];
                    for ((sum, element), sent) in sums[kind].iter_mut().zip(elements).zip(sequence) {
                        *sum += element * sent.conj();
                    }
                    counts[kind] += SUBCARRIERS_PER_BLOCK;
                }
                let [data, dmrs] = sums.map(|sums| -> [Complex32; SHIFTS] {
                    std::array::from_fn(|shift| {
                        (0..SHIFTS).map(|k| sums[k] * turns[shift * k % SHIFTS]).sum()
                    })
                });
                for (shifts, count) in [data, dmrs].iter().zip(counts).filter(|&(_, count)| count > 0) {
                    fit.energy += own_shifts().map(|shift| power(shifts[shift])).sum::<f64>() / count as f64;
                    fit.values += own_shifts().count();
                }
                for (score, message) in scores.iter_mut().zip(self.messages()) {
                    let (shift, symbol) = self.shift_and_symbol(message);
                    *score += power(dmrs[0] + data[shift] * symbol.conj()) / (counts[0] + counts[1]) as f64;
                }
                fit.segments += 1;
            }
        }
    }

    /// Finds the message that fits best. `heard` is the energy on the elements.
    pub(super) fn detect(&self, scores: Scores, heard: f64, outcome: &mut PucchOutcome) {
        let Scores { fit, explained: scores } = scores;
        let Some((message, explained)) = self.messages().zip(scores).max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            return;
        };
        outcome.detected = if fit.values > fit.segments {
            let freedom = (self.messages().count() as f64).log2();
            Fit { explained, ..fit }.is_significant(freedom, FALSE_ALARMS, heard)
        } else {
            // Others have all other shifts, so nothing shows the noise: a tenth of a fair share must do.
            explained > 0.1 * heard / SHIFTS as f64
        };
        outcome.uci.bits.push(message.ack, self.uci_size());
        outcome.uci.positive_sr = message.positive_sr;
    }
}

pub(super) fn power(value: Complex32) -> f64 {
    f64::from(value.re).powi(2) + f64::from(value.im).powi(2)
}
