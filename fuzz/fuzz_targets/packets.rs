//! Fronthaul packets: as a whole file, and as eCPRI messages in a sound one.

#![no_main]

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
    nrwave_fuzz::read("x.pcap", bytes);
    nrwave_fuzz::read("x.pcap", &framed(bytes));
});
