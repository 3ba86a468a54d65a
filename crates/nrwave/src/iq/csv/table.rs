//! What the rows of a CSV file mean: its separator, its decimal mark and its columns.

use std::borrow::Cow;

use crate::iq::check_ports;

/// In the order of preference: a row with semicolons may have commas within its numbers.
const SEPARATORS: [char; 5] = [';', '\t', '|', ',', ' '];
const I_TITLES: [&str; 4] = ["i", "re", "real", "inphase"];
const Q_TITLES: [&str; 5] = ["q", "im", "imag", "imaginary", "quadrature"];
/// Two columns with one of these in their titles are a trace, a spectrum or polar samples.
const OTHER_TITLES: [&str; 20] = [
    "t",
    "time",
    "index",
    "n",
    "f",
    "freq",
    "frequency",
    "hz",
    "khz",
    "mhz",
    "ghz",
    "db",
    "dbm",
    "dbfs",
    "mag",
    "magnitude",
    "abs",
    "power",
    "angle",
    "phase",
];
const UNITS: [&str; 6] = ["v", "mv", "volt", "volts", "counts", "a.u."];
const SPECTRUM_TITLES: [&str; 6] = ["freq", "frequency", "hz", "khz", "mhz", "ghz"];

fn outside_quotes(separator: char) -> impl FnMut(char) -> bool {
    let mut quoted = false;
    move |letter| {
        quoted ^= letter == '"';
        letter == separator && !quoted
    }
}

fn separator_of(line: &str) -> char {
    let splits = |separator: &char| line.trim().contains(outside_quotes(*separator));
    SEPARATORS.into_iter().find(splits).unwrap_or(',')
}

fn fields(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let bare = line.split(outside_quotes(separator)).map(|field| field.trim().trim_matches('"').trim());
    bare.filter(move |field| separator != ' ' || !field.is_empty())
}

/// With a decimal point and an ASCII minus.
fn plain(field: &str) -> Cow<'_, str> {
    if field.contains([',', '\u{2212}']) {
        field.replace(',', ".").replace('\u{2212}', "-").into()
    } else {
        field.into()
    }
}

/// How many of a line's fields are numbers, and how many are text.
pub(super) fn numbers_and_texts(line: &str) -> (usize, usize) {
    let filled = fields(line, separator_of(line)).filter(|field| !field.is_empty());
    let (numbers, texts): (Vec<_>, Vec<_>) = filled.partition(|field| plain(field).parse::<f32>().is_ok());
    (numbers.len(), texts.len())
}

fn titles(line: &str) -> Vec<String> {
    fields(line, separator_of(line)).map(str::to_lowercase).collect()
}

pub(super) fn names_i_and_q(line: &str) -> bool {
    matches!(titled_columns(&titles(line), false), Ok(Some(_)))
}

/// Whether a line gives the units of the columns. Dashes alone do not, since spreadsheets write 0 so.
pub(super) fn names_units(line: &str) -> bool {
    titles(line).iter().any(|title| UNITS.contains(&title.trim_matches(['(', ')', '[', ']'])))
}

/// The layout that the first row of numbers sets for all.
pub(super) struct Table {
    separator: char,
    width: usize,
    /// The columns of I and Q of each port in turn.
    columns: Vec<usize>,
    decimal_mark: Option<char>,
    /// Whether some number shows that the mark does not group thousands.
    is_mark_certain: bool,
}

impl Table {
    pub fn new(title: &str, first_row: &str, ports: Option<usize>) -> Result<Self, String> {
        let separator = separator_of(first_row);
        let filled = fields(first_row, separator).enumerate().filter(|(_, field)| !field.is_empty());
        let filled: Vec<usize> = filled.map(|(column, _)| column).collect();
        let width = filled.last().map_or(0, |last| last + 1);
        let titles = titles(title);
        let title_width = titles.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1);
        let columns = match titled_columns(&titles, title_width == width && filled.len() == 2)? {
            Some(columns) if title_width == width => columns,
            Some(_) => return Err(format!("it has {width} column(s), but the title row has {title_width}")),
            None if filled.len() == 2 * ports.unwrap_or(1) => (filled[0]..width).collect(),
            None => {
                return Err(format!(
                    "it has {} column(s), not I and Q; title the columns I and Q, or give --ports for several pairs",
                    filled.len()
                ));
            }
        };
        if columns.len() % 2 == 1 {
            return Err("a column between I and Q is empty".into());
        }
        check_ports(columns.len() / 2)?;
        Ok(Self { separator, width, columns, decimal_mark: None, is_mark_certain: false })
    }

    pub fn ports(&self) -> usize {
        self.columns.len() / 2
    }

    /// Appends a row's samples as little-endian float32.
    pub fn parse_row(&mut self, line: &str, bytes: &mut Vec<u8>) -> Result<(), String> {
        let mut row: Vec<&str> = fields(line, self.separator).collect();
        while row.pop_if(|field| field.is_empty()).is_some() {}
        if row.len() != self.width {
            return Err(format!("it has {} column(s), but the first row has {}", row.len(), self.width));
        }
        for index in 0..self.columns.len() {
            bytes.extend(self.number(row[self.columns[index]])?.to_le_bytes());
        }
        Ok(())
    }

    fn number(&mut self, field: &str) -> Result<f32, String> {
        let value: f32 = plain(field).parse().map_err(|_| format!("\"{field:.40}\" is not a number"))?;
        if !value.is_finite() {
            return Err(format!("\"{field:.40}\" is not finite"));
        }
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

/// The columns that the titles call I and Q, if they do. `is_pair` says that they head just two columns.
fn titled_columns(titles: &[String], is_pair: bool) -> Result<Option<Vec<usize>>, String> {
    let having = |names: &[&str]| -> Vec<usize> {
        let has = |title: &str| title.split(|c: char| !c.is_alphabetic()).any(|word| names.contains(&word));
        (0..titles.len()).filter(|&column| has(&titles[column].replace("in-phase", "inphase"))).collect()
    };
    let (i, q) = (having(&I_TITLES), having(&Q_TITLES));
    let is_titled = !i.is_empty() && i.len() == q.len() && i.iter().all(|column| !q.contains(column));
    let other = match (is_titled, is_pair) {
        (true, _) => having(&SPECTRUM_TITLES),
        (false, true) => having(&OTHER_TITLES),
        (false, false) => Vec::new(),
    };
    if let Some(&column) = other.first() {
        return Err(format!(
            "the title \"{:.40}\" marks a spectrum or a trace, not I/Q samples; save I and Q against time",
            titles[column]
        ));
    }
    Ok(is_titled.then(|| i.into_iter().zip(q).flat_map(<[usize; 2]>::from).collect()))
}
