//! Text with a row for each sample and two columns for each port. What could be read in two ways is refused.

mod lines;
mod table;
#[cfg(test)]
mod tests;

use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use super::Metadata;
use super::container::{Container, Framing, Plan};
use super::decode::{Encoding, StoredSamples};
use super::input::Input;
use crate::output::OutputFile;
use crate::{Error, Result};
use lines::{for_each_line, invalid};
use table::{Table, names_i_and_q, names_units, numbers_and_texts};

/// Ends the search for samples in a text that has none.
const MAX_TITLE_LINES: u64 = 1000;

/// Parses the whole text into an unnamed temporary file, since rows have no fixed place.
pub(super) fn open(
    path: &Path,
    ports: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<(StoredSamples, Metadata)> {
    let mut input = Input::open(path)?;
    input.file.rewind().map_err(Error::io(&input.path))?;
    let mut parser = Parser { ports, ..Parser::default() };
    let samples = Input::temporary(&input.path, |file| {
        let mut file = BufWriter::with_capacity(1 << 16, file);
        for_each_line(&input.file, |number, line| file.write_all(parser.line(number, line)?))?;
        parser.check_end()?;
        file.flush()
    })?;
    if parser.has_settings {
        warnings.push(format!("{}: the settings above the samples are ignored", input.path.display()));
    }
    let (extent, ports) = (0..samples.size, parser.table.map_or(1, |table| table.ports()));
    Ok((
        StoredSamples::interleaved(samples, extent, Encoding::CF32_LE, ports, warnings)?,
        Metadata::default(),
    ))
}

/// The text of a comment line. A spreadsheet's `#DIV/0!` or `#N/A` is a lost sample, not a comment.
fn comment_of(line: &str) -> Option<&str> {
    let text = line.trim_start().strip_prefix(['#', '%'])?;
    let is_titles = || !text.contains(['/', '!', '?']) && numbers_and_texts(text).0 == 0;
    (text.starts_with(' ') || is_titles()).then_some(text)
}

/// Whether a line starts with two words, as "My capture 2024" and "5G NR, port 1" do and no damaged sample does.
fn is_prose(line: &str) -> bool {
    let is_word = |word: &&str| {
        let bare = word.trim_matches(['"', ',', ';', ':']);
        bare.ends_with(char::is_alphabetic)
            && bare.chars().all(char::is_alphanumeric)
            && bare.parse::<f32>().is_err()
    };
    line.split(' ').take(2).filter(is_word).count() == 2
}

#[derive(Default)]
struct Parser {
    ports: Option<usize>,
    /// The last line above the samples, unless an earlier one names I and Q.
    title: String,
    /// The first of the lines just above the samples that may as well be damaged samples.
    doubtful_title: Option<io::Error>,
    /// Whether a line above the samples holds a number.
    has_settings: bool,
    table: Option<Table>,
    /// The first line with a decimal mark that may group thousands.
    doubtful_row: Option<u64>,
    bytes: Vec<u8>,
}

impl Parser {
    /// The samples of a line, as little-endian float32.
    fn line(&mut self, number: u64, line: &str) -> io::Result<&[u8]> {
        self.bytes.clear();
        // DOS ends its files with Ctrl-Z.
        let is_blank = line.chars().all(|letter| letter.is_whitespace() || ",;|\"\x1a".contains(letter));
        let comment = comment_of(line);
        if !is_blank && self.table.is_none() {
            self.look_for_table(number, line, comment)?;
        }
        if let Some(table) = self.table.as_mut().filter(|_| !is_blank && comment.is_none()) {
            table.parse_row(line, &mut self.bytes).map_err(|cause| invalid(number, &cause))?;
            self.doubtful_row = table.doubtful_mark().and(self.doubtful_row.or(Some(number)));
        }
        Ok(&self.bytes)
    }

    fn look_for_table(&mut self, number: u64, line: &str, comment: Option<&str>) -> io::Result<()> {
        let (numbers, texts) = if comment.is_some() { (0, 1) } else { numbers_and_texts(line) };
        // A row may also hold text, such as a time stamp, if titles say where I and Q are.
        let may_be_row = texts == 0 || numbers >= 2;
        match may_be_row.then(|| Table::new(&self.title, line, self.ports)) {
            Some(table) if table.is_ok() || texts == 0 => {
                self.doubtful_title.take().map_or(Ok(()), Err)?;
                self.table = Some(table.map_err(|cause| invalid(number, &cause))?);
                return Ok(());
            }
            _ => {}
        }
        if number > MAX_TITLE_LINES {
            return Err(invalid(number, "no row of numbers has begun; a sample is a row of I and Q"));
        }
        // The header of a Keysight VSA trace.
        if line.trim().strip_prefix("XDomain").is_some_and(|value| value.ends_with('1')) {
            return Err(invalid(number, "it holds a spectrum, not samples; save a time trace instead"));
        }
        let starts_as_cell = line
            .trim_start_matches([' ', '"', '+', '-', '.'])
            .starts_with(|first: char| first.is_numeric() || first == '#');
        let text = comment.unwrap_or(line);
        let follows_titles = names_i_and_q(&self.title) && !names_i_and_q(text);
        let may_be_damaged = (numbers > 0 || starts_as_cell) && !is_prose(line);
        if comment.is_none() && (may_be_damaged || (follows_titles && !names_units(line))) {
            let cause = format!("\"{line:.40}\" is neither a title nor a sample; correct or remove it");
            self.doubtful_title.get_or_insert(invalid(number, &cause));
        } else if !follows_titles {
            self.doubtful_title = None;
        }
        if !follows_titles {
            text.clone_into(&mut self.title);
        }
        self.has_settings |= numbers > 0 && !is_prose(line);
        Ok(())
    }

    fn check_end(&self) -> io::Result<()> {
        let Some(table) = &self.table else {
            let cause = "it holds no samples; a sample is a row of two numbers, I and Q";
            return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
        };
        table.doubtful_mark().zip(self.doubtful_row).map_or(Ok(()), |(mark, number)| {
            let cause = format!(
                "'{mark}' may mark decimals or group thousands; save it with commas between the columns and no grouping"
            );
            Err(invalid(number, &cause))
        })
    }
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
