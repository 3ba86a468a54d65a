//! What was generated.

use std::path::PathBuf;

use super::{fronthaul, output_name, table};
use crate::analyze::Analysis;
use crate::generate::Generation;
use crate::scenario::Impairments;
use crate::text::with_prefix;

pub(crate) fn describe(summary: &Generation, measured: Option<&Analysis>, files: &[PathBuf]) -> String {
    let mut rows = Vec::new();
    let mut row = |name: &str, value: String| rows.push([name.to_owned(), value]);
    row("Signal", summary.signal.to_string());
    if summary.carriers > 1 {
        row("Carriers", summary.carriers.to_string());
    }
    if summary.ports > 1 {
        row("Ports", summary.ports.to_string());
    }
    if summary.fronthaul.is_some() {
        row("Length", format!("{} ms", summary.duration_ms));
    } else {
        row("Sample rate", with_prefix(summary.sample_rate_hz, "S/s"));
        row("Length", format!("{} ms, {} samples", summary.duration_ms, summary.samples));
    }
    row("Duplex", summary.signal.duplex.to_string());
    if !summary.payloads.is_empty() {
        row("Payload", summary.payloads.join(", "));
    }
    match &summary.fronthaul {
        Some(packets) => fronthaul::written(packets).into_iter().for_each(|[name, value]| row(&name, value)),
        None => row("Shaping", summary.shaping.to_string()),
    }
    for (index, fault) in summary.impairments.iter().flat_map(Impairments::explain).enumerate() {
        row(if index == 0 { "Impairments" } else { "" }, format!("{} {}", fault.name, fault.value));
    }
    let power = summary.power_dbfs.map(|power| format!("; measured {power:.2} dBFS")).unwrap_or_default();
    let scope = if summary.fronthaul.is_some() { "for each subcarrier" } else { "fully loaded" };
    row("Level", format!("{} dBFS {scope}{power}", (100.0 * summary.level_dbfs).round() / 100.0));
    if let Some(papr) = summary.papr_db {
        row("PAPR", format!("{papr:.2} dB"));
    }
    if let Some(Analysis { figures, verdict, .. }) = measured {
        for (modulation, percent) in figures.evm_percent.iter().flatten() {
            row(&format!("EVM {modulation}"), format!("{percent:.4} %"));
        }
        row("Verdict", verdict.to_string().to_uppercase());
    }
    row("Wrote", files.iter().map(|path| output_name(path)).collect::<Vec<_>>().join(", "));
    table(rows)
}
