//! The blocks of a PUSCH, and how they hop (TS 38.214 6.1.2.2, 6.3).

use std::ops::Range;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{BlockRange, Crb, interlace_blocks, interlace_members};
use nrwave_phy::channel::pdsch::ResourceBlockGroups;
use nrwave_phy::channel::pusch::{Pusch, PuschLayout, PuschScheduling};
use nrwave_phy::dsp::TransformPrecoder;

use crate::scenario::context::Context;
use crate::scenario::keys::{PuschHopping, PuschKeys};
use crate::scenario::shared_channel;
use crate::scenario::uplink::check_hops;

#[derive(Debug)]
pub(super) struct Allocation {
    pub bwp: BlockRange,
    /// For each step of the cycle, as many blocks in rising order.
    pub cycle: Vec<Vec<Crb>>,
    pub second_hop: Option<(PuschHopping, Vec<Crb>)>,
    /// The slots between inter-slot hops.
    interval: usize,
    /// The symbols between the hops of MsgA.
    guard: usize,
}

/// The blocks in one slot or actual repetition.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Blocks<'a> {
    first: &'a [Crb],
    /// Those of its second half if they differ, and the symbols that are left out before it.
    second: Option<&'a [Crb]>,
    guard: usize,
}

impl Blocks<'_> {
    /// Whether it keeps them throughout.
    pub fn are_one_hop(&self) -> bool {
        self.second.is_none()
    }

    pub fn layout(&self, phy: &Pusch, symbols: Range<usize>) -> Result<PuschLayout, ConfigError> {
        match self.second {
            None => phy.layout(symbols, self.first),
            Some(second) => phy.guarded_layout(symbols, [self.first, second], self.guard),
        }
    }
}

impl Allocation {
    pub fn new(
        keys: &PuschKeys,
        grant: PuschScheduling,
        is_type_b: bool,
        context: &Context,
    ) -> Result<Self, ConfigError> {
        let guard = keys.msg_a.as_ref().map_or(0, |msg_a| msg_a.guard_symbols);
        let interval = hopping_interval(keys, context)?;
        let part = context.bwp(keys.bwp.as_deref())?;
        let groups = ResourceBlockGroups::new(part, keys.rbg_size_config.unwrap_or(1))?;
        let hopping = match (keys.frequency_hopping, keys.second_hop_rb) {
            (None, None) => None,
            (Some(_), _) if keys.rbg_bitmap.is_some() || keys.interlaces.is_some() => {
                let message = "only blocks given by start_rb and num_rb can hop (TS 38.214 6.3.1)";
                return Err(ConfigError::new("frequency_hopping", message));
            }
            (Some(PuschHopping::IntraSlot), _) if is_type_b => {
                let message =
                    "repetition type B hops \"inter-repetition\" or \"inter-slot\" (TS 38.214 6.3.2)";
                return Err(ConfigError::new("frequency_hopping", message));
            }
            (Some(PuschHopping::InterRepetition), _) if !is_type_b => {
                let message = "\"inter-repetition\" needs repetition_type = \"B\" (TS 38.214 6.3.2)";
                return Err(ConfigError::new("frequency_hopping", message));
            }
            (Some(kind), Some(start)) => Some((kind, start)),
            (Some(_), None) => {
                return Err(ConfigError::new(
                    "second_hop_rb",
                    "frequency hopping needs this key (TS 38.214 6.3.1)",
                ));
            }
            (None, Some(_)) => {
                let message =
                    "second_hop_rb needs this key: \"intra-slot\" or \"inter-slot\" (TS 38.214 6.3.1)";
                return Err(ConfigError::new("frequency_hopping", message));
            }
        };
        if let Some(bitmap) = &keys.rbg_bitmap {
            return Ok(Self {
                bwp: part,
                cycle: vec![by_groups(keys, bitmap, (part, groups), grant, context)?],
                second_hop: None,
                interval,
                guard,
            });
        }

        let (key, starts) = shared_channel::start_blocks(keys.start_rb, keys.start_rb_cycle.as_deref())?;
        let source = format!("the bandwidth part has {} blocks; TS 38.214 6.1.2.2", part.num_rb());
        let mut room = part.num_rb();
        for (key, start) in
            starts.iter().map(|&start| (key, start)).chain(hopping.map(|(_, start)| ("second_hop_rb", start)))
        {
            room = room
                .min(part.num_rb() - ConfigError::check_range(key, start, 0..=part.num_rb() - 1, &source)?);
        }
        let most = if keys.interlaces.is_none() { usable(keys, room) } else { room };
        let count = ConfigError::check_range("num_rb", keys.num_rb.unwrap_or(most), 1..=room, &source)?;
        let from = |start: usize| {
            (start..start + count).map(|block| Crb(part.start().0 + block)).collect::<Vec<_>>()
        };
        let cycle: Vec<Vec<Crb>> = match (&keys.interlaces, &starts[..]) {
            (None, _) => starts.iter().copied().map(from).collect(),
            (Some(interlaces), &[start]) => {
                vec![interlaced(keys, &interlaces.0, part, &from(start), context)?]
            }
            (Some(_), _) => return Err(ConfigError::new("start_rb_cycle", "give either this or interlaces")),
        };
        let second_hop = hopping.map(|(kind, start)| (kind, from(start)));
        if let Some((_, second)) = &second_hop {
            cycle.iter().try_for_each(|first| check_hops([first, second], "TS 38.214 6.3.1", context))?;
        }
        Ok(Self { bwp: part, cycle, second_hop, interval, guard })
    }

    /// Those in a `slot` of the frame and a `nominal` repetition, of a transmission that began in slot `start`.
    pub fn blocks(&self, start: usize, slot: usize, nominal: usize) -> Blocks<'_> {
        let own = Blocks { first: &self.cycle[start % self.cycle.len()], second: None, guard: self.guard };
        match &self.second_hop {
            Some((PuschHopping::IntraSlot, second)) => Blocks { second: Some(second), ..own },
            Some((PuschHopping::InterSlot, first)) if slot / self.interval % 2 == 1 => {
                Blocks { first, ..own }
            }
            Some((PuschHopping::InterRepetition, first)) if nominal % 2 == 1 => Blocks { first, ..own },
            _ => own,
        }
    }

    /// How far the second hop lies from each first one, around the bandwidth part (TS 38.214 6.3.1).
    pub fn hopping_offsets(&self) -> impl Iterator<Item = usize> {
        let (size, firsts) = (self.bwp.num_rb(), &self.cycle);
        let seconds = self.second_hop.iter().map(|(_, blocks)| blocks[0].0);
        seconds.flat_map(move |second| firsts.iter().map(move |first| (second + size - first[0].0) % size))
    }
}

/// N_FH of TS 38.214 6.3.1, or 1 without DM-RS bundling.
fn hopping_interval(keys: &PuschKeys, context: &Context) -> Result<usize, ConfigError> {
    let Some(interval) = keys.hopping_interval else { return Ok(keys.dmrs_bundling_slots.unwrap_or(1)) };
    if keys.dmrs_bundling_slots.is_none() || keys.frequency_hopping != Some(PuschHopping::InterSlot) {
        let message = "it needs dmrs_bundling_slots and \"inter-slot\" hopping (TS 38.214 6.3.1)";
        return Err(ConfigError::new("hopping_interval", message));
    }
    let allowed: &[usize] =
        if context.tdd.is_some() { &[2, 4, 5, 10, 20] } else { &[2, 4, 5, 6, 8, 10, 12, 14, 16, 20] };
    ConfigError::check_among(
        "hopping_interval",
        interval,
        allowed,
        "TS 38.331 pusch-FrequencyHoppingInterval",
    )
}

/// The most of `blocks` that the PUSCH can take (TS 38.211 6.3.1.4).
fn usable(keys: &PuschKeys, blocks: usize) -> usize {
    (1..=blocks).rfind(|&count| !keys.transform_precoding || TransformPrecoder::allows(count)).unwrap_or(0)
}

/// Allocation type 0.
fn by_groups(
    keys: &PuschKeys,
    bitmap: &str,
    (part, groups): (BlockRange, ResourceBlockGroups),
    grant: PuschScheduling,
    context: &Context,
) -> Result<Vec<Crb>, ConfigError> {
    let has_start = keys.start_rb.is_some() || keys.start_rb_cycle.is_some();
    let message = if has_start || keys.num_rb.is_some() || keys.interlaces.is_some() {
        "give either this, or start_rb and num_rb, or interlaces (TS 38.214 6.1.2.2)"
    } else if keys.transform_precoding || grant.is_fallback() {
        "transform precoding, DCI 0_0 and a RAR need start_rb and num_rb instead (TS 38.214 6.1.2.2)"
    } else {
        let blocks = shared_channel::blocks_of_groups(bitmap, groups, "TS 38.214 6.1.2.2.1")?;
        let span = blocks[blocks.len() - 1].0 + 1 - blocks[0].0;
        match (span - blocks.len(), context.bandwidth.range().is_fr2()) {
            (1.., true) => "in FR2 the groups must be neighbours (TS 38.214 6.1.2.2.1)",
            (gaps, false) if 4 * gaps > span => {
                "gaps may take at most a quarter of the span (TS 38.214 6.1.2.2.1, TS 38.101-1 6.2.2)"
            }
            _ => return Ok(blocks.into_iter().map(|block| Crb(part.start().0 + block.0)).collect()),
        }
    };
    Err(ConfigError::new("rbg_bitmap", message))
}

/// Allocation type 2: the blocks of `interlaces` among those of the RB `sets`.
fn interlaced(
    keys: &PuschKeys,
    interlaces: &[usize],
    part: BlockRange,
    sets: &[Crb],
    context: &Context,
) -> Result<Vec<Crb>, ConfigError> {
    let (numerology, clause) = (context.carrier.numerology(), "TS 38.214 6.1.2.2.3");
    ConfigError::check_range("interlaces", interlaces.len(), 1..=10, "the number of interlaces")?;
    let (mut blocks, mut set) = (Vec::new(), 0u16);
    // TS 38.104 tables A.1-1a and A.2-1a take a few blocks of an interlace at 10 MHz, where TS 38.211 has none.
    let is_narrow_test =
        context.bandwidth.mhz() == 10 && part == context.carrier.blocks() && keys.num_rb.is_some();
    let blocks_of = if is_narrow_test { interlace_members } else { interlace_blocks };
    for &interlace in interlaces {
        blocks.extend(blocks_of(numerology, part, interlace).map_err(|error| error.within("interlaces"))?);
        set |= 1 << interlace;
    }
    // At 15 kHz a grant names neighbours, or a row of table 6.1.2.2.3-1 as its first interlace and their pattern.
    let (first, pattern) = (set.trailing_zeros(), set >> set.trailing_zeros());
    let is_listed = matches!(
        (first, pattern),
        (0..=4, 0b10_0001) | (0, 0b110_0011) | (1, 0b1_1110_1111) | (2, 0b1110_0111)
    );
    if numerology.khz() == 15 && !(pattern + 1).is_power_of_two() && !is_listed {
        let message = format!("at 15 kHz they must be neighbours, or a row of table 6.1.2.2.3-1 ({clause})");
        return Err(ConfigError::new("interlaces", message));
    }
    blocks.sort_unstable();
    blocks.dedup();
    blocks.retain(|block| sets.contains(block));
    blocks.truncate(usable(keys, blocks.len()));
    if blocks.is_empty() {
        return Err(ConfigError::new(
            "interlaces",
            format!("they have no block within start_rb and num_rb ({clause})"),
        ));
    }
    Ok(blocks)
}
