//! The LDPC chain against vectors that others made.

use nrwave_phy::bits::Bits;
use nrwave_phy::coding::ldpc::{BaseGraph, LiftingSize, RateMatchScratch, RateMatcher, Segmentation};
use nrwave_phy::modulation::Constellation;
use nrwave_phy::transport::{SchCode, SoftBuffer, limited_buffer_tbs};
use nrwave_testdata::{Vectors, key};

use crate::ldpc::encode;
use crate::modulation::MODULATIONS;
use crate::sch::{certain, receive, send};

const FILLER: u8 = 2;
const GRAPHS: [BaseGraph; 2] = [BaseGraph::One, BaseGraph::Two];

/// Fillers become zeros.
pub fn pack(bits: &[u8]) -> Bits {
    bits.iter().map(|&bit| bit == 1).collect()
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn ldpc_encode() {
    let vectors = Vectors::open("ldpc_encode");
    for case in vectors.cases() {
        let number = |name: &str| case[name].as_u64().unwrap() as usize;
        let (graph, lifting) =
            (GRAPHS[number("base_graph") - 1], LiftingSize::new(number("lifting_size")).unwrap());
        let [input, output] = ["input", "output"].map(|name| pack(&vectors.bits(&key(case, name))));
        assert!(encode(graph, lifting, &input) == output, "{case}");
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn ldpc_rate_match() {
    let vectors = Vectors::open("ldpc_rate_match");
    for case in vectors.cases() {
        let number = |name: &str| case[name].as_u64().unwrap() as usize;
        let input = vectors.bits(&key(case, "input"));
        let first = input.iter().position(|&bit| bit == FILLER).unwrap_or(0);
        let fillers = first..first + input.iter().filter(|&&bit| bit == FILLER).count();
        let matcher =
            RateMatcher::new(number("n_cb"), fillers, MODULATIONS[number("bits_per_symbol") / 2 - 1]);
        let (mut sent, mut scratch) = (Bits::new(), RateMatchScratch::default());
        matcher.unwrap().select(&pack(&input), number("k0"), number("e"), &mut sent, &mut scratch);
        assert_eq!(sent, pack(&vectors.bits(&key(case, "output"))), "{case}");
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn ldpc_segment() {
    let vectors = Vectors::open("ldpc_segment");
    for case in vectors.cases() {
        let (input, blocks) =
            (pack(&vectors.bits(&key(case, "input"))), vectors.bits(&key(case, "code_blocks")));
        let cut = Segmentation::new(GRAPHS[case["base_graph"].as_u64().unwrap() as usize - 1], input.len())
            .unwrap();
        assert_eq!(cut.code_blocks(), blocks.rows().len());
        for (index, expected) in blocks.rows().enumerate() {
            let mut block = Bits::new();
            cut.code_block(&input, index, &mut block);
            let fillers = std::iter::repeat_n(FILLER, cut.filler_bits());
            assert!(block.iter().map(u8::from).chain(fillers).eq(expected.iter().copied()), "{case}");
        }
    }
}

/// Checks each transmission of each case, and that together they decode. Returns the number of cases.
fn transport_blocks(name: &str, limited: bool) -> usize {
    let vectors = Vectors::open(name);
    for case in vectors.cases() {
        let block = pack(&vectors.bits(&key(case, "transport_block")));
        let rate = case["code_rate"].as_f64().or(case["code_rate_x1024"].as_f64().map(|rate| rate / 1024.0));
        let modulation: Constellation = case["modulation"].as_str().unwrap().parse().unwrap();
        let layers = &case["layers"];
        let limit = limited.then(|| {
            limited_buffer_tbs(case["carrier_rb"].as_u64().unwrap() as usize, 4, modulation.points())
        });
        let code =
            SchCode::new(block.len(), rate.unwrap(), modulation, layers.as_u64().unwrap() as usize, limit)
                .unwrap();
        let versions = case["rv"].as_array().cloned().unwrap_or_else(|| vec![case["rv"].clone()]);
        let (mut soft, mut decoded) = (SoftBuffer::default(), None);
        for (rv, coded) in versions.iter().cycle().zip(vectors.bits(&key(case, "coded")).rows()) {
            let (rv, coded) = (rv.as_u64().unwrap() as usize, pack(coded));
            assert!(send(&code, &block, rv, coded.len()) == coded, "version {rv} of {case}");
            decoded = receive(&code, &certain(&coded), rv, &mut soft);
        }
        assert!(decoded == Some(block), "{case}");
    }
    vectors.cases().len()
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn ulsch() {
    assert_eq!(transport_blocks("ulsch", false), 134);
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn sionna_transport_block() {
    assert_eq!(transport_blocks("sionna_transport_block", false), 7);
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn pdsch() {
    assert_eq!(transport_blocks("pdsch", true), 107);
}
