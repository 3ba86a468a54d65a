//! What both directions share in going between fields and a grant.

use std::fmt::Display;
use std::ops::Range;

use super::config::{DciConfig, DmrsSetup, PartConfig};
use super::ports::{PortRow, PortTable};
use super::time::Table;
use crate::ConfigError;
use crate::channel::pdsch::TimeAllocation;
use crate::error::alternatives;
use crate::reference::{DmrsConfig, MappingType};
use crate::transport::{CodeBlockGroups, Dci, DciField, DciLayout};

/// The refusal of a `field` whose value `fault`, such as "is reserved".
pub(super) fn unusable(dci: &Dci, field: DciField, fault: &str, clause: &str) -> ConfigError {
    ConfigError::new(format!("dci.{}", field.key()), format!("{} {fault} ({clause})", dci[field]))
}

/// The row of `table` that `dci` names.
pub(super) fn time_row<'a>(
    table: &'a Table,
    dci: &Dci,
    clause: &str,
) -> Result<&'a TimeAllocation, ConfigError> {
    let row = table.get(dci[DciField::TimeAssignment]).and_then(Option::as_ref);
    row.ok_or_else(|| unusable(dci, DciField::TimeAssignment, "is no row of the table", clause))
}

pub(super) fn port_row(table: &PortTable, dci: &Dci) -> Result<PortRow, ConfigError> {
    let reserved =
        || unusable(dci, DciField::AntennaPorts, "is reserved", &format!("TS 38.212 table {}", table.number));
    table.rows.get(dci[DciField::AntennaPorts]).cloned().ok_or_else(reserved)
}

/// The DM-RS before its ports and identities. Formats 0_0 and 1_0 have no `setup`.
pub(super) fn dmrs(config: &DciConfig, setup: Option<&DmrsSetup>) -> DmrsConfig {
    let default = DmrsConfig { type_a_position: config.type_a_position, ..DmrsConfig::default() };
    match setup {
        None => default,
        Some(&DmrsSetup { config_type, enhanced, additional_position, .. }) => {
            DmrsConfig { config_type, enhanced, additional_position, ..default }
        }
    }
}

/// The groups of `transport_block` that the CBGTI of `dci` names, if it has one (TS 38.214 5.1.7.2, 6.1.5.2).
pub(super) fn groups(
    layout: &DciLayout,
    dci: &Dci,
    part: &PartConfig,
    transport_block: usize,
) -> Option<CodeBlockGroups> {
    let all = CodeBlockGroups::all(part.code_block_groups).ok()?;
    let later = layout.width(DciField::CbgTransmission).checked_sub((transport_block + 1) * all.most())?;
    Some(all.with_indicator(dci[DciField::CbgTransmission] >> later))
}

/// The value of the bandwidth part indicator that names the active one.
fn bwp_indicator(part: &PartConfig) -> usize {
    part.bwp_id - usize::from(part.dedicated_bwps == 4)
}

/// Refuses a DCI for another carrier or bandwidth part, whose configuration is not at hand.
pub(super) fn check_addressee(layout: &DciLayout, dci: &Dci, part: &PartConfig) -> Result<(), ConfigError> {
    if dci[DciField::CarrierIndicator] != 0 {
        return Err(unusable(dci, DciField::CarrierIndicator, "names another carrier", "TS 38.213 10.1"));
    }
    if layout.width(DciField::BwpIndicator) > 0 && dci[DciField::BwpIndicator] != bwp_indicator(part) {
        return Err(unusable(dci, DciField::BwpIndicator, "names another bandwidth part", "TS 38.213 12"));
    }
    Ok(())
}

/// Refuses a channel whose `key` has a value that a UE does not take from the DCI.
pub(super) fn check_same<T: PartialEq + Display>(
    key: &str,
    sent: T,
    assumed: T,
    clause: &str,
) -> Result<(), ConfigError> {
    if sent == assumed {
        return Ok(());
    }
    let message = format!(
        "it is {sent}, but with its DCI a UE assumes {assumed}; change it, or the DCI's format ({clause})"
    );
    Err(ConfigError::new(key, message))
}

/// Compares what an antenna port table would give, for the formats that have none, and the pattern.
pub(super) fn check_same_dmrs(
    sent: &DmrsConfig,
    assumed: &DmrsConfig,
    clause: &str,
) -> Result<(), ConfigError> {
    let both = [sent, assumed];
    let check =
        |key: &str, value: fn(&DmrsConfig) -> usize| check_same(key, value(sent), value(assumed), clause);
    check("layers", |dmrs| dmrs.ports.len())?;
    check("dmrs.type", |dmrs| dmrs.config_type as usize + 1)?;
    check("dmrs.length", |dmrs| dmrs.length)?;
    check("dmrs.cdm_groups_without_data", |dmrs| dmrs.cdm_groups_without_data)?;
    let [sent_ports, assumed_ports] = both.map(|dmrs| format!("{:?}", dmrs.ports));
    check_same("dmrs.ports", sent_ports, assumed_ports, clause)
}

/// A DCI whose fields are being chosen, around those that were given.
pub(super) struct Choices<'a> {
    layout: &'a DciLayout,
    given: &'a [(DciField, usize)],
    pub dci: Dci,
}

impl<'a> Choices<'a> {
    /// With the fields that no grant tells: it is for this carrier and bandwidth part.
    pub fn new(
        layout: &'a DciLayout,
        given: &'a [(DciField, usize)],
        part: &PartConfig,
    ) -> Result<Self, ConfigError> {
        let mut dci = Dci::default();
        given.iter().for_each(|&(field, value)| dci[field] = value);
        layout.pack(&dci).map_err(|error| error.within("dci"))?;
        let mut choices = Self { layout, given, dci };
        choices.set_if_present(DciField::CarrierIndicator, 0)?;
        choices.set_if_present(DciField::Dfi, 0)?;
        choices.set_if_present(DciField::BwpIndicator, bwp_indicator(part))?;
        Ok(choices)
    }

    /// Sets the CBGTI. A transport block that `groups_of` gives none for has all its bits set.
    pub fn groups(
        &mut self,
        part: &PartConfig,
        groups_of: impl Fn(usize) -> Option<CodeBlockGroups>,
    ) -> Result<(), ConfigError> {
        let width = self.layout.width(DciField::CbgTransmission);
        let (most, mut value) = (part.code_block_groups.min(width), (1 << width) - 1);
        for (transport_block, groups) in (0..2).filter_map(|index| Some((index, groups_of(index)?))) {
            check_same("code_block_groups", groups.most(), most, self.layout.clause())?;
            let absent = groups.indicator() ^ ((1 << most) - 1);
            value ^= absent << width.saturating_sub((transport_block + 1) * most);
        }
        self.set_if_present(DciField::CbgTransmission, value)
    }

    /// Gives `field` the first of `values` that fits it, or the one that was given if that is among them.
    /// Without any, the channel's `key` is at fault, and `why` says so.
    pub fn choose(
        &mut self,
        field: DciField,
        values: impl IntoIterator<Item = usize>,
        key: &str,
        why: impl FnOnce() -> String,
    ) -> Result<usize, ConfigError> {
        let values: Vec<usize> =
            values.into_iter().filter(|value| value >> self.layout.width(field) == 0).collect();
        let first = *values.first().ok_or_else(|| ConfigError::new(key, why()))?;
        if !self.given.iter().any(|&(own, _)| own == field) {
            self.dci[field] = first;
        } else if !values.contains(&self.dci[field]) {
            let fault =
                format!("contradicts the channel, which needs {}; leave it out", alternatives(&values));
            return Err(unusable(&self.dci, field, &fault, self.layout.clause()));
        }
        Ok(self.dci[field])
    }

    /// Gives `field` the `value` that the channel's `key` asks for.
    pub fn set(&mut self, field: DciField, value: usize, key: &str) -> Result<(), ConfigError> {
        let clause = self.layout.clause();
        let why = || {
            format!(
                "its DCI cannot say this, for want of the field \"{}\"; change it, or the DCI's format ({clause})",
                field.name()
            )
        };
        self.choose(field, [value], key, why).map(drop)
    }

    pub fn set_if_present(&mut self, field: DciField, value: usize) -> Result<(), ConfigError> {
        if self.layout.width(field) == 0 { Ok(()) } else { self.set(field, value, "") }
    }

    /// `list` is the key of the table's configuration.
    pub fn time(
        &mut self,
        table: &Table,
        wanted: &TimeAllocation,
        list: &str,
        clause: &str,
    ) -> Result<(), ConfigError> {
        let rows = (0..table.len()).filter(|&row| table[row].as_ref() == Some(wanted));
        let why = || {
            let described = |mapping: MappingType, symbols: &Range<usize>| {
                format!(
                    "symbols {} to {} with mapping type {mapping:?}",
                    symbols.start,
                    symbols.end.saturating_sub(1)
                )
            };
            format!(
                "its DCI's time allocation table has no row for {}, {} slot(s) after the PDCCH; {list} ({clause})",
                described(wanted.mapping_type, &wanted.symbols),
                wanted.slot_offset
            )
        };
        self.choose(DciField::TimeAssignment, rows, "start_symbol", why).map(drop)
    }

    /// `is_row` tells the values of `table` that give the channel's ports.
    pub fn ports(&mut self, table: &PortTable, is_row: impl Fn(usize) -> bool) -> Result<(), ConfigError> {
        let why = || {
            format!(
                "no DCI names these ports, in this order, with this cdm_groups_without_data and length; choose a row of TS 38.212 table {}",
                table.number
            )
        };
        self.choose(
            DciField::AntennaPorts,
            (0..table.rows.len()).filter(|&row| is_row(row)),
            "dmrs.ports",
            why,
        )
        .map(drop)
    }
}
