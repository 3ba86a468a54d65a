//! A carrier whose slots' plans repeat.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::carrier::{Carrier, ChannelBandwidth, FrequencyRange, SymbolClock, TddPattern};
use nrwave_phy::modulation::Constellation;

use super::channel::Channel;
use super::slot::SlotPlan;
use crate::requirements::{InBand, Leakage};
use crate::scenario::keys::Link;

/// The slots of a measurement interval in FR2-2 (TS 38.141-2 L.7.3).
const FR2_2_INTERVAL_SLOTS: i64 = 80;

/// What one antenna port sends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PortPlan {
    /// The layer that it holds, or of mixed layers the one that is reported under its number.
    pub layer: usize,
    /// Whether it has the control channels and the SS/PBCH blocks.
    pub has_control: bool,
    /// Which of the transmitter's ports it is, if that is known and the carrier has beams.
    pub number: Option<usize>,
}

impl PortPlan {
    /// The port of a `layer`. The control channels go with the first.
    pub fn of_layer(layer: usize) -> Self {
        Self { layer, has_control: layer == 0, number: None }
    }

    /// Whether it has a control channel or a reference signal with this `beam`.
    pub fn has(self, beam: Option<u32>) -> bool {
        beam.zip(self.number).map_or(self.has_control, |(ports, number)| ports >> number & 1 == 1)
    }
}

/// A device's limits in the blocks that it was not given, which depend on its output power.
#[derive(Debug)]
pub(crate) struct InBandLimits {
    pub terms: InBand,
    pub leakage: Leakage,
    /// The output power when one port has 0 dBFS, and any others as much. `None` if the level is not known.
    pub full_scale_dbm: Option<f64>,
}

#[derive(Debug)]
pub(crate) struct CarrierPlan {
    pub link: Link,
    pub carrier: Carrier,
    pub bandwidth: ChannelBandwidth,
    pub tdd: Option<TddPattern>,
    /// The carrier's centre above the capture's 0 Hz.
    pub offset_hz: f64,
    /// The frequency in the phase term, if it is known.
    pub phase_term_hz: Option<f64>,
    /// Half of the EVM window W, in ticks.
    pub half_window: f64,
    /// For each modulation of its channels.
    pub(super) evm_limits: BTreeMap<Constellation, f64>,
    /// Those where a device's flatness has the stricter limit.
    pub inner_subcarriers: Range<usize>,
    /// `None` where the standard has none.
    pub in_band: Option<InBandLimits>,
    pub channels: Vec<Arc<Channel>>,
    /// The transmitter's ports; `None` for one without any channel.
    pub ports: Vec<Option<PortPlan>>,
    /// Whether the precoding changes or mixes layers, so that no one equalizer can fit a port.
    pub precoding_varies: bool,
    /// Whether a control channel or a reference signal has a precoder.
    pub has_beams: bool,
    /// Those of one period, which is whole frames.
    pub slots: Vec<SlotPlan>,
    /// SS/PBCH blocks that have a grid of their own.
    pub companion: Option<Arc<CarrierPlan>>,
}

impl CarrierPlan {
    /// For `slots` that were found on the air. Nobody declared their limits or an EVM window.
    pub fn found(
        carrier: &Carrier,
        bandwidth: ChannelBandwidth,
        link: Link,
        channels: Vec<Arc<Channel>>,
        slots: Vec<SlotPlan>,
    ) -> Self {
        Self {
            has_beams: false,
            link,
            carrier: *carrier,
            bandwidth,
            tdd: None,
            offset_hz: 0.0,
            phase_term_hz: None,
            half_window: 0.0,
            evm_limits: BTreeMap::new(),
            inner_subcarriers: 0..usize::MAX,
            in_band: None,
            channels,
            ports: Vec::new(),
            precoding_varies: true,
            slots,
            companion: None,
        }
    }

    pub fn clock(&self) -> SymbolClock {
        self.carrier.clock()
    }

    pub fn slot(&self, slot: i64) -> &SlotPlan {
        &self.slots[slot.rem_euclid(self.period()) as usize]
    }

    pub fn period(&self) -> i64 {
        self.slots.len() as i64
    }

    pub fn slots_per_frame(&self) -> i64 {
        self.carrier.numerology().slots_per_frame() as i64
    }

    pub fn is_fr2(&self) -> bool {
        self.bandwidth.range().is_fr2()
    }

    /// The most layers of any channel.
    pub fn layers(&self) -> usize {
        self.channels.iter().map(|channel| channel.layers()).max().unwrap_or(1)
    }

    /// Whether blocks are sent again, and so need their slots in order.
    pub fn repeats_blocks(&self) -> bool {
        self.slots.iter().any(|slot| {
            slot.pdsch.iter().any(|pdsch| pdsch.harq.may_repeat)
                || slot.pusch.iter().any(|pusch| pusch.harq.may_repeat)
                || slot.pucch.iter().any(|pucch| pucch.harq.may_repeat)
        })
    }

    /// The slots after which the blocks of its PUSCHs start over: a frame, unless one reaches into the next.
    pub fn block_cycle(&self) -> i64 {
        let frames = self.slots.chunks(self.slots_per_frame() as usize);
        let mut lasts = frames.flat_map(|frame| {
            self.channels.iter().filter_map(move |channel| {
                frame.iter().flat_map(|slot| &slot.pusch).rfind(|pusch| pusch.channel.id == channel.id)
            })
        });
        if lasts.any(|last| last.harq.continues) { self.period() } else { self.slots_per_frame() }
    }

    /// What each of a capture's `ports` should hold. Only as many as the transmitter has are taken for its own.
    pub fn expected_on(&self, ports: usize) -> Vec<Option<PortPlan>> {
        if ports == self.ports.len() {
            return self.ports.clone();
        }
        let layers = (0..self.layers()).cycle().take(ports);
        layers.map(|layer| Some(PortPlan::of_layer(layer))).collect()
    }

    /// The length of a measurement interval (TS 38.141-1 H.7).
    pub fn interval_slots(&self) -> i64 {
        if self.bandwidth.range() == FrequencyRange::Fr2_2 {
            FR2_2_INTERVAL_SLOTS
        } else {
            self.slots_per_frame()
        }
    }

    /// The intervals that make one measurement: in TDD, enough for an interval's worth of slots (H.7.2).
    pub fn measurement_intervals(&self) -> usize {
        let period = self.tdd.map_or(1, |tdd| tdd.period_slots());
        period.div_ceil((0..period as i64).filter(|&slot| !self.own_symbols(slot).is_empty()).count().max(1))
    }

    /// The symbols of `slot` that the TDD pattern gives to this direction.
    pub fn own_symbols(&self, slot: i64) -> Range<usize> {
        let all = self.clock().symbols_per_slot();
        let Some(tdd) = self.tdd else { return 0..all };
        let slot = slot.rem_euclid(tdd.period_slots() as i64) as usize;
        match self.link {
            Link::Downlink => 0..tdd.downlink_symbols(slot),
            Link::Uplink => all - tdd.uplink_symbols(slot)..all,
        }
    }

    /// `ticks` with up to `margin` more on each side, as far as those belong to this direction and to `slots`.
    pub fn widened(&self, ticks: Range<i64>, margin: i64, slots: &Range<i64>) -> Range<i64> {
        let clock = self.clock();
        let per_slot = clock.symbols_per_slot() as i64;
        let is_other = |symbol: &i64| {
            let slot = symbol.div_euclid(per_slot);
            !slots.contains(&slot)
                || !self.own_symbols(slot).contains(&(symbol.rem_euclid(per_slot) as usize))
        };
        let (start, end) = (ticks.start - margin, ticks.end + margin);
        let before = (clock.symbol_at(start)..clock.symbol_at(ticks.start)).rev().find(is_other);
        let after = (clock.symbol_at(ticks.end)..=clock.symbol_at(end)).find(is_other);
        before.map_or(start, |symbol| clock.symbol_start(symbol + 1))
            ..after.map_or(end, |symbol| clock.symbol_start(symbol))
    }

    /// The ticks from the start of the first occupied symbol of `slot` to the end of the last. Empty if it has none.
    pub fn occupied_ticks(&self, slot: i64) -> Range<i64> {
        let (clock, symbols) = (self.clock(), self.slot(slot).occupied.span());
        let tick = |symbol: usize| clock.symbol_start(clock.symbol(slot, symbol));
        tick(symbols.start)..tick(symbols.end)
    }

    /// The ticks of each stretch of `slots` in which the transmitter is on.
    pub fn on_ticks(&self, slots: impl Iterator<Item = i64>) -> impl Iterator<Item = Range<i64>> {
        let clock = self.clock();
        let symbols = slots.flat_map(move |slot| {
            self.slot(slot).occupied.iter().map(move |index| clock.symbol(slot, index))
        });
        let mut symbols = symbols.peekable();
        std::iter::from_fn(move || {
            let first = symbols.next()?;
            let mut end = first + 1;
            while symbols.next_if_eq(&end).is_some() {
                end += 1;
            }
            Some(clock.symbol_start(first)..clock.symbol_start(end))
        })
    }

    /// The limit in per cent; infinite where the standard has none.
    pub fn evm_limit(&self, modulation: Constellation) -> f64 {
        self.evm_limits.get(&modulation).copied().unwrap_or(f64::INFINITY)
    }
}
