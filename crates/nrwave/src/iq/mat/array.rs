//! Arrays, which are the variables of a file and the fields of a struct. Each is known from its first bytes,
//! so whatever is not asked for is never inflated or walked, however large or deeply nested it is.

use std::ops::RangeInclusive;

use super::element::{Element, MATRIX, Order, TAG_BYTES};
use crate::iq::input::Input;
use crate::{Error, Result};

/// Holds the flags, dimensions and name of an array, and the value of a scalar.
pub(super) const HEAD_BYTES: u64 = 4096;
/// With the next, bounds the time and memory that listing a file or a struct takes.
pub(super) const MAX_ARRAYS: usize = 10_000;
const MAX_FIELD_NAME_BYTES: u64 = 1 << 22;

const STRUCT_CLASS: u8 = 2;
const CHAR_CLASS: u8 = 4;
pub(super) const DOUBLE_CLASS: u8 = 6;
pub(super) const SINGLE_CLASS: u8 = 7;
const INTEGER_CLASSES: RangeInclusive<u8> = 8..=15;
/// Strings, tables and other objects, which have no dimensions.
const OPAQUE_CLASS: u8 = 17;
pub(super) const COMPLEX_FLAG: u32 = 0x800;

/// What the first bytes of an array say.
#[derive(Clone, Debug, Default)]
pub(super) struct Array {
    pub name: String,
    class: u8,
    pub complex: bool,
    pub dimensions: Vec<u64>,
    /// The value, if it is one real number.
    pub scalar: Option<f64>,
    /// The characters, if it is a short ASCII text.
    pub text: Option<String>,
    /// The position of the first element after the name.
    pub content: u64,
    end: u64,
}

impl Array {
    /// Parses the `head` of the data of `matrix`.
    pub fn parse(matrix: &Element, head: &[u8]) -> Option<Self> {
        let (start, order) = (matrix.data.start, matrix.order);
        let mut array = Self { content: start, end: matrix.data.end, ..Self::default() };
        if matrix.kind != MATRIX {
            return None;
        } else if matrix.size() == 0 {
            return Some(array);
        }
        let next = |position: &mut u64| {
            let tag = head.get(usize::try_from(*position - start).ok()?..)?.first_chunk()?;
            let element = Element::new(*tag, *position, order);
            let data = head.get((element.data.start - start) as usize..)?.get(..element.size() as usize)?;
            *position = element.next;
            Some((element, data))
        };
        let flags = order.word(*next(&mut array.content)?.1.first_chunk()?);
        (array.class, array.complex) = (flags as u8, flags & COMPLEX_FLAG != 0);
        if array.class != OPAQUE_CLASS {
            let words = next(&mut array.content)?.1.as_chunks().0;
            array.dimensions = words.iter().map(|&word| order.word(word).into()).collect();
        }
        array.name = String::from_utf8_lossy(next(&mut array.content)?.1).into_owned();

        if let Some((element, data)) = next(&mut array.content.clone()) {
            if array.is_numeric() && !array.complex && array.count() == 1 {
                let place = std::slice::from_mut(&mut array.scalar);
                element.decode(data, place, |scalar, value| *scalar = Some(value));
            } else if array.class == CHAR_CLASS {
                // Leaving out the zeros serves UTF-8 and UTF-16 alike.
                array.text =
                    Some(data.iter().filter(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect());
            }
        }
        Some(array)
    }

    /// The array that is the element `matrix` of `input`.
    pub fn read(input: &Input, matrix: &Element) -> Result<Self> {
        let mut head = vec![0; matrix.size().min(HEAD_BYTES) as usize];
        input.read_at(matrix.data.start, &mut head)?;
        Self::parse(matrix, &head).ok_or_else(|| damaged(input))
    }

    /// The number of values, or more than any file can hold.
    pub fn count(&self) -> u64 {
        self.dimensions.iter().copied().reduce(u64::saturating_mul).unwrap_or(0)
    }

    pub fn is_integer(&self) -> bool {
        INTEGER_CLASSES.contains(&self.class)
    }

    pub fn is_numeric(&self) -> bool {
        self.is_integer() || [DOUBLE_CLASS, SINGLE_CLASS].contains(&self.class)
    }

    /// Whether this is one struct, and not an array of them.
    pub fn is_struct(&self) -> bool {
        self.class == STRUCT_CLASS && self.count() == 1
    }

    /// The element at `position` within this array.
    pub fn element(&self, input: &Input, position: u64, order: Order) -> Result<Element> {
        element_before(self.end, input, position, order)
    }

    /// The fields of a struct.
    pub fn fields(&self, input: &Input, order: Order) -> Result<Vec<Self>> {
        let width = self.element(input, self.content, order)?;
        let names = self.element(input, width.next, order)?;
        let mut word = [0; 4];
        input.read_at(width.data.start, &mut word)?;
        let width = order.word(word).max(1) as usize;
        if names.size() > MAX_FIELD_NAME_BYTES || names.size() as usize / width > MAX_ARRAYS {
            return Err(input.malformed(format!("{:?} has more than {MAX_ARRAYS} fields", self.name)));
        }
        let mut bytes = vec![0; names.size() as usize];
        input.read_at(names.data.start, &mut bytes)?;

        let mut position = names.next;
        let field = |padded: &[u8]| {
            let matrix = self.element(input, position, order)?;
            position = matrix.next;
            let name = String::from_utf8_lossy(padded.split(|&byte| byte == 0).next().unwrap_or_default());
            Ok(Self { name: name.into_owned(), ..Self::read(input, &matrix)? })
        };
        bytes.chunks_exact(width).map(field).collect()
    }
}

/// The element at `position`, which must not pass `end`.
pub(super) fn element_before(end: u64, input: &Input, position: u64, order: Order) -> Result<Element> {
    if position + TAG_BYTES > end {
        return Err(damaged(input));
    }
    let mut tag = [0; _];
    input.read_at(position, &mut tag)?;
    let element = Element::new(tag, position, order);
    if element.data.end > end {
        let (size, left) = (element.size(), end - element.data.start);
        return Err(input.malformed(format!("it is cut short: an array claims {size} bytes, of {left} left")));
    }
    Ok(element)
}

pub(super) fn damaged(input: &Input) -> Error {
    input.malformed("it is damaged or cut short: an array is incomplete")
}
