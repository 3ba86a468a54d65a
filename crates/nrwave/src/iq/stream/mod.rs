//! Samples that arrive one after another, and are read once.

mod bytes;
mod queue;

use std::fmt;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Layout;
pub(crate) use queue::Halt;
use queue::Queue;

use super::decode::first_not_finite;
use super::recording::check_applies;
use super::{Format, Metadata, ReadOptions, Recording, check_ports};
use crate::output::{is_pipe_or_device, is_standard_stream};
use crate::threads::catching;
use crate::zmq::{self, Address, SocketType};
use crate::{Complex32, Error, Interrupt, Result};

/// The values of a block that is read from a file or fed from memory.
const BLOCK_VALUES: usize = 1 << 16;
/// A source is read ahead by so many seconds, which lets it work while the samples before are measured.
const READ_AHEAD_S: f64 = 0.02;
/// A live source may get so far ahead, which bridges the time to recognise a signal.
const LIVE_AHEAD_S: f64 = 1.0;
/// Neither is more than 64 MiB.
const MOST_QUEUED_VALUES: usize = 1 << 23;

/// Whether a source loses samples if it is kept waiting.
#[derive(Clone, Copy, PartialEq)]
enum Pace {
    Waits,
    Unknown,
    Live,
}

/// Samples for [`follow`](crate::analyze::follow()), which a thread of its own reads ahead. Nothing is copied to disk.
pub struct Stream {
    queue: Arc<Queue>,
    path: PathBuf,
    metadata: Metadata,
    sample_rate_hz: f64,
    pace: Pace,
    /// The samples that were taken or dropped so far.
    position: u64,
    total: Option<u64>,
}

/// Gives samples to a [`Stream`], which ends when this is dropped.
pub struct Feeder(Arc<Queue>);

impl Stream {
    /// Opens `-`, a named pipe, a file of any format with samples, or `zmq+pull://HOST:PORT`, `zmq+sub://` or
    /// `zmq+req://`. It does not wait for the other end.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        if !Self::is_named(path) {
            return Self::of_recording(Recording::open(path, options)?);
        }
        let (is_stdin, is_socket) = (is_standard_stream(path), zmq::is_address(path));
        let name = if is_stdin { Path::new("standard input") } else { path }.to_owned();
        let address = is_socket.then(|| Address::parse(path, SocketType::READING)).transpose()?;
        let format = options.format.or(is_socket.then_some(Format::Cf32));
        let format = format.map_or_else(|| Format::from_path(path), Ok)?;
        check_applies(options, format, &name)?;
        options.ports.map_or(Ok(()), check_ports).map_err(Error::invalid)?;
        let &ReadOptions { sample_rate_hz, center_frequency_hz, .. } = options;
        let metadata = Metadata { sample_rate_hz, center_frequency_hz, ..Metadata::default() };
        let layout = Layout::new(&name, format, options, rate_of(&metadata, &name)?)?;
        let pace = match address.as_ref().map(|address| address.socket_type) {
            Some(SocketType::Req) => Pace::Waits,
            Some(SocketType::Sub) => Pace::Live,
            _ => Pace::Unknown,
        };
        let stream = Self::new(name.clone(), layout.ports(), metadata, pace)?;
        match address {
            #[cfg(feature = "zmq")]
            Some(address) => stream.read_by(move |queue| {
                let client = zmq::Client::connect(&address, queue.abandoned.clone());
                let mut client = client.map_err(Error::io(&name))?;
                layout.pour(&mut client, &name, queue)?;
                let warning =
                    || format!("{} ends inside a message, so its peer may have failed", name.display());
                queue.state().warnings.extend(client.was_cut().then(warning));
                Ok(())
            }),
            #[cfg(not(feature = "zmq"))]
            Some(address) => Err(address.refusal()),
            None if is_stdin && io::stdin().is_terminal() => {
                Err(Error::malformed(&name, "this is a terminal; pipe samples in or name a file"))
            }
            None if is_stdin => stream.read_by(move |queue| layout.pour(io::stdin().lock(), &name, queue)),
            // Opening a named pipe waits for its writer.
            None => stream.read_by(move |queue| {
                layout.pour(File::open(&name).map_err(Error::io(&name))?, &name, queue)
            }),
        }
    }

    /// Whether `path` names something that can only be read as a stream.
    pub(crate) fn is_named(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        is_standard_stream(path) || zmq::is_address(path) || is_pipe_or_device(path)
    }

    /// One that another thread feeds. `metadata` must have the sample rate.
    pub fn fed(ports: usize, metadata: Metadata) -> Result<(Feeder, Self)> {
        let stream = Self::new("samples in memory".into(), ports, metadata, Pace::Unknown)?;
        Ok((Feeder(stream.queue.clone()), stream))
    }

    fn of_recording(recording: Recording<'static>) -> Result<Self> {
        let (path, ports) = (recording.path(), recording.ports());
        if recording.packets().is_some() {
            return Err(Error::malformed(
                path,
                "fronthaul packets are measured as a whole; leave out --follow",
            ));
        }
        if recording.until_retune().is_some() {
            return Err(Error::malformed(path, "it retunes; choose one segment with --start and --length"));
        }
        let mut stream = Self::new(path.to_owned(), ports, recording.metadata().clone(), Pace::Waits)?;
        stream.total = Some(recording.len());
        stream.queue.state().warnings = recording.warnings().to_vec();
        stream.read_by(move |queue| {
            let (step, mut scratch) = (BLOCK_VALUES.div_ceil(ports), Vec::new());
            (0..recording.len()).step_by(step).try_for_each(|start| {
                let count = (recording.len() - start).min(step as u64) as usize;
                let mut block = queue.spare_block();
                block.resize(count * ports, Complex32::ZERO);
                recording.read_interleaved(start, &mut block, &mut scratch)?;
                queue.push(block)
            })
        })
    }

    fn new(path: PathBuf, ports: usize, metadata: Metadata, pace: Pace) -> Result<Self> {
        check_ports(ports).map_err(Error::invalid)?;
        let sample_rate_hz = rate_of(&metadata, &path)?;
        let stream = Self {
            queue: Queue::new(ports).into(),
            path,
            metadata,
            sample_rate_hz,
            pace,
            position: 0,
            total: None,
        };
        stream.set_live(false).map(|()| stream)
    }

    fn read_by(self, source: impl FnOnce(&Queue) -> Result<()> + Send + 'static) -> Result<Self> {
        let feeder = Feeder(self.queue.clone());
        let read = move || {
            let Feeder(queue) = &feeder;
            let fault = catching(|| source(queue)).err();
            queue.state().fault = fault;
        };
        std::thread::Builder::new().spawn(read).map_err(Error::io(&self.path))?;
        Ok(self)
    }

    /// Its name for messages.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The number of ports.
    pub fn ports(&self) -> usize {
        self.queue.ports
    }

    /// What is known about the samples. It has their rate.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    pub(crate) fn sample_rate_hz(&self) -> f64 {
        self.sample_rate_hz
    }

    /// Has samples dropped rather than the source kept waiting, where the source does not settle that itself.
    pub(crate) fn set_live(&self, is_live: bool) -> Result<()> {
        if is_live && self.pace == Pace::Waits {
            let path = self.path.display();
            return Err(Error::invalid(format!(
                "--live: {path} waits for its reader, so nothing need be skipped"
            )));
        }
        let mut state = self.queue.state();
        state.is_live = is_live || self.pace == Pace::Live;
        let ahead_s = if state.is_live { LIVE_AHEAD_S } else { READ_AHEAD_S };
        let values = (ahead_s * self.sample_rate_hz * self.ports() as f64) as usize;
        state.capacity = values.clamp(BLOCK_VALUES, MOST_QUEUED_VALUES);
        Ok(())
    }

    /// The samples of all of it, if it is a recording.
    pub(crate) fn total(&self) -> Option<u64> {
        self.total
    }

    /// The number of the next sample.
    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// Gives `sink` at least `wanted` samples, with their ports alternating, unless something halts them. `stop` ends
    /// the stream.
    pub(crate) fn take(
        &mut self,
        wanted: usize,
        stop: &Interrupt,
        mut sink: impl FnMut(u64, Vec<Complex32>),
    ) -> Option<Halt> {
        let halt = self.queue.take(wanted, stop, |block| {
            let first = self.position;
            self.position += (block.len() / self.queue.ports) as u64;
            sink(first, block);
        });
        if let Some(Halt::Break { dropped }) = halt {
            self.position += dropped;
        }
        halt
    }

    /// Takes back a block that was given to a sink.
    pub(crate) fn recycle(&self, block: Vec<Complex32>) {
        self.queue.recycle(block);
    }

    /// Whether a source that may be a radio has had to wait.
    pub(crate) fn may_have_overflowed(&self) -> bool {
        self.pace == Pace::Unknown && self.queue.state().was_held_back
    }

    /// What was odd about it, or the fault that has ended it.
    pub(crate) fn outcome(&self) -> Result<Vec<String>> {
        let mut state = self.queue.state();
        let Some(fault) = &mut state.fault else { return Ok(state.warnings.clone()) };
        // Its words stay for whoever follows the stream again.
        let copy = Error::invalid(fault.to_string());
        Err(std::mem::replace(fault, copy))
    }
}

fn rate_of(metadata: &Metadata, path: &Path) -> Result<f64> {
    metadata.check().map_err(Error::invalid)?;
    let unknown =
        || Error::invalid(format!("{}: the sample rate is unknown; give --sample-rate", path.display()));
    metadata.sample_rate_hz.ok_or_else(unknown)
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.queue.abandon();
    }
}

impl Feeder {
    /// Appends samples whose ports alternate. Unless the stream is followed as a live one, this waits while the reader is
    /// behind. Once the stream is dropped, it gives [`Error::Interrupted`].
    pub fn feed(&self, samples: &[Complex32]) -> Result<()> {
        let (count, ports) = (samples.len(), self.0.ports);
        if !count.is_multiple_of(ports) {
            return Err(Error::invalid(format!("{count} samples do not divide evenly among {ports} ports")));
        }
        if let Some(index) = first_not_finite(samples) {
            return Err(Error::invalid(format!(
                "sample {} of those that were fed is not finite",
                index / ports
            )));
        }
        samples.chunks(BLOCK_VALUES.next_multiple_of(ports)).try_for_each(|samples| {
            let mut block = self.0.spare_block();
            samples.clone_into(&mut block);
            self.0.push(block)
        })
    }

    /// Ends a capture: all of it is measured, and the next samples need not follow on.
    pub fn cut(&self) {
        self.0.cut();
    }

    /// Waits until the reader can do no more with what it was fed.
    pub fn settle(&self) -> Result<()> {
        self.0.wait_until_starved()
    }
}

impl Drop for Feeder {
    fn drop(&mut self) {
        self.0.end();
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream")
            .field("path", &self.path)
            .field("metadata", &self.metadata)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Feeder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Feeder").finish_non_exhaustive()
    }
}
