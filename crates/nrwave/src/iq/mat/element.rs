//! Data elements: a tag that gives type and size, then the data, padded to eight bytes.

use std::ops::Range;

pub(super) const TAG_BYTES: u64 = 8;

pub(super) const INT8: u32 = 1;
const UINT8: u32 = 2;
const INT16: u32 = 3;
const UINT16: u32 = 4;
pub(super) const INT32: u32 = 5;
pub(super) const UINT32: u32 = 6;
pub(super) const SINGLE: u32 = 7;
pub(super) const DOUBLE: u32 = 9;
const INT64: u32 = 12;
const UINT64: u32 = 13;
pub(super) const MATRIX: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;

/// A file's byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Little,
    Big,
}

impl Order {
    fn to_little<const N: usize>(self, mut bytes: [u8; N]) -> [u8; N] {
        if self == Self::Big {
            bytes.reverse();
        }
        bytes
    }

    pub fn word(self, bytes: [u8; 4]) -> u32 {
        u32::from_le_bytes(self.to_little(bytes))
    }
}

/// The type of an element and where it lies.
#[derive(Clone, Debug)]
pub(super) struct Element {
    pub kind: u32,
    pub data: Range<u64>,
    /// The position of the next element.
    pub next: u64,
    pub order: Order,
}

impl Element {
    /// The element at `position`, which starts with `tag`.
    pub fn new(tag: [u8; TAG_BYTES as usize], position: u64, order: Order) -> Self {
        let [first, second] = bytemuck::cast::<_, [[u8; 4]; 2]>(tag).map(|word| order.word(word));
        let after_tag = position + TAG_BYTES;
        // Up to four bytes may be packed into the tag, with their count in the top half of the type.
        if let size @ 1..=4 = u64::from(first >> 16) {
            return Self {
                kind: first & 0xffff,
                data: position + 4..position + 4 + size,
                next: after_tag,
                order,
            };
        }
        let size = u64::from(second);
        let padded = if first == COMPRESSED { size } else { size.next_multiple_of(8) };
        Self { kind: first, data: after_tag..after_tag + size, next: after_tag + padded, order }
    }

    pub fn size(&self) -> u64 {
        self.data.end - self.data.start
    }

    /// The size of each number, if the element holds numbers.
    pub fn number_bytes(&self) -> Option<usize> {
        match self.kind {
            INT8 | UINT8 => Some(1),
            INT16 | UINT16 => Some(2),
            INT32 | UINT32 | SINGLE => Some(4),
            INT64 | UINT64 | DOUBLE => Some(8),
            _ => None,
        }
    }

    /// Decodes `bytes` of the element's data, and gives each number to `store` with the next of `places`.
    pub fn decode<T>(&self, bytes: &[u8], places: &mut [T], store: impl Fn(&mut T, f64)) {
        macro_rules! each {
            ($number:ty) => {
                for (place, &number) in places.iter_mut().zip(bytes.as_chunks().0) {
                    store(place, <$number>::from_le_bytes(self.order.to_little(number)) as f64);
                }
            };
        }
        match self.kind {
            INT8 => each!(i8),
            UINT8 => each!(u8),
            INT16 => each!(i16),
            UINT16 => each!(u16),
            INT32 => each!(i32),
            UINT32 => each!(u32),
            INT64 => each!(i64),
            UINT64 => each!(u64),
            SINGLE => each!(f32),
            DOUBLE => each!(f64),
            _ => {}
        }
    }
}
