//! The one error type of the library.

use std::io;
use std::path::{Path, PathBuf};

/// The result of anything that takes a user's input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request was refused or could not be carried out. The message names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option or a scenario is wrong.
    #[error("{message}")]
    #[non_exhaustive]
    Invalid {
        /// What is wrong.
        message: String,
    },
    /// A file does not hold what its format requires.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Malformed {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// An [`Interrupt`](crate::Interrupt) ended the work.
    #[error("interrupted")]
    Interrupted,
    /// The operating system could not read or write a file.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// The system's error.
        source: io::Error,
    },
    /// The caller's own code failed: see [`Error::other`].
    #[error(transparent)]
    #[non_exhaustive]
    Other {
        /// Its error.
        source: Box<dyn std::error::Error + Send + Sync>,
    },
}

impl Error {
    /// Wraps an error of the caller's, such as one that ends [`Generator::stream`](crate::Generator::stream).
    pub fn other(source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Other { source: source.into() }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid { message: message.into() }
    }

    /// For `map_err`: a setting that the physical layer does not take.
    pub(crate) fn refused(error: nrwave_phy::ConfigError) -> Self {
        Self::invalid(error.to_string())
    }

    pub(crate) fn malformed(path: &Path, cause: impl Into<String>) -> Self {
        Self::Malformed { path: path.to_owned(), cause: cause.into() }
    }

    /// For `map_err`: attaches `path` to an I/O error.
    pub(crate) fn io(path: &Path) -> impl Fn(io::Error) -> Self + '_ {
        move |source| Self::Io { path: path.to_owned(), source }
    }
}
