//! What a carrier's channels are checked against, while its tables are read one after the other.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{BlockRange, Carrier, ChannelBandwidth, Crb, TddPattern};
use nrwave_phy::channel::pdcch::Coreset;
use nrwave_phy::channel::scheduling::Choice;
use nrwave_phy::grid::{ElementMap, Reserved};

use super::DerivedValue;
use super::keys::{ComponentKeys, Named};
use super::schedule::Schedule;
use crate::text::closest;

/// The most tables of one kind on a carrier.
const MAX_TABLES: usize = 256;

pub(super) struct Context<'a> {
    pub keys: &'a ComponentKeys,
    pub carrier: Carrier,
    pub bandwidth: ChannelBandwidth,
    pub tdd: Option<TddPattern>,
    pub bwps: Named<BlockRange>,
    pub mbs: Named<BlockRange>,
    pub coresets: Named<Coreset>,
    pub schedule: Schedule,
    /// For each slot of the schedule, what a PDSCH may have to avoid.
    pub obstacles: Vec<Vec<Arc<Obstacle>>>,
    /// The component's own table, empty if it is the only one.
    pub table: String,
    pub derived: Vec<DerivedValue>,
    pub warnings: Vec<String>,
}

/// Resources that are not available for some PDSCHs (TS 38.214 5.1.4).
#[derive(Debug, PartialEq)]
pub(super) struct Obstacle {
    pub table: String,
    pub kind: ObstacleKind,
    pub elements: Arc<ElementMap>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ObstacleKind {
    Ssb,
    CsiRs,
    Prs,
    /// A rate-matching pattern or a zero-power CSI-RS: nothing is sent there.
    Empty,
    /// A PDCCH for this RNTI.
    Pdcch(u16),
}

/// The table called `name` among the `tables` of one `kind`, as the key `key` refers to it.
pub(super) fn look_up<'a, T>(
    key: &str,
    kind: &str,
    name: &str,
    tables: &'a Named<T>,
) -> Result<&'a T, ConfigError> {
    tables.get(name).ok_or_else(|| {
        let names = || tables.keys().map(String::as_str);
        let cure = match closest(name, names()) {
            Some(likely) => format!("did you mean {likely:?}?"),
            None if tables.is_empty() => "add one".to_owned(),
            None => format!("the scenario has {}", names().collect::<Vec<_>>().join(", ")),
        };
        ConfigError::new(key, format!("there is no table [{kind}.{name}]; {cure}"))
    })
}

/// Checks each of the `tables` of one `kind`, placing errors within its table.
pub(super) fn check_each<K, T>(
    kind: &str,
    tables: &Named<K>,
    mut check: impl FnMut(usize, &str, &K) -> Result<T, ConfigError>,
) -> Result<Named<T>, ConfigError> {
    ConfigError::check_range(kind, tables.len(), 0..=MAX_TABLES, "nrwave's limit on tables of one kind")?;
    let checked = tables.iter().enumerate().map(|(index, (name, keys))| {
        let value = check(index, name, keys).map_err(|error| error.within(&format!("{kind}.{name}")))?;
        Ok((name.clone(), value))
    });
    checked.collect()
}

impl Context<'_> {
    /// The full path of one of the component's tables.
    pub fn path(&self, table: &str) -> String {
        ConfigError::new(table, "").within(&self.table).key().to_owned()
    }

    pub fn note(&mut self, table: &str, name: &str, value: impl Display, clause: &str) {
        let (table, name, clause) = (self.path(table), name.to_owned(), clause.to_owned());
        self.derived.push(DerivedValue { table, name, value: value.to_string(), clause });
    }

    /// Notes a value with the rule that chose it.
    pub fn note_choice<T: Display>(&mut self, table: &str, name: &str, choice: Choice<T>, clause: &str) {
        self.note(table, name, format!("{}: {}", choice.value, choice.reason), clause);
    }

    pub fn warn(&mut self, table: &str, warning: impl Display) {
        self.warnings.push(format!("{}: {warning}", self.path(table)));
    }

    /// The bandwidth part called `name`, or the only one.
    pub fn bwp(&self, name: Option<&str>) -> Result<BlockRange, ConfigError> {
        match (name, self.bwps.len()) {
            (Some(name), _) => look_up("bwp", "bwp", name, &self.bwps).copied(),
            (None, 0) => Ok(self.carrier.blocks()),
            (None, 1) => Ok(self.bwps[0]),
            (None, _) => Err(ConfigError::new("bwp", "there are several bandwidth parts; name one")),
        }
    }

    /// The bandwidth part called `name`, for a table that can do without one.
    pub fn named_bwp(&self, name: Option<&str>) -> Result<Option<BlockRange>, ConfigError> {
        name.map(|name| self.bwp(Some(name))).transpose()
    }

    /// Whether slot number `slot` of the schedule holds an SS/PBCH block.
    pub fn has_ssb(&self, slot: usize) -> bool {
        self.obstacles[slot].iter().any(|obstacle| obstacle.kind == ObstacleKind::Ssb)
    }

    /// `num_rb` blocks of the carrier from `start_crb` on; by default all that there are.
    pub fn blocks(&self, start_crb: Option<usize>, num_rb: Option<usize>) -> Result<BlockRange, ConfigError> {
        let all = self.carrier.blocks();
        let start = start_crb.map_or(all.start(), Crb);
        all.part(start, num_rb.unwrap_or(all.end().0.saturating_sub(start.0)), "the carrier")
    }

    /// Every element of `blocks` in `symbols`.
    pub fn whole_blocks(
        &self,
        symbols: impl IntoIterator<Item = Range<usize>>,
        blocks: &[Crb],
    ) -> Arc<ElementMap> {
        let mut reserved = Reserved::new(&self.carrier);
        symbols.into_iter().for_each(|symbols| reserved.add_blocks(symbols, blocks.iter().copied()));
        Arc::new(reserved.to_map())
    }

    pub fn obstacle(&self, table: &str, kind: ObstacleKind, elements: Arc<ElementMap>) -> Arc<Obstacle> {
        Arc::new(Obstacle { table: self.path(table), kind, elements })
    }

    /// How many of the first symbols of slot number `slot` of the schedule a downlink may use. Only a
    /// channel that `insists` on the slot gets the flexible ones (TS 38.213 11.1).
    pub fn downlink_symbols(&self, slot: usize, insists: bool) -> usize {
        let (all, slot) = (self.carrier.clock().symbols_per_slot(), self.schedule.first_slot() + slot);
        self.tdd.map_or(all, |tdd| {
            if insists { all - tdd.uplink_symbols(slot) } else { tdd.downlink_symbols(slot) }
        })
    }

    /// The first symbol of slot number `slot` of the schedule that an uplink may use. Only a channel that
    /// `insists` on the slot gets the flexible ones (TS 38.213 11.1).
    pub fn first_uplink_symbol(&self, slot: usize, insists: bool) -> usize {
        let (all, slot) = (self.carrier.clock().symbols_per_slot(), self.schedule.first_slot() + slot);
        self.tdd.map_or(
            0,
            |tdd| if insists { tdd.downlink_symbols(slot) } else { all - tdd.uplink_symbols(slot) },
        )
    }

    /// The slots of the schedule that a channel is sent in, each with what `fit` makes of it.
    ///
    /// They are those among `slots` of each frame for which `is_due` holds. Where `fit` gives `None`,
    /// a slot that was listed is an error and any other is skipped.
    pub fn fitting_slots<V>(
        &self,
        slots: Option<&[usize]>,
        is_due: impl Fn(usize) -> bool,
        fit: impl Fn(&Self, usize) -> Result<Option<V>, ConfigError>,
    ) -> Result<Vec<(usize, V)>, ConfigError> {
        let per_frame = self.carrier.numerology().slots_per_frame();
        let mut wanted = vec![slots.is_none(); per_frame];
        for &slot in slots.unwrap_or_default() {
            wanted[ConfigError::check_range(
                "slots",
                slot,
                0..=per_frame - 1,
                "slots of a frame; TS 38.211 4.3.2",
            )?] = true;
        }
        let mut fitting = Vec::new();
        for slot in (0..self.schedule.period()).filter(|&slot| wanted[slot % per_frame] && is_due(slot)) {
            match fit(self, slot)? {
                Some(variant) => fitting.push((slot, variant)),
                None if slots.is_none() => {}
                None => {
                    let message = format!(
                        "the TDD pattern leaves no room for this channel in slot {} (TS 38.213 11.1)",
                        slot % per_frame
                    );
                    return Err(ConfigError::new("slots", message));
                }
            }
        }
        if fitting.is_empty() {
            return Err(ConfigError::new(
                "slots",
                "no slot can carry this channel; check slots and the TDD pattern",
            ));
        }
        Ok(fitting)
    }
}
