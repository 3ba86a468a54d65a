//! Rohde & Schwarz captures. An input that is XML is packed first, since few changes leave an archive sound.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if !bytes.starts_with(b"<") {
        return nrwave_fuzz::read("x.iq.tar", bytes);
    }
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in [("File.xml", bytes), ("File.complex.1ch.float32", &[0x3c; 250])] {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, content).unwrap();
    }
    nrwave_fuzz::read("x.iq.tar", &archive.into_inner().unwrap());
});
