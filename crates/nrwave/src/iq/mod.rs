//! Recordings of I/Q samples.
