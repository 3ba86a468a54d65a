//! Fronthaul packets: as a whole file, and as eCPRI messages in a sound one. What opens is also analyzed.

#![no_main]

use nrwave::analyze::AnalyzeOptions;
use nrwave::iq::{ReadOptions, Recording};

/// A longer capture, or one of more ports, would only slow the search down.
const MOST_ANALYZED: u64 = 100_000;

/// Each message follows its length, of one byte.
fn framed(mut messages: &[u8]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, 1].map(u32::to_le_bytes).concat();
    while let Some((&size, rest)) = messages.split_first() {
        let message;
        (message, messages) = rest.split_at(rest.len().min(size.into()));
        let size = 14 + message.len() as u32;
        file.extend([0, 0, size, size].map(u32::to_le_bytes).as_flattened());
        file.extend([&[0; 12][..], &[0xae, 0xfe], message].concat());
    }
    file
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = AnalyzeOptions::default();
    options.threads = Some(1);
    for file in [bytes, &framed(bytes)] {
        nrwave_fuzz::read("x.pcap", file);
        if let Ok(recording) = Recording::open(nrwave_fuzz::save("x.pcap", file), &ReadOptions::default())
            && recording.len() * recording.ports() as u64 <= MOST_ANALYZED
        {
            drop(nrwave::analyze(&recording, &options));
        }
    }
});
