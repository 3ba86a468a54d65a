//! SigMF archives: tar, also within gzip or xz, and zip.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| nrwave_fuzz::read("x.sigmf", bytes));
