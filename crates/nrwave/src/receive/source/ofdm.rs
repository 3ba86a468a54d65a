//! From a capture's samples to the spectra of OFDM symbols: tuning, resampling and the FFT.

use std::f64::consts::PI;
use std::ops::Range;

use nrwave_phy::carrier::{Carrier, ChannelBandwidth, SymbolClock};
use nrwave_phy::dsp::vector::Ramp;
use nrwave_phy::dsp::{AlignedSamples, Fft, FftScratch, Halver, Interpolator, Retimer, vector};
use nrwave_phy::ofdm::{default_fft_size, phase_term};

use super::halvings::Halvings;
use super::samples::{READ_SAMPLES, Samples};
use super::timebase::{Timebase, USEFUL_TICKS};
use crate::iq::PacketView;
use crate::plan::CarrierPlan;
use crate::{Complex32, Result};

/// Halving leaves a symbol that is measured at least so many samples. Its filters then stay within the part of the prefix
/// that lies outside the EVM window.
const MEASURED_SIZE: usize = 4096;
/// The attenuation of neighbouring channels. More would lengthen the filter past the prefix's margin.
const CHANNEL_FILTER_DB: f64 = 72.0;
/// That of the resampler's aliases, which leaves an EVM of 0.001 %.
const ALIAS_FILTER_DB: f64 = 100.0;
/// A delay of fewer ticks than this is the rounding of a timebase.
const ROUNDING_TICKS: f64 = 1e-4;
/// An error power of less than this over the signal's, an EVM of 0.002 %, is not worth any work.
pub(crate) const LEAST_ERROR: f64 = 4e-10;

/// What a capture holds outside a carrier's channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Interference {
    None,
    Weak,
    /// The channel must be filtered out.
    Strong,
}

impl Interference {
    /// For a search, which need not tell none from weak.
    pub fn strong_if(has_neighbours: bool) -> Self {
        if has_neighbours { Self::Strong } else { Self::Weak }
    }
}

/// One port of a capture, prepared for one carrier's numerology.
#[derive(Clone)]
pub(crate) struct OfdmSource<'a> {
    samples: &'a dyn Samples,
    /// Those that hold this carrier's grid. Its symbols are then taken from them, and no samples are read.
    pub packets: Option<PacketView<'a>>,
    port: usize,
    pub sample_rate_hz: f64,
    pub clock: SymbolClock,
    pub subcarriers: usize,
    /// The capture's spectrum is inverted, as when I and Q are swapped.
    pub mirrored: bool,
    /// These come before all else.
    halvings: Halvings,
    /// The FFT at the rate that is left, if that is a multiple of the spacing and nothing needs filtering.
    direct: Option<Fft>,
    resampled: Fft,
    default_size: usize,
    interpolator: Interpolator,
    /// Takes a clock error out of the symbols that are not resampled.
    retimer: Retimer,
    pub filters_channel: bool,
    is_alone: bool,
}

/// A stretch of the signal, tuned to 0 Hz at a rate that suits the FFT, and the memory to transform it.
#[derive(Clone, Default)]
pub(crate) struct SampleBuffer {
    tuned: AlignedSamples,
    /// The capture's sample number of `tuned[0]`.
    first_sample: i64,
    /// The same at a lower rate, if there is any step to one, and the input of the last step.
    reduced: AlignedSamples,
    spare: AlignedSamples,
    is_reduced: bool,
    is_resampled: bool,
    first_tick: i64,
    /// Where `first_tick` lies in the samples that the FFT reads, and their rate.
    first_index: f64,
    per_tick: f64,
    /// The symbol that was demodulated last, without the clock error.
    retimed: AlignedSamples,
    /// Its number, and where it starts among the samples.
    retimed_from: Option<(i64, usize)>,
    fft: FftScratch,
}

impl SampleBuffer {
    /// The samples that the FFT reads. If resampled, they start exactly at the first tick.
    pub fn samples(&self) -> &[Complex32] {
        if self.is_reduced { &self.reduced } else { &self.tuned }
    }

    /// Replaces those by the `len` that `step` makes of them.
    fn reduce(&mut self, len: usize, step: impl FnOnce(&[Complex32], &mut [Complex32])) {
        std::mem::swap(&mut self.reduced, &mut self.spare);
        let input = if std::mem::replace(&mut self.is_reduced, true) { &self.spare } else { &self.tuned };
        step(input, self.reduced.resize_for_overwrite(len));
    }

    fn index(&self, tick: f64) -> f64 {
        self.first_index + (tick - self.first_tick as f64) * self.per_tick
    }
}

impl<'a> OfdmSource<'a> {
    /// For a carrier without a plan.
    pub fn new(samples: &'a dyn Samples, port: usize, carrier: &Carrier) -> Result<Self> {
        let halvings = Halvings::new(samples.sample_rate_hz()?, carrier, MEASURED_SIZE);
        Self::with_fft(samples, port, carrier, halvings, default_fft_size(carrier), None)
    }

    /// For one that is only searched, and not measured.
    pub fn for_search(samples: &'a dyn Samples, port: usize, carrier: &Carrier) -> Result<Self> {
        let size = default_fft_size(carrier);
        let halvings = Halvings::new(samples.sample_rate_hz()?, carrier, MEASURED_SIZE.min(2 * size));
        Self::with_fft(samples, port, carrier, halvings, size, None)
    }

    /// For a measurement.
    pub fn for_plan(
        samples: &'a dyn Samples,
        port: usize,
        plan: &CarrierPlan,
        interference: Interference,
    ) -> Result<Self> {
        // The short cuts let more of the capture's width into the FFT, whose sidelobes would pick up what lies there.
        let is_alone = interference == Interference::None;
        let sample_rate_hz = samples.sample_rate_hz()?;
        let halvings = Halvings::new(sample_rate_hz, &plan.carrier, MEASURED_SIZE);
        let size = match is_alone {
            true => resampled_size(plan, sample_rate_hz / halvings.stride() as f64),
            false => default_fft_size(&plan.carrier),
        };
        let filtered = (interference == Interference::Strong).then_some(plan.bandwidth);
        Ok(Self { is_alone, ..Self::with_fft(samples, port, &plan.carrier, halvings, size, filtered)? })
    }

    fn with_fft(
        samples: &'a dyn Samples,
        port: usize,
        carrier: &Carrier,
        halvings: Halvings,
        size: usize,
        neighbours: Option<ChannelBandwidth>,
    ) -> Result<Self> {
        let sample_rate_hz = samples.sample_rate_hz()?;
        let (spacing_hz, default_size) = (carrier.numerology().spacing_hz(), default_fft_size(carrier));
        let rate_hz = sample_rate_hz / halvings.stride() as f64;
        let (own_size, edge) = (rate_hz / spacing_hz, carrier.occupied_hz() / 2.0 / rate_hz);
        // A capture that barely holds the carrier would need an endless filter; its edges droop instead.
        let first_alias = (size as f64 / own_size).min(1.0);
        let passband = edge.min(0.49 * first_alias);
        let stopband = neighbours
            .map(|channel| channel.hz() / rate_hz - edge)
            .filter(|&edge| edge < first_alias - passband);
        let interpolator = match stopband {
            Some(stopband) => Interpolator::new(passband, stopband, CHANNEL_FILTER_DB),
            None => Interpolator::new(passband, first_alias - passband, ALIAS_FILTER_DB),
        };
        let is_direct = stopband.is_none() && own_size.fract() == 0.0;
        Ok(Self {
            samples,
            packets: samples.packets().filter(|own| own.has_grid_of(carrier)),
            port,
            sample_rate_hz,
            clock: carrier.clock(),
            subcarriers: carrier.subcarriers(),
            mirrored: false,
            halvings,
            direct: is_direct.then(|| Fft::forward(own_size as usize)),
            resampled: Fft::forward(size),
            default_size,
            interpolator,
            retimer: Retimer::new(edge.min(0.5)),
            filters_channel: stopband.is_some(),
            is_alone: false,
        })
    }

    /// The same port, prepared for another carrier.
    pub fn for_carrier(&self, carrier: &Carrier) -> Result<Self> {
        Ok(Self { mirrored: self.mirrored, ..Self::new(self.samples, self.port, carrier)? })
    }

    /// The samples that can be read.
    pub fn held(&self) -> Range<f64> {
        let held = self.samples.held();
        held.start as f64..held.end as f64
    }

    /// Whether they hold the start of `symbol`.
    pub fn holds_start(&self, timebase: &Timebase, symbol: i64) -> bool {
        timebase.sample_at(self.clock.symbol_start(symbol) as f64) > self.held().start - 1.0
    }

    /// The number of all samples, once that is known.
    pub fn total(&self) -> Option<u64> {
        self.samples.total()
    }

    /// The samples of so many slots, if both clocks are right.
    pub fn slot_samples(&self, slots: i64) -> f64 {
        self.clock.slot_start(slots) as f64 * self.nominal_samples_per_tick()
    }

    /// Capture samples in a tick, if both clocks are right.
    pub fn nominal_samples_per_tick(&self) -> f64 {
        self.sample_rate_hz / self.clock.tick_rate_hz()
    }

    /// A timebase with tick 0 at `sample`, for a search. It filters a capture much wider than the carrier.
    pub fn search_timebase(&self, sample: f64, frequency_hz: f64) -> Timebase {
        let samples_per_tick = self.nominal_samples_per_tick();
        let resample =
            samples_per_tick * USEFUL_TICKS > 2.0 * self.halvings.stride() as f64 * self.default_size as f64;
        Timebase {
            anchor_tick: 0.0,
            anchor_sample: sample,
            samples_per_tick,
            frequency_hz,
            phase_term_hz: 0.0,
            resample,
        }
    }

    /// The transmitter's clock error as a fraction, positive when it is fast.
    pub fn clock_error(&self, timebase: &Timebase) -> f64 {
        self.nominal_samples_per_tick() / timebase.samples_per_tick - 1.0
    }

    /// The power that the clock error leaks into the outermost subcarriers from their neighbours, over their own.
    fn clock_leakage(&self, timebase: &Timebase) -> f64 {
        (PI * self.clock_error(timebase) * self.subcarriers as f64 / 2.0).powi(2) / 3.0
    }

    /// Whether to resample, so that less than the error power `tolerated` is left of that.
    pub fn needs_resampling(&self, timebase: &Timebase, tolerated: f64) -> bool {
        let leakage = self.clock_leakage(timebase);
        tolerated < if self.is_alone { self.retimer.remainder(leakage) } else { leakage }
    }

    /// The symbols within `samples`, give or take half a prefix.
    pub fn whole_symbols(&self, timebase: &Timebase, samples: Range<f64>) -> Range<i64> {
        let symbol_at =
            |sample: f64, slack: f64| self.clock.symbol_at((timebase.tick_at(sample) + slack).floor() as i64);
        let slack = self.clock.short_prefix() as f64 / 2.0;
        symbol_at(samples.start, -slack) + 1..symbol_at(samples.end, slack)
    }

    /// Reads `ticks` into `buffer`.
    pub fn load(&self, timebase: &Timebase, ticks: Range<i64>, buffer: &mut SampleBuffer) -> Result<()> {
        buffer.is_resampled = timebase.resample || self.direct.is_none();
        (buffer.is_reduced, buffer.retimed_from, buffer.first_tick) = (false, None, ticks.start);
        let margin = if buffer.is_resampled { self.interpolator.margin() } else { Retimer::MARGIN };
        // All of these count samples at the halved rate. Whole blocks keep their places in the cache's lines.
        let (stride, block) = (self.halvings.stride() as f64, Halver::BLOCK as i64);
        let per_tick = timebase.samples_per_tick / stride;
        let [start, end] = [ticks.start, ticks.end].map(|tick| timebase.sample_at(tick as f64) / stride);
        let margin = margin as f64 + 2.0 + per_tick;
        let first = ((start - margin).floor() as i64).div_euclid(block) * block;
        let len = ((end + margin - first as f64).ceil() as usize).next_multiple_of(Halver::BLOCK);
        (buffer.first_index, buffer.per_tick) = (start - first as f64, per_tick);

        let (whole, lead) = (self.halvings.stride(), self.halvings.margin());
        buffer.first_sample = first * whole as i64 - lead as i64;
        self.read_tuned(
            timebase,
            buffer.first_sample,
            buffer.tuned.resize_for_overwrite(len * whole + 2 * lead),
        )?;
        for halver in &self.halvings.steps {
            let len = buffer.samples().len() / 2 - halver.margin();
            buffer.reduce(len, |input, output| halver.process(input, output));
        }
        if buffer.is_resampled {
            let wanted = self.resampled.size() / SymbolClock::USEFUL_TICKS as usize;
            let (start, step) = (buffer.first_index, per_tick / wanted as f64);
            let len = (ticks.end - ticks.start) as usize * wanted + 1;
            buffer.reduce(len, |input, output| self.interpolator.process(input, start, step, output));
            (buffer.first_index, buffer.per_tick) = (0.0, wanted as f64);
        }
        Ok(())
    }

    /// Fills `tuned` with the capture from sample number `first` on, with the carrier at 0 Hz.
    fn read_tuned(&self, timebase: &Timebase, first: i64, tuned: &mut [Complex32]) -> Result<()> {
        let step = -timebase.frequency_hz / self.sample_rate_hz;
        for (piece, at) in tuned.chunks_mut(READ_SAMPLES).zip((first..).step_by(READ_SAMPLES)) {
            self.samples.read(self.port, at, piece)?;
            if self.mirrored {
                piece.iter_mut().for_each(|sample| *sample = sample.conj());
            }
            vector::rotate(piece, Ramp::new(1.0, step * (at as f64 - timebase.anchor_sample), step));
        }
        Ok(())
    }

    /// Tunes a `buffer` that was loaded with `timebase` higher by `hz`. Only the samples that the FFT reads move.
    pub fn retune(&self, timebase: &Timebase, hz: f64, buffer: &mut SampleBuffer) {
        let (turns, spacing) = (-hz / self.sample_rate_hz, timebase.samples_per_tick / buffer.per_tick);
        let first = timebase.sample_at(buffer.first_tick as f64) - buffer.first_index * spacing;
        buffer.retimed_from = None;
        let samples = if buffer.is_reduced { &mut buffer.reduced } else { &mut buffer.tuned };
        vector::rotate(samples, Ramp::new(1.0, turns * (first - timebase.anchor_sample), turns * spacing));
    }

    /// Reads `symbols`, numbered from the start of slot 0.
    pub fn load_symbols(
        &self,
        timebase: &Timebase,
        symbols: Range<i64>,
        buffer: &mut SampleBuffer,
    ) -> Result<()> {
        self.load(
            timebase,
            self.clock.symbol_start(symbols.start)..self.clock.symbol_start(symbols.end),
            buffer,
        )
    }

    /// Reads `symbol`, and fills `row` with its subcarriers from the centre window.
    pub fn read_symbol(
        &self,
        timebase: &Timebase,
        symbol: i64,
        buffer: &mut SampleBuffer,
        row: &mut [Complex32],
    ) -> Result<()> {
        if let Some(packets) = self.packets {
            return self.take_symbol(packets, timebase, symbol, row);
        }
        self.load_symbols(timebase, symbol..symbol + 1, buffer)?;
        self.demodulate(buffer, timebase, symbol, 0.0, row);
        Ok(())
    }

    /// The symbol of `packets` that is nearest to `symbol`. What `timebase` is later is a phase ramp.
    fn take_symbol(
        &self,
        packets: PacketView,
        timebase: &Timebase,
        symbol: i64,
        row: &mut [Complex32],
    ) -> Result<()> {
        let tick =
            Timebase::of_packets(packets).tick_at(timebase.sample_at(self.clock.useful_start(symbol) as f64));
        let own = self.clock.symbol_at((tick + USEFUL_TICKS / 2.0) as i64);
        packets.read_symbol(self.port, own, row)?;
        let delay = tick - self.clock.useful_start(own) as f64;
        if delay.abs() > ROUNDING_TICKS {
            let step = delay / USEFUL_TICKS;
            vector::rotate(row, Ramp::new(1.0, -step * (row.len() / 2) as f64, step));
        }
        Ok(())
    }

    fn fft(&self, buffer: &SampleBuffer) -> &Fft {
        self.direct.as_ref().filter(|_| !buffer.is_resampled).unwrap_or(&self.resampled)
    }

    /// The loaded samples of `ticks`, and those one useful symbol length later.
    pub fn ticks_and_echo<'s>(&self, buffer: &'s SampleBuffer, ticks: Range<i64>) -> [&'s [Complex32]; 2] {
        let [start, end] = [ticks.start, ticks.end].map(|tick| buffer.index(tick as f64) as usize);
        [0, self.fft(buffer).size()].map(|lag| &buffer.samples()[start + lag..end + lag])
    }

    /// The loaded samples of `symbol` whose power counts: the capture's own, unless other signals had to be filtered out.
    pub fn symbol_samples<'s>(
        &self,
        buffer: &'s SampleBuffer,
        timebase: &Timebase,
        symbol: i64,
    ) -> &'s [Complex32] {
        let [start, end] = [symbol, symbol + 1].map(|symbol| self.clock.symbol_start(symbol) as f64);
        if self.filters_channel {
            return &buffer.reduced[buffer.index(start) as usize..buffer.index(end) as usize];
        }
        let index = |tick: f64| (timebase.sample_at(tick).round() as i64 - buffer.first_sample) as usize;
        &buffer.tuned[index(start)..index(end)]
    }

    /// Fills `row`, of even length, with the subcarriers around the centre of a loaded `symbol`. The window lies `shift`
    /// ticks after its centre position, which is half a short prefix before the prefix's end (TS 38.141-1 H.4).
    pub fn demodulate(
        &self,
        buffer: &mut SampleBuffer,
        timebase: &Timebase,
        symbol: i64,
        shift: f64,
        row: &mut [Complex32],
    ) {
        let fft = self.fft(buffer);
        let (size, half_prefix) = (fft.size() as f64, self.clock.short_prefix() as f64 / 2.0);
        // The FFT's own ticks are the signal's at the middle of the centre window.
        let middle = buffer.index(self.clock.useful_start(symbol) as f64 + USEFUL_TICKS / 2.0 - half_prefix);
        let index = |ticks: f64| middle - size / 2.0 + ticks * size / USEFUL_TICKS;
        // Halves round towards the centre, so that a window never reaches further than W allows.
        let start = (index(shift) - 0.02 * shift.signum()).round();
        let phase = -phase_term(self.clock, timebase.phase_term_hz, symbol);
        let ramp = Ramp::new(1.0 / size, phase, (index(half_prefix) - start) / size);
        let window = start as usize..start as usize + fft.size();
        let samples = if !buffer.is_resampled && self.clock_leakage(timebase) > LEAST_ERROR {
            let first = self.retime(buffer, symbol, middle, window.clone());
            &buffer.retimed[window.start - first..]
        } else if buffer.is_reduced {
            &buffer.reduced[window.start..]
        } else {
            &buffer.tuned[window.start..]
        };
        fft.process_to_band(samples, ramp, row, &mut buffer.fft);
    }

    /// Stretches the loaded samples of `symbol` and of its `window` to their nominal rate, about the index `middle`.
    /// Returns the index of the first.
    fn retime(&self, buffer: &mut SampleBuffer, symbol: i64, middle: f64, window: Range<usize>) -> usize {
        if let Some((own, first)) = buffer.retimed_from
            && own == symbol
            && first <= window.start
            && window.end <= first + buffer.retimed.len()
        {
            return first;
        }
        let [start, end] = [symbol, symbol + 1].map(|own| buffer.index(self.clock.symbol_start(own) as f64));
        let (first, end) = (window.start.min(start as usize), window.end.max(end as usize + 1));
        let first = first - first % Halver::BLOCK;
        let drift = buffer.per_tick * self.halvings.stride() as f64 / self.nominal_samples_per_tick() - 1.0;
        let samples = if buffer.is_reduced { &buffer.reduced } else { &buffer.tuned };
        let input = &samples[first - Retimer::MARGIN..end + Retimer::MARGIN];
        let output = buffer.retimed.resize_for_overwrite(end - first);
        self.retimer.process(input, (first as f64 - middle) * drift, drift, output);
        buffer.retimed_from = Some((symbol, first));
        first
    }
}

/// The FFT that a capture is resampled for. Where the carrier nearly fills the default one, half as many points again
/// leave room for a filter of a third of the length, if the ends of the EVM window still fall on samples.
fn resampled_size(plan: &CarrierPlan, sample_rate_hz: f64) -> usize {
    let size = default_fft_size(&plan.carrier);
    let roomy = 3 * size / 2;
    let is_worth_it = 3 * plan.carrier.subcarriers() > 2 * size
        && roomy as f64 * plan.carrier.numerology().spacing_hz() <= sample_rate_hz;
    let is_whole = |ticks: f64| {
        let samples = ticks * roomy as f64 / USEFUL_TICKS;
        (samples - samples.round()).abs() < ROUNDING_TICKS
    };
    if is_worth_it && is_whole(1.0) && is_whole(plan.half_window) { roomy } else { size }
}
