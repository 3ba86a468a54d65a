//! Holds the receivers against the requirements of TS 38.104 and TS 38.101-4, and prints the tables of
//! `docs/receivers.md`. It fails if a row is missed. Arguments choose among the parts.

mod acknowledgements;
mod aggregation;
mod coverage;
mod devices;
mod repetitions;
mod stations;
mod trains;

use std::process::ExitCode;

use nrwave::Scenario;
use nrwave::link::parse_channel;
use nrwave::simulate::{Point, SimulateOptions};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A requirement has a margin for real hardware, of which a simulation must leave this much.
const SPARE_DB: f64 = 1.0;

/// Whether every row so far is met.
struct Search {
    is_met: bool,
}

fn conditions(channel: &str, rx: usize, slots: u64) -> Result<SimulateOptions> {
    let mut options = SimulateOptions::default();
    options.channel = parse_channel(channel)?;
    options.rx = Some(rx);
    options.slots = slots;
    Ok(options)
}

fn point(scenario: &Scenario, conditions: &SimulateOptions, snr_db: f64) -> Result<Point> {
    let mut options = conditions.clone();
    options.snr_db = vec![snr_db];
    Ok(nrwave::simulate(scenario, &options)?.points.remove(0))
}

/// The SNR at which the throughput is `fraction`, between two points that are whole steps from `start_db`.
fn reached(scenario: &Scenario, conditions: &SimulateOptions, fraction: f64, start_db: f64) -> Result<f64> {
    let excess =
        |snr_db: f64| point(scenario, conditions, snr_db).map(|own| own.throughput_fraction - fraction);
    let mut snr_db = start_db;
    let mut here = excess(snr_db)?;
    // Without fading the curve is steep.
    let size = if conditions.channel.paths().len() == 1 { 0.5 } else { 1.0 };
    let step = if here < 0.0 { size } else { -size };
    loop {
        let next = excess(snr_db + step)?;
        if (next < 0.0) != (here < 0.0) {
            return Ok(snr_db + step * here / (here - next));
        }
        (snr_db, here) = (snr_db + step, next);
    }
}

impl Search {
    /// The SNR as required and as reached.
    fn cell(
        &mut self,
        scenario: &Scenario,
        conditions: &SimulateOptions,
        fraction: f64,
        required_db: f64,
    ) -> Result<String> {
        let reached_db = reached(scenario, conditions, fraction, required_db - 3.0)?;
        self.is_met &= reached_db <= required_db - SPARE_DB;
        Ok(format!("{required_db:.1} / {reached_db:.1}"))
    }
}

type Part = fn(&mut Search) -> Result<()>;

const PARTS: [(&str, Part); 10] = [
    ("stations", stations::print),
    ("tboms", coverage::print_tboms),
    ("aggregation", aggregation::print_repeated),
    ("bundling", aggregation::print_bundled),
    ("msg-a", coverage::print_msg_a),
    ("format-1", acknowledgements::print),
    ("format-3", repetitions::print),
    ("trains", trains::print),
    ("devices", devices::print),
    ("reports", devices::print_reports),
];

fn main() -> Result<ExitCode> {
    let (chosen, names) = (Vec::from_iter(std::env::args().skip(1)), PARTS.map(|(name, _)| name));
    if let Some(other) = chosen.iter().find(|own| !names.contains(&own.as_str())) {
        return Err(format!("{other:?} is not known; use any of {}", names.join(", ")).into());
    }
    let mut search = Search { is_met: true };
    for (name, print) in PARTS {
        if chosen.is_empty() || chosen.iter().any(|own| own == name) {
            print(&mut search)?;
            println!();
        }
    }
    Ok(if search.is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
