//! The samples that a radio unit would make of the packets (TS 38.211 5.3).

use std::cell::RefCell;
use std::ops::Range;

use nrwave_phy::carrier::{CyclicPrefix, Numerology, SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::dsp::{Fft, FftScratch, phasor};
use nrwave_phy::ofdm::{ModulatorScratch, phase_term};

use super::Packets;
use super::index::Piece;
use crate::fronthaul::message::{MAX_BLOCKS, Placement, TIME_UNITS_PER_SECOND};
use crate::{Complex32, Result};

/// A preamble ends within so many subframes of the one that its messages name, and starts at most one before.
const LONGEST_PREAMBLE: i64 = 4;
/// The transform of a section with its own spacing may have so many points: format 0 at 491.52 MS/s has fewer.
const MOST_POINTS: f64 = 524_288.0;
/// The cpLength that means the extended prefix at 60 kHz (7.5.2.14).
const EXTENDED_PREFIX: u16 = 128;

#[derive(Default)]
struct Scratch {
    row: Vec<Complex32>,
    modulator: ModulatorScratch,
    bins: Vec<Complex32>,
    period: Vec<Complex32>,
    transform: Option<Fft>,
    fft: FftScratch,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// When a symbol that is off the carrier's grid is on the air, in seconds from its subframe's start.
struct Timing {
    prefix_s: f64,
    useful_s: f64,
    /// Its phase term, in turns.
    phase: f64,
}

impl Packets {
    /// Fills `out` with the samples of `port` from number `start` on, with the phase term of a carrier at `center_hz`.
    pub(in crate::iq) fn modulate(
        &self,
        port: usize,
        start: u64,
        center_hz: f64,
        out: &mut [Complex32],
    ) -> Result<()> {
        let first = self.first_sample() + start as i64;
        let samples = first..first + out.len() as i64;
        out.fill(Complex32::ZERO);
        SCRATCH.with_borrow_mut(|scratch| {
            let Scratch { row, modulator, .. } = scratch;
            row.resize(self.layout.carrier.subcarriers(), Complex32::ZERO);
            for symbol in self.modulator.symbols_in(samples.clone()) {
                if self.read_symbol(port, symbol, row)? {
                    let term = phase_term(self.clock(), center_hz, symbol);
                    vector::rotate(row, Ramp::new(1.0, term, 0.0));
                    self.modulator.modulate(symbol, row, first, out, modulator);
                }
            }
            let subframe = |sample: i64| (1e3 * sample as f64 / self.sample_rate_hz()) as i64;
            let subframes = [subframe(samples.start) - LONGEST_PREAMBLE, subframe(samples.end) + 2];
            let [early, late] = subframes.map(|subframe| Piece::time(subframe.max(0), 0, 0));
            let streams = &self.ports[port];
            if !streams.iter().any(|&stream| self.link.streams[usize::from(stream)].has_placed) {
                return Ok(());
            }
            self.link.index.for_each(early..late, |piece| match piece.placement {
                Some(placement) if streams.contains(&piece.stream) => {
                    self.add_placed(&piece, placement, center_hz, samples.clone(), out, scratch)
                }
                _ => Ok(()),
            })
        })
    }

    /// `None` for a spacing that NR lacks.
    fn timing(&self, piece: &Piece, placement: Placement, center_hz: f64) -> Option<Timing> {
        let spacing_hz = placement.spacing_hz()?;
        let numerology = Numerology::from_khz((spacing_hz as u32 / 1000).max(15)).ok()?;
        let is_extended = !piece.is_prach && placement.prefix == EXTENDED_PREFIX && spacing_hz == 60e3;
        let prefix = if is_extended { CyclicPrefix::Extended } else { CyclicPrefix::Normal };
        let clock = SymbolClock::new(numerology, prefix).ok()?;
        let slots = clock.numerology().slots_per_subframe();
        let slot = (usize::from(Piece::slot(piece.time)) * slots / self.reference_slots().max(slots)) as i64;
        let seconds = |ticks: i64| ticks as f64 / clock.tick_rate_hz();
        if !piece.is_prach {
            let symbol = clock.symbol(slot, Piece::symbol(piece.time).into());
            let (prefix_s, useful_s) = (seconds(clock.prefix(symbol)), seconds(clock.useful_start(symbol)));
            return Some(Timing { prefix_s, useful_s, phase: phase_term(clock, center_hz, symbol) });
        }
        let [offset_s, stated_s] =
            [placement.time_offset, placement.prefix].map(|own| f64::from(own) / TIME_UNITS_PER_SECOND);
        let first_s = seconds(clock.slot_start(slot)) + offset_s + stated_s;
        let prefix_s = match piece.repetition {
            0 if placement.prefix == 0 => preamble_prefix_s(clock, spacing_hz, piece.repetitions, first_s),
            0 => stated_s,
            _ => 0.0,
        };
        Some(Timing { prefix_s, useful_s: first_s + f64::from(piece.repetition) / spacing_hz, phase: 0.0 })
    }

    /// When a `piece` that is off the grid is on the air, from subframe 0.
    pub(super) fn reach_s(&self, piece: &Piece) -> Option<Range<f64>> {
        let placement = piece.placement?;
        let Timing { prefix_s, useful_s, .. } = self.timing(piece, placement, 0.0)?;
        let useful_s = Piece::subframe(piece.time) as f64 / 1e3 + useful_s;
        Some(useful_s - prefix_s..useful_s + 1.0 / placement.spacing_hz()?)
    }

    /// Adds a section of type 3 to `out`, which holds `samples`.
    fn add_placed(
        &self,
        piece: &Piece,
        placement: Placement,
        center_hz: f64,
        samples: Range<i64>,
        out: &mut [Complex32],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let rate_hz = self.sample_rate_hz();
        let (Some(timing), Some(spacing_hz)) =
            (self.timing(piece, placement, center_hz), placement.spacing_hz())
        else {
            return Ok(());
        };
        let subcarriers = piece.section.span().len() * SUBCARRIERS_PER_BLOCK;
        let size = rate_hz / spacing_hz;
        // Whole subframes are whole samples, so leaving them out keeps the fractions exact.
        let origin = Piece::subframe(piece.time) * (rate_hz / 1e3) as i64;
        let useful = timing.useful_s * rate_hz;
        let [start, end] =
            [useful - timing.prefix_s * rate_hz, useful + size].map(|at| origin + (at - 1e-6).ceil() as i64);
        let wanted = start.max(samples.start)..end.min(samples.end);
        if wanted.is_empty() || size.fract() != 0.0 || !(subcarriers as f64..=MOST_POINTS).contains(&size) {
            return Ok(());
        }

        let Scratch { row, bins, period, transform, fft, .. } = scratch;
        row.clear();
        row.resize(MAX_BLOCKS * SUBCARRIERS_PER_BLOCK, Complex32::ZERO);
        self.link.index.read(piece, self.gain(), row.as_chunks_mut().0)?;
        let below = usize::from(piece.section.first_block) * SUBCARRIERS_PER_BLOCK;
        let elapsed = (wanted.start - origin) as f64 - useful;
        bins.clear();
        bins.extend(
            row[below..][..subcarriers]
                .iter()
                .zip(0..)
                .map(|(own, k)| own * phasor(f64::from(k) * elapsed / size)),
        );
        bins.resize(size as usize, Complex32::ZERO);
        period.resize(bins.len(), Complex32::ZERO);
        transform.take_if(|own| own.size() != bins.len());
        transform.get_or_insert_with(|| Fft::inverse(bins.len())).process(bins, period, fft);

        bins.clear();
        bins.extend(period.iter().cycle().take((wanted.end - wanted.start) as usize));
        let step = (f64::from(placement.frequency_offset) / 2.0 + below as f64) / size;
        vector::rotate(bins, Ramp::new(1.0, timing.phase + step * elapsed, step));
        out[(wanted.start - samples.start) as usize..]
            .iter_mut()
            .zip(&*bins)
            .for_each(|(sum, sample)| *sum += sample);
        Ok(())
    }
}

/// The prefix of a preamble whose messages leave it out, and whose sequences start at `first_s` (TS 38.211 tables
/// 6.3.3.1-1 and -2). Short formats with as many `repetitions` are told apart by starting with a symbol.
fn preamble_prefix_s(clock: SymbolClock, spacing_hz: f64, repetitions: u8, first_s: f64) -> f64 {
    let long = |units: f64| units / TIME_UNITS_PER_SECOND;
    let lengths: &[f64] = match repetitions {
        2 if spacing_hz < 5e3 => return long(21024.0),
        4 if spacing_hz < 5e3 => return long(4688.0),
        _ if spacing_hz < 15e3 => return long(3168.0),
        1 => &[1240.0],
        2 => &[288.0, 216.0],
        4 => &[576.0, 360.0, 2048.0],
        6 => &[864.0, 504.0],
        _ => &[936.0],
    };
    // A preamble has 16 T_s more for each start of a half subframe that it holds.
    let lengths_s =
        lengths.iter().flat_map(|units| [0.0, 16.0, 32.0].map(|more| long(units * 15e3 / spacing_hz + more)));
    let distance = |prefix_s: &f64| {
        let tick = (first_s - prefix_s) * clock.tick_rate_hz();
        (tick - clock.symbol_start(clock.symbol_at(tick as i64 + SymbolClock::USEFUL_TICKS / 2)) as f64).abs()
    };
    lengths_s.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0.0)
}
