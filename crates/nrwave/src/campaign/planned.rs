//! One capture of a plan, and the clauses that it serves.

use std::path::PathBuf;

use crate::analyze::AnalyzeOptions;
use crate::iq::ReadOptions;
use crate::requirements::Clause;
use crate::scenario::RfChannel;

/// One capture of a plan.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PlannedCapture {
    /// What the results call it.
    pub name: String,
    /// The recording.
    pub file: PathBuf,
    /// How to read it.
    pub read: ReadOptions,
    /// Its signal, its level and the declaration. The campaign sets `checks`, `traces` and `threads`.
    pub options: AnalyzeOptions,
    /// The RF channel that it stands for. Default: from its place in the band.
    pub rf_channel: Option<RfChannel>,
    /// The antenna connector at which it was taken, if there are several.
    pub connector: Option<String>,
    /// The capture whose spectrum it continues at another centre frequency. It then serves for nothing else.
    pub joins: Option<String>,
    /// Unless empty, the only clauses that use it.
    pub only: Vec<String>,
    /// The clauses that do not use it.
    pub except: Vec<String>,
}

/// Whether one of `numbers` is that of `clause`, or of one above it.
pub(super) fn names(numbers: &[String], clause: &Clause) -> bool {
    let mut rests = numbers.iter().filter_map(|number| clause.number.strip_prefix(number.trim()));
    rests.any(|rest| rest.is_empty() || rest.starts_with('.'))
}

impl PlannedCapture {
    pub(super) fn admits(&self, clause: &Clause) -> bool {
        (self.only.is_empty() || names(&self.only, clause)) && !names(&self.except, clause)
    }
}
