//! NumPy arrays.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| nrwave_fuzz::read_variously("x.npy", bytes, &[]));
