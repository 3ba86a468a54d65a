//! The physical uplink shared channel (TS 38.211 6.3.1) with its DM-RS and PT-RS, and its coding (TS 38.212 6.2, 6.3.2).
//!
//! ```
//! use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
//! use nrwave_phy::channel::pusch::{Pusch, PuschCode, PuschCoding, PuschConfig, PuschPayload, PuschScratch};
//! use nrwave_phy::channel::{Receiver, TransmitScratch};
//! use nrwave_phy::transport::{McsTable, SoftBuffer, UplinkMcs};
//! use nrwave_phy::{bits::Bits, grid::Grid, id::CellId};
//!
//! let carrier = Carrier::new(SymbolClock::normal(Numerology::from_khz(30)?), Crb(0), 24, CellId::new(1)?)?;
//! let pusch = Pusch::new(&carrier, PuschConfig::default())?;
//! let layout = pusch.layout(0..14, &[Crb(3), Crb(4)])?;
//! let code = PuschCode::new(&pusch, &layout, &PuschCoding::new(UplinkMcs::new(McsTable::Qam64, 4)?))?;
//!
//! let mut sent = PuschPayload::default();
//! sent.block = Bits::zeros(code.tbs());
//! let (mut bits, mut grid, mut scratch) = (Bits::new(), Grid::new(&carrier, 1), PuschScratch::default());
//! code.encode(&sent, 0, &mut bits, &mut scratch);
//! pusch.transmit(&layout, 0, &mut bits, &mut grid, &mut TransmitScratch::default());
//!
//! let (mut receiver, mut decoded) = (Receiver::new(&carrier), PuschPayload::default());
//! pusch.receive(&layout, Some(&code), 0, &grid, &mut receiver);
//! let status = code.decode(receiver.llrs(0), 0, &mut SoftBuffer::default(), &mut decoded, &mut scratch);
//! assert!(status.is_good() && decoded == sent);
//! # Ok::<(), nrwave_phy::ConfigError>(())
//! ```

mod code;
mod codebook;
mod config;
mod grant;
mod layout;
mod multiplex;
mod receive;
mod repetition;
mod transform;
mod transmit;
mod uci_parts;

pub use code::{PuschCode, PuschCoding, PuschPayload, PuschScratch, PuschStatus};
pub use codebook::{Codebook, CodebookType};
pub use config::{Pusch, PuschConfig, PuschPtrs};
pub use grant::{Grant, GrantRnti, PuschScheduling};
pub use layout::{PuschHop, PuschLayout};
pub use multiplex::UciConfig;
pub use repetition::Repetition;
pub use uci_parts::UciParts;
