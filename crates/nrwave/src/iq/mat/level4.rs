//! Level 4, which Rohde & Schwarz writes: for each matrix five words, its name, and its real and imaginary parts.

use super::array::damaged;
use super::element::Order;
use crate::Result;
use crate::iq::columns::{Column, Kind, Number, Numbers};
use crate::iq::input::Input;
use crate::iq::variables::{Class, MAX_VARIABLES, Variable, Workspace};

const HEADER_BYTES: usize = 20;
const MAX_NAME_BYTES: u32 = 256;
/// By the tens of a matrix's type.
const KINDS: [Kind; 6] = [Kind::F64, Kind::F32, Kind::I32, Kind::I16, Kind::U16, Kind::U8];

/// What the five words say.
struct Header {
    number: Number,
    variable: Variable,
    name_bytes: u32,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let words: [[u8; 4]; 5] = *bytes.as_chunks().0.first_chunk()?;
        [Order::Little, Order::Big].into_iter().find_map(|order| {
            let [code, rows, columns, complex, name_bytes] = words.map(|word| order.word(word));
            let big_endian = order == Order::Big;
            // The thousands of the type name the byte order, and its hundreds are 0.
            let is_valid = code / 100 == 10 * u32::from(big_endian) && complex < 2;
            let kind = *KINDS.get(code as usize / 10 % 10)?;
            // Every number is a double to MATLAB, however it is stored.
            let class = *[Class::Float, Class::Text, Class::Other].get(code as usize % 10)?;
            let dimensions = vec![rows.into(), columns.into()];
            let variable = Variable { class, complex: complex == 1, dimensions, ..Variable::default() };
            let header = Self { number: Number { kind, big_endian }, variable, name_bytes };
            (is_valid && (1..=MAX_NAME_BYTES).contains(&name_bytes)).then_some(header)
        })
    }
}

pub(super) fn starts(head: &[u8]) -> bool {
    Header::parse(head).is_some()
}

pub(super) struct File {
    input: Input,
    matrices: Vec<(Variable, Column)>,
}

impl File {
    pub fn list(input: Input) -> Result<Self> {
        let mut matrices = Vec::new();
        let mut position = 0;
        let read = |position: u64, size: u64| {
            let mut bytes = vec![0; size.min(input.size.saturating_sub(position)) as usize];
            input.read_at(position, &mut bytes).map(|()| bytes)
        };
        while position < input.size {
            if matrices.len() == MAX_VARIABLES {
                return Err(input.malformed(format!("it has over {MAX_VARIABLES} variables; save fewer")));
            }
            let header =
                Header::parse(&read(position, HEADER_BYTES as u64)?).ok_or_else(|| damaged(&input))?;
            let Header { number, mut variable, name_bytes } = header;
            let name = read(position + HEADER_BYTES as u64, name_bytes.into())?;
            variable.name = String::from_utf8_lossy(&name).trim_end_matches('\0').to_owned();

            let start = position + HEADER_BYTES as u64 + u64::from(name_bytes);
            let part_bytes = variable.count().saturating_mul(number.bytes());
            position = start.saturating_add(part_bytes.saturating_mul(1 + u64::from(variable.complex)));
            if position > input.size {
                return Err(input.malformed(format!("it is cut short within \"{:.63}\"", variable.name)));
            }
            if variable.is_setting() {
                variable.set_value(number, &read(start, part_bytes)?);
            }
            let part = |offset| Numbers::adjacent(&input, number, offset);
            let values = Column::new(part(start), variable.complex.then(|| part(start + part_bytes)));
            matrices.push((variable, values));
        }
        Ok(Self { input, matrices })
    }
}

impl Workspace for File {
    fn input(&self) -> &Input {
        &self.input
    }

    fn variables(&self) -> Vec<Variable> {
        self.matrices.iter().map(|(variable, _)| variable.clone()).collect()
    }

    fn values(&mut self, variable: usize) -> Result<Column> {
        Ok(self.matrices[variable].1.clone())
    }
}
