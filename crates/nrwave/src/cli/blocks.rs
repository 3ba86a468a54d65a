//! `analyze --blocks`: a file for each coded channel, and an index.

use std::collections::HashMap;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::analyze::DecodedBlock;
use crate::output::{OutputFile, collide, is_standard_stream};
use crate::{Error, Result};

const INDEX: &str = "index.csv";
/// The most characters of a channel's name that its file's name keeps.
const LONGEST_NAME: usize = 100;

struct Stream {
    name: String,
    path: PathBuf,
    file: BufWriter<OutputFile>,
    len: usize,
}

impl Stream {
    fn create(folder: &Path, name: String, others: &[PathBuf]) -> Result<Self> {
        let path = folder.join(&name);
        if let Some(other) = others.iter().find(|other| collide(&path, other)) {
            return Err(Error::invalid(format!(
                "--blocks: it would replace {}; name another folder",
                other.display()
            )));
        }
        Ok(Self { name, file: BufWriter::new(OutputFile::create(&path)?), path, len: 0 })
    }

    fn commit(self) -> Result<()> {
        self.file.into_inner().map_err(|error| Error::io(&self.path)(error.into_error()))?.commit()
    }
}

pub(super) struct BlockFolder {
    folder: PathBuf,
    /// The files that the command reads or writes besides.
    others: Vec<PathBuf>,
    index: Stream,
    streams: Vec<Stream>,
    /// The stream of each kind and name of a channel.
    channels: HashMap<crate::plan::ChannelKind, HashMap<String, usize>>,
}

impl BlockFolder {
    pub fn create(folder: &Path, others: Vec<PathBuf>) -> Result<Self> {
        if is_standard_stream(folder) {
            return Err(Error::invalid("--blocks: standard output carries the result; name a folder"));
        }
        std::fs::create_dir_all(folder).map_err(Error::io(folder))?;
        let mut index = Stream::create(folder, INDEX.to_owned(), &others)?;
        writeln!(index.file, "file,kind,slot,bits,crc,offset").map_err(Error::io(&index.path))?;
        Ok(Self { folder: folder.to_owned(), others, index, streams: Vec::new(), channels: HashMap::new() })
    }

    pub fn add(&mut self, block: &DecodedBlock) -> Result<()> {
        let known = self.channels.get(&block.kind).and_then(|names| names.get(block.channel)).copied();
        if known.is_none() {
            self.channels.entry(block.kind).or_default().insert(block.channel.to_owned(), self.streams.len());
            self.streams.push(Stream::create(&self.folder, self.file_name(block.channel), &self.others)?);
        }
        let number = known.unwrap_or(self.streams.len() - 1);
        let (stream, DecodedBlock { kind, slot, bits, .. }) = (&mut self.streams[number], block);
        let line = match block.bytes {
            Some(_) => writeln!(self.index.file, "{},{kind},{slot},{bits},good,{}", stream.name, stream.len),
            None => writeln!(self.index.file, "{},{kind},{slot},{bits},failed,", stream.name),
        };
        line.map_err(Error::io(&self.index.path))?;
        let bytes = block.bytes.unwrap_or_default();
        stream.len += bytes.len();
        stream.file.write_all(bytes).map_err(Error::io(&stream.path))
    }

    /// A new name that stays within the folder and is plain text in the index, whatever the channel is called.
    fn file_name(&self, channel: &str) -> String {
        let plain = |(index, c): (usize, char)| {
            if c.is_ascii_alphanumeric() || c == '-' && index > 0 { c } else { '_' }
        };
        let stem: String = channel.chars().take(LONGEST_NAME).enumerate().map(plain).collect();
        let mut name = format!("{stem}.bin");
        for number in 2.. {
            if !self.streams.iter().any(|stream| stream.name.eq_ignore_ascii_case(&name)) {
                break;
            }
            name = format!("{stem}-{number}.bin");
        }
        name
    }

    pub fn commit(self) -> Result<()> {
        self.streams.into_iter().chain([self.index]).try_for_each(Stream::commit)
    }
}
