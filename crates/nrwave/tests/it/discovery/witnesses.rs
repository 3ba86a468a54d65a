//! Other makers' signals.

use std::fs;

use nrwave::analyze::{Analysis, Crc};
use nrwave::iq::{Metadata, ReadOptions, Recording};
use nrwave::phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
use nrwave::phy::dsp::{Fft, FftScratch};
use nrwave::phy::id::CellId;
use nrwave::phy::ofdm::default_fft_size;
use nrwave::{Complex32, analyze};
use nrwave_testdata::{Vectors, data_path, key};
use serde_json::Value;

use super::{of_kind, searching};

#[test]
#[ignore = "it needs NRWAVE_TEST_DATA"]
fn each_recorded_sib1_is_found_by_its_grant() {
    let answers: Value = serde_json::from_slice(&fs::read(data_path("cells/answers.json")).unwrap()).unwrap();
    let mut found = 0;
    for (name, cell) in answers.as_object().unwrap().iter().filter(|(_, cell)| cell["sib1_file"].is_string())
    {
        let path = data_path("cells").join(cell["sib1_file"].as_str().unwrap());
        let analysis =
            analyze(&Recording::open(path, &ReadOptions::default()).unwrap(), &searching()).unwrap();
        let (truth, is_system) =
            (&cell["decoded_here"], |own: &&nrwave::analyze::Allocation| own.rnti == Some(0xFFFF));
        let control = of_kind(&analysis, "PDCCH").find(is_system).expect(name);
        let shared = of_kind(&analysis, "PDSCH").find(is_system).expect(name);
        assert_eq!(cell["stated_by_source"]["cell_id"], analysis.signal.as_ref().unwrap().cell_id, "{name}");
        assert_eq!(truth["pdcch"]["slot_in_frame"], control.slot, "{name}");
        assert_eq!(truth["pdcch"]["aggregation_level"], control.aggregation_level.unwrap(), "{name}");
        assert_eq!(truth["dci"]["bits"], control.dci.as_ref().unwrap().bits, "{name}");
        assert_eq!(truth["pdsch"]["dmrs_symbols"], Value::from(shared.dmrs.symbols.clone()), "{name}");
        assert_eq!(shared.crc, Some(Crc::Good), "{name}");
        found += 1;
    }
    assert_eq!(found, 6);
}

#[test]
#[ignore = "it needs NRWAVE_TEST_DATA"]
fn one_slot_without_a_block_gives_its_random_access_response() {
    let mut read = ReadOptions::default();
    read.sample_rate_hz = Some(15.36e6);
    let analysis =
        analyze(&Recording::open(data_path("cells/srsran4g-rar.cf32"), &read).unwrap(), &searching())
            .unwrap();
    let signal = analysis.signal.as_ref().unwrap();
    assert_eq!((signal.cell_id, signal.scs_khz, signal.bandwidth_mhz), (500, 15, 10));
    let [control, shared] = &analysis.allocations[..] else { panic!("{:?}", analysis.allocations) };
    assert_eq!((control.slot, control.rnti, control.aggregation_level), (5, Some(15), Some(4)));
    assert_eq!(
        (&shared.crbs[..], shared.start_symbol, shared.crc),
        (&[13, 14, 15, 16][..], 1, Some(Crc::Good))
    );
}

/// Up to two slots of a case's grid, by the sum of TS 38.211 5.3.1.
fn discover_grid(vectors: &Vectors, case: &Value, is_uplink: bool) -> Analysis {
    let grid = vectors.complex(&key(case, "grid"));
    let number = |name: &str| case[name].as_u64().unwrap();
    let clock = SymbolClock::normal(Numerology::from_khz(number("scs_khz") as u32).unwrap());
    let carrier =
        Carrier::new(clock, Crb(0), number("carrier_rb") as usize, CellId::new(0).unwrap()).unwrap();
    let (size, first) = (default_fft_size(&carrier), 14 * case["slots"][0].as_i64().unwrap_or(0));
    let (rows, fft) = (grid.rows().collect::<Vec<_>>(), Fft::inverse(size));
    let mut ports = vec![Vec::new(); grid.shape[0]];
    for (port, samples) in rows.chunks(grid.shape[1]).zip(&mut ports) {
        for (symbol, row) in (first..).zip(port).take(28) {
            let (mut bins, mut useful) = (vec![Complex32::ZERO; size], vec![Complex32::ZERO; size]);
            row.iter().enumerate().for_each(|(k, &value)| bins[(k + size - row.len() / 2) % size] = value);
            fft.process(&bins, &mut useful, &mut FftScratch::default());
            samples.extend_from_slice(&useful[size - clock.prefix(symbol) as usize * size / 128..]);
            samples.extend(useful);
        }
    }
    let samples: Vec<Complex32> =
        (0..ports[0].len()).flat_map(|n| ports.iter().map(move |port| port[n])).collect();
    let mut metadata = Metadata::default();
    metadata.sample_rate_hz = Some(size as f64 * clock.numerology().spacing_hz());
    let mut options = searching();
    options.uplink = is_uplink;
    analyze(&Recording::from_samples(samples, grid.shape[0], metadata).unwrap(), &options).unwrap()
}

/// Whether `analysis` has the channel with these `keys` in its first slot, at an EVM of nearly nothing.
fn has(analysis: &Analysis, kind: &str, keys: &Value, common: &Value) -> bool {
    let (start, count) =
        (keys["start_rb"].as_u64().unwrap() as usize, keys["num_rb"].as_u64().unwrap() as usize);
    let dmrs = &common["dmrs"];
    of_kind(analysis, kind).any(|own| {
        own.crbs.iter().copied().eq(start..start + count)
            && keys["start_symbol"] == own.start_symbol
            && keys["num_symbols"] == own.num_symbols
            && common["modulation"].as_str() == own.modulation.as_deref()
            && dmrs["type"] == own.dmrs.config_type.unwrap()
            && dmrs["scrambling_id"] == own.dmrs.scrambling_id
            && dmrs["ports"] == Value::from(own.dmrs.ports.clone())
            && dmrs["cdm_groups_without_data"] == own.dmrs.cdm_groups_without_data.unwrap()
            && own.evm_percent.is_some_and(|percent| percent < 0.5)
    })
}

/// Among every fifth case, which takes long enough.
fn missed(name: &str, is_found: impl Fn(&Vectors, &Value) -> bool) -> Vec<String> {
    let vectors = Vectors::open(name);
    let missed = vectors.cases().iter().step_by(5).filter(|case| !is_found(&vectors, case));
    missed.map(|case| case["id"].as_str().unwrap().to_owned()).collect()
}

#[test]
#[ignore = "it needs NRWAVE_TEST_DATA"]
fn matlab_pdschs_are_found() {
    let is_found =
        |vectors: &Vectors, case: &Value| has(&discover_grid(vectors, case, false), "PDSCH", case, case);
    assert_eq!(missed("pdsch", is_found), [""; 0]);
}

#[test]
#[ignore = "it needs NRWAVE_TEST_DATA"]
fn sionna_puschs_are_found() {
    let is_found =
        |vectors: &Vectors, case: &Value| has(&discover_grid(vectors, case, true), "PUSCH", case, case);
    assert_eq!(missed("sionna_pusch", is_found), [""; 0]);
}

#[test]
#[ignore = "it needs NRWAVE_TEST_DATA"]
fn matlab_pdcchs_are_found() {
    let is_found = |vectors: &Vectors, case: &Value| {
        let analysis = discover_grid(vectors, case, false);
        of_kind(&analysis, "PDCCH").any(|own| {
            own.rnti.is_some_and(|rnti| case["rnti"] == rnti)
                && case["aggregation_level"] == own.aggregation_level.unwrap()
                && case["dci_size"] == own.dci.as_ref().unwrap().bits.len()
        })
    };
    assert_eq!(missed("pdcch", is_found), [""; 0]);
}
