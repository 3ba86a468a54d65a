//! What a conversion needs to know about the file that a recording came from.

use std::path::Path;

use super::Recording;
use crate::iq::Format;
use crate::iq::contents::Contents;
use crate::iq::sigmf::{self, Document, Edit, Retuning};
use crate::output::{self, collide};
use crate::{Error, Result};

impl Recording<'_> {
    /// Refuses an `output` that would delete other variables of the file. Verifies the file's checksum if all of
    /// it is selected, or if this is the last chance to.
    pub(crate) fn check_converting_to(&self, output: &Path) -> Result<()> {
        let Some(contents) = self.contents() else { return Ok(()) };
        let is_replaced = collide(&self.path, output);
        if let Some(names) = contents.other_variables.as_ref().filter(|_| is_replaced) {
            return Err(Error::invalid(format!(
                "{}: replacing it would delete {names}; give the output a name of its own",
                output.display()
            )));
        }
        if is_replaced || contents.samples.len == self.len { contents.verify() } else { Ok(()) }
    }

    /// The centre that the file itself states for a stored sample.
    pub(super) fn stored_center_hz(contents: &Contents, sample: u64) -> Option<f64> {
        let after = contents.segments.partition_point(|segment| segment.samples.start <= sample);
        contents.segments[after - 1].center_frequency_hz
    }

    /// The file's SigMF metadata as it is true of these samples at `ratio` times their rate, and notes on what is
    /// left out.
    pub(crate) fn sigmf_document(&self, ratio: f64) -> Result<(Option<Document>, Vec<String>)> {
        let Some((contents, text)) = self.contents().and_then(|own| Some((own, own.sigmf.as_ref()?))) else {
            return Ok((None, Vec::new()));
        };
        let edit = Edit {
            offset: text.offset,
            stored_len: contents.samples.len,
            selection: self.first_sample..self.first_sample + self.len,
            first_port: self.first_port,
            ratio,
            sample_rate_hz: self.metadata.sample_rate_hz,
            retuning: Retuning {
                own_hz: Self::stored_center_hz(contents, self.first_sample),
                given_hz: self.metadata.center_frequency_hz,
            },
            swaps_iq: self.swaps_iq,
        };
        let mut document = Document::parse(text)?;
        let mut notes = edit.apply(&mut document);
        if let Some(first) = text.other_members.first() {
            let count = text.other_members.len();
            notes.push(format!("the archive's {count} other file(s), such as {first:?}, are left out"));
        }
        Ok((Some(document), notes))
    }

    /// Lets the files of this recording be replaced if `output` is its own name, or another name for it in the
    /// same `format`. Nothing else may replace them: half of a pair alone would leave the other half wrong.
    pub(crate) fn allow_rewriting_as(&self, output: &Path, format: Format) {
        let Some(contents) = self.contents().filter(|_| collide(&self.path, output)) else { return };
        let is_sigmf_pair = contents.sigmf.is_some() && sigmf::is_pair(&self.path);
        let is_itself = if is_sigmf_pair {
            format == Format::Sigmf && sigmf::is_pair(output)
        } else {
            self.path.file_name() == output.file_name()
                || Format::from_path(&self.path).is_ok_and(|own| own == format)
        };
        if is_itself {
            output::release(self.data_path());
            contents.sigmf.iter().for_each(|text| output::release(&text.path));
        }
    }
}
