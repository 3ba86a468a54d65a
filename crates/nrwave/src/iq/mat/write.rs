//! Writing the layout of the Keysight 89600 VSA, little-endian and uncompressed.

use std::io;

use super::array::{COMPLEX_FLAG, DOUBLE_CLASS, SINGLE_CLASS};
use super::element::{DOUBLE, INT8, INT32, MATRIX, SINGLE, TAG_BYTES, UINT32};
use super::level5::LEVEL_5;
use crate::iq::container::{Container, Framing, Plan};
use crate::iq::decode::Scalar;
use crate::iq::metadata::PEAK_VOLT_DBM;
use crate::iq::settings::{OWN_LEVEL, TIME_DOMAIN};
use crate::iq::unordered::Unordered;
use crate::output::OutputFile;
use crate::{Error, Result};

/// MATLAB takes the size of a variable for a signed 32-bit number.
const MAX_VARIABLE_BYTES: u64 = i32::MAX as u64;

pub(in crate::iq) fn create(plan: &Plan) -> Result<Container> {
    let &Plan { path, ports, len, datatype, .. } = plan;
    let is_double = datatype.scalar == Scalar::F64;
    let (class, kind) = if is_double { (DOUBLE_CLASS, DOUBLE) } else { (SINGLE_CLASS, SINGLE) };
    let part_bytes = len * datatype.scalar.bytes() as u64;
    let padding = vec![0; (part_bytes.wrapping_neg() % 8) as usize];

    // Each part is preceded by all that is pending, and leaves its padding so.
    let mut pending = header(plan)?;
    let mut position = 0;
    let mut surroundings = Vec::new();
    let mut starts = vec![[0; 2]; ports];
    for (port, starts) in starts.iter_mut().enumerate() {
        let head = array_head(u32::from(class) | COMPLEX_FLAG, [len as u32, 1], &samples_name(port, ports));
        let size = head.len() as u64 + 2 * (TAG_BYTES + part_bytes.next_multiple_of(8));
        if size > MAX_VARIABLE_BYTES {
            return Err(Error::invalid(format!(
                "{}: a MAT variable holds under 2 GiB, but these samples take {size} bytes; write fewer, or SigMF",
                path.display()
            )));
        }
        pending.extend([tag(MATRIX, size), head].concat());
        for start in starts {
            pending.extend(tag(kind, part_bytes));
            *start = position + pending.len() as u64;
            surroundings.push((position, std::mem::replace(&mut pending, padding.clone())));
            position = *start + part_bytes;
        }
    }
    surroundings.push((position, pending));

    let mut container = Container::bare(plan)?;
    let file = Unordered::new(&container.data)?;
    container.framing =
        Some(Box::new(Parts { file, surroundings, starts, is_double, written: 0, column: Vec::new() }));
    Ok(container)
}

/// As Keysight's own `savevsarecording` scripts name them.
fn samples_name(port: usize, ports: usize) -> String {
    match ports {
        1 => "Y".to_owned(),
        2 => format!("Y{}", port + 1),
        _ => format!("Y{}_{ports}", port + 1),
    }
}

/// All that precedes the samples' variables.
fn header(plan: &Plan) -> Result<Vec<u8>> {
    let mut header = format!("{:116}", "MATLAB 5.0 MAT-file, written by nrwave").into_bytes();
    header.extend([&[0; 8][..], &LEVEL_5.to_le_bytes(), b"IM"].concat());
    let scalars = [
        ("XDelta", Some(plan.sample_rate_hz()?.recip())),
        ("XStart", Some(0.0)),
        ("XDomain", Some(TIME_DOMAIN)),
        ("InputZoom", Some(1.0)),
        ("InputCenter", plan.metadata.center_frequency_hz),
        (OWN_LEVEL, plan.metadata.level_other_than(PEAK_VOLT_DBM)),
    ];
    for (name, value) in scalars {
        let Some(value) = value else { continue };
        let array = [array_head(DOUBLE_CLASS.into(), [1, 1], name), element(DOUBLE, &value.to_le_bytes())];
        header.extend(element(MATRIX, &array.concat()));
    }
    Ok(header)
}

fn tag(kind: u32, size: u64) -> Vec<u8> {
    [kind, size as u32].map(u32::to_le_bytes).concat()
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&tag(kind, data.len() as u64), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

/// The elements of an array that precede its numbers.
fn array_head(flags: u32, dimensions: [u32; 2], name: &str) -> Vec<u8> {
    let pair = |kind, words: [u32; 2]| element(kind, words.map(u32::to_le_bytes).as_flattened());
    [pair(UINT32, [flags, 0]), pair(INT32, dimensions), element(INT8, name.as_bytes())].concat()
}

/// Sorts the numbers into the real and the imaginary part of each port's variable.
struct Parts {
    file: Unordered,
    /// The bytes that are not samples, after their positions.
    surroundings: Vec<(u64, Vec<u8>)>,
    /// The positions of the two parts, for each port.
    starts: Vec<[u64; 2]>,
    is_double: bool,
    /// Samples over all ports.
    written: u64,
    column: Vec<u8>,
}

impl Parts {
    fn sort<const N: usize>(&mut self, data: &mut OutputFile, bytes: &[u8]) -> io::Result<()> {
        let samples: &[[[u8; N]; 2]] = bytes.as_chunks().0.as_chunks().0;
        let ports = self.starts.len();
        for first in 0..ports.min(samples.len()) {
            let index = self.written + first as u64;
            let offset = index / ports as u64 * N as u64;
            let of_port = samples[first..].chunks(ports);
            self.column.resize(of_port.len() * N, 0);
            for (part, start) in self.starts[(index % ports as u64) as usize].into_iter().enumerate() {
                let numbers = self.column.as_chunks_mut().0.iter_mut();
                numbers.zip(of_port.clone()).for_each(|(number, samples)| *number = samples[0][part]);
                self.file.write_at(data, start + offset, &self.column)?;
            }
        }
        self.written += samples.len() as u64;
        Ok(())
    }
}

impl Framing for Parts {
    fn write(&mut self, data: &mut OutputFile, bytes: &[u8]) -> io::Result<()> {
        if self.is_double { self.sort::<8>(data, bytes) } else { self.sort::<4>(data, bytes) }
    }

    fn finish(&mut self, data: &mut OutputFile) -> io::Result<()> {
        for (position, bytes) in &self.surroundings {
            self.file.write_at(data, *position, bytes)?;
        }
        self.file.finish(data)
    }
}
