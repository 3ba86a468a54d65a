//! Finding grants on the air.

pub(crate) mod any_dci;
mod candidates;

pub(crate) use candidates::{Candidate, CandidateSearch, PILOT_STEP, delays};
