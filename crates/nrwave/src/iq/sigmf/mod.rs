//! SigMF 1.2 (sigmf.org): a pair of metadata and data files, or an archive of the two.

mod document;
mod edit;
mod meta;
mod stamp;
#[cfg(test)]
mod tests;
mod write;

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::compressed::{self, Zip};
use super::contents::Contents;
use super::format::{half, has_extension};
use super::input::{Allowance, Input};
use super::{ReadOptions, archive};
use crate::Result;
pub(crate) use document::Document;
pub(super) use document::{Fields, PROGRAM, keys};
pub(super) use edit::{Edit, Retuning};
use meta::Meta;
pub(super) use write::create;

pub(super) const META: &str = "sigmf-meta";
pub(super) const DATA: &str = "sigmf-data";

pub(super) fn is_pair(path: &Path) -> bool {
    has_extension(path, META) || has_extension(path, DATA)
}

/// The data file that `core:dataset` names, which must lie beside the metadata.
fn dataset_path(meta_path: &Path, dataset: &str) -> Option<PathBuf> {
    (Path::new(dataset).file_name()? == dataset).then(|| meta_path.with_file_name(dataset))
}

pub(super) fn open(path: &Path, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Contents> {
    if is_pair(path) {
        return open_pair(path, warnings);
    }
    let input = Input::open(path)?;
    if input.head(compressed::ZIP.len() as u64)? == compressed::ZIP {
        let allowance = Allowance::for_headers();
        let mut zip = Zip::open(input.clone(), &allowance)?;
        let names: Vec<_> = zip.members.iter().map(|member| member.name.clone()).collect();
        return open_archive(&input, &names, |member| zip.extract(member, options.verify_checksum), warnings);
    }
    let input = compressed::inflate_tar(input)?;
    let members = archive::members(&input)?;
    let names: Vec<_> = members.iter().map(|member| member.name.clone()).collect();
    open_archive(&input, &names, |member| Ok((input.clone(), members[member].extent.clone())), warnings)
}

fn open_pair(path: &Path, warnings: &mut Vec<String>) -> Result<Contents> {
    let meta_file = Input::open_half(path, META)?;
    let meta = Meta::read(&meta_file, 0..meta_file.size)?;
    let data = match meta.dataset().filter(|_| has_extension(path, META)) {
        Some(dataset) => Input::open(&dataset_path(path, dataset).ok_or_else(|| {
            meta_file.malformed(format!("core:dataset must be a file name with no folder, not {dataset:?}"))
        })?)?,
        None => Input::open_half(path, DATA)?,
    };
    let extent = 0..data.size;
    meta.describe(data, extent, warnings)
}

/// `extract` gives the file and the place that hold the member with one of the `names`.
fn open_archive(
    archive: &Input,
    names: &[PathBuf],
    mut extract: impl FnMut(usize) -> Result<(Input, Range<u64>)>,
    warnings: &mut Vec<String>,
) -> Result<Contents> {
    let metas: Vec<_> = (0..names.len()).filter(|&member| has_extension(&names[member], META)).collect();
    let meta_member = match metas[..] {
        [member] => member,
        [] => return Err(archive.malformed("the archive holds no .sigmf-meta file")),
        _ => {
            return Err(
                archive.malformed(format!("it holds {} recordings; unpack it and name one", metas.len()))
            );
        }
    };
    let meta_name = &names[meta_member];
    let (input, extent) = extract(meta_member)?;
    let mut meta = Meta::read(&input, extent)?;
    let named = meta.dataset().and_then(|dataset| dataset_path(meta_name, dataset));
    let usual = half(meta_name, DATA);
    // Of members with one name, the last counts, as it does when tar unpacks them.
    let find = |name: &PathBuf| names.iter().rposition(|own| own == name);
    let data = named.as_ref().and_then(find).or_else(|| find(&usual));
    let data =
        data.ok_or_else(|| archive.malformed(format!("the archive lacks {:?}", named.unwrap_or(usual))))?;
    meta.text.other_members =
        names.iter().filter(|&name| name != meta_name && *name != names[data]).cloned().collect();
    let (input, extent) = extract(data)?;
    meta.describe(input, extent, warnings)
}
