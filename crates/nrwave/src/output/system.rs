//! What Unix and Windows tell of files in different ways.

pub(super) use own::{duplicate, is_regular, node_at, node_of};

/// What all the names of an existing file have in common, hard links too.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Node {
    device: u64,
    number: u64,
}

#[cfg(unix)]
mod own {
    use std::fs::{File, Metadata};
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;
    use std::path::Path;

    use super::Node;

    pub fn duplicate(stream: impl AsFd) -> std::io::Result<File> {
        stream.as_fd().try_clone_to_owned().map(File::from)
    }

    pub fn is_regular(file: &File) -> bool {
        file.metadata().is_ok_and(|own| own.is_file())
    }

    pub fn node_of(file: &File) -> Option<Node> {
        file.metadata().ok().map(node)
    }

    pub fn node_at(path: &Path) -> Option<Node> {
        path.metadata().ok().map(node)
    }

    fn node(file: Metadata) -> Node {
        Node { device: file.dev(), number: file.ino() }
    }
}

#[cfg(windows)]
mod own {
    use std::fs::File;
    use std::os::windows::fs::OpenOptionsExt;
    use std::os::windows::io::AsHandle;
    use std::path::Path;

    use super::Node;

    pub fn duplicate(stream: impl AsHandle) -> std::io::Result<File> {
        stream.as_handle().try_clone_to_owned().map(File::from)
    }

    pub fn is_regular(file: &File) -> bool {
        winapi_util::file::typ(file).is_ok_and(|own| own.is_disk())
    }

    /// Some network drives give every file the number 0.
    pub fn node_of(file: &File) -> Option<Node> {
        let file = winapi_util::file::information(file).ok().filter(|own| own.file_index() != 0)?;
        Some(Node { device: file.volume_serial_number(), number: file.file_index() })
    }

    /// With no access asked for, a file opens even while another program has it locked.
    pub fn node_at(path: &Path) -> Option<Node> {
        node_of(&File::options().access_mode(0).open(path).ok()?)
    }
}
