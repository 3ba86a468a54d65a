//! TS 38.104 8.3.7 and 8.3.12: a NACK that is taken for an ACK, and an ACK that is missed, on a repeated PUCCH of format 1.
//!
//! A simulation counts whole UCIs, so this compares the bits itself, with the channel applied to the elements.

use nrwave::Complex32;
use nrwave::phy::carrier::{Carrier, ChannelBandwidth, Crb, FrequencyRange, Numerology, SymbolClock};
use nrwave::phy::channel::pucch::{Pucch, PucchConfig, PucchReceiver, PucchRepetitions, PucchScratch, Uci};
use nrwave::phy::fading::{Correlation, Fading, FrequencyResponse, PropagationModel};
use nrwave::phy::grid::Grid;
use nrwave::phy::id::CellId;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::{Result, SPARE_DB, Search};

const UCIS: usize = 20_000;
const ANTENNAS: usize = 2;
/// The share of the NACK bits, and of the ACK bits, that may be wrong.
const LIMITS: [f64; 2] = [0.001, 0.01];

struct Row {
    clause: &'static str,
    mhz: u32,
    scs_khz: u32,
    slots: usize,
    is_hopping: bool,
    channel: &'static str,
    /// For a NACK and for an ACK.
    required_db: [f64; 2],
}

const BUNDLED: Row = Row {
    clause: "8.3.12",
    mhz: 5,
    scs_khz: 15,
    slots: 2,
    is_hopping: false,
    channel: "TDLA30-10",
    required_db: [-3.0, -3.9],
};
const ROWS: [Row; 5] = [
    Row {
        clause: "8.3.7",
        mhz: 40,
        scs_khz: 30,
        slots: 2,
        is_hopping: true,
        channel: "TDLC300-100",
        required_db: [-6.3, -7.6],
    },
    BUNDLED,
    Row { slots: 8, required_db: [-9.1, -8.9], ..BUNDLED },
    Row { mhz: 10, scs_khz: 30, required_db: [-3.0, -3.8], ..BUNDLED },
    Row { mhz: 10, scs_khz: 30, slots: 8, required_db: [-8.7, -8.5], ..BUNDLED },
];

/// Of random bits, the share of the NACKs and that of the ACKs that come out wrong. Silence counts as NACKs.
fn error_rates(row: &Row, snr_db: f64) -> Result<[f64; 2]> {
    let numerology = Numerology::from_khz(row.scs_khz)?;
    let blocks = ChannelBandwidth::new(FrequencyRange::Fr1, row.scs_khz, row.mhz)?.num_rb();
    // The grid holds only the block at hand.
    let carrier = Carrier::new(SymbolClock::normal(numerology), Crb(0), 1, CellId::default())?;
    let mut config = PucchConfig::default();
    (config.format, config.uci_size) = (1, Some(2));
    (config.num_rb, config.num_symbols) = (1, 14);
    let pucch = Pucch::new(&carrier, carrier.blocks(), config)?;

    let (model, spacing_hz) = (row.channel.parse::<PropagationModel>()?, numerology.spacing_hz());
    let hops = [0, if row.is_hopping { blocks - 1 } else { 0 }]
        .map(|block| FrequencyResponse::new(&model, (12 * block) as f64 * spacing_hz, spacing_hz, 12));
    let symbol_s = 1e-3 / (14 * numerology.slots_per_subframe()) as f64;
    let deviation = (10f32.powf(-snr_db as f32 / 10.0) / 2.0).sqrt();
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut fading = Fading::new(&model, Correlation::Low, 1, ANTENNAS, || random.random())?;

    let [mut sent, mut seen] = [1, ANTENNAS].map(|ports| Grid::new(&carrier, ports));
    let (mut scratch, mut receiver) = (PucchScratch::default(), PucchReceiver::default());
    let (mut gains, mut response) = (Vec::new(), Vec::new());
    let [mut counts, mut errors] = [[0u32; 2]; 2];
    for _ in 0..UCIS {
        fading.redraw(|| random.random());
        let (mut uci, mut earlier) = (Uci::default(), PucchRepetitions::default());
        uci.bits.push(random.random_range(0..4), 2);
        for slot in 0..row.slots {
            sent.clear();
            pucch.transmit(&uci, slot, &mut sent, &mut scratch);
            for symbol in 0..14 {
                hops[slot % 2].at(&fading, (14 * slot + symbol) as f64 * symbol_s, &mut gains, &mut response);
                for (index, h) in response.iter().enumerate() {
                    let noise = Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal));
                    seen.symbol_mut(index / 12, symbol)[index % 12] =
                        h * sent.symbol(0, symbol)[index % 12] + noise * deviation;
                }
            }
            pucch.receive_repetition(&mut earlier, None, slot, &seen, &mut receiver);
        }
        let outcome = receiver.outcome();
        let heard = if outcome.detected { outcome.uci.bits.field(0, 2) } else { 0 };
        for (own, heard) in uci.bits.iter().zip([heard & 2 != 0, heard & 1 != 0]) {
            counts[usize::from(own)] += 1;
            errors[usize::from(own)] += u32::from(own != heard);
        }
    }
    Ok([0, 1].map(|bit| f64::from(errors[bit]) / f64::from(counts[bit])))
}

pub fn print(search: &mut Search) -> Result<()> {
    println!("| Clause | Spacing | Slots | NACK to ACK | ACK missed |\n|---|---|---|---|---|");
    for row in ROWS {
        print!("| {} | {} kHz | {} |", row.clause, row.scs_khz, row.slots);
        for (bit, limit) in LIMITS.into_iter().enumerate() {
            let snr_db = row.required_db[bit] - SPARE_DB;
            let rate = error_rates(&row, snr_db)?[bit];
            search.is_met &= rate <= limit;
            print!(" {:.3} % at {snr_db:.1} dB |", 100.0 * rate);
        }
        println!();
    }
    Ok(())
}
