//! The JSON of a `.sigmf-meta` file.

use std::ops::Range;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::Result;
use crate::iq::Metadata;
use crate::iq::decode::{Encoding, Scalar, StoredSamples};
use crate::iq::input::Input;

const MAX_MIB: u64 = 64;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Deserialize)]
struct Document {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels")]
    num_channels: Option<usize>,
    #[serde(rename = "core:description")]
    description: Option<String>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: u64,
    #[serde(rename = "nrwave:scenario")]
    scenario: Option<String>,
}

#[derive(Clone, Copy, Default, Deserialize)]
struct Capture {
    #[serde(rename = "core:frequency")]
    frequency: Option<f64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
}

/// Metadata that describes samples which we can read.
pub(super) struct Meta {
    global: Global,
    first_capture: Capture,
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
        let Document { global, captures } =
            serde_json::from_slice(bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&bytes))
                .map_err(|error| input.malformed(format!("it is not valid SigMF metadata: {error}")))?;

        let encoding = encoding(&global.datatype).ok_or_else(|| {
            input.malformed(format!(
                "core:datatype {:?} is unknown; it is c or r, then f32, f64, i8, i16, i32, u8, u16 or u32, \
                 then _le or _be if wider than a byte",
                global.datatype
            ))
        })?;
        if captures.iter().skip(1).any(|capture| capture.header_bytes > 0) {
            return Err(input.malformed("core:header_bytes is supported in the first capture only"));
        }
        if captures.len() > 1 {
            warnings.push(format!(
                "{} has {} capture segments; they are read as one, at the first one's centre frequency",
                input.path.display(),
                captures.len()
            ));
        }
        Ok(Self { global, first_capture: captures.first().copied().unwrap_or_default(), encoding })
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
        let Self { global, first_capture, encoding } = self;
        let start = extent.start.saturating_add(first_capture.header_bytes);
        let end = extent.end.saturating_sub(global.trailing_bytes);
        let ports = global.num_channels.unwrap_or(1);
        let metadata = Metadata {
            sample_rate_hz: global.sample_rate,
            center_frequency_hz: first_capture.frequency,
            description: global.description,
            scenario: global.scenario,
        };
        Ok((StoredSamples::interleaved(input, start..end, encoding, ports, warnings)?, metadata))
    }
}

fn encoding(datatype: &str) -> Option<Encoding> {
    let (kind, order) = datatype.split_once('_').unwrap_or((datatype, ""));
    let (domain, number) = kind.split_at_checked(1)?;
    let scalar = match number {
        "f32" => Scalar::F32,
        "f64" => Scalar::F64,
        "i8" => Scalar::I8,
        "i16" => Scalar::I16,
        "i32" => Scalar::I32,
        "u8" => Scalar::U8,
        "u16" => Scalar::U16,
        "u32" => Scalar::U32,
        _ => return None,
    };
    let is_valid =
        matches!(domain, "c" | "r") && matches!((order, scalar.bytes()), ("le" | "be", _) | ("", 1));
    is_valid.then(|| Encoding {
        scalar,
        big_endian: order == "be",
        complex: domain == "c",
        scale: scalar.unit_scale(),
    })
}

/// The metadata of a `cf32_le` dataset.
pub(super) fn text(ports: usize, metadata: &Metadata) -> String {
    let extensions = json!([{"name": "nrwave", "version": "1.0.0", "optional": true}]);
    let global = without_nulls(json!({
        "core:datatype": "cf32_le",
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
