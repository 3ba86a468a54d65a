//! What the strongest cell's SS/PBCH blocks and SIB1 say of its carrier.

use std::ops::Range;

use nrwave_phy::carrier::{Numerology, SUBCARRIERS_PER_BLOCK, SymbolClock, TddPattern};
use nrwave_phy::channel::ssb::SsbCase;

use crate::analyze::identify::Capture;
use crate::iq::{Metadata, Recording};
use crate::receive::finding::Cause;
use crate::receive::source::Timebase;
use crate::scan::{Cell, ScanOptions, scan};
use crate::{Complex32, Result};

/// So much of a capture is scanned: two of the usual periods, unless that takes too much memory.
pub(super) const SCANNED_S: f64 = 0.045;
const MOST_SAMPLES: usize = 6 << 20;
/// A block's subcarriers and symbols (TS 38.211 7.4.3.1).
const BLOCK_SUBCARRIERS: f64 = 240.0;
const BLOCK_SYMBOLS: i64 = 4;
/// The period that a device assumes (TS 38.213 4.1), and the step between periods.
const USUAL_PERIOD_MS: i64 = 20;
const HALF_FRAME_MS: i64 = 5;

pub(super) struct Broadcast {
    pub cell: Cell,
    /// I and Q are swapped.
    pub is_mirrored: bool,
    rate_hz: f64,
    scanned_ms: i64,
}

/// When and where SS/PBCH blocks are sent.
#[derive(Clone)]
pub(super) struct Bursts {
    /// The ticks of each block in one period.
    pub ticks: Vec<Range<f64>>,
    pub period_ticks: f64,
    pub hz: Range<f64>,
}

impl Broadcast {
    pub fn find(capture: Capture, port: usize) -> Result<Option<Self>> {
        let (samples, rate_hz) = (capture.samples, capture.samples.sample_rate_hz()?);
        let held = samples.held();
        let count = ((held.end - held.start) as usize).min((SCANNED_S * rate_hz) as usize).min(MOST_SAMPLES);
        let mut start = vec![Complex32::ZERO; count];
        samples.read(port, held.start, &mut start)?;
        let metadata = Metadata {
            sample_rate_hz: Some(rate_hz),
            center_frequency_hz: capture.center_frequency_hz,
            ..Metadata::default()
        };
        let recording = Recording::from_samples(start, 1, metadata)?;
        let (mut cells, mut findings) = (Vec::new(), Vec::new());
        // The raster alone takes a fifth of the time.
        for off_raster in [false, true].into_iter().skip(usize::from(capture.center_frequency_hz.is_none())) {
            let options =
                ScanOptions { off_raster, threads: capture.options.threads, ..ScanOptions::default() };
            (cells, findings) = match scan(&recording, &options) {
                // A capture that cannot be scanned, as at too low a rate, may still hold other channels.
                Err(crate::Error::Interrupted) => return Err(crate::Error::Interrupted),
                scanned => scanned.map(|own| (own.cells, own.findings)).unwrap_or_default(),
            };
            if !cells.is_empty() {
                break;
            }
        }
        let wanted = capture.options.signal_options.cell_id;
        let mut cell = cells.into_iter().find(|cell| wanted.is_none_or(|id| id == u32::from(cell.cell_id)));
        if let Some(cell) = &mut cell {
            cell.blocks.iter_mut().for_each(|block| block.sample += held.start);
            cell.sib1.iter_mut().for_each(|sib1| sib1.transmission.sample += held.start as f64);
        }
        let is_mirrored = findings.iter().any(|own| own.kind == Cause::SwappedIq.finding().kind);
        Ok(cell.map(|cell| Self {
            cell,
            is_mirrored,
            rate_hz,
            scanned_ms: (1e3 * count as f64 / rate_hz) as i64,
        }))
    }

    fn block_clock(&self) -> Option<SymbolClock> {
        Numerology::from_khz(self.cell.ssb_scs_khz).ok().map(SymbolClock::normal)
    }

    fn is_fr2(&self) -> bool {
        self.cell.ssb_scs_khz >= 120
    }

    pub fn sib1(&self) -> Option<&nrwave_rrc::Sib1> {
        self.cell.sib1.as_ref()?.decoded.as_ref()
    }

    /// That of CORESET 0, or else of the blocks.
    pub fn clock(&self) -> Option<SymbolClock> {
        let khz = self.cell.coreset0.as_ref().map_or(self.cell.ssb_scs_khz, |own| own.scs_khz);
        Numerology::from_khz(khz).ok().map(SymbolClock::normal)
    }

    fn block_hz(&self) -> Range<f64> {
        let half = BLOCK_SUBCARRIERS / 2.0 * 1e3 * f64::from(self.cell.ssb_scs_khz);
        self.cell.ssb_offset_hz - half..self.cell.ssb_offset_hz + half
    }

    /// The start of the common resource block in which the blocks start, if k_SSB tells it (TS 38.211 7.4.3.1).
    pub fn common_block_hz(&self) -> f64 {
        let unit_khz = if self.is_fr2() { self.cell.mib.scs_common_khz } else { 15 };
        let k_ssb = if self.cell.coreset0.is_some() { self.cell.mib.k_ssb } else { 0 };
        self.block_hz().start - 1e3 * f64::from(unit_khz) * k_ssb as f64
    }

    pub fn coreset0_hz(&self) -> Option<f64> {
        let coreset = self.cell.coreset0.as_ref()?;
        let block_hz = 1e3 * f64::from(coreset.scs_khz) * SUBCARRIERS_PER_BLOCK as f64;
        Some(self.common_block_hz() - coreset.offset_rb as f64 * block_hz)
    }

    /// TS 38.211 4.4.4.2.
    pub fn point_a_hz(&self) -> Option<f64> {
        let block_hz = if self.is_fr2() { 60e3 } else { 15e3 } * SUBCARRIERS_PER_BLOCK as f64;
        Some(self.common_block_hz() - f64::from(self.sib1()?.offset_to_point_a?) * block_hz)
    }

    /// With an even frame at tick 0.
    pub fn timebase(&self, clock: SymbolClock, frequency_hz: f64) -> Option<Timebase> {
        let per_frame = clock.numerology().slots_per_frame();
        let (anchor_tick, anchor_sample) = match self.cell.sib1.as_ref().map(|sib1| &sib1.transmission) {
            Some(sent) => {
                let slot = sent.slot + sent.sfn.unwrap_or(0) % 2 * per_frame;
                (clock.symbol_start(clock.symbol(slot as i64, sent.pdcch.start_symbol)) as f64, sent.sample)
            }
            None => {
                let (block, own) = (self.cell.blocks.first()?, self.block_clock()?);
                let case =
                    self.cell.ssb_case.as_ref().and_then(|case| case.parse().ok()).unwrap_or(SsbCase::C);
                let within =
                    own.symbol_start(case.first_symbol(block.index) as i64) as f64 / own.tick_rate_hz();
                let seconds = 1e-3
                    * HALF_FRAME_MS as f64
                    * (2 * (block.sfn % 2) + usize::from(block.half_frame)) as f64;
                ((seconds + within) * clock.tick_rate_hz(), block.sample as f64)
            }
        };
        let samples_per_tick = self.rate_hz / clock.tick_rate_hz();
        Some(Timebase { anchor_tick, anchor_sample, samples_per_tick, frequency_hz, ..Timebase::default() })
    }

    pub fn bursts(&self, clock: SymbolClock, timebase: &Timebase) -> Option<Bursts> {
        let (blocks, own) = (&self.cell.blocks, self.block_clock()?);
        let gaps = blocks.iter().enumerate().filter_map(|(number, block)| {
            let next = blocks[number + 1..].iter().find(|next| next.index == block.index)?;
            Some(
                (1e3 * (next.sample - block.sample) as f64 / self.rate_hz / HALF_FRAME_MS as f64).round()
                    as i64
                    * HALF_FRAME_MS,
            )
        });
        let otherwise = USUAL_PERIOD_MS * (self.scanned_ms / USUAL_PERIOD_MS).max(1);
        let stated = self.sib1().and_then(|sib1| Some(i64::from(sib1.ssb.as_ref()?.period_ms)));
        let period_ms = stated.or(gaps.filter(|&gap| gap > 0).min()).unwrap_or(otherwise);
        let length = (own.symbol_start(1 + BLOCK_SYMBOLS) - own.symbol_start(1)) as f64
            * clock.tick_rate_hz()
            / own.tick_rate_hz();
        let mut starts: Vec<f64> = blocks.iter().map(|block| timebase.tick_at(block.sample as f64)).collect();
        // A PDSCH also avoids the blocks of beams that are too weak to be heard (TS 38.214 5.1.4).
        let case = self.cell.ssb_case.as_ref().and_then(|case| case.parse::<SsbCase>().ok());
        if let Some(((case, stated), first)) =
            case.zip(self.sib1().and_then(|sib1| sib1.ssb.as_ref())).zip(blocks.first())
        {
            let tick = |index: usize| {
                own.symbol_start(case.first_symbol(index) as i64) as f64 * clock.tick_rate_hz()
                    / own.tick_rate_hz()
            };
            let origin = starts[0] - tick(first.index);
            let unheard =
                stated.indices.iter().filter(|&&index| blocks.iter().all(|block| block.index != index));
            starts.extend(
                unheard.filter(|_| stated.indices.contains(&first.index)).map(|&index| origin + tick(index)),
            );
        }
        let ticks = starts.into_iter().map(|start| start..start + length);
        Some(Bursts {
            ticks: ticks.collect(),
            period_ticks: (period_ms * clock.ticks_per_subframe()) as f64,
            hz: self.block_hz(),
        })
    }

    /// TS 38.213 11.1.
    pub fn tdd(&self, clock: SymbolClock) -> Option<TddPattern> {
        let tdd = self.sib1()?.tdd.as_ref()?;
        let (per_slot, factor) =
            (clock.symbols_per_slot(), clock.numerology().khz().checked_div(tdd.reference_scs_khz)?);
        let part = |slots: u32, symbols: u32| {
            let all = factor as usize * (slots as usize * per_slot + symbols as usize);
            (all / per_slot, all % per_slot)
        };
        let patterns = tdd.patterns.iter().map(|own| {
            let downlink = part(own.downlink_slots, own.downlink_symbols);
            TddPattern::new(clock, own.period_ms, downlink, part(own.uplink_slots, own.uplink_symbols)).ok()
        });
        patterns.reduce(|first, second| Some(first?.followed_by(second?)))?
    }
}
