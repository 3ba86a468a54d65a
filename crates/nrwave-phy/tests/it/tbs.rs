//! MCS tables and transport block sizes (TS 38.214 5.1.3).

use nrwave_phy::modulation::Modulation;
use nrwave_phy::transport::{Mcs, McsTable, SchCode, limited_buffer_tbs, transport_block_size};
use proptest::prelude::*;

use crate::support::check;

const TABLES: [(McsTable, usize); 4] =
    [(McsTable::Qam64, 29), (McsTable::Qam256, 28), (McsTable::Qam64LowSe, 29), (McsTable::Qam1024, 27)];

fn mcs(table: McsTable, index: usize) -> Mcs {
    Mcs::new(table, index).unwrap()
}

#[test]
fn reserved_rows_are_refused() {
    for (table, rows) in TABLES {
        assert_eq!((mcs(table, rows - 1).table(), mcs(table, rows - 1).index()), (table, rows - 1));
        for index in [rows, 31, 32, usize::MAX] {
            let error = Mcs::new(table, index).unwrap_err();
            assert_eq!(error.key(), "mcs");
            assert!(error.message().contains(&format!("use 0 to {}", rows - 1)), "{error}");
        }
    }
}

#[test]
fn rates_keep_their_halves() {
    let row = mcs(McsTable::Qam1024, 23);
    assert_eq!((row.modulation(), row.code_rate()), (Modulation::Qam1024, 805.5 / 1024.0));
}

#[test]
fn a_tie_rounds_up() {
    assert_eq!(transport_block_size(mcs(McsTable::Qam64, 12), 96, 32, 1, 1.0), 5248);
}

#[test]
fn the_limited_buffer_rounds_its_limits() {
    assert_eq!(limited_buffer_tbs(273, 1, Modulation::Qam256), 319_784);
    assert_eq!(limited_buffer_tbs(218, 8, Modulation::Qam256), 1_277_992);
    for (low, high) in [(1, 32), (33, 66), (67, 107), (108, 135), (136, 162), (163, 217), (218, 273)] {
        let expected = transport_block_size(mcs(McsTable::Qam64, 28), 156, high, 2, 1.0);
        assert_eq!([low, high].map(|blocks| limited_buffer_tbs(blocks, 2, Modulation::Qpsk)), [expected; 2]);
    }
}

#[test]
fn sizes_follow_the_clause_and_make_equal_code_blocks() {
    let blocks = prop_oneof![1..=12usize, 1..=275usize];
    check(3000, (0..4usize, 0..29usize, 1..=168usize, blocks, 1..=4usize, 0..3), |case| {
        let (table, index, elements, blocks, layers, halvings) = case;
        let (row, scaling) = (mcs(TABLES[table].0, index % TABLES[table].1), 0.5f64.powi(halvings));
        let (size, rate) = (transport_block_size(row, elements, blocks, layers, scaling), row.code_rate());
        let bits = elements.min(156) * blocks * row.modulation().bits_per_symbol() * layers;
        let info = scaling * bits as f64 * rate;
        if info <= 3824.0 {
            let step = (info.log2().floor() - 6.0).max(3.0).exp2();
            let least = (step * (info / step).floor()).max(24.0) as usize;
            // The table's steps are 8 up to 192, and never more than a sixteenth or so after that.
            assert!(size >= least && size <= if least <= 192 { least } else { least + least / 14 });
        } else {
            let step = ((info - 24.0).log2().floor() - 5.0).exp2();
            let rounded = (step * ((info - 24.0) / step).round()).max(3840.0);
            let count = match (rate <= 0.25, rounded > 8424.0) {
                (true, _) => ((rounded + 24.0) / 3816.0).ceil(),
                (_, true) => ((rounded + 24.0) / 8424.0).ceil(),
                _ => 1.0,
            };
            assert_eq!(size as f64, 8.0 * count * ((rounded + 24.0) / (8.0 * count)).ceil() - 24.0);
        }
        let limit = limited_buffer_tbs(blocks, layers, row.modulation());
        SchCode::new(size, rate, row.modulation(), layers, Some(limit)).unwrap();
    });
}
