//! The decoder that turns the stored samples of every format into complex float32.

use nrwave_phy::dsp::vector;

use crate::Complex32;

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
    pub fn decode(self, bytes: &[u8], stride: usize, out: &mut [Complex32]) {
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
}
