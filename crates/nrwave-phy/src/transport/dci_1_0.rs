//! The fields of DCI format 1_0 (TS 38.212 7.3.1.2.1).

use super::dci_fields::{Dci, DciField, DciLayout, Riv};
use crate::ConfigError;
use crate::bits::Bits;
use crate::id::RntiType;

const SOURCE: &str = "TS 38.212 7.3.1.2.1";

/// A downlink assignment or a paging message. Each RNTI's format has some of the fields; the rest stay 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dci10 {
    /// The first virtual block.
    pub start_rb: usize,
    /// The number of blocks.
    pub num_rb: usize,
    /// The row of the time allocation table, from 0.
    pub time_domain_assignment: usize,
    /// Whether the mapping to physical blocks is interleaved.
    pub vrb_interleaved: bool,
    /// The MCS index.
    pub mcs: usize,
    /// The bit that toggles with each new transport block.
    pub new_data_indicator: usize,
    /// The redundancy version.
    pub rv: usize,
    /// The HARQ process number.
    pub harq_process: usize,
    /// The counter DAI.
    pub downlink_assignment_index: usize,
    /// The power command for the PUCCH.
    pub tpc_command: usize,
    /// The PUCCH resource indicator.
    pub pucch_resource: usize,
    /// The index of the delay from the PDSCH to its feedback.
    pub harq_feedback_timing: usize,
    /// ChannelAccess-CPext, in the wide format only.
    pub channel_access: usize,
    /// SI-RNTI: 0 for SIB1, 1 for other system information.
    pub system_information_indicator: usize,
    /// P-RNTI: 1 for an assignment, 2 for short messages, 3 for both.
    pub short_messages_indicator: usize,
    /// P-RNTI: the short messages, first bit most significant.
    pub short_messages: usize,
    /// P-RNTI, RA-RNTI and MsgB-RNTI: the index of the transport block's scaling.
    pub tb_scaling: usize,
    /// MsgB-RNTI, and RA-RNTI in the wide format: the two low bits of the PRACH's frame number.
    pub sfn_lsbs: usize,
}

/// What decides the layout of a [`Dci10`].
///
/// ```
/// use nrwave_phy::{id::RntiType, transport::{Dci10, Dci10Format}};
///
/// let format = Dci10Format::new(RntiType::Si, 48, false);
/// let mut dci = Dci10::default();
/// (dci.num_rb, dci.mcs) = (8, 5);
/// let bits = format.pack(&dci)?;
/// assert_eq!((bits.len(), bits.field(0, 11)), (39, 48 * 7));
/// assert_eq!(format.unpack(&bits), Some(dci));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dci10Format {
    /// The kind of RNTI that masks the CRC.
    pub rnti_type: RntiType,
    /// The number of blocks that the frequency assignment spans (TS 38.212 7.3.1.0).
    pub bwp_size: usize,
    /// Two more bits, as with shared spectrum in FR1 or a common search space in FR2-2.
    pub wide: bool,
}

/// Which of the last two bits a DCI 1_0 has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ExtraBits {
    /// ChannelAccess-CPext, or with an RA-RNTI the LSBs of SFN.
    pub channel_access: bool,
    /// Two reserved bits, unless it has those.
    pub reserved: bool,
}

impl DciLayout {
    /// Format 1_0 for an assignment among `blocks`, which are at most 275.
    pub(crate) fn format_1_0(
        rnti_type: RntiType,
        blocks: usize,
        extra: ExtraBits,
    ) -> Result<Self, ConfigError> {
        use DciField::*;
        let frequency_bits = Riv(blocks).width();
        let assignment =
            [(FrequencyAssignment, frequency_bits), (TimeAssignment, 4), (VrbInterleaved, 1), (Mcs, 5)];
        let access_bits = if extra.channel_access { 2 } else { 0 };
        let layout = |identifier, before: &[(DciField, usize)], after: &[(DciField, usize)]| {
            Self::new(SOURCE, identifier, before.iter().chain(&assignment).chain(after).copied())
        };
        let layout = match rnti_type {
            RntiType::C | RntiType::McsC | RntiType::Cs | RntiType::Tc => {
                let harq = [
                    (NewData, 1),
                    (Rv, 2),
                    (HarqProcess, 4),
                    (Dai, 2),
                    (Tpc, 2),
                    (PucchResource, 3),
                    (FeedbackTiming, 3),
                    (ChannelAccess, access_bits),
                ];
                layout(Some(true), &[], &harq)
            }
            RntiType::Si => layout(None, &[], &[(Rv, 2), (SystemInformation, 1)]),
            RntiType::Ra => layout(None, &[], &[(TbScaling, 2), (SfnLsbs, access_bits)]),
            RntiType::MsgB => layout(None, &[], &[(TbScaling, 2), (SfnLsbs, 2)]),
            RntiType::P => {
                layout(None, &[(ShortMessagesIndicator, 2), (ShortMessages, 8)], &[(TbScaling, 2)])
            }
            _ => {
                let message = format!(
                    "the RNTIs of MBS have no DCI 1_0; give the bits of a format 4_x instead ({SOURCE})"
                );
                return Err(ConfigError::new("rnti_type", message));
            }
        };
        Ok(layout.padded(extra.size(blocks)))
    }

    /// Format 1_0 when its frequency assignment is all ones.
    pub(crate) fn pdcch_order(&self) -> Self {
        use DciField::*;
        let frequency = (FrequencyAssignment, self.width(FrequencyAssignment));
        let fields = [frequency, (PreambleIndex, 6), (SupplementaryUplink, 1), (SsbIndex, 6), (PrachMask, 4)];
        Self::new(SOURCE, Some(true), fields).padded(self.size())
    }
}

impl ExtraBits {
    /// The size of format 1_0 with any RNTI.
    pub fn size(self, blocks: usize) -> usize {
        Riv(blocks).width() + if self.channel_access || self.reserved { 30 } else { 28 }
    }
}

/// The Short Messages Indicator's bit for each part of a paging DCI. The fields of a part that is absent are reserved.
pub(crate) const PAGING_ASSIGNMENT: usize = 1;
pub(crate) const PAGING_MESSAGES: usize = 2;

impl Dci10 {
    /// The fields that hold a plain number.
    fn numbers(&mut self) -> [(DciField, &mut usize); 15] {
        [
            (DciField::TimeAssignment, &mut self.time_domain_assignment),
            (DciField::Mcs, &mut self.mcs),
            (DciField::NewData, &mut self.new_data_indicator),
            (DciField::Rv, &mut self.rv),
            (DciField::HarqProcess, &mut self.harq_process),
            (DciField::Dai, &mut self.downlink_assignment_index),
            (DciField::Tpc, &mut self.tpc_command),
            (DciField::PucchResource, &mut self.pucch_resource),
            (DciField::FeedbackTiming, &mut self.harq_feedback_timing),
            (DciField::ChannelAccess, &mut self.channel_access),
            (DciField::SystemInformation, &mut self.system_information_indicator),
            (DciField::ShortMessagesIndicator, &mut self.short_messages_indicator),
            (DciField::ShortMessages, &mut self.short_messages),
            (DciField::TbScaling, &mut self.tb_scaling),
            (DciField::SfnLsbs, &mut self.sfn_lsbs),
        ]
    }

    /// Moves out of `fields` those that it has. Its blocks are left empty.
    #[doc(hidden)]
    pub fn take_from(fields: &mut Dci) -> Self {
        let mut take = |field: DciField| std::mem::take(&mut fields[field]);
        let mut dci = Self { vrb_interleaved: take(DciField::VrbInterleaved) == 1, ..Self::default() };
        dci.numbers().into_iter().for_each(|(field, number)| *number = take(field));
        dci
    }
}

impl Dci10Format {
    /// The format for this kind of RNTI in `bwp_size` blocks.
    pub fn new(rnti_type: RntiType, bwp_size: usize, wide: bool) -> Self {
        Self { rnti_type, bwp_size, wide }
    }

    /// The number of bits, which is the same for every RNTI.
    pub fn size(&self) -> usize {
        self.extra_bits().size(self.bwp_size.min(u16::MAX.into()))
    }

    /// The bits of `dci`. Reserved bits are 0.
    pub fn pack(&self, dci: &Dci10) -> Result<Bits, ConfigError> {
        let layout = self.layout()?;
        let mut fields = Dci::default();
        fields[DciField::VrbInterleaved] = dci.vrb_interleaved.into();
        dci.clone().numbers().into_iter().for_each(|(field, number)| fields[field] = *number);
        if self.rnti_type == RntiType::P {
            let source = "1 for an assignment, 2 for short messages, 3 for both; TS 38.212 table 7.3.1.2.1-1";
            ConfigError::check_range(
                "short_messages_indicator",
                dci.short_messages_indicator,
                1..=3,
                source,
            )?;
        }
        if self.has_assignment(&fields) {
            let size = self.bwp_size;
            let source = format!("the assignment spans {size} blocks; TS 38.214 5.1.2.2.2");
            ConfigError::check_range("start_rb", dci.start_rb, 0..=size - 1, &source)?;
            ConfigError::check_range("num_rb", dci.num_rb, 1..=size - dci.start_rb, &source)?;
            fields[DciField::FrequencyAssignment] = Riv(size).value(dci.start_rb, dci.num_rb).unwrap_or(0);
        } else if dci.start_rb != 0 || dci.num_rb != 0 {
            return Err(layout.no_such_field(if dci.start_rb != 0 { "start_rb" } else { "num_rb" }));
        }
        match self.reserved_fields(&fields).iter().find(|&&field| fields[field] != 0) {
            Some(field) => Err(layout.no_such_field(field.key())),
            None => layout.pack(&fields),
        }
    }

    /// The fields of `bits`, whose reserved bits and padding are ignored. `None` for what is too short
    /// or is no valid assignment or paging message, such as format 0_0 or a PDCCH order.
    pub fn unpack(&self, bits: &Bits) -> Option<Dci10> {
        let mut fields = self.layout().ok()?.unpack(bits)?;
        if self.rnti_type == RntiType::P && fields[DciField::ShortMessagesIndicator] == 0 {
            return None;
        }
        let blocks = match self.has_assignment(&fields) {
            true => Riv(self.bwp_size).stretch(fields[DciField::FrequencyAssignment])?,
            false => 0..0,
        };
        self.reserved_fields(&fields).iter().for_each(|&field| fields[field] = 0);
        Some(Dci10 { start_rb: blocks.start, num_rb: blocks.len(), ..Dci10::take_from(&mut fields) })
    }

    fn extra_bits(&self) -> ExtraBits {
        ExtraBits { channel_access: self.wide, reserved: false }
    }

    fn layout(&self) -> Result<DciLayout, ConfigError> {
        ConfigError::check_range("bwp_size", self.bwp_size, 1..=275, "TS 38.211 4.4.5")?;
        DciLayout::format_1_0(self.rnti_type, self.bwp_size, self.extra_bits())
    }

    fn has_assignment(&self, fields: &Dci) -> bool {
        self.rnti_type != RntiType::P || fields[DciField::ShortMessagesIndicator] & PAGING_ASSIGNMENT != 0
    }

    /// The fields of the part that a paging DCI does not carry.
    fn reserved_fields(&self, fields: &Dci) -> &'static [DciField] {
        use DciField::*;
        match (self.rnti_type, fields[ShortMessagesIndicator]) {
            (RntiType::P, PAGING_ASSIGNMENT) => &[ShortMessages],
            (RntiType::P, PAGING_MESSAGES) => &[VrbInterleaved, TimeAssignment, Mcs, TbScaling],
            _ => &[],
        }
    }
}
