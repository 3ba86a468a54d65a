//! From the transmitter's grid to the receiver's: OFDM, the fading channel on the samples, and noise.

use std::ops::Range;

use nrwave_phy::carrier::{Carrier, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::estimate::KnownChannel;
use nrwave_phy::fading::{DelayLine, DelayLineScratch, Fading, PropagationModel};
use nrwave_phy::grid::Grid;
use nrwave_phy::ofdm::{Demodulator, DemodulatorScratch, Modulator, ModulatorScratch, default_fft_size};
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::{Complex32, Error, Result};

pub(super) struct OfdmChannel {
    carrier: Carrier,
    model: PropagationModel,
    rate_hz: f64,
    modulator: Modulator,
    demodulator: Demodulator,
    line: DelayLine,
}

/// One thread's working memory.
#[derive(Default)]
pub(super) struct ChannelScratch {
    sent: Vec<Complex32>,
    heard: Vec<Complex32>,
    gains: Vec<Complex32>,
    /// Each path's turn on each subcarrier.
    delays: Vec<Complex32>,
    stages: (ModulatorScratch, DelayLineScratch, DemodulatorScratch),
}

/// Whether any port has anything in a block of a symbol.
fn is_used(grid: &Grid, symbol: usize, block: usize) -> bool {
    let elements =
        |port| &grid.symbol(port, symbol)[block * SUBCARRIERS_PER_BLOCK..][..SUBCARRIERS_PER_BLOCK];
    (0..grid.ports()).flat_map(elements).any(|&element| element != Complex32::ZERO)
}

/// The symbols and blocks that carry anything.
fn used_blocks(grid: &Grid) -> impl Iterator<Item = (usize, usize)> {
    let blocks = grid.subcarriers() / SUBCARRIERS_PER_BLOCK;
    let all = (0..grid.symbols()).flat_map(move |symbol| (0..blocks).map(move |block| (symbol, block)));
    all.filter(|&(symbol, block)| is_used(grid, symbol, block))
}

impl OfdmChannel {
    pub fn new(carrier: &Carrier, model: &PropagationModel) -> Result<Self> {
        let rate_hz = default_fft_size(carrier) as f64 * carrier.numerology().spacing_hz();
        let invalid = |error: nrwave_phy::ConfigError| Error::invalid(error.to_string());
        let demodulator = Demodulator::new(carrier, rate_hz).map_err(invalid)?;
        // The receiver knows the timing, and centres the echoes in the prefix as far as they fit.
        let spare = demodulator.prefix().saturating_sub((model.longest_delay_s() * rate_hz) as usize);
        let advance = (spare / 2).max(demodulator.prefix() / 16);
        Ok(Self {
            carrier: *carrier,
            model: model.clone(),
            rate_hz,
            modulator: Modulator::new(carrier, rate_hz).map_err(invalid)?,
            demodulator: demodulator.with_advance(advance),
            line: DelayLine::new(model, rate_hz, carrier.occupied_hz() / 2.0).map_err(invalid)?,
        })
    }

    /// The energy of `sent` at a receiving antenna, on average, and the elements of the blocks that hold it.
    pub fn signal(&self, sent: &Grid, fading: &Fading) -> (f64, usize) {
        let elements = used_blocks(sent).count() * SUBCARRIERS_PER_BLOCK;
        if !self.model.is_static() {
            return (
                (0..sent.ports()).map(|port| vector::energy_and_peak(sent.port(port)).0).sum(),
                elements,
            );
        }
        let (mut gains, mut energy) = (Vec::new(), 0.0);
        fading.gains(0.0, &mut gains);
        for gains in gains.chunks(sent.ports()) {
            let mut heard = vec![Complex32::ZERO; sent.port(0).len()];
            gains
                .iter()
                .enumerate()
                .for_each(|(port, &gain)| vector::add_scaled(sent.port(port), gain, &mut heard));
            energy += vector::energy_and_peak(&heard).0 / fading.receivers() as f64;
        }
        (energy, elements)
    }

    fn sample_of(&self, symbol: i64) -> i64 {
        self.modulator.sample_at(self.carrier.clock().symbol_start(symbol))
    }

    /// Fills `received` with `sent` as `slot`, through `fading` from `time_s` on.
    pub fn carry(
        &self,
        sent: &Grid,
        slot: i64,
        (fading, time_s): (&Fading, f64),
        received: &mut Grid,
        scratch: &mut ChannelScratch,
    ) {
        let (clock, (before, after)) = (self.carrier.clock(), self.line.reach());
        let blocks = || 0..sent.subcarriers() / SUBCARRIERS_PER_BLOCK;
        let mut used =
            (0..sent.symbols()).filter(|&symbol| blocks().any(|block| is_used(sent, symbol, block)));
        let Some(first) = used.next() else { return received.clear() };
        let symbols: Range<usize> = first..used.next_back().unwrap_or(first) + 1;
        let [start, end] =
            [symbols.start, symbols.end].map(|index| self.sample_of(clock.symbol(slot, index)));
        let (
            len,
            ChannelScratch { sent: input, heard, stages: (modulating, fading_scratch, demodulating), .. },
        ) = ((end - start) as usize, scratch);
        input.resize(sent.ports() * (before + len + after), Complex32::ZERO);
        for (port, samples) in input.chunks_mut(before + len + after).enumerate() {
            samples[..before].fill(Complex32::ZERO);
            samples[before + len..].fill(Complex32::ZERO);
            for index in symbols.clone() {
                let (symbol, samples) = (clock.symbol(slot, index), &mut samples[before..][..len]);
                self.modulator.modulate(symbol, sent.symbol(port, index), start, samples, modulating);
            }
        }
        heard.resize(received.ports() * len, Complex32::ZERO);
        let offset_s = (start - self.sample_of(clock.symbol(slot, 0))) as f64 / self.rate_hz;
        self.line.process(fading, time_s + offset_s, input, heard, fading_scratch);
        for (port, samples) in heard.chunks(len).enumerate() {
            for index in symbols.clone() {
                self.demodulator.demodulate(
                    clock.symbol(slot, index),
                    samples,
                    start,
                    received.symbol_mut(port, index),
                    demodulating,
                );
            }
        }
    }

    /// Adds noise of `power` to the blocks that `sent` uses. White noise is white after the FFT too.
    pub fn add_noise(sent: &Grid, power: f64, random: &mut impl Rng, received: &mut Grid) {
        let deviation = (power / 2.0).sqrt() as f32;
        for (symbol, block) in used_blocks(sent) {
            for port in 0..received.ports() {
                for element in &mut received.symbol_mut(port, symbol)[block * SUBCARRIERS_PER_BLOCK..]
                    [..SUBCARRIERS_PER_BLOCK]
                {
                    *element += Complex32::new(StandardNormal.sample(random), StandardNormal.sample(random))
                        * deviation;
                }
            }
        }
    }

    /// Tells `known` the channel in the middle of each symbol.
    pub fn reveal(
        &self,
        slot: i64,
        (fading, time_s): (&Fading, f64),
        known: &mut KnownChannel,
        scratch: &mut ChannelScratch,
    ) {
        let (clock, width, paths) = (self.carrier.clock(), self.carrier.subcarriers(), self.model.paths());
        if scratch.delays.is_empty() {
            scratch.delays.resize(paths.len() * width, Complex32::ONE);
            for (turns, path) in scratch.delays.chunks_mut(width).zip(paths) {
                let slope = -path.delay_s * self.carrier.numerology().spacing_hz();
                vector::rotate(turns, Ramp::new(1.0, -slope * (width / 2) as f64, slope));
            }
        }
        known.response.clear();
        for index in 0..clock.symbols_per_slot() {
            let ticks = clock.useful_start(clock.symbol(slot, index)) + 62 - clock.slot_start(slot);
            fading.gains(time_s + ticks as f64 / clock.tick_rate_hz(), &mut scratch.gains);
            for (link, gains) in scratch.gains.chunks(paths.len()).enumerate() {
                for (turns, &gain) in scratch.delays.chunks(width).zip(gains) {
                    vector::add_scaled(turns, gain, known.response.symbol_mut(link, index));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nrwave_phy::carrier::{Crb, Numerology, SymbolClock};
    use nrwave_phy::id::CellId;

    use super::*;
    use crate::impair::{Purpose, draw_fading, stream};
    use nrwave_phy::fading::Correlation;

    /// The tail of the normal distribution, by Craig's integral.
    fn q(x: f64) -> f64 {
        let angles = (0..400).map(|n| std::f64::consts::FRAC_PI_2 * (f64::from(n) + 0.5) / 400.0);
        angles.map(|angle| (-x * x / 2.0 / angle.sin().powi(2)).exp()).sum::<f64>() / 800.0
    }

    #[test]
    fn uncoded_qam_has_the_symbol_error_rate_of_its_formula() {
        let clock = SymbolClock::normal(Numerology::from_khz(30).unwrap());
        let carrier = Carrier::new(clock, Crb(0), 106, CellId::new(1).unwrap()).unwrap();
        let (model, mut random) = (PropagationModel::default(), stream(1, Purpose::Noise, 0, 0));
        let (channel, fading) = (
            OfdmChannel::new(&carrier, &model).unwrap(),
            draw_fading(&model, Correlation::Low, 1, 2, &mut random).unwrap(),
        );
        let (mut sent, mut received, mut scratch) =
            (Grid::new(&carrier, 1), Grid::new(&carrier, 2), ChannelScratch::default());
        // Part of the carrier and of the slot, at a level of its own: the SNR must depend on none of them.
        let (symbols, subcarriers) = (2..12, 120..1080);
        for (levels, snr_db) in [(2u32, 7.0), (4, 14.0), (8, 20.0), (16, 26.0)] {
            let (snr, edge, mut errors) = (10f64.powf(snr_db / 10.0), (levels - 1) as f32, 0.0);
            for slot in 0..20 {
                for symbol in symbols.clone() {
                    let mut level = || 2.0 * (random.next_u32() % levels) as f32 - edge;
                    sent.symbol_mut(0, symbol)[subcarriers.clone()]
                        .fill_with(|| Complex32::new(level(), level()));
                }
                let (energy, elements) = channel.signal(&sent, &fading);
                channel.carry(&sent, slot, (&fading, 0.0), &mut received, &mut scratch);
                OfdmChannel::add_noise(&sent, energy / elements as f64 / snr, &mut random, &mut received);
                let decide = |value: f32| (2.0 * (value / 2.0).floor() + 1.0).clamp(-edge, edge);
                for (port, symbol) in symbols.clone().flat_map(|symbol| [(0, symbol), (1, symbol)]) {
                    let pairs = received.symbol(port, symbol)[subcarriers.clone()]
                        .iter()
                        .zip(&sent.symbol(0, symbol)[subcarriers.clone()]);
                    errors += pairs
                        .filter(|(seen, sent)| Complex32::new(decide(seen.re), decide(seen.im)) != **sent)
                        .count() as f64;
                }
            }
            let levels = f64::from(levels);
            let axis = 2.0 * (1.0 - 1.0 / levels) * q((3.0 * snr / (levels * levels - 1.0)).sqrt());
            let due = (1.0 - (1.0 - axis).powi(2)) * 20.0 * 2.0 * 9600.0;
            // 3 % of the errors are 0.05 dB.
            assert!((errors / due - 1.0).abs() < 0.03, "{levels}: {errors} for {due}");
        }
    }
}
