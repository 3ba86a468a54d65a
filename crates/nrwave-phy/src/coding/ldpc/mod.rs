//! The LDPC code of the shared channels (TS 38.212 5.2.2, 5.3.2 and 5.4.2).
//!
//! These are the parts; [`SchCode`](crate::transport::SchCode) joins them for a transport block.
//!
//! ```
//! use nrwave_phy::bits::Bits;
//! use nrwave_phy::coding::ldpc::{BaseGraph, Decoder, DecoderScratch, Encoder, LiftingSize};
//!
//! let (graph, lifting) = (BaseGraph::Two, LiftingSize::new(8)?);
//! let (message, mut coded) = (Bits::from_bytes(b"ten bytes!"), Bits::new());
//! Encoder::new(graph, lifting).encode(&message, &mut coded);
//! assert_eq!(coded.len(), 400);
//!
//! // Only half arrives, and one bit of it is wrong.
//! let mut llrs: Vec<i8> = coded.iter().take(200).map(|bit| if bit { -16 } else { 16 }).collect();
//! llrs[7] = -llrs[7];
//! let (decoder, mut decoded) = (Decoder::new(graph, lifting).with_iteration_limit(10), Bits::new());
//! let iterations = decoder.decode(&llrs, 80, |_| true, &mut decoded, &mut DecoderScratch::default());
//! assert!(iterations < Some(10));
//! assert_eq!(decoded, message);
//! # Ok::<(), nrwave_phy::ConfigError>(())
//! ```

mod beliefs;
mod decoder;
mod deinterleave;
mod encoder;
mod entry;
mod graph;
mod graph1;
mod graph2;
mod interleave;
mod rate_match;
mod segment;
mod words;

pub use decoder::{Decoder, DecoderScratch};
pub use encoder::Encoder;
pub use graph::{BaseGraph, LiftingSize};
pub use rate_match::{RateMatchScratch, RateMatcher};
pub use segment::Segmentation;
pub(crate) use words::copy_bits;
