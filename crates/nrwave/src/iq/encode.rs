//! The encoder that turns complex float32 into the stored samples of every format.

use super::decode::{Encoding, Scalar};
use crate::Complex32;

/// Adding this leaves the nearest integer, in two's complement, in the low bits of a float. Unlike a cast
/// or `round`, that vectorises on every processor.
const ROUND_F32: f32 = (3u32 << 22) as f32;
const ROUND_F64: f64 = (3u64 << 51) as f64;

impl Encoding {
    /// Replaces `bytes` by finite `samples`, rounded to the nearest integer. Returns how many of them had
    /// I or Q beyond full scale, and so were clipped.
    pub fn encode(self, samples: &[Complex32], bytes: &mut Vec<u8>) -> u64 {
        bytes.resize(samples.len() * self.bytes(), 0);
        let factor = 1.0 / self.scale;
        // Two's complement has no room for +1 itself, which is stored one step lower.
        let top = ((1u64 << (8 * self.scalar.bytes() - 1)) - 1) as f64;
        let bottom = -f64::from(factor).round().min(top + 1.0);
        let (low, high) = (bottom as f32, top as f32);
        let narrow = |part: f32| (clamp(part * factor, low, high) + ROUND_F32).to_bits();
        let wide = |part: f32| (clamp(f64::from(part * factor), bottom, top) + ROUND_F64).to_bits() as u32;
        match self.scalar {
            Scalar::F32 => self.encode_as(samples, bytes, |part| (part * factor).to_le_bytes()),
            Scalar::F64 => self.encode_as(samples, bytes, |part| f64::from(part * factor).to_le_bytes()),
            Scalar::I8 => self.encode_as(samples, bytes, |part| [narrow(part) as u8]),
            Scalar::I16 => self.encode_as(samples, bytes, |part| (narrow(part) as u16).to_le_bytes()),
            Scalar::I32 => self.encode_as(samples, bytes, |part| wide(part).to_le_bytes()),
            // Flipping the top bit adds half the range.
            Scalar::U8 => self.encode_as(samples, bytes, |part| [narrow(part) as u8 ^ 0x80]),
            Scalar::U16 => {
                self.encode_as(samples, bytes, |part| (narrow(part) as u16 ^ 0x8000).to_le_bytes())
            }
            Scalar::U32 => self.encode_as(samples, bytes, |part| (wide(part) ^ 0x8000_0000).to_le_bytes()),
        }
        let limit = (0.5 - low) * self.scale;
        let is_beyond = |part: &f32| part.abs() > limit;
        let parts: &[f32] = bytemuck::cast_slice(samples);
        if self.scalar.is_float() || !parts.iter().fold(false, |any, part| any | is_beyond(part)) {
            return 0;
        }
        samples.iter().filter(|sample| is_beyond(&sample.re) || is_beyond(&sample.im)).count() as u64
    }

    fn encode_as<const N: usize>(
        self,
        samples: &[Complex32],
        bytes: &mut [u8],
        to_le_bytes: impl Fn(f32) -> [u8; N],
    ) {
        let numbers = bytes.as_chunks_mut::<N>().0;
        if self.complex {
            let parts: &[f32] = bytemuck::cast_slice(samples);
            numbers.iter_mut().zip(parts).for_each(|(number, &part)| *number = to_le_bytes(part));
        } else {
            numbers.iter_mut().zip(samples).for_each(|(number, sample)| *number = to_le_bytes(sample.re));
        }
        if self.big_endian {
            numbers.iter_mut().for_each(|number| number.reverse());
        }
    }
}

/// The floats' own `clamp` checks its bounds in every call.
fn clamp<T: PartialOrd>(value: T, low: T, high: T) -> T {
    let value = if value > low { value } else { low };
    if value < high { value } else { high }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::iq::{Datatype, seeded};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn integers_are_rounded_and_clipped_as_in_plain_arithmetic(
            parts in prop::collection::vec(prop_oneof![-1.2f32..1.2, Just(1.0), Just(-1.0), Just(f32::MAX)], 80),
            name in "c[iu](8|16|32)_[lb]e",
        ) {
            let encoding = name.parse::<Datatype>().unwrap().encoding();
            let (width, mut bytes) = (encoding.scalar.bytes(), Vec::new());
            let clipped = encoding.encode(bytemuck::cast_slice(&parts), &mut bytes);
            let full = f64::from(1u32 << (8 * width - 1));
            for (part, stored) in parts.iter().zip(bytes.chunks(width)) {
                let nearest = (f64::from(*part) * full).round_ties_even().clamp(-full, full - 1.0);
                let number = (nearest + if name.contains('u') { full } else { 0.0 }) as i64;
                let mut expected = number.to_le_bytes()[..width].to_vec();
                if name.ends_with("be") {
                    expected.reverse();
                }
                prop_assert_eq!(stored, expected);
            }
            let is_beyond = |part: &f32| f64::from(part.abs()) * full > full + 0.5;
            prop_assert_eq!(clipped, parts.chunks(2).filter(|pair| pair.iter().any(is_beyond)).count() as u64);
        }
    }

    #[test]
    fn a_full_scale_of_32767_is_symmetrical() {
        let encoding = Encoding { scale: 1.0 / 32767.0, ..Datatype::complex(Scalar::I16).encoding() };
        let mut bytes = Vec::new();
        assert_eq!(encoding.encode(&[Complex32::new(1.0, -1.0), Complex32::new(-2.0, 2.0)], &mut bytes), 1);
        assert_eq!(bytes, [32767i16, -32767, -32767, 32767].map(i16::to_le_bytes).concat());
    }
}
