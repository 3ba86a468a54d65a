//! The keys of the sounding reference signal and the random-access channel.

use nrwave_phy::channel::prach::RestrictedSet;
use nrwave_phy::reference::SrsHopping;
use serde::Deserialize;

use super::values::spelling;
use crate::scenario::Duplex;
use crate::text::named_enum;

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct SrsKeys {
    /// The name of its bandwidth part. Default: the only one.
    pub bwp: Option<String>,
    /// nrofSRS-Ports: 1 (default), 2, 4 or 8.
    pub ports: Option<usize>,
    /// ports8tdm: the two halves of 8 ports take turns from symbol to symbol. Default: false.
    #[serde(default)]
    pub ports_tdm: bool,
    /// It is an SRS for positioning, whose comb moves from symbol to symbol. Default: false.
    #[serde(default)]
    pub positioning: bool,
    /// transmissionComb: 2 (default), 4 or 8.
    pub comb: Option<usize>,
    /// combOffset. Default: 0.
    #[serde(default)]
    pub comb_offset: usize,
    /// cyclicShift. Default: 0.
    #[serde(default)]
    pub cyclic_shift: usize,
    /// nrofSymbols: 1 (default), 2, 4, 8, 10, 12 or 14.
    pub num_symbols: Option<usize>,
    /// startPosition: the first symbol, counted back from the slot's last. Default: the SRS ends with the slot.
    pub start_position: Option<usize>,
    /// repetitionFactor: the symbols that stay in one place. Default: all.
    pub repetition_factor: Option<usize>,
    /// c-SRS, the row of TS 38.211 table 6.4.1.4.3-1. Default: the widest that fits.
    pub c_srs: Option<usize>,
    /// b-SRS: 0 (default) to 3.
    #[serde(default)]
    pub b_srs: usize,
    /// b-hop: 0 (default) to 3. The SRS hops if this is below `b_srs`.
    #[serde(default)]
    pub b_hop: usize,
    /// freqDomainPosition. Default: 0.
    #[serde(default)]
    pub freq_domain_position: usize,
    /// freqDomainShift, in blocks. Default: 0.
    #[serde(default)]
    pub freq_domain_shift: usize,
    /// P_F: 2 or 4 sounds only that part of the blocks. Default: 1.
    pub freq_scaling_factor: Option<usize>,
    /// k_F, the part that is sounded. Default: 0.
    #[serde(default)]
    pub start_rb_index: usize,
    /// enableStartRBHopping: the part changes with each round of frequency hops. Default: false.
    #[serde(default)]
    pub start_rb_hopping: bool,
    /// combOffsetHopping. Default: none.
    pub comb_offset_hopping: Option<CombHoppingKeys>,
    /// cyclicShiftHopping. Default: none.
    pub cyclic_shift_hopping: Option<ShiftHoppingKeys>,
    /// neither (default), groupHopping or sequenceHopping.
    #[serde(default)]
    pub group_or_sequence_hopping: SrsHoppingName,
    /// sequenceId. Default: the cell ID.
    pub sequence_id: Option<u16>,
    /// The level of an element, summed over the ports. Default: 0.
    #[serde(default)]
    pub power_db: f64,
    /// The slots of each frame that carry it, as an aperiodic SRS. Default: all that can.
    pub slots: Option<Vec<usize>>,
    /// In place of `slots`: the period, counted from system frame 0.
    pub period_slots: Option<usize>,
    /// The slot within that period. Default: 0.
    pub offset_slots: Option<usize>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct CombHoppingKeys {
    /// hoppingId, 0 to 1023.
    pub id: u16,
    /// hoppingSubset: a digit for each step that may be added, from 0 up. Default: all.
    pub subset: Option<String>,
    /// hoppingWithRepetition: the offset stays for the symbols of a repetition. Default: false.
    #[serde(default)]
    pub with_repetition: bool,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct ShiftHoppingKeys {
    /// hoppingId, 0 to 1023.
    pub id: u16,
    /// hoppingSubset: a digit for each step that may be added, from 0 up. Default: all.
    pub subset: Option<String>,
    /// hoppingFinerGranularity: it hops in half steps. Default: false.
    #[serde(default)]
    pub finer_granularity: bool,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PrachKeys {
    /// The name of its bandwidth part. Default: the only one.
    pub bwp: Option<String>,
    /// prach-ConfigurationIndex, which sets the format and the occasions.
    pub configuration_index: usize,
    /// In FR1, the table of that index: fdd or tdd. Default: tdd if the carrier has a TDD pattern.
    pub duplex: Option<Duplex>,
    /// msg1-SubcarrierSpacing. Default: a long format's own, or else the nearest to the carrier's.
    pub prach_scs_khz: Option<f64>,
    /// The sequence's length: 839 for a long format; else 139 (default), 571 or 1151.
    pub l_ra: Option<usize>,
    /// prach-RootSequenceIndex. Default: 0.
    #[serde(default)]
    pub root_sequence_index: usize,
    /// zeroCorrelationZoneConfig. Default: 0.
    #[serde(default)]
    pub zero_correlation_zone: usize,
    /// restrictedSetConfig: unrestricted (default), typeA or typeB.
    #[serde(default)]
    pub restricted_set: RestrictedSetName,
    /// The preamble: 0 (default) to 63.
    #[serde(default)]
    pub preamble_index: usize,
    /// msg1-FrequencyStart, in blocks of the bandwidth part. Default: 0.
    #[serde(default)]
    pub msg1_frequency_start: usize,
    /// msg1-FDM, the occasions in frequency: 1 (default), 2, 4 or 8.
    pub msg1_fdm: Option<usize>,
    /// The one of them that is used. Default: 0.
    #[serde(default)]
    pub frequency_index: usize,
    /// The occasion that is used within a PRACH slot. Default: 0.
    #[serde(default)]
    pub time_index: usize,
    /// The PRACH slots of a frame that are used, at the PRACH's spacing; for a long format subframes. Default: all.
    pub slots: Option<Vec<usize>>,
    /// How late the preamble comes, as from a distant device. Default: 0.
    #[serde(default)]
    pub delay_us: f64,
    /// Its spectral density over that of a channel at 0 dB. Default: 0.
    #[serde(default)]
    pub power_db: f64,
}

spelling!(#[derive(Default)] SrsHoppingName for SrsHopping {
    #[default] Neither = "neither", Group = "groupHopping", Sequence = "sequenceHopping",
});
spelling!(#[derive(Default)] RestrictedSetName for RestrictedSet {
    #[default] Unrestricted = "unrestricted", TypeA = "typeA", TypeB = "typeB",
});
