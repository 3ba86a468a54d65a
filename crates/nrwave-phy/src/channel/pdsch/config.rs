//! What stays the same in every slot of a PDSCH.

use std::ops::Range;

use super::Precoder;
use crate::ConfigError;
use crate::carrier::Carrier;
use crate::channel::amplitude;
use crate::channel::mapping::{PtrsPort, codeword_layers};
use crate::id::Rnti;
use crate::modulation::{Mapper, Modulation};
use crate::reference::{DmrsClauses, DmrsConfig, MappingType, PtrsConfig};

/// The settings of a PDSCH, with its identities as the rules of TS 38.211 7.3.1.1 have chosen them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PdschConfig {
    /// n_RNTI.
    pub rnti: Rnti,
    /// n_ID of the scrambler, 0 to 1023.
    pub scrambling_id: u16,
    /// The modulation of each codeword.
    pub modulation: [Modulation; 2],
    /// Where the DM-RS starts.
    pub mapping_type: MappingType,
    /// The level of each layer's data.
    pub power_db: f64,
    /// The DM-RS. There is one layer for each of its ports.
    pub dmrs: DmrsConfig,
    /// The PT-RS, if any.
    pub ptrs: Option<PtrsConfig>,
    /// The codeword whose MCS index is higher, which gets the PT-RS (TS 38.214 5.1.6.3). `None` goes by the modulations.
    pub ptrs_codeword: Option<usize>,
    /// The blocks in a PRB bundle, 2 or 4, or `None` for wideband. Precoding may change from bundle to bundle.
    pub prg_size: Option<usize>,
    /// Without one, layer i goes to port i.
    pub precoder: Option<Precoder>,
}

impl Default for PdschConfig {
    fn default() -> Self {
        Self {
            rnti: Rnti(0),
            scrambling_id: 0,
            modulation: [Modulation::Qpsk; 2],
            mapping_type: MappingType::A,
            power_db: 0.0,
            dmrs: DmrsConfig::default(),
            ptrs: None,
            ptrs_codeword: None,
            prg_size: Some(2),
            precoder: None,
        }
    }
}

/// A checked PDSCH.
#[derive(Clone, Debug)]
pub struct Pdsch {
    pub(super) carrier: Carrier,
    pub(super) config: PdschConfig,
    pub(super) mappers: [Mapper; 2],
    pub(super) dmrs_amplitude: f32,
    pub(super) ptrs: Option<PtrsPort>,
}

impl Pdsch {
    /// Checks `config` against the standard.
    pub fn new(carrier: &Carrier, config: PdschConfig) -> Result<Self, ConfigError> {
        let layers = ConfigError::check_range("layers", config.dmrs.ports.len(), 1..=8, "TS 38.211 7.3.1.3")?;
        ConfigError::check_range("data_scrambling_id", config.scrambling_id, 0..=1023, "TS 38.211 7.3.1.1")?;
        config
            .dmrs
            .check(config.mapping_type, DmrsClauses::DOWNLINK)
            .map_err(|error| error.within("dmrs"))?;
        ConfigError::check_among(
            "prg_size",
            config.prg_size.unwrap_or(2),
            &[2, 4],
            "or wideband; TS 38.214 5.1.2.3",
        )?;
        if let Some(precoder) = &config.precoder {
            if precoder.layers() != layers || precoder.ports() < layers {
                return Err(ConfigError::new(
                    "precoder",
                    format!("for {layers} layer(s), give {layers} or more rows of {layers} weight(s)"),
                ));
            }
            if precoder.matrices() > 1 && config.prg_size.is_none() {
                return Err(ConfigError::new(
                    "precoder",
                    "a wideband PRB bundle has one matrix; use prg_size 2 or 4 (TS 38.214 5.1.2.3)",
                ));
            }
        }
        let level = amplitude("power_db", config.power_db)?;
        let ptrs = config.ptrs.map(|ptrs| {
            ptrs.check("TS 38.211 7.4.1.2.2").map_err(|error| error.within("ptrs"))?;
            let higher = config
                .ptrs_codeword
                .map_or(config.modulation[1] > config.modulation[0], |codeword| codeword == 1);
            let codeword = usize::from(layers > 4 && higher);
            let candidates = codeword_layers(layers, codeword);
            let layer = candidates.min_by_key(|&layer| config.dmrs.ports[layer]).unwrap_or(0);
            let subcarrier = ptrs.subcarrier(&config.dmrs, layer).ok_or_else(|| {
                let port = config.dmrs.ports[layer];
                ConfigError::new(
                    "ptrs",
                    format!("DM-RS port {port} cannot carry a PT-RS (TS 38.211 table 7.4.1.2.2-1)"),
                )
            })?;
            let amplitude = (level * amplitude("ptrs", ptrs.boost_db(layers))?) as f32;
            Ok(PtrsPort { layer, subcarrier, amplitude })
        });
        Ok(Self {
            carrier: *carrier,
            mappers: config.modulation.map(|modulation| Mapper::new(modulation, level)),
            dmrs_amplitude: (level * amplitude("dmrs.power_db", config.dmrs.boost_db())?) as f32,
            ptrs: ptrs.transpose()?,
            config,
        })
    }

    /// The settings.
    pub fn config(&self) -> &PdschConfig {
        &self.config
    }

    /// The number of layers.
    pub fn layers(&self) -> usize {
        self.config.dmrs.ports.len()
    }

    /// The carrier.
    pub fn carrier(&self) -> &Carrier {
        &self.carrier
    }

    /// The number of antenna ports.
    pub fn ports(&self) -> usize {
        self.config.precoder.as_ref().map_or(self.layers(), Precoder::ports)
    }

    /// One up to four layers, two beyond.
    pub fn codewords(&self) -> usize {
        self.layers().div_ceil(4)
    }

    /// The layers that carry `codeword` (TS 38.211 table 7.3.1.3-1).
    pub fn layers_of(&self, codeword: usize) -> Range<usize> {
        codeword_layers(self.layers(), codeword)
    }

    /// The codeword that `layer` carries.
    pub fn codeword_of(&self, layer: usize) -> usize {
        usize::from(self.codewords() == 2 && !self.layers_of(0).contains(&layer))
    }

    /// The layer that carries the PT-RS.
    pub fn ptrs_layer(&self) -> Option<usize> {
        self.ptrs.map(|ptrs| ptrs.layer)
    }

    /// The constellation of `codeword`, at the channel's level.
    #[doc(hidden)]
    pub fn mapper(&self, codeword: usize) -> &Mapper {
        &self.mappers[codeword]
    }

    /// `c_init` of `codeword`'s scrambler (TS 38.211 7.3.1.1).
    pub fn scrambling_seed(&self, codeword: usize) -> u32 {
        u32::from(self.config.rnti.0) << 15 | (codeword as u32) << 14 | u32::from(self.config.scrambling_id)
    }
}
