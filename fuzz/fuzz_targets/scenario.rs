//! Scenario files. One that is accepted must be explained, and accepted again as it is written back.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(scenario) = nrwave::Scenario::from_toml(&String::from_utf8_lossy(bytes)) {
        scenario.explain();
        nrwave::Scenario::from_toml(&scenario.to_toml()).unwrap();
    }
});
