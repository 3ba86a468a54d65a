//! The decoder that turns the stored samples of every format into complex float32.

use std::cell::RefCell;
use std::ops::Range;

use nrwave_phy::dsp::vector;

use super::input::Input;
use super::mat::Columns;
use crate::{Complex32, Result};

/// Large enough to hide the system call, small enough to stay in the cache.
const BLOCK_BYTES: usize = 1 << 16;

thread_local! {
    static BLOCK: RefCell<Vec<u8>> = RefCell::new(vec![0; BLOCK_BYTES]);
}

/// The type of one stored number. The zero of an unsigned type is the middle of its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scalar {
    F32,
    F64,
    I8,
    I16,
    I32,
    U8,
    U16,
    U32,
}

impl Scalar {
    pub fn bytes(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::F32 | Self::I32 | Self::U32 => 4,
            Self::F64 => 8,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The scale that takes the lowest integer to -1, and leaves floats as they are.
    pub fn unit_scale(self) -> f32 {
        match self {
            Self::F32 | Self::F64 => 1.0,
            _ => 1.0 / (1u64 << (8 * self.bytes() - 1)) as f32,
        }
    }
}

/// How one sample is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Encoding {
    pub scalar: Scalar,
    pub big_endian: bool,
    /// I then Q; otherwise I alone.
    pub complex: bool,
    /// The factor on the stored numbers.
    pub scale: f32,
}

impl Encoding {
    pub const CF32_LE: Self = Self { scalar: Scalar::F32, big_endian: false, complex: true, scale: 1.0 };

    pub fn bytes(self) -> usize {
        self.scalar.bytes() * (1 + usize::from(self.complex))
    }

    /// Decodes the samples that start every `stride` bytes.
    fn decode(self, bytes: &[u8], stride: usize, out: &mut [Complex32]) {
        match self.scalar {
            Scalar::F32 => self.decode_as(bytes, stride, out, f32::from_le_bytes),
            Scalar::F64 => self.decode_as(bytes, stride, out, |b| f64::from_le_bytes(b) as f32),
            Scalar::I8 => self.decode_as(bytes, stride, out, |b| i8::from_le_bytes(b).into()),
            Scalar::I16 => self.decode_as(bytes, stride, out, |b| i16::from_le_bytes(b).into()),
            Scalar::I32 => self.decode_as(bytes, stride, out, |b| i32::from_le_bytes(b) as f32),
            // Flipping the top bit subtracts half the range.
            Scalar::U8 => self.decode_as(bytes, stride, out, |b| (i8::from_le_bytes(b) ^ i8::MIN).into()),
            Scalar::U16 => self.decode_as(bytes, stride, out, |b| (i16::from_le_bytes(b) ^ i16::MIN).into()),
            Scalar::U32 => self.decode_as(bytes, stride, out, |b| (i32::from_le_bytes(b) ^ i32::MIN) as f32),
        }
    }

    fn decode_as<const N: usize>(
        self,
        bytes: &[u8],
        stride: usize,
        out: &mut [Complex32],
        from_le_bytes: impl Fn([u8; N]) -> f32,
    ) {
        let value = |mut number: [u8; N]| {
            if self.big_endian {
                number.reverse();
            }
            from_le_bytes(number) * self.scale
        };
        if self.complex && stride == 2 * N {
            // One flat loop, which vectorises.
            let parts: &mut [f32] = bytemuck::cast_slice_mut(out);
            parts.iter_mut().zip(bytes.as_chunks().0).for_each(|(part, &number)| *part = value(number));
        } else {
            for (sample, stored) in out.iter_mut().zip(bytes.chunks(stride)) {
                let numbers = stored.as_chunks().0;
                *sample =
                    Complex32::new(value(numbers[0]), if self.complex { value(numbers[1]) } else { 0.0 });
            }
        }
    }
}

/// What the two numbers of a sample are.
pub(super) enum Form {
    /// I, then Q.
    Cartesian,
    /// The magnitude, which takes this factor, then the phase in radians.
    Polar(f32),
    /// I and Q in arrays of their own, which know their encodings and positions.
    Split(Columns),
}

/// Where and how the samples lie in a file: what a format's reader finds out.
pub(super) struct StoredSamples {
    pub input: Input,
    pub ports: usize,
    /// Samples on each port.
    pub len: u64,
    pub form: Form,
    encoding: Encoding,
    /// The position of port 0's first sample.
    offset: u64,
    /// Bytes from a sample to the next on the same port.
    sample_stride: usize,
    /// Bytes from a sample to the same on the next port.
    port_stride: u64,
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
        super::check_ports(ports).map_err(|cause| input.malformed(cause))?;
        let sample_stride = ports * encoding.bytes();
        let size = extent.end.saturating_sub(extent.start);
        let (len, spare) = (size / sample_stride as u64, size % sample_stride as u64);
        if len == 0 {
            return Err(input.malformed("it is too short to hold one sample"));
        }
        let path = input.path.display();
        if spare > 0 {
            warnings.push(format!("{path} ends inside a sample, which is left out"));
        }
        if !encoding.complex {
            warnings.push(format!("{path} holds real samples; Q is taken as 0"));
        }
        let port_stride = encoding.bytes() as u64;
        Ok(Self {
            input,
            ports,
            len,
            form: Form::Cartesian,
            encoding,
            offset: extent.start,
            sample_stride,
            port_stride,
        })
    }

    pub fn columns(input: Input, columns: Columns) -> Result<Self> {
        let (ports, len, form) = (columns.ports, columns.len, Form::Split(columns));
        super::check_ports(ports).map_err(|cause| input.malformed(cause))?;
        Ok(Self {
            input,
            ports,
            len,
            form,
            encoding: Encoding::CF32_LE,
            offset: 0,
            sample_stride: 0,
            port_stride: 0,
        })
    }

    /// The same bytes, holding one whole port after the other.
    pub fn port_after_port(self) -> Self {
        let sample_stride = self.encoding.bytes();
        Self { sample_stride, port_stride: self.len * sample_stride as u64, ..self }
    }

    /// Reads all ports at once, alternating, if that is how they are stored.
    pub fn read_alternating(&self, start: u64, out: &mut [Complex32]) -> Option<Result<()>> {
        let stride = self.encoding.bytes();
        (matches!(self.form, Form::Cartesian) && self.sample_stride == self.ports * stride)
            .then(|| self.read_every(stride, self.offset + start * self.sample_stride as u64, out))
    }

    /// Reads samples that all lie within the recording.
    pub fn read(&self, port: usize, start: u64, out: &mut [Complex32]) -> Result<()> {
        match &self.form {
            Form::Cartesian => self.read_pairs(port, start, out),
            Form::Polar(scale) => {
                self.read_pairs(port, start, out)?;
                out.iter_mut().for_each(|pair| *pair = Complex32::from_polar(pair.re * scale, pair.im));
                Ok(())
            }
            Form::Split(columns) => {
                BLOCK.with_borrow_mut(|block| columns.read(&self.input, port, start, out, block))
            }
        }
    }

    fn read_pairs(&self, port: usize, start: u64, out: &mut [Complex32]) -> Result<()> {
        let stride = self.sample_stride;
        self.read_every(stride, self.offset + port as u64 * self.port_stride + start * stride as u64, out)
    }

    fn read_every(&self, stride: usize, mut offset: u64, out: &mut [Complex32]) -> Result<()> {
        if cfg!(target_endian = "little")
            && self.encoding == Encoding::CF32_LE
            && stride == size_of::<Complex32>()
        {
            return self.input.read_at(offset, bytemuck::cast_slice_mut(out));
        }
        BLOCK.with_borrow_mut(|block| {
            for out in out.chunks_mut(BLOCK_BYTES / stride) {
                let bytes = &mut block[..(out.len() - 1) * stride + self.encoding.bytes()];
                self.input.read_at(offset, bytes)?;
                self.encoding.decode(bytes, stride, out);
                offset += (out.len() * stride) as u64;
            }
            Ok(())
        })
    }
}

/// The index of the first sample that is infinite or not a number.
pub(super) fn first_not_finite(samples: &[Complex32]) -> Option<usize> {
    if vector::is_finite(samples) { None } else { samples.iter().position(|sample| !sample.is_finite()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_infinities_and_nans_are_found() {
        let mut samples = vec![Complex32::new(f32::MAX, f32::MIN); 100];
        assert_eq!(first_not_finite(&samples), None);
        for bad in [f32::NAN, f32::INFINITY, f32::NEG_INFINITY] {
            samples[99].im = bad;
            assert_eq!(first_not_finite(&samples), Some(99));
        }
    }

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
