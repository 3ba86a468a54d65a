//! Writing the layout of the Keysight 89600 VSA, little-endian and uncompressed.

use std::io;

use super::array::{COMPLEX_FLAG, DOUBLE_CLASS, SINGLE_CLASS};
use super::element::{DOUBLE, INT8, INT32, MATRIX, SINGLE, TAG_BYTES, UINT32};
use super::file::LEVEL_5;
use super::{TIME_DOMAIN, VSA_SAMPLES};
use crate::iq::container::{Container, Framing, Plan};
use crate::iq::decode::Scalar;
use crate::iq::unordered::Unordered;
use crate::output::OutputFile;
use crate::{Error, Result};

/// MATLAB takes the size of a variable for a signed 32-bit number.
const MAX_VARIABLE_BYTES: u64 = i32::MAX as u64;

pub(in crate::iq) fn create(plan: &Plan) -> Result<Container> {
    let &Plan { path, ports, len, metadata, datatype } = plan;
    let is_double = datatype.scalar == Scalar::F64;
    let (class, kind) = if is_double { (DOUBLE_CLASS, DOUBLE) } else { (SINGLE_CLASS, SINGLE) };
    let head = array_head(u32::from(class) | COMPLEX_FLAG, [len as u32, ports as u32], VSA_SAMPLES);
    let part_bytes = plan.size() / 2;
    let part_span = TAG_BYTES + part_bytes.next_multiple_of(8);
    let size = head.len() as u64 + 2 * part_span;
    if size > MAX_VARIABLE_BYTES {
        return Err(Error::invalid(format!(
            "{}: a MAT variable holds under 2 GiB, but these samples take {size} bytes; write fewer, or SigMF",
            path.display()
        )));
    }

    let mut start = format!("{:116}", "MATLAB 5.0 MAT-file, written by nrwave").into_bytes();
    start.extend([&[0; 8][..], &LEVEL_5.to_le_bytes(), b"IM"].concat());
    let scalars = [
        ("XDelta", Some(plan.sample_rate_hz()?.recip())),
        ("XStart", Some(0.0)),
        ("XDomain", Some(TIME_DOMAIN)),
        ("InputZoom", Some(1.0)),
        ("InputCenter", metadata.center_frequency_hz),
    ];
    for (name, value) in scalars {
        let Some(value) = value else { continue };
        let array = [array_head(DOUBLE_CLASS.into(), [1, 1], name), element(DOUBLE, &value.to_le_bytes())];
        start.extend(element(MATRIX, &array.concat()));
    }
    start.extend([tag(MATRIX, size), head, tag(kind, part_bytes)].concat());

    let real = start.len() as u64;
    let imaginary = real + part_span;
    let padding = vec![0; (part_bytes.wrapping_neg() % 8) as usize];
    let between = [padding.clone(), tag(kind, part_bytes)].concat();
    let mut container = Container::bare(plan)?;
    container.framing = Some(Box::new(Parts {
        file: Unordered::new(&container.data)?,
        surroundings: [(0, start), (real + part_bytes, between), (imaginary + part_bytes, padding)],
        starts: [real, imaginary],
        is_double,
        ports,
        len,
        written: 0,
        column: Vec::new(),
    }));
    Ok(container)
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

/// Sorts the numbers into the real and the imaginary part, each of which has a column for each port.
struct Parts {
    file: Unordered,
    /// The bytes that are not samples, after their positions.
    surroundings: [(u64, Vec<u8>); 3],
    starts: [u64; 2],
    is_double: bool,
    ports: usize,
    len: u64,
    /// Samples over all ports.
    written: u64,
    column: Vec<u8>,
}

impl Parts {
    fn sort<const N: usize>(&mut self, data: &mut OutputFile, bytes: &[u8]) -> io::Result<()> {
        let samples: &[[[u8; N]; 2]] = bytes.as_chunks().0.as_chunks().0;
        for first in 0..self.ports.min(samples.len()) {
            let (index, ports) = (self.written + first as u64, self.ports as u64);
            let offset = (index % ports * self.len + index / ports) * N as u64;
            let of_port = samples[first..].chunks(self.ports);
            self.column.resize(of_port.len() * N, 0);
            for (part, start) in self.starts.into_iter().enumerate() {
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

    fn warning(&self) -> Option<String> {
        (self.ports > 1).then(|| "Y has a column for each channel, though the VSA layout has only one".into())
    }
}
