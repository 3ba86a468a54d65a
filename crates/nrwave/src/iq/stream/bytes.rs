//! Reading samples with no header from bytes that come in pieces of any size.

use std::io::{ErrorKind, Read};
use std::ops::Range;
use std::path::Path;

use super::queue::Queue;
use crate::iq::decode::{Encoding, first_not_finite};
use crate::iq::{Format, ReadOptions, Span};
use crate::{Complex32, Error, Result};

/// Large enough to hide the system call, small enough to stay in the cache.
const READ_BYTES: usize = 1 << 18;

/// How the samples lie in the bytes, and which of them are wanted.
pub(super) struct Layout {
    encoding: Encoding,
    ports: usize,
    port: Option<usize>,
    wanted: Range<u64>,
    swaps_iq: bool,
}

impl Layout {
    pub fn new(path: &Path, format: Format, options: &ReadOptions, sample_rate_hz: f64) -> Result<Self> {
        let (path, ports) = (path.display(), options.ports.unwrap_or(1));
        if !format.is_bare() {
            return Err(Error::invalid(format!(
                "{path}: a stream has samples with no header, and no {format}; give a --format such as cf32 or cs16"
            )));
        }
        if let Some(port) = options.port.filter(|&port| port >= ports) {
            return Err(Error::invalid(format!("--port: {path} has ports 0 to {}, not {port}", ports - 1)));
        }
        let count = |span: Option<Span>| span.map(|span| span.samples(|| Ok(sample_rate_hz))).transpose();
        let (start, length) = (count(options.start)?.unwrap_or(0), count(options.length)?);
        if length == Some(0) {
            return Err(Error::invalid("--length: it must be at least one sample"));
        }
        Ok(Self {
            encoding: format.datatype(None)?.encoding(),
            ports,
            port: options.port,
            wanted: start..start.saturating_add(length.unwrap_or(u64::MAX)),
            swaps_iq: options.swap_iq,
        })
    }

    /// The ports that are read.
    pub fn ports(&self) -> usize {
        self.port.map_or(self.ports, |_| 1)
    }

    fn stride(&self) -> usize {
        self.ports * self.encoding.bytes()
    }

    /// Replaces `block` by the samples of `bytes`, which are at least one.
    fn decode(&self, bytes: &[u8], block: &mut Vec<Complex32>) {
        let is_native =
            cfg!(target_endian = "little") && self.encoding == Encoding::CF32_LE && self.port.is_none();
        match bytemuck::try_cast_slice::<_, Complex32>(bytes) {
            Ok(samples) if is_native => samples.clone_into(block),
            _ => {
                block.resize(bytes.len() / self.stride() * self.ports(), Complex32::ZERO);
                let first = self.port.unwrap_or(0) * self.encoding.bytes();
                self.encoding.decode(&bytes[first..], self.stride() / self.ports(), block);
            }
        }
        if self.swaps_iq {
            block.iter_mut().for_each(|sample| *sample = Complex32::new(sample.im, sample.re));
        }
    }

    /// Fills `queue` from `source`, until that or the wanted samples end.
    pub fn pour(&self, mut source: impl Read, path: &Path, queue: &Queue) -> Result<()> {
        let (stride, mut bytes) = (self.stride(), vec![0; READ_BYTES]);
        // The number of the sample that `bytes` start with, and how many of them are filled.
        let (mut next, mut filled) = (0, 0);
        while next < self.wanted.end {
            filled += match source.read(&mut bytes[filled..]) {
                Ok(0) => return self.end_early(next, filled, path, queue),
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                other => other.map_err(Error::io(path))?,
            };
            let count = filled / stride;
            let [from, to] = [self.wanted.start, self.wanted.end]
                .map(|at| at.saturating_sub(next).min(count as u64) as usize);
            if from < to {
                let mut block = queue.spare_block();
                self.decode(&bytes[from * stride..to * stride], &mut block);
                let bad = first_not_finite(&block).map(|index| index / self.ports());
                block.truncate(bad.unwrap_or(count) * self.ports());
                queue.push(block)?;
                if let Some(number) = bad.map(|index| next + (from + index) as u64) {
                    let cause = format!(
                        "sample {number} is not finite, so the data is damaged or of another --format"
                    );
                    return Err(Error::malformed(path, cause));
                }
            }
            bytes.copy_within(count * stride..filled, 0);
            filled %= stride;
            next += count as u64;
        }
        Ok(())
    }

    /// The source has ended after `count` samples and `loose` bytes.
    fn end_early(&self, count: u64, loose: usize, path: &Path, queue: &Queue) -> Result<()> {
        let Range { start, end } = self.wanted;
        if count <= start {
            let cause = if start == 0 { "before its first sample" } else { "before --start" };
            return Err(Error::malformed(path, format!("it ended {cause}")));
        }
        let (path, warnings) = (path.display(), &mut queue.state().warnings);
        warnings.extend((loose > 0).then(|| format!("{path} ends inside a sample, which is left out")));
        if end < u64::MAX {
            warnings.push(format!(
                "{path} ends after {} of the {} samples asked for",
                count - start,
                end - start
            ));
        }
        Ok(())
    }
}
