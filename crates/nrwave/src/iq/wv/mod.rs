//! Rohde & Schwarz `.wv` waveforms (R&S SMW200A User Manual, 1175.6632.02, "Tag description").

mod tags;
mod write;

use std::ops::Range;
use std::path::Path;
use std::str::FromStr;

use super::Metadata;
use super::contents::{Checksum, Contents};
use super::decode::{Encoding, Scalar};
use super::input::Input;
use super::stored::StoredSamples;
use crate::Result;
use tags::Tags;
pub(super) use write::create;

const FULL_SCALE: f32 = 32767.0;
const ENCODING: Encoding = Encoding { scalar: Scalar::I16, scale: 1.0 / FULL_SCALE, ..Encoding::CF32_LE };
const SAMPLE_BYTES: u64 = 4;
const CHECKSUM_SEED: u32 = 0xa50f_74ff;

fn add_to_checksum(checksum: u32, samples: &[u8]) -> u32 {
    samples.as_chunks().0.iter().fold(checksum, |checksum, &word| checksum ^ u32::from_le_bytes(word))
}

pub(super) fn open(path: &Path, warnings: &mut Vec<String>) -> Result<Contents> {
    let input = Input::open(path)?;
    let file = Waveform { tags: Tags::read(&input)?, input };
    let type_tag = file.text("TYPE").unwrap_or_default();
    let (kind, checksum) = type_tag.split_once(',').unwrap_or((type_tag, ""));
    let sample_rate_hz = match kind.trim() {
        "SMU-WV" => file.number("CLOCK")?,
        "SMU-MWV" => file.clock_of_segments(warnings)?,
        kind => {
            return Err(file.input.malformed(format!("its type is \"{kind:.40}\", not SMU-WV or SMU-MWV")));
        }
    };
    let stored = file.waveform()?;
    let extent = file.stated_samples(stored.clone(), warnings)?;
    // Generators too ignore a checksum that is 0 or no number.
    let checksum = match checksum.trim().parse() {
        Ok(stated @ 1..) => file.verify(stored, stated).map(|()| Checksum::Verified)?,
        _ => Checksum::Absent,
    };
    let description = file.text("COMMENT").filter(|text| !text.is_empty()).map(String::from);
    let metadata = Metadata { sample_rate_hz, description, ..Metadata::default() };
    let samples = StoredSamples::interleaved(file.input, extent, ENCODING, 1, warnings)?;
    Ok(Contents { checksum, ..Contents::new(samples, metadata) })
}

struct Waveform {
    input: Input,
    tags: Tags,
}

impl Waveform {
    fn text(&self, name: &str) -> Option<&str> {
        self.tags.text.get(name).map(String::as_str)
    }

    fn parse<T: FromStr>(&self, name: &str, text: &str) -> Result<T> {
        let invalid = |_| self.input.malformed(format!("its {name} tag cannot be \"{text:.40}\""));
        text.trim().parse().map_err(invalid)
    }

    fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        self.text(name).map(|text| self.parse(name, text)).transpose()
    }

    fn list<T: FromStr>(&self, name: &str) -> Result<Vec<T>> {
        let items = self.text(name).into_iter().flat_map(|text| text.split_terminator(','));
        items.map(|item| self.parse(name, item)).collect()
    }

    fn waveform(&self) -> Result<Range<u64>> {
        if self.tags.binary.contains_key("WWAVEFORM") {
            return Err(self
                .input
                .malformed("its samples are encrypted; only an R&S instrument can play them"));
        }
        let extent = self.tags.binary.get("WAVEFORM").cloned();
        extent.ok_or_else(|| self.input.malformed("it has no WAVEFORM tag; it may be cut short"))
    }

    /// The part of the `stored` samples that the SAMPLES tag counts.
    fn stated_samples(&self, stored: Range<u64>, warnings: &mut Vec<String>) -> Result<Range<u64>> {
        let held = (stored.end - stored.start) / SAMPLE_BYTES;
        // A float, as the count may come with an exponent.
        let Some(stated) = self.number::<f64>("SAMPLES")?.filter(|&stated| stated != held as f64) else {
            return Ok(stored);
        };
        let text = self.text("SAMPLES").unwrap_or_default();
        let conflict = format!("claims {text:.40} samples but holds {held}");
        if !(1.0..held as f64).contains(&stated) {
            return Err(self.input.malformed(format!("it {conflict}")));
        }
        warnings.push(format!("{} {conflict}; the rest is left out", self.input.path.display()));
        Ok(stored.start..stored.start + stated as u64 * SAMPLE_BYTES)
    }

    /// The rate of a multi-segment file, unless its segments differ in that.
    fn clock_of_segments(&self, warnings: &mut Vec<String>) -> Result<Option<f64>> {
        const LISTED: usize = 8;
        let path = self.input.path.display();
        let lengths = self.list::<u64>("MWV_SEGMENT_LENGTH")?;
        if lengths.len() > 1 {
            let listed = lengths.iter().take(LISTED).map(u64::to_string);
            let listed: Vec<_> = listed.chain((lengths.len() > LISTED).then(|| "...".into())).collect();
            let (count, listed) = (lengths.len(), listed.join(", "));
            warnings.push(format!("{path} has {count} segments ({listed} samples), which are read as one"));
        }
        // In the other modes the segments were resampled to one clock.
        let keep_clocks = self.text("MWV_SEGMENT_CLOCK_MODE").is_none_or(|mode| mode.starts_with("UNCH"));
        match self.list::<f64>("MWV_SEGMENT_CLOCK")?.split_first().filter(|_| keep_clocks) {
            None => self.number("CLOCK"),
            Some((first, rest)) if rest.iter().all(|clock| clock == first) => Ok(Some(*first)),
            Some(_) => {
                warnings
                    .push(format!("the segments of {path} differ in sample rate, so none is taken from it"));
                Ok(None)
            }
        }
    }

    fn verify(&self, samples: Range<u64>, stated: u32) -> Result<()> {
        let mut checksum = CHECKSUM_SEED;
        self.input.for_each_block(samples, |block| checksum = add_to_checksum(checksum, block))?;
        if checksum == stated {
            return Ok(());
        }
        let cause = format!("it is damaged: its checksum is {stated}, but its samples give {checksum}");
        Err(self.input.malformed(cause))
    }
}
