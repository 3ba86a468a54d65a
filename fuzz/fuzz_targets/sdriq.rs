//! SDRangel's recordings, whose header is also tried with the right CRC.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    nrwave_fuzz::read("x.sdriq", bytes);
    if let Some((header, rest)) = bytes.split_at_checked(28) {
        let mut crc = flate2::Crc::new();
        crc.update(header);
        nrwave_fuzz::read("x.sdriq", &[header, &crc.sum().to_le_bytes(), rest].concat());
    }
});
