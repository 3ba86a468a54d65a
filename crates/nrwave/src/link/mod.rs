//! One channel of a scenario, stage by stage on the caller's grids and samples. These are the stages that
//! [`simulate`](crate::simulate()) runs.
//!
//! A received grid is `h` times the sent one, plus noise.
//!
//! ```
//! use nrwave::link::{Channel, Estimate, HarqBuffer, Link, LinkScratch};
//! use nrwave::phy::{bits::Bits, fading::Correlation};
//! use nrwave::{Complex32, Scenario};
//!
//! let link = Link::new(&Scenario::load("G-FR1-A4-8", &Default::default())?, None)?;
//! let channel = Channel::new(&"CDL-C100-5".parse()?, Correlation::Low, 1, 2, 0)?;
//! let (slot, mut scratch) = (link.slot(3)?, LinkScratch::new(link.carrier()));
//! let bits: Bits = (0..slot.tbs()).map(|index| index % 3 == 0).collect();
//!
//! let mut grid = link.grid(1);
//! slot.transmit(&bits, 0, None, &mut grid, &mut scratch)?;
//! let mut sent = vec![Complex32::ZERO; link.sample_count(3)];
//! link.modulate(&grid, 3, &mut sent, &mut scratch)?;
//! let mut heard = vec![Complex32::ZERO; 2 * sent.len()];
//! channel.apply(&sent, link.sample_rate_hz(), link.start_s(3), &mut heard)?;
//! link.demodulate(&heard, 3, &mut grid, &mut scratch)?;
//!
//! let mut estimate = Estimate::new(link.carrier());
//! slot.estimate(&grid, &mut estimate, &mut scratch)?;
//! let mut llrs = vec![0.0; slot.coded_bits()];
//! slot.demap(&grid, &estimate, &mut llrs, &mut scratch)?;
//! let mut decoded = Bits::new();
//! assert!(slot.decode(&llrs, 0, &mut HarqBuffer::default(), &mut decoded, &mut scratch)?);
//! assert_eq!(decoded, bits);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod channel;
mod decode;
mod frequency;
mod groups;
mod impair;
mod ofdm;
mod receive;
mod scratch;
mod slot;
mod target;
mod transmit;

use std::sync::Arc;

pub(crate) use channel::TrueResponse;
pub use channel::{Channel, parse_channel};
pub use decode::HarqBuffer;
pub(crate) use groups::{GroupCodes, Groups};
pub use impair::impair;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;
pub(crate) use ofdm::{Ofdm, OfdmScratch};
pub use receive::Estimate;
pub use scratch::LinkScratch;
pub use slot::Slot;
pub(crate) use slot::{Format, Parts};
pub(crate) use target::{Kind, Occasion, Target};

use crate::{Complex32, Error, Result, Scenario};

/// The FFT window starts this share of the prefix early, for the precursors of a path that lies between two samples.
const ADVANCE_SHARE: usize = 8;
/// As many as a CSI-RS has ports.
const MOST_ANTENNAS: usize = 32;

/// One channel or sounding signal of a scenario. The scenario's others are left out. Clones share their memory.
#[derive(Clone, Debug)]
pub struct Link {
    pub(crate) target: Arc<Target>,
    ofdm: Arc<Ofdm>,
}

impl Link {
    /// The table called `target`, such as `pdcch.grant` or `srs.ue`. The default is the first coded channel, a shared one
    /// if there is any, and else the first CSI-RS or SRS.
    pub fn new(scenario: &Scenario, target: Option<&str>) -> Result<Self> {
        let target = Target::find(scenario, target)?;
        let ofdm = Ofdm::new(&target.component, |prefix, _| prefix / ADVANCE_SHARE)?;
        Ok(Self { target: Arc::new(target), ofdm: Arc::new(ofdm) })
    }

    /// Its table, such as `pusch.frc`.
    pub fn target(&self) -> &str {
        &self.target.table
    }

    /// The carrier.
    pub fn carrier(&self) -> &Carrier {
        &self.target.component.carrier
    }

    /// The layers, or the ports of a sounding signal.
    pub fn layers(&self) -> usize {
        self.target.layers
    }

    /// The antenna ports, after the scenario's own precoder.
    pub fn ports(&self) -> usize {
        self.target.ports
    }

    /// The slots after which the scenario repeats.
    pub fn period(&self) -> usize {
        self.target.component.period()
    }

    /// The slots of the first period that carry it.
    pub fn slots(&self) -> &[u32] {
        &self.target.slots
    }

    /// What it sends in slot `number`, counted from the waveform's start. Of several actual repetitions it is the first.
    pub fn slot(&self, number: u32) -> Result<Slot> {
        Slot::new(&self.target, number, self.target.place(number))
    }

    pub(crate) fn occasion(&self, occasion: &Occasion) -> Result<Slot> {
        Slot::new(&self.target, occasion.slot, Some(occasion.place))
    }

    /// An empty grid.
    pub fn grid(&self, ports: usize) -> Grid {
        Grid::new(self.carrier(), ports)
    }

    /// The rate of [`modulate`](Self::modulate).
    pub fn sample_rate_hz(&self) -> f64 {
        self.ofdm.rate_hz
    }

    /// The samples of `slot` on each port.
    pub fn sample_count(&self, slot: u32) -> usize {
        self.ofdm.len(slot, &self.ofdm.all_symbols())
    }

    /// When `slot` starts.
    pub fn start_s(&self, slot: u32) -> f64 {
        self.ofdm.first_sample(slot, 0) as f64 / self.ofdm.rate_hz
    }

    /// Fills `samples`, one port after the other, with `grid` as `slot`. The transform is unitary, so white noise has
    /// the same variance on a sample and on an element.
    pub fn modulate(
        &self,
        grid: &Grid,
        slot: u32,
        samples: &mut [Complex32],
        scratch: &mut LinkScratch,
    ) -> Result<()> {
        check_grid("grid", grid, self.carrier())?;
        let len = self.sample_count(slot);
        check_len("samples", samples.len(), grid.ports() * len)?;
        self.ofdm.modulate(grid, slot, self.ofdm.all_symbols(), samples.chunks_mut(len), &mut scratch.ofdm);
        Ok(())
    }

    /// Undoes [`modulate`](Self::modulate). `grid` gets as many ports as `samples` has.
    pub fn demodulate(
        &self,
        samples: &[Complex32],
        slot: u32,
        grid: &mut Grid,
        scratch: &mut LinkScratch,
    ) -> Result<()> {
        let len = self.sample_count(slot);
        check_len("samples", samples.len(), samples.len().div_ceil(len).max(1) * len)?;
        check_finite("samples", samples)?;
        reshape(grid, self.carrier(), samples.len() / len);
        self.ofdm.demodulate(samples.chunks(len), slot, self.ofdm.all_symbols(), grid, &mut scratch.ofdm);
        Ok(())
    }
}

fn fits(grid: &Grid, carrier: &Carrier) -> bool {
    grid.symbols() == carrier.clock().symbols_per_slot() && grid.subcarriers() == carrier.subcarriers()
}

/// Makes `grid` one of `carrier` with so many `ports`, and any content.
fn reshape(grid: &mut Grid, carrier: &Carrier, ports: usize) {
    if fits(grid, carrier) { grid.set_ports(ports) } else { *grid = Grid::new(carrier, ports) }
}

/// Returns the energy of `grid`, the argument `key`.
fn check_grid(key: &str, grid: &Grid, carrier: &Carrier) -> Result<f64> {
    if fits(grid, carrier) && grid.ports() > 0 {
        return check_finite(key, grid.as_slice());
    }
    Err(Error::invalid(format!(
        "{key}: give one port or more of {} symbols and {} subcarriers",
        carrier.clock().symbols_per_slot(),
        carrier.subcarriers()
    )))
}

/// Returns the energy of `values`, the argument `key`.
fn check_finite(key: &str, values: &[Complex32]) -> Result<f64> {
    let energy = vector::energy_and_peak(values).0;
    let refusal = || Error::invalid(format!("{key}: a value is not finite, or too large to square"));
    energy.is_finite().then_some(energy).ok_or_else(refusal)
}

fn check_len(key: &str, len: usize, due: usize) -> Result<()> {
    if len == due { Ok(()) } else { Err(Error::invalid(format!("{key}: give {due} values, not {len}"))) }
}
