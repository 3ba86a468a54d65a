//! What a campaign gives. `docs/campaigns.md` defines the verdicts.

use std::cmp::Ordering;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::{Serialize, Serializer};
use sha2::{Digest, Sha256};

use crate::analyze::{Finding, LimitResult, Traces, Verdict};
use crate::iq::CaptureInfo;
use crate::requirements::{Declaration, Test};
use crate::scenario::{RfChannel, SignalInfo};
use crate::text::{listed, named_enum};
use crate::{Error, Interrupt, Result};

named_enum! {
    /// How a transmitter fares in one clause.
    pub enum ClauseVerdict {
        /// All that was measured meets it.
        Pass = "pass",
        /// Some capture cannot show that it is met.
        Inconclusive = "inconclusive",
        /// It is not met.
        Fail = "fail",
        /// No capture serves for it.
        NotTested = "not tested",
    }
}

impl From<Verdict> for ClauseVerdict {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Pass => Self::Pass,
            Verdict::Inconclusive => Self::Inconclusive,
            Verdict::Fail => Self::Fail,
        }
    }
}

/// The result of [`campaign`](crate::campaign()).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Campaign {
    /// The worst effect of any finding.
    pub verdict: Verdict,
    /// The standard whose clauses were judged, such as `TS 38.141-1`.
    pub standard: String,
    /// The plan's file, if it has one.
    pub plan: Option<FileDigest>,
    /// The plan's texts about the device.
    #[serde(serialize_with = "as_object")]
    pub device: Vec<(String, String)>,
    /// Each clause of the standard's chapter 6.
    pub tests: Vec<ClauseResult>,
    /// The captures, in the plan's order.
    pub captures: Vec<CaptureResult>,
    /// Why the campaign does not pass, and what else deserves attention. Each capture has its own too.
    pub findings: Vec<Finding>,
    /// The messages of the findings.
    pub warnings: Vec<String>,
}

fn as_object<S: Serializer>(pairs: &[(String, String)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, text)| (name, text)))
}

/// One clause, with the worst of its measurements.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClauseResult {
    /// Such as `6.6.4`.
    pub clause: String,
    /// What it tests.
    pub title: String,
    /// That of the worst measurement.
    pub verdict: ClauseVerdict,
    /// Whether it binds this transmitter, as far as the captures show.
    pub applies: bool,
    /// Whether the plan lets it stay untested or undecided.
    pub skipped: bool,
    /// What the worst measurement is of, such as `ACLR lower1`.
    pub name: Option<String>,
    /// Its value.
    pub value: Option<f64>,
    /// The lowest value allowed.
    pub min: Option<f64>,
    /// The highest value allowed.
    pub max: Option<f64>,
    /// How far the value lies inside the limit; negative fails.
    pub margin: Option<f64>,
    /// The unit of all four.
    pub unit: Option<String>,
    /// The names of the captures that were used.
    pub captures: Vec<String>,
    /// What the clause's procedure asks for, and no capture holds.
    pub missing: Vec<String>,
    /// Why it is untested or undecided, or what its verdict leaves out.
    pub note: Option<String>,
    /// Each figure, for each RF channel, test model, carrier and port.
    pub measurements: Vec<Measurement>,
    /// The index of the worst measurement.
    #[serde(skip)]
    pub(crate) worst: Option<usize>,
    /// For the plot of the worst measurement that has one.
    #[serde(skip)]
    pub(crate) evidence: Option<Evidence>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Evidence {
    pub test: Test,
    /// The measurement's index.
    pub index: usize,
    pub traces: Traces,
    pub full_scale_dbm: Option<f64>,
}

/// One figure beside its limit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// The names of the captures that it rests on.
    pub captures: Vec<String>,
    /// The names of their signals.
    pub signals: Vec<String>,
    /// The place in the band, if it is known.
    pub rf_channel: Option<RfChannel>,
    /// The radio frequency of the middle of the carriers.
    pub frequency_hz: Option<f64>,
    /// The antenna connector that the plan names.
    pub connector: Option<String>,
    /// The figure, with the file's own number for its port.
    #[serde(flatten)]
    pub limit: LimitResult,
    /// Why it is undecided, or what it leaves out.
    pub note: Option<String>,
}

/// One capture, as it was found.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CaptureResult {
    /// The plan's name for it.
    pub name: String,
    /// The files that make it up, as far as they can be read.
    pub files: Vec<FileDigest>,
    /// Why it could not be used.
    pub error: Option<String>,
    /// Its rate, frequency and size.
    pub capture: Option<CaptureInfo>,
    /// The first carrier of the signal that was found.
    pub signal: Option<SignalInfo>,
    /// The power of 0 dBFS at the antenna connector.
    pub full_scale_dbm: Option<f64>,
    /// The capture whose spectrum it continues.
    pub joins: Option<String>,
    /// What its analysis remarks, beside the limits.
    pub findings: Vec<Finding>,
    #[serde(skip)]
    pub(crate) declaration: Declaration,
}

/// What identifies a file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FileDigest {
    /// Its name. Reports get passed on, so its folders are left out.
    pub name: String,
    /// The SHA-256 of all its bytes, in hexadecimal.
    pub sha256: String,
}

impl FileDigest {
    /// `None` unless `path` is a file that can be read again.
    pub(super) fn of(path: &Path) -> Result<Option<Self>> {
        let Some(name) = path.file_name().filter(|_| crate::output::is_file(path)) else { return Ok(None) };
        let mut file = File::open(path).map_err(Error::io(path))?;
        let mut hash = Sha256::new();
        let mut block = vec![0; 1 << 18];
        while let count @ 1.. = file.read(&mut block).map_err(Error::io(path))? {
            Interrupt::current().check()?;
            hash.update(&block[..count]);
        }
        let sha256 = hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
        Ok(Some(Self { name: name.to_string_lossy().into_owned(), sha256 }))
    }
}

impl Campaign {
    /// The messages of the captures' findings, each once, after the captures that have it.
    pub(crate) fn remarks(&self) -> Vec<String> {
        let mut all = indexmap::IndexMap::<&str, Vec<&str>>::new();
        for capture in &self.captures {
            capture.findings.iter().for_each(|own| all.entry(&own.message).or_default().push(&capture.name));
        }
        all.into_iter().map(|(message, names)| format!("{}: {message}", listed(&names))).collect()
    }
}

impl ClauseResult {
    pub(crate) fn worst(&self) -> Option<&Measurement> {
        self.measurements.get(self.worst?)
    }

    /// Whether it passes on less than its procedure asks for.
    pub(crate) fn is_partial(&self) -> bool {
        self.verdict == ClauseVerdict::Pass && !self.missing.is_empty()
    }

    /// The verdict, with what qualifies it.
    pub(crate) fn outcome(&self) -> String {
        match self.verdict {
            ClauseVerdict::Pass if self.is_partial() => "pass, in part".to_owned(),
            ClauseVerdict::NotTested if !self.applies => "not applicable".to_owned(),
            ClauseVerdict::NotTested | ClauseVerdict::Inconclusive if self.skipped => "skipped".to_owned(),
            verdict => verdict.to_string(),
        }
    }
}

impl Measurement {
    pub(crate) fn worst_first(&self, other: &Self) -> Ordering {
        // A count of no failures is at its limit, and says less than any other figure.
        let margin = |limit: &LimitResult| match limit.verdict {
            Verdict::Pass | Verdict::Inconclusive if limit.decimals() == 0 => f64::INFINITY,
            _ => limit.margin(),
        };
        other
            .limit
            .verdict
            .cmp(&self.limit.verdict)
            .then(margin(&self.limit).total_cmp(&margin(&other.limit)))
    }

    /// Its connector, port and carrier, in words.
    pub(crate) fn place(&self) -> String {
        let port = self.limit.port.map(|port| format!("port {port}"));
        let carrier = self.limit.carrier.map(|carrier| format!("carrier {carrier}"));
        [self.connector.clone(), port, carrier].into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}
