//! The CQI against its tables, and against the decoder that it stands for.

use nrwave_phy::bits::Bits;
use nrwave_phy::csi::CqiTable;
use nrwave_phy::modulation::{Mapper, Modulation};
use nrwave_phy::transport::{Mcs, McsTable, SchCode, SchScratch, SoftBuffer, transport_block_size};
use nrwave_phy::{Complex32, llr};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const TABLES: [CqiTable; 4] = [CqiTable::Table1, CqiTable::Table2, CqiTable::Table3, CqiTable::Table4];
/// The reference resource of TS 38.214 5.2.2.5.1 at 10 MHz, with two DM-RS symbols.
const BLOCKS: usize = 52;
const ELEMENTS: usize = 120;

/// The blocks lost of `count`, where the resource blocks take the values of `sinr` in turn.
pub fn failures(table: CqiTable, cqi: usize, sinr: &[f32], count: usize) -> usize {
    failures_on(BLOCKS, table, cqi, sinr, count)
}

fn failures_on(blocks: usize, table: CqiTable, cqi: usize, sinr: &[f32], count: usize) -> usize {
    let mcs = table.mcs(cqi);
    let tbs = transport_block_size(mcs, ELEMENTS, blocks, 1, 1.0);
    let code = SchCode::new(tbs, mcs.code_rate(), mcs.modulation(), 1, None).unwrap();
    let mut random = ChaCha8Rng::seed_from_u64(cqi as u64);
    let sinr: Vec<f32> = (0..blocks * ELEMENTS).map(|element| sinr[element / 12 % sinr.len()]).collect();
    let block: Bits = (0..tbs).map(|_| random.random::<bool>()).collect();
    let (mut coded, mut decoded, mut llrs, mut scratch) =
        (Bits::new(), Bits::new(), Vec::new(), SchScratch::default());
    code.encode(&block, 0, sinr.len() * mcs.modulation().bits_per_symbol(), &mut coded, &mut scratch);
    let mut sent = vec![Complex32::ZERO; sinr.len()];
    Mapper::new(mcs.modulation(), 1.0).map(&coded, 0, &mut sent);
    let is_lost = |_: &usize| {
        let mut noise = || Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal));
        let seen: Vec<_> =
            sent.iter().zip(&sinr).map(|(symbol, sinr)| symbol + noise() / (2.0 * sinr).sqrt()).collect();
        llr::demap(mcs.modulation(), &seen, &sinr, &mut llrs);
        !code.decode(&llrs, 0, &mut SoftBuffer::default(), &mut decoded, &mut scratch)
    };
    (0..count).filter(is_lost).count()
}

fn ratio(db: f32) -> f32 {
    10f32.powf(db / 10.0)
}

#[test]
fn each_cqi_has_its_efficiency_and_its_row_of_mcs() {
    // The last column of tables 5.2.2.1-2 to -5, at CQI 1, 4, 7, 10, 13 and 15.
    let printed = [
        [0.1523, 0.6016, 1.4766, 2.7305, 4.5234, 5.5547],
        [0.1523, 1.4766, 2.7305, 4.5234, 6.2266, 7.4063],
        [0.0586, 0.2344, 0.8770, 1.9141, 3.3223, 4.5234],
        [0.1523, 1.4766, 3.9023, 5.5547, 7.4063, 9.2578],
    ];
    for (table, printed) in TABLES.into_iter().zip(printed) {
        for (cqi, due) in [1, 4, 7, 10, 13, 15].into_iter().zip(printed) {
            assert!((table.efficiency(cqi) - due).abs() < 1e-4, "{table:?}, {cqi}");
        }
        assert_eq!(
            (table.entry(0), table.entry(16), table.mcs(0).index(), table.mcs(1).index()),
            (None, None, 0, 0)
        );
        assert_eq!(CqiTable::for_mcs_table(table.mcs_table()), table);
        for cqi in 2..=15 {
            assert_eq!(table.entry(cqi), Some((table.mcs(cqi).modulation(), table.mcs(cqi).code_rate())));
            let at = |offset_db: f32| {
                table.select(
                    [ratio(table.sinr_db(cqi, BLOCKS * ELEMENTS).unwrap() + offset_db)],
                    BLOCKS * ELEMENTS,
                )
            };
            // CQI 1 and 2 of table 1 have the same MCS.
            let below = if (table, cqi) == (CqiTable::Table1, 2) { 0 } else { cqi - 1 };
            assert_eq!((at(-0.02), at(0.02)), (below, cqi), "{table:?}");
        }
        assert_eq!(
            [vec![], vec![0.0], vec![f32::NAN], vec![f32::INFINITY]].map(|sinr| table.select(sinr, 1)),
            [0, 0, 0, 15]
        );
    }
    assert_eq!(CqiTable::Table2.mcs(12), Mcs::new(McsTable::Qam256, 21).unwrap());
}

#[test]
fn each_threshold_is_where_the_decoder_starts_to_fail() {
    let above_64qam = |&(table, cqi): &(CqiTable, usize)| table.entry(cqi).unwrap().0 > Modulation::Qam64;
    let higher = (1..=15).map(|cqi| (CqiTable::Table4, cqi)).filter(above_64qam);
    for (table, cqi) in (1..=15).map(|cqi| (CqiTable::Table1, cqi)).chain(higher) {
        let lost = |offset_db: f32| {
            failures(table, cqi, &[ratio(table.sinr_db(cqi, BLOCKS * ELEMENTS).unwrap() + offset_db)], 10)
        };
        assert!(lost(0.3) <= 1 && lost(-0.4) >= 3, "{table:?}, {cqi}");
    }
}

#[test]
fn on_few_blocks_the_threshold_still_holds_the_errors_near_a_tenth() {
    for (blocks, cqi) in [1, 4].into_iter().flat_map(|blocks| [2, 5, 8, 12].map(|cqi| (blocks, cqi))) {
        let sinr_db = CqiTable::Table1.sinr_db(cqi, blocks * ELEMENTS).unwrap();
        let lost =
            |offset_db: f32| failures_on(blocks, CqiTable::Table1, cqi, &[ratio(sinr_db + offset_db)], 100);
        // Three standard deviations above 10 of 100. It gives away less than the step of 2 dB to the next CQI.
        assert!(lost(0.0) <= 19 && lost(-1.5) > 10, "{blocks}, {cqi}: {}, {}", lost(0.0), lost(-1.5));
    }
}

#[test]
fn in_fading_the_chosen_cqi_is_borne_and_the_next_is_not() {
    // The quantiles of Rayleigh fading, in a mixed order.
    let powers = || (0..52).map(|block| -((block * 19 % 52) as f32 / 52.0 + 0.01).ln());
    for snr_db in [-2.0, 5.0, 11.0, 17.0, 24.0] {
        let sinr =
            |offset_db: f32| powers().map(|power| power * ratio(snr_db + offset_db)).collect::<Vec<_>>();
        let cqi = CqiTable::Table2.select(sinr(0.0), BLOCKS * ELEMENTS);
        assert!(failures(CqiTable::Table2, cqi, &sinr(0.5), 10) <= 1, "{snr_db}");
        assert!(failures(CqiTable::Table2, cqi + 1, &sinr(-0.5), 10) >= 3, "{snr_db}");
    }
}
