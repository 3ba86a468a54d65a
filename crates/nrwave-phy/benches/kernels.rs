//! The cost of the physical layer's parts, on one thread. An argument selects the rows whose names contain it.

use std::hint::black_box;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
use nrwave_phy::channel::pusch::{Pusch, PuschCode, PuschCoding, PuschConfig, PuschPayload, PuschScratch};
use nrwave_phy::channel::{Receiver, TransmitScratch};
use nrwave_phy::coding::ldpc::{
    BaseGraph, Decoder, DecoderScratch, Encoder, LiftingSize, RateMatchScratch, RateMatcher,
};
use nrwave_phy::dsp::AlignedSamples;
use nrwave_phy::fading::{Correlation, DelayLine, DelayLineScratch, Fading, PropagationModel};
use nrwave_phy::grid::Grid;
use nrwave_phy::id::CellId;
use nrwave_phy::modulation::{Mapper, Modulation};
use nrwave_phy::ofdm::{Demodulator, DemodulatorScratch, Modulator, ModulatorScratch};
use nrwave_phy::sequence::{Gold, Pn};
use nrwave_phy::transport::{McsTable, SoftBuffer, UplinkMcs};
use nrwave_phy::{Complex32, simd};
use nrwave_testdata::bench::row;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SLOTS: usize = 20;
const SLOT_SAMPLES: usize = 61440;
const SAMPLE_RATE_HZ: f64 = 122.88e6;
const CARRIER_HZ: f64 = 3500.01e6;

/// Base graph 1 with Z = 384, and the bits sent of it at the rates 0.917 and 1/3.
const MESSAGE_BITS: usize = 8448;
const SENT_BITS: [usize; 2] = [9216, 25344];
const BLOCKS: usize = 1000;

fn carrier() -> Carrier {
    let clock = SymbolClock::normal(Numerology::from_khz(30).unwrap());
    Carrier::new(clock, Crb(0), 273, CellId::new(1).unwrap()).unwrap()
}

fn payload(number: usize, len: usize) -> Bits {
    let mut bits = Bits::new();
    Pn::Pn23.at((number * len) as u64).fill(len, &mut bits);
    bits
}

/// Gives a function that turns the grid of a slot into its samples.
fn modulator(carrier: &Carrier) -> impl FnMut(usize, &Grid, &mut [Complex32]) + use<> {
    let modulator = Modulator::new(carrier, SAMPLE_RATE_HZ).unwrap().with_phase_term(CARRIER_HZ);
    let mut scratch = ModulatorScratch::default();
    move |slot, grid, samples| {
        for symbol in 0..grid.symbols() {
            let (number, first) = ((slot * grid.symbols() + symbol) as i64, (slot * SLOT_SAMPLES) as i64);
            modulator.modulate(number, grid.symbol(0, symbol), first, samples, &mut scratch);
        }
    }
}

fn modulate_ofdm() -> impl FnMut() {
    let (mut grid, mut modulate) = (Grid::new(&carrier(), 1), modulator(&carrier()));
    for symbol in 0..grid.symbols() {
        Mapper::new(Modulation::Qam256, 1.0).map(&payload(symbol, 1 << 15), 0, grid.symbol_mut(0, symbol));
    }
    // The samples start on a cache line, as the generator's do.
    let mut samples = AlignedSamples::default();
    samples.resize_for_overwrite(SLOT_SAMPLES);
    move || (0..SLOTS).for_each(|slot| modulate(slot, black_box(&grid), black_box(&mut samples)))
}

/// From a frame's samples at 29 dB to its 20 transport blocks of 295,176 bits.
fn receive_pusch() -> impl FnMut() {
    let (carrier, mut config) = (carrier(), PuschConfig::default());
    (config.modulation, config.dmrs.additional_position) = (Modulation::Qam256.into(), 1);
    let pusch = Pusch::new(&carrier, config).unwrap();
    let layout = pusch.layout(0..14, &(0..273).map(Crb).collect::<Vec<_>>()).unwrap();
    let coding = PuschCoding::new(UplinkMcs::new(McsTable::Qam256, 27).unwrap());
    let code = PuschCode::new(&pusch, &layout, &coding).unwrap();
    assert_eq!(code.tbs(), 295_176);

    let blocks: Vec<Bits> = (0..SLOTS).map(|slot| payload(slot, code.tbs())).collect();
    let (mut grid, mut modulate) = (Grid::new(&carrier, 1), modulator(&carrier));
    let (mut bits, mut scratch, mut carried) =
        (Bits::new(), PuschScratch::default(), PuschPayload::default());
    let mut samples = vec![Complex32::ZERO; SLOTS * SLOT_SAMPLES];
    for (slot, samples) in samples.chunks_mut(SLOT_SAMPLES).enumerate() {
        carried.block.clone_from(&blocks[slot]);
        code.encode(&carried, 0, &mut bits, &mut scratch);
        pusch.transmit(&layout, slot, &mut bits, &mut grid, &mut TransmitScratch::default());
        modulate(slot, &grid, samples);
    }
    let noise = rand_distr::Normal::new(0.0, (4096.0 / 2.0 * 10f32.powf(-2.9)).sqrt()).unwrap();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    samples
        .iter_mut()
        .for_each(|sample| *sample += Complex32::new(random.sample(noise), random.sample(noise)));

    let demodulator = Demodulator::new(&carrier, SAMPLE_RATE_HZ).unwrap().with_phase_term(CARRIER_HZ);
    let (mut receiver, mut soft, mut ofdm) =
        (Receiver::new(&carrier), SoftBuffer::default(), DemodulatorScratch::default());
    move || {
        for (slot, block) in blocks.iter().enumerate() {
            for symbol in 0..14 {
                demodulator.demodulate(
                    (14 * slot + symbol) as i64,
                    &samples,
                    0,
                    grid.symbol_mut(0, symbol),
                    &mut ofdm,
                );
            }
            pusch.receive(&layout, Some(&code), slot, &grid, &mut receiver);
            soft.clear();
            let status = code.decode(receiver.llrs(0), 0, &mut soft, &mut carried, &mut scratch);
            assert!(status.is_good() && carried.block == *block);
        }
    }
}

fn lifting() -> LiftingSize {
    LiftingSize::new(384).unwrap()
}

fn encode_ldpc(sent_bits: usize) -> impl FnMut() {
    let (encoder, messages) =
        (Encoder::new(BaseGraph::One, lifting()), [0, 1].map(|n| payload(n, MESSAGE_BITS)));
    let matcher = RateMatcher::new(BaseGraph::One.coded_len(lifting()), 0..0, Modulation::Qam256).unwrap();
    let (mut sent, mut scratch) = (Bits::new(), RateMatchScratch::default());
    move || {
        for message in messages.iter().cycle().take(BLOCKS) {
            matcher.encode(&encoder, black_box(message), 0, sent_bits, black_box(&mut sent), &mut scratch);
        }
    }
}

/// The soft bits are noise, so that no block stops early.
fn decode_ldpc(sent_bits: usize) -> impl FnMut() {
    let decoder = Decoder::new(BaseGraph::One, lifting()).with_iteration_limit(6);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let llrs: Vec<i8> = (0..sent_bits).map(|_| random.random_range(-20..=20)).collect();
    let (mut message, mut scratch) = (Bits::new(), DecoderScratch::default());
    move || {
        for _ in 0..BLOCKS {
            assert_eq!(
                decoder.decode(black_box(&llrs), MESSAGE_BITS, |_| false, &mut message, &mut scratch),
                None
            );
        }
    }
}

fn scramble() -> impl FnMut() {
    let mut bits = payload(0, 10_000_000);
    move || Gold::new(black_box(0x1234_5678)).scramble(black_box(&mut bits))
}

/// One slot at 122.88 MS/s, with a new draw.
fn propagate(name: &str, transmitters: usize, receivers: usize) -> impl FnMut() + use<> {
    let model: PropagationModel = name.parse().unwrap();
    let line = DelayLine::new(&model, SAMPLE_RATE_HZ, carrier().occupied_hz() / 2.0).unwrap();
    let input = vec![Complex32::ONE; transmitters * (line.reach().0 + SLOT_SAMPLES + line.reach().1)];
    let mut output = vec![Complex32::ZERO; receivers * SLOT_SAMPLES];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut scratch = DelayLineScratch::default();
    move || {
        let fading =
            Fading::new(&model, Correlation::Low, transmitters, receivers, || random.random()).unwrap();
        line.process(&fading, 0.0, &input, black_box(&mut output), &mut scratch);
    }
}

fn main() {
    simd::for_each_wide_level(|level| {
        let name = |work: &str| format!("{work}, {level}");
        row(&name("OFDM modulation of a frame"), Some(0.8), 1, modulate_ofdm);
        row(&name("receive a PUSCH frame"), Some(7.0), 1, receive_pusch);
        row(&name("encode 1000 LDPC blocks, R = 0.917"), Some(0.5), 1, || encode_ldpc(SENT_BITS[0]));
        row(&name("encode 1000 LDPC blocks, R = 1/3"), Some(1.4), 1, || encode_ldpc(SENT_BITS[1]));
        row(&name("decode 1000 LDPC blocks, R = 0.917"), Some(12.0), 1, || decode_ldpc(SENT_BITS[0]));
        row(&name("decode 1000 LDPC blocks, R = 1/3"), Some(65.0), 1, || decode_ldpc(SENT_BITS[1]));
        row(&name("Gold scrambling of 10 Mbit"), Some(0.2), 1, scramble);
        for channel in ["CDL-C300-5", "TDL-C300-5"] {
            for (tx, rx) in [(8, 2), (32, 4)] {
                row(&name(&format!("a slot through {channel}, {tx} x {rx}")), None, 1, || {
                    propagate(channel, tx, rx)
                });
            }
        }
    });
}
