//! The power and the spectrum of all that a port holds while the transmitter is on.

use std::ops::Range;

use nrwave_phy::dsp::vector;

use super::gate::Gate;
use super::spectrum::{GROUPS, SpectrumMeter, Stretch};
use crate::measure::{PowerStatistics, PowerTrace, level_db};
use crate::receive::source::{READ_SAMPLES, Samples};
use crate::threads::{Pool, Workers};
use crate::{Complex32, Result};

/// Without a signal, a capture is gated so many samples at a time.
const GATED_SAMPLES: usize = 1 << 23;
/// The points of a trace of power against time.
pub(super) const TRACE_POINTS: usize = 2000;

pub(crate) struct OnPeriodMeter<'a> {
    samples: &'a dyn Samples,
    pub spectrum: SpectrumMeter<'a>,
    /// Each of these has one for each port.
    pub powers: Vec<PowerStatistics>,
    /// Whether the caller has counted the port's power itself, which saves reading it again.
    pub counted_elsewhere: Vec<bool>,
    /// The number of samples in all stretches so far.
    pub length: f64,
    workers: Workers<Vec<Complex32>>,
    reads: Vec<Range<i64>>,
    groups: Vec<PowerStatistics>,
}

impl<'a> OnPeriodMeter<'a> {
    pub fn new(samples: &'a dyn Samples, resolution_hz: f64, pool: &Pool) -> Result<Self> {
        Ok(Self {
            samples,
            spectrum: SpectrumMeter::with_edges(samples, resolution_hz, pool)?,
            powers: vec![PowerStatistics::default(); samples.ports()],
            counted_elsewhere: vec![false; samples.ports()],
            length: 0.0,
            workers: pool.workers(|| vec![Complex32::ZERO; READ_SAMPLES]),
            reads: Vec::new(),
            groups: vec![PowerStatistics::default(); GROUPS],
        })
    }

    /// One that has measured all that is held, wherever the envelope shows the transmitter to be on.
    pub fn gated(samples: &'a dyn Samples, resolution_hz: f64, pool: &Pool) -> Result<Self> {
        let mut meter = Self::new(samples, resolution_hz, pool)?;
        let mut gate = Gate::new(samples)?;
        let held = samples.held();
        for start in held.clone().step_by(GATED_SAMPLES) {
            let found = gate.stretches(start..held.end.min(start + GATED_SAMPLES as i64))?;
            let stretches: Vec<Stretch> =
                found.iter().map(|on| Stretch::exactly(on.start as f64..on.end as f64)).collect();
            meter.add(&stretches)?;
        }
        Ok(meter)
    }

    pub fn clear(&mut self) {
        self.spectrum.clear();
        self.powers.fill(PowerStatistics::default());
        self.counted_elsewhere.fill(false);
        self.length = 0.0;
    }

    /// Adds rising `stretches`.
    pub fn add(&mut self, stretches: &[Stretch]) -> Result<()> {
        self.spectrum.add(stretches)?;
        let held = self.samples.held();
        self.reads.clear();
        for Stretch { on, .. } in stretches {
            let [start, end] = [on.start, on.end].map(|at| (at.round() as i64).clamp(held.start, held.end));
            self.reads
                .extend((start..end).step_by(READ_SAMPLES).map(|at| at..end.min(at + READ_SAMPLES as i64)));
            self.length += (end - start) as f64;
        }
        let count = self.reads.len();
        for (port, whole) in
            self.powers.iter_mut().enumerate().filter(|(port, _)| !self.counted_elsewhere[*port])
        {
            self.workers.for_each(&mut self.groups, |buffer, number, group| {
                group.restart(whole);
                self.reads[count * number / GROUPS..count * (number + 1) / GROUPS].iter().try_for_each(
                    |read| {
                        let buffer = &mut buffer[..(read.end - read.start) as usize];
                        self.samples.read(port, read.start, buffer).map(|()| group.add(buffer))
                    },
                )
            })?;
            self.groups.iter().for_each(|group| whole.merge(group));
        }
        Ok(())
    }
}

/// The unfiltered power of `port` over `duration_s` around the sample `near`, or as near to that as is held.
pub(crate) fn power_trace(
    samples: &dyn Samples,
    port: usize,
    near: i64,
    duration_s: f64,
) -> Result<PowerTrace> {
    let (held, rate_hz) = (samples.held(), samples.sample_rate_hz()?);
    let length = ((duration_s * rate_hz) as i64)
        .clamp(1, (READ_SAMPLES * TRACE_POINTS) as i64)
        .min(held.end - held.start);
    let first = (near - length / 2).clamp(held.start, held.end - length);
    let mut window = vec![Complex32::ZERO; (length as usize).div_ceil(TRACE_POINTS).max(1)];
    let step = window.len();
    let level = |index: usize| {
        samples.read(port, first + (index * step) as i64, &mut window)?;
        Ok(level_db(vector::energy_and_peak(&window).0 / step as f64) as f32)
    };
    Ok(PowerTrace {
        first_s: (first as f64 + step as f64 / 2.0) / rate_hz,
        step_s: step as f64 / rate_hz,
        dbfs: (0..length as usize / step).map(level).collect::<Result<_>>()?,
        limit_dbfs: None,
    })
}
