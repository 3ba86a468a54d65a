//! TS 38.104 8.2.4: the PUSCH of a high speed train.

use nrwave::Scenario;
use nrwave::scenario::SignalOptions;

use crate::{Result, Search, conditions};

/// The rows of each table: the antennas, the scenario, and whether the reference channel is that of 16QAM.
const ROWS: [(usize, u8, bool); 7] =
    [(1, 3, false), (2, 1, false), (2, 1, true), (2, 3, false), (2, 3, true), (8, 1, false), (8, 1, true)];

/// Tables 8.2.4.2-1 to -8: the numbers of the reference channels in annexes A.3 and A.4, the speed, and each row's SNR.
const TABLES: [(&str, &str, &str, [f64; 7]); 8] = [
    ("33", "29", "NR350", [-0.8, -3.7, 8.4, -3.6, 8.7, -9.2, 2.6]),
    ("34", "30", "NR350", [-0.6, -3.7, 8.5, -3.5, 8.8, -9.1, 2.7]),
    ("33", "29", "NR500", [-0.7, -3.9, 8.5, -3.6, 9.2, -9.4, 2.7]),
    ("34", "30", "NR500", [-0.5, -3.9, 8.7, -3.4, 10.2, -9.2, 2.8]),
    ("33A", "29A", "NR350", [-0.7, -3.7, 8.5, -3.6, 8.6, -9.1, 2.8]),
    ("34A", "30A", "NR350", [-0.7, -3.6, 8.3, -3.6, 8.6, -9.0, 2.6]),
    ("33A", "29A", "NR500", [-0.6, -3.6, 8.7, -3.5, 8.8, -9.1, 3.0]),
    ("34A", "30A", "NR500", [-0.5, -3.6, 8.6, -3.4, 8.6, -8.8, 2.9]),
];

/// Tables 8.2.4.2-9 and -10, with two antennas.
const FADING: [(&str, &str, f64); 2] =
    [("G-FR1-A3-33A", "TDLC300-600", -1.9), ("G-FR1-A3-34A", "TDLC300-1200", -2.0)];

pub fn print(search: &mut Search) -> Result<()> {
    let mut cell = |name: &str, channel: &str, rx: usize, required_db: f64| {
        let scenario = Scenario::load(name, &SignalOptions::default())?;
        let slots = if channel.starts_with("HST") { 240 } else { 1200 };
        search.cell(&scenario, &conditions(channel, rx, slots)?, 0.7, required_db)
    };
    print!("| G-FR1-A3, A4 | Speed |");
    for (rx, scenario, is_16qam) in ROWS {
        print!(" HST{scenario}, {rx} rx, {} |", if is_16qam { "A4" } else { "A3" });
    }
    println!("\n|{}", "---|".repeat(2 + ROWS.len()));
    for (qpsk, qam16, speed, required) in TABLES {
        print!("| {qpsk}, {qam16} | {speed} |");
        for ((rx, scenario, is_16qam), required_db) in ROWS.into_iter().zip(required) {
            let name = if is_16qam { format!("G-FR1-A4-{qam16}") } else { format!("G-FR1-A3-{qpsk}") };
            print!(" {} |", cell(&name, &format!("HST{scenario}-{speed}"), rx, required_db)?);
        }
        println!();
    }
    println!("\n| Reference channel | Propagation | 2 antennas |\n|---|---|---|");
    for (name, channel, required_db) in FADING {
        println!("| {name} | {channel} | {} |", cell(name, channel, 2, required_db)?);
    }
    Ok(())
}
