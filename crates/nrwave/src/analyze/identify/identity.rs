//! The choices that make up one test-model signal.

use std::fmt;

use nrwave_phy::carrier::ChannelBandwidth;
use nrwave_phy::modulation::Modulation;

use super::arrangement::Arrangement;
use crate::preset::test_model::TestModel;
use crate::scenario::ScheduledSlot;
use crate::scenario::{Component, DownlinkPattern, Duplex, SignalOptions};
use crate::{Result, Scenario};

/// Carriers side by side, whatever they carry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Cell {
    pub bandwidth: ChannelBandwidth,
    pub duplex: Duplex,
    /// The lowest carrier's.
    pub id: u32,
    pub carriers: usize,
    /// `None` leaves it to the model.
    pub pattern: Option<DownlinkPattern>,
}

impl Cell {
    pub fn of(component: &Component, carriers: usize) -> Self {
        let duplex = if component.tdd.is_some() { Duplex::Tdd } else { Duplex::Fdd };
        Self {
            bandwidth: component.bandwidth,
            duplex,
            id: component.carrier.cell_id().get().into(),
            carriers,
            pattern: component.tdd.and_then(DownlinkPattern::of),
        }
    }

    pub fn options(self) -> SignalOptions {
        SignalOptions {
            bandwidth_mhz: Some(self.bandwidth.mhz()),
            scs_khz: Some(self.bandwidth.numerology().khz()),
            duplex: Some(self.duplex),
            cell_id: Some(self.id),
            carriers: Some(self.carriers),
            pattern: self.pattern,
            ..SignalOptions::default()
        }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mhz, khz) = (self.bandwidth.mhz(), self.bandwidth.numerology().khz());
        write!(f, "{mhz} MHz, {khz} kHz spacing, {}, ", self.duplex.to_string().to_uppercase())?;
        match self.carriers {
            1 => write!(f, "cell {}", self.id),
            count => write!(f, "{count} carriers from cell {}", self.id),
        }
    }
}

/// A test model with all its choices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Identity {
    pub model: TestModel,
    pub modulation: Modulation,
    pub layers: usize,
    pub cell: Cell,
}

impl Identity {
    /// `model` with its own modulation and one layer.
    pub fn plain(model: TestModel, cell: Cell) -> Self {
        Self { model, modulation: model.modulation, layers: 1, cell }
    }

    /// What `scenario` is, if it is a preset whose PDSCHs are unchanged.
    pub fn of(scenario: &Scenario) -> Option<Self> {
        let first = &scenario.components[0];
        let measured = first.pdsch.iter().find(|channel| channel.measured)?;
        let identity = Self {
            model: TestModel::named(&scenario.signal().name)?,
            modulation: measured.phy.mapper(0).modulation(),
            layers: first.ports(),
            cell: Cell::of(first, scenario.carriers()),
        };
        let preset = identity.model.on(&Arrangement::of(scenario).carriers, &identity.options()).ok()?;
        preset
            .components
            .iter()
            .zip(&scenario.components)
            .all(|(a, b)| have_same_pdsch(a, b))
            .then_some(identity)
    }

    /// The model that fills the same blocks with `modulation`, if there is one.
    pub fn with_modulation(self, modulation: Modulation) -> Option<Self> {
        let model =
            self.model.with_modulation(modulation).filter(|model| self.layers <= model.most_layers())?;
        Some(Self { model, modulation, ..self })
    }

    pub fn options(self) -> SignalOptions {
        SignalOptions { modulation: Some(self.modulation), layers: Some(self.layers), ..self.cell.options() }
    }

    /// One carrier of this signal, with the overrides `set`.
    pub fn scenario(self, set: Vec<String>) -> Result<Scenario> {
        Scenario::load(self.model.name, &SignalOptions { carriers: None, set, ..self.options() })
    }

    /// The model's name with the choices that it offers.
    pub fn name(self) -> String {
        match self.layers {
            1 if self.model.modulations().len() > 1 => {
                format!("{} with {}", self.model.name, self.modulation)
            }
            1 => self.model.name.to_owned(),
            layers => format!("{} with {layers} layers", self.model.name),
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.name(), self.cell)
    }
}

fn have_same_pdsch(a: &Component, b: &Component) -> bool {
    let same_layouts = |a: &ScheduledSlot, b: &ScheduledSlot| {
        a.pdsch.iter().map(|sent| &sent.layout).eq(b.pdsch.iter().map(|sent| &sent.layout))
    };
    a.pdsch.iter().map(|channel| channel.phy.config()).eq(b.pdsch.iter().map(|channel| channel.phy.config()))
        && (0..a.period().max(b.period()) as i64).all(|slot| same_layouts(a.plan(slot), b.plan(slot)))
}
