//! Results as text for a terminal.

pub(crate) mod analysis;
pub(crate) mod campaign;
pub(crate) mod comparison;
mod composite;
pub(crate) mod conversion;
mod discovered;
pub(crate) mod explanation;
mod fronthaul;
pub(crate) mod generation;
pub(crate) mod presets;
pub(crate) mod scan;
pub(crate) mod simulation;
pub(crate) mod stream;
mod table;

use std::path::Path;

pub(crate) use table::table;

use crate::output::is_standard_stream;

fn output_name(path: &Path) -> String {
    if is_standard_stream(path) { "standard output".into() } else { path.display().to_string() }
}
