//! What a capture holds as a whole, as text.

use super::table::table;
use crate::analyze::{Analysis, CompositePort, CompositePower, MaskResult};
use crate::text::fixed;

/// A table for each port that has anything to add to its carriers' own.
pub(super) fn describe(analysis: &Analysis) -> impl Iterator<Item = String> {
    let ports = &analysis.composite.ports;
    ports.iter().filter(|port| port.is_judged).filter_map(move |port| {
        let mut rows = Vec::new();
        let is_one_carrier = analysis.carriers.len() == 1 && analysis.figures.power_dbfs.is_some();
        if !is_one_carrier {
            rows.extend(power_rows(&port.power));
        }
        rows.extend(emission_rows(port));
        let title =
            if ports.len() > 1 { format!("port {}", port.port) } else { "all that is sent".to_owned() };
        (!rows.is_empty()).then(|| table([["Composite".to_owned(), title]].into_iter().chain(rows)))
    })
}

/// A power, also in dBm if that is known.
pub(super) fn level(dbfs: Option<f64>, dbm: Option<f64>) -> Option<String> {
    let absolute = dbm.map(|dbm| format!(", {} dBm", fixed(dbm, 2))).unwrap_or_default();
    Some(format!("{} dBFS{absolute}", fixed(dbfs?, 2)))
}

fn present(rows: impl IntoIterator<Item = (&'static str, Option<String>)>) -> Vec<[String; 2]> {
    rows.into_iter().filter_map(|(name, value)| Some([name.to_owned(), value?])).collect()
}

fn power_rows(power: &CompositePower) -> Vec<[String; 2]> {
    let ccdf = power.ccdf_db.iter().flatten().map(|(share, db)| format!("{} dB at {share}", fixed(db, 1)));
    present([
        ("Power", level(power.power_dbfs, power.power_dbm)),
        ("PAPR", power.papr_db.map(|db| format!("{} dB", fixed(db, 2)))),
        ("CCDF", ccdf.reduce(|all, next| format!("{all}, {next}"))),
        ("Occupied bandwidth", power.obw_hz.map(|hz| format!("{} MHz", fixed(hz / 1e6, 3)))),
    ])
}

fn emission_rows(port: &CompositePort) -> Vec<[String; 2]> {
    let aclr = port.emissions.aclr_db;
    present([
        ("ACLR", ratios([aclr.lower2, aclr.lower1, aclr.upper1, aclr.upper2])),
        ("E-UTRA ACLR", ratios([aclr.eutra_lower2, aclr.eutra_lower1, aclr.eutra_upper1, aclr.eutra_upper2])),
        ("Mask margin", port.emissions.mask.as_ref().map(margin)),
        ("OFF power", port.off_power_dbm_per_mhz.map(|dbm| format!("{} dBm/MHz", fixed(dbm, 2)))),
    ])
}

/// Four neighbours, from the lowest up.
fn ratios(all_db: [Option<f64>; 4]) -> Option<String> {
    let [lower2, lower1, upper1, upper2] = all_db.map(|db| db.map_or("-".to_owned(), |db| fixed(db, 1)));
    all_db.iter().any(Option::is_some).then(|| format!("{lower2}, {lower1} | {upper1}, {upper2} dB"))
}

fn margin(mask: &MaskResult) -> String {
    format!("{} dB at {:+.3} MHz", fixed(mask.margin_db, 2), mask.worst_offset_hz / 1e6)
}
