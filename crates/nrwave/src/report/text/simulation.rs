//! A simulation as text.

use super::table::table;
use crate::simulate::{Point, Simulation};
use crate::text::fixed;

pub(crate) fn describe(simulation: &Simulation) -> String {
    let titles = [
        "SNR dB",
        "Slots",
        "Failures",
        "Error rate",
        "95 % interval",
        "Throughput",
        "95 % interval",
        "Mbit/s",
    ];
    let row = |point: &Point| {
        let (low, high) = (point.block_error_rate_low, point.block_error_rate_high);
        let (least, most) = (point.throughput_fraction_low, point.throughput_fraction_high);
        [
            point.snr_db.to_string(),
            point.transmissions.to_string(),
            point.crc_failures.to_string(),
            format!("{:.2e}", point.block_error_rate),
            format!("{low:.2e} to {high:.2e}"),
            format!("{:.1} %", 100.0 * point.throughput_fraction),
            format!("{:.1} to {:.1} %", 100.0 * least, 100.0 * most),
            fixed(point.throughput_mbps, 3),
        ]
    };
    let table = table([titles.map(str::to_owned)].into_iter().chain(simulation.points.iter().map(row)));
    let crossing = simulation
        .snr_at_70_percent_db
        .map_or(String::new(), |db| format!("\n\n70 % throughput at {} dB", fixed(db, 2)));
    format!("{}\n{}\n\n{table}{crossing}", simulation.signal, simulation.conditions())
}
