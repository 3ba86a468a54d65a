//! The speed of `convert` between formats, on files in the folder that `TMPDIR` names.

use std::time::Instant;

use nrwave::convert::ConvertOptions;
use nrwave::generate::GenerateOptions;
use nrwave::iq::{ReadOptions, Recording, WriteOptions};
use nrwave::scenario::SignalOptions;
use nrwave::{Generator, Scenario};

const ROUNDS: usize = 3;

/// Each input is written by an earlier row.
const ROWS: [(&str, &str, Option<f64>); 8] = [
    ("a.cf32", "a.sigmf", None),
    ("a.sigmf", "a.cs16", None),
    ("a.cs16", "a.wv", None),
    ("a.cf32", "a.wv", None),
    ("a.wv", "a.sigmf", None),
    ("a.cs16", "a.cu8", None),
    ("a.cu8", "a.cs8", None),
    ("a.cf32", "b.cf32", Some(125e6)),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    if !nrwave_testdata::bench::is_selected("convert") {
        return Ok(());
    }
    let folder = tempfile::tempdir()?;
    let (mut signal, mut read) = (SignalOptions::default(), ReadOptions::default());
    signal.duration_s = Some(0.5);
    let generator = Generator::new(&Scenario::load("NR-FR1-TM3.1", &signal)?, &GenerateOptions::default())?;
    generator.write(folder.path().join("a.cf32"), &WriteOptions::default())?;
    read.sample_rate_hz = Some(generator.sample_rate_hz());

    for (from, to, resample_hz) in ROWS {
        let [input, output] = [from, to].map(|name| folder.path().join(name));
        let (mut options, mut best) = (ConvertOptions::default(), f64::MAX);
        options.resample_hz = resample_hz;
        for _ in 0..ROUNDS {
            // Freeing an older file is the file system's work.
            let _ = std::fs::remove_file(&output);
            let start = Instant::now();
            nrwave::convert(&Recording::open(&input, &read)?, &output, &options)?;
            best = best.min(start.elapsed().as_secs_f64());
        }
        let name = format!("convert {from} to {to}{}", resample_hz.map_or("", |_| ", resampled"));
        let [bytes, samples] =
            [input.metadata()?.len(), generator.sample_count()].map(|n| n as f64 / best / 1e6);
        println!("{name:<44} {bytes:>6.0} MB/s read {samples:>6.0} MS/s");
    }
    Ok(())
}
