//! A new SigMF metadata file for a recording's own data, with annotations added.

use std::fmt;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::Recording;
use crate::iq::contents::Contents;
use crate::iq::format::{half, has_extension};
use crate::iq::sigmf::{DATA, Document, Fields, META, PROGRAM, keys};
use crate::iq::{Datatype, Metadata};
use crate::output::{OutputFile, is_same_file};
use crate::text::decibels;
use crate::{Error, Result};

/// Something that was found in a recording.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Annotation {
    /// Where, as the recording counts its samples.
    pub samples: Range<u64>,
    /// The lower and the upper edge, from the recording's 0 Hz.
    pub edges_hz: Option<[f64; 2]>,
    /// What viewers show on it; SigMF suggests up to 20 characters.
    pub label: String,
    /// Anything more. It may be empty.
    pub comment: String,
}

/// A metadata file that waits for its annotations. Dropped without [`finish`](Self::finish), it leaves nothing.
pub struct AnnotationFile<'a> {
    recording: &'a Recording<'a>,
    contents: &'a Contents,
    document: Document,
    file: OutputFile,
    /// Whether the data file holds nothing but samples.
    is_conforming: bool,
}

impl<'a> AnnotationFile<'a> {
    /// Starts the `.sigmf-meta` file at `path`, so that what stands in its way is refused before the work. It will
    /// describe all of the recording's file, whatever part of that is selected.
    pub fn create(recording: &'a Recording<'a>, path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let refuse = |cause: String| Error::invalid(format!("{}: {cause}", path.display()));
        if !has_extension(path, META) {
            return Err(refuse(format!("annotations are SigMF metadata; end the name in .{META}")));
        }
        let in_place = recording.contents().filter(|contents| !contents.samples.input.is_copy);
        let Some((contents, (encoding, extent))) =
            in_place.and_then(|own| Some((own, own.samples.interleaving()?)))
        else {
            let name = recording.path.display();
            return Err(refuse(format!(
                "SigMF cannot point at the samples of {name}; convert it to .{META} first"
            )));
        };
        let input = &contents.samples.input;
        let mut document = contents.sigmf.as_ref().map(Document::parse).transpose()?.unwrap_or_default();
        if contents.sigmf.as_ref().is_some_and(|text| is_same_file(&text.path, path)) {
            return Err(refuse(
                "it would replace the recording's own metadata; give it a name of its own".into(),
            ));
        }

        // SigMF has no factor on the samples, so the level takes it.
        let datatype =
            Datatype { scalar: encoding.scalar, big_endian: encoding.big_endian, complex: encoding.complex };
        let factor_db = 2.0 * decibels(f64::from(encoding.scale / encoding.scalar.unit_scale()));
        let metadata = Metadata {
            sample_rate_hz: recording.metadata.sample_rate_hz,
            center_frequency_hz: contents
                .metadata
                .center_frequency_hz
                .or(recording.metadata.center_frequency_hz),
            full_scale_dbm: contents.metadata.full_scale_dbm.map(|level| level + factor_db),
            ..contents.metadata.clone()
        };
        document.describe(datatype, contents.samples.ports, &metadata);
        let trailing_bytes = input.size - extent.end;
        if extent.start > 0 && document.captures[0].index(keys::HEADER_BYTES) != Some(extent.start) {
            document.captures[0].set(keys::HEADER_BYTES, extent.start);
            // It covered an archive's member, and not the file.
            document.global.remove(keys::SHA512);
        }
        let has_headers = document.captures.iter().any(|capture| capture.index(keys::HEADER_BYTES) > Some(0));
        let is_conforming = !has_headers && trailing_bytes == 0;
        if trailing_bytes > 0 {
            document.global.set(keys::TRAILING_BYTES, trailing_bytes);
        }

        let sibling = half(path, DATA);
        if sibling.symlink_metadata().is_ok() && !is_same_file(&sibling, &input.path) {
            return Err(refuse(format!(
                "{} is another recording's data; choose another name",
                sibling.display()
            )));
        }
        if path.is_file() && !document.may_replace(path)? {
            return Err(refuse(
                "it would replace metadata that the new file does not repeat; choose another name, or remove it"
                    .into(),
            ));
        }
        let file = OutputFile::create(path)?;
        if !is_conforming && name_beside(&input.path, path).is_none() {
            return Err(refuse(format!("it must lie in the folder of {}", input.path.display())));
        }
        Ok(Self { recording, contents, document, file, is_conforming })
    }

    /// Writes the file. Viewers look for samples under its own name alone, so a data file that holds nothing else
    /// gets that name too, as a link. Any other is named by `core:dataset`.
    pub fn finish(mut self, annotations: &[Annotation]) -> Result<()> {
        let added: Vec<Fields> = annotations.iter().map(|annotation| self.fields_of(annotation)).collect();
        self.document.annotations.extend(added);
        self.document.annotations.sort_by_cached_key(|annotation| annotation.index(keys::START));

        let (data, path) = (&self.contents.samples.input.path, self.file.path());
        let sibling = half(path, DATA);
        let linked = self.is_conforming.then(|| link(data, &sibling));
        let dataset = match (linked, name_beside(data, path)) {
            (Some(Ok(())), _) => None,
            (Some(Err(error)), None) => return Err(Error::io(&sibling)(error)),
            (_, name) => name,
        };
        self.document.global.set(keys::DATASET, dataset);
        self.file.finish(self.document.to_json())
    }

    /// In the file's own terms: its indices, its centre, and I and Q as they are stored.
    fn fields_of(&self, annotation: &Annotation) -> Fields {
        let start = self.recording.first_sample.saturating_add(annotation.samples.start);
        let offset = self.contents.sigmf.as_ref().map_or(0, |text| text.offset);
        let mut fields = Fields::default();
        fields.set(keys::START, start.saturating_add(offset));
        fields.set(keys::COUNT, annotation.samples.end.saturating_sub(annotation.samples.start));
        if let Some([lower, upper]) = annotation.edges_hz {
            let written_hz =
                self.document.captures[0].get(keys::FREQUENCY).filter(|_| self.contents.segments.len() == 1);
            let center_hz = Recording::stored_center_hz(self.contents, start).or(written_hz).unwrap_or(0.0);
            let offsets = if self.recording.swaps_iq { [-upper, -lower] } else { [lower, upper] };
            keys::EDGES.iter().zip(offsets).for_each(|(key, hz)| fields.set(key, center_hz + hz));
        }
        fields.set("core:label", &annotation.label);
        fields.set("core:comment", Some(&annotation.comment).filter(|comment| !comment.is_empty()));
        fields.set(keys::GENERATOR, PROGRAM);
        fields
    }
}

/// The name of `data`, if it has that in the folder of `path`.
fn name_beside<'a>(data: &'a Path, path: &Path) -> Option<&'a str> {
    data.file_name()?.to_str().filter(|name| is_same_file(&path.with_file_name(name), data))
}

fn link(data: &Path, name: &Path) -> std::io::Result<()> {
    if is_same_file(data, name) {
        return Ok(());
    }
    let data: PathBuf = data.canonicalize()?;
    let linked = fs::hard_link(&data, name);
    // A hard link cannot leave its file system.
    #[cfg(unix)]
    let linked = linked.or_else(|_| std::os::unix::fs::symlink(&data, name));
    linked
}

impl fmt::Debug for AnnotationFile<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AnnotationFile").field("path", &self.file.path()).finish_non_exhaustive()
    }
}
