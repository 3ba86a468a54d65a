//! Results for people to read.

mod html;
#[cfg(feature = "cli")]
pub(crate) mod text;
