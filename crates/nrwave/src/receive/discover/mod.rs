//! The plan of a slot that nobody described, from what its grid shows.
//!
//! The `map` correlates each block of each symbol with the DM-RS `sequence` of every known identity, and `identities`
//! solves for further ones, as do the `clues` of many slots; `spread` has those of DFT-s-OFDM. `control` finds the PDCCHs
//! among those pilots. The `outline` gives the rest of the slot to shared channels, as `pieces`. `content` reads their
//! modulation and what else lies among their data, which tells `users` apart, and `grant` decodes those that a DCI explains.

mod cell;
mod clues;
mod content;
mod control;
mod csi_rs;
mod drift;
mod fallback;
mod grant;
mod habit;
mod identities;
mod levels;
mod map;
mod outline;
mod path;
mod pieces;
mod places;
mod planner;
mod powers;
mod retransmissions;
pub(crate) mod sequence;
mod shape;
pub(crate) mod spread;
mod timing;
mod users;

pub(crate) use cell::{Cell, Coreset0, Learnt, SlotContext, User};
pub(crate) use clues::Clue;
pub(crate) use control::FoundControl;
pub(crate) use drift::Drift;
pub(crate) use planner::{FoundShared, FoundSlot, Planner};
pub(crate) use retransmissions::Retransmissions;
