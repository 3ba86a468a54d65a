//! One decoded slot in the steps of F.4: fit its frequency to what was sent, remove the carrier leakage, and measure.

use std::f64::consts::TAU;

use nrwave_phy::carrier::Carrier;
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;

use super::bursts::DeviceSlot;
use super::hop_equalizer::DeviceLayer;
use super::layer::LayerMeter;
use super::leakage::{LeakageMeter, Tone};
use super::separator::Separator;
use crate::plan::{CarrierPlan, MAX_SYMBOLS, SymbolSet};
use crate::receive::evm::compare::Comparator;
use crate::receive::evm::in_band::{Leakage, Limits};
use crate::receive::evm::slot_errors::{Mean, SlotErrors};
use crate::receive::source::{GridSource, SlotGrid, Window};
use crate::{Complex32, Result};

/// This share of the error power changes the EVM by a ten-thousandth of itself.
const NEGLIGIBLE: f64 = 2e-4;
/// A strong leakage biases a fit by some per cent, so one of more than this share of the spacing is repeated.
const EXACT_SHARE: f64 = 3e-5;
const MOST_FITS: usize = 3;

/// One thread's working memory.
pub(crate) struct DeviceMeter {
    separator: Separator,
    /// The separated layers.
    layers: SlotGrid,
    meter: LayerMeter,
    leakage: LeakageMeter,
}

impl DeviceMeter {
    pub fn new(carrier: &Carrier, layers: usize) -> Self {
        Self {
            separator: Separator::default(),
            layers: SlotGrid::new(carrier, layers),
            meter: LayerMeter::new(carrier),
            leakage: LeakageMeter::new(carrier, layers),
        }
    }

    /// Readies the `grid` of `slot` for decoding. The leakage lies `offset` subcarriers above the centre.
    pub fn remove_leakage(
        &mut self,
        carrier: &CarrierPlan,
        slot: i64,
        offset: isize,
        terms: &[Complex32; MAX_SYMBOLS],
        grid: &mut Grid,
    ) {
        self.leakage.select(carrier.slot(slot), Tone::new(&carrier.carrier, slot, offset, terms));
        self.leakage.remove_roughly(carrier.slot(slot), grid);
    }

    /// Adds the power of the tone on each subcarrier of `slot` to `tones`, and returns that of the signal.
    pub fn add_tones(
        &mut self,
        carrier: &CarrierPlan,
        slot: i64,
        terms: &[Complex32; MAX_SYMBOLS],
        grid: &Grid,
        tones: &mut [f64],
    ) -> f64 {
        let plan = carrier.slot(slot);
        self.leakage.select(plan, Tone::default());
        for (power, offset) in tones.iter_mut().zip(-(grid.subcarriers() as isize) / 2..) {
            let tone = Tone::new(&carrier.carrier, slot, offset, terms);
            let amplitudes =
                (0..grid.ports()).filter_map(|port| self.leakage.estimate(plan, &tone, grid, port));
            *power += amplitudes.map(|amplitude| amplitude.norm_sqr()).sum::<f64>();
        }
        let rows = plan
            .occupied
            .iter()
            .flat_map(|symbol| (0..grid.ports()).map(move |port| grid.symbol(port, symbol)));
        rows.map(|row| vector::energy_and_peak(row).0).sum::<f64>() / plan.occupied.len() as f64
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
    ) -> Result<f64> {
        self.leakage.remove_exactly(slot, &mut grid.center);
        let mut error_hz = 0.0;
        for _ in 0..MOST_FITS {
            let (rest_hz, is_negligible) = self.fit_frequency(slot, grid);
            error_hz += rest_hz;
            if is_negligible {
                break;
            }
            source.retune(rest_hz);
            source.fill(&[Window::Center], grid)?;
            self.leakage.remove_roughly(slot.plan(), &mut grid.center);
            self.leakage.remove_exactly(slot, &mut grid.center);
            if rest_hz.abs() < EXACT_SHARE * slot.carrier.carrier.numerology().spacing_hz() {
                break;
            }
        }
        source.fill(&Window::ENDS, grid)?;
        grid.ends.iter_mut().for_each(|end| self.leakage.remove_known(end));
        // A spur that is taken for the leakage must not hide a stronger one at the centre.
        let is_off_center = slot.state.leakage_offset != 0;
        let center = || Tone::new(&slot.carrier.carrier, slot.number, 0, &source.phase_terms(0)).fit(slot);
        let center = is_off_center.then(center).flatten();
        for (port, (errors, &removed)) in ports.iter_mut().zip(&self.leakage.amplitudes).enumerate() {
            let amplitudes = removed.into_iter().chain(center.as_ref().map(|fit| fit(&grid.center, port)));
            amplitudes
                .max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()))
                .inspect(|&own| errors.leakage.add(own));
        }

        let image_turns = source.phase_terms(0).map(|term| term * term);
        self.for_each_layer(slot, grid, &Window::ALL, |port, layer, meter| match layer {
            Some(layer) => {
                meter.measure(slot, layer, &image_turns, comparator, &mut ports[port]);
                if let Some(separator) =
                    layer.separator.filter(|_| layer.layer == 0 && layer.burst.others.is_empty())
                {
                    ports.iter_mut().enumerate().for_each(|(port, own)| own.slope += separator.slope(port));
                }
            }
            None => ports[port].is_missing = true,
        });

        let symbols = slot.bursts().fold(SymbolSet::default(), |set, burst| set | burst.symbols());
        let limits = slot
            .bursts()
            .flat_map(|burst| &burst.channel.modulations)
            .map(|&own| slot.carrier.evm_limit(own));
        let limits =
            Limits { in_band: slot.carrier.in_band.as_ref(), evm_percent: limits.fold(f64::MAX, f64::min) };
        for (port, errors) in ports.iter_mut().enumerate().filter(|&(port, _)| slot.ports[port].is_some()) {
            // A tone that is off the centre may as well be a spur, so it counts, against the leakage's limit.
            let kept = self.leakage.amplitudes[port].filter(|_| is_off_center).unwrap_or_default().norm_sqr();
            let leakage = Leakage { subcarrier: self.leakage.tone.subcarrier, kept };
            errors.in_band.add(slot.plan(), symbols, (&grid.center, port), leakage, limits);
        }
        Ok(error_hz)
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
            if layers == 1 && burst.others.is_empty() {
                for port in slot.ports_of(&burst) {
                    let is_there = slot.ports.len() == 1 || burst.is_on(&grid.center, port);
                    let layer = DeviceLayer { burst, layer: 0, grid, port, separator: None };
                    visit(port, is_there.then_some(&layer), &mut self.meter);
                }
                continue;
            }
            self.separator.fit(slot.layers_on(&burst), burst.cover, &grid.center);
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
            // A user's layers take all ports in turn, since it has a part in each.
            let ports = if burst.others.is_empty() { layers } else { slot.ports.len() };
            for port in (0..ports).filter(|&port| port < layers || slot.ports[port].is_some()) {
                let layer = port % layers;
                let separated = DeviceLayer {
                    burst,
                    layer,
                    grid: &self.layers,
                    port: layer,
                    separator: Some(&self.separator),
                };
                visit(port, Some(&separated), &mut self.meter);
            }
        }
    }
}
