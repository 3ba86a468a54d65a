//! A window of pilots gives its place in the sequence, and so point A, and its seed, and so the identity and the symbol's
//! number in the frame. Other pilots must then agree.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;
use std::ops::Range;

use super::rows::{Mark, Rows, Sighting};
use crate::Complex32;
use crate::receive::discover::sequence::{Comb, Equations, Identity, Resemblance, Turn, conjugates, places};
use crate::receive::source::USEFUL_TICKS;

/// The pilots of a window. Their 44 equations leave 13 to check the place with.
const WINDOW: usize = 24;
/// Pilots are looked for up to this far from point A.
const FURTHEST_BLOCK: usize = 400;
const LEAST_RESEMBLANCE: f32 = 0.6;
/// The same window agrees at least this well in another symbol, or else so many pairs of pilots agree in its own.
const LEAST_AGREEMENT: f32 = 0.8;
const LONG_TURNS: usize = 32;
/// A frequency error leaks a copy of the pilots to their neighbours, with under this share of the mean power.
const LEAKED_SHARE: f32 = 0.2;

/// Each with another origin, until one `is_enough`.
pub(super) fn sightings(rows: &Rows, is_enough: impl Fn(&Sighting) -> bool) -> Vec<Sighting> {
    let (solver, mut found) = (Solver(rows), Vec::<Sighting>::new());
    for (comb, row) in Comb::ALL.into_iter().flat_map(|comb| (0..rows.rows.len()).map(move |row| (comb, row)))
    {
        let windows = (0..comb.period()).flat_map(|phase| solver.windows(row, comb, phase));
        for sighting in windows.filter_map(|window| solver.solve(window, WINDOW)) {
            let is_last = is_enough(&sighting);
            if found.iter().all(|other| other.timebase.frequency_hz != sighting.timebase.frequency_hz) {
                found.push(sighting);
            }
            if is_last {
                return found;
            }
        }
    }
    found
}

/// The same where each two blocks may have a precoder of their own (TS 38.214 5.1.2.3), which takes far longer.
pub(super) fn in_bundles(rows: &Rows) -> Option<Sighting> {
    let solver = Solver(rows);
    let mut all = Comb::SHARED.into_iter().flat_map(|comb| (0..rows.rows.len()).map(move |row| (comb, row)));
    all.find_map(|(comb, row)| {
        let bundle = 2 * comb.per_block();
        let best = (0..comb.period()).filter_map(|phase| solver.windows(row, comb, phase).first().copied());
        let shifts = (0..bundle as isize).step_by(if comb == Comb::Type2 { 2 } else { 1 });
        let mut windows = best.flat_map(|window| {
            shifts
                .clone()
                .filter_map(move |shift| Some(Window { start: window.subcarrier(-shift)?, ..window }))
        });
        windows.find_map(|window| solver.solve(window, bundle))
    })
}

/// Pilots of one comb in one row.
#[derive(Clone, Copy)]
struct Window {
    row: usize,
    comb: Comb,
    /// The subcarrier of the first.
    start: usize,
}

impl Window {
    /// That of number `pilot`, which may lie before the first.
    fn subcarrier(self, pilot: isize) -> Option<usize> {
        let (lag, period) = (self.comb.lag() as isize, self.comb.period() as isize);
        let within = self.comb.subcarrier(pilot.rem_euclid(lag) as usize, 0) - self.comb.subcarrier(0, 0);
        (self.start + within).checked_add_signed(pilot.div_euclid(lag) * period)
    }
}

struct Solver<'a>(&'a Rows);

impl Solver<'_> {
    /// From number `pilot` to the next with the same cover.
    fn product(&self, window: Window, pilot: isize) -> Option<Complex32> {
        let (row, k) = (&self.0.rows[window.row], window.subcarrier(pilot)?);
        Some(row.get(k + window.comb.period())? * row[k].conj())
    }

    /// Those that look like QPSK and do not overlap, among the pilots from subcarrier `phase` on.
    fn windows(&self, row: usize, comb: Comb, phase: usize) -> Vec<Window> {
        // Every other subcarrier has the same comb of type 1.
        if comb == Comb::Type1 && phase > 1 {
            return Vec::new();
        }
        let all = Window { row, comb, start: phase };
        let each: Vec<Resemblance> =
            (0..).map_while(|pilot| self.product(all, pilot)).map(Resemblance::of).collect();
        let values =
            each.windows(WINDOW - comb.lag()).enumerate().step_by(if comb == Comb::Type2 { 2 } else { 1 });
        let mut ranked: Vec<(usize, f32)> = values
            .map(|(first, own)| (first, own.iter().fold(Resemblance::default(), Resemblance::plus).value()))
            .collect();
        let is_loud = |first: usize| {
            let power = |k: usize| self.0.rows[row][k].norm_sqr();
            let pilots: Vec<usize> =
                (first..first + WINDOW).filter_map(|pilot| all.subcarrier(pilot as isize)).collect();
            let mean = (pilots[0]..pilots[WINDOW - 1]).map(power).sum::<f32>()
                / (pilots[WINDOW - 1] - pilots[0]) as f32;
            pilots.into_iter().map(power).sum::<f32>() > LEAKED_SHARE * WINDOW as f32 * mean
        };
        ranked.retain(|own| own.1 > LEAST_RESEMBLANCE && is_loud(own.0));
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut firsts: Vec<usize> = Vec::new();
        for (first, _) in ranked {
            firsts.extend(
                Some(first).filter(|first| firsts.iter().all(|other| other.abs_diff(*first) >= WINDOW)),
            );
        }
        firsts
            .into_iter()
            .filter_map(|first| Some(Window { start: all.subcarrier(first as isize)?, ..all }))
            .collect()
    }

    /// The products from number `pilot` on, with those of the sequence taken out. The window's first is number `place`.
    fn agreement(
        &self,
        window: Window,
        place: usize,
        seed: u32,
        pilots: Range<isize>,
    ) -> impl Iterator<Item = Complex32> {
        let lag = window.comb.lag();
        pilots.map(move |pilot| {
            let own = place.checked_add_signed(pilot).zip(self.product(window, pilot));
            own.map_or(Complex32::ZERO, |(number, product)| {
                let sent: Vec<Complex32> = conjugates(seed, number..number + lag + 1).collect();
                product * sent[lag] * sent[0].conj() / product.norm().max(f32::MIN_POSITIVE)
            })
        })
    }

    /// Pilots are compared only within each `bundle` of them, from the window's first on.
    fn solve(&self, window: Window, bundle: usize) -> Option<Sighting> {
        let (comb, pairs) = (window.comb, (WINDOW - window.comb.lag()) as isize);
        let products: Vec<Complex32> = (0..pairs).filter_map(|pilot| self.product(window, pilot)).collect();
        let is_within = |pilot: isize| {
            bundle == WINDOW || pilot.rem_euclid(bundle as isize) + (comb.lag() as isize) < bundle as isize
        };
        let products = || products.iter().enumerate().filter(|own| is_within(own.0 as isize));
        let undelay = products()
            .map(|(_, &own)| Resemblance::of(own))
            .fold(Resemblance::default(), |sum, own| sum.plus(&own))
            .undelay();
        let turn =
            |(pilot, product): (usize, &Complex32)| Turn::new(pilot, pilot + comb.lag(), product * undelay);
        let turns: Vec<Turn> = products().map(turn).collect();
        let frame = self.0.frame();
        let places = places(&turns, FURTHEST_BLOCK * comb.per_block());
        let step = if bundle < WINDOW { bundle } else { 1 + usize::from(comb == Comb::Type2) };
        places.into_iter().filter(|place| place % step == 0).find_map(|place| {
            let seed = Equations::of(&turns, place)?.seeds().next()?;
            let (identity, symbol) = (Identity::of_seed(seed), Identity::symbol_of(seed, frame)?);
            let is_repeated = (0..self.0.rows.len()).filter(|&row| row != window.row).any(|row| {
                let seed = identity.seed((symbol + row + frame * self.0.rows.len() - window.row) % frame);
                let each = (0..).zip(self.agreement(Window { row, ..window }, place, seed, 0..pairs));
                let sum: Complex32 = each.filter(|own| is_within(own.0)).map(|own| own.1).sum();
                (sum * undelay).re > LEAST_AGREEMENT * turns.len() as f32
            });
            let agrees = |pilot: &isize| {
                self.agreement(window, place, seed, *pilot..pilot + 1)
                    .all(|own| (own * undelay).re > FRAC_1_SQRT_2)
            };
            let count = |pilots: &mut dyn Iterator<Item = isize>| {
                pilots.filter(|&pilot| is_within(pilot)).take_while(agrees).count()
            };
            let further = count(&mut (1..).map(|back| -back)) + count(&mut (pairs..));
            // A CSI-RS and the PBCH's DM-RS have the PDCCH's comb, and a seed that may pass for its own in one symbol.
            let is_long =
                turns.len() + further >= LONG_TURNS && (comb != Comb::Control || identity.may_be_cell_id());
            if !(is_repeated || is_long) || comb == Comb::Control && identity.n_scid {
                return None;
            }
            let origins = (0..comb.groups())
                .map(|group| window.start as isize - comb.subcarrier(place, group) as isize);
            let delay = f64::from(undelay.arg()) / TAU * USEFUL_TICKS / comb.period() as f64;
            let pilots = window.start..window.subcarrier(WINDOW as isize)?;
            Some(self.0.sighting(
                window.row,
                symbol as i64,
                delay,
                self.0.on_block_edge(origins),
                pilots,
                Mark::Gold(identity, comb),
            ))
        })
    }
}
