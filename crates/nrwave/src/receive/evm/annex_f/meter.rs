//! One decoded slot in the steps of F.4: fit its frequency to what was sent, remove the carrier leakage, and measure.

use std::f64::consts::TAU;

use nrwave_phy::carrier::Carrier;

use super::bursts::DeviceSlot;
use super::hop_equalizer::DeviceLayer;
use super::layer::LayerMeter;
use super::leakage;
use super::separator::Separator;
use crate::plan::SymbolSet;
use crate::receive::evm::compare::Comparator;
use crate::receive::evm::slot_errors::{Mean, SlotErrors};
use crate::receive::source::{GridSource, SlotGrid, Window};

/// This share of the error power changes the EVM by a ten-thousandth of itself.
const NEGLIGIBLE: f64 = 2e-4;

/// One thread's working memory.
pub(crate) struct DeviceMeter {
    separator: Separator,
    /// The separated layers.
    layers: SlotGrid,
    meter: LayerMeter,
}

impl DeviceMeter {
    pub fn new(carrier: &Carrier, layers: usize) -> Self {
        Self {
            separator: Separator::default(),
            layers: SlotGrid::new(carrier, layers),
            meter: LayerMeter::new(carrier),
        }
    }

    /// Measures the slot that `source` has selected and whose centre window `grid` holds. Layer i of several goes to
    /// port i. Returns the frequency that was left in it.
    pub fn measure(
        &mut self,
        slot: &DeviceSlot,
        source: &mut dyn GridSource,
        grid: &mut SlotGrid,
        comparator: &mut Comparator,
        ports: &mut [SlotErrors],
    ) -> f64 {
        let terms = source.phase_terms(0);
        leakage::fit(slot, &terms, &grid.center, ports);
        leakage::remove(&[Window::Center], &terms, ports, grid);
        let (error_hz, is_negligible) = self.fit_frequency(slot, grid);
        if is_negligible {
            source.fill(&Window::ENDS, grid);
            leakage::remove(&Window::ENDS, &terms, ports, grid);
        } else {
            source.retune(error_hz);
            source.fill(&Window::ALL, grid);
            leakage::fit(slot, &terms, &grid.center, ports);
            leakage::remove(&Window::ALL, &terms, ports, grid);
        }

        let image_turns = terms.map(|term| term * term);
        self.for_each_layer(slot, grid, &Window::ALL, |port, layer, meter| match layer {
            Some(layer) => meter.measure(slot, layer, &image_turns, comparator, &mut ports[port]),
            None => ports[port].is_missing = true,
        });

        let symbols = slot.bursts().fold(SymbolSet::default(), |set, burst| set | burst.symbols());
        let limits = slot.bursts().map(|burst| slot.carrier.evm_limit(burst.channel.modulations[0]));
        let limit = limits.fold(f64::MAX, f64::min);
        for (port, errors) in ports.iter_mut().enumerate().filter(|&(port, _)| slot.ports[port].is_some()) {
            errors.in_band.add(slot.plan(), symbols, &grid.center, port, limit);
        }
        error_hz
    }

    /// The frequency error that is left in the centre grid, and whether it is too small to change the EVM of any layer.
    fn fit_frequency(&mut self, slot: &DeviceSlot, grid: &SlotGrid) -> (f64, bool) {
        let clock = slot.carrier.clock();
        let tick = |symbol: usize| clock.useful_start(clock.symbol(slot.number, symbol));
        let time = |symbol: usize| (tick(symbol) - tick(0)) as f64 / clock.tick_rate_hz();
        let mut rate = Mean::default();
        let mut tolerated = f64::INFINITY;
        self.for_each_layer(slot, grid, &[Window::Center], |_, layer, meter| {
            let Some(layer) = layer else { return };
            let own = meter.equalizer.turning(layer, time, clock.numerology().spacing_hz().recip());
            rate.add_sum(own.product, own.square);
            tolerated = tolerated.min(own.rate_within(NEGLIGIBLE));
        });
        let radians_per_s = rate.get().filter(|rate| rate.is_finite()).unwrap_or(0.0);
        (radians_per_s / TAU, radians_per_s.abs() <= tolerated)
    }

    /// Visits a lone layer on each port that should have it, with `None` where it is missing, and several layers one
    /// by one once their `windows` are separated.
    fn for_each_layer(
        &mut self,
        slot: &DeviceSlot,
        grid: &SlotGrid,
        windows: &[Window],
        mut visit: impl FnMut(usize, Option<&DeviceLayer>, &mut LayerMeter),
    ) {
        for burst in slot.bursts() {
            let layers = burst.dmrs.len();
            if layers == 1 {
                for port in slot.ports_of(&burst) {
                    let is_there = slot.ports.len() == 1 || burst.is_on(&grid.center, port);
                    let layer = DeviceLayer { burst, layer: 0, grid, port, separator: None };
                    visit(port, is_there.then_some(&layer), &mut self.meter);
                }
                continue;
            }
            self.separator.fit(burst.dmrs, burst.cover, burst.ideal, &grid.center);
            for &window in windows {
                for (symbol, layer) in
                    burst.symbols().iter().flat_map(|symbol| (0..layers).map(move |layer| (symbol, layer)))
                {
                    self.separator.separate(
                        layer,
                        grid.at(window),
                        symbol,
                        self.layers.at_mut(window).symbol_mut(layer, symbol),
                    );
                }
            }
            for layer in 0..layers {
                let separated = DeviceLayer {
                    burst,
                    layer,
                    grid: &self.layers,
                    port: layer,
                    separator: Some(&self.separator),
                };
                visit(layer, Some(&separated), &mut self.meter);
            }
        }
    }
}
