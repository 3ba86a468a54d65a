//! The files that a command reads and those that it is writing, so that no output replaces any of them.
//!
//! Within [`Claims::guard`], opening a recording claims its files and starting an [`OutputFile`](super::OutputFile)
//! claims its target, in either order. So a new option is safe without a check of its own. Outside a guard nothing
//! is claimed: a program may well write a file that it has read.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::system::{self, Node};
use super::{Kind, follow_links, is_file, is_standard_stream};
use crate::{Error, Result};

/// Whether this system's usual file system takes `X` and `x` for one name.
const IGNORES_CASE: bool = cfg!(any(windows, target_os = "macos"));

thread_local! {
    static CURRENT: RefCell<Option<Claims>> = const { RefCell::new(None) };
}

/// What all the names of one file have in common.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Identity {
    Node(Node),
    /// Absolute, and without links.
    Name(PathBuf),
}

impl Identity {
    /// `None` for what cannot be replaced, such as a pipe. `-` is the file that standard input comes from, if any.
    fn of(path: &Path) -> Option<Self> {
        if is_standard_stream(path) {
            let file = system::duplicate(std::io::stdin()).ok().filter(system::is_regular)?;
            return system::node_of(&file).map(Self::Node);
        }
        match Kind::of(path) {
            Ok(Kind::File) => system::node_at(path).map(Self::Node).or_else(|| Self::by_name(path)),
            Ok(_) => None,
            Err(_) => Self::by_name(path),
        }
    }

    fn by_name(path: &Path) -> Option<Self> {
        let path = std::path::absolute(follow_links(path)).ok()?;
        let name = path.file_name()?;
        let name = if IGNORES_CASE { name.to_string_lossy().to_lowercase().into() } else { name.to_owned() };
        Some(Self::Name(path.parent()?.canonicalize().ok()?.join(name)))
    }
}

/// Whether two names lead to one file, which need not exist yet.
pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    Identity::of(one).is_some_and(|one| Identity::of(other) == Some(one))
}

/// Whether writing one would replace the other, or the other file of its SigMF pair.
pub(crate) fn collide(one: &Path, other: &Path) -> bool {
    let of_pair = |path: &Path| {
        let path = follow_links(path);
        let is_data = path.extension().is_some_and(|own| own.eq_ignore_ascii_case("sigmf-data"));
        let is_meta = path.extension().is_some_and(|own| own.eq_ignore_ascii_case("sigmf-meta"));
        if is_data || is_meta { path.with_extension("sigmf-meta") } else { path }
    };
    let are_files = !is_standard_stream(one) && !is_standard_stream(other);
    one == other || are_files && (is_same_file(one, other) || is_same_file(&of_pair(one), &of_pair(other)))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Input,
    Output,
}

/// The claims of one command. Its clones share them.
#[derive(Clone, Default)]
pub(crate) struct Claims(Arc<Mutex<HashMap<Identity, (Role, PathBuf)>>>);

impl Claims {
    /// Those that guard this thread, for work that starts outputs on another.
    #[cfg(feature = "cli")]
    pub(crate) fn current() -> Self {
        CURRENT.with_borrow(Clone::clone).unwrap_or_default()
    }

    /// Runs `work`, whose files on this thread are claimed here.
    #[cfg(feature = "cli")]
    pub(crate) fn guard<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Claims>);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0.take());
            }
        }
        let _outer = Restore(CURRENT.replace(Some(self.clone())));
        work()
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<Identity, (Role, PathBuf)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn place_of(path: &Path) -> Option<(Claims, Identity)> {
    Some((CURRENT.with_borrow(Clone::clone)?, Identity::of(path)?))
}

fn claim(path: &Path, role: Role) -> Result<Option<(Claims, Identity)>> {
    let Some((claims, identity)) = place_of(path) else { return Ok(None) };
    // The number of an input that was deleted since may be another file's by now.
    let is_current = |(role, own): &(Role, PathBuf)| *role == Role::Output || is_same_file(own, path);
    let earlier = claims.lock().get(&identity).cloned().filter(is_current);
    let (output, other, what) = match (&earlier, role) {
        (None | Some((Role::Input, _)), Role::Input) | (None, Role::Output) => {
            claims.lock().insert(identity.clone(), (role, path.to_owned()));
            return Ok(Some((claims, identity)));
        }
        (Some((Role::Input, input)), Role::Output) => (path, input.as_path(), "an input"),
        (Some((Role::Output, output)), Role::Input) => (output.as_path(), path, "an input"),
        (Some((Role::Output, output)), Role::Output) => (path, output.as_path(), "another output"),
    };
    let other = if is_standard_stream(other) { Path::new("standard input") } else { other };
    let (output, other) = (output.display(), other.display());
    Err(Error::invalid(format!(
        "{output}: it would replace {other}, which is {what}; give it a name of its own"
    )))
}

/// Claims an input, if there is such a file.
pub(crate) fn protect(path: &Path) -> Result<()> {
    if is_file(path) || is_standard_stream(path) { claim(path, Role::Input).map(drop) } else { Ok(()) }
}

/// Lets an output replace this input.
pub(crate) fn release(path: &Path) {
    if let Some((claims, identity)) = place_of(path) {
        claims.lock().retain(|own, (role, _)| *own != identity || *role == Role::Output);
    }
}

/// An output's claim, which ends when this is dropped.
pub(crate) struct Claim(Option<(Claims, Identity)>);

impl Claim {
    pub(crate) fn new(path: &Path) -> Result<Self> {
        claim(path, Role::Output).map(Self)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some((claims, identity)) = &self.0 {
            claims.lock().remove(identity);
        }
    }
}
