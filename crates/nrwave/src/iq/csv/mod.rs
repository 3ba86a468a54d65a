//! Text with a row for each sample, and for each port two columns or one of complex numbers. What could be read
//! in two ways is refused.

mod fields;
mod header;
mod lines;
mod parser;
mod table;
#[cfg(test)]
mod tests;
mod titles;

use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::ReadOptions;
use super::columns::{Column, Number, Numbers};
use super::container::{Container, Framing, Plan};
use super::contents::Contents;
use super::decode::Encoding;
use super::input::Input;
use super::settings::Form;
use super::stored::StoredSamples;
use crate::Result;
use crate::output::OutputFile;
use lines::for_each_line;
use parser::{Parser, Shape};

/// Parses the whole text into an unnamed temporary file of float32, since rows have no fixed place.
pub(super) fn open(path: &Path, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Contents> {
    let text = Input::open(path)?;
    let mut parser = Parser::new(options);
    let mut shape = Shape::default();
    let numbers = Input::temporary(&text.path, |file| {
        let mut file = BufWriter::with_capacity(1 << 16, file);
        for_each_line(text.reader(0), |number, line| parser.line(number, line, &mut file))?;
        shape = parser.finish()?;
        file.flush()
    })?;

    let settings = &parser.header.settings;
    let channels: Vec<usize> = match options.columns.as_slice() {
        // Each of R&S's channels has two columns.
        picked @ [_, _, ..] => picked.iter().step_by(2).map(|number| number.div_ceil(2)).collect(),
        _ => (1..=shape.ports).collect(),
    };
    let description = settings.describe(&channels, options.port).map_err(|cause| text.malformed(cause))?;
    let remarks = parser.remarks.iter().map(String::as_str).chain(description.warning);
    warnings.extend(remarks.map(|remark| format!("{}: {remark}", text.path.display())));
    let channel = &description.channels[0];
    let len = text.settle_count(channel.claimed_samples.unwrap_or(shape.len), shape.len, warnings)?;

    let form = settings.form().map_err(|cause| text.malformed(cause))?;
    let encoding = Encoding { complex: form != Form::Real, scale: channel.scale as f32, ..Encoding::CF32_LE };
    let mut samples = if let Some(picked) = shape.two_of_three {
        let [i, q] = picked.map(|column| Numbers::adjacent(&numbers, Number::F32_LE, 0).every(3, column));
        let port = Column { scale: channel.scale, ..Column::new(i, Some(q)) };
        StoredSamples::columns(numbers, vec![port], len, warnings)?
    } else {
        let extent = 0..numbers.size;
        let stored = StoredSamples::interleaved(numbers, extent, encoding, shape.ports, warnings)?;
        if shape.is_port_after_port { stored.port_after_port() } else { stored }
    };
    samples.len = len;
    samples.polar_scale = (form == Form::Polar).then_some(1.0);
    Ok(Contents::new(samples, description.metadata))
}

/// One port gets no title row, which every instrument and library can read. Several get it as a comment.
pub(super) fn create(plan: &Plan) -> Result<Container> {
    let rows = Rows { columns: 2 * plan.ports, column: 0, text: Vec::new() };
    let mut container = Container { framing: Some(Box::new(rows)), ..Container::bare(plan)? };
    if plan.ports > 1 {
        let titles: Vec<_> = (0..plan.ports).map(|port| format!("I{port},Q{port}")).collect();
        container.append(format!("# {}\n", titles.join(",")).as_bytes())?;
    }
    Ok(container)
}

/// Prints float32 with the fewest digits that give it back exactly.
struct Rows {
    columns: usize,
    column: usize,
    text: Vec<u8>,
}

impl Framing for Rows {
    fn write(&mut self, data: &mut OutputFile, bytes: &[u8]) -> io::Result<()> {
        self.text.clear();
        for &number in bytes.as_chunks().0 {
            self.column = (self.column + 1) % self.columns;
            write!(self.text, "{:?}", f32::from_le_bytes(number))?;
            self.text.push(if self.column == 0 { b'\n' } else { b',' });
        }
        data.write_all(&self.text)
    }
}
