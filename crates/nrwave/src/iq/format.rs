//! The names and extensions of the file formats.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::output::is_standard_stream;
use crate::{Error, Result};

/// A file format for I/Q samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Little-endian float32 I and Q with no header: `.cf32`, `.fc32` or `.cfile`.
    Cf32,
    /// SigMF: a pair of files if the name ends in `.sigmf-meta` or `.sigmf-data`, otherwise an archive
    /// (`.sigmf`).
    Sigmf,
}

impl Format {
    const ALL: [Self; 2] = [Self::Cf32, Self::Sigmf];

    /// The first is also the format's name.
    fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Cf32 => &["cf32", "fc32", "cfile"],
            Self::Sigmf => &["sigmf", "sigmf-meta", "sigmf-data"],
        }
    }

    /// The format that a file's extension stands for, in any case. `-`, pipes and devices are `cf32`.
    pub fn from_path(path: &Path) -> Result<Self> {
        let named = |format: &Self| format.extensions().iter().any(|known| has_extension(path, known));
        let is_stream = || path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir());
        match Self::ALL.into_iter().find(named) {
            Some(format) => Ok(format),
            None if is_standard_stream(path) || is_stream() => Ok(Self::Cf32),
            None => Err(Error::invalid(format!(
                "{}: the name does not tell the format; end it in .{} or give --format",
                path.display(),
                Self::ALL.map(Self::extensions).concat().join(", .")
            ))),
        }
    }
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let named = |format: &Self| format.extensions().iter().any(|known| known.eq_ignore_ascii_case(name));
        Self::ALL.into_iter().find(named).ok_or_else(|| {
            let names = Self::ALL.map(|format| format.to_string()).join(", ");
            Error::invalid(format!("unknown format \"{name}\"; the formats are {names}"))
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.extensions()[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::iq::assert_refused;

    #[test]
    fn names_and_extensions_match_in_any_case() {
        for format in Format::ALL {
            assert_eq!(format.to_string().to_uppercase().parse::<Format>().unwrap(), format);
        }
        for (name, format) in
            [("a.CFile", Format::Cf32), ("-", Format::Cf32), ("a.b.SIGMF-DATA", Format::Sigmf)]
        {
            assert_eq!(Format::from_path(Path::new(name)).unwrap(), format);
        }
        assert_refused("wav".parse::<Format>(), &["wav", "cf32, sigmf"]);
        assert_refused(Format::from_path(Path::new("a.bin")), &["a.bin", ".sigmf-meta", "--format"]);
    }
}
