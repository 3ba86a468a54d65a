//! All of a recording's metadata, to be changed and written again. What is not changed keeps its very digits.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

use super::meta::MAX_MIB;
use crate::iq::contents::SigmfText;
use crate::iq::{Datatype, Metadata};
use crate::{Error, Result};

pub(in crate::iq) mod keys {
    pub const DATATYPE: &str = "core:datatype";
    pub const VERSION: &str = "core:version";
    pub const SAMPLE_RATE: &str = "core:sample_rate";
    pub const NUM_CHANNELS: &str = "core:num_channels";
    pub const DESCRIPTION: &str = "core:description";
    pub const RECORDER: &str = "core:recorder";
    pub const EXTENSIONS: &str = "core:extensions";
    pub const OFFSET: &str = "core:offset";
    pub const SHA512: &str = "core:sha512";
    pub const DATASET: &str = "core:dataset";
    pub const TRAILING_BYTES: &str = "core:trailing_bytes";
    pub const METADATA_ONLY: &str = "core:metadata_only";
    pub const CHANNEL_INDEX: &str = "spatial:channel_index";
    pub const SCENARIO: &str = "nrwave:scenario";
    pub const FULL_SCALE: &str = "nrwave:full_scale_dbm";

    pub const START: &str = "core:sample_start";
    pub const FREQUENCY: &str = "core:frequency";
    pub const DATETIME: &str = "core:datetime";
    pub const GLOBAL_INDEX: &str = "core:global_index";
    pub const HEADER_BYTES: &str = "core:header_bytes";

    pub const COUNT: &str = "core:sample_count";
    pub const GENERATOR: &str = "core:generator";
    pub const EDGES: [&str; 2] = ["core:freq_lower_edge", "core:freq_upper_edge"];
}

/// The fields that describe the file and not the signal, or that [`Metadata`] has too.
const OWN_KEYS: [&str; 13] = [
    keys::DATATYPE,
    keys::VERSION,
    keys::SAMPLE_RATE,
    keys::NUM_CHANNELS,
    keys::DESCRIPTION,
    keys::EXTENSIONS,
    keys::OFFSET,
    keys::SHA512,
    keys::SCENARIO,
    keys::FULL_SCALE,
    keys::START,
    keys::FREQUENCY,
    keys::HEADER_BYTES,
];
pub(in crate::iq) const PROGRAM: &str = concat!("nrwave ", env!("CARGO_PKG_VERSION"));

/// An object whose values stay text until they are asked for.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(transparent)]
pub(in crate::iq) struct Fields(IndexMap<String, Box<RawValue>>);

impl Fields {
    pub fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        serde_json::from_str(self.0.get(key)?.get()).ok()
    }

    /// An index or a count, which JSON may also spell as `2.0`.
    pub fn index(&self, key: &str) -> Option<u64> {
        self.get(key).or_else(|| self.get::<f64>(key).map(|index| index as u64))
    }

    /// `None` removes the field.
    pub fn set(&mut self, key: &str, value: impl Serialize) {
        match to_raw_value(&value).ok().filter(|value| value.get() != "null") {
            Some(value) => drop(self.0.insert(key.to_owned(), value)),
            None => self.remove(key),
        }
    }

    /// As [`set`](Self::set), but a field that has the value keeps its spelling.
    pub fn update<T: Serialize + DeserializeOwned + PartialEq>(&mut self, key: &str, value: Option<T>) {
        if self.get::<T>(key) != value {
            self.set(key, value);
        }
    }

    pub fn remove(&mut self, key: &str) {
        self.0.shift_remove(key);
    }

    /// Whether `key` names nrwave as the program.
    fn names_us(&self, key: &str) -> bool {
        self.get::<String>(key).is_some_and(|name| name.starts_with("nrwave "))
    }

    fn take<T: DeserializeOwned + Default>(&mut self, key: &str) -> serde_json::Result<T> {
        self.0.shift_remove(key).map_or(Ok(T::default()), |value| serde_json::from_str(value.get()))
    }
}

/// The metadata of a SigMF recording.
#[derive(Clone, Default, Serialize)]
pub(crate) struct Document {
    pub(in crate::iq) global: Fields,
    pub(in crate::iq) captures: Vec<Fields>,
    pub(in crate::iq) annotations: Vec<Fields>,
    #[serde(flatten)]
    others: Fields,
}

impl Document {
    pub(in crate::iq) fn parse(text: &SigmfText) -> Result<Self> {
        let invalid = |error: serde_json::Error| format!("it is not valid SigMF metadata: {error}");
        Self::from_json(&text.json).map_err(|error| Error::malformed(&text.path, invalid(error)))
    }

    fn from_json(json: &[u8]) -> serde_json::Result<Self> {
        let mut others: Fields = serde_json::from_slice(json)?;
        let (global, captures, annotations) =
            (others.take("global")?, others.take("captures")?, others.take("annotations")?);
        Ok(Self { global, captures, annotations, others })
    }

    /// Whether this repeats all that the file at `path` says, but for what an earlier run of nrwave added.
    pub(in crate::iq) fn may_replace(&self, path: &Path) -> Result<bool> {
        let mut json = Vec::new();
        let read = File::open(path).and_then(|file| file.take(MAX_MIB << 20).read_to_end(&mut json));
        read.map_err(Error::io(path))?;
        let is_repeated = |earlier: Self| earlier.statements().is_subset(&self.statements());
        Ok(json.is_empty() || Self::from_json(&json).is_ok_and(is_repeated))
    }

    /// Each field as text, with the start of the capture or the annotation that has it.
    fn statements(&self) -> HashSet<String> {
        let foreign = self.annotations.iter().filter(|annotation| !annotation.names_us(keys::GENERATOR));
        let mut all = HashSet::new();
        for fields in [&self.global, &self.others].into_iter().chain(&self.captures).chain(foreign) {
            let start = fields.index(keys::START);
            let is_ours = |key: &str| key == keys::DATASET || key == keys::RECORDER && fields.names_us(key);
            for key in fields.0.keys().filter(|key| !is_ours(key)) {
                all.insert(format!("{start:?} {key} {}", fields.get::<Value>(key).unwrap_or_default()));
            }
        }
        all
    }

    /// States how the samples are stored and what they are. The captures keep their own frequencies.
    pub(in crate::iq) fn describe(&mut self, datatype: Datatype, ports: usize, metadata: &Metadata) {
        let global = &mut self.global;
        let is_new = global.0.is_empty();
        global.set(keys::DATATYPE, datatype);
        if !global.has(keys::VERSION) {
            global.set(keys::VERSION, "1.2.0");
        }
        global.update(keys::SAMPLE_RATE, metadata.sample_rate_hz);
        if is_new || global.index(keys::NUM_CHANNELS).unwrap_or(1) != ports as u64 {
            global.set(keys::NUM_CHANNELS, ports);
        }
        global.update(keys::DESCRIPTION, metadata.description.clone());
        if is_new {
            global.set(keys::RECORDER, PROGRAM);
        }
        if metadata.scenario.is_some() || metadata.full_scale_dbm.is_some() {
            self.declare_extension();
        }
        self.global.update(keys::SCENARIO, metadata.scenario.clone());
        self.global.update(keys::FULL_SCALE, metadata.full_scale_dbm);
        if self.captures.is_empty() {
            let mut capture = Fields::default();
            capture.set(keys::START, self.global.index(keys::OFFSET).unwrap_or(0));
            capture.set(keys::FREQUENCY, metadata.center_frequency_hz);
            self.captures.push(capture);
        }
    }

    fn declare_extension(&mut self) {
        // Before version 1 the field was no list, and is left as it is.
        let listed = self.global.get::<Vec<Value>>(keys::EXTENSIONS);
        let Some(mut extensions) = listed.or((!self.global.has(keys::EXTENSIONS)).then(Vec::new)) else {
            return;
        };
        if !extensions.iter().any(|extension| extension["name"] == "nrwave") {
            extensions.push(json!({"name": "nrwave", "version": "1.0.0", "optional": true}));
            self.global.set(keys::EXTENSIONS, extensions);
        }
    }

    /// What it says beyond a recording's [`Metadata`], in words.
    pub(crate) fn inventory(&self) -> Vec<String> {
        const MOST_LISTED: usize = 24;
        let objects = [&self.global, &self.others].into_iter().chain(&self.captures);
        let is_ours = |fields: &Fields, key: &str| key == keys::RECORDER && fields.names_us(key);
        let names: IndexSet<&str> = objects
            .flat_map(|fields| fields.0.keys().map(String::as_str).filter(move |key| !is_ours(fields, key)))
            .filter(|key| !OWN_KEYS.contains(key))
            .collect();
        let mut listed: Vec<_> = names.iter().take(MOST_LISTED).map(|name| format!("{name:.60}")).collect();
        listed.extend((names.len() > MOST_LISTED).then(|| "...".to_owned()));
        let annotations =
            (!self.annotations.is_empty()).then(|| format!("{} annotation(s)", self.annotations.len()));
        let fields = (!listed.is_empty()).then(|| format!("the field(s) {}", listed.join(", ")));
        annotations.into_iter().chain(fields).collect()
    }

    pub(in crate::iq) fn to_json(&self) -> Vec<u8> {
        // Text and maps with text for keys always serialise.
        let mut json = serde_json::to_vec_pretty(self).unwrap_or_default();
        json.push(b'\n');
        json
    }
}
