//! Sending a waveform to a socket, and sending one without end.

use std::io::ErrorKind;
use std::path::Path;

use nrwave_phy::dsp::vector;

use super::{Generation, Generator, warnings};
use crate::iq::{Format, Stream, WriteOptions, Writer};
use crate::output::{is_standard_stream, stdout_is_file};
use crate::scenario::{Document, SignalOptions};
use crate::zmq::{self, Address, SocketType};
use crate::{Complex32, Error, Result, Scenario};

/// An endless signal starts again after 351 cycles of the frame number: nearly an hour, the longest that a scenario has.
const LAP_S: f64 = 351.0 * 10.24;
/// The samples of each port that a writer is told to expect, which take years.
const ENDLESS_SAMPLES: u64 = 1 << 56;

type Sink<'a> = &'a mut (dyn FnMut(&[Complex32]) -> Result<()> + Send);

impl Generator {
    /// Sends the signal without end, whatever its duration, to `-`, a named pipe, or `zmq+push://HOST:PORT`, `zmq+pub://` or
    /// `zmq+rep://`. Its phase, frame number and impairments run on. It returns when a pipe is closed.
    pub fn write_endless(
        &self,
        path: impl AsRef<Path>,
        options: &WriteOptions,
        mut warn: impl FnMut(&str) + Send,
    ) -> Result<()> {
        let path = path.as_ref();
        if !Stream::is_named(path) || is_standard_stream(path) && stdout_is_file() {
            return Err(Error::invalid(
                "--loop would fill the disk; write to a pipe or a socket, or give --duration",
            ));
        }
        if options.normalize {
            return Err(Error::invalid(
                "--normalize needs the waveform's end, and --loop has none; set --level",
            ));
        }
        if self.scenario.impairments.frequency_drift_hz_per_s.is_some() {
            return Err(Error::invalid(
                "--loop would let the frequency drift out of the sample rate; give --duration",
            ));
        }
        let lap = SignalOptions { duration_s: Some(LAP_S), ..SignalOptions::default() };
        let scenario = Scenario::overridden(Document::parse(&self.scenario.to_toml(), None)?, &lap)?;
        let generator = Self::new(&scenario, &self.options)?;
        let seams = warnings::seam(&generator, LAP_S);
        generator.summary().warnings.iter().filter(|own| !seams.contains(own)).for_each(|own| warn(own));
        let mut has_clipped = false;
        let mut run = |sink: Sink| loop {
            generator.run(|samples| {
                if !has_clipped && vector::energy_and_peak(samples).1 > 1.0 {
                    has_clipped = true;
                    warn("peaks lie above full scale and will clip in a converter; lower --level");
                }
                sink(samples)
            })?;
        };
        if zmq::is_address(path) {
            return self.serve(path, options, run);
        }
        let (format, _) = options.resolve(path)?;
        if !format.is_bare() {
            return Err(Error::invalid(format!(
                "--loop: {format} states its length; use a --format such as cf32 or cs16"
            )));
        }
        let len = ENDLESS_SAMPLES / self.ports() as u64;
        let mut writer = Writer::create(path, self.ports(), len, &self.metadata(), options)?;
        match run(&mut |samples| writer.write(samples)) {
            Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => Ok(()),
            other => other,
        }
    }

    /// Sends the waveform once to the socket that `path` names.
    pub(super) fn send(&self, path: &Path, options: &WriteOptions) -> Result<Generation> {
        self.serve(path, options, |sink| self.stream(sink))
    }

    #[cfg_attr(not(feature = "zmq"), allow(unused_variables))]
    fn serve<T>(
        &self,
        path: &Path,
        options: &WriteOptions,
        run: impl FnOnce(Sink) -> Result<T>,
    ) -> Result<T> {
        let address = Address::parse(path, SocketType::WRITING)?;
        let format = options.format.filter(|&format| format != Format::Cf32);
        if (WriteOptions { format, ..options.clone() }) != WriteOptions::default() {
            return Err(Error::invalid(
                "a socket gets cf32 as it is; leave out --format, --datatype and --normalize",
            ));
        }
        #[cfg(not(feature = "zmq"))]
        return Err(address.refusal());
        #[cfg(feature = "zmq")]
        {
            let mut server = zmq::Server::bind(path, &address, self.ports(), self.sample_rate_hz)?;
            let outcome = run(&mut |samples| server.send(samples))?;
            server.finish().map(|()| outcome)
        }
    }
}
