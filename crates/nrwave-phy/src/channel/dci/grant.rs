//! What a DCI asks of a shared channel.

use std::ops::Range;

use super::config::Hopping;
use crate::ConfigError;
use crate::carrier::{Carrier, Crb};
use crate::channel::pdsch::{Pdsch, PdschConfig, PdschLayout};
use crate::channel::pusch::{Pusch, PuschCoding, PuschConfig, PuschLayout};
use crate::grid::Reserved;
use crate::transport::{CodeBlockGroups, Mcs, SchCode, transport_block_size};

/// One transmission of a PDSCH.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PdschGrant {
    /// Its settings, at 0 dB and without a precoder.
    pub config: PdschConfig,
    /// K0: the slots from the PDCCH's to its own.
    pub slot_offset: usize,
    /// Its symbols.
    pub symbols: Range<usize>,
    /// The physical blocks, in the order of the virtual ones.
    pub blocks: Vec<Crb>,
    /// Whether those were interleaved.
    pub vrb_interleaved: bool,
    /// One or two.
    pub codewords: Vec<PdschCodeword>,
    /// `None` for system information, paging and random-access responses.
    pub harq_process: Option<usize>,
    /// N_oh.
    pub overhead: usize,
    /// The factor S of the transport block's size.
    pub scaling: f64,
    /// TBS_LBRM.
    pub limited_buffer_tbs: Option<usize>,
}

impl Default for PdschGrant {
    fn default() -> Self {
        Self {
            config: PdschConfig::default(),
            slot_offset: 0,
            symbols: 0..0,
            blocks: Vec::new(),
            vrb_interleaved: false,
            codewords: Vec::new(),
            harq_process: None,
            overhead: 0,
            scaling: 1.0,
            limited_buffer_tbs: None,
        }
    }
}

/// What a codeword carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PdschCodeword {
    /// Which of the HARQ process's transport blocks: 0 or 1.
    pub transport_block: usize,
    /// `None` for an index that gives only the modulation, and keeps the size of the block's earlier transmission.
    pub mcs: Option<Mcs>,
    /// The redundancy version.
    pub rv: usize,
    /// The bit that toggles with each new block of the process.
    pub new_data_indicator: bool,
    /// Its share of the CBGTI, if the DCI has one. A retransmission's code needs [these](SchCode::with_groups).
    pub groups: Option<CodeBlockGroups>,
}

/// What a transport block keeps through all its transmissions.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BlockSize {
    /// Its bits.
    pub tbs: usize,
    /// The target code rate of its first transmission, which chooses the base graph.
    pub code_rate: f64,
}

impl PdschGrant {
    /// The PDSCH and its elements. `reserved` holds its own PDCCH, if that is in the same slot, and whatever else it is
    /// rate-matched around (TS 38.214 5.1.4).
    pub fn channel(
        &self,
        carrier: &Carrier,
        reserved: &Reserved,
    ) -> Result<(Pdsch, PdschLayout), ConfigError> {
        let pdsch = Pdsch::new(carrier, self.config.clone())?;
        let layout = pdsch.layout_around(self.symbols.clone(), &self.blocks, reserved)?;
        Ok((pdsch, layout))
    }

    /// The size of a new block on `codeword` (TS 38.214 5.1.3.2), or `None` if the grant gives none.
    pub fn block_size(&self, pdsch: &Pdsch, layout: &PdschLayout, codeword: usize) -> Option<BlockSize> {
        let mcs = self.codewords.get(codeword)?.mcs?;
        let elements =
            pdsch.elements_per_block(layout).checked_sub(self.overhead).filter(|&count| count > 0)?;
        let layers = pdsch.layers_of(codeword).len();
        let tbs = transport_block_size(mcs, elements, layout.blocks().len(), layers, self.scaling);
        Some(BlockSize { tbs, code_rate: mcs.code_rate() })
    }

    /// The code of a block of `size` on `codeword`, which is 0 or 1.
    pub fn code(&self, pdsch: &Pdsch, codeword: usize, size: BlockSize) -> Result<SchCode, ConfigError> {
        let layers = pdsch.layers_of(codeword).len();
        SchCode::new(
            size.tbs,
            size.code_rate,
            self.config.modulation[codeword.min(1)],
            layers,
            self.limited_buffer_tbs,
        )
    }
}

/// One transmission of a PUSCH.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PuschGrant {
    /// Its settings, at 0 dB.
    pub config: PuschConfig,
    /// K2: the slots from the PDCCH's to its own.
    pub slot_offset: usize,
    /// Its symbols.
    pub symbols: Range<usize>,
    /// Its blocks, in rising order.
    pub blocks: Vec<Crb>,
    /// How it hops, and to which blocks.
    pub second_hop: Option<(Hopping, Vec<Crb>)>,
    /// What [`PuschCode`](crate::channel::pusch::PuschCode) needs, but for the UCI, whose sizes no grant gives.
    /// `None` for an MCS index that gives only the modulation, and keeps the size of the block's earlier transmission.
    pub coding: Option<PuschCoding>,
    /// The redundancy version.
    pub rv: usize,
    /// The bit that toggles with each new block of the process.
    pub new_data_indicator: bool,
    /// `None` for the retransmission of Msg3.
    pub harq_process: Option<usize>,
    /// The CBGTI, if the DCI has one. A retransmission's code needs
    /// [these](crate::channel::pusch::PuschCode::with_groups).
    pub groups: Option<CodeBlockGroups>,
}

impl PuschGrant {
    /// The PUSCH and its elements, if its own slot is number `slot_in_frame`.
    pub fn channel(
        &self,
        carrier: &Carrier,
        slot_in_frame: usize,
    ) -> Result<(Pusch, PuschLayout), ConfigError> {
        let pusch = Pusch::new(carrier, self.config.clone())?;
        let symbols = self.symbols.clone();
        let layout = match &self.second_hop {
            Some((Hopping::IntraSlot, second)) => pusch.hopping_layout(symbols, [&self.blocks, second]),
            Some((Hopping::InterSlot, second)) if slot_in_frame % 2 == 1 => pusch.layout(symbols, second),
            _ => pusch.layout(symbols, &self.blocks),
        }?;
        Ok((pusch, layout))
    }
}
