//! What a campaign measures, and its file.

use std::path::Path;

use nrwave_phy::ConfigError;
use toml::{Table, Value};

use super::keys::{CaptureKeys, PlanKeys, spelled};
use super::planned::{PlannedCapture, names};
use super::result::FileDigest;
use crate::requirements::Clause;
use crate::scenario::{Document, typed};
use crate::text::read_text;
use crate::{Error, Result};

const VERSION: i64 = 1;
const MAX_FILE_BYTES: u64 = 1 << 20;
/// Each keeps its spectra, of up to 2 MiB a port, until the end.
const MOST_CAPTURES: usize = 1000;

/// The captures of one transmitter, and what is asked of them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// Names and texts for the report's cover, such as the model and the serial number.
    pub device: Vec<(String, String)>,
    /// The clauses that may stay untested or undecided. `6.6` stands for all below it too.
    pub skip: Vec<String>,
    /// Whether a clause passes only with every test model and RF channel of its procedure, on every port.
    pub strict: bool,
    /// The captures.
    pub captures: Vec<PlannedCapture>,
    pub(super) source: Option<FileDigest>,
}

impl Plan {
    /// Reads a plan's file. The files that it names are relative to it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = read_text(path, MAX_FILE_BYTES, "a plan is a TOML file")?;
        let plan = Self::parse(&text, &path.display().to_string(), path.parent().unwrap_or(path))?;
        Ok(Self { source: FileDigest::of(path)?, ..plan })
    }

    /// The same from text. The files that it names are relative to the working folder.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::parse(text, "plan", Path::new(""))
    }

    fn parse(text: &str, name: &str, folder: &Path) -> Result<Self> {
        let document = Document::parse(text, Some(name))?;
        Self::from_table(document.table().clone(), folder).map_err(|error| document.locate(&error))
    }

    fn from_table(table: Table, folder: &Path) -> Result<Self, ConfigError> {
        if let Some(version) = table.get("version").and_then(Value::as_integer).filter(|&own| own != VERSION)
        {
            let message = format!(
                "this nrwave reads version {VERSION}, not {version}; use the release that wrote it, or a later one"
            );
            return Err(ConfigError::new("version", message));
        }
        let (own, shared): (Table, Table) =
            table.into_iter().partition(|(key, _)| PlanKeys::NAMES.contains(&key.as_str()));
        let shared = spelled(shared)?;
        typed::<CaptureKeys>(shared.clone(), &PlanKeys::NAMES)?;
        let keys: PlanKeys = typed(own, &[])?;

        let capture = |(name, own): (String, Table)| {
            let table = format!("capture.{name}");
            let all = spelled(own).map(|own| shared.clone().into_iter().chain(own).collect());
            let keys = all.and_then(|all| typed::<CaptureKeys>(all, &[]));
            keys.and_then(|keys| keys.planned(name, folder)).map_err(|error| error.within(&table))
        };
        let text = |value: Value| match value {
            Value::String(text) => text,
            other => other.to_string(),
        };
        Ok(Self {
            device: keys.device.into_iter().map(|(name, value)| (name, text(value))).collect(),
            skip: keys.skip,
            strict: keys.strict,
            captures: keys.capture.into_iter().map(capture).collect::<Result<_, _>>()?,
            source: None,
        })
    }

    pub(super) fn check(&self) -> Result<()> {
        if !(1..=MOST_CAPTURES).contains(&self.captures.len()) {
            return Err(Error::invalid(format!(
                "a plan needs 1 to {MOST_CAPTURES} captures, each a table [capture.NAME] with its file"
            )));
        }
        for (index, PlannedCapture { name, joins, .. }) in self.captures.iter().enumerate() {
            if self.captures[..index].iter().any(|other| other.name == *name) {
                return Err(Error::invalid(format!(
                    "two captures are called {name:?}; give each its own name"
                )));
            }
            let is_base =
                |base: &String| self.captures.iter().any(|own| own.name == *base && own.joins.is_none());
            if let Some(base) = joins.as_ref().filter(|base| !is_base(base)) {
                return Err(Error::invalid(format!(
                    "capture.{name}.joins: {base:?} is not the name of a capture that holds the carriers"
                )));
            }
        }
        Ok(())
    }

    /// Refuses a number that names none of the `clauses` of `standard`.
    pub(super) fn check_numbers(&self, standard: &str, clauses: &[Clause]) -> Result<()> {
        let own = self.captures.iter().flat_map(|own| [("only", &own.only), ("except", &own.except)]);
        for (key, numbers) in own.chain([("skip", &self.skip)]) {
            if let Some([number]) = numbers.chunks(1).find(|one| !clauses.iter().any(|own| names(one, own))) {
                let known: Vec<&str> = clauses.iter().map(|clause| clause.number).collect();
                return Err(Error::invalid(format!(
                    "{key}: {number:?} is no test of {standard}; use {}",
                    known.join(", ")
                )));
            }
        }
        Ok(())
    }
}
