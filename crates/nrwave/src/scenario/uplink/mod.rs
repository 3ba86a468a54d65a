//! The channels and signals of an uplink carrier.

mod bundling;
mod prach;
pub(crate) mod pucch;
pub(crate) mod pusch;
mod repetition;
mod srs;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{Crb, SymbolClock, TddPattern};
pub(crate) use prach::PrachChannel;
use srs::SrsChannel;

use super::context::{Context, check_each};
use super::keys::{ComponentKeys, Link};
use super::payload::Stream;
use crate::text::ranges;

#[derive(Debug, Default)]
pub(crate) struct Uplink {
    pub pucch: Vec<pucch::PucchChannel>,
    pub pusch: Vec<pusch::PuschChannel>,
    pub srs: Vec<SrsChannel>,
    pub prach: Vec<PrachChannel>,
}

impl Uplink {
    /// Checks the tables and enters them into the schedule.
    pub(super) fn new(context: &mut Context) -> Result<Self, ConfigError> {
        let (keys, pucch) = (context.keys, pucch::add_all(context)?);
        let (mut srs, mut prach) = (Vec::new(), Vec::new());
        check_each("srs", &keys.srs, |_, name, keys| {
            SrsChannel::new(name, keys, &srs, context).map(|channel| srs.push(channel))
        })?;
        check_each("prach", &keys.prach, |_, name, keys| {
            PrachChannel::new(name, keys, &prach, context).map(|channel| prach.push(channel))
        })?;
        let pusch = pusch::PuschChannel::all(&prach, context)?;
        Ok(Self { pucch, srs, prach, pusch })
    }

    /// Whether the PUCCHs give the EVM result, for want of a PUSCH that does.
    pub fn measures_pucch(&self) -> bool {
        !self.pusch.iter().any(|channel| channel.measured)
    }

    /// The streams that bits are drawn from.
    pub fn streams(&self) -> impl Iterator<Item = &Stream> {
        let pusch = self.pusch.iter().filter(|channel| channel.has_data()).map(|channel| &channel.stream);
        pusch.chain(
            self.pucch.iter().filter(|channel| channel.phy.uci_size() > 0).map(|channel| &channel.stream),
        )
    }

    /// The antenna ports that the widest channel or signal needs.
    pub fn ports(&self) -> usize {
        let srs = self.srs.iter().map(|srs| srs.phy.ports());
        srs.chain(self.pusch.iter().map(|channel| channel.phy.ports())).fold(1, usize::max)
    }
}

/// The CRBs of the carrier's RB sets, for a message.
fn list_rb_sets(context: &Context) -> String {
    ranges(context.carrier.rb_sets().iter().flat_map(|set| set.start().0..set.end().0))
}

/// With shared spectrum, refuses a second hop in other RB sets than the first, as `clause` does.
fn check_hops(hops: [&[Crb]; 2], clause: &str, context: &Context) -> Result<(), ConfigError> {
    let [first, second] = hops.map(|blocks| {
        let sets = context.carrier.rb_sets().into_iter();
        Vec::from_iter(sets.filter(|set| blocks.iter().any(|&block| set.contains(block))))
    });
    if first == second || !context.keys.carrier.shared_spectrum {
        return Ok(());
    }
    let sets = list_rb_sets(context);
    let message =
        format!("with shared spectrum both hops must lie in the same RB set: CRBs {sets} ({clause})");
    Err(ConfigError::new("second_hop_rb", message))
}

/// Every TDD pattern repeats within so many frames.
const TDD_FRAMES: usize = 2;

/// The periods of the SRS, the PRACHs, the PUSCHs and the PUCCHs, in slots.
pub(super) fn periods(
    keys: &ComponentKeys,
    clock: SymbolClock,
    tdd: Option<TddPattern>,
    start_frame: usize,
) -> Result<Vec<usize>, ConfigError> {
    let slots_per_frame = clock.numerology().slots_per_frame();
    let first_slot = start_frame * slots_per_frame;
    let pusch = check_each("pusch", &keys.pusch, |_, _, own| pusch::periods(own, clock, tdd, first_slot))?;
    let pucch =
        check_each("pucch", &keys.pucch, |_, _, own| repetition::round_frames(own, clock, tdd, first_slot))?;
    let srs = check_each("srs", &keys.srs, |_, _, srs| srs::period(srs))?;
    let prach = check_each("prach", &keys.prach, |_, _, prach| prach::period_frames(prach, keys))?;
    Ok(srs
        .into_values()
        .flatten()
        .chain(prach.into_values().chain(pucch.into_values()).map(|frames| frames * slots_per_frame))
        .chain(pusch.into_values().flatten())
        .collect())
}

/// Refuses tables of the other direction, and a carrier with nothing to send.
pub(super) fn check_link(keys: &ComponentKeys, link: Link) -> Result<(), ConfigError> {
    fn first<T>(kind: &str, tables: &super::keys::Named<T>) -> Option<String> {
        tables.keys().next().map(|name| format!("{kind}.{name}"))
    }
    let downlink = [
        keys.ssb.as_ref().map(|_| "ssb".to_owned()),
        first("pdsch", &keys.pdsch),
        first("pdcch", &keys.pdcch),
        first("csi_rs", &keys.csi_rs),
        first("prs", &keys.prs),
        first("coreset", &keys.coreset),
        first("reserved", &keys.reserved),
        first("mbs", &keys.mbs),
    ];
    let uplink = [
        first("pucch", &keys.pucch),
        first("pusch", &keys.pusch),
        first("srs", &keys.srs),
        first("prach", &keys.prach),
    ];
    let [downlink, uplink] =
        [&downlink[..], &uplink[..]].map(|tables| tables.iter().flatten().next().cloned());
    match (link, downlink, uplink) {
        (Link::Downlink, _, Some(table)) => Err(ConfigError::new(
            table,
            "this table needs link = \"uplink\", or a PDCCH that schedules a PUSCH",
        )),
        (Link::Uplink, Some(table), _) => {
            Err(ConfigError::new(table, "this table belongs to a downlink; remove it, or link = \"uplink\""))
        }
        (Link::Uplink, None, None) => {
            Err(ConfigError::new("pusch", "the carrier has no channel; add a table such as [pusch.ue1]"))
        }
        _ => Ok(()),
    }
}
