//! Tests of the `nrwave` command and library as users see them. They are one binary, to keep linking short.

#![cfg(feature = "cli")]

mod bad_input;
mod digests;
mod grids;
mod impairment_keys;
mod literal;
mod outputs;
mod report;
mod samples;
mod scenarios;
mod shaping;
mod support;
mod waveform;
