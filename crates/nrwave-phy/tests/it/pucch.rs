//! The PUCCH's receivers: with other users, in noise alone, and in fading.

use nrwave_phy::Complex32;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::channel::pucch::{
    Pucch, PucchConfig, PucchReceiver, PucchScratch, SecondPart, SecondPartKind, Uci,
};
use nrwave_phy::dsp::phasor;
use nrwave_phy::grid::Grid;
use nrwave_phy::id::Rnti;

use crate::support::{carrier, clock, noise, random_bits};

/// TS 38.104 table G.2.1.1-4: nanoseconds and dB.
#[rustfmt::skip]
const TDLC300: [(f64, f32); 12] = [
    (0.0, -6.9), (65.0, 0.0), (70.0, -7.7), (190.0, -2.5), (195.0, -2.4), (200.0, -9.9),
    (240.0, -8.0), (325.0, -6.6), (520.0, -7.1), (1045.0, -13.0), (1510.0, -14.2), (2595.0, -16.0),
];

/// A PUCCH at the start of a slot of `cell()`, with these settings.
macro_rules! pucch {
    ($($field:ident = $value:expr),+) => {{
        let mut config = PucchConfig::default();
        config.num_rb = 1;
        $(config.$field = $value;)+
        Pucch::new(&cell(), cell().blocks(), config).unwrap()
    }};
}

fn cell() -> Carrier {
    carrier(clock(30), 3, 51)
}

/// Gaussian values of unit power.
fn gaussian(seed: u64, len: usize) -> impl Iterator<Item = Complex32> {
    let radius = |uniform: f32| (-(0.5 + 0.5 * uniform).max(1e-9).ln()).sqrt();
    noise(seed, len).into_iter().map(move |pair| radius(pair.re) * phasor(f64::from(pair.im) / 2.0))
}

fn random_uci(pucch: &Pucch, seed: u64) -> Uci {
    let (mut uci, config) = (Uci::default(), pucch.config());
    uci.bits = random_bits(seed, pucch.uci_size()).into_iter().collect();
    uci.second_part =
        random_bits(!seed, config.second_part.map_or(0, |part| part.size)).into_iter().collect();
    uci.positive_sr = pucch.uci_size() == 0 || config.sr_occasion && seed % 2 == 1;
    uci
}

/// Replaces the elements of `pucch` by noise at `level_db`.
fn fill_with_noise(pucch: &Pucch, level_db: f32, seed: u64, grid: &mut Grid) {
    let (elements, scale) = (pucch.layout().elements(), 10f32.powf(level_db / 20.0));
    let mut values = gaussian(seed, grid.ports() * elements.elements());
    for port in 0..grid.ports() {
        elements
            .positions()
            .zip(&mut values)
            .for_each(|((l, k), value)| grid.symbol_mut(port, l)[k] = value * scale);
    }
}

/// Adds `uci` through `taps`, which fade on each antenna and stand still within the slot.
fn send(pucch: &Pucch, uci: &Uci, slot: usize, taps: &[(f64, f32)], seed: u64, grid: &mut Grid) {
    let mut sent = Grid::new(&cell(), 1);
    pucch.transmit(uci, slot, &mut sent, &mut PucchScratch::default());
    let total: f32 = taps.iter().map(|tap| 10f32.powf(tap.1 / 10.0)).sum();
    let gains = gaussian(!seed, grid.ports() * taps.len()).zip(taps.iter().cycle());
    let gains: Vec<_> = gains.map(|(gain, tap)| gain * (10f32.powf(tap.1 / 10.0) / total).sqrt()).collect();
    let mut channels: Vec<Option<Vec<Complex32>>> = vec![None; grid.subcarriers()];
    for (l, k) in pucch.layout().elements().positions() {
        let channels = channels[k].get_or_insert_with(|| {
            let turns: Vec<_> = taps.iter().map(|tap| phasor(-tap.0 * 30e-6 * k as f64)).collect();
            gains.chunks(taps.len()).map(|gains| gains.iter().zip(&turns).map(|(a, b)| a * b).sum()).collect()
        });
        for (port, channel) in channels.iter().enumerate() {
            grid.symbol_mut(port, l)[k] += channel * sent.symbol(0, l)[k];
        }
    }
}

fn every_kind() -> Vec<Pucch> {
    let second = |kind, size| Some(SecondPart::new(kind, size, 0.25));
    vec![
        pucch!(format = 0, num_symbols = 1),
        pucch!(format = 0, num_symbols = 2, second_hop_rb = Some(50), uci_size = Some(2), sr_occasion = true),
        pucch!(format = 0, num_symbols = 1, interlace0 = Some(2), uci_size = Some(1)),
        pucch!(format = 1, num_symbols = 9, second_hop_rb = Some(9), uci_size = Some(2), occ_index = 1),
        pucch!(format = 1, num_symbols = 4, num_rb = 3, uci_size = Some(1), initial_cyclic_shift = 5),
        pucch!(format = 2, num_symbols = 1, uci_size = Some(3)),
        pucch!(format = 2, num_symbols = 1, num_rb = 4, uci_size = Some(4)),
        pucch!(format = 2, num_symbols = 2, uci_size = Some(11)),
        pucch!(format = 2, num_symbols = 2, num_rb = 2, second_hop_rb = Some(1), uci_size = Some(12)),
        pucch!(format = 2, num_symbols = 1, interlace0 = Some(3), occ_length = Some(4), occ_index = 1),
        pucch!(
            format = 2,
            num_symbols = 2,
            uci_size = Some(3),
            second_part = second(SecondPartKind::LowPriority, 1)
        ),
        pucch!(
            format = 3,
            num_symbols = 4,
            uci_size = Some(5),
            second_part = second(SecondPartKind::Csi, 13)
        ),
        pucch!(format = 3, num_symbols = 5, num_rb = 3, pi2_bpsk = true, low_papr_dmrs = true),
        pucch!(
            format = 4,
            num_symbols = 7,
            occ_length = Some(4),
            occ_index = 1,
            pi2_bpsk = true,
            uci_size = Some(4)
        ),
    ]
}

#[test]
fn every_format_is_received_and_rebuilt() {
    let (mut receiver, mut scratch) = (PucchReceiver::default(), PucchScratch::default());
    let mut all = every_kind();
    all.push(pucch!(
        format = 3,
        num_symbols = 14,
        num_rb = 16,
        second_hop_rb = Some(30),
        uci_size = Some(1706)
    ));
    all.push(pucch!(
        format = 2,
        num_symbols = 2,
        interlace0 = Some(3),
        interlace1 = Some(4),
        power_db = -6.0
    ));
    for (seed, pucch) in (0..).zip(all.iter().flat_map(|pucch| [pucch; 4])) {
        let (uci, slot) = (random_uci(pucch, seed), seed as usize % 20);
        let [mut ideal, mut rebuilt, mut received] =
            [1, 1, 2 + slot % 3].map(|ports| Grid::new(&cell(), ports));
        pucch.transmit(&uci, slot, &mut ideal, &mut scratch);
        fill_with_noise(pucch, -25.0, seed, &mut received);
        send(pucch, &uci, slot, &[(150.0, 0.0)], seed, &mut received);
        for grid in [&ideal, &received] {
            let outcome = pucch.receive(slot, grid, &mut receiver);
            let crc = pucch.codes().iter().any(|code| code.has_crc()).then_some(true);
            assert_eq!(
                (outcome.detected, outcome.crc, &outcome.uci),
                (true, crc, &uci),
                "{:?}",
                pucch.config()
            );
        }
        pucch.rebuild(receiver.outcome(), slot, &mut rebuilt, &mut scratch);
        assert!(rebuilt == ideal, "{:?}", pucch.config());
        for value in [0.0, f32::NAN, f32::INFINITY] {
            ideal.symbol_mut(0, 0).fill(value.into());
            (1..14).for_each(|symbol| ideal.symbol_mut(0, symbol).fill(Complex32::ZERO));
            assert!(!pucch.receive(slot, &ideal, &mut receiver).detected);
        }
    }
}

#[test]
fn a_transmission_with_other_bits_is_detected_and_fails_its_crc() {
    let [own, other] =
        [1, 2].map(|n| pucch!(format = 2, num_symbols = 2, num_rb = 4, uci_size = Some(30), rnti = Rnti(n)));
    let (mut grid, mut receiver) = (Grid::new(&cell(), 1), PucchReceiver::default());
    other.transmit(&random_uci(&other, 1), 0, &mut grid, &mut PucchScratch::default());
    let outcome = own.receive(0, &grid, &mut receiver);
    assert_eq!((outcome.detected, outcome.crc, outcome.uci.bits.len()), (true, Some(false), 0));
}

#[test]
fn users_on_the_same_elements_are_told_apart_and_a_silent_one_is_not_heard() {
    type User = fn(usize) -> Pucch;
    let users: [(usize, User); 6] = [
        (6, |n| pucch!(format = 0, num_symbols = 2, uci_size = Some(1), initial_cyclic_shift = n)),
        (12, |n| {
            pucch!(
                format = 1,
                num_symbols = 8,
                uci_size = Some(2),
                occ_index = n % 4,
                initial_cyclic_shift = n / 4
            )
        }),
        (2, |n| {
            pucch!(
                format = 2,
                num_symbols = 1,
                interlace0 = Some(1),
                occ_length = Some(2),
                occ_index = n,
                uci_size = Some(22)
            )
        }),
        (4, |n| {
            pucch!(
                format = 2,
                num_symbols = 2,
                interlace0 = Some(3),
                occ_length = Some(4),
                occ_index = n,
                dmrs_scrambling_id0 = Some(n as u16)
            )
        }),
        (4, |n| {
            pucch!(
                format = 3,
                num_symbols = 4,
                interlace0 = Some(0),
                occ_length = Some(4),
                occ_index = n,
                uci_size = Some(40)
            )
        }),
        (4, |n| {
            pucch!(format = 4, num_symbols = 14, occ_length = Some(4), occ_index = n, uci_size = Some(11))
        }),
    ];
    let mut receiver = PucchReceiver::default();
    for (count, user) in users {
        let mut users: Vec<Pucch> = (0..count).map(user).collect();
        for (own, other) in (0..count).flat_map(|a| (0..count).map(move |b| (a, user(b)))) {
            assert_eq!(users[own].is_orthogonal_to(&other), users[own].config() != other.config());
            users[own].share_with(&other);
        }
        for silent in 0..count {
            let (mut grid, seed) = (Grid::new(&cell(), 4), |n: usize| (100 * silent + n) as u64);
            fill_with_noise(&users[0], -25.0, seed(99), &mut grid);
            for (n, user) in users.iter().enumerate().filter(|&(n, _)| n != silent) {
                send(user, &random_uci(user, seed(n)), 7, &[(0.0, 0.0)], seed(n), &mut grid);
            }
            for (n, user) in users.iter().enumerate() {
                let (outcome, sent) = (user.receive(7, &grid, &mut receiver), random_uci(user, seed(n)));
                assert_eq!(
                    outcome.detected.then_some(&outcome.uci),
                    (n != silent).then_some(&sent),
                    "{:?}",
                    user.config()
                );
            }
        }
    }
}

#[test]
fn noise_is_taken_for_a_transmission_in_under_1_percent_of_the_slots() {
    const SLOTS: u64 = 2000;
    let mut receiver = PucchReceiver::default();
    for (index, pucch) in (0..).zip(every_kind()) {
        let mut grid = Grid::new(&cell(), 1 + index as usize % 2);
        let is_false_alarm = |&slot: &u64| {
            fill_with_noise(&pucch, 0.0, SLOTS * index + slot, &mut grid);
            pucch.receive(slot as usize % 20, &grid, &mut receiver).detected
        };
        let count = (0..SLOTS).filter(is_false_alarm).count() as u64;
        println!("format {}: {count} false alarms in {SLOTS}", pucch.config().format);
        assert!(100 * count < SLOTS, "{count} for {:?}", pucch.config());
    }
}

/// The share of `slots` in which the UCI is wrong or missed, in TDLC300.
fn error_rate(pucch: &Pucch, antennas: usize, snr_db: f32, slots: u64) -> f64 {
    let (mut grid, mut receiver) = (Grid::new(&cell(), antennas), PucchReceiver::default());
    let is_error = |&seed: &u64| {
        let (uci, slot) = (random_uci(pucch, seed + slots), seed as usize % 20);
        fill_with_noise(pucch, -snr_db, seed, &mut grid);
        send(pucch, &uci, slot, &TDLC300, seed, &mut grid);
        pucch.receive(slot, &grid, &mut receiver).uci != uci
    };
    (0..slots).filter(is_error).count() as f64 / slots as f64
}

/// The settings of TS 38.104 8.3.2 to 8.3.6, with their SNRs at 30 kHz and 20 MHz for 2, 4 and 8 antennas.
fn requirements() -> [(Pucch, [f32; 3]); 8] {
    let hop = |blocks: usize| Some(51 - blocks);
    [
        (pucch!(format = 0, num_symbols = 1, uci_size = Some(1)), [9.8, 3.4, -1.0]),
        (pucch!(format = 0, num_symbols = 2, second_hop_rb = hop(1), uci_size = Some(1)), [3.6, -0.4, -3.8]),
        (
            pucch!(format = 1, num_symbols = 14, second_hop_rb = hop(1), uci_size = Some(2)),
            [-4.4, -8.1, -11.4],
        ),
        (pucch!(format = 2, num_symbols = 1, num_rb = 4, uci_size = Some(4)), [5.6, 0.2, -3.6]),
        (
            pucch!(format = 2, num_symbols = 2, num_rb = 9, second_hop_rb = hop(9), uci_size = Some(22)),
            [1.1, -2.9, -5.8],
        ),
        (
            pucch!(format = 3, num_symbols = 14, second_hop_rb = hop(1), uci_size = Some(16)),
            [0.6, -3.4, -6.7],
        ),
        (
            pucch!(
                format = 3,
                num_symbols = 14,
                second_hop_rb = hop(1),
                uci_size = Some(16),
                additional_dmrs = true
            ),
            [0.3, -4.1, -7.6],
        ),
        (
            pucch!(
                format = 4,
                num_symbols = 14,
                second_hop_rb = hop(1),
                uci_size = Some(22),
                occ_length = Some(2)
            ),
            [2.8, -1.9, -5.5],
        ),
    ]
}

fn assert_requirements_are_met(antennas: usize) {
    for (pucch, snrs) in requirements() {
        let rate = error_rate(&pucch, antennas, snrs[antennas.ilog2() as usize - 1], 1000);
        println!("format {}, size {}, {antennas} antennas: {rate}", pucch.config().format, pucch.uci_size());
        assert!(rate <= 0.01, "{rate} for {:?}", pucch.config());
    }
}

#[test]
fn the_base_stations_requirements_are_met_with_2_antennas() {
    assert_requirements_are_met(2);
}

#[test]
#[ignore = "slow"]
fn the_base_stations_requirements_are_met_with_4_and_8_antennas() {
    [4, 8].into_iter().for_each(assert_requirements_are_met);
}
