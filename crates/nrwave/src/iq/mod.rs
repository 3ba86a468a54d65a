//! Recordings of I/Q samples: random access to files and memory, and streamed writing.

// Each file format has a module. Its reader only says where and how the samples lie, and one decoder
// serves them all. Its writer supplies the bytes around the samples.
mod archive;
mod capture_info;
mod columns;
mod compressed;
mod container;
mod contents;
mod csv;
mod datatype;
mod decode;
mod encode;
mod foreign;
mod format;
mod input;
mod iq_tar;
mod mat;
mod metadata;
pub(crate) mod npy;
mod npz;
mod packets;
mod raw;
mod read_options;
mod recording;
mod sdriq;
mod settings;
mod sigmf;
mod siq;
mod span;
mod stored;
mod stream;
mod unordered;
mod variables;
mod wav;
mod writer;
mod wv;

pub use capture_info::CaptureInfo;
#[doc(hidden)]
pub use contents::Segment;
pub use datatype::Datatype;
pub use format::Format;
pub use metadata::Metadata;
pub(crate) use packets::{Coverage, Expectation, NO_BLOCKS, PacketView, Remark, Topic};
pub use read_options::ReadOptions;
pub use recording::Recording;
pub(crate) use recording::interleave;
#[doc(hidden)]
pub use recording::{Annotation, AnnotationFile};
pub(crate) use sigmf::Document;
pub use span::Span;
pub(crate) use stream::Halt;
pub use stream::{Feeder, Stream};
pub use writer::{WriteOptions, Writer};

/// The most ports that a recording may have.
const MAX_PORTS: usize = 1024;

fn check_ports(ports: usize) -> Result<(), String> {
    if (1..=MAX_PORTS).contains(&ports) {
        Ok(())
    } else {
        Err(format!("a recording has 1 to {MAX_PORTS} channels, not {ports}"))
    }
}

/// Asserts that a result is an error whose message contains each of `parts`.
#[cfg(test)]
#[track_caller]
fn assert_refused<T>(result: crate::Result<T>, parts: &[&str]) {
    let message = result.err().expect("an error").to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}

/// Makes a property test repeatable.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Opens a file with this name and content.
#[cfg(test)]
fn open_bytes(name: &str, bytes: &[u8], options: &ReadOptions) -> crate::Result<Recording<'static>> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    Recording::open(folder.path().join(name), options)
}

/// The whole of a recording, with its ports interleaved.
#[cfg(test)]
fn all_samples(recording: &Recording) -> crate::Result<Vec<crate::Complex32>> {
    let mut samples = vec![crate::Complex32::ZERO; recording.len() as usize * recording.ports()];
    recording.read_interleaved(0, &mut samples, &mut Vec::new()).map(|()| samples)
}
