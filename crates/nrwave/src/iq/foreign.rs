//! Telling what a file is when it is not what it was taken for, so that the refusal can say what to do.

use std::path::Path;

use super::Format;
use super::compressed::{GZIP, XZ, ZIP};
use super::format::has_extension;
use super::input::BYTE_ORDER_MARK;

/// The first bytes of a file that hold every mark.
pub(super) const HEAD_BYTES: u64 = 512;

struct Kind {
    name: &'static str,
    /// Positions and the bytes there, any of which shows it.
    marks: &'static [(usize, &'static [u8])],
    extensions: &'static [&'static str],
    /// The formats that start so.
    formats: &'static [Format],
    cure: &'static str,
}

/// A format that we read.
const fn ours(name: &'static str, marks: &'static [(usize, &[u8])], formats: &'static [Format]) -> Kind {
    Kind { name, marks, extensions: &[], formats, cure: "give its --format" }
}

const fn other(
    name: &'static str,
    marks: &'static [(usize, &[u8])],
    extensions: &'static [&str],
    cure: &'static str,
) -> Kind {
    Kind { name, marks, extensions, formats: &[], cure }
}

const UNPACK: &str = "unpack it first";
const NO_RECORDING: &str = "name a recording";
const SIGNALVU: &str = "open it in SignalVu-PC and save the acquisition as .mat";
const VITA_49: &str =
    "write its packets' payloads to a raw file, such as with GNU Radio's gr-difi and a File Sink";

const KINDS: [Kind; 24] = [
    ours("a NumPy file", &[(0, b"\x93NUMPY")], &[Format::Npy]),
    ours("an R&S waveform", &[(0, b"{TYPE:")], &[Format::Wv]),
    ours("a MATLAB file", &[(0, b"MATLAB ")], &[Format::Mat]),
    ours("a tar archive", &[(257, b"ustar")], &[Format::Sigmf, Format::IqTar]),
    ours("a WAV file", &[(8, b"WAVEfmt "), (8, b"WAVEds64"), (8, b"WAVEJUNK")], &[Format::Wav]),
    ours("a Tektronix SIQ file", &[(0, b"RSASIQHT")], &[Format::Siq]),
    Kind { formats: &[Format::Npz, Format::Sigmf], ..other("a zip archive", &[(0, ZIP)], &["zip"], UNPACK) },
    Kind { formats: &[Format::Sigmf], ..other("a gzip file", &[(0, GZIP)], &["gz", "tgz"], UNPACK) },
    Kind { formats: &[Format::Sigmf], ..other("an xz file", &[(0, XZ)], &["xz"], UNPACK) },
    other("a Zstandard file", &[(0, b"\x28\xb5\x2f\xfd")], &["zst"], UNPACK),
    other("a bzip2 file", &[(4, b"1AY&SY")], &["bz2"], UNPACK),
    other("a 7-Zip archive", &[(0, b"7z\xbc\xaf\x27\x1c")], &["7z"], UNPACK),
    other("a RAR archive", &[(0, b"Rar!\x1a\x07")], &["rar"], UNPACK),
    other(
        "an HDF5 file",
        &[(0, b"\x89HDF\r\n")],
        &["h5", "hdf", "hdf5"],
        "save its samples as .npy, with h5py",
    ),
    other("a picture", &[(0, b"\x89PNG\r\n")], &[], NO_RECORDING),
    other("a PDF file", &[(0, b"%PDF-")], &[], NO_RECORDING),
    other(
        "a Midas BLUE file",
        &[(0, b"BLUEEEEI"), (0, b"BLUEIEEE")],
        &["blue", "cdif", "prm"],
        "convert it with `sigmf_convert`, of Python's sigmf package",
    ),
    other("a VITA 49 stream", &[(0, b"VRLP")], &["vrt", "vrl", "vita", "vita49", "v49", "difi"], VITA_49),
    other("a Tektronix .tiq file", &[(0, b"<DataFile ")], &["tiq"], SIGNALVU),
    other("a Tektronix .r3f file", &[(0, b"Tektronix RSA")], &["r3f", "r3a", "r3h"], SIGNALVU),
    other("a Keysight SDF file", &[], &["sdf"], "recall it in the 89600 VSA and save the recording as .mat"),
    other("a Keysight oscilloscope's file", &[(0, b"AG10")], &[], "save it as CSV"),
    other("an instrument's own .wfm file", &[], &["wfm"], "export I and Q from the program that made it"),
    other("an R&S IQX file", &[], &["iqx"], "export it as .iq.tar, with R&S's software"),
];

impl Kind {
    fn starts(&self, head: &[u8]) -> bool {
        self.marks
            .iter()
            .any(|(position, mark)| head.get(*position..).is_some_and(|rest| rest.starts_with(mark)))
    }

    fn advice(&self) -> String {
        format!("it looks like {}; {}", self.name, self.cure)
    }
}

/// What a file with this `head` is and what to do, if it is plainly not of the `expected` format.
pub(super) fn advice_on_content(head: &[u8], expected: Option<Format>) -> Option<String> {
    let kind = KINDS.iter().find(|kind| kind.starts(head))?;
    expected.is_none_or(|format| !kind.formats.contains(&format)).then(|| kind.advice())
}

/// The same for a file whose extension is that of no format of ours.
pub(super) fn advice_on_name(path: &Path) -> Option<String> {
    let is_named = |kind: &&Kind| kind.extensions.iter().any(|extension| has_extension(path, extension));
    KINDS.iter().find(is_named).map(Kind::advice)
}

pub(super) fn is_text(head: &[u8]) -> bool {
    let text = head.strip_prefix(BYTE_ORDER_MARK.as_bytes()).unwrap_or(head);
    let has_breaks = text.contains(&b'\n') || (text.len() >= 12 && text.contains(&b' '));
    has_breaks && text.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}
