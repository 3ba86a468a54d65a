//! NumPy's `.npy` format: versions 1.0 to 3.0 are read, and 1.0 is written.

use std::ops::Range;
use std::path::Path;

use super::columns::{Column, Kind, Number, Numbers};
use super::container::{Container, Plan};
use super::contents::Contents;
use super::decode::{Encoding, Scalar};
use super::input::Input;
use super::stored::StoredSamples;
use super::variables::{self, Class, Variable, Workspace};
use super::{Metadata, ReadOptions};
use crate::Result;

const MAGIC: &[u8] = b"\x93NUMPY";
const ALIGNMENT: usize = 64;
/// Far more than a plain array's header takes.
const MAX_HEADER_BYTES: u64 = 1 << 16;

/// The bytes that precede a little-endian complex64 array in C order.
pub(crate) fn header(shape: &[u64]) -> Vec<u8> {
    header_of("<c8", "False", shape)
}

fn header_of(descr: &str, fortran_order: &str, shape: &[u64]) -> Vec<u8> {
    let sizes = shape.iter().map(u64::to_string).collect::<Vec<_>>().join(", ");
    let comma = if shape.len() == 1 { "," } else { "" };
    let dictionary =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran_order}, 'shape': ({sizes}{comma}), }}");
    let prefix = MAGIC.len() + 2 + size_of::<u16>();
    let width = (prefix + dictionary.len() + 1).next_multiple_of(ALIGNMENT) - prefix - 1;
    let text = format!("{dictionary:width$}\n");
    [MAGIC, &[1, 0], &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat()
}

pub(super) fn create(plan: &Plan) -> Result<Container> {
    let descr = format!("<c{}", plan.datatype.encoding().bytes());
    let mut container = Container::bare(plan)?;
    container.append(&match plan.ports {
        1 => header_of(&descr, "False", &[plan.len]),
        // In Fortran order, the rows alternate sample by sample.
        ports => header_of(&descr, "True", &[ports as u64, plan.len]),
    })?;
    Ok(container)
}

/// What a header says.
pub(super) struct Array {
    descr: String,
    fortran_order: bool,
    shape: Vec<u64>,
    /// The position of the first element.
    offset: u64,
}

impl Array {
    pub fn parse(head: &[u8]) -> Option<Self> {
        let (size, rest) = match head.strip_prefix(MAGIC)? {
            [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
            [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
            _ => return None,
        };
        let text = String::from_utf8_lossy(rest.get(..size as usize)?).replace('"', "'");
        let text: String = text.split_whitespace().collect();
        let value = |key: &str| Some(text.split_once(&format!("'{key}':"))?.1);
        let descr = match value("descr")?.strip_prefix('\'') {
            Some(quoted) => quoted.split_once('\'')?.0,
            None => "records",
        };
        let order = value("fortran_order")?;
        let fortran_order = order.starts_with("True");
        let sizes = value("shape")?.strip_prefix('(')?.split_once(')')?.0.split_terminator(',');
        // Python 2 marks long integers with an L.
        let shape = sizes.map(|size| size.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
        let offset = (head.len() - rest.len()) as u64 + u64::from(size);
        (fortran_order || order.starts_with("False")).then(|| Self {
            descr: descr.to_owned(),
            fortran_order,
            shape,
            offset,
        })
    }

    /// The type of a value, or of each of its parts, and whether it has two.
    fn number(&self) -> Option<(Number, bool)> {
        let (letter, size) = self.descr.strip_prefix(['<', '>', '|'])?.split_at_checked(1)?;
        let size: usize = size.parse().ok()?;
        let kind = match letter {
            "c" => Kind::float(size / 2),
            "f" => Kind::float(size),
            "i" | "u" => Kind::integer(size, letter == "i"),
            _ => None,
        };
        Some((Number { kind: kind?, big_endian: self.descr.starts_with('>') }, letter == "c"))
    }

    /// The array under a `name`, with its value if that is one number and within the `head` of its file.
    pub fn variable(&self, name: &str, head: &[u8]) -> Variable {
        let mut variable = Variable {
            name: name.to_owned(),
            dimensions: if self.shape.is_empty() { vec![1] } else { self.shape.clone() },
            is_by_rows: !self.fortran_order,
            ..Variable::default()
        };
        if let Some((number, complex)) = self.number() {
            variable.class = if number.kind.is_float() { Class::Float } else { Class::Integer };
            variable.complex = complex;
            if variable.is_setting() {
                variable.set_value(number, head.get(self.offset as usize..).unwrap_or_default());
            }
        }
        variable
    }

    /// The bytes of the values, of a file that is the bytes `file` of `input`.
    fn extent(&self, input: &Input, file: &Range<u64>, value_bytes: u64) -> Result<Range<u64>> {
        let count = self.shape.iter().copied().fold(1, u64::saturating_mul);
        let start = file.start + self.offset;
        let held = file.end.saturating_sub(start) / value_bytes;
        if count == 0 {
            return Err(input.malformed("its array is empty"));
        } else if count > held {
            return Err(
                input.malformed(format!("it is cut short: it claims {count} samples and holds {held}"))
            );
        }
        Ok(start..start + count * value_bytes)
    }

    /// The values of a file that is the bytes `file` of `input`.
    pub fn values(&self, input: &Input, file: &Range<u64>) -> Result<Column> {
        let (number, complex) = self.number().ok_or_else(|| self.not_complex(input))?;
        let extent = self.extent(input, file, number.bytes() * (1 + u64::from(complex)))?;
        let all = Numbers::adjacent(input, number, extent.start);
        Ok(if complex { Column::new(all.every(2, 0), Some(all.every(2, 1))) } else { Column::new(all, None) })
    }

    fn not_complex(&self, input: &Input) -> crate::Error {
        input.malformed(format!(
            "it holds \"{:.20}\", not complex64 or complex128; save i + 1j * q, or give --columns 1,2 if \
             those are I and Q",
            self.descr
        ))
    }

    /// The ports, and whether they alternate sample by sample.
    fn layout(&self, given_ports: Option<usize>) -> Result<(u64, bool), String> {
        match self.shape[..] {
            [_] => Ok((1, true)),
            [rows, columns] if variables::has_ports_in_rows([rows, columns], given_ports) => {
                Ok((rows, self.fortran_order))
            }
            [_, columns] => Ok((columns, !self.fortran_order)),
            _ => Err(format!("its array has {} dimensions; samples have 1 or 2", self.shape.len())),
        }
    }
}

pub(super) fn open(path: &Path, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Contents> {
    let input = Input::open(path)?;
    let head = input.head(MAX_HEADER_BYTES)?;
    let array = Array::parse(&head).ok_or_else(|| {
        input.malformed(if head.starts_with(MAGIC) {
            "its NumPy header is damaged or cut short"
        } else {
            "it is not a NumPy .npy file; numpy.save writes one"
        })
    })?;
    let Some((number, complex)) =
        array.number().filter(|(_, complex)| *complex || !options.columns.is_empty())
    else {
        return Err(array.not_complex(&input));
    };
    if !options.columns.is_empty() {
        return variables::open(&mut LoneArray { input, array }, options, warnings);
    }
    let scalar = if number.kind == Kind::F32 { Scalar::F32 } else { Scalar::F64 };
    let encoding = Encoding { scalar, big_endian: number.big_endian, complex, scale: 1.0 };
    let (ports, alternate) = array.layout(options.ports).map_err(|cause| input.malformed(cause))?;
    let extent = array.extent(&input, &(0..input.size), encoding.bytes() as u64)?;
    if extent.end < input.size {
        let (path, spare) = (input.path.display(), input.size - extent.end);
        warnings.push(format!("{path} has {spare} bytes after its array, which are left out"));
    }
    let ports = usize::try_from(ports).unwrap_or(usize::MAX);
    let stored = StoredSamples::interleaved(input, extent, encoding, ports, warnings)?;
    Ok(Contents::new(if alternate { stored } else { stored.port_after_port() }, Metadata::default()))
}

/// A file's array, to pick columns from.
struct LoneArray {
    input: Input,
    array: Array,
}

impl Workspace for LoneArray {
    fn input(&self) -> &Input {
        &self.input
    }

    fn variables(&self) -> Vec<Variable> {
        vec![self.array.variable("array", &[])]
    }

    fn values(&mut self, _: usize) -> Result<Column> {
        self.array.values(&self.input, &(0..self.input.size))
    }

    fn is_numpy(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Complex32;
    use crate::iq::{Recording, all_samples, assert_refused, open_bytes, seeded};

    fn open(bytes: &[u8]) -> Result<Recording<'static>> {
        open_bytes("x.NPY", bytes, &ReadOptions::default())
    }

    #[test]
    fn headers_are_those_of_numpy() {
        for (shape, tuple) in [(&[2, 280, 3276][..], "(2, 280, 3276)"), (&[7], "(7,)")] {
            let dictionary = format!("{{'descr': '<c8', 'fortran_order': False, 'shape': {tuple}, }}");
            let text = format!("{dictionary:117}\n");
            assert_eq!(header(shape), [b"\x93NUMPY\x01\x00\x76\x00", text.as_bytes()].concat());
        }
    }

    #[test]
    fn what_is_not_samples_is_refused() {
        for (descr, shape, cause) in [
            ("<f8", &[4, 2][..], "\"<f8\", not complex"),
            ("|O", &[4], "not complex"),
            ("<c8", &[], "0 dimensions"),
            ("<c8", &[1, 2, 4], "3 dimensions"),
            ("<c8", &[0], "empty"),
            ("<c8", &[9], "claims 9 samples and holds 8"),
            ("<c16", &[1 << 60], "cut short"),
            ("<c8", &[1 << 60, 1 << 60], "cut short"),
        ] {
            let bytes = [header_of(descr, "False", shape), vec![0; 64]].concat();
            assert_refused(open(&bytes), &["x.NPY", cause]);
        }
        assert_refused(open(b"PK\x03\x04"), &["x.NPY", "not a NumPy"]);
        assert_refused(open(&header(&[1])[..50]), &["x.NPY", "header is damaged"]);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn every_layout_gives_the_same_ports(
            ports in 1..4usize, len in 4..9usize, transposed: bool, fortran: bool, descr in "[<>]c(8|16)", version in 1..4u8,
        ) {
            let sample = |port: usize, n: usize| Complex32::new(port as f32, n as f32);
            let (rows, columns) = if transposed { (len, ports) } else { (ports, len) };
            let order = if fortran { "True" } else { "False" };
            let text = format!("{{\"shape\": ({rows}L, {columns}L), 'fortran_order': {order}, 'descr': '{descr}'}}\n");
            let size = &(text.len() as u32).to_le_bytes()[..if version == 1 { 2 } else { 4 }];
            let mut bytes = [MAGIC, &[version, 0], size, text.as_bytes()].concat();
            for at in 0..rows * columns {
                let (row, column) = if fortran { (at % rows, at / rows) } else { (at / columns, at % columns) };
                let value = if transposed { sample(column, row) } else { sample(row, column) };
                for part in [value.re, value.im] {
                    let mut number =
                        if descr.ends_with('8') { part.to_le_bytes().to_vec() } else { f64::from(part).to_le_bytes().to_vec() };
                    if descr.starts_with('>') {
                        number.reverse();
                    }
                    bytes.extend(number);
                }
            }
            let expected: Vec<_> = (0..ports * len).map(|at| sample(at % ports, at / ports)).collect();
            prop_assert_eq!(all_samples(&open(&bytes).unwrap()).unwrap(), expected);
        }

        #[test]
        fn a_damaged_file_is_read_or_named(cut in 0..300usize, position in 0..80usize, byte: u8) {
            let mut bytes = [header(&[2, 3]), vec![0; 48]].concat();
            bytes[position] = byte;
            bytes.truncate(cut);
            match open(&bytes).and_then(|file| all_samples(&file)) {
                Ok(samples) => prop_assert!(8 * samples.len() < bytes.len()),
                Err(error) => prop_assert!(error.to_string().contains("x.NPY")),
            }
        }
    }
}
