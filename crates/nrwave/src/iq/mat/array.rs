//! Arrays, which are the variables of a file and the fields of a struct. Each is known from its first bytes,
//! so whatever is not asked for is never inflated or walked, however large or deeply nested it is.

use std::ops::RangeInclusive;

use super::element::{Element, MATRIX, Order, TAG_BYTES};
use crate::iq::columns::{Column, Numbers};
use crate::iq::input::Input;
use crate::iq::variables::{Class, MAX_VARIABLES, Variable};
use crate::{Error, Result};

/// Holds the flags, dimensions and name of an array, and the value of a scalar.
pub(super) const HEAD_BYTES: u64 = 4096;
/// Bounds the memory that listing a struct takes.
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
    pub variable: Variable,
    /// The position of the first element after the name.
    content: u64,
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
        let variable = &mut array.variable;
        variable.complex = flags & COMPLEX_FLAG != 0;
        if flags as u8 != OPAQUE_CLASS {
            let words = next(&mut array.content)?.1.as_chunks().0;
            variable.dimensions = words.iter().map(|&word| order.word(word).into()).collect();
        }
        variable.class = match flags as u8 {
            DOUBLE_CLASS | SINGLE_CLASS => Class::Float,
            class if INTEGER_CLASSES.contains(&class) => Class::Integer,
            CHAR_CLASS => Class::Text,
            STRUCT_CLASS if variable.count() == 1 => Class::Struct,
            _ => Class::Other,
        };
        variable.name = String::from_utf8_lossy(next(&mut array.content)?.1).into_owned();
        if variable.is_setting()
            && let Some((element, data)) = next(&mut array.content.clone())
            && let Some(number) = element.number()
        {
            variable.set_value(number, data);
        }
        Some(array)
    }

    /// The array that is the element `matrix` of `input`.
    pub fn read(input: &Input, matrix: &Element) -> Result<Self> {
        let mut head = vec![0; matrix.size().min(HEAD_BYTES) as usize];
        input.read_at(matrix.data.start, &mut head)?;
        Self::parse(matrix, &head).ok_or_else(|| damaged(input))
    }

    /// The values of a numeric array: all real parts, then all imaginary parts. MATLAB stores each part in the
    /// smallest type that holds it, so the two may differ.
    pub fn values(&self, input: &Input, order: Order) -> Result<Column> {
        let refuse = |cause: &str| input.malformed(format!("{:?} {cause}", self.variable.name));
        let count = self.variable.count();
        let mut position = self.content;
        let mut next_part = || {
            let element = self.element(input, position, order)?;
            position = element.next;
            let number = element.number().ok_or_else(|| refuse("is damaged: it holds no numbers"))?;
            match element.size() / number.bytes() {
                held if held == count => Ok(Numbers::adjacent(input, number, element.data.start)),
                held => Err(refuse(&format!("claims {count} samples but holds {held}"))),
            }
        };
        Ok(Column::new(next_part()?, self.variable.complex.then(next_part).transpose()?))
    }

    /// The element at `position` within this array.
    fn element(&self, input: &Input, position: u64, order: Order) -> Result<Element> {
        element_before(self.end, input, position, order)
    }

    /// The fields of a struct.
    pub fn fields(&self, input: &Input, order: Order) -> Result<Vec<Self>> {
        let width = self.element(input, self.content, order)?;
        let names = self.element(input, width.next, order)?;
        let mut word = [0; 4];
        input.read_at(width.data.start, &mut word)?;
        let width = order.word(word).max(1) as usize;
        if names.size() > MAX_FIELD_NAME_BYTES || names.size() as usize / width > MAX_VARIABLES {
            return Err(
                input.malformed(format!("{:?} has more than {MAX_VARIABLES} fields", self.variable.name))
            );
        }
        let mut bytes = vec![0; names.size() as usize];
        input.read_at(names.data.start, &mut bytes)?;

        let mut position = names.next;
        let field = |padded: &[u8]| {
            let matrix = self.element(input, position, order)?;
            position = matrix.next;
            let name = String::from_utf8_lossy(padded.split(|&byte| byte == 0).next().unwrap_or_default());
            let mut field = Self::read(input, &matrix)?;
            field.variable.name = name.into_owned();
            Ok(field)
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
