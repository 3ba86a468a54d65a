//! The list of each format's fields (TS 38.212 7.3.1.1, 7.3.1.2), and the alignment of their sizes (7.3.1.0).

use super::blocks::{BlockField, FrequencyField, InterlaceField};
use super::config::{DciConfig, PartConfig, ResourceAllocation};
use super::{precoding, time};
use crate::ConfigError;
use crate::carrier::Carrier;
use crate::id::RntiType;
use crate::reference::DmrsType;
use crate::transport::DciField::{self, *};
use crate::transport::{DciLayout, ExtraBits, bits_for};

/// How many different sizes a UE monitors at most: with its C-RNTI, and in all.
const MOST_UNICAST_SIZES: usize = 3;
const MOST_SIZES: usize = 4;

/// The kind of format, in either direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// 0_0 or 1_0 in a common search space.
    Common,
    /// 0_0 or 1_0 in a UE-specific one.
    Fallback,
    /// 0_1 or 1_1.
    NonFallback,
}

/// A field of format 0_1 or 1_1.
enum Row {
    /// With the bits that the configuration gives it.
    Sized(DciField, usize),
    /// With those bits, unless `field_bits` states up to so many.
    Statable(DciField, usize, usize),
}

/// The formats of a checked configuration, and the sizes that the alignment gives them.
pub(super) struct Formats<'a> {
    carrier: &'a Carrier,
    config: &'a DciConfig,
    /// Step 4A: in a UE-specific search space too, 0_0 and 1_0 go by the initial bandwidth parts.
    fallback_is_common: bool,
    fallback_size: usize,
    /// Those of 0_1 and of 1_1, if they are monitored.
    non_fallback_sizes: Option<[usize; 2]>,
}

impl<'a> Formats<'a> {
    /// The formats of a UE that monitors those of `kind`, whatever else `config` says.
    pub fn new(carrier: &'a Carrier, config: &'a DciConfig, kind: Kind) -> Result<Self, ConfigError> {
        config.check()?;
        let mut formats =
            Self { carrier, config, fallback_is_common: false, fallback_size: 0, non_fallback_sizes: None };
        if kind != Kind::Common {
            formats.align(kind)?;
        }
        Ok(formats)
    }

    /// Steps 1 to 4.
    fn align(&mut self, kind: Kind) -> Result<(), ConfigError> {
        let config = self.config;
        let size_1_0 = self.extra_bits(Kind::Fallback).size(config.downlink.part.bwp.num_rb());
        self.fallback_size = size_1_0.max(self.fields_0_0(&self.uplink_field(Kind::Fallback)?).size());
        let has_fallback = kind == Kind::Fallback || config.monitors_fallback;
        let unpadded = match kind == Kind::NonFallback || config.monitors_non_fallback {
            true => Some([self.fields_0_1()?.size(), self.fields_1_1()?.size()]),
            false => None,
        };
        let padded = |size: usize| size + usize::from(has_fallback && size == self.fallback_size);
        self.non_fallback_sizes = unpadded.map(|sizes| sizes.map(padded));
        if self.are_sizes_few(has_fallback) {
            return Ok(());
        }
        self.non_fallback_sizes = unpadded;
        self.fallback_is_common = true;
        self.fallback_size = self.common_size();
        if !self.are_sizes_few(has_fallback) {
            self.non_fallback_sizes = unpadded.map(|[uplink, downlink]| [uplink.max(downlink); 2]);
        }
        let fault = if !self.are_sizes_few(has_fallback) {
            format!("more than {MOST_SIZES} sizes are left; give the formats 2_x fewer sizes")
        } else if has_fallback && self.non_fallback_sizes.is_some_and(|own| own.contains(&self.fallback_size))
        {
            format!(
                "formats 0_0 and 1_0 have {} bits, like 0_1 or 1_1; add a field to that",
                self.fallback_size
            )
        } else {
            return Ok(());
        };
        Err(ConfigError::new("dci_config", format!("after the size alignment {fault} (TS 38.212 7.3.1.0)")))
    }

    /// Step 3.
    fn are_sizes_few(&self, has_fallback: bool) -> bool {
        let mut sizes = std::collections::BTreeSet::from([self.common_size()]);
        sizes.extend(self.non_fallback_sizes.into_iter().flatten());
        sizes.extend(has_fallback.then_some(self.fallback_size));
        let unicast = sizes.len();
        sizes.extend(&self.config.group_sizes);
        unicast <= MOST_UNICAST_SIZES && sizes.len() <= MOST_SIZES
    }

    fn common_size(&self) -> usize {
        self.extra_bits(Kind::Common).size(self.config.initial_size)
    }

    fn extra_bits(&self, kind: Kind) -> ExtraBits {
        let reserved = self.config.fr2_2 && (kind == Kind::Common || self.fallback_is_common);
        ExtraBits { channel_access: self.config.channel_access, reserved }
    }

    /// The layout of 1_0 or 1_1, and how its frequency assignment reads.
    pub fn downlink(&self, kind: Kind, rnti_type: RntiType) -> Result<(DciLayout, BlockField), ConfigError> {
        let field = self.downlink_field(kind)?;
        let [_, size_1_1] = self.non_fallback_sizes.unwrap_or_default();
        let format_1_0 = || DciLayout::format_1_0(rnti_type, field.size(), self.extra_bits(kind));
        let layout = match kind {
            Kind::Common => format_1_0()?,
            Kind::Fallback => format_1_0()?.padded(self.fallback_size),
            Kind::NonFallback => self.fields_1_1()?.padded(size_1_1),
        };
        Ok((layout, field))
    }

    /// The layout of 0_0 or 0_1, and how its frequency assignment reads.
    pub fn uplink(&self, kind: Kind) -> Result<(DciLayout, FrequencyField), ConfigError> {
        let mut field = self.uplink_field(kind)?;
        let [size_0_1, _] = self.non_fallback_sizes.unwrap_or_default();
        let size = match kind {
            Kind::Common => self.common_size(),
            Kind::Fallback => self.fallback_size,
            Kind::NonFallback => return Ok((self.fields_0_1()?.padded(size_0_1), field)),
        };
        if let Some(excess) = self.fields_0_0(&field).size().checked_sub(size) {
            field.truncate(excess);
        }
        Ok((self.fields_0_0(&field).padded(size), field))
    }

    fn downlink_field(&self, kind: Kind) -> Result<BlockField, ConfigError> {
        self.block_field(kind, &self.config.downlink.part, self.config.initial_size)
    }

    fn uplink_field(&self, kind: Kind) -> Result<FrequencyField, ConfigError> {
        let uplink = &self.config.uplink;
        if uplink.interlaced {
            let field = InterlaceField::new(self.carrier, uplink.part.bwp, kind != Kind::Common)?;
            return Ok(FrequencyField::Interlaces(field));
        }
        self.block_field(kind, &uplink.part, uplink.initial_bwp.num_rb()).map(FrequencyField::Blocks)
    }

    fn block_field(
        &self,
        kind: Kind,
        part: &PartConfig,
        initial_size: usize,
    ) -> Result<BlockField, ConfigError> {
        let active_size = part.bwp.num_rb();
        match kind {
            Kind::Common => Ok(BlockField::contiguous(initial_size, initial_size)),
            Kind::Fallback if self.fallback_is_common => {
                Ok(BlockField::contiguous(initial_size, active_size))
            }
            Kind::Fallback => Ok(BlockField::contiguous(active_size, active_size)),
            Kind::NonFallback => BlockField::configured(part),
        }
    }

    fn fields_0_0(&self, frequency: &FrequencyField) -> DciLayout {
        let fields = [
            (FrequencyAssignment, frequency.width()),
            (TimeAssignment, 4),
            (FrequencyHopping, 1),
            (Mcs, 5),
            (NewData, 1),
            (Rv, 2),
            (HarqProcess, 4),
            (Tpc, 2),
            (ChannelAccess, bits_if(self.config.channel_access, 2)),
        ];
        DciLayout::new("TS 38.212 7.3.1.1.1", Some(false), fields)
    }

    fn fields_0_1(&self) -> Result<DciLayout, ConfigError> {
        use Row::{Sized, Statable};
        let config = self.config;
        let uplink = &config.uplink;
        let part = &uplink.part;
        let can_hop = uplink.hopping.is_some()
            && part.resource_allocation != ResourceAllocation::Type0
            && !uplink.interlaced;
        let port_bits =
            if uplink.transform_precoding { 2 * part.dmrs.max_length } else { 3 + further_port_bits(part) };
        let has_ptrs_choice = part.ptrs.is_some() && !uplink.transform_precoding && uplink.max_rank > 1;
        let rows = [
            Sized(CarrierIndicator, bits_if(config.carrier_indicator, 3)),
            Statable(Dfi, 0, 1),
            Sized(BwpIndicator, bwp_bits(part)),
            Sized(FrequencyAssignment, self.uplink_field(Kind::NonFallback)?.width()),
            Sized(TimeAssignment, time::field_bits(part)),
            Sized(FrequencyHopping, can_hop.into()),
            Sized(Mcs, 5),
            Sized(NewData, 1),
            Sized(Rv, 2),
            Sized(HarqProcess, part.harq_process_bits),
            Statable(Dai, if config.dynamic_harq_codebook { 2 } else { 1 }, 4),
            Statable(Dai2, bits_if(config.dynamic_harq_codebook && config.two_sub_codebooks, 2), 4),
            Statable(Dai3, 0, 2),
            Sized(Tpc, 2),
            Statable(Tpc2, 0, 2),
            Sized(SrsResource, bits_for(precoding::srs_ranks(uplink).len())),
            Sized(Precoding, bits_for(precoding::matrices(uplink).len())),
            Sized(AntennaPorts, port_bits),
            Sized(SrsRequest, 2),
            Statable(SrsOffset, 0, 2),
            Sized(CsiRequest, uplink.csi_request_bits),
            Sized(CbgTransmission, part.code_block_groups),
            Sized(PtrsAssociation, bits_if(has_ptrs_choice, 2)),
            Sized(BetaOffset, bits_if(uplink.dynamic_beta_offsets, 2)),
            Sized(DmrsInitialization, (!uplink.transform_precoding).into()),
            Sized(UlSch, 1),
            Statable(ChannelAccess, 0, 6),
            Statable(OpenLoopPower, 0, 2),
            Statable(Priority, 0, 1),
            Statable(InvalidSymbols, 0, 1),
            Statable(MinimumOffset, 0, 1),
            Statable(ScellDormancy, 0, 5),
            Statable(SidelinkAssignment, 0, 2),
            Statable(MonitoringAdaptation, 0, 2),
        ];
        layout("TS 38.212 7.3.1.1.2", false, &rows, part)
    }

    fn fields_1_1(&self) -> Result<DciLayout, ConfigError> {
        use Row::{Sized, Statable};
        let config = self.config;
        let downlink = &config.downlink;
        let part = &downlink.part;
        let can_interleave =
            downlink.vrb_bundle_size.is_some() && part.resource_allocation != ResourceAllocation::Type0;
        let has_second = downlink.max_codewords == 2;
        // The enhanced tables for double symbols have room for two bits more.
        let port_bits =
            4 + further_port_bits(part) + usize::from(part.dmrs.enhanced && part.dmrs.max_length == 2);
        let rows = [
            Sized(CarrierIndicator, bits_if(config.carrier_indicator, 3)),
            Sized(BwpIndicator, bwp_bits(part)),
            Sized(FrequencyAssignment, self.downlink_field(Kind::NonFallback)?.width()),
            Sized(TimeAssignment, time::field_bits(part)),
            Sized(VrbInterleaved, can_interleave.into()),
            Sized(PrbBundling, downlink.dynamic_bundle.is_some().into()),
            Sized(RateMatching, downlink.rate_match_groups),
            Sized(ZpCsiRsTrigger, bits_for(downlink.zp_csi_rs_sets + 1)),
            Sized(Mcs, 5),
            Sized(NewData, 1),
            Sized(Rv, 2),
            Sized(Mcs2, bits_if(has_second, 5)),
            Sized(NewData2, bits_if(has_second, 1)),
            Sized(Rv2, bits_if(has_second, 2)),
            Sized(HarqProcess, part.harq_process_bits),
            Statable(Dai, bits_if(config.dynamic_harq_codebook, if config.several_cells { 4 } else { 2 }), 6),
            Sized(Tpc, 2),
            Statable(Tpc2, 0, 2),
            Sized(PucchResource, 3),
            Sized(FeedbackTiming, bits_for(downlink.feedback_timings)),
            Statable(OneShotHarq, 0, 1),
            Statable(Type3Codebook, 0, 3),
            Statable(PdschGroup, 0, 1),
            Statable(NewFeedback, 0, 2),
            Statable(RequestedGroups, 0, 1),
            Statable(HarqRetransmission, 0, 1),
            Sized(AntennaPorts, port_bits),
            Sized(Tci, bits_if(downlink.tci_present, 3)),
            Statable(TciSelection, 0, 2),
            Sized(SrsRequest, 2),
            Statable(SrsOffset, 0, 2),
            Sized(CbgTransmission, part.code_block_groups * downlink.max_codewords),
            Sized(CbgFlush, downlink.cbg_flush.into()),
            Sized(DmrsInitialization, 1),
            Statable(Priority, 0, 1),
            Statable(ChannelAccess, 0, 4),
            Statable(MinimumOffset, 0, 1),
            Statable(ScellDormancy, 0, 5),
            Statable(MonitoringAdaptation, 0, 2),
            Statable(PucchCell, 0, 1),
            Statable(CoScheduledUe, 0, 3),
        ];
        layout("TS 38.212 7.3.1.2.2", true, &rows, part)
    }
}

fn layout(
    clause: &'static str,
    is_downlink: bool,
    rows: &[Row],
    part: &PartConfig,
) -> Result<DciLayout, ConfigError> {
    for (&field, &bits) in &part.field_bits {
        let key = format!(
            "dci_config.{}.field_bits.{}",
            if is_downlink { "downlink" } else { "uplink" },
            field.key()
        );
        let most = rows.iter().find_map(|row| match *row {
            Row::Statable(own, _, most) if own == field => Some(most),
            _ => None,
        });
        let message =
            || format!("this format has no such field, or other keys give its bits; leave it out ({clause})");
        ConfigError::check_range(
            &key,
            bits,
            0..=most.ok_or_else(|| ConfigError::new(&key, message()))?,
            clause,
        )?;
    }
    let fields = rows.iter().map(|row| match *row {
        Row::Sized(field, bits) | Row::Statable(field, bits, _) => {
            (field, *part.field_bits.get(&field).unwrap_or(&bits))
        }
    });
    Ok(DciLayout::new(clause, Some(is_downlink), fields))
}

fn bits_if(is_present: bool, bits: usize) -> usize {
    if is_present { bits } else { 0 }
}

fn bwp_bits(part: &PartConfig) -> usize {
    bits_for((part.dedicated_bwps + 1).min(4))
}

/// Type 2, the enhanced type and double symbols each double the antenna port table.
fn further_port_bits(part: &PartConfig) -> usize {
    let dmrs = &part.dmrs;
    usize::from(dmrs.config_type == DmrsType::Type2) + usize::from(dmrs.enhanced) + dmrs.max_length - 1
}
