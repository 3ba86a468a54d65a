//! Files of samples with no header.

use std::path::Path;

use super::columns::{Column, Number, Numbers};
use super::contents::Contents;
use super::input::Input;
use super::metadata::RMS_VOLT_DBM;
use super::stored::StoredSamples;
use super::{Format, Metadata, ReadOptions, foreign};
use crate::Result;

/// The bytes from the middle of a file by which the order of its numbers is judged, and the fewest that show it.
const JUDGED_BYTES: u64 = 1 << 16;
const FEWEST_JUDGED_BYTES: usize = 1 << 12;

/// Unless the options state the format, a file that is plainly something else is refused.
pub(super) fn open(
    path: &Path,
    format: Format,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Contents> {
    let ports = options.ports.unwrap_or(1);
    let encoding = format.datatype(None)?.encoding();
    // A receiver's stream never ends by itself.
    let needed = options.end().unwrap_or(u64::MAX).saturating_mul((ports * encoding.bytes()) as u64);
    let input = Input::open_start(path, needed)?;
    if options.format.is_none() {
        check_is_raw(&input)?;
        if format == Format::Bin {
            check_byte_order(&input, warnings)?;
        }
    }
    let extent = 0..input.size;
    Ok(Contents::new(
        StoredSamples::interleaved(input, extent, encoding, ports, warnings)?,
        Metadata::default(),
    ))
}

/// Rohde & Schwarz's `.iqw`, in its default order: all I, then all Q.
pub(super) fn open_iqw(path: &Path, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Contents> {
    let input = Input::open(path)?;
    if options.format.is_none() {
        check_is_raw(&input)?;
        if seems_paired(&middle(&input)?) {
            warnings.push(format!(
                "{} is read as all I and then all Q, but they seem to alternate; if so, give --format cf32",
                input.path.display()
            ));
        }
    }
    let sample_bytes = 2 * Number::F32_LE.bytes();
    if !input.size.is_multiple_of(sample_bytes) {
        return Err(input.malformed("it is cut short, so where its Q values start is unknown"));
    }
    let [i, q] = [0, input.size / 2].map(|offset| Numbers::adjacent(&input, Number::F32_LE, offset));
    let len = input.size / sample_bytes;
    let samples = StoredSamples::columns(input, vec![Column::new(i, Some(q))], len, warnings)?;
    Ok(Contents::new(samples, Metadata { full_scale_dbm: Some(RMS_VOLT_DBM), ..Metadata::default() }))
}

fn check_is_raw(input: &Input) -> Result<()> {
    let head = input.head(foreign::HEAD_BYTES)?;
    if foreign::is_text(&head) || foreign::advice_on_content(&head, None).is_some() {
        let what = if foreign::is_text(&head) { "text, " } else { "" };
        return Err(input.malformed(format!("it is {what}not raw samples, unless --format says so")));
    }
    Ok(())
}

fn middle(input: &Input) -> Result<Vec<u8>> {
    let mut bytes = vec![0; input.size.min(JUDGED_BYTES) as usize];
    let offset = (input.size - bytes.len() as u64) / 2;
    input.read_at(offset - offset % 8, &mut bytes).map(|()| bytes)
}

/// Every program calls its samples `.bin`. A signal's high bytes gather around zero, and its low bytes do not.
fn check_byte_order(input: &Input, warnings: &mut Vec<String>) -> Result<()> {
    /// The ratio of the two bytes' chances to repeat, which chance does not reach in the fewest judged.
    const CLEAR: f64 = 1.25;
    let bytes = middle(input)?;
    let samples: Vec<&[u8; 4]> = bytes.as_chunks().0.iter().filter(|sample| **sample != [0; 4]).collect();
    let repeats = |place: usize| {
        let mut counts = [0f64; 256];
        samples.iter().for_each(|sample| counts[usize::from(sample[place])] += 1.0);
        counts.iter().map(|count| count * count).sum::<f64>()
    };
    // Those of Q, where a little-endian float32 has its exponent.
    let [high, low] = [2, 3].map(repeats);
    if 4 * samples.len() < FEWEST_JUDGED_BYTES || high > CLEAR * low {
        return Ok(());
    }
    let cure = "give its --format, such as cs16, cf32 or cu8, or bin if it is one";
    if low > CLEAR * high {
        return Err(input.malformed(format!("it does not look like Keysight's big-endian int16; {cure}")));
    }
    warnings.push(format!("{} is taken for Keysight's big-endian int16; {cure}", input.path.display()));
    Ok(())
}

/// In a sampled signal a value resembles the next. I resembles the next I, but not its own Q.
fn seems_paired(bytes: &[u8]) -> bool {
    /// Correlations that a signal with any oversampling exceeds, and that independent values stay below.
    const ALIKE: f64 = 0.1;
    const UNRELATED: f64 = 0.03;
    let values = Number::F32_LE.values(bytes);
    let product =
        |lag: usize| values.windows(3).step_by(2).map(|three| three[0] * three[lag]).sum::<f64>().abs();
    bytes.len() >= FEWEST_JUDGED_BYTES
        && product(1) < UNRELATED * product(0)
        && product(2) > ALIKE * product(0)
}
