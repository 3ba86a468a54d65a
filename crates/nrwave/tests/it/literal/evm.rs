//! The EVM method of TS 38.141-1 annex H and TS 38.141-2 annex L, given the true timing, frequency and data.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::pdsch::{dmrs_symbols, ptrs_subcarriers, ptrs_symbols};
use super::test_model::{Request, slot_contents, test_model_grid};
use super::{SUBCARRIERS_PER_RB, SYMBOLS_PER_SLOT};

/// Indexed `[symbol][subcarrier]` from a frame's start.
type Grid = Vec<Vec<Complex64>>;
/// A symbol and a subcarrier.
type Element = (usize, usize);

/// The EVM in percent with the FFT window W/2 early and W/2 late.
#[derive(Clone, Copy, Debug)]
pub struct Edges {
    pub low: f64,
    pub high: f64,
}

/// What H.3 and H.4 remove. The default suits a capture that starts with a frame and has no such errors.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    /// In samples at the frame's start. It turns the subcarriers but is too small to move the windows.
    pub delay: f64,
    pub clock_ppm: f64,
    pub frequency_hz: f64,
}

/// The FFT size and W: TS 38.104 tables B.5.2-1 to -3 and C.5.2-1 to -2b, for the carriers that the tests use.
pub fn evm_window(request: &Request) -> (usize, usize) {
    match (request.bandwidth_mhz, request.scs_khz) {
        (3, 15) | (5, 30) | (10, 60) => (256, 8),
        (5, 15) | (10, 30) => (512, 14),
        (15, 30) => (768, 22),
        (25, 60) | (50, 120) | (400, 960) => (512, 18),
        other => panic!("add the window of {other:?}"),
    }
}

/// Each interval's EVM. `samples` start with a frame, at the rate of `evm_window`, and have no phase term.
pub fn evm_by_interval(request: &Request, samples: &[Complex64], fit: Fit) -> Vec<Edges> {
    let ideal = test_model_grid(request).swap_remove(0);
    let half_w = evm_window(request).1 as isize / 2;
    let [low, centre, high] =
        [-half_w, 0, half_w].map(|shift| demodulate(request, samples, fit, &ideal, shift));

    let interval_slots = (10 * request.scs_khz as usize / 15).min(80);
    let measure = |first_slot: usize| {
        let slots = first_slot..(first_slot + interval_slots).min(request.slots);
        let layout = Layout::new(request, slots);
        let equalizer = equalizer(&layout, &centre, &ideal);
        let theta = common_phase(&layout, &centre, &ideal, &equalizer);
        // H.7.0 for each block of each slot, then H.7.1.
        let evm = |z: &Grid| {
            let squared = |block: &Vec<Element>| {
                let equalized = |t: usize, f: usize| z[t][f] / equalizer[&f] / Complex64::cis(theta[t]);
                let error: f64 = block.iter().map(|&(t, f)| (equalized(t, f) - ideal[t][f]).norm_sqr()).sum();
                error / block.iter().map(|&(t, f)| ideal[t][f].norm_sqr()).sum::<f64>()
            };
            100.0 * mean(layout.measured_blocks.iter().map(squared)).sqrt()
        };
        Edges { low: evm(&low), high: evm(&high) }
    };
    (0..request.slots).step_by(interval_slots).map(measure).collect()
}

/// H.7.2: the worse edge of each interval, united by RMS.
pub fn united_evm(intervals: &[Edges]) -> f64 {
    mean(intervals.iter().map(|edges| edges.low.max(edges.high).powi(2))).sqrt()
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// H.6 step 2.
fn unwrapped(phases: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut result: Vec<f64> = Vec::new();
    for phase in phases {
        let previous = result.last().copied().unwrap_or(phase);
        result.push(phase - TAU * ((phase - previous) / TAU).round());
    }
    result
}

/// Linear between the `points`, which are in increasing order, and constant beyond them.
fn interpolate(points: &[(usize, f64)], x: usize) -> f64 {
    match points.iter().position(|&(position, _)| position >= x) {
        Some(0) => points[0].1,
        None => points[points.len() - 1].1,
        Some(i) => {
            let ((x0, y0), (x1, y1)) = (points[i - 1], points[i]);
            y0 + (y1 - y0) * (x - x0) as f64 / (x1 - x0) as f64
        }
    }
}

/// Z'(t, f) with the window `shift` samples after the centre of H.4, less the phase slope that its place gives.
fn demodulate(request: &Request, samples: &[Complex64], fit: Fit, ideal: &Grid, shift: isize) -> Grid {
    let (size, subcarriers) = (evm_window(request).0, ideal[0].len() as isize);
    let rate_hz = size as f64 * f64::from(request.scs_khz) * 1e3;
    let fft = FftPlanner::new().plan_fft_forward(size);
    let (prefix, two_to_mu) = (size * 144 / 2048, request.scs_khz as usize / 15);
    let early = (prefix as isize / 2 - shift) as usize;
    let mut symbol_end = 0;
    let symbol = |t: usize| {
        // Table H.2.4-1.
        symbol_end +=
            prefix + size + if t.is_multiple_of(7 * two_to_mu) { size * two_to_mu / 128 } else { 0 };
        let tuned = |n: usize| samples[n] * Complex64::cis(-TAU * fit.frequency_hz * n as f64 / rate_hz);
        let mut window: Vec<Complex64> = (symbol_end - size - early..symbol_end - early).map(tuned).collect();
        fft.process(&mut window);
        let late = early as f64 + fit.delay - fit.clock_ppm * 1e-6 * (symbol_end - size / 2) as f64;
        let subcarrier = |k: isize| {
            window[k.rem_euclid(size as isize) as usize] * Complex64::cis(TAU * k as f64 * late / size as f64)
        };
        (-subcarriers / 2..subcarriers / 2).map(subcarrier).collect()
    };
    (0..ideal.len()).map(symbol).collect()
}

/// Where the PDSCHs' elements lie in one interval.
#[derive(Default)]
struct Layout {
    /// The DM-RS symbols of each subcarrier that has any.
    dmrs: BTreeMap<usize, Vec<usize>>,
    /// The PT-RS subcarriers of each symbol that has any.
    ptrs: BTreeMap<usize, Vec<usize>>,
    /// The data elements of each measured block in each slot.
    measured_blocks: Vec<Vec<Element>>,
}

impl Layout {
    fn new(request: &Request, slots: std::ops::Range<usize>) -> Self {
        // TS 38.141-1 4.9.2.2.7 and 4.9.2.2.8.
        let rnti_1_alone = matches!(request.model, "NR-FR1-TM3.2" | "NR-FR1-TM3.3");
        let mut layout = Self::default();
        for number in slots {
            let (slot, users) = slot_contents(request, number);
            for user in users {
                let (ptrs_l, ptrs_k) = (ptrs_symbols(&user, &slot), ptrs_subcarriers(&user));
                let dmrs_l = dmrs_symbols(&slot);
                for (index, prb) in user.prbs.iter().enumerate() {
                    let mut data = Vec::new();
                    for l in user.start_symbol..slot.downlink_symbols {
                        for k in 0..SUBCARRIERS_PER_RB {
                            let (t, f) = (number * SYMBOLS_PER_SLOT + l, prb * SUBCARRIERS_PER_RB + k);
                            let own_k = index * SUBCARRIERS_PER_RB + k;
                            if dmrs_l.contains(&l) && k % 2 == 0 {
                                layout.dmrs.entry(f).or_default().push(t);
                            } else if slot.fr2 && ptrs_l.contains(&l) && ptrs_k.contains(&own_k) {
                                layout.ptrs.entry(t).or_default().push(f);
                            } else {
                                data.push((t, f));
                            }
                        }
                    }
                    if user.rnti == 1 || !rnti_1_alone {
                        layout.measured_blocks.push(data);
                    }
                }
            }
        }
        layout
    }
}

/// H.6: the coefficient of each allocated subcarrier.
fn equalizer(layout: &Layout, z: &Grid, ideal: &Grid) -> BTreeMap<usize, Complex64> {
    let subcarriers: Vec<usize> = layout.dmrs.keys().copied().collect();
    let mut coefficients = BTreeMap::new();
    for contiguous in subcarriers.chunk_by(|lower, upper| upper - lower == 2) {
        // Steps 1 and 2.
        let ratios = |f: usize| layout.dmrs[&f].iter().map(move |&t| z[t][f] / ideal[t][f]);
        let a: Vec<f64> = contiguous.iter().map(|&f| mean(ratios(f).map(Complex64::norm))).collect();
        let phi =
            unwrapped(contiguous.iter().map(|&f| mean(unwrapped(ratios(f).map(Complex64::arg)).into_iter())));
        // Step 3.
        let smooth = |values: &[f64]| -> Vec<(usize, f64)> {
            let average = |i: usize| mean(values[smoothing_window(i, values.len())].iter().copied());
            contiguous.iter().enumerate().map(|(i, &f)| (f, average(i))).collect()
        };
        let (a, phi) = (smooth(&a), smooth(&phi));
        // Step 4.
        for f in contiguous[0]..contiguous[0] + 2 * contiguous.len() {
            coefficients.insert(f, Complex64::from_polar(interpolate(&a, f), interpolate(&phi, f)));
        }
    }
    coefficients
}

/// Figure H.6-1: which of `count` contiguous DM-RS subcarriers are averaged for the `i`th.
fn smoothing_window(i: usize, count: usize) -> std::ops::Range<usize> {
    if count < 19 {
        let size = count - 1;
        let start = i.saturating_sub(size / 2).min(count - size);
        start..start + size
    } else {
        let reach = 9.min(i).min(count - 1 - i);
        i - reach..i + reach + 1
    }
}

/// L.6 a): theta(t) for every symbol, which is 0 with no PT-RS.
fn common_phase(layout: &Layout, z: &Grid, ideal: &Grid, equalizer: &BTreeMap<usize, Complex64>) -> Vec<f64> {
    if layout.ptrs.is_empty() {
        return vec![0.0; z.len()];
    }
    let estimates = layout.ptrs.iter().map(|(&t, subcarriers)| {
        subcarriers.iter().map(|&f| z[t][f] / ideal[t][f] * equalizer[&f].conj()).sum::<Complex64>().arg()
    });
    let points: Vec<(usize, f64)> = layout.ptrs.keys().copied().zip(unwrapped(estimates)).collect();
    (0..z.len()).map(|t| interpolate(&points, t)).collect()
}
