//! Running the library without the GIL, and what crosses back: errors and bits.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{io, thread};

use nrwave::cli::bridge::{Named, with_keywords};
use nrwave::phy::ConfigError;
use nrwave::phy::bits::Bits;
use nrwave::{Error, Interrupt};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

const SIGNAL_POLL: Duration = Duration::from_millis(50);
/// As much as the command's main thread has.
const STACK_BYTES: usize = 8 << 20;

/// A bit in each byte.
pub type BitsIn<'py> = PyReadonlyArray1<'py, u8>;
pub type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// Runs `work` on a thread of its own, while this one looks for Ctrl-C.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> nrwave::Result<T> + Send,
) -> PyResult<T> {
    salvaging(py, work).and_then(|(result, signal)| signal.map_or(Ok(result), Err))
}

/// As [`interruptible`]. If `work` has a result in spite of a signal, that comes with the signal's exception.
pub fn salvaging<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> nrwave::Result<T> + Send,
) -> PyResult<(T, Option<PyErr>)> {
    let (interrupt, (sender, mut receiver)) = (&Interrupt::default(), mpsc::channel());
    thread::scope(|scope| {
        let builder = thread::Builder::new().stack_size(STACK_BYTES);
        let worker = builder.spawn_scoped(scope, move || drop(sender.send(interrupt.guard(work))))?;
        let outcome = loop {
            let receiver = &mut receiver;
            match py.detach(move || receiver.recv_timeout(SIGNAL_POLL)) {
                Ok(result) => {
                    break result.map(|result| (result, None)).map_err(|error| exception(py, &error));
                }
                Err(RecvTimeoutError::Disconnected) => {
                    break Err(PyRuntimeError::new_err("nrwave failed within; please report this as a bug"));
                }
                Err(RecvTimeoutError::Timeout) => {
                    if let Err(signal) = py.check_signals() {
                        interrupt.trigger();
                        break Err(signal);
                    }
                }
            }
        };
        py.detach(|| drop(worker.join()));
        match (outcome, receiver.try_recv()) {
            (Err(signal), Ok(Ok(result))) => Ok((result, Some(signal))),
            (outcome, _) => outcome,
        }
    })
}

/// Runs short `work` on this thread, without the GIL.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> nrwave::Result<T> + Send) -> PyResult<T> {
    py.detach(work).map_err(|error| exception(py, &error))
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn exception(py: Python<'_>, error: &Error) -> PyErr {
    if let Error::Other { source, .. } = error
        && let Some(raised) = source.downcast_ref::<PyErr>()
    {
        return raised.clone_ref(py);
    }
    let Error::Io { source, .. } = error else {
        return PyValueError::new_err(with_keywords(&error.to_string()));
    };
    // The kind chooses the subclass, such as FileNotFoundError. With no strerror the message stays ours.
    let exception = PyErr::from(io::Error::new(source.kind(), error.to_string()));
    let _ = exception.value(py).setattr("errno", source.raw_os_error().filter(|_| cfg!(unix)));
    exception
}

/// Makes the physical layer's refusals `ValueError`s.
pub trait Allowed<T> {
    fn allowed(self) -> PyResult<T>;
}

impl<T> Allowed<T> for Result<T, ConfigError> {
    fn allowed(self) -> PyResult<T> {
        self.map_err(|error| PyValueError::new_err(error.to_string()))
    }
}

/// Refuses the argument `key` unless `holds`.
pub fn require(holds: bool, key: &str, cure: impl FnOnce() -> String) -> PyResult<()> {
    if holds { Ok(()) } else { Err(ConfigError::new(key, cure())).allowed() }
}

/// The value that the argument `key` names.
pub fn named<T: Named>(key: &str, name: &str) -> PyResult<T> {
    T::named(name).map_err(|error| ConfigError::new(key, error.to_string())).allowed()
}

pub fn pack(bits: &BitsIn) -> PyResult<Bits> {
    Ok(bits.as_slice()?.iter().map(|&bit| bit != 0).collect())
}

pub fn unpack<'py>(py: Python<'py>, bits: &Bits) -> Array<'py, u8> {
    bits.iter().map(u8::from).collect::<Vec<_>>().into_pyarray(py)
}

/// The bits that `fill` makes, without the GIL.
pub fn make_bits<'py>(py: Python<'py>, fill: impl FnOnce(&mut Bits) + Send) -> Array<'py, u8> {
    let mut bits = Bits::new();
    py.detach(|| fill(&mut bits));
    unpack(py, &bits)
}
