//! Locking on signals that are no test models: sparse, precoded by bundle, or longer than a frame.

use std::f64::consts::TAU;

use nrwave::analyze::{AnalyzeOptions, ExpectedSignal, Figures};
use nrwave::generate::{CarrierGrid, GenerateOptions};
use nrwave::{Generator, Scenario};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::channel::{Capture, Transmitter, recording};
use crate::measuring::assert_near;

fn scenario(duration_ms: u32, tables: &str) -> Scenario {
    let carrier = "carrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 301 }";
    Scenario::from_toml(&format!("version = 1\nduration_ms = {duration_ms}\n{carrier}\n{tables}")).unwrap()
}

/// The grid as `[port][symbol][subcarrier]`.
fn grid(scenario: &Scenario) -> Vec<Vec<Vec<Complex64>>> {
    let CarrierGrid { symbols, subcarriers: width, elements, .. } =
        Generator::new(scenario, &GenerateOptions::default()).unwrap().grid(0).unwrap();
    let row =
        |row: &[nrwave::Complex32]| row.iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect();
    elements.chunks(symbols * width).map(|port| port.chunks(width).map(row).collect()).collect()
}

fn send(grid: &[Vec<Complex64>]) -> Capture {
    Transmitter::new(30, grid[0].len()).send(grid)
}

fn lock(scenario: &Scenario, capture: &Capture) -> (Figures, Vec<String>) {
    let mut options = AnalyzeOptions::default();
    options.signal = ExpectedSignal::Scenario(scenario.clone().into());
    let analysis = nrwave::analyze(&recording(&[capture]), &options).unwrap();
    assert!(
        !analysis.warnings.iter().any(|warning| warning.contains("phase term") || warning.contains("breaks")),
        "{:?}",
        analysis.warnings
    );
    (analysis.figures, analysis.warnings)
}

#[test]
fn precoding_that_changes_with_each_bundle_and_slot_does_not_disturb_the_fit() {
    // With one DM-RS symbol, only the phase within symbols shows the frequency.
    for (additional, tolerance_hz) in [(2, 1.0), (0, 100.0)] {
        let scenario = scenario(
            10,
            &format!("[pdsch.ue]\nrnti = 7\nmodulation = '16QAM'\ndmrs.additional_position = {additional}"),
        );
        let (mut grid, mut rng) = (grid(&scenario).swap_remove(0), ChaCha8Rng::seed_from_u64(1));
        for slot in grid.chunks_mut(14) {
            for bundle in 0..12 {
                let turn = Complex64::cis(TAU * rng.random::<f64>());
                slot.iter_mut().for_each(|symbol| {
                    symbol[24 * bundle..][..24].iter_mut().for_each(|element| *element *= turn)
                });
            }
        }
        let (figures, warnings) =
            lock(&scenario, &send(&grid).padded(777, 100).shifted(41_234.0).with_noise(2.0, 1));
        assert_near(figures.frequency_error_hz, 41_234.0, tolerance_hz, &warnings);
        assert_near(figures.frame_start_sample, 777.0, 0.2, &warnings);
    }
}

#[test]
fn a_mix_of_layers_with_every_kind_of_cover_is_locked() {
    let scenario = scenario(
        2,
        "[pdsch.ue]\nrnti = 7\nmodulation = 'QPSK'\ndmrs = { length = 2, ports = [1000, 1001, 1004, 1008] }",
    );
    let layers = grid(&scenario);
    let mixed = |l: usize, k: usize| {
        layers.iter().zip(0..).map(|(layer, i)| layer[l][k] * Complex64::cis(f64::from(i))).sum()
    };
    let grid: Vec<Vec<Complex64>> = (0..56).map(|l| (0..288).map(|k| mixed(l, k)).collect()).collect();
    let (figures, warnings) = lock(&scenario, &send(&grid).padded(50, 50).shifted(-900.0).with_noise(2.0, 2));
    assert_near(figures.frequency_error_hz, -900.0, 5.0, &warnings);
    assert_near(figures.frame_start_sample, 50.0, 0.3, &warnings);
}

#[test]
fn ss_pbch_blocks_alone_are_enough() {
    let scenario = scenario(40, "[ssb]\ncase = 'C'\ncandidates = [1, 2, 3]\nhalf_frame = 1");
    let capture = send(&grid(&scenario)[0]).padded(1234, 0).shifted(3000.0).with_noise(5.0, 3);
    let (figures, warnings) = lock(&scenario, &capture);
    assert_near(figures.frequency_error_hz, 3000.0, 30.0, &warnings);
    assert_near(figures.frame_start_sample, 1234.0, 0.3, &warnings);
}

#[test]
fn the_frame_of_a_long_period_is_found_wherever_the_capture_starts() {
    let pdsch = "[pdsch.ue]\nrnti = 7\nmodulation = '64QAM'\nprg_size = 'wideband'\n";
    let others = [
        "[ssb]\ncase = 'C'\nperiod_ms = 40",
        "[csi_rs.a]\nrow = 1\nsubcarriers = 1\nsymbol = 5\nperiod_slots = 80\noffset_slots = 9",
    ];
    for other in others {
        let scenario = scenario(40, &format!("{pdsch}{other}"));
        let looped = send(&grid(&scenario)[0]);
        let frame = looped.samples.len() / 4;
        for start in [1, 2] {
            // In the wrong frame, the PDSCH would be rate-matched around what is not there.
            let (figures, warnings) = lock(&scenario, &looped.cut(start * frame..(start + 4) * frame));
            assert_near(figures.evm_percent.map(|evm| evm["64QAM"]), 0.0, 0.01, (other, start, &warnings));
        }
    }
}
