//! What a path leads to.

use std::path::{Component, Path, Prefix};
use std::{fs, io};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    File,
    Folder,
    /// Also a disk or a socket: it has an end.
    Pipe,
    /// Such as a terminal.
    Device,
}

impl Kind {
    /// Follows links, and opens no pipe.
    pub(crate) fn of(path: &Path) -> io::Result<Self> {
        if let Some(kind) = Self::reserved(path) {
            return Ok(kind);
        }
        Ok(match fs::metadata(path)?.file_type() {
            own if own.is_file() => Self::File,
            own if own.is_dir() => Self::Folder,
            #[cfg(unix)]
            own if std::os::unix::fs::FileTypeExt::is_char_device(&own) => Self::Device,
            _ => Self::Pipe,
        })
    }

    /// That of a name such as `NUL` or `\\.\pipe\iq`, on Windows. A device there has no metadata, and to ask for a
    /// pipe's would use up its connection.
    pub(crate) fn reserved(path: &Path) -> Option<Self> {
        let path = std::path::absolute(path).ok()?;
        let Component::Prefix(prefix) = path.components().next()? else { return None };
        match prefix.kind() {
            Prefix::DeviceNS(name) if name.eq_ignore_ascii_case("pipe") => Some(Self::Pipe),
            // `\\.\C:` is a drive.
            Prefix::DeviceNS(name) if !name.as_encoded_bytes().ends_with(b":") => Some(Self::Device),
            _ => None,
        }
    }
}

/// As [`Path::is_file`], which on Windows takes a pipe for a file.
pub(crate) fn is_file(path: &Path) -> bool {
    matches!(Kind::of(path), Ok(Kind::File))
}

pub(crate) fn is_pipe_or_device(path: &Path) -> bool {
    matches!(Kind::of(path), Ok(Kind::Pipe | Kind::Device))
}
