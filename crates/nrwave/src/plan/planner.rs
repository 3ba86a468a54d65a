//! The plans that a scenario's carrier gives.

use std::any::{Any, TypeId};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::channel::pdcch::PdcchLayout;
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::channel::pucch::PucchLayout;
use nrwave_phy::channel::pusch::{Pusch, PuschLayout};
use nrwave_phy::modulation::{Constellation, Modulation};

use super::SymbolSet;
use super::carrier::{CarrierPlan, InBandLimits, PortPlan};
use super::channel::{Channel, ChannelKind};
use super::sharing::Sharing;
use super::slot::{
    Harq, PbchAllocation, PdcchAllocation, PdschAllocation, PucchAllocation, PuschAllocation, Resource,
    SlotPlan, Sounding,
};
use crate::requirements::{Declaration, Flatness, Requirements};
use crate::scenario::keys::Link;
use crate::scenario::{Beam, Component, SsbTransmission, Transmission};
use crate::text::decibels;
use crate::{Complex32, Result, Scenario};

/// The longest period of an SRS that is followed alone, in frames: that of its pseudo-random hopping.
const MOST_SOUNDING_FRAMES: usize = 128;

impl CarrierPlan {
    /// That of carrier number `index` of a transmitter with these `requirements`.
    pub fn of(component: &Component, requirements: &Requirements, index: usize) -> Arc<Self> {
        Self::at_level(component, requirements, index, None)
    }

    /// The same in a capture whose 0 dBFS is `full_scale_dbm`.
    pub fn at_level(
        component: &Component,
        requirements: &Requirements,
        index: usize,
        full_scale_dbm: Option<f64>,
    ) -> Arc<Self> {
        let is_empty = component.pdsch.is_empty() && component.pdcch.is_empty();
        let component = component.companion.as_deref().filter(|_| is_empty).unwrap_or(component);
        Self::new(
            component,
            !component.pdsch.iter().any(|pdsch| pdsch.measured),
            requirements,
            index,
            full_scale_dbm,
        )
    }

    /// That of the first carrier, with the limits of a transmitter that declares nothing.
    pub fn first_of(scenario: &Scenario) -> Result<Arc<Self>> {
        Ok(Self::of(&scenario.components[0], &scenario.requirements(&Declaration::default())?, 0))
    }

    /// `measures_control` lets a downlink's control channels give the EVM result.
    fn new(
        component: &Component,
        measures_control: bool,
        requirements: &Requirements,
        index: usize,
        full_scale_dbm: Option<f64>,
    ) -> Arc<Self> {
        let channels = channels(component, measures_control);
        let limit = |&modulation: &Constellation| {
            Some((modulation, requirements.evm_percent(index, modulation)?.max?))
        };
        let subcarrier = |hz: f64| {
            (hz - component.offset_hz) / component.carrier.numerology().spacing_hz()
                + (component.carrier.subcarriers() / 2) as f64
        };
        let inner = |own: Flatness| {
            subcarrier(*own.inner_hz.start()).ceil() as usize
                ..(subcarrier(*own.inner_hz.end()) + 1.0) as usize
        };
        let in_band = |(terms, leakage)| InBandLimits {
            terms,
            leakage,
            full_scale_dbm: full_scale_dbm.map(|dbm| dbm + decibels(component.ports() as f64)),
        };
        let evm_limits = channels.iter().flat_map(|channel| &channel.modulations).filter_map(limit).collect();
        let mut planner =
            Planner { component, channels: &channels, evm_limits: &evm_limits, copies: Copies::default() };
        let slots: Vec<SlotPlan> =
            (0..period(component, channels.is_empty()) as i64).map(|slot| planner.slot(slot)).collect();
        let weights: Vec<_> = (0..component.ports()).map(|port| weights(component, port)).collect();
        let precoding_varies = component.has_shared_elements || weights.iter().any(|rows| varies(rows));
        let has_beams = component.beams().any(|beam| beam.precoder().is_some());
        Arc::new(Self {
            link: component.link,
            carrier: component.carrier,
            bandwidth: component.bandwidth,
            tdd: component.tdd,
            offset_hz: component.offset_hz,
            phase_term_hz: component.phase_term_hz,
            half_window: component.evm_window() * SymbolClock::USEFUL_TICKS as f64 / 2.0,
            evm_limits,
            inner_subcarriers: requirements.flatness(index).map_or(0..usize::MAX, inner),
            in_band: requirements.in_band(index).zip(requirements.leakage(index)).map(in_band),
            ports: ports(&weights, component.layers(), has_beams.then(|| lit_ports(&slots))),
            has_beams,
            precoding_varies: precoding_varies && component.link == Link::Downlink,
            companion: component
                .companion
                .as_deref()
                .map(|blocks| Self::new(blocks, false, requirements, index, None)),
            channels,
            slots,
        })
    }
}

/// The slots after which the plans repeat. An SRS that `is_alone` is followed through all its hops.
fn period(component: &Component, is_alone: bool) -> usize {
    let per_frame = component.carrier.numerology().slots_per_frame();
    let least = component.period() / per_frame;
    let is_round =
        |&frames: &usize| !is_alone || component.uplink.srs.iter().all(|srs| srs.phy.repeats_after(frames));
    let frames = (least..=MOST_SOUNDING_FRAMES).step_by(least).find(is_round);
    per_frame * frames.unwrap_or(least.max(MOST_SOUNDING_FRAMES))
}

fn channels(component: &Component, measures_control: bool) -> Vec<Arc<Channel>> {
    let control = |kind, name: &str, is_coded| Channel {
        id: 0,
        kind,
        name: name.to_owned(),
        modulations: vec![Modulation::Qpsk.into()],
        measured: measures_control,
        is_coded,
        has_own_beam: false,
        port: None,
        dmrs_boost_db: None,
    };
    let is_precoded = component.pdsch.iter().any(|pdsch| pdsch.phy.config().precoder.is_some());
    let pdsch = component.pdsch.iter().map(|pdsch| {
        let phy = &pdsch.phy;
        let modulation = |layer| phy.config().modulation[phy.codeword_of(layer)].into();
        Channel {
            modulations: (0..phy.layers()).map(modulation).collect(),
            measured: pdsch.measured,
            dmrs_boost_db: Some(phy.config().dmrs.boost_db()),
            ..control(ChannelKind::Pdsch, &pdsch.name, pdsch.is_coded())
        }
    });
    let pdcch = component.pdcch.iter().map(|pdcch| Channel {
        has_own_beam: is_precoded || pdcch.code.is_some() || pdcch.beam.precoder().is_some(),
        ..control(ChannelKind::Pdcch, &pdcch.name, pdcch.code.is_some())
    });
    let pbch = component
        .ssb
        .iter()
        .map(|_| Channel { has_own_beam: true, ..control(ChannelKind::Pbch, "ssb", true) });
    let pusch = component.uplink.pusch.iter().map(|pusch| Channel {
        modulations: (0..pusch.phy.codewords())
            .flat_map(|codeword| pusch.phy.layers_of(codeword).map(move |_| pusch.phy.modulation(codeword)))
            .collect(),
        measured: pusch.measured,
        dmrs_boost_db: Some(pusch.phy.config().dmrs.boost_db()),
        ..control(ChannelKind::Pusch, &pusch.name, pusch.is_coded())
    });
    let pucch = component.uplink.pucch.iter().map(|pucch| Channel {
        measured: component.uplink.measures_pucch(),
        ..control(ChannelKind::Pucch, &pucch.name, pucch.is_coded())
    });
    let all = pdsch.chain(pdcch).chain(pbch).chain(pusch).chain(pucch);
    all.enumerate().map(|(id, channel)| Arc::new(Channel { id, ..channel })).collect()
}

/// One shared copy of each of a component's values, under its address.
#[derive(Default)]
struct Copies(HashMap<(usize, TypeId), Arc<dyn Any + Send + Sync>>);

impl Copies {
    fn of<T: Clone + Any + Send + Sync>(&mut self, value: &T) -> Arc<T> {
        self.made_from(value, || value.clone())
    }

    fn made_from<K: ?Sized, T: Any + Send + Sync>(&mut self, key: &K, make: impl FnOnce() -> T) -> Arc<T> {
        let key = (std::ptr::from_ref(key).addr(), TypeId::of::<T>());
        let copy = self.0.entry(key).or_insert_with(|| Arc::new(make()));
        copy.clone().downcast().expect("the key holds the type")
    }
}

struct Planner<'a> {
    component: &'a Component,
    channels: &'a [Arc<Channel>],
    evm_limits: &'a BTreeMap<Constellation, f64>,
    copies: Copies,
}

impl Planner<'_> {
    fn channel(&self, kind: ChannelKind, index: usize) -> Arc<Channel> {
        let first = self.channels.iter().take_while(|channel| channel.kind != kind).count();
        self.channels[first + index].clone()
    }

    fn slot(&mut self, slot: i64) -> SlotPlan {
        let component = self.component;
        let scheduled = component.plan(slot);
        let signals = (scheduled.csi_rs.iter().map(|&index| component.csi_rs[index].phy.elements()))
            .chain(scheduled.prs.iter().map(|sent| sent.phy.elements()))
            .chain(scheduled.ssb_elements());
        let whole = |sent: &SsbTransmission| sent.whole_in(component.carrier.clock().symbols_per_slot());
        let straddling = scheduled.ssb.iter().find(|sent| sent.first_symbol < 0).map(|sent| SlotPlan {
            slot_in_frame: scheduled.slot_in_frame,
            pbch: Vec::from_iter(self.pbch(sent, 0)),
            occupied: (0..SsbTransmission::SYMBOLS).collect(),
            first_symbol: sent.first_symbol as i64,
            ..SlotPlan::default()
        });
        SlotPlan {
            slot_in_frame: scheduled.slot_in_frame,
            soundings: self.soundings(slot),
            sharing: self.sharing(slot),
            pbch: scheduled.ssb.iter().filter_map(|sent| self.pbch(sent, whole(sent)?)).collect(),
            pdcch: scheduled.pdcch.iter().map(|sent| self.pdcch(sent)).collect(),
            pdsch: scheduled.pdsch.iter().map(|sent| self.pdsch(sent)).collect(),
            pusch: scheduled.pusch.iter().map(|sent| self.pusch(sent)).collect(),
            pucch: scheduled.pucch.iter().map(|sent| self.pucch(sent, &scheduled.pucch)).collect(),
            claims: scheduled.claims().map(|(_, elements)| self.copies.of(elements)).collect(),
            occupied: scheduled.occupied(),
            with_signals: signals.fold(SymbolSet::default(), |set, elements| set | SymbolSet::of(elements)),
            shape: (0..=slot).position(|earlier| component.plan(earlier).has_same_layout(scheduled)),
            first_symbol: 0,
            straddling: straddling.map(Box::new),
        }
    }

    fn soundings(&mut self, slot: i64) -> Vec<Sounding> {
        let (component, is_alone) = (self.component, self.channels.is_empty());
        let scheduled = component.plan(slot);
        let mut all = Vec::new();
        for &index in &scheduled.csi_rs {
            let own = &component.csi_rs[index];
            let resource = Resource::CsiRs(self.copies.of(&own.phy));
            all.push(Sounding { resource, index, beam: own.beam.sending(), is_followed: true });
        }
        // Other transmission points come at other times, so only the first PRS can give the timing.
        all.extend(scheduled.prs.iter().map(|sent| Sounding {
            resource: Resource::Prs(sent.phy.clone()),
            index: sent.index,
            beam: component.prs[sent.index].beam.sending(),
            is_followed: is_alone && component.csi_rs.is_empty() && sent.index == 0,
        }));
        // A lock on channels does not tell the frame number, which an SRS that hops from slot to slot needs.
        let frames = component.period() / component.carrier.numerology().slots_per_frame();
        for &index in &scheduled.srs {
            let phy = &component.uplink.srs[index].phy;
            if is_alone || phy.repeats_after(frames) {
                let resource = Resource::Srs(self.copies.of(phy), component.slot_since_frame_0(slot as u64));
                all.push(Sounding { resource, index, beam: None, is_followed: is_alone });
            }
        }
        all
    }

    fn sharing(&self, slot: i64) -> Vec<Option<Sharing>> {
        let component = self.component;
        let users =
            Vec::from_iter(component.users(component.plan(slot)).filter(|_| component.has_shared_elements));
        let kind = if component.link == Link::Uplink { ChannelKind::Pusch } else { ChannelKind::Pdsch };
        let limit = |channel: usize| {
            let channel = self.channel(kind, channel);
            channel
                .modulations
                .iter()
                .filter_map(|own| self.evm_limits.get(own).copied())
                .fold(f64::INFINITY, f64::min)
        };
        users.iter().map(|user| Sharing::of(user, &users, limit(user.channel))).collect()
    }

    fn pbch(&mut self, sent: &SsbTransmission, first_symbol: usize) -> Option<PbchAllocation> {
        let ssb = self.component.ssb.as_ref()?;
        Some(PbchAllocation {
            channel: self.channel(ChannelKind::Pbch, 0),
            phy: self.copies.of(&ssb.phy),
            layout: Arc::new(ssb.phy.layout(first_symbol, ssb.first_subcarrier)),
            candidate: sent.candidate,
            half_frame: sent.half_frame,
            first_symbol,
            first_subcarrier: ssb.first_subcarrier,
            beam: ssb.beams.get(&sent.candidate).and_then(Beam::sending),
        })
    }

    fn pdcch(&mut self, sent: &Transmission<PdcchLayout>) -> PdcchAllocation {
        let pdcch = &self.component.pdcch[sent.channel];
        PdcchAllocation {
            channel: self.channel(ChannelKind::Pdcch, sent.channel),
            phy: self.copies.of(&pdcch.phy),
            layout: sent.layout.clone(),
            code: pdcch.code.as_ref().map(|code| self.copies.of(code)),
            rnti: pdcch.rnti,
            beam: pdcch.beam.sending(),
        }
    }

    fn pdsch(&mut self, sent: &Transmission<PdschLayout>) -> PdschAllocation {
        let pdsch = &self.component.pdsch[sent.channel];
        let (codes, rv) = pdsch.code(sent).map(|(codes, rv)| (codes.clone(), rv)).unwrap_or_default();
        PdschAllocation {
            channel: self.channel(ChannelKind::Pdsch, sent.channel),
            phy: self.copies.of(&pdsch.phy),
            layout: sent.layout.clone(),
            codes,
            harq: self.harq(sent, rv, |component, slot| &component.plan(slot).pdsch),
        }
    }

    fn pusch(&mut self, sent: &Transmission<PuschLayout>) -> PuschAllocation {
        let pusch = &self.component.uplink.pusch[sent.channel];
        let of_hop = |hop| (0..pusch.phy.layers()).map(|layer| pusch.phy.dmrs_map(hop, layer)).collect();
        let sends = |port| weighted(&uplink_weights(&pusch.phy, port)).next().is_some();
        let occasion = pusch.occasion(sent);
        let harq = self.harq(sent, occasion.rv, |component, slot| &component.plan(slot).pusch);
        PuschAllocation {
            channel: self.channel(ChannelKind::Pusch, sent.channel),
            phy: occasion.phy.clone(),
            layout: sent.layout.clone(),
            dmrs: self.copies.made_from(&*sent.layout, || sent.layout.hops().iter().map(of_hop).collect()),
            ports: (0..pusch.phy.ports()).map(|port| u16::from(sends(port)) << port).sum(),
            codes: occasion.codes.clone(),
            harq: Harq {
                may_repeat: harq.may_repeat || occasion.continues,
                continues: occasion.continues,
                bundled: occasion.bundled,
                ..harq
            },
        }
    }

    /// `sent_in` lists a slot's transmissions of the same kind.
    fn harq<L>(
        &self,
        sent: &Transmission<L>,
        rv: usize,
        sent_in: fn(&Component, i64) -> &[Transmission<L>],
    ) -> Harq {
        let frame = self.component.carrier.numerology().slots_per_frame() as i64;
        let mut all = (0..frame).flat_map(|slot| sent_in(self.component, slot));
        let may_repeat =
            sent.attempt > 0 || all.any(|other| other.channel == sent.channel && other.attempt > 0);
        Harq { rv, attempt: sent.attempt, may_repeat, ..Harq::default() }
    }

    fn pucch(
        &mut self,
        sent: &Transmission<PucchLayout>,
        all: &[Transmission<PucchLayout>],
    ) -> PucchAllocation {
        let pucch = &self.component.uplink.pucch[sent.channel];
        let mut others = all.iter().filter(|other| other.channel != sent.channel);
        PucchAllocation {
            channel: self.channel(ChannelKind::Pucch, sent.channel),
            phy: self.copies.of(pucch.placed(sent)),
            harq: Harq {
                attempt: sent.attempt,
                may_repeat: pucch.repetitions > 1,
                continues: sent.attempt + 1 < pucch.repetitions,
                bundled: pucch.bundled(sent),
                ..Harq::default()
            },
            is_silent: pucch.is_silent(),
            is_shared: others
                .any(|other| other.layout.elements().first_overlap(sent.layout.elements()).is_some()),
        }
    }
}

/// The weights of the layers on `port`, for each shared channel and each of its precoding matrices.
fn weights(component: &Component, port: usize) -> Vec<Vec<Complex32>> {
    let downlink = component.pdsch.iter().flat_map(|pdsch| {
        let matrices = pdsch.phy.config().precoder.as_ref().map_or(1, |precoder| precoder.matrices());
        let row = move |bundle| {
            (0..pdsch.phy.layers()).map(|layer| pdsch.phy.weight(bundle, port, layer)).collect()
        };
        (0..matrices).map(row)
    });
    let uplink = component.uplink.pusch.iter().map(|pusch| uplink_weights(&pusch.phy, port));
    downlink.chain(uplink).collect()
}

fn uplink_weights(phy: &Pusch, port: usize) -> Vec<Complex32> {
    match phy.precoder() {
        Some(precoder) => precoder.matrix(0).chunks(phy.layers()).nth(port).unwrap_or_default().to_vec(),
        None => (0..phy.layers()).map(|layer| f32::from(layer == port).into()).collect(),
    }
}

/// The layers that have a weight in `row`, each with that weight.
fn weighted(row: &[Complex32]) -> impl Iterator<Item = (usize, &Complex32)> {
    row.iter().enumerate().filter(|(_, weight)| **weight != Complex32::ZERO)
}

/// Whether a port's weights are not one layer's, the same in each of `rows` that has this layer at all.
fn varies(rows: &[Vec<Complex32>]) -> bool {
    let Some(first) = rows.iter().find_map(|row| weighted(row).next()) else { return false };
    rows.iter().any(|row| !weighted(row).eq((first.0 < row.len()).then_some(first)))
}

/// The set of the ports that send a control channel, or else the first that sends what is followed.
fn lit_ports(slots: &[SlotPlan]) -> u32 {
    let beams = |slot: &SlotPlan| {
        let all = slot.pbch.iter().map(|own| own.beam).chain(slot.pdcch.iter().map(|own| own.beam));
        all.fold(0, |set, beam| set | beam.unwrap_or(1))
    };
    let followed = slots.iter().flat_map(|slot| &slot.soundings).find(|own| own.is_followed);
    match slots.iter().fold(0, |set, slot| set | beams(slot)) {
        0 => 1 << followed.and_then(|own| own.beam).map_or(0, u32::trailing_zeros),
        control => control,
    }
}

/// `lit` is the set of the ports that count without shared channels, if the carrier has beams.
fn ports(weights: &[Vec<Vec<Complex32>>], layers: usize, lit: Option<u32>) -> Vec<Option<PortPlan>> {
    let are_mixed = weights.iter().any(|rows| varies(rows));
    let mut in_turn = (0..layers).cycle();
    let plan = |(port, rows): (usize, &Vec<Vec<Complex32>>)| {
        let layer = match rows.iter().find_map(|row| weighted(row).next()) {
            Some(_) if are_mixed => in_turn.next()?,
            Some((layer, _)) => layer,
            None if lit.unwrap_or(1) >> port & 1 == 1 && rows.is_empty() => 0,
            None => return None,
        };
        Some(PortPlan { layer, has_control: port == 0, number: lit.map(|_| port) })
    };
    weights.iter().enumerate().map(plan).collect()
}
