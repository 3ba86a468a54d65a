//! Synchronisation without an SS/PBCH block: from the cyclic prefix to the best fit of TS 38.141-1 H.3.

pub(super) mod blocks;
pub(super) mod delay;
pub(super) mod frame;
pub(super) mod phase_term;
pub(super) mod prefix;
