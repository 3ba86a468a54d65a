//! Settling between guesses that match about equally, by all the symbols of a period.

use super::acquirer::{Guess, SparseAcquirer, TIE};
use crate::Result;
use crate::receive::source::USEFUL_TICKS;

/// Guesses whose powers are within this share of each other have the same elements.
const SAME_POWER: f64 = 0.999;

/// How a guess fits the symbols of a period.
#[derive(Clone, Copy)]
pub(super) struct Tie {
    pub guess: Guess,
    /// What it adds to the symbols' numbers.
    pub rise: i64,
    /// The known rows, and the sum of their coherences.
    rows: f32,
    matched: f32,
    /// The energy and the number of the scenario's elements, and of the others in their symbols.
    energies: [f64; 2],
    elements: [f64; 2],
}

impl Tie {
    /// The power of the scenario's elements over that of the others.
    pub fn contrast(&self) -> f64 {
        self.energies[0] / self.elements[0] / (self.energies[1].max(0.0) / self.elements[1])
    }
}

impl SparseAcquirer<'_> {
    /// Those of `guesses` that fit the period from tick `from` on best, and equally well.
    pub(super) fn settle(&mut self, guesses: &[Guess], from: i64, floor: f64) -> Result<Vec<Tie>> {
        let (clock, per_slot) = (self.source.clock, self.source.clock.symbols_per_slot() as i64);
        let period = self.plan.period() * per_slot;
        let mut ties: Vec<Tie> = Vec::new();
        let (mut products, mut running, mut best_row) = (Vec::new(), Vec::new(), 0f32);
        for half in 0..2 {
            let Some(model) = guesses.iter().find(|guess| guess.tuning % 2 == half) else { continue };
            let timebase = self.timebase(model.offset, half as f64 / 2.0);
            let (symbols, first) = (self.symbols_from(&timebase, from), ties.len());
            let middle = clock.useful_start(symbols.start) as f64 + USEFUL_TICKS / 2.0;
            for &guess in guesses.iter().filter(|guess| guess.tuning % 2 == half) {
                let number = clock.symbol_at((middle + model.offset - guess.offset) as i64);
                let rise = (number - symbols.start).rem_euclid(period);
                if ties.iter().all(|other| (other.guess.tuning, other.rise) != (guess.tuning, rise)) {
                    ties.push(Tie {
                        guess,
                        rise,
                        rows: 0.0,
                        matched: 0.0,
                        energies: [0.0; 2],
                        elements: [0.0; 2],
                    });
                }
            }
            for symbol in symbols {
                self.demodulate(&timebase, symbol)?;
                self.multiply_neighbours(floor, &mut products);
                let scale = self.power().max(floor).recip();
                running.clear();
                running.push(0.0);
                running.extend(self.row.iter().scan(0.0, |sum, value| {
                    *sum += scale * f64::from(value.norm_sqr());
                    Some(*sum)
                }));
                for tie in &mut ties[first..] {
                    let (own, shift) = ((symbol + tie.rise).rem_euclid(period), tie.guess.tuning / 2);
                    let (mut energy, mut elements) = (0.0, 0.0);
                    for run in self.plan.slot(own / per_slot).runs((own % per_slot) as usize) {
                        energy += running[run.span().end + shift] - running[run.span().start + shift];
                        elements += run.span().len() as f64;
                    }
                    if elements > 0.0 {
                        tie.energies =
                            [tie.energies[0] + energy, tie.energies[1] + running[self.row.len()] - energy];
                        tie.elements =
                            [tie.elements[0] + elements, tie.elements[1] + self.row.len() as f64 - elements];
                    }
                    if let Ok(index) =
                        self.patterns.binary_search_by_key(&clock.useful_start(own), |own| own.tick)
                    {
                        let coherence = self.patterns[index].coherence(&products, shift);
                        best_row = best_row.max(coherence);
                        tie.rows += 1.0;
                        tie.matched += coherence;
                    }
                }
            }
        }
        // A row that is missing counts as much against a guess as one that is there counts for it.
        let merit = |tie: &Tie| tie.matched - tie.rows * best_row / 2.0;
        let Some(&best) = ties.iter().max_by(|a, b| merit(a).total_cmp(&merit(b))) else { return Ok(ties) };
        ties.retain(|tie| merit(tie) >= merit(&best) - (1.0 - TIE) * best.matched);
        let strongest = *ties.iter().min_by(|a, b| b.energies[0].total_cmp(&a.energies[0])).unwrap_or(&best);
        ties.retain(|tie| {
            tie.guess.tuning == strongest.guess.tuning && tie.energies[0] > SAME_POWER * strongest.energies[0]
        });
        Ok(ties)
    }
}
