//! Output files that appear whole or not at all.

mod claims;
mod kind;
mod system;
mod unfinished;

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::{Complex32, Error, Result};
#[cfg(feature = "cli")]
pub(crate) use claims::Claims;
pub(crate) use claims::{Claim, collide, is_same_file, protect, release};
pub(crate) use kind::{Kind, is_file, is_pipe_or_device};
use unfinished::UNFINISHED;
#[cfg(feature = "cli")]
pub(crate) use unfinished::{ScratchFile, remove_unfinished};

/// As many links as Linux follows.
const MAX_LINKS: usize = 40;
const MAX_FILE_BYTES: u64 = 1 << 40;

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether standard output goes to a file.
pub(crate) fn stdout_is_file() -> bool {
    system::duplicate(io::stdout()).is_ok_and(|file| system::is_regular(&file))
}

/// Refuses a file of so many complex float32 values that it must be a mistake, and names the `cure`.
pub(crate) fn check_file_size(path: &Path, complex_values: u64, cure: &str) -> Result<()> {
    let bytes = complex_values.saturating_mul(size_of::<Complex32>() as u64);
    if bytes > MAX_FILE_BYTES && !is_standard_stream(path) {
        let tebibytes = bytes as f64 / MAX_FILE_BYTES as f64;
        return Err(Error::invalid(format!(
            "{}: the file would take {tebibytes:.1} TiB, past the limit of 1 TiB; {cure}",
            path.display()
        )));
    }
    Ok(())
}

/// Finds out early whether a file can be created at `path`.
#[cfg(feature = "cli")]
pub(crate) fn check_place(path: &Path) -> Result<()> {
    // Opening a FIFO only to close it would end its reader.
    let is_stream = is_standard_stream(path) || is_pipe_or_device(path);
    if is_stream { Ok(()) } else { OutputFile::create(path).map(drop) }
}

/// A temporary file and the name it gets when complete.
struct Staged {
    temporary: PathBuf,
    target: PathBuf,
}

impl Drop for Staged {
    fn drop(&mut self) {
        UNFINISHED.remove(&self.temporary);
    }
}

/// An unbuffered output. Dropped without [`commit`](Self::commit), it leaves its target as it was.
///
/// Standard output (`-`), devices and FIFOs are written directly, and may refuse to seek.
pub(crate) struct OutputFile {
    file: File,
    path: PathBuf,
    staged: Option<Staged>,
    _claim: Option<Claim>,
}

impl OutputFile {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        if is_standard_stream(path) {
            let path = Path::new("standard output");
            let file = unbuffered_stdout().map_err(Error::io(path))?;
            return Ok(Self { file, path: path.to_owned(), staged: None, _claim: None });
        }
        let claim = Claim::new(path)?;
        let (file, staged) = open(path).map_err(Error::io(path))?;
        Ok(Self { file, path: path.to_owned(), staged, _claim: Some(claim) })
    }

    /// The name for messages.
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Whether this is a new file of our own, which can seek.
    pub(crate) fn is_regular(&self) -> bool {
        self.staged.is_some()
    }

    /// Puts the file in its target's place.
    pub(crate) fn commit(self) -> Result<()> {
        Self::commit_together([self])
    }

    /// Writes `content` and commits.
    pub(crate) fn finish(mut self, content: impl AsRef<[u8]>) -> Result<()> {
        self.write_all(content.as_ref()).map_err(Error::io(self.path()))?;
        self.commit()
    }

    /// Commits files that belong together, so that Ctrl-C cannot fall between them.
    pub(crate) fn commit_together<const N: usize>(files: [Self; N]) -> Result<()> {
        // Closes the files. Declared before the guard, since dropping a `Staged` takes the lock.
        let files = files.map(|output| (output.path, output.staged));
        let mut guard = UNFINISHED.lock();
        for (path, staged) in &files {
            let Some(Staged { temporary, target }) = staged else { continue };
            replace(temporary, target).map_err(Error::io(path))?;
            if let Some(paths) = guard.as_mut() {
                paths.retain(|path| path != temporary);
            }
        }
        Ok(())
    }
}

/// On Windows only NTFS lets an open file be replaced, as `convert` does to its input. Elsewhere it can be moved aside.
fn replace(temporary: &Path, target: &Path) -> io::Result<()> {
    let is_writable = || target.metadata().is_ok_and(|old| old.is_file() && !old.permissions().readonly());
    match fs::rename(temporary, target) {
        Err(error) if cfg!(windows) && error.kind() == io::ErrorKind::PermissionDenied && is_writable() => {
            let aside = temporary.with_extension("old");
            fs::rename(target, &aside)?;
            fs::rename(temporary, target).inspect_err(|_| drop(fs::rename(&aside, target)))?;
            fs::remove_file(aside)
        }
        other => other,
    }
}

fn open(path: &Path) -> io::Result<(File, Option<Staged>)> {
    let existing = match Kind::of(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        other => Some(other?),
    };
    let ends_in_separator = path.to_string_lossy().ends_with(std::path::is_separator);
    if ends_in_separator || path.file_name().is_none() || existing == Some(Kind::Folder) {
        return Err(io::Error::new(io::ErrorKind::IsADirectory, "this is a folder; give a file name"));
    }
    if matches!(existing, Some(Kind::Pipe | Kind::Device)) {
        return Ok((File::options().write(true).open(path)?, None));
    }

    let target = follow_links(path);
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if !folder.is_dir() {
        let cause = format!("the folder {} does not exist; create it first", folder.display());
        return Err(io::Error::new(io::ErrorKind::NotFound, cause));
    }
    let (file, temporary) = UNFINISHED.create_in(folder)?;
    // Windows has only "read-only", which would keep the temporary file from being deleted.
    #[cfg(unix)]
    if let Ok(existing) = fs::metadata(path) {
        // Some file systems, such as the FAT of an instrument's USB stick, have no permissions to set.
        let _ = file.set_permissions(existing.permissions());
    }
    Ok((file, Some(Staged { temporary, target })))
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
pub(crate) fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        if Kind::reserved(&path).is_some() {
            break;
        }
        let Ok(destination) = fs::read_link(&path) else { break };
        path.pop();
        path.push(destination);
    }
    path
}

/// `io::Stdout` would search the samples for line ends.
fn unbuffered_stdout() -> io::Result<File> {
    let mut stdout = io::stdout();
    stdout.flush()?;
    system::duplicate(stdout)
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for OutputFile {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn start(path: &Path, content: &str) -> OutputFile {
        let mut output = OutputFile::create(path).unwrap();
        output.write_all(content.as_bytes()).unwrap();
        output
    }

    #[test]
    fn only_a_commit_replaces_the_target() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        drop(start(&path, "new"));
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");

        let mut output = start(&path, "new");
        output.rewind().unwrap();
        output.write_all(b"f").unwrap();
        output.commit().unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "few");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[test]
    fn folders_and_missing_folders_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        for (name, cause) in [("", "is a folder"), ("new/", "is a folder"), ("new/out", "does not exist")] {
            let error = OutputFile::create(&folder.path().join(name)).err().unwrap().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    #[cfg(unix)]
    #[test]
    fn links_and_permissions_survive() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let [link, real, plain] = ["link", "real", "plain"].map(|name| folder.path().join(name));
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        symlink("real", &link).unwrap();
        fs::write(&plain, "").unwrap();
        start(&link, "first").commit().unwrap();
        assert_eq!(mode(&real), mode(&plain));

        fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
        start(&link, "second").commit().unwrap();
        assert!(link.is_symlink());
        assert_eq!((mode(&real), fs::read_to_string(&real).unwrap().as_str()), (0o640, "second"));
    }

    #[cfg(unix)]
    #[test]
    fn a_fifo_is_written_in_place() {
        use std::os::unix::fs::FileTypeExt;
        let folder = tempfile::tempdir().unwrap();
        let fifo = folder.path().join("fifo");
        assert!(std::process::Command::new("mkfifo").arg(&fifo).status().unwrap().success());
        std::thread::scope(|scope| {
            scope.spawn(|| start(&fifo, "through").commit().unwrap());
            assert_eq!(fs::read_to_string(&fifo).unwrap(), "through");
        });
        assert!(fs::metadata(&fifo).unwrap().file_type().is_fifo());
    }
}
