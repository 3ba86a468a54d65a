//! The `--report` option that several commands share, and other files that are written beside a result.

use std::path::Path;

use crate::output::{OutputFile, collide, follow_links, is_pipe_or_device, is_standard_stream};
pub(super) use crate::report::title;
use crate::{Error, Result};

/// Starts the report at `path`, so that a bad one is refused before the work. It may replace none of
/// `others`, the files that the command reads or writes.
pub(super) fn create<'a>(path: &Path, others: impl IntoIterator<Item = &'a Path>) -> Result<OutputFile> {
    let file = create_beside("--report", "out.html", path, others)?;
    // This also keeps it off every recording that the command does not name.
    let target = follow_links(path);
    let is_html = target
        .extension()
        .is_some_and(|own| ["html", "htm"].iter().any(|html| own.eq_ignore_ascii_case(html)));
    if is_html || is_pipe_or_device(path) {
        Ok(file)
    } else {
        Err(Error::invalid(format!("--report: {} is no HTML file; end the name in .html", target.display())))
    }
}

/// Starts the file that the option `flag` names, which may replace none of `others`.
pub(super) fn create_beside<'a>(
    flag: &str,
    example: &str,
    path: &Path,
    others: impl IntoIterator<Item = &'a Path>,
) -> Result<OutputFile> {
    if is_standard_stream(path) {
        return Err(Error::invalid(format!(
            "{flag}: standard output carries the result; name a file, such as {example}"
        )));
    }
    check_apart(flag, path, others)?;
    OutputFile::create(path)
}

/// Refuses the `path` of the option `flag` if it would replace one of `others`.
pub(super) fn check_apart<'a>(
    flag: &str,
    path: &Path,
    others: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    others.into_iter().find(|other| collide(path, other)).map_or(Ok(()), |other| {
        Err(Error::invalid(format!(
            "{flag}: it would replace {}; give it a name of its own",
            other.display()
        )))
    })
}
