//! The 5G NR physical layer of 3GPP Release 18 (TS 38.211 to 38.214) and its signal processing.
//!
//! The crate has no files, threads or serialisation, so anyone can embed it. Constructors check the
//! standard's rules and allocate; the methods that run for each slot reuse the caller's buffers.
//!
//! This sends a transport block on a PDSCH and receives it. [`ofdm`] turns the grid into samples and back.
//!
//! ```
//! use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
//! use nrwave_phy::channel::pdsch::{Pdsch, PdschConfig};
//! use nrwave_phy::channel::{Receiver, TransmitScratch};
//! use nrwave_phy::transport::{Mcs, McsTable, SchCode, SchScratch, SoftBuffer, transport_block_size};
//! use nrwave_phy::{bits::Bits, grid::Grid, id::CellId};
//!
//! let carrier = Carrier::new(SymbolClock::normal(Numerology::from_khz(30)?), Crb(0), 51, CellId::new(1)?)?;
//! let (mcs, mut config) = (Mcs::new(McsTable::Qam64, 12)?, PdschConfig::default());
//! config.modulation[0] = mcs.modulation();
//! let pdsch = Pdsch::new(&carrier, config)?;
//! let layout = pdsch.layout(2..14, &[Crb(4), Crb(5), Crb(6)])?;
//! let size = transport_block_size(mcs, pdsch.elements_per_block(&layout), 3, 1, 1.0);
//! let code = SchCode::new(size, mcs.code_rate(), mcs.modulation(), 1, None)?;
//!
//! let (slot, rv, mut scratch) = (7, 0, SchScratch::default());
//! let sent: Bits = (0..size).map(|n| n % 3 == 0).collect();
//! let (mut codewords, mut grid) = ([Bits::new()], Grid::new(&carrier, 1));
//! code.encode(&sent, rv, pdsch.bits(&layout, 0), &mut codewords[0], &mut scratch);
//! pdsch.transmit(&layout, slot, &mut codewords, &mut grid, &mut TransmitScratch::default());
//!
//! let (mut receiver, mut received) = (Receiver::new(&carrier), Bits::new());
//! pdsch.receive(&layout, slot, &grid, &mut receiver);
//! assert!(code.decode(receiver.llrs(0), rv, &mut SoftBuffer::default(), &mut received, &mut scratch));
//! assert_eq!(received, sent);
//! # Ok::<(), nrwave_phy::ConfigError>(())
//! ```

#[cfg(target_endian = "big")]
compile_error!("the vector kernels reinterpret bytes as a little-endian machine orders them");

pub mod bits;
pub mod carrier;
pub mod channel;
pub mod coding;
pub mod csi;
pub mod dsp;
mod equalize;
mod error;
pub mod estimate;
pub mod fading;
pub mod grid;
pub mod id;
pub mod llr;
pub mod modulation;
pub mod ofdm;
pub mod raster;
pub mod reference;
pub mod sequence;
#[doc(hidden)]
pub mod simd;
mod transmit;
pub mod transport;

pub use error::ConfigError;
pub use num_complex::Complex32;

/// The scale of every soft bit: an `i8` that is this many times ln(P(0) / P(1)).
pub const LLR_STEPS_PER_NAT: f32 = 4.0;
