//! The lines above the rows in which Keysight, Rohde & Schwarz, Tektronix and people state their settings.

use super::fields::{fields, is_number, plain, separator_of};
use crate::iq::settings::{CENTER_NAMES, RATE_NAMES, Setting, Settings, bare};
use crate::text::parse_frequency;

/// The lines between which all is a setting of Rohde & Schwarz, in their bare spelling.
const SECTION_START: &str = "dataimportexportmandatorydata";
const SECTION_END: &str = "dataimportexportendheadersection";
/// Names that only an instrument's header has, without a channel's number.
const INSTRUMENT_NAMES: [&str; 19] = [
    "inputzoom",
    "inputcenter",
    "inputrange",
    "inputrefimped",
    "xstart",
    "xdelta",
    "xdomain",
    "xunit",
    "yunit",
    "yscale",
    "freqvalidmax",
    "freqvalidmin",
    "timestring",
    "timeutcstring",
    "numbersamples",
    "acquisitionbandwidth",
    "numberofchannels",
    "chclockhz",
    "chsamples",
];

#[derive(Default)]
pub(super) struct Header {
    pub settings: Settings,
    is_in_section: bool,
    /// Whether the line has come that ends an instrument's settings.
    is_closed: bool,
}

impl Header {
    /// Takes a line if it holds settings, or marks their start or their end.
    pub fn take(&mut self, line: &str) -> bool {
        let is_assignment = |part: &&str| part.matches(['=', ':']).count() == 1;
        let parts: Vec<_> = fields(line, separator_of(line)).filter(|part| !part.is_empty()).collect();
        if parts.len() < 2 || !parts.iter().all(is_assignment) {
            return self.take_one(line);
        }
        // Several, like `fs=30.72e6, center_freq=3.5e9`.
        parts.into_iter().filter(|part| self.take_one(part)).count() > 0
    }

    fn take_one(&mut self, line: &str) -> bool {
        let Some((name, value)) = name_and_value(line).filter(|_| !self.is_closed) else {
            return self.is_in_section;
        };
        let key = bare(name);
        if key == SECTION_START {
            self.is_in_section = true;
        } else if key == SECTION_END || value.is_empty() && block_number(name) == Some(1) {
            self.is_closed = true;
            self.is_in_section = false;
        } else if let Some((name, prefix)) = name_and_prefix(&key).filter(|_| is_number(&value)) {
            self.settings.insert(name, Setting::Text(value + prefix));
        } else if self.is_in_section || self.is_setting(&key, &value) {
            self.settings.insert(name, Setting::Text(value));
        } else {
            return false;
        }
        true
    }

    fn is_setting(&self, key: &str, value: &str) -> bool {
        let letters: String = key.chars().filter(char::is_ascii_alphabetic).collect();
        let is_peoples = RATE_NAMES.iter().chain(&CENTER_NAMES).any(|name| bare(name) == key);
        let has_begun = !self.settings.is_empty();
        INSTRUMENT_NAMES.contains(&letters.as_str())
            || is_peoples && parse_frequency(value).is_ok()
            || key == "format" && ["complex", "real", "polar"].contains(&value.to_lowercase().as_str())
            // A damaged first sample has no name of several letters.
            || has_begun && (key == "datetime" || letters.len() > 3 && is_number(value))
    }
}

/// People's name for a setting and its unit's prefix, if the bare `key` is like that of `Sample Rate (MHz)`.
fn name_and_prefix(key: &str) -> Option<(&'static str, &str)> {
    let rest = ["hz", "sps", "ss"].iter().find_map(|unit| key.strip_suffix(unit))?;
    RATE_NAMES.into_iter().chain(CENTER_NAMES).find_map(|name| {
        let prefix = rest.strip_prefix(&bare(name))?;
        ["", "k", "m", "g"].contains(&prefix).then_some((name, prefix))
    })
}

/// The channel whose rows follow a line of Keysight's like `Y`, `Y2` or `Y2_4`.
pub(super) fn block_number(line: &str) -> Option<usize> {
    let digits = line.trim_matches([' ', '"', ',', ';', '\t']).strip_prefix(['Y', 'y'])?;
    let (number, total) = digits.split_once('_').unwrap_or((digits, "0"));
    if digits.is_empty() { Some(1) } else { total.parse::<usize>().and(number.parse()).ok() }
}

/// A line like `XDelta,1e-8`, `Ch1_Clock[Hz];3,2E+007` or `fs = 30.72 MHz`.
fn name_and_value(line: &str) -> Option<(&str, String)> {
    let assignment = line.split_once(['=', ':']).filter(|(name, _)| !name.contains([',', ';', '\t', '|']));
    let (name, value) = match assignment {
        Some((name, value)) => {
            (name.trim_matches([' ', '"']), value.trim_matches([' ', '"', ',', ';', '\t']).into())
        }
        None => {
            let mut parts = fields(line, separator_of(line)).filter(|field| !field.is_empty());
            (parts.next()?, parts.collect::<Vec<_>>().join(" "))
        }
    };
    let is_name = name.starts_with(|first: char| first.is_ascii_alphabetic()) && !is_number(name);
    is_name.then(|| (name, plain(&value).into_owned()))
}
