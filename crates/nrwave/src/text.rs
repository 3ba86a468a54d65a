//! Reading and printing what users type: names in any letter case, frequencies and durations.

use std::io::Read;
use std::path::Path;

use crate::{Error, Result};

/// Defines an enum whose variants have names that parse in any letter case, from options and files alike.
macro_rules! named_enum {
    ($(#[$meta:meta])* $vis:vis enum $name:ident { $($(#[$inner:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        $vis enum $name { $($(#[$inner])* $variant,)+ }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $text,)+ })
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::Error;

            fn from_str(text: &str) -> $crate::Result<Self> {
                $crate::text::choose(text, &[$(($text, Self::$variant),)+])
            }
        }

        $crate::text::json_schema_for!($name, = $crate::text::names_schema(&[$($text,)+]));

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use named_enum;

/// Gives a type with a spelling of its own a JSON Schema: an object, or `=` and an expression.
macro_rules! json_schema_for {
    ($name:ident, { $($object:tt)* }) => {
        $crate::text::json_schema_for!($name, = schemars::json_schema!({ $($object)* }));
    };
    ($name:ident, = $schema:expr) => {
        #[cfg(test)]
        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                $schema
            }
        }
    };
}
pub(crate) use json_schema_for;

/// The schema of one of `names`: a list for editors to offer, and a pattern for any other letter case.
#[cfg(test)]
pub(crate) fn names_schema(names: &[&str]) -> schemars::Schema {
    let any_case = |c: char| match c.is_ascii_alphabetic() {
        true => format!("[{}{}]", c.to_ascii_uppercase(), c.to_ascii_lowercase()),
        false => c.to_string(),
    };
    let patterns: Vec<String> = names.iter().map(|name| name.chars().map(any_case).collect()).collect();
    let pattern = format!("^({})$", patterns.join("|"));
    schemars::json_schema!({ "type": "string", "anyOf": [{ "enum": names }, { "pattern": pattern }] })
}

/// The text of a file of at most `max_bytes`. Errors say what was `expected`.
pub(crate) fn read_text(path: &Path, max_bytes: u64, expected: &str) -> Result<String> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).map_err(Error::io(path))?;
    file.take(max_bytes + 1).read_to_end(&mut bytes).map_err(Error::io(path))?;
    if bytes.len() as u64 > max_bytes {
        let cause = format!("this is too large; {expected} of at most {} MiB", max_bytes >> 20);
        return Err(Error::malformed(path, cause));
    }
    decode(&bytes).ok_or_else(|| Error::malformed(path, format!("this is not text; {expected} in UTF-8")))
}

/// UTF-8, or UTF-16 with a byte-order mark as Windows PowerShell writes it.
fn decode(bytes: &[u8]) -> Option<String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        char::decode_utf16(rest.as_chunks().0.iter().copied().map(unit)).collect::<Result<String, _>>().ok()
    };
    match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    }
}

/// The value that `text` names, in any letter case.
pub(crate) fn choose<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        Error::invalid(format!("{text:?} is not known; use one of {}", names.join(", ")))
    })
}

/// The candidate that `word` is most likely a misspelling of.
pub(crate) fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(100).flat_map(char::to_lowercase).collect();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let part = word.len() >= 3 && (candidate.ends_with(&word) || candidate.starts_with(&word));
        let edits = strsim::normalized_damerau_levenshtein(&word, &candidate);
        if part { 0.7 + 0.3 * edits } else { edits }
    };
    let scored = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    scored
        .filter(|&(score, _)| score >= 0.5)
        .min_by(|a, b| b.0.total_cmp(&a.0))
        .map(|(_, candidate)| candidate)
}

/// Parses a frequency or a rate such as `122.88M`, `122.88MHz`, `30.72 MS/s` or `122880000` into hertz.
pub(crate) fn parse_frequency(text: &str) -> Result<f64> {
    let lower = text.trim().to_lowercase();
    let bare = ["hz", "s/s", "sps"].iter().find_map(|unit| lower.strip_suffix(unit)).unwrap_or(&lower);
    scaled(bare, &[("k", 3), ("m", 6), ("g", 9), ("", 0)]).ok_or_else(|| {
        Error::invalid(format!("{text:?} is not a frequency; write it like 122.88M, 3.5GHz or 122880000"))
    })
}

/// Parses a duration such as `10ms`, `250us` or `1s` into seconds.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) fn parse_duration(text: &str) -> Result<f64> {
    let units = [("ns", -9), ("us", -6), ("µs", -6), ("ms", -3), ("s", 0)];
    scaled(&text.trim().to_lowercase(), &units).ok_or_else(|| {
        Error::invalid(format!("{text:?} is not a duration; write it with a unit, like 10ms or 1s"))
    })
}

/// Parses decibels: a value, a list such as `0,1,2`, or a range such as `-4:2:0.5`, whose step is 1 by default.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) fn parse_levels(text: &str) -> Result<Vec<f64>> {
    let refusal = || {
        Error::invalid(format!(
            "{text:?} is not known; write a value, a list like 0,1,2, or first:last:step like -4:2:0.5"
        ))
    };
    let mut levels = Vec::new();
    for item in text.to_lowercase().split(',') {
        let number = |part: &str| {
            part.trim().trim_end_matches("db").trim().parse().ok().filter(|db: &f64| db.is_finite())
        };
        let (first, last, step) =
            match *item.split(':').map(number).collect::<Option<Vec<_>>>().ok_or_else(refusal)? {
                [only] => (only, only, 1.0),
                [first, last] => (first, last, 1.0),
                [first, last, step] => (first, last, step),
                _ => return Err(refusal()),
            };
        let steps = ((last - first) / step + 1e-9).floor();
        if !(0.0..=1e5).contains(&(steps + levels.len() as f64)) || steps < 0.0 {
            return Err(refusal());
        }
        levels.extend(
            (0..=steps as u32).map(|index| ((first + f64::from(index) * step) * 1e9).round() / 1e9 + 0.0),
        );
    }
    Ok(levels)
}

fn scaled(text: &str, units: &[(&str, i32)]) -> Option<f64> {
    let (number, exponent) =
        units.iter().find_map(|&(unit, exponent)| Some((text.strip_suffix(unit)?, exponent)))?;
    Some(shift_decimal(number.trim().parse().ok()?, exponent)).filter(|value| value.is_finite())
}

/// `value` x 10^`exponent`, rounded as its decimal digits would be: 122.88 M is exactly 122880000.
pub(crate) fn shift_decimal(value: f64, exponent: i32) -> f64 {
    format!("{value}e{exponent}").parse().unwrap_or(value)
}

/// Formats hertz with a prefix, such as `122.88 MHz`; `unit` is `Hz` or `S/s`.
pub(crate) fn with_prefix(value: f64, unit: &str) -> String {
    let prefixes = [(9, "G"), (6, "M"), (3, "k")];
    let (exponent, prefix) =
        prefixes.into_iter().find(|&(e, _)| value.abs() >= 10f64.powi(e)).unwrap_or((0, ""));
    format!("{} {prefix}{unit}", shift_decimal((value * 1e3).round(), -3 - exponent))
}

/// Formats rising numbers as ranges, such as `0-6, 8`.
pub(crate) fn ranges(numbers: impl IntoIterator<Item = usize>) -> String {
    let numbers: Vec<usize> = numbers.into_iter().collect();
    let stretches = numbers.chunk_by(|low, high| low + 1 == *high).map(|stretch| match stretch {
        [first, .., last] => format!("{first}-{last}"),
        _ => stretch[0].to_string(),
    });
    stretches.collect::<Vec<_>>().join(", ")
}

/// `value` with `decimals` decimals, and no sign if that leaves zero.
pub(crate) fn fixed(value: f64, decimals: usize) -> String {
    let scale = 10f64.powi(decimals as i32);
    format!("{:.decimals$}", (value * scale).round() / scale + 0.0)
}

/// Replaces control characters. Names come from files, and must not steer a terminal or spoil a page.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), "\u{fffd}")
}

/// A power ratio in decibels.
pub(crate) fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// The power ratio of so many decibels.
pub(crate) fn power_ratio(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

/// Their amplitude ratio.
pub(crate) fn amplitude_ratio(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

/// `a`, `a and b`, `a, b and c`.
pub(crate) fn listed(items: &[impl AsRef<str>]) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frequencies_parse_exactly_in_every_spelling() {
        for text in ["122.88M", "122.88MHz", "122880000", "122.88e6", " 122.88 ms/s", "0.12288G", "122880kHz"]
        {
            assert_eq!(parse_frequency(text).unwrap(), 122_880_000.0, "{text}");
        }
        assert_eq!(parse_frequency("-5k").unwrap(), -5000.0);
        for text in ["", "M", "inf", "NaN", "1e999", "3,5G", "3.5T"] {
            assert!(parse_frequency(text).is_err(), "{text}");
        }
    }

    #[test]
    fn durations_need_a_unit() {
        assert_eq!(["10ms", "1s", "250 us"].map(|text| parse_duration(text).unwrap()), [0.01, 1.0, 0.00025]);
        assert!(parse_duration("10").is_err());
    }

    #[test]
    fn figures_print_as_engineers_write_them() {
        assert_eq!(with_prefix(3_500_015_000.0, "Hz"), "3.500015 GHz");
        assert_eq!(with_prefix(122.88e6, "S/s"), "122.88 MS/s");
        assert_eq!(ranges([0, 1, 2, 5, 7, 8]), "0-2, 5, 7-8");
    }
}
