//! From blocks to cells: which belong together, which were missed, and the cell's nominal frequency.

use std::f64::consts::TAU;

use nrwave_phy::carrier::{Numerology, SymbolClock};
use nrwave_phy::channel::ssb::SsbCase;
use nrwave_phy::raster;
use num_complex::Complex64;

use super::block::{BlockReceiver, Reading, SYMBOL, Sighting, Spot};
use super::fit::USEFUL;
use super::plan::{Plan, tolerance_hz};
use crate::Result;

/// What real oscillators, motion and the neighbouring subcarriers add to the error of a block's frequency.
const LEAST_DEVIATION_SUBCARRIERS: f64 = 0.002;
/// A phase term is believed if it is within this many standard deviations.
const DEVIATIONS: f64 = 3.5;

/// The blocks of one cell, in the order of time. There is at least one.
pub(super) struct Sightings(pub Vec<Sighting>);

/// A cell's frequency.
pub(super) struct Tuning {
    /// The radio frequency that the cell should have.
    pub nominal_hz: Option<f64>,
    /// Where the blocks lie above the capture's 0 Hz: all together, and each.
    pub offset_hz: f64,
    pub block_offsets_hz: Vec<f64>,
}

/// Sorts blocks by cell. Of a block that was found twice, or on several ports, the better measurement stays.
pub(super) fn group(mut sightings: Vec<Sighting>, sample_rate_hz: f64) -> Vec<Sightings> {
    sightings.sort_by(|a, b| a.spot.sample.total_cmp(&b.spot.sample));
    let mut cells: Vec<Sightings> = Vec::new();
    for sighting in sightings {
        let Some(Sightings(own)) = cells.iter_mut().find(|cell| cell.last().has_cell_of(&sighting)) else {
            cells.push(Sightings(vec![sighting]));
            continue;
        };
        let twin = own.pop_if(|last| last.overlaps(sighting.spot, sample_rate_hz));
        own.push(twin.filter(|twin| twin.deviation_hz <= sighting.deviation_hz).unwrap_or(sighting));
    }
    cells
}

impl Sightings {
    fn last(&self) -> &Sighting {
        &self.0[self.0.len() - 1]
    }

    /// The one with the highest SINR.
    pub fn best(&self) -> &Sighting {
        self.0.iter().max_by(|a, b| a.powers.sinr().total_cmp(&b.powers.sinr())).unwrap_or(&self.0[0])
    }

    pub fn numerology(&self) -> Numerology {
        self.0[0].numerology
    }

    /// Looks for each candidate that was seen in the half frames where it was not, which needs no PSS to stand out.
    pub fn complete(&mut self, receiver: &mut BlockReceiver, plan: &Plan, sample_rate_hz: f64) -> Result<()> {
        let (half_frame, frequency_hz) = (5e-3 * sample_rate_hz, self.mean(|block| block.spot.frequency_hz));
        let (cell_id, formats) = (self.0[0].cell_id, plan.formats(self.numerology(), frequency_hz));
        let mut by_beam = self.0.clone();
        by_beam.sort_by_key(|block| block.payload.candidate);
        for beam in by_beam.chunk_by(|a, b| a.payload.candidate == b.payload.candidate) {
            let onwards = beam.iter().zip(beam[1..].iter().map(|next| next.spot.sample).chain([f64::MAX]));
            let walks = onwards.map(|(from, end)| (from, half_frame, end - half_frame / 2.0));
            for (from, step, end) in walks.chain([(&beam[0], -half_frame, f64::MAX)]) {
                let mut spot = Spot { sample: from.spot.sample + step, frequency_hz };
                while spot.sample < end && receiver.holds(spot) {
                    if let Reading::Block(found) = receiver.decode(spot, cell_id, formats)? {
                        spot.sample = found.spot.sample;
                        self.0.push(found);
                    }
                    spot.sample += step;
                }
            }
        }
        let all = group(std::mem::take(&mut self.0), sample_rate_hz);
        self.0 = all.into_iter().flat_map(|cell| cell.0).collect();
        Ok(())
    }

    fn weight(block: &Sighting) -> f64 {
        (block.deviation_hz.powi(2) + (LEAST_DEVIATION_SUBCARRIERS * block.numerology.spacing_hz()).powi(2))
            .recip()
    }

    fn mean(&self, value: impl Fn(&Sighting) -> f64) -> f64 {
        self.0.iter().map(|block| Self::weight(block) * value(block)).sum::<f64>()
            / self.0.iter().map(Self::weight).sum::<f64>()
    }

    /// The cell's frequency.
    ///
    /// Seen from a block's centre, the phase term of TS 38.211 5.4 is that of the block's own nominal frequency,
    /// wherever the transmitter's centre is. So the step from symbol to symbol picks the nominal frequency among
    /// near ones, and then measures the error far better than the symbols do on their own.
    pub fn tuning(&self, plan: &Plan) -> Tuning {
        let (numerology, rough_hz) = (self.numerology(), self.mean(|block| block.spot.frequency_hz));
        let symbol_rate = numerology.spacing_hz() * USEFUL as f64 / SYMBOL as f64;
        let turn = |block: &Sighting, term_hz: f64| {
            Complex64::cis(
                TAU * ((block.stepping_hz - block.spot.frequency_hz + term_hz) / symbol_rate).fract(),
            )
        };
        // The part of the error that all blocks share does not average out.
        let deviation_hz = self.0.iter().map(Self::weight).sum::<f64>().recip().sqrt();
        let allowed_hz = DEVIATIONS * deviation_hz.max(LEAST_DEVIATION_SUBCARRIERS * numerology.spacing_hz());
        let misfit_hz = |term_hz: f64| {
            let sum: Complex64 = self.0.iter().map(|block| turn(block, term_hz) * Self::weight(block)).sum();
            (sum.arg() / TAU * symbol_rate).abs()
        };

        let center = plan.center_hz.unwrap_or(0.0);
        let nominals = nominals(plan, numerology, rough_hz);
        // A waveform that was made without a frequency has no phase term at its own centre.
        let terms = nominals.iter().map(|&hz| (hz, hz)).chain(nominals.first().map(|&hz| (hz, hz - center)));
        let fitting = terms.into_iter().find(|&(_, term_hz)| misfit_hz(term_hz) <= allowed_hz);
        let offset = |block: &Sighting| {
            block.spot.frequency_hz
                + fitting.map_or(0.0, |(_, term_hz)| turn(block, term_hz).arg() / TAU * symbol_rate)
        };
        Tuning {
            nominal_hz: fitting.map(|(hz, _)| hz).or(nominals.first().copied()),
            offset_hz: self.mean(offset),
            block_offsets_hz: self.0.iter().map(offset).collect(),
        }
    }

    /// Those of `cases` in which the blocks' distances make sense; all of them if there is none.
    pub fn fitting_cases(&self, cases: Vec<SsbCase>, sample_rate_hz: f64) -> Vec<SsbCase> {
        let clock = SymbolClock::normal(self.numerology());
        let half_frame = (5 * clock.ticks_per_subframe()) as f64;
        let fits = |case: &SsbCase| {
            let start = |block: &Sighting| {
                let within = clock.symbol_start(case.first_symbol(block.payload.candidate) as i64);
                block.spot.sample / sample_rate_hz * clock.tick_rate_hz() - within as f64
            };
            let gaps = self.0.windows(2).map(|pair| (start(&pair[1]) - start(&pair[0])) / half_frame);
            gaps.filter(|gap| *gap < 40.0).all(|gap| (gap - gap.round()).abs() * half_frame < 100.0)
        };
        let fitting: Vec<SsbCase> = cases.iter().copied().filter(fits).collect();
        if fitting.is_empty() { cases } else { fitting }
    }
}

/// The frequencies that a block at `offset_hz` may be meant to have: those of the synchronisation raster, and then
/// for a search off it the ARFCNs, each nearest first.
fn nominals(plan: &Plan, numerology: Numerology, offset_hz: f64) -> Vec<f64> {
    let Some(hz) = plan.center_hz.map(|center| center + offset_hz) else { return Vec::new() };
    let nearest_first = |mut all: Vec<f64>| {
        all.sort_by(|a, b| (a - hz).abs().total_cmp(&(b - hz).abs()));
        all.dedup();
        all
    };
    let mut all =
        nearest_first(plan.points_near(numerology, offset_hz).map(|point| point.frequency_hz).collect());
    if plan.off_raster || all.is_empty() {
        // Every ARFCN is a multiple of 5 kHz (TS 38.104 table 5.4.2.1-1).
        let (reach, middle) = ((tolerance_hz(numerology, hz) / 5e3).min(400.0) as i32, (hz / 5e3).round());
        let multiples = (-reach..=reach).map(|step| 5e3 * (middle + f64::from(step)));
        all.extend(nearest_first(multiples.filter(|&hz| raster::hz_to_arfcn(hz).is_ok()).collect()));
    }
    all
}
