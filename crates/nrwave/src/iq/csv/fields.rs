//! The fields of a line, and the numbers in them.

use std::borrow::Cow;

use crate::Complex32;

/// In the order of preference: a row with semicolons may have commas within its numbers.
const SEPARATORS: [char; 5] = [';', '\t', '|', ',', ' '];

fn outside_quotes(separator: char) -> impl FnMut(char) -> bool {
    let mut quoted = false;
    move |letter| {
        quoted ^= letter == '"';
        letter == separator && !quoted
    }
}

pub(super) fn separator_of(line: &str) -> char {
    let splits = |separator: &char| line.trim().contains(outside_quotes(*separator));
    SEPARATORS.into_iter().find(splits).unwrap_or(',')
}

pub(super) fn fields(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let bare = line.split(outside_quotes(separator)).map(|field| field.trim().trim_matches('"').trim());
    bare.filter(move |field| separator != ' ' || !field.is_empty())
}

/// With a decimal point and an ASCII minus.
pub(super) fn plain(field: &str) -> Cow<'_, str> {
    if field.contains([',', '\u{2212}']) {
        field.replace(',', ".").replace('\u{2212}', "-").into()
    } else {
        field.into()
    }
}

/// Whether a field ends as a complex number does, and a real one does not.
pub(super) fn has_imaginary_unit(field: &str) -> bool {
    let bare = field.trim_end_matches([')', ' ']);
    let before = bare.strip_suffix(['i', 'j', 'I', 'J']).or(bare.strip_suffix("im"));
    before.is_some_and(|before| before.ends_with(|last: char| last.is_ascii_digit() || ".*".contains(last)))
}

/// A number like `0.5-2i`, `(5e-1-2j)` or `0.5 + -2*I`, or a real one.
pub(super) fn complex(field: &str) -> Option<Complex32> {
    let bare = field.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(field);
    let mut text = plain(bare).to_lowercase();
    text.retain(|letter| !" *m".contains(letter));
    // The parser takes a lone unit for 1i, which here would be the title of a column.
    let is_number = text.contains(|letter: char| letter.is_ascii_digit()) || text.contains("nan");
    text.replace("+-", "-").parse().ok().filter(|_| is_number)
}

pub(super) fn is_number(field: &str) -> bool {
    plain(field).parse::<f32>().is_ok() || has_imaginary_unit(field) && complex(field).is_some()
}

/// A line without the spaces within its complex numbers, and without the brackets of a pair like `(0.5,-2)`.
pub(super) fn tidy(line: &str) -> Cow<'_, str> {
    let pair = line.trim().strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    match pair.filter(|pair| pair.contains(',') && !pair.contains(['(', 'i', 'j'])) {
        Some(pair) => pair.into(),
        None if line.contains(['i', 'j', 'I', 'J']) => line.replace(" + ", "+").replace(" - ", "-").into(),
        None => line.into(),
    }
}

/// The separator of a row. A lone complex number may hold a decimal comma or a space, so it gets another.
pub(super) fn separator_of_row(line: &str) -> char {
    let bare = line.trim().trim_matches('"');
    if has_imaginary_unit(bare) && complex(bare).is_some() { SEPARATORS[0] } else { separator_of(line) }
}

/// How many of a line's fields are numbers, and how many are text.
pub(super) fn numbers_and_texts(line: &str) -> (usize, usize) {
    let filled = fields(line, separator_of_row(line)).filter(|field| !field.is_empty());
    let (numbers, texts): (Vec<_>, Vec<_>) = filled.partition(|field| is_number(field));
    (numbers.len(), texts.len())
}
