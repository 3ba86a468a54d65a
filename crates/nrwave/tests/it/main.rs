//! Tests of the `nrwave` command and library as users see them. They are one binary, to keep linking short.

#![cfg(feature = "cli")]

mod digests;
mod support;
