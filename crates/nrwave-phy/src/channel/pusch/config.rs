//! What stays the same in every slot of a PUSCH.

use std::ops::Range;

use super::Codebook;
use super::codebook::Precoding;
use crate::ConfigError;
use crate::carrier::Carrier;
use crate::channel::amplitude;
use crate::channel::mapping::{self, PtrsPort};
use crate::channel::pdsch::Precoder;
use crate::channel::prach::PREAMBLES;
use crate::id::Rnti;
use crate::modulation::{Constellation, Mapper, Modulation};
use crate::reference::{DmrsClauses, DmrsConfig, DmrsType, MappingType, PtrsConfig};

/// The highest RA-RNTI (TS 38.321 5.1.3).
const MAX_RA_RNTI: u16 = 14 * 80 * 8 * 2;

/// The settings of a PUSCH, with its identities as [`PuschScheduling`](super::PuschScheduling) has chosen them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PuschConfig {
    /// n_RNTI. That of MsgA is the RA-RNTI.
    pub rnti: Rnti,
    /// n_ID of the scrambler, 0 to 1023.
    pub scrambling_id: u16,
    /// The modulation.
    pub modulation: Constellation,
    /// That of the second codeword, which 5 or more layers have. `None` is the first's.
    pub modulation2: Option<Constellation>,
    /// Where the DM-RS starts.
    pub mapping_type: MappingType,
    /// The level of each layer's data, before the codebook.
    pub power_db: f64,
    /// The DM-RS. There is one layer for each of its ports, which count from 1000 as the downlink's do.
    /// With transform precoding, `low_papr` is dmrs-UplinkTransformPrecoding.
    pub dmrs: DmrsConfig,
    /// The PT-RS, if any.
    pub ptrs: Option<PuschPtrs>,
    /// DFT-s-OFDM in place of CP-OFDM.
    pub transform_precoding: bool,
    /// With transform precoding: n_ID^RS of a DM-RS of type 1, which is nPUSCH-Identity or the cell ID.
    pub n_pusch_id: u16,
    /// With transform precoding: the DM-RS's sequence group hops.
    pub group_hopping: bool,
    /// With transform precoding: the sequence within the group hops.
    pub sequence_hopping: bool,
    /// Without one, layer i goes to port i.
    pub codebook: Option<Codebook>,
    /// n_RAPID, the index of its preamble, if it is MsgA of the two-step random access.
    pub preamble_index: Option<usize>,
}

impl Default for PuschConfig {
    fn default() -> Self {
        Self {
            rnti: Rnti(0),
            scrambling_id: 0,
            modulation: Modulation::Qpsk.into(),
            modulation2: None,
            mapping_type: MappingType::A,
            power_db: 0.0,
            dmrs: DmrsConfig::default(),
            ptrs: None,
            transform_precoding: false,
            n_pusch_id: 0,
            group_hopping: false,
            sequence_hopping: false,
            codebook: None,
            preamble_index: None,
        }
    }
}

/// The settings of a PUSCH's PT-RS (TS 38.211 6.4.1.2).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PuschPtrs {
    /// Its density and subcarrier. Transform precoding takes the time density alone, and neither takes `epre_ratio`.
    pub pattern: PtrsConfig,
    /// Without transform precoding: the layer of each of its one or two ports.
    pub layers: Vec<usize>,
    /// Without transform precoding: ptrs-Power, 0 or 1.
    pub power: usize,
    /// With transform precoding: the groups in a symbol, 2, 4 or 8.
    pub groups: usize,
    /// With transform precoding: the samples in a group, 2 or 4.
    pub samples_per_group: usize,
    /// With transform precoding: nPUSCH-Identity, in case the DM-RS passes it over. `None` is the DM-RS's identity.
    pub n_pusch_id: Option<u16>,
}

impl Default for PuschPtrs {
    fn default() -> Self {
        Self {
            pattern: PtrsConfig::default(),
            layers: vec![0],
            power: 0,
            groups: 2,
            samples_per_group: 2,
            n_pusch_id: None,
        }
    }
}

impl PuschPtrs {
    fn check_groups(&self) -> Result<(), ConfigError> {
        let table = "TS 38.211 table 6.4.1.2.2.2-1";
        let source = "with transform precoding; TS 38.211 6.4.1.2.2.2";
        ConfigError::check_among("time_density", self.pattern.time_density, &[1, 2], source)?;
        ConfigError::check_among("groups", self.groups, &[2, 4, 8], table)?;
        let sizes: &[usize] = if self.groups == 8 { &[4] } else { &[2, 4] };
        ConfigError::check_among("samples_per_group", self.samples_per_group, sizes, table).map(drop)
    }

    /// Its ports without transform precoding, for data at the amplitude `level` (TS 38.214 6.2.3.1).
    fn ports(
        &self,
        dmrs: &DmrsConfig,
        precoding: Option<&Precoding>,
        level: f64,
    ) -> Result<Vec<PtrsPort>, ConfigError> {
        let (layers, clause) = (dmrs.ports.len(), "TS 38.214 6.2.3.1");
        self.pattern.check("TS 38.211 6.4.1.2.2.1")?;
        ConfigError::check_range("ptrs_power", self.power, 0..=1, "TS 38.214 table 6.2.3.1-3")?;
        let count =
            ConfigError::check_range("layers", self.layers.len(), 1..=2, "PT-RS ports; TS 38.214 6.2.3.1")?;
        for &layer in &self.layers {
            ConfigError::check_range("layers", layer, 0..=layers - 1, clause)?;
        }
        let has_eight = precoding.map_or(layers > 4, |own| own.precoder.ports() == 8);
        if let [first, second] = self.layers[..] {
            let (half, halves) = match has_eight {
                true => (0b0011_0011, "antenna ports 0, 1, 4 and 5 alone and one on the others"),
                false => (0b0101, "the even antenna ports alone and one on the odd"),
            };
            let are_apart = precoding.map_or(first != second, |Precoding { ports_of_layers, .. }| {
                let [first, second] = [first, second].map(|layer| ports_of_layers[layer]);
                first & !half == 0 && second & half == 0 || first & half == 0 && second & !half == 0
            });
            if !are_apart {
                let message =
                    format!("two PT-RS ports need two layers: with a codebook, one on {halves} ({clause})");
                return Err(ConfigError::new("layers", message));
            }
        }
        let subcarrier = |layer: usize| {
            self.pattern.subcarrier(dmrs, layer).ok_or_else(|| {
                let port = dmrs.ports[layer] - 1000;
                ConfigError::new(
                    "",
                    format!("there is no PT-RS when DM-RS port {port} is in use (TS 38.214 6.2.2)"),
                )
            })
        };
        (0..layers).try_for_each(|layer| subcarrier(layer).map(drop))?;

        // Table 6.2.3.1-3 goes by the coherence that the matrix needs.
        let widest =
            |precoding: &Precoding| precoding.ports_of_layers.iter().map(|ports| ports.count_ones()).max();
        let is_full = precoding.is_some_and(|own| widest(own) == Some(own.precoder.ports() as u32));
        let coherent_with = |layer: usize| {
            let all = precoding.map(|own| &own.ports_of_layers);
            all.map_or(1, |all| all.iter().filter(|&ports| ports & all[layer] != 0).count())
        };
        let boost_db = |layer: usize| match layers {
            // Table 6.2.3.1-3A. L_x is all layers with codebook1, and one with codebook4 or without a codebook.
            _ if has_eight => {
                10.0 * (if self.power == 1 { layers } else { coherent_with(layer) * count } as f64).log10()
            }
            _ if self.power == 1 || is_full => [0.0, 3.0, 4.77, 6.0][layers - 1],
            4 if precoding.and_then(widest) == Some(2) => 3.0 * count as f64,
            _ => 3.0 * count as f64 - 3.0,
        };
        let port = |&layer: &usize| {
            let amplitude = (level * amplitude("", boost_db(layer))?) as f32;
            Ok(PtrsPort { layer, subcarrier: subcarrier(layer)?, amplitude })
        };
        self.layers.iter().map(port).collect()
    }
}

/// A checked PUSCH.
#[derive(Clone, Debug)]
pub struct Pusch {
    pub(super) carrier: Carrier,
    pub(super) config: PuschConfig,
    /// That of each codeword.
    pub(super) mappers: [Mapper; 2],
    pub(super) dmrs_amplitude: f32,
    /// Empty with transform precoding.
    pub(super) ptrs: Vec<PtrsPort>,
    pub(super) precoding: Option<Precoding>,
}

impl Pusch {
    /// Checks `config` against the standard.
    pub fn new(carrier: &Carrier, mut config: PuschConfig) -> Result<Self, ConfigError> {
        let layers = config.dmrs.ports.len();
        ConfigError::check_range("layers", layers, 1..=8, "TS 38.211 6.3.1.3")?;
        ConfigError::check_range("data_scrambling_id", config.scrambling_id, 0..=1023, "TS 38.211 6.3.1.1")?;
        let modulations = [config.modulation, config.modulation2.unwrap_or(config.modulation)];
        for (key, modulation) in ["modulation", "modulation2"].into_iter().zip(modulations) {
            let fault = match modulation {
                Constellation::Pi2Bpsk if !config.transform_precoding => {
                    "pi/2-BPSK needs transform_precoding = true"
                }
                Constellation::Qam(Modulation::Qam1024) => "a PUSCH has no 1024QAM",
                _ => continue,
            };
            return Err(ConfigError::new(key, format!("{fault} (TS 38.211 table 6.3.1.2-1)")));
        }
        if config.modulation2.is_some() && layers <= 4 {
            let message = "there is a second codeword only with 5 or more layers (TS 38.211 6.3.1.3)";
            return Err(ConfigError::new("modulation2", message));
        }
        config.preamble_index.map_or(Ok(()), |index| check_msg_a(&config, index))?;
        if config.transform_precoding {
            // TS 38.214 6.1.3 passes the enhanced type over, and TS 38.211 6.4.1.1.1.2 the newer sequences.
            config.dmrs.enhanced = false;
            config.dmrs.low_papr &= config.modulation == Constellation::Pi2Bpsk;
            check_transform_precoded(&config)?;
        }
        config.dmrs.check(config.mapping_type, DmrsClauses::UPLINK).map_err(|error| error.within("dmrs"))?;
        let precoding = config
            .codebook
            .map(|codebook| Precoding::new(codebook, layers, config.transform_precoding))
            .transpose()?;
        let level = amplitude("power_db", config.power_db)?;
        let ptrs = match &config.ptrs {
            None => Ok(Vec::new()),
            Some(ptrs) if config.transform_precoding => ptrs.check_groups().map(|()| Vec::new()),
            Some(ptrs) => ptrs.ports(&config.dmrs, precoding.as_ref(), level),
        };
        Ok(Self {
            carrier: *carrier,
            mappers: modulations.map(|modulation| Mapper::new(modulation.points(), level)),
            dmrs_amplitude: (level * amplitude("dmrs.power_db", config.dmrs.boost_db())?) as f32,
            ptrs: ptrs.map_err(|error| error.within("ptrs"))?,
            precoding,
            config,
        })
    }

    /// The settings, without those that the standard passes over.
    pub fn config(&self) -> &PuschConfig {
        &self.config
    }

    /// The carrier.
    pub fn carrier(&self) -> &Carrier {
        &self.carrier
    }

    /// The number of layers.
    pub fn layers(&self) -> usize {
        self.config.dmrs.ports.len()
    }

    /// 1, or 2 with more than four layers.
    pub fn codewords(&self) -> usize {
        self.layers().div_ceil(4)
    }

    /// The layers that carry `codeword` (TS 38.211 table 7.3.1.3-1).
    pub fn layers_of(&self, codeword: usize) -> Range<usize> {
        mapping::codeword_layers(self.layers(), codeword)
    }

    /// The modulation of `codeword`.
    pub fn modulation(&self, codeword: usize) -> Constellation {
        self.config.modulation2.filter(|_| codeword > 0).unwrap_or(self.config.modulation)
    }

    /// The matrix of its codebook, if it has one.
    #[doc(hidden)]
    pub fn precoder(&self) -> Option<&Precoder> {
        self.precoding.as_ref().map(|precoding| &precoding.precoder)
    }

    /// The number of antenna ports.
    pub fn ports(&self) -> usize {
        self.config.codebook.map_or(self.layers(), |codebook| codebook.antenna_ports)
    }

    /// The RMS value of each layer's data.
    #[doc(hidden)]
    pub fn amplitude(&self) -> f32 {
        self.mappers[0].amplitude()
    }

    /// `c_init` of the first codeword's scrambler.
    pub fn scrambling_seed(&self) -> u32 {
        self.codeword_seed(0)
    }

    /// `c_init` of the scrambler of `codeword`, which is 0 or 1 (TS 38.211 6.3.1.1).
    pub fn codeword_seed(&self, codeword: usize) -> u32 {
        let (rnti, n_id) = (u32::from(self.config.rnti.0), u32::from(self.config.scrambling_id));
        match self.config.preamble_index {
            Some(index) => rnti << 16 | (index as u32) << 10 | n_id,
            None => rnti << 15 | u32::from(codeword > 0) << 14 | n_id,
        }
    }
}

fn check_msg_a(config: &PuschConfig, preamble_index: usize) -> Result<(), ConfigError> {
    ConfigError::check_range("msg_a.preamble_index", preamble_index, 0..=PREAMBLES - 1, "TS 38.211 6.3.3.1")?;
    ConfigError::check_range(
        "rnti",
        config.rnti.0,
        1..=MAX_RA_RNTI,
        "MsgA has an RA-RNTI; TS 38.211 6.3.1.1",
    )?;
    let dmrs = &config.dmrs;
    let faults = [
        ("layers", dmrs.ports.len() > 1, "has one DM-RS port (TS 38.213 8.1A)"),
        ("tpmi", config.codebook.is_some(), "has no codebook (TS 38.213 8.1A)"),
        ("dmrs.type", dmrs.config_type != DmrsType::Type1, "has a DM-RS of type 1 (TS 38.211 6.4.1.1.3)"),
        ("dmrs.enhanced", dmrs.enhanced, "has only the basic DM-RS ports (TS 38.211 6.4.1.1.3)"),
        ("dmrs.low_papr", dmrs.low_papr, "has no such setting (TS 38.331 MsgA-DMRS-Config)"),
        ("ptrs", config.ptrs.is_some(), "has no PT-RS (TS 38.214 6.2.3)"),
    ];
    match faults.into_iter().find(|&(_, is_faulty, _)| is_faulty) {
        Some((key, _, rule)) => Err(ConfigError::new(key, format!("leave it out; MsgA {rule}"))),
        None => Ok(()),
    }
}

fn check_transform_precoded(config: &PuschConfig) -> Result<(), ConfigError> {
    let (dmrs, table) = (&config.dmrs, "with transform precoding; TS 38.212 table 7.3.1.1.2-6");
    ConfigError::check_range(
        "layers",
        dmrs.ports.len(),
        1..=1,
        "with transform precoding; TS 38.211 6.3.1.4",
    )?;
    ConfigError::check_range(
        "dmrs.type",
        if dmrs.config_type == DmrsType::Type1 { 1 } else { 2 },
        1..=1,
        table,
    )?;
    ConfigError::check_range("dmrs.cdm_groups_without_data", dmrs.cdm_groups_without_data, 2..=2, table)?;
    ConfigError::check_range("dmrs.n_pusch_id", config.n_pusch_id, 0..=1007, "TS 38.331 DMRS-UplinkConfig")?;
    if config.group_hopping && config.sequence_hopping {
        let message = "the group and the sequence cannot both hop; choose one (TS 38.211 6.4.1.1.1.2)";
        return Err(ConfigError::new("dmrs.sequence_hopping", message));
    }
    if dmrs.low_papr && dmrs.ports[0] % 2 == 1 {
        let message = "the DM-RS for pi/2-BPSK has even ports only (TS 38.212 tables 7.3.1.1.2-6A and -7A)";
        return Err(ConfigError::new("dmrs.ports", message));
    }
    Ok(())
}
