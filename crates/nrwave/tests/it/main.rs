//! Tests of the `nrwave` command and library as users see them. They are one binary, to keep linking short.

#![cfg(feature = "cli")]

mod allocations;
mod bad_input;
mod captures;
mod channel;
mod convert;
mod decoding;
mod digests;
mod downlink;
mod downlink_rmc;
mod evm_method;
mod files;
mod grids;
mod hard_captures;
mod impairment_keys;
mod instruments;
mod layers;
mod library;
mod literal;
mod locking;
mod measuring;
mod outputs;
mod prach;
mod pucch;
mod pusch;
mod read_back;
mod recognition;
mod released;
mod report;
mod samples;
mod scan;
mod scan_outputs;
mod scan_sib1;
mod scenarios;
mod schema;
mod shaping;
mod simulation;
mod srs;
mod steadiness;
mod support;
mod uplink_analysis;
mod uplink_captures;
mod uplink_presets;
mod verdicts;
mod waveform;
