//! MATLAB files of levels 4 and 5.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| nrwave_fuzz::read_variously(
    "x.mat",
    bytes,
    &["waveStruct.config.Y", "a,b"]
));
