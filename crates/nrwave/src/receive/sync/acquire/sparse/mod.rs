//! Searching for a signal by a template of its known elements.
//!
//! It may be one block in one symbol of a frame, which is too little for the cyclic prefix to show. So windows at
//! every eighth of a symbol are compared with every row of known elements, by products of neighbours, which no
//! channel or phase term changes. Low-PAPR sequences look alike in other slots and a few subcarriers away; among
//! such ties, the one wins that matches throughout a period and has the most power where the scenario puts it.
//! No window counts much more than the others, so that a downlink or a burst cannot outweigh the signal.

mod acquirer;
mod search;
mod ties;
mod windows;

pub(crate) use acquirer::SparseAcquirer;
pub(crate) use search::Lock;
