//! The CSI-RS against the formula and tables of TS 38.211 7.4.1.5.

use nrwave_phy::carrier::{Crb, CyclicPrefix, SymbolClock};
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::grid::Grid;
use nrwave_phy::reference::{CsiRs, CsiRsConfig};
use num_complex::Complex64;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use crate::reference::sequence;
use crate::support::{assert_close, carrier, check, clock};

/// Table 7.4.1.5.3-1: ports, densities, the numbers of k' and of l', and the CDM groups.
#[rustfmt::skip]
const TABLE: [(usize, &[f64], usize, usize, &str); 18] = [
    (1, &[3.0], 1, 1, "k0,l0 k0+4,l0 k0+8,l0"),
    (1, &[1.0, 0.5], 1, 1, "k0,l0"),
    (2, &[1.0, 0.5], 2, 1, "k0,l0"),
    (4, &[1.0], 2, 1, "k0,l0 k0+2,l0"),
    (4, &[1.0], 2, 1, "k0,l0 k0,l0+1"),
    (8, &[1.0], 2, 1, "k0,l0 k1,l0 k2,l0 k3,l0"),
    (8, &[1.0], 2, 1, "k0,l0 k1,l0 k0,l0+1 k1,l0+1"),
    (8, &[1.0], 2, 2, "k0,l0 k1,l0"),
    (12, &[1.0], 2, 1, "k0,l0 k1,l0 k2,l0 k3,l0 k4,l0 k5,l0"),
    (12, &[1.0], 2, 2, "k0,l0 k1,l0 k2,l0"),
    (16, &[1.0, 0.5], 2, 1, "k0,l0 k1,l0 k2,l0 k3,l0 k0,l0+1 k1,l0+1 k2,l0+1 k3,l0+1"),
    (16, &[1.0, 0.5], 2, 2, "k0,l0 k1,l0 k2,l0 k3,l0"),
    (24, &[1.0, 0.5], 2, 1, "k0,l0 k1,l0 k2,l0 k0,l0+1 k1,l0+1 k2,l0+1 \
        k0,l1 k1,l1 k2,l1 k0,l1+1 k1,l1+1 k2,l1+1"),
    (24, &[1.0, 0.5], 2, 2, "k0,l0 k1,l0 k2,l0 k0,l1 k1,l1 k2,l1"),
    (24, &[1.0, 0.5], 2, 4, "k0,l0 k1,l0 k2,l0"),
    (32, &[1.0, 0.5], 2, 1, "k0,l0 k1,l0 k2,l0 k3,l0 k0,l0+1 k1,l0+1 k2,l0+1 k3,l0+1 \
        k0,l1 k1,l1 k2,l1 k3,l1 k0,l1+1 k1,l1+1 k2,l1+1 k3,l1+1"),
    (32, &[1.0, 0.5], 2, 2, "k0,l0 k1,l0 k2,l0 k3,l0 k0,l1 k1,l1 k2,l1 k3,l1"),
    (32, &[1.0, 0.5], 2, 4, "k0,l0 k1,l0 k2,l0 k3,l0"),
];

/// Table 7.4.1.5.3-5. The tables of the smaller groups are its upper left corners.
const W_F: [[f64; 2]; 8] =
    [[1., 1.], [1., -1.], [1., 1.], [1., -1.], [1., 1.], [1., -1.], [1., 1.], [1., -1.]];
const W_T: [[f64; 4]; 8] = [
    [1., 1., 1., 1.],
    [1., 1., 1., 1.],
    [1., -1., 1., -1.],
    [1., -1., 1., -1.],
    [1., 1., -1., -1.],
    [1., 1., -1., -1.],
    [1., -1., -1., 1.],
    [1., -1., -1., 1.],
];

/// The value of a term such as `k1` or `l0+1`.
fn term(text: &str, values: &[usize]) -> usize {
    values[text[1..2].parse::<usize>().unwrap()] + text[2..].parse().unwrap_or(0)
}

/// The grid of a carrier of 30 blocks from `first_block` on, as `[port][symbol][subcarrier]`.
fn model(config: &CsiRsConfig, symbols: usize, first_block: usize, slot: usize) -> Vec<Vec<Complex64>> {
    let (ports, _, width, height, groups) = TABLE[config.row - 1];
    let (rho, id) = (config.density.unwrap(), usize::from(config.scrambling_id));
    let alpha = if ports == 1 { rho } else { 2.0 * rho };
    let mut grid = vec![vec![Complex64::ZERO; symbols * 360]; ports];
    for (j, (k_bar, l_bar)) in groups.split(' ').map(|group| group.split_once(',').unwrap()).enumerate() {
        let k_bar = term(k_bar, &config.subcarriers);
        let l_bar = term(l_bar, &[config.symbol, config.symbol2.unwrap_or(99)]);
        for (l_prime, l) in (l_bar..l_bar + height).enumerate() {
            let c_init = (1024 * (symbols * slot + l + 1) * (2 * id + 1) + id) % (1 << 31);
            let r = sequence(c_init as u64, 3 * (first_block + 31));
            let blocks = (config.start_crb.0..).take(config.num_rb);
            for n in blocks.filter(|n| rho != 0.5 || n % 2 == usize::from(config.odd_blocks)) {
                for (s, k_prime) in (0..width * height).flat_map(|s| (0..width).map(move |k| (s, k))) {
                    let m = (n as f64 * alpha) as usize + k_prime + (k_bar as f64 * rho / 12.0) as usize;
                    let port = if config.row == 1 { 0 } else { s + j * width * height };
                    grid[port][360 * l + 12 * (n - first_block) + k_bar + k_prime] =
                        10f64.powf(config.power_db / 20.0) * W_F[s][k_prime] * W_T[s][l_prime] * r[m];
                }
            }
        }
    }
    grid
}

/// The settings of `row` in a slot of `symbols`, with blocks counted from the carrier's first.
fn configs(row: usize, symbols: usize) -> impl Strategy<Value = CsiRsConfig> {
    let (_, densities, _, height, groups) = TABLE[row - 1];
    let count = (0..6).filter(|i| groups.contains(&format!("k{i}"))).count();
    let subcarriers: Vec<usize> = match row {
        1 => (0..4).collect(),
        2 => (0..12).collect(),
        4 => vec![0, 4, 8],
        _ => (0..12).step_by(2).collect(),
    };
    let (span, second) = (height + usize::from(groups.contains("l0+1")), groups.contains("l1"));
    let times = (0..=symbols - span, 2..=symbols - 2)
        .prop_filter("l1 follows l0", move |(l0, l1)| !second || l0 + 2 <= *l1);
    let blocks = (select(densities), any::<bool>(), 0..10usize, 2..=21usize);
    (subsequence(subcarriers, count), times, blocks, 0..1024u16, -6.0..6.0).prop_map(
        move |(subcarriers, (l0, l1), (density, odd, start, num_rb), id, db)| {
            let mut config = CsiRsConfig::default();
            (config.row, config.subcarriers, config.symbol, config.symbol2) =
                (row, subcarriers, l0, second.then_some(l1));
            (config.density, config.odd_blocks) = (Some(density), odd && density == 0.5);
            (config.start_crb, config.num_rb, config.scrambling_id, config.power_db) =
                (Crb(start), num_rb, id, db);
            config
        },
    )
}

#[test]
fn every_row_follows_the_formula() {
    let extended = SymbolClock::new(clock(60).numerology(), CyclicPrefix::Extended).unwrap();
    for (row, clock) in (1..=18).flat_map(|row| [(row, clock(960)), (row, extended)]) {
        let (symbols, slots) = (clock.symbols_per_slot(), clock.numerology().slots_per_frame());
        check(10, (configs(row, symbols), 0..40usize, 0..slots), |(mut config, first_block, slot)| {
            config.start_crb.0 += first_block;
            let (carrier, expected) =
                (carrier(clock, first_block, 30), model(&config, symbols, first_block, slot));
            let csi_rs = CsiRs::new(&carrier, config).unwrap();
            assert_eq!(csi_rs.ports(), expected.len());
            let mut grid = Grid::new(&carrier, csi_rs.ports());
            csi_rs.transmit(slot, &mut grid, &mut TransmitScratch::default());
            expected
                .iter()
                .enumerate()
                .for_each(|(port, expected)| assert_close(grid.port(port), expected, 1e-6));
            let used = (0..symbols * 360).filter(|&i| expected.iter().any(|port| port[i] != Complex64::ZERO));
            assert!(csi_rs.elements().positions().eq(used.map(|i| (i / 360, i % 360))));
        });
    }
}

#[test]
fn bad_settings_are_named() {
    type Edit = fn(&mut CsiRsConfig);
    let cases: [(Edit, &str); 18] = [
        (|c| c.row = 0, "row"),
        (|c| c.row = 19, "row"),
        (|c| c.subcarriers = vec![0, 2], "subcarriers"),
        (|c| c.subcarriers = vec![0, 2, 2], "subcarriers"),
        (|c| c.subcarriers = vec![0, 2, 5], "subcarriers"),
        (|c| (c.row, c.subcarriers) = (4, vec![2]), "subcarriers"),
        (|c| (c.row, c.subcarriers) = (1, vec![4]), "subcarriers"),
        (|c| c.symbol = 13, "symbol"),
        (|c| (c.row, c.symbol) = (15, 11), "symbol"),
        (|c| c.symbol2 = Some(8), "symbol2"),
        (|c| c.row = 13, "symbol2"),
        (|c| (c.row, c.symbol2) = (14, Some(1)), "symbol2"),
        (|c| (c.row, c.symbol2) = (14, Some(13)), "symbol2"),
        (|c| c.density = Some(0.5), "density"),
        (|c| c.odd_blocks = true, "odd_blocks"),
        (|c| c.num_rb = 25, "num_rb"),
        (|c| (c.row, c.density, c.odd_blocks, c.num_rb) = (15, Some(0.5), true, 1), "num_rb"),
        (|c| c.scrambling_id = 1024, "scrambling_id"),
    ];
    let (carrier, mut good) = (carrier(clock(30), 0, 24), CsiRsConfig::default());
    (good.row, good.subcarriers, good.num_rb) = (10, vec![0, 2, 4], 24);
    assert_eq!(CsiRs::new(&carrier, good.clone()).unwrap().ports(), 12);
    for (edit, key) in cases {
        let mut config = good.clone();
        edit(&mut config);
        assert_eq!(CsiRs::new(&carrier, config).unwrap_err().key(), key);
    }
}
