//! Tektronix streams, in one file and in two.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    nrwave_fuzz::read("x.siq", bytes);
    nrwave_fuzz::save("x.siqd", &[0x3c; 250]);
    nrwave_fuzz::read("x.siqh", bytes);
});
