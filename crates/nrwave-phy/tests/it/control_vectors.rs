//! Vectors that others made, for the control and broadcast channels and the CSI-RS.

use nrwave_phy::Complex32;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::ssb::{Ssb, SsbCase};
use nrwave_phy::coding::crc::Crc;
use nrwave_phy::coding::polar::{Link, PolarCode};
use nrwave_phy::coding::small_block::SmallBlockCode;
use nrwave_phy::grid::Grid;
use nrwave_phy::reference::{CsiRs, CsiRsConfig};
use nrwave_phy::transport::{BchPayload, Mib};
use nrwave_testdata::{Vectors, key};

use crate::support::{assert_close, carrier, clock, widen};
use crate::{dci, small_block, ssb};

/// A case's number at a path such as `/csi_rs/row`.
type Numbers<'a> = &'a dyn Fn(&str) -> usize;

macro_rules! numbers {
    ($case:expr) => {
        |path: &str| $case.pointer(path).and_then(|value| value.as_u64()).expect(path) as usize
    };
}

fn bits(values: &[u8]) -> Bits {
    values.iter().map(|&bit| bit == 1).collect()
}

fn link(downlink: bool) -> Link {
    if downlink { Link::Downlink } else { Link::Uplink }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn polar_encode() {
    let (vectors, mut mother) = (Vectors::open("polar_encode"), Bits::new());
    for case in vectors.cases() {
        let [input, output] = ["input", "output"].map(|name| bits(&vectors.bits(&key(case, name))));
        let code =
            PolarCode::new(link(case["input_interleaving"] == true), input.len(), numbers!(case)("/e"));
        code.unwrap().encode_mother(&input, &mut mother);
        assert_eq!(mother, output, "{case}");
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn polar_rate_match() {
    let (vectors, mut coded) = (Vectors::open("polar_rate_match"), Bits::new());
    for case in vectors.cases() {
        let [input, output] = ["input", "output"].map(|name| bits(&vectors.bits(&key(case, name))));
        let code =
            PolarCode::new(link(case["bit_interleaving"] == false), numbers!(case)("/k"), output.len());
        code.unwrap().rate_match(&input, &mut coded);
        assert_eq!(coded, output, "{case}");
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn uci_polar() {
    let (vectors, mut coded) = (Vectors::open("sionna_uci_polar"), Bits::new());
    for case in vectors.cases() {
        for (uci, expected) in
            vectors.bits(&key(case, "uci")).rows().zip(vectors.bits(&key(case, "coded")).rows())
        {
            let mut block = bits(uci);
            Crc::Crc11.attach(&mut block);
            PolarCode::new(Link::Uplink, block.len(), expected.len()).unwrap().encode(&block, &mut coded);
            assert_eq!(coded, bits(expected), "{case}");
        }
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn small_block() {
    let vectors = Vectors::open("small_block");
    for case in vectors.cases() {
        let [input, output] = ["input", "output"].map(|name| vectors.bits(&key(case, name)));
        let order = case["bits_per_symbol"].as_u64().unwrap_or(2) as usize;
        let code = SmallBlockCode::new(input.len(), order, output.len()).unwrap();
        let expected: String = output.iter().map(|&d| ['0', '1', 'x', 'y'][usize::from(d)]).collect();
        assert_eq!(small_block::text(&code, &bits(&input)), expected, "{case}");
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn dci_coding() {
    for (folder, names) in [("dci_encode", ["input", "output"]), ("pdcch", ["dci", "coded"])] {
        let vectors = Vectors::open(folder);
        for case in vectors.cases() {
            let [input, output] = names.map(|name| vectors.bits(&key(case, name)));
            for (input, output) in input.rows().zip(output.rows()) {
                let input: Vec<bool> = bits(input).iter().collect();
                assert_eq!(
                    dci::encode(&input, numbers!(case)("/rnti") as u16, output.len()),
                    bits(output),
                    "{case}"
                );
            }
        }
    }
}

fn mib_of(number: Numbers) -> Mib {
    let mut mib = Mib::default();
    (mib.sfn, mib.k_ssb, mib.type_a_position) =
        (number("/sfn"), number("/k_ssb"), number("/dmrs_type_a_position"));
    mib.scs_common_is_higher = number("/scs_common_khz") == 30;
    mib.pdcch_config_sib1 = number("/pdcch_config_sib1") as u8;
    mib.cell_barred = number("/cell_barred_bit") == 0;
    mib.intra_freq_reselection = number("/intra_freq_reselection_bit") == 0;
    mib
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn mib() {
    let vectors = Vectors::open("mib");
    for case in vectors.cases() {
        let expected = bits(&vectors.bits(&key(case, "message"))).field(0, 24);
        assert_eq!(u64::from(mib_of(&numbers!(case)).message()), expected);
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn pbch() {
    let vectors = Vectors::open("pbch");
    for case in vectors.cases() {
        let ssb = Ssb::new(ssb::cell(numbers!(case)("/cell_id")), ssb::config(8)).unwrap();
        let (mut coded, mut symbols) = (bits(&vectors.bits(&key(case, "coded"))), [Complex32::ZERO; 432]);
        ssb.scrambler(numbers!(case)("/v")).scramble(&mut coded);
        ssb.mapper().map(&coded, 0, &mut symbols);
        assert_close(&symbols, &widen(&vectors.complex(&key(case, "symbols"))), 2e-5);
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn ssb_grid() {
    let (vectors, mut scratch) = (Vectors::open("ssb_grid"), TransmitScratch::default());
    for case in vectors.cases() {
        let (number, expected) = (numbers!(case), vectors.complex(&key(case, "grid")));
        let rows: Vec<&[Complex32]> = expected.rows().collect();
        let pattern: SsbCase = case["case"].as_str().unwrap().parse().unwrap();
        let ssb = Ssb::new(ssb::cell(number("/cell_id")), ssb::config(number("/l_max"))).unwrap();
        let first = (12 * number("/offset_to_point_a") + number("/k_ssb")) * 15 / number("/scs_khz");
        for (half, candidate) in (0..2).flat_map(|half| (0..number("/l_max")).map(move |i| (half, i))) {
            let payload = BchPayload::new(mib_of(&number), half == 1, candidate);
            let mut grid = Grid::new(&carrier(clock(15), 0, 20), 1);
            ssb.transmit(&payload, 0, 0, &mut grid, &mut scratch);
            for (l, row) in
                rows[half * rows.len() / 2 + pattern.first_symbol(candidate)..][..4].iter().enumerate()
            {
                assert_close(grid.symbol(0, l), &widen(&row[first..first + 240]), 2e-5);
            }
        }
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn csi_rs() {
    let vectors = Vectors::open("downlink_mixed");
    for case in vectors.cases() {
        let (number, mut config) = (numbers!(case), CsiRsConfig::default());
        (config.row, config.symbol) = (number("/csi_rs/row"), number("/csi_rs/symbol"));
        (config.subcarriers, config.density) =
            (vec![number("/csi_rs/subcarrier")], case["csi_rs"]["density"].as_f64());
        (config.start_crb, config.num_rb) = (Crb(number("/csi_rs/start_rb")), number("/csi_rs/num_rb"));
        config.scrambling_id = number("/csi_rs/scrambling_id") as u16;
        let carrier = carrier(clock(number("/scs_khz") as u32), 0, number("/carrier_rb"));
        let (csi_rs, mut grid) = (CsiRs::new(&carrier, config).unwrap(), Grid::new(&carrier, 1));
        let (slot, expected) = (number("/csi_rs/slots/0"), vectors.complex(&key(case, "grid")));
        csi_rs.transmit(slot, &mut grid, &mut TransmitScratch::default());
        for (l, k) in csi_rs.elements().positions() {
            assert_close(
                &[grid.symbol(0, l)[k]],
                &widen(&[expected[(14 * slot + l) * carrier.subcarriers() + k]]),
                2e-5,
            );
        }
    }
}
