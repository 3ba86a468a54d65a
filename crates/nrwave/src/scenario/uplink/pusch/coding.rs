//! The UL-SCH and the UCI of a PUSCH (TS 38.214 6.1.4, TS 38.212 6.2, 6.3.2).

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pusch::{
    Grant, Pusch, PuschCode, PuschCoding, PuschLayout, PuschScheduling, UciConfig, UciParts,
};
use nrwave_phy::modulation::Constellation;
use nrwave_phy::sequence::Pn;
use nrwave_phy::transport::{UplinkMcs, limited_buffer_tbs};

use super::timing::{Place, Timing};
use crate::scenario::context::Context;
use crate::scenario::groups::{Grouped, Groups};
use crate::scenario::keys::{BitsOrSize, Link, PuschKeys};
use crate::scenario::payload::parse_bits;
use crate::scenario::shared_channel::{self, Data};

/// A value for each codeword, whether there is a second one or not.
type Both<T> = [T; 2];

/// The modulations, and the MCS if the data are coded.
pub(super) fn modulation(
    keys: &PuschKeys,
    grant: PuschScheduling,
) -> Result<(Both<Constellation>, Option<Both<UplinkMcs>>), ConfigError> {
    let coded_only = [
        ("mcs2", keys.mcs2.is_some()),
        ("tboms_slots", keys.tboms_slots.is_some()),
        ("repetitions", keys.repetitions.is_some()),
        ("repetition_type", keys.repetition_type.is_some()),
        ("available_slot_counting", keys.available_slot_counting.is_some()),
        ("code_block_groups", keys.code_block_groups.is_some()),
        ("cbg_transmission", keys.cbg_transmission.is_some()),
        ("mcs_table", keys.mcs_table.is_some()),
        ("rv", keys.rv.is_some()),
        ("x_overhead", keys.x_overhead.is_some()),
        ("limited_buffer", keys.limited_buffer.is_some()),
        ("max_mimo_layers", keys.max_mimo_layers.is_some()),
        ("ul_sch", keys.ul_sch.is_some()),
        ("uci", keys.uci.is_some()),
    ];
    let table = keys.mcs_table.unwrap_or_default().into();
    let row = |index: usize| match keys.transform_precoding {
        true => UplinkMcs::transform_precoded(table, index, keys.tp_pi2bpsk),
        false => UplinkMcs::new(table, index),
    };
    let mcs = match Data::new(keys.modulation, keys.mcs, &coded_only)? {
        Data::Uncoded(first) => {
            return Ok(([first, keys.modulation2.unwrap_or(first)].map(Into::into), None));
        }
        Data::Coded(_) if keys.modulation2.is_some() => return Err(shared_channel::modulation_with_mcs()),
        Data::Coded(index) => {
            let second = row(keys.mcs2.unwrap_or(index));
            [row(index)?, second.map_err(|error| ConfigError::new("mcs2", error.message()))?]
        }
    };
    if grant.is_msg3() {
        ConfigError::check_among(
            "x_overhead",
            keys.x_overhead.unwrap_or(0),
            &[0],
            "for Msg3; TS 38.214 6.1.4.2",
        )?;
    }
    Ok((mcs.map(UplinkMcs::modulation), Some(mcs)))
}

pub(super) struct Coding {
    /// That of a transmission's first part.
    first: PuschCoding,
    /// The redundancy version of each grant of a block.
    pub versions: Vec<usize>,
    pub groups: Option<Groups>,
}

impl Coding {
    pub fn new(
        keys: &PuschKeys,
        [mcs, mcs2]: Both<UplinkMcs>,
        uci: &UciSource,
        timing: &Timing,
        grant: PuschScheduling,
        phy: &Pusch,
        context: &Context,
    ) -> Result<Self, ConfigError> {
        let (max_modulation, max_blocks) =
            shared_channel::buffer_limits(keys.mcs_table.unwrap_or_default().into(), context);
        let max_layers = keys.max_mimo_layers.unwrap_or(phy.layers().max(4));
        let source = "TS 38.331 PUSCH-ServingCellConfig";
        ConfigError::check_range("max_mimo_layers", max_layers, phy.layers()..=8, source)?;
        let mut first = PuschCoding::new(mcs);
        first.mcs2 = keys.mcs2.map(|_| mcs2);
        first.limited_buffer_tbs = (keys.limited_buffer == Some(true))
            .then(|| limited_buffer_tbs(max_blocks, max_layers, max_modulation));
        first.overhead = keys.x_overhead.unwrap_or(0);
        first.ul_sch = keys.ul_sch != Some(false);
        first.uci = uci.config;
        first.tboms_slots = timing.tboms_slots;
        first.nominal_symbols = timing.is_type_b().then(|| timing.symbols.len());
        let versions = shared_channel::versions(keys.rv.as_ref())?;
        let channel = Grouped {
            link: Link::Uplink,
            has_field: grant.grant() == Grant::F0_1,
            codewords: phy.codewords(),
            transmissions: versions.len(),
        };
        let groups = Groups::new(keys.code_block_groups, keys.cbg_transmission.as_deref(), &channel)?;
        Ok(Self { first, versions, groups })
    }

    /// Why a device does not start a block with its first redundancy version, if it does not.
    pub fn fault_of_first_version(&self, grant: Grant, is_shared_spectrum: bool) -> Option<&'static str> {
        match grant {
            _ if self.versions[0] == 0 => None,
            Grant::Rar => Some("the grant of a RAR starts with rv = 0 (TS 38.213 8.3, TS 38.214 6.1.2.1)"),
            // In shared spectrum, cg-RetransmissionTimer leaves the choice to the device.
            Grant::Configured if !is_shared_spectrum => {
                Some("a configured grant starts with rv = 0 (TS 38.214 6.1.2.3)")
            }
            _ => None,
        }
    }

    /// Refuses UCI that the `first` actual repetition of type B cannot carry.
    pub fn check_first(&self, first: &Place) -> Result<(), ConfigError> {
        let (Some(nominal), sizes) = (self.first.nominal_symbols, self.first.uci.sizes) else {
            return Ok(());
        };
        let (key, fault) = if !self.first.ul_sch && first.symbols.len() < nominal {
            ("ul_sch", "control information alone needs a whole nominal repetition")
        } else if sizes.csi1 > 0 && (first.repetition > 0 || nominal == 1) {
            ("uci.csi1", "CSI needs a first actual repetition of more than one symbol")
        } else if sizes.harq_ack > 0 && nominal == 1 {
            ("uci.harq_ack", "HARQ-ACK needs an actual repetition of more than one symbol")
        } else {
            return Ok(());
        };
        Err(ConfigError::new(key, format!("{fault}; move or lengthen it (TS 38.214 6.1.2.1, TS 38.213 9)")))
    }

    /// The code of each codeword at `place`, with all its groups.
    pub fn codes(
        &self,
        phy: &Pusch,
        layout: &PuschLayout,
        place: &Place,
        has_uci: bool,
    ) -> Result<Vec<PuschCode>, ConfigError> {
        let mut coding = self.first;
        coding.tboms_index = place.tboms_index;
        if !has_uci {
            coding.uci = UciConfig::default();
        }
        let codes = PuschCode::of_codewords(phy, layout, &coding)?;
        match &self.groups {
            None => Ok(codes),
            Some(groups) => codes.iter().map(|code| code.with_groups(phy, layout, groups.all)).collect(),
        }
    }
}

/// The bits of HARQ-ACK, CSI part 1 and CSI part 2.
#[derive(Debug)]
pub(super) struct UciSource {
    config: UciConfig,
    parts: [Part; 3],
}

#[derive(Debug)]
enum Part {
    Given(Bits),
    /// This many bits of PN9.
    Drawn(usize),
}

impl Part {
    fn len(&self) -> usize {
        match self {
            Self::Given(bits) => bits.len(),
            Self::Drawn(len) => *len,
        }
    }
}

impl UciSource {
    pub fn new(channel: &PuschKeys) -> Result<Self, ConfigError> {
        let (mut config, mut parts) = (UciConfig::default(), [0; 3].map(Part::Drawn));
        if let Some(keys) = &channel.uci {
            let given = [
                (&keys.harq_ack, keys.beta_harq_ack),
                (&keys.csi1, keys.beta_csi1),
                (&keys.csi2, keys.beta_csi2),
            ];
            for (index, (bits, beta)) in given.into_iter().enumerate() {
                parts[index] = match bits {
                    Some(BitsOrSize::Bits(text)) => Part::Given(
                        parse_bits(UciConfig::NAMES[index], text).map_err(|error| error.within("uci"))?,
                    ),
                    Some(BitsOrSize::Size(size)) => Part::Drawn(*size),
                    None => Part::Drawn(0),
                };
                config.sizes[index] = parts[index].len();
                config.beta_offsets[index] = beta.unwrap_or(config.beta_offsets[index]);
            }
            config.scaling = keys.alpha.unwrap_or(config.scaling);
        }
        if channel.ul_sch == Some(false) {
            match &mut config.sizes {
                UciParts { csi1: 0, .. } => {
                    let message = "a PUSCH without a transport block must carry CSI; give uci.csi1 (TS 38.212 7.3.1.1.2)";
                    return Err(ConfigError::new("ul_sch", message));
                }
                // Zeros fill the elements that are reserved for HARQ-ACK (TS 38.212 6.3.2.1.1).
                UciParts { harq_ack: harq_ack @ ..2, csi2: 0, .. } => *harq_ack = 2,
                _ => {}
            }
        }
        Ok(Self { config, parts })
    }

    /// Slot n of a frame draws the n-th stretch of PN9 that all drawn parts need, in their order.
    pub fn fill(&self, slot_in_frame: usize, parts: &mut UciParts<Bits>) {
        let drawn = self.parts.iter().filter(|part| matches!(part, Part::Drawn(_)));
        let mut position = slot_in_frame * drawn.map(Part::len).sum::<usize>();
        for ((bits, part), &size) in parts.iter_mut().zip(&self.parts).zip(self.config.sizes.iter()) {
            bits.reset(0);
            match part {
                Part::Given(given) => bits.extend_from(given, 0..given.len()),
                Part::Drawn(0) => {}
                Part::Drawn(len) => {
                    Pn::Pn9.at(position as u64).fill(*len, bits);
                    position += len;
                }
            }
            bits.push(0, size - part.len());
        }
    }
}
