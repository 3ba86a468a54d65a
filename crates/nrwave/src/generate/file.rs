//! Writing a waveform to a file.

use std::path::Path;

use super::{Generation, Generator};
use crate::fronthaul::PacketOptions;
use crate::iq::{WriteOptions, Writer};
use crate::{Complex32, Error, Result};

impl Generator {
    /// Writes the waveform to a file, or to standard output for `-`.
    pub fn write(&self, path: impl AsRef<Path>, options: &WriteOptions) -> Result<Generation> {
        self.write_observed(path.as_ref(), options, &PacketOptions::default(), |_| {})
    }

    /// Refuses a file past the size limit before any work is done.
    pub(crate) fn check_output(&self, path: &Path) -> Result<()> {
        check_file_size(path, self.sample_count() * self.ports() as u64)
    }

    /// As [`write`](Self::write), telling `progress` the fraction that is done.
    pub(crate) fn write_observed(
        &self,
        path: &Path,
        options: &WriteOptions,
        packets: &PacketOptions,
        progress: impl Fn(f64) + Sync,
    ) -> Result<Generation> {
        if crate::zmq::is_address(path) && *packets == PacketOptions::default() {
            return self.send(path, options);
        } else if let Some(container) = options.container(path)? {
            return self.write_packets_observed(path, container, packets, progress);
        } else if *packets != PacketOptions::default() {
            return Err(Error::invalid("the fronthaul options need a file of packets, such as out.pcap"));
        }
        self.check_output(path)?;
        let (ports, len, passes) = (self.ports(), self.sample_count(), 1 + u8::from(options.normalize));
        let mut done = 0.0;
        let mut observe = |samples: &[Complex32]| {
            done += (samples.len() / ports) as f64 / len as f64;
            progress(done / f64::from(passes));
            Ok(())
        };
        let find_peak = || Ok(self.run(&mut observe)?.1);
        let mut writer = Writer::with_peak(path, ports, len, &self.metadata(), None, options, find_peak)?;
        let measured = self.run(|samples| observe(samples).and_then(|()| writer.write(samples)))?;
        let mut summary = self.summary_of(measured, writer.gain_db());
        summary.warnings.extend(writer.finish()?);
        Ok(summary)
    }
}

pub(super) fn check_file_size(path: &Path, complex_values: u64) -> Result<()> {
    crate::output::check_file_size(path, complex_values, "shorten --duration or stream with -o -")
}
