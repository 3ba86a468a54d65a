//! Where and when SS/PBCH blocks are sent. A block's content has its own tests, and serves here as given.

use std::f64::consts::TAU;

use nrwave::phy::carrier::{Carrier, Crb, SymbolClock};
use nrwave::phy::channel::TransmitScratch;
use nrwave::phy::channel::ssb::{Ssb, SsbCase, SsbConfig};
use nrwave::phy::grid::Grid;
use nrwave::phy::id::CellId;
use nrwave::phy::transport::BchPayload;
use num_complex::Complex64;

use super::{CARRIER, Signal, widen};

/// The block of cell 301 in the first four symbols of a grid.
fn block(l_max: usize, payload: &BchPayload) -> Grid {
    let (cell, mut config) = (CellId::new(301).unwrap(), SsbConfig::default());
    config.l_max = l_max;
    let carrier = Carrier::new(SymbolClock::normal(SsbCase::A.numerology()), Crb(0), 20, cell).unwrap();
    let mut grid = Grid::new(&carrier, 1);
    Ssb::new(cell, config).unwrap().transmit(payload, 0, 0, &mut grid, &mut TransmitScratch::default());
    grid
}

/// The spacing in kHz and the first symbol of a candidate, TS 38.213 4.1.
fn candidate(case: char, index: usize) -> (usize, usize) {
    let n = |skipped: &[usize], at: usize| (0..).filter(|n| !skipped.contains(n)).nth(at).unwrap();
    match case {
        'A' => (15, [2, 8][index % 2] + 14 * (index / 2)),
        'B' => (30, [4, 8, 16, 20][index % 4] + 28 * (index / 4)),
        'C' => (30, [2, 8][index % 2] + 14 * (index / 2)),
        'D' => (120, [4, 8, 16, 20][index % 4] + 28 * n(&[4, 9, 14], index / 4)),
        'E' => (240, [8, 12, 16, 20, 32, 36, 40, 44][index % 8] + 56 * n(&[4], index / 8)),
        _ => (if case == 'F' { 480 } else { 960 }, [2, 9][index % 2] + 14 * (index / 2)),
    }
}

/// When the prefix of symbol `l` starts and ends, in seconds (TS 38.211 5.3.1).
fn prefix(khz: usize, l: usize) -> (f64, f64) {
    let two_to_mu = khz / 15;
    let length = |l: usize| 144 * 64 / two_to_mu + if l.is_multiple_of(7 * two_to_mu) { 16 * 64 } else { 0 };
    let start: usize = (0..l).map(|l| length(l) + 2048 * 64 / two_to_mu).sum();
    (start as f64 / (480e3 * 4096.0), (start + length(l)) as f64 / (480e3 * 4096.0))
}

#[test]
fn samples_match_the_direct_sum_on_and_off_the_carriers_grid() {
    // The carrier, its spacing, the case, offsetToPointA, k_SSB, k_SSB's unit in kHz, and the duration.
    for (range, mhz, scs, prefix_kind, case, offset, k_ssb, k_khz, ms) in [
        ("FR1", 10, 15, "normal", 'A', 9, 7, 15, 4.0),
        ("FR1", 10, 30, "normal", 'A', 10, 21, 15, 4.0),
        ("FR1", 10, 30, "normal", 'B', 8, 6, 15, 2.0),
        ("FR1", 10, 15, "normal", 'B', 7, 3, 15, 2.0),
        ("FR1", 20, 30, "normal", 'C', 12, 22, 15, 2.0),
        ("FR1", 20, 30, "normal", 'C', 12, 23, 15, 2.0),
        ("FR1", 20, 60, "normal", 'C', 14, 5, 15, 2.0),
        ("FR1", 20, 60, "extended", 'B', 14, 4, 15, 2.0),
        ("FR2-1", 50, 120, "normal", 'D', 8, 5, 120, 5.0),
        ("FR2-1", 50, 60, "normal", 'D', 9, 11, 60, 1.0),
        ("FR2-1", 100, 120, "normal", 'E', 10, 3, 120, 2.5),
        ("FR2-1", 100, 60, "normal", 'E', 11, 1, 60, 0.5),
        ("FR2-2", 400, 480, "normal", 'D', 30, 7, 120, 0.25),
        ("FR2-2", 400, 480, "normal", 'F', 32, 7, 480, 1.0),
        ("FR2-2", 400, 960, "normal", 'F', 56, 1, 480, 0.25),
        ("FR2-2", 400, 960, "normal", 'G', 64, 11, 960, 0.5),
    ] {
        let (l_max, f_0, offset_khz) =
            if range == "FR1" { (8, 3500.013e6, 180) } else { (64, 28000.017e6, 720) };
        let candidates = [0, 1, 2, 5, l_max / 2 + 2, l_max - 1];
        let signal = Signal::new(&format!(
            "version = 1\nduration_ms = {ms}\nstart_frame = 358\n[carrier]\nfrequency_range = '{range}'\n\
             bandwidth_mhz = {mhz}\nscs_khz = {scs}\ncyclic_prefix = '{prefix_kind}'\ncell_id = 301\n\
             offset_to_carrier = 3\ncenter_frequency_mhz = {}\n[ssb]\ncase = '{case}'\nl_max = {l_max}\n\
             candidates = {candidates:?}\noffset_to_point_a = {offset}\nk_ssb = {k_ssb}",
            f_0 / 1e6
        ));
        let ((samples, rate), subcarriers) = (signal.samples(None), signal.shape[2]);
        let lowest_khz = (offset * offset_khz + k_ssb * k_khz) as f64 - ((36 + subcarriers / 2) * scs) as f64;
        let mut is_silent = vec![true; samples.len()];
        for index in candidates {
            let mut payload = BchPayload::new(Default::default(), false, index);
            (payload.mib.sfn, payload.mib.k_ssb) = (358, k_ssb);
            payload.mib.scs_common_is_higher = scs >= if range == "FR1" { 30 } else { 120 };
            let (grid, (khz, first)) = (block(l_max, &payload), candidate(case, index));
            for l in 0..4 {
                let ((start, useful), (end, _)) = (prefix(khz, first + l), prefix(khz, first + l + 1));
                let [start, end] =
                    [start, end].map(|t| ((t * rate - 1e-6).ceil() as usize).min(samples.len()));
                is_silent[start..end].fill(false);
                for n in (start..end).step_by(101).chain((start..end).last()) {
                    let turns = |k: usize| {
                        1e3 * (lowest_khz + (k * khz) as f64) * (n as f64 / rate - useful) - f_0 * useful
                    };
                    let terms = grid.symbol(0, l).iter().enumerate();
                    let sum: Complex64 = terms.map(|(k, &a)| widen(a) * Complex64::cis(TAU * turns(k))).sum();
                    let error = (widen(samples[n]) - sum / (subcarriers as f64).sqrt()).norm();
                    assert!(error < 3e-5, "{error} in candidate {index}, symbol {l}:\n{}", signal.text);
                }
            }
        }
        assert!(
            samples.iter().zip(is_silent).all(|(x, silent)| !silent || x.norm() == 0.0),
            "{}",
            signal.text
        );
    }
}

#[test]
fn the_period_counts_from_frame_0_and_the_frame_number_wraps() {
    for (period, half_frame) in [(5, 0), (10, 1), (20, 0), (40, 1), (160, 0)] {
        let carrier = CARRIER.replace("duration_ms = 1", "duration_ms = 80\nstart_frame = 1021");
        let signal = Signal::new(&format!(
            "{carrier}[ssb]\ncase = 'C'\nl_max = 4\ncandidates = [1]\noffset_to_point_a = 6\n\
             period_ms = {period}\nhalf_frame = {half_frame}"
        ));
        for half in 0..16 {
            let mut payload = BchPayload::new(Default::default(), half % 2 == 1, 1);
            (payload.mib.sfn, payload.mib.scs_common_is_higher) = ((1021 + half / 2) % 1024, true);
            let (grid, is_sent) = (block(4, &payload), (10210 + 5 * half) % period == 5 * half_frame);
            for l in 0..4 {
                let expected: Vec<_> = grid.symbol(0, l).iter().map(|a| a * f32::from(is_sent)).collect();
                signal.assert_close(&signal.symbol(0, 140 * half + 8 + l)[..240], &expected, 1e-6);
            }
        }
    }
}

#[test]
fn the_only_raster_point_of_a_10_mhz_carrier_in_band_n5_fits() {
    let cell = "version = 1\n[carrier]\nbandwidth_mhz = 10\nscs_khz = 30\ncell_id = 1\ncenter_frequency_mhz = 881.5\n\
        [ssb]\ncase = 'B'\n";
    let signal = Signal::new(&format!("{cell}offset_to_point_a = 0\nk_ssb = 18"));
    signal.assert_explains("ssb", "centre", "881.05 MHz");
    // The next raster point, 882.25 MHz, lies 80 subcarriers of 15 kHz higher.
    assert!(
        super::refusal(&format!("{cell}offset_to_point_a = 8\nk_ssb = 2")).contains("ssb.offset_to_point_a")
    );
}

#[test]
fn the_mib_holds_the_low_four_bits_of_k_ssb() {
    let signal = Signal::new(&format!("{CARRIER}[ssb]\ncase = 'C'\noffset_to_point_a = 6\nk_ssb = 21"));
    let message = u32::from_str_radix(&signal.explained("ssb", "MIB in the first frame"), 16).unwrap();
    assert_eq!(message >> 12 & 15, 5);
}
