//! Link simulation: error rate and throughput against SNR.
//!
//! A point is many *runs*. A run follows one HARQ process through its own draw of the channel, and depends on nothing
//! but the seed and its number. So threads and shards change no result, and the runs' spread gives honest intervals.

mod channel;
mod link;
mod result;
mod shard;

use std::fmt;
use std::ops::{ControlFlow, Range};

use nrwave_phy::estimate::KnownChannel;
use nrwave_phy::fading::{Correlation, Fading, PropagationModel};
use nrwave_phy::grid::Grid;
pub use result::{Point, Simulation};
pub use shard::Shard;

use crate::impair::{Purpose, draw_fading, redraw_fading, stream};
use crate::threads::{Workers, thread_count};
use crate::{Error, Result, Scenario};
use channel::{ChannelScratch, OfdmChannel};
use link::{Kind, Link, LinkState};
use result::{Run, Tally};

/// The transmissions of a run. Blocks that all need 1, 2, 3 or 4 of them fit exactly.
const RUN_SLOTS: u64 = 24;
/// The slots from one transmission of a HARQ process to its next.
const ROUND_TRIP_SLOTS: f64 = 8.0;
const MAX_SLOTS: u64 = 1_000_000_000;
pub(crate) const MAX_POINTS: usize = 1000;

/// What to [`simulate`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The SNR of each point, as in TS 38.104 8.1.1.
    pub snr_db: Vec<f64>,
    /// Default: AWGN.
    pub channel: PropagationModel,
    /// Default: low.
    pub correlation: Correlation,
    /// The receiving antennas. Default: one for each layer.
    pub rx: Option<usize>,
    /// The transmissions of each point. Default: 1000.
    pub slots: u64,
    /// A point ends early, with the run in which it reaches this many failures.
    pub max_errors: Option<u64>,
    /// The most transmissions of a transport block, with the redundancy versions 0, 2, 3 and 1. Default: 4.
    pub harq: usize,
    /// Tell the receiver the channel and the noise, which it otherwise estimates.
    pub perfect: bool,
    /// The channel's table, such as `pdcch.grant`. Default: the first coded one, a shared channel if there is any.
    pub target: Option<String>,
    /// Default: 0.
    pub seed: u64,
    /// Default: all cores. It never changes a result.
    pub threads: Option<usize>,
}

impl Default for SimulateOptions {
    fn default() -> Self {
        let (snr_db, channel, correlation, rx, max_errors, perfect, target, seed, threads) =
            Default::default();
        Self {
            snr_db,
            channel,
            correlation,
            rx,
            slots: 1000,
            max_errors,
            harq: 4,
            perfect,
            target,
            seed,
            threads,
        }
    }
}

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
    link: Link,
    channel: OfdmChannel,
    /// A draw of the channel, which each run replaces by its own.
    fading: Fading,
    rx: usize,
    harq: usize,
    /// S of TS 38.104 8.1.1, for one element.
    signal_power: f64,
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator")
            .field("signal", &self.scenario.signal())
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}

/// One thread's working memory.
struct Workspace {
    state: LinkState,
    sent: Grid,
    received: Grid,
    fading: Fading,
    scratch: ChannelScratch,
}

impl Simulator {
    /// Checks the options against the scenario.
    pub fn new(scenario: &Scenario, options: &SimulateOptions) -> Result<Self> {
        let link = Link::new(scenario, options.target.as_deref())?;
        let (rx, channel) =
            (options.rx.unwrap_or(link.layers), OfdmChannel::new(&link.component.carrier, &options.channel)?);
        check(options, &link, rx)?;
        let harq = if link.has_harq() { options.harq } else { 1 };
        let fading = draw_fading(
            &options.channel,
            options.correlation,
            link.ports,
            rx,
            &mut stream(0, Purpose::Fading, 0, -1),
        )
        .map_err(|error| Error::invalid(format!("{}: the signal's {error}", options.channel)))?;
        let mut simulator = Self {
            scenario: scenario.clone(),
            options: options.clone(),
            link,
            channel,
            fading,
            rx,
            harq,
            signal_power: 0.0,
        };
        simulator.signal_power = simulator.measure_signal()?;
        Ok(simulator)
    }

    /// The mean over enough random slots to be right within 0.01 dB.
    fn measure_signal(&self) -> Result<f64> {
        let (Workspace { mut state, mut sent, mut fading, .. }, mut random) =
            (self.workspace(), stream(0, Purpose::Payload, 0, -1));
        redraw_fading(&mut fading, &mut random);
        let mut sums = (0.0, 0);
        for count in 0..4096 {
            sent.clear();
            self.link.transmit(self.link.slot(count), 0, &mut random, &mut state, &mut sent);
            let (energy, elements) = self.channel.signal(&sent, &fading);
            sums = (sums.0 + energy, sums.1 + elements);
            let is_whole_period = (count + 1).is_multiple_of(self.link.slots() as u64) || count >= 80;
            if is_whole_period && (sums.1 > 300_000 || matches!(self.link.kind, Kind::Pdcch | Kind::Pucch)) {
                break;
            }
        }
        Some(sums.0 / sums.1 as f64).filter(|&power| power > 1e-14).ok_or_else(|| {
            Error::invalid(
                "the precoder's ports cancel at these antennas; use more of them (--rx) or a fading channel",
            )
        })
    }

    fn workspace(&self) -> Workspace {
        let (grid, mut state) =
            (|ports: usize| Grid::new(&self.link.component.carrier, ports), LinkState::new(&self.link));
        *state.decoder.receiver.known_channel() = self
            .options
            .perfect
            .then(|| KnownChannel::new(grid(self.link.ports), grid(self.rx * self.link.ports), 0.0));
        Workspace {
            state,
            sent: grid(self.link.ports),
            received: grid(self.rx),
            fading: self.fading.clone(),
            scratch: ChannelScratch::default(),
        }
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
    pub(crate) fn run_observed(&self, progress: &(dyn Fn(f64) + Sync)) -> Result<Simulation> {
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
        let (noise, mut tally) =
            (self.signal_power / 10f64.powf(self.options.snr_db[point] / 10.0), Tally::default());
        workers.in_order_until(
            runs.end - runs.start,
            |workspace, offset| self.one_run(runs.start + offset, noise, workspace),
            |_, run| {
                tally.add(run);
                observe(run);
                Ok(if self.has_enough(&tally) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            },
        )?;
        Ok(tally)
    }

    /// Every point has the same channels, payloads and noise but for its level, which keeps curves smooth.
    fn one_run(&self, run: u64, noise: f64, workspace: &mut Workspace) -> Run {
        let Workspace { state, sent, received, fading, scratch } = workspace;
        let [mut channels, mut payloads, mut noises] = [Purpose::Fading, Purpose::Payload, Purpose::Noise]
            .map(|purpose| stream(self.options.seed, purpose, 0, run as i64));
        let slot_s = 1e-3 / self.link.component.carrier.numerology().slots_per_subframe() as f64;
        let mut attempt = 0;
        let [mut failed, mut lost, mut offered, mut delivered] = [0; 4];
        for step in 0..self.slots_of(run) {
            // Without HARQ nothing ties a slot to the one before, and a new draw tells the most.
            if step == 0 || self.harq == 1 && !self.options.channel.is_static() {
                redraw_fading(fading, &mut channels);
            }
            let (slot, channel) =
                (self.link.slot(run * RUN_SLOTS + step), (&*fading, step as f64 * ROUND_TRIP_SLOTS * slot_s));
            sent.clear();
            let bits = self.link.transmit(slot, attempt, &mut payloads, state, sent).unwrap_or(0) as u64;
            self.channel.carry(sent, slot, channel, received, scratch);
            OfdmChannel::add_noise(sent, noise, &mut noises, received);
            if let Some(known) = state.decoder.receiver.known_channel() {
                known.noise = noise;
                known.sent.clone_from(sent);
                self.channel.reveal(slot, channel, known, scratch);
            }
            let is_good = self.link.receive(slot, attempt, received, state) == Some(true);
            attempt = if is_good { 0 } else { (attempt + 1) % self.harq };
            (offered, delivered) = (offered + bits, delivered + if is_good { bits } else { 0 });
            (failed, lost) = (failed + u64::from(!is_good), lost + u64::from(!is_good && attempt == 0));
        }
        [self.slots_of(run), failed, lost, offered, delivered]
    }

    fn describe(&self, tallies: &[Tally]) -> Simulation {
        let (options, component) = (&self.options, &self.link.component);
        let slots_per_second = 1e3
            * (component.carrier.numerology().slots_per_subframe() * self.link.slots()) as f64
            / component.period() as f64;
        // Without fading, only a retransmission ties a slot to the one before.
        let is_loose =
            |tally: &Tally| self.harq == 1 || (options.channel.is_static() && tally.failures() == 0);
        let points = tallies
            .iter()
            .zip(&options.snr_db)
            .map(|(tally, &snr_db)| tally.point(snr_db, slots_per_second, is_loose(tally)));
        let (points, mut warnings): (Vec<Point>, _) = (points.collect(), self.scenario.warnings());
        if *self.scenario.impairments != Default::default() {
            warnings.push("the scenario's impairments are for `generate`, and are left out here".to_owned());
        }
        if options.channel.is_static() && self.link.layers > 1 && self.rx < self.link.ports {
            warnings.push(format!(
                "AWGN sums {0} ports into {1} antennas with fixed phases, which can weaken or cancel a layer; use --rx {0}",
                self.link.ports, self.rx
            ));
        }
        Simulation {
            signal: self.scenario.signal_of(component),
            target: self.link.table.clone(),
            channel: options.channel.to_string(),
            correlation: options.correlation.to_string(),
            tx: self.link.ports,
            rx: self.rx,
            harq: self.harq,
            perfect: options.perfect,
            seed: options.seed,
            snr_at_70_percent_db: result::crossing(&points, 0.7),
            interrupted: points.len() < options.snr_db.len(),
            points,
            warnings,
        }
    }
}

fn check(options: &SimulateOptions, link: &Link, rx: usize) -> Result<()> {
    thread_count(options.threads)?;
    let refusal = if !(1..=MAX_POINTS).contains(&options.snr_db.len()) {
        format!("--snr: give 1 to {MAX_POINTS} values, such as 0, 0,1,2 or -4:2:0.5")
    } else if let Some(snr_db) = options.snr_db.iter().find(|db| !(-60.0..=100.0).contains(*db)) {
        format!("--snr: {snr_db} dB is not allowed; use -60 to 100")
    } else if !(1..=MAX_SLOTS).contains(&options.slots) {
        format!("--slots: {} is not allowed; use 1 to {MAX_SLOTS}", options.slots)
    } else if !(1..=8).contains(&options.harq) {
        format!("--harq: {} is not allowed; use 1 to 8 transmissions", options.harq)
    } else if options.max_errors == Some(0) {
        "--max-errors: 0 is not allowed; use 1 or more".to_owned()
    } else if !(1..=8).contains(&rx) {
        format!("--rx: {rx} is not allowed; use 1 to 8 antennas")
    } else if rx < link.layers {
        format!(
            "--rx: {} has {} layers, which {rx} antenna(s) cannot separate; use {} or more",
            link.table, link.layers, link.layers
        )
    } else if options.perfect && link.kind == Kind::Pucch {
        "--perfect is not supported for a PUCCH, whose receivers need no channel or estimate it on despread values".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::invalid(refusal))
}
