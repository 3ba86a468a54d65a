//! The memory that a link's stages work in.

use std::fmt;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pucch::{PucchScratch, Uci};
use nrwave_phy::channel::pusch::{PuschPayload, PuschScratch};
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::estimate::KnownChannel;
use nrwave_phy::grid::Grid;
use nrwave_phy::transport::{SchScratch, SoftBuffer};

use super::Groups;
use super::ofdm::OfdmScratch;
use super::slot::Parts;
use crate::Complex32;
use crate::receive::decode::{ChannelDecoder, HarqProcess};

/// One thread's working memory for the stages of a [`Link`](super::Link). It grows on first use.
pub struct LinkScratch {
    carrier: Carrier,
    pub(super) ofdm: OfdmScratch,
    /// What is being sent, or was last decoded.
    pub(crate) parts: Parts,
    /// The code block groups that the last decoding left missing.
    pub(crate) missing: Groups,
    /// The coded bits that were last sent, before scrambling.
    pub(crate) coded: [Bits; 2],
    pub(super) scrambled: Bits,
    pub(super) payload: PuschPayload,
    pub(super) uci: Uci,
    pub(super) transmit: TransmitScratch,
    pub(super) ldpc: SchScratch,
    pub(super) polar: PolarScratch,
    pub(super) multiplex: PuschScratch,
    pub(super) pucch: PucchScratch,
    pub(super) decoder: ChannelDecoder,
    /// The memory of a known channel, while the decoder has none.
    pub(super) spare_channel: Option<KnownChannel>,
    pub(super) processes: [HarqProcess; 2],
    pub(super) soft: SoftBuffer,
    pub(super) steps: Vec<i8>,
    pub(super) pilots: Grid,
    pub(super) values: Vec<Complex32>,
}

impl LinkScratch {
    /// For the links on `carrier`.
    pub fn new(carrier: &Carrier) -> Self {
        Self {
            carrier: *carrier,
            ofdm: OfdmScratch::default(),
            parts: Parts::default(),
            missing: Groups::default(),
            coded: Default::default(),
            scrambled: Bits::new(),
            payload: PuschPayload::default(),
            uci: Uci::default(),
            transmit: TransmitScratch::default(),
            ldpc: SchScratch::default(),
            polar: PolarScratch::default(),
            multiplex: PuschScratch::default(),
            pucch: PucchScratch::default(),
            decoder: ChannelDecoder::new(carrier),
            spare_channel: None,
            processes: Default::default(),
            soft: SoftBuffer::default(),
            steps: Vec::new(),
            pilots: Grid::new(carrier, 0),
            values: Vec::new(),
        }
    }

    /// Starts afresh if it was made for another carrier.
    pub(super) fn fit(&mut self, carrier: &Carrier) {
        if self.carrier != *carrier {
            *self = Self::new(carrier);
        }
    }
}

impl fmt::Debug for LinkScratch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LinkScratch").finish_non_exhaustive()
    }
}
