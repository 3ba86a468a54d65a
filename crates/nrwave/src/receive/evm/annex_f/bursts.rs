//! From a slot's channels to the bursts that can be measured.

use std::sync::Arc;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::TransformPrecoder;
use nrwave_phy::grid::{ElementMap, Grid};

use super::transients;
use crate::Complex32;
use crate::plan::{CarrierPlan, Channel, PortPlan, PucchAllocation, PuschAllocation, SlotPlan, SymbolSet};
use crate::receive::decode::ReceivedSlot;
use crate::receive::figures::EvmReference;

/// The widest carrier (TS 38.211 4.4.2).
pub(super) const MAX_BLOCKS: usize = 275;
/// A port has a burst if that explains this share of the power on so many of its elements. Noise gives a twelfth.
const PRESENT_SHARE: f32 = 0.25;
const PROBED_ELEMENTS: usize = 600;

/// What a device does that its plan does not say.
#[derive(Default)]
pub(crate) struct DeviceState {
    /// Its carrier leakage lies so many subcarriers above the carrier's centre.
    pub leakage_offset: isize,
    /// The slots that begin with another power than the one before had.
    pub power_steps: Vec<i64>,
}

/// One slot of an uplink, after decoding.
#[derive(Clone, Copy)]
pub(crate) struct DeviceSlot<'a> {
    pub carrier: &'a CarrierPlan,
    pub number: i64,
    pub state: &'a DeviceState,
    pub received: &'a ReceivedSlot,
    /// `None` for a port without the signal.
    pub ports: &'a [Option<PortPlan>],
    pub constellation_points: usize,
}

/// One hop or actual repetition of one channel, whose content is known by now.
#[derive(Clone, Copy)]
pub(super) struct Burst<'a> {
    pub channel: &'a Arc<Channel>,
    pub reference: EvmReference,
    /// What was sent: the data at the RMS value `amplitude`, the reference signals, and 0 elsewhere.
    pub ideal: &'a Grid,
    pub amplitude: f32,
    pub data: &'a ElementMap,
    /// Its share of the channel's data in the slot.
    pub share: f64,
    /// For each layer, and the pilots in a row whose covers are orthogonal.
    pub dmrs: &'a [ElementMap],
    pub cover: usize,
    /// The places of the other users on its elements among the slot's PUSCHs, and which of their hops it is.
    pub others: &'a [usize],
    pub hop: usize,
    pub transform: Option<&'a TransformPrecoder>,
    /// The set of the transmitter's ports that send it.
    pub ports: u16,
    /// Whether a turn from symbol to symbol can pass for other bits, as in PUCCH formats 0 and 1.
    pub hides_turns: bool,
    /// The symbols that its EVM leaves out.
    pub transients: SymbolSet,
}

/// One layer that was sent on a burst's elements.
#[derive(Clone, Copy)]
pub(super) struct SentLayer<'a> {
    /// Its place in the channel's matrix.
    pub column: usize,
    /// Its DM-RS.
    pub map: &'a ElementMap,
    /// What was sent, and its port there.
    pub ideal: &'a Grid,
    pub layer: usize,
}

impl<'a> DeviceSlot<'a> {
    pub(super) fn plan(&self) -> &'a SlotPlan {
        self.carrier.slot(self.number)
    }

    pub(super) fn bursts(&self) -> impl Iterator<Item = Burst<'a>> + use<'a> {
        let (plan, received) = (self.plan(), self.received);
        let Self { carrier, number, state, .. } = *self;
        let transients =
            move |maps: [&ElementMap; 2]| transients::symbols(carrier, number, maps, &state.power_steps);
        let shared = plan.pusch.iter().enumerate().filter_map(move |(index, pusch)| {
            let others = plan.sharing(index).map_or(&[][..], |sharing| &sharing.others);
            Some((pusch, others, received.in_plane(index)?))
        });
        let shared = shared.flat_map(move |(pusch, others, own)| {
            let repetitions = plan.pusch.iter().filter(|other| other.channel.id == pusch.channel.id);
            let elements: usize = repetitions.map(|other| other.layout.data().elements()).sum();
            let is_enhanced = |user: &PuschAllocation| user.phy.config().dmrs.enhanced;
            let is_long = is_enhanced(pusch) || others.iter().any(|&other| is_enhanced(&plan.pusch[other]));
            pusch.layout.hops().iter().zip(&*pusch.dmrs).enumerate().map(move |(number, (hop, dmrs))| Burst {
                others,
                hop: number,
                channel: &pusch.channel,
                reference: own.reference,
                ideal: &received.ideals[own.plane],
                amplitude: pusch.phy.amplitude(),
                data: hop.data(),
                share: hop.data().elements() as f64 / elements as f64,
                dmrs,
                cover: if is_long { 4 } else { 2 },
                transform: pusch.layout.transform_precoder(),
                ports: pusch.ports,
                hides_turns: false,
                transients: transients([hop.data(), &dmrs[0]]),
            })
        });
        let control = plan.pucch.iter().filter_map(move |PucchAllocation { channel, phy, .. }| {
            received.of(channel).map(|own| Burst {
                channel,
                reference: own.reference,
                ideal: &received.ideals[own.plane],
                amplitude: phy.amplitude(),
                data: phy.layout().data(),
                share: 1.0,
                dmrs: std::slice::from_ref(phy.layout().dmrs()),
                cover: 1,
                others: &[],
                hop: 0,
                transform: phy.transform_precoder(),
                ports: 1,
                hides_turns: phy.config().format < 2,
                transients: transients([phy.layout().data(), phy.layout().dmrs()]),
            })
        });
        // A hop of one symbol may hold nothing but its DM-RS.
        shared.chain(control).filter(|burst| burst.data.elements() > 0)
    }

    /// The layers of `burst`, and then those of the other users on its elements. Users on different blocks that have the
    /// same DM-RS port share a column.
    pub(super) fn layers_on(
        &self,
        burst: &Burst<'a>,
    ) -> impl Iterator<Item = SentLayer<'a>> + Clone + use<'a> {
        let (plan, received, Burst { dmrs, ideal, others, hop, .. }) = (self.plan(), self.received, *burst);
        let own =
            dmrs.iter().enumerate().map(move |(layer, map)| SentLayer { column: layer, map, ideal, layer });
        let ports = move || others.iter().flat_map(move |&other| &plan.pusch[other].phy.config().dmrs.ports);
        let distinct = move || {
            ports().enumerate().filter(move |&(at, port)| ports().take(at).all(|earlier| earlier != port))
        };
        let theirs = others.iter().flat_map(move |&other| {
            let pusch = &plan.pusch[other];
            let layers = pusch.dmrs[hop].iter().zip(&pusch.phy.config().dmrs.ports).enumerate();
            layers.map(move |(layer, (map, port))| {
                let column = dmrs.len() + distinct().take_while(|&(_, earlier)| earlier != port).count();
                SentLayer { column, map, ideal: &received.ideals[other], layer }
            })
        });
        own.chain(theirs)
    }

    /// The live ports that should have the lone layer of `burst`.
    pub(super) fn ports_of(&self, burst: &Burst) -> impl Iterator<Item = usize> + use<'a> {
        let (ports, sent) = (self.ports, burst.ports);
        let are_own = ports.len() == self.carrier.ports.len();
        (0..ports.len()).filter(move |&port| ports[port].is_some() && (!are_own || sent >> port & 1 == 1))
    }
}

impl Burst<'_> {
    /// Whether `port` agrees with its lone layer within each block, as noise does not.
    pub fn is_on(&self, received: &Grid, port: usize) -> bool {
        let mut blocks = [(Complex32::ZERO, 0.0); MAX_BLOCKS];
        let mut energy = 0.0;
        for (symbol, k) in self.data.positions().take(PROBED_ELEMENTS) {
            let (seen, sent) = (received.symbol(port, symbol)[k], self.ideal.symbol(0, symbol)[k]);
            let (correlation, power) = &mut blocks[k / SUBCARRIERS_PER_BLOCK];
            *correlation += seen * sent.conj();
            *power += sent.norm_sqr();
            energy += seen.norm_sqr();
        }
        let explained =
            blocks.iter().filter(|(_, power)| *power > 0.0).map(|(sum, power)| sum.norm_sqr() / power);
        explained.sum::<f32>() > PRESENT_SHARE * energy
    }

    pub fn symbols(&self) -> SymbolSet {
        SymbolSet::of(self.data) | SymbolSet::of(&self.dmrs[0])
    }
}
