//! The metadata of a SigMF pair.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    nrwave_fuzz::save("x.sigmf-data", &[0x3c; 250]);
    nrwave_fuzz::read("x.sigmf-meta", bytes);
});
