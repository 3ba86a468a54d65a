//! Temporary files, which Ctrl-C deletes.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

#[cfg(feature = "cli")]
use crate::{Error, Result};

/// The temporary files that are neither renamed nor deleted yet; `None` once the process is ending.
pub(super) struct Unfinished(Mutex<Option<Vec<PathBuf>>>);

pub(super) static UNFINISHED: Unfinished = Unfinished::new();

impl Unfinished {
    const fn new() -> Self {
        Self(Mutex::new(Some(Vec::new())))
    }

    pub fn lock(&self) -> MutexGuard<'_, Option<Vec<PathBuf>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn create_in(&self, folder: &Path) -> io::Result<(File, PathBuf)> {
        let mut guard = self.lock();
        let paths = guard.as_mut().ok_or(io::ErrorKind::Interrupted)?;
        // Opened here because tempfile's own files are private to their owner, whatever the umask.
        let (file, path) = tempfile::Builder::new()
            .prefix(".nrwave-")
            .suffix(".tmp")
            .make_in(folder, |path| File::create_new(path))?
            .keep()?;
        paths.push(path.clone());
        Ok((file, path))
    }

    pub fn remove(&self, temporary: &Path) {
        if let Some(paths) = self.lock().as_mut() {
            paths.extract_if(.., |path| path == temporary).for_each(remove_quietly);
        }
    }

    fn remove_all(&self) {
        let mut guard = self.lock();
        guard.take().into_iter().flatten().for_each(remove_quietly);
    }
}

/// Cleaning up has nobody to report a failure to.
fn remove_quietly(path: PathBuf) {
    let _ = fs::remove_file(path);
}

/// Deletes every unfinished output, for a Ctrl-C handler that is about to end the process. No output
/// file can be created afterwards.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) fn remove_unfinished() {
    UNFINISHED.remove_all();
}

/// A file in the system's temporary folder, which is deleted when this is dropped and on Ctrl-C.
#[cfg(feature = "cli")]
pub(crate) struct ScratchFile(PathBuf);

#[cfg(feature = "cli")]
impl ScratchFile {
    pub(crate) fn create() -> Result<Self> {
        let folder = std::env::temp_dir();
        Ok(Self(UNFINISHED.create_in(&folder).map_err(Error::io(&folder))?.1))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }
}

#[cfg(feature = "cli")]
impl Drop for ScratchFile {
    fn drop(&mut self) {
        UNFINISHED.remove(&self.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interrupt_removes_temporary_files_and_admits_no_more() {
        let folder = tempfile::tempdir().unwrap();
        let unfinished = Unfinished::new();
        let _open = [(); 2].map(|()| unfinished.create_in(folder.path()).unwrap());
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
        unfinished.remove_all();
        assert!(unfinished.create_in(folder.path()).is_err());
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    }
}
