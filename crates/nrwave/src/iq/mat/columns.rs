//! The samples of a numeric array: all real parts, column by column, then all imaginary parts.

use super::array::Array;
use super::element::{Element, Order};
use crate::iq::input::Input;
use crate::{Complex32, Result};

/// A matrix with more columns than this, and than it has rows, must have its samples along the rows.
const MAX_WIDE_COLUMNS: u64 = 32;

/// A column for each port. MATLAB stores each part in the smallest type that holds it, so the two may differ.
pub(in crate::iq) struct Columns {
    pub ports: usize,
    pub len: u64,
    real: Part,
    imaginary: Option<Part>,
}

struct Part {
    element: Element,
    number_bytes: usize,
}

impl Columns {
    pub(super) fn new(input: &Input, array: &Array, order: Order) -> Result<Self> {
        let refuse = |cause: &str| input.malformed(format!("{:?} {cause}", array.name));
        let count = array.count();
        if !array.is_numeric() {
            return Err(refuse("is not a full numeric array; name the samples with --variable"));
        }
        let (len, ports) = match array.dimensions.iter().filter(|&&size| size != 1).collect::<Vec<_>>()[..] {
            _ if count == 0 => return Err(refuse("is empty")),
            [] | [_] => (count, 1),
            [&rows, &columns] => (rows, columns),
            _ => return Err(refuse("has more than two dimensions; save a column for each channel")),
        };
        let part = |position| {
            let element = array.element(input, position, order)?;
            let number_bytes =
                element.number_bytes().ok_or_else(|| refuse("is damaged: it holds no numbers"))?;
            match element.size() / number_bytes as u64 {
                held if held == count => Ok(Part { element, number_bytes }),
                held => Err(refuse(&format!("claims {count} samples but holds {held}"))),
            }
        };
        let real = part(array.content)?;
        let imaginary = array.complex.then(|| part(real.element.next)).transpose()?;
        if ports > len.max(MAX_WIDE_COLUMNS) {
            return Err(refuse(&format!("is {len} by {ports}; transpose it to a column for each channel")));
        }
        Ok(Self { ports: ports as usize, len, real, imaginary })
    }

    /// Reads samples that all lie within the array, by way of the scratch `block`.
    pub fn read(
        &self,
        input: &Input,
        port: usize,
        start: u64,
        out: &mut [Complex32],
        block: &mut [u8],
    ) -> Result<()> {
        let first = port as u64 * self.len + start;
        self.real.read(input, first, out, block, |sample, value| *sample = (value as f32).into())?;
        let Some(imaginary) = &self.imaginary else { return Ok(()) };
        imaginary.read(input, first, out, block, |sample, value| sample.im = value as f32)
    }
}

impl Part {
    fn read(
        &self,
        input: &Input,
        first: u64,
        out: &mut [Complex32],
        block: &mut [u8],
        store: impl Fn(&mut Complex32, f64),
    ) -> Result<()> {
        let mut offset = self.element.data.start + first * self.number_bytes as u64;
        for out in out.chunks_mut(block.len() / self.number_bytes) {
            let bytes = &mut block[..out.len() * self.number_bytes];
            input.read_at(offset, bytes)?;
            self.element.decode(bytes, out, &store);
            offset += bytes.len() as u64;
        }
        Ok(())
    }
}
