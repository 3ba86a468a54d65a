//! Ctrl-C and the other requests to stop.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::Interrupt;

/// Shells expect this plus the signal's number as the exit status.
const SIGNALLED: u8 = 128;
const CTRL_C: u8 = 2;

static LAST_SIGNAL: AtomicU8 = AtomicU8::new(CTRL_C);
/// If set, the next signal triggers this and does not end the process.
static GENTLE: Mutex<Option<Interrupt>> = Mutex::new(None);

/// Runs `work`, which the first Ctrl-C asks to give what it has.
pub(super) fn until_interrupted<T>(work: impl FnOnce() -> T) -> T {
    let interrupt = Interrupt::default();
    *GENTLE.lock().unwrap_or_else(PoisonError::into_inner) = Some(interrupt.clone());
    let result = interrupt.guard(work);
    GENTLE.lock().unwrap_or_else(PoisonError::into_inner).take();
    result
}

/// The exit status of a command that a signal has stopped.
pub(super) fn exit_status() -> u8 {
    SIGNALLED + LAST_SIGNAL.load(Ordering::SeqCst)
}

fn stop(signal: u8) {
    LAST_SIGNAL.store(signal, Ordering::SeqCst);
    if let Some(interrupt) = GENTLE.lock().unwrap_or_else(PoisonError::into_inner).take() {
        return interrupt.trigger();
    }
    crate::output::remove_unfinished();
    std::process::exit(exit_status().into());
}

/// If this fails the command still works; a signal then leaves a temporary file behind.
#[cfg(unix)]
pub(super) fn listen() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    // With SIGXFSZ caught, a write past `ulimit -f` fails like one to a full disk.
    let caught = [SIGINT, SIGTERM, SIGXFSZ].into_iter().chain(would_end_process(SIGHUP).then_some(SIGHUP));
    let Ok(mut signals) = signal_hook::iterator::Signals::new(caught) else { return };
    let _ = std::thread::Builder::new().spawn(move || {
        signals.forever().filter(|&signal| signal != SIGXFSZ).for_each(|signal| stop(signal as u8));
    });
}

/// Whether a signal is known not to be ignored, as `nohup` has a hangup. Only Linux tells without `unsafe`.
#[cfg(unix)]
fn would_end_process(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|mask| mask >> (signal - 1) & 1 == 0)
}

#[cfg(windows)]
pub(super) fn listen() {
    let _ = ctrlc::set_handler(|| stop(CTRL_C));
}
