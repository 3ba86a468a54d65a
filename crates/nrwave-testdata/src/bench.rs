//! Times work against the unit that `docs/performance.md` explains.

use std::cell::Cell;
use std::hint::black_box;
use std::time::Instant;

use num_complex::Complex32;

/// A row takes rounds until it has had this many, this long, and this many on a quiet machine; or else the longest.
const LEAST_ROUNDS: usize = 7;
const LEAST_SECONDS: f64 = 3.0;
const QUIET_ROUNDS: usize = 3;
const MOST_SECONDS: f64 = 30.0;
/// The machine was quiet if the unit was within this factor of its best, before the round and after it.
const QUIET: f64 = 1.1;
/// A speed-up takes at least this many turns.
const LEAST_TURNS: usize = 11;

/// The best time of `work` among the runs that fill a few milliseconds, so that short work finds its caches warm.
fn best(mut work: impl FnMut()) -> f64 {
    let (start, mut least) = (Instant::now(), f64::MAX);
    while start.elapsed().as_secs_f64() < 0.005 {
        let run = Instant::now();
        work();
        least = least.min(run.elapsed().as_secs_f64());
    }
    least
}

/// The seconds for the bare FFTs of one frame, 280 RustFFT transforms of size 4096: now, and the best of the run so far.
///
/// A busy neighbour can lengthen it by half for seconds on end, which would flatter a row that had it to itself.
#[inline] // So that RustFFT is compiled for the benchmarks alone, and not for the tests.
fn unit(tries: usize) -> (f64, f64) {
    thread_local!(static LEAST: Cell<f64> = const { Cell::new(f64::MAX) });
    let fft = rustfft::FftPlanner::new().plan_fft_forward(4096);
    let mut memory = vec![Complex32::ZERO; 8 + 4096 + fft.get_inplace_scratch_len()];
    let line = memory.as_ptr().align_offset(64).min(8);
    let (buffer, scratch) = memory[line..].split_at_mut(4096);
    let mut frame = || (0..280).for_each(|_| fft.process_with_scratch(black_box(buffer), scratch));
    let now = (0..tries).map(|_| best(&mut frame)).fold(f64::MAX, f64::min);
    LEAST.set(LEAST.get().min(now));
    (now, LEAST.get())
}

/// Whether `name` holds every argument of the benchmark.
pub fn is_selected(name: &str) -> bool {
    std::env::args().skip(1).all(|filter| filter.starts_with('-') || name.contains(&filter))
}

/// Prints the cost of one of the `count` items that the work made by `prepare` does.
///
/// Each round times the work and then the unit, so that both see the same machine. The best of each counts.
pub fn row<W: FnMut()>(name: &str, target: Option<f64>, count: usize, prepare: impl FnOnce() -> W) {
    if !is_selected(name) {
        return;
    }
    let (mut work, mut cost) = (prepare(), f64::MAX);
    let (mut units, start) = (vec![unit(100).0], Instant::now());
    let unit_s = loop {
        cost = cost.min(best(&mut work) / count as f64);
        let (now, unit_s) = unit(1);
        units.push(now);
        let quiet = units.windows(2).filter(|pair| pair[0].max(pair[1]) < QUIET * unit_s).count();
        let seconds = if quiet < QUIET_ROUNDS { MOST_SECONDS } else { LEAST_SECONDS };
        if units.len() > LEAST_ROUNDS && start.elapsed().as_secs_f64() > seconds {
            break unit_s;
        }
    };
    let target = target.map(|units| format!("target {units}")).unwrap_or_default();
    println!(
        "{name:<48} {:>9.3} ms {:>7.2} units of {:.3} ms  {target}",
        1e3 * cost,
        cost / unit_s,
        1e3 * unit_s
    );
}

/// Prints how much faster two threads are than one, at the work that `prepare` makes for a number of threads. Beside
/// it stands what the machine allows: the gain of two separate jobs at once, which never wait for each other.
///
/// Two cores are seldom quiet at once, so the three take turns, and the medians of their ratios count.
pub fn speed_up<W: FnMut() + Send>(name: &str, target: f64, prepare: impl FnMut(usize) -> W) {
    if !is_selected(name) {
        return;
    }
    let ([mut one, mut other, mut two], start) = ([1, 1, 2].map(prepare), Instant::now());
    let (mut threads, mut jobs) = (Vec::new(), Vec::new());
    while threads.len() < LEAST_TURNS || start.elapsed().as_secs_f64() < MOST_SECONDS / 2.0 {
        let alone = best(&mut one);
        threads.push(alone / best(&mut two));
        jobs.push(std::thread::scope(|scope| {
            let second = scope.spawn(|| best(&mut other));
            alone / best(&mut one) + alone / second.join().expect("the job does not panic")
        }));
    }
    let [threads, jobs] = [threads, jobs].map(|mut ratios| {
        ratios.sort_by(f64::total_cmp);
        ratios[ratios.len() / 2]
    });
    println!("{name:<48} {threads:>9.2} times one thread; two jobs {jobs:.2}  target {target}");
}
