//! TS 38.104 8.2.12, 11.2.2.9, 8.2.9 and 11.2.2.4: a transport block over several slots, and the PUSCH of MsgA.

use nrwave::Scenario;
use nrwave::scenario::SignalOptions;

use crate::{Result, SPARE_DB, Search, conditions, point};

/// The reference channel, the propagation, the mapping type and the SNR.
type Row = (&'static str, &'static str, &'static str, f64);

const TBOMS: [Row; 10] = [
    ("G-FR1-A3-36", "TDLB100-400", "A", -2.3),
    ("G-FR1-A3-35", "TDLB100-400", "A", -2.5),
    ("G-FR1-A3-38", "TDLB100-400", "A", -2.4),
    ("G-FR1-A3-37", "TDLB100-400", "A", -2.5),
    ("G-FR1-A3-36", "TDLB100-400", "B", -2.1),
    ("G-FR1-A3-35", "TDLB100-400", "B", -2.5),
    ("G-FR1-A3-38", "TDLB100-400", "B", -2.4),
    ("G-FR1-A3-37", "TDLB100-400", "B", -2.5),
    ("G-FR2-A3-27", "TDLA30-300", "B", -2.6),
    ("G-FR2-A3-28", "TDLA30-300", "B", -2.4),
];

/// Each with the last of its time offsets, in microseconds.
const MSG_A: [(Row, f64); 6] = [
    (("G-FR1-A8-1", "TDLC300-100", "A", 7.3), 3.8),
    (("G-FR1-A8-2", "TDLC300-100", "A", 7.1), 2.0),
    (("G-FR1-A8-1", "TDLC300-100", "B", 7.0), 3.8),
    (("G-FR1-A8-2", "TDLC300-100", "B", 7.6), 2.0),
    (("G-FR2-A3-25", "TDLA30-300", "B", 8.7), 0.6),
    (("G-FR2-A3-26", "TDLA30-300", "B", 8.3), 0.5),
];

/// MsgA's time offsets are so many even steps from 0 on, each with so many slots.
const OFFSETS: u64 = 20;
const OFFSET_SLOTS: u64 = 250;

const HEAD: &str = "| Reference channel | Propagation | Mapping type | 2 antennas |\n|---|---|---|---|";

/// The preset with that mapping type and further `tables`.
fn channel(name: &str, mapping_type: &str, tables: &str) -> Result<Scenario> {
    let preset = Scenario::load(name, &SignalOptions::default())?.to_toml();
    let others = Vec::from_iter(preset.lines().filter(|line| !line.starts_with("mapping_type"))).join("\n");
    let text = others.replace("[pusch.frc]", &format!("[pusch.frc]\nmapping_type = '{mapping_type}'"));
    Ok(Scenario::from_toml(&format!("{text}\n{tables}"))?)
}

pub fn print_tboms(search: &mut Search) -> Result<()> {
    println!("{HEAD}");
    for (name, propagation, mapping_type, required_db) in TBOMS {
        let scenario = channel(name, mapping_type, "")?;
        let cell = search.cell(&scenario, &conditions(propagation, 2, 480)?, 0.7, required_db)?;
        println!("| {name} | {propagation} | {mapping_type} | {cell} |");
    }
    Ok(())
}

pub fn print_msg_a(search: &mut Search) -> Result<()> {
    println!("{HEAD}");
    for ((name, propagation, mapping_type, required_db), last_us) in MSG_A {
        let scenario = channel(name, mapping_type, "[pusch.frc.msg_a]\npreamble_index = 0")?;
        let snr_db = required_db - SPARE_DB;
        let mut rate = 0.0;
        for step in 0..OFFSETS {
            let mut options = conditions(propagation, 2, OFFSET_SLOTS)?;
            options.channel = options.channel.delayed(1e-6 * last_us * step as f64 / (OFFSETS - 1) as f64);
            options.seed = step;
            rate += point(&scenario, &options, snr_db)?.block_error_rate / OFFSETS as f64;
        }
        search.is_met &= rate <= 0.01;
        println!("| {name} | {propagation} | {mapping_type} | {:.2} % at {snr_db:.1} dB |", 100.0 * rate);
    }
    Ok(())
}
