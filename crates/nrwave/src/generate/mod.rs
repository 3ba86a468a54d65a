//! The generator: a scenario's components, modulated, shaped, summed and impaired, as a stream of samples.

mod filter;
pub(crate) mod grid_file;
#[cfg(feature = "cli")]
mod pieces;
mod slot;
mod uplink;
mod voice;
mod warnings;

use std::ops::Range;
use std::path::Path;

use nrwave_phy::dsp::vector;
use nrwave_phy::fading::DelayLineScratch;
use nrwave_phy::ofdm::default_fft_size;
use serde::Serialize;

pub use grid_file::CarrierGrid;
pub(crate) use slot::SlotTransmitter;

use crate::impair::{Chain, ChainScratch, Propagation, References};
use crate::iq::{Metadata, WriteOptions, Writer};
use crate::measure::PowerMeter;
use crate::scenario::{Impairments, SignalInfo};
use crate::text::{decibels, named_enum, with_prefix};
use crate::threads::{Workers, thread_count};
use crate::{Complex32, Error, Result, Scenario};
use voice::{Sampling, SharedScratch, Voice, VoiceScratch};

/// A stretch of about this many samples, with its grid, stays in a core's cache.
const STRETCH_SAMPLES: f64 = 70_000.0;
/// The highest sample rate, in subcarrier spacings.
pub(crate) const MAX_RATE_IN_SPACINGS: f64 = 262_144.0;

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

/// What a generator made.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Generation {
    /// The first carrier.
    pub signal: SignalInfo,
    /// The number of carriers.
    pub carriers: usize,
    /// The number of antenna ports.
    pub ports: usize,
    /// The sample rate.
    pub sample_rate_hz: f64,
    /// The number of samples of each port.
    pub samples: u64,
    /// The length.
    pub duration_ms: f64,
    /// The channels' payloads, without repeats.
    pub payloads: Vec<String>,
    /// The shaping.
    pub shaping: Shaping,
    /// The scenario's impairments, if it has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) impairments: Option<Impairments>,
    /// The level of a fully loaded carrier.
    pub level_dbfs: f64,
    /// The first port's mean power over the symbols that carry signal; `None` until samples are made.
    pub power_dbfs: Option<f64>,
    /// The first port's peak over that mean.
    pub papr_db: Option<f64>,
    /// Whatever deserves attention.
    pub warnings: Vec<String>,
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
    voices: Vec<Voice>,
    chain: Option<Chain>,
    propagation: Option<Propagation>,
}

struct Workspace {
    voices: Vec<VoiceScratch>,
    shared: SharedScratch,
    chain: ChainScratch,
    line: DelayLineScratch,
    /// The stretch, one port after the other until it is interleaved.
    samples: Vec<Complex32>,
    spare: Vec<Complex32>,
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
        let voices = scenario
            .components
            .iter()
            .map(|component| Voice::new(component, scenario.slots(component), &sampling));
        let voices: Vec<Voice> = voices.collect::<Result<_>>()?;
        let edges =
            scenario.components.iter().map(|own| own.offset_hz.abs() + own.carrier.occupied_hz() / 2.0);
        let edge_hz = edges.fold(0.0, f64::max) + impairments.frequency_offset_hz.unwrap_or(0.0).abs();
        let propagation = Propagation::new(impairments, scenario.ports(), sample_rate_hz, edge_hz);
        Ok(Self {
            propagation: propagation
                .map_err(|error| Error::invalid(error.within("impairments").to_string()))?,
            chain: (*impairments != Impairments::default())
                .then(|| chain(scenario, &voices, &sampling, sample_rate_hz)),
            voices,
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
        self.scenario.impairments.rx.unwrap_or(self.scenario.ports())
    }

    /// The number of samples of each port.
    pub fn sample_count(&self) -> u64 {
        self.voices[0].len() as u64
    }

    /// What a recording of the waveform says about itself, so that it can be analyzed with no options.
    pub fn metadata(&self) -> Metadata {
        Metadata {
            sample_rate_hz: Some(self.sample_rate_hz),
            center_frequency_hz: self.scenario.center_frequency_hz(),
            description: Some(self.scenario.signal().to_string()),
            scenario: Some(self.scenario.to_toml()),
        }
    }

    /// The summary as far as it is known without making the samples.
    pub fn summary(&self) -> Generation {
        let payloads = self.scenario.components.iter().flat_map(|component| {
            component
                .pdsch
                .iter()
                .map(|channel| channel.stream.name.clone())
                .chain(component.pdcch.iter().map(|channel| channel.stream.name.clone()))
                .chain(component.uplink.streams().map(|stream| stream.name.clone()))
        });
        let first = &self.voices[0];
        let duration_ms =
            first.slots() as f64 / first.component.carrier.numerology().slots_per_subframe() as f64;
        let mut warnings = self.scenario.warnings();
        warnings.extend(warnings::likely_mistakes(&self.scenario));
        warnings.extend(warnings::never_sent(&self.scenario));
        if (duration_ms - self.scenario.duration_ms()).abs() > 1e-6 {
            warnings.push(format!("the duration is rounded up to whole slots: {duration_ms} ms"));
        }
        warnings.extend(warnings::narrow_rate(&self.scenario, self.options.shaping, self.sample_rate_hz));
        warnings.extend(warnings::seam(self, duration_ms / 1e3));
        Generation {
            signal: self.scenario.signal(),
            carriers: self.voices.len(),
            ports: self.ports(),
            sample_rate_hz: self.sample_rate_hz,
            samples: self.sample_count(),
            duration_ms,
            payloads: payloads.collect::<indexmap::IndexSet<_>>().into_iter().collect(),
            shaping: self.options.shaping,
            impairments: self.chain.as_ref().map(|_| Impairments::clone(&self.scenario.impairments)),
            level_dbfs: self.options.level_dbfs,
            power_dbfs: None,
            papr_db: None,
            warnings,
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
            0..(self.voices[0].symbols() as u64).div_ceil(self.symbols_per_stretch() as u64),
            sink,
        )
    }

    fn run_stretches(
        &self,
        stretches: Range<u64>,
        mut sink: impl FnMut(&[Complex32]) -> Result<()> + Send,
    ) -> Result<(PowerMeter, f32)> {
        let workers = Workers::new(self.options.threads, || Workspace {
            voices: self.voices.iter().map(|voice| voice.scratch(self.scenario.ports())).collect(),
            shared: SharedScratch::default(),
            chain: ChainScratch::default(),
            line: DelayLineScratch::default(),
            samples: Vec::new(),
            spare: Vec::new(),
        })?;
        let (first, step) = (&self.voices[0], self.symbols_per_stretch());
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

    /// The summary of a waveform that was measured and then amplified.
    fn summary_of(&self, (meter, peak): (PowerMeter, f32), gain_db: f64) -> Generation {
        let mut summary = Generation {
            level_dbfs: self.options.level_dbfs + gain_db,
            power_dbfs: meter.power_dbfs().map(|power| power + gain_db),
            papr_db: meter.papr_db(),
            ..self.summary()
        };
        let excess = decibels(peak.into()) + gain_db;
        if excess > 0.0 {
            summary.warnings.push(format!("peaks lie {excess:.1} dB above full scale and will clip in a converter; lower --level by that much"));
        }
        summary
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

    /// Writes the waveform to a file, or to standard output for `-`.
    pub fn write(&self, path: impl AsRef<Path>, options: &WriteOptions) -> Result<Generation> {
        self.write_observed(path.as_ref(), options, |_| {})
    }

    /// Refuses a file past the size limit before any work is done.
    pub(crate) fn check_output(&self, path: &Path) -> Result<()> {
        check_file_size(path, self.sample_count() * self.ports() as u64)
    }

    /// As [`write`](Self::write), telling `progress` the fraction that is done.
    pub(crate) fn write_observed(
        &self,
        path: &Path,
        options: &WriteOptions,
        progress: impl Fn(f64) + Sync,
    ) -> Result<Generation> {
        self.check_output(path)?;
        let (ports, len, passes) = (self.ports(), self.sample_count(), 1 + u8::from(options.normalize));
        let mut done = 0.0;
        let mut observe = |samples: &[Complex32]| {
            done += (samples.len() / ports) as f64 / len as f64;
            progress(done / f64::from(passes));
            Ok(())
        };
        let find_peak = || Ok(self.run(&mut observe)?.1);
        let mut writer = Writer::with_peak(path, ports, len, &self.metadata(), options, find_peak)?;
        let measured = self.run(|samples| observe(samples).and_then(|()| writer.write(samples)))?;
        let mut summary = self.summary_of(measured, writer.gain_db());
        summary.warnings.extend(writer.finish()?);
        Ok(summary)
    }

    /// Whole slots where they are short enough, so that each grid is filled once.
    fn symbols_per_stretch(&self) -> i64 {
        let first = &self.voices[0];
        let per_slot = first.component.carrier.clock().symbols_per_slot() as i64;
        let fitting = (STRETCH_SAMPLES * first.symbols() as f64 / self.sample_count() as f64) as i64;
        if 4 * fitting >= per_slot { (fitting / per_slot).max(1) * per_slot } else { fitting.max(1) }
    }

    /// Leaves `samples` in the workspace. Returns the first port's power and the peak of all ports.
    fn render(&self, samples: Range<i64>, workspace: &mut Workspace) -> (PowerMeter, f32) {
        let Workspace { voices, shared, chain, line, samples: output, spare } = workspace;
        let (len, ports) = ((samples.end - samples.start) as usize, self.ports());
        let sent = self.propagation.as_ref().map_or(samples.clone(), |channel| channel.needs(&samples));
        let sent_len = (sent.end - sent.start) as usize;
        output.resize(sent_len * self.scenario.ports(), Complex32::ZERO);
        self.voices[0].render(sent.clone(), output, &mut voices[0], shared);
        for (voice, scratch) in self.voices.iter().zip(voices).skip(1) {
            spare.resize(output.len(), Complex32::ZERO);
            voice.render(sent.clone(), spare, scratch, shared);
            output.iter_mut().zip(&*spare).for_each(|(sum, sample)| *sum += sample);
        }
        if let Some(stages) = &self.chain {
            stages.apply(sent.start, sent_len, output, chain);
            if let Some(channel) = &self.propagation {
                channel.apply(&samples, output, spare, line);
                std::mem::swap(output, spare);
            }
            stages.add_noise(samples.start, len, output);
        }

        let mut meter = PowerMeter::default();
        for part in self.voices[0].occupied_samples(samples.clone()) {
            meter.add(&output[(part.start - samples.start) as usize..(part.end - samples.start) as usize]);
        }
        let is_all = ports == 1 && self.voices.len() == 1 && self.chain.is_none();
        let peak = if is_all { meter.peak() } else { vector::energy_and_peak(output).1 };

        if ports > 1 {
            spare.clear();
            spare.extend((0..len).flat_map(|n| output[n..].iter().step_by(len)));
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

fn chain(scenario: &Scenario, voices: &[Voice], sampling: &Sampling, sample_rate_hz: f64) -> Chain {
    let spacing_hz = voices[0].component.carrier.numerology().spacing_hz();
    let references = References {
        sample_rate_hz,
        oscillator_hz: sampling.origin_hz * scenario.impairments.clock_ratio(),
        full_power: 10f64.powf(sampling.level_dbfs / 10.0) * voices.len() as f64,
        noise_power_at_0_db: voices[0].element_power() * sampling.rate_hz / spacing_hz,
    };
    Chain::new(&scenario.impairments, &references, || {
        let each: Vec<_> = voices.iter().map(|voice| voice.mean_powers(scenario.ports())).collect();
        (0..scenario.ports()).map(|port| each.iter().map(|powers| powers[port]).sum()).collect()
    })
}

fn choose_sample_rate(scenario: &Scenario, requested: Option<f64>) -> Result<f64> {
    let (mut span, mut default, mut highest) = (0f64, 0f64, f64::MAX);
    for component in &scenario.components {
        let spacing = component.carrier.numerology().spacing_hz();
        span = span.max(2.0 * component.offset_hz.abs() + component.carrier.occupied_hz());
        default = default.max(default_fft_size(&component.carrier) as f64 * spacing);
        highest = highest.min(MAX_RATE_IN_SPACINGS * spacing);
    }
    let impairments = &scenario.impairments;
    let needed =
        span * impairments.clock_ratio() + 2.0 * impairments.frequency_offset_hz.unwrap_or(0.0).abs();
    while span > 0.85 * default || needed > default {
        default *= 2.0;
    }
    let rate = requested.unwrap_or(default);
    if (needed..=highest).contains(&rate) {
        return Ok(rate);
    }
    let [rate, needed, highest] = [rate, needed, highest].map(|hz| with_prefix(hz, "S/s"));
    Err(Error::invalid(match requested {
        Some(_) => format!(
            "--sample-rate: {rate} is not allowed; the signal needs at least {needed}, and the limit is {highest}"
        ),
        None => format!(
            "the signal needs {rate}, past the limit of {highest}; bring the carrier nearer to the centre frequency"
        ),
    }))
}

fn check_file_size(path: &Path, complex_values: u64) -> Result<()> {
    crate::output::check_file_size(path, complex_values, "shorten --duration or stream with -o -")
}
