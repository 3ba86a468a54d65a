//! The physical uplink control channel in its five formats (TS 38.211 6.3.2) and its DM-RS (6.4.1.3).

mod coding;
mod config;
mod detect;
mod folded;
mod layout;
mod receive;
mod sequence;
mod sharing;
mod stages;
mod transmit;

pub use config::{GroupHopping, PucchConfig, SecondPart, SecondPartKind};
pub use layout::PucchLayout;
pub use receive::{PucchOutcome, PucchReceiver, PucchRepetitions};
pub use transmit::PucchScratch;

use super::amplitude;
use crate::ConfigError;
use crate::bits::Bits;
use crate::carrier::{BlockRange, Carrier, SUBCARRIERS_PER_BLOCK};
use crate::dsp::{Fft, TransformPrecoder};
use crate::modulation::{Mapper, Modulation};
use crate::transport::UciCode;
use coding::Coding;
use folded::Folded;

/// What one PUCCH carries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Uci {
    /// The HARQ-ACK bits of formats 0 and 1. In the others the UCI or its first part, or the uncoded bits.
    pub bits: Bits,
    /// The bits of the [`SecondPart`].
    pub second_part: Bits,
    /// The scheduling request of formats 0 and 1.
    pub positive_sr: bool,
}

/// A checked PUCCH.
///
/// ```
/// use nrwave_phy::channel::pucch::{Pucch, PucchConfig, PucchReceiver, PucchScratch, Uci};
/// use nrwave_phy::{bits::Bits, carrier::*, grid::Grid, id::CellId};
///
/// let carrier = Carrier::new(SymbolClock::normal(Numerology::from_khz(30)?), Crb(0), 51, CellId::new(1)?)?;
/// let (mut config, mut uci) = (PucchConfig::default(), Uci::default());
/// (config.format, config.num_symbols, config.num_rb, config.uci_size) = (2, 2, 4, Some(24));
/// uci.bits = Bits::from_bytes(b"CSI");
/// let (pucch, mut grid) = (Pucch::new(&carrier, carrier.blocks(), config)?, Grid::new(&carrier, 1));
/// pucch.transmit(&uci, 0, &mut grid, &mut PucchScratch::default());
/// assert_eq!(pucch.receive(0, &grid, &mut PucchReceiver::default()).uci, uci);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pucch {
    carrier: Carrier,
    config: PucchConfig,
    layout: PucchLayout,
    amplitude: f32,
    qpsk: Mapper,
    /// Both are empty in formats 0 and 1.
    folded: Folded,
    coding: Coding,
    precoder: Option<TransformPrecoder>,
    /// The transform of a DM-RS of type 2.
    dmrs_dft: Option<Fft>,
    /// The cyclic shifts above the initial one that other users may send, shift m in bit m.
    foreign_shifts: u16,
}

impl Pucch {
    /// Checks a PUCCH in the bandwidth part `bwp` of `carrier`.
    pub fn new(carrier: &Carrier, bwp: BlockRange, config: PucchConfig) -> Result<Self, ConfigError> {
        carrier
            .blocks()
            .part(bwp.start(), bwp.num_rb(), "the carrier")
            .map_err(|error| error.within("bwp"))?;
        config.check(carrier)?;
        let layout = PucchLayout::new(carrier, bwp, &config)?;
        let blocks = layout.hops[0].blocks.len();
        let has_dmrs_type_2 = config.format >= 3 && config.pi2_bpsk && config.low_papr_dmrs;
        let mut pucch = Self {
            carrier: *carrier,
            amplitude: amplitude("power_db", config.power_db)? as f32,
            qpsk: Mapper::new(Modulation::Qpsk, 1.0),
            folded: Folded::default(),
            coding: Coding::default(),
            precoder: (config.format >= 3).then(|| TransformPrecoder::new(blocks)).transpose()?,
            dmrs_dft: has_dmrs_type_2.then(|| Fft::forward(SUBCARRIERS_PER_BLOCK * blocks)),
            foreign_shifts: 0,
            config,
            layout,
        };
        if pucch.config.format >= 2 {
            pucch.folded = Folded::new(&pucch.config, &pucch.layout);
            pucch.coding = Coding::new(&pucch)?;
        }
        Ok(pucch)
    }

    /// The settings.
    pub fn config(&self) -> &PucchConfig {
        &self.config
    }

    /// The elements, which are the same in every slot.
    pub fn layout(&self) -> &PucchLayout {
        &self.layout
    }

    /// The RMS value of the elements.
    #[doc(hidden)]
    pub fn amplitude(&self) -> f32 {
        self.amplitude
    }

    /// The number of coded bits E_tot (TS 38.212 table 6.3.1.4-1), which is 0 in formats 0 and 1.
    pub fn bits(&self) -> usize {
        self.folded.data.elements() * self.config.bits_per_symbol()
    }

    /// The transform of formats 3 and 4.
    #[doc(hidden)]
    pub fn transform_precoder(&self) -> Option<&TransformPrecoder> {
        self.precoder.as_ref()
    }

    /// The length of [`Uci::bits`].
    pub fn uci_size(&self) -> usize {
        self.config.uci_size.unwrap_or(self.bits())
    }

    /// The code of each part of the UCI. There is none in formats 0 and 1, or for uncoded bits.
    pub fn codes(&self) -> &[UciCode] {
        &self.coding.parts
    }

    /// n_ID of the scrambler (TS 38.211 6.3.2.5.1, 6.3.2.6.1).
    pub fn scrambling_id(&self) -> u16 {
        self.config.data_scrambling_id.unwrap_or(self.carrier.cell_id().get())
    }

    /// `c_init` of the scrambler.
    pub fn scrambling_seed(&self) -> u32 {
        u32::from(self.config.rnti.0) << 15 | u32::from(self.scrambling_id())
    }

    /// N_ID^0, if the DM-RS depends on it (TS 38.211 6.4.1.3.2.1, 6.4.1.3.3.1).
    pub fn dmrs_id(&self) -> Option<u16> {
        let is_used = self.config.format == 2 || self.dmrs_dft.as_ref().is_some_and(|dft| dft.size() >= 30);
        is_used.then(|| self.config.dmrs_scrambling_id0.unwrap_or(self.carrier.cell_id().get()))
    }

    /// n_ID of the group, sequence and cyclic shift hopping (TS 38.211 6.3.2.2).
    pub fn hopping_id(&self) -> u16 {
        self.config.hopping_id.unwrap_or(self.carrier.cell_id().get())
    }
}
