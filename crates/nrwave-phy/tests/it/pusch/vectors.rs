//! The PUSCH against vectors that others made.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::Receiver;
use nrwave_phy::channel::pusch::{
    Codebook, Pusch, PuschCode, PuschCoding, PuschConfig, PuschLayout, PuschPayload, PuschScratch,
};
use nrwave_phy::id::Rnti;
use nrwave_phy::reference::DmrsType;
use nrwave_phy::sequence::Gold;
use nrwave_phy::transport::{McsTable, SoftBuffer, UplinkMcs};
use nrwave_testdata::{Value, Vectors, key};

use super::{blocks, encode, transmit};
use crate::sch_vectors::pack;
use crate::support::{assert_close, carrier, clock, widen};

const PARTS: [&str; 3] = ["ack", "csi1", "csi2"];

fn number(value: &Value) -> usize {
    value.as_u64().unwrap_or(0) as usize
}

fn numbers(value: &Value) -> impl Iterator<Item = usize> {
    value.as_array().unwrap().iter().map(number)
}

fn build(case: &Value, dmrs_power_db: Option<f64>) -> (Pusch, PuschLayout, PuschCode) {
    let (mut config, dmrs) = (PuschConfig::default(), &case["dmrs"]);
    config.transform_precoding = case["transform_precoding"] == true;
    let table = match case["mcs_table"].as_str().unwrap() {
        "qam64" | "5.1.3.1-1" | "6.1.4.1-1" => McsTable::Qam64,
        "qam256" | "5.1.3.1-2" => McsTable::Qam256,
        _ => McsTable::Qam64LowSe,
    };
    let mcs = match config.transform_precoding {
        true => UplinkMcs::transform_precoded(table, number(&case["mcs"]), case["tp_pi2bpsk"] == true),
        false => UplinkMcs::new(table, number(&case["mcs"])),
    };
    let mut coding = PuschCoding::new(mcs.unwrap());
    assert_eq!(case["modulation"], coding.mcs.modulation().name());
    assert_eq!(case["code_rate_x1024"], 1024.0 * coding.mcs.code_rate());

    (config.rnti, config.modulation) = (Rnti(number(&case["rnti"]) as u16), coding.mcs.modulation());
    config.scrambling_id = number(&case["data_scrambling_id"]) as u16;
    config.codebook =
        (case["tpmi"].as_u64()).map(|tpmi| Codebook::new(number(&case["antenna_ports"]), tpmi as usize));
    config.dmrs.ports = match &dmrs["ports"] {
        Value::Null => (1000..1000 + number(&case["layers"])).collect(),
        ports => numbers(ports).map(|port| 1000 + port).collect(),
    };
    config.dmrs.config_type = if dmrs["type"] == 2 { DmrsType::Type2 } else { DmrsType::Type1 };
    config.dmrs.type_a_position = number(&dmrs["type_a_position"]);
    config.dmrs.additional_position = number(&dmrs["additional_position"]);
    config.dmrs.length = number(&dmrs["length"]);
    config.dmrs.cdm_groups_without_data = number(&dmrs["cdm_groups_without_data"]);
    config.dmrs.scrambling_ids = [number(&dmrs["scrambling_id"]) as u16; 2];
    (config.dmrs.n_scid, config.dmrs.power_db) = (dmrs["n_scid"] == 1, dmrs_power_db);
    if let Some(alpha) = case["alpha"].as_f64() {
        (coding.ul_sch, coding.uci.scaling) = (case["ulsch"] == true, alpha);
        coding.uci.sizes = PARTS.map(|part| number(&case[format!("{part}_size")])).into();
        coding.uci.beta_offsets = PARTS.map(|part| case[format!("beta_{part}")].as_f64().unwrap()).into();
    }

    let (first, count) = (number(&case["start_rb"]), number(&case["num_rb"]));
    let width = number(&case["carrier_rb"]).max(first + count);
    let pusch = Pusch::new(&carrier(clock(15), 0, width), config).unwrap();
    let start = number(&case["start_symbol"]);
    let layout = pusch.layout(start..start + number(&case["num_symbols"]), &blocks(first, count)).unwrap();
    let code = PuschCode::new(&pusch, &layout, &coding).unwrap_or_else(|error| panic!("{error}: {case}"));
    assert_eq!(code.tbs(), number(&case["tbs"]), "{case}");
    (pusch, layout, code)
}

/// Row `row` of the array `name`, or its only one, or no bits if there is none.
fn bits(vectors: &Vectors, case: &Value, name: &str, row: usize) -> Bits {
    let array = vectors.contains(&key(case, name)).then(|| vectors.bits(&key(case, name)));
    array.map_or(Bits::new(), |array| pack(array.rows().take(row + 1).last().unwrap()))
}

fn payload(vectors: &Vectors, case: &Value, row: usize) -> PuschPayload {
    let mut payload = PuschPayload::default();
    payload.block = bits(vectors, case, "transport_block", 0);
    payload.uci = PARTS.map(|part| bits(vectors, case, part, row)).into();
    payload
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn ulsch() {
    let vectors = Vectors::open("ulsch");
    for case in vectors.cases() {
        let (.., code) = build(case, None);
        for (row, rv) in numbers(&case["rv"]).enumerate() {
            assert!(
                encode(&code, &payload(&vectors, case, 0), rv) == bits(&vectors, case, "coded", row),
                "{case}"
            );
        }
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn ulsch_uci() {
    let vectors = Vectors::open("ulsch_uci");
    for case in vectors.cases() {
        let (pusch, layout, code) = build(case, None);
        let lengths: Vec<_> =
            code.uci().iter().map(|code| code.as_ref().map_or(0, |code| code.coded_len())).collect();
        assert_eq!(lengths, PARTS.map(|part| number(&case[format!("{part}_coded_bits")])), "{case}");
        let (multiplexed, mut sequence) = (vectors.bits(&key(case, "multiplexed")), Bits::new());
        for ((row, rv), tagged) in numbers(&case["rv"]).enumerate().zip(multiplexed.rows()) {
            Gold::new(pusch.scrambling_seed()).fill(tagged.len(), &mut sequence);
            let mut scrambled = encode(&code, &payload(&vectors, case, row), rv);
            Gold::new(pusch.scrambling_seed()).scramble(&mut scrambled);
            assert!(scrambled == super::literal::scramble(tagged, &sequence), "row {row} of {case}");
        }

        let sent = payload(&vectors, case, 0);
        let grid = transmit(&pusch, &layout, 0, encode(&code, &sent, 0));
        for (port, expected) in vectors.complex(&key(case, "symbols")).rows().enumerate() {
            let symbols: Vec<_> = layout.data().positions().map(|(l, k)| grid.symbol(port, l)[k]).collect();
            assert_close(&symbols, &widen(expected), 2e-5);
        }
        let (mut receiver, mut decoded) = (Receiver::new(pusch.carrier()), PuschPayload::default());
        // These matrices put the only layer on the first port, or each layer on its own.
        pusch.receive(&layout, Some(&code), 0, &grid, &mut receiver);
        let status = code.decode(
            receiver.llrs(0),
            0,
            &mut SoftBuffer::default(),
            &mut decoded,
            &mut PuschScratch::default(),
        );
        assert!(status.is_good() && decoded == sent, "{status:?} in {case}");
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn sionna_pusch() {
    let vectors = Vectors::open("sionna_pusch");
    for case in vectors.cases() {
        // Sionna raises the DM-RS by exactly 2 or 3, which TS 38.214 table 6.2.2-1 rounds to 3 and 4.77 dB.
        let boost_db = 10.0 * (number(&case["dmrs"]["cdm_groups_without_data"]) as f64).log10();
        let (pusch, layout, code) = build(case, Some(boost_db));
        let (sent, slot) = (payload(&vectors, case, 0), number(&case["slots"][0]));
        let grid = transmit(&pusch, &layout, slot, encode(&code, &sent, 0));
        let all: Vec<_> = (0..grid.ports()).flat_map(|port| grid.port(port)).copied().collect();
        assert_close(&all, &widen(&vectors.complex(&key(case, "grid"))), 2e-5);
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn sionna_scrambling() {
    let vectors = Vectors::open("sionna_transport_block");
    for case in vectors.cases() {
        let mut config = PuschConfig::default();
        (config.rnti.0, config.scrambling_id) =
            (number(&case["rnti"]) as u16, number(&case["data_scrambling_id"]) as u16);
        let mut codeword = bits(&vectors, case, "coded", 0);
        Gold::new(Pusch::new(&carrier(clock(15), 0, 1), config).unwrap().scrambling_seed())
            .scramble(&mut codeword);
        assert!(codeword == bits(&vectors, case, "scrambled", 0), "{case}");
    }
}
