//! Printing results, warnings and progress. Unlike `println!`, none of it panics on a closed pipe.

use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use serde::Serialize;

use crate::json_version::JSON_VERSION;
use crate::text::printable;
use crate::{Error, Result};

/// Writes a result to standard output.
pub(super) fn result(text: &str) -> Result<()> {
    writeln!(std::io::stdout(), "{}", printable(text.trim_end()))
        .map_err(Error::io(Path::new("standard output")))
}

/// A reader that has seen enough, such as `head`, is no error.
pub(super) fn tolerate_closed_pipe<T: Default>(result: Result<T>) -> Result<T> {
    match result {
        Err(Error::Io { source, .. }) if source.kind() == std::io::ErrorKind::BrokenPipe => Ok(T::default()),
        other => other,
    }
}

/// Writes `kind: text` to standard error.
pub(super) fn message(kind: &str, text: &str) {
    aside(&format!("{kind}: {text}"));
}

/// Writes to standard error.
pub(super) fn aside(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(text));
}

pub(super) fn warnings(warnings: &[String]) {
    warnings.iter().for_each(|warning| message("warning", warning));
}

#[derive(Serialize)]
struct Versioned<'a, T> {
    version: u32,
    #[serde(flatten)]
    value: &'a T,
}

/// `value`'s fields as a JSON object, after `"version"`.
pub(super) fn json(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(&Versioned { version: JSON_VERSION, value }).unwrap_or_default()
}

/// The same on one line.
pub(super) fn json_line(value: &impl Serialize) -> String {
    serde_json::to_string(&Versioned { version: JSON_VERSION, value }).unwrap_or_default()
}

/// A bar on standard error that appears only on a terminal, and only once a run proves long.
pub(super) struct Progress {
    bar: ProgressBar,
    started: Instant,
}

impl Progress {
    const STEPS: u64 = 1000;

    pub fn new(verb: &'static str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3} %, {eta} left");
        let bar = ProgressBar::with_draw_target(Some(Self::STEPS), ProgressDrawTarget::hidden())
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_message(verb)
            .with_finish(ProgressFinish::AndClear);
        Self { bar, started: Instant::now() }
    }

    pub fn show(&self, fraction: f64) {
        let position = (fraction * Self::STEPS as f64) as u64;
        if position == self.bar.position() {
            return;
        }
        if self.bar.is_hidden() && self.started.elapsed() > Duration::from_millis(300) {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.set_position(position);
    }
}
