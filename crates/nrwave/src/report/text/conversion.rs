//! What was converted.

use std::path::Path;

use super::{fronthaul, output_name, table};
use crate::convert::Conversion;
use crate::text::{fixed, with_prefix};

pub(crate) fn describe(conversion: &Conversion, path: &Path) -> String {
    let &Conversion { format, datatype, ports, samples, sample_rate_hz, gain_db, .. } = conversion;
    let time = sample_rate_hz.map(|hz| format!("{:.3} ms, ", 1e3 * samples as f64 / hz)).unwrap_or_default();
    let rows = [
        ("Ports", (ports > 1).then(|| ports.to_string())),
        ("Sample rate", sample_rate_hz.map(|hz| with_prefix(hz, "S/s"))),
        ("Centre", conversion.center_frequency_hz.map(|hz| with_prefix(hz, "Hz"))),
        ("Length", Some(format!("{time}{samples} samples"))),
        ("Gain", (gain_db != 0.0).then(|| format!("{} dB", fixed(gain_db, 2)))),
        ("Peak", conversion.peak_dbfs.map(|peak| format!("{} dBFS", fixed(peak, 2)))),
        ("Full scale", conversion.full_scale_dbm.map(|level| format!("{} dBm", fixed(level, 2)))),
        ("Wrote", Some(format!("{} ({format}, {datatype})", output_name(path)))),
    ];
    let own = table(rows.into_iter().filter_map(|(name, value)| Some([name.to_owned(), value?])));
    [own]
        .into_iter()
        .chain(conversion.fronthaul.iter().map(fronthaul::describe))
        .collect::<Vec<_>>()
        .join("\n\n")
}
