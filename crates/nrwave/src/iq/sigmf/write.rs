//! Writing a pair or an archive.

use std::io::{self, Write};

use sha2::{Digest, Sha512};

use super::document::{Document, keys};
use super::{DATA, META, is_pair};
use crate::iq::archive;
use crate::iq::container::{Container, Framing, Plan};
use crate::iq::contents::hexadecimal;
use crate::iq::format::half;
use crate::output::{OutputFile, is_standard_stream};
use crate::{Error, Result};

pub(in crate::iq) fn create(plan: &Plan) -> Result<Container> {
    let mut document = plan.document.cloned().unwrap_or_default();
    document.describe(plan.datatype, plan.ports, plan.metadata);
    let hash = document.global.has(keys::SHA512).then(Sha512::new);
    let path = plan.path;
    if is_pair(path) {
        return Ok(Container {
            companion: Some(OutputFile::create(&half(path, META))?),
            framing: Some(Box::new(Rest { document: Some(document), hash, archive: None })),
            ..Container::bare(&Plan { path: &half(path, DATA), ..*plan })?
        });
    }

    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    // A folder of dots would not unpack, and `._` marks the files that macOS adds.
    let name = match stem.trim_start_matches('.') {
        name if name.is_empty() || is_standard_stream(path) => "recording",
        name => name,
    };
    let archive = Archive { name: name.to_owned(), data_bytes: plan.size() };
    // The metadata comes first, for those who read a stream, unless it must wait for the checksum.
    let early = hash.is_none().then_some(&document);
    let head = archive.head(early).map_err(Error::io(path))?;
    let rest = Rest { document: hash.is_some().then_some(document), hash, archive: Some(archive) };
    let mut container = Container { framing: Some(Box::new(rest)), ..Container::bare(plan)? };
    container.append(&head)?;
    Ok(container)
}

struct Archive {
    name: String,
    data_bytes: u64,
}

impl Archive {
    fn head(&self, document: Option<&Document>) -> io::Result<Vec<u8>> {
        let name = &self.name;
        let folder = archive::header(&format!("{name}/"), 0)?;
        let data = archive::header(&format!("{name}/{name}.{DATA}"), self.data_bytes)?;
        Ok([folder, self.meta_member(document)?, data].concat())
    }

    fn meta_member(&self, document: Option<&Document>) -> io::Result<Vec<u8>> {
        let Some(json) = document.map(Document::to_json) else { return Ok(Vec::new()) };
        let size = json.len() as u64;
        Ok([archive::header(&format!("{0}/{0}.{META}", self.name), size)?, json, archive::padding(size)]
            .concat())
    }
}

/// What is still to be written once the samples are.
struct Rest {
    document: Option<Document>,
    hash: Option<Sha512>,
    archive: Option<Archive>,
}

impl Framing for Rest {
    fn write(&mut self, data: &mut OutputFile, bytes: &[u8]) -> io::Result<()> {
        self.hash.iter_mut().for_each(|hash| hash.update(bytes));
        data.write_all(bytes)
    }

    fn trailer(&mut self) -> io::Result<Vec<u8>> {
        if let Some((document, hash)) = self.document.as_mut().zip(self.hash.take()) {
            document.global.set(keys::SHA512, hexadecimal(hash));
        }
        let document = self.document.as_ref();
        Ok(match &self.archive {
            Some(own) => {
                [archive::padding(own.data_bytes), own.meta_member(document)?, archive::END.into()].concat()
            }
            None => document.map(Document::to_json).unwrap_or_default(),
        })
    }
}
