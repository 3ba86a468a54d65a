//! The DL-SCH of a PDSCH: its MCS, transport block sizes and limited buffer (TS 38.214 5.1.3, TS 38.212 5.4.2.1).

use nrwave_phy::ConfigError;
use nrwave_phy::channel::pdsch::{Pdsch, PdschLayout};
use nrwave_phy::channel::scheduling::DciFormat;
use nrwave_phy::id::RntiType;
use nrwave_phy::modulation::Modulation;
use nrwave_phy::transport::{Mcs, McsTable, SchCode, limited_buffer_tbs, transport_block_size};

use super::Scheduled;
use crate::scenario::context::Context;
use crate::scenario::groups::{Grouped, Groups};
use crate::scenario::keys::{Link, PdschKeys};
use crate::scenario::shared_channel::{self, Data};

/// The largest transport block of system information (TS 38.214 5.1.3.2).
const MAX_SI_BITS: usize = 2976;

#[derive(Clone, Debug)]
pub(super) struct Coding {
    /// Of each codeword.
    pub mcs: [Mcs; 2],
    pub versions: Vec<usize>,
    pub groups: Option<Groups>,
    pub overhead: usize,
    pub scaling: f64,
    buffer_tbs: usize,
    is_system_information: bool,
}

/// The modulation of each codeword, and the coding if there is any.
pub(super) fn check(
    keys: &PdschKeys,
    scheduled: &Scheduled,
    layers: usize,
    context: &Context,
) -> Result<([Modulation; 2], Option<Coding>), ConfigError> {
    let second = [("modulation2", keys.modulation2.is_some()), ("mcs2", keys.mcs2.is_some())];
    if let Some((key, _)) = second.iter().find(|(_, given)| *given && layers <= 4) {
        return Err(ConfigError::new(
            *key,
            "there is a second codeword only with 5 or more layers (TS 38.211 7.3.1.3)",
        ));
    }
    let coded_only = [
        ("mcs2", keys.mcs2.is_some()),
        ("mcs_table", keys.mcs_table.is_some()),
        ("rv", keys.rv.is_some()),
        ("code_block_groups", keys.code_block_groups.is_some()),
        ("cbg_transmission", keys.cbg_transmission.is_some()),
        ("x_overhead", keys.x_overhead.is_some()),
        ("tb_scaling", keys.tb_scaling.is_some()),
        ("max_mimo_layers", keys.max_mimo_layers.is_some()),
    ];
    match Data::new(keys.modulation, keys.mcs, &coded_only)? {
        Data::Uncoded(first) => Ok(([first, keys.modulation2.unwrap_or(first)].map(Into::into), None)),
        Data::Coded(_) if keys.modulation2.is_some() => Err(shared_channel::modulation_with_mcs()),
        Data::Coded(index) => {
            let coding = Coding::new(keys, index, scheduled, layers, context)?;
            Ok((coding.mcs.map(|mcs| mcs.modulation()), Some(coding)))
        }
    }
}

impl Coding {
    fn new(
        keys: &PdschKeys,
        index: usize,
        scheduled: &Scheduled,
        layers: usize,
        context: &Context,
    ) -> Result<Self, ConfigError> {
        let (table, rnti_type) =
            (McsTable::from(keys.mcs_table.unwrap_or_default()), scheduled.dci.rnti_type());
        let second = Mcs::new(table, keys.mcs2.unwrap_or(index));
        let mcs =
            [Mcs::new(table, index)?, second.map_err(|error| ConfigError::new("mcs2", error.message()))?];
        let is_common = matches!(rnti_type, RntiType::Si | RntiType::P | RntiType::Ra | RntiType::MsgB);
        if is_common && mcs[0].modulation() != Modulation::Qpsk {
            return Err(ConfigError::new(
                "mcs",
                format!(
                    "{index} is {}, and this RNTI type allows QPSK only (TS 38.214 5.1.3.1)",
                    mcs[0].modulation()
                ),
            ));
        }
        if rnti_type.is_mbs() && table == McsTable::Qam1024 {
            return Err(ConfigError::new(
                "mcs_table",
                "MBS has no 1024QAM table; use \"qam256\" (TS 38.214 5.1.3.1)",
            ));
        }
        let versions = shared_channel::versions(keys.rv.as_ref())?;
        let channel = Grouped {
            link: Link::Downlink,
            has_field: scheduled.dci.format() == DciFormat::F1_1,
            codewords: layers.div_ceil(4),
            transmissions: versions.len(),
        };
        let groups = Groups::new(keys.code_block_groups, keys.cbg_transmission.as_deref(), &channel)?;
        let (max_modulation, widest_bwp) = shared_channel::buffer_limits(table, context);
        let widest_mbs = context.mbs.values().map(|resource| resource.num_rb()).max();
        let (max_blocks, default_layers) =
            scheduled.mbs.and(widest_mbs).map_or((widest_bwp, 4), |blocks| (blocks, 1));
        let max_layers = keys.max_mimo_layers.unwrap_or(layers.max(default_layers));
        ConfigError::check_range(
            "max_mimo_layers",
            max_layers,
            layers..=8,
            "TS 38.331 PDSCH-ServingCellConfig",
        )?;
        let clause = "TS 38.214 5.1.3.2";
        Ok(Self {
            mcs,
            versions,
            groups,
            overhead: ConfigError::check_among(
                "x_overhead",
                keys.x_overhead.unwrap_or(0),
                if is_common { &[0] } else { &[0, 6, 12, 18] },
                clause,
            )?,
            scaling: ConfigError::check_among(
                "tb_scaling",
                keys.tb_scaling.unwrap_or(1.0),
                &[1.0, 0.5, 0.25],
                clause,
            )?,
            buffer_tbs: limited_buffer_tbs(max_blocks, max_layers.min(4), max_modulation),
            is_system_information: rnti_type == RntiType::Si,
        })
    }

    /// The code of each codeword of a block that is first sent in `layout`.
    pub fn codes(&self, phy: &Pdsch, layout: &PdschLayout) -> Result<Vec<SchCode>, ConfigError> {
        let available = phy.elements_per_block(layout);
        let Some(elements) = available.checked_sub(self.overhead).filter(|&elements| elements > 0) else {
            return Err(ConfigError::new(
                "x_overhead",
                format!("a block has only {available} elements (TS 38.214 5.1.3.2)"),
            ));
        };
        let code = |codeword: usize| {
            let (mcs, layers) = (self.mcs[codeword], phy.layers_of(codeword).len());
            let size = transport_block_size(mcs, elements, layout.blocks().len(), layers, self.scaling);
            if self.is_system_information && size > MAX_SI_BITS {
                let message = format!(
                    "the transport block would have {size} bits, and system information at most {MAX_SI_BITS}; lower this or num_rb (TS 38.214 5.1.3.2)"
                );
                return Err(ConfigError::new("mcs", message));
            }
            let code = SchCode::new(size, mcs.code_rate(), mcs.modulation(), layers, Some(self.buffer_tbs))?;
            match &self.groups {
                Some(groups) => code.with_groups(groups.all),
                None => Ok(code),
            }
        };
        (0..phy.codewords()).map(code).collect()
    }
}
