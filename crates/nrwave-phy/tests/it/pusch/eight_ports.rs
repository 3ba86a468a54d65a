//! The codebooks for eight ports against their tables, and two codewords against the literal model.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pusch::CodebookType::{self, Codebook2, Codebook3, Codebook4, Ng1N2N2, Ng1N4N1};
use nrwave_phy::channel::pusch::{Codebook, PuschCode, PuschCoding, PuschConfig, PuschPtrs};
use nrwave_phy::channel::{Receiver, TransmitScratch};
use nrwave_phy::grid::Grid;
use nrwave_phy::modulation::Modulation;
use nrwave_phy::transport::{McsTable, UplinkMcs};
use num_complex::Complex64;

use super::codebook_tables::{FULL_POWER, GROUPED, MATRICES};
use super::{Setup, blocks, cell};
use crate::support::{random_bits, turn, widen};

type Matrix = Vec<Vec<Complex64>>;

fn parse(text: &str, weight: impl Fn(f64) -> Complex64) -> Matrix {
    text.split(',').map(|row| row.bytes().map(|digit| weight((digit - b'0').into())).collect()).collect()
}

/// The factor of each printed matrix gives it unit power.
fn printed(table: usize) -> Vec<Matrix> {
    let (_, all) = MATRICES.iter().find(|own| own.0 == table).unwrap();
    let size = |text: &str| text.bytes().filter(u8::is_ascii_digit).count() as f64;
    all.split(' ').map(|text| parse(text, |quarters| turn(quarters / 4.0) / size(text).sqrt())).collect()
}

/// Each TPMI with its W'.
fn intermediate(kind: CodebookType, layers: usize) -> Vec<(usize, Matrix)> {
    let (table, parts, groups) = match kind {
        Ng1N4N1 => return printed(8 + layers).into_iter().enumerate().collect(),
        Ng1N2N2 => return printed(16 + layers).into_iter().enumerate().collect(),
        Codebook2 => (28 + layers, 24, 2),
        Codebook3 => (38 + layers, 36, 4),
        _ => (47, 0, 8),
    };
    let mut all = Vec::new();
    for (_, tpmis, blocks) in GROUPED.iter().filter(|row| row.0 == table) {
        for i in tpmis.clone() {
            let (mut matrix, mut column) = (vec![vec![Complex64::ZERO; layers]; 8], 0);
            for [group, rank, index] in blocks(i) {
                for (row, weights) in printed(parts + rank)[index].iter().enumerate() {
                    for (offset, weight) in weights.iter().enumerate() {
                        matrix[8 / groups * group + row][column + offset] = weight / (groups as f64).sqrt();
                    }
                }
                column += rank;
            }
            all.push((i, matrix));
        }
    }
    let mut values = Vec::from_iter((1..256usize).filter(|_| table == 47));
    values.sort_by_key(|l| (l.count_ones(), *l));
    for (tpmi, l) in values.into_iter().enumerate().filter(|(_, l)| l.count_ones() as usize == layers) {
        let ports = Vec::from_iter((0..8).filter(|p| l >> p & 1 == 1));
        let row = |row| ports.iter().map(|&p| Complex64::from(f64::from(p == row) / 8f64.sqrt())).collect();
        all.push((tpmi, (0..8).map(row).collect()));
    }
    let full = FULL_POWER.iter().filter(|own| own.0 == table);
    let full = full.map(|&(_, tpmi, text)| (tpmi, parse(text, |digit| (digit / 8f64.sqrt()).into())));
    all.extend(full.filter(|(_, matrix)| matrix[0].len() == layers));
    all
}

#[test]
fn every_matrix_is_the_printed_one_and_there_are_no_others() {
    let straight = [0, 1, 2, 3, 4, 5, 6, 7];
    let mut counts = Vec::new();
    for (kind, f) in [
        (Ng1N4N1, straight),
        (Ng1N2N2, straight),
        (Codebook2, [0, 1, 4, 5, 2, 3, 6, 7]),
        (Codebook3, [0, 4, 1, 5, 2, 6, 3, 7]),
        (Codebook4, straight),
    ] {
        let mut count = 0;
        for layers in 1..=8 {
            let all = intermediate(kind, layers);
            let matrix = |tpmi: usize| Codebook::eight_ports(kind, tpmi).matrix(layers, false);
            assert!(
                (0..320).filter(|&tpmi| matrix(tpmi).is_ok()).eq(all.iter().map(|own| own.0)),
                "{kind:?} {layers}"
            );
            for (tpmi, expected) in &all {
                let found = matrix(*tpmi).unwrap();
                let is_same = |i: usize| {
                    widen(&found[f[i]]).iter().zip(&expected[i]).all(|(a, b)| (a - b).norm() < 1e-6)
                };
                assert!((0..8).all(is_same), "{kind:?} {layers} {tpmi}");
            }
            count += all.len();
        }
        counts.push(count);
    }
    assert_eq!(counts, [120, 128, 697, 995, 259]);
}

fn setup(ports: &[usize], length: usize, codebook: Option<Codebook>) -> Setup {
    let mut config = PuschConfig::default();
    (config.rnti.0, config.scrambling_id, config.codebook) = (0xBEEF, 777, codebook);
    config.modulation = Modulation::Qam16.into();
    config.modulation2 = (ports.len() > 4).then_some(Modulation::Qam64.into());
    config.dmrs.ports = ports.iter().map(|port| 1000 + port).collect();
    (config.dmrs.length, config.dmrs.additional_position) = (length, 1);
    config.dmrs.enhanced = ports.iter().any(|&port| port >= 8);
    Setup { config, symbols: 0..14, hops: vec![blocks(5, 4)], slot: 7 }
}

/// The DM-RS's ports and length, the codebook, the PT-RS's layers and ptrs-Power, and the power of each of its ports
/// by TS 38.214 table 6.2.3.1-3A.
type Case = (&'static [usize], usize, Option<Codebook>, &'static [usize], usize, &'static [f64]);

#[test]
fn up_to_eight_layers_are_the_literal_model_s_and_are_received() {
    let eight = |kind, tpmi| Some(Codebook::eight_ports(kind, tpmi));
    let cases: [Case; 9] = [
        (&[0, 1, 2, 3, 4], 2, None, &[], 0, &[]),
        (&[0, 1, 4, 5, 8, 9, 12, 13], 2, eight(Ng1N2N2, 5), &[], 0, &[]),
        (&[0, 1, 2, 3, 8, 9, 10, 11], 1, eight(Ng1N4N1, 3), &[5], 0, &[8.0]),
        (&[0, 1, 2, 3, 8], 1, eight(Codebook2, 13), &[1, 4], 0, &[4.0, 6.0]),
        (&[0, 1, 2, 3, 8, 9, 10], 1, eight(Codebook3, 21), &[2, 3], 0, &[2.0, 4.0]),
        (&[0, 1, 2, 3, 8, 10], 1, eight(Codebook4, 218), &[0, 2], 0, &[2.0, 2.0]),
        (&[0, 1, 2, 3, 8, 10], 1, eight(Codebook4, 218), &[0], 1, &[6.0]),
        (&[0, 1, 2, 3, 8, 10], 1, None, &[3], 0, &[1.0]),
        (&[0, 1, 2], 1, eight(Codebook2, 140), &[0], 0, &[2.0]),
    ];
    for (ports, length, codebook, ptrs_layers, power, ratios) in cases {
        let (mut setup, mut ptrs) = (setup(ports, length, codebook), PuschPtrs::default());
        (ptrs.layers, ptrs.power) = (ptrs_layers.to_vec(), power);
        setup.config.ptrs = (!ptrs_layers.is_empty()).then_some(ptrs);
        let (pusch, layout) = setup.build().unwrap();
        let bits = random_bits(3, pusch.bits(&layout));
        let (first, second) = bits.split_at(pusch.codeword_bits(&layout, 0));
        let mut codewords = [first, second].map(|bits| Bits::from_iter(bits.iter().copied()));
        let mut grid = Grid::new(&cell(), pusch.ports());
        pusch.transmit_codewords(
            &layout,
            setup.slot,
            &mut codewords,
            &mut grid,
            &mut TransmitScratch::default(),
        );
        let boosts_db = Vec::from_iter(ratios.iter().map(|ratio| 10.0 * ratio.log10()));
        setup.assert_grid(&setup.model().layers(&bits, &boosts_db), &grid);

        let mut receiver = Receiver::new(&cell());
        pusch.receive(&layout, None, setup.slot, &grid, &mut receiver);
        let decided = (0..pusch.codewords()).flat_map(|own| receiver.llrs(own)).map(|&llr| llr < 0);
        assert!(decided.eq(bits), "{setup:?}");
    }
}

#[test]
fn each_codeword_has_its_own_block_and_the_higher_mcs_has_the_uci() {
    let mcs = |index: usize| UplinkMcs::new(McsTable::Qam64, index).unwrap();
    // 4 blocks of 120 elements. TS 38.214 6.1.4.2 gives the sizes for 2 and 3 layers.
    for (indices, sizes, carrier) in
        [([12, 12], [1672, 2472], 0), ([12, 20], [1672, 4736], 1), ([20, 12], [3240, 2472], 0)]
    {
        let mut setup = setup(&[0, 1, 2, 3, 4], 2, None);
        let [first, second] = indices.map(mcs);
        (setup.config.modulation, setup.config.modulation2) = (first.modulation(), Some(second.modulation()));
        let (pusch, layout) = setup.build().unwrap();
        let mut coding = PuschCoding::new(first);
        (coding.mcs2, coding.uci.sizes.harq_ack, coding.uci.beta_offsets.harq_ack) = (Some(second), 9, 20.0);
        assert_eq!(PuschCode::new(&pusch, &layout, &coding).unwrap_err().key(), "layers");
        let codes = PuschCode::of_codewords(&pusch, &layout, &coding).unwrap();
        assert_eq!(Vec::from_iter(codes.iter().map(PuschCode::tbs)), sizes);
        let symbols = (9 * 20 * 480usize).div_ceil(codes[carrier].sch().unwrap().code_block_size());
        let unit = (2 + carrier) * mcs(indices[carrier]).modulation().bits_per_symbol();
        assert_eq!(codes[carrier].uci().harq_ack.as_ref().unwrap().coded_len(), symbols * unit);
        assert_eq!(codes[1 - carrier].sch_bits(), pusch.codeword_bits(&layout, 1 - carrier));
    }
}
