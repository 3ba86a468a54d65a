//! Version 7.3, which is HDF5: a variable is a dataset with its dimensions reversed, a complex value is a
//! compound of `real` and `imag`, and a struct is a group.

use std::io::{self, Seek, SeekFrom, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hdf5_reader::group::Group;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::DataLayout;
use hdf5_reader::{
    ByteOrder, Dataset, DatasetChunk, Datatype, Hdf5File, OpenOptions, Storage, StorageBuffer,
};

use crate::iq::columns::{Column, Kind, Number, Numbers};
use crate::iq::compressed::check_inflation;
use crate::iq::input::Input;
use crate::iq::variables::{Class, MAX_VARIABLES, Variable, Workspace};
use crate::{Error, Interrupt, Result};

/// A chunk is inflated in memory. MATLAB's take 64 KiB, and h5py's up to 1 MiB.
const MAX_CHUNK_BYTES: usize = 1 << 26;
/// For an object's header, and for a dataset that lies within one.
const MAX_SMALL_BYTES: usize = 1 << 20;

/// The file as the HDF5 library gets it.
struct Source {
    input: Input,
    /// Whether what is being read are objects' headers, and no values.
    is_listing: AtomicBool,
}

/// MATLAB's first releases with HDF5 wrote version 2 of the layout message, which hdf5-reader 0.13 misreads. It
/// has the very fields of version 1, so it is shown as that.
fn relabel_old_layouts(header: &mut [u8]) {
    for start in (0..header.len()).step_by(8) {
        // The message's type, size and flags; then its version, its dimensions and its class.
        if let [8, 0, _, _, _, 0, 0, 0, version @ 2, _, 1 | 2, 0, 0, 0, 0, 0, ..] = &mut header[start..] {
            *version = 1;
        }
    }
}

impl Storage for Source {
    fn len(&self) -> u64 {
        self.input.size
    }

    fn read_range(&self, offset: u64, len: usize) -> hdf5_reader::error::Result<StorageBuffer> {
        if len as u64 > self.input.size.saturating_sub(offset) {
            return Err(io::Error::other("it is cut short").into());
        } else if len > MAX_CHUNK_BYTES {
            return Err(io::Error::other(format!("a chunk may take {MAX_CHUNK_BYTES} bytes")).into());
        }
        let mut bytes = vec![0; len];
        self.input.read_at(offset, &mut bytes).map_err(io::Error::other)?;
        if self.is_listing.load(Ordering::Relaxed) {
            relabel_old_layouts(&mut bytes);
        }
        Ok(StorageBuffer::from_vec(bytes))
    }
}

fn unreadable(input: &Input) -> impl Fn(hdf5_reader::error::Error) -> Error {
    |error| {
        input.malformed(format!("its HDF5 (version 7.3) cannot be read: {error}; save it again with '-v7'"))
    }
}

pub(super) struct File {
    input: Input,
    source: Arc<Source>,
    file: Hdf5File,
    /// The datasets come first among the variables.
    datasets: Vec<Dataset>,
    groups: Vec<Group>,
}

impl File {
    pub fn list(input: Input) -> Result<Self> {
        let options = OpenOptions::default()
            .with_chunk_cache_bytes(0)
            .with_max_chunk_bytes(MAX_CHUNK_BYTES)
            .with_max_read_bytes(MAX_SMALL_BYTES)
            .with_max_object_header_bytes(MAX_SMALL_BYTES);
        let source = Arc::new(Source { input: input.clone(), is_listing: false.into() });
        let file = Hdf5File::from_storage_with_options(source.clone(), options);
        let file = file.map_err(unreadable(&input))?;
        let root = file.root_group().map_err(unreadable(&input))?;
        let mut this = Self { input, source, file, datasets: Vec::new(), groups: Vec::new() };
        this.list_members(&root).map(|()| this)
    }

    fn list_members(&mut self, group: &Group) -> Result<()> {
        self.source.is_listing.store(true, Ordering::Relaxed);
        let (groups, datasets) = group.member_names().map_err(unreadable(&self.input))?;
        if groups.len() + datasets.len() > MAX_VARIABLES {
            return Err(self.input.malformed(format!("it has over {MAX_VARIABLES} variables; save fewer")));
        }
        (self.groups, self.datasets) = group.members().map_err(unreadable(&self.input))?;
        self.source.is_listing.store(false, Ordering::Relaxed);
        // `#refs#` holds the contents of cells, and `#subsystem#` those of objects.
        self.groups.retain(|group| !group.name().starts_with('#'));
        Ok(())
    }

    /// The position of a dataset's values, if they lie in one piece in the file.
    fn position(&self, dataset: &Dataset, size: u64) -> Result<Option<u64>> {
        let header = self.file.get_or_parse_header(dataset.address()).map_err(unreadable(&self.input))?;
        let address = header.messages.iter().find_map(|message| match message {
            HdfMessage::DataLayout(message) => match message.layout {
                DataLayout::Contiguous { address, .. } => Some(address),
                _ => None,
            },
            _ => None,
        });
        match address.map(|address| address.saturating_add(self.file.superblock().base_address)) {
            Some(start) if size > self.input.size.saturating_sub(start) => {
                Err(self.input.malformed(format!("it is cut short within {:?}", dataset.name())))
            }
            start => Ok(start),
        }
    }

    /// A file of a chunked dataset's values, whose longer axis runs fastest.
    fn gather(&self, dataset: &Dataset, value_bytes: u64) -> Result<Input> {
        let shape = dataset.shape();
        let long_axis = (0..shape.len()).max_by_key(|&axis| shape[axis]).unwrap_or(0);
        let interrupt = Interrupt::current();
        let chunks = dataset.iter_chunks().map_err(unreadable(&self.input))?;
        let mut failure = Ok(());
        let mut inflated = 0;
        let admit = |chunk: hdf5_reader::error::Result<DatasetChunk>| {
            interrupt.check()?;
            let chunk = chunk.map_err(unreadable(&self.input))?;
            inflated += chunk.bytes().len() as u64;
            check_inflation(&self.input, inflated).map(|()| chunk)
        };
        let copy = Input::temporary(&self.input.path, |file| {
            // A chunk that was never written holds zeros.
            file.set_len(shape.iter().product::<u64>() * value_bytes)?;
            let mut sound =
                chunks.map(admit).map_while(|chunk| chunk.map_err(|error| failure = Err(error)).ok());
            sound.try_for_each(|chunk| scatter(&chunk, shape, long_axis, value_bytes as usize, file))
        });
        failure.and(copy)
    }
}

/// Writes the part of a chunk that lies within `shape`, which has at most one more axis than the long one that
/// is longer than 1.
fn scatter(
    chunk: &DatasetChunk,
    shape: &[u64],
    long_axis: usize,
    value_bytes: usize,
    file: &mut (impl Write + Seek),
) -> io::Result<()> {
    let damaged =
        || io::Error::new(io::ErrorKind::InvalidData, "it is damaged: a chunk does not fit its array");
    let (offsets, sizes) = (chunk.offsets(), chunk.shape());
    if offsets.len() != shape.len() || sizes.len() != shape.len() || shape.is_empty() {
        return Err(damaged());
    } else if offsets.iter().zip(shape).any(|(offset, size)| offset >= size) {
        return Ok(());
    }
    let within = |axis: usize| sizes[axis].min(shape[axis] - offsets[axis]) as usize;
    let step = |axis: usize| sizes[axis + 1..].iter().product::<u64>() as usize * value_bytes;
    let short_axis = (0..shape.len()).find(|&axis| axis != long_axis && shape[axis] > 1);
    let mut run = Vec::new();
    for line in 0..short_axis.map_or(1, within) {
        let from = chunk.bytes().get(line * short_axis.map_or(0, step)..).ok_or_else(damaged)?;
        let bytes = if step(long_axis) == value_bytes {
            from.get(..within(long_axis) * value_bytes).ok_or_else(damaged)?
        } else {
            run.clear();
            let values = from.chunks(step(long_axis)).take(within(long_axis));
            values.for_each(|value| run.extend(value.iter().take(value_bytes)));
            &run
        };
        let line = short_axis.map_or(0, |axis| offsets[axis]) + line as u64;
        file.seek(SeekFrom::Start((line * shape[long_axis] + offsets[long_axis]) * value_bytes as u64))?;
        file.write_all(bytes)?;
    }
    Ok(())
}

/// How a value is stored: its size, and the type and the place in it of each part.
struct Value {
    bytes: u64,
    real: (Number, u64),
    imaginary: Option<(Number, u64)>,
}

impl Value {
    fn of(datatype: &Datatype) -> Option<Self> {
        let Datatype::Compound { size, fields } = datatype else {
            return number(datatype).map(|number| Self {
                bytes: number.bytes(),
                real: (number, 0),
                imaginary: None,
            });
        };
        let bytes = u64::from(*size);
        // The short names are h5py's.
        let part = |names: [&str; 2]| {
            let field = fields.iter().find(|field| names.contains(&field.name.as_str()))?;
            let (number, place) = (number(&field.datatype)?, u64::from(field.byte_offset));
            (place + number.bytes() <= bytes).then_some((number, place))
        };
        Some(Self { bytes, real: part(["real", "r"])?, imaginary: Some(part(["imag", "i"])?) })
    }
}

fn number(datatype: &Datatype) -> Option<Number> {
    let (kind, order) = match *datatype {
        Datatype::FixedPoint { size, signed, byte_order } => (Kind::integer(size.into(), signed), byte_order),
        Datatype::FloatingPoint { size, byte_order } => (Kind::float(size.into()), byte_order),
        _ => return None,
    };
    Some(Number { kind: kind?, big_endian: order == ByteOrder::BigEndian })
}

fn variable_of(dataset: &Dataset) -> Variable {
    let mut variable = Variable { name: dataset.name().to_owned(), ..Variable::default() };
    let Some(value) = Value::of(dataset.dtype()) else { return variable };
    // The dataset of an empty array holds its dimensions.
    if dataset.attribute("MATLAB_empty").is_err() {
        variable.dimensions = dataset.shape().iter().rev().copied().chain([1]).collect();
    }
    let (number, _) = value.real;
    let class = dataset.attribute("MATLAB_class").and_then(|class| class.read_string()).unwrap_or_default();
    variable.class = match class.as_str() {
        _ if number.kind.is_float() => Class::Float,
        "double" | "single" => Class::Float,
        "char" => Class::Text,
        class if class.is_empty() || class.contains("int") => Class::Integer,
        _ => Class::Other,
    };
    variable.complex = value.imaginary.is_some();
    if dataset.chunks().is_some() {
        variable.inflated_bytes = variable.count().saturating_mul(value.bytes);
        // As `gather` leaves it.
        let mut long_axes = variable.dimensions.iter().filter(|&&size| size > 1);
        variable.is_by_rows =
            long_axes.next().zip(long_axes.next()).is_some_and(|(rows, columns)| rows < columns);
    }
    if variable.is_setting()
        && let Ok(bytes) = dataset.read_raw_bytes()
    {
        variable.set_value(number, &bytes);
    }
    variable
}

impl Workspace for File {
    fn input(&self) -> &Input {
        &self.input
    }

    fn variables(&self) -> Vec<Variable> {
        let of_group = |group: &Group| Variable {
            name: group.name().to_owned(),
            class: if group.attribute("MATLAB_sparse").is_ok() { Class::Other } else { Class::Struct },
            dimensions: vec![1],
            ..Variable::default()
        };
        self.datasets.iter().map(variable_of).chain(self.groups.iter().map(of_group)).collect()
    }

    fn values(&mut self, variable: usize) -> Result<Column> {
        let numeric = self.datasets.get(variable).and_then(|own| Some((own, Value::of(own.dtype())?)));
        let (dataset, value) = numeric.ok_or_else(|| self.input.malformed("its samples are no numbers"))?;
        let size = dataset.shape().iter().copied().fold(value.bytes, u64::saturating_mul);
        let (input, start) = if dataset.chunks().is_some() {
            (self.gather(dataset, value.bytes)?, 0)
        } else if let Some(start) = self.position(dataset, size)? {
            (self.input.clone(), start)
        } else {
            let bytes = dataset.read_raw_bytes().map_err(unreadable(&self.input))?;
            (Input::spool(&bytes[..], &self.input.path)?, 0)
        };
        let part = |(number, place): (Number, u64)| Numbers {
            stride: value.bytes,
            ..Numbers::adjacent(&input, number, start + place)
        };
        Ok(Column::new(part(value.real), value.imaginary.map(part)))
    }

    fn enter(&mut self, variable: usize) -> Result<()> {
        let group = self.groups.swap_remove(variable - self.datasets.len());
        self.list_members(&group)
    }
}
