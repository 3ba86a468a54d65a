//! Finding the PDCCH that every test model has in blocks 0 to 2 of symbols 0 and 1.
//!
//! The phase steps between its neighbouring pilots need no channel, and the 16 of one slot give the cell and
//! the slot's number (TS 38.211 7.4.1.3). Only those blocks are filtered out, so neither the noise of a wide
//! band nor other carriers disturb the search.

use std::collections::BTreeSet;
use std::f64::consts::{FRAC_PI_4, TAU};
use std::ops::Range;
use std::sync::OnceLock;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{ChannelBandwidth, Numerology, SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::reference::dmrs_seed;
use nrwave_phy::sequence::Gold;
use num_complex::Complex64;

use super::places;
use crate::iq::{Metadata, PacketView, Recording};
use crate::receive::pilots::widen;
use crate::receive::source::{OfdmSource, SampleBuffer, Samples, Timebase};
use crate::receive::sync::acquire::frame::MAX_SHIFT;
use crate::receive::sync::acquire::prefix;
use crate::{Complex32, Result};

const CELLS: u16 = 1008;
const SYMBOLS: usize = 14;
/// The subcarriers of the PDCCH, and those that are demodulated around it.
const PDCCH: usize = 3 * SUBCARRIERS_PER_BLOCK;
const WIDTH: usize = 5 * SUBCARRIERS_PER_BLOCK;
/// Where the first pilot lies among those if there is no frequency error, and the pilots' distance.
const FIRST_PILOT: usize = (WIDTH - PDCCH) / 2 + 1;
const APART: usize = 4;
/// The steps between the pilots of one symbol.
const STEPS: usize = PDCCH / APART - 1;
/// Steps are read at these angles, which allow for a timing that is some ticks off.
const TILTS: [f64; 3] = [0.0, -0.4, 0.4];
/// Noise reaches this coherence in about one slot of a thousand.
pub(super) const LEAST_COHERENCE: f64 = 0.65;
/// The most, in ticks, by which the measured delays of neighbouring slots differ.
const DELAY_SCATTER: f64 = 2.0;
/// So many ticks are filtered out of the capture at a time.
const NARROWED_TICKS: usize = 512;
/// Packets have no noise, so a test model shows within so many slots that have anything in those blocks.
const MOST_PACKET_SLOTS: usize = 20;

/// A PDCCH in a capture.
#[derive(Clone)]
pub(super) struct Sighting {
    pub cell_id: u32,
    /// That of the whole carrier.
    pub timebase: Timebase,
    /// The first slot that has it.
    pub first_slot: i64,
    /// Whether two slots in a row have it. One alone may match by chance.
    pub is_sure: bool,
}

/// Searches one port at one spacing.
pub(super) struct ControlFinder<'a> {
    pub source: OfdmSource<'a>,
    /// The steps of each slot of each cell, as (steps, cell, slot) in rising order.
    patterns: OnceLock<Vec<(u32, u16, u16)>>,
}

type Row = [Complex64; WIDTH];

/// A reading of the received rows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Guess {
    cell_id: u16,
    /// The first row's symbol within the frame.
    first_symbol: usize,
    first_pilot: usize,
}

/// A slot that agrees with a guess.
struct Echo {
    row: usize,
    coherence: f64,
    /// In ticks.
    delay: f64,
}

impl<'a> ControlFinder<'a> {
    pub fn new(samples: &'a dyn Samples, port: usize, numerology: Numerology) -> Result<Self> {
        let source = places::source(samples, port, numerology, WIDTH / SUBCARRIERS_PER_BLOCK)?;
        Ok(Self { source, patterns: OnceLock::new() })
    }

    /// Searches `samples` for the PDCCH of a carrier of `bandwidth` whose centre is near `offset_hz`.
    pub fn find(
        &self,
        samples: Range<f64>,
        offset_hz: f64,
        bandwidth: ChannelBandwidth,
        buffer: &mut SampleBuffer,
    ) -> Result<Option<Sighting>> {
        let clock = self.source.clock;
        let spacing_hz = clock.numerology().spacing_hz();
        let below_center_hz = (bandwidth.occupied_hz() - PDCCH as f64 * spacing_hz) / 2.0;
        let search = self.source.search_timebase(samples.start, offset_hz - below_center_hz);
        let ticks = search.tick_at(samples.end) as i64;
        let narrow = self.narrowed(search, ticks, buffer)?;
        let source = places::source(&narrow, 0, clock.numerology(), WIDTH / SUBCARRIERS_PER_BLOCK)?;
        let Some(rough) = prefix::find(&source, &source.search_timebase(0.0, 0.0), ticks, buffer)? else {
            return Ok(None);
        };
        let symbols = source.whole_symbols(&rough, 0.0..ticks as f64);
        let (mut rows, mut row) = (Vec::new(), [Complex32::ZERO; WIDTH]);
        for symbol in symbols.clone() {
            source.read_symbol(&rough, symbol, buffer, &mut row)?;
            rows.push(row.map(widen));
        }

        let score = |echoes: &[Echo]| echoes.iter().map(|echo| echo.coherence).sum::<f64>();
        let checked = self.guesses(&rows).into_iter().map(|guess| (guess, self.echoes(&rows, guess)));
        let best = checked
            .filter(|(_, echoes)| !echoes.is_empty())
            .max_by(|a, b| score(&a.1).total_cmp(&score(&b.1)));
        Ok(best.map(|(guess, echoes)| {
            let mean =
                |value: &dyn Fn(&Echo) -> f64| echoes.iter().map(value).sum::<f64>() / echoes.len() as f64;
            let tick = |first: i64, echo: &Echo| clock.useful_start(first + echo.row as i64) as f64;
            let shift = guess.first_pilot as f64 - FIRST_PILOT as f64;
            let timebase = Timebase {
                anchor_tick: mean(&|echo| tick(guess.first_symbol as i64, echo)),
                anchor_sample: search
                    .sample_at(mean(&|echo| rough.sample_at(tick(symbols.start, echo) + echo.delay))),
                frequency_hz: offset_hz + rough.frequency_hz + shift * spacing_hz,
                resample: false,
                ..search
            };
            let first_slot = ((guess.first_symbol + echoes[0].row) / SYMBOLS) as i64;
            let is_sure = echoes.windows(2).any(|pair| {
                pair[1].row - pair[0].row == SYMBOLS && (pair[1].delay - pair[0].delay).abs() < DELAY_SCATTER
            });
            Sighting { cell_id: guess.cell_id.into(), timebase, first_slot, is_sure }
        }))
    }

    /// The first `ticks` of `search` with one sample in each, so that the wide capture is filtered only once.
    fn narrowed(
        &self,
        search: Timebase,
        ticks: i64,
        buffer: &mut SampleBuffer,
    ) -> Result<Recording<'static>> {
        let (search, mut samples) = (Timebase { resample: true, ..search }, Vec::new());
        // The last symbol may reach a little beyond them.
        for first in (0..ticks + self.source.clock.short_prefix()).step_by(NARROWED_TICKS) {
            self.source.load(&search, first..first + NARROWED_TICKS as i64, buffer)?;
            samples.extend_from_slice(&buffer.samples()[..NARROWED_TICKS]);
        }
        let sample_rate_hz = Some(self.source.clock.tick_rate_hz());
        Recording::from_samples(samples, 1, Metadata { sample_rate_hz, ..Metadata::default() })
    }

    fn symbols_per_frame(&self) -> usize {
        SYMBOLS * self.source.clock.numerology().slots_per_frame()
    }

    /// Every reading under which two neighbouring rows have exactly the steps of some slot's PDCCH.
    fn guesses(&self, rows: &[Row]) -> BTreeSet<Guess> {
        let frame = self.symbols_per_frame();
        let patterns = self.patterns.get_or_init(|| {
            let mut bits = Bits::new();
            let all = (0..CELLS).flat_map(|cell| (0..frame / SYMBOLS).map(move |slot| (cell, slot)));
            let mut patterns: Vec<_> =
                all.map(|(cell, slot)| (pattern(cell, slot, &mut bits), cell, slot as u16)).collect();
            patterns.sort_unstable();
            patterns
        });
        let mut guesses = BTreeSet::new();
        for turn in TILTS.map(|tilt| Complex64::cis(FRAC_PI_4 + tilt)) {
            let step = |row: &Row, k: usize| {
                let product = row[k + APART] * row[k].conj() * turn;
                quadrant(product.re < 0.0, product.im < 0.0)
            };
            let steps: Vec<[u32; WIDTH - APART]> =
                rows.iter().map(|row| std::array::from_fn(|k| step(row, k))).collect();
            for (index, pair) in steps.windows(2).enumerate() {
                for first_pilot in FIRST_PILOT - MAX_SHIFT..=FIRST_PILOT + MAX_SHIFT {
                    let seen = packed(pair.iter().flat_map(|row| pilots(first_pilot).map(|k| row[k])));
                    let equal = patterns[patterns.partition_point(|entry| entry.0 < seen)..].iter();
                    guesses.extend(equal.take_while(|entry| entry.0 == seen).map(|&(_, cell_id, slot)| {
                        let first_symbol = (usize::from(slot) * SYMBOLS + frame - index % frame) % frame;
                        Guess { cell_id, first_symbol, first_pilot }
                    }));
                }
            }
        }
        guesses
    }

    /// The slots of `rows` that have the pilots that `guess` implies.
    fn echoes(&self, rows: &[Row], guess: Guess) -> Vec<Echo> {
        let mut bits = Bits::new();
        let starts =
            rows.windows(2).enumerate().filter(|(row, _)| (guess.first_symbol + row).is_multiple_of(SYMBOLS));
        let slots = starts.map(|(row, pair)| {
            let slot = (guess.first_symbol + row) % self.symbols_per_frame() / SYMBOLS;
            let (mut expected, mut sum, mut energy) =
                (pattern(guess.cell_id, slot, &mut bits), Complex64::ZERO, 0.0);
            for (symbol, k) in
                pair.iter().flat_map(|symbol| pilots(guess.first_pilot).map(move |k| (symbol, k)))
            {
                expected = expected.rotate_left(2);
                sum += symbol[k + APART] * (symbol[k] * Complex64::I.powu(expected & 3)).conj();
                energy += (symbol[k + APART].norm_sqr() + symbol[k].norm_sqr()) / 2.0;
            }
            let delay = -sum.arg() / TAU / APART as f64 * SymbolClock::USEFUL_TICKS as f64;
            Echo { row, coherence: sum.norm() / energy, delay }
        });
        slots.filter(|echo| echo.coherence > LEAST_COHERENCE).collect()
    }
}

/// Searches `port` of `packets` from about sample `from` on. They state the slot, so only the cell is sought.
pub(super) fn find_in_packets(packets: PacketView, port: usize, from: f64) -> Result<Option<Sighting>> {
    let (carrier, timebase) = (packets.layout().carrier, Timebase::of_packets(packets));
    let (clock, per_frame) = (carrier.clock(), carrier.numerology().slots_per_frame());
    let (mut row, mut bits) = (vec![Complex32::ZERO; carrier.subcarriers()], Bits::new());
    let slots = timebase.slot_at(clock, from).max(packets.slots().start)..packets.slots().end;
    let mut tries = 0;
    for slot in slots.filter(|_| clock.symbols_per_slot() == SYMBOLS) {
        let (mut seen, mut is_on) = (0, true);
        for symbol in 0..2 {
            packets.read_symbol(port, clock.symbol(slot, symbol), &mut row)?;
            let products =
                || pilots(1).map(|k| widen(row[k + APART] * row[k].conj()) * Complex64::cis(FRAC_PI_4));
            is_on &= products().all(|own| own != Complex64::ZERO);
            seen = seen << (2 * STEPS) | packed(products().map(|own| quadrant(own.re < 0.0, own.im < 0.0)));
        }
        let is_own = |&cell: &u16| pattern(cell, slot as usize % per_frame, &mut bits) == seen;
        if let Some(cell) = (0..CELLS).take_while(|_| is_on).find(is_own) {
            return Ok(Some(Sighting { cell_id: cell.into(), timebase, first_slot: slot, is_sure: true }));
        }
        tries += usize::from(is_on);
        if tries == MOST_PACKET_SLOTS {
            break;
        }
    }
    Ok(None)
}

/// The subcarriers from which a symbol's steps start.
fn pilots(first: usize) -> impl Iterator<Item = usize> {
    (first..).step_by(APART).take(STEPS)
}

/// The quadrant, counted anticlockwise, in which the axes have these signs.
fn quadrant(is_left: bool, is_below: bool) -> u32 {
    2 * u32::from(is_below) + u32::from(is_left != is_below)
}

fn packed(quarter_turns: impl Iterator<Item = u32>) -> u32 {
    quarter_turns.fold(0, |all, step| all << 2 | step & 3)
}

/// The steps of one slot's PDCCH in quarter turns, the first in the top bits.
fn pattern(cell_id: u16, slot: usize, bits: &mut Bits) -> u32 {
    let symbols = [0, 1].map(|symbol| {
        Gold::new(dmrs_seed(slot * SYMBOLS + symbol, cell_id)).fill(2 * (STEPS + 1), bits);
        let pilot = |n: usize| quadrant(bits.get(2 * n), bits.get(2 * n + 1));
        packed((0..STEPS).map(|n| pilot(n + 1).wrapping_sub(pilot(n))))
    });
    symbols[0] << (2 * STEPS) | symbols[1]
}
