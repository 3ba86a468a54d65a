//! Files with no header, whose content is judged: `.iqw` and `.bin`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    nrwave_fuzz::read("x.iqw", bytes);
    nrwave_fuzz::read("x.bin", bytes);
});
