//! Random valid scenarios on narrow carriers, with what the truth needs to know of them.

use std::ops::Range;

use nrwave::Scenario;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

pub const SYMBOLS: usize = 14;

/// The bandwidth in MHz, the spacing in kHz and the resource blocks.
const NARROWEST: (usize, usize, usize) = (5, 30, 11);
const OTHER_CARRIERS: [(usize, usize, usize); 3] = [(5, 15, 25), (10, 30, 24), (10, 60, 11)];

struct Modulation {
    name: &'static str,
    /// The EVM limits of TS 38.141-1 table 6.5.3.5-1 and TS 38.101-1 table 6.4.2.1-1.
    station_percent: f64,
    device_percent: f64,
    /// Rows that have it with and without transform precoding (TS 38.214 tables 5.1.3.1-1, -2 and 6.1.4.1-1).
    table: &'static str,
    mcs: Range<usize>,
}

const MODULATIONS: [Modulation; 4] = [
    Modulation { name: "QPSK", station_percent: 18.5, device_percent: 17.5, table: "qam64", mcs: 2..10 },
    Modulation { name: "16QAM", station_percent: 13.5, device_percent: 12.5, table: "qam64", mcs: 10..17 },
    Modulation { name: "64QAM", station_percent: 9.0, device_percent: 8.0, table: "qam64", mcs: 17..26 },
    Modulation { name: "256QAM", station_percent: 4.5, device_percent: 3.5, table: "qam256", mcs: 20..26 },
];

pub fn pick<T: Clone>(rng: &mut ChaCha8Rng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())].clone()
}

/// One shared channel on a carrier.
pub struct Signal {
    pub text: String,
    pub is_uplink: bool,
    pub is_tdd: bool,
    pub center_hz: Option<f64>,
    pub spacing_hz: f64,
    pub slots_per_frame: usize,
    /// The slots of each frame that have the channel, its symbols there, and the most of those that are DM-RS.
    pub slots: Vec<usize>,
    pub symbols: Range<usize>,
    pub dmrs_symbols: usize,
    /// It always has the blocks on both sides of the carrier's centre.
    pub covers_center: bool,
    pub layers: usize,
    /// A CRC or a PN sequence tells the true data.
    pub has_known_data: bool,
    pub limit_percent: f64,
}

impl Signal {
    pub fn random(rng: &mut ChaCha8Rng) -> (Self, Scenario) {
        let mut drawn = std::iter::repeat_with(|| Self::draw(rng)).take(100);
        let valid = drawn
            .find_map(|signal| Scenario::from_toml(&signal.text).ok().map(|scenario| (signal, scenario)));
        valid.expect("most scenarios are valid")
    }

    pub fn slot_s(&self) -> f64 {
        0.01 / self.slots_per_frame as f64
    }

    fn draw(rng: &mut ChaCha8Rng) -> Self {
        let (is_uplink, is_tdd) = (rng.random_bool(0.5), rng.random_bool(0.35));
        let (mhz, khz, blocks) = if rng.random() { NARROWEST } else { pick(rng, &OTHER_CARRIERS) };
        let slots_per_frame = 10 * khz / 15;
        let link = if is_uplink { "uplink" } else { "downlink" };
        let duration_ms = pick(rng, &[20, 20, 20, 20, 40]);
        let mut text = format!("version = 1\nlink = '{link}'\nduration_ms = {duration_ms}\n");
        text += &format!(
            "[carrier]\nbandwidth_mhz = {mhz}\nscs_khz = {khz}\ncell_id = {}\n",
            rng.random_range(0..1008)
        );
        let center_mhz = pick(rng, &[Some(751.3), Some(1950.1), Some(3500.01), None]);
        text.extend(center_mhz.map(|mhz| format!("center_frequency_mhz = {mhz}\n")));

        let mut slots = Vec::from_iter(0..slots_per_frame);
        if is_tdd {
            let period = pick(rng, &[5, 10]);
            let uplink = rng.random_range(1..=period / 2);
            let downlink = period - uplink - 1;
            let period_ms = 10.0 * period as f64 / slots_per_frame as f64;
            text += &format!(
                "[tdd]\nperiod_ms = {period_ms}\ndownlink_slots = {downlink}\nuplink_slots = {uplink}\n"
            );
            slots.retain(|slot| if is_uplink { slot % period > downlink } else { slot % period < downlink });
        } else if rng.random_bool(0.2) {
            slots.retain(|&slot| slot == 1 || rng.random_bool(0.6));
        }

        let is_spread = is_uplink && rng.random_bool(0.4);
        let layers = if !is_spread && rng.random_bool(0.3) { 2 } else { 1 };
        let num_rb = if rng.random_bool(0.4) { blocks } else { rng.random_range(2..=blocks) };
        let num_rb = if is_spread { (2..=num_rb).rfind(|n| 3600 % n == 0).unwrap_or(2) } else { num_rb };
        let start_rb = rng.random_range(0..=blocks - num_rb);
        let symbols = match rng.random_range(0..3) {
            0 => 0..SYMBOLS,
            1 => (if is_uplink { 0 } else { 2 })..rng.random_range(9..=SYMBOLS),
            _ => rng.random_range(3..=7)..SYMBOLS,
        };
        let mapping = if symbols.start > 2 { "B" } else { "A" };
        let additional = rng.random_range(0..=2);
        text += &format!(
            "[{}.ue]\nrnti = {}\nslots = {slots:?}\nlayers = {layers}\nstart_rb = {start_rb}\nnum_rb = {num_rb}\n\
             mapping_type = '{mapping}'\nstart_symbol = {}\nnum_symbols = {}\ndmrs.additional_position = {additional}\n",
            if is_uplink { "pusch" } else { "pdsch" },
            rng.random_range(1..60_000),
            symbols.start,
            symbols.len(),
        );
        let modulation = &MODULATIONS[rng.random_range(0..MODULATIONS.len())];
        let is_coded = rng.random_bool(0.5);
        text += &if is_coded {
            format!(
                "mcs_table = '{}'\nmcs = {}\n",
                modulation.table,
                rng.random_range(modulation.mcs.clone())
            )
        } else {
            format!("modulation = '{}'\n", modulation.name)
        };
        let is_pn = rng.random_bool(0.7);
        text.extend((!is_pn).then_some("payload_hex = '5a 17 c3 e9 04'\n"));
        text.extend(is_spread.then_some("transform_precoding = true\n"));
        let hops = is_uplink && rng.random_bool(0.2);
        let second_rb = rng.random_range(0..=blocks - num_rb);
        text.extend(hops.then(|| format!("frequency_hopping = 'inter-slot'\nsecond_hop_rb = {second_rb}\n")));
        Self {
            text,
            is_uplink,
            is_tdd,
            center_hz: center_mhz.map(|mhz| 1e6 * mhz),
            spacing_hz: 1e3 * khz as f64,
            slots_per_frame,
            slots,
            symbols,
            dmrs_symbols: 1 + additional,
            covers_center: !hops && 2 * start_rb + 2 <= blocks && 2 * (start_rb + num_rb) >= blocks + 2,
            layers,
            has_known_data: is_coded || is_pn,
            limit_percent: if is_uplink { modulation.device_percent } else { modulation.station_percent },
        }
    }
}
