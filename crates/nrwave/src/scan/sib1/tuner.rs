//! The blocks of CORESET 0 as a carrier of their own. SIB1 counts everything from the first of them.

use std::ops::Range;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::channel::pdcch::Type0;
use nrwave_phy::grid::Grid;

use super::Broadcaster;
use crate::receive::source::{OfdmSource, SampleBuffer, Samples, Timebase};
use crate::{Complex32, Error, Result};

/// The ticks of a symbol that may be missing at either end of the capture.
pub(super) const SLACK: f64 = 16.0;
/// The most samples in a symbol, which bounds the memory.
const LONGEST_SYMBOL: f64 = 131_072.0;

pub(super) struct Tuner<'a> {
    pub carrier: Carrier,
    pub source: OfdmSource<'a>,
    pub port: usize,
    /// The subcarriers that are both sent and captured.
    pub usable: Range<usize>,
    /// Some that are sent lie outside the captured band.
    pub is_cut: bool,
    /// The nominal frequency of the carrier's centre above the capture's 0 Hz.
    center_hz: f64,
    phase_term_hz: f64,
    buffer: SampleBuffer,
}

/// For settings that come from the standard's own tables.
pub(super) fn unexpected(error: ConfigError) -> Error {
    Error::invalid(format!("CORESET 0: {error}"))
}

impl<'a> Tuner<'a> {
    /// `None` if the capture holds too little of the CORESET.
    pub fn new(
        samples: &'a dyn Samples,
        port: usize,
        cell: &Broadcaster,
        type0: &Type0,
    ) -> Result<Option<Self>> {
        let (rate, spacing) = (samples.sample_rate_hz()?, type0.numerology().spacing_hz());
        let clock = SymbolClock::normal(type0.numerology());
        let carrier = Carrier::new(clock, Crb(0), type0.num_rb(), cell.cell_id).map_err(unexpected)?;
        let lowest_hz = cell.ssb_offset_hz + cell.frequency_error_hz + type0.start_hz();
        let is_captured = |block: &usize| {
            let middle = lowest_hz + (SUBCARRIERS_PER_BLOCK * block + 6) as f64 * spacing;
            middle.abs() < rate / 2.0
        };
        let count = (0..type0.sent_rb()).filter(is_captured).count();
        let first = (0..type0.sent_rb()).find(is_captured).unwrap_or(0);
        let sizes = 0.6 * carrier.subcarriers() as f64..=LONGEST_SYMBOL;
        if 2 * count < type0.sent_rb() || !sizes.contains(&(rate / spacing)) {
            return Ok(None);
        }
        // With the phase term, a subcarrier's phase depends on its own radio frequency alone, wherever the
        // transmitter's centre is. With no frequency known, the guess is a transmitter without the term.
        let above_block = type0.start_hz() + carrier.occupied_hz() / 2.0;
        Ok(Some(Self {
            carrier,
            source: OfdmSource::new(samples, port, &carrier)?,
            port,
            usable: SUBCARRIERS_PER_BLOCK * first..SUBCARRIERS_PER_BLOCK * (first + count),
            is_cut: count < type0.sent_rb(),
            center_hz: cell.ssb_offset_hz + above_block,
            phase_term_hz: cell.radio_frequency_hz().unwrap_or(cell.ssb_offset_hz) + above_block,
            buffer: SampleBuffer::default(),
        }))
    }

    pub fn clock(&self) -> SymbolClock {
        self.carrier.clock()
    }

    pub fn spacing_hz(&self) -> f64 {
        self.carrier.numerology().spacing_hz()
    }

    /// The timebase in which `tick`, counted from the start of a frame, is the capture's `sample`.
    pub fn timebase(&self, tick: f64, sample: f64, frequency_error_hz: f64) -> Timebase {
        Timebase {
            anchor_tick: tick,
            anchor_sample: sample,
            samples_per_tick: self.source.nominal_samples_per_tick(),
            frequency_hz: self.center_hz + frequency_error_hz,
            phase_term_hz: self.phase_term_hz,
            resample: false,
        }
    }

    pub fn frequency_error_hz(&self, timebase: &Timebase) -> f64 {
        timebase.frequency_hz - self.center_hz
    }

    pub fn slot_in_frame(&self, slot: i64) -> usize {
        slot.rem_euclid(self.carrier.numerology().slots_per_frame() as i64) as usize
    }

    /// The tick at which `symbol` of `slot` starts.
    pub fn tick(&self, slot: i64, symbol: usize) -> f64 {
        self.clock().symbol_start(self.clock().symbol(slot, symbol)) as f64
    }

    /// Whether the capture holds `symbols` of `slot`.
    pub fn holds(&self, timebase: &Timebase, slot: i64, symbols: Range<usize>) -> bool {
        timebase.sample_at(self.tick(slot, symbols.start) + SLACK) >= 0.0
            && timebase.sample_at(self.tick(slot, symbols.end) - SLACK) <= self.source.held().end
    }

    /// Fills `symbols` of `grid`. Subcarriers that are not usable become 0, which erases their bits.
    pub fn read(
        &mut self,
        timebase: &Timebase,
        slot: i64,
        symbols: Range<usize>,
        grid: &mut Grid,
    ) -> Result<()> {
        let first = self.clock().symbol(slot, 0);
        let numbers = first + symbols.start as i64..first + symbols.end as i64;
        self.source.load_symbols(timebase, numbers.clone(), &mut self.buffer)?;
        for (symbol, number) in symbols.zip(numbers) {
            let row = grid.symbol_mut(0, symbol);
            self.source.demodulate(&mut self.buffer, timebase, number, 0.0, row);
            row[..self.usable.start].fill(Complex32::ZERO);
            row[self.usable.end..].fill(Complex32::ZERO);
        }
        Ok(())
    }

    /// `timebase`, tuned to where `quality` peaks. That must be within a third of a subcarrier or so.
    pub fn retuned(
        timebase: &Timebase,
        spacing_hz: f64,
        mut quality: impl FnMut(&Timebase) -> Result<f64>,
    ) -> Result<Timebase> {
        let moved = |steps: f64| Timebase {
            frequency_hz: timebase.frequency_hz + steps * spacing_hz / 4.0,
            ..*timebase
        };
        let [below, here, above] = [quality(&moved(-1.0))?, quality(timebase)?, quality(&moved(1.0))?];
        let peak = (above - below) / (2.0 * (2.0 * here - above - below).max(0.0));
        Ok(moved(if peak.is_nan() { 0.0 } else { peak.clamp(-1.0, 1.0) }))
    }
}

/// `timebase` for a signal that comes `delay` ticks later.
pub(super) fn delayed(timebase: &Timebase, delay: f64) -> Timebase {
    Timebase { anchor_tick: timebase.anchor_tick - delay, ..*timebase }
}
