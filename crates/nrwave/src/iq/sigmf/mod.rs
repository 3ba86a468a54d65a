//! SigMF 1.2 (sigmf.org): a pair of metadata and data files, or a tar archive of the two.

mod meta;
#[cfg(test)]
mod tests;

use std::io::Write;
use std::path::{Path, PathBuf};

use super::container::{Container, Plan};
use super::decode::StoredSamples;
use super::format::has_extension;
use super::input::Input;
use super::{Metadata, archive};
use crate::output::{OutputFile, is_standard_stream};
use crate::{Error, Result};
use meta::Meta;

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";

fn is_pair(path: &Path) -> bool {
    has_extension(path, META) || has_extension(path, DATA)
}

/// The half of `path`'s pair that has `extension`, spelt in the case of `path`'s own.
fn half(path: &Path, extension: &str) -> PathBuf {
    let own = path.extension().unwrap_or_default().as_encoded_bytes();
    let in_case = |(letter, own): (char, &u8)| {
        if own.is_ascii_uppercase() { letter.to_ascii_uppercase() } else { letter }
    };
    path.with_extension(extension.chars().zip(own).map(in_case).collect::<String>())
}

fn open_half(path: &Path, extension: &str) -> Result<Input> {
    let spellings = [
        half(path, extension),
        path.with_extension(extension),
        path.with_extension(extension.to_uppercase()),
    ];
    let found = spellings.iter().find(|spelling| spelling.exists()).ok_or_else(|| {
        Error::malformed(
            path,
            format!("the other half of the SigMF pair, {}, is missing", spellings[0].display()),
        )
    })?;
    Input::open(found)
}

/// The data file that `core:dataset` names, which must lie beside the metadata.
fn dataset_path(meta_path: &Path, dataset: &str) -> Option<PathBuf> {
    (Path::new(dataset).file_name()? == dataset).then(|| meta_path.with_file_name(dataset))
}

pub(super) fn open(path: &Path, warnings: &mut Vec<String>) -> Result<(StoredSamples, Metadata)> {
    if is_pair(path) { open_pair(path, warnings) } else { open_archive(path, warnings) }
}

fn open_pair(path: &Path, warnings: &mut Vec<String>) -> Result<(StoredSamples, Metadata)> {
    path.metadata().map_err(Error::io(path))?;
    let meta_file = open_half(path, META)?;
    let meta = Meta::read(&meta_file, 0..meta_file.size, warnings)?;
    let data = match meta.dataset().filter(|_| has_extension(path, META)) {
        Some(dataset) => Input::open(&dataset_path(path, dataset).ok_or_else(|| {
            meta_file.malformed(format!("core:dataset must be a file name with no folder, not {dataset:?}"))
        })?)?,
        None => open_half(path, DATA)?,
    };
    let extent = 0..data.size;
    meta.describe(data, extent, warnings)
}

fn open_archive(path: &Path, warnings: &mut Vec<String>) -> Result<(StoredSamples, Metadata)> {
    let input = Input::open(path)?;
    let members = archive::members(&input)?;
    let metas: Vec<_> = members.iter().filter(|member| has_extension(&member.name, META)).collect();
    let member = match metas[..] {
        [member] => member,
        [] => return Err(input.malformed("the archive holds no .sigmf-meta file")),
        _ => {
            return Err(
                input.malformed(format!("it holds {} recordings; unpack it and name one", metas.len()))
            );
        }
    };
    let meta = Meta::read(&input, member.extent.clone(), warnings)?;
    let named = meta.dataset().and_then(|dataset| dataset_path(&member.name, dataset));
    let usual = half(&member.name, DATA);
    // Of members with one name, the last counts, as it does when tar unpacks them.
    let find = |name: &PathBuf| members.iter().rfind(|member| member.name == *name);
    let data = named.as_ref().and_then(find).or_else(|| find(&usual));
    let data =
        data.ok_or_else(|| input.malformed(format!("the archive lacks {:?}", named.unwrap_or(usual))))?;
    meta.describe(input, data.extent.clone(), warnings)
}

pub(super) fn create(plan: &Plan) -> Result<Container> {
    let (path, size, meta) = (plan.path, plan.size(), meta::text(plan).into_bytes());
    if is_pair(path) {
        let mut companion = OutputFile::create(&half(path, META))?;
        companion.write_all(&meta).map_err(Error::io(companion.path()))?;
        return Ok(Container {
            companion: Some(companion),
            ..Container::bare(&Plan { path: &half(path, DATA), ..*plan })?
        });
    }

    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    // A folder of dots would not unpack, and `._` marks the files that macOS adds.
    let name = match stem.trim_start_matches('.') {
        name if name.is_empty() || is_standard_stream(path) => "recording",
        name => name,
    };
    let header = |member: String, size| archive::header(&member, size).map_err(Error::io(path));
    let meta_size = meta.len() as u64;
    let head = [
        header(format!("{name}/"), 0)?,
        header(format!("{name}/{name}.{META}"), meta_size)?,
        meta,
        archive::padding(meta_size),
        header(format!("{name}/{name}.{DATA}"), size)?,
    ];
    let trailer = [&archive::padding(size)[..], &archive::END].concat();
    let mut container = Container { trailer, ..Container::bare(plan)? };
    container.append(&head.concat())?;
    Ok(container)
}
