//! The five ways to store the twelve elements of a resource block (annex A).

use std::array::from_fn;
use std::f32::consts::SQRT_2;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use crate::Complex32;
use crate::text::named_enum;

/// I and Q of each element.
const AXES: usize = 2 * SUBCARRIERS_PER_BLOCK;
pub(crate) const MAX_WIDTH: u8 = 16;
const MAX_EXPONENT: u32 = 15;
/// Block scaling and µ-law start from words of 16 bits (A.2.2, A.3.1).
const WORD_SCALE: f32 = 32768.0;
pub(crate) const MAX_MU_LAW_SHIFT: u8 = 7;
/// A sum with this has no fraction, and its low bits are the integer. Unlike `round`, that vectorises everywhere.
const ROUNDER: f32 = (3 << 22) as f32;

pub(crate) type Block = [Complex32; SUBCARRIERS_PER_BLOCK];

named_enum! {
    /// How I and Q are compressed.
    #[derive(Default)]
    pub enum Compression {
        /// Plain integers.
        None = "none",
        /// Block floating point: an exponent for each resource block.
        #[default]
        Bfp = "bfp",
        /// A factor for each resource block.
        BlockScaling = "block-scaling",
        /// A shift for each resource block, and a law of three segments.
        MuLaw = "mu-law",
        /// The points of a downlink's constellations, whose sizes the C-plane gives.
        Modulation = "modulation",
    }
}

impl Compression {
    /// In the order of udCompMeth (table 8.3.3.13-3).
    pub(crate) const ALL: [Self; 5] =
        [Self::None, Self::Bfp, Self::BlockScaling, Self::MuLaw, Self::Modulation];

    /// Whether each block starts with a udCompParam.
    pub(crate) fn has_parameter(self) -> bool {
        !matches!(self, Self::None | Self::Modulation)
    }
}

/// For each element of a block under modulation compression, its csf and then its scaler (7.7.4). 0 is no element.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scales(pub [u16; SUBCARRIERS_PER_BLOCK]);

impl Scales {
    const SHIFTED: u16 = 1 << 15;
    const MANTISSA_BITS: u32 = 11;

    /// The word that is nearest to `scaler`.
    pub(crate) fn word(scaler: f64, is_shifted: bool) -> u16 {
        let unit = f64::from(1 << Self::MANTISSA_BITS);
        let mantissa = |exponent: u16| (scaler * f64::from(1 << exponent) * unit).round();
        let exponent =
            (0..=MAX_EXPONENT as u16).rev().find(|&exponent| mantissa(exponent) < unit).unwrap_or(0);
        let flag = if is_shifted { Self::SHIFTED } else { 0 };
        flag | exponent << Self::MANTISSA_BITS | mantissa(exponent).min(unit - 1.0) as u16
    }

    /// Gives `word` to the elements of `mask`, whose highest bit is the lowest subcarrier.
    pub(crate) fn set(&mut self, mask: u16, word: u16) {
        for (own, _) in self.0.iter_mut().rev().zip(0..).filter(|(_, bit)| mask >> bit & 1 == 1) {
            *own = word;
        }
    }

    /// The mask of the elements whose word is `wanted`.
    pub(crate) fn mask(&self, wanted: impl Fn(u16) -> bool) -> u16 {
        self.0.iter().fold(0, |mask, &word| mask << 1 | u16::from(wanted(word)))
    }
}

/// What compression has done to the elements so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Loss {
    /// The energy of the elements, where full scale is 1.
    pub signal: f64,
    /// That of their errors.
    pub error: f64,
    /// The blocks that reach beyond full scale.
    pub clipped_blocks: u64,
}

impl Loss {
    pub(crate) fn add(&mut self, other: Self) {
        self.signal += other.signal;
        self.error += other.error;
        self.clipped_blocks += other.clipped_blocks;
    }
}

/// A method and the bits of each I and each Q, 1 to 16.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IqFormat {
    /// udCompMeth.
    pub method: Compression,
    /// udIqWidth.
    pub width: u8,
}

impl IqFormat {
    /// udCompHdr (8.3.3.13).
    pub(crate) fn header(self) -> u8 {
        let method = Compression::ALL.iter().position(|&method| method == self.method).unwrap_or(0);
        (self.width % MAX_WIDTH) << 4 | method as u8
    }

    /// `None` for the methods with selective sending, and the reserved ones.
    pub(crate) fn from_header(header: u8) -> Option<Self> {
        let width = if header >> 4 == 0 { MAX_WIDTH } else { header >> 4 };
        Some(Self { method: *Compression::ALL.get(usize::from(header & 15))?, width })
    }

    pub(crate) fn block_bytes(self) -> usize {
        usize::from(self.method.has_parameter()) + AXES * usize::from(self.width) / 8
    }

    /// The decompressed magnitude of 0 dBFS (8.1.3.1), with an FS_Offset of 0.
    pub fn full_scale(self) -> f32 {
        match self.method {
            Compression::None => self.limit(),
            Compression::Bfp => self.limit() * (1 << MAX_EXPONENT) as f32,
            Compression::BlockScaling | Compression::MuLaw => WORD_SCALE,
            Compression::Modulation => 1.0,
        }
    }

    /// The magnitude of the most negative sample.
    fn limit(self) -> f32 {
        (1 << (self.width - 1)) as f32
    }

    /// Appends whole blocks of `elements` to `bytes`. Times `gain`, they have a full scale of 1.
    pub fn compress(self, elements: &[Complex32], gain: f32, scales: &Scales, bytes: &mut Vec<u8>) -> Loss {
        let (codec, pack) = (Codec::new(self, scales), PACKERS[usize::from(self.width) - 1].0);
        let blocks = bytemuck::cast_slice::<_, f32>(elements).as_chunks::<AXES>().0;
        let start = bytes.len();
        bytes.resize(start + blocks.len() * self.block_bytes(), 0);
        let full_scale = self.full_scale();
        let (mut signal, mut error, mut clipped_blocks) = ([0.0; AXES], [0.0; AXES], 0);
        for (block, bytes) in blocks.iter().zip(bytes[start..].chunks_exact_mut(self.block_bytes())) {
            let axes: [f32; AXES] = from_fn(|index| block[index] * (gain * full_scale));
            let parameter = codec.parameter(&axes);
            let samples = codec.quantize(parameter, &axes);
            let restored = codec.restore(parameter, &samples);
            for index in 0..AXES {
                signal[index] += axes[index] * axes[index];
                error[index] += (axes[index] - restored[index]) * (axes[index] - restored[index]);
            }
            clipped_blocks += u64::from(highest(from_fn(|index| axes[index].abs())) > full_scale);
            bytes[0] = parameter;
            let words = from_fn(|index| (samples[index] + ROUNDER).to_bits());
            pack(&words, &mut bytes[usize::from(self.method.has_parameter())..]);
        }
        let energy = |sums: [f32; AXES]| f64::from(sums.iter().sum::<f32>()) / f64::from(full_scale).powi(2);
        Loss { signal: energy(signal), error: energy(error), clipped_blocks }
    }

    /// Fills `blocks` from `bytes`, so that full scale becomes `gain`.
    pub fn decompress<'a>(
        self,
        bytes: &[u8],
        gain: f32,
        scales: &Scales,
        blocks: impl Iterator<Item = &'a mut Block>,
    ) {
        let (codec, unpack) = (Codec::new(self, scales), PACKERS[usize::from(self.width) - 1].1);
        let gain = gain / self.full_scale();
        for (block, bytes) in blocks.zip(bytes.chunks_exact(self.block_bytes())) {
            let samples = unpack(&bytes[usize::from(self.method.has_parameter())..]);
            let axes = codec.restore(bytes[0], &from_fn(|index| samples[index] as f32));
            *block = from_fn(|k| Complex32::new(axes[2 * k] * gain, axes[2 * k + 1] * gain));
        }
    }
}

impl std::fmt::Display for IqFormat {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, {} bits", self.method, self.width)
    }
}

/// The arithmetic of one section. Samples are whole numbers, kept as floats.
struct Codec {
    format: IqFormat,
    limit: f32,
    /// Under modulation compression, an axis is its step times the sum of its sample and its shift (A.5).
    steps: [f32; AXES],
    shifts: [f32; AXES],
}

impl Codec {
    fn new(format: IqFormat, scales: &Scales) -> Self {
        let limit = format.limit();
        let step = |word: u16| {
            let exponent = u32::from(word & !Scales::SHIFTED) >> Scales::MANTISSA_BITS;
            let mantissa = word % (1 << Scales::MANTISSA_BITS);
            f32::from(mantissa) / (1 << (exponent + Scales::MANTISSA_BITS)) as f32 * SQRT_2 / limit
        };
        let steps = from_fn(|index| step(scales.0[index / 2]));
        let shifts = from_fn(|index| if scales.0[index / 2] & Scales::SHIFTED == 0 { 0.0 } else { 0.5 });
        Self { format, limit, steps, shifts }
    }

    /// udCompParam (table 8.3.3.15-1).
    #[inline(always)]
    fn parameter(&self, axes: &[f32; AXES]) -> u8 {
        let width = self.format.width;
        let bits = |value: f32| u32::BITS - (value as u32).leading_zeros();
        // A negative value may be one larger than a positive one.
        let peak = || highest(from_fn(|index| larger(axes[index], -1.0 - axes[index])));
        match self.format.method {
            Compression::None | Compression::Modulation => 0,
            Compression::Bfp => (bits(peak()) + 1).saturating_sub(width.into()).min(MAX_EXPONENT) as u8,
            Compression::BlockScaling => (peak() as u32).div_ceil(256).clamp(1, 128) as u8,
            Compression::MuLaw => {
                let shift = 15u32.saturating_sub(bits(highest(from_fn(|index| axes[index].abs()))));
                (width % MAX_WIDTH) << 4 | MAX_MU_LAW_SHIFT.min(shift as u8)
            }
        }
    }

    /// What a sample of 1 stands for; in µ-law, within the first segment.
    #[inline(always)]
    fn step(&self, parameter: u8) -> f32 {
        let power = (1 << (parameter & 15)) as f32;
        match self.format.method {
            Compression::None | Compression::Modulation => 1.0,
            Compression::Bfp => power,
            Compression::BlockScaling => f32::from(parameter) * 256.0 / self.limit,
            Compression::MuLaw => WORD_SCALE / 2.0 / self.limit / power,
        }
    }

    #[inline(always)]
    fn quantize(&self, parameter: u8, axes: &[f32; AXES]) -> [f32; AXES] {
        let (limit, inverse) = (self.limit, self.step(parameter).recip());
        let exact: [f32; AXES] = match self.format.method {
            Compression::Modulation => from_fn(|index| match self.steps[index] {
                0.0 => 0.0,
                step => axes[index] / step - self.shifts[index],
            }),
            // The law is concave, so it is the least of its three lines.
            Compression::MuLaw => from_fn(|index| {
                let size = axes[index].abs() * inverse;
                let bent = smaller(size / 2.0 + limit / 4.0, size / 4.0 + limit / 2.0);
                smaller(smaller(size, bent), limit - 1.0).copysign(axes[index])
            }),
            _ => from_fn(|index| axes[index] * inverse),
        };
        from_fn(|index| rounded(smaller(larger(exact[index], -limit), limit - 1.0)))
    }

    #[inline(always)]
    fn restore(&self, parameter: u8, samples: &[f32; AXES]) -> [f32; AXES] {
        let (limit, step) = (self.limit, self.step(parameter));
        match self.format.method {
            Compression::None | Compression::Bfp => from_fn(|index| samples[index] * step),
            Compression::BlockScaling => from_fn(|index| rounded(samples[index] * step)),
            Compression::MuLaw => from_fn(|index| {
                let size = smaller(samples[index].abs(), limit - 1.0);
                let bent = larger(2.0 * size - limit / 2.0, 4.0 * size - 2.0 * limit);
                (larger(size, bent) * step).copysign(samples[index])
            }),
            Compression::Modulation => {
                from_fn(|index| (samples[index] + self.shifts[index]) * self.steps[index])
            }
        }
    }
}

// Unlike `max` and `min`, these are one instruction.
#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
fn rounded(value: f32) -> f32 {
    value + ROUNDER - ROUNDER
}

#[inline(always)]
fn highest(values: [f32; AXES]) -> f32 {
    let eight: [f32; 8] =
        from_fn(|index| larger(larger(values[index], values[index + 8]), values[index + 16]));
    let four: [f32; 4] = from_fn(|index| larger(eight[index], eight[index + 4]));
    larger(larger(four[0], four[2]), larger(four[1], four[3]))
}

type Packer = (fn(&[u32; AXES], &mut [u8]), fn(&[u8]) -> [i32; AXES]);

macro_rules! packers {
    ($($width:literal)+) => { [$((pack::<$width>, unpack::<$width>)),+] };
}

/// For each width. With a constant one, the shifts are constants too.
const PACKERS: [Packer; MAX_WIDTH as usize] = packers!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);

/// Eight samples fill `WIDTH` bytes, highest bit first (D.1).
fn pack<const WIDTH: usize>(words: &[u32; AXES], bytes: &mut [u8]) {
    let join = |four: &[u32]| four.iter().fold(0, |all, &word| all << WIDTH | u64::from(word % (1 << WIDTH)));
    for (words, bytes) in words.as_chunks::<8>().0.iter().zip(bytes[..3 * WIDTH].as_chunks_mut::<WIDTH>().0) {
        let all = u128::from(join(&words[..4])) << (4 * WIDTH) | u128::from(join(&words[4..]));
        bytes.copy_from_slice(&all.to_be_bytes()[16 - WIDTH..]);
    }
}

fn unpack<const WIDTH: usize>(bytes: &[u8]) -> [i32; AXES] {
    let bytes = &bytes[..3 * WIDTH];
    let mut samples = [0; AXES];
    for (samples, bytes) in samples.as_chunks_mut::<8>().0.iter_mut().zip(bytes.as_chunks::<WIDTH>().0) {
        let mut padded = [0; 16];
        padded[..WIDTH].copy_from_slice(bytes);
        let all = u128::from_be_bytes(padded);
        *samples = from_fn(|index| ((all << (index * WIDTH)) >> 96) as i32 >> (32 - WIDTH));
    }
    samples
}
