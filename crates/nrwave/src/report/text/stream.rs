//! A stream's intervals and its summary as text.

use super::analysis::limit_row;
use super::table::table;
use crate::analyze::{Effect, Interval, StreamSummary};
use crate::text::fixed;

pub(crate) fn line(Interval { place, analysis, .. }: &Interval) -> String {
    let figures = &analysis.figures;
    let verdict = analysis.verdict.to_string().to_uppercase();
    let mut parts = vec![format!("{:9.3} s", place.start_s), format!("{verdict:12}")];
    let signal = analysis.signal.as_ref().filter(|_| analysis.has_signal());
    parts.push(signal.map_or("no signal".to_owned(), |signal| signal.name.clone()));
    parts.extend(analysis.judged_evm_percent().map(|(name, percent)| format!("EVM {name} {percent:6.3} %")));
    parts.extend(figures.frequency_error_hz.map(|hz| format!("{:>9} Hz", fixed(hz, 1))));
    let dbm = figures.power_dbm.or(analysis.composite.power.power_dbm).map(|dbm| (dbm, "dBm"));
    let dbfs = figures.power_dbfs.or(analysis.composite.power.power_dbfs).map(|dbfs| (dbfs, "dBFS"));
    parts.extend(dbm.or(dbfs).map(|(level, unit)| format!("{:>7} {unit}", fixed(level, 2))));
    for finding in analysis.findings.iter().filter(|finding| finding.effect != Effect::None) {
        if !parts.contains(&finding.kind) {
            parts.push(finding.kind.clone());
        }
    }
    parts.extend(
        (place.skipped_before > 0).then(|| format!("({} interval(s) skipped before)", place.skipped_before)),
    );
    parts.join("  ")
}

pub(crate) fn describe(summary: &StreamSummary) -> String {
    let &StreamSummary { intervals, passed, inconclusive, failed, skipped, duration_s, .. } = summary;
    let mut rows = Vec::new();
    let mut row =
        |name: &str, value: Option<String>| rows.extend(value.map(|value| [name.to_owned(), value]));
    row("Measured", Some(format!("{duration_s:.3} s in {intervals} interval(s)")));
    row(
        "Intervals",
        Some(format!("{passed} passed, {inconclusive} inconclusive, {failed} failed, {skipped} skipped")),
    );
    row("Signal", summary.signal.as_ref().map(ToString::to_string));
    for (modulation, percent) in summary.worst_evm_percent.iter().flatten() {
        row(&format!("Worst EVM {modulation}"), Some(format!("{percent:.4} %")));
    }
    row(
        "Worst frequency error",
        summary.worst_1ms_frequency_error_hz.map(|hz| format!("{} Hz", fixed(hz, 2))),
    );
    let powers = summary.least_power_dbfs.zip(summary.most_power_dbfs);
    row("Power", powers.map(|(least, most)| format!("{} to {} dBFS", fixed(least, 2), fixed(most, 2))));
    let sections = [
        table(rows),
        table(summary.limits.iter().map(limit_row)),
        summary.warnings.join("\n"),
        format!("Verdict: {}", summary.verdict.to_string().to_uppercase()),
    ];
    let sections: Vec<String> = sections.into_iter().filter(|section| !section.is_empty()).collect();
    format!("\nSummary\n{}", sections.join("\n\n"))
}
