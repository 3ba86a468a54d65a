//! `simulate`, checked and ready to run in any of its ways.

use super::{Call, Views, views, wrong_command};
use crate::cli::{Arguments, Command, simulate};
use crate::output::Claims;
use crate::simulate::{self as library, Shard, Simulator, Stages};
use crate::{Result, Scenario};

/// A simulation with the files that wait for its result.
pub struct Simulation {
    /// The signal.
    pub scenario: Scenario,
    /// What runs it.
    pub simulator: Simulator,
    arguments: simulate::Arguments,
    claims: Claims,
}

impl Simulation {
    /// Checks a `simulate`.
    pub fn new(call: &Call, stages: Stages) -> Result<Self> {
        let claims = Claims::default();
        let Arguments { command: Command::Simulate(arguments), common } = claims.guard(|| call.parse())?
        else {
            return Err(wrong_command());
        };
        let scenario = arguments.scenario(call.text.as_deref())?;
        let simulator = arguments.simulator(&scenario, &common, stages)?;
        Ok(Self { scenario, simulator, arguments, claims })
    }

    /// Refuses files that could not be written.
    pub fn check_files(&self) -> Result<()> {
        self.claims.guard(|| self.arguments.create_files()).map(drop)
    }

    /// Runs it, and tells `progress` the fraction that is done.
    pub fn run(&self, progress: &(dyn Fn(f64) + Sync)) -> Result<Views> {
        self.finish(|| self.simulator.run_observed(progress))
    }

    /// Gives the points that `shards` finish.
    pub fn merge(&self, shards: &[String]) -> Result<Views> {
        let shards: Vec<Shard> = shards.iter().map(|text| Shard::from_json(text)).collect::<Result<_>>()?;
        self.finish(|| self.simulator.merge_finished(&shards))
    }

    fn finish(&self, work: impl FnOnce() -> Result<library::Simulation>) -> Result<Views> {
        let files = self.claims.guard(|| self.arguments.create_files())?;
        let simulation = work()?;
        files.finish(&simulation).map(|()| views::of_simulation(simulation))
    }
}
