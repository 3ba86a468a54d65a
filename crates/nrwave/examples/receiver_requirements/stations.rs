//! TS 38.104 8.2.1 and 8.3.4: the PUSCH and PUCCH format 2.

use nrwave::Scenario;
use nrwave::phy::carrier::{ChannelBandwidth, FrequencyRange};
use nrwave::scenario::SignalOptions;

use crate::{Result, Search, conditions, point};

const ANTENNAS: [usize; 3] = [2, 4, 8];

/// Tables 8.2.1.2-1, -4 and -7: the reference channel, the propagation, and the SNR for each of `ANTENNAS`.
const PUSCH: [(&str, &str, [f64; 3]); 18] = [
    ("G-FR1-A3-8", "TDLB100-400", [-2.3, -5.8, -8.7]),
    ("G-FR1-A4-8", "TDLC300-100", [10.1, 6.2, 3.0]),
    ("G-FR1-A5-8", "TDLA30-10", [12.3, 8.8, 5.6]),
    ("G-FR1-A9-1", "TDLA30-10", [19.1, 15.5, 12.4]),
    ("G-FR1-A3-22", "TDLB100-400", [1.0, -2.3, -5.3]),
    ("G-FR1-A4-22", "TDLC300-100", [18.2, 11.0, 6.8]),
    ("G-FR1-A3-11", "TDLB100-400", [-2.3, -5.6, -8.6]),
    ("G-FR1-A4-11", "TDLC300-100", [10.2, 6.4, 3.3]),
    ("G-FR1-A5-11", "TDLA30-10", [12.8, 8.6, 5.5]),
    ("G-FR1-A9-3", "TDLA30-10", [19.3, 15.6, 12.6]),
    ("G-FR1-A3-25", "TDLB100-400", [1.3, -2.2, -5.2]),
    ("G-FR1-A4-25", "TDLC300-100", [18.4, 11.2, 7.0]),
    ("G-FR1-A3-14", "TDLB100-400", [-2.8, -5.8, -8.7]),
    ("G-FR1-A4-14", "TDLC300-100", [10.2, 6.5, 3.2]),
    ("G-FR1-A5-14", "TDLA30-10", [13.0, 9.0, 5.8]),
    ("G-FR1-A9-5", "TDLA30-10", [21.1, 16.7, 13.1]),
    ("G-FR1-A3-28", "TDLB100-400", [1.4, -2.2, -5.2]),
    ("G-FR1-A4-28", "TDLC300-100", [19.2, 11.6, 7.1]),
];

/// The tables of 8.3.4: the bits, the spacing in kHz, the bandwidth in MHz, and the SNR for each of `ANTENNAS`.
const PUCCH: [(usize, u32, u32, [f64; 3]); 14] = [
    (4, 15, 5, [5.8, 0.4, -3.5]),
    (4, 15, 10, [5.6, 0.5, -3.5]),
    (4, 15, 20, [5.9, 0.3, -3.5]),
    (4, 30, 10, [5.5, 0.3, -3.6]),
    (4, 30, 20, [5.6, 0.2, -3.6]),
    (4, 30, 40, [5.5, 0.3, -3.5]),
    (4, 30, 100, [5.7, 0.4, -3.3]),
    (22, 15, 5, [0.2, -3.6, -6.8]),
    (22, 15, 10, [0.8, -3.2, -6.7]),
    (22, 15, 20, [1.2, -3.2, -6.8]),
    (22, 30, 10, [0.5, -3.3, -5.8]),
    (22, 30, 20, [1.1, -2.9, -5.8]),
    (22, 30, 40, [0.4, -3.3, -6.7]),
    (22, 30, 100, [0.3, -3.4, -5.9]),
];

/// The PUCCH of table 8.3.4.1.1-1 or 8.3.4.2.1-1.
fn format_2(bits: usize, scs_khz: u32, mhz: u32) -> Result<Scenario> {
    let blocks = ChannelBandwidth::new(FrequencyRange::Fr1, scs_khz, mhz)?.num_rb();
    let place = match bits {
        4 => "num_rb = 4, start_symbol = 13".to_owned(),
        _ => format!("num_rb = 9, start_symbol = 12, second_hop_rb = {}", blocks - 9),
    };
    Ok(Scenario::from_toml(&format!(
        "version = 1\nlink = 'uplink'\ncarrier = {{ bandwidth_mhz = {mhz}, scs_khz = {scs_khz}, cell_id = 1 }}\n\
         pucch.ue = {{ format = 2, rnti = 1, dmrs_scrambling_id0 = 0, uci_size = {bits}, {place} }}"
    ))?)
}

pub fn print(search: &mut Search) -> Result<()> {
    println!(
        "| Reference channel | Propagation | 2 antennas | 4 antennas | 8 antennas |\n|---|---|---|---|---|"
    );
    for (name, channel, required) in PUSCH {
        let scenario = Scenario::load(name, &SignalOptions::default())?;
        print!("| {name} | {channel} |");
        for (rx, required_db) in ANTENNAS.into_iter().zip(required) {
            // A wide carrier averages over frequency, and needs fewer slots.
            let slots = if scenario.signal().bandwidth_mhz == 100 { 480 } else { 2400 };
            print!(" {} |", search.cell(&scenario, &conditions(channel, rx, slots)?, 0.7, required_db)?);
        }
        println!();
    }
    println!("\n| Bits | Carrier | 2 antennas | 4 antennas | 8 antennas |\n|---|---|---|---|---|");
    for (bits, scs_khz, mhz, required) in PUCCH {
        let scenario = format_2(bits, scs_khz, mhz)?;
        print!("| {bits} | {mhz} MHz, {scs_khz} kHz |");
        for (rx, required_db) in ANTENNAS.into_iter().zip(required) {
            let point = point(&scenario, &conditions("TDLC300-100", rx, 5000)?, required_db)?;
            search.is_met &= point.block_error_rate_high <= 0.01;
            print!(" {:.2} % at {required_db:.1} dB |", 100.0 * point.block_error_rate);
        }
        println!();
    }
    Ok(())
}
