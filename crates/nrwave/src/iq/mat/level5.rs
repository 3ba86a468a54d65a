//! Level 5, which `-v6` and `-v7` write: a header, then the variables, each of which may be a zlib stream.

use std::io::{BufReader, Read};

use flate2::bufread::ZlibDecoder;

use super::array::{Array, HEAD_BYTES, damaged, element_before};
use super::element::{COMPRESSED, Element, Order, TAG_BYTES};
use crate::Result;
use crate::iq::columns::Column;
use crate::iq::compressed::inflate;
use crate::iq::input::Input;
use crate::iq::variables::{MAX_VARIABLES, Variable, Workspace};

pub(super) const HEADER_BYTES: u64 = 128;
pub(super) const LEVEL_5: u16 = 0x0100;

pub(super) struct File {
    /// The file, or the inflated copy of a struct.
    input: Input,
    order: Order,
    /// Each with its zlib stream, if it has one.
    arrays: Vec<(Array, Option<Element>)>,
}

impl File {
    pub fn list(input: Input, order: Order) -> Result<Self> {
        let mut arrays = Vec::new();
        let mut position = HEADER_BYTES;
        while position < input.size {
            if arrays.len() == MAX_VARIABLES {
                return Err(input.malformed(format!("it has over {MAX_VARIABLES} variables; save fewer")));
            }
            let element = element_before(input.size, &input, position, order)?;
            position = element.next;
            arrays.push(if element.kind == COMPRESSED {
                (read_compressed_head(&input, &element)?, Some(element))
            } else {
                (Array::read(&input, &element)?, None)
            });
        }
        Ok(Self { input, order, arrays })
    }

    /// The file in which the positions of a variable count: this one, or else an inflated copy.
    fn input_of(&self, variable: usize) -> Result<Input> {
        let (array, Some(stream)) = &self.arrays[variable] else { return Ok(self.input.clone()) };
        let size = array.variable.inflated_bytes;
        inflate(&self.input, decoder(&self.input, stream), size..size.next_multiple_of(8) + 1)
    }
}

impl Workspace for File {
    fn input(&self) -> &Input {
        &self.input
    }

    fn variables(&self) -> Vec<Variable> {
        self.arrays.iter().map(|(array, _)| array.variable.clone()).collect()
    }

    fn values(&mut self, variable: usize) -> Result<Column> {
        self.arrays[variable].0.values(&self.input_of(variable)?, self.order)
    }

    fn enter(&mut self, variable: usize) -> Result<()> {
        self.input = self.input_of(variable)?;
        let fields = self.arrays[variable].0.fields(&self.input, self.order)?;
        self.arrays = fields.into_iter().map(|field| (field, None)).collect();
        Ok(())
    }
}

fn decoder(input: &Input, stream: &Element) -> impl Read + use<> {
    ZlibDecoder::new(BufReader::new(input.reader(stream.data.start).take(stream.size())))
}

fn read_compressed_head(input: &Input, stream: &Element) -> Result<Array> {
    let mut head = Vec::new();
    let read = decoder(input, stream).take(TAG_BYTES + HEAD_BYTES).read_to_end(&mut head);
    read.map_err(|_| input.malformed("its compressed data is damaged or cut short"))?;
    let (tag, head) = head.split_first_chunk().ok_or_else(|| damaged(input))?;
    let matrix = Element::new(*tag, 0, stream.order);
    let head = &head[..head.len().min(matrix.size() as usize)];
    let mut array = Array::parse(&matrix, head).ok_or_else(|| damaged(input))?;
    array.variable.inflated_bytes = matrix.data.end;
    Ok(array)
}
