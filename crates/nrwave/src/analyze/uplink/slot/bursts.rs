//! From a slot's channels to the bursts that can be measured.

use std::sync::Arc;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::{TransformPrecoder, vector};
use nrwave_phy::grid::{ElementMap, Grid};

use super::{Omission, SlotMeter};
use crate::Complex32;
use crate::analyze::EvmReference;
use crate::analyze::limits::device_evm_limit;
use crate::analyze::uplink::LIVE_SHARE;

/// The widest carrier (TS 38.211 4.4.2).
pub(super) const MAX_BLOCKS: usize = 275;

/// One hop of one channel, whose content is known by now.
#[derive(Clone, Copy)]
pub(super) struct Burst<'a> {
    pub channel: usize,
    pub measured: bool,
    pub reference: EvmReference,
    /// An index into the ideal grids.
    pub ideal: usize,
    pub data: &'a ElementMap,
    /// For each layer.
    pub dmrs: &'a [ElementMap],
    pub cover: usize,
    pub amplitude: f32,
    pub transform: Option<&'a TransformPrecoder>,
    pub evm_limit: f64,
    /// The set of the ports that have a lone layer.
    pub ports: u16,
}

impl Burst<'_> {
    /// Keeps the live ports whose blocks agree well with `ideal`, as noise does not.
    fn find_ports(&mut self, ideal: &Grid, received: &Grid, is_live: &[bool]) {
        let mut powers = [0.0; u16::BITS as usize];
        for (port, power) in
            powers.iter_mut().enumerate().take(is_live.len()).filter(|&(port, _)| is_live[port])
        {
            let mut sums = [Complex32::ZERO; MAX_BLOCKS];
            for run in self.data.runs() {
                let (seen, sent) = (received.symbol(port, run.symbol()), ideal.symbol(0, run.symbol()));
                run.subcarriers().for_each(|k| sums[k / SUBCARRIERS_PER_BLOCK] += seen[k] * sent[k].conj());
            }
            *power = vector::energy_and_peak(&sums).0;
        }
        let least = LIVE_SHARE * powers.iter().copied().fold(0.0, f64::max);
        self.ports = powers.iter().rev().fold(0, |set, &power| set << 1 | u16::from(power > least));
    }

    pub fn symbols(&self) -> u16 {
        self.data.runs().iter().chain(self.dmrs[0].runs()).fold(0, |set, run| set | 1 << run.symbol())
    }
}

impl SlotMeter<'_> {
    /// Decodes the slot's channels, and lists those that can be measured.
    pub(super) fn receive(&mut self, slot: i64) {
        let (setting, component) = (self.setting, self.setting.component);
        let (plan, uplink) = (component.plan(slot), &component.uplink);
        let count = plan.pusch.len() + plan.pucch.len();
        self.ideals
            .resize_with(self.ideals.len().max(count), || Grid::new(&component.carrier, component.layers()));
        self.ideals[..count].iter_mut().for_each(Grid::clear);
        self.bursts.clear();
        self.omissions.clear();
        for (ideal, sent) in plan.pusch.iter().enumerate() {
            let (channel, phy) = (&uplink.pusch[sent.channel], &uplink.pusch[sent.channel].phy);
            if phy.layers() > self.ports.len() {
                continue;
            }
            let reference =
                self.receivers.pusch(component, slot, sent, &self.grids[0], &mut self.ideals[ideal]);
            let hops = sent.layout.hops().iter().zip(&setting.dmrs[&Arc::as_ptr(&sent.layout).addr()]);
            self.bursts.extend(hops.map(|(hop, dmrs)| Burst {
                channel: sent.channel,
                measured: channel.measured,
                reference,
                ideal,
                data: hop.data(),
                dmrs,
                cover: if phy.config().dmrs.enhanced { 4 } else { 2 },
                amplitude: phy.amplitude(),
                transform: sent.layout.transform_precoder(),
                evm_limit: device_evm_limit(phy.config().modulation),
                ports: 1,
            }));
        }
        for (sent, ideal) in plan.pucch.iter().zip(plan.pusch.len()..) {
            let phy = &uplink.pucch[sent.channel].phy;
            let reference =
                self.receivers.pucch(component, slot, sent, &self.grids[0], &mut self.ideals[ideal]);
            let overlaps = |other: &crate::scenario::Transmission<_>| {
                other.channel != sent.channel
                    && uplink.pucch[other.channel]
                        .phy
                        .layout()
                        .elements()
                        .first_overlap(phy.layout().elements())
                        .is_some()
            };
            let is_shared = plan.pucch.iter().any(overlaps);
            if reference.is_none() && !uplink.pucch[sent.channel].is_coded() {
                self.omissions.push((sent.channel, Omission::Unheard));
            } else if is_shared {
                self.omissions.push((sent.channel, Omission::Shared));
            }
            self.bursts.extend(reference.filter(|_| !is_shared).map(|reference| Burst {
                channel: uplink.pusch.len() + sent.channel,
                measured: uplink.measures_pucch(),
                reference,
                ideal,
                data: phy.layout().data(),
                dmrs: std::slice::from_ref(phy.layout().dmrs()),
                cover: 1,
                amplitude: phy.amplitude(),
                transform: phy.transform_precoder(),
                evm_limit: device_evm_limit(nrwave_phy::modulation::Modulation::Qpsk.into()),
                ports: 1,
            }));
        }
        for burst in self.bursts.iter_mut().filter(|burst| burst.dmrs.len() == 1 && self.ports.len() > 1) {
            burst.find_ports(&self.ideals[burst.ideal], &self.grids[0], &setting.is_live);
        }
    }
}
