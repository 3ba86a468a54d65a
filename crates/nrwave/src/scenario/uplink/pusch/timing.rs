//! When a PUSCH is sent: its repetitions, and the slots of a block over several (TS 38.214 6.1.2.1).

use std::ops::Range;

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{SymbolClock, TddPattern};
use nrwave_phy::channel::pusch::{Grant, PuschScheduling, Repetition};

use crate::scenario::context::Context;
use crate::scenario::keys::{InvalidSymbolKeys, PuschHopping, PuschKeys, RepetitionType};
use crate::scenario::payload::parse_bits;
use crate::scenario::uplink::TDD_FRAMES;
use crate::scenario::uplink::bundling::Windows;

const CLAUSE: &str = "TS 38.214 6.1.2.1";
/// The largest N times K.
const MOST_SLOTS: usize = 32;
/// An invalid symbol pattern starts anew after so many frames.
const PATTERN_FRAMES: usize = 4;
/// TS 38.331 NumberOfMsg3-Repetitions.
const MOST_MSG3_REPETITIONS: usize = 16;

/// Where one part of a transmission lies.
#[derive(Clone, Debug)]
pub(super) struct Place {
    /// Of the schedule.
    pub slot: usize,
    pub symbols: Range<usize>,
    /// The repetition whose redundancy version it has.
    pub repetition: usize,
    /// The nominal repetition of type B that it belongs to.
    pub nominal: usize,
    /// Its number among the slots of a block over several.
    pub tboms_index: usize,
}

/// What repetition type B must leave out, besides the downlink.
#[derive(Debug, Default)]
struct InvalidSymbols {
    /// For each symbol of a cycle of slots; empty without a pattern.
    pattern: Vec<bool>,
    after_downlink: usize,
}

#[derive(Debug)]
pub(super) struct Timing {
    clock: SymbolClock,
    tdd: Option<TddPattern>,
    /// The schedule's first, counted from system frame 0.
    first_slot: usize,
    /// S and L. With repetition type B they may reach into the next slot.
    pub symbols: Range<usize>,
    /// N and K.
    pub tboms_slots: usize,
    pub repetitions: usize,
    /// Whether type A makes up for the slots that the downlink takes, or omits their repetitions.
    pub counts_available: bool,
    /// Those of DM-RS bundling.
    pub windows: Option<Windows>,
    /// `None` for repetition type A.
    invalid: Option<InvalidSymbols>,
}

impl Timing {
    pub fn new(
        keys: &PuschKeys,
        clock: SymbolClock,
        tdd: Option<TddPattern>,
        first_slot: usize,
    ) -> Result<Self, ConfigError> {
        let start = keys.start_symbol;
        let symbols =
            start..keys.num_symbols.map_or(clock.symbols_per_slot(), |count| start.saturating_add(count));
        let (tboms_slots, repetitions) = (keys.tboms_slots.unwrap_or(1), keys.repetitions.unwrap_or(1));
        ConfigError::check_among("tboms_slots", tboms_slots, &[1, 2, 4, 8], "TS 38.331 numberOfSlotsTBoMS")?;
        let invalid = match (keys.repetition_type, &keys.invalid_symbols) {
            (Some(RepetitionType::B), invalid) => {
                Repetition::type_b(clock, symbols.clone(), repetitions, |_, _| false)?;
                let invalid = invalid.as_ref().map(|keys| InvalidSymbols::new(keys, clock, tdd.is_some()));
                Some(
                    invalid.transpose().map_err(|error| error.within("invalid_symbols"))?.unwrap_or_default(),
                )
            }
            (_, Some(_)) => {
                let message = format!("they need repetition_type = \"B\" ({CLAUSE})");
                return Err(ConfigError::new("invalid_symbols", message));
            }
            (_, None) => {
                let counts = [1, 2, 3, 4, 7, 8, 12, 16, 20, 24, 28, 32].into_iter();
                let allowed = Vec::from_iter(counts.filter(|count| count * tboms_slots <= MOST_SLOTS));
                let source =
                    format!("at most {MOST_SLOTS} slots in all; {CLAUSE}, TS 38.331 numberOfRepetitionsExt");
                ConfigError::check_among("repetitions", repetitions, &allowed, &source)?;
                None
            }
        };
        let always_counts = tboms_slots > 1 || super::scheduling(keys).is_ok_and(PuschScheduling::is_msg3);
        let fault = match keys.available_slot_counting {
            Some(true) if invalid.is_some() => Some("it is for repetition type A"),
            Some(false) if always_counts => {
                Some("Msg3 and a block over several slots always count available slots")
            }
            _ => None,
        };
        if let Some(fault) = fault {
            return Err(ConfigError::new(
                "available_slot_counting",
                format!("leave it out; {fault} ({CLAUSE})"),
            ));
        }
        let counts_available = keys.available_slot_counting.unwrap_or(always_counts);
        let source = "TS 38.331 pusch-TimeDomainWindowLength";
        let length = keys
            .dmrs_bundling_slots
            .map(|slots| ConfigError::check_range("dmrs_bundling_slots", slots, 2..=MOST_SLOTS, source));
        let windows = length.transpose()?.map(|slots| Windows {
            slots,
            skips_idle_slots: counts_available,
            symbols_per_slot: clock.symbols_per_slot(),
            tdd,
            first_slot,
        });
        Ok(Self {
            clock,
            tdd,
            first_slot,
            symbols,
            tboms_slots,
            repetitions,
            counts_available,
            windows,
            invalid,
        })
    }

    pub fn is_type_b(&self) -> bool {
        self.invalid.is_some()
    }

    /// The key, if any, that makes a grant more than one PUSCH on the symbols that it names.
    pub fn spreading_key(&self) -> Option<&'static str> {
        let keys = [
            ("repetition_type", self.is_type_b()),
            ("tboms_slots", self.tboms_slots > 1),
            ("repetitions", self.repetitions > 1),
        ];
        keys.into_iter().find_map(|(key, is_given)| is_given.then_some(key))
    }

    /// Refuses what `scheduling` cannot grant to a PUSCH of so many `layers`.
    pub fn check(
        &self,
        keys: &PuschKeys,
        scheduling: PuschScheduling,
        layers: usize,
    ) -> Result<(), ConfigError> {
        if self.windows.is_some() && (self.spreading_key().is_none() || scheduling.is_msg3()) {
            let message = "it needs repetitions or tboms_slots, and Msg3 has no bundling (TS 38.214 6.1.7)";
            return Err(ConfigError::new("dmrs_bundling_slots", message));
        }
        let Some(key) = self.spreading_key() else { return Ok(()) };
        let is_granted = match scheduling.grant() {
            Grant::F0_1 | Grant::F0_2 | Grant::Configured => true,
            Grant::F0_3 => !self.is_type_b(),
            _ => scheduling.is_msg3() && key == "repetitions",
        };
        let (key, fault) = if !is_granted {
            (key, "this grant cannot ask for it; use DCI format 0_1 or 0_2, or a configured grant")
        } else if self.repetitions > 1 && keys.ul_sch == Some(false) {
            ("repetitions", "control information alone is sent once")
        } else if self.repetitions > 1 && layers > 1 && !self.is_type_b() {
            ("repetitions", "those of type A have one layer")
        } else if scheduling.is_msg3() && keys.frequency_hopping == Some(PuschHopping::IntraSlot) {
            let message = "a repeated Msg3 hops \"inter-slot\" (TS 38.214 6.3.1)";
            return Err(ConfigError::new("frequency_hopping", message));
        } else if scheduling.is_msg3() && self.repetitions > MOST_MSG3_REPETITIONS {
            let message =
                format!("Msg3 has at most {MOST_MSG3_REPETITIONS} (TS 38.331 NumberOfMsg3-Repetitions)");
            return Err(ConfigError::new("repetitions", message));
        } else {
            return Ok(());
        };
        Err(ConfigError::new(key, format!("{fault} ({CLAUSE})")))
    }

    fn slots_per_frame(&self) -> usize {
        self.clock.numerology().slots_per_frame()
    }

    fn downlink_symbols(&self, slot: usize) -> usize {
        self.tdd.map_or(0, |tdd| tdd.downlink_symbols(self.first_slot + slot))
    }

    /// Whether a transmission can start in `slot`. Only one that `insists` on it starts on flexible symbols, or with
    /// repetition type B on downlink ones (TS 38.213 11.1).
    fn can_start(&self, slot: usize, insists: bool) -> bool {
        let Some(tdd) = self.tdd else { return true };
        let (per_slot, start) = (self.clock.symbols_per_slot(), self.symbols.start);
        match (insists, self.is_type_b()) {
            (false, _) => start >= per_slot - tdd.uplink_symbols(self.first_slot + slot),
            (true, false) => start >= self.downlink_symbols(slot),
            (true, true) => (start..start + self.repetitions * self.symbols.len())
                .any(|symbol| symbol % per_slot >= self.downlink_symbols(slot + symbol / per_slot)),
        }
    }

    fn is_invalid(&self, invalid: &InvalidSymbols, slot: usize, symbol: usize) -> bool {
        let per_slot = self.clock.symbols_per_slot();
        // A whole TDD period later, the symbols before it cannot lie before the schedule.
        let later = (slot + TDD_FRAMES * self.slots_per_frame()) * per_slot + symbol;
        let mut before = later - invalid.after_downlink..=later;
        let in_cycle =
            (self.first_slot + slot) % (PATTERN_FRAMES * self.slots_per_frame()) * per_slot + symbol;
        before.any(|symbol| symbol % per_slot < self.downlink_symbols(symbol / per_slot))
            || in_cycle.checked_rem(invalid.pattern.len()).is_some_and(|index| invalid.pattern[index])
    }

    /// The parts of the transmission that starts in slot `start`, where one [can](Self::can_start).
    pub fn places(&self, start: usize) -> Result<Vec<Place>, ConfigError> {
        if let Some(invalid) = &self.invalid {
            let is_invalid = |slot: usize, symbol: usize| self.is_invalid(invalid, start + slot, symbol);
            let actual = Repetition::type_b(self.clock, self.symbols.clone(), self.repetitions, is_invalid)?;
            let place = |own: Repetition| Place {
                slot: start + own.slot,
                symbols: own.symbols,
                repetition: own.number,
                nominal: own.nominal,
                tboms_index: 0,
            };
            return Ok(actual.into_iter().map(place).collect());
        }
        let is_available = |slot: usize| self.symbols.start >= self.downlink_symbols(slot);
        let counted = (start..).filter(|&slot| !self.counts_available || is_available(slot));
        let place = |(index, slot): (usize, usize)| Place {
            slot,
            symbols: self.symbols.clone(),
            repetition: index / self.tboms_slots,
            nominal: 0,
            tboms_index: index % self.tboms_slots,
        };
        let all = counted.take(self.tboms_slots * self.repetitions).enumerate().map(place);
        Ok(all.filter(|place| is_available(place.slot)).collect())
    }

    /// The transmissions from those of `starts` at which the one before has ended, and that end within the same
    /// `stretch` of slots.
    fn in_turn(
        &self,
        starts: impl Iterator<Item = usize>,
        stretch: usize,
    ) -> Result<Vec<Vec<Place>>, ConfigError> {
        let (mut all, mut end) = (Vec::new(), (0, 0));
        for start in starts {
            if (start, self.symbols.start) < end {
                continue;
            }
            let places = self.places(start)?;
            if let Some(last) = places.last().filter(|last| last.slot / stretch == start / stretch) {
                end = (last.slot, last.symbols.end);
                all.push(places);
            }
        }
        Ok(all)
    }

    /// The slots of the fewest frames, a power of two, that hold the first transmission, or all that start in the
    /// `listed` slots of a frame. Each such stretch starts with a new block.
    pub fn stretch(&self, listed: Option<&[usize]>) -> Result<usize, ConfigError> {
        let per_frame = self.slots_per_frame();
        let is_wanted = |slot: &usize| listed.is_none_or(|slots| slots.contains(&(slot % per_frame)));
        let starts = (0..TDD_FRAMES * per_frame).filter(is_wanted);
        let mut starts = starts.filter(|&slot| self.can_start(slot, listed.is_some())).peekable();
        let Some(frame) = starts.peek().map(|first| first / per_frame) else { return Ok(per_frame) };
        let all = self.in_turn(starts.take_while(|slot| slot / per_frame == frame), usize::MAX)?;
        let deciding = if listed.is_some() { all.last() } else { all.first() };
        let last_frame =
            deciding.and_then(|places| places.last()).map_or(frame, |last| last.slot / per_frame);
        Ok(per_frame * if last_frame == frame { 1 } else { (last_frame + 1).next_power_of_two() })
    }

    /// The slots after which its invalid symbols repeat, if it has a pattern of them.
    pub fn pattern_slots(&self) -> Option<usize> {
        let slots = self.invalid.as_ref()?.pattern.len() / self.clock.symbols_per_slot();
        let longest = PATTERN_FRAMES * self.slots_per_frame();
        (slots > 0).then_some(if longest.is_multiple_of(slots) { slots } else { longest })
    }

    /// All transmissions of the schedule, which start in the `listed` slots of each frame or wherever they can.
    pub fn transmissions(
        &self,
        listed: Option<&[usize]>,
        context: &Context,
    ) -> Result<Vec<Vec<Place>>, ConfigError> {
        let fit = |_: &Context, slot: usize| Ok(self.can_start(slot, listed.is_some()).then_some(()));
        let starts = context.fitting_slots(listed, |_| true, fit)?;
        let all = self.in_turn(starts.into_iter().map(|(slot, ())| slot), self.stretch(listed)?)?;
        if all.is_empty() {
            let message =
                format!("the invalid symbols leave no actual repetition of two or more symbols ({CLAUSE})");
            return Err(ConfigError::new("repetition_type", message));
        }
        Ok(all)
    }
}

impl InvalidSymbols {
    fn new(keys: &InvalidSymbolKeys, clock: SymbolClock, is_unpaired: bool) -> Result<Self, ConfigError> {
        let (per_slot, source) = (clock.symbols_per_slot(), "digits; TS 38.331 InvalidSymbolPattern");
        let parse = |key: &str, text: &Option<String>, lengths: &[usize]| {
            let bits = text.as_deref().map(|text| parse_bits(key, text)).transpose()?;
            bits.map(|bits| ConfigError::check_among(key, bits.len(), lengths, source).map(|_| bits))
                .transpose()
        };
        let symbols = parse("symbols", &keys.symbols, &[per_slot, 2 * per_slot])?;
        let units = parse("pattern", &keys.pattern, &[1, 2, 4, 5, 8, 10, 20, 40])?;
        if symbols.is_none() && units.is_some() {
            return Err(ConfigError::new("symbols", format!("pattern needs this key ({CLAUSE})")));
        }
        let (symbols, units) = (symbols.unwrap_or_default(), units.unwrap_or(Bits::from_iter([true])));
        let pattern = Vec::from_iter(units.iter().flat_map(|has| symbols.iter().map(move |is| has && is)));
        if pattern.len() > PATTERN_FRAMES * clock.numerology().slots_per_frame() * per_slot {
            return Err(ConfigError::new("pattern", format!("it may last 40 ms at most ({CLAUSE})")));
        }
        let source = "with a TDD pattern only; TS 38.331 numberOfInvalidSymbolsForDL-UL-Switching";
        let most = if is_unpaired { 4 } else { 0 };
        let after_downlink =
            ConfigError::check_range("after_downlink", keys.after_downlink, 0..=most, source)?;
        Ok(Self { pattern, after_downlink })
    }
}
