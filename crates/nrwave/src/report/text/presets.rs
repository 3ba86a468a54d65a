//! The list of presets.

use super::table;
use crate::preset::Preset;

pub(crate) fn describe(presets: &[Preset]) -> String {
    let (others, channels) =
        presets.split_at(presets.partition_point(|preset| !preset.name.starts_with("G-")));
    let families = others.chunk_by(|a, b| a.spacings == b.spacings).map(family);
    families.chain([reference_channels(channels)]).collect::<Vec<_>>().join("\n\n")
}

/// The many channels of TS 38.104, table by table.
fn reference_channels(presets: &[Preset]) -> String {
    let mut text =
        "TS 38.104 annex A: each PUSCH with its own kHz/MHz; --bandwidth puts it into a wider carrier"
            .to_owned();
    for table in presets.chunk_by(|a, b| a.clause == b.clause) {
        text += &format!(
            "\n{}: {}",
            table[0].clause.trim_start_matches("TS 38.104 table "),
            table[0].description
        );
        for line in table.chunks(5) {
            let entries = line.iter().map(|Preset { name, spacings, .. }| {
                format!("  {name} {}/{}", spacings[0].scs_khz, spacings[0].bandwidths_mhz[0])
            });
            text += &format!("\n{}", entries.collect::<String>());
        }
    }
    text
}

/// Presets that allow the same carriers.
fn family(presets: &[Preset]) -> String {
    let names = presets.iter().map(|preset| [preset.name.clone(), preset.description.clone()]);
    let carriers = presets[0].spacings.iter().map(|spacing| {
        let bandwidths: Vec<String> = spacing.bandwidths_mhz.iter().map(u32::to_string).collect();
        [format!("  --scs {}", spacing.scs_khz), format!("--bandwidth {}", bandwidths.join(" "))]
    });
    format!("{}\n{}", presets[0].clause, table(names.chain(carriers)))
}
