//! Measuring and removing a slot's carrier leakage (TS 38.101-1 6.4.2.2, F.4): a tone on one subcarrier.
//!
//! It can be strong enough to spoil decoding, so it is first estimated from what is known without the data.

use nrwave_phy::carrier::{Carrier, SymbolClock};
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::dsp::phasor;
use nrwave_phy::grid::{ElementMap, Grid};
use num_complex::Complex64;

use super::bursts::{Burst, DeviceSlot};
use super::separator::{Vector, inverse_gram};
use crate::Complex32;
use crate::plan::{MAX_SYMBOLS, PuschAllocation, SlotPlan, SymbolSet};
use crate::receive::evm::slot_errors::Mean;
use crate::receive::pilots::{cover_spacing, narrow, widen};
use crate::receive::source::USEFUL_TICKS;

/// So many symbols with nothing on the leakage's subcarrier show it well enough by themselves.
const ENOUGH_FREE_SYMBOLS: usize = 4;
/// A fit needs so many more symbols than it has layers.
const SPARE_SYMBOLS: usize = 3;
/// Pilots with less than this share of a pilot's power are too weak to predict it, as in the nulls of π/2-BPSK's.
const WEAK_PILOTS: f32 = 0.25;
/// The mean of n unknown elements seldom has more than this over n times their power.
const CHANCE_MEAN: f64 = 9.0;
/// A tone is compared with so many subcarriers on each side.
const NEIGHBOURS: usize = 12;
/// It has so many times the power of their upper quartile, which noise does not reach on any of 3300 subcarriers.
const PROMINENCE: f64 = 20.0;

/// A tone of amplitude 1 on one subcarrier of a slot.
#[derive(Clone, Copy, Default)]
pub(super) struct Tone {
    pub subcarrier: usize,
    values: [Complex32; MAX_SYMBOLS],
}

impl Tone {
    /// It lies `offset` subcarriers above the centre. The phase `terms` were taken out of the symbols of `slot`.
    pub fn new(carrier: &Carrier, slot: i64, offset: isize, terms: &[Complex32; MAX_SYMBOLS]) -> Self {
        let clock = carrier.clock();
        let value = |symbol: usize| {
            let ticks = clock.useful_start(clock.symbol(slot, 0) + symbol as i64) % SymbolClock::USEFUL_TICKS;
            phasor((offset as i64 * ticks) as f64 / USEFUL_TICKS) * terms[symbol].conj()
        };
        let subcarrier = (carrier.subcarriers() / 2).saturating_add_signed(offset);
        Self { subcarrier, values: std::array::from_fn(value) }
    }

    /// What gives its amplitude on a port of a grid, by fitting the subcarrier with it and the layers that were sent there.
    pub fn fit<'a>(self, slot: &DeviceSlot<'a>) -> Option<impl Fn(&Grid, usize) -> Complex64 + use<>> {
        let free = self.free_symbols(slot.plan());
        let own = |burst: &Burst| {
            (self.symbols_in(burst.data) | self.symbols_in(&burst.dmrs[0])) - burst.transients
        };
        let burst =
            slot.bursts().filter(|_| free.len() < ENOUGH_FREE_SYMBOLS).max_by_key(|burst| own(burst).len());
        let sent = |burst: Burst<'a>| {
            slot.layers_on(&burst).filter(move |sent| !self.symbols_in(sent.map).is_empty())
        };
        let burst = burst.filter(|burst| own(burst).len() >= sent(*burst).count() + SPARE_SYMBOLS);
        let layers = burst.map_or(0, |burst| sent(burst).count());
        let used = burst.map_or(free, |burst| free | own(&burst));
        let row = |symbol: usize| -> Vector {
            let layers = burst
                .into_iter()
                .flat_map(sent)
                .map(|own| own.ideal.symbol(own.layer, symbol)[self.subcarrier]);
            let mut values = [self.values[symbol]].into_iter().chain(layers);
            std::array::from_fn(|_| widen(values.next().unwrap_or_default()))
        };
        let inverse = inverse_gram(used.iter().map(row), layers + 1)?;
        let mut weights = [Complex64::ZERO; MAX_SYMBOLS];
        for symbol in used.iter() {
            weights[symbol] =
                inverse[0].iter().zip(row(symbol)).map(|(entry, value)| entry * value.conj()).sum();
        }
        Some(move |grid: &Grid, port: usize| {
            used.iter()
                .map(|symbol| weights[symbol] * widen(grid.symbol(port, symbol)[self.subcarrier]))
                .sum()
        })
    }

    fn subtract(&self, amplitude: Complex64, grid: &mut Grid, port: usize) {
        for (symbol, value) in self.values.iter().enumerate().take(grid.symbols()) {
            grid.symbol_mut(port, symbol)[self.subcarrier] -= narrow(amplitude) * value;
        }
    }

    /// The symbols in which `map` has the tone's block.
    fn symbols_in(&self, map: &ElementMap) -> SymbolSet {
        map.runs()
            .iter()
            .filter(|run| run.span().contains(&self.subcarrier))
            .map(|run| run.symbol())
            .collect()
    }

    /// Those in which the transmitter is on, but sends nothing there.
    fn free_symbols(&self, plan: &SlotPlan) -> SymbolSet {
        plan.claims.iter().fold(plan.occupied, |set, elements| set - self.symbols_in(elements))
    }
}

/// One thread's working memory.
pub(super) struct LeakageMeter {
    pilots: Grid,
    transmit: TransmitScratch,
    pub tone: Tone,
    /// What has been taken out of each port.
    pub amplitudes: Vec<Option<Complex64>>,
}

impl LeakageMeter {
    pub fn new(carrier: &Carrier, layers: usize) -> Self {
        Self {
            pilots: Grid::new(carrier, layers),
            transmit: TransmitScratch::default(),
            tone: Tone::default(),
            amplitudes: Vec::new(),
        }
    }

    /// Turns to a slot, which is not decoded yet.
    pub fn select(&mut self, plan: &SlotPlan, tone: Tone) {
        self.tone = tone;
        for PuschAllocation { phy, layout, .. } in &plan.pusch {
            phy.write_references(layout, plan.slot_in_frame, &mut self.pilots, &mut self.transmit);
        }
    }

    /// Takes out of `grid` as much as shows without the data.
    pub fn remove_roughly(&mut self, plan: &SlotPlan, grid: &mut Grid) {
        self.amplitudes.clear();
        for port in 0..grid.ports() {
            let amplitude = self.estimate(plan, &self.tone, grid, port);
            self.tone.subtract(amplitude.unwrap_or_default(), grid, port);
            self.amplitudes.push(amplitude);
        }
    }

    /// The amplitude of `tone` from the free symbols and the DM-RS, or else if it stands out of the data.
    pub fn estimate(&self, plan: &SlotPlan, tone: &Tone, grid: &Grid, port: usize) -> Option<Complex64> {
        let k = tone.subcarrier;
        let seen = |symbol: usize| grid.symbol(port, symbol)[k];
        let turned = |symbol: usize, value: Complex32| widen(value * tone.values[symbol].conj());
        let mut mean = Mean::default();
        tone.free_symbols(plan).iter().for_each(|symbol| mean.add(turned(symbol, seen(symbol))));
        for (index, pusch) in plan.pusch.iter().enumerate() {
            let others = plan.sharing(index).map_or(&[][..], |sharing| &sharing.others);
            let own = tone.symbols_in(pusch.layout.footprint());
            for symbol in pusch.layout.dmrs_symbols().filter(|&symbol| own.contains(symbol)) {
                if let Some(wanted) = self.predict(
                    pusch,
                    others.iter().map(|&other| &plan.pusch[other]),
                    symbol,
                    k,
                    grid.symbol(port, symbol),
                ) {
                    mean.add(turned(symbol, seen(symbol) - wanted));
                }
            }
        }
        mean.get().or_else(|| {
            let near = k.saturating_sub(NEIGHBOURS)..grid.subcarriers().min(k + NEIGHBOURS + 1);
            let mut power = Mean::default();
            for symbol in plan.occupied.iter() {
                mean.add(turned(symbol, seen(symbol)));
                let sent =
                    plan.runs(symbol).flat_map(|run| near.clone().filter(move |k| run.span().contains(k)));
                for other in sent.filter(|&other| other != k) {
                    power.add(f64::from(grid.symbol(port, symbol)[other].norm_sqr()));
                }
            }
            // A PUCCH can send the same value on one subcarrier throughout.
            let least = power.get()? * (1.0 + CHANCE_MEAN / mean.weight);
            mean.get().filter(|amplitude| amplitude.norm_sqr() > least)
        })
    }

    /// What `pusch` gives on subcarrier `k` of a DM-RS symbol's `row`, going by the nearest pilots with the same covers.
    fn predict<'a>(
        &self,
        pusch: &PuschAllocation,
        others: impl Iterator<Item = &'a PuschAllocation> + Clone,
        symbol: usize,
        k: usize,
        row: &[Complex32],
    ) -> Option<Complex32> {
        let has = |map: &ElementMap, k: usize| {
            let mut runs = map.runs().iter().filter(|run| run.symbol() == symbol);
            runs.any(|run| run.span().contains(&k) && run.mask() >> (k % 12) & 1 == 1)
        };
        let is_shared = others.clone().next().is_some();
        let users = |k: usize| {
            others.clone().map(move |user| {
                user.layout.hops().iter().any(|hop| {
                    hop.symbols().contains(&symbol)
                        && hop.footprint().runs().iter().any(|run| run.span().contains(&k))
                })
            })
        };
        let mut maps = pusch.dmrs.iter().flat_map(|layers| layers.iter().enumerate());
        let Some((layer, map)) = maps.find(|(_, map)| has(map, k)) else {
            return (!is_shared && !has(pusch.layout.data(), k)).then_some(Complex32::ZERO);
        };
        let pilots = self.pilots.symbol(layer, symbol);
        let dmrs = &pusch.phy.config().dmrs;
        // Another user may have the longer cover.
        let spacing = cover_spacing(dmrs) << usize::from(is_shared && !dmrs.enhanced);
        let (mut sum, mut energy) = (Complex32::ZERO, 0.0);
        for other in [k.wrapping_sub(spacing), k + spacing]
            .into_iter()
            .filter(|&other| has(map, other) && users(other).eq(users(k)))
        {
            sum += row[other] * pilots[other].conj();
            energy += pilots[other].norm_sqr();
        }
        (energy > WEAK_PILOTS * pilots[k].norm_sqr()).then(|| sum / energy * pilots[k])
    }

    /// Takes the rest out of `grid`.
    pub fn remove_exactly(&mut self, slot: &DeviceSlot, grid: &mut Grid) {
        let Some(fit) = self.tone.fit(slot) else { return };
        for (port, amplitude) in self.amplitudes.iter_mut().enumerate() {
            let rest = fit(grid, port);
            self.tone.subtract(rest, grid, port);
            *amplitude.get_or_insert_default() += rest;
        }
    }

    /// Takes all that was found out of another window's `grid`.
    pub fn remove_known(&self, grid: &mut Grid) {
        for (port, amplitude) in self.amplitudes.iter().enumerate() {
            self.tone.subtract(amplitude.unwrap_or_default(), grid, port);
        }
    }
}

/// The subcarrier with the strongest tone, if that stands out. `powers` are the estimates for each.
pub(crate) fn strongest_tone(powers: &[f64]) -> Option<usize> {
    let peak = (0..powers.len()).max_by(|&a, &b| powers[a].total_cmp(&powers[b]))?;
    let mut near = powers[peak.saturating_sub(NEIGHBOURS)..powers.len().min(peak + NEIGHBOURS + 1)].to_vec();
    near.sort_by(f64::total_cmp);
    (powers[peak] > PROMINENCE * near[(near.len() - 1) * 3 / 4]).then_some(peak)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::SlotTransmitter;
    use crate::plan::uplink_for_tests;

    #[test]
    fn the_pilots_show_a_tone_exactly_on_any_subcarrier() {
        for keys in [
            "",
            ", transform_precoding = true",
            ", dmrs = { type = 2, cdm_groups_without_data = 3 }",
            ", layers = 2",
        ] {
            let (scenario, plan) =
                uplink_for_tests(&format!("pusch.a = {{ rnti = 1, mcs = 9, num_rb = 6{keys} }}"));
            let component = &scenario.components[0];
            let sent = SlotTransmitter::new(component, component.ports()).grid(component, 1).clone();
            let mut meter = LeakageMeter::new(&plan.carrier, plan.layers());
            let amplitude = Complex64::new(0.3, -0.2);
            for offset in -66..66 {
                let (tone, mut grid) =
                    (Tone::new(&plan.carrier, 1, offset, &[phasor(0.1); 14]), sent.clone());
                tone.subtract(-amplitude, &mut grid, 0);
                meter.select(plan.slot(1), tone);
                meter.remove_roughly(plan.slot(1), &mut grid);
                assert!((meter.amplitudes[0].unwrap() - amplitude).norm() < 1e-5, "{keys} at {offset}");
            }
        }
    }

    #[test]
    fn a_tone_must_stand_out_of_the_noisier_side() {
        let mut powers = [[1.0; 30], [0.01; 30]].concat();
        powers[29] = 9.0;
        assert_eq!(strongest_tone(&powers), None);
        powers[45] = 10.0;
        assert_eq!(strongest_tone(&powers), Some(45));
        assert_eq!(strongest_tone(&[0.0; 60]), None);
    }
}
