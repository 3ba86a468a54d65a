//! Positions and lengths within a recording.

use std::str::FromStr;

use crate::text::parse_duration;
use crate::{Error, Result};

/// A stretch of a recording, parsed from a count such as `307200` or a time such as `10ms`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Span {
    /// Samples on each port.
    Samples(u64),
    /// A time, which is rounded to the nearest sample.
    Seconds(f64),
}

impl Span {
    pub(super) fn samples(self, sample_rate_hz: impl FnOnce() -> Result<f64>) -> Result<u64> {
        match self {
            Self::Samples(count) => Ok(count),
            Self::Seconds(time) if time >= 0.0 => Ok((time * sample_rate_hz()?).round() as u64),
            Self::Seconds(time) => {
                Err(Error::invalid(format!("a start or a length must be 0 or more, not {time} s")))
            }
        }
    }
}

impl FromStr for Span {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let count = text.trim().parse::<f64>().ok().filter(|count| *count >= 0.0 && count.fract() == 0.0);
        let time = || parse_duration(text).ok().filter(|time| *time >= 0.0).map(Self::Seconds);
        count.map(|count| Self::Samples(count as u64)).or_else(time).ok_or_else(|| {
            Error::invalid(format!(
                "{text:?} is no number of samples and no time from 0 on; write it like 307200 or 10ms"
            ))
        })
    }
}
