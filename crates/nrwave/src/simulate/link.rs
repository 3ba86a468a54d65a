//! The two ends of a simulated link, for each kind of channel: the product's own transmitter and receiver.

use std::sync::Arc;

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pucch::{PucchScratch, Uci};
use nrwave_phy::channel::pusch::{PuschPayload, PuschScratch};
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::grid::Grid;
use nrwave_phy::transport::SchScratch;
use rand::Rng;

use crate::plan::{CarrierPlan, Harq, PdschAllocation, PuschAllocation};
use crate::receive::decode::{ChannelDecoder, HarqProcess};
use crate::requirements::Declaration;
use crate::scenario::{Component, Transmission};
use crate::text::closest;
use crate::{Error, Result, Scenario};

/// The redundancy versions of a block's transmissions (TS 38.104 table 8.2.1.1-1).
const VERSIONS: [usize; 4] = [0, 2, 3, 1];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Pdsch,
    Pusch,
    Pdcch,
    Pucch,
}

/// The one channel of a scenario that is simulated.
#[derive(Debug)]
pub(super) struct Link {
    pub component: Arc<Component>,
    /// What its receiver expects.
    plan: Arc<CarrierPlan>,
    pub kind: Kind,
    /// Its table, such as `pusch.frc`.
    pub table: String,
    pub layers: usize,
    pub ports: usize,
    index: usize,
    /// The slots of the scenario's period that carry it.
    slots: Vec<i64>,
}

/// What one end sends and the other has made of it so far.
pub(super) struct LinkState {
    /// The slot in which the block was first sent, which set its size.
    first_slot: i64,
    blocks: [Bits; 2],
    codewords: [Bits; 2],
    processes: [HarqProcess; 2],
    payload: PuschPayload,
    uci: Uci,
    pub decoder: ChannelDecoder,
    scratch: (TransmitScratch, SchScratch, PolarScratch, PuschScratch, PucchScratch),
}

impl LinkState {
    pub fn new(link: &Link) -> Self {
        let (blocks, codewords, processes, payload, uci, scratch) = Default::default();
        Self {
            first_slot: 0,
            blocks,
            codewords,
            processes,
            payload,
            uci,
            decoder: ChannelDecoder::new(&link.component.carrier),
            scratch,
        }
    }
}

fn draw(len: usize, random: &mut impl Rng, bits: &mut Bits) {
    bits.reset(0);
    (0..len).step_by(64).for_each(|done| bits.push(random.next_u64(), (len - done).min(64)));
}

impl Link {
    /// The table called `target`, or else the first coded channel, a shared one if there is any.
    pub fn new(scenario: &Scenario, target: Option<&str>) -> Result<Self> {
        let mut all: Vec<(Self, bool)> = Vec::new();
        let requirements = scenario.requirements(&Declaration::default())?;
        for (number, component) in scenario.components.iter().enumerate() {
            let plan = CarrierPlan::of(component, &requirements, number);
            let mut add = |kind, index, (prefix, name): (&str, &str), (layers, ports), is_coded| {
                let own = format!("{prefix}.{name}");
                let table = if component.name.is_empty() {
                    own
                } else {
                    format!("component.{}.{own}", component.name)
                };
                all.push((
                    Self {
                        component: component.clone(),
                        plan: plan.clone(),
                        kind,
                        table,
                        layers,
                        ports,
                        index,
                        slots: Vec::new(),
                    },
                    is_coded,
                ));
            };
            for (index, own) in component.pdsch.iter().enumerate() {
                add(
                    Kind::Pdsch,
                    index,
                    ("pdsch", &own.name),
                    (own.phy.layers(), own.phy.ports()),
                    own.is_coded(),
                );
            }
            for (index, own) in component.uplink.pusch.iter().enumerate() {
                add(
                    Kind::Pusch,
                    index,
                    ("pusch", &own.name),
                    (own.phy.layers(), own.phy.ports()),
                    own.is_coded(),
                );
            }
            for (index, own) in component.pdcch.iter().enumerate() {
                add(Kind::Pdcch, index, ("pdcch", &own.name), (1, 1), own.code.is_some());
            }
            for (index, own) in component.uplink.pucch.iter().enumerate() {
                add(Kind::Pucch, index, ("pucch", &own.name), (1, 1), own.is_coded() && !own.is_silent());
            }
        }
        let tables: Vec<String> = all.iter().map(|(link, _)| link.table.clone()).collect();
        let is_meant = |link: &Self| {
            target.is_none_or(|name| link.table == name || link.table.ends_with(&format!(".{name}")))
        };
        all.retain(|(link, _)| is_meant(link));
        if let (Some(name), true) = (target, all.is_empty()) {
            let cure = closest(name, tables.iter().map(String::as_str)).map_or_else(
                || format!("the signal has {}", tables.join(", ")),
                |likely| format!("did you mean {likely}?"),
            );
            return Err(Error::invalid(format!("--target: there is no channel {name:?}; {cure}")));
        }
        let Some((mut link, _)) = all.into_iter().find(|&(_, is_coded)| is_coded) else {
            return Err(Error::invalid(format!(
                "{} is uncoded, so it has no blocks whose errors could be counted; use a reference channel such as \
                 G-FR1-A3-8, or give a PDSCH or PUSCH an mcs, a PDCCH a DCI, or a PUCCH its uci",
                target.map_or_else(|| scenario.signal().name, str::to_owned)
            )));
        };
        let carries = |slot: &i64| {
            let plan = link.component.plan(*slot);
            match link.kind {
                Kind::Pdsch => link.own(&plan.pdsch).is_some(),
                Kind::Pusch => link.own(&plan.pusch).is_some(),
                Kind::Pdcch => link.own(&plan.pdcch).is_some(),
                Kind::Pucch => link.own(&plan.pucch).is_some(),
            }
        };
        link.slots = (0..link.component.period() as i64).filter(carries).collect();
        Ok(link)
    }

    fn own<'a, L>(&self, all: &'a [Transmission<L>]) -> Option<&'a Transmission<L>> {
        all.iter().find(|sent| sent.channel == self.index)
    }

    /// Whether a block can be sent again.
    pub fn has_harq(&self) -> bool {
        match self.kind {
            Kind::Pdsch => true,
            Kind::Pusch => self.own(&self.component.plan(self.slots[0]).pusch).is_some_and(|sent| {
                self.component.uplink.pusch[self.index]
                    .code(sent)
                    .is_some_and(|(code, _)| code.sch().is_some())
            }),
            Kind::Pdcch | Kind::Pucch => false,
        }
    }

    /// The slot of transmission number `count`.
    pub fn slot(&self, count: u64) -> i64 {
        self.slots[(count % self.slots.len() as u64) as usize]
    }

    /// How many slots of the period carry the channel.
    pub fn slots(&self) -> usize {
        self.slots.len()
    }

    /// Writes a random block to the empty `grid`, or on a later `attempt` the same again. Returns its size.
    pub fn transmit(
        &self,
        slot: i64,
        attempt: usize,
        random: &mut impl Rng,
        state: &mut LinkState,
        grid: &mut Grid,
    ) -> Option<usize> {
        if attempt == 0 {
            state.first_slot = slot;
            state.processes.iter_mut().for_each(HarqProcess::clear);
        }
        let (component, rv) = (&*self.component, VERSIONS[attempt % VERSIONS.len()]);
        let (plan, first) = (component.plan(slot), component.plan(state.first_slot));
        let LinkState {
            blocks,
            codewords,
            payload,
            uci,
            scratch: (transmit, ldpc, polar, coding, control),
            ..
        } = state;
        match self.kind {
            Kind::Pdsch => {
                let (channel, sent) = (&component.pdsch[self.index], self.own(&plan.pdsch)?);
                let codes = channel.code(self.own(&first.pdsch)?)?.0;
                for (codeword, (code, block)) in codes.iter().zip(blocks).enumerate() {
                    if attempt == 0 {
                        draw(code.tbs(), random, block);
                    }
                    code.encode(
                        block,
                        rv,
                        channel.phy.bits(&sent.layout, codeword),
                        &mut codewords[codeword],
                        ldpc,
                    );
                }
                channel.phy.transmit(&sent.layout, plan.slot_in_frame, codewords, grid, transmit);
                Some(codes.iter().map(|code| code.tbs()).sum())
            }
            Kind::Pusch => {
                let (channel, sent) = (&component.uplink.pusch[self.index], self.own(&plan.pusch)?);
                let code = channel.code(sent)?.0;
                if attempt == 0 {
                    draw(code.tbs(), random, &mut payload.block);
                }
                for (bits, part) in payload.uci.iter_mut().zip(code.uci().iter()) {
                    draw(part.as_ref().map_or(0, |part| part.size()), random, bits);
                }
                code.encode(payload, rv, &mut codewords[0], coding);
                channel.phy.transmit(&sent.layout, plan.slot_in_frame, &mut codewords[0], grid, transmit);
                Some(if code.tbs() > 0 { code.tbs() } else { payload.uci.iter().map(Bits::len).sum() })
            }
            Kind::Pdcch => {
                let (channel, sent) = (&component.pdcch[self.index], self.own(&plan.pdcch)?);
                let code = channel.code.as_ref()?;
                draw(code.size(), random, &mut blocks[0]);
                code.encode(&blocks[0], channel.rnti, &mut codewords[0], polar);
                channel.phy.transmit(&sent.layout, plan.slot_in_frame, &mut codewords[0], grid, transmit);
                Some(code.size())
            }
            Kind::Pucch => {
                let channel = &component.uplink.pucch[self.index];
                channel.uci(self.own(&plan.pucch)?, 0, uci);
                [&mut uci.bits, &mut uci.second_part]
                    .into_iter()
                    .for_each(|bits| draw(bits.len(), random, bits));
                channel.phy.transmit(uci, plan.slot_in_frame, grid, control);
                Some((uci.bits.len() + uci.second_part.len()).max(1))
            }
        }
    }

    /// Whether the block that was sent has now been received, with a good CRC and without an error.
    pub fn receive(&self, slot: i64, attempt: usize, grid: &Grid, state: &mut LinkState) -> Option<bool> {
        let plan = self.plan.slot(slot);
        let harq = Harq { rv: VERSIONS[attempt % VERSIONS.len()], attempt, may_repeat: true };
        let scheduled = self.component.plan(slot);
        let LinkState { blocks, processes, payload, decoder, .. } = state;
        Some(match self.kind {
            Kind::Pdsch => {
                let codes = self.plan.slot(state.first_slot).pdsch
                    [self.place(&self.component.plan(state.first_slot).pdsch)?]
                .codes
                .clone();
                let pdsch =
                    PdschAllocation { codes, harq, ..plan.pdsch[self.place(&scheduled.pdsch)?].clone() };
                decoder.pdsch(&pdsch, plan.slot_in_frame, grid, processes);
                processes
                    .iter()
                    .zip(blocks)
                    .take(pdsch.codes.len())
                    .all(|(process, sent)| process.block() == Some(sent))
            }
            Kind::Pusch => {
                let pusch = PuschAllocation { harq, ..plan.pusch[self.place(&scheduled.pusch)?].clone() };
                let status = decoder.pusch(&pusch, plan.slot_in_frame, grid, &mut processes[0])?;
                status.block.map_or(status.is_good() && decoder.payload.uci == payload.uci, |_| {
                    processes[0].block() == Some(&payload.block)
                })
            }
            Kind::Pdcch => {
                decoder.pdcch(&plan.pdcch[self.place(&scheduled.pdcch)?], plan.slot_in_frame, grid)
                    == Some(&blocks[0])
            }
            Kind::Pucch => {
                let outcome =
                    decoder.pucch(&plan.pucch[self.place(&scheduled.pucch)?], plan.slot_in_frame, grid);
                outcome.detected && outcome.crc != Some(false) && outcome.uci == state.uci
            }
        })
    }

    /// Its place among a slot's transmissions of its kind, and so among that slot's allocations.
    fn place<L>(&self, all: &[Transmission<L>]) -> Option<usize> {
        all.iter().position(|sent| sent.channel == self.index)
    }
}
