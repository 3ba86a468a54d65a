//! Tektronix's streamed I/Q: lines of `Name:value`, padded to a stated size, then the samples. A `.siq` file has
//! both; otherwise they are a `.siqh` and a `.siqd`.

use std::path::Path;
use std::str::FromStr;

use super::Metadata;
use super::contents::Contents;
use super::decode::{Encoding, Scalar};
use super::format::has_extension;
use super::input::{BYTE_ORDER_MARK, Input};
use super::metadata::PEAK_VOLT_DBM;
use super::stored::StoredSamples;
use crate::Result;

/// The first line's name. Its value is the header's size and the version.
const MARK: &str = "RSASIQHT";
/// Instruments write 1024.
const MAX_HEADER_BYTES: u64 = 1 << 16;
const NUMBER_FORMATS: [(&str, Scalar); 3] =
    [("IQ-Int16", Scalar::I16), ("IQ-Int32", Scalar::I32), ("IQ-Single", Scalar::F32)];
/// Bits of `AcqStatus`, as in the RSA API's `IQSTRM_STATUS`. The upper 16 repeat them for the whole run.
const FAULTS: [(u32, &str); 2] =
    [(0x01, "the input was over its range"), (0x02 | 0x08 | 0x20, "samples were lost while it was recorded")];

pub(super) fn open(path: &Path, warnings: &mut Vec<String>) -> Result<Contents> {
    let is_pair = has_extension(path, "siqh") || has_extension(path, "siqd");
    let input = if is_pair { Input::open_half(path, "siqh")? } else { Input::open(path)? };
    let header = Header::read(&input)?;
    let format: String = header.required("NumberFormat")?;
    let Some(&(_, scalar)) = NUMBER_FORMATS.iter().find(|(name, _)| name.eq_ignore_ascii_case(&format))
    else {
        return Err(input.malformed(format!("its NumberFormat \"{format:.40}\" is not known")));
    };
    let big_endian = match header.text("DataEndian").map(str::to_lowercase).as_deref() {
        None | Some("little") => false,
        Some("big") => true,
        Some(other) => return Err(input.malformed(format!("its DataEndian cannot be \"{other:.40}\""))),
    };
    let scale: f32 = header.required("DataScale")?;
    if !(scale.is_normal() && scale > 0.0) {
        return Err(input.malformed(format!("its DataScale must be above 0 and finite, not {scale}")));
    }
    let encoding = Encoding { scalar, big_endian, complex: true, scale };
    let metadata = Metadata {
        sample_rate_hz: header.value("SampleRate")?,
        center_frequency_hz: header.value("CenterFrequency")?,
        full_scale_dbm: Some(PEAK_VOLT_DBM),
        ..Metadata::default()
    };
    warnings.extend(header.faults().map(|fault| format!("{} says that {fault}", input.path.display())));

    let (data, start) =
        if is_pair { (Input::open_half(path, "siqd")?, 0) } else { (input.clone(), header.size) };
    let held = data.size.saturating_sub(start) / encoding.bytes() as u64;
    // The count is filled in when the recording ends.
    let end = match header.value("NumberSamples")? {
        None | Some(0) => data.size,
        Some(claimed) => start + data.settle_count(claimed, held, warnings)? * encoding.bytes() as u64,
    };
    Ok(Contents::new(StoredSamples::interleaved(data, start..end, encoding, 1, warnings)?, metadata))
}

struct Header<'a> {
    input: &'a Input,
    text: String,
    /// In bytes.
    size: u64,
}

impl<'a> Header<'a> {
    fn read(input: &'a Input) -> Result<Self> {
        let head = input.head(MAX_HEADER_BYTES)?;
        let text = |size: u64| String::from_utf8_lossy(&head[..head.len().min(size as usize)]).into_owned();
        let start = Self { input, text: text(64), size: 0 };
        let Some((size, version)) = start.text(MARK).and_then(|value| value.split_once(',')) else {
            return Err(input.malformed(format!("it is not a Tektronix SIQ file, which starts with {MARK}")));
        };
        if version.trim() != "1" {
            return Err(input.malformed(format!("nrwave reads version 1 of SIQ, not \"{version}\"")));
        }
        match size.trim().parse() {
            Ok(size @ ..=MAX_HEADER_BYTES) => Ok(Self { input, text: text(size), size }),
            _ => {
                Err(input.malformed(format!("its header may take {MAX_HEADER_BYTES} bytes, not \"{size}\"")))
            }
        }
    }

    fn text(&self, name: &str) -> Option<&str> {
        let lines = self.text.trim_start_matches(BYTE_ORDER_MARK).split(['\r', '\n', '\0']);
        let mut fields = lines.filter_map(|line| line.split_once(':'));
        fields.find(|(own, _)| own.trim().eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }

    fn value<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let invalid = |text| self.input.malformed(format!("its {name} cannot be \"{text:.40}\""));
        self.text(name).map(|text| text.parse().map_err(|_| invalid(text))).transpose()
    }

    fn required<T: FromStr>(&self, name: &str) -> Result<T> {
        self.value(name)?.ok_or_else(|| self.input.malformed(format!("its header states no {name}")))
    }

    fn faults(&self) -> impl Iterator<Item = &'static str> {
        let digits = self.text("AcqStatus").and_then(|text| text.get(2..));
        let status = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok()).unwrap_or(0);
        FAULTS
            .into_iter()
            .filter(move |(bits, _)| (status | status >> 16) & bits != 0)
            .map(|(_, fault)| fault)
    }
}
