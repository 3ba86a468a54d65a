//! The settings of a PUCCH, and the rules between them.

use std::ops::Range;

use crate::ConfigError;
use crate::carrier::{BlockRange, Carrier};
use crate::id::Rnti;

/// pucch-GroupHopping (TS 38.211 6.3.2.2.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupHopping {
    /// No hopping.
    #[default]
    Neither,
    /// The group hops.
    Enable,
    /// The sequence within the group hops.
    Disable,
}

/// What a [`SecondPart`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SecondPartKind {
    /// CSI part 2, in format 3 or 4. It is padded to 3 bits (TS 38.212 6.3.1.1.3).
    Csi,
    /// HARQ-ACK of priority 0, beside UCI of priority 1 (6.3.1.1.4).
    LowPriority,
}

/// UCI that is coded on its own, into the bits that the first part leaves (TS 38.212 6.3.1.4).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SecondPart {
    /// What it holds.
    pub kind: SecondPartKind,
    /// Its number of bits.
    pub size: usize,
    /// maxCodeRate, at which the first part is coded.
    pub max_code_rate: f64,
}

impl SecondPart {
    /// A second part of `size` bits.
    pub fn new(kind: SecondPartKind, size: usize, max_code_rate: f64) -> Self {
        Self { kind, size, max_code_rate }
    }
}

/// The settings of a PUCCH. Identities that are not configured are the cell's.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PucchConfig {
    /// 0 to 4.
    pub format: usize,
    /// The first symbol in the slot.
    pub start_symbol: usize,
    /// 1 or 2 in formats 0 and 2, else 4 to 14.
    pub num_symbols: usize,
    /// The first block, counted in the bandwidth part. An interlace takes its place.
    pub start_rb: usize,
    /// The number of blocks. An interlace takes its place.
    pub num_rb: usize,
    /// The first block of the second hop, with intra-slot frequency hopping.
    pub second_hop_rb: Option<usize>,
    /// The interlace, in formats 0 to 3.
    pub interlace0: Option<usize>,
    /// A second interlace, in formats 2 and 3.
    pub interlace1: Option<usize>,
    /// The RB set that the interlaces are cut to, if not the whole bandwidth part.
    pub rb_set: Option<BlockRange>,
    /// The spreading factor of format 4, and of formats 2 and 3 on one interlace.
    pub occ_length: Option<usize>,
    /// The cover code: occ-Index, or timeDomainOCC in format 1.
    pub occ_index: usize,
    /// m_0 of formats 0 and 1.
    pub initial_cyclic_shift: usize,
    /// How the sequences hop, in all formats but 2.
    pub group_hopping: GroupHopping,
    /// hoppingId.
    pub hopping_id: Option<u16>,
    /// The C-RNTI.
    pub rnti: Rnti,
    /// dataScramblingIdentityPUSCH.
    pub data_scrambling_id: Option<u16>,
    /// scramblingID0.
    pub dmrs_scrambling_id0: Option<u16>,
    /// π/2-BPSK in place of QPSK, in formats 3 and 4.
    pub pi2_bpsk: bool,
    /// additionalDMRS, in formats 3 and 4.
    pub additional_dmrs: bool,
    /// dmrs-UplinkTransformPrecodingPUCCH, which gives π/2-BPSK a DM-RS of type 2.
    pub low_papr_dmrs: bool,
    /// The number of HARQ-ACK bits in formats 0 and 1. In the others, of UCI bits; without it they go uncoded.
    pub uci_size: Option<usize>,
    /// A second part of the UCI, in formats 2 to 4.
    pub second_part: Option<SecondPart>,
    /// Format 0 may carry a scheduling request beside its HARQ-ACK. With no HARQ-ACK it always does.
    pub sr_occasion: bool,
    /// The level.
    pub power_db: f64,
}

impl PucchConfig {
    /// The symbols in the slot.
    pub(crate) fn symbols(&self) -> Range<usize> {
        self.start_symbol..self.start_symbol + self.num_symbols
    }

    /// The spreading factor N_SF of formats 2 to 4.
    #[doc(hidden)]
    pub fn spreading(&self) -> usize {
        self.occ_length.unwrap_or(1)
    }

    /// The modulation order Q_m of formats 2 to 4.
    pub(crate) fn bits_per_symbol(&self) -> usize {
        if self.pi2_bpsk { 1 } else { 2 }
    }

    pub(super) fn check(&self, carrier: &Carrier) -> Result<(), ConfigError> {
        let format = ConfigError::check_range("format", self.format, 0..=4, "TS 38.211 table 6.3.2.1-1")?;
        for (key, is_set, formats) in [
            ("interlace0", self.interlace0.is_some(), 0..=3),
            ("interlace1", self.interlace1.is_some(), 2..=3),
            ("occ_length", self.occ_length.is_some(), 2..=4),
            ("occ_index", self.occ_index > 0, 1..=4),
            ("initial_cyclic_shift", self.initial_cyclic_shift > 0, 0..=1),
            ("modulation", self.pi2_bpsk, 3..=4),
            ("additional_dmrs", self.additional_dmrs, 3..=4),
        ] {
            if is_set && !formats.contains(&format) {
                let formats = crate::error::alternatives(&formats.collect::<Vec<_>>());
                let message = format!(
                    "format {format} does not allow this; leave it out, or use format {formats} (TS 38.213 9.2.1)"
                );
                return Err(ConfigError::new(key, message));
            }
        }
        let per_slot = carrier.clock().symbols_per_slot();
        let (least, most) = if matches!(format, 0 | 2) { (1, 2) } else { (4, per_slot) };
        let source = format!("format {format} must end within the slot; TS 38.211 table 6.3.2.1-1");
        ConfigError::check_range("start_symbol", self.start_symbol, 0..=per_slot - least, &source)?;
        let most = most.min(per_slot - self.start_symbol);
        ConfigError::check_range("num_symbols", self.num_symbols, least..=most, &source)?;
        let source = "TS 38.331 PUCCH-Config";
        ConfigError::check_range("initial_cyclic_shift", self.initial_cyclic_shift, 0..=11, source)?;
        ConfigError::check_range(
            "hopping_id",
            self.hopping_id.unwrap_or(0),
            0..=1023,
            "TS 38.331 hoppingId",
        )?;
        let id = self.data_scrambling_id.unwrap_or(0);
        ConfigError::check_range("data_scrambling_id", id, 0..=1023, "TS 38.211 6.3.2.5.1")?;
        self.check_combinations()?;
        if format < 2 {
            let source = "HARQ-ACK bits in formats 0 and 1; TS 38.211 table 6.3.2.1-1";
            return ConfigError::check_range("uci", self.uci_size.unwrap_or(0), 0..=2, source).map(drop);
        }
        let clause = if format == 2 { "TS 38.211 6.3.2.5.2A" } else { "TS 38.211 6.3.2.6.3" };
        self.occ_length
            .map(|len| ConfigError::check_among("occ_length", len, &[2, 4], clause))
            .transpose()?;
        let source = format!("it must be below occ_length; {clause}");
        ConfigError::check_range("occ_index", self.occ_index, 0..=self.spreading() - 1, &source).map(drop)
    }

    fn check_combinations(&self) -> Result<(), ConfigError> {
        let (is_interlaced, hops) = (self.interlace0.is_some(), self.second_hop_rb.is_some());
        let rules = [
            (
                "interlace1",
                self.interlace1.is_some() && !is_interlaced,
                "it needs interlace0 (TS 38.213 9.2.1)",
            ),
            ("rb_set", self.rb_set.is_some() && !is_interlaced, "it needs interlace0 (TS 38.213 9.2.1)"),
            (
                "interlace1",
                is_interlaced && self.interlace1 == self.interlace0,
                "it is the same as interlace0; name another, or leave it out (TS 38.213 9.2.1)",
            ),
            (
                "second_hop_rb",
                hops && is_interlaced,
                "an interlaced PUCCH does not hop; leave it out (TS 38.213 9.2.1)",
            ),
            (
                "second_hop_rb",
                hops && self.num_symbols == 1,
                "one symbol cannot hop; leave it out, or use two symbols (TS 38.211 6.3.2.1)",
            ),
            (
                "occ_length",
                self.format < 4 && self.occ_length.is_some() && (!is_interlaced || self.interlace1.is_some()),
                "formats 2 and 3 are spread only with interlace0 and without interlace1 (TS 38.211 6.3.2.5.2A, \
                 6.3.2.6.3)",
            ),
            (
                "occ_length",
                self.format == 4 && self.occ_length.is_none(),
                "format 4 needs it; use 2 or 4 (TS 38.211 6.3.2.6.3)",
            ),
            (
                "low_papr_dmrs",
                self.format == 4 && self.num_rb > 1 && self.pi2_bpsk && !self.low_papr_dmrs,
                "format 4 has no other DM-RS for pi/2-BPSK on several blocks; set it to true (TS 38.211 \
                 6.4.1.3.3.1)",
            ),
        ];
        if let Some(&(key, _, message)) = rules.iter().find(|rule| rule.1) {
            return Err(ConfigError::new(key, message));
        }
        let Some(second) = self.second_part else { return Ok(()) };
        let (least, formats) =
            if second.kind == SecondPartKind::Csi { (3, "3 or 4") } else { (2, "2, 3 or 4") };
        if self.format < least || self.uci_size.is_none() {
            let message =
                format!("it needs format {formats}, and coded UCI as its first part (TS 38.212 6.3.1.6)");
            return Err(ConfigError::new(second.kind.key(), message));
        }
        let rates = [0.08, 0.15, 0.25, 0.35, 0.45, 0.6, 0.8];
        ConfigError::check_among("max_code_rate", second.max_code_rate, &rates, "TS 38.213 table 9.2.5.2-1")
            .map(drop)
    }
}

impl SecondPartKind {
    /// The key that errors name.
    #[doc(hidden)]
    pub fn key(self) -> &'static str {
        match self {
            Self::Csi => "csi2",
            Self::LowPriority => "low_priority_ack",
        }
    }
}
