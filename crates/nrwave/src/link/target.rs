//! Finding the one table of a scenario that a link sends.

use std::sync::Arc;

use crate::plan::{CarrierPlan, Sharing};
use crate::requirements::Declaration;
use crate::scenario::{Component, Transmission};
use crate::text::closest;
use crate::{Error, Result, Scenario};

/// In the order in which a default is sought.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Pdsch,
    Pusch,
    Pdcch,
    Pucch,
    CsiRs,
    Srs,
}

#[derive(Debug)]
pub(crate) struct Target {
    pub component: Arc<Component>,
    /// What its receiver expects.
    pub(super) plan: Arc<CarrierPlan>,
    pub kind: Kind,
    /// Among the component's tables of its kind.
    pub index: usize,
    /// Its full path, such as `pusch.frc`.
    pub table: String,
    pub layers: usize,
    pub ports: usize,
    /// The slots of the scenario's period that carry it.
    pub slots: Vec<u32>,
    /// The parts of each transmission of that period. Only a PUSCH has several, in its slots or repetitions.
    pub transmissions: Vec<Vec<Occasion>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Occasion {
    pub slot: u32,
    /// Among that slot's allocations of its kind.
    pub place: usize,
    /// The repetition whose redundancy version it has.
    pub repetition: usize,
}

struct Candidate {
    carrier: usize,
    kind: Kind,
    index: usize,
    table: String,
    is_usable: bool,
}

impl Kind {
    pub fn is_sounding(self) -> bool {
        matches!(self, Self::CsiRs | Self::Srs)
    }
}

fn candidates(carrier: usize, component: &Component) -> Vec<Candidate> {
    let mut all: Vec<Candidate> = Vec::new();
    let prefix =
        if component.name.is_empty() { String::new() } else { format!("component.{}.", component.name) };
    let mut add = |kind, table: String, is_usable| {
        let index = all.iter().filter(|other| other.kind == kind).count();
        all.push(Candidate { carrier, kind, index, table, is_usable });
    };
    for own in &component.pdsch {
        add(Kind::Pdsch, format!("{prefix}pdsch.{}", own.name), own.is_coded());
    }
    for own in &component.uplink.pusch {
        add(Kind::Pusch, format!("{prefix}pusch.{}", own.name), own.is_coded());
    }
    for own in &component.pdcch {
        add(Kind::Pdcch, format!("{prefix}pdcch.{}", own.name), own.code.is_some());
    }
    for own in &component.uplink.pucch {
        add(Kind::Pucch, format!("{prefix}pucch.{}", own.name), own.is_coded() && !own.is_silent());
    }
    for own in &component.csi_rs {
        add(Kind::CsiRs, format!("{prefix}csi_rs.{}", own.name), true);
    }
    for own in &component.uplink.srs {
        add(Kind::Srs, own.table.to_string(), true);
    }
    all
}

impl Target {
    pub(super) fn find(scenario: &Scenario, name: Option<&str>) -> Result<Self> {
        let carriers = scenario.components.iter().enumerate();
        let mut all: Vec<Candidate> = carriers.flat_map(|(number, own)| candidates(number, own)).collect();
        all.sort_by_key(|own| own.kind.is_sounding());
        let is_meant = |own: &&Candidate| {
            name.is_none_or(|name| own.table == name || own.table.ends_with(&format!(".{name}")))
        };
        if let Some(found) = all.iter().filter(is_meant).find(|own| own.is_usable) {
            return Self::new(scenario, found);
        }
        let tables = || all.iter().map(|own| own.table.as_str());
        Err(Error::invalid(match name {
            Some(name) if !all.iter().any(|own| is_meant(&own)) => {
                let cure = closest(name, tables()).map_or_else(
                    || format!("the signal has {}", Vec::from_iter(tables()).join(", ")),
                    |likely| format!("did you mean {likely}?"),
                );
                format!("--target: there is no channel {name:?}; {cure}")
            }
            _ => Self::uncoded(name.unwrap_or(&scenario.signal().name)),
        }))
    }

    /// Why `name` cannot be simulated.
    pub fn uncoded(name: &str) -> String {
        format!(
            "{name} is uncoded, so it has no blocks whose errors could be counted; use a reference channel such as \
             G-FR1-A3-8, or give a PDSCH or PUSCH an mcs, a PDCCH a DCI, or a PUCCH its uci"
        )
    }

    fn new(scenario: &Scenario, found: &Candidate) -> Result<Self> {
        let &Candidate { carrier, kind, index, .. } = found;
        let component = &scenario.components[carrier];
        let [layers, ports] = match kind {
            Kind::Pdsch => [component.pdsch[index].phy.layers(), component.pdsch[index].phy.ports()],
            Kind::Pusch => {
                let phy = &component.uplink.pusch[index].phy;
                [phy.layers(), phy.ports()]
            }
            Kind::Pdcch => [1, component.pdcch[index].beam.ports(1)],
            Kind::Pucch => [1; 2],
            Kind::CsiRs => {
                let own = &component.csi_rs[index];
                [own.phy.ports(), own.beam.ports(own.phy.ports())]
            }
            Kind::Srs => [component.uplink.srs[index].phy.ports(); 2],
        };
        let mut target = Self {
            component: component.clone(),
            plan: CarrierPlan::of(component, &scenario.requirements(&Declaration::default())?, carrier),
            kind,
            index,
            table: found.table.clone(),
            layers,
            ports,
            slots: Vec::new(),
            transmissions: Vec::new(),
        };
        target.slots = (0..component.period() as u32).filter(|&slot| target.place(slot).is_some()).collect();
        target.transmissions = target.find_transmissions();
        Ok(target)
    }

    fn find_transmissions(&self) -> Vec<Vec<Occasion>> {
        if self.kind != Kind::Pusch {
            let alone = |&slot: &u32| Some(Occasion { slot, place: self.place(slot)?, repetition: 0 });
            return self
                .slots
                .chunks(self.repetitions())
                .map(|slots| slots.iter().filter_map(alone).collect())
                .collect();
        }
        let (mut all, mut parts) = (Vec::new(), Vec::new());
        for &slot in &self.slots {
            let sent = self.component.plan(slot.into()).pusch.iter().enumerate();
            for (place, sent) in sent.filter(|(_, sent)| sent.channel == self.index) {
                let own = self.component.uplink.pusch[self.index].occasion(sent);
                parts.push(Occasion { slot, place, repetition: own.repetition });
                all.extend((!own.continues).then(|| std::mem::take(&mut parts)));
            }
        }
        all
    }

    /// Its first place among the transmissions of its kind in `slot`, and so among that slot's allocations.
    pub(super) fn place(&self, slot: u32) -> Option<usize> {
        let plan = self.component.plan(slot.into());
        match self.kind {
            Kind::Pdsch => self.place_among(&plan.pdsch),
            Kind::Pusch => self.place_among(&plan.pusch),
            Kind::Pdcch => self.place_among(&plan.pdcch),
            Kind::Pucch => self.place_among(&plan.pucch),
            Kind::CsiRs => plan.csi_rs.iter().position(|&index| index == self.index),
            Kind::Srs => plan.srs.iter().position(|&index| index == self.index),
        }
    }

    /// The other users of its elements, in each slot of the period that has any.
    pub fn sharing(&self) -> impl Iterator<Item = &Sharing> {
        self.transmissions.iter().flatten().filter_map(|own| self.sharing_in(own.slot, own.place))
    }

    pub(super) fn sharing_in(&self, slot: u32, place: usize) -> Option<&Sharing> {
        self.plan.slot(slot.into()).sharing(place).filter(|_| matches!(self.kind, Kind::Pdsch | Kind::Pusch))
    }

    /// The slots that carry each UCI of a PUCCH, and else 1.
    pub fn repetitions(&self) -> usize {
        if self.kind == Kind::Pucch { self.component.uplink.pucch[self.index].repetitions } else { 1 }
    }

    fn place_among<L>(&self, all: &[Transmission<L>]) -> Option<usize> {
        all.iter().position(|sent| sent.channel == self.index)
    }

    /// The parts of transmission number `count`, within the period.
    pub fn transmission(&self, count: u64) -> &[Occasion] {
        &self.transmissions[(count % self.transmissions.len() as u64) as usize]
    }
}
