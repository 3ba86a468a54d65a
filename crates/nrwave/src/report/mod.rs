//! Reports: single HTML files that need no script, font or network.
//!
//! `page` is the frame and `plot` draws, for any kind of report; `analysis` fills them for one kind.
//! All markup comes from `maud`, which escapes every value that is put into it.

mod analysis;
mod axis;
mod constellation;
mod page;
mod plot;
mod shape;

use std::io::Write;

use crate::output::OutputFile;
use crate::{Error, Result};

/// Completes `file` with the page `html`.
pub(crate) fn save(mut file: OutputFile, html: &str) -> Result<()> {
    file.write_all(html.as_bytes()).map_err(Error::io(file.path()))?;
    file.commit()
}
