//! TS 38.104 8.3.7, 8.3.12 and 8.3.13: a PUCCH over several slots.

use nrwave::Scenario;

use crate::{Result, SPARE_DB, Search, conditions, point};

/// The clause, the bandwidth in MHz at 30 kHz, the keys, the propagation, the SNR, and the share that may fail.
const ROWS: [(&str, u32, &str, &str, f64, f64); 4] = [
    ("8.3.7.2.2", 40, HOPPING, "TDLC300-100", -7.6, 0.01),
    ("8.3.12.2", 10, "format = 1, uci_size = 2, repetitions = 2", "TDLA30-10", -3.8, 0.01),
    ("8.3.12.2", 10, "format = 1, uci_size = 2, repetitions = 8", "TDLA30-10", -8.5, 0.01),
    ("8.3.13", 10, "format = 3, uci_size = 16, repetitions = 2", "TDLA30-10", 0.2, 0.01),
];
const HOPPING: &str =
    "format = 1, uci_size = 2, repetitions = 2, inter_slot_hopping = true, second_hop_rb = 105";

/// Any missed or wrong UCI counts, which is stricter than the clauses' missed ACK.
pub fn print(search: &mut Search) -> Result<()> {
    println!("| Clause | PUCCH | Required | 1 dB below |\n|---|---|---|---|");
    for (clause, mhz, keys, channel, required_db, most) in ROWS {
        let scenario = Scenario::from_toml(&format!(
            "version = 1\nlink = 'uplink'\ncarrier = {{ bandwidth_mhz = {mhz}, scs_khz = 30, cell_id = 1 }}\n\
             pucch.ue = {{ rnti = 1, hopping_id = 0, {keys} }}"
        ))?;
        let slots = (10.0 / most) as u64;
        let rate =
            point(&scenario, &conditions(channel, 2, slots)?, required_db - SPARE_DB)?.block_error_rate;
        search.is_met &= rate <= most;
        println!("| {clause} | `{keys}` | {} % at {required_db} dB | {:.2} % |", 100.0 * most, 100.0 * rate);
    }
    Ok(())
}
