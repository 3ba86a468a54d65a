//! CORESET 0, its search space and the default time allocations, against the numbers of the standard.

use nrwave_phy::carrier::{Carrier, Crb, SymbolClock};
use nrwave_phy::channel::pdcch::Coreset0Table::{self, *};
use nrwave_phy::channel::pdcch::Type0;
use nrwave_phy::channel::pdsch::DefaultAllocation;
use nrwave_phy::channel::ssb::SsbCase::{self, A, C, D, E, F, G};
use nrwave_phy::id::CellId;
use nrwave_phy::transport::Mib;

/// Each table with a block that it is for, and the PDCCH's spacing, as its title gives them.
#[rustfmt::skip]
const TITLES: [(Coreset0Table, SsbCase, u32); 16] = [
    (T0, A, 15), (T1, A, 15), (T1A, A, 15), (T2, A, 30), (T3, C, 15), (T4, C, 30), (T4A, C, 30), (T5, C, 15),
    (T6, C, 30), (T7, D, 60), (T8, D, 120), (T9, E, 60), (T10, E, 120), (T10A, D, 120), (T10A, F, 480), (T10A, G, 960),
];

/// The cells of the row of the fixture that starts with `key`; `None` for a reserved row.
fn printed(key: &str) -> Option<Vec<&'static str>> {
    let start = format!("{key} ").replace(' ', "\t");
    let row = include_str!("../data/type0-tables.tsv").lines().find_map(|line| line.strip_prefix(&start))?;
    Some(row.split('\t').collect())
}

fn type0(table: Coreset0Table, case: SsbCase, config: u8, k_ssb: usize) -> Option<Type0> {
    let mut mib = Mib::default();
    mib.scs_common_is_higher = matches!(table, T2 | T4 | T6 | T8 | T10);
    (mib.pdcch_config_sib1, mib.k_ssb) = (config, k_ssb);
    Type0::new(table, case, &mib).ok()
}

#[test]
fn every_coreset_row_is_the_printed_one() {
    for (table, case, khz) in TITLES {
        for (index, k_ssb) in (0..16).flat_map(|index| [(index, 0), (index, 2)]) {
            let expected = printed(&format!("coreset {table} {index}"))
                .map(|row| format!("{khz} {} {}", row[..3].join(" "), row[3 + k_ssb / 2]));
            let found = type0(table, case, index << 4, k_ssb).map(|found| {
                let (khz, pattern) = (found.numerology().khz(), found.pattern());
                format!("{khz} {pattern} {} {} {}", found.num_rb(), found.duration(), found.offset_rb())
            });
            assert_eq!(found, expected, "table {table}, index {index}");
        }
    }
}

#[test]
fn pattern_1_follows_the_formula() {
    let settings = [
        (T1, A, "13-11", 0.0, 1, 8),
        (T4A, C, "13-11", 0.0, 1, 20),
        (T7, D, "13-12", 0.0, 1, 64),
        (T10A, D, "13-12", 0.0, 1, 64),
        (T10A, F, "13-12A", 1.25, 4, 64),
        (T10A, G, "13-12A", 0.625, 8, 64),
    ];
    for (table, case, spaces, x, second, l_max) in settings {
        for index in 0..16 {
            let (row, found) = (printed(&format!("space {spaces} {index}")), type0(table, case, index, 0));
            assert_eq!(row.is_some(), found.is_some(), "table {spaces}, index {index}");
            let Some((row, found)) = row.zip(found) else { continue };
            let o: f64 = row[0].split('+').map(|term| term.parse().unwrap_or(x)).sum();
            let per_ms = found.numerology().slots_per_subframe();
            for i in 0..l_max {
                let n0 = (o * per_ms as f64 + (i as f64 * row[1].parse::<f64>().unwrap()).floor()) as usize;
                let symbol = row[2 + i % 2].parse().unwrap_or(found.duration());
                let expected = [n0, n0 + second].map(|slot| (slot % (20 * per_ms), symbol));
                let occasions: Vec<_> = found.occasions(i).iter().map(|at| (at.slot, at.symbol)).collect();
                assert_eq!(occasions, expected, "table {spaces}, index {index}, block {i}");
            }
        }
    }
}

#[test]
fn patterns_2_and_3_lie_beside_their_blocks() {
    let first_eight = |table, case, index: u8| {
        assert_eq!(type0(table, case, index << 4 | 1, 0), None, "only searchSpaceZero 0 is defined");
        let found = type0(table, case, index << 4, 0).unwrap();
        (0..8).flat_map(|i| found.occasions(i)).map(|at| (at.slot, at.symbol)).collect::<Vec<_>>()
    };
    assert_eq!(first_eight(T7, D, 8), [(0, 0), (0, 1), (0, 6), (0, 7), (1, 0), (1, 1), (1, 6), (1, 7)]);
    assert_eq!(first_eight(T10, E, 4), [(0, 0), (0, 1), (0, 2), (0, 3), (0, 12), (0, 13), (1, 0), (1, 1)]);
    assert_eq!(first_eight(T8, D, 4), [(0, 4), (0, 8), (1, 2), (1, 6), (2, 4), (2, 8), (3, 2), (3, 6)]);
    assert_eq!(first_eight(T10A, G, 12), [(0, 2), (0, 9), (1, 2), (1, 9), (2, 2), (2, 9), (3, 2), (3, 9)]);
}

#[test]
fn the_coreset_lies_below_the_block_by_its_offset_and_k_ssb() {
    let start_khz = |table, case, index: u8, k_ssb| {
        type0(table, case, index << 4, k_ssb).map(|found| found.start_hz() / 1e3)
    };
    assert_eq!(start_khz(T4, C, 10, 13), Some(-3600.0 - 13.0 * 15.0 - 12.0 * 360.0));
    assert_eq!(start_khz(T4A, C, 1, 13), Some(-3600.0 - 12.0 * 15.0 - 360.0));
    assert_eq!(start_khz(T7, D, 8, 3), Some(-14400.0 - 3.0 * 60.0 + 42.0 * 720.0));
    assert_eq!(start_khz(T0, A, 3, 4), Some(-1080.0 - 4.0 * 15.0 - 2.0 * 180.0));
    assert_eq!(start_khz(T0, A, 10, 0), Some(-1800.0));
    assert_eq!([start_khz(T4, C, 0, 24), start_khz(T8, D, 0, 12)], [None; 2]);
}

#[test]
fn narrow_channels_are_punctured_and_candidates_fit_the_coreset() {
    let describe = |table, index: u8| {
        let found = type0(table, A, index << 4, 0).unwrap();
        let carrier = Carrier::new(SymbolClock::normal(found.numerology()), Crb(0), 106, CellId::default());
        let coreset = found.coreset(&carrier.unwrap(), Crb(0)).unwrap();
        (found.dci_format().bwp_size, coreset.config().interleaving.is_some(), Type0::candidates(&coreset))
    };
    assert_eq!(describe(T0, 0), (12, true, vec![(4, 0)]));
    assert_eq!(describe(T0, 2), (15, true, vec![(4, 0), (4, 4), (8, 0)]));
    assert_eq!(describe(T0, 6), (15, false, vec![(4, 0), (4, 4), (8, 0)]));
    assert_eq!(describe(T0, 11), (20, true, vec![(4, 0), (4, 4), (4, 8), (8, 0)]));
    assert_eq!(describe(T1, 10), (48, true, vec![(4, 0), (4, 4), (4, 12), (4, 16), (8, 0), (8, 8), (16, 0)]));
}

#[test]
fn every_default_time_allocation_is_the_printed_one() {
    for table in [DefaultAllocation::A, DefaultAllocation::B, DefaultAllocation::C] {
        for (row, position) in (0..17).flat_map(|row| [(row, 2), (row, 3)]) {
            let found = table.row(row, position).map(|found| {
                let (start, len) = (found.symbols.start, found.symbols.len());
                format!("{:?} {} {start} {len}", found.mapping_type, found.slot_offset)
            });
            assert_eq!(
                found,
                printed(&format!("time {table:?} {} {position}", row + 1)).map(|row| row.join(" "))
            );
        }
    }
}
