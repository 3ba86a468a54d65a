//! Finding grants on the air.

mod candidates;

pub(crate) use candidates::{Candidate, CandidateSearch, PILOT_STEP, delays};
