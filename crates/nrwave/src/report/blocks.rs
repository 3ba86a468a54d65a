//! `analyze --blocks`: a file for each coded channel, and an index.

use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use crate::analyze::DecodedBlock;
use crate::output::{Claim, Claims, Kind, OutputFile, collide, is_standard_stream};
use crate::{Error, Result};

const INDEX: &str = "index.csv";
const TITLES: &str = "file,kind,slot,bits,crc,offset";
/// Far longer than any line of an index.
const LONGEST_LINE: u64 = 1024;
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

pub(crate) struct BlockFolder {
    folder: PathBuf,
    /// The files that the command reads or writes besides.
    others: Vec<PathBuf>,
    /// Blocks may arrive on any thread.
    claims: Claims,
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
        fs::create_dir_all(folder).map_err(Error::io(folder))?;
        let mut index = Stream::create(folder, INDEX.to_owned(), &others)?;
        writeln!(index.file, "{TITLES}").map_err(Error::io(&index.path))?;
        Ok(Self {
            folder: folder.to_owned(),
            others,
            claims: Claims::current(),
            index,
            streams: Vec::new(),
            channels: HashMap::new(),
        })
    }

    pub fn add(&mut self, block: &DecodedBlock) -> Result<()> {
        let known = self.channels.get(&block.kind).and_then(|names| names.get(block.channel)).copied();
        if known.is_none() {
            self.channels.entry(block.kind).or_default().insert(block.channel.to_owned(), self.streams.len());
            let name = self.file_name(block.channel);
            self.streams.push(self.claims.guard(|| Stream::create(&self.folder, name, &self.others))?);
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
            let is_taken = self.streams.iter().any(|stream| stream.name.eq_ignore_ascii_case(&name));
            // Before Windows 11, `aux.bin` is a device.
            if !is_taken && Kind::reserved(Path::new(&name)).is_none() {
                break;
            }
            name = format!("{stem}-{number}.bin");
        }
        name
    }

    /// Also removes the files of an earlier run, which would pass for this one's.
    pub fn commit(self) -> Result<()> {
        let earlier = listed_files(&self.index.path).into_iter().map(|name| self.folder.join(name));
        // What this command reads or writes is claimed already.
        let is_stale = |path: &PathBuf| path.is_file() && self.claims.guard(|| Claim::new(path)).is_ok();
        let stale: Vec<PathBuf> = earlier.filter(is_stale).collect();
        self.streams.into_iter().chain([self.index]).try_for_each(Stream::commit)?;
        stale.iter().try_for_each(|path| fs::remove_file(path).map_err(Error::io(path)))
    }
}

/// The files that an index of ours lists, if that is what lies at `path`.
fn listed_files(path: &Path) -> BTreeSet<String> {
    let Some(Ok(file)) = path.is_file().then(|| File::open(path)) else { return BTreeSet::new() };
    let mut reader = BufReader::new(file);
    let mut lines = std::iter::from_fn(|| {
        let mut line = String::new();
        (&mut reader).take(LONGEST_LINE).read_line(&mut line).is_ok_and(|count| count > 0).then_some(line)
    });
    let mut names = BTreeSet::new();
    if lines.next().is_some_and(|titles| titles.trim_end() == TITLES) {
        let is_plain = |stem: &str| stem.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        let first_fields = lines.filter_map(|line| line.split_once(',').map(|(name, _)| name.to_owned()));
        names.extend(first_fields.filter(|name| name.strip_suffix(".bin").is_some_and(is_plain)));
    }
    names
}
