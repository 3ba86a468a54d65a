//! From the transmitter's grid to the receiver's: OFDM, the impairments and the fading channel on the samples, and noise.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::channel::pdsch::Precoder;
use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::fading::{DelayLine, DelayLineScratch, Fading, PropagationModel};
use nrwave_phy::grid::Grid;
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::impair::{Chain, ChainScratch};
use crate::link::{Ofdm, OfdmScratch, Slot};
use crate::scenario::Component;
use crate::{Complex32, Error, Result};

pub(super) struct OfdmChannel {
    pub ofdm: Ofdm,
    line: DelayLine,
    /// The transmitter's faults.
    pub chain: Option<Chain>,
}

/// When a transmission takes place.
pub(super) struct Moment {
    pub slot: u32,
    /// The slot's start, in the time of the channel's draw.
    pub time_s: f64,
    /// Gives each transmission other samples of the impairments.
    pub count: i64,
}

/// One thread's working memory.
#[derive(Default)]
pub(super) struct ChannelScratch {
    sent: Vec<Complex32>,
    heard: Vec<Complex32>,
    ofdm: OfdmScratch,
    chain: ChainScratch,
    line: DelayLineScratch,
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
    pub fn new(component: &Component, model: &PropagationModel) -> Result<Self> {
        // The receiver knows the timing, and centres the echoes in the prefix as far as they fit.
        let ofdm = Ofdm::new(component, |prefix, rate_hz| {
            let spare = prefix.saturating_sub((model.longest_delay_s() * rate_hz) as usize);
            (spare / 2).max(prefix / 16)
        })?;
        let line = DelayLine::new(model, ofdm.rate_hz, component.carrier.occupied_hz() / 2.0);
        Ok(Self { ofdm, line: line.map_err(Error::refused)?, chain: None })
    }

    /// From the first symbol that carries anything to the last.
    pub fn used_symbols(grid: &Grid) -> Range<usize> {
        let blocks = || 0..grid.subcarriers() / SUBCARRIERS_PER_BLOCK;
        let mut used =
            (0..grid.symbols()).filter(|&symbol| blocks().any(|block| is_used(grid, symbol, block)));
        used.next().map_or(0..0, |first| first..used.next_back().unwrap_or(first) + 1)
    }

    /// The elements of the blocks that carry anything.
    pub fn used_elements(grid: &Grid) -> usize {
        used_blocks(grid).count() * SUBCARRIERS_PER_BLOCK
    }

    /// The energy of `sent` at a receiving antenna, on average.
    pub fn heard_energy(sent: &Grid, fading: &Fading) -> f64 {
        if !fading.model().has_fixed_matrix() {
            return vector::energy_and_peak(sent.as_slice()).0;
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
        energy
    }

    /// The number that the impairments give the first sample of a [`Moment`] with this `count`.
    pub fn first_impaired(&self, count: i64) -> i64 {
        count * self.ofdm.len(0, &self.ofdm.all_symbols()) as i64
    }

    /// Replaces `received` by `sent` through `fading`.
    pub fn carry(
        &self,
        sent: &Grid,
        moment: &Moment,
        fading: &Fading,
        received: &mut Grid,
        scratch: &mut ChannelScratch,
    ) {
        let Moment { slot, time_s, count } = *moment;
        let symbols = Self::used_symbols(sent);
        if symbols.len() < sent.symbols() {
            received.clear();
        }
        if symbols.is_empty() {
            return;
        }
        let (before, after) = self.line.reach();
        let len = self.ofdm.len(slot, &symbols);
        let padded = before + len + after;
        let ChannelScratch { sent: input, heard, ofdm, .. } = scratch;
        input.resize(sent.ports() * padded, Complex32::ZERO);
        for row in input.chunks_mut(padded) {
            row[..before].fill(Complex32::ZERO);
            row[before + len..].fill(Complex32::ZERO);
        }
        let rows = input.chunks_mut(padded).map(|row| &mut row[before..][..len]);
        self.ofdm.modulate(sent, slot, symbols.clone(), rows, ofdm);
        let skipped = self.ofdm.len(slot, &(0..symbols.start));
        if let Some(chain) = &self.chain {
            let first = self.first_impaired(count) + skipped as i64 - before as i64;
            chain.apply(first, padded, input, &mut scratch.chain);
        }
        heard.resize(received.ports() * len, Complex32::ZERO);
        self.line.process(
            fading,
            time_s + skipped as f64 / self.ofdm.rate_hz,
            input,
            heard,
            &mut scratch.line,
        );
        self.ofdm.demodulate(heard.chunks(len), slot, symbols, received, ofdm);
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

    /// Moves the samples behind `grid` down by `hz`, which also takes back what the offset mixed between subcarriers.
    /// The phase stays at the slot's start.
    pub fn shift_down(&self, grid: &mut Grid, slot: u32, hz: f64, scratch: &mut ChannelScratch) {
        let symbols = self.ofdm.all_symbols();
        let len = self.ofdm.len(slot, &symbols);
        let ChannelScratch { heard, ofdm, .. } = scratch;
        heard.resize(grid.ports() * len, Complex32::ZERO);
        self.ofdm.modulate(grid, slot, symbols.clone(), heard.chunks_mut(len), ofdm);
        heard
            .chunks_mut(len)
            .for_each(|row| vector::rotate(row, Ramp::new(1.0, 0.0, -hz / self.ofdm.rate_hz)));
        self.ofdm.demodulate(heard.chunks(len), slot, symbols, grid, ofdm);
    }

    /// Turns `symbol` of each port by `turns`.
    pub fn turn(grid: &mut Grid, symbol: usize, turns: f64) {
        (0..grid.ports())
            .for_each(|port| vector::rotate(grid.symbol_mut(port, symbol), Ramp::new(1.0, turns, 0.0)));
    }

    /// Adds to `symbol` of `h`, as `[rx][layer]`, what `precoder` makes of `response`, which is `[rx][tx][subcarrier]`, in
    /// the blocks that `sent` uses.
    pub fn precode_response(
        response: &[Complex32],
        slot: &Slot,
        precoder: Option<&Precoder>,
        sent: &Grid,
        symbol: usize,
        h: &mut Grid,
    ) {
        let blocks = sent.subcarriers() / SUBCARRIERS_PER_BLOCK;
        let varies = precoder.is_some_and(|precoder| precoder.matrices() > 1);
        let bundle =
            |block| is_used(sent, symbol, block).then(|| if varies { slot.bundle_of(block) } else { 0 });
        let mut end = 0;
        while end < blocks {
            let start = end;
            let own = bundle(start);
            end = (start + 1..blocks).find(|&block| bundle(block) != own).unwrap_or(blocks);
            let Some(own) = own else { continue };
            let span = start * SUBCARRIERS_PER_BLOCK..end * SUBCARRIERS_PER_BLOCK;
            for (pair, row) in response.chunks(sent.subcarriers()).enumerate() {
                let row = &row[span.clone()];
                let Some(precoder) = precoder else {
                    h.symbol_mut(pair, symbol)[span.clone()].copy_from_slice(row);
                    continue;
                };
                let weights = &precoder.matrix(own)[pair % sent.ports() * slot.layers()..][..slot.layers()];
                for (port, &weight) in (pair / sent.ports() * slot.layers()..).zip(weights) {
                    vector::add_scaled(row, weight, &mut h.symbol_mut(port, symbol)[span.clone()]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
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
        let text = "version = 1\ncarrier = { bandwidth_mhz = 40, scs_khz = 30, cell_id = 1 }\npdsch.ue = { rnti = 1, mcs = 0 }";
        let component = &crate::Scenario::from_toml(text).unwrap().components[0];
        let carrier = component.carrier;
        let (model, mut random) = (PropagationModel::default(), stream(1, Purpose::Noise, 0, 0));
        let (channel, fading) = (
            OfdmChannel::new(component, &model).unwrap(),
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
                let energy = OfdmChannel::heard_energy(&sent, &fading);
                let elements = OfdmChannel::used_elements(&sent);
                channel.carry(
                    &sent,
                    &Moment { slot, time_s: 0.0, count: 0 },
                    &fading,
                    &mut received,
                    &mut scratch,
                );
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
