//! The UL-SCH and the UCI of a PUSCH (TS 38.214 6.1.4, TS 38.212 6.2, 6.3.2).

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pusch::{
    Pusch, PuschCode, PuschCoding, PuschLayout, PuschScheduling, UciConfig, UciParts,
};
use nrwave_phy::modulation::Constellation;
use nrwave_phy::sequence::Pn;
use nrwave_phy::transport::{UplinkMcs, limited_buffer_tbs};

use crate::scenario::context::Context;
use crate::scenario::keys::{BitsOrSize, PuschKeys};
use crate::scenario::payload::parse_bits;
use crate::scenario::shared_channel::{self, Data};

/// The modulation, and the MCS if the data are coded.
pub(super) fn modulation(
    keys: &PuschKeys,
    grant: PuschScheduling,
) -> Result<(Constellation, Option<UplinkMcs>), ConfigError> {
    let coded_only = [
        ("mcs_table", keys.mcs_table.is_some()),
        ("rv", keys.rv.is_some()),
        ("x_overhead", keys.x_overhead.is_some()),
        ("limited_buffer", keys.limited_buffer.is_some()),
        ("max_mimo_layers", keys.max_mimo_layers.is_some()),
        ("ul_sch", keys.ul_sch.is_some()),
        ("uci", keys.uci.is_some()),
    ];
    let table = keys.mcs_table.unwrap_or_default().into();
    let mcs = match Data::new(keys.modulation, keys.mcs, &coded_only)? {
        Data::Uncoded(modulation) => return Ok((modulation.into(), None)),
        Data::Coded(index) if keys.transform_precoding => {
            UplinkMcs::transform_precoded(table, index, keys.tp_pi2bpsk)?
        }
        Data::Coded(index) => UplinkMcs::new(table, index)?,
    };
    if grant.is_msg3() {
        ConfigError::check_among(
            "x_overhead",
            keys.x_overhead.unwrap_or(0),
            &[0],
            "for Msg3; TS 38.214 6.1.4.2",
        )?;
    }
    Ok((mcs.modulation(), Some(mcs)))
}

pub(super) fn code(
    keys: &PuschKeys,
    mcs: UplinkMcs,
    uci: &UciSource,
    (phy, layout): (&Pusch, &PuschLayout),
    context: &Context,
) -> Result<PuschCode, ConfigError> {
    let (max_modulation, max_blocks) =
        shared_channel::buffer_limits(keys.mcs_table.unwrap_or_default().into(), context);
    let max_layers = keys.max_mimo_layers.unwrap_or(4);
    ConfigError::check_range(
        "max_mimo_layers",
        max_layers,
        phy.layers()..=8,
        "TS 38.331 PUSCH-ServingCellConfig",
    )?;
    let mut coding = PuschCoding::new(mcs);
    coding.limited_buffer_tbs = (keys.limited_buffer == Some(true))
        .then(|| limited_buffer_tbs(max_blocks, max_layers, max_modulation));
    (coding.overhead, coding.ul_sch, coding.uci) =
        (keys.x_overhead.unwrap_or(0), keys.ul_sch != Some(false), uci.config);
    PuschCode::new(phy, layout, &coding)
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
