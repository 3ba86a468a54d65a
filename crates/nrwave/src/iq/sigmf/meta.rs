//! What the JSON of a `.sigmf-meta` file says about reading its samples.

use std::ops::Range;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::stamp::Stamp;
use crate::Result;
use crate::iq::contents::{Checksum, Contents, Segment, SigmfText, radio_frequency};
use crate::iq::decode::Encoding;
use crate::iq::input::{BYTE_ORDER_MARK, Input, utf16_order};
use crate::iq::stored::{Header, StoredSamples};
use crate::iq::{Datatype, Metadata};

/// Ours, and those that SigMF publishes. None of them changes how samples are read.
const KNOWN_EXTENSIONS: [&str; 6] =
    ["nrwave", "antenna", "capture_details", "signal", "spatial", "traceability"];
pub(super) const MAX_MIB: u64 = 64;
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
struct Root {
    global: Global,
    #[serde(default)]
    captures: Vec<Entry>,
    #[serde(default)]
    annotations: Vec<Entry>,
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
    #[serde(rename = "nrwave:full_scale_dbm")]
    full_scale_dbm: Option<f64>,
    #[serde(rename = "core:sha512")]
    sha512: Option<String>,
    /// Before version 1 it was no list.
    #[serde(rename = "core:extensions")]
    extensions: Option<Box<RawValue>>,
}

#[derive(Deserialize)]
struct Extension {
    name: String,
    optional: Option<bool>,
}

/// A capture or an annotation.
#[derive(Deserialize)]
struct Entry {
    #[serde(rename = "core:sample_start", default)]
    start: f64,
    #[serde(rename = "core:sample_count", default)]
    count: f64,
    #[serde(rename = "core:frequency")]
    frequency: Option<f64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: Count,
    #[serde(rename = "core:global_index")]
    global_index: Option<f64>,
    /// One that is no time is passed over.
    #[serde(rename = "core:datetime")]
    datetime: Option<Box<RawValue>>,
}

impl Entry {
    fn stamp(&self) -> Option<Stamp> {
        Stamp::parse(serde_json::from_str(self.datetime.as_ref()?.get()).ok()?)
    }
}

/// Metadata that describes samples which we can read.
pub(super) struct Meta {
    global: Global,
    /// In order.
    captures: Vec<Entry>,
    /// The samples that the captures and annotations cover.
    claimed: f64,
    encoding: Encoding,
    pub text: SigmfText,
}

impl Meta {
    /// Parses the bytes `extent` of `input`.
    pub fn read(input: &Input, extent: Range<u64>) -> Result<Self> {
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
        if bytes.starts_with(BYTE_ORDER_MARK.as_bytes()) {
            bytes.drain(..BYTE_ORDER_MARK.len());
        }
        let Root { global, mut captures, annotations } = serde_json::from_slice(&bytes)
            .map_err(|error| input.malformed(format!("it is not valid SigMF metadata: {error}")))?;

        let datatype = global.datatype.parse::<Datatype>();
        let encoding =
            datatype.map_err(|error| input.malformed(format!("core:datatype {error}")))?.encoding();
        if let Some(name) = global.unknown_required_extension() {
            return Err(input.malformed(format!(
                "it requires the extension \"{name:.60}\", which nrwave does not know; if that does not change \
                 how the samples are stored, set its \"optional\" to true"
            )));
        }
        captures.sort_by(|one, other| one.start.total_cmp(&other.start));
        // Indices should count from core:offset, but some programs count from 0 all the same.
        let counts_from_zero = captures.first().is_some_and(|first| first.start < global.offset);
        let offset = if counts_from_zero { 0 } else { global.offset as u64 };
        let ends = captures.iter().chain(&annotations).map(|entry| entry.start + entry.count);
        let claimed = ends.fold(0.0, f64::max) - offset as f64;
        let text = SigmfText { json: bytes, offset, path: input.path.clone(), other_members: Vec::new() };
        Ok(Self { global, captures, claimed, encoding, text })
    }

    /// The data file's name, if it is not the usual one.
    pub fn dataset(&self) -> Option<&str> {
        self.global.dataset.as_deref()
    }

    /// Applies the metadata to the dataset in the bytes `extent` of `input`.
    pub fn describe(self, input: Input, extent: Range<u64>, warnings: &mut Vec<String>) -> Result<Contents> {
        let headers = self.starts().map(|(sample, capture)| Header { sample, bytes: capture.header_bytes.0 });
        let headers: Vec<_> = headers.filter(|header| header.bytes > 0).collect();
        let end = extent.end.saturating_sub(self.global.trailing_bytes.0);
        let ports =
            self.global.num_channels.map_or(1, |count| usize::try_from(count.0).unwrap_or(usize::MAX));
        let samples = StoredSamples::between_headers(
            input,
            extent.start..end,
            &headers,
            self.encoding,
            ports,
            warnings,
        )?;
        // SigMF states no length, and allows segments past the end of the data.
        if self.claimed > samples.len as f64 {
            let (path, claimed, len) = (samples.input.path.display(), self.claimed, samples.len);
            warnings.push(format!(
                "{path} may be cut short: its metadata describes {claimed} samples, and it holds {len}"
            ));
        }
        let segments = self.segments(samples.len);
        let metadata = Metadata {
            sample_rate_hz: self.global.sample_rate,
            center_frequency_hz: segments[0].center_frequency_hz,
            description: self.global.description,
            scenario: self.global.scenario,
            full_scale_dbm: self.global.full_scale_dbm,
        };
        let stated = self.global.sha512.filter(|hash| !hash.is_empty());
        let checksum = stated.map_or(Checksum::Absent, |hash| Checksum::Sha512(hash, extent));
        Ok(Contents { samples, metadata, segments, checksum, sigmf: Some(self.text), other_variables: None })
    }

    /// Each capture with its first sample. The first capture also covers any samples before it.
    fn starts(&self) -> impl Iterator<Item = (u64, &Entry)> {
        let start = |index, capture: &Entry| match index {
            0 => 0,
            _ => (capture.start as u64).saturating_sub(self.text.offset),
        };
        self.captures.iter().enumerate().map(move |(index, capture)| (start(index, capture), capture))
    }

    /// A capture that neither retunes nor follows lost samples goes on with the segment before it.
    fn segments(&self, len: u64) -> Vec<Segment> {
        let mut segments = vec![Segment { samples: 0..len, center_frequency_hz: None }];
        let mut lost_so_far = 0.0;
        // The last time that the segment states, and its sample.
        let mut clock: Option<(Stamp, f64)> = None;
        for (start, capture) in self.starts().take_while(|&(start, _)| start < len) {
            let center_frequency_hz = radio_frequency(capture.frequency);
            let lost = capture.global_index.map_or(lost_so_far, |index| index - capture.start);
            let stamp = capture.stamp();
            let has_paused = match (stamp, clock, self.global.sample_rate) {
                // A count of samples outranks a clock.
                (Some(now), Some((then, sample)), Some(rate)) if capture.global_index.is_none() => {
                    now.shows_gap(then, (capture.start - sample) / rate)
                }
                _ => false,
            };
            let Some(last) = segments.last_mut() else { break };
            if start == last.samples.start {
                last.center_frequency_hz = center_frequency_hz;
            } else if center_frequency_hz != last.center_frequency_hz || lost != lost_so_far || has_paused {
                last.samples.end = start;
                segments.push(Segment { samples: start..len, center_frequency_hz });
                clock = None;
            }
            clock = stamp.map(|stamp| (stamp, capture.start)).or(clock);
            lost_so_far = lost;
        }
        segments
    }
}

impl Global {
    fn unknown_required_extension(&self) -> Option<String> {
        let extensions: Vec<Extension> = serde_json::from_str(self.extensions.as_ref()?.get()).ok()?;
        let required = extensions.into_iter().filter(|extension| extension.optional == Some(false));
        required.map(|extension| extension.name).find(|name| !KNOWN_EXTENSIONS.contains(&name.as_str()))
    }
}
