//! Parts of a waveform, written into the caller's memory.

use std::ops::Range;

use super::{Generation, Generator};
use crate::{Complex32, Error, Interrupt, Result};

impl Generator {
    /// The number of slots of the first carrier.
    pub(crate) fn slots(&self) -> u64 {
        self.renderers[0].slots()
    }

    /// The first sample of one of those slots; the length for any later one.
    pub(crate) fn slot_start(&self, slot: u64) -> u64 {
        let first = &self.renderers[0];
        first.symbol_start(first.component.carrier.clock().symbol(slot.min(self.slots()) as i64, 0)) as u64
    }

    /// Fills `out` with `slots`, with the ports interleaved. It renders the same stretches as
    /// [`stream`](Self::stream), so the samples agree to the last bit. The summary measures those stretches.
    pub(crate) fn fill_slots(&self, slots: Range<u64>, mut out: &mut [Complex32]) -> Result<Generation> {
        let (first, step, ports) =
            (&self.renderers[0], self.symbols_per_stretch() as u64, self.ports() as u64);
        let [start, end] = [slots.start, slots.end].map(|slot| self.slot_start(slot));
        if slots.is_empty() || slots.end > self.slots() || out.len() as u64 != (end - start) * ports {
            return Err(Error::invalid(format!("the slots {slots:?} do not give {} samples", out.len())));
        }
        let per_slot = first.component.carrier.clock().symbols_per_slot() as u64;
        let stretches = slots.start * per_slot / step..(slots.end * per_slot).div_ceil(step);
        let mut early = (start - first.symbol_start((stretches.start * step) as i64) as u64) * ports;
        let measured = self.run_stretches(stretches, |samples| {
            let wanted = &samples[std::mem::take(&mut early) as usize..];
            let count = wanted.len().min(out.len());
            out.split_off_mut(..count).unwrap_or_default().copy_from_slice(&wanted[..count]);
            Ok(())
        })?;
        Ok(self.summary_of(measured, 0.0))
    }

    /// The (ports, symbols, subcarriers) of each carrier's grid.
    pub(crate) fn grid_shapes(&self) -> Vec<[u64; 3]> {
        self.renderers.iter().map(|renderer| self.grid_shape(renderer)).collect()
    }

    /// Fills `out` with the grid of `carrier`.
    pub(crate) fn fill_grid(&self, carrier: usize, mut out: &mut [Complex32]) -> Result<()> {
        let fits = |renderer: &_| self.grid_shape(renderer).iter().product::<u64>() == out.len() as u64;
        let renderer = self.renderers.get(carrier).filter(|renderer| fits(renderer));
        let renderer =
            renderer.ok_or_else(|| Error::invalid(format!("carrier {carrier} has no grid of this size")))?;
        let interrupt = Interrupt::current();
        self.for_each_grid_row(renderer, |slot| {
            out.split_off_mut(..slot.len()).unwrap_or_default().copy_from_slice(slot);
            interrupt.check()
        })
    }
}
