//! `nrwave._native`: conversions between Python and the library. The package in `python/nrwave` is its only
//! caller. That gives it contiguous arrays of the right type, allocates the large ones, and has the docstrings.

mod channel;
mod coding;
mod commands;
mod csi;
mod link;
mod signals;
mod simulation;
mod stream;
mod work;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("LLR_STEPS_PER_NAT", nrwave::phy::LLR_STEPS_PER_NAT)?;
    commands::register(module)?;
    module.add_class::<stream::Following>()?;
    simulation::register(module)?;
    link::register(module)?;
    channel::register(module)?;
    csi::register(module)?;
    coding::register(module)?;
    signals::register(module)
}

/// Adds functions to a module.
macro_rules! add_functions {
    ($module:ident: $($function:ident),+) => {
        $($module.add_function(wrap_pyfunction!($function, $module)?)?;)+
    };
}
use add_functions;
