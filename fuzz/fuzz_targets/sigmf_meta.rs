//! The metadata of a SigMF pair. What is read must also be converted in part, and then be read again.

#![no_main]

use nrwave::convert::ConvertOptions;
use nrwave::iq::{Annotation, AnnotationFile, ReadOptions, Recording, Span};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    nrwave_fuzz::save("x.sigmf-data", &[0x3c; 250]);
    nrwave_fuzz::read("x.sigmf-meta", bytes);
    let mut options = ReadOptions::default();
    options.start = Some(Span::Samples(3));
    options.length = Some(Span::Samples(9));
    options.sample_rate_hz = Some(1e6);
    options.swap_iq = bytes.len().is_multiple_of(2);
    let path = nrwave_fuzz::save("x.sigmf-meta", bytes);
    let Ok(recording) = Recording::open(&path, &options) else { return };
    if let Ok(file) = AnnotationFile::create(&recording, path.with_file_name("a.sigmf-meta")) {
        let found = Annotation { samples: 1..3, edges_hz: Some([1.0, 2.0]), ..Annotation::default() };
        file.finish(&[found]).unwrap();
        let _ = std::fs::remove_file(path.with_file_name("a.sigmf-data"));
    }
    let mut conversion = ConvertOptions::default();
    conversion.threads = Some(1);
    let copy = path.with_file_name("y.sigmf");
    if let Ok(written) = nrwave::convert(&recording, &copy, &conversion) {
        assert_eq!(Recording::open(copy, &ReadOptions::default()).unwrap().len(), written.samples);
    }
});
