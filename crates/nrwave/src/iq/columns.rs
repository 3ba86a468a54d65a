//! Samples whose I and Q are rows of numbers of their own, as in the matrices of MATLAB and NumPy.

use super::input::Input;
use crate::{Complex32, Result};

/// The type of a number that stands for its own value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    I8,
    U8,
    I16,
    U16,
    I24,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Kind {
    pub fn integer(bytes: usize, is_signed: bool) -> Option<Self> {
        let signed = [Self::I8, Self::I16, Self::I32, Self::I64];
        let kinds = if is_signed { signed } else { [Self::U8, Self::U16, Self::U32, Self::U64] };
        kinds.into_iter().find(|kind| kind.bytes() == bytes)
    }

    pub fn float(bytes: usize) -> Option<Self> {
        [Self::F32, Self::F64].into_iter().find(|kind| kind.bytes() == bytes)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I24 => 3,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }
}

/// How one number is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Number {
    pub kind: Kind,
    pub big_endian: bool,
}

impl Number {
    pub const F32_LE: Self = Self { kind: Kind::F32, big_endian: false };

    pub fn bytes(self) -> u64 {
        self.kind.bytes() as u64
    }

    /// All the numbers in `bytes`.
    pub fn values(self, bytes: &[u8]) -> Vec<f64> {
        let mut values = vec![0.0; bytes.len() / self.kind.bytes()];
        self.decode(bytes, self.kind.bytes(), &mut values, |place, value| *place = value);
        values
    }

    /// Gives the numbers that start every `stride` bytes to `store`, each with the next of `places`.
    fn decode<T>(self, bytes: &[u8], stride: usize, places: &mut [T], store: impl Fn(&mut T, f64)) {
        macro_rules! each {
            ($from_le_bytes:expr) => {
                self.decode_as(bytes, stride, places, |place, number| {
                    store(place, $from_le_bytes(number) as f64)
                })
            };
        }
        match self.kind {
            Kind::I8 => each!(i8::from_le_bytes),
            Kind::U8 => each!(u8::from_le_bytes),
            Kind::I16 => each!(i16::from_le_bytes),
            Kind::U16 => each!(u16::from_le_bytes),
            Kind::I24 => each!(i24_from_le_bytes),
            Kind::I32 => each!(i32::from_le_bytes),
            Kind::U32 => each!(u32::from_le_bytes),
            Kind::I64 => each!(i64::from_le_bytes),
            Kind::U64 => each!(u64::from_le_bytes),
            Kind::F32 => each!(f32::from_le_bytes),
            Kind::F64 => each!(f64::from_le_bytes),
        }
    }

    fn decode_as<T, const N: usize>(
        self,
        bytes: &[u8],
        stride: usize,
        places: &mut [T],
        store_le_bytes: impl Fn(&mut T, [u8; N]),
    ) {
        let store = |(place, number): (&mut T, &[u8; N])| {
            let mut number = *number;
            if self.big_endian {
                number.reverse();
            }
            store_le_bytes(place, number);
        };
        if stride == N {
            // One flat loop, which vectorises.
            places.iter_mut().zip(bytes.as_chunks().0).for_each(store);
        } else {
            places.iter_mut().zip(bytes.chunks(stride).filter_map(<[u8]>::first_chunk)).for_each(store);
        }
    }
}

fn i24_from_le_bytes([low, middle, high]: [u8; 3]) -> i32 {
    i32::from_le_bytes([0, low, middle, high]) >> 8
}

/// Numbers at equal distances in a file.
#[derive(Clone)]
pub(super) struct Numbers {
    pub input: Input,
    pub number: Number,
    /// The position of the first.
    pub offset: u64,
    /// Bytes from one to the next.
    pub stride: u64,
}

impl Numbers {
    /// Those that follow each other from `offset` on.
    pub fn adjacent(input: &Input, number: Number, offset: u64) -> Self {
        Self { input: input.clone(), number, offset, stride: number.bytes() }
    }

    /// Every `step`th of them, from the one that is `first`.
    pub fn every(&self, step: u64, first: u64) -> Self {
        Self { offset: self.offset + first * self.stride, stride: step * self.stride, ..self.clone() }
    }

    fn read(
        &self,
        start: u64,
        out: &mut [Complex32],
        block: &mut [u8],
        store: impl Fn(&mut Complex32, f64),
    ) -> Result<()> {
        let stride = self.stride.min(block.len() as u64) as usize;
        let mut offset = self.offset + start * self.stride;
        for out in out.chunks_mut(block.len() / stride) {
            let bytes = &mut block[..(out.len() - 1) * stride + self.number.kind.bytes()];
            self.input.read_at(offset, bytes)?;
            self.number.decode(bytes, stride, out, &store);
            offset += out.len() as u64 * self.stride;
        }
        Ok(())
    }
}

/// The samples of one port.
#[derive(Clone)]
pub(super) struct Column {
    pub real: Numbers,
    pub imaginary: Option<Numbers>,
    /// The factor on both.
    pub scale: f64,
}

impl Column {
    pub fn new(real: Numbers, imaginary: Option<Numbers>) -> Self {
        Self { real, imaginary, scale: 1.0 }
    }

    /// Every `step`th sample, from the one that is `first`.
    pub fn every(&self, step: u64, first: u64) -> Self {
        let imaginary = self.imaginary.as_ref().map(|part| part.every(step, first));
        Self { real: self.real.every(step, first), imaginary, scale: self.scale }
    }

    /// A port for each two real columns, which are its I and Q. `None` if they are not that.
    pub fn paired(columns: &[Self]) -> Option<Vec<Self>> {
        let (pairs, []) = columns.as_chunks() else { return None };
        let port = |[i, q]: &[Self; 2]| Self { imaginary: Some(q.real.clone()), ..i.clone() };
        columns.iter().all(|column| column.imaginary.is_none()).then(|| pairs.iter().map(port).collect())
    }

    /// Reads samples that all exist, by way of the scratch `block`.
    pub fn read(&self, start: u64, out: &mut [Complex32], block: &mut [u8]) -> Result<()> {
        let scale = self.scale;
        self.real.read(start, out, block, |sample, value| *sample = ((value * scale) as f32).into())?;
        let Some(imaginary) = &self.imaginary else { return Ok(()) };
        imaginary.read(start, out, block, |sample, value| sample.im = (value * scale) as f32)
    }
}

/// An array of at most two dimensions, all of whose values are in its file.
pub(super) struct Matrix {
    pub rows: u64,
    pub columns: u64,
    /// Whether the values are stored row by row, and not column by column.
    pub is_by_rows: bool,
    pub values: Column,
}

impl Matrix {
    pub fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows, is_by_rows: !self.is_by_rows, ..self }
    }

    pub fn column(&self, index: u64) -> Column {
        if self.is_by_rows {
            self.values.every(self.columns, index)
        } else {
            self.values.every(1, index * self.rows)
        }
    }
}
