//! Link simulation: error rate and throughput against SNR.
//!
//! A point is many *runs*. A run follows one HARQ process through its own draw of the channel, and depends on nothing
//! but the seed and its number. So threads and shards change no result, and the runs' spread gives honest intervals.

mod channel;
mod dataset;
mod feedback;
mod options;
mod others;
mod result;
mod setup;
mod shard;
mod stages;
mod transmission;

use std::fmt;
use std::ops::{ControlFlow, Range};

pub use dataset::{Dataset, Example};
use nrwave_phy::channel::pusch::Repetition;
use nrwave_phy::dsp::vector;
use nrwave_phy::fading::Fading;
use nrwave_phy::ofdm::default_fft_size;
pub use options::{Adaptation, Precoding, SimulateOptions};
pub use result::{Point, Simulation};
pub use shard::Shard;
pub use stages::{EstimatorFn, PrecoderFn, ReceiverFn, Stages};

use crate::impair::{Chain, Purpose, References, draw_fading, redraw_fading, stream};
use crate::link::{Groups, Kind, Link, LinkScratch, Parts, Slot};
use crate::scenario::Impairments;
use crate::text::power_ratio;
use crate::threads::Workers;
use crate::{Error, Result, Scenario};
use channel::{Moment, OfdmChannel};
use feedback::Feedback;
use result::{Dependence, Run, Tally};
use setup::Setup;
use transmission::{Draws, Transmission, Workspace, draw_parts};

/// The transmissions of a run. Blocks that all need 1, 2, 3 or 4 of them fit exactly.
const RUN_SLOTS: u64 = 24;
/// The slots from the last of one transmission of a HARQ process to the first of its next.
const FEEDBACK_SLOTS: u32 = 8;
/// The mean length of a Rayleigh fade 9 dB deep, in periods of the Doppler shift (Rice's formula).
const FADE_PERIODS: f64 = 0.15;
/// The signal's power is the mean over this many elements, which is right within 0.01 dB.
const MEASURED_ELEMENTS: usize = 300_000;

/// Sends random blocks on one channel of `scenario` through a propagation channel to the real receiver.
///
/// ```
/// use nrwave::{Scenario, simulate::SimulateOptions};
///
/// let mut options = SimulateOptions::default();
/// (options.snr_db, options.slots, options.rx) = (vec![-15.0, 5.0], 24, Some(2));
/// options.channel = "TDLB100-400".parse()?;
/// let result = nrwave::simulate(&Scenario::load("G-FR1-A3-8", &Default::default())?, &options)?;
/// assert!(result.points[0].throughput_fraction < 0.2 && result.points[1].throughput_fraction > 0.9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn simulate(scenario: &Scenario, options: &SimulateOptions) -> Result<Simulation> {
    Simulator::new(scenario, options)?.run()
}

/// A checked simulation, to run at once or in [`Shard`]s.
pub struct Simulator {
    scenario: Scenario,
    options: SimulateOptions,
    stages: Stages,
    link: Link,
    setup: Setup,
    channel: OfdmChannel,
    feedback: Option<Feedback>,
    /// A draw of the channel, which each run replaces by its own.
    fading: Fading,
    /// The way of the other users' signals, if the target has any.
    shared_way: Option<OfdmChannel>,
    /// S of TS 38.104 8.1.1, for one element.
    signal_power: f64,
    /// The slots from the start of one transmission of a HARQ process to that of its next.
    round_trip: u32,
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator")
            .field("signal", &self.scenario.signal())
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}

/// What the signal's random slots have on average.
struct Levels {
    /// Of one element at a receiving antenna.
    signal_power: f64,
    /// Of each transmitting antenna's samples.
    port_powers: Vec<f64>,
}

impl Simulator {
    /// Checks the options against the scenario.
    pub fn new(scenario: &Scenario, options: &SimulateOptions) -> Result<Self> {
        Self::with_stages(scenario, options, Stages::default())
    }

    /// As [`new`](Self::new), with the caller's own `stages`.
    pub fn with_stages(scenario: &Scenario, options: &SimulateOptions, stages: Stages) -> Result<Self> {
        let link = Link::new(scenario, options.target.as_deref())?;
        options.check()?;
        let setup = Setup::new(scenario, &link, options, &stages)?;
        let mut random = stream(0, Purpose::Fading, 0, -1);
        let fading = draw_fading(&setup.model, setup.correlation, setup.tx, setup.rx, &mut random)
            .map_err(|error| Error::invalid(format!("{}: {error}", setup.model)))?;
        let lengths =
            link.target.transmissions.iter().map(|parts| parts[parts.len() - 1].slot - parts[0].slot);
        let mut simulator = Self {
            round_trip: FEEDBACK_SLOTS + lengths.max().unwrap_or(0),
            scenario: scenario.clone(),
            options: options.clone(),
            shared_way: others::check(&link, &setup, options, &stages)?,
            stages,
            channel: OfdmChannel::new(&link.target.component, &setup.model)?,
            feedback: Feedback::new(&link, &setup, options)?,
            link,
            setup,
            fading,
            signal_power: 0.0,
        };
        simulator
            .shared_way
            .as_ref()
            .map(|_| others::Others::new(&simulator.link, &simulator.setup))
            .transpose()?;
        let levels = simulator.measure_signal()?;
        simulator.signal_power = levels.signal_power;
        simulator.channel.chain =
            simulator.setup.faults.as_ref().map(|keys| simulator.chain(keys, levels.port_powers));
        Ok(simulator)
    }

    /// The link that it sends.
    pub fn link(&self) -> &Link {
        &self.link
    }

    /// The transmitting antennas.
    #[doc(hidden)]
    pub fn tx(&self) -> usize {
        self.setup.tx
    }

    /// The receiving antennas.
    #[doc(hidden)]
    pub fn rx(&self) -> usize {
        self.setup.rx
    }

    /// What deserves attention.
    pub fn warnings(&self) -> &[String] {
        &self.setup.warnings
    }

    fn measure_signal(&self) -> Result<Levels> {
        let target = &self.link.target;
        let mut random = stream(0, Purpose::Payload, 0, -1);
        let mut fading = self.fading.clone();
        redraw_fading(&mut fading, &mut random);
        let mut parts = Parts::default();
        let mut sent = self.link.grid(target.ports);
        let mut scratch = LinkScratch::new(self.link.carrier());
        let mut energies = vec![0.0; self.setup.tx];
        let mut heard = 0.0;
        let [mut elements, mut samples] = [0; 2];
        let occasions = Vec::from_iter(target.transmissions.iter().flatten());
        for (count, occasion) in occasions.iter().cycle().take(4096).enumerate() {
            let slot = self.link.occasion(occasion)?;
            draw_parts(&slot.sizes(), &mut random, &mut parts);
            if self.setup.is_precoded {
                // Precoders of unit power share one layer's among the antennas, and their gain is no part of the SNR
                // (TS 38.101-4 4.4.2).
                slot.send_layers(&parts, 0, &mut sent, &mut scratch);
                let energy = vector::energy_and_peak(sent.as_slice()).0 / target.layers as f64;
                energies.iter_mut().for_each(|sum| *sum += energy / self.setup.tx as f64);
                heard += energy;
            } else {
                slot.send(&parts, 0, None, &mut sent, &mut scratch);
                (0..)
                    .zip(&mut energies)
                    .for_each(|(port, sum)| *sum += vector::energy_and_peak(sent.port(port)).0);
                heard += OfdmChannel::heard_energy(&sent, &fading);
            }
            elements += OfdmChannel::used_elements(&sent);
            samples += OfdmChannel::used_symbols(&sent).len() * default_fft_size(self.link.carrier());
            let is_whole_period = (count + 1).is_multiple_of(occasions.len()) || count >= 80;
            if is_whole_period
                && (elements > MEASURED_ELEMENTS || matches!(target.kind, Kind::Pdcch | Kind::Pucch))
            {
                break;
            }
        }
        let signal_power = Some(heard / elements as f64).filter(|&power| power > 1e-14).ok_or_else(|| {
            Error::invalid(
                "the precoder's ports cancel at these antennas; use more of them (--rx) or a fading channel",
            )
        })?;
        Ok(Levels {
            signal_power,
            port_powers: energies.iter().map(|energy| energy / samples as f64).collect(),
        })
    }

    /// The transmitter's faults. With precoding, each amplifier has its share of a full carrier's power.
    fn chain(&self, keys: &Impairments, port_powers: Vec<f64>) -> Chain {
        let carrier = self.link.carrier();
        let sharers = if self.setup.is_precoded { self.setup.tx } else { 1 };
        let references = References {
            sample_rate_hz: self.channel.ofdm.rate_hz,
            oscillator_hz: 0.0,
            full_power: carrier.subcarriers() as f64 / (default_fft_size(carrier) * sharers) as f64,
            noise_power_at_0_db: 1.0,
        };
        let seed = keys.seed.unwrap_or(0).wrapping_add(self.options.seed);
        Chain::new(
            &Impairments { seed: Some(seed), frequency_drift_hz_per_s: None, ..keys.clone() },
            &references,
            || port_powers,
        )
    }

    fn slot_s(&self) -> f64 {
        1e-3 / self.link.carrier().numerology().slots_per_subframe() as f64
    }

    fn workers(&self) -> Result<Workers<Workspace>> {
        Workers::new(self.options.threads, || self.workspace())
    }

    /// The runs of a point.
    fn runs(&self) -> u64 {
        self.options.slots.div_ceil(RUN_SLOTS)
    }

    fn slots_of(&self, run: u64) -> u64 {
        RUN_SLOTS.min(self.options.slots - run * RUN_SLOTS)
    }

    fn has_enough(&self, tally: &Tally) -> bool {
        self.options.max_errors.is_some_and(|most| tally.failures() >= most)
    }

    /// Runs every point. After an [`Interrupt`](crate::Interrupt) it gives those that were finished.
    pub fn run(&self) -> Result<Simulation> {
        self.run_observed(&|_| {})
    }

    /// As [`run`](Self::run), telling `progress` the fraction that is done.
    pub fn run_observed(&self, progress: &(dyn Fn(f64) + Sync)) -> Result<Simulation> {
        let (workers, mut tallies) = (self.workers()?, Vec::new());
        for point in 0..self.options.snr_db.len() {
            let mut done = point as u64 * self.runs();
            let tally = self.run_point(&workers, point, 0..self.runs(), |_| {
                done += 1;
                progress(done as f64 / self.most_shards() as f64);
            });
            match tally {
                Err(Error::Interrupted) => break,
                other => tallies.push(other?),
            }
        }
        Ok(self.describe(&tallies))
    }

    /// Tells `observe` each of `runs` in order, until they have enough failures.
    fn run_point(
        &self,
        workers: &Workers<Workspace>,
        point: usize,
        runs: Range<u64>,
        mut observe: impl FnMut(Run) + Send,
    ) -> Result<Tally> {
        let noise = power_ratio(-self.options.snr_db[point]);
        let mut tally = Tally::default();
        workers.in_order_until(
            runs.end - runs.start,
            |workspace, offset| self.one_run(runs.start + offset, noise, workspace),
            |_, run| {
                let run = run?;
                tally.add(run);
                observe(run);
                Ok(if self.has_enough(&tally) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            },
        )?;
        Ok(tally)
    }

    /// Every point has the same channels, payloads and noise but for its level, which keeps curves smooth.
    fn one_run(&self, number: u64, noise: f64, workspace: &mut Workspace) -> Result<Run> {
        let mut draws = Draws::new(self.options.seed, 0, number);
        let mut run = Run::default();
        let mut start_s = 0.0;
        let mut first: Option<Slot> = None;
        let mut attempt = 0;
        let mut groups = Groups::default();
        for step in 0..self.slots_of(number) {
            let count = number * RUN_SLOTS + step;
            // Without HARQ nothing ties a slot to the one before, and a new draw tells the most.
            if step == 0 || self.setup.harq == 1 {
                start_s =
                    self.redraw(if self.setup.harq == 1 { count } else { number }, &mut draws, workspace);
            }
            let time_s = start_s + step as f64 * f64::from(self.round_trip) * self.slot_s();
            let occasions = self.link.target.transmission(count);
            let repetitions = occasions.last().map_or(1, |last| last.repetition + 1);
            let (mut is_good, mut bits) = (false, 0);
            for occasion in occasions {
                let later = occasion.slot - occasions[0].slot;
                let moment = Moment {
                    slot: occasion.slot,
                    time_s: time_s + f64::from(later) * self.slot_s(),
                    count: count as i64 * i64::from(self.round_trip) + i64::from(later),
                };
                // The versions 0, 2, 3 and 1 run on through a block's grants and their repetitions (TS 38.104 tables
                // 8.2.1.1-1, 8.2.7.1-1 and 8.2.13.1-1).
                let rv = Repetition::version(0, attempt * repetitions + occasion.repetition);
                let own = Transmission { moment, noise, rv, first: first.as_ref(), groups };
                let slot = self.send(self.link.occasion(occasion)?, &own, &mut draws, workspace)?;
                is_good = self.receive(&slot, &own, workspace)?;
                // A scheduling request alone tells one bit.
                bits = slot.tbs().max(1) as u64;
                first.get_or_insert(slot);
            }
            attempt = if is_good { 0 } else { (attempt + 1) % self.setup.harq };
            run.add(bits, is_good, attempt == 0);
            if let Some(report) = workspace.report {
                run.add_report(report.rank, report.cqi);
            }
            first = first.filter(|_| attempt > 0);
            groups = if attempt > 0 { workspace.link.missing } else { Groups::default() };
        }
        Ok(run)
    }

    /// How the failures of a point hang together.
    fn dependence(&self, tally: &Tally) -> Dependence {
        let model = &self.setup.model;
        let is_fixed = model.doppler_hz() == 0.0 && model.paths().iter().all(|path| path.is_direct);
        let fades = !model.has_fixed_matrix() && !is_fixed;
        // Without fading, only a retransmission ties a slot to the one before.
        if self.setup.harq == 1 || !fades && tally.failures() == 0 {
            return Dependence::None;
        }
        let fade_s = if fades { FADE_PERIODS / model.doppler_hz() } else { 0.0 };
        Dependence::Bursts(
            (1.0 + fade_s / (f64::from(self.round_trip) * self.slot_s())).min(RUN_SLOTS as f64),
        )
    }

    fn describe(&self, tallies: &[Tally]) -> Simulation {
        let Self { options, setup, link, .. } = self;
        let per_second = link.target.transmissions.len() as f64 / link.period() as f64 / self.slot_s();
        let points: Vec<Point> = tallies
            .iter()
            .zip(&options.snr_db)
            .map(|(tally, &snr_db)| tally.point(snr_db, per_second, self.dependence(tally)))
            .collect();
        Simulation {
            signal: self.scenario.signal_of(&link.target.component),
            target: link.target().to_owned(),
            channel: setup.model.to_string(),
            correlation: setup.correlation.to_string(),
            tx: setup.tx,
            rx: setup.rx,
            precoding: setup.precoding,
            feedback_delay: options.feedback_delay,
            adapt: options.adapt,
            impairments: setup.faults.is_some(),
            own_stages: self.stages.names(),
            harq: setup.harq,
            perfect: options.perfect,
            seed: options.seed,
            snr_at_70_percent_db: result::crossing(&points, 0.7).filter(|_| options.adapt.is_none()),
            interrupted: points.len() < options.snr_db.len(),
            points,
            warnings: setup.warnings.clone(),
        }
    }
}
