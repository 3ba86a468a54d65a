//! The names and extensions of the file formats.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::Datatype;
use super::decode::Scalar;
use super::metadata::{PEAK_VOLT_DBM, RMS_VOLT_DBM};
use crate::output::{is_pipe_or_device, is_standard_stream};
use crate::{Error, Result};

/// A file format for I/Q samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Little-endian float32 I and Q with no header: `.cf32`, `.fc32` or `.cfile`.
    Cf32,
    /// Little-endian int16 I and Q with no header: `.cs16` or `.sc16`.
    Cs16,
    /// Int8 I and Q with no header: `.cs8`.
    Cs8,
    /// Uint8 I and Q, with 128 as zero and no header: `.cu8`.
    Cu8,
    /// SigMF: a pair of files if the name ends in `.sigmf-meta` or `.sigmf-data`, otherwise an archive
    /// (`.sigmf`). `.sigmf.gz`, `.sigmf.xz` and `.sigmf.zip` are only read.
    Sigmf,
    /// A waveform for Rohde & Schwarz generators, with one port and no centre frequency: `.wv`.
    Wv,
    /// A capture of Rohde & Schwarz analyzers: `.iq.tar`.
    IqTar,
    /// MATLAB's levels 4 and 5 and version 7.3; level 5 is written, in the layout of the Keysight 89600 VSA: `.mat`.
    Mat,
    /// A NumPy array of complex64 or complex128: `.npy`.
    Npy,
    /// Text with a row for each sample: `.csv`.
    Csv,
    /// Little-endian int32 I and Q with no header: `.cs32` or `.sc32`.
    Cs32,
    /// Little-endian float64 I and Q with no header: `.cf64` or `.fc64`.
    Cf64,
    /// A waveform for Keysight generators, big-endian int16 I and Q with no header: `.bin`.
    Bin,
    /// Rohde & Schwarz's float32 with no header, all I and then all Q: `.iqw`. It is only read.
    Iqw,
    /// A stream of Tektronix analyzers: `.siq`, or the pair `.siqh` and `.siqd`. It is only read.
    Siq,
    /// A WAV or RF64 file whose channels are I and Q: `.wav`. It is only read.
    Wav,
    /// A recording of SDRangel: `.sdriq`. It is only read.
    Sdriq,
    /// An archive of NumPy arrays: `.npz`. It is only read.
    Npz,
    /// O-RAN fronthaul packets: `.pcap`. See [`fronthaul`](crate::fronthaul).
    Pcap,
    /// The same in the newer container: `.pcapng`. Either name reads both.
    Pcapng,
}

/// Extensions that files of any format have, so that `--format` outranks them.
#[cfg(feature = "cli")]
const VAGUE_EXTENSIONS: [&str; 2] = ["bin", "txt"];
const COMPRESSED_SIGMF: [&str; 3] = ["sigmf.gz", "sigmf.xz", "sigmf.zip"];

impl Format {
    const ALL: [Self; 20] = [
        Self::Cf32,
        Self::Cs16,
        Self::Cs8,
        Self::Cu8,
        Self::Sigmf,
        Self::Wv,
        Self::IqTar,
        Self::Mat,
        Self::Npy,
        Self::Csv,
        Self::Cs32,
        Self::Cf64,
        Self::Bin,
        Self::Iqw,
        Self::Siq,
        Self::Wav,
        Self::Sdriq,
        Self::Npz,
        Self::Pcap,
        Self::Pcapng,
    ];

    /// The first is also the format's name.
    fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Cf32 => &["cf32", "fc32", "cfile"],
            Self::Cs16 => &["cs16", "sc16"],
            Self::Cs8 => &["cs8", "sc8"],
            Self::Cu8 => &["cu8"],
            Self::Sigmf => &["sigmf", "sigmf-meta", "sigmf-data", "sigmf.gz", "sigmf.xz", "sigmf.zip"],
            Self::Wv => &["wv"],
            Self::IqTar => &["iq.tar"],
            Self::Mat => &["mat"],
            Self::Npy => &["npy"],
            Self::Csv => &["csv", "tsv", "txt"],
            Self::Cs32 => &["cs32", "sc32"],
            Self::Cf64 => &["cf64", "fc64"],
            Self::Bin => &["bin"],
            Self::Iqw => &["iqw"],
            Self::Siq => &["siq", "siqh", "siqd"],
            Self::Wav => &["wav", "rf64"],
            Self::Sdriq => &["sdriq"],
            Self::Npz => &["npz"],
            Self::Pcap => &["pcap"],
            Self::Pcapng => &["pcapng"],
        }
    }

    /// The numbers that the format is written in, the default first.
    fn scalars(self) -> &'static [Scalar] {
        match self {
            Self::Cf32 | Self::Sigmf | Self::Csv => &[Scalar::F32],
            Self::Cs16 | Self::Wv | Self::Bin => &[Scalar::I16],
            Self::Cs32 => &[Scalar::I32],
            Self::Cf64 => &[Scalar::F64],
            Self::Iqw | Self::Siq | Self::Wav | Self::Sdriq | Self::Npz | Self::Pcap | Self::Pcapng => &[],
            Self::Cs8 => &[Scalar::I8],
            Self::Cu8 => &[Scalar::U8],
            Self::IqTar => &[Scalar::F32, Scalar::F64, Scalar::I8, Scalar::I16, Scalar::I32],
            Self::Mat | Self::Npy => &[Scalar::F32, Scalar::F64],
        }
    }

    /// The `wanted` datatype if the format offers it, as SigMF does every one; by default the format's own.
    pub(super) fn datatype(self, wanted: Option<Datatype>) -> Result<Datatype> {
        let complex = |&scalar| Datatype { big_endian: self == Self::Bin, ..Datatype::complex(scalar) };
        let offered: Vec<_> = self.scalars().iter().map(complex).collect();
        match wanted {
            _ if offered.is_empty() => Err(self.only_read()),
            None => Ok(offered[0]),
            Some(wanted) if self == Self::Sigmf || offered.contains(&wanted) => Ok(wanted),
            Some(wanted) => Err(Error::invalid(format!(
                "--datatype: {self} is written as {}, not {wanted}; SigMF takes every datatype",
                offered.iter().map(Datatype::to_string).collect::<Vec<_>>().join(" or ")
            ))),
        }
    }

    /// Whether it is nothing but samples, one after another.
    pub(crate) fn is_bare(self) -> bool {
        matches!(self, Self::Cf32 | Self::Cf64 | Self::Cs32 | Self::Cs16 | Self::Cs8 | Self::Cu8 | Self::Bin)
    }

    pub(crate) fn holds_packets(self) -> bool {
        matches!(self, Self::Pcap | Self::Pcapng)
    }

    pub(super) fn only_read(self) -> Error {
        if self.holds_packets() {
            return Error::invalid(format!(
                "{self} holds grids and no samples, so only `nrwave generate` writes it"
            ));
        }
        Error::invalid(format!("{self} is read but not written; write SigMF, such as out.sigmf"))
    }

    /// The power of 1 V, in a format that is written with volts.
    pub(crate) fn volt_dbm(self) -> Option<f64> {
        match self {
            Self::IqTar => Some(RMS_VOLT_DBM),
            Self::Mat => Some(PEAK_VOLT_DBM),
            _ => None,
        }
    }

    pub(crate) fn holds_description(self) -> bool {
        matches!(self, Self::Sigmf | Self::IqTar | Self::Wv)
    }

    pub(crate) fn holds_sample_rate(self) -> bool {
        self == Self::Wv || self.holds_center_frequency()
    }

    /// Those that do hold a level too.
    pub(crate) fn holds_center_frequency(self) -> bool {
        matches!(self, Self::Sigmf | Self::IqTar | Self::Mat)
    }

    /// The format of a file's extension, if that leaves no doubt.
    #[cfg(feature = "cli")]
    pub(crate) fn settled_by(path: &Path) -> Option<Self> {
        Self::named_by(path).filter(|_| !VAGUE_EXTENSIONS.iter().any(|vague| has_extension(path, vague)))
    }

    /// The format of a file's extension, if it is a known one.
    fn named_by(path: &Path) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|format| format.extensions().iter().any(|known| has_extension(path, known)))
    }

    /// The format that a file's extension stands for, in any case. `-`, pipes and devices are `cf32`.
    pub fn from_path(path: &Path) -> Result<Self> {
        match Self::named_by(path) {
            Some(format) => Ok(format),
            None if is_standard_stream(path) || is_pipe_or_device(path) => Ok(Self::Cf32),
            None => Err(Error::invalid(format!(
                "{}: the name does not tell the format; end it in .{} or give --format",
                path.display(),
                Self::ALL.map(Self::extensions).concat().join(", .")
            ))),
        }
    }
}

pub(super) fn is_compressed_sigmf(path: &Path) -> bool {
    COMPRESSED_SIGMF.iter().any(|extension| has_extension(path, extension))
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    if let Some((inner, outer)) = extension.split_once('.') {
        return has_extension(path, outer) && has_extension(&path.with_extension(""), inner);
    }
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// The file of `path`'s pair that has `extension`, spelt in the case of `path`'s own.
pub(super) fn half(path: &Path, extension: &str) -> PathBuf {
    let own = path.extension().unwrap_or_default().as_encoded_bytes();
    let in_case = |(letter, own): (char, &u8)| {
        if own.is_ascii_uppercase() { letter.to_ascii_uppercase() } else { letter }
    };
    path.with_extension(extension.chars().zip(own).map(in_case).collect::<String>())
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let named = |format: &Self| format.extensions().iter().any(|known| known.eq_ignore_ascii_case(name));
        Self::ALL.into_iter().find(named).ok_or_else(|| {
            let names = Self::ALL.map(|format| format.to_string()).join(", ");
            Error::invalid(format!("unknown format \"{name}\"; the formats are {names}"))
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.extensions()[0])
    }
}

impl serde::Serialize for Format {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::iq::assert_refused;

    #[test]
    fn names_and_extensions_match_in_any_case() {
        for format in Format::ALL {
            assert_eq!(format.to_string().to_uppercase().parse::<Format>().unwrap(), format);
        }
        for (name, format) in
            [("a.CFile", Format::Cf32), ("-", Format::Cf32), ("a.b.SIGMF-DATA", Format::Sigmf)]
        {
            assert_eq!(Format::from_path(Path::new(name)).unwrap(), format);
        }
        assert_refused("mp3".parse::<Format>(), &["mp3", "cf32, cs16"]);
        assert_refused(Format::from_path(Path::new("a.dat")), &["a.dat", ".sigmf-meta", "--format"]);
    }
}
