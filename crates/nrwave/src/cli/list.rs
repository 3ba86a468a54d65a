//! `nrwave list`.

use super::{Common, Outcome, print};
use crate::{Preset, Result, presets};

pub(super) fn run(common: &Common) -> Result<Outcome> {
    let presets = presets();
    let text = if common.json {
        print::json(&serde_json::json!({ "presets": presets }))
    } else {
        presets.chunk_by(|a, b| a.spacings == b.spacings).map(family).collect::<Vec<_>>().join("\n\n")
    };
    print::result(&text).map(|()| Outcome::Done)
}

/// Presets that allow the same carriers.
fn family(presets: &[Preset]) -> String {
    let names = presets.iter().map(|preset| [preset.name.clone(), preset.description.clone()]);
    let carriers = presets[0].spacings.iter().map(|spacing| {
        let bandwidths: Vec<String> = spacing.bandwidths_mhz.iter().map(u32::to_string).collect();
        [format!("  --scs {}", spacing.scs_khz), format!("--bandwidth {}", bandwidths.join(" "))]
    });
    format!("{}\n{}", presets[0].clause, print::table(names.chain(carriers)))
}
