//! Going through a text line by line: its header, its titles and its rows.

use std::io::{self, Write};

use super::fields::{numbers_and_texts, tidy};
use super::header::{Header, block_number};
use super::lines::invalid;
use super::table::{Cells, Expected, Table, not_i_and_q};
use super::titles::{names_i_and_q, names_units, states_values};
use crate::iq::ReadOptions;
use crate::iq::settings::Form;

/// Ends the search for samples in a text that has none.
const MAX_TITLE_LINES: u64 = 1000;
/// In this many rows, a signal's I or Q goes both up and down.
const FEWEST_TELLING_ROWS: u64 = 16;

/// How the parsed numbers make up the samples.
#[derive(Default)]
pub(super) struct Shape {
    pub ports: usize,
    /// Samples on each port.
    pub len: u64,
    pub is_port_after_port: bool,
    /// I and Q, if each row gave three numbers.
    pub two_of_three: Option<[u64; 2]>,
}

/// The way that a column's numbers have gone.
#[derive(Clone, Copy, Default)]
struct Course {
    last: Option<f32>,
    has_risen: bool,
    has_fallen: bool,
}

impl Course {
    fn follow(&mut self, value: f32) {
        let last = self.last.replace(value).unwrap_or(value);
        self.has_risen |= value > last;
        self.has_fallen |= value < last;
    }

    fn swings(&self) -> bool {
        self.has_risen && self.has_fallen
    }

    fn only_rises(&self) -> bool {
        self.has_risen && !self.has_fallen
    }
}

/// The first rows that hold what is not finite.
struct Gap {
    line: u64,
    cause: String,
    /// The row after them.
    end: u64,
}

pub(super) struct Parser<'a> {
    options: &'a ReadOptions,
    pub header: Header,
    /// What the user should know about how the text was read.
    pub remarks: Vec<String>,
    /// The last line above the samples, unless an earlier one names I and Q.
    title: String,
    /// The first of the lines just above the samples that may as well be damaged samples.
    doubtful_title: Option<io::Error>,
    /// Whether a line above the samples holds a number that is not understood.
    has_other_settings: bool,
    /// With the number of its first line.
    table: Option<(Table, u64)>,
    /// The first line with a decimal mark that may group thousands.
    doubtful_row: Option<u64>,
    rows: u64,
    /// The rows before each further channel of a Keysight file.
    block_starts: Vec<u64>,
    courses: [Course; 3],
    gap: Option<Gap>,
    /// The rows of empty cells since the last sample, and the line of the first. They count only if a sample follows.
    holes: u64,
    first_hole: u64,
    values: Vec<f32>,
}

impl<'a> Parser<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        Self {
            options,
            header: Header::default(),
            remarks: Vec::new(),
            title: String::new(),
            doubtful_title: None,
            has_other_settings: false,
            table: None,
            doubtful_row: None,
            rows: 0,
            block_starts: Vec::new(),
            courses: Default::default(),
            gap: None,
            holes: 0,
            first_hole: 0,
            values: Vec::new(),
        }
    }

    /// Writes the numbers of a line, as float32.
    pub fn line(&mut self, number: u64, line: &str, out: &mut impl Write) -> io::Result<()> {
        // DOS ends its files with Ctrl-Z.
        let is_blank = line.chars().all(|letter| letter.is_whitespace() || ",;|\"\x1a".contains(letter));
        let comment = comment_of(line);
        if !is_blank && self.table.is_none() {
            self.look_for_table(number, line, comment)?;
        }
        if !is_blank && comment.is_none() {
            self.row(number, line, out)?;
        } else if is_blank && self.table.as_ref().is_some_and(|(table, _)| table.is_hole(line)) {
            if self.holes == 0 {
                self.first_hole = number;
            }
            self.holes += 1;
        }
        Ok(())
    }

    fn row(&mut self, number: u64, line: &str, out: &mut impl Write) -> io::Result<()> {
        let Some((table, _)) = &mut self.table else { return Ok(()) };
        let holes = std::mem::take(&mut self.holes);
        self.values.clear();
        if let Err(cause) = table.parse_row(line, &mut self.values) {
            let is_one_port = table.ports() == 1 && table.cells != Cells::TwoOfThree;
            if !is_one_port || block_number(line) != Some(self.block_starts.len() + 2) {
                return Err(invalid(number, &cause));
            }
            self.block_starts.push(self.rows);
            return crate::iq::check_ports(self.block_starts.len() + 1)
                .map_err(|cause| invalid(number, &cause));
        }
        self.doubtful_row = table.doubtful_mark().and(self.doubtful_row.or(Some(number)));
        self.courses.iter_mut().zip(&self.values).for_each(|(course, &value)| course.follow(value));
        let is_untitled = self.rows == 0 && !names_i_and_q(&self.title) && self.header.settings.is_empty();
        if is_untitled && self.options.start.is_none() && table.counts_columns(line) {
            self.remarks.push(format!(
                "its first row, \"{line:.40}\", is read as a sample; if those are the titles that pandas writes, \
                 give --start 1"
            ));
        }
        let not_finite = table.not_finite.take();
        for _ in 0..holes {
            self.values.iter().try_for_each(|_| out.write_all(&f32::NAN.to_le_bytes()))?;
            self.extend_gap(self.first_hole, || "its cells are empty, so a sample is missing".into());
            self.rows += 1;
        }
        if let Some(field) = not_finite {
            self.extend_gap(number, || format!("\"{field}\" is not finite"));
        }
        self.rows += 1;
        out.write_all(bytemuck::cast_slice(&self.values))
    }

    /// Notes that the next row has no finite sample.
    fn extend_gap(&mut self, line: u64, cause: impl FnOnce() -> String) {
        let gap = self.gap.get_or_insert_with(|| Gap { line, cause: cause(), end: self.rows });
        gap.end += u64::from(gap.end == self.rows);
    }

    fn expected(&self) -> Result<Expected<'_>, String> {
        let settings = &self.header.settings;
        let stated_ports = settings.number("NumberOfChannels")?.map(|count| count as usize);
        Ok(Expected {
            // An instrument's header outranks its titles, which are names that the user chose.
            title: if stated_ports.is_some() || settings.has("Format") { "" } else { &self.title },
            picked: &self.options.columns,
            ports: stated_ports.or(self.options.ports).map(|ports| ports.min(usize::MAX / 2)),
            is_real: settings.form()? == Form::Real,
        })
    }

    fn look_for_table(&mut self, number: u64, line: &str, comment: Option<&str>) -> io::Result<()> {
        // Without names, pandas numbers the columns that follow its index.
        let line = match line.trim_end() {
            ",0" => ",samples",
            ",0,1" => ",I,Q",
            _ => line,
        };
        let text = comment.unwrap_or(line);
        let is_setting = self.header.take(text);
        let (numbers, texts) =
            if comment.is_some() || is_setting { (0, 1) } else { numbers_and_texts(&tidy(line)) };
        // A row may also hold text, such as a time stamp, if titles or the user say where I and Q are.
        let may_be_row = texts == 0 || numbers >= 2 || numbers == 1 && self.options.columns.len() == 1;
        match may_be_row.then(|| Table::new(line, &self.expected()?)) {
            Some(table) if table.is_ok() || texts == 0 => {
                self.doubtful_title.take().map_or(Ok(()), Err)?;
                self.table = Some((table.map_err(|cause| invalid(number, &cause))?, number));
                return Ok(());
            }
            _ => {}
        }
        if number > MAX_TITLE_LINES {
            return Err(invalid(number, "no row of numbers has begun; a sample is a row of I and Q"));
        }
        if is_setting {
            self.doubtful_title = None;
            if !names_i_and_q(&self.title) {
                self.title.clear();
            }
            return self.header.settings.check_is_time().map_err(|cause| invalid(number, &cause));
        }
        let starts_as_cell = line
            .trim_start_matches([' ', '"', '+', '-', '.', '('])
            .starts_with(|first: char| first.is_numeric() || first == '#');
        let follows_titles = names_i_and_q(&self.title) && !names_i_and_q(text);
        let may_be_damaged = (numbers > 0 || starts_as_cell) && !is_prose(line);
        if comment.is_none() && (may_be_damaged || (follows_titles && !names_units(line))) {
            let cause = format!(
                "\"{line:.40}\" is neither a title nor a sample; correct or remove it, or give --columns if only \
                 some hold samples"
            );
            self.doubtful_title.get_or_insert(invalid(number, &cause));
        } else if !follows_titles {
            self.doubtful_title = None;
        }
        if !follows_titles {
            let is_title = names_i_and_q(text) || !states_values(text);
            self.title = if is_title { text.to_owned() } else { String::new() };
        }
        self.has_other_settings |= numbers > 0 && !is_prose(line);
        Ok(())
    }

    pub fn finish(&mut self) -> io::Result<Shape> {
        let Some((table, first_line)) = &self.table else {
            let cause = "it holds no samples; a sample is a row of two numbers, I and Q";
            return Err(self
                .doubtful_title
                .take()
                .unwrap_or(io::Error::new(io::ErrorKind::InvalidData, cause)));
        };
        let refuse = |cause: &str| Err(invalid(*first_line, cause));
        if let Some((mark, number)) = table.doubtful_mark().zip(self.doubtful_row) {
            let cause = format!(
                "'{mark}' may mark decimals or group thousands; save it with commas between the columns and no grouping"
            );
            return Err(invalid(number, &cause));
        }
        // A selection may leave the gap out. If not, reading it is refused.
        if let Some(gap) = self.gap.as_ref().filter(|_| self.options.start.or(self.options.length).is_none())
        {
            let cure = if gap.end < self.rows {
                format!("; --start {} reads what follows", gap.end)
            } else {
                String::new()
            };
            return Err(invalid(gap.line, &format!("{}{cure}", gap.cause)));
        }
        if table.cells == Cells::Complex && !table.has_imaginary {
            return refuse(&not_i_and_q(table.ports()));
        } else if table.cells == Cells::Complex && self.rows == 1 && table.ports() > 1 {
            return refuse("all its numbers are in one row; put each sample in a row of its own");
        }
        if self.is_trace(table) {
            return refuse(
                "one of its two columns only rises, as a time or a frequency does; if they are I and Q all the \
                 same, pick them with --columns, like 1,2",
            );
        }
        let blocks = self.block_starts.len() + 1;
        let len = self.rows / blocks as u64;
        let mut ends = self.block_starts.iter().chain([&self.rows]).zip(1..);
        if ends.any(|(&end, block)| end != block * len) {
            return refuse("its channels differ in length; it may be cut short");
        }
        if self.has_other_settings && self.header.settings.is_empty() {
            self.remarks.push("the settings above the samples are ignored".into());
        }
        let mut shape =
            Shape { ports: blocks * table.ports(), len, is_port_after_port: blocks > 1, two_of_three: None };
        if table.cells == Cells::TwoOfThree {
            let [i, q] = self.two_of_three().map_err(|cause| invalid(*first_line, &cause))?;
            self.remarks.push(format!(
                "one of its three columns never changes, so it is read as with --columns {},{}",
                i + 1,
                q + 1
            ));
            shape.two_of_three = Some([i, q]);
        }
        Ok(shape)
    }

    /// Whether two columns that nothing calls I and Q are an axis and the values along it.
    fn is_trace(&self, table: &Table) -> bool {
        let is_instruments =
            ["Format", "XDelta", "NumberSamples"].iter().any(|name| self.header.settings.has(name));
        let is_guess =
            table.is_by_place && table.cells == Cells::Parts && table.ports() == 1 && !is_instruments;
        let pair = &self.courses[..2];
        let has_axis = pair.iter().any(Course::only_rises) && pair.iter().any(Course::swings);
        is_guess && has_axis && self.rows >= FEWEST_TELLING_ROWS
    }

    /// Of three untitled columns, a constant one is a marker. One that only rises may be a time, or a frequency.
    fn two_of_three(&self) -> Result<[u64; 2], String> {
        let swinging = self.courses.iter().zip(0..).filter(|(course, _)| course.swings());
        let swinging: Vec<u64> = swinging.map(|(_, column)| column).collect();
        let has_constant = self.courses.iter().any(|course| !course.has_risen && !course.has_fallen);
        match swinging[..] {
            [i, q] if has_constant && self.rows >= FEWEST_TELLING_ROWS => Ok([i, q]),
            [i, q] => Err(format!(
                "it has 3 column(s), not I and Q; give --columns {},{} if those are",
                i + 1,
                q + 1
            )),
            _ => Err(not_i_and_q(3)),
        }
    }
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
