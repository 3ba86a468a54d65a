//! DCI formats 0_0, 0_1, 1_0 and 1_1: their fields (TS 38.212 7.3.1), and the channels that those schedule (TS 38.214).
//!
//! A [`DciConfig`] holds what RRC has configured. With it, [`DownlinkDci`] and [`UplinkDci`] each give one format's
//! [`DciLayout`], between bits and fields, and go from the fields to a grant and back.
//!
//! ```
//! use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
//! use nrwave_phy::channel::dci::{DciConfig, DownlinkDci};
//! use nrwave_phy::channel::pdcch::{Coreset, CoresetConfig};
//! use nrwave_phy::channel::scheduling::{DciFormat, PdschScheduling, SearchSpace};
//! use nrwave_phy::transport::{Dci, DciField};
//! use nrwave_phy::{grid::Reserved, id::{CellId, Rnti, RntiType}};
//!
//! let carrier = Carrier::new(SymbolClock::normal(Numerology::from_khz(30)?), Crb(0), 48, CellId::new(1)?)?;
//! let mut coreset = CoresetConfig::default();
//! (coreset.id, coreset.groups, coreset.duration) = (1, vec![Crb(0), Crb(6)], 1);
//! let coreset = Coreset::new(&carrier, coreset)?;
//! let scheduling = PdschScheduling::new(DciFormat::F1_0, RntiType::Ra, SearchSpace::Common)?;
//! let format = DownlinkDci::new(&carrier, &DciConfig::new(&carrier), scheduling, &coreset)?;
//!
//! let mut dci = Dci::default();
//! dci[DciField::FrequencyAssignment] = 48 * 2 + 5;
//! let bits = format.layout().pack(&dci)?;
//! assert_eq!((bits.len(), format.layout().unpack(&bits)), (39, Some(dci)));
//!
//! let grant = format.grant(&dci, Rnti(57), None)?;
//! assert_eq!((&grant.blocks[..], grant.symbols.clone()), (&[Crb(5), Crb(6), Crb(7)][..], 2..14));
//! let (pdsch, layout) = grant.channel(&carrier, &Reserved::new(&carrier))?;
//! assert_eq!(grant.block_size(&pdsch, &layout, 0).map(|size| size.tbs), Some(72));
//! # Ok::<(), nrwave_phy::ConfigError>(())
//! ```
//!
//! Not supported: a supplementary uplink, several channels from one DCI, two TRPs or panels, the full-power modes,
//! 8 uplink ports, dynamic switching of the waveform, a DM-RS that differs by mapping type, repetitions, and a
//! transport block over several slots.
//!
//! [`DciLayout`]: crate::transport::DciLayout

mod blocks;
mod config;
mod derive;
mod downlink;
mod formats;
mod grant;
mod ports;
mod precoding;
mod ptrs;
mod time;
mod uplink;

pub use config::{
    CodebookSubset, DciConfig, DmrsSetup, DownlinkConfig, DynamicBundle, Hopping, PartConfig,
    ResourceAllocation, TxConfig, UplinkConfig,
};
pub use downlink::DownlinkDci;
pub use grant::{BlockSize, PdschCodeword, PdschGrant, PuschGrant};
pub use ptrs::PtrsSetup;
pub use uplink::UplinkDci;
