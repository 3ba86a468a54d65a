//! The decoded fields of a message, as TS 38.331 nests them.

use std::fmt;

use serde::Serialize;
use serde_json::Value;

/// Every decoded field under its ASN.1 name. It displays as JSON, which `{:#}` indents.
///
/// Bit strings are written as `0` and `1`, a `CHOICE` is an object with one key, and `NULL` is `null`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct FieldTree(pub(crate) Value);

impl FieldTree {
    /// The field at `path`, which is names and list indices with `/` between them. An enumeration or a bit
    /// string gives its bare text, and anything else gives JSON.
    pub fn get(&self, path: &str) -> Option<String> {
        let field = self.0.pointer(&format!("/{path}"))?;
        Some(field.as_str().map_or_else(|| field.to_string(), str::to_owned))
    }
}

impl fmt::Display for FieldTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
