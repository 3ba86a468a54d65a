//! Where the signal comes from: samples, and the grids of slots that they give.

mod dc;
mod grid;
mod halvings;
mod held;
mod ofdm;
mod ofdm_grids;
mod packet_grids;
mod samples;
mod swapped;
mod timebase;
mod tones;

pub(crate) use dc::WithoutDc;
pub(crate) use grid::{GridSource, SlotGrid, Window};
pub(crate) use held::HeldGrid;
pub(crate) use ofdm::{Interference, LEAST_ERROR, OfdmSource, SampleBuffer};
pub(crate) use ofdm_grids::OfdmGrids;
pub(crate) use packet_grids::PacketGrids;
pub(crate) use samples::{DcOffset, READ_SAMPLES, Samples};
pub(crate) use swapped::Swapped;
pub(crate) use timebase::{Timebase, USEFUL_TICKS};
pub(crate) use tones::{Tone, WithoutTones};
