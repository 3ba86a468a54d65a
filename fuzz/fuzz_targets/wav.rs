//! WAV and RF64 files.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| nrwave_fuzz::read("x.wav", bytes));
