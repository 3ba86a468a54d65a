//! The JSON of a `.sigmf-meta` file.

use std::ops::Range;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::Result;
use crate::iq::container::Plan;
use crate::iq::decode::{Encoding, StoredSamples};
use crate::iq::input::{BYTE_ORDER_MARK, Input, utf16_order};
use crate::iq::{Datatype, Metadata};

const MAX_MIB: u64 = 64;
/// Bounds the memory that the segments take.
const MAX_OBJECTS: usize = 1 << 21;

/// A whole number, which JSON may also spell as `2.0`.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "f64")]
struct Count(u64);

impl TryFrom<f64> for Count {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        let is_count = number >= 0.0 && number.fract() == 0.0;
        is_count.then_some(Self(number as u64)).ok_or_else(|| format!("{number} is no count"))
    }
}

#[derive(Deserialize)]
struct Document {
    global: Global,
    #[serde(default)]
    captures: Vec<Segment>,
    #[serde(default)]
    annotations: Vec<Segment>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels")]
    num_channels: Option<Count>,
    #[serde(rename = "core:description")]
    description: Option<String>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: Count,
    #[serde(rename = "core:offset", default)]
    offset: f64,
    #[serde(rename = "nrwave:scenario")]
    scenario: Option<String>,
}

/// A capture or an annotation.
#[derive(Clone, Copy, Default, Deserialize)]
struct Segment {
    #[serde(rename = "core:sample_start", default)]
    start: f64,
    #[serde(rename = "core:sample_count", default)]
    count: f64,
    #[serde(rename = "core:frequency")]
    frequency: Option<f64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: Count,
}

/// Metadata that describes samples which we can read.
pub(super) struct Meta {
    global: Global,
    first_capture: Segment,
    /// The samples that the segments cover.
    claimed: f64,
    encoding: Encoding,
}

impl Meta {
    /// Parses the bytes `extent` of `input`.
    pub fn read(input: &Input, extent: Range<u64>, warnings: &mut Vec<String>) -> Result<Self> {
        let size = extent.end - extent.start;
        if size > MAX_MIB << 20 {
            return Err(input.malformed(format!("SigMF metadata may take {MAX_MIB} MiB, not {size} bytes")));
        }
        let mut bytes = vec![0; size as usize];
        input.read_at(extent.start, &mut bytes)?;
        if let Some(from_bytes) = utf16_order(&bytes) {
            let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(from_bytes).collect();
            bytes = String::from_utf16_lossy(&units).into_bytes();
        }
        if bytes.iter().filter(|byte| matches!(byte, b'{' | b'[')).count() > MAX_OBJECTS {
            return Err(input.malformed(format!("SigMF metadata may hold {MAX_OBJECTS} objects")));
        }
        let Document { global, captures, annotations } =
            serde_json::from_slice(bytes.strip_prefix(BYTE_ORDER_MARK.as_bytes()).unwrap_or(&bytes))
                .map_err(|error| input.malformed(format!("it is not valid SigMF metadata: {error}")))?;

        let datatype = global.datatype.parse::<Datatype>();
        let encoding =
            datatype.map_err(|error| input.malformed(format!("core:datatype {error}")))?.encoding();
        if captures.iter().skip(1).any(|capture| capture.header_bytes.0 > 0) {
            return Err(input.malformed("core:header_bytes is supported in the first capture only"));
        }
        if captures.len() > 1 {
            warnings.push(format!(
                "{} has {} capture segments; they are read as one, at the first one's centre frequency",
                input.path.display(),
                captures.len()
            ));
        }
        let ends = captures.iter().chain(&annotations).map(|segment| segment.start + segment.count);
        let claimed = ends.fold(0.0, f64::max) - global.offset;
        Ok(Self { global, first_capture: captures.first().copied().unwrap_or_default(), claimed, encoding })
    }

    /// The data file's name, if it is not the usual one.
    pub fn dataset(&self) -> Option<&str> {
        self.global.dataset.as_deref()
    }

    /// Applies the metadata to the dataset in the bytes `extent` of `input`.
    pub fn describe(
        self,
        input: Input,
        extent: Range<u64>,
        warnings: &mut Vec<String>,
    ) -> Result<(StoredSamples, Metadata)> {
        let Self { global, first_capture, claimed, encoding } = self;
        let start = extent.start.saturating_add(first_capture.header_bytes.0);
        let end = extent.end.saturating_sub(global.trailing_bytes.0);
        let ports = global.num_channels.map_or(1, |count| usize::try_from(count.0).unwrap_or(usize::MAX));
        let metadata = Metadata {
            sample_rate_hz: global.sample_rate,
            center_frequency_hz: first_capture.frequency,
            description: global.description,
            scenario: global.scenario,
        };
        let stored = StoredSamples::interleaved(input, start..end, encoding, ports, warnings)?;
        // SigMF states no length, and allows segments past the end of the data.
        if claimed > stored.len as f64 {
            let (path, len) = (stored.input.path.display(), stored.len);
            warnings.push(format!(
                "{path} may be cut short: its metadata describes {claimed} samples, and it holds {len}"
            ));
        }
        Ok((stored, metadata))
    }
}

pub(super) fn text(&Plan { ports, metadata, datatype, .. }: &Plan) -> String {
    let extensions = json!([{"name": "nrwave", "version": "1.0.0", "optional": true}]);
    let global = without_nulls(json!({
        "core:datatype": datatype.to_string(),
        "core:version": "1.2.0",
        "core:sample_rate": metadata.sample_rate_hz,
        "core:num_channels": ports,
        "core:description": metadata.description,
        "core:recorder": concat!("nrwave ", env!("CARGO_PKG_VERSION")),
        "core:extensions": metadata.scenario.is_some().then_some(extensions),
        "nrwave:scenario": metadata.scenario,
    }));
    let capture =
        without_nulls(json!({"core:sample_start": 0, "core:frequency": metadata.center_frequency_hz}));
    format!("{:#}\n", json!({"global": global, "captures": [capture], "annotations": []}))
}

fn without_nulls(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}
