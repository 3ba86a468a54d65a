//! NumPy's `.npy` format, for little-endian numbers in C order.

use std::ops::Deref;

use num_complex::Complex32;

/// A shape and its values, last index fastest. It derefs to the values.
#[derive(Clone, Debug, PartialEq)]
pub struct Array<T> {
    /// The size of each dimension.
    pub shape: Vec<usize>,
    /// The values.
    pub values: Vec<T>,
}

impl<T> Array<T> {
    /// The stretches along the last dimension.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[T]> {
        self.values.chunks(self.shape.last().map_or(1, |&len| len.max(1)))
    }
}

impl<T> Deref for Array<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.values
    }
}

/// An array as it is stored.
#[derive(Clone, Debug)]
pub struct Npy {
    dtype: String,
    shape: Vec<usize>,
    data: Vec<u8>,
}

impl Npy {
    /// Reads the contents of a `.npy` file.
    pub fn parse(bytes: &[u8]) -> Self {
        let (length, rest) = match bytes.strip_prefix(b"\x93NUMPY").expect("not a NumPy file") {
            [1, _, rest @ ..] => rest.split_at(2),
            rest => rest[2..].split_at(4),
        };
        let (header, data) = rest.split_at(length.iter().rfold(0, |sum, &byte| sum << 8 | usize::from(byte)));
        let header = String::from_utf8_lossy(header);
        let field = |start: &str, end: char| {
            let value = header.split_once(start).and_then(|(_, rest)| rest.split(end).next());
            value.unwrap_or_else(|| panic!("no {start} in {header}"))
        };
        assert_eq!(field("'fortran_order': ", ','), "False", "the array is not in C order");
        let sizes = field("'shape': (", ')').split_terminator(',');
        let shape = sizes.map(|size| size.trim().parse().expect("a size is a number")).collect();
        Self { dtype: field("'descr': '", '\'').into(), shape, data: data.into() }
    }

    /// NumPy's name for the type, such as `<c8`.
    pub fn dtype(&self) -> &str {
        &self.dtype
    }

    /// The values of a complex array.
    pub fn complex(&self) -> Array<Complex32> {
        let parts = match self.dtype() {
            "<c8" => self.decode(f32::from_le_bytes),
            "<c16" => self.decode(|bytes| f64::from_le_bytes(bytes) as f32),
            other => panic!("{other} is not complex"),
        };
        self.shaped(parts.as_chunks().0.iter().map(|&[re, im]| Complex32::new(re, im)).collect())
    }

    /// The values of an array of any real type.
    pub fn floats(&self) -> Array<f64> {
        self.shaped(match self.dtype() {
            "|u1" | "|b1" => self.decode(|[byte]| byte.into()),
            "|i1" => self.decode(|bytes| i8::from_le_bytes(bytes).into()),
            "<u2" => self.decode(|bytes| u16::from_le_bytes(bytes).into()),
            "<i2" => self.decode(|bytes| i16::from_le_bytes(bytes).into()),
            "<u4" => self.decode(|bytes| u32::from_le_bytes(bytes).into()),
            "<i4" => self.decode(|bytes| i32::from_le_bytes(bytes).into()),
            "<u8" => self.decode(|bytes| u64::from_le_bytes(bytes) as f64),
            "<i8" => self.decode(|bytes| i64::from_le_bytes(bytes) as f64),
            "<f4" => self.decode(|bytes| f32::from_le_bytes(bytes).into()),
            "<f8" => self.decode(f64::from_le_bytes),
            other => panic!("{other} is not real"),
        })
    }

    /// The values of an array of bytes. In the vectors, 2 is a filler or the placeholder x, and 3 is y.
    pub fn bits(&self) -> Array<u8> {
        assert!(matches!(self.dtype(), "|u1" | "|b1"), "{} is not a byte", self.dtype);
        self.shaped(self.data.clone())
    }

    fn decode<T, const SIZE: usize>(&self, value: impl Fn([u8; SIZE]) -> T) -> Vec<T> {
        let (values, rest) = self.data.as_chunks();
        assert!(rest.is_empty(), "the data end within a value");
        values.iter().copied().map(value).collect()
    }

    fn shaped<T>(&self, values: Vec<T>) -> Array<T> {
        assert_eq!(
            values.len(),
            self.shape.iter().product::<usize>(),
            "the data do not fill {:?}",
            self.shape
        );
        Array { shape: self.shape.clone(), values }
    }
}
