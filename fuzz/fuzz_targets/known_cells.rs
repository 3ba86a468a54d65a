//! The JSON of an earlier scan. Cells that are accepted must be looked for.

#![no_main]

use nrwave::Complex32;
use nrwave::iq::{Metadata, Recording};
use nrwave::scan::{KnownCell, ScanOptions};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(cells) = KnownCell::from_json(text) else { return };
    let mut options = ScanOptions::default();
    options.known_cells = cells;
    options.center_frequency_hz = Some(3500.85e6);
    options.threads = Some(1);
    let mut metadata = Metadata::default();
    metadata.sample_rate_hz = Some(23.04e6);
    let samples = Vec::from_iter((0..2000u32).map(|n| Complex32::cis((n.pow(2) % 1009) as f32)));
    let _ = nrwave::scan(&Recording::from_samples(samples, 1, metadata).unwrap(), &options);
});
