//! WAV and RF64 files as SDR programs write them: each two channels are the I and Q of a port.

use std::ops::Range;
use std::path::Path;

use waveadapter::header::read_wav_header;
use waveadapter::{SampleFormat, WavParams};

use super::columns::{Column, Kind, Number, Numbers};
use super::contents::Contents;
use super::decode::Scalar;
use super::input::{Allowance, Input};
use super::stored::StoredSamples;
use super::{Datatype, Metadata};
use crate::Result;
use crate::text::parse_frequency;

/// The sizes that programs state for data whose end they do not know yet.
const OPEN_SIZES: [u64; 4] = [0, 0x7fff_f000, 0x7fff_ffff, 0xffff_ffff];
/// The name and the size of a chunk, and the byte that pads the one before.
const CHUNK_OVERHEAD: u64 = 9;
/// In the chunk `auxi`, the centre follows two time stamps.
const AUXI_CENTER: usize = 32;
/// How the programs that put the centre into a recording's name begin it.
const NAMING_PROGRAMS: [&str; 4] = ["SDRSharp_", "HDSDR_", "SDRuno_", "baseband_"];

pub(super) fn open(path: &Path, warnings: &mut Vec<String>) -> Result<Contents> {
    let input = Input::open(path)?;
    let wave = read_wav_header(Allowance::for_headers().limit(input.reader(0)))
        .map_err(|_| input.malformed("it is not a WAV file, or its header is damaged or cut short"))?;
    let scalar = match wave.sample_format() {
        Some(SampleFormat::U8) => Some(Scalar::U8),
        Some(SampleFormat::I16) => Some(Scalar::I16),
        Some(SampleFormat::I24_3) => None,
        // Fewer valid bits are the high ones.
        Some(SampleFormat::I24_4 | SampleFormat::I32) => Some(Scalar::I32),
        Some(SampleFormat::F32) => Some(Scalar::F32),
        Some(SampleFormat::F64) => Some(Scalar::F64),
        _ => return Err(input.malformed("its samples are neither PCM nor floats; save it uncompressed")),
    };
    // A name is rounded to kilohertz, and the chunk's 32 bits end at 4.29 GHz.
    let named_hz = center_in_name(path);
    let center_hz = named_hz.filter(|&hz| hz > u32::MAX.into()).or(center_in_chunk(&wave)).or(named_hz);
    let metadata = Metadata {
        sample_rate_hz: Some(wave.fmt.sample_rate.into()),
        center_frequency_hz: center_hz,
        ..Metadata::default()
    };
    let extent = data_extent(&input, &wave, warnings)?;
    let complex = wave.channels().is_multiple_of(2);
    let samples = match scalar {
        Some(scalar) => {
            let encoding = Datatype { complex, ..Datatype::complex(scalar) }.encoding();
            let ports = wave.channels() / (1 + usize::from(complex));
            StoredSamples::interleaved(input, extent, encoding, ports, warnings)?
        }
        None => three_byte_samples(input, extent, wave.channels() as u64, warnings)?,
    };
    Ok(Contents::new(samples, metadata))
}

fn three_byte_samples(
    input: Input,
    extent: Range<u64>,
    channels: u64,
    warnings: &mut Vec<String>,
) -> Result<StoredSamples> {
    let all = Numbers::adjacent(&input, Number { kind: Kind::I24, big_endian: false }, extent.start);
    let len = (extent.end - extent.start) / (channels * all.stride);
    let all = Column { scale: 1.0 / f64::from(1 << 23), ..Column::new(all, None) };
    let columns: Vec<_> = (0..channels).map(|channel| all.every(channels, channel)).collect();
    StoredSamples::columns(input, Column::paired(&columns).unwrap_or(columns), len, warnings)
}

fn data_extent(input: &Input, wave: &WavParams, warnings: &mut Vec<String>) -> Result<Range<u64>> {
    let (start, stated) = (wave.data_offset, wave.data_length);
    let room = input.size.saturating_sub(start);
    // A program that is stopped leaves the size open, and one that passes 4 GiB without RF64 lets it wrap.
    let has_wrapped = room.saturating_sub(stated) > u64::from(u32::MAX);
    if stated != room && wave.chunks_after.is_empty() && OPEN_SIZES.contains(&stated) || has_wrapped {
        let path = input.path.display();
        warnings.push(format!("the header of {path} does not state its length, so it is read to its end"));
        return Ok(start..start + room);
    }
    if stated > room {
        return Err(
            input.malformed(format!("it is cut short: it claims {stated} bytes of samples but holds {room}"))
        );
    }
    let after = wave.chunks_after.iter().map(|chunk| chunk.data.len() as u64 + CHUNK_OVERHEAD).sum::<u64>();
    if room - stated > after + CHUNK_OVERHEAD {
        let path = input.path.display();
        warnings
            .push(format!("{path} has {} bytes after its stated samples, which are left out", room - stated));
    }
    Ok(start..start + stated)
}

/// As in `HDSDR_20240101_120000Z_806000kHz_RF.wav`.
fn center_in_name(path: &Path) -> Option<f64> {
    let name = path.file_stem()?.to_str()?;
    let rest = NAMING_PROGRAMS.iter().find_map(|start| name.strip_prefix(start))?;
    rest.split('_').filter(|part| part.ends_with("Hz")).find_map(|part| parse_frequency(part).ok())
}

/// SDR Console fills the chunk with XML, in UTF-16; the others with SpectraVue's structure.
fn center_in_chunk(wave: &WavParams) -> Option<f64> {
    let auxi = &wave.chunks().find(|chunk| &chunk.id == b"auxi")?.data;
    let text: String =
        auxi.iter().filter(|byte| byte.is_ascii_graphic()).map(|&byte| char::from(byte)).collect();
    if text.starts_with("<?xml") || text.starts_with("<SDR") {
        return text.split_once("RadioCenterFreq=\"")?.1.split('"').next()?.parse().ok();
    }
    Some(u32::from_le_bytes(*auxi.get(AUXI_CENTER..)?.first_chunk()?).into())
}
