//! The physical layer against literal models of the standard's clauses, and against outside vectors.

mod allocation;
mod bits;
mod control_vectors;
mod coreset;
mod crc;
mod csi_rs;
mod dci;
mod fft;
mod interpolator;
mod kernels;
mod ldpc;
mod modulation;
mod ofdm;
mod polar;
mod receive;
mod reference;
mod reference_tables;
mod sch;
mod sch_vectors;
mod sequence;
mod small_block;
mod ssb;
mod support;
mod tbs;
mod timing;
mod vectors;
