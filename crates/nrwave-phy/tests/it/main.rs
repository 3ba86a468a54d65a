//! The physical layer against literal models of the standard's clauses, and against outside vectors.

mod allocation;
mod bits;
mod coreset;
mod fft;
mod interpolator;
mod kernels;
mod modulation;
mod ofdm;
mod reference;
mod reference_tables;
mod sequence;
mod support;
mod timing;
mod vectors;
