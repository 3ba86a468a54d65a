//! The channel codes of TS 38.212 clause 5.

pub mod crc;
pub mod ldpc;
pub mod polar;
pub mod small_block;
