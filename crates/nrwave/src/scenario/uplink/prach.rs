//! The `[prach]` tables.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{Crb, FrequencyRange};
use nrwave_phy::channel::prach::{
    self, PREAMBLES, Prach, PrachConfig, PrachOccasion, PrachSpectrum, UNITS_PER_FRAME,
};

use crate::scenario::Duplex;
use crate::scenario::context::Context;
use crate::scenario::keys::{ComponentKeys, PrachKeys};
use crate::text::{amplitude_ratio, ranges, with_prefix};

/// Every configuration, and every TDD pattern, repeats within this many frames.
const LONGEST_CYCLE: usize = 16;

#[derive(Debug)]
pub(crate) struct PrachChannel {
    pub name: String,
    /// The table's full path.
    pub table: Arc<str>,
    pub phy: Prach,
    pub preamble: usize,
    pub delay_s: f64,
    /// The amplitude of its subcarriers, over that of the carrier's at 0 dB.
    pub amplitude: f64,
    /// The occasions that it is sent in, for each frame of a cycle from the waveform's start.
    sent: Vec<Vec<PrachOccasion>>,
}

fn spectrum(keys: &PrachKeys, component: &ComponentKeys) -> Result<PrachSpectrum, ConfigError> {
    let is_fr2 = FrequencyRange::from(component.carrier.frequency_range).is_fr2();
    let is_unpaired = is_fr2 || component.tdd.is_some();
    match keys.duplex {
        Some(Duplex::Fdd) if is_unpaired => Err(ConfigError::new(
            "duplex",
            "FR2, and a carrier with a TDD pattern, are unpaired spectrum; leave it out (TS 38.211 6.3.3.2)",
        )),
        _ if is_fr2 => Ok(PrachSpectrum::Fr2),
        duplex if is_unpaired || duplex == Some(Duplex::Tdd) => Ok(PrachSpectrum::Fr1Unpaired),
        _ => Ok(PrachSpectrum::Fr1Paired),
    }
}

pub(super) fn period_frames(keys: &PrachKeys, component: &ComponentKeys) -> Result<usize, ConfigError> {
    Prach::period_frames(spectrum(keys, component)?, keys.configuration_index)
}

impl PrachChannel {
    /// Enters a PRACH into the schedule, which already has the `earlier` ones.
    pub(super) fn new(
        name: &str,
        keys: &PrachKeys,
        earlier: &[Self],
        context: &mut Context,
    ) -> Result<Self, ConfigError> {
        let mut config = PrachConfig::default();
        (config.spectrum, config.configuration_index) =
            (spectrum(keys, context.keys)?, keys.configuration_index);
        (config.scs_khz, config.l_ra) = (keys.prach_scs_khz, keys.l_ra);
        (config.root_sequence_index, config.restricted_set) =
            (keys.root_sequence_index, keys.restricted_set.into());
        config.zero_correlation_zone = keys.zero_correlation_zone;
        config.msg1_frequency_start = keys.msg1_frequency_start;
        (config.msg1_fdm, config.frequency_index) = (keys.msg1_fdm, keys.frequency_index);
        let phy = Prach::new(&context.carrier, context.bwp(keys.bwp.as_deref())?, config)?;
        check_rb_set(&phy, context)?;
        ConfigError::check_range(
            "preamble_index",
            keys.preamble_index,
            0..=PREAMBLES - 1,
            "TS 38.211 6.3.3.1",
        )?;
        ConfigError::check_range("delay_us", keys.delay_us, 0.0..=1000.0, "nrwave's limit")?;
        ConfigError::check_range("power_db", keys.power_db, -100.0..=100.0, "in dB")?;

        let (table, spacings) =
            (format!("prach.{name}"), phy.spacing_hz() / context.carrier.numerology().spacing_hz());
        let channel = Self {
            name: name.to_owned(),
            table: context.path(&table).into(),
            preamble: keys.preamble_index,
            delay_s: keys.delay_us / 1e6,
            amplitude: amplitude_ratio(keys.power_db) * spacings.sqrt(),
            sent: choose_occasions(&phy, keys, context)?,
            phy,
        };
        channel.claim(earlier, context)?;
        channel.note(&table, context);
        Ok(channel)
    }

    /// The frames after which its occasions repeat.
    pub fn cycle(&self) -> usize {
        self.sent.len()
    }

    /// The occasions that it is sent in during frame number `frame` of the waveform.
    pub fn occasions(&self, frame: i64) -> &[PrachOccasion] {
        &self.sent[frame.rem_euclid(self.cycle() as i64) as usize]
    }

    /// Takes the blocks and symbols that the preambles touch. Other users of the same resource may have them too.
    fn claim(&self, earlier: &[Self], context: &mut Context) -> Result<(), ConfigError> {
        let same = earlier.iter().filter(|other| other.phy.is_same_resource(&self.phy));
        context.schedule.allow_sharing(&self.table, same.map(|other| &other.table));
        let blocks: Vec<Crb> = (self.phy.blocks().start().0..self.phy.blocks().end().0).map(Crb).collect();
        let (per_slot, period) = (context.carrier.clock().symbols_per_slot(), context.schedule.period());
        let mut maps = HashMap::new();
        for frame in 0..period / context.carrier.numerology().slots_per_frame() {
            for occasion in self.occasions(frame as i64) {
                let touched = symbols(context, frame, occasion.start..occasion.end);
                for slot in touched.start / per_slot..touched.end.div_ceil(per_slot) {
                    let first = slot * per_slot;
                    let part = touched.start.saturating_sub(first)..(touched.end - first).min(per_slot);
                    let map =
                        maps.entry(part.clone()).or_insert_with(|| context.whole_blocks([part], &blocks));
                    context.schedule.claim(slot % period, &self.table, map)?;
                }
            }
        }
        Ok(())
    }

    fn note(&self, table: &str, context: &mut Context) {
        let Some(first) = self.sent.iter().flatten().next() else { return };
        let (phy, row) = (&self.phy, self.phy.config().spectrum.clause());
        let (preamble, blocks) = (phy.preambles()[self.preamble], phy.blocks());
        let first_frame = context.schedule.first_slot() / context.carrier.numerology().slots_per_frame();
        let frames = (0..self.cycle()).filter(|&frame| !self.sent[frame].is_empty());
        let mut frames: Vec<usize> = frames.map(|frame| (first_frame + frame) % self.cycle()).collect();
        let mut slots: Vec<usize> = self.sent.iter().flatten().map(|occasion| occasion.slot).collect();
        for numbers in [&mut frames, &mut slots] {
            numbers.sort_unstable();
            numbers.dedup();
        }
        let time = |units: i64| format!("{:.3} us", 1e6 * prach::seconds(units));
        let (sequence, signal) = ("TS 38.211 6.3.3.1", "TS 38.211 5.3.2");
        for (name, value, clause) in [
            ("format", first.format.to_string(), row.as_str()),
            ("system frames", format!("{} modulo {}", ranges(frames), self.cycle()), &row),
            ("PRACH slots", ranges(slots), &row),
            ("first start in its frame", time(first.start), signal),
            ("cyclic prefix", time(first.useful_start - first.start), signal),
            (
                "sequences",
                format!("{} in {}", first.format.repetitions(), time(first.end - first.useful_start)),
                sequence,
            ),
            (
                "subcarriers",
                format!("{} of {}", phy.sequence_len(), with_prefix(phy.spacing_hz(), "Hz")),
                sequence,
            ),
            ("CRBs", ranges(blocks.start().0..blocks.end().0), "TS 38.211 table 6.3.3.2-1"),
            ("first subcarrier from the centre", with_prefix(phy.lowest_hz(), "Hz"), signal),
            ("N_CS", phy.cyclic_shift_step().to_string(), sequence),
            ("root u", preamble.root.to_string(), sequence),
            ("cyclic shift C_v", preamble.shift.to_string(), sequence),
        ] {
            context.note(table, name, value, clause);
        }
    }
}

/// With shared spectrum, a short format must lie within one RB set.
fn check_rb_set(prach: &Prach, context: &Context) -> Result<(), ConfigError> {
    let (sets, blocks) = (context.carrier.rb_sets(), prach.blocks());
    let is_within = sets.iter().any(|set| set.start() <= blocks.start() && blocks.end() <= set.end());
    if is_within || !context.keys.carrier.shared_spectrum || prach.sequence_len() == 839 {
        return Ok(());
    }
    let message = format!(
        "with shared spectrum the occasion, CRBs {}, must lie within an RB set: {} (TS 38.211 5.3.2, 6.3.3.2)",
        ranges(blocks.start().0..blocks.end().0),
        super::list_rb_sets(context)
    );
    Err(ConfigError::new("msg1_frequency_start", message))
}

/// The symbols of the schedule that have a part of `time` of its frame number `frame`.
fn symbols(context: &Context, frame: usize, time: Range<i64>) -> Range<usize> {
    let start = frame as i64 * UNITS_PER_FRAME;
    let symbols = prach::symbols_touched(context.carrier.clock(), start + time.start..start + time.end);
    symbols.start as usize..symbols.end as usize
}

/// Whether an occasion is within uplink symbols, or else far enough after the downlink (TS 38.213 8.1).
fn is_valid(prach: &Prach, frame: usize, occasion: &PrachOccasion, context: &Context) -> bool {
    let per_slot = context.carrier.clock().symbols_per_slot();
    // Two frames on the pattern is the same, and the gap cannot start before the schedule.
    let all_allow = |start: i64, flexible: bool| {
        symbols(context, frame + 2, start..occasion.end)
            .all(|symbol| context.first_uplink_symbol(symbol / per_slot, flexible) <= symbol % per_slot)
    };
    all_allow(occasion.start, false) || all_allow(occasion.start - prach.gap_after_downlink(), true)
}

/// The occasions that the keys pick, for each frame of a cycle.
fn choose_occasions(
    prach: &Prach,
    keys: &PrachKeys,
    context: &Context,
) -> Result<Vec<Vec<PrachOccasion>>, ConfigError> {
    let source = format!("index {} of {}", keys.configuration_index, prach.config().spectrum.clause());
    let last = prach.occasions().map(|occasion| occasion.time_index).max().unwrap_or(0);
    ConfigError::check_range("time_index", keys.time_index, 0..=last, &source)?;
    let mut occasions: Vec<PrachOccasion> =
        prach.occasions().filter(|o| o.time_index == keys.time_index).collect();
    if let Some(slots) = &keys.slots {
        let all: Vec<usize> = occasions.iter().map(|occasion| occasion.slot).collect();
        slots
            .iter()
            .try_for_each(|&slot| ConfigError::check_among("slots", slot, &all, &source).map(drop))?;
        occasions.retain(|occasion| slots.contains(&occasion.slot));
    }
    let per_frame = context.carrier.numerology().slots_per_frame();
    let first_frame = context.schedule.first_slot() / per_frame;
    let of_frame = |frame: usize| {
        let due = occasions.iter().filter(|_| prach.is_in_frame(first_frame + frame));
        due.filter(|occasion| is_valid(prach, frame, occasion, context)).copied().collect()
    };
    let sent: Vec<Vec<PrachOccasion>> =
        (0..LONGEST_CYCLE.min(context.schedule.period() / per_frame)).map(of_frame).collect();
    let is_sent = |slot: usize| sent.iter().flatten().any(|occasion| occasion.slot == slot);
    let (key, message) = match keys.slots.as_deref() {
        Some([]) => ("slots", "the list is empty; name at least one".to_owned()),
        Some(slots) => match slots.iter().find(|&&slot| !is_sent(slot)) {
            Some(slot) => ("slots", format!("the TDD pattern leaves no valid occasion in PRACH slot {slot}")),
            None => return Ok(sent),
        },
        None if sent.iter().any(|frame| !frame.is_empty()) => return Ok(sent),
        None => {
            ("configuration_index", "the TDD pattern leaves no valid occasion; choose another".to_owned())
        }
    };
    Err(ConfigError::new(key, format!("{message} (TS 38.213 8.1)")))
}
