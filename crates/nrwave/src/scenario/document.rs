//! A scenario as TOML: parsing, overriding keys, and errors that point at a line.

use std::io::Read;
use std::path::{Path, PathBuf};

use nrwave_phy::ConfigError;
use serde::de::DeserializeOwned;
use toml::de::DeTable;
use toml::{Table, Value};

use super::keys::{ComponentKeys, WaveformKeys};
use super::reader;
use crate::text::{closest, read_text};
use crate::{Error, Result};

const MAX_FILE_BYTES: u64 = 4 << 20;
/// For all payload files together, so that a scenario that holds them is within its own limit.
const MAX_PAYLOAD_BYTES: usize = 1 << 20;
const MAX_KEY_DEPTH: usize = 16;
pub(super) const REQUIRED: &str = "this key is required";

/// A scenario's keys before they are checked.
#[derive(Clone, Debug)]
pub(crate) struct Document {
    table: Table,
    /// The file's name and text, if it came from one.
    source: Option<(String, String)>,
    /// Keys whose value is no longer the file's.
    overridden: Vec<String>,
    /// Tables that only an override made, each with the tables that were beside it.
    added: Vec<(String, Vec<String>)>,
    /// Where relative payload files are looked for.
    folder: PathBuf,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        let text = read_text(path, MAX_FILE_BYTES, "a scenario is a TOML file")?;
        Ok(Self {
            folder: path.parent().unwrap_or(path).to_owned(),
            ..Self::parse(&text, Some(&path.display().to_string()))?
        })
    }

    /// Parses `text`. Errors name the file and the line if there is a `file_name`.
    pub fn parse(text: &str, file_name: Option<&str>) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let table = text.parse().map_err(|error: toml::de::Error| {
            let line = line_at(text, error.span().map_or(0, |span| span.start));
            let quoted: String = text.lines().nth(line - 1).unwrap_or("").trim().chars().take(80).collect();
            let name = file_name.unwrap_or("scenario");
            Error::invalid(format!(
                "{name}, line {line}: not valid TOML: {}, in {quoted:?}",
                error.message().trim()
            ))
        })?;
        Ok(Self {
            table,
            source: file_name.map(|name| (name.to_owned(), text.to_owned())),
            overridden: Vec::new(),
            added: Vec::new(),
            folder: PathBuf::new(),
        })
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    pub fn to_toml(&self) -> String {
        self.table.to_string()
    }

    /// The tables of the channels that have a payload, in every component.
    pub fn channel_tables(&self) -> Vec<Vec<String>> {
        let components =
            self.names_in(&["component"]).into_iter().map(|name| vec!["component".to_owned(), name]);
        let kinds = components.chain([Vec::new()]).flat_map(|component| {
            ["pdcch", "pdsch", "pucch", "pusch"].map(|kind| [&component[..], &[kind.to_owned()]].concat())
        });
        kinds
            .flat_map(|kind| {
                self.names_in(&key_path(&kind, &[]))
                    .into_iter()
                    .map(move |name| [&kind[..], &[name]].concat())
            })
            .collect()
    }

    /// Whether the table at `table` has `key`.
    pub fn has(&self, table: &[String], key: &str) -> bool {
        self.get(&key_path(table, &[key])).is_some()
    }

    /// Removes `key` from the table at `table`.
    pub fn remove(&mut self, table: &[String], key: &str) {
        let table = table.iter().try_fold(&mut self.table, |table, name| table.get_mut(name)?.as_table_mut());
        table.into_iter().for_each(|table| drop(table.remove(key)));
    }

    /// Replaces each `payload_file` by its bytes, so that the scenario stands alone wherever it is stored.
    /// Only what the user gave is treated so: a recording's metadata cannot make nrwave read a file.
    pub fn with_payload_files(mut self) -> Result<Self> {
        let mut room = MAX_PAYLOAD_BYTES;
        for table in self.channel_tables() {
            let key = key_path(&table, &["payload_file"]);
            let Some(name) = self.get(&key).and_then(Value::as_str) else { continue };
            let is_from_option = self.overridden.contains(&key.join("."));
            let (path, mut bytes) =
                (if is_from_option { name.into() } else { self.folder.join(name) }, Vec::new());
            let read = std::fs::File::open(&path)
                .and_then(|file| file.take(room as u64 + 1).read_to_end(&mut bytes));
            let fault = match read {
                Err(error) => Some(error.to_string()),
                Ok(count) if count == 0 || count > room => {
                    Some("payload files must hold from 1 byte to 1 MiB together".to_owned())
                }
                Ok(_) if self.has(&table, "payload_hex") => {
                    Some("give either this or payload_hex".to_owned())
                }
                Ok(_) => None,
            };
            if let Some(fault) = fault {
                return Err(
                    self.locate(&ConfigError::new(key.join("."), format!("{}: {fault}", path.display())))
                );
            }
            room -= bytes.len();
            self.remove(&table, "payload_file");
            self.set(
                &key_path(&table, &["payload_hex"]),
                bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>(),
            )?;
            if !self.has(&table, "payload_restart") {
                self.set(&key_path(&table, &["payload_restart"]), "never")?;
            }
        }
        Ok(self)
    }

    /// Applies `KEY=VALUE`. A value that is not valid TOML, or digits that replace a string, is taken as a string.
    pub fn assign(&mut self, assignment: &str) -> Result<()> {
        let (key, text) = assignment.split_once('=').ok_or_else(|| {
            Error::invalid(format!("--set {assignment}: write KEY=VALUE, such as pdsch.ue1.rnti=5"))
        })?;
        let path: Vec<&str> = key.split('.').map(str::trim).collect();
        let was_text = self.get(&path).is_some_and(Value::is_str);
        let parsed = text.trim().parse().ok().filter(|value: &Value| !(was_text && value.is_integer()));
        self.set(&path, parsed.unwrap_or_else(|| Value::from(text.trim())))
    }

    /// Whether an `assignment` might have a file read, however it spells the key.
    #[cfg(feature = "viewer")]
    pub fn names_payload_file(assignment: &str) -> Result<bool> {
        let mut document = Self::parse("", None)?;
        document.assign(assignment)?;
        Ok(document.table.to_string().contains("payload_file"))
    }

    fn get(&self, path: &[&str]) -> Option<&Value> {
        let (first, rest) = path.split_first()?;
        rest.iter().try_fold(self.table.get(*first)?, |value, name| value.get(name))
    }

    /// Sets the key at `path`, making the tables on the way.
    pub fn set(&mut self, path: &[&str], value: impl Into<Value>) -> Result<()> {
        let key = path.join(".");
        let refuse = |why: &str| Error::invalid(format!("cannot set {key}: {why}"));
        let Some((last, tables)) =
            path.split_last().filter(|_| path.len() <= MAX_KEY_DEPTH && !path.contains(&""))
        else {
            return Err(refuse("that is not a key; write it like pdsch.ue1.rnti"));
        };
        let mut table = &mut self.table;
        for (depth, name) in tables.iter().enumerate() {
            if !table.contains_key(*name) {
                let beside = table.iter().filter(|(_, value)| value.is_table());
                let beside = beside.map(|(other, _)| [&path[..depth], &[other]].concat().join("."));
                self.added.push((path[..=depth].join("."), beside.collect()));
            }
            let entry = table.entry(*name).or_insert_with(|| Table::new().into());
            table = entry.as_table_mut().ok_or_else(|| refuse(&format!("{name} is a value, not a table")))?;
        }
        table.insert((*last).to_owned(), value.into());
        self.overridden.push(key);
        Ok(())
    }

    /// The names of the tables within the table at `path`.
    pub fn names_in(&self, path: &[&str]) -> Vec<String> {
        let table = path.iter().try_fold(&self.table, |table, name| table.get(*name)?.as_table());
        table.into_iter().flat_map(Table::keys).cloned().collect()
    }

    /// The typed keys. A scenario without `[component.NAME]` tables has one component with an empty name.
    pub fn keys(&self) -> Result<WaveformKeys, ConfigError> {
        let (waveform, component): (Table, Table) =
            self.table.clone().into_iter().partition(|(key, _)| WaveformKeys::NAMES.contains(&key.as_str()));
        if let Some(version) =
            waveform.get("version").and_then(Value::as_integer).filter(|&version| version != 1)
        {
            return Err(ConfigError::new(
                "version",
                format!(
                    "this nrwave reads version 1, not {version}; use the release that wrote it, or a later one"
                ),
            ));
        }
        let component = (!component.is_empty() || !waveform.contains_key("component"))
            .then(|| typed::<ComponentKeys>(component, WaveformKeys::NAMES))
            .transpose()?;
        let mut keys: WaveformKeys = typed(waveform, &[])?;
        match component {
            Some(_) if !keys.component.is_empty() => {
                return Err(ConfigError::new(
                    "carrier",
                    "with [component.NAME] tables, each carrier belongs in one of them",
                ));
            }
            Some(component) => drop(keys.component.insert(String::new(), component)),
            None if keys.component.is_empty() || keys.component.contains_key("") => {
                return Err(ConfigError::new("component", "give each carrier a table [component.NAME]"));
            }
            None => {}
        }
        Ok(keys)
    }

    /// Adds the file and the line of the key, or of the nearest table around it.
    pub fn locate(&self, error: &ConfigError) -> Error {
        let holds_key =
            |table: &str| error.key().strip_prefix(table).is_some_and(|rest| rest.starts_with('.'));
        if error.message().starts_with(REQUIRED)
            && let Some((table, beside)) = self.added.iter().find(|(table, _)| holds_key(table))
        {
            let others =
                if beside.is_empty() { String::new() } else { format!(" (it has {})", beside.join(", ")) };
            return Error::invalid(format!("{error}, because the signal had no table {table}{others}"));
        }
        let is_overridden = self.overridden.iter().any(|key| key == error.key());
        Error::invalid(match &self.source {
            None => error.to_string(),
            Some((name, text)) => match offset_of(text, error.key()).filter(|_| !is_overridden) {
                Some(offset) => format!("{name}, line {}: {error}", line_at(text, offset)),
                None => format!("{name}: {error}"),
            },
        })
    }
}

/// The path of `key` within `table`.
pub(crate) fn key_path<'a>(table: &'a [String], key: &[&'a str]) -> Vec<&'a str> {
    table.iter().map(String::as_str).chain(key.iter().copied()).collect()
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn offset_of(text: &str, key: &str) -> Option<usize> {
    let root = DeTable::parse(text).ok()?;
    let (mut table, mut offset) = (Some(root.get_ref()), None);
    for name in key.split(['.', '[']) {
        let Some((key, value)) = table.and_then(|table| table.iter().find(|(key, _)| key.get_ref() == name))
        else {
            break;
        };
        (table, offset) = (value.get_ref().as_table(), Some(key.span().start));
    }
    offset
}

/// Deserialises `table`, rewording serde's errors for people who do not write Rust. `others` are the keys that
/// were taken out of it.
pub(crate) fn typed<T: DeserializeOwned>(table: Table, others: &[&str]) -> Result<T, ConfigError> {
    reader::read(&Value::Table(table)).map_err(|error| reworded(&error, others))
}

fn reworded(error: &ConfigError, others: &[&str]) -> ConfigError {
    let (path, message) = (error.key(), error.message());
    let quoted = |text: &'_ str| text.split('`').skip(1).step_by(2).map(str::to_owned).collect::<Vec<_>>();
    if let Some((unknown, known)) =
        message.strip_prefix("unknown field `").and_then(|rest| rest.rsplit_once("`, expected"))
    {
        let mut known = quoted(known);
        if path == unknown {
            known.extend(others.iter().map(|&name| name.to_owned()));
        }
        let hint =
            closest(unknown, known.iter().map(String::as_str)).map(|key| format!(" (did you mean {key}?)"));
        return ConfigError::new(
            path,
            format!("unknown key{}; the keys here are {}", hint.unwrap_or_default(), known.join(", ")),
        );
    }
    if let (true, [key]) = (message.starts_with("missing field"), quoted(message).as_slice()) {
        return ConfigError::new(key, REQUIRED).within(path);
    }
    let plain = [
        ("usize", "a whole number, 0 or more"),
        ("u16", "a whole number from 0 to 65535"),
        ("u32", "a whole number, 0 or more"),
        ("u64", "a whole number, 0 or more"),
        ("f64", "a number"),
        ("a sequence", "a list such as [0, 3]"),
        ("a boolean", "true or false"),
        ("a string", "text in quotes"),
        ("a map", "a table"),
    ];
    let reworded = message.rsplit_once(", expected ").map(|(found, wanted)| {
        let other = if wanted.starts_with("struct") { "a table" } else { wanted };
        let wanted = plain.iter().find(|(rust, _)| *rust == wanted).map_or(other, |(_, words)| words);
        format!("expected {wanted}, not {}", found.split_once(": ").map_or(found, |(_, found)| found))
    });
    ConfigError::new(path, reworded.unwrap_or_else(|| message.to_owned()))
}
