//! The options that the page may change.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::Result;
use crate::analyze::{AnalyzeOptions, FollowOptions};
use crate::iq::ReadOptions;

/// What is given for each option, under its name. A switch that is on has one empty value.
pub(crate) type Values = BTreeMap<String, Vec<String>>;

#[derive(Serialize)]
pub(crate) struct Field {
    pub group: &'static str,
    /// The option without its dashes.
    pub name: &'static str,
    pub help: String,
    /// What to write; `None` for a switch.
    pub hint: Option<String>,
    pub suggestions: Vec<String>,
}

pub(crate) struct Settings {
    pub read: ReadOptions,
    pub options: AnalyzeOptions,
    /// `None` unless the capture is a stream.
    pub follow: Option<FollowOptions>,
}

/// The command's own parser, so that defaults, checks and messages exist once.
pub(crate) trait Form: Send + Sync {
    fn fields(&self) -> Vec<Field>;

    /// Those of the command line.
    fn given(&self) -> Values;

    /// Refuses whatever would have another file read than the command line does.
    fn settle(&self, values: &Values) -> Result<Settings>;
}
