//! The receiver: from samples to grids to blocks to figures. Each module uses only those that
//! `docs/architecture.md` lists above it.

pub(crate) mod arrival;
pub(crate) mod decode;
pub(crate) mod discover;
pub(crate) mod evm;
pub(crate) mod figures;
pub(crate) mod finding;
#[cfg(test)]
pub(crate) mod fixture;
pub(crate) mod grants;
pub(crate) mod pilots;
pub(crate) mod rf;
pub(crate) mod slot;
pub(crate) mod source;
pub(crate) mod span;
pub(crate) mod sync;
