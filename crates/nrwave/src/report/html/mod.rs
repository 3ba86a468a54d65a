//! Reports: single HTML files that need no script, font or network.
//!
//! `page` is the frame and `plot` draws, for any kind of report; `analysis` and `scan` fill them.
//! All markup comes from `maud`, which escapes every value that is put into it.

mod analysis;
mod axis;
mod campaign;
mod comparison;
mod constellation;
mod page;
mod plot;
mod scan;
mod shape;
mod simulation;
mod traces;
