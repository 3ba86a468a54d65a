//! Results for people to read, and the files that are written beside them.

#[cfg(feature = "cli")]
pub(crate) mod allocations;
mod annotations;
#[cfg(feature = "cli")]
pub(crate) mod blocks;
mod html;
#[cfg(feature = "cli")]
pub(crate) mod read_back;
mod streams;
#[cfg(feature = "cli")]
pub(crate) mod text;
mod users;

/// What a report calls the file at `path`. Reports get passed on, so its folders are left out.
#[cfg(feature = "cli")]
pub(crate) fn title(path: &std::path::Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}
