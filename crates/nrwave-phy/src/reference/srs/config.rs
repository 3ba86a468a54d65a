//! The settings of an SRS resource, and the rules between them.

use std::ops::Range;

use super::Srs;
use crate::ConfigError;
use crate::bits::Bits;

/// The periods that TS 38.331 SRS-PeriodicityAndOffset-r16 and its extension add for positioning.
const POSITIONING_PERIODS: [usize; 8] = [128, 256, 512, 5120, 10240, 20480, 40960, 81920];

/// The pseudo-random hopping of a comb offset or a cyclic shift.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SrsOffsetHopping {
    /// hoppingId, 0 to 1023.
    pub id: u16,
    /// hoppingSubset: a bit for each step that may be added, from 0 up. `None` is all.
    pub subset: Option<Bits>,
}

/// groupOrSequenceHopping.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SrsHopping {
    /// Every symbol has the same sequence.
    #[default]
    Neither,
    /// The group u changes from symbol to symbol.
    Group,
    /// The number v within the group changes.
    Sequence,
}

/// The settings of an SRS resource.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SrsConfig {
    /// nrofSRS-Ports: 1, 2, 4 or 8.
    pub ports: usize,
    /// K_TC: 2, 4 or 8.
    pub comb: usize,
    /// combOffset.
    pub comb_offset: usize,
    /// cyclicShift.
    pub cyclic_shift: usize,
    /// nrofSymbols.
    pub num_symbols: usize,
    /// startPosition, counted back from the slot's last symbol. `None` ends the resource with the slot.
    pub start_position: Option<usize>,
    /// repetitionFactor. `None` is all symbols, or half of them with `ports_tdm`.
    pub repetition_factor: Option<usize>,
    /// c-SRS. `None` is the first of the widest that fit the bandwidth part.
    pub c_srs: Option<usize>,
    /// b-SRS.
    pub b_srs: usize,
    /// b-hop. The resource hops if this is below `b_srs`.
    pub b_hop: usize,
    /// freqDomainPosition.
    pub freq_domain_position: usize,
    /// freqDomainShift.
    pub freq_domain_shift: usize,
    /// groupOrSequenceHopping.
    pub hopping: SrsHopping,
    /// sequenceId.
    pub sequence_id: u16,
    /// The period and the offset in slots. `None` is an aperiodic resource, which hops within its slot only.
    pub period: Option<(usize, usize)>,
    /// The level of an element, summed over the ports.
    pub power_db: f64,
    /// ports8tdm: the two halves of 8 ports take turns from symbol to symbol.
    pub ports_tdm: bool,
    /// P_F: 1, or 2 or 4 to sound only that part of the blocks.
    pub freq_scaling_factor: usize,
    /// k_F, the part that is sounded.
    pub start_rb_index: usize,
    /// enableStartRBHopping: the part changes with each round of frequency hops.
    pub start_rb_hopping: bool,
    /// combOffsetHopping.
    pub comb_offset_hopping: Option<SrsOffsetHopping>,
    /// hoppingWithRepetition: the comb offset stays for the symbols of a repetition.
    pub hopping_with_repetition: bool,
    /// cyclicShiftHopping.
    pub cyclic_shift_hopping: Option<SrsOffsetHopping>,
    /// hoppingFinerGranularity: the cyclic shift hops in half steps.
    pub hopping_finer_granularity: bool,
    /// It is an SRS-PosResource, whose comb moves from symbol to symbol.
    pub positioning: bool,
}

impl Default for SrsConfig {
    fn default() -> Self {
        Self {
            ports: 1,
            comb: 2,
            comb_offset: 0,
            cyclic_shift: 0,
            num_symbols: 1,
            start_position: None,
            repetition_factor: None,
            c_srs: None,
            b_srs: 0,
            b_hop: 0,
            freq_domain_position: 0,
            freq_domain_shift: 0,
            hopping: SrsHopping::Neither,
            sequence_id: 0,
            period: None,
            power_db: 0.0,
            ports_tdm: false,
            freq_scaling_factor: 1,
            start_rb_index: 0,
            start_rb_hopping: false,
            comb_offset_hopping: None,
            hopping_with_repetition: false,
            cyclic_shift_hopping: None,
            hopping_finer_granularity: false,
            positioning: false,
        }
    }
}

impl SrsConfig {
    /// The periods in slots that it may have.
    #[doc(hidden)]
    pub fn periods(is_for_positioning: bool) -> Vec<usize> {
        let mut periods = Srs::PERIODS.to_vec();
        periods.extend(POSITIONING_PERIODS.iter().filter(|_| is_for_positioning));
        periods.sort_unstable();
        periods
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        let source = "TS 38.331 SRS-Resource";
        for (key, value, most) in [
            ("b_srs", self.b_srs, 3),
            ("b_hop", self.b_hop, 3),
            ("freq_domain_position", self.freq_domain_position, 67),
            ("freq_domain_shift", self.freq_domain_shift, 268),
            ("c_srs", self.c_srs.unwrap_or(0), 63),
            ("sequence_id", self.sequence_id.into(), if self.positioning { 65535 } else { 1023 }),
        ] {
            ConfigError::check_range(key, value, 0..=most, source)?;
        }
        if let Some((period, offset)) = self.period {
            ConfigError::check_among("period_slots", period, &Self::periods(self.positioning), source)?;
            ConfigError::check_range("offset_slots", offset, 0..=period - 1, "within the period")?;
        }
        ConfigError::check_among("ports", self.ports, &[1, 2, 4, 8], "TS 38.211 6.4.1.4.1")?;
        let comb = ConfigError::check_among("comb", self.comb, &[2, 4, 8], "TS 38.211 6.4.1.4.2")?;
        let source = format!("with comb {comb}; TS 38.211 6.4.1.4.2");
        ConfigError::check_range("comb_offset", self.comb_offset, 0..=comb - 1, &source)?;
        ConfigError::check_range("cyclic_shift", self.cyclic_shift, 0..=self.max_shifts() - 1, &source)?;
        let parts = self.freq_scaling_factor;
        ConfigError::check_among("freq_scaling_factor", parts, &[1, 2, 4], "TS 38.211 6.4.1.4.3")?;
        let source = "below freq_scaling_factor; TS 38.211 6.4.1.4.3";
        ConfigError::check_range("start_rb_index", self.start_rb_index, 0..=parts - 1, source)?;
        self.check_combinations()?;
        if self.positioning { self.check_positioning() } else { Ok(()) }
    }

    fn check_combinations(&self) -> Result<(), ConfigError> {
        let (combs, shifts) = (self.comb_offset_hopping.as_ref(), self.cyclic_shift_hopping.as_ref());
        let not_with_tdm = "it does not go with ports_tdm; leave out one (TS 38.214 6.2.1)";
        let rules = [
            ("ports_tdm", self.ports_tdm && self.ports != 8, "it needs 8 ports (TS 38.211 6.4.1.4.2)"),
            ("comb_offset_hopping", self.ports_tdm && combs.is_some(), not_with_tdm),
            ("cyclic_shift_hopping", self.ports_tdm && shifts.is_some(), not_with_tdm),
            (
                "cyclic_shift_hopping.finer_granularity",
                self.hopping_finer_granularity && shifts.is_some_and(|own| own.subset.is_some()),
                "it does not go with a subset; leave out one (TS 38.214 6.2.1)",
            ),
            (
                "start_rb_hopping",
                self.start_rb_hopping && self.freq_scaling_factor == 1,
                "it needs a freq_scaling_factor of 2 or 4 (TS 38.331 partialFreqSounding)",
            ),
        ];
        first_broken(&rules)
    }

    fn check_positioning(&self) -> Result<(), ConfigError> {
        let lacks = "an SRS for positioning does not have this; leave it out (TS 38.331 SRS-PosResource)";
        let given = [
            ("ports", self.ports > 1),
            ("repetition_factor", self.repetition_factor.is_some()),
            ("b_srs", self.b_srs > 0),
            ("b_hop", self.b_hop > 0),
            ("freq_domain_position", self.freq_domain_position > 0),
            ("freq_scaling_factor", self.freq_scaling_factor > 1),
            ("comb_offset_hopping", self.comb_offset_hopping.is_some()),
            ("cyclic_shift_hopping", self.cyclic_shift_hopping.is_some()),
        ];
        first_broken(&given.map(|(key, is_given)| (key, is_given, lacks)))?;
        let lengths: &[usize] = [&[1, 2, 4][..], &[2, 4, 8, 12], &[4, 8, 12]][self.comb / 4];
        let source = format!("for positioning with comb {}; TS 38.211 table 6.4.1.4.3-2", self.comb);
        ConfigError::check_among("num_symbols", self.num_symbols, lengths, &source).map(drop)
    }

    /// n_SRS^cs,max (table 6.4.1.4.2-1).
    pub(super) fn max_shifts(&self) -> usize {
        [8, 12, 6][self.comb / 4]
    }

    /// s: the symbols that it takes to send each port once.
    pub(super) fn turns(&self) -> usize {
        1 + usize::from(self.ports_tdm)
    }

    /// k_TC and n_SRS^cs of each port (6.4.1.4.2, 6.4.1.4.3).
    pub(super) fn combs_and_shifts(&self) -> Vec<(usize, usize)> {
        let (count, most) = (self.ports / self.turns(), self.max_shifts());
        // Neighbouring ports that have the same shift lie on different combs.
        let alike = match (count, most) {
            (8, 6) => 4,
            (4, 6) | (8, 12) => 2,
            _ => 1,
        };
        let combs = if count >= 4 && self.cyclic_shift >= most / 2 { alike.max(2) } else { alike };
        let port = |i: usize| {
            let i = if self.ports_tdm { i % 2 + i / 4 * 2 } else { i };
            let offset = self.comb_offset + i % combs * self.comb / combs;
            (offset % self.comb, (self.cyclic_shift + i / alike * alike * most / count) % most)
        };
        (0..self.ports).map(port).collect()
    }

    /// The symbols and R.
    pub(super) fn symbols(&self, per_slot: usize) -> Result<(Range<usize>, usize), ConfigError> {
        let (count, source) = (self.num_symbols, "TS 38.211 6.4.1.4.1");
        let counts = [1, 2, 4, 8, 10, 12, 14].into_iter();
        let counts: Vec<usize> = counts.filter(|&n| n <= per_slot && n % self.turns() == 0).collect();
        ConfigError::check_among("num_symbols", count, &counts, source)?;
        let position = self.start_position.unwrap_or(count - 1);
        ConfigError::check_range("start_position", position, count - 1..=per_slot - 1, source)?;
        let rounds = count / self.turns();
        let factors: Vec<usize> = (1..=rounds).filter(|&factor| rounds.is_multiple_of(factor)).collect();
        let source = "it divides the symbols of each port; TS 38.214 6.2.1";
        let repetition = self.repetition_factor.unwrap_or(rounds);
        ConfigError::check_among("repetition_factor", repetition, &factors, source)?;
        Ok((per_slot - 1 - position..per_slot - 1 - position + count, repetition))
    }
}

/// Each rule is a key, whether it is broken, and the message.
fn first_broken(rules: &[(&str, bool, &str)]) -> Result<(), ConfigError> {
    rules.iter().find(|rule| rule.1).map_or(Ok(()), |&(key, _, message)| Err(ConfigError::new(key, message)))
}
