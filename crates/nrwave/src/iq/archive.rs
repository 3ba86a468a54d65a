//! Uncompressed tar archives, whose members are read in place and written as a stream.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use tar::{Archive, Builder, EntryType, Header};

use super::input::{Allowance, Input};
use crate::Result;

const BLOCK: u64 = 512;
/// The most that the eleven octal digits of a ustar header can say.
const MAX_USTAR_SIZE: u64 = (1 << 33) - 1;

/// A regular file in an archive.
pub(super) struct Member {
    pub name: PathBuf,
    /// Its bytes within the archive.
    pub extent: Range<u64>,
}

/// Whether a member is one of those that macOS adds.
pub(super) fn is_companion(name: &Path) -> bool {
    name.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
}

/// Lists the regular files, without such companions.
pub(super) fn members(input: &Input) -> Result<Vec<Member>> {
    // The tar crate's messages quote raw header bytes, which are no use on a terminal.
    let broken = |_| input.malformed("it is not an uncompressed tar archive, or it is damaged or cut short");
    let allowance = Allowance::for_headers();
    let mut members = Vec::new();
    for entry in Archive::new(allowance.limit(input.reader(0))).entries_with_seek().map_err(broken)? {
        let entry = entry.map_err(broken)?;
        if !entry.header().entry_type().is_file() {
            continue;
        }
        let name = entry.path().map_err(broken)?.into_owned();
        let (start, size) = (entry.raw_file_position(), entry.size());
        if size > input.size.saturating_sub(start) {
            return Err(input.malformed(format!("it is cut short: {name:?} claims {size} bytes")));
        }
        if !is_companion(&name) {
            members.push(Member { name, extent: start..start + size });
        }
    }
    Ok(members)
}

/// The POSIX.1-2001 header of a member, which is a folder if `name` ends in a slash. It holds no time
/// or owner, so that equal content gives equal bytes.
pub(super) fn header(name: &str, size: u64) -> io::Result<Vec<u8>> {
    let is_folder = name.ends_with('/');
    let mut header = Header::new_ustar();
    header.set_entry_type(if is_folder { EntryType::Directory } else { EntryType::Regular });
    header.set_mode(if is_folder { 0o755 } else { 0o644 });
    header.set_uid(0);
    header.set_gid(0);
    header.set_mtime(0);
    header.set_size(size);
    let name_field = &mut header.as_old_mut().name;
    name_field.iter_mut().zip(name.bytes()).for_each(|(field, byte)| *field = byte);

    let size_text = size.to_string();
    let extensions = [
        (name.len() > name_field.len() || !name.is_ascii()).then_some(("path", name.as_bytes())),
        (size > MAX_USTAR_SIZE).then_some(("size", size_text.as_bytes())),
    ];
    header.set_cksum();
    let mut builder = Builder::new(Vec::new());
    builder.append_pax_extensions(extensions.into_iter().flatten())?;
    Ok([builder.get_ref(), &header.as_bytes()[..]].concat())
}

/// The bytes that follow a member of `size` bytes.
pub(super) fn padding(size: u64) -> Vec<u8> {
    vec![0; (size.wrapping_neg() % BLOCK) as usize]
}

/// The bytes that follow the last member's padding.
pub(super) const END: [u8; 2 * BLOCK as usize] = [0; _];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::iq::assert_refused;

    #[test]
    fn long_names_and_huge_members_get_extended_headers() {
        let name = format!("{0}/{0}.data", "é".repeat(90));
        let bytes = header(&name, 9 << 30).unwrap();
        assert!(bytes.windows(19).any(|record| record == b"19 size=9663676416\n"));
        let mut archive = Archive::new(&bytes[..]);
        let entry = archive.entries().unwrap().next().unwrap().unwrap();
        assert_eq!((entry.path().unwrap().to_str().unwrap(), entry.size()), (name.as_str(), 9 << 30));
    }

    #[test]
    fn broken_archives_are_refused() {
        let list = |bytes: &[u8]| members(&Input::spool(bytes, "a.tar".as_ref()).unwrap());
        assert_refused(list(&header("big", 1 << 60).unwrap()), &["a.tar", "cut short", "big"]);
        assert_refused(list(&[7; 2000]), &["a.tar", "not an uncompressed tar"]);
    }
}
