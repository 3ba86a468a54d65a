//! What the rows of a CSV file mean: its separator, its decimal mark and its columns.

use super::fields::{complex, fields, has_imaginary_unit, is_number, plain, separator_of_row, tidy};
use super::titles::{check_is_time, names_i_and_q, titled_columns, titles};
use crate::iq::check_ports;

/// What is known about the columns before their first row.
pub(super) struct Expected<'a> {
    pub title: &'a str,
    /// The user's choice, counted from 1.
    pub picked: &'a [usize],
    pub ports: Option<usize>,
    /// Whether an instrument's header says that each port has one column, of real samples.
    pub is_real: bool,
}

/// What the columns that are read hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cells {
    /// I and Q of each port in turn.
    Parts,
    /// A port each.
    Real,
    /// A port each. A number whose Q is 0 may be written as a real one.
    Complex,
    /// I, Q and something else, in an order that only all the rows can show.
    TwoOfThree,
}

/// The layout that the first row of numbers sets for all.
pub(super) struct Table {
    separator: char,
    width: usize,
    columns: Vec<usize>,
    pub cells: Cells,
    /// The columns that were passed over only because they were empty.
    blank: Vec<usize>,
    /// Whether neither titles nor the user named the columns.
    pub is_by_place: bool,
    /// Whether rows must be tidied, as the first had to be.
    is_untidy: bool,
    /// Whether some number has had an imaginary part.
    pub has_imaginary: bool,
    /// The first field of the last row that was not finite.
    pub not_finite: Option<String>,
    decimal_mark: Option<char>,
    /// Whether some number shows that the mark does not group thousands.
    is_mark_certain: bool,
}

impl Table {
    pub fn new(first_row: &str, expected: &Expected) -> Result<Self, String> {
        let tidied = tidy(first_row);
        let separator = separator_of_row(&tidied);
        let mut row: Vec<&str> = fields(&tidied, separator).collect();
        while row.pop_if(|field| field.is_empty()).is_some() {}
        let (columns, cells) = if expected.picked.is_empty() {
            found_columns(&row, expected)?
        } else {
            picked_columns(&row, expected)?
        };
        let is_by_place = expected.picked.is_empty() && !names_i_and_q(expected.title);
        let table = Self {
            blank: (0..row.len()).filter(|&column| is_by_place && row[column].is_empty()).collect(),
            is_by_place,
            separator,
            width: row.len(),
            columns,
            cells,
            is_untidy: cells == Cells::Complex || tidied != first_row,
            has_imaginary: false,
            not_finite: None,
            decimal_mark: None,
            is_mark_certain: false,
        };
        check_ports(table.ports()).map(|()| table)
    }

    pub fn ports(&self) -> usize {
        match self.cells {
            Cells::Parts | Cells::TwoOfThree => self.columns.len() / 2,
            Cells::Real | Cells::Complex => self.columns.len(),
        }
    }

    /// Whether a line with no values has a cell for each column, which is how pandas writes NaN.
    pub fn is_hole(&self, blank_line: &str) -> bool {
        blank_line.contains([self.separator, '"']) && fields(blank_line, self.separator).count() == self.width
    }

    /// Whether a row counts the columns from 0, which is how pandas titles those that have no names.
    pub fn counts_columns(&self, line: &str) -> bool {
        fields(line, self.separator).eq((0..self.width).map(|column| column.to_string()))
    }

    /// Appends a row's numbers.
    pub fn parse_row(&mut self, line: &str, values: &mut Vec<f32>) -> Result<(), String> {
        let line = if self.is_untidy { tidy(line) } else { line.into() };
        let mut row: Vec<&str> = fields(&line, self.separator).collect();
        while row.pop_if(|field| field.is_empty()).is_some() {}
        if row.len() != self.width {
            return Err(format!("it has {} column(s), but the first row has {}", row.len(), self.width));
        }
        if let Some(column) = self.blank.iter().find(|&&column| !row[column].is_empty()) {
            return Err(format!("its column {} has a value, which the first row lacks", column + 1));
        }
        self.not_finite = None;
        for index in 0..self.columns.len() {
            let field = row[self.columns[index]];
            let start = values.len();
            if self.cells == Cells::Complex {
                let value = complex(field).ok_or_else(|| no_number(field))?;
                self.has_imaginary |= has_imaginary_unit(field);
                values.extend([value.re, value.im]);
            } else {
                values.push(self.number(field)?);
            }
            if !values[start..].iter().all(|value| value.is_finite()) {
                self.not_finite.get_or_insert_with(|| format!("{field:.40}"));
            }
        }
        Ok(())
    }

    fn number(&mut self, field: &str) -> Result<f32, String> {
        let value: f32 = plain(field).parse().map_err(|_| no_number(field))?;
        let Some(at) = field.find(['.', ',']) else {
            let is_fraction = self.separator == ',' && matches!(field.as_bytes(), [b'0', b'0'..=b'9', ..]);
            return if is_fraction {
                Err(format!(
                    "\"{field:.40}\" seems to follow a decimal comma; separate the columns by semicolons"
                ))
            } else {
                Ok(value)
            };
        };
        let mark = char::from(field.as_bytes()[at]);
        if *self.decimal_mark.get_or_insert(mark) != mark {
            return Err(format!("\"{field:.40}\" has another decimal mark than the numbers before it"));
        }
        let (whole, fraction) = (field[..at].trim_start_matches(['+', '-', '\u{2212}']), &field[at + 1..]);
        let may_group = (mark == ',' || self.separator == ';')
            && matches!(whole.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.len() < 3)
            && fraction.len() == 3
            && fraction.bytes().all(|digit| digit.is_ascii_digit());
        self.is_mark_certain |= !may_group;
        Ok(value)
    }

    /// The mark, while every number that has it may as well be a whole number with its thousands grouped.
    pub fn doubtful_mark(&self) -> Option<char> {
        self.decimal_mark.filter(|_| !self.is_mark_certain)
    }
}

fn no_number(field: &str) -> String {
    format!("\"{field:.40}\" is not a number")
}

pub(super) fn not_i_and_q(count: usize) -> String {
    format!(
        "it has {count} column(s), not I and Q; pick them with --columns, like 1,2, or give --ports for several pairs"
    )
}

fn picked_columns(row: &[&str], expected: &Expected) -> Result<(Vec<usize>, Cells), String> {
    if let Some(beyond) = expected.picked.iter().find(|&&number| number > row.len()) {
        return Err(format!("it has {} column(s), so --columns cannot pick {beyond}", row.len()));
    }
    let columns: Vec<usize> = expected.picked.iter().map(|number| number - 1).collect();
    if let Some(&column) = columns.iter().find(|&&column| !is_number(row[column])) {
        return Err(no_number(row[column]));
    }
    let is_complex = columns.len() % 2 == 1 || columns.iter().any(|&column| has_imaginary_unit(row[column]));
    let cells = if is_complex { Cells::Complex } else { Cells::Parts };
    Ok((columns, if expected.is_real { Cells::Real } else { cells }))
}

fn found_columns(row: &[&str], expected: &Expected) -> Result<(Vec<usize>, Cells), String> {
    let width = row.len();
    let filled: Vec<usize> = (0..width).filter(|&column| !row[column].is_empty()).collect();
    let are_numbers = filled.iter().all(|&column| is_number(row[column]));
    let titles = titles(expected.title);
    let is_complex = |&column: &usize| has_imaginary_unit(row[column]) && is_number(row[column]);
    let complex_columns: Vec<usize> = filled.iter().copied().filter(is_complex).collect();
    if expected.is_real && are_numbers {
        return Ok((filled, Cells::Real));
    } else if let Some(&first) = complex_columns.first().filter(|_| are_numbers) {
        check_is_time(&titles)?;
        // One real column may count the rows. Any other may be a port whose first Q is 0.
        if complex_columns.len() + usize::from(first != filled[0]) < filled.len() {
            return Err("it has real and complex columns; pick the complex ones with --columns".into());
        }
        return Ok((complex_columns, Cells::Complex));
    }
    let title_width = titles.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1);
    match titled_columns(&titles, title_width == width && filled.len() == 2)? {
        Some(columns) if title_width == width => Ok((columns, Cells::Parts)),
        Some(_) => Err(format!("it has {width} column(s), but the title row has {title_width}")),
        None if filled.len() == 2 * expected.ports.unwrap_or(1) => {
            let is_whole = width - filled[0] == filled.len();
            if is_whole {
                Ok((filled, Cells::Parts))
            } else {
                Err("a column between I and Q is empty".into())
            }
        }
        None if filled.len() == 1 && are_numbers => Ok((filled, Cells::Complex)),
        None if filled.len() == 3 && are_numbers && expected.ports.is_none_or(|ports| ports == 1) => {
            titled_columns(&titles[..titles.len().min(width)], title_width == width)
                .map_err(|_| not_i_and_q(3))
                .map(|_| (filled, Cells::TwoOfThree))
        }
        None => Err(not_i_and_q(filled.len())),
    }
}
