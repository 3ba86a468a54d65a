//! One slot's way from its grid to its blocks and errors, in either direction.

use std::sync::Arc;

use nrwave_phy::carrier::{Carrier, SymbolClock};

use super::decode::{HarqProcesses, SlotBlocks, SlotDecoder};
use super::evm::annex_f::{DeviceMeter, DeviceSlot, DeviceState, Steps, add_steps};
use super::evm::annex_h::{IntervalEqualizer, PortSlot};
use super::evm::per_slot::PerSlotMeter;
use super::evm::{Comparator, SlotErrors};
use super::figures::EvmReference;
use super::source::{GridSource, SlotGrid, Window};
use crate::Result;
use crate::plan::{CarrierPlan, Channel, PortPlan, SlotPlan};
use crate::receive::evm::per_slot;

/// How a slot is measured.
#[derive(Clone, Copy)]
pub(crate) enum Method<'a> {
    /// A base station, with this equalizer on each port.
    AnnexH(&'a [IntervalEqualizer]),
    PerSlot,
    AnnexF(&'a DeviceState),
}

/// What the slots of an interval share.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub plan: &'a CarrierPlan,
    pub method: Method<'a>,
    /// What each port holds; `None` where the signal is not.
    pub ports: &'a [Option<PortPlan>],
    /// How many points to keep of each channel in a slot.
    pub constellation_points: usize,
}

/// What one slot has shown.
#[derive(Default)]
pub(crate) struct SlotOutcome {
    pub ports: Vec<SlotErrors>,
    pub blocks: SlotBlocks,
    /// The frequency that annex F found left in it.
    pub frequency_offset_hz: f64,
}

/// One thread's working memory.
pub(crate) struct SlotReceiver {
    layers: usize,
    grid: SlotGrid,
    decoder: SlotDecoder,
    comparator: Comparator,
    per_slot: Option<PerSlotMeter>,
    device: Option<DeviceMeter>,
}

impl SlotReceiver {
    pub fn new(plan: &CarrierPlan, ports: usize) -> Self {
        Self::with_layers(&plan.carrier, ports, plan.layers())
    }

    /// For any plans of `carrier` with up to so many `layers`.
    pub fn with_layers(carrier: &Carrier, ports: usize, layers: usize) -> Self {
        Self {
            layers,
            grid: SlotGrid::new(carrier, ports),
            decoder: SlotDecoder::new(carrier, layers),
            comparator: Comparator::new(carrier.subcarriers()),
            per_slot: None,
            device: None,
        }
    }

    /// Receives `slot` into `outcome`, and adds to the power that each of its ports holds. Without `harq`, each
    /// transmission stands alone.
    pub fn receive(
        &mut self,
        setting: &Setting,
        slot: i64,
        source: &mut dyn GridSource,
        mut harq: Option<&mut HarqProcesses>,
        outcome: &mut SlotOutcome,
    ) -> Result<()> {
        let carrier = setting.plan;
        outcome.blocks.clear();
        outcome.ports.resize_with(setting.ports.len(), SlotErrors::default);
        outcome.ports.iter_mut().for_each(|errors| errors.reset(slot, carrier.carrier.subcarriers()));
        let own = carrier.slot(slot);
        for plan in
            own.straddling.as_deref().into_iter().chain([own]).filter(|plan| !plan.occupied.is_empty())
        {
            if !source.select(carrier.clock().symbol(slot, 0) + plan.first_symbol, plan.occupied)
                && plan.first_symbol < 0
            {
                continue;
            }
            let is_decoded = |channel: &Arc<Channel>| channel.is_coded || channel.has_own_beam;
            let windows: &[Window] = match setting.method {
                Method::AnnexH(_) if !carrier.channels.iter().any(is_decoded) => &Window::ENDS,
                Method::AnnexH(_) | Method::PerSlot => &Window::ALL,
                // Its ends wait for the slot's own frequency.
                Method::AnnexF(_) => &[Window::Center],
            };
            let metered = outcome.ports.iter_mut().filter(|_| plan.first_symbol == 0);
            source.fill_metered(windows, &mut self.grid, &mut metered.map(|errors| &mut errors.power))?;
            self.remove_leakage(setting, slot, source);
            self.decoder.decode(plan, &self.grid.center, harq.as_deref_mut(), &mut outcome.blocks);
            for picture in outcome.ports.iter_mut().filter_map(|errors| errors.picture.as_mut()) {
                picture.add_plan(plan, setting.ports.len(), &self.decoder.received, &outcome.blocks);
            }
            match setting.method {
                Method::AnnexF(state) => self.measure_device(setting, state, slot, source, outcome)?,
                Method::AnnexH(_) | Method::PerSlot => self.measure_station(setting, plan, source, outcome),
            }
        }
        Ok(())
    }

    /// Completes the pictures of an `outcome` with the power of all symbols, whether they should have any or not.
    pub fn finish_pictures(
        &mut self,
        clock: SymbolClock,
        source: &mut dyn GridSource,
        outcome: &mut SlotOutcome,
    ) -> Result<()> {
        let Some(slot) = outcome.ports.iter().find(|own| own.picture.is_some()).map(|own| own.slot) else {
            return Ok(());
        };
        source.select(clock.symbol(slot, 0), (0..clock.symbols_per_slot()).collect());
        source.fill(&[Window::Center], &mut self.grid)?;
        for (port, errors) in outcome.ports.iter_mut().enumerate() {
            if let Some(picture) = &mut errors.picture {
                picture.add_power(&self.grid.center, port);
                picture.finish();
            }
        }
        Ok(())
    }

    /// Adds the steps from symbol to symbol of an uplink's `slot`: see [`add_steps`].
    pub fn add_steps(
        &mut self,
        setting: &Setting,
        slot: i64,
        source: &mut dyn GridSource,
        is_blind: bool,
        steps: &mut Steps,
    ) -> Result<()> {
        let Method::AnnexF(state) = setting.method else { return Ok(()) };
        self.read_center(setting.plan, slot, source)?;
        self.remove_leakage(setting, slot, source);
        self.decoder.decode(setting.plan.slot(slot), &self.grid.center, None, &mut SlotBlocks::default());
        add_steps(&device_slot(setting, state, slot, &self.decoder), &self.grid.center, is_blind, steps);
        Ok(())
    }

    /// Adds the tones of an uplink's `slot`: see [`DeviceMeter::add_tones`].
    pub fn add_tones(
        &mut self,
        setting: &Setting,
        slot: i64,
        source: &mut dyn GridSource,
        tones: &mut [f64],
    ) -> Result<f64> {
        self.read_center(setting.plan, slot, source)?;
        let meter = device_meter(&mut self.device, setting.plan, self.layers);
        Ok(meter.add_tones(setting.plan, slot, &source.phase_terms(0), &self.grid.center, tones))
    }

    /// What is known of the data of each channel in the last slot.
    pub fn references(&self) -> impl Iterator<Item = EvmReference> {
        self.decoder.received.channels.iter().map(|own| own.reference)
    }

    fn read_center(&mut self, plan: &CarrierPlan, slot: i64, source: &mut dyn GridSource) -> Result<()> {
        source.select(plan.clock().symbol(slot, 0), plan.slot(slot).occupied);
        source.fill(&[Window::Center], &mut self.grid)
    }

    fn remove_leakage(&mut self, setting: &Setting, slot: i64, source: &dyn GridSource) {
        let Method::AnnexF(state) = setting.method else { return };
        let meter = device_meter(&mut self.device, setting.plan, self.layers);
        meter.remove_leakage(
            setting.plan,
            slot,
            state.leakage_offset,
            &source.phase_terms(0),
            &mut self.grid.center,
        );
    }

    fn measure_device(
        &mut self,
        setting: &Setting,
        state: &DeviceState,
        slot: i64,
        source: &mut dyn GridSource,
        outcome: &mut SlotOutcome,
    ) -> Result<()> {
        let meter = device_meter(&mut self.device, setting.plan, self.layers);
        let slot = device_slot(setting, state, slot, &self.decoder);
        outcome.frequency_offset_hz =
            meter.measure(&slot, source, &mut self.grid, &mut self.comparator, &mut outcome.ports)?;
        Ok(())
    }

    fn measure_station(
        &mut self,
        setting: &Setting,
        plan: &SlotPlan,
        source: &dyn GridSource,
        outcome: &mut SlotOutcome,
    ) {
        let Setting { plan: carrier, method, ports, constellation_points } = *setting;
        let (received, comparator) = (&mut self.decoder.received, &mut self.comparator);
        for (port, errors) in outcome.ports.iter_mut().enumerate() {
            errors.add_symbol_power(plan, &self.grid.ends[0], port);
        }
        let only_own_beams = matches!(method, Method::AnnexH(_));
        if !only_own_beams || carrier.channels.iter().any(|channel| channel.has_own_beam) {
            let are_own_ports = ports.len() == carrier.ports.len();
            let slot = per_slot::Slot {
                plan,
                grid: &self.grid,
                ports,
                are_own_ports,
                only_own_beams,
                constellation_points,
            };
            let mut outputs = per_slot::Outputs {
                received,
                comparator,
                ports: &mut outcome.ports,
                blocks: &mut outcome.blocks,
            };
            self.per_slot
                .get_or_insert_with(|| PerSlotMeter::new(&carrier.carrier, self.layers))
                .measure(&slot, &mut outputs);
        }
        let Method::AnnexH(equalizers) = method else { return };
        for (port, (equalizer, errors)) in equalizers.iter().zip(&mut outcome.ports).enumerate() {
            let Some(holds) = ports[port].filter(|_| plan.first_symbol == 0) else { continue };
            let slot =
                PortSlot { plan, port, holds, phase_terms: source.phase_terms(port), constellation_points };
            equalizer.measure(&slot, &self.grid.ends, received, comparator, errors);
        }
    }
}

fn device_meter<'a>(
    meter: &'a mut Option<DeviceMeter>,
    plan: &CarrierPlan,
    layers: usize,
) -> &'a mut DeviceMeter {
    meter.get_or_insert_with(|| DeviceMeter::new(&plan.carrier, layers))
}

fn device_slot<'a>(
    setting: &Setting<'a>,
    state: &'a DeviceState,
    number: i64,
    decoder: &'a SlotDecoder,
) -> DeviceSlot<'a> {
    DeviceSlot {
        carrier: setting.plan,
        number,
        state,
        received: &decoder.received,
        ports: setting.ports,
        constellation_points: setting.constellation_points,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex32;
    use crate::receive::fixture::{PDSCH, Sent};
    use crate::receive::pilots::{Observation, Observed, Pilots};
    use crate::receive::source::HeldGrid;

    /// Receives a slot whose data all have an error of this size. Returns the failed blocks and the EVM.
    fn receive(error: f32) -> (usize, f64) {
        let sent = Sent::new(PDSCH);
        let plan = &*sent.plan;
        let mut grid = sent.grid(0);
        for run in plan.slot(0).pdsch[0].layout.data().runs() {
            for k in run.subcarriers() {
                grid.symbol_mut(0, run.symbol())[k] +=
                    Complex32::from_polar(error, (k * k + run.symbol()) as f32);
            }
        }
        let pilots = Pilots::new(plan, PortPlan::default());
        let mut slots = [Observation::default()];
        let fill = |symbol, row: &mut [Complex32]| {
            row.copy_from_slice(grid.symbol(0, symbol));
            Ok(())
        };
        slots[0].take(&pilots, 0, &mut vec![Complex32::ZERO; grid.subcarriers()], fill).unwrap();
        let mut equalizers = [IntervalEqualizer::new(&plan.carrier)];
        let observed =
            Observed { clock: plan.clock(), subcarriers: grid.subcarriers(), pilots: &pilots, slots: &slots };
        equalizers[0].estimate(observed, false, 0.0);

        let ports = &[Some(PortPlan::default())];
        let setting = Setting { plan, method: Method::AnnexH(&equalizers), ports, constellation_points: 0 };
        let mut outcome = SlotOutcome::default();
        let mut held = HeldGrid::new(&plan.carrier, 1);
        held.grid = grid;
        SlotReceiver::new(plan, 1).receive(&setting, 0, &mut held, None, &mut outcome).unwrap();
        (outcome.blocks.failures(), outcome.ports[0].error_powers().sum::<f64>().sqrt())
    }

    #[test]
    fn a_grid_alone_gives_blocks_and_the_error_that_was_added() {
        let (failures, evm) = receive(0.08);
        assert!(failures == 0 && (evm - 0.08).abs() < 0.003, "{failures}, {evm}");
        assert_eq!(receive(2.0).0, 1);
    }
}
