//! The version of the JSON that the commands print, some of which they read again.

use serde::Deserialize;

/// Added keys leave it as it is.
pub(crate) const JSON_VERSION: u32 = 1;

/// Refuses JSON of another version, before its other keys can be misread. Any other fault is left to its parser.
pub(crate) fn check(text: &str) -> Result<(), String> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u64,
    }
    match serde_json::from_str(text) {
        Ok(Versioned { version }) if version != u64::from(JSON_VERSION) => Err(format!(
            "version: this nrwave reads version {JSON_VERSION}, not {version}; use the release that wrote it, or a later one"
        )),
        _ => Ok(()),
    }
}
