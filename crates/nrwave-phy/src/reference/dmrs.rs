//! The DM-RS of a shared channel (TS 38.211 6.4.1.1, 7.4.1.1).

use std::ops::Range;

use super::{dmrs_seed, qpsk};
use crate::bits::Bits;
use crate::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use crate::{Complex32, ConfigError};

/// Where the standard states the DM-RS of one direction: its clause, and its table of levels.
#[derive(Clone, Copy)]
pub(crate) struct DmrsClauses(&'static str, &'static str);

impl DmrsClauses {
    pub const DOWNLINK: Self = Self("7.4.1.1.2", "TS 38.214 table 4.1-1");
    pub const UPLINK: Self = Self("6.4.1.1.3", "TS 38.214 table 6.2.2-1");
}

/// Where a shared channel's first DM-RS symbol lies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MappingType {
    /// In symbol 2 or 3 of the slot.
    #[default]
    A,
    /// In the channel's own first symbol.
    B,
}

/// The pattern of a DM-RS in frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DmrsType {
    /// Two CDM groups on alternate subcarriers.
    #[default]
    Type1,
    /// Three CDM groups on pairs of subcarriers.
    Type2,
}

impl DmrsType {
    fn groups(self) -> usize {
        if self == Self::Type1 { 2 } else { 3 }
    }

    /// The subcarriers of each block that CDM group `group` uses.
    pub(crate) fn mask(self, group: usize) -> u16 {
        if self == Self::Type1 { 0b0101_0101_0101 << group } else { 0b0000_1100_0011 << (2 * group) }
    }
}

/// The settings of a DM-RS.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DmrsConfig {
    /// dmrs-Type.
    pub config_type: DmrsType,
    /// Release 18's cover of length 4, which doubles the ports.
    pub enhanced: bool,
    /// dmrs-TypeA-Position: 2 or 3.
    pub type_a_position: usize,
    /// dmrs-AdditionalPosition: 0 to 3.
    pub additional_position: usize,
    /// 1 for single symbols, 2 for double.
    pub length: usize,
    /// The CDM groups whose subcarriers carry no data.
    pub cdm_groups_without_data: usize,
    /// The antenna port of each layer, from 1000.
    pub ports: Vec<usize>,
    /// N_ID^0 and N_ID^1, as the rules of 7.4.1.1.1 have chosen them.
    pub scrambling_ids: [u16; 2],
    /// n_SCID.
    pub n_scid: bool,
    /// dmrs-Downlink or dmrs-Uplink: each CDM group has its own sequence.
    pub low_papr: bool,
    /// The level above the data, in place of the one in TS 38.214 table 4.1-1.
    pub power_db: Option<f64>,
    /// The block from which the sequence counts.
    pub reference_block: Crb,
}

impl Default for DmrsConfig {
    fn default() -> Self {
        Self {
            config_type: DmrsType::Type1,
            enhanced: false,
            type_a_position: 2,
            additional_position: 2,
            length: 1,
            cdm_groups_without_data: 2,
            ports: vec![1000],
            scrambling_ids: [0; 2],
            n_scid: false,
            low_papr: false,
            power_db: None,
            reference_block: Crb(0),
        }
    }
}

impl DmrsConfig {
    pub(crate) fn check(
        &self,
        mapping: MappingType,
        DmrsClauses(number, levels): DmrsClauses,
    ) -> Result<(), ConfigError> {
        let clause = format!("TS 38.211 {number}");
        ConfigError::check_range("type_a_position", self.type_a_position, 2..=3, &clause)?;
        ConfigError::check_range("length", self.length, 1..=2, &clause)?;
        let (most, source) = match self.length {
            2 => (1, format!("with double symbols; TS 38.211 table {number}-4")),
            _ if mapping == MappingType::A && self.type_a_position == 3 => {
                (2, format!("with type_a_position 3; {clause}"))
            }
            _ => (3, clause),
        };
        ConfigError::check_range("additional_position", self.additional_position, 0..=most, &source)?;
        let (groups, without_data) = (self.config_type.groups(), self.cdm_groups_without_data);
        ConfigError::check_range("cdm_groups_without_data", without_data, 1..=groups, levels)?;
        let covers = (0..=usize::from(self.enhanced))
            .flat_map(|long| (0..self.length).map(move |time| 2 * long + time));
        let allowed: Vec<usize> = covers
            .flat_map(|cover| (0..2 * without_data).map(move |p| 1000 + 2 * groups * cover + p))
            .collect();
        let source = format!("for this type, length and cdm_groups_without_data; TS 38.211 table {number}-5");
        for (layer, &port) in self.ports.iter().enumerate() {
            ConfigError::check_among("ports", port, &allowed, &source)?;
            if self.ports[..layer].contains(&port) {
                return Err(ConfigError::new(
                    "ports",
                    format!("{port} is named twice; each layer needs its own"),
                ));
            }
        }
        Ok(())
    }

    /// The level above the data in dB (TS 38.214 table 4.1-1).
    pub fn boost_db(&self) -> f64 {
        self.power_db.unwrap_or(match self.cdm_groups_without_data {
            2 => 3.0,
            3 => 4.77,
            _ => 0.0,
        })
    }

    /// The CDM group of `layer` (TS 38.211 tables 7.4.1.1.2-1 and -2).
    pub fn cdm_group(&self, layer: usize) -> usize {
        (self.ports[layer] - 1000) / 2 % self.config_type.groups()
    }

    /// The subcarriers of each block that `layer`'s DM-RS uses, subcarrier k in bit k.
    pub fn mask(&self, layer: usize) -> u16 {
        self.config_type.mask(self.cdm_group(layer))
    }

    /// The subcarriers of each block that data must leave free in a DM-RS symbol.
    pub(crate) fn reserved_mask(&self) -> u16 {
        (0..self.cdm_groups_without_data).fold(0, |mask, group| mask | self.config_type.mask(group))
    }

    /// `c_init` of `layer`'s sequence (TS 38.211 7.4.1.1.1).
    pub fn seed(&self, layer: usize, symbol_in_frame: usize) -> u32 {
        let group = if self.low_papr { self.cdm_group(layer) as u32 } else { 0 };
        let n_scid = self.n_scid ^ (group == 1);
        let common = dmrs_seed(symbol_in_frame, self.scrambling_ids[usize::from(n_scid)]);
        (common + ((group / 2) << 17) + u32::from(n_scid)) & 0x7FFF_FFFF
    }

    /// w_f w_t of `layer` on `subcarrier` of `block`, but for a sign that all its elements share. `second` says that
    /// this is the second of two symbols.
    pub(crate) fn cover(
        &self,
        layer: usize,
        is_uplink: bool,
        second: bool,
        block: Crb,
        subcarrier: usize,
    ) -> Complex32 {
        let (port, per_cover) = (self.ports[layer] - 1000, 2 * self.config_type.groups());
        let m = self.per_block() * block.0 + self.sequence_index(self.reference_block, subcarrier);
        let is_long = port / per_cover >= 2;
        let half_turns =
            port % 2 * m + usize::from(is_long) * (m / 2) + usize::from(second) * (port / per_cover);
        let quarter_turns = 2 * half_turns + usize::from(is_long && is_uplink) * (m % 2);
        [Complex32::ONE, Complex32::I, -Complex32::ONE, -Complex32::I][quarter_turns % 4]
    }

    fn per_block(&self) -> usize {
        SUBCARRIERS_PER_BLOCK / self.config_type.groups()
    }

    /// The length of the Gold sequence that reaches up to the block before `end`.
    pub(crate) fn sequence_bits(&self, end: Crb) -> usize {
        2 * self.per_block() * (end.0 - self.reference_block.0)
    }

    /// The index in r(m) of the value that a CDM group has on `subcarrier` of `block`.
    pub(crate) fn sequence_index(&self, block: Crb, subcarrier: usize) -> usize {
        let within = match self.config_type {
            DmrsType::Type1 => subcarrier / 2,
            DmrsType::Type2 => subcarrier / 6 * 2 + subcarrier % 2,
        };
        self.per_block() * (block.0 - self.reference_block.0) + within
    }

    /// Writes `layer`'s DM-RS for the blocks from `first` on into `elements`, 12 for each block.
    /// `second` says that this is the second of two symbols.
    pub(crate) fn write(
        &self,
        layer: usize,
        second: bool,
        sequence: &Bits,
        amplitude: f32,
        first: Crb,
        elements: &mut [Complex32],
    ) {
        let (port, per_cover) = (self.ports[layer] - 1000, 2 * self.config_type.groups());
        // A cover of -1 inverts both bits of a QPSK value. These are the bits of w_f(0..4), repeated.
        let alternating = if port % 2 == 1 { 0x3333_3333_3333_3333 } else { 0 };
        let long = if port / per_cover >= 2 { 0x0F0F_0F0F_0F0F_0F0F } else { 0 };
        let time = if second && port / per_cover % 2 == 1 { u64::MAX } else { 0 };
        let cover: u64 = alternating ^ long ^ time;
        let (group, points) = (self.cdm_group(layer), [0, 1, 2, 3].map(|bits| qpsk(bits, amplitude)));
        let blocks = elements.as_chunks_mut::<SUBCARRIERS_PER_BLOCK>().0;
        for (block, crb) in blocks.iter_mut().zip(first.0..) {
            let bit = 2 * self.sequence_index(Crb(crb), 0);
            let word = sequence.word_at(bit) ^ cover.rotate_left(bit as u32 % 8);
            let mut put = |i: usize, k: usize| block[k] = points[(word >> (62 - 2 * i)) as usize % 4];
            match self.config_type {
                DmrsType::Type1 => (0..6).for_each(|i| put(i, 2 * i + group)),
                DmrsType::Type2 => (0..4).for_each(|i| put(i, i / 2 * 6 + i % 2 + 2 * group)),
            }
        }
    }

    /// The DM-RS symbols of a PDSCH on `symbols`, symbol l in bit l (TS 38.211 tables 7.4.1.1.2-3
    /// and -4), or `None` if the allocation cannot hold one.
    pub(crate) fn downlink_symbols(&self, mapping: MappingType, symbols: &Range<usize>) -> Option<u16> {
        let (origin, first, duration) = match mapping {
            MappingType::A => (0, self.type_a_position, symbols.end),
            MappingType::B => (symbols.start, 0, symbols.len()),
        };
        let more = self.additional_position;
        let further: &[usize] = match (mapping, self.length, duration, more) {
            (MappingType::B, 2, ..=4, _) => return None,
            (_, _, _, 0) => &[],
            (MappingType::A, 1, 8..=9, _) => &[7],
            (MappingType::A, 1, 10..=12, 1) => &[9],
            (MappingType::A, 1, 12, 3) | (MappingType::A, 1, 13.., 3) => &[5, 8, 11],
            (MappingType::A, 1, 10..=12, _) => &[6, 9],
            (MappingType::A, 1, 13.., 1) => &[11],
            (MappingType::A, 1, 13.., _) => &[7, 11],
            (MappingType::A, 2, 10..=12, _) => &[8],
            (MappingType::A, 2, 13.., _) => &[10],
            (MappingType::B, 1, 5..=7, _) => &[4],
            (MappingType::B, 1, 8, 1) => &[6],
            (MappingType::B, 1, 8, _) => &[3, 6],
            (MappingType::B, 1, 9..=10, 1) => &[7],
            (MappingType::B, 1, 9..=10, _) => &[4, 7],
            (MappingType::B, 1, 11.., 3) => &[3, 6, 9],
            (MappingType::B, 1, 11, 1) => &[8],
            (MappingType::B, 1, 11, _) => &[4, 8],
            (MappingType::B, 1, 12.., 1) => &[9],
            (MappingType::B, 1, 12.., _) => &[5, 9],
            (MappingType::B, 2, 8..=9, _) => &[5],
            (MappingType::B, 2, 10..=11, _) => &[7],
            (MappingType::B, 2, 12.., _) => &[8],
            _ => &[],
        };
        let width = (1 << self.length) - 1;
        let fits = origin + first >= symbols.start && origin + first + self.length <= symbols.end;
        fits.then(|| further.iter().chain([&first]).fold(0, |set, l| set | width << (origin + l)))
    }
}
