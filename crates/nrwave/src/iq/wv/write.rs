//! Writing a waveform, whose header holds the checksum and the levels of the integers that follow it.

use std::io;

use super::{CHECKSUM_SEED, ENCODING, FULL_SCALE, SAMPLE_BYTES, add_to_checksum};
use crate::iq::container::{Container, Framing, Plan};
use crate::iq::unordered::Unordered;
use crate::output::OutputFile;
use crate::text::{decibels, fixed};
use crate::{Error, Result};

/// The position of the WAVEFORM tag, as the SGT100A's manual has it. An EMPTYTAG, whose length always has
/// five digits, fills the gap.
const HEADER_BYTES: usize = 0x4000;
const MAX_COMMENT_CHARS: usize = 255;

pub(in crate::iq) fn create(plan: &Plan) -> Result<Container> {
    let &Plan { path, ports, len, metadata, .. } = plan;
    if ports != 1 {
        let cause = format!("a .wv file holds one port, not {ports}; convert each with --port");
        return Err(Error::invalid(format!("{}: {cause}", path.display())));
    }
    // A rate that would take many digits takes an exponent.
    let mut tags = format!("{{CLOCK:{:?}}}{{SAMPLES:{len}}}", plan.sample_rate_hz()?);
    if let Some(description) = &metadata.description {
        tags += &format!("{{COMMENT:{}}}", tag_text(description));
    }
    let opening = format!("{{WAVEFORM-{}:#", len * SAMPLE_BYTES + 1);
    let container = Container::bare(plan)?;
    let waveform = Waveform {
        file: Unordered::new(&container.data)?,
        position: (HEADER_BYTES + opening.len()) as u64,
        tags,
        opening,
        len,
        checksum: CHECKSUM_SEED,
        energy: 0,
        peak_power: 0,
    };
    Ok(Container { encoding: ENCODING, framing: Some(Box::new(waveform)), ..container })
}

/// Tags hold ASCII and have no escapes.
fn tag_text(text: &str) -> String {
    let plain = |letter| match letter {
        '{' => '(',
        '}' => ')',
        ' '..='~' => letter,
        _ if letter.is_whitespace() => ' ',
        _ => '?',
    };
    text.chars().take(MAX_COMMENT_CHARS).map(plain).collect()
}

struct Waveform {
    file: Unordered,
    /// Of the next sample.
    position: u64,
    /// Those that do not depend on the samples.
    tags: String,
    /// The WAVEFORM tag up to its samples.
    opening: String,
    len: u64,
    checksum: u32,
    energy: u128,
    peak_power: u32,
}

impl Waveform {
    fn header(&self) -> String {
        // Silence has no level, and a large offset would ask the generator for that much gain.
        let below_full_scale = |power: f64| {
            fixed(if power > 0.0 { decibels(f64::from(FULL_SCALE).powi(2) / power) } else { 0.0 }, 6)
        };
        let rms = below_full_scale(self.energy as f64 / self.len as f64);
        let peak = below_full_scale(self.peak_power.into());
        let tags = format!("{{TYPE:SMU-WV,{}}}{{LEVEL OFFS:{rms},{peak}}}{}", self.checksum, self.tags);
        let gap = HEADER_BYTES - tags.len() - "{EMPTYTAG-12345:#}".len();
        format!("{tags}{{EMPTYTAG-{}:#{:gap$}}}{}", gap + 1, "", self.opening)
    }
}

impl Framing for Waveform {
    fn write(&mut self, data: &mut OutputFile, bytes: &[u8]) -> io::Result<()> {
        let square = |part: [u8; 2]| i32::from(i16::from_le_bytes(part)).pow(2).cast_unsigned();
        let powers = bytes.as_chunks().0.iter().map(|&[a, b, c, d]| square([a, b]) + square([c, d]));
        let (energy, peak_power) = powers
            .fold((0, self.peak_power), |(energy, peak), power| (energy + u64::from(power), peak.max(power)));
        self.energy += u128::from(energy);
        self.peak_power = peak_power;
        self.checksum = add_to_checksum(self.checksum, bytes);
        self.file.write_at(data, self.position, bytes)?;
        self.position += bytes.len() as u64;
        Ok(())
    }

    fn finish(&mut self, data: &mut OutputFile) -> io::Result<()> {
        let header = self.header();
        self.file.write_at(data, self.position, b"}")?;
        self.file.write_at(data, 0, header.as_bytes())?;
        self.file.finish(data)
    }

    fn warning(&self) -> Option<String> {
        // Rounding I and Q alone can add up to 0.71 to the magnitude.
        let excess = f64::from(self.peak_power) / f64::from(FULL_SCALE + 1.0).powi(2);
        (excess > 1.0).then(|| {
            format!(
                "the magnitude peaks {:.2} dB above full scale, which a generator may clip",
                decibels(excess)
            )
        })
    }
}
