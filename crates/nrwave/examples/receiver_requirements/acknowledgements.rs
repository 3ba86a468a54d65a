//! TS 38.104 8.3.7.2.1 and 8.3.12.1: a NACK that is taken for an ACK, on a repeated PUCCH of format 1.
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

struct Row {
    clause: &'static str,
    mhz: u32,
    scs_khz: u32,
    slots: usize,
    is_hopping: bool,
    channel: &'static str,
    required_db: f64,
}

const BUNDLED: Row = Row {
    clause: "8.3.12.1",
    mhz: 5,
    scs_khz: 15,
    slots: 2,
    is_hopping: false,
    channel: "TDLA30-10",
    required_db: -3.0,
};
const ROWS: [Row; 5] = [
    Row {
        clause: "8.3.7.2.1",
        mhz: 40,
        scs_khz: 30,
        slots: 2,
        is_hopping: true,
        channel: "TDLC300-100",
        required_db: -6.3,
    },
    BUNDLED,
    Row { slots: 8, required_db: -9.1, ..BUNDLED },
    Row { mhz: 10, scs_khz: 30, ..BUNDLED },
    Row { mhz: 10, scs_khz: 30, slots: 8, required_db: -8.7, ..BUNDLED },
];

/// The share of the NACK bits that come out as ACKs, with random bits.
fn nack_to_ack(row: &Row, snr_db: f64) -> Result<f64> {
    let numerology = Numerology::from_khz(row.scs_khz)?;
    let blocks = ChannelBandwidth::new(FrequencyRange::Fr1, row.scs_khz, row.mhz)?.num_rb();
    // The grid holds only the block at hand.
    let carrier = Carrier::new(SymbolClock::normal(numerology), Crb(0), 1, CellId::default())?;
    let mut config = PucchConfig::default();
    (config.format, config.num_symbols, config.uci_size) = (1, 14, Some(2));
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
    let [mut nacks, mut errors] = [0u32; 2];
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
        let acks = uci.bits.field(0, 2);
        let outcome = receiver.outcome();
        nacks += 2 - acks.count_ones();
        errors += if outcome.detected { (outcome.uci.bits.field(0, 2) & !acks).count_ones() } else { 0 };
    }
    Ok(f64::from(errors) / f64::from(nacks))
}

pub fn print(search: &mut Search) -> Result<()> {
    println!("| Clause | Spacing | Slots | NACK to ACK |\n|---|---|---|---|");
    for row in ROWS {
        let snr_db = row.required_db - SPARE_DB;
        let rate = nack_to_ack(&row, snr_db)?;
        search.is_met &= rate <= 0.001;
        println!(
            "| {} | {} kHz | {} | {:.3} % at {snr_db:.1} dB |",
            row.clause,
            row.scs_khz,
            row.slots,
            100.0 * rate
        );
    }
    Ok(())
}
