//! TS 38.104 8.3.13: PUCCH format 3 with DM-RS bundling.

use nrwave::Scenario;

use crate::{Result, SPARE_DB, Search, conditions, point};

const UCIS: u64 = 2000;
const SLOTS: [usize; 2] = [2, 8];

/// The bandwidth in MHz, the spacing in kHz, whether it has the additional DM-RS, and the SNR for each of `SLOTS`.
const ROWS: [(u32, u32, bool, [f64; 2]); 4] = [
    (5, 15, false, [0.3, -5.3]),
    (10, 30, false, [0.2, -5.2]),
    (5, 15, true, [-0.1, -5.8]),
    (10, 30, true, [0.0, -5.6]),
];

/// At most 1 % of the UCIs may be missed or wrong.
pub fn print(search: &mut Search) -> Result<()> {
    println!("| Spacing | Additional DM-RS | 2 slots | 8 slots |\n|---|---|---|---|");
    for (mhz, scs_khz, additional_dmrs, required) in ROWS {
        print!("| {scs_khz} kHz | {} |", if additional_dmrs { "Yes" } else { "No" });
        for (slots, required_db) in SLOTS.into_iter().zip(required) {
            let scenario = Scenario::from_toml(&format!(
                "version = 1\nlink = 'uplink'\ncarrier = {{ bandwidth_mhz = {mhz}, scs_khz = {scs_khz}, cell_id = 1 }}\n\
                 pucch.ue = {{ format = 3, rnti = 1, hopping_id = 0, uci_size = 16, additional_dmrs = {additional_dmrs}, \
                 repetitions = {slots}, dmrs_bundling_slots = {slots} }}"
            ))?;
            let snr_db = required_db - SPARE_DB;
            let rate = point(&scenario, &conditions("TDLA30-10", 2, UCIS)?, snr_db)?.block_error_rate;
            search.is_met &= rate <= 0.01;
            print!(" {:.2} % at {snr_db:.1} dB |", 100.0 * rate);
        }
        println!();
    }
    Ok(())
}
