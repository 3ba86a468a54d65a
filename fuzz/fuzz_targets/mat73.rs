//! MATLAB files of version 7.3. The input is the HDF5 that follows the header.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let header = format!("{:124}\0\x02IM{:384}", "MATLAB 7.3 MAT-file", "");
    nrwave_fuzz::read_variously("x.mat", &[header.as_bytes(), bytes].concat(), &["a,b"]);
});
