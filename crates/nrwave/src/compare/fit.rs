//! The delay, frequency offset and clock error that leave the least error, by the method of Gauss and Newton.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use super::pair::{Alignment, Pair, Stretch, wide, windows};
use crate::{Interrupt, Result};

/// A step rests on so many windows of so many samples. That leaves an error within 0.01 dB of the least.
const WINDOWS: i64 = 64;
const WINDOW_SAMPLES: i64 = 1024;
/// Some more lie in the probe, which is known to hold signal.
const PROBE_WINDOWS: i64 = 8;
const MOST_STEPS: usize = 12;
/// The fit ends when a step takes less than this share off the error, or off the least that float32 can show.
const CONVERGED_SHARE: f64 = 1e-3;
const ROUNDING_SHARE: f64 = 1e-11;
/// The span grows by this factor, over which the phase can still be foreseen.
const GROWTH: i64 = 4;
/// The input's slope is taken between instants this far to each side, in the output's samples.
const SLOPE_SAMPLES: f64 = 0.125;
/// It keeps the equations solvable for a single tone, whose delay is only a phase.
const DAMPING: f64 = 1e-8;
/// No two instruments' clocks differ by more.
const MOST_CLOCK_ERROR: f64 = 1e-3;

/// The input; its changes with the frequency, the instant and the clock; and the output.
const TERMS: usize = 5;
const INPUT: usize = 0;
const OUTPUT: usize = 4;

/// Extends the fit from the `probe` to all the samples that the recordings share.
pub(super) fn widen(pair: &Pair, mut alignment: Alignment, probe: Range<i64>) -> Result<Alignment> {
    let mut reach = probe.end - probe.start;
    loop {
        reach *= GROWTH;
        let span = pair.shared(alignment, probe.start - reach / 2..probe.end + reach / 2);
        let is_all = span == pair.shared(alignment, 0..i64::MAX);
        alignment = refine(pair, alignment, &span, &probe)?;
        if is_all {
            return Ok(alignment);
        }
    }
}

/// The best alignment over the output's samples `span`, from one that is near it.
pub(super) fn refine(
    pair: &Pair,
    mut alignment: Alignment,
    span: &Range<i64>,
    probe: &Range<i64>,
) -> Result<Alignment> {
    let (middle, len) = ((span.start + span.end) as f64 / 2.0, (span.end - span.start) as f64);
    for _ in 0..MOST_STEPS {
        Interrupt::current().check()?;
        let all = windows(span.clone(), WINDOWS, WINDOW_SAMPLES);
        let all = all.chain(windows(probe.clone(), PROBE_WINDOWS, WINDOW_SAMPLES));
        let products = products(pair, alignment, all, middle)?;

        // With the input's own share taken out of each term, the gain drops out of the equations.
        let gain = products[OUTPUT][INPUT] / products[INPUT][INPUT];
        let apart = |a: usize, b: usize| {
            products[a][b] - products[a][INPUT] * products[INPUT][b] / products[INPUT][INPUT]
        };
        let damping = |a: usize, b: usize| if a == b { DAMPING * products[a][a].re } else { 0.0 };
        let matrix = from_fn(|a| from_fn(|b| apart(a + 1, b + 1).re + damping(a + 1, b + 1)));
        let wanted: [f64; 3] = from_fn(|a| (apart(OUTPUT, a + 1) / gain).re);
        let change = solve(matrix, wanted);

        let [turns, advance, clock] = change;
        let moved = alignment.delayed(clock * middle - advance);
        let next = Alignment { step: moved.step * (1.0 + clock), turns: moved.turns + turns, ..moved };
        if !(advance.abs() < len
            && turns.is_finite()
            && (next.step / pair.nominal.step - 1.0).abs() < MOST_CLOCK_ERROR)
        {
            break;
        }
        alignment = next;
        let gained =
            gain.norm_sqr() * change.iter().zip(wanted).map(|(change, wanted)| change * wanted).sum::<f64>();
        if gained
            < CONVERGED_SHARE * apart(OUTPUT, OUTPUT).re.max(ROUNDING_SHARE * products[OUTPUT][OUTPUT].re)
        {
            break;
        }
    }
    Ok(alignment)
}

/// The sum of each term times the conjugate of each. Time counts from the output's sample `middle`.
fn products(
    pair: &Pair,
    alignment: Alignment,
    windows: impl Iterator<Item = Range<i64>>,
    middle: f64,
) -> Result<[[Complex64; TERMS]; TERMS]> {
    let mut sums = [[Complex64::ZERO; TERMS]; TERMS];
    let [mut both, mut ahead, mut behind]: [Stretch; 3] = Default::default();
    for window in windows {
        pair.read(alignment, window.clone(), &mut both)?;
        pair.read_input(alignment.delayed(-SLOPE_SAMPLES), window.clone(), &mut ahead)?;
        pair.read_input(alignment.delayed(SLOPE_SAMPLES), window.clone(), &mut behind)?;
        for (index, sample) in window.enumerate() {
            let (input, time) = (wide(both.input[index]), sample as f64 - middle);
            let slope = wide(ahead.input[index] - behind.input[index]) / (2.0 * SLOPE_SAMPLES);
            let terms = [
                input,
                input * Complex64::new(0.0, TAU * time),
                slope,
                slope * time,
                wide(both.output[index]),
            ];
            for (row, a) in sums.iter_mut().zip(terms) {
                row.iter_mut().zip(terms).for_each(|(sum, b)| *sum += a * b.conj());
            }
        }
    }
    Ok(sums)
}

/// Cramer's rule.
fn solve(matrix: [[f64; 3]; 3], wanted: [f64; 3]) -> [f64; 3] {
    let determinant = |[a, b, c]: [[f64; 3]; 3]| {
        a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0])
            + a[2] * (b[0] * c[1] - b[1] * c[0])
    };
    // The matrix is symmetric, so a row serves as a column.
    from_fn(|unknown| {
        determinant(from_fn(|row| if row == unknown { wanted } else { matrix[row] })) / determinant(matrix)
    })
}
