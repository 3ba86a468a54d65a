//! Where and how the samples lie in a file: what a format's reader finds out.

use std::cell::RefCell;
use std::ops::Range;

use super::check_ports;
use super::columns::Column;
use super::decode::Encoding;
use super::input::Input;
use crate::{Complex32, Result};

/// Large enough to hide the system call, small enough to stay in the cache.
const BLOCK_BYTES: usize = 1 << 16;

thread_local! {
    static BLOCK: RefCell<Vec<u8>> = RefCell::new(vec![0; BLOCK_BYTES]);
}

/// Bytes that are no samples, and precede one.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub sample: u64,
    pub bytes: u64,
}

/// Samples with no header between them, from the one that is `first` to the next run's.
struct Run {
    first: u64,
    /// The position of that sample on port 0.
    offset: u64,
}

/// Samples whose I and Q lie side by side.
struct Packed {
    encoding: Encoding,
    /// At least one, from sample 0.
    runs: Vec<Run>,
    /// Bytes from a sample to the next on the same port.
    sample_stride: usize,
    /// Bytes from a sample to the same on the next port.
    port_stride: u64,
}

enum Layout {
    Packed(Packed),
    /// One for each port.
    Columns(Vec<Column>),
}

pub(super) struct StoredSamples {
    pub input: Input,
    pub ports: usize,
    /// Samples on each port.
    pub len: u64,
    /// If a sample's two numbers are a magnitude and a phase in radians, the factor on the magnitude.
    pub polar_scale: Option<f32>,
    layout: Layout,
}

impl StoredSamples {
    /// The bytes `extent` of `input` hold ports that alternate sample by sample.
    pub fn interleaved(
        input: Input,
        extent: Range<u64>,
        encoding: Encoding,
        ports: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        Self::between_headers(input, extent, &[], encoding, ports, warnings)
    }

    /// As [`interleaved`](Self::interleaved), but the extent also holds `headers`, which are in order.
    pub fn between_headers(
        input: Input,
        extent: Range<u64>,
        headers: &[Header],
        encoding: Encoding,
        ports: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        check_ports(ports).map_err(|cause| input.malformed(cause))?;
        let stride = (ports * encoding.bytes()) as u64;
        let mut runs = Vec::new();
        let mut run = Run { first: 0, offset: extent.start.min(extent.end) };
        for header in headers {
            let position = run.offset.saturating_add((header.sample - run.first).saturating_mul(stride));
            if position >= extent.end {
                break;
            }
            let offset = position.saturating_add(header.bytes).min(extent.end);
            let before = std::mem::replace(&mut run, Run { first: header.sample, offset });
            runs.extend((before.first < header.sample).then_some(before));
        }
        let last_size = extent.end - run.offset;
        let len = run.first + last_size / stride;
        runs.push(run);
        if len == 0 {
            return Err(input.malformed("it is too short to hold one sample"));
        }
        if !last_size.is_multiple_of(stride) {
            warnings.push(format!("{} ends inside a sample, which is left out", input.path.display()));
        }
        warnings.extend((!encoding.complex).then(|| real_samples(&input)));
        let packed =
            Packed { encoding, runs, sample_stride: stride as usize, port_stride: encoding.bytes() as u64 };
        Ok(Self { input, ports, len, polar_scale: None, layout: Layout::Packed(packed) })
    }

    /// A port for each of `columns`, whose numbers may lie in copies that stand for parts of `input`.
    pub fn columns(input: Input, columns: Vec<Column>, len: u64, warnings: &mut Vec<String>) -> Result<Self> {
        check_ports(columns.len()).map_err(|cause| input.malformed(cause))?;
        if len == 0 {
            return Err(input.malformed("it is too short to hold one sample"));
        }
        let is_real = columns.iter().any(|column| column.imaginary.is_none());
        warnings.extend(is_real.then(|| real_samples(&input)));
        Ok(Self { input, ports: columns.len(), len, polar_scale: None, layout: Layout::Columns(columns) })
    }

    /// The same interleaved bytes, holding one whole port after the other.
    pub fn port_after_port(mut self) -> Self {
        if let Layout::Packed(packed) = &mut self.layout {
            packed.sample_stride = packed.encoding.bytes();
            packed.port_stride = self.len * packed.sample_stride as u64;
        }
        self
    }

    fn alternating(&self) -> Option<&Packed> {
        match &self.layout {
            Layout::Packed(packed) if self.polar_scale.is_none() => {
                (packed.sample_stride == self.ports * packed.encoding.bytes()).then_some(packed)
            }
            _ => None,
        }
    }

    /// The encoding and the bytes from the first sample to the last, if I, Q and the ports alternate.
    pub fn interleaving(&self) -> Option<(Encoding, Range<u64>)> {
        let packed = self.alternating()?;
        let last = packed.runs.last()?;
        let end = last.offset + (self.len - last.first) * packed.sample_stride as u64;
        Some((packed.encoding, packed.runs[0].offset..end))
    }

    /// Reads all ports at once, alternating, if that is how they are stored.
    pub fn read_alternating(&self, start: u64, out: &mut [Complex32]) -> Option<Result<()>> {
        self.alternating().map(|packed| packed.read(&self.input, 0..self.ports, start, out))
    }

    /// Reads samples that all lie within the recording.
    pub fn read(&self, port: usize, start: u64, out: &mut [Complex32]) -> Result<()> {
        match &self.layout {
            Layout::Packed(packed) => packed.read(&self.input, port..port + 1, start, out)?,
            Layout::Columns(columns) => {
                BLOCK.with_borrow_mut(|block| columns[port].read(start, out, block))?
            }
        }
        if let Some(scale) = self.polar_scale {
            out.iter_mut().for_each(|pair| *pair = Complex32::from_polar(pair.re * scale, pair.im));
        }
        Ok(())
    }
}

fn real_samples(input: &Input) -> String {
    format!("{} holds real samples; Q is taken as 0", input.path.display())
}

impl Packed {
    /// Reads one port, or all of them if they alternate.
    fn read(
        &self,
        input: &Input,
        ports: Range<usize>,
        mut start: u64,
        mut out: &mut [Complex32],
    ) -> Result<()> {
        let mut index = self.runs.partition_point(|run| run.first <= start) - 1;
        while !out.is_empty() {
            let run = &self.runs[index];
            let left_in_run = self.runs.get(index + 1).map_or(u64::MAX, |next| next.first - start);
            let count = left_in_run.saturating_mul(ports.len() as u64).min(out.len() as u64) as usize;
            let (within, rest) = out.split_at_mut(count);
            let offset = run.offset + ports.start as u64 * self.port_stride;
            let offset = offset + (start - run.first) * self.sample_stride as u64;
            self.read_every(input, self.sample_stride / ports.len(), offset, within)?;
            start += (count / ports.len()) as u64;
            out = rest;
            index += 1;
        }
        Ok(())
    }

    fn read_every(&self, input: &Input, stride: usize, mut offset: u64, out: &mut [Complex32]) -> Result<()> {
        if cfg!(target_endian = "little")
            && self.encoding == Encoding::CF32_LE
            && stride == size_of::<Complex32>()
        {
            return input.read_at(offset, bytemuck::cast_slice_mut(out));
        }
        BLOCK.with_borrow_mut(|block| {
            for out in out.chunks_mut(BLOCK_BYTES / stride) {
                let bytes = &mut block[..(out.len() - 1) * stride + self.encoding.bytes()];
                input.read_at(offset, bytes)?;
                self.encoding.decode(bytes, stride, out);
                offset += (out.len() * stride) as u64;
            }
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::iq::decode::Scalar;

    #[test]
    fn ports_are_separated_across_blocks() {
        let bytes: Vec<u8> = (0..120_000).flat_map(|n: i32| n.to_be_bytes()).collect();
        let input = Input::spool(&bytes[..], "ramp".as_ref()).unwrap();
        let encoding = Encoding { scalar: Scalar::I32, big_endian: true, complex: true, scale: 0.5 };
        let stored = StoredSamples::interleaved(input, 24..480_000, encoding, 3, &mut Vec::new()).unwrap();
        assert_eq!(stored.len, 19_999);
        let mut out = vec![Complex32::ZERO; 19_990];
        stored.read(2, 9, &mut out).unwrap();
        for (n, sample) in (10..).zip(out) {
            assert_eq!(sample * 2.0, Complex32::new((6 * n + 4) as f32, (6 * n + 5) as f32));
        }
    }
}
