//! Shared channels of several users on the same elements (MU-MIMO), which their DM-RS ports keep apart.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use nrwave_phy::ConfigError;
use nrwave_phy::channel::pusch::PuschConfig;
use nrwave_phy::grid::ElementMap;
use nrwave_phy::reference::{DmrsConfig, DmrsType};

use super::context::Context;
use super::keys::{Link, Named};
use super::{Component, DerivedValue, ScheduledSlot};
use crate::text::listed;

/// One PDSCH or PUSCH in one slot.
pub(crate) struct User<'a> {
    /// Among the component's channels of its kind.
    pub channel: usize,
    name: &'a str,
    pub dmrs: &'a DmrsConfig,
    pub footprint: &'a ElementMap,
    data: &'a ElementMap,
    /// Symbol l is bit l.
    dmrs_symbols: u16,
    /// Whether it is a PDSCH of DCI format 1_0, 4_0 or 4_1.
    is_fallback: bool,
    /// Those of a PUSCH, with its frequency hops.
    uplink: Option<(&'a PuschConfig, usize)>,
}

/// What there is to say of the users that share elements.
#[derive(Default)]
pub(super) struct Sharing {
    pub notes: Vec<DerivedValue>,
    pub warnings: IndexSet<String>,
}

/// Lets the table of `kind` with this `index` overlap the earlier `tables`, which [`check`] then looks into.
pub(super) fn admit<K>(kind: &str, tables: &Named<K>, index: usize, context: &mut Context) {
    let paths = tables.keys().take(index + 1).map(|name| context.path(&format!("{kind}.{name}")).into());
    let paths: Vec<Arc<str>> = paths.collect();
    context.schedule.allow_sharing(&paths[index], paths[..index].iter());
}

impl Component {
    /// The shared channels of a slot, in the order of its lists.
    pub fn users<'a>(&'a self, plan: &'a ScheduledSlot) -> impl Iterator<Item = User<'a>> + Clone {
        let downlink = plan.pdsch.iter().map(|sent| User {
            channel: sent.channel,
            name: &self.pdsch[sent.channel].name,
            dmrs: &self.pdsch[sent.channel].phy.config().dmrs,
            footprint: sent.layout.footprint(),
            data: sent.layout.data(),
            dmrs_symbols: sent.layout.dmrs_symbols().map(|symbol| 1 << symbol).sum(),
            is_fallback: self.pdsch[sent.channel].scheduling().is_fallback(),
            uplink: None,
        });
        let uplink = plan.pusch.iter().map(|sent| {
            let own = &self.uplink.pusch[sent.channel];
            User {
                channel: sent.channel,
                name: &own.name,
                dmrs: &own.phy.config().dmrs,
                footprint: sent.layout.footprint(),
                data: sent.layout.data(),
                dmrs_symbols: sent.layout.dmrs_symbols().map(|symbol| 1 << symbol).sum(),
                is_fallback: false,
                uplink: Some((own.phy.config(), sent.layout.hops().len())),
            }
        });
        downlink.chain(uplink)
    }
}

impl User<'_> {
    /// Whether `other` is another channel, with some of its elements.
    pub fn meets(&self, other: &Self) -> bool {
        self.channel != other.channel && self.footprint.first_overlap(other.footprint).is_some()
    }

    /// Its layers and those of `other` that are in the same CDM group.
    fn mates(&self, other: &Self) -> impl Iterator<Item = [usize; 2]> {
        let pairs = (0..self.dmrs.ports.len())
            .flat_map(|own| (0..other.dmrs.ports.len()).map(move |theirs| [own, theirs]));
        pairs.filter(|&[own, theirs]| self.dmrs.cdm_group(own) == other.dmrs.cdm_group(theirs))
    }

    /// Why the pilots of the two, which meet, do not show each one's channel.
    pub fn obstacle_to_separation(&self, other: &Self) -> Option<&'static str> {
        let spread = |user: &Self| {
            let (config, _) = user.uplink.filter(|(config, _)| config.transform_precoding)?;
            let blocks =
                Vec::from_iter(user.footprint.runs().iter().map(|run| run.blocks()).collect::<IndexSet<_>>());
            Some((config.n_pusch_id, config.group_hopping, config.sequence_hopping, blocks))
        };
        let has_same_sequence = |[own, theirs]: [usize; 2]| match (spread(self), spread(other)) {
            (None, None) => {
                let seeds = |user: &Self, layer| {
                    ([0, 1].map(|symbol| user.dmrs.seed(layer, symbol)), user.dmrs.reference_block)
                };
                seeds(self, own) == seeds(other, theirs)
            }
            (own, theirs) => own == theirs,
        };
        if [self, other].iter().any(|user| user.dmrs.low_papr && spread(user).is_some()) {
            Some("one has the DM-RS of pi/2-BPSK, which nrwave does not separate from others")
        } else if self.uplink.map(|own| own.1) != other.uplink.map(|own| own.1) {
            Some("only one hops within the slot")
        } else if !self.mates(other).all(has_same_sequence) {
            Some("their DM-RS have different sequences in one CDM group, and so are not orthogonal")
        } else {
            None
        }
    }

    /// Refuses it beside the `earlier` one that it meets, which `place` names.
    fn check_beside(&self, earlier: &Self, place: &str) -> Result<(), ConfigError> {
        let clause = if self.uplink.is_some() { "TS 38.211 6.4.1.1.3" } else { "TS 38.214 5.1.6.2" };
        let refused = |key: &str, cure: &str, source: &str| {
            Err(ConfigError::new(key, format!("it overlaps {place}{cure} ({source})")))
        };
        let refusal = |key: &str, cure: &str| refused(key, cure, clause);
        if let Some(port) = self.dmrs.ports.iter().find(|port| earlier.dmrs.ports.contains(port)) {
            return refusal(
                "",
                &format!("; move one of them, or give them different dmrs.ports, as both have {port}"),
            );
        }
        if self.is_fallback || earlier.is_fallback {
            return refusal(
                "",
                ", and a PDSCH of DCI 1_0, 4_0 or 4_1 is alone on its elements; move one of them",
            );
        }
        if self.uplink.is_none() && [self, earlier].iter().any(|user| user.dmrs.ports.len() > 4) {
            return refusal(
                "",
                ", and a PDSCH with two codewords is alone on its elements; move one of them",
            );
        }
        // The standard asks for the same type and symbols on the downlink only.
        let source = if self.uplink.is_some() { "nrwave's limit" } else { clause };
        let unlike = |key: &str, cure: &str| refused(key, cure, source);
        if self.dmrs.config_type != earlier.dmrs.config_type {
            return unlike("dmrs.type", ", whose DM-RS has the other type; give both the same");
        }
        if (self.dmrs_symbols, self.dmrs.length) != (earlier.dmrs_symbols, earlier.dmrs.length) {
            return unlike("dmrs", ", whose DM-RS lies on other symbols; give both the same");
        }
        if self.has_data_on_pilots_of(earlier) || earlier.has_data_on_pilots_of(self) {
            let cure =
                ", and the data of one lie on the other's DM-RS; let both leave all their CDM groups free";
            return refusal("dmrs.cdm_groups_without_data", cure);
        }
        let is_long = |user: &Self, layer: usize| {
            user.dmrs.ports[layer] >= 1000 + 48 / user.dmrs.mask(layer).count_ones() as usize
        };
        let lacks_long_cover = |[own, theirs]: [usize; 2]| {
            is_long(self, own) && !earlier.dmrs.enhanced || is_long(earlier, theirs) && !self.dmrs.enhanced
        };
        if self.uplink.is_none() && self.mates(earlier).any(lacks_long_cover) {
            return refusal(
                "dmrs.enhanced",
                ", and one has a port of Release 18 in their CDM group; set this for both",
            );
        }
        Ok(())
    }

    /// Whether its row of the antenna port tables tells a device that `other` is not there (TS 38.214 5.1.6.2).
    fn rules_out(&self, other: &Self) -> bool {
        use DmrsType::{Type1, Type2};
        let dmrs = self.dmrs;
        let rows: &[&[usize]] =
            match (dmrs.config_type, dmrs.enhanced, dmrs.length, dmrs.cdm_groups_without_data) {
                (_, false, 1, 1) => &[&[0, 1]],
                (Type1, _, 1, 2) | (Type2, true, 1, 2) => &[&[0, 1, 2], &[0, 1, 2, 3], &[0, 2], &[0, 2, 3]],
                (Type2, false, 1, 2) => &[&[0, 1, 2, 3], &[0, 2], &[0, 2, 3]],
                (Type1, false, 2, 2) => &[&[0, 2, 4, 6]],
                (Type1, true, 2, 2) => {
                    &[&[0, 4], &[2, 6], &[0, 1, 4], &[2, 3, 6], &[0, 1, 4, 5], &[2, 3, 6, 7], &[0, 2, 4, 6]]
                }
                (Type2, true, 1, 3) => &[&[0, 1, 2], &[3, 4, 5], &[0, 1, 2, 3]],
                (Type2, true, 2, 3) => {
                    &[&[0, 1, 6], &[2, 3, 8], &[4, 5, 10], &[0, 1, 6, 7], &[2, 3, 8, 9], &[4, 5, 10, 11]]
                }
                _ => &[],
            };
        let is_own = |row: &&[usize]| {
            row.len() == dmrs.ports.len() && row.iter().all(|port| dmrs.ports.contains(&(1000 + port)))
        };
        // The rows of the enhanced types claim only their own CDM groups.
        let is_claimed = !dmrs.enhanced || self.mates(other).next().is_some();
        self.uplink.is_none() && is_claimed && rows.iter().any(is_own)
    }

    fn has_data_on_pilots_of(&self, other: &Self) -> bool {
        let pilots = (0..other.dmrs.ports.len()).fold(0, |mask, layer| mask | other.dmrs.mask(layer));
        self.data
            .runs()
            .iter()
            .any(|run| other.dmrs_symbols >> run.symbol() & 1 == 1 && run.mask() & pilots != 0)
    }
}

/// Refuses shared channels that overlap without DM-RS ports that keep them apart.
pub(super) fn check(component: &Component) -> Result<Sharing, ConfigError> {
    let kind = if component.link == Link::Uplink { "pusch" } else { "pdsch" };
    let table = |user: &User| format!("{kind}.{}", user.name);
    let path = |user: &User| {
        ConfigError::new(table(user), "").within(&Component::table(&component.name)).key().to_owned()
    };
    let mut sharing = Sharing::default();
    let mut partners: IndexMap<String, IndexSet<String>> = IndexMap::new();
    let mut seen = HashSet::new();
    for plan in (0..component.period() as i64).map(|slot| component.plan(slot)) {
        for (index, user) in component.users(plan).enumerate() {
            for earlier in component.users(plan).take(index) {
                let is_new =
                    seen.insert([&user, &earlier].map(|own| std::ptr::from_ref(own.footprint).addr()));
                if !is_new || !user.meets(&earlier) {
                    continue;
                }
                let (symbol, block) = user.footprint.first_overlap(earlier.footprint).unwrap_or_default();
                let slot = plan.slot_in_frame;
                let place = format!(
                    "{} in slot {slot}, symbol {symbol}, block {block} of the carrier",
                    path(&earlier)
                );
                user.check_beside(&earlier, &place).map_err(|error| error.within(&table(&user)))?;
                partners.entry(path(&earlier)).or_default().insert(path(&user));
                partners.entry(path(&user)).or_default().insert(path(&earlier));
                let warning = |reason| {
                    format!("{}: it cannot be told from {}, as {reason}", path(&user), path(&earlier))
                };
                sharing.warnings.extend(user.obstacle_to_separation(&earlier).map(warning));
                for (own, other) in [(&user, &earlier), (&earlier, &user)] {
                    sharing.warnings.extend(own.rules_out(other).then(|| {
                        let fault = "its dmrs.ports tell a device that it is alone (TS 38.214 5.1.6.2)";
                        format!("{}: {fault}, but it shares elements with {}", path(own), path(other))
                    }));
                }
            }
        }
    }
    let clause = if component.link == Link::Uplink { "TS 38.211 6.4.1.1.3" } else { "TS 38.211 7.4.1.1.2" };
    sharing.notes.extend(partners.into_iter().map(|(table, others)| DerivedValue {
        table,
        name: "shares its elements with".to_owned(),
        value: listed(&Vec::from_iter(others)),
        clause: clause.to_owned(),
    }));
    Ok(sharing)
}
