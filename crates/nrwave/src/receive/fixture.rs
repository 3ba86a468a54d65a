//! Small signals with known faults, on which each stage is tested alone.

use std::f64::consts::TAU;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use nrwave_phy::grid::Grid;
use num_complex::Complex64;

use super::pilots::narrow;
use super::source::{Interference, Samples, Timebase};
use super::sync::CarrierInput;
use crate::generate::{CarrierGrid, GenerateOptions};
use crate::plan::CarrierPlan;
use crate::threads::Pool;
use crate::{Complex32, Generator, Result, Scenario};

pub(crate) const RATE_HZ: f64 = 7.68e6;
pub(crate) const SLOT_SAMPLES: usize = 3840;
/// A coded 16QAM channel on all blocks.
pub(crate) const PDSCH: &str = "[pdsch.ue]\nrnti = 1\nmcs = 12\n";

/// 30 ms of a 5 MHz carrier at 30 kHz.
pub(crate) struct Sent {
    pub scenario: Scenario,
    pub plan: Arc<CarrierPlan>,
    pub samples: Vec<Complex32>,
    grid: CarrierGrid,
}

impl Sent {
    pub fn new(tables: &str) -> Self {
        let carrier = "[carrier]\nbandwidth_mhz = 5\nscs_khz = 30\ncell_id = 5\n";
        let scenario =
            Scenario::from_toml(&format!("version = 1\nduration_ms = 30\n{carrier}{tables}")).unwrap();
        let options = GenerateOptions { sample_rate_hz: Some(RATE_HZ), ..GenerateOptions::default() };
        let generator = Generator::new(&scenario, &options).unwrap();
        Self {
            plan: CarrierPlan::first_of(&scenario).unwrap(),
            samples: generator.samples().unwrap(),
            grid: generator.grid(0).unwrap(),
            scenario,
        }
    }

    pub fn grid(&self, slot: usize) -> Grid {
        let mut grid = Grid::new(&self.plan.carrier, 1);
        let rows = self.grid.elements.chunks(self.grid.subcarriers).skip(slot * grid.symbols());
        for (symbol, row) in (0..grid.symbols()).zip(rows) {
            grid.symbol_mut(0, symbol).copy_from_slice(row);
        }
        grid
    }

    /// A capture that starts `delay` samples before the signal, which lies `offset_hz` high. And its true timebase.
    pub fn captured(&self, delay: usize, offset_hz: f64) -> (Tape, Timebase) {
        let turned = |(index, &sample): (usize, &Complex32)| {
            sample * narrow(Complex64::cis(TAU * offset_hz * (delay + index) as f64 / RATE_HZ))
        };
        let samples =
            std::iter::repeat_n(Complex32::ZERO, delay).chain(self.samples.iter().enumerate().map(turned));
        let timebase = Timebase {
            anchor_sample: delay as f64,
            samples_per_tick: RATE_HZ / self.plan.clock().tick_rate_hz(),
            frequency_hz: offset_hz,
            ..Timebase::default()
        };
        (Tape::new(samples.collect()), timebase)
    }

    pub fn input<'a>(&self, tape: &'a Tape) -> CarrierInput<'a> {
        CarrierInput::new(self.plan.clone(), tape, |_| Interference::None, &Pool::new(Some(1)).unwrap())
            .unwrap()
    }
}

/// One port, which can be made to arrive as a stream does.
pub(crate) struct Tape {
    pub samples: Vec<Complex32>,
    arrived: AtomicUsize,
}

impl Tape {
    pub fn new(samples: Vec<Complex32>) -> Self {
        Self { samples, arrived: AtomicUsize::new(usize::MAX) }
    }

    /// Holds only so many samples. Its length is unknown until that is all of them.
    pub fn hold(&self, count: usize) {
        self.arrived.store(count, Ordering::Relaxed);
    }

    fn arrived(&self) -> &[Complex32] {
        &self.samples[..self.arrived.load(Ordering::Relaxed).min(self.samples.len())]
    }
}

impl Samples for Tape {
    fn path(&self) -> &Path {
        Path::new("tape")
    }

    fn ports(&self) -> usize {
        1
    }

    fn sample_rate_hz(&self) -> Result<f64> {
        Ok(RATE_HZ)
    }

    fn held(&self) -> Range<i64> {
        0..self.arrived().len() as i64
    }

    fn total(&self) -> Option<u64> {
        (self.arrived().len() == self.samples.len()).then_some(self.samples.len() as u64)
    }

    fn read(&self, _: usize, start: i64, out: &mut [Complex32]) -> Result<()> {
        for (index, sample) in (start..).zip(out) {
            let held = usize::try_from(index).ok().and_then(|index| self.arrived().get(index));
            *sample = held.copied().unwrap_or_default();
        }
        Ok(())
    }
}
