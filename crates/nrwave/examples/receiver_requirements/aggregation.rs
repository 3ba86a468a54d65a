//! TS 38.104 8.2.7 and 8.2.13: a PUSCH with repetition type A, without and with DM-RS bundling.

use nrwave::Scenario;
use nrwave::scenario::{Duplex, SignalOptions};

use crate::{Result, SPARE_DB, Search, conditions, point};

const MAPPING_TYPES: [&str; 2] = ["A", "B"];
const ANTENNAS: [usize; 3] = [2, 4, 8];

/// Tables 8.2.7.2-1 to -8: the reference channel, and the SNR for each of `MAPPING_TYPES`.
const REPEATED: [(&str, [f64; 2]); 4] = [
    ("G-FR1-A3A-1", [-8.4, -8.2]),
    ("G-FR1-A3A-2", [-10.2, -10.1]),
    ("G-FR1-A3A-3", [-10.8, -10.8]),
    ("G-FR1-A3A-4", [-11.5, -11.4]),
];

/// Tables 8.2.13.2-1 to -8: the reference channel, its duplex, and the SNR for each of `MAPPING_TYPES` and `ANTENNAS`.
const BUNDLED: [(&str, Duplex, [[f64; 3]; 2]); 8] = [
    ("G-FR1-A3B-5", Duplex::Fdd, [[-9.9, -12.3, -15.6], [-9.9, -12.3, -15.6]]),
    ("G-FR1-A3B-6", Duplex::Fdd, [[-9.5, -13.1, -15.8], [-9.5, -13.1, -15.8]]),
    ("G-FR1-A3B-7", Duplex::Fdd, [[-7.9, -11.8, -15.0], [-8.3, -11.8, -15.0]]),
    ("G-FR1-A3B-8", Duplex::Fdd, [[-9.8, -13.0, -15.3], [-9.8, -13.3, -15.5]]),
    ("G-FR1-A3B-5", Duplex::Tdd, [[-3.6, -6.8, -10.6], [-3.4, -6.8, -10.6]]),
    ("G-FR1-A3B-6", Duplex::Tdd, [[-3.8, -7.0, -10.3], [-3.3, -7.0, -10.3]]),
    ("G-FR1-A3B-7", Duplex::Tdd, [[-2.6, -6.2, -9.4], [-2.6, -6.3, -9.4]]),
    ("G-FR1-A3B-8", Duplex::Tdd, [[-2.9, -6.5, -9.7], [-2.8, -6.5, -9.7]]),
];

/// The preset with that mapping type, and one grant for all repetitions of a block, which its further `keys` give.
fn channel(name: &str, duplex: Duplex, mapping_type: &str, keys: &str) -> Result<Scenario> {
    let mut options = SignalOptions::default();
    options.duplex = Some(duplex);
    let preset = Scenario::load(name, &options)?.to_toml();
    let is_kept = |line: &&str| !["mapping_type", "slots", "rv"].iter().any(|key| line.starts_with(key));
    let keys = format!("[pusch.frc]\nmapping_type = '{mapping_type}'\n{keys}");
    let others = Vec::from_iter(preset.lines().filter(is_kept)).join("\n");
    Ok(Scenario::from_toml(&others.replace("[pusch.frc]", &keys))?)
}

/// At most 1 % of the blocks may be lost after their fourth grant.
pub fn print_repeated(search: &mut Search) -> Result<()> {
    println!("| Reference channel | Mapping type | Blocks lost |\n|---|---|---|");
    for (name, required) in REPEATED {
        for (mapping_type, required_db) in MAPPING_TYPES.into_iter().zip(required) {
            let scenario = channel(name, Duplex::Fdd, mapping_type, "repetitions = 2")?;
            let snr_db = required_db - SPARE_DB;
            let point = point(&scenario, &conditions("TDLB100-400", 2, 1000)?, snr_db)?;
            let (lost, blocks) =
                (point.lost_blocks, point.transmissions - point.crc_failures + point.lost_blocks);
            search.is_met &= 100 * lost <= blocks;
            println!("| {name} | {mapping_type} | {lost} of {blocks} at {snr_db:.1} dB |");
        }
    }
    Ok(())
}

/// The throughput must be 70 %.
pub fn print_bundled(search: &mut Search) -> Result<()> {
    println!(
        "| Reference channel | Slots | Mapping type | 2 antennas | 4 antennas | 8 antennas |\n|{}",
        "---|".repeat(6)
    );
    for (name, duplex, required) in BUNDLED {
        let repetitions = if duplex == Duplex::Fdd { 8 } else { 2 };
        let keys = format!("repetitions = {repetitions}\ndmrs_bundling_slots = {repetitions}");
        for (mapping_type, required) in MAPPING_TYPES.into_iter().zip(required) {
            let scenario = channel(name, duplex, mapping_type, &keys)?;
            print!("| {name} | {repetitions} | {mapping_type} |");
            for (rx, required_db) in ANTENNAS.into_iter().zip(required) {
                let snr_db = required_db - SPARE_DB;
                let fraction =
                    point(&scenario, &conditions("TDLA30-10", rx, 480)?, snr_db)?.throughput_fraction;
                search.is_met &= fraction >= 0.7;
                print!(" {:.0} % at {snr_db:.1} dB |", 100.0 * fraction);
            }
            println!();
        }
    }
    Ok(())
}
