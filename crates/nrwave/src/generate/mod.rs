//! The generator: a scenario's components, modulated, shaped, summed and impaired, as a stream of samples.

mod file;
mod filter;
pub(crate) mod grid_file;
mod overlay;
mod packets;
#[cfg(feature = "cli")]
mod pieces;
mod renderer;
mod sample_rate;
mod send;
mod slot;
mod summary;
mod uplink;
mod warnings;

use std::ops::Range;

use nrwave_phy::dsp::{AlignedSamples, vector};
use nrwave_phy::fading::DelayLineScratch;

pub use grid_file::CarrierGrid;
pub(crate) use sample_rate::MAX_RATE_IN_SPACINGS;
pub(crate) use slot::SlotTransmitter;
pub use summary::Generation;

use crate::impair::{Chain, ChainScratch, Propagation, References};
use crate::iq::Metadata;
use crate::measure::PowerMeter;
use crate::scenario::Impairments;
use crate::text::{named_enum, power_ratio};
use crate::threads::{Workers, thread_count};
use crate::{Complex32, Error, Result, Scenario};
use renderer::{CarrierRenderer, RendererScratch, Sampling, SharedScratch};
use sample_rate::choose_sample_rate;

/// A stretch of about this many samples, with its grid, stays in a core's cache.
const STRETCH_SAMPLES: f64 = 72_000.0;

named_enum! {
    /// How the spectrum outside the carrier is lowered.
    #[derive(Default)]
    pub enum Shaping {
        /// The exact signal of TS 38.211.
        #[default]
        None = "none",
        /// Each symbol fades into the next, within the part of the prefix that EVM does not measure.
        Window = "window",
        /// Each carrier goes through a low-pass filter that is flat over its subcarriers.
        Filter = "filter",
    }
}

/// How a scenario is sampled.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GenerateOptions {
    /// Default: that of the smallest power-of-two FFT that the signal fills to no more than 85 %.
    pub sample_rate_hz: Option<f64>,
    /// Default: none.
    pub shaping: Shaping,
    /// The RMS level of a fully loaded carrier; 0 dBFS is a magnitude of 1. Default: -15.
    pub level_dbfs: f64,
    /// Default: all cores. It never changes a result.
    pub threads: Option<usize>,
}

impl Default for GenerateOptions {
    fn default() -> Self {
        Self { sample_rate_hz: None, shaping: Shaping::None, level_dbfs: -15.0, threads: None }
    }
}

/// Makes the samples of a scenario.
///
/// ```
/// use nrwave::generate::GenerateOptions;
/// use nrwave::scenario::SignalOptions;
/// use nrwave::{Generator, Scenario};
///
/// let scenario = Scenario::load("NR-FR1-TM3.1", &SignalOptions::default())?;
/// let generator = Generator::new(&scenario, &GenerateOptions::default())?;
/// let mut count = 0;
/// let summary = generator.stream(|samples| {
///     count += samples.len();
///     Ok(())
/// })?;
/// assert_eq!((count, summary.sample_rate_hz), (1_228_800, 122.88e6));
/// # Ok::<(), nrwave::Error>(())
/// ```
#[derive(Debug)]
pub struct Generator {
    scenario: Scenario,
    options: GenerateOptions,
    sample_rate_hz: f64,
    renderers: Vec<CarrierRenderer>,
    chain: Option<Chain>,
    propagation: Option<Propagation>,
}

struct Workspace {
    renderers: Vec<RendererScratch>,
    shared: SharedScratch,
    chain: ChainScratch,
    line: DelayLineScratch,
    /// The stretch, one port after the other until it is interleaved.
    samples: AlignedSamples,
    spare: AlignedSamples,
}

impl Generator {
    /// Checks the options against the scenario.
    pub fn new(scenario: &Scenario, options: &GenerateOptions) -> Result<Self> {
        thread_count(options.threads)?;
        if !(-200.0..=100.0).contains(&options.level_dbfs) {
            return Err(Error::invalid(format!(
                "--level: {} dBFS is not allowed; use -200 to 100",
                options.level_dbfs
            )));
        }
        let sample_rate_hz = choose_sample_rate(scenario, options.sample_rate_hz)?;
        let impairments = &*scenario.impairments;
        let sampling = Sampling {
            rate_hz: sample_rate_hz / impairments.clock_ratio(),
            level_dbfs: options.level_dbfs,
            shaping: options.shaping,
            // A transmitter's modulator is centred on its carriers, wherever the recording is.
            origin_hz: if impairments.affect_modulator() { scenario.middle_hz() } else { 0.0 },
            delays: (0..scenario.ports()).map(|port| impairments.delay_s(port) * sample_rate_hz).collect(),
        };
        let renderers = scenario
            .components
            .iter()
            .map(|component| CarrierRenderer::new(component, scenario.slots(component), &sampling));
        let renderers: Vec<CarrierRenderer> = renderers.collect::<Result<_>>()?;
        let edges =
            scenario.components.iter().map(|own| own.offset_hz.abs() + own.carrier.occupied_hz() / 2.0);
        let edge_hz = edges.fold(0.0, f64::max) + impairments.widest_shift_hz(scenario.duration_ms() / 1e3);
        let propagation = Propagation::new(scenario, sample_rate_hz, edge_hz);
        Ok(Self {
            propagation: propagation
                .map_err(|error| Error::invalid(error.within("impairments").to_string()))?,
            chain: (*impairments != Impairments::default())
                .then(|| chain(scenario, &renderers, &sampling, sample_rate_hz)),
            renderers,
            scenario: scenario.clone(),
            options: options.clone(),
            sample_rate_hz,
        })
    }

    /// The sample rate.
    pub fn sample_rate_hz(&self) -> f64 {
        self.sample_rate_hz
    }

    /// The number of ports: the signal's, or after a propagation channel the receiver's.
    pub fn ports(&self) -> usize {
        self.propagation.as_ref().map_or(self.scenario.ports(), Propagation::receivers)
    }

    /// The number of samples of each port.
    pub fn sample_count(&self) -> u64 {
        self.renderers[0].len() as u64
    }

    /// What a recording of the waveform says about itself, so that it can be analyzed with no options.
    pub fn metadata(&self) -> Metadata {
        Metadata {
            sample_rate_hz: Some(self.sample_rate_hz),
            center_frequency_hz: self.scenario.center_frequency_hz(),
            description: Some(self.scenario.signal().to_string()),
            scenario: Some(self.scenario.to_toml()),
            full_scale_dbm: None,
        }
    }

    /// Hands the waveform to `sink` stretch by stretch, in order, with the ports interleaved.
    /// An error from `sink`, such as [`Error::other`], ends the stream.
    pub fn stream(&self, sink: impl FnMut(&[Complex32]) -> Result<()> + Send) -> Result<Generation> {
        self.run(sink).map(|measured| self.summary_of(measured, 0.0))
    }

    /// Streams the waveform. Returns the first port's power and the peak of all ports.
    fn run(&self, sink: impl FnMut(&[Complex32]) -> Result<()> + Send) -> Result<(PowerMeter, f32)> {
        self.run_stretches(
            0..(self.renderers[0].symbols() as u64).div_ceil(self.symbols_per_stretch() as u64),
            sink,
        )
    }

    fn run_stretches(
        &self,
        stretches: Range<u64>,
        mut sink: impl FnMut(&[Complex32]) -> Result<()> + Send,
    ) -> Result<(PowerMeter, f32)> {
        let workers = Workers::new(self.options.threads, || Workspace {
            renderers: self
                .renderers
                .iter()
                .map(|renderer| renderer.scratch(self.scenario.ports()))
                .collect(),
            shared: SharedScratch::default(),
            chain: ChainScratch::default(),
            line: DelayLineScratch::default(),
            samples: AlignedSamples::default(),
            spare: AlignedSamples::default(),
        })?;
        let (first, step) = (&self.renderers[0], self.symbols_per_stretch());
        let boundary = |stretch: u64| {
            first.symbol_start(((stretches.start + stretch) as i64 * step).min(first.symbols()))
        };
        let (mut meter, mut peak) = (PowerMeter::default(), 0f32);
        workers.in_order(
            stretches.end - stretches.start,
            |workspace, stretch| self.render(boundary(stretch)..boundary(stretch + 1), workspace),
            |workspace, (power, highest)| {
                meter.merge(&power);
                peak = peak.max(highest);
                sink(&workspace.samples)
            },
        )?;
        Ok((meter, peak))
    }

    /// The whole waveform in memory, with the ports interleaved.
    pub fn samples(&self) -> Result<Vec<Complex32>> {
        let mut all = room_for(self.sample_count() * self.ports() as u64, "stream them instead")?;
        self.stream(|samples| {
            all.extend_from_slice(samples);
            Ok(())
        })?;
        Ok(all)
    }

    /// Whole slots where they are short enough, so that each grid is filled once.
    fn symbols_per_stretch(&self) -> i64 {
        let first = &self.renderers[0];
        let per_slot = first.component.carrier.clock().symbols_per_slot() as i64;
        let fitting = (STRETCH_SAMPLES * first.symbols() as f64 / self.sample_count() as f64) as i64;
        if 4 * fitting >= per_slot { (fitting / per_slot).max(1) * per_slot } else { fitting.max(1) }
    }

    /// Leaves `samples` in the workspace. Returns the first port's power and the peak of all ports.
    fn render(&self, samples: Range<i64>, workspace: &mut Workspace) -> (PowerMeter, f32) {
        let Workspace { renderers, shared, chain, line, samples: output, spare } = workspace;
        let (len, ports) = ((samples.end - samples.start) as usize, self.ports());
        let sent = self.propagation.as_ref().map_or(samples.clone(), |channel| channel.needs(&samples));
        let sent_len = (sent.end - sent.start) as usize;
        output.resize_for_overwrite(sent_len * self.scenario.ports());
        self.renderers[0].render(sent.clone(), output, &mut renderers[0], shared);
        for (renderer, scratch) in self.renderers.iter().zip(renderers).skip(1) {
            spare.resize_for_overwrite(output.len());
            renderer.render(sent.clone(), spare, scratch, shared);
            output.iter_mut().zip(spare.iter()).for_each(|(sum, sample)| *sum += sample);
        }
        if let Some(stages) = &self.chain {
            stages.apply(sent.start, sent_len, output, chain);
            if let Some(channel) = &self.propagation {
                channel.apply(&samples, output, spare.resize_for_overwrite(len * ports), line);
                std::mem::swap(output, spare);
            }
            stages.add_noise(samples.start, len, output);
        }

        let mut meter = PowerMeter::default();
        for part in self.renderers[0].occupied_samples(samples.clone()) {
            meter.add(&output[(part.start - samples.start) as usize..(part.end - samples.start) as usize]);
        }
        let is_all = ports == 1 && self.renderers.len() == 1 && self.chain.is_none();
        let peak = if is_all { meter.peak() } else { vector::energy_and_peak(output).1 };

        if ports > 1 {
            let interleaved = spare.resize_for_overwrite(len * ports);
            for (port, samples) in output.chunks(len).enumerate() {
                interleaved
                    .chunks_exact_mut(ports)
                    .zip(samples)
                    .for_each(|(all, &sample)| all[port] = sample);
            }
            std::mem::swap(output, spare);
        }
        (meter, peak)
    }
}

/// An empty vector with room for `len` values, or a refusal that names the `cure`.
fn room_for(len: u64, cure: &str) -> Result<Vec<Complex32>> {
    let mut values = Vec::new();
    values
        .try_reserve_exact(usize::try_from(len).unwrap_or(usize::MAX))
        .map_err(|_| Error::invalid(format!("{len} samples do not fit in memory; {cure}")))?;
    Ok(values)
}

fn chain(
    scenario: &Scenario,
    renderers: &[CarrierRenderer],
    sampling: &Sampling,
    sample_rate_hz: f64,
) -> Chain {
    let spacing_hz = renderers[0].component.carrier.numerology().spacing_hz();
    let references = References {
        sample_rate_hz,
        oscillator_hz: sampling.origin_hz * scenario.impairments.clock_ratio(),
        full_power: power_ratio(sampling.level_dbfs) * renderers.len() as f64,
        noise_power_at_0_db: renderers[0].element_power() * sampling.rate_hz / spacing_hz,
    };
    Chain::new(&scenario.impairments, &references, || {
        let each: Vec<_> = renderers.iter().map(|renderer| renderer.mean_powers(scenario.ports())).collect();
        (0..scenario.ports()).map(|port| each.iter().map(|powers| powers[port]).sum()).collect()
    })
}
