//! The physical layer against literal models of the standard's clauses, and against outside vectors.

mod support;
mod vectors;
