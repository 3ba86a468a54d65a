//! Splitting a simulation into parts that run anywhere, and putting their counts together again.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::result::{Counts, Reports, Run, Tally};
use super::{SimulateOptions, Simulation, Simulator};
use crate::json_version::{self, JSON_VERSION};
use crate::{Error, Result};

/// The counts of one part of a simulation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    version: u32,
    /// The release of nrwave that counted. Another one's receiver may count differently.
    release: String,
    /// A digest of the scenario and of the options that change a result.
    simulation: String,
    parts: Vec<Part>,
}

/// Consecutive runs of one point.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Part {
    point: usize,
    first_run: u64,
    runs: Vec<Counts>,
    /// One for each run, with link adaptation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    reports: Vec<Reports>,
}

impl Part {
    fn runs(&self) -> impl Iterator<Item = Run> {
        let reports = self.reports.iter().copied().chain(std::iter::repeat(Reports::default()));
        self.runs.iter().zip(reports).map(|(&counts, reports)| Run { counts, reports })
    }
}

impl Shard {
    /// As JSON, to send or store.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    /// From [`to_json`](Self::to_json).
    pub fn from_json(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        json_version::check(text).map_err(Error::invalid)?;
        serde_json::from_str(text)
            .map_err(|error| Error::invalid(format!("{error}; give the output of `nrwave simulate --shard`")))
    }
}

impl Simulator {
    /// The most shards that all have work.
    pub fn most_shards(&self) -> u64 {
        self.runs() * self.options.snr_db.len() as u64
    }

    /// Runs part `index`, from 0, of `count`. Each is a stretch of the points' seeded runs.
    pub fn run_shard(&self, index: u64, count: u64) -> Result<Shard> {
        if index >= count {
            return Err(Error::invalid(format!(
                "--shard: there is no shard {} of {count}; count from 1",
                index.saturating_add(1)
            )));
        }
        let boundary =
            |index: u64| (u128::from(self.most_shards()) * u128::from(index) / u128::from(count)) as u64;
        let (own, workers, mut parts) = (boundary(index)..boundary(index + 1), self.workers()?, Vec::new());
        for point in 0..self.options.snr_db.len() {
            let within = |run: u64| run.saturating_sub(point as u64 * self.runs()).min(self.runs());
            let range: Range<u64> = within(own.start)..within(own.end);
            if !range.is_empty() {
                let mut part = Part { point, first_run: range.start, runs: Vec::new(), reports: Vec::new() };
                self.run_point(&workers, point, range, |run| {
                    part.runs.push(run.counts);
                    part.reports.extend(self.options.adapt.map(|_| run.reports));
                })?;
                parts.push(part);
            }
        }
        Ok(Shard {
            version: JSON_VERSION,
            release: env!("CARGO_PKG_VERSION").to_owned(),
            simulation: self.digest(),
            parts,
        })
    }

    /// Exactly what [`run`](Self::run) gives, from all the shards in any order. They may be those of an
    /// earlier release, and then give what that one gave.
    pub fn merge(&self, shards: &[Shard]) -> Result<Simulation> {
        let simulation = self.merge_finished(shards)?;
        match self.options.snr_db.get(simulation.points.len()) {
            Some(snr_db) => Err(Error::invalid(format!(
                "--merge: part of the point at {snr_db} dB is missing; give every shard"
            ))),
            None => Ok(simulation),
        }
    }

    /// As [`merge`](Self::merge), up to the first point that the shards do not finish.
    pub(crate) fn merge_finished(&self, shards: &[Shard]) -> Result<Simulation> {
        let digest = self.digest();
        if shards.iter().any(|shard| shard.simulation != digest) {
            return Err(Error::invalid(
                "--merge: a shard belongs to another simulation; give all the same signal and options",
            ));
        }
        if let Some([one, other]) = shards.array_windows().find(|[one, other]| one.release != other.release) {
            return Err(Error::invalid(format!(
                "--merge: the shards come from nrwave {} and {}; run them all with one release",
                one.release, other.release
            )));
        }
        let mut parts: Vec<&Part> = shards.iter().flat_map(|shard| &shard.parts).collect();
        parts.sort_by_key(|part| (part.point, part.first_run));
        let tallies = (0..self.options.snr_db.len()).map_while(|point| {
            let (mut tally, mut next) = (Tally::default(), 0);
            let own = parts.iter().filter(|part| part.point == point);
            for (number, run) in own.flat_map(|part| (part.first_run.min(self.runs())..).zip(part.runs())) {
                if number == next
                    && next < self.runs()
                    && !self.has_enough(&tally)
                    && run.counts[0] == self.slots_of(next)
                    && run.counts[1] <= run.counts[0]
                {
                    tally.add(run);
                    next += 1;
                }
            }
            (next == self.runs() || self.has_enough(&tally)).then_some(tally)
        });
        Ok(self.describe(&tallies.collect::<Vec<_>>()))
    }

    /// FNV-1a, which is the same on every machine. Stored shards hold it, so a new option may join the text only
    /// where it is not at its default.
    fn digest(&self) -> String {
        let SimulateOptions {
            snr_db,
            channel,
            correlation,
            tx,
            rx,
            precoding,
            feedback_delay,
            adapt,
            impairments,
            slots,
            max_errors,
            harq,
            perfect,
            target,
            seed,
            threads: _,
        } = &self.options;
        let options = json!([
            snr_db,
            channel.to_string(),
            correlation.to_string(),
            rx,
            slots,
            max_errors,
            harq,
            perfect,
            target,
            seed
        ]);
        let later = [
            tx.map(|tx| format!("tx {tx}")),
            precoding.map(|name| format!("precoding {name}")),
            (*feedback_delay > 0).then(|| format!("feedback_delay {feedback_delay}")),
            adapt.map(|name| format!("adapt {name}")),
            impairments.then(|| "impairments".to_owned()),
            // A name tells neither panels nor paths.
            (channel.to_string().parse().as_ref() != Ok(channel)).then(|| format!("{channel:?}")),
        ];
        let later: String =
            later.into_iter().flatten().chain(self.stages.names()).map(|text| format!(" {text}")).collect();
        let text = format!("{} {options}{later}", self.scenario.to_toml());
        format!(
            "{:016x}",
            text.bytes().fold(0xcbf2_9ce4_8422_2325u64, |hash, byte| (hash ^ u64::from(byte))
                .wrapping_mul(0x100_0000_01b3))
        )
    }
}
