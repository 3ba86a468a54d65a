//! What the data of the first interval show for the plots: each symbol's phase, and the channel's response.

use std::f64::consts::TAU;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::{Fft, FftScratch, vector, window};
use nrwave_phy::grid::Run;

use crate::Complex32;
use crate::measure::level_db;
use crate::plan::MAX_SYMBOLS;
use crate::receive::figures::ImpulseResponse;
use crate::receive::pilots::widen;

/// The group delay compares the two halves of each block.
const APERTURE: usize = SUBCARRIERS_PER_BLOCK / 2;
/// With fewer subcarriers side by side, one path's pulse is wider than the cyclic prefix.
const LEAST_SUBCARRIERS: usize = 8 * SUBCARRIERS_PER_BLOCK;
/// Side lobes 66 dB down, beside a pulse that reaches three times the inverse of the bandwidth each way.
const KAISER_BETA: f64 = 9.0;
const OVERSAMPLING: usize = 4;
/// The impulse response reaches this share of a symbol each way, which is the normal cyclic prefix.
const REACH_SHARE: f64 = 144.0 / 2048.0;

/// The equalized elements of one slot, times the conjugates of the ideal ones.
#[derive(Default)]
pub(super) struct Correlations {
    /// Of the measured channels.
    pub by_symbol: [Complex32; MAX_SYMBOLS],
    /// With the ideal energy. These are empty unless the slot is traced.
    by_subcarrier: Vec<Complex32>,
    energies: Vec<f32>,
    /// A device's equalizer in the slot's first hop; 0 where there is none.
    pub device_channel: Vec<Complex32>,
}

impl Correlations {
    pub fn clear(&mut self) {
        self.by_symbol = Default::default();
        self.by_subcarrier.clear();
        self.energies.clear();
        self.device_channel.clear();
    }

    /// Adds the elements of `run` to its symbol. `seen` and `ideal` are its rows.
    pub fn add_to_symbol(&mut self, run: &Run, seen: &[Complex32], ideal: &[Complex32]) {
        self.by_symbol[run.symbol()] += match run.span() {
            span if span.len() == run.elements() => vector::correlate(&seen[span.clone()], &ideal[span]),
            _ => subcarriers(run).map(|k| seen[k] * ideal[k].conj()).sum(),
        };
    }

    /// Adds them to their subcarriers.
    pub fn add_to_subcarriers(&mut self, run: &Run, seen: &[Complex32], ideal: &[Complex32]) {
        self.by_subcarrier.resize(ideal.len(), Complex32::ZERO);
        self.energies.resize(ideal.len(), 0.0);
        let span = || run.span();
        if span().len() == run.elements() {
            vector::add_correlation(&seen[span()], &ideal[span()], &mut self.by_subcarrier[span()]);
            vector::add_power(&ideal[span()], &mut self.energies[span()]);
            return;
        }
        for k in subcarriers(run) {
            self.by_subcarrier[k] += seen[k] * ideal[k].conj();
            self.energies[k] += ideal[k].norm_sqr();
        }
    }
}

fn subcarriers(run: &Run) -> impl Iterator<Item = usize> {
    run.span().filter(|k| run.mask() >> (k % SUBCARRIERS_PER_BLOCK) & 1 == 1)
}

/// The channel on each subcarrier; 0 where it is not known.
#[derive(Default)]
pub(super) struct ChannelTrace(Vec<Complex32>);

impl ChannelTrace {
    /// A base station's `equalizer` is smoothed, which hides late echoes. What it leaves in the data puts them back.
    pub fn of_station<'a>(equalizer: &[Complex32], slots: impl Iterator<Item = &'a Correlations>) -> Self {
        let (mut sums, mut energies) = (vec![Complex32::ZERO; equalizer.len()], vec![0.0; equalizer.len()]);
        for slot in slots {
            sums.iter_mut().zip(&slot.by_subcarrier).for_each(|(sum, own)| *sum += own);
            energies.iter_mut().zip(&slot.energies).for_each(|(sum, own)| *sum += own);
        }
        let gains = equalizer
            .iter()
            .zip(sums)
            .zip(energies)
            .map(|((gain, sum), energy): (_, f32)| gain * sum / energy);
        Self(gains.map(|gain| if gain.is_finite() { gain } else { Complex32::ZERO }).collect())
    }

    /// Each slot of a device has a timing and an equalizer of its own, so the widest one is taken.
    pub fn of_device<'a>(slots: impl Iterator<Item = &'a Correlations>) -> Self {
        let width = |gains: &&Vec<Complex32>| gains.iter().filter(|&&gain| gain != Complex32::ZERO).count();
        Self(slots.map(|slot| &slot.device_channel).max_by_key(width).cloned().unwrap_or_default())
    }

    /// That of each resource block, over the mean.
    pub fn group_delay_ns(&self, spacing_hz: f64) -> Vec<Option<f32>> {
        let blocks = self.0.as_chunks::<SUBCARRIERS_PER_BLOCK>().0.iter();
        let turns = blocks.map(|block| vector::correlate(&block[..APERTURE], &block[APERTURE..]));
        let delay_ns = |turn: Complex32| 1e9 * f64::from(turn.arg()) / (TAU * APERTURE as f64 * spacing_hz);
        let delays: Vec<_> = turns.map(|turn| (turn != Complex32::ZERO).then(|| delay_ns(turn))).collect();
        let mean = delays.iter().flatten().sum::<f64>() / delays.iter().flatten().count() as f64;
        delays.into_iter().map(|own| Some((own? - mean) as f32)).collect()
    }

    /// That of the widest stretch of subcarriers that is known.
    pub fn impulse_response(&self, spacing_hz: f64) -> Option<ImpulseResponse> {
        let gains = self.0.split(|&gain| gain == Complex32::ZERO).max_by_key(|gains| gains.len());
        let gains = gains.filter(|gains| gains.len() >= LEAST_SUBCARRIERS)?;
        let size = (OVERSAMPLING * gains.len()).next_power_of_two();
        let (mut bins, mut taps) = (vec![Complex32::ZERO; size], vec![Complex32::ZERO; size]);
        let kaiser = window::kaiser(KAISER_BETA);
        for (index, (bin, gain)) in bins.iter_mut().zip(gains).enumerate() {
            *bin = gain * kaiser((2 * index + 1) as f64 / gains.len() as f64 - 1.0) as f32;
        }
        Fft::inverse(size).process(&bins, &mut taps, &mut FftScratch::default());

        let power = |index: usize| widen(taps[index % size]).norm_sqr();
        let strongest = (0..size).max_by(|&a, &b| power(a).total_cmp(&power(b)))?;
        let reach = (REACH_SHARE * size as f64) as usize;
        let step_s = 1.0 / (size as f64 * spacing_hz);
        let shown = size + strongest - reach..=size + strongest + reach;
        let db = shown.map(|index| level_db(power(index) / power(strongest)) as f32).collect();
        Some(ImpulseResponse { first_s: -(reach as f64) * step_s, step_s, db })
    }
}
