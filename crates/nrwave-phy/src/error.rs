//! The error of every checked constructor.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

/// A setting that the standard forbids, or that this library does not support.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError {
    key: String,
    message: String,
}

impl ConfigError {
    /// An error in the setting `key`. The message gives the value, what is allowed and the clause.
    #[doc(hidden)]
    pub fn new(key: impl Into<String>, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }

    /// The dotted path of the setting, as a scenario file spells it.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// What is wrong, without the key.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The same error, with its key placed inside `table`.
    #[must_use]
    #[doc(hidden)]
    pub fn within(mut self, table: &str) -> Self {
        self.key = match (table.is_empty(), self.key.is_empty()) {
            (true, _) => self.key,
            (_, true) => table.to_owned(),
            _ => format!("{table}.{}", self.key),
        };
        self
    }

    /// Passes `value` through if it lies in `allowed`.
    #[doc(hidden)]
    pub fn check_range<T>(key: &str, value: T, allowed: RangeInclusive<T>, source: &str) -> Result<T, Self>
    where
        T: PartialOrd + Display,
    {
        if allowed.contains(&value) {
            return Ok(value);
        }
        let (low, high) = allowed.into_inner();
        let range = if low == high { format!("only {low}") } else { format!("{low} to {high}") };
        Err(Self::new(key, format!("{value} is not allowed; use {range} ({source})")))
    }

    /// Passes `value` through if it is one of `allowed`.
    #[doc(hidden)]
    pub fn check_among<T>(key: &str, value: T, allowed: &[T], source: &str) -> Result<T, Self>
    where
        T: PartialEq + Display,
    {
        if allowed.contains(&value) {
            return Ok(value);
        }
        Err(Self::new(key, format!("{value} is not allowed; use {} ({source})", alternatives(allowed))))
    }
}

/// Formats `1, 2 or 3`.
pub(crate) fn alternatives<T: Display>(values: &[T]) -> String {
    let mut names: Vec<String> = values.iter().map(T::to_string).collect();
    let last = names.pop().unwrap_or_default();
    if names.is_empty() { last } else { format!("{} or {last}", names.join(", ")) }
}

impl Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.key.is_empty() {
            f.write_str(&self.message)
        } else {
            write!(f, "{}: {}", self.key, self.message)
        }
    }
}

impl std::error::Error for ConfigError {}
