//! TS 38.104 8.3.7, 8.3.12 and 8.3.13: a PUCCH over several slots.

use nrwave::Scenario;

use crate::{Result, SPARE_DB, Search, conditions, point};

const UCIS: u64 = 2000;

/// The clause, the keys, and the SNRs for 2 and 8 slots at 15 kHz and then at 30 kHz.
const BUNDLED: [(&str, &str, [[f64; 2]; 2]); 3] = [
    ("8.3.12.2", "format = 1, uci_size = 2", [[-3.9, -8.9], [-3.8, -8.5]]),
    ("8.3.13", "format = 3, uci_size = 16", [[0.3, -5.3], [0.2, -5.2]]),
    ("8.3.13", "format = 3, uci_size = 16, additional_dmrs = true", [[-0.1, -5.8], [0.0, -5.6]]),
];
const HOPPING: &str =
    "format = 1, uci_size = 2, repetitions = 2, inter_slot_hopping = true, second_hop_rb = 105";

/// Any missed or wrong UCI counts, which is stricter than the clauses' missed ACK. The limit is 1 %.
fn cell(
    search: &mut Search,
    [mhz, scs_khz]: [u32; 2],
    keys: &str,
    channel: &str,
    required_db: f64,
) -> Result<String> {
    let scenario = Scenario::from_toml(&format!(
        "version = 1\nlink = 'uplink'\ncarrier = {{ bandwidth_mhz = {mhz}, scs_khz = {scs_khz}, cell_id = 1 }}\n\
         pucch.ue = {{ rnti = 1, hopping_id = 0, {keys} }}"
    ))?;
    let snr_db = required_db - SPARE_DB;
    let rate = point(&scenario, &conditions(channel, 2, UCIS)?, snr_db)?.block_error_rate;
    search.is_met &= rate <= 0.01;
    Ok(format!("{:.2} % at {snr_db:.1} dB", 100.0 * rate))
}

pub fn print(search: &mut Search) -> Result<()> {
    println!("| Clause | PUCCH | Spacing | 2 slots | 8 slots |\n|---|---|---|---|---|");
    let hopping = cell(search, [40, 30], HOPPING, "TDLC300-100", -7.6)?;
    println!("| 8.3.7.2.2 | `{HOPPING}` | 30 kHz | {hopping} | |");
    for (clause, keys, required) in BUNDLED {
        for (carrier, required) in [[5, 15], [10, 30]].into_iter().zip(required) {
            print!("| {clause} | `{keys}` | {} kHz |", carrier[1]);
            for (slots, required_db) in [2, 8].into_iter().zip(required) {
                let keys = format!("{keys}, repetitions = {slots}, dmrs_bundling_slots = {slots}");
                print!(" {} |", cell(search, carrier, &keys, "TDLA30-10", required_db)?);
            }
            println!();
        }
    }
    Ok(())
}
