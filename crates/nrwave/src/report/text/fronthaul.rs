//! Fronthaul packets as text.

use super::table;
use crate::fronthaul::{Fronthaul, PacketSummary};
use crate::report::streams::{HEADINGS, cells, compression};
use crate::text::fixed;

pub(super) fn describe(link: &Fronthaul) -> String {
    table([HEADINGS.map(str::to_owned)].into_iter().chain(link.streams.iter().map(cells)))
}

/// The rows of the packets that were written.
pub(super) fn written(summary: &PacketSummary) -> Vec<[String; 2]> {
    let &PacketSummary { packets, control_packets, .. } = summary;
    let added = summary.compression_evm_percent.map(|percent| format!("; it adds {percent:.4} % of EVM"));
    let [mut eaxc, placed] = [&summary.eaxc, &summary.prach_eaxc]
        .map(|all| all.iter().map(u16::to_string).collect::<Vec<_>>().join(", "));
    if !placed.is_empty() {
        eaxc = format!("{eaxc}; {placed} for section type 3");
    }
    let [data, control] =
        [summary.advance_s, summary.control_advance_s].map(|seconds| (1e9 * seconds).round() / 1e3);
    let rows = [
        (
            "Compression",
            compression(summary.compression, summary.iq_width, summary.dynamic_compression)
                + &added.unwrap_or_default(),
        ),
        ("eAxC", eaxc),
        (
            "Packets",
            format!(
                "{packets} U-plane, {control_packets} C-plane, {} Mbit/s",
                fixed(summary.bits_per_second / 1e6, 1)
            ),
        ),
        ("Advance", format!("U-plane {data} us, C-plane {control} us")),
    ];
    rows.map(|(name, value)| [name.to_owned(), value]).into()
}
