//! Data elements: a tag that gives type and size, then the data, padded to eight bytes.

use std::ops::Range;

use crate::iq::columns::{Kind, Number};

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
const UTF8: u32 = 16;
const UTF16: u32 = 17;

/// A file's byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Little,
    Big,
}

impl Order {
    pub fn word(self, bytes: [u8; 4]) -> u32 {
        if self == Self::Big { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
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

    /// The type of its numbers, if it holds any.
    pub fn number(&self) -> Option<Number> {
        let kind = match self.kind {
            INT8 => Kind::I8,
            UINT8 | UTF8 => Kind::U8,
            INT16 => Kind::I16,
            UINT16 | UTF16 => Kind::U16,
            INT32 => Kind::I32,
            UINT32 => Kind::U32,
            INT64 => Kind::I64,
            UINT64 => Kind::U64,
            SINGLE => Kind::F32,
            DOUBLE => Kind::F64,
            _ => return None,
        };
        Some(Number { kind, big_endian: self.order == Order::Big })
    }
}
