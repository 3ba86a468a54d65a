//! Times work against the unit that `docs/performance.md` explains.

use std::hint::black_box;
use std::time::Instant;

use num_complex::Complex32;

/// A row takes rounds until it has had this many and this long.
const LEAST_ROUNDS: usize = 7;
const LEAST_SECONDS: f64 = 1.0;

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// Gives the seconds for the bare FFTs of one frame: 280 RustFFT transforms of size 4096.
fn unit() -> impl FnMut() -> f64 {
    let fft = rustfft::FftPlanner::new().plan_fft_forward(4096);
    let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len() + 8];
    let mut buffer = vec![Complex32::ZERO; 4096 + 8];
    move || {
        // Unaligned buffers would lengthen the unit by chance, and so flatter every row.
        let [buffer, scratch] = [&mut buffer, &mut scratch].map(|all| {
            let (skip, len) = (all.as_ptr().align_offset(64).min(8), all.len() - 8);
            &mut all[skip..][..len]
        });
        let mut frame = || (0..280).for_each(|_| fft.process_with_scratch(black_box(buffer), scratch));
        (0..4).map(|_| seconds(&mut frame)).fold(f64::MAX, f64::min)
    }
}

/// Prints the cost of one of the `count` items that the work made by `prepare` does, unless an argument
/// of the benchmark is missing from `name`.
///
/// Each round times the unit and then the work, so that both see the same machine. The best of each counts.
pub fn row<W: FnMut()>(name: &str, target: Option<f64>, count: usize, prepare: impl FnOnce() -> W) {
    if std::env::args().skip(1).any(|filter| !filter.starts_with('-') && !name.contains(&filter)) {
        return;
    }
    let (mut time_unit, mut work) = (unit(), prepare());
    let (start, mut rounds, mut unit, mut cost) = (Instant::now(), 0, f64::MAX, f64::MAX);
    while rounds < LEAST_ROUNDS || start.elapsed().as_secs_f64() < LEAST_SECONDS {
        (rounds, unit, cost) =
            (rounds + 1, unit.min(time_unit()), cost.min(seconds(&mut work) / count as f64));
    }
    let target = target.map(|units| format!("target {units}")).unwrap_or_default();
    println!(
        "{name:<48} {:>9.3} ms {:>7.2} units of {:.3} ms  {target}",
        1e3 * cost,
        cost / unit,
        1e3 * unit
    );
}
