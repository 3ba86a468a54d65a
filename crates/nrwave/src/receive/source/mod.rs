//! Where the signal comes from: samples, and the grids of slots that they give.

mod grid;
mod ofdm;
mod ofdm_grids;
mod samples;
mod timebase;

pub(crate) use grid::{GridSource, SlotGrid, Window};
pub(crate) use ofdm::{OfdmSource, SampleBuffer};
pub(crate) use ofdm_grids::OfdmGrids;
pub(crate) use samples::Samples;
pub(crate) use timebase::{Timebase, USEFUL_TICKS};
