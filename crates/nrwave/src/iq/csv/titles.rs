//! What the titles of columns say about them.

use std::collections::HashMap;

use super::fields::{fields, is_number, separator_of};

const I_TITLES: [&str; 4] = ["i", "re", "real", "inphase"];
const Q_TITLES: [&str; 5] = ["q", "im", "imag", "imaginary", "quadrature"];
/// Two columns with one of these in their titles are a trace, a spectrum or polar samples.
const OTHER_TITLES: [&str; 30] = [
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
    "arg",
    "ang",
    "theta",
    "phi",
    "θ",
    "φ",
    "rad",
    "radians",
    "deg",
    "degrees",
];
const UNITS: [&str; 6] = ["v", "mv", "volt", "volts", "counts", "a.u."];
const SPECTRUM_TITLES: [&str; 6] = ["freq", "frequency", "hz", "khz", "mhz", "ghz"];

pub(super) fn titles(line: &str) -> Vec<String> {
    fields(line, separator_of(line)).map(str::to_lowercase).collect()
}

pub(super) fn names_i_and_q(line: &str) -> bool {
    matches!(titled_columns(&titles(line), false), Ok(Some(_)))
}

/// Whether a line gives the units of the columns. Dashes alone do not, since spreadsheets write 0 so.
pub(super) fn names_units(line: &str) -> bool {
    titles(line).iter().any(|title| UNITS.contains(&title.trim_matches(['(', ')', '[', ']'])))
}

/// Whether a line is like `Span (MHz),20` or `fc=1 GHz, gain=3`, whose words are no titles.
pub(super) fn states_values(line: &str) -> bool {
    let titles = titles(line);
    titles.iter().any(|title| is_number(title)) || titles.iter().all(|title| title.contains('='))
}

/// The columns that the titles call I and Q, if they do. `is_pair` says that they head just two columns.
pub(super) fn titled_columns(titles: &[String], is_pair: bool) -> Result<Option<Vec<usize>>, String> {
    let having = |names: &[&str]| having(titles, names);
    let (i, q) = (having(&I_TITLES), having(&Q_TITLES));
    let is_titled = !i.is_empty() && i.len() == q.len() && i.iter().all(|column| !q.contains(column));
    let other = match (is_titled, is_pair) {
        (true, _) => having(&SPECTRUM_TITLES),
        (false, true) => having(&OTHER_TITLES),
        (false, false) => Vec::new(),
    };
    if let Some(&column) = other.first() {
        return Err(not_samples(&titles[column]));
    }
    if !is_titled {
        return Ok(None);
    }
    let q = partners(titles, &i, &q).unwrap_or(q);
    Ok(Some(i.into_iter().zip(q).flat_map(<[usize; 2]>::from).collect()))
}

/// For each column of `i`, the one of `q` whose title is otherwise the same, if each has its own.
fn partners(titles: &[String], i: &[usize], q: &[usize]) -> Option<Vec<usize>> {
    let port_name = |column: usize| {
        let title = titles[column].replace("in-phase", "inphase");
        let words = title.split(|c: char| !c.is_alphabetic());
        let others = words.filter(|word| !I_TITLES.contains(word) && !Q_TITLES.contains(word));
        others.chain(title.matches(char::is_numeric)).collect::<String>()
    };
    let mut by_name: HashMap<_, _> = q.iter().map(|&column| (port_name(column), column)).collect();
    i.iter().map(|&column| by_name.remove(&port_name(column))).collect()
}

/// Refuses the titles of a spectrum.
pub(super) fn check_is_time(titles: &[String]) -> Result<(), String> {
    having(titles, &SPECTRUM_TITLES).first().map_or(Ok(()), |&column| Err(not_samples(&titles[column])))
}

fn not_samples(title: &str) -> String {
    format!(
        "the title \"{title:.40}\" marks a spectrum or a trace, not I/Q samples; save I and Q against time"
    )
}

/// The columns whose titles have one of `names` as a word.
fn having(titles: &[String], names: &[&str]) -> Vec<usize> {
    let has = |title: &str| title.split(|c: char| !c.is_alphabetic()).any(|word| names.contains(&word));
    (0..titles.len()).filter(|&column| has(&titles[column].replace("in-phase", "inphase"))).collect()
}
