//! MATLAB files, with and without a named variable.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = nrwave::iq::ReadOptions::default();
    for variable in [None, Some("waveStruct.config.Y")] {
        options.variable = variable.map(String::from);
        nrwave_fuzz::read_with("x.mat", bytes, &options);
    }
});
