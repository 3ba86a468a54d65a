//! Telling a frequency error from a phase term (TS 38.211 5.4) other than the expected one.

pub(super) mod data;
pub(super) mod pilots;
