//! TS 38.101-4: the PDSCH with two antennas in FDD, and the reports of PMI and CQI. Its annexes were not at hand, and
//! `docs/receivers.md` says what is inferred.

use nrwave::Scenario;
use nrwave::phy::csi::CqiTable;
use nrwave::phy::fading::Correlation;
use nrwave::simulate::{Adaptation, Precoding};

use crate::{Result, SPARE_DB, Search, conditions, point, reached};

/// A row of table 5.2.2.1.1-3 or -4.
struct Test {
    name: &'static str,
    /// Of the PDSCH, beyond those of [`pdsch`].
    keys: &'static str,
    channel: &'static str,
    required_db: f64,
}

#[rustfmt::skip]
const TESTS: [Test; 10] = [
    Test { name: "1-1", keys: "mcs = 4, prg_size = 4", channel: "TDLB100-400", required_db: -0.8 },
    Test { name: "1-2", keys: "mcs = 4, start_rb = 23, num_rb = 6", channel: "TDLC300-100", required_db: 0.2 },
    Test { name: "1-3", keys: "mcs = 24, mcs_table = 'qam256'", channel: "TDLA30-10", required_db: 24.6 },
    Test { name: "1-4", keys: "mcs = 13", channel: "TDLC300-100", required_db: 1.1 },
    Test { name: "1-5", keys: "mcs = 13", channel: "HST3-NR350-750", required_db: 6.2 },
    Test { name: "1-6", keys: "mcs = 17", channel: "HST3-NR500-972", required_db: 9.9 },
    Test { name: "1-7", keys: "mcs = 13", channel: "TDLC300-600", required_db: 8.6 },
    Test { name: "1-8", keys: "mcs = 23, mcs_table = 'qam1024'", channel: "TDLD30-5", required_db: 29.5 },
    Test { name: "2-1", keys: "mcs = 19, layers = 2", channel: "TDLA30-10", required_db: 19.4 },
    Test { name: "2-2", keys: "mcs = 19, layers = 2", channel: "TDLA30-10", required_db: 19.7 },
];

/// The PDSCH of tables 5.2-1 and 5.2.2.1.1-2 for the test called `name`, or that of table 6.1.2-1 for a report.
fn pdsch(name: &str, keys: &str) -> Result<Scenario> {
    let carrier =
        if name == "2-2" { "bandwidth_mhz = 20, scs_khz = 30" } else { "bandwidth_mhz = 10, scs_khz = 15" };
    let additional = if ["1-1", "1-5", "1-6", "1-7"].contains(&name) { 2 } else { 1 };
    let groups = if ["PMI", "CQI"].contains(&name) { 2 } else { 1 };
    Ok(Scenario::from_toml(&format!(
        "version = 1\ncarrier = {{ {carrier}, cell_id = 0 }}\n\
         pdsch.ue = {{ rnti = 1, start_symbol = 2, num_symbols = 12, {keys}, \
         dmrs = {{ additional_position = {additional}, cdm_groups_without_data = {groups} }} }}"
    ))?)
}

pub fn print(search: &mut Search) -> Result<()> {
    println!("| Test | PDSCH | Propagation | SNR |\n|---|---|---|---|");
    for Test { name, keys, channel, required_db } in TESTS {
        let is_train = channel.starts_with("HST");
        let mut options = conditions(channel, 2, if is_train { 240 } else { 960 })?;
        options.tx = Some(if is_train { 1 } else { 2 });
        options.precoding = Some(Precoding::Random);
        let fraction = if name == "1-4" { 0.3 } else { 0.7 };
        let cell = search.cell(&pdsch(name, keys)?, &options, fraction, required_db)?;
        println!("| {name} | `{keys}` | {channel} | {cell} |");
    }
    Ok(())
}

pub fn print_reports(search: &mut Search) -> Result<()> {
    print_pmi(search)?;
    print_cqi(search)
}

/// 6.3.2.1.1: following the PMI must give 1.3 times the throughput of random precoding.
fn print_pmi(search: &mut Search) -> Result<()> {
    let scenario = pdsch("PMI", "mcs = 13, prg_size = 'wideband'")?;
    let mut random = conditions("{ channel = 'TDLA30-5', tx_panel.columns = 2 }", 2, 960)?;
    random.correlation = Correlation::High;
    let mut followed = random.clone();
    followed.precoding = Some(Precoding::Pmi);
    // The delay of 6 ms, and on average two more slots until the next report.
    followed.feedback_delay = 8;
    let snr_db = reached(&scenario, &followed, 0.9, 3.0)?;
    let ratio =
        |more_db: f64| point(&scenario, &random, snr_db + more_db).map(|own| 0.9 / own.throughput_fraction);
    let spared = ratio(SPARE_DB)?;
    search.is_met &= spared >= 1.3;
    println!(
        "PMI: 90 % at {snr_db:.1} dB, a ratio of {:.2}, and {spared:.2} if random precoding has 1 dB more\n",
        ratio(0.0)?
    );
    Ok(())
}

/// 6.2.2.1.1.1: the CQI must be steady, and the error rate cross 10 % beside its median. One SNR of each pair is enough.
fn print_cqi(search: &mut Search) -> Result<()> {
    println!(
        "| SNR in dB | Median CQI | Within 1 of it | Errors with one less | With it | With one more |\n|{}",
        "---|".repeat(6)
    );
    let scenario = |mcs: usize| pdsch("CQI", &format!("mcs = {mcs}, mcs_table = 'qam256', layers = 2"));
    let mut fixed = conditions("AWGN", 2, 300)?;
    fixed.harq = 1;
    fixed.precoding = Some(Precoding::Pmi);
    let mut adapted = fixed.clone();
    adapted.adapt = Some(Adaptation::Cqi);
    let is_met_at = |snr_db: f64| -> Result<bool> {
        let counts = point(&scenario(0)?, &adapted, snr_db)?.cqi_counts.unwrap_or_default();
        let share = |counts: &[u64]| counts.iter().sum::<u64>() as f64 / adapted.slots as f64;
        let median = (1..15).find(|&cqi| share(&counts[..=cqi]) >= 0.5).ok_or("the CQI is out of range")?;
        let steady = share(&counts[median - 1..=median + 1]);
        let errors = |cqi: usize| -> Result<f64> {
            Ok(point(&scenario(CqiTable::Table2.mcs(cqi).index())?, &fixed, snr_db)?.block_error_rate)
        };
        let [less, own, more] = [errors(median - 1)?, errors(median)?, errors(median + 1)?];
        let percents = [steady, less, own, more].map(|share| format!("{:.0} %", 100.0 * share));
        println!("| {snr_db} | {median} | {} |", percents.join(" | "));
        Ok(steady > 0.9 && if own <= 0.1 { more > 0.1 } else { less <= 0.1 })
    };
    for [lower, higher] in [[8.0, 9.0], [14.0, 15.0]] {
        search.is_met &= is_met_at(lower)? | is_met_at(higher)?;
    }
    Ok(())
}
