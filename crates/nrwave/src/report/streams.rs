//! The table of a fronthaul link's streams, for text and HTML.

use crate::fronthaul::Stream;
use crate::text::fixed;

pub(super) const HEADINGS: [&str; 12] = [
    "eAxC",
    "Direction",
    "Port",
    "Compression",
    "Level",
    "Packets",
    "Lost",
    "Repeated",
    "Late",
    "Damaged",
    "No C-plane",
    "No data",
];

pub(super) fn compression(method: impl std::fmt::Display, width: u8, is_dynamic: bool) -> String {
    format!("{method}, {width} bits{}", if is_dynamic { ", dynamic" } else { "" })
}

/// One for each of the `HEADINGS`.
pub(super) fn cells(stream: &Stream) -> [String; 12] {
    let format = stream.compression.zip(stream.iq_width);
    let or_none = |text: Option<String>| text.unwrap_or_else(|| "-".to_owned());
    [
        stream.eaxc.to_string(),
        stream.direction.to_string(),
        or_none(stream.port.map(|port| port.to_string())),
        or_none(format.map(|(method, width)| compression(method, width, stream.dynamic_compression))),
        or_none(stream.level_dbfs.map(|level| format!("{} dBFS", fixed(level, 2)))),
        stream.packets.to_string(),
        stream.lost_packets.to_string(),
        stream.repeated_packets.to_string(),
        stream.late_packets.to_string(),
        stream.damaged_packets.to_string(),
        stream.sections_without_control.to_string(),
        stream.sections_without_data.to_string(),
    ]
}
