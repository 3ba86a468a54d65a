//! Receiving one SS/PBCH block whose place is roughly known: its cell and its PBCH.

mod measure;

use std::ops::Range;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
use nrwave_phy::channel::ssb::{SYNC_LEN, SYNC_START, Ssb, SsbConfig};
use nrwave_phy::channel::{TransmitScratch, ssb};
use nrwave_phy::coding::crc::Crc;
use nrwave_phy::coding::polar::{Link, PolarCode, PolarScratch};
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;
use nrwave_phy::id::CellId;
use nrwave_phy::llr;
use nrwave_phy::modulation::Modulation;
use nrwave_phy::transport::{BchCode, BchPayload};

use super::Powers;
use super::fit::{EMPTY, Elements, Fitter, PREFIX, SYMBOLS, USEFUL, WIDTH};
use crate::receive::source::{OfdmSource, SampleBuffer, Samples, Timebase};
use crate::{Complex32, Result};

/// The samples of a symbol with its prefix.
pub(super) const SYMBOL: usize = USEFUL + PREFIX;
/// No block has a long prefix in it, so these symbols of a slot can stand for any.
const FIRST_SYMBOL: i64 = 2;
const SYNC: Range<usize> = SYNC_START..SYNC_START + SYNC_LEN;
/// What a 3 MHz channel keeps of a block (TS 38.211 7.4.3.1).
const UNPUNCTURED: Range<usize> = 48..192;
/// The strength of the PSS and SSS together, and the standard deviations of the DM-RS, that deserve a decoding.
const LEAST_SYNC: f32 = 14.0;
const LEAST_DMRS: f32 = 3.5;

/// Where a block lies in a capture.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spot {
    /// The start of the PSS symbol's prefix.
    pub sample: f64,
    /// Subcarrier 120 above the capture's 0 Hz.
    pub frequency_hz: f64,
}

/// What a block may look like.
#[derive(Clone, Copy)]
pub(super) struct Formats {
    /// The numbers of candidates to try, likeliest first.
    pub l_max: &'static [usize],
    pub may_be_punctured: bool,
}

/// A block with a good CRC.
#[derive(Clone, Debug)]
pub(super) struct Sighting {
    pub port: usize,
    pub numerology: Numerology,
    pub cell_id: CellId,
    pub payload: BchPayload,
    pub l_max: usize,
    pub punctured: bool,
    /// Its frequency comes from within the symbols, with the standard deviation `deviation_hz`.
    pub spot: Spot,
    pub deviation_hz: f64,
    /// The frequency less that of the phase term, from symbol to symbol and so modulo the symbol rate.
    pub stepping_hz: f64,
    pub powers: Powers,
}

/// What came of decoding a PBCH.
pub(super) enum Reading<T> {
    Block(T),
    /// The CRC is good.
    NoMib,
    Nothing,
}

/// A receiver for the blocks of one spacing on one port.
pub(super) struct BlockReceiver<'a> {
    source: OfdmSource<'a>,
    port: usize,
    buffer: SampleBuffer,
    /// The block that was last demodulated, times `gain`, which brings it to unit power.
    received: Elements,
    gain: f32,
    fitter: Fitter,
    grid: Grid,
    transmit: TransmitScratch,
    code: PolarCode,
    polar: PolarScratch,
}

impl<'a> BlockReceiver<'a> {
    pub fn new(samples: &'a dyn Samples, port: usize, numerology: Numerology) -> Result<Self> {
        let carrier = Carrier::new(SymbolClock::normal(numerology), Crb(0), WIDTH / 12, CellId::default())
            .expect("20 blocks are a carrier");
        Ok(Self {
            source: OfdmSource::new(samples, port, &carrier)?,
            port,
            buffer: SampleBuffer::default(),
            received: EMPTY,
            gain: 1.0,
            fitter: Fitter::new(),
            grid: Grid::new(&carrier, 1),
            transmit: TransmitScratch::default(),
            code: PolarCode::new(Link::Downlink, 32 + 24, BchCode::CODED_LEN).expect("the code of the BCH"),
            polar: PolarScratch::default(),
        })
    }

    /// The rate of the samples that blocks are received from.
    pub fn rate_hz(&self) -> f64 {
        USEFUL as f64 * self.source.clock.numerology().spacing_hz()
    }

    /// The capture's samples in one of those.
    pub fn stride(&self) -> f64 {
        self.source.sample_rate_hz / self.rate_hz()
    }

    /// Whether the capture holds a block at `spot`, give or take a prefix.
    pub fn holds(&self, spot: Spot) -> bool {
        let [start, end] =
            [PREFIX, SYMBOLS * SYMBOL - PREFIX].map(|at| spot.sample + at as f64 * self.stride());
        start >= 0.0 && end <= self.source.held().end
    }

    fn load(&mut self, spot: Spot, symbols: Range<i64>) -> Result<Timebase> {
        let start = self.source.clock.symbol_start(FIRST_SYMBOL);
        let timebase = Timebase {
            anchor_tick: start as f64,
            resample: true,
            ..self.source.search_timebase(spot.sample, spot.frequency_hz)
        };
        let tick = |symbol: i64| start + symbol * SYMBOL as i64 * SymbolClock::USEFUL_TICKS / USEFUL as i64;
        self.source.load(&timebase, tick(symbols.start)..tick(symbols.end), &mut self.buffer)?;
        Ok(timebase)
    }

    /// Demodulates the first `symbols` of a block.
    fn demodulate(&mut self, spot: Spot, symbols: usize) -> Result<()> {
        let timebase = self.load(spot, 0..symbols as i64)?;
        let rows = &mut self.received[..symbols];
        for (row, symbol) in rows.iter_mut().zip(FIRST_SYMBOL..) {
            self.source.demodulate(&mut self.buffer, &timebase, symbol, 0.0, row);
        }
        let elements = rows.as_flattened_mut();
        let gain = (elements.len() as f64 / vector::energy_and_peak(elements).0).sqrt() as f32;
        self.gain = if gain.is_normal() { gain } else { 0.0 };
        elements.iter_mut().for_each(|element| *element *= self.gain);
        Ok(())
    }

    /// The cell whose SSS follows the PSS of `sector` at `spot`, and [its strength](ssb::detect_sss).
    pub fn identify(&mut self, spot: Spot, sector: usize) -> Result<(CellId, f32)> {
        self.demodulate(spot, 3)?;
        let mut sent = sync_elements(CellId::new(sector as u32).unwrap_or_default());
        sent[2] = EMPTY[2];
        let channel = self.fitter.fit(&self.received, &sent).channel;
        let values =
            std::array::from_fn(|n| self.received[2][SYNC_START + n] * channel[SYNC_START + n].conj());
        Ok(ssb::detect_sss(sector, &values))
    }

    /// Decodes and measures a block of `cell_id` near `spot`.
    pub fn decode(&mut self, spot: Spot, cell_id: CellId, formats: Formats) -> Result<Reading<Sighting>> {
        let sync = sync_elements(cell_id);
        self.demodulate(spot, SYMBOLS)?;
        let fit = self.fitter.fit(&self.received, &sync);
        if fit.strength < LEAST_SYNC {
            return Ok(Reading::Nothing);
        }
        let spot = self.improve(spot, &fit, &sync).0;
        if !self.holds(spot) {
            return Ok(Reading::Nothing);
        }
        self.demodulate(spot, SYMBOLS)?;
        // Another cell may have the same PSS, which then misleads.
        for has_pss in [true, false] {
            for punctured in [false, true].into_iter().take(1 + usize::from(formats.may_be_punctured)) {
                let sync = if has_pss { sync } else { [EMPTY[0], sync[1], sync[2], sync[3]] };
                let (l_max, payload) = match self.read_pbch(cell_id, &sync, formats.l_max, punctured) {
                    Reading::Block(found) => found,
                    Reading::NoMib => return Ok(Reading::NoMib),
                    Reading::Nothing => continue,
                };
                let punctured = formats.may_be_punctured && self.is_punctured(cell_id, l_max, &payload);
                return self
                    .measure(spot, &block_of(cell_id, l_max, punctured), &payload)
                    .map(Reading::Block);
            }
        }
        Ok(Reading::Nothing)
    }

    /// The payload, and the one of `l_max` with which it decodes.
    fn read_pbch(
        &mut self,
        cell_id: CellId,
        sync: &Elements,
        l_max: &[usize],
        punctured: bool,
    ) -> Reading<(usize, BchPayload)> {
        let ssb = block_of(cell_id, l_max[0], punctured);
        let sent = ssb.sent_subcarriers();
        let pilots = |index: usize| {
            let all = ssb.dmrs_positions().zip(ssb::pbch_dmrs(cell_id, index));
            all.filter(|((_, k), _)| sent.contains(k))
        };
        let fits = (0..8).map(|index| {
            let mut known = *sync;
            pilots(index).for_each(|((symbol, k), value)| known[symbol][k] = value);
            (index, self.fitter.fit(&self.received, &known), known)
        });
        let (index, fit, known) = fits.min_by(|a, b| a.1.noise.total_cmp(&b.1.noise)).expect("8 sequences");
        let channel: Elements = std::array::from_fn(|symbol| fit.row(symbol));
        let (mut agreement, mut energy) = (0.0, 0.0);
        for ((symbol, k), value) in pilots(index) {
            agreement += (self.received[symbol][k] * (channel[symbol][k] * value).conj()).re;
            energy += channel[symbol][k].norm_sqr();
        }
        if agreement <= LEAST_DMRS * (energy * fit.noise / 2.0).sqrt() {
            return Reading::Nothing;
        }

        // Other cells' data come and go by the symbol, and a tone spoils a few elements.
        let noise: [f32; SYMBOLS] = std::array::from_fn(|l| {
            let errors = (0..WIDTH).filter(|&k| known[l][k] != Complex32::ZERO);
            let errors = errors.map(|k| (self.received[l][k] - channel[l][k] * known[l][k]).norm_sqr());
            let (sum, count) =
                errors.fold((30.0 * fit.noise, 30.0), |(sum, count), error| (sum + error, count + 1.0));
            sum / count
        });
        let (symbols, sinr): (Vec<Complex32>, Vec<f32>) = ssb
            .data_positions()
            .map(|(l, k)| {
                let (value, gain) = (self.received[l][k], channel[l][k]);
                if !sent.contains(&k) || !gain.norm_sqr().is_normal() {
                    return (Complex32::ZERO, 0.0);
                }
                let excess = value.norm_sqr() - 2.0 * gain.norm_sqr() - 5.0 * noise[l];
                (value / gain, gain.norm_sqr() / (noise[l] + excess.max(0.0)))
            })
            .unzip();
        let (mut llrs, mut sequence) = (Vec::new(), Bits::new());
        let mut reading = Reading::Nothing;
        for &l_max in l_max {
            let ssb = block_of(cell_id, l_max, punctured);
            llr::demap(Modulation::Qpsk, &symbols, &sinr, &mut llrs);
            llr::descramble(ssb.scrambler(index), &mut llrs, &mut sequence);
            match ssb.code().decode(&llrs, index, &mut self.polar) {
                Some(payload) if ssb.dmrs_index(payload.candidate, payload.half_frame) == index => {
                    return Reading::Block((l_max, payload));
                }
                None if self.has_good_crc(&llrs) => reading = Reading::NoMib,
                _ => {}
            }
        }
        reading
    }

    /// Whether descrambled `llrs` hold any 32 bits with their CRC (TS 38.212 7.1.3).
    fn has_good_crc(&mut self, llrs: &[i8]) -> bool {
        self.code.decode(llrs, |block| Crc::Crc24C.check(block), &mut self.polar).is_some()
    }

    /// The elements of a block, without the PSS, whose level is open (TS 38.213 4.1).
    fn elements(&mut self, ssb: &Ssb, payload: &BchPayload) -> Elements {
        self.grid.clear();
        ssb.transmit(payload, 0, ssb.sent_subcarriers().start, &mut self.grid, &mut self.transmit);
        let mut sent = EMPTY;
        (1..SYMBOLS).for_each(|symbol| sent[symbol].copy_from_slice(self.grid.symbol(0, symbol)));
        sent
    }

    /// Whether the block's outer subcarriers lack what the inner ones have.
    fn is_punctured(&mut self, cell_id: CellId, l_max: usize, payload: &BchPayload) -> bool {
        let sent = self.elements(&block_of(cell_id, l_max, false), payload);
        let ratio = |symbol: usize, k: usize| self.received[symbol][k] * sent[symbol][k].conj();
        let level = |subcarriers: Range<usize>| {
            let sums = |symbol| {
                subcarriers.clone().step_by(8).map(move |k| (k..k + 8).map(|k| ratio(symbol, k)).sum())
            };
            let products = sums(1).zip(sums(3)).map(|(a, b): (Complex32, Complex32)| a * b.conj());
            products.sum::<Complex32>() / subcarriers.len() as f32
        };
        let (inner, outer) =
            (level(UNPUNCTURED), level(0..UNPUNCTURED.start) + level(UNPUNCTURED.end..WIDTH));
        (outer * inner.conj()).re < 0.3 * inner.norm_sqr()
    }
}

/// The PSS and the SSS.
fn sync_elements(cell_id: CellId) -> Elements {
    let mut elements = EMPTY;
    elements[0][SYNC].copy_from_slice(&ssb::pss(cell_id).map(Complex32::from));
    elements[2][SYNC].copy_from_slice(&ssb::sss(cell_id).map(Complex32::from));
    elements
}

fn block_of(cell_id: CellId, l_max: usize, punctured: bool) -> Ssb {
    let mut config = SsbConfig::default();
    (config.l_max, config.punctured) = (l_max, punctured);
    Ssb::new(cell_id, config).expect("a number of candidates that the standard has")
}
