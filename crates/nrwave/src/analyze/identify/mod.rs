//! Choosing the scenario that a capture is measured against.
//!
//! A `search` recognises a test model (TS 38.141-1 and -2, 4.9.2). `control` looks for the PDCCH at the lower edge of
//! each possible carrier, which gives the spacing, the cell and the frame. `layout` then reads the filling and the
//! layers from the PDSCH's DM-RS, `duplex` the pauses, and `modulation` the data. `diagnosis` compares what was recognised
//! with what was expected.
//!
//! The possible carriers are first those that the `edges` of the spectrum show (`outlined`), and then every width at the
//! expected place.

mod arrangement;
mod candidate;
mod capture;
mod control;
mod diagnosis;
mod duplex;
mod edges;
mod expected;
mod identity;
mod layout;
mod modulation;
mod outlined;
mod packets;
pub(super) mod places;
mod recognition;
mod search;
mod uplink;
mod wanted;

pub(super) use capture::Capture;
pub(super) use diagnosis::diagnose;
pub(super) use expected::{Expected, expected_scenario, stated_requirements};
pub(super) use packets::fitted_packets;
